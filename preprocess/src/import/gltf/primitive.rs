//! Turns one mesh primitive into triangles.

use std::ops::Range;

use catwalk_format::PartId;

use super::accessor::{IN_ORDER_CACHE_BYTES, Values};
use super::buffers::Buffers;
use super::features::{Features, Numbering};
use super::paint::Paint;
use super::pose::{Deformation, Pose};
use super::schema::{Document, Index, Primitive, Semantic};
use crate::import::deferred::Worker;
use crate::import::error::{ReadError, ReadResult};
use crate::import::notes::Note;
use crate::import::options::ImportOptions;
use crate::import::output::Output;
use crate::import::polygon::is_same_normal;
use crate::import::scalar::Scalar;

const TRIANGLES: u32 = 4;
const STRIP: u32 = 5;
const FAN: u32 = 6;
/// A vertex's attributes fit in their caches if there is this much memory for it.
const MEMORY_BYTES_PER_VERTEX: u64 = 96;

/// A primitive where a node puts it.
pub(super) struct Placed<'a> {
    pub primitive: &'a Primitive,
    pub pose: Pose<'a>,
    /// For messages: the node's number, the mesh's, and the primitive's own.
    pub numbers: [u32; 3],
    /// The fractions of the file that are done before and after it.
    pub progress: Range<f64>,
}

impl Placed<'_> {
    /// Whether a slice with `slice_bytes` of memory can do it. A slice has no textures, and cannot declare features.
    pub fn suits_a_slice(&self, document: &Document, slice_bytes: u64) -> bool {
        let Primitive { attributes, extensions, .. } = self.primitive;
        let has_features =
            attributes.get(Semantic::Batch).is_some() || extensions.as_ref().is_some_and(|it| it.features.is_some());
        let vertices = document.count_of(attributes.get(Semantic::Position));
        !has_features && document.textures.is_empty() && vertices <= slice_bytes / MEMORY_BYTES_PER_VERTEX
    }

    /// Sends its triangles. Only a primitive that suits a slice can do without `features`.
    pub fn send(
        &self,
        part: PartId,
        buffers: &mut Buffers,
        features: Option<&mut Features>,
        out: &mut Output,
    ) -> ReadResult {
        let [node, mesh, number] = self.numbers;
        // The error is completed here, since the reader may have gone on to another node.
        send(self, part, buffers, features, out).map_err(|fault| {
            buffers.source.name_in_error(fault.within(format!("node {node}, mesh {mesh}, primitive {number}")))
        })
    }
}

impl<'j> Worker<Placed<'j>> for Buffers<'_> {
    fn send(&mut self, placed: &Placed<'j>, part: PartId, out: &mut Output) -> ReadResult {
        placed.send(part, self, None, out)
    }

    fn fork<'a>(&'a self, options: &'a ImportOptions) -> impl Worker<Placed<'j>> {
        self.for_slice(options)
    }
}

struct Arrays<'a> {
    positions: Values,
    normals: Option<Values>,
    paint: Paint,
    indices: Option<Values>,
    deformation: Option<Deformation<'a>>,
    numbering: Option<Numbering>,
    mode: u32,
}

impl<'a> Arrays<'a> {
    fn open(
        primitive: &Primitive,
        mode: u32,
        pose: Pose<'a>,
        buffers: &mut Buffers,
        out: &mut Output,
    ) -> ReadResult<Self> {
        // The caches share a quarter of the memory: one share for each attribute, and one for the morph targets.
        let shares = primitive.attributes.0.len().max(1) + primitive.targets.len().min(1);
        let cache_bytes = buffers.spare_bytes / 4 / shares as u64;
        let positions = Values::attribute(primitive, Semantic::Position, 3..=3, cache_bytes, buffers, out)?;
        let positions = positions.ok_or_else(|| ReadError::new("it has no positions"))?;
        let (indices, mode) = match (primitive.draco(), primitive.indices) {
            (Some(draco), _) => {
                let indices = buffers.draco(primitive, draco, out)?.indices;
                (Some(Values::packed(indices, Scalar::U32, 1, IN_ORDER_CACHE_BYTES)), TRIANGLES)
            }
            (None, Some(indices)) => (Some(Values::open(indices, 1..=1, IN_ORDER_CACHE_BYTES, buffers, out)?), mode),
            (None, None) => (None, mode),
        };
        // Normals only tell which faces are flat, so a file whose normals are broken is read without them.
        let normals = Values::attribute(primitive, Semantic::Normal, 3..=3, cache_bytes, buffers, out).ok().flatten();
        Ok(Self {
            normals: normals.filter(|normals| normals.count >= positions.count),
            paint: Paint::open(primitive, positions.count, cache_bytes, buffers, out)?,
            deformation: Deformation::open(primitive, pose, positions.count, cache_bytes, buffers, out)?,
            numbering: Numbering::of_primitive(primitive, positions.count, cache_bytes, buffers, out)?,
            positions,
            indices,
            mode,
        })
    }

    #[inline(always)]
    fn is_flat(&mut self, [a, b, c]: [u64; 3]) -> ReadResult<bool> {
        let Some(normals) = &mut self.normals else { return Ok(false) };
        let first = normals.vec3(a)?;
        Ok(is_same_normal(first, normals.vec3(b)?) && is_same_normal(first, normals.vec3(c)?))
    }

    #[inline(always)]
    fn vertex(&mut self, at: u64) -> ReadResult<u64> {
        let Some(indices) = &mut self.indices else { return Ok(at) };
        match indices.integer(at)? {
            index if (index as u64) < self.positions.count => Ok(index as u64),
            index => {
                Err(ReadError::new(format!("there is no vertex {index}: it has {} vertices", self.positions.count)))
            }
        }
    }
}

fn send(
    &Placed { primitive, pose, ref progress, .. }: &Placed,
    mesh_part: PartId,
    buffers: &mut Buffers,
    mut features: Option<&mut Features>,
    out: &mut Output,
) -> ReadResult {
    let document = buffers.document;
    let declared = document.index_count(primitive);
    // The specification says to skip a primitive without positions.
    let Some(position) = primitive.attributes.get(Semantic::Position) else { return Ok(()) };
    let mode = primitive.mode.map_or(TRIANGLES, |mode| mode.0);
    if mode < TRIANGLES {
        let count = [declared, declared / 2, declared, declared.saturating_sub(1)][mode as usize];
        out.note(if mode == 0 { Note::Points } else { Note::Lines }, count);
        return Ok(());
    } else if mode > FAN {
        return Err(ReadError::new(format!("{mode} is not a primitive mode")));
    }

    // An accessor without data is all zeros, so every triangle would be a point.
    let is_zeros = |index: Index| {
        document.accessors.get(index.0 as usize).is_some_and(|it| it.buffer_view.is_none() && it.sparse.is_none())
    };
    let is_morphed = !primitive.targets.is_empty() && !pose.morph_weights.is_empty();
    if primitive.draco().is_none() && (is_zeros(position) && !is_morphed || primitive.indices.is_some_and(is_zeros)) {
        out.note(Note::EmptyAccessors, 1);
        return Ok(());
    }

    let mut arrays = Arrays::open(primitive, mode, pose, buffers, out)?;
    let count = arrays.indices.as_ref().unwrap_or(&arrays.positions).count;
    let triangles = if arrays.mode == TRIANGLES { count / 3 } else { count.saturating_sub(2) };
    out.note(
        Note::ShortFaces,
        u64::from(if arrays.mode == TRIANGLES { count % 3 > 0 } else { count == 1 || count == 2 }),
    );
    let world_from_mesh = &pose.world_from_mesh;
    let mirrored = arrays.deformation.is_none() && world_from_mesh.matrix3.determinant() < 0.0;
    let mut feature = None;
    let mut part = mesh_part;
    for triangle in 0..triangles {
        let [a, b, c] = match arrays.mode {
            STRIP => [triangle, triangle + 1 + triangle % 2, triangle + 2 - triangle % 2],
            FAN => [triangle + 1, triangle + 2, 0],
            _ => [3 * triangle, 3 * triangle + 1, 3 * triangle + 2],
        };
        let (b, c) = if mirrored { (c, b) } else { (b, c) };
        let [a, b, c] = [arrays.vertex(a)?, arrays.vertex(b)?, arrays.vertex(c)?];
        let colour = arrays.paint.colour([a, b, c], out)?;
        let corners = [arrays.positions.vec3(a)?, arrays.positions.vec3(b)?, arrays.positions.vec3(c)?];
        let corners = match &mut arrays.deformation {
            None => corners.map(|corner| world_from_mesh.transform_point3(corner)),
            Some(deformation) => {
                let (first, is_mirrored) = deformation.place(a, corners[0])?;
                let second = deformation.place(b, corners[1])?.0;
                let third = deformation.place(c, corners[2])?.0;
                if is_mirrored { [first, third, second] } else { [first, second, third] }
            }
        };
        if let (Some(numbering), Some(features)) = (&mut arrays.numbering, &mut features) {
            let own = numbering.feature(a)?;
            if std::mem::replace(&mut feature, own) != own {
                part = own.map_or(Ok(mesh_part), |own| features.part(mesh_part, numbering, own, buffers, out))?;
            }
        }
        out.set_flat(arrays.is_flat([a, b, c])?)?;
        out.triangle(corners, part, colour)?;
        out.tick(|| progress.start + (progress.end - progress.start) * triangle as f64 / triangles as f64)?;
    }
    Ok(())
}
