//! A file on a server, read by range requests through the disk cache.

use std::io::{self, ErrorKind, Read};
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use parking_lot::Mutex;

use super::cache::{BLOCK_BYTES, Cache};
use super::client::{Answer, BackOff, Client, Version, explain_error, outage};
use super::options::RemoteOptions;
use super::url::display_name;
use crate::Source;

const BLOCK: u64 = BLOCK_BYTES as u64;
/// A longer read is made in pieces of this size, which bounds its scratch memory.
const PIECE_BYTES: u64 = 256 * BLOCK;
/// A read that keeps arriving, but slowly, is given up after this many time-outs. What came is in the cache, so the
/// next try goes on from there.
const MAX_TIMEOUTS: u32 = 3;
/// After a read has given up, others fail at once for this fraction of the time-out. Otherwise each page in a long
/// queue would wait for the same outage in turn.
const FAIL_FAST_FRACTION: f64 = 0.2;

const REPLACED: &str = "it was replaced on the server while open; open it again to see the new model";
const REMOVED: &str = "it was removed from the server while open";
const NO_RANGES: &str = "the server ignores range requests, so the model cannot be read in pieces; download it, or \
                         use a server that supports them, such as nginx or an object store";

/// A [`Source`] at an http or https URL. It never mixes the bytes of two versions of a file that it can tell apart.
pub struct RemoteFile {
    client: Client,
    version: Version,
    bytes: u64,
    /// The first block. A model's header is in it, with a checksum that depends on every page.
    head: Vec<u8>,
    cache: Option<Cache>,
    change: OnceLock<&'static str>,
    /// When a read last gave up, and why.
    outage: Mutex<Option<(Instant, String)>>,
    fetched_bytes: AtomicU64,
}

impl RemoteFile {
    /// Makes one request. If the cache cannot be used, it does without.
    pub fn open(url: &str, options: &RemoteOptions) -> io::Result<Self> {
        let client = Client::new(url, options.timeout)?;
        let mut back_off = BackOff::new(options.timeout);
        let (version, head) = loop {
            match first_block(&client) {
                Ok(found) => break found,
                Err(error) => back_off.after(error)?,
            }
        };
        let bytes = version.bytes.ok_or_else(|| io::Error::other("the server does not tell the file's size"))?;
        let folder = options.cache_dir.as_ref().filter(|_| options.cache_bytes > 0);
        let cache =
            folder.and_then(|at| Cache::open(at, options.cache_bytes, &display_name(url), (&version, &head)).ok());
        let fetched_bytes = AtomicU64::new(head.len() as u64);
        Ok(Self {
            client,
            version,
            bytes,
            head,
            cache,
            change: OnceLock::new(),
            outage: Mutex::new(None),
            fetched_bytes,
        })
    }

    /// The bytes of the file that have come over the network.
    pub fn fetched_bytes(&self) -> u64 {
        self.fetched_bytes.load(Ordering::Relaxed)
    }

    /// Fills `data` with whole blocks from `start` on. One request spans all that the cache lacks.
    fn read_blocks(&self, start: u64, data: &mut [u8]) -> io::Result<()> {
        let mut present = match &self.cache {
            Some(cache) => cache.read(start / BLOCK, data),
            None => vec![false; data.len().div_ceil(BLOCK_BYTES)],
        };
        if start == 0 && self.head.len() == data.len().min(BLOCK_BYTES) {
            data[..self.head.len()].copy_from_slice(&self.head);
            present[0] = true;
        }
        let is_missing = |present: &bool| !present;
        let (Some(first), Some(last)) = (present.iter().position(is_missing), present.iter().rposition(is_missing))
        else {
            return Ok(());
        };
        let end = data.len().min((last + 1) * BLOCK_BYTES);
        let (start, missing) = (start + first as u64 * BLOCK, &mut data[first * BLOCK_BYTES..end]);
        let mut filled = 0;
        let outcome = self.fetch(start, missing, &mut filled);
        self.fetched_bytes.fetch_add(filled as u64, Ordering::Relaxed);
        if let Some(cache) = &self.cache {
            cache
                .write(start / BLOCK, &missing[..if outcome.is_ok() { filled } else { filled - filled % BLOCK_BYTES }]);
        }
        outcome
    }

    /// Tries until `out` is full, going on from where a broken answer stopped.
    fn fetch(&self, start: u64, out: &mut [u8], filled: &mut usize) -> io::Result<()> {
        if let Some((since, cause)) = &*self.outage.lock()
            && since.elapsed() < self.client.timeout.mul_f64(FAIL_FAST_FRACTION)
        {
            return Err(io::Error::new(ErrorKind::TimedOut, cause.clone()));
        }
        let deadline = Instant::now() + self.client.timeout * MAX_TIMEOUTS;
        let mut back_off = BackOff::new(self.client.timeout);
        while *filled < out.len() {
            let before = *filled;
            let outcome = self.fetch_once(start, out, filled, deadline);
            if *filled > before {
                back_off = BackOff::new(self.client.timeout.min(deadline.saturating_duration_since(Instant::now())));
            }
            outcome.or_else(|error| back_off.after(error)).inspect_err(|error| {
                if error.kind() == ErrorKind::TimedOut {
                    *self.outage.lock() = Some((Instant::now(), error.to_string()));
                }
            })?;
        }
        Ok(())
    }

    fn fetch_once(&self, start: u64, out: &mut [u8], filled: &mut usize, deadline: Instant) -> io::Result<()> {
        if let Some(&change) = self.change.get() {
            return Err(io::Error::other(change));
        }
        let (from, end) = (start + *filled as u64, start + out.len() as u64);
        let answer = match self.client.get(from, Some(end), Some(deadline.saturating_duration_since(Instant::now()))) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Err(self.changed(REMOVED)),
            answer => answer?,
        };
        if answer.version.differs_from(&self.version) {
            return Err(self.changed(REPLACED));
        }
        let sent = answer.range.clone().ok_or_else(|| io::Error::new(ErrorKind::Unsupported, NO_RANGES))?;
        if sent.is_empty() {
            return Err(self.changed(REPLACED));
        }
        read_body(answer, &mut out[..(sent.end.min(end) - start) as usize], filled)
    }

    fn changed(&self, change: &'static str) -> io::Error {
        io::Error::other(*self.change.get_or_init(|| change))
    }

    fn forget(&self, range: Range<u64>) {
        if let Some(cache) = &self.cache {
            let first = range.start / BLOCK;
            cache.forget(first..range.end.div_ceil(BLOCK).min(first + cache.slots()));
        }
    }
}

fn first_block(client: &Client) -> io::Result<(Version, Vec<u8>)> {
    let answer = client.get(0, Some(BLOCK), Some(client.timeout * MAX_TIMEOUTS))?;
    let version = answer.version.clone();
    // A server may answer a range that covers the file with the file.
    let whole = version.bytes.filter(|&bytes| bytes <= BLOCK);
    let sent = answer.range.as_ref().map(|range| range.end).or(whole);
    let mut head = vec![0; sent.ok_or_else(|| io::Error::new(ErrorKind::Unsupported, NO_RANGES))?.min(BLOCK) as usize];
    read_body(answer, &mut head, &mut 0)?;
    Ok((version, head))
}

/// Fills the rest of `out`.
fn read_body(mut answer: Answer, out: &mut [u8], filled: &mut usize) -> io::Result<()> {
    while *filled < out.len() {
        match answer.body.read(&mut out[*filled..]).map_err(explain_error)? {
            0 => return Err(outage("its answer ended early")),
            count => *filled += count,
        }
    }
    // Only a body that was read to its end leaves its connection to the next request.
    let _ = answer.body.read(&mut [0]);
    Ok(())
}

impl Source for RemoteFile {
    fn bytes(&self) -> u64 {
        self.bytes
    }

    fn read_at(&self, mut offset: u64, mut out: &mut [u8]) -> io::Result<()> {
        let end =
            offset.checked_add(out.len() as u64).filter(|&end| end <= self.bytes).ok_or(ErrorKind::UnexpectedEof)?;
        while !out.is_empty() {
            let start = offset - offset % BLOCK;
            let length = (end - start).min(PIECE_BYTES).next_multiple_of(BLOCK).min(self.bytes - start);
            let mut blocks = vec![0; length as usize];
            self.read_blocks(start, &mut blocks)?;
            let count = (&blocks[(offset - start) as usize..]).read(out)?;
            (offset, out) = (offset + count as u64, &mut out[count..]);
        }
        Ok(())
    }

    fn change(&self) -> Option<String> {
        self.change.get().map(|&change| change.to_owned())
    }

    fn distrust(&self, range: Range<u64>) -> bool {
        self.forget(range);
        // A file of the same size, put there within the same second, may have the same tag and date.
        if self.change.get().is_none()
            && first_block(&self.client)
                .is_ok_and(|(version, head)| version.differs_from(&self.version) || head != self.head)
        {
            self.changed(REPLACED);
        }
        self.change.get().is_none()
    }

    fn evict_from_system_cache(&self) -> io::Result<()> {
        self.forget(0..self.bytes);
        Ok(())
    }
}
