//! Bytes that are read by range, wherever they are: in a source file, a scratch file or memory.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Arc;

use catwalk_format::FileExt;

use super::error::{ReadError, ReadResult};

/// How much a sequential reader asks for at once: few system calls, and still inside the processor's cache.
pub(super) const BLOCK_BYTES: usize = 128 << 10;

/// A spool longer than this goes to a scratch file.
const SPOOL_MEMORY_BYTES: usize = 512 << 10;

enum Store {
    File(Arc<File>),
    Memory(Vec<u8>),
}

/// A range of bytes. Clones and slices share them.
#[derive(Clone)]
pub(super) struct Blob {
    store: Arc<Store>,
    start: u64,
    len: u64,
}

impl Blob {
    pub fn in_file(file: Arc<File>, start: u64, len: u64) -> Self {
        Self { store: Arc::new(Store::File(file)), start, len }
    }

    pub fn in_memory(bytes: Vec<u8>) -> Self {
        Self { len: bytes.len() as u64, store: Arc::new(Store::Memory(bytes)), start: 0 }
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    /// None if the range does not lie inside.
    pub fn slice(&self, offset: u64, len: u64) -> Option<Self> {
        (offset.checked_add(len)? <= self.len).then(|| Self {
            store: self.store.clone(),
            start: self.start + offset,
            len,
        })
    }

    /// Fills as much of `into` as there are bytes from `offset`, and returns how many that is.
    pub fn read_at(&self, offset: u64, into: &mut [u8]) -> io::Result<usize> {
        let count = self.len.saturating_sub(offset).min(into.len() as u64) as usize;
        if count > 0 {
            let from = self.start + offset;
            match &*self.store {
                Store::File(file) => file.read_exact_at(&mut into[..count], from)?,
                Store::Memory(bytes) => into[..count].copy_from_slice(&bytes[from as usize..][..count]),
            }
        }
        Ok(count)
    }

    /// Up to `most` bytes from `offset`.
    pub fn bytes(&self, offset: u64, most: usize) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; self.len.saturating_sub(offset).min(most as u64) as usize];
        self.read_at(offset, &mut bytes)?;
        Ok(bytes)
    }

    pub fn reader(&self) -> Reader {
        Reader { blob: self.clone(), buffer: Vec::new(), base: 0, at: 0 }
    }
}

pub(super) fn scratch_file(folder: &Path) -> ReadResult<File> {
    tempfile::tempfile_in(folder).map_err(|error| ReadError::scratch(folder, error))
}

/// Reads a blob from front to back, and lends out its buffer so that records are not copied.
pub(super) struct Reader {
    blob: Blob,
    buffer: Vec<u8>,
    /// Where the buffer starts in the blob.
    base: u64,
    at: usize,
}

impl Reader {
    #[inline]
    pub fn offset(&self) -> u64 {
        self.base + self.at as u64
    }

    pub fn remaining(&self) -> u64 {
        self.blob.len.saturating_sub(self.offset())
    }

    /// The fraction of the blob that has been read.
    pub fn fraction(&self) -> f64 {
        self.offset() as f64 / self.blob.len.max(1) as f64
    }

    #[inline]
    pub fn go_to(&mut self, offset: u64) {
        match offset.checked_sub(self.base) {
            Some(at) if at <= self.buffer.len() as u64 => self.at = at as usize,
            _ => {
                self.buffer.clear();
                self.base = offset;
                self.at = 0;
            }
        }
    }

    /// The next `count` bytes or more, without moving on.
    #[inline]
    pub fn peek(&mut self, count: usize) -> ReadResult<&[u8]> {
        if self.buffer.len() - self.at < count {
            if self.remaining() < count as u64 {
                return Err(ReadError::at_byte(self.blob.len, "the file ends too early"));
            }
            self.fill(count)?;
        }
        Ok(&self.buffer[self.at..])
    }

    #[inline]
    pub fn take_bytes(&mut self, count: usize) -> ReadResult<&[u8]> {
        self.peek(count)?;
        self.at += count;
        Ok(&self.buffer[self.at - count..self.at])
    }

    #[inline]
    pub fn take_array<const N: usize>(&mut self) -> ReadResult<[u8; N]> {
        let mut array = [0; N];
        array.copy_from_slice(self.take_bytes(N)?);
        Ok(array)
    }

    #[cold]
    fn fill(&mut self, least: usize) -> io::Result<()> {
        self.base = self.offset();
        self.at = 0;
        self.buffer.resize(self.remaining().min(least.max(BLOCK_BYTES) as u64) as usize, 0);
        self.blob.read_at(self.base, &mut self.buffer).map(drop)
    }
}

impl io::BufRead for Reader {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.at == self.buffer.len() {
            self.fill(0)?;
        }
        Ok(&self.buffer[self.at..])
    }

    fn consume(&mut self, count: usize) {
        self.at += count;
    }
}

impl Read for Reader {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = io::BufRead::fill_buf(self)?.read(into)?;
        self.at += count;
        Ok(count)
    }
}

impl Seek for Reader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let offset = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(step) => self.blob.len.checked_add_signed(step),
            SeekFrom::Current(step) => self.offset().checked_add_signed(step),
        };
        self.go_to(offset.ok_or(io::ErrorKind::InvalidInput)?);
        Ok(self.offset())
    }
}

/// Collects a stream of any length into a blob.
pub(super) struct Spool<'a> {
    folder: &'a Path,
    pending: Vec<u8>,
    file: Option<File>,
    written: u64,
}

impl<'a> Spool<'a> {
    pub fn new(folder: &'a Path) -> Self {
        Self { folder, pending: Vec::new(), file: None, written: 0 }
    }

    pub fn push(&mut self, bytes: &[u8]) -> ReadResult {
        self.pending.extend_from_slice(bytes);
        if self.pending.len() > SPOOL_MEMORY_BYTES { self.write_pending() } else { Ok(()) }
    }

    fn write_pending(&mut self) -> ReadResult {
        let file = match &mut self.file {
            Some(file) => file,
            empty => empty.insert(scratch_file(self.folder)?),
        };
        file.write_all(&self.pending).map_err(|error| ReadError::scratch(self.folder, error))?;
        self.written += self.pending.len() as u64;
        self.pending.clear();
        Ok(())
    }

    pub fn finish(mut self) -> ReadResult<Blob> {
        if self.file.is_some() {
            self.write_pending()?;
        }
        Ok(match self.file {
            Some(file) => Blob::in_file(Arc::new(file), 0, self.written),
            None => Blob::in_memory(self.pending),
        })
    }
}

/// Keeps any number of blobs: in memory while its allowance lasts, and then in one scratch file.
pub(super) struct BlobStore<'a> {
    folder: &'a Path,
    allowance_bytes: u64,
    file: Option<Arc<File>>,
    written: u64,
}

impl<'a> BlobStore<'a> {
    pub fn new(folder: &'a Path, allowance_bytes: u64) -> Self {
        Self { folder, allowance_bytes, file: None, written: 0 }
    }

    /// Copies `blob`, so that whatever holds it now can be freed or closed.
    pub fn keep(&mut self, blob: &Blob) -> ReadResult<Blob> {
        if let Some(left) = self.allowance_bytes.checked_sub(blob.len) {
            self.allowance_bytes = left;
            return Ok(Blob::in_memory(blob.bytes(0, usize::MAX)?));
        }
        let file = match &mut self.file {
            Some(file) => file,
            empty => empty.insert(Arc::new(scratch_file(self.folder)?)),
        };
        for offset in (0..blob.len).step_by(BLOCK_BYTES) {
            file.write_all_at(&blob.bytes(offset, BLOCK_BYTES)?, self.written + offset)
                .map_err(|error| ReadError::scratch(self.folder, error))?;
        }
        self.written += blob.len;
        Ok(Blob::in_file(file.clone(), self.written - blob.len, blob.len))
    }
}
