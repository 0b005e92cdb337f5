//! A file on a server, read by range requests through the disk cache.

use std::io::{self, ErrorKind, Read};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Instant;

use parking_lot::Mutex;

use super::answer::{Likeness, Version, explain_error};
use super::cache::{BLOCK_BYTES, Cache};
use super::client::{BackOff, Client};
use super::options::RemoteOptions;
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
const UNSTEADY: &str = "the server answers for this range as if the file were shorter or another one";
const NO_SIZE: &str = "the server does not tell the file's size, and the file does not start as a Catwalk model does";
const NO_RANGES: &str = "the server ignores range requests, so the model cannot be read in pieces; download it, or \
                         use a server that supports them, such as nginx or an object store";

/// A [`Source`] at an http or https URL. It never mixes the bytes of two versions of a file that it can tell apart.
pub struct RemoteFile {
    client: Client,
    /// The latest under which the server is known to have had this content.
    version: Mutex<Version>,
    bytes: u64,
    /// The first block. A model's header is in it, with a checksum that depends on every page.
    head: Vec<u8>,
    cache: Option<Cache>,
    /// Set once any answer has forbidden keeping it.
    is_no_store: AtomicBool,
    change: OnceLock<&'static str>,
    /// When a read last gave up, and why.
    outage: Mutex<Option<(Instant, String)>>,
    fetched_bytes: AtomicU64,
}

impl RemoteFile {
    /// `stated_bytes` reads the file's size from its first block, for servers that do not tell it.
    pub(crate) fn open_sized(
        client: Client,
        options: &RemoteOptions,
        stated_bytes: fn(&[u8]) -> Option<u64>,
    ) -> io::Result<Self> {
        let Head { mut version, bytes: head, has_ranges } = client.retry(|| Head::fetch(&client))?;
        if !has_ranges && version.bytes != Some(head.len() as u64) {
            version = await_ranges(&client, version)?;
        }
        let bytes = version.bytes.or_else(|| stated_bytes(&head)).ok_or_else(|| io::Error::other(NO_SIZE))?;
        let folder = options.cache_dir.as_ref().filter(|_| options.cache_bytes > 0 && !version.is_no_store);
        let open = |at: &PathBuf| Cache::open(at, options.cache_bytes, &client.name(), (version.identity(), &head));
        let cache = folder.and_then(|at| open(at).ok());
        let fetched_bytes = AtomicU64::new(head.len() as u64);
        Ok(Self {
            client,
            version: Mutex::new(version),
            bytes,
            head,
            cache,
            is_no_store: AtomicBool::new(false),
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
        let start = start + first as u64 * BLOCK;
        let missing = &mut data[first * BLOCK_BYTES..end];
        let mut filled = 0;
        let outcome = self.fetch(start, missing, &mut filled);
        self.fetched_bytes.fetch_add(filled as u64, Ordering::Relaxed);
        if let Some(cache) = self.cache.as_ref().filter(|_| !self.is_no_store.load(Ordering::Relaxed)) {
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
            let deadline = deadline + back_off.held;
            let outcome = self.fetch_once(start, out, filled, deadline);
            if *filled > before {
                back_off.restart(self.client.timeout.min(deadline.saturating_duration_since(Instant::now())));
            }
            outcome.or_else(|error| back_off.after(error, &self.client)).inspect_err(|error| {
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
        let from = start + *filled as u64;
        let end = start + out.len() as u64;
        let answer = match self.client.get(from, Some(end), Some(deadline.saturating_duration_since(Instant::now()))) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Err(self.changed(REMOVED)),
            answer => answer?,
        };
        // A cold cache sends the whole file once, and ranges from then on.
        let sent = answer.range.clone().ok_or_else(|| io::Error::new(ErrorKind::TimedOut, NO_RANGES))?;
        let version = answer.version.clone();
        self.is_no_store.fetch_or(version.is_no_store, Ordering::Relaxed);
        let out = &mut out[..(sent.end.min(end) - start) as usize];
        let likeness = if sent.is_empty() { Likeness::Different } else { version.likeness(&self.version.lock()) };
        match likeness {
            Likeness::Same => answer.read_body(out, filled),
            Likeness::Doubtful => {
                // These bytes count only once the file is known to have stayed until after they came.
                let mut unconfirmed = *filled;
                answer.read_body(out, &mut unconfirmed)?;
                self.confirm()?;
                *filled = unconfirmed;
                Ok(())
            }
            Likeness::Different => self.confirm().and(Err(io::Error::new(ErrorKind::TimedOut, UNSTEADY))),
        }
    }

    /// Fetches the first block again, and fails unless the server still has the same file.
    fn confirm(&self) -> io::Result<()> {
        let head = Head::fetch(&self.client)?;
        let mut version = self.version.lock();
        if head.version.likeness(&version) == Likeness::Different || head.bytes != self.head {
            return Err(self.changed(REPLACED));
        }
        if head.version.likeness(&version) == Likeness::Doubtful {
            *version = head.version;
        }
        Ok(())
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

/// The first block of a file.
struct Head {
    version: Version,
    bytes: Vec<u8>,
    /// False if it came from an answer with the whole file.
    has_ranges: bool,
}

impl Head {
    fn fetch(client: &Client) -> io::Result<Self> {
        let mut head = Self { version: Version::default(), bytes: Vec::new(), has_ranges: true };
        let mut end = BLOCK;
        while (head.bytes.len() as u64) < end {
            let mut filled = head.bytes.len();
            let mut answer = client.get(filled as u64, Some(end), Some(client.timeout * MAX_TIMEOUTS))?;
            let asked_end = end;
            end = end.min(answer.version.bytes.unwrap_or(end));
            match answer.range.clone() {
                // Some servers refuse a range that goes past the end, and tell where that is.
                Some(sent) if sent.is_empty() && sent.start < end && end < asked_end => {}
                Some(sent) if sent.is_empty() => {
                    head.version.bytes = Some(sent.start);
                    break;
                }
                Some(sent) => {
                    head.version = answer.version.clone();
                    head.bytes.resize(sent.end.min(end) as usize, 0);
                    answer.read_body(&mut head.bytes, &mut filled)?;
                }
                None => {
                    let mut bytes = Vec::new();
                    answer.body.by_ref().take(BLOCK).read_to_end(&mut bytes).map_err(explain_error)?;
                    if (bytes.len() as u64) < BLOCK {
                        answer.version.bytes = Some(bytes.len() as u64);
                    }
                    return Ok(Self { version: answer.version, bytes, has_ranges: false });
                }
            }
        }
        Ok(head)
    }
}

/// Waits for a server that has sent the whole file to send a range, and returns the version that comes with that.
fn await_ranges(client: &Client, first: Version) -> io::Result<Version> {
    let mut keeps_ignoring = false;
    let outcome = client.retry(|| {
        keeps_ignoring = false;
        let answer = client.get(1, Some(2), Some(client.timeout))?;
        keeps_ignoring = answer.range.is_none();
        if keeps_ignoring { Err(ErrorKind::TimedOut.into()) } else { Ok(answer.version) }
    });
    match outcome {
        Ok(mut version) => {
            version.bytes = version.bytes.or(first.bytes);
            Ok(version)
        }
        Err(_) if keeps_ignoring => Err(io::Error::new(ErrorKind::Unsupported, NO_RANGES)),
        Err(error) => Err(error),
    }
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
            offset += count as u64;
            out = &mut out[count..];
        }
        Ok(())
    }

    fn change(&self) -> Option<String> {
        self.change.get().map(|&change| change.to_owned())
    }

    fn distrust(&self, range: Range<u64>) -> bool {
        self.forget(range);
        // A file of the same size, put there within the same second, may have the same tag and date.
        if self.change.get().is_none() {
            let _ = self.confirm();
        }
        self.change.get().is_none()
    }

    fn evict_from_system_cache(&self) -> io::Result<()> {
        self.forget(0..self.bytes);
        Ok(())
    }
}
