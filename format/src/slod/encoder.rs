//! Writing a model as a stream.

use std::io::{self, Write};

use glam::I64Vec3;

use super::StreamHeader;
use super::blocks::{BlockWriter, PartSizes, kind};
use super::cluster::Cluster;
use super::coder::RangeWriter;
use super::mesh::{MAX_TRIANGLES, MAX_VERTICES, Mesh, NewTriangle, Unfold};
use super::tree::{Leaf, VertexTree};
use super::unfold::UnfoldModel;
use crate::bytes::{compress, put_varint};
use crate::hlod::parts::{PARTS_PER_BLOCK, encode_part};
use crate::{Error, Model};

/// By default a step is at most this fraction of the model's longest side, as in the paper.
const DEFAULT_PRECISION_FRACTION: f64 = 1.0 / (1 << 18) as f64;
/// The bounds on a block's size. Smaller blocks are mostly framing, and larger ones delay the next picture.
const BLOCK_BYTES: std::ops::RangeInclusive<u64> = 128..=16 << 10;
/// The names of more parts than this follow the surface, so that they do not delay it.
const MAX_LEADING_PARTS: u64 = 64;

/// The most that encoding holds for each element, and for the pages and the coder besides.
const VERTEX_BYTES: u64 = 144;
const TRIANGLE_BYTES: u64 = 104;
const OTHER_BYTES: u64 = 16 << 20;

/// The fraction of the time that reading the pages takes, roughly.
const READING_FRACTION: f64 = 0.2;
/// A block is an eighth of the size of all before it, so that the picture improves in even steps.
const BLOCK_GROWTH_DIVISOR: u64 = 8;

type Progress<'a> = dyn FnMut(f64) -> io::Result<()> + 'a;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EncodeOptions {
    /// Ends the stream at the least error that takes at most this many triangles.
    pub max_triangles: Option<u64>,
    /// The longest lattice step allowed, in the source's units; by default 2^-18 of the model's longest side. The
    /// step is the model's own times a power of two, and never finer than it.
    pub precision: Option<f64>,
    /// The whole tree is held in memory. A model that needs more than this is refused.
    pub memory_bytes: u64,
}

impl Default for EncodeOptions {
    fn default() -> Self {
        Self { max_triangles: None, precision: None, memory_bytes: 1 << 30 }
    }
}

/// What was written.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Encoded {
    pub header: StreamHeader,
    pub bytes: u64,
    /// The fraction of `bytes` that holds the names and attributes of parts.
    pub part_bytes: u64,
    /// Triangles of which two corners round to one point. They are in the stream, but have no area.
    pub flattened_triangles: u64,
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum EncodeError {
    #[error(transparent)]
    Model(#[from] Error),
    #[error(
        "{file}: {triangles} triangles are too many to stream within {} MiB of memory; stream its best with \
         --triangles {fitting_triangles}, or raise --memory",
        memory_bytes >> 20
    )]
    TooLarge { file: String, triangles: u64, memory_bytes: u64, fitting_triangles: u64 },
    #[error("{file}: there is no triangle to stream")]
    Empty { file: String },
    #[error("the precision must be a length above zero, not {0}")]
    Precision(f64),
    /// The output failed, or the report of progress ended the work.
    #[error(transparent)]
    Write(#[from] io::Error),
}

/// Writes `model` to `out` as a stream, a block at a time. `progress` hears the fraction that is done, from 0 to 1, and
/// can end the work with an error.
pub fn encode(
    model: &Model,
    options: &EncodeOptions,
    out: &mut dyn Write,
    progress: &mut Progress,
) -> Result<Encoded, EncodeError> {
    let dropped_bits = dropped_bits(model, options.precision)?;
    let mut tree = gather(model, options, progress)?;
    for cluster in &mut tree.clusters {
        cluster.position = (cluster.position + ((1i64 << dropped_bits) >> 1)) >> dropped_bits;
    }
    let positions = || tree.clusters.iter().map(|cluster| cluster.position);
    let header = StreamHeader {
        vertices: tree.clusters.len() as u64,
        triangles: tree.triangles.len() as u64,
        parts: model.header().parts,
        step: model.header().step * (1u64 << dropped_bits) as f64,
        up: model.header().up,
        level_step: model.header().step,
        last_level: tree.last_level,
        part_sizes: model
            .parts()
            .try_fold(PartSizes::default(), |sum, part| part.map(|part| sum.plus(PartSizes::of(&part))))?,
        root: tree.clusters[0].position,
        min: positions().fold(I64Vec3::MAX, I64Vec3::min),
        max: positions().fold(I64Vec3::MIN, I64Vec3::max),
    };
    let flattened = tree.triangles.iter().filter(|triangle| {
        let [a, b, c] = triangle.corners.map(|corner| tree.clusters[corner as usize].position);
        a == b || b == c || c == a
    });
    let flattened_triangles = flattened.count() as u64;

    let mut blocks = BlockWriter::new(out)?;
    blocks.write(kind::HEADER, &header.encode())?;
    let leading_bytes = (header.parts <= MAX_LEADING_PARTS).then(|| write_parts(model, &mut blocks)).transpose()?;
    write_unfolds(&tree, &header, &mut blocks, progress)?;
    let part_bytes = leading_bytes.map_or_else(|| write_parts(model, &mut blocks), Ok)?;
    blocks.write(kind::END, &[])?;
    Ok(Encoded { header, bytes: blocks.bytes, part_bytes, flattened_triangles })
}

/// How many low bits of the model's coordinates are rounded away.
fn dropped_bits(model: &Model, precision: Option<f64>) -> Result<u32, EncodeError> {
    if let Some(precision) = precision.filter(|&precision| !(precision > 0.0 && precision.is_finite())) {
        return Err(EncodeError::Precision(precision));
    }
    let step = model.header().step;
    let extent_steps = model.header().root.bounds.size().max_element();
    let wanted_steps = precision.map_or(extent_steps * DEFAULT_PRECISION_FRACTION, |length| length / step);
    Ok((wanted_steps.min(extent_steps) as u64).max(1).ilog2())
}

fn gather(model: &Model, options: &EncodeOptions, progress: &mut Progress) -> Result<VertexTree, EncodeError> {
    let file = model.name().to_owned();
    let memory_bytes = options.memory_bytes;
    let limit = options.max_triangles.filter(|&limit| limit < model.header().leaf_triangles);
    let triangles = limit.unwrap_or(model.header().leaf_triangles);
    let room_bytes = memory_bytes.saturating_sub(OTHER_BYTES);
    let fits = |vertices: u64, triangles: u64| {
        vertices <= MAX_VERTICES
            && triangles <= MAX_TRIANGLES
            && vertices * VERTEX_BYTES + triangles * TRIANGLE_BYTES <= room_bytes
    };
    let mut reported = Ok(());
    let go_on = |found_vertices: u64, found_triangles: u64| {
        reported = progress(READING_FRACTION * (found_triangles as f64 / triangles.max(1) as f64).min(1.0));
        reported.is_ok() && fits(found_vertices, found_triangles)
    };
    let tree = if fits(0, triangles) { VertexTree::of(model, limit, go_on)? } else { None };
    match reported.map(|()| tree)? {
        Some(tree) if tree.triangles.is_empty() => Err(EncodeError::Empty { file }),
        Some(tree) => Ok(tree),
        None => {
            // Triangles that share no corner take the most memory.
            let fitting = (room_bytes / (3 * VERTEX_BYTES + TRIANGLE_BYTES)).min(triangles / 2).clamp(1, MAX_TRIANGLES);
            let round = 10u64.pow(fitting.ilog10().saturating_sub(1));
            Err(EncodeError::TooLarge { file, triangles, memory_bytes, fitting_triangles: fitting / round * round })
        }
    }
}

/// Returns the bytes written.
fn write_parts(model: &Model, blocks: &mut BlockWriter) -> Result<u64, EncodeError> {
    let start = blocks.bytes;
    let mut raw = Vec::new();
    for (count, part) in (1u64..).zip(model.parts()) {
        encode_part((count - 1) as u32, &part?, &mut raw);
        if count.is_multiple_of(PARTS_PER_BLOCK) || count == model.header().parts {
            blocks.write(kind::PARTS, &compress(&raw))?;
            raw.clear();
        }
    }
    Ok(blocks.bytes - start)
}

fn write_unfolds(
    tree: &VertexTree,
    header: &StreamHeader,
    blocks: &mut BlockWriter,
    progress: &mut Progress,
) -> io::Result<()> {
    let subtrees = SubtreeRanges::new(&tree.clusters);
    let mut new_triangles: Vec<_> =
        (0..).zip(&tree.triangles).map(|(at, leaf)| new_triangle(&tree.clusters, at, leaf)).collect();
    new_triangles.sort_unstable_by_key(|&(at, new_triangle)| {
        (at, new_triangle.third, new_triangle.swapped, new_triangle.material, new_triangle.source)
    });
    let mut new_triangles = new_triangles.into_iter().peekable();

    let mut mesh = Mesh::new(header.root);
    let mut model = UnfoldModel::new();
    let mut unfold = Unfold::default();
    mesh.points.reserve_exact(tree.clusters.len());
    mesh.faces.reserve_exact(tree.triangles.len());
    // For each face of the mesh, the vertices at which its corners end up.
    let mut final_corners: Vec<[u32; 3]> = Vec::with_capacity(tree.triangles.len());
    let mut coder = RangeWriter::new();
    let mut count = 0;
    for (new, cluster) in (0..).zip(&tree.clusters).skip(1) {
        unfold.parent = cluster.parent;
        unfold.level = cluster.level;
        unfold.position = cluster.position;
        let star =
            mesh.star(cluster.parent).map(|corner| subtrees.holds(new, final_corners[corner.face()][corner.side()]));
        unfold.moves.splice(.., star);
        unfold.new_triangles.splice(
            ..,
            std::iter::from_fn(|| new_triangles.next_if(|&(at, _)| at == new)).map(|(_, new_triangle)| new_triangle),
        );
        model.code(&mut coder, header, &mut mesh, usize::MAX, &unfold).map_err(io::Error::other)?;
        final_corners.extend(model.coded.new_triangles.iter().map(|new_triangle| {
            let mut corners = tree.triangles[new_triangle.source as usize].corners;
            // The third corner may lie below the parent too, but never below the new vertex.
            let new_side = corners.iter().position(|&corner| subtrees.holds(new, corner)).unwrap_or(0);
            corners.rotate_left((new_side + if new_triangle.swapped { 0 } else { 2 }) % 3);
            corners
        }));

        count += 1;
        let full = coder.bytes() as u64
            >= (blocks.bytes / BLOCK_GROWTH_DIVISOR).clamp(*BLOCK_BYTES.start(), *BLOCK_BYTES.end());
        if full || new as usize + 1 == tree.clusters.len() {
            let mut payload = Vec::new();
            put_varint(&mut payload, std::mem::take(&mut count));
            payload.extend(std::mem::replace(&mut coder, RangeWriter::new()).finish());
            blocks.write(kind::UNFOLDS, &payload)?;
            progress(READING_FRACTION + (1.0 - READING_FRACTION) * f64::from(new + 1) / tree.clusters.len() as f64)?;
        }
    }
    Ok(())
}

/// The vertex whose unfold brings a triangle back, and how: its corners are folded, the newest first, until two meet.
fn new_triangle(clusters: &[Cluster], source: u32, leaf: &Leaf) -> (u32, NewTriangle) {
    let mut corners = leaf.corners;
    loop {
        let newest = (0..3).max_by_key(|&side| corners[side]).unwrap_or(0);
        corners.rotate_left(newest);
        let [new, next, previous] = corners;
        corners[0] = clusters[new as usize].parent;
        if corners[0] == next || corners[0] == previous {
            let swapped = corners[0] == next;
            let third = if swapped { previous } else { next };
            return (new, NewTriangle { third, swapped, material: leaf.material, source });
        }
    }
}

/// For each cluster, its place in a depth-first order and the size of its subtree.
struct SubtreeRanges(Vec<(u32, u32)>);

impl SubtreeRanges {
    fn new(clusters: &[Cluster]) -> Self {
        let mut spans = vec![(0, 1); clusters.len()];
        for (at, cluster) in clusters.iter().enumerate().skip(1).rev() {
            // For now the place is counted from the parent's.
            spans[at].0 = spans[cluster.parent as usize].1;
            spans[cluster.parent as usize].1 += spans[at].1;
        }
        for (at, cluster) in clusters.iter().enumerate().skip(1) {
            spans[at].0 += spans[cluster.parent as usize].0;
        }
        Self(spans)
    }

    fn holds(&self, cluster: u32, vertex: u32) -> bool {
        let (start, size) = self.0[cluster as usize];
        (start..start + size).contains(&self.0[vertex as usize].0)
    }
}
