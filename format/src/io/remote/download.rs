//! A file on a server, read from end to end.

use std::io::{self, Read};

use ureq::BodyReader;

use super::client::{BackOff, Client, Version, explain_error, outage};
use super::options::RemoteOptions;

/// The bytes at an http or https URL, as they arrive. Any server will do, and nothing is cached.
///
/// A broken connection is taken up where it stopped. If that fails for longer than the time-out, a read returns an
/// error of kind [`io::ErrorKind::TimedOut`], and the next read tries again. Other errors are final. None names the
/// URL.
pub struct Download {
    client: Client,
    version: Version,
    body: Option<BodyReader<'static>>,
    /// Where in the file the body is. It lags behind `offset` if a server without ranges has begun again.
    body_offset: u64,
    offset: u64,
}

impl Download {
    /// Returns once the server has begun to answer.
    pub fn open(url: &str, options: &RemoteOptions) -> io::Result<Self> {
        let client = Client::new(url, options.timeout)?;
        let mut back_off = BackOff::new(options.timeout);
        loop {
            match client.get(0, None, None) {
                Ok(answer) => {
                    return Ok(Self {
                        client,
                        version: answer.version,
                        body: Some(answer.body),
                        body_offset: 0,
                        offset: 0,
                    });
                }
                Err(error) => back_off.after(error)?,
            }
        }
    }

    /// The size of the whole file, if the server tells it.
    pub fn total_bytes(&self) -> Option<u64> {
        self.version.bytes
    }

    fn read_once(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let mut body = self.body.take().map_or_else(|| self.resume(), Ok)?;
        let behind = self.offset - self.body_offset;
        self.body_offset += io::copy(&mut body.by_ref().take(behind), &mut io::sink()).map_err(explain_error)?;
        let count = body.read(out).map_err(explain_error)?;
        if count == 0 && (self.version.bytes.is_some() || self.body_offset < self.offset) {
            return Err(outage("its answer ended early"));
        }
        self.offset += count as u64;
        (self.body, self.body_offset) = (Some(body), self.offset);
        Ok(count)
    }

    fn resume(&mut self) -> io::Result<BodyReader<'static>> {
        let answer = self.client.get(self.offset, None, None)?;
        if answer.version.differs_from(&self.version) {
            return Err(io::Error::other("it was replaced on the server during the download"));
        }
        self.body_offset = answer.range.as_ref().map_or(0, |range| range.start);
        // Nothing is left, though the server had not told the size.
        let ended = answer.range.is_some_and(|range| range.is_empty());
        Ok(if ended { ureq::Body::builder().data([]).into_reader() } else { answer.body })
    }
}

impl Read for Download {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let mut back_off = BackOff::new(self.client.timeout);
        while !out.is_empty() && self.version.bytes != Some(self.offset) {
            match self.read_once(out) {
                Ok(count) => return Ok(count),
                Err(error) => back_off.after(error)?,
            }
        }
        Ok(0)
    }
}
