//! The quads that are not lit: the faces of boxes, the squares of caps, and lines. They are few, and are made one by one.

use std::ops::Range;

use catwalk_shaders::{BLACK_LIFT, CUT_EDGE_LEAD_PIXELS, CUT_EDGE_SHADE, Placement, Vertex, WHITE_DROP};
use glam::{IVec3, Vec3, Vec4};

use super::bin::BinFull;
use super::colour::{FULL, RGB, packed};
use super::lanes::*;
use super::set_up::Sink;
use super::shapes::Shapes;
use crate::mesh::Mesh;

/// The faces of the unit cube, wound outward. Bit i of a corner's number is its coordinate along axis i.
const CUBE_FACES: [[usize; 4]; 6] =
    [[0, 4, 6, 2], [1, 3, 7, 5], [0, 1, 5, 4], [2, 6, 7, 3], [0, 2, 3, 1], [4, 5, 7, 6]];

/// Collects quads until they fill a vector.
pub(super) struct Figures<'a, 'b, S> {
    simd: S,
    shapes: &'a mut Shapes,
    sink: &'a mut Sink<'b>,
    count: usize,
}

impl<'a, 'b, S: Simd> Figures<'a, 'b, S> {
    /// Adds to `sink` what `make` makes.
    pub fn add(
        simd: S,
        shapes: &'a mut Shapes,
        sink: &'a mut Sink<'b>,
        make: impl FnOnce(&mut Self) -> Result<(), BinFull>,
    ) -> Result<(), BinFull> {
        let mut figures = Self { simd, shapes, sink, count: 0 };
        make(&mut figures)?;
        figures.flush()
    }

    /// The faces of a cube that are turned to the viewer, for the query with this number.
    pub fn query_box(&mut self, cube: &Placement, query: usize) -> Result<(), BinFull> {
        let corners = cube_corners(cube);
        for (index, face) in CUBE_FACES.into_iter().enumerate() {
            let outward = if index % 2 == 0 { -1.0 } else { 1.0 };
            if self.to_viewer(corners[face[0]])[index / 2] * outward > 0.0 {
                self.quad(face.map(|corner| corners[corner]), query as i32)?;
            }
        }
        Ok(())
    }

    pub fn cube_edges(&mut self, cube: &Placement) -> Result<(), BinFull> {
        let corners = cube_corners(cube);
        for axis in [1, 2, 4] {
            for start in (0..corners.len()).filter(|start| start & axis == 0) {
                self.line([corners[start], corners[start | axis]], cube.tint as i32 & RGB)?;
            }
        }
        Ok(())
    }

    pub fn cap_square(&mut self, square: &Placement) -> Result<(), BinFull> {
        let normal = Vec4::from(self.sink.rules.projection.frame.sections[square.section as usize]).truncate();
        let across = normal.cross(if normal.x.abs() > 0.5 { Vec3::Y } else { Vec3::X }).normalize() * square.scale[0];
        let down = normal.cross(across);
        let corners = [-across - down, across - down, across + down, down - across];
        self.quad(corners.map(|corner| Vec3::from(square.offset) + corner), 0)
    }

    /// The lines in which the placement's section plane cuts some triangles of a mesh.
    pub fn cut_edges(&mut self, mesh: &Mesh, triangles: Range<usize>, placement: &Placement) -> Result<(), BinFull> {
        let frame = &self.sink.rules.projection.frame;
        let plane = Vec4::from(frame.sections[placement.section as usize]);
        let lead = frame.pixel * CUT_EDGE_LEAD_PIXELS;
        let vertex = |index: usize| &mesh.vertices[mesh.indices.get(index)];
        for triangle in triangles {
            let points = [0, 1, 2].map(|corner| point_of(vertex(3 * triangle + corner), placement));
            let heights = points.map(|point| plane.w - plane.truncate().dot(point));
            // Going round a triangle that is cut, one edge crosses the plane outwards and one inwards.
            let crossing = |starts_beyond: bool| {
                let crosses = |&from: &usize| {
                    (heights[from] < 0.0, heights[(from + 1) % 3] < 0.0) == (starts_beyond, !starts_beyond)
                };
                let from = (0..3).find(crosses)?;
                let to = (from + 1) % 3;
                let point = points[from].lerp(points[to], heights[from] / (heights[from] - heights[to]));
                Some(point + self.to_viewer(point) * lead)
            };
            if let Some(start) = crossing(false)
                && let Some(end) = crossing(true)
            {
                self.line([start, end], cut_edge_colour(vertex(3 * triangle), placement))?;
            }
        }
        Ok(())
    }

    fn to_viewer(&self, point: Vec3) -> Vec3 {
        let to_viewer = Vec4::from(self.sink.rules.projection.frame.to_viewer);
        to_viewer.truncate() - to_viewer.w * point
    }

    /// A rectangle that is one pixel wide, as Vulkan's strict lines are.
    fn line(&mut self, ends: [Vec3; 2], colour: i32) -> Result<(), BinFull> {
        let projection = self.sink.rules.projection;
        let place = |point: Vec3| Vec4::from(projection.rows.map(|row| Vec4::from(row).dot(point.extend(1.0))));
        let [start, end] = ends.map(|end| place(end).as_dvec4());
        // The direction's y runs down the picture.
        let direction = (end * start.w - start * end.w).truncate().truncate().normalize_or_zero().as_vec2();
        let [right, up] = projection.picture_axes;
        let half_pixel = (right * direction.y + up * direction.x) * projection.frame.pixel / 2.0;
        let [at_start, at_end] = [start, end].map(|place| half_pixel * place.w as f32);
        self.quad([ends[0] - at_start, ends[1] - at_end, ends[1] + at_end, ends[0] + at_start], colour)
    }

    fn quad(&mut self, points: [Vec3; 4], colour: i32) -> Result<(), BinFull> {
        for (corners, point) in self.shapes.corners.iter_mut().zip(points) {
            for (words, coordinate) in corners.point.iter_mut().zip(point.to_array()) {
                words.set_float(self.count, coordinate);
            }
        }
        self.shapes.colour.0[self.count] = colour;
        self.count += 1;
        if self.count == LANES { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<(), BinFull> {
        let simd = self.simd;
        let projection = self.sink.rules.projection;
        vectorised!(simd, {
            for corners in &mut self.shapes.corners {
                corners.place = projection.place(Vectors::load(simd, &corners.point)).store();
            }
        });
        self.sink.add(simd, self.shapes, first_lanes(std::mem::take(&mut self.count)))
    }
}

fn cube_corners(cube: &Placement) -> [Vec3; 8] {
    let unit = |corner: usize| Vec3::from([0, 1, 2].map(|axis| (corner >> axis & 1) as f32));
    std::array::from_fn(|corner| unit(corner) * Vec3::from(cube.scale) + Vec3::from(cube.offset))
}

fn point_of(vertex: &Vertex, placement: &Placement) -> Vec3 {
    let steps = IVec3::from(vertex.position).wrapping_sub(placement.anchor.into());
    steps.as_vec3() * Vec3::from(placement.scale) + Vec3::from(placement.offset)
}

fn cut_edge_colour(vertex: &Vertex, placement: &Placement) -> i32 {
    let [colour, tint] =
        [vertex.colour, placement.tint.to_le_bytes()].map(|rgba| Vec4::from(rgba.map(f32::from)) / FULL);
    let own = colour.lerp(tint, tint.w);
    packed(((BLACK_LIFT + own * (1.0 - WHITE_DROP * own)) * CUT_EDGE_SHADE).into()) & RGB
}
