//! The first bytes of a model file.

use super::node::{read_bounds, write_bounds};
use super::parts::{INDEX_ENTRY_BYTES, PARTS_PER_BLOCK};
use crate::bytes::Reader;
use crate::error::{Malformed, ensure};
use crate::{Bounds, Extent, Node, Unit, Up};

/// The version of the .hlod format that this crate writes, and the newest that it reads.
pub const FORMAT_VERSION: u32 = 2;
/// A transfer in text mode would change the line ends or the high bit, and so is detected.
pub(crate) const SIGNATURE: [u8; 8] = *b"\x89HLOD\r\n\x1a";
pub(crate) const HEADER_BYTES: usize = 512;
const CHECKED_BYTES: usize = HEADER_BYTES - 4;
/// The bit of the header's flags that says that some triangle is translucent.
const TRANSLUCENT: u8 = 1;

/// The method that built the vertex tree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tree {
    #[default]
    Hybrid,
    TightOctree,
    NearestPair,
    /// One that a later release added. Its tree is read like any other.
    Other,
}

impl Tree {
    pub fn name(self) -> &'static str {
        match self {
            Self::Hybrid => "hybrid",
            Self::TightOctree => "tight-octree",
            Self::NearestPair => "nearest-pair",
            Self::Other => "other",
        }
    }
}

/// What a model says of itself.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Header {
    pub format_version: u32,
    pub file_bytes: u64,
    /// The length of a lattice step in the source's units. No coordinate is more than half of it off.
    pub step: f64,
    /// The same as `step` in one file. A project's lattice is finer than those of its models, and this is their step.
    #[doc(hidden)]
    pub precision: f64,
    /// Triangles read from the source, those of zero area included.
    pub source_triangles: u64,
    /// Triangles in the leaves.
    pub leaf_triangles: u64,
    pub nodes: u64,
    pub parts: u64,
    /// The most vertices and the most triangles in any page.
    pub largest_page: (u32, u32),
    /// The largest [`Node::max_strands`] of any node.
    pub most_strands: u32,
    /// The source's bounds, in its own units.
    pub bounds: Bounds,
    pub up: Up,
    /// The unit of its coordinates, if its sources stated one.
    pub unit: Option<Unit>,
    /// Whether any of its triangles is translucent.
    pub translucent: bool,
    pub tree: Tree,
    pub root: Node,
    pub(crate) part_index_offset: u64,
    /// The directory of the location index.
    pub(crate) locations: Option<Extent>,
}

impl Header {
    /// That of a model with nothing but a root.
    pub(crate) fn empty(root: Node, step: f64) -> Self {
        Self {
            format_version: FORMAT_VERSION,
            file_bytes: 0,
            step,
            precision: step,
            source_triangles: 0,
            leaf_triangles: 0,
            nodes: 0,
            parts: 0,
            largest_page: (0, 0),
            most_strands: 0,
            bounds: root.bounds.scaled(step),
            up: Up::default(),
            unit: None,
            translucent: false,
            tree: Tree::default(),
            root,
            part_index_offset: 0,
            locations: None,
        }
    }

    /// Takes note of a page of this size.
    pub(crate) fn make_room_for(&mut self, (vertices, triangles): (u32, u32), strands: u32) {
        self.largest_page = (self.largest_page.0.max(vertices), self.largest_page.1.max(triangles));
        self.most_strands = self.most_strands.max(strands);
    }

    /// The size of the file that starts with `head`, if that is a model.
    #[cfg(feature = "remote")]
    pub(crate) fn stated_bytes(head: &[u8]) -> Option<u64> {
        Some(Self::decode(head.first_chunk()?).ok()?.file_bytes)
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        let mut out = SIGNATURE.to_vec();
        out.extend(self.format_version.to_le_bytes());
        let unit = self.unit.map_or(0, |unit| unit as u8 + 1);
        out.extend([self.up as u8, self.tree as u8, unit, if self.translucent { TRANSLUCENT } else { 0 }]);
        out.extend(self.step.to_le_bytes());
        let counts = [self.source_triangles, self.leaf_triangles, self.nodes, self.parts];
        out.extend([self.file_bytes, self.part_index_offset].into_iter().chain(counts).flat_map(u64::to_le_bytes));
        out.extend([self.largest_page.0, self.largest_page.1].into_iter().flat_map(u32::to_le_bytes));
        write_bounds(&self.bounds, &mut out);
        self.root.write(&mut out);
        self.locations.unwrap_or_default().write(&mut out);
        out.extend(self.most_strands.to_le_bytes());
        out.resize(CHECKED_BYTES, 0);
        out.extend(crc32fast::hash(&out).to_le_bytes());
        out
    }

    pub(crate) fn decode(bytes: &[u8; HEADER_BYTES]) -> Result<Self, Malformed> {
        let (checked, checksum) = bytes.split_at(CHECKED_BYTES);
        ensure(crc32fast::hash(checked).to_le_bytes() == checksum, "its checksum does not match")?;
        let mut reader = Reader(&checked[SIGNATURE.len()..]);
        let format_version = reader.u32()?;
        let [up, tree, unit, flags] = reader.array()?;
        let step = reader.f64()?;
        let header = Self {
            format_version,
            up: *[Up::Y, Up::Z].get(usize::from(up)).ok_or(Malformed("its up axis is unknown"))?,
            tree: *[Tree::Hybrid, Tree::TightOctree, Tree::NearestPair].get(usize::from(tree)).unwrap_or(&Tree::Other),
            unit: Unit::ALL.get(usize::from(unit).wrapping_sub(1)).copied(),
            translucent: flags & TRANSLUCENT != 0,
            step,
            precision: step,
            file_bytes: reader.u64()?,
            part_index_offset: reader.u64()?,
            source_triangles: reader.u64()?,
            leaf_triangles: reader.u64()?,
            nodes: reader.u64()?,
            parts: reader.u64()?,
            largest_page: (reader.u32()?, reader.u32()?),
            bounds: read_bounds(&mut reader)?,
            root: Node::read(&mut reader)?,
            locations: Some(Extent::read(&mut reader)?).filter(|directory| directory.bytes > 0),
            most_strands: reader.u32()?,
        };
        ensure((1e-150..1e150).contains(&header.step), "its precision is not a usable length")?;
        ensure(header.nodes <= header.file_bytes / 8 && header.parts <= 1 << 32, "its counts are impossible")?;
        let index_bytes = header.parts.div_ceil(PARTS_PER_BLOCK) * INDEX_ENTRY_BYTES;
        let index_end = header.part_index_offset.saturating_add(index_bytes);
        ensure(index_end <= header.file_bytes, "its part table lies outside the file")?;
        Ok(header)
    }
}
