//! The record of an octree node, which is stored in its parent's page.

use glam::DVec3;

use crate::bytes::{Reader, stored_limit};
use crate::error::{Malformed, ensure};
use crate::{Bounds, ErrorLevel, MAX_COORDINATE_STEPS, Strand, Triangle, Vertex};

/// The most children that a node has.
pub const MAX_CHILDREN: usize = 8;
pub(crate) const NODE_BYTES: usize = 80;
/// No page is larger, so that a damaged count cannot ask for all memory.
pub(crate) const MAX_PAGE_ELEMENTS: u32 = 1 << 23;

/// A checksummed run of bytes in the file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Extent {
    pub offset: u64,
    pub bytes: u32,
    pub checksum: u32,
}

impl Extent {
    pub fn end(&self) -> u64 {
        self.offset.saturating_add(self.bytes.into())
    }

    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        out.extend(self.offset.to_le_bytes());
        out.extend(self.bytes.to_le_bytes());
        out.extend(self.checksum.to_le_bytes());
    }

    pub(crate) fn read(reader: &mut Reader) -> Result<Self, Malformed> {
        Ok(Self { offset: reader.u64()?, bytes: reader.u32()?, checksum: reader.u32()? })
    }

    pub(crate) fn check(&self, stored: &[u8]) -> Result<(), Malformed> {
        ensure(crc32fast::hash(stored) == self.checksum, "its checksum does not match")
    }
}

/// What is known of a node before its page is read.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Node {
    /// Holds everything below the node, in lattice steps.
    pub bounds: Bounds,
    pub page: Extent,
    pub vertices: u32,
    /// The triangles of the page's finest state.
    pub triangles: u32,
    /// The triangles of its coarsest state, which are also a slice of the parent's finest state.
    pub coarse_triangles: u32,
    pub children: u8,
    /// The error of the finest state.
    pub level: ErrorLevel,
    /// The error of the coarsest state.
    pub coarse_level: ErrorLevel,
    pub(crate) strand_room: StrandRoom,
    /// How far apart the points are to which its vertices were rounded. In a project that is more than one step.
    #[doc(hidden)]
    pub rounding: ErrorLevel,
}

/// An upper bound on a number of strands in one byte: a float with a mantissa of four bits, so at most 6% too high.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub(crate) struct StrandRoom(pub u8);

impl StrandRoom {
    const MANTISSA_BITS: u8 = 4;

    /// `None` if one byte cannot say so many.
    pub fn holding(strands: usize) -> Option<Self> {
        (0..=u8::MAX).map(Self).find(|room| room.strands() as usize >= strands)
    }

    pub fn strands(self) -> u32 {
        let exponent = self.0 >> Self::MANTISSA_BITS;
        let mantissa = u32::from(self.0) % (1 << Self::MANTISSA_BITS);
        if exponent == 0 { mantissa } else { (mantissa | 1 << Self::MANTISSA_BITS) << (exponent - 1) }
    }
}

impl Node {
    /// The page has at most this many strands, and no fewer than 94% of it.
    pub fn max_strands(&self) -> u32 {
        self.strand_room.strands()
    }

    /// The memory that the decoded page takes.
    pub fn page_memory_bytes(&self) -> u64 {
        u64::from(self.vertices) * size_of::<Vertex>() as u64
            + u64::from(self.triangles) * size_of::<Triangle>() as u64
            + u64::from(self.max_strands()) * size_of::<Strand>() as u64
            + u64::from(self.children) * size_of::<Self>() as u64
    }

    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        write_bounds(&self.bounds, out);
        self.page.write(out);
        for count in [self.vertices, self.triangles, self.coarse_triangles] {
            out.extend(count.to_le_bytes());
        }
        out.extend([self.children, self.level.0, self.coarse_level.0, self.strand_room.0]);
    }

    pub(crate) fn read(reader: &mut Reader) -> Result<Self, Malformed> {
        let bounds = read_bounds(reader)?;
        let page = Extent::read(reader)?;
        let vertices = reader.u32()?;
        let triangles = reader.u32()?;
        let coarse_triangles = reader.u32()?;
        let [children, level, coarse_level, strand_room] = reader.array()?;
        ensure(bounds.min.abs().max(bounds.max.abs()).max_element() <= MAX_COORDINATE_STEPS, "a box is too large")?;
        ensure(vertices.max(triangles) <= MAX_PAGE_ELEMENTS, "a page is too large")?;
        ensure(coarse_triangles <= triangles, "a node gains triangles by folding")?;
        ensure(usize::from(children) <= MAX_CHILDREN, "a node has too many children")?;
        let level = ErrorLevel(level);
        let coarse_level = ErrorLevel(coarse_level);
        ensure(level <= coarse_level && coarse_level < ErrorLevel::NEVER, "a node's errors are out of order")?;
        let strand_room = StrandRoom(strand_room);
        let node = Self {
            bounds,
            page,
            vertices,
            triangles,
            coarse_triangles,
            children,
            level,
            coarse_level,
            strand_room,
            rounding: ErrorLevel::ONE_STEP,
        };
        ensure(u64::from(page.bytes) <= stored_limit(node.raw_bytes_limit()), "a page is too long for what it holds")?;
        Ok(node)
    }
}

pub(crate) fn write_bounds(bounds: &Bounds, out: &mut Vec<u8>) {
    out.extend([bounds.min, bounds.max].iter().flat_map(DVec3::to_array).flat_map(f64::to_le_bytes));
}

pub(crate) fn read_bounds(reader: &mut Reader) -> Result<Bounds, Malformed> {
    let mut point = || Ok(DVec3::new(reader.f64()?, reader.f64()?, reader.f64()?));
    let min = point()?;
    let max = point()?;
    ensure(min.is_finite() && max.is_finite() && min.cmple(max).all(), "a box is inside out or not finite")?;
    Ok(Bounds { min, max })
}
