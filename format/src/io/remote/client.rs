//! Requests for one URL: connections, redirects, time-outs, and the pauses between tries.

use std::io::{self, ErrorKind, Read};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use ureq::http::{Response, header};
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::{Agent, Body, Proxy};

use super::answer::{Answer, explain_error, outage, retry_after};
use super::url::Target;

const FIRST_PAUSE: Duration = Duration::from_millis(50);
/// More than any number of prefetch threads.
const IDLE_CONNECTIONS: usize = 64;
const MAX_REDIRECTS: usize = 10;
/// A redirect's body is read so that its connection can be used again, unless it is longer than this.
const MAX_REDIRECT_BYTES: u64 = 64 << 10;
/// One read waits for `Retry-After` this often, and this long in all. Rate limits are usually counted by the minute.
const MAX_HOLDS: u32 = 5;
const MAX_HOLD: Duration = Duration::from_secs(120);

pub(crate) struct Client {
    direct: Agent,
    /// Uses the proxy that the environment names, or else the one in Windows' settings.
    proxied: Agent,
    target: Target,
    /// No thread makes a request before this time, because the server has asked so.
    held_until: Mutex<Instant>,
    pub timeout: Duration,
}

impl Client {
    pub fn new(url: &str, timeout: Duration) -> io::Result<Self> {
        let target = Target::parse(url)?;
        let tls = tls();
        let agent = |proxy| {
            let config = Agent::config_builder()
                .proxy(proxy)
                .tls_config(tls.clone())
                .user_agent(concat!("catwalk/", env!("CARGO_PKG_VERSION")))
                .accept_encoding("identity")
                .http_status_as_error(false)
                .max_redirects(0)
                .max_idle_connections(IDLE_CONNECTIONS)
                .max_idle_connections_per_host(IDLE_CONNECTIONS)
                .timeout_resolve(Some(timeout))
                .timeout_connect(Some(timeout))
                .timeout_recv_response(Some(timeout))
                .timeout_per_write(Some(timeout))
                .timeout_per_read(Some(timeout));
            config.build().new_agent()
        };
        let held_until = Mutex::new(Instant::now());
        Ok(Self { direct: agent(None), proxied: agent(Proxy::try_from_env()), target, held_until, timeout })
    }

    /// A client for another URL, which shares this one's connections and none of its credentials.
    pub fn for_url(&self, url: &str) -> io::Result<Self> {
        Ok(self.for_target(Target::parse(url)?))
    }

    /// The same for what the file at this client's URL names. The credentials go along only to the same server.
    pub fn for_reference(&self, reference: &str) -> io::Result<Self> {
        Ok(self.for_target(self.target.referred(reference)?))
    }

    fn for_target(&self, target: Target) -> Self {
        let held_until = Mutex::new(Instant::now());
        Self { direct: self.direct.clone(), proxied: self.proxied.clone(), target, held_until, timeout: self.timeout }
    }

    /// Its URL as it may be shown.
    pub fn name(&self) -> String {
        self.target.name.clone()
    }

    /// One try, for the bytes from `start`, up to `end` if there is one. With a `limit`, even a body that keeps
    /// trickling in is given up after that long.
    pub(super) fn get(&self, start: u64, end: Option<u64>, limit: Option<Duration>) -> io::Result<Answer> {
        let last = end.map(|end| (end - 1).to_string()).unwrap_or_default();
        let range = (start > 0 || end.is_some()).then(|| format!("bytes={start}-{last}"));
        let mut target = self.target.clone();
        let mut waited = Duration::ZERO;
        for _ in 0..=MAX_REDIRECTS {
            self.check_hold()?;
            let response = self.send(&target, range.as_deref(), limit)?;
            let status = response.status();
            let wait = retry_after(response.headers()).unwrap_or_default();
            let location = response.headers().get(header::LOCATION).filter(|_| status.is_redirection());
            let Some(location) = location else {
                let answer = Answer::new(response, start);
                if answer.as_ref().is_err_and(|error| error.kind() == ErrorKind::TimedOut) && !status.is_success() {
                    self.hold_for(wait);
                    self.check_hold()?;
                }
                return answer;
            };
            target = target.redirected(location.as_bytes(), &self.target)?;
            let _ = io::copy(&mut response.into_body().into_reader().take(MAX_REDIRECT_BYTES), &mut io::sink());
            waited += wait;
            if waited > MAX_HOLD { self.hold_for(wait) } else { std::thread::sleep(wait) }
        }
        Err(io::Error::other("the request failed: too many redirects"))
    }

    fn send(&self, target: &Target, range: Option<&str>, limit: Option<Duration>) -> io::Result<Response<Body>> {
        let agent = if target.is_loopback() { &self.direct } else { &self.proxied };
        let mut request = agent.get(&target.uri).config().timeout_global(limit).build();
        for (name, value) in [(header::RANGE, range), (header::AUTHORIZATION, target.authorization.as_deref())] {
            if let Some(value) = value {
                request = request.header(name, value);
            }
        }
        request.call().map_err(explain_error)
    }

    fn hold_for(&self, wait: Duration) {
        let mut held_until = self.held_until.lock();
        *held_until = (Instant::now() + wait).max(*held_until);
    }

    fn hold(&self) -> Duration {
        self.held_until.lock().saturating_duration_since(Instant::now())
    }

    fn check_hold(&self) -> io::Result<()> {
        match self.hold() {
            Duration::ZERO => Ok(()),
            hold => Err(outage(format_args!("it is busy, and asks for a wait of {} s", hold.as_secs_f64().ceil()))),
        }
    }

    /// Tries until `attempt` succeeds, or another try is not worth making.
    pub fn retry<T>(&self, mut attempt: impl FnMut() -> io::Result<T>) -> io::Result<T> {
        let mut back_off = BackOff::new(self.timeout);
        loop {
            match attempt() {
                Ok(value) => return Ok(value),
                Err(error) => back_off.after(error, self)?,
            }
        }
    }
}

/// The pauses between the tries of one read.
pub(super) struct BackOff {
    deadline: Instant,
    pause: Duration,
    holds: u32,
    /// The time spent waiting because the server asked for it. That does not count towards any time-out.
    pub held: Duration,
}

impl BackOff {
    pub fn new(timeout: Duration) -> Self {
        Self { deadline: Instant::now() + timeout, pause: FIRST_PAUSE, holds: 0, held: Duration::ZERO }
    }

    /// Call when something has arrived.
    pub fn restart(&mut self, timeout: Duration) {
        self.deadline = Instant::now() + timeout;
        self.pause = FIRST_PAUSE;
    }

    /// Waits if another try is worth making, and otherwise returns the error.
    pub fn after(&mut self, error: io::Error, client: &Client) -> io::Result<()> {
        let hold = client.hold();
        let is_patient = match hold {
            Duration::ZERO => Instant::now() + self.pause < self.deadline,
            _ => self.holds < MAX_HOLDS && self.held + hold <= MAX_HOLD,
        };
        if error.kind() != ErrorKind::TimedOut || !is_patient {
            return Err(error);
        }
        if hold.is_zero() {
            std::thread::sleep(self.pause);
            self.pause *= 2;
        } else {
            std::thread::sleep(hold);
            self.holds += 1;
            self.held += hold;
            self.deadline += hold;
        }
        Ok(())
    }
}

/// Trusts the system's authorities, which include a company's own, or else Mozilla's.
#[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds much sooner than AWS-LC")]
fn tls() -> TlsConfig {
    let found = rustls_native_certs::load_native_certs().certs;
    // Windows fetches many of its roots only when its own verifier first needs them.
    #[cfg(windows)]
    let found = match ["SSL_CERT_FILE", "SSL_CERT_DIR"].iter().any(|name| std::env::var_os(name).is_some()) {
        true => found,
        false => [&found[..], webpki_root_certs::TLS_SERVER_ROOT_CERTS].concat(),
    };
    let system: Vec<_> = found.iter().map(|der| Certificate::from_der(der).to_owned()).collect();
    TlsConfig::builder()
        .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()))
        .root_certs(if system.is_empty() { RootCerts::WebPki } else { RootCerts::Specific(Arc::new(system)) })
        .build()
}
