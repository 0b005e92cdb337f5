//! Compiles a cut's triangles into the vertex and index buffers that the device draws.
//!
//! `layers` sorts the triangles by how they are drawn, `clearance` decides where back faces may be culled, and both
//! use `shells`. `vertex_builder` makes the vertices, and `retreats` moves those under a skin. `strands` packs the
//! strands, and `parts` remembers which parts a mesh holds.

mod clearance;
mod layers;
mod parts;
mod retreats;
mod shells;
mod strands;
mod vertex_builder;

use std::ops::Range;

use catwalk_format::{Bounds, Page};
use catwalk_shaders::{Strand, Vertex};

use crate::PartStyle;
pub(crate) use clearance::Clearance;
pub(crate) use layers::{Face, Layer, faces};
pub(crate) use parts::MeshParts;
pub(crate) use retreats::Retreats;
pub(crate) use strands::{PackedStrand, widest_faint_layer};
use vertex_builder::VertexBuilder;
pub(crate) use vertex_builder::low_bits;

/// The post-transform cache that frozen meshes are ordered for.
const CACHE_VERTICES: u32 = 16;
/// A page may span this many bits, so that the difference of two positions fits a signed 32-bit integer.
const POSITION_BITS: u32 = 30;

/// The part of a mesh that stands for one node: a run of indices in each [`Layer`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Slice {
    pub runs: [Range<u32>; Layer::ALL.len()],
}

impl Slice {
    pub fn triangles(&self) -> u64 {
        self.runs.iter().map(|run| run.len() as u64 / 3).sum()
    }

    /// The runs that are not empty.
    pub fn layers(&self) -> impl Iterator<Item = (Layer, Range<u32>)> {
        Layer::ALL.into_iter().zip(self.runs.iter().cloned()).filter(|(_, run)| !run.is_empty())
    }
}

pub(crate) enum Indices {
    Narrow(Vec<u16>),
    Wide(Vec<u32>),
}

impl Indices {
    #[inline]
    pub fn get(&self, at: usize) -> usize {
        match self {
            Self::Narrow(indices) => indices[at].into(),
            Self::Wide(indices) => indices[at] as usize,
        }
    }
}

pub(crate) struct Mesh {
    /// From `first_strand` on, each two of them hold a strand.
    pub vertices: Vec<Vertex>,
    pub first_strand: u32,
    pub indices: Indices,
    /// The indices are sorted by layer and then by slice, so all the slices together, `whole`, are one slice too.
    pub slices: Vec<Slice>,
    pub whole: Slice,
    /// Positions have lost this many low bits, which only a page over 2^30 steps across needs.
    pub shift: u32,
}

impl Mesh {
    /// How many low bits the positions in a box lose.
    pub fn shift(bounds: &Bounds) -> u32 {
        (bounds.size().max_element().max(1.0).log2().ceil() as u32).saturating_sub(POSITION_BITS)
    }

    /// The slice of each face and each strand is below `slices`.
    pub fn compile(
        page: &Page,
        retreats: &Retreats,
        shift: u32,
        (mut faces, mut strands): (Vec<Face>, Vec<PackedStrand>),
        slices: u8,
        style: &PartStyle,
        cache_order: bool,
    ) -> Self {
        faces.sort_by_key(|face| (face.layer, face.slice));
        strands.sort_by_key(|strand| (strand.layer, strand.slice));
        let start = |layer, slice| {
            let faces = faces.partition_point(|face| (face.layer, face.slice) < (layer, slice));
            let strands = strands.partition_point(|strand| (strand.layer, strand.slice) < (layer, slice));
            (3 * faces + Strand::INDICES.len() * strands) as u32
        };
        let slice_of = |first, end| Slice { runs: Layer::ALL.map(|layer| start(layer, first)..start(layer, end)) };
        let whole = slice_of(0, slices);
        let slices = Vec::from_iter((0..slices).map(|at| slice_of(at, at + 1)));

        let mut builder = VertexBuilder::new(page, retreats, shift);
        let mut indices = Vec::with_capacity(3 * whole.triangles() as usize);
        for Face { triangle, .. } in faces {
            indices.extend(builder.corners(&triangle, style.colour(triangle.part, triangle.colour)));
        }
        let mut vertices = builder.vertices;
        let first_strand = vertices.len() as u32;
        vertices.reserve_exact(2 * strands.len());
        for (number, packed) in (0..).zip(&strands) {
            vertices.extend(bytemuck::cast::<_, [Vertex; 2]>(packed.strand));
            indices.extend(Strand::INDICES.map(|corner| number * Strand::CORNERS + corner));
        }
        vertices.shrink_to_fit();
        for (_, run) in slices.iter().flat_map(Slice::layers).filter(|(layer, _)| cache_order && !layer.is_strand()) {
            let run = &mut indices[run.start as usize..run.end as usize];
            meshopt::optimize_vertex_cache_fifo_in_place(run, vertices.len(), CACHE_VERTICES);
        }
        let indices = if first_strand.max(strands.len() as u32 * Strand::CORNERS) <= 1 << 16 {
            Indices::Narrow(indices.iter().map(|&index| index as u16).collect())
        } else {
            Indices::Wide(indices)
        };
        Self { vertices, first_strand, indices, slices, whole, shift }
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
