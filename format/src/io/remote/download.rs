//! A file on a server, read from end to end.

use std::io::{self, BufRead, Read};

use crc32fast::Hasher;

use super::answer::{Answer, Likeness, Version, explain_error, outage};
use super::client::{BackOff, Client};
use super::options::RemoteOptions;

const REPLACED: &str = "it was replaced on the server during the download";

/// The bytes at an http or https URL, as they arrive. Any server will do, and nothing is cached.
///
/// A broken connection is taken up where it stopped. If that fails for longer than the time-out, a read returns an
/// error of kind [`io::ErrorKind::TimedOut`], and the next read tries again. Other errors are final. None names the
/// URL.
pub struct Download {
    client: Client,
    version: Version,
    /// Its body is at `offset`.
    answer: Option<Answer>,
    offset: u64,
    /// Of all the bytes before `offset`.
    checksum: Hasher,
}

impl Download {
    /// Returns once the server has begun to answer.
    pub fn open(url: &str, options: &RemoteOptions) -> io::Result<Self> {
        Self::start(Client::new(url, options.timeout)?)
    }

    pub(crate) fn start(client: Client) -> io::Result<Self> {
        let answer = client.retry(|| client.get(0, None, None))?;
        Ok(Self { client, version: answer.version.clone(), answer: Some(answer), offset: 0, checksum: Hasher::new() })
    }

    /// The size of the whole file, if the server tells it.
    pub fn total_bytes(&self) -> Option<u64> {
        self.version.bytes
    }

    fn read_once(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let mut answer = self.answer.take().map_or_else(|| self.resume(), Ok)?;
        // Nothing is left, though the server had not told the size.
        let has_ended = answer.range.as_ref().is_some_and(|range| range.is_empty());
        let count = if has_ended { 0 } else { answer.body.read(out).map_err(explain_error)? };
        // A range may end before the file does.
        if count == 0 && (self.version.bytes.is_some() || (answer.range.is_some() && !has_ended)) {
            return Err(outage("its answer ended early"));
        }
        self.checksum.update(&out[..count]);
        self.answer = Some(answer);
        self.offset += count as u64;
        Ok(count)
    }

    /// Where the validators leave a doubt, this starts again and compares the content.
    fn resume(&mut self) -> io::Result<Answer> {
        let mut answer = self.client.get(self.offset, None, None)?;
        match answer.version.likeness(&self.version) {
            Likeness::Different => return Err(io::Error::other(REPLACED)),
            Likeness::Same if answer.range.is_some() => return Ok(answer),
            Likeness::Doubtful if answer.range.is_some() => answer = self.client.get(0, None, None)?,
            _ => {}
        }
        let mut passed = answer.body.by_ref().take(self.offset);
        let mut checksum = Hasher::new();
        while passed.limit() > 0 {
            let bytes = passed.fill_buf().map_err(explain_error)?;
            checksum.update(bytes);
            match bytes.len() {
                0 => return Err(outage("its answer ended early")),
                count => passed.consume(count),
            }
        }
        if checksum.finalize() != self.checksum.clone().finalize() {
            return Err(io::Error::other(REPLACED));
        }
        Ok(answer)
    }
}

impl Read for Download {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let mut back_off = BackOff::new(self.client.timeout);
        while !out.is_empty() && self.version.bytes != Some(self.offset) {
            match self.read_once(out) {
                Ok(count) => return Ok(count),
                Err(error) => back_off.after(error, &self.client)?,
            }
        }
        Ok(0)
    }
}
