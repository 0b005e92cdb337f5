//! Turns one primitive into triangles.

use std::ops::Range;

use catwalk_format::{Colour, PartId};
use glam::{DAffine3, DVec3};

use super::chunks::{Chunks, Place};
use super::shapes::{self, Tessellator};
use crate::import::blob::Blob;
use crate::import::deferred::Worker;
use crate::import::error::ReadResult;
use crate::import::notes::Note;
use crate::import::options::ImportOptions;
use crate::import::output::Output;
use crate::import::polygon::{self, Triangulator};

pub(super) const LINE: u32 = 10;
pub(super) const FACET_GROUP: u32 = 11;
/// A polygon with four corners takes 104 bytes, and makes two triangles.
const FACET_BYTES_PER_TRIANGLE: u64 = 52;
/// A rough mean over the other kinds, which only has to make slices of a useful size.
const TRIANGLES_PER_SOLID: u64 = 64;

pub(super) struct Primitive {
    pub kind: u32,
    pub world_from_local: DAffine3,
    pub colour: Colour,
    pub opacity: f32,
    /// Where its parameters or its polygons begin.
    pub data: Place,
}

impl Primitive {
    pub fn expected_triangles(&self, data_bytes: u64) -> u64 {
        if self.kind == FACET_GROUP { data_bytes / FACET_BYTES_PER_TRIANGLE } else { TRIANGLES_PER_SOLID }
    }
}

pub(super) struct Mesher<'a> {
    blob: &'a Blob,
    chunks: Chunks,
    triangulator: Triangulator,
}

impl Worker<Primitive> for Mesher<'_> {
    fn send(&mut self, primitive: &Primitive, part: PartId, out: &mut Output) -> ReadResult {
        let &Primitive { kind, world_from_local, colour, opacity, data } = primitive;
        self.chunks.go_to(data);
        out.set_opacity(opacity)?;
        let mirrored = world_from_local.matrix3.determinant() < 0.0;
        let fraction = self.chunks.reader.fraction();
        let send = |[a, b, c]: [DVec3; 3], out: &mut Output| {
            // Adding zero turns -0 into 0, so that equal corners have equal bits.
            let place = |corner| world_from_local.transform_point3(corner) + DVec3::ZERO;
            out.triangle(if mirrored { [a, c, b] } else { [a, b, c] }.map(place), part, colour)?;
            out.tick(|| fraction)
        };
        if kind == FACET_GROUP {
            self.facet_group(&send, out)?;
        } else {
            let axes = world_from_local.matrix3;
            let stretch = [axes.x_axis, axes.y_axis, axes.z_axis].map(DVec3::length).into_iter().fold(0.0, f64::max);
            let mut tessellator = Tessellator::new(out.options.tolerance / stretch);
            let chunks = &mut self.chunks;
            let solid = match kind {
                1 => shapes::pyramid(chunks.floats()?),
                2 => shapes::cuboid(chunks.floats()?),
                3 => tessellator.rectangular_torus(chunks.floats()?),
                4 => tessellator.circular_torus(chunks.floats()?),
                5 => tessellator.elliptical_dish(chunks.floats()?),
                6 => tessellator.spherical_dish(chunks.floats()?),
                7 => tessellator.snout(chunks.floats()?),
                8 => tessellator.cylinder(chunks.floats()?),
                _ => tessellator.sphere(chunks.floats()?),
            };
            out.note(Note::CoarseCurves, tessellator.fell_short.into());
            solid.triangles(&mut |corners| send(corners, out))?;
        }
        Ok(())
    }

    fn fork<'a>(&'a self, _: &'a ImportOptions) -> impl Worker<Primitive> {
        Mesher::new(self.blob)
    }
}

impl<'a> Mesher<'a> {
    pub fn new(blob: &'a Blob) -> Self {
        Self { blob, chunks: Chunks::new(blob), triangulator: Triangulator::default() }
    }

    /// Polygons, each of contours, each of corners with their normals.
    fn facet_group(&mut self, send: &dyn Fn([DVec3; 3], &mut Output) -> ReadResult, out: &mut Output) -> ReadResult {
        let mut corners = Vec::new();
        let mut rings: Vec<Range<usize>> = Vec::new();
        for _ in 0..self.chunks.word()? {
            corners.clear();
            rings.clear();
            let mut facing = DVec3::ZERO;
            let mut first_normal = None;
            let mut is_flat = true;
            for _ in 0..self.chunks.word()? {
                let start = corners.len();
                for _ in 0..self.chunks.word()? {
                    let values: [f64; 6] = self.chunks.floats()?;
                    corners.push(DVec3::from_slice(&values));
                    let normal = DVec3::from_slice(&values[3..]);
                    is_flat &= polygon::is_same_normal(*first_normal.get_or_insert(normal), normal);
                    facing += normal;
                    out.check_corners(corners.len() as u64)?;
                }
                rings.extend(Some(start..corners.len()).filter(|ring| !ring.is_empty()));
            }
            let triangles = self.triangulator.with_holes(&corners, &rings);
            if triangles.is_empty() {
                out.note(if corners.iter().all(|it| it.is_finite()) { Note::ShortFaces } else { Note::NonFinite }, 1);
            }
            // The normals say which side is out, and the order of the corners does not always agree.
            let placed = |triangle: &[u32; 3]| triangle.map(|corner| corners[corner as usize]);
            let area: DVec3 = triangles.iter().map(|triangle| polygon::area_vector(&placed(triangle))).sum();
            let reversed = area.dot(facing) < 0.0;
            out.set_flat(is_flat)?;
            for [a, b, c] in triangles.iter().map(placed) {
                send(if reversed { [a, c, b] } else { [a, b, c] }, out)?;
            }
        }
        out.set_flat(false)
    }
}
