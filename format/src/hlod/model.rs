//! An open model: its header, and pages and parts on demand.

use std::borrow::Cow;
use std::io;
use std::path::Path;
use std::sync::Arc;

use super::header::{HEADER_BYTES, SIGNATURE};
use super::parts::{INDEX_ENTRY_BYTES, MAX_BLOCK_BYTES, PARTS_PER_BLOCK, decode_block};
use crate::bytes::{Reader, stored_limit};
use crate::io::local::LocalFile;
use crate::io::source::Source;
use crate::{Error, Extent, FORMAT_VERSION, Header, Malformed, Node, Page, Part, PartId, PartRef};

const PART_TABLE: &str = "the part table";

/// An open .hlod file. Opening reads only the header; clones share the file.
#[derive(Clone)]
pub struct Model {
    name: Arc<str>,
    source: Arc<dyn Source>,
    header: Header,
}

impl Model {
    /// Opens a local file.
    pub fn open(path: &Path) -> Result<Self, Error> {
        let file = path.display().to_string();
        match LocalFile::open(path) {
            Ok(source) => Self::from_source(&file, Arc::new(source)),
            Err(cause) => Err(Error::Open { file, cause }),
        }
    }

    /// Reads a model from anywhere. `name` stands for it in messages.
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
            Ok(header) => Ok(Self { name: name.into(), source, header }),
        }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn header(&self) -> &Header {
        &self.header
    }

    pub fn source(&self) -> &dyn Source {
        &*self.source
    }

    /// Reads, checks and decodes a node's page.
    pub fn page(&self, node: &Node) -> Result<Page, Error> {
        self.decode_page(node, &self.read_pages(node.page.offset..node.page.end())?)
    }

    /// The stored bytes of one page or of several neighbours, for [`Model::decode_page`].
    pub fn read_pages(&self, range: std::ops::Range<u64>) -> Result<Vec<u8>, Error> {
        self.read("the page", range)
    }

    /// Checks and decodes the stored bytes of a node's page.
    pub fn decode_page(&self, node: &Node, stored: &[u8]) -> Result<Page, Error> {
        let page = Page::decode(node, &self.checked("the page", node.page, stored)?).and_then(|page| {
            let known = page.triangles.iter().all(|triangle| u64::from(triangle.part) < self.header.parts);
            if known { Ok(page) } else { Err(Malformed("a triangle belongs to a part that does not exist")) }
        });
        page.map_err(|cause| self.damaged("the page", node.page.offset, cause))
    }

    /// Visits nodes depth first, each with its depth and its page or the reason why it has none. The children of a
    /// node are visited if `visit` returns them.
    pub fn walk(
        &self,
        mut visit: impl FnMut(&Node, usize, Result<Page, Error>) -> Result<Vec<Node>, Error>,
    ) -> Result<(), Error> {
        let mut stack = vec![(self.header.root, 0)];
        let mut visited = 0;
        while let Some((node, depth)) = stack.pop() {
            visited += 1;
            if visited > self.header.nodes {
                return Err(self.damaged("the page", node.page.offset, Malformed("the octree has too many nodes")));
            }
            stack.extend(visit(&node, depth, self.page(&node))?.into_iter().rev().map(|child| (child, depth + 1)));
        }
        Ok(())
    }

    pub fn part(&self, id: PartId) -> Result<Part, Error> {
        if u64::from(id) >= self.header.parts {
            return Err(Error::NoSuchPart { file: self.name().into(), part: id, parts: self.header.parts });
        }
        let mut found = Part::default();
        self.visit_part_block(u64::from(id) / PARTS_PER_BLOCK, &mut |part| {
            if part.id == id {
                found = part.to_part();
            }
        })?;
        Ok(found)
    }

    /// Every part in order, read a block at a time. A damaged block yields one error.
    pub fn parts(&self) -> impl Iterator<Item = Result<Part, Error>> {
        (0..self.header.parts.div_ceil(PARTS_PER_BLOCK)).flat_map(|block| {
            let mut parts = Vec::new();
            match self.visit_part_block(block, &mut |part| parts.push(Ok(part.to_part()))) {
                Ok(()) => parts,
                Err(error) => vec![Err(error)],
            }
        })
    }

    /// Visits every part in order, until `keep_going` returns false. It is several times as fast as [`Model::parts`].
    pub fn scan_parts(&self, keep_going: &dyn Fn() -> bool, mut visit: impl FnMut(PartRef)) -> Result<(), Error> {
        let mut blocks = (0..self.header.parts.div_ceil(PARTS_PER_BLOCK)).take_while(|_| keep_going());
        blocks.try_for_each(|block| self.visit_part_block(block, &mut visit))
    }

    fn visit_part_block(&self, block: u64, visit: &mut impl FnMut(PartRef)) -> Result<(), Error> {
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
    pub(super) fn checked<'a>(
        &self,
        what: &'static str,
        extent: Extent,
        stored: &'a [u8],
    ) -> Result<Cow<'a, [u8]>, Error> {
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

    pub(super) fn read(&self, what: &'static str, range: std::ops::Range<u64>) -> Result<Vec<u8>, Error> {
        if range.is_empty() || range.end > self.header.file_bytes {
            // The place may have been read from another file, which a server has put in this one's stead.
            self.source.distrust(0..0);
            return Err(self.damaged(what, range.start, Malformed("it lies outside the file")));
        }
        let mut bytes = vec![0; (range.end - range.start) as usize];
        self.source.read_at(range.start, &mut bytes).map_err(|cause| {
            let cause = self.source.change().map_or(cause, io::Error::other);
            Error::Read { file: self.name().into(), what, offset: range.start, cause }
        })?;
        Ok(bytes)
    }

    pub(super) fn damaged(&self, what: &'static str, offset: u64, cause: Malformed) -> Error {
        let file = self.name().into();
        match self.source.change() {
            Some(change) => Error::Read { file, what, offset, cause: io::Error::other(change) },
            None => Error::Damaged { file, what, offset, cause },
        }
    }
}
