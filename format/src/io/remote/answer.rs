//! What a server's answer means, by RFC 9110.

use std::hash::Hash;
use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::ops::Range;
use std::time::{Duration, SystemTime};

use ureq::http::header::{self, HeaderMap, HeaderName};
use ureq::http::{Response, StatusCode};
use ureq::{Body, BodyReader};

const WEB_PAGE: &str = "the server sent a web page in place of the model, perhaps to sign in; use a direct link, with a \
                        password or a signature if it needs one";
/// A cache may send the whole of its own block round the range. It is no larger than this.
const MAX_SURPLUS_BYTES: u64 = 32 << 20;
/// Enough of a body to tell text from a model.
const SNIFFED_BYTES: usize = 512;

/// What tells one file at a URL from the next.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Version {
    pub bytes: Option<u64>,
    tag: Option<Vec<u8>>,
    modified: Option<Vec<u8>>,
    /// Whether the file claims to be as new as the answer, as it does from servers that do not know its date.
    is_dated_now: bool,
    /// Whether the answer is labelled as HTML. Some servers label every unknown file so.
    is_html: bool,
    /// Whether the server forbids keeping the answer, by RFC 9111.
    pub is_no_store: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Likeness {
    Same,
    /// A date or a weak tag has changed, which they also do while the content stays. Only the content can tell.
    Doubtful,
    Different,
}

impl Version {
    fn strong_tag(&self) -> Option<&[u8]> {
        self.tag.as_deref().filter(|tag| !tag.starts_with(b"W/"))
    }

    /// Going by what both answers say. An entity tag overrules a date: copies of one object may differ in that.
    pub fn likeness(&self, other: &Self) -> Likeness {
        fn differ<T: PartialEq>(a: Option<T>, b: Option<T>) -> Option<bool> {
            Some(a? != b?)
        }
        let [tag, other_tag] =
            [self, other].map(|it| it.tag.as_deref().map(|tag| tag.strip_prefix(b"W/").unwrap_or(tag)));
        let has_moved = differ(tag, other_tag).or(differ(self.modified.as_ref(), other.modified.as_ref()));
        if [differ(self.bytes, other.bytes), differ(self.strong_tag(), other.strong_tag())].contains(&Some(true)) {
            Likeness::Different
        } else if has_moved == Some(true) || self.is_html != other.is_html {
            Likeness::Doubtful
        } else {
            Likeness::Same
        }
    }

    /// What can be expected to stay from one run to the next.
    pub fn identity(&self) -> impl Hash {
        (self.bytes, self.tag.as_ref().or(self.modified.as_ref().filter(|_| !self.is_dated_now)))
    }
}

pub(super) struct Answer {
    pub version: Version,
    /// The bytes left in the body, or `None` if the server sends the whole file. Empty if the file ends before them.
    pub range: Option<Range<u64>>,
    pub body: BufReader<BodyReader<'static>>,
}

fn field(fields: &HeaderMap, name: HeaderName) -> Option<&[u8]> {
    fields.get(name).map(|value| value.as_bytes().trim_ascii())
}

fn date(fields: &HeaderMap, name: HeaderName) -> Option<SystemTime> {
    httpdate::parse_http_date(str::from_utf8(field(fields, name)?).ok()?).ok()
}

fn is_no_store(fields: &HeaderMap) -> bool {
    let lines = fields.get_all(header::CACHE_CONTROL).into_iter();
    let mut directives = lines.flat_map(|line| line.as_bytes().split(|&byte| byte == b','));
    directives.any(|directive| directive.trim_ascii().eq_ignore_ascii_case(b"no-store"))
}

/// How long the server asks to be left alone. A date is measured on the server's clock, which may differ from this one.
pub(super) fn retry_after(fields: &HeaderMap) -> Option<Duration> {
    let value = field(fields, header::RETRY_AFTER)?;
    if !value.is_empty() && value.iter().all(u8::is_ascii_digit) {
        return Some(Duration::from_secs(str::from_utf8(value).ok()?.parse().unwrap_or(u32::MAX).into()));
    }
    date(fields, header::RETRY_AFTER)?.duration_since(date(fields, header::DATE).unwrap_or_else(SystemTime::now)).ok()
}

impl Answer {
    /// Interprets the response to a request for the bytes from `start`.
    pub fn new(response: Response<Body>, start: u64) -> io::Result<Self> {
        let (head, body) = response.into_parts();
        let field = |name| field(&head.headers, name);
        let length = body.content_length();
        let mut body = BufReader::with_capacity(SNIFFED_BYTES, body.into_reader());
        let stated = field(header::CONTENT_RANGE).and_then(content_range);
        let (range, bytes) = match (head.status.as_u16(), stated) {
            // Some servers send a range with the status of a whole file.
            (200, Some((Some(range), bytes))) if length == Some(range.end - range.start) => (Some(range), bytes),
            (200 | 203, _) => (None, length),
            (206, Some((Some(range), bytes))) => (Some(range), bytes),
            (206, _) => {
                return Err(io::Error::other("the server sent a part of the file without a valid Content-Range"));
            }
            (416, stated) => {
                // Any tag here is that of the error page.
                let version = Version { bytes: stated.and_then(|(_, bytes)| bytes), ..Version::default() };
                return Ok(Self { version, range: Some(start..start), body });
            }
            _ => return Err(refusal(head.status)),
        };

        let kind = field(header::CONTENT_TYPE).unwrap_or_default().to_ascii_lowercase();
        let is_html = kind.starts_with(b"text/html") || kind.starts_with(b"application/xhtml");
        let is_encoded =
            field(header::CONTENT_ENCODING).is_some_and(|it| !it.is_empty() && !it.eq_ignore_ascii_case(b"identity"));
        let first = range.as_ref().map_or(0, |range| range.start);
        if first == 0 && ((is_html && is_encoded) || is_web_page(body.fill_buf().map_err(explain_error)?, is_html)) {
            return Err(io::Error::new(ErrorKind::PermissionDenied, WEB_PAGE));
        }
        // Nothing is read of a whole file that comes in place of a range.
        if is_encoded && (range.is_some() || start == 0) {
            return Err(io::Error::other("the server compresses the file; serve it without a Content-Encoding"));
        }
        if let Some(range) = &range {
            if !range.contains(&start) || start - first > MAX_SURPLUS_BYTES {
                return Err(io::Error::other("the server sent other bytes than were asked for"));
            }
            io::copy(&mut body.by_ref().take(start - first), &mut io::sink()).map_err(explain_error)?;
        }
        let now = date(&head.headers, header::DATE).unwrap_or_else(SystemTime::now);
        let version = Version {
            bytes: bytes.filter(|_| !is_encoded),
            tag: field(header::ETAG).map(<[u8]>::to_vec),
            modified: field(header::LAST_MODIFIED).map(<[u8]>::to_vec),
            is_dated_now: date(&head.headers, header::LAST_MODIFIED).is_some_and(|modified| modified >= now),
            is_html,
            is_no_store: is_no_store(&head.headers),
        };
        Ok(Self { version, range: range.map(|range| start..range.end), body })
    }

    /// Fills the rest of `out`.
    pub fn read_body(mut self, out: &mut [u8], filled: &mut usize) -> io::Result<()> {
        while *filled < out.len() {
            match self.body.read(&mut out[*filled..]).map_err(explain_error)? {
                0 => return Err(outage("its answer ended early")),
                count => *filled += count,
            }
        }
        // Only a body that was read to its end leaves its connection to the next request.
        let _ = self.body.read(&mut [0]);
        Ok(())
    }
}

/// By the first bytes of a body. Both of Catwalk's formats start with a byte outside ASCII.
fn is_web_page(start: &[u8], is_html: bool) -> bool {
    let text = start.strip_prefix("\u{feff}".as_bytes()).unwrap_or(start).trim_ascii_start().to_ascii_lowercase();
    let is_text = text.first().is_none_or(u8::is_ascii_graphic) && !text.contains(&0);
    (is_html && is_text) || text.starts_with(b"<!doctype html") || text.starts_with(b"<html")
}

/// Reads `bytes 0-99/1000`, where either side of the stroke may be a star. A range that cannot be is left out.
fn content_range(value: &[u8]) -> Option<(Option<Range<u64>>, Option<u64>)> {
    let value = str::from_utf8(value).ok()?.to_ascii_lowercase();
    let (range, total) = value.strip_prefix("bytes")?.trim_start_matches([' ', '=']).split_once('/')?;
    let total = total.trim().parse().ok();
    let range = (range.trim().split_once('-'))
        .and_then(|(first, last)| Some(first.parse().ok()?..last.parse::<u64>().ok()?.checked_add(1)?));
    Some((range.filter(|range| !range.is_empty() && total.is_none_or(|total| range.end <= total)), total))
}

/// A failure that may pass.
pub(super) fn outage(cause: impl std::fmt::Display) -> io::Error {
    io::Error::new(ErrorKind::TimedOut, format!("the server is not answering ({cause})"))
}

/// What a failure of a request or of its body means for the user.
pub(super) fn explain_error(error: impl Into<ureq::Error>) -> io::Error {
    use ureq::Error::{BadUri, BodyStalled, ConnectProxyFailed, ConnectionFailed, HostNotFound, Io, Rustls, Timeout};
    let insecure = |cause: &dyn std::fmt::Display| {
        io::Error::other(format!("no secure connection: {cause}; SSL_CERT_FILE can name the authorities to trust"))
    };
    match error.into() {
        Io(cause) if cause.get_ref().is_some_and(|inner| inner.is::<rustls::Error>()) => insecure(&cause),
        Rustls(cause) => insecure(&cause),
        Io(cause) => outage(cause),
        Timeout(_) | BodyStalled => outage("timed out"),
        error @ (HostNotFound | ConnectionFailed | ConnectProxyFailed(_)) => outage(error),
        // Its own message would show the URL.
        BadUri(_) => io::Error::new(ErrorKind::InvalidInput, "it is not a valid URL"),
        error => io::Error::other(format!("the request failed: {error}")),
    }
}

fn refusal(status: StatusCode) -> io::Error {
    let denied = |cause: String| io::Error::new(ErrorKind::PermissionDenied, cause);
    match status.as_u16() {
        404 | 410 => io::Error::new(ErrorKind::NotFound, format!("the server has no such file (HTTP {status})")),
        401 | 403 => denied(format!(
            "the server denies access (HTTP {status}); a password may be missing or wrong, or a signed URL expired"
        )),
        407 | 511 => denied(format!("the proxy or the network wants you to sign in (HTTP {status})")),
        // An unknown status counts as the first of its class.
        408 | 421 | 425 | 429 | 500 | 502..=504 | 509 | 512..=599 => outage(format_args!("HTTP {status}")),
        _ => io::Error::other(format!("the server answers HTTP {status}")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_seconds_or_a_date_in_any_of_three_forms() {
        let seconds = |value: &str| {
            let fields = [(header::DATE, "Sun, 06 Nov 1994 08:49:00 GMT"), (header::RETRY_AFTER, value)];
            let fields = HeaderMap::from_iter(fields.map(|(name, value)| (name, value.parse().unwrap())));
            retry_after(&fields).map(|wait| wait.as_secs())
        };
        for value in
            ["37", "Sun, 06 Nov 1994 08:49:37 GMT", "Sunday, 06-Nov-94 08:49:37 GMT", "Sun Nov  6 08:49:37 1994"]
        {
            assert_eq!(seconds(value), Some(37), "{value}");
        }
        assert_eq!(seconds("99999999999999999999999"), Some(u32::MAX.into()));
        assert_eq!(["soon", "-1", "Sun, 06 Nov 1994 08:00:00 GMT"].map(seconds), [None; 3]);
    }

    #[test]
    fn a_range_that_cannot_be_is_not_believed() {
        assert_eq!(content_range(b"BYTES 5-9/10"), Some((Some(5..10), Some(10))));
        assert_eq!(content_range(b"bytes 5-9/9"), Some((None, Some(9))));
        assert_eq!(content_range(b"bytes 9-5/*"), Some((None, None)));
        assert_eq!(content_range(b"items 5-9/10"), None);
    }
}
