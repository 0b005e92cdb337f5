//! One open .hlod file: its header, and its pages and parts as they are stored.

use std::borrow::Cow;
use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::header::{HEADER_BYTES, SIGNATURE};
use super::parts::{INDEX_ENTRY_BYTES, MAX_BLOCK_BYTES, PARTS_PER_BLOCK, decode_block};
use crate::bytes::{Reader, stored_limit};
use crate::io::local::LocalFile;
#[cfg(feature = "remote")]
use crate::io::remote::{Client, RemoteFile, RemoteOptions};
use crate::io::source::Source;
use crate::{Error, Extent, FORMAT_VERSION, Header, Malformed, Node, Page, PartRef};

const PART_TABLE: &str = "the part table";

pub(crate) struct ModelFile {
    pub name: String,
    pub source: Arc<dyn Source>,
    pub header: Header,
    /// Whether anything that was read has failed its checks.
    pub is_damaged: AtomicBool,
}

impl ModelFile {
    pub fn open(path: &Path) -> Result<Self, Error> {
        let file = path.display().to_string();
        match LocalFile::open(path) {
            Ok(source) => Self::from_source(&file, Arc::new(source)),
            Err(cause) => Err(Error::Open { file, cause }),
        }
    }

    /// Opens the file at the client's URL, with one request.
    #[cfg(feature = "remote")]
    pub fn fetch(client: Client, options: &RemoteOptions) -> Result<Self, Error> {
        let file = client.name();
        match RemoteFile::open_sized(client, options, Header::stated_bytes) {
            Ok(source) => Self::from_source(&file, Arc::new(source)),
            Err(cause) => Err(Error::Open { file, cause }),
        }
    }

    pub fn from_source(name: &str, source: Arc<dyn Source>) -> Result<Self, Error> {
        let file = name.to_owned();
        let found = source.bytes();
        let mut bytes = [0; HEADER_BYTES];
        let present = found.min(HEADER_BYTES as u64) as usize;
        if let Err(cause) = source.read_at(0, &mut bytes[..present]) {
            return Err(Error::Read { file, what: "the header", offset: 0, cause });
        }
        if !SIGNATURE.starts_with(&bytes[..present.min(SIGNATURE.len())]) {
            return Err(Error::NotAModel { file });
        }
        let version = Reader(&bytes[SIGNATURE.len()..]).u32().unwrap_or(0);
        if version > FORMAT_VERSION {
            return Err(Error::Newer { file, found: version, supported: FORMAT_VERSION });
        }
        if present < HEADER_BYTES {
            return Err(Error::Truncated { file, found, expected: HEADER_BYTES as u64 });
        }
        match Header::decode(&bytes) {
            Err(cause) => Err(Error::Damaged { file, what: "the header", offset: 0, cause }),
            Ok(header) if found < header.file_bytes => {
                Err(Error::Truncated { file, found, expected: header.file_bytes })
            }
            Ok(header) => Ok(Self { name: file, source, header, is_damaged: AtomicBool::new(false) }),
        }
    }

    /// The same file, read through what `wrap` makes of its source.
    pub fn through(&self, wrap: &dyn Fn(Arc<dyn Source>) -> Arc<dyn Source>) -> Self {
        let source = wrap(self.source.clone());
        Self { name: self.name.clone(), source, header: self.header.clone(), is_damaged: AtomicBool::new(false) }
    }

    /// Checks and decodes the stored bytes of a node's page.
    pub fn decode_page(&self, node: &Node, stored: &[u8]) -> Result<Page, Error> {
        let page = Page::decode(node, &self.checked("the page", node.page, stored)?).and_then(|page| {
            let known = page.triangles.iter().all(|triangle| u64::from(triangle.part) < self.header.parts);
            if known { Ok(page) } else { Err(Malformed("a triangle belongs to a part that does not exist")) }
        });
        page.map_err(|cause| self.damaged("the page", node.page.offset, cause))
    }

    pub fn visit_part_block(&self, block: u64, visit: &mut impl FnMut(PartRef)) -> Result<(), Error> {
        let at = self.header.part_index_offset.saturating_add(block * INDEX_ENTRY_BYTES);
        let (offset, stored) = match self.stored_part_block(at) {
            // An entry has no checksum of its own, so the fault may be in it.
            Err(Error::Damaged { .. }) if self.source.distrust(at..at.saturating_add(INDEX_ENTRY_BYTES)) => {
                self.stored_part_block(at)
            }
            stored => stored,
        }?;
        let ids = block * PARTS_PER_BLOCK..((block + 1) * PARTS_PER_BLOCK).min(self.header.parts);
        decode_block(ids, &stored, visit).map_err(|cause| self.damaged(PART_TABLE, offset, cause))
    }

    /// The offset and the checked bytes of the block whose entry is `at`.
    fn stored_part_block(&self, at: u64) -> Result<(u64, Vec<u8>), Error> {
        let entry = self.read(PART_TABLE, at..at.saturating_add(INDEX_ENTRY_BYTES))?;
        let extent = Extent::read(&mut Reader(&entry)).map_err(|cause| self.damaged(PART_TABLE, at, cause))?;
        if u64::from(extent.bytes) > stored_limit(MAX_BLOCK_BYTES as u64) {
            return Err(self.damaged(PART_TABLE, at, Malformed("a block is too long")));
        }
        let stored = self.read(PART_TABLE, extent.offset..extent.end())?;
        Ok((extent.offset, self.checked(PART_TABLE, extent, &stored)?.into_owned()))
    }

    /// `stored` if its checksum matches, or else a second reading if the source thinks one worth it.
    pub fn checked<'a>(&self, what: &'static str, extent: Extent, stored: &'a [u8]) -> Result<Cow<'a, [u8]>, Error> {
        let Err(cause) = extent.check(stored) else { return Ok(stored.into()) };
        let range = extent.offset..extent.end();
        if self.source.distrust(range.clone()) {
            let again = self.read(what, range)?;
            if extent.check(&again).is_ok() {
                return Ok(again.into());
            }
        }
        Err(self.damaged(what, extent.offset, cause))
    }

    pub fn read(&self, what: &'static str, range: Range<u64>) -> Result<Vec<u8>, Error> {
        if range.is_empty() || range.end > self.header.file_bytes {
            // The place may have been read from another file, which a server has put in this one's stead.
            self.source.distrust(0..0);
            return Err(self.damaged(what, range.start, Malformed("it lies outside the file")));
        }
        let mut bytes = vec![0; (range.end - range.start) as usize];
        self.source.read_at(range.start, &mut bytes).map_err(|cause| {
            let cause = self.source.change().map_or(cause, io::Error::other);
            Error::Read { file: self.name.clone(), what, offset: range.start, cause }
        })?;
        Ok(bytes)
    }

    pub fn damaged(&self, what: &'static str, offset: u64, cause: Malformed) -> Error {
        self.is_damaged.store(true, Ordering::Relaxed);
        let file = self.name.clone();
        match self.source.change() {
            Some(change) => Error::Read { file, what, offset, cause: io::Error::other(change) },
            None => Error::Damaged { file, what, offset, cause },
        }
    }
}
