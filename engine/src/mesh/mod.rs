//! Compiles a cut's triangles into the vertex and index buffers that the device draws.
//!
//! `vertex_builder` makes the vertices, `clearance` decides where back faces may be culled, and `parts` remembers
//! which parts a mesh holds.

mod clearance;
mod parts;
mod vertex_builder;

use std::ops::Range;

use catwalk_format::{Bounds, Page, Triangle};
use catwalk_shaders::Vertex;

use crate::PartStyle;
pub(crate) use clearance::Clearance;
pub(crate) use parts::MeshParts;
use vertex_builder::VertexBuilder;
pub(crate) use vertex_builder::low_bits;

/// The post-transform cache that frozen meshes are ordered for.
const CACHE_VERTICES: u32 = 16;
/// A page may span this many bits, so that the difference of two positions fits a signed 32-bit integer.
const POSITION_BITS: u32 = 30;

/// Runs of a mesh's indices that are drawn together.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Slice {
    /// Triangles of closed shells.
    pub closed: Range<u32>,
    pub two_sided: Range<u32>,
}

impl Slice {
    pub fn triangles(&self) -> u64 {
        (self.closed.len() + self.two_sided.len()) as u64 / 3
    }
}

pub(crate) enum Indices {
    Narrow(Vec<u16>),
    Wide(Vec<u32>),
}

pub(crate) struct Mesh {
    pub vertices: Vec<Vertex>,
    pub indices: Indices,
    /// One for each group of triangles. The closed runs of all come first, so `whole` is one slice too.
    pub slices: Vec<Slice>,
    pub whole: Slice,
    /// Positions have lost this many low bits, which only a page over 2^30 steps across needs.
    pub shift: u32,
}

impl Mesh {
    pub fn compile(page: &Page, bounds: &Bounds, groups: &[&[Triangle]], style: &PartStyle, cache_order: bool) -> Self {
        let shift = (bounds.size().max_element().max(1.0).log2().ceil() as u32).saturating_sub(POSITION_BITS);
        let mut builder = VertexBuilder::new(page, shift);
        let mut indices = Vec::with_capacity(groups.iter().map(|group| group.len() * 3).sum());
        let mut runs = |closed: bool| {
            let run = |group: &&[Triangle]| {
                let start = indices.len() as u32;
                for triangle in *group {
                    if triangle.is(Triangle::CLOSED) == closed && !style.hides(triangle.part) {
                        indices.extend(builder.corners(triangle, style.colour(triangle)));
                    }
                }
                start..indices.len() as u32
            };
            groups.iter().map(run).collect::<Vec<_>>()
        };
        let slices: Vec<_> =
            runs(true).into_iter().zip(runs(false)).map(|(closed, two_sided)| Slice { closed, two_sided }).collect();
        let middle = slices.last().map_or(0, |slice| slice.closed.end);
        let whole = Slice { closed: 0..middle, two_sided: middle..indices.len() as u32 };

        let mut vertices = builder.vertices;
        vertices.shrink_to_fit();
        let runs = slices.iter().flat_map(|slice| [&slice.closed, &slice.two_sided]);
        for run in runs.filter(|run| cache_order && !run.is_empty()) {
            let run = &mut indices[run.start as usize..run.end as usize];
            meshopt::optimize_vertex_cache_fifo_in_place(run, vertices.len(), CACHE_VERTICES);
        }
        let indices = if vertices.len() <= 1 << 16 {
            Indices::Narrow(indices.iter().map(|&index| index as u16).collect())
        } else {
            Indices::Wide(indices)
        };
        Self { vertices, indices, slices, whole, shift }
    }

    pub fn index_bytes(&self) -> &[u8] {
        match &self.indices {
            Indices::Narrow(indices) => bytemuck::cast_slice(indices),
            Indices::Wide(indices) => bytemuck::cast_slice(indices),
        }
    }

    pub fn bytes(&self) -> u64 {
        (size_of_val(&self.vertices[..]) + self.index_bytes().len()) as u64
    }

    /// The usual size of a mesh of this many triangles: one vertex and three narrow indices for each.
    pub fn typical_bytes(triangles: u64) -> u64 {
        triangles * (size_of::<Vertex>() + 3 * size_of::<u16>()) as u64
    }

    /// The largest size of a mesh of this many triangles: no vertex is shared, and the indices are wide.
    pub fn max_bytes(triangles: u64) -> u64 {
        triangles * 3 * (size_of::<Vertex>() + size_of::<u32>()) as u64
    }
}
