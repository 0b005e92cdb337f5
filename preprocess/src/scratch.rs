//! Scratch files. The system removes them however the build ends.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use catwalk_format::FileExt;
use parking_lot::Mutex;

/// Free space is looked at again after this many bytes, and this much is left for others.
const SPACE_CHECK_BYTES: u64 = 32 << 20;
/// A write of this size is already efficient, so a larger buffer would only take memory.
const MAX_BUCKET_BUFFER_BYTES: usize = 256 << 10;

/// A range of bytes in a scratch file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Run {
    offset: u64,
    bytes: usize,
}

/// An append-only file that many threads share.
pub(crate) struct Scratch {
    file: Arc<File>,
    folder: PathBuf,
    bytes: AtomicU64,
}

impl Scratch {
    pub fn new(folder: &Path) -> io::Result<Self> {
        let file = tempfile::tempfile_in(folder).map_err(|cause| in_folder(folder, cause))?;
        Ok(Self { file: Arc::new(file), folder: folder.to_owned(), bytes: AtomicU64::new(0) })
    }

    pub fn bytes(&self) -> u64 {
        self.bytes.load(Ordering::Relaxed)
    }

    pub fn append(&self, bytes: &[u8]) -> io::Result<Run> {
        let offset = self.bytes.fetch_add(bytes.len() as u64, Ordering::Relaxed);
        if offset / SPACE_CHECK_BYTES != (offset + bytes.len() as u64) / SPACE_CHECK_BYTES {
            ensure_space(&self.folder, 2 * SPACE_CHECK_BYTES)?;
        }
        self.file.write_all_at(bytes, offset).map_err(|cause| in_folder(&self.folder, cause))?;
        Ok(Run { offset, bytes: bytes.len() })
    }

    pub fn read(&self, run: Run) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; run.bytes];
        self.file.read_exact_at(&mut bytes, run.offset).map_err(|cause| in_folder(&self.folder, cause))?;
        Ok(bytes)
    }
}

impl Drop for Scratch {
    /// The system takes about a second to free a gigabyte, which the next stage need not wait for.
    fn drop(&mut self) {
        if self.bytes() > SPACE_CHECK_BYTES {
            let file = self.file.clone();
            drop(std::thread::Builder::new().spawn(move || file.set_len(0)));
        }
    }
}

fn in_folder(folder: &Path, cause: io::Error) -> io::Error {
    io::Error::new(cause.kind(), format!("scratch file in {}: {cause}", folder.display()))
}

/// Fails unless `folder`'s file system has room for `needed_bytes` more.
pub(crate) fn ensure_space(folder: &Path, needed_bytes: u64) -> io::Result<()> {
    // A file system that cannot say is left to fail on the write itself.
    let Some(stats) = fs4::statvfs(folder).ok().filter(|stats| stats.total_space() > 0) else { return Ok(()) };
    let free_bytes = stats.available_space();
    if free_bytes >= needed_bytes {
        return Ok(());
    }
    let free = free_bytes >> 20;
    let needed = needed_bytes.div_ceil(1 << 20);
    let message = format!(
        "{} has {free} MiB free, and the build needs about {needed} MiB more; free some space or use --scratch",
        folder.display()
    );
    Err(io::Error::new(io::ErrorKind::StorageFull, message))
}

/// Many buffered streams in one scratch file. A record is never divided between runs.
pub(crate) struct Buckets<'a> {
    scratch: &'a Scratch,
    buffer_bytes: usize,
    buckets: Vec<Mutex<(Vec<u8>, Vec<Run>)>>,
}

impl<'a> Buckets<'a> {
    /// The buffers take `memory_bytes` between them.
    pub fn new(scratch: &'a Scratch, count: usize, memory_bytes: u64) -> Self {
        let buffer_bytes = (memory_bytes as usize / count.max(1)).min(MAX_BUCKET_BUFFER_BYTES);
        Self { scratch, buffer_bytes, buckets: (0..count).map(|_| Mutex::default()).collect() }
    }

    pub fn push(&self, bucket: usize, record: &[u8]) -> io::Result<()> {
        let (buffer, runs) = &mut *self.buckets[bucket].lock();
        if record.len() > self.buffer_bytes / 2 {
            runs.push(self.scratch.append(record)?);
            return Ok(());
        }
        if buffer.len() + record.len() > self.buffer_bytes {
            runs.push(self.scratch.append(buffer)?);
            buffer.clear();
        }
        buffer.reserve_exact(self.buffer_bytes - buffer.len());
        buffer.extend_from_slice(record);
        Ok(())
    }

    pub fn finish(self) -> io::Result<Vec<Vec<Run>>> {
        let flush = |(buffer, mut runs): (Vec<u8>, Vec<Run>)| {
            if !buffer.is_empty() {
                runs.push(self.scratch.append(&buffer)?);
            }
            Ok(runs)
        };
        self.buckets.into_iter().map(Mutex::into_inner).map(flush).collect()
    }
}
