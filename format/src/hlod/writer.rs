//! Writing a model, bottom-up and from many threads, so that it appears whole or not at all.

use std::fs::File;
use std::io;
use std::path::Path;

use parking_lot::Mutex;

use super::header::HEADER_BYTES;
use super::node::{MAX_PAGE_ELEMENTS, StrandRoom};
use super::parts::{MAX_BLOCK_ATTRIBUTES, MAX_BLOCK_BYTES, PARTS_PER_BLOCK, encode_part};
use super::portion::write_held;
use crate::bytes::compress;
use crate::io::pending_file::PendingFile;
use crate::io::platform::FileExt;
use crate::{Bounds, ErrorLevel, Extent, FORMAT_VERSION, Header, Node, Page, Part, PartId, Tree, Triangle, Unit, Up};

/// What the header needs beyond what the writer has counted.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Summary {
    pub root: Node,
    pub step: f64,
    pub source_triangles: u64,
    pub bounds: Bounds,
    pub up: Up,
    pub unit: Option<Unit>,
    pub tree: Tree,
}

impl Summary {
    pub fn new(root: Node, step: f64, source_triangles: u64) -> Self {
        Self {
            root,
            step,
            source_triangles,
            bounds: root.bounds.scaled(step),
            up: Up::Y,
            unit: None,
            tree: Tree::Hybrid,
        }
    }
}

#[derive(Default)]
struct Written {
    bytes: u64,
    held_bytes: u64,
    nodes: u64,
    leaf_triangles: u64,
    largest_page: (u32, u32),
    most_strands: u32,
    translucent: bool,
}

/// Writes a .hlod file: parts as they come, and pages with children before their parents.
pub struct ModelWriter {
    out: PendingFile,
    written: Mutex<Written>,
    parts: u64,
    part_block: Vec<u8>,
    block_attributes: u64,
    part_index: Vec<u8>,
    pub(super) locations: Option<Extent>,
    /// Where pages wait to be put in order, if they do.
    pub(super) held: Option<File>,
}

impl ModelWriter {
    pub fn create(path: &Path) -> io::Result<Self> {
        let written = Mutex::new(Written { bytes: HEADER_BYTES as u64, ..Written::default() });
        Ok(Self {
            out: PendingFile::create(path)?,
            written,
            parts: 0,
            part_block: Vec::new(),
            block_attributes: 0,
            part_index: Vec::new(),
            locations: None,
            held: None,
        })
    }

    pub fn parts(&self) -> u64 {
        self.parts
    }

    pub fn add_part(&mut self, part: &Part) -> io::Result<PartId> {
        let id = PartId::try_from(self.parts).map_err(|_| io::Error::other("a model holds at most 2^32 parts"))?;
        if part.parent.is_some_and(|parent| parent >= id) {
            return Err(io::Error::other(format!("part {:?} comes before its group", part.name)));
        }
        self.block_attributes += part.attributes.len() as u64;
        if self.block_attributes > MAX_BLOCK_ATTRIBUTES {
            return Err(io::Error::other(format!("256 consecutive parts have over {MAX_BLOCK_ATTRIBUTES} attributes")));
        }
        encode_part(id, part, &mut self.part_block);
        if self.part_block.len() > MAX_BLOCK_BYTES {
            return Err(io::Error::other("the names and attributes of 256 consecutive parts exceed 64 MiB"));
        }
        self.parts += 1;
        if self.parts.is_multiple_of(PARTS_PER_BLOCK) {
            self.flush_parts()?;
        }
        Ok(id)
    }

    /// Writes the pages of siblings side by side, so that one read can fetch them all, and returns their records.
    /// Each page comes with the number of triangles in its coarsest cut.
    pub fn add_siblings(&self, siblings: &[(&Page, usize)]) -> io::Result<Vec<Node>> {
        let mut nodes = Vec::new();
        let mut bytes = Vec::new();
        for &(page, coarse_triangles) in siblings {
            if page.vertices.len().max(page.triangles.len()) > MAX_PAGE_ELEMENTS as usize {
                return Err(io::Error::other(format!(
                    "a page would hold over {MAX_PAGE_ELEMENTS} triangles or vertices: the surface is too tangled to cut apart"
                )));
            }
            let room = StrandRoom::holding(page.strands.len());
            let strand_room = room.ok_or_else(|| io::Error::other("a page would hold too many strands"))?;
            let stored = page.encode().map_err(io::Error::other)?;
            nodes.push(describe(page, coarse_triangles, strand_room, extent(bytes.len() as u64, &stored)));
            bytes.extend(stored);
            if self.held.is_some() && page.children.is_empty() {
                write_held(&nodes[nodes.len() - 1], page, &mut bytes);
            }
        }
        let offset = match &self.held {
            Some(held) => self.append_to(held, |written| &mut written.held_bytes, &bytes),
            None => self.append(&bytes),
        }?;
        let translucent = siblings.iter().any(|(page, _)| page.triangles.iter().any(Triangle::is_translucent));
        let mut written = self.written.lock();
        written.translucent |= translucent;
        for node in &mut nodes {
            node.page.offset += offset;
            written.nodes += 1;
            written.leaf_triangles += if node.children == 0 { node.triangles.into() } else { 0 };
            let (vertices, triangles) = written.largest_page;
            written.largest_page = (vertices.max(node.vertices), triangles.max(node.triangles));
            written.most_strands = written.most_strands.max(node.max_strands());
        }
        Ok(nodes)
    }

    /// Writes the header and renames the file into place.
    pub fn finish(mut self, summary: Summary) -> io::Result<Header> {
        if self.held.is_some() {
            return Err(io::Error::other("the pages that are held have not been placed"));
        }
        self.flush_parts()?;
        let part_index_offset = self.append(&self.part_index)?;
        let Written { bytes, nodes, leaf_triangles, largest_page, most_strands, translucent, .. } =
            self.written.into_inner();
        let Summary { root, step, source_triangles, bounds, up, unit, tree } = summary;
        let header = Header {
            format_version: FORMAT_VERSION,
            file_bytes: bytes,
            step,
            precision: step,
            source_triangles,
            leaf_triangles,
            nodes,
            parts: self.parts,
            largest_page,
            most_strands,
            bounds,
            up,
            unit,
            translucent,
            tree,
            root,
            part_index_offset,
            locations: self.locations,
        };
        self.out.file().write_all_at(&header.encode(), 0)?;
        self.out.commit()?;
        Ok(header)
    }

    fn flush_parts(&mut self) -> io::Result<()> {
        if !self.part_block.is_empty() {
            let stored = compress(&self.part_block);
            extent(self.append(&stored)?, &stored).write(&mut self.part_index);
            self.part_block.clear();
            self.block_attributes = 0;
        }
        Ok(())
    }

    pub(super) fn append(&self, bytes: &[u8]) -> io::Result<u64> {
        self.append_to(self.out.file(), |written| &mut written.bytes, bytes)
    }

    fn append_to(&self, file: &File, length: fn(&mut Written) -> &mut u64, bytes: &[u8]) -> io::Result<u64> {
        let offset = {
            let mut written = self.written.lock();
            *length(&mut written) += bytes.len() as u64;
            *length(&mut written) - bytes.len() as u64
        };
        file.write_all_at(bytes, offset).map(|()| offset)
    }
}

pub(super) fn read_back(file: &File, extent: Extent) -> io::Result<Vec<u8>> {
    let mut stored = vec![0; extent.bytes as usize];
    file.read_exact_at(&mut stored, extent.offset)?;
    extent.check(&stored).map_err(io::Error::other)?;
    Ok(stored)
}

pub(super) fn extent(offset: u64, stored: &[u8]) -> Extent {
    Extent { offset, bytes: stored.len() as u32, checksum: crc32fast::hash(stored) }
}

fn describe(page: &Page, coarse_triangles: usize, strand_room: StrandRoom, extent: Extent) -> Node {
    let own = Bounds::around(page.vertices.iter().map(|vertex| vertex.position()));
    let level =
        page.children.iter().map(|child| child.coarse_level.max(ErrorLevel::FINEST)).max().unwrap_or(ErrorLevel::EXACT);
    let strand_levels = page.strands.iter().flat_map(|strand| [strand.birth, strand.level]);
    let folds = page.vertices.iter().map(|vertex| vertex.level).chain(strand_levels);
    let folds = folds.filter(|&level| level != ErrorLevel::NEVER);
    Node {
        bounds: page.children.iter().fold(own, |bounds, child| bounds.union(child.bounds)),
        page: extent,
        vertices: page.vertices.len() as u32,
        triangles: page.triangles.len() as u32,
        coarse_triangles: coarse_triangles as u32,
        children: page.children.len() as u8,
        level,
        coarse_level: folds.fold(level, ErrorLevel::max),
        strand_room,
        rounding: ErrorLevel::ONE_STEP,
    }
}
