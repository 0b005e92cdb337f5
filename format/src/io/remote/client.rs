//! Requests for one URL: connections, time-outs, back-off, and what the answers mean.

use std::io::{self, ErrorKind};
use std::net::IpAddr;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ureq::http::{StatusCode, Uri, header};
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::{Agent, BodyReader, Proxy};

use super::url::is_url;

const FIRST_PAUSE: Duration = Duration::from_millis(50);
/// More than any number of prefetch threads.
const IDLE_CONNECTIONS: usize = 64;

/// What tells one file at a URL from the next.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Version {
    pub bytes: Option<u64>,
    tag: Option<Vec<u8>>,
    modified: Option<Vec<u8>>,
}

impl Version {
    /// Going by what both answers say. An entity tag overrules a date: copies of one object may differ in that.
    pub fn differs_from(&self, other: &Self) -> bool {
        fn differ<T: PartialEq>(a: &Option<T>, b: &Option<T>) -> Option<bool> {
            Some(a.as_ref()? != b.as_ref()?)
        }
        differ(&self.bytes, &other.bytes) == Some(true)
            || differ(&self.tag, &other.tag).or(differ(&self.modified, &other.modified)) == Some(true)
    }
}

pub(super) struct Answer {
    pub version: Version,
    /// The bytes in the body, or `None` if the server sends the whole file.
    pub range: Option<Range<u64>>,
    pub body: BodyReader<'static>,
}

pub(super) struct Client {
    agent: Agent,
    uri: Uri,
    pub timeout: Duration,
}

impl Client {
    pub fn new(url: &str, timeout: Duration) -> io::Result<Self> {
        let uri = escaped(url).parse::<Uri>().ok().filter(|uri| is_url(url) && uri.host().is_some());
        let uri = uri.ok_or_else(|| io::Error::new(ErrorKind::InvalidInput, "it is not a valid http or https URL"))?;
        let agent = Agent::config_builder()
            .proxy(if is_loopback(&uri) { None } else { Proxy::try_from_env() })
            .tls_config(tls())
            .user_agent(concat!("catwalk/", env!("CARGO_PKG_VERSION")))
            .accept_encoding("identity")
            .http_status_as_error(false)
            .max_idle_connections(IDLE_CONNECTIONS)
            .max_idle_connections_per_host(IDLE_CONNECTIONS)
            .timeout_resolve(Some(timeout))
            .timeout_connect(Some(timeout))
            .timeout_recv_response(Some(timeout))
            .timeout_per_write(Some(timeout))
            .timeout_per_read(Some(timeout));
        Ok(Self { agent: agent.build().new_agent(), uri, timeout })
    }

    /// One try, for the bytes from `start`, up to `end` if there is one. With a `limit`, even a body that keeps
    /// trickling in is given up after that long.
    pub fn get(&self, start: u64, end: Option<u64>, limit: Option<Duration>) -> io::Result<Answer> {
        let mut request = self.agent.get(&self.uri).config().timeout_global(limit).build();
        if start > 0 || end.is_some() {
            let last = end.map(|end| (end - 1).to_string()).unwrap_or_default();
            request = request.header(header::RANGE, format!("bytes={start}-{last}"));
        }
        let (head, body) = request.call().map_err(explain_error)?.into_parts();
        let field = |name: header::HeaderName| head.headers.get(name).map(|value| value.as_bytes());
        let stated = field(header::CONTENT_RANGE).and_then(content_range);
        let (range, bytes) = match (head.status, stated) {
            (StatusCode::OK, _) => (None, body.content_length()),
            (StatusCode::PARTIAL_CONTENT, Some((Some(range), bytes))) if range.start == start => (Some(range), bytes),
            (StatusCode::PARTIAL_CONTENT, _) => {
                return Err(io::Error::other("the server sent other bytes than were asked for"));
            }
            (StatusCode::RANGE_NOT_SATISFIABLE, stated) => {
                // The file ends before `start`. Any tag here is that of the error page.
                let bytes = stated.and_then(|(_, bytes)| bytes).or(Some(start));
                let version = Version { bytes, tag: None, modified: None };
                return Ok(Answer { version, range: Some(start..start), body: body.into_reader() });
            }
            (status, _) => return Err(refusal(status)),
        };
        if field(header::CONTENT_ENCODING).is_some_and(|encoding| !encoding.eq_ignore_ascii_case(b"identity")) {
            return Err(io::Error::other("the server compresses the file; serve it without a Content-Encoding"));
        }
        let tag = field(header::ETAG).map(|tag| tag.strip_prefix(b"W/").unwrap_or(tag).to_vec());
        let version = Version { bytes, tag, modified: field(header::LAST_MODIFIED).map(<[u8]>::to_vec) };
        Ok(Answer { version, range, body: body.into_reader() })
    }
}

/// The pauses between the tries of one read.
pub(super) struct BackOff {
    deadline: Instant,
    pause: Duration,
}

impl BackOff {
    pub fn new(timeout: Duration) -> Self {
        Self { deadline: Instant::now() + timeout, pause: FIRST_PAUSE }
    }

    /// Waits if another try is worth making, and otherwise returns the error.
    pub fn after(&mut self, error: io::Error) -> io::Result<()> {
        if error.kind() != ErrorKind::TimedOut || Instant::now() + self.pause >= self.deadline {
            return Err(error);
        }
        std::thread::sleep(self.pause);
        self.pause *= 2;
        Ok(())
    }
}

/// A failure that may pass.
pub(super) fn outage(cause: impl std::fmt::Display) -> io::Error {
    io::Error::new(ErrorKind::TimedOut, format!("the server is not answering ({cause})"))
}

/// What a failure of a request or of its body means for the user.
pub(super) fn explain_error(error: impl Into<ureq::Error>) -> io::Error {
    use ureq::Error::{BodyStalled, ConnectProxyFailed, ConnectionFailed, HostNotFound, Io, Rustls, Timeout};
    let insecure = |cause: &dyn std::fmt::Display| {
        io::Error::other(format!("no secure connection: {cause}; SSL_CERT_FILE can name the authorities to trust"))
    };
    match error.into() {
        Io(cause) if cause.get_ref().is_some_and(|inner| inner.is::<rustls::Error>()) => insecure(&cause),
        Rustls(cause) => insecure(&cause),
        Io(cause) => outage(cause),
        Timeout(_) | BodyStalled => outage("timed out"),
        error @ (HostNotFound | ConnectionFailed | ConnectProxyFailed(_)) => outage(error),
        error => io::Error::other(format!("the request failed: {error}")),
    }
}

fn refusal(status: StatusCode) -> io::Error {
    match status.as_u16() {
        404 | 410 => io::Error::new(ErrorKind::NotFound, format!("the server has no such file (HTTP {status})")),
        401 | 403 => io::Error::new(ErrorKind::PermissionDenied, format!("the server denies access (HTTP {status})")),
        408 | 425 | 429 | 500 | 502..=504 => outage(format_args!("HTTP {status}")),
        _ => io::Error::other(format!("the server answers HTTP {status}")),
    }
}

/// Reads `bytes 0-99/1000`, where either side of the stroke may be a star.
fn content_range(value: &[u8]) -> Option<(Option<Range<u64>>, Option<u64>)> {
    let (range, total) = str::from_utf8(value).ok()?.strip_prefix("bytes")?.trim().split_once('/')?;
    let range = range
        .split_once('-')
        .and_then(|(first, last)| Some(first.parse().ok()?..last.parse::<u64>().ok()?.checked_add(1)?));
    Some((range.filter(|range| !range.is_empty()), total.parse().ok()))
}

/// Escapes what people paste but a request may not hold, such as the spaces and accents of a file's name.
fn escaped(url: &str) -> String {
    let plain = |byte: u8| byte.is_ascii_graphic() && !b"\"<>\\^`{|}".contains(&byte);
    url.bytes().map(|byte| if plain(byte) { char::from(byte).to_string() } else { format!("%{byte:02X}") }).collect()
}

/// A proxy would take such a name for its own machine.
fn is_loopback(uri: &Uri) -> bool {
    let host = uri.host().unwrap_or_default().trim_matches(['[', ']']).trim_end_matches('.').to_ascii_lowercase();
    host.rsplit('.').next() == Some("localhost")
        || host.parse::<IpAddr>().is_ok_and(|ip| ip.to_canonical().is_loopback())
}

/// Trusts the system's authorities, which include a company's own, or else Mozilla's.
#[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds much sooner than AWS-LC")]
fn tls() -> TlsConfig {
    let found = rustls_native_certs::load_native_certs().certs;
    let system: Vec<_> = found.iter().map(|der| Certificate::from_der(der).to_owned()).collect();
    TlsConfig::builder()
        .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()))
        .root_certs(if system.is_empty() { RootCerts::WebPki } else { RootCerts::Specific(Arc::new(system)) })
        .build()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_this_machine_is_loopback() {
        let loopback = |host: &str| is_loopback(&format!("http://{host}:8080/m.hlod").parse().unwrap());
        assert!(
            ["127.0.0.1", "127.8.9.1", "[::1]", "[::ffff:127.0.0.1]", "LocalHost", "a.localhost."]
                .into_iter()
                .all(loopback)
        );
        assert!(!["localhost.example", "127.0.0.1.example", "notlocalhost", "192.0.2.1"].into_iter().any(loopback));
    }
}
