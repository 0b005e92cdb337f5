//! Turns one mesh primitive into triangles.

use catwalk_format::{DEFAULT_COLOUR, PartId};
use glam::{DAffine3, DVec3};

use super::accessor::Values;
use super::buffers::Buffers;
use super::schema::{Document, Index, Material, Primitive};
use crate::import::colour;
use crate::import::error::{ReadError, ReadResult};
use crate::import::notes::Note;
use crate::import::output::Output;
use crate::import::scalar::Scalar;

/// Indices are read in order, so they need next to no cache.
pub(super) const IN_ORDER_CACHE_BYTES: u64 = 64 << 10;

const TRIANGLES: u32 = 4;
const STRIP: u32 = 5;
const FAN: u32 = 6;

/// How far the file has got, counted in indices.
pub(super) struct Progress {
    pub done: f64,
    pub total: f64,
}

fn declared_count(document: &Document, accessor: Option<Index>) -> Option<u64> {
    Some(document.accessors.get(accessor?.0 as usize)?.count.0)
}

/// How many indices a primitive has, or vertices if it has no indices.
pub(super) fn index_count(document: &Document, primitive: &Primitive) -> u64 {
    declared_count(document, primitive.indices.or(primitive.attributes.position)).unwrap_or(0)
}

fn diffuse_factor(material: &Material) -> Option<&[f64]> {
    let glossy = material.extensions.as_ref().and_then(|extensions| extensions.specular_glossiness.as_ref());
    glossy.or(material.pbr_metallic_roughness.as_deref())?.factor.as_deref()
}

pub(super) fn is_transparent(material: &Material) -> bool {
    matches!(material.alpha_mode.as_deref(), Some("BLEND" | "MASK"))
        || material.extensions.as_ref().is_some_and(|extensions| extensions.transmission.is_some())
}

struct Arrays {
    positions: Values,
    colours: Option<Values>,
    indices: Option<Values>,
    mode: u32,
}

impl Arrays {
    fn open(
        primitive: &Primitive,
        position: Index,
        mode: u32,
        buffers: &mut Buffers,
        out: &mut Output,
    ) -> ReadResult<Self> {
        let document = buffers.document;
        let colour = primitive.attributes.colour;
        let cache_bytes = buffers.spare_bytes / if colour.is_some() { 8 } else { 4 };
        let Some(draco) = primitive.extensions.as_ref().and_then(|extensions| extensions.draco.as_ref()) else {
            let mut open = |index, shapes, cache_bytes| Values::open(index, shapes, cache_bytes, buffers, out);
            return Ok(Self {
                positions: open(position, 3..=3, cache_bytes)?,
                colours: colour.map(|colour| open(colour, 3..=4, cache_bytes)).transpose()?,
                indices: primitive.indices.map(|indices| open(indices, 1..=1, IN_ORDER_CACHE_BYTES)).transpose()?,
                mode,
            });
        };
        let accessor = position.of(&document.accessors, "accessor")?;
        let mesh = buffers.draco(draco, (accessor.count.0, index_count(document, primitive)), out)?;
        let mut positions = Values::packed(mesh.positions, Scalar::F32, 3, cache_bytes);
        positions.scale = if accessor.normalized { mesh.position_scale } else { 1.0 };
        let colours = match (mesh.colours, colour) {
            (Some(colours), _) => Some(Values::packed(colours, Scalar::F32, 4, cache_bytes)),
            (None, Some(colour)) => Some(Values::open(colour, 3..=4, cache_bytes, buffers, out)?),
            (None, None) => None,
        };
        let indices = Some(Values::packed(mesh.indices, Scalar::U32, 1, IN_ORDER_CACHE_BYTES));
        Ok(Self { positions, colours, indices, mode: TRIANGLES })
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

pub(super) fn send(
    primitive: &Primitive,
    world_from_mesh: &DAffine3,
    part: PartId,
    buffers: &mut Buffers,
    progress: &mut Progress,
    out: &mut Output,
) -> ReadResult {
    let document = buffers.document;
    let declared = index_count(document, primitive);
    let start = progress.done;
    progress.done += declared as f64;
    // The specification says to skip a primitive without positions.
    let Some(position) = primitive.attributes.position else { return Ok(()) };
    let mode = primitive.mode.map_or(TRIANGLES, |mode| mode.0);
    if mode < TRIANGLES {
        let count = [declared, declared / 2, declared, declared.saturating_sub(1)][mode as usize];
        out.note(if mode == 0 { Note::Points } else { Note::Lines }, count);
        return Ok(());
    } else if mode > FAN {
        return Err(ReadError::new(format!("{mode} is not a primitive mode")));
    }

    let mut arrays = Arrays::open(primitive, position, mode, buffers, out)?;
    if let Some(colours) = &mut arrays.colours {
        // Integer colours are normalised whether or not the exporter said so.
        colours.scale = colours.scalar.full_scale();
        if colours.count < arrays.positions.count {
            return Err(ReadError::new(format!(
                "it has {} colours for {} vertices",
                colours.count, arrays.positions.count
            )));
        }
    }
    let material = primitive.material.map(|material| material.of(&document.materials, "material")).transpose()?;
    let factor = match material.and_then(diffuse_factor) {
        Some(&[red, green, blue, ..]) => DVec3::new(red, green, blue),
        _ => DVec3::ONE,
    };
    let plain_colour = material.map_or(DEFAULT_COLOUR, |_| colour::from_linear(factor.to_array()));

    let count = arrays.indices.as_ref().unwrap_or(&arrays.positions).count;
    let triangles = if arrays.mode == TRIANGLES { count / 3 } else { count.saturating_sub(2) };
    out.note(
        Note::ShortFaces,
        u64::from(if arrays.mode == TRIANGLES { count % 3 > 0 } else { count == 1 || count == 2 }),
    );
    let mirrored = world_from_mesh.matrix3.determinant() < 0.0;
    for triangle in 0..triangles {
        let [a, b, c] = match arrays.mode {
            STRIP => [triangle, triangle + 1 + triangle % 2, triangle + 2 - triangle % 2],
            FAN => [triangle + 1, triangle + 2, 0],
            _ => [3 * triangle, 3 * triangle + 1, 3 * triangle + 2],
        };
        let (b, c) = if mirrored { (c, b) } else { (b, c) };
        let [a, b, c] = [arrays.vertex(a)?, arrays.vertex(b)?, arrays.vertex(c)?];
        let colour = match &mut arrays.colours {
            Some(colours) => {
                let mean = (colours.vec3(a)? + colours.vec3(b)? + colours.vec3(c)?) / 3.0;
                colour::from_linear((mean * factor).to_array())
            }
            None => plain_colour,
        };
        let corners = [
            world_from_mesh.transform_point3(arrays.positions.vec3(a)?),
            world_from_mesh.transform_point3(arrays.positions.vec3(b)?),
            world_from_mesh.transform_point3(arrays.positions.vec3(c)?),
        ];
        out.triangle(corners, part, colour)?;
        out.tick(|| (start + declared as f64 * triangle as f64 / triangles as f64) / progress.total)?;
    }
    Ok(())
}
