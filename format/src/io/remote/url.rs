//! Recognising URLs, showing them without their secrets, and following a redirect from one to the next.

use std::io::{self, ErrorKind};
use std::net::IpAddr;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use percent_encoding::percent_decode_str;
use ureq::http::Uri;

const INVALID: &str = "it is not a valid http or https URL";
const LOCAL_FILE: &str = "a project on a server can name only URLs and paths that are relative to it";
const UNESCAPED: &str = "it is not a valid URL; in a password, write / as %2F, ? as %3F and # as %23";

/// Whether `text` starts with `http://` or `https://`.
pub fn is_url(text: &str) -> bool {
    text.split_once("://").is_some_and(|(scheme, _)| ["http", "https"].contains(&&*scheme.to_ascii_lowercase()))
}

/// A URL as it may be shown: without a password, or a query, which may hold a signature.
pub fn display_name(url: &str) -> String {
    let (scheme, rest) = url.split_at(url.find("://").map_or(0, |at| at + 3));
    let authority = if has_unescaped_password(rest) { rest } else { before(rest, &['/', '?', '#']) };
    let host = authority.rfind('@').filter(|_| !scheme.is_empty()).map_or(0, |at| at + 1);
    before(&format!("{scheme}{}", &rest[host..]), &['?', '#']).to_owned()
}

fn before<'a>(text: &'a str, ends: &[char]) -> &'a str {
    &text[..text.find(ends).unwrap_or(text.len())]
}

/// Whether what follows `://` seems to start with a password that holds a character which ends the authority. A part
/// of the password would then be taken for the host, the port or the path.
fn has_unescaped_password(rest: &str) -> bool {
    let authority = before(rest, &['/', '?', '#']);
    let port = authority.rsplit(['@', ']']).next().and_then(|host| host.split_once(':')).map(|(_, port)| port);
    let has_bad_port = port.is_some_and(|port| !port.is_empty() && port.parse::<u16>().is_err());
    let fragment = rest.split_once('#').map_or("", |(_, fragment)| fragment);
    (has_bad_port && rest[authority.len()..].contains('@')) || (authority.contains(':') && fragment.contains('@'))
}

/// Where a request goes.
#[derive(Clone)]
pub(super) struct Target {
    /// Without a user, a password or a fragment.
    pub uri: Uri,
    /// The value of the `Authorization` field.
    pub authorization: Option<String>,
    /// For messages.
    pub name: String,
}

impl Target {
    pub fn parse(url: &str) -> io::Result<Self> {
        let invalid = |cause: &str| io::Error::new(ErrorKind::InvalidInput, cause.to_owned());
        let (scheme, rest) = url.split_once("://").filter(|_| is_url(url)).ok_or_else(|| invalid(INVALID))?;
        if has_unescaped_password(rest) {
            return Err(invalid(UNESCAPED));
        }
        let user = before(rest, &['/', '?', '#']).rsplit_once('@').map(|(user, _)| user);
        let address = before(&rest[user.map_or(0, |user| user.len() + 1)..], &['#']);
        let uri = format!("{}://{}", scheme.to_ascii_lowercase(), escaped(address.as_bytes())).parse::<Uri>().ok();
        let uri = uri.filter(|uri| uri.host().is_some_and(|host| !host.is_empty())).ok_or_else(|| invalid(INVALID))?;
        let basic = |user: &str| {
            let pair = if user.contains(':') { user.to_owned() } else { format!("{user}:") };
            format!("Basic {}", STANDARD.encode(Vec::from_iter(percent_decode_str(&pair))))
        };
        Ok(Self { uri, authorization: user.map(basic), name: display_name(url) })
    }

    fn origin(&self) -> (Option<&str>, String, u16) {
        let scheme = self.uri.scheme_str();
        let host = self.uri.host().unwrap_or_default().to_ascii_lowercase();
        (scheme, host, self.uri.port_u16().unwrap_or(if scheme == Some("https") { 443 } else { 80 }))
    }

    /// Where `location` leads from here, by section 5.2 of RFC 3986. The password of `first`, which is what the user
    /// gave, goes only to its own scheme, host and port.
    pub fn redirected(&self, location: &[u8], first: &Self) -> io::Result<Self> {
        let location = escaped(location);
        let location = before(&location, &['#']);
        let scheme = self.uri.scheme_str().unwrap_or_default();
        let own_path = self.uri.path();
        let (path, query) = location.split_at(before(location, &['?']).len());
        let root = format!("{scheme}://{}", self.uri.authority().map_or("", |authority| authority.as_str()));
        let url = match path {
            _ if before(path, &['/']).contains(':') => location.to_owned(),
            _ if path.starts_with("//") => format!("{scheme}:{location}"),
            "" if query.is_empty() => self.uri.to_string(),
            "" => format!("{root}{own_path}{query}"),
            _ => {
                let folder = own_path.rfind('/').filter(|_| !path.starts_with('/')).map_or("", |at| &own_path[..=at]);
                format!("{root}{}{query}", without_dots(&format!("{folder}{path}")))
            }
        };
        let mut next =
            Self::parse(&url).map_err(|_| io::Error::other("the server redirects to what is no http or https URL"))?;
        if next.authorization.is_none() && next.origin() == first.origin() {
            next.authorization.clone_from(&first.authorization);
        }
        Ok(next)
    }

    /// Where a path leads that the file here names. Unless it is a URL, it is a file's name as it stands, and lies on
    /// this server.
    pub fn referred(&self, path: &str) -> io::Result<Self> {
        if is_url(path) {
            return self.redirected(path.as_bytes(), self);
        }
        let path = path.replace('\\', "/");
        let is_absolute = path.starts_with('/') || path.split('/').next().is_some_and(|first| first.ends_with(':'));
        if is_absolute {
            return Err(io::Error::new(ErrorKind::InvalidInput, LOCAL_FILE));
        }
        let literal = path.replace('%', "%25").replace('?', "%3F").replace('#', "%23");
        self.redirected(format!("./{literal}").as_bytes(), self)
    }

    /// A proxy would take such a name for its own machine.
    pub fn is_loopback(&self) -> bool {
        let host = self.origin().1;
        let host = host.trim_matches(['[', ']']).trim_end_matches('.');
        host.rsplit('.').next() == Some("localhost")
            || host.parse::<IpAddr>().is_ok_and(|ip| ip.to_canonical().is_loopback())
    }
}

/// Resolves `.` and `..` in a path that starts with a slash.
fn without_dots(path: &str) -> String {
    let mut steps = Vec::new();
    for step in path.split('/').skip(1) {
        match step {
            "." => {}
            ".." => drop(steps.pop()),
            _ => steps.push(step),
        }
    }
    steps.extend((path.ends_with("/.") || path.ends_with("/..")).then_some(""));
    format!("/{}", steps.join("/"))
}

/// Escapes what people paste but a request may not hold, such as the spaces and accents of a file's name.
fn escaped(url: &[u8]) -> String {
    let plain = |byte: u8| byte.is_ascii_graphic() && !b"\"<>\\^`{|}".contains(&byte);
    url.iter().map(|&byte| if plain(byte) { char::from(byte).to_string() } else { format!("%{byte:02X}") }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_this_machine_is_loopback() {
        let loopback = |host: &str| Target::parse(&format!("http://{host}:8080/m.hlod")).unwrap().is_loopback();
        for host in ["127.0.0.1", "127.8.9.1", "[::1]", "[::ffff:127.0.0.1]", "LocalHost", "a.localhost."] {
            assert!(loopback(host), "{host}");
        }
        for host in ["localhost.example", "127.0.0.1.example", "notlocalhost", "192.0.2.1"] {
            assert!(!loopback(host), "{host}");
        }
    }

    #[test]
    fn a_redirect_keeps_the_password_only_within_the_origin() {
        let first = Target::parse("https://ann:pw@a.example/x/y/m.hlod?q").unwrap();
        let cases = [
            ("n.hlod", "https://a.example/x/y/n.hlod", true),
            ("../n é.hlod?t=a:b/../c#top", "https://a.example/x/n%20%C3%A9.hlod?t=a:b/../c", true),
            ("/../n/./", "https://a.example/n/", true),
            ("?r", "https://a.example/x/y/m.hlod?r", true),
            ("HTTPS://A.example:443/n", "https://A.example:443/n", true),
            ("http://a.example/n", "http://a.example/n", false),
            ("https://a.example:8443/n", "https://a.example:8443/n", false),
            ("//b.a.example/n", "https://b.a.example/n", false),
        ];
        for (location, wanted, keeps) in cases {
            let next = first.redirected(location.as_bytes(), &first).unwrap();
            assert_eq!((next.uri.to_string().as_str(), next.authorization.is_some()), (wanted, keeps));
        }
        assert!(first.redirected(b"file:///m.hlod", &first).is_err());
    }

    #[test]
    fn a_project_on_a_server_names_only_files_on_servers() {
        let project = Target::parse("https://ann:pw@a.example/x/p.catwalk?q").unwrap();
        for (path, wanted, keeps) in [
            ("p.models/50% #2?.hlod", "https://a.example/x/p.models/50%25%20%232%3F.hlod", true),
            ("..\\a:b.hlod", "https://a.example/a:b.hlod", true),
            ("https://b.example/m.hlod?s=1", "https://b.example/m.hlod?s=1", false),
        ] {
            let next = project.referred(path).unwrap();
            assert_eq!((next.uri.to_string().as_str(), next.authorization.is_some()), (wanted, keeps));
        }
        for path in ["/models/m.hlod", "C:\\m.hlod", "file:///m.hlod", "\\\\share\\m.hlod", "//b.example/m.hlod"] {
            assert_eq!(project.referred(path).err().map(|error| error.to_string()).as_deref(), Some(LOCAL_FILE));
        }
    }

    #[test]
    fn no_part_of_a_password_is_shown_even_if_it_is_not_escaped() {
        for password in ["a%2Fb", "p@ss", "pa/ss", "pa?ss", "12#34", "p@ss/word#1"] {
            let url = format!("http://ann:{password}@a.example/m.hlod?signature=1");
            assert_eq!(display_name(&url), "http://a.example/m.hlod");
            assert_eq!(Target::parse(&url).is_err(), password.contains(['/', '?', '#']), "{password}");
        }
        assert_eq!(display_name("http://a.example:80/m@2.hlod?to=a@b"), "http://a.example:80/m@2.hlod");
    }
}
