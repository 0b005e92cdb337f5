//! The faces and edges around one vertex, from which the cost of folding it is worked out. The vertex is the origin.

use fearless_simd::f32x8;
use fearless_simd::prelude::*;
use glam::{DVec3, Vec3};

use super::folding::{FoldingMesh, StarTriangle};
use super::lanes::{Block, LANES, Vec3x8, largest, sum};

/// Faces that meet at more than about 70° make a crease.
const CREASE_COSINE: f32 = 0.35;
/// How much the edge between two parts of one colour shows.
const PART_EDGE_WEIGHT: f32 = 0.25;
/// How much the edge of a flat face shows against a curved one. If it moved freely, the curve's shading would spread.
const FLAT_EDGE_WEIGHT: f32 = 0.125;
/// Colours that differ by this much in a channel, or in opacity out of 255, make a full edge.
const DISTINCT_COLOURS: f32 = 48.0;
/// Keeps a divisor above zero where triangles have no area.
pub(super) const TINY: f32 = 1e-30;

/// Eight faces. Unused lanes are zero, which gives them no area wherever the vertex moves.
#[derive(Clone, Copy, Default)]
struct Faces {
    /// The two corners that are not the vertex.
    corners: [Block; 2],
    normals: Block,
}

/// An edge from the vertex.
#[derive(Clone, Copy)]
pub(super) struct Spoke {
    pub vertex: u32,
    pub point: Vec3,
    /// How much its movement shows, from 0 in a plain surface to 1 at a border.
    pub weight: f32,
    /// The first face that was found beside it, and which of that face's two corners it leads to.
    face: u32,
    side: u8,
    is_border: bool,
}

/// It keeps its buffers from one vertex to the next.
#[derive(Default)]
pub(super) struct Star {
    triangles: Vec<StarTriangle>,
    faces: Vec<Faces>,
    /// For each vertex, where its spoke may be in `spokes`.
    spoke_of: Vec<u32>,
    pub spokes: Vec<Spoke>,
    /// The quadric's xx, yy and zz, and its xy, yz and zx. Every plane passes through the origin, so it has no other
    /// terms.
    quadric: [Vec3; 2],
    pub area: f32,
    /// The length of the longest edge.
    pub reach: f32,
    /// Whether the vertex lies within a smooth surface, as those of a scan do.
    pub is_plain: bool,
    /// The normal and the area of the faces that lie flush in another surface.
    pub flush: (Vec3, f32),
}

impl Star {
    pub fn new(vertices: usize) -> Self {
        Self { spoke_of: vec![0; vertices], ..Self::default() }
    }

    pub fn triangles(&self) -> &[StarTriangle] {
        &self.triangles
    }

    #[inline(always)]
    pub fn gather<S: Simd>(&mut self, simd: S, mesh: &FoldingMesh, positions: &[DVec3], vertex: u32) {
        mesh.star(vertex, &mut self.triangles);
        if mesh.has_two_faced_sheets {
            mesh.keep_one_side(&mut self.triangles);
        }
        let origin = positions[vertex as usize];
        let mut is_smooth = true;
        let mut has_flush_faces = false;
        self.faces.clear();
        self.faces.resize(self.triangles.len().div_ceil(LANES), Faces::default());
        for (face, triangle) in self.triangles.iter().enumerate() {
            for (block, other) in self.faces[face / LANES].corners.iter_mut().zip(triangle.others) {
                block.set(face % LANES, (positions[other as usize] - origin).as_vec3());
            }
            is_smooth &= mesh.is_smooth(triangle);
            has_flush_faces |= mesh.is_on_top(triangle);
        }
        self.measure_faces(simd);
        self.spokes.clear();
        // In a closed fan, the first side finds only new spokes and the second only known ones. So the processor can
        // predict which, as it could not if the sides took turns.
        self.find_spokes(mesh, 0);
        self.find_spokes(mesh, 1);
        self.is_plain = is_smooth & (self.spokes.len() == self.triangles.len());
        self.flush = if has_flush_faces { self.flush_faces(mesh) } else { (Vec3::ZERO, 0.0) };
    }

    #[inline(always)]
    fn measure_faces<S: Simd>(&mut self, simd: S) {
        let zero = f32x8::splat(simd, 0.0);
        let [mut xx, mut yy, mut zz, mut xy, mut yz, mut zx, mut double_areas, mut reaches] = [zero; 8];
        for faces in &mut self.faces {
            let first = faces.corners[0].load(simd);
            let second = faces.corners[1].load(simd);
            let cross = first.cross(second);
            let length = cross.length_squared().sqrt();
            let normal = cross.scaled(1.0 / length.max(TINY));
            faces.normals = normal.store();
            xx += cross.x * normal.x;
            yy += cross.y * normal.y;
            zz += cross.z * normal.z;
            xy += cross.x * normal.y;
            yz += cross.y * normal.z;
            zx += cross.z * normal.x;
            double_areas += length;
            reaches = reaches.max(first.length_squared()).max(second.length_squared());
        }
        let double_area = sum(double_areas);
        let share = 1.0 / double_area.max(TINY);
        self.quadric = [Vec3::new(sum(xx), sum(yy), sum(zz)) * share, Vec3::new(sum(xy), sum(yz), sum(zx)) * share];
        self.area = double_area / 2.0;
        self.reach = largest(reaches).sqrt();
    }

    #[inline(always)]
    fn find_spokes(&mut self, mesh: &FoldingMesh, side: u8) {
        let normal = |face: usize| self.faces[face / LANES].normals.get(face % LANES);
        for (face, triangle) in self.triangles.iter().enumerate() {
            let vertex = triangle.others[usize::from(side)];
            let slot = &mut self.spoke_of[vertex as usize];
            match self.spokes.get_mut(*slot as usize).filter(|spoke| spoke.vertex == vertex) {
                Some(spoke) if spoke.is_border => {
                    // Two faces that are wound alike have the edge between them on different sides.
                    let cosine = normal(face).dot(normal(spoke.face as usize));
                    let is_crease = (if spoke.side == side { -cosine } else { cosine }) < CREASE_COSINE;
                    let contrast = contrast(mesh, triangle, &self.triangles[spoke.face as usize]);
                    spoke.weight = std::hint::select_unpredictable(is_crease, 1.0, contrast);
                    spoke.is_border = false;
                }
                Some(spoke) => spoke.weight = 1.0,
                None => {
                    *slot = self.spokes.len() as u32;
                    let point = self.faces[face / LANES].corners[usize::from(side)].get(face % LANES);
                    self.spokes.push(Spoke { vertex, point, weight: 1.0, face: face as u32, side, is_border: true });
                }
            }
        }
    }

    #[cold]
    fn flush_faces(&self, mesh: &FoldingMesh) -> (Vec3, f32) {
        let on_top = (0..self.triangles.len()).filter(|&face| mesh.is_on_top(&self.triangles[face]));
        on_top.fold((Vec3::ZERO, 0.0), |(_, area), face| {
            let faces = &self.faces[face / LANES];
            let lane = face % LANES;
            let cross = faces.corners[0].get(lane).cross(faces.corners[1].get(lane));
            (faces.normals.get(lane), area + cross.length() / 2.0)
        })
    }

    #[inline]
    pub fn has_neighbour(&self, vertex: u32) -> bool {
        self.spokes.get(self.spoke_of[vertex as usize] as usize).is_some_and(|spoke| spoke.vertex == vertex)
    }

    /// Moves the `count` shortest spokes to the front. There must be more than that.
    #[cold]
    pub fn put_nearest_first(&mut self, count: usize) {
        self.spokes.select_nth_unstable_by(count, |a, b| a.point.length_squared().total_cmp(&b.point.length_squared()));
        (0..).zip(&self.spokes).for_each(|(slot, spoke)| self.spoke_of[spoke.vertex as usize] = slot);
    }

    /// The mean square of each point's distances from the planes of the faces.
    #[inline(always)]
    pub fn quadric_errors<S: Simd>(&self, Vec3x8 { x, y, z }: Vec3x8<S>) -> f32x8<S> {
        let [squares, mixed] = self.quadric;
        let products = x * y * mixed.x + y * z * mixed.y + z * x * mixed.z;
        (x * x * squares.x + y * y * squares.y + z * z * squares.z + products + products).max(0.0)
    }

    /// The area of the faces if the vertex moves to `point`, and whether any of them flips.
    #[inline(always)]
    pub fn area_and_flip_at<S: Simd>(&self, simd: S, point: Vec3) -> (f32, bool) {
        let point = Vec3x8::splat(simd, point);
        let mut double_areas = f32x8::splat(simd, 0.0);
        let mut flips = false;
        for faces in &self.faces {
            let first = faces.corners[0].load(simd) - point;
            let second = faces.corners[1].load(simd) - point;
            let cross = first.cross(second);
            let normal = faces.normals.load(simd);
            double_areas += cross.length_squared().sqrt();
            // A face that collapses, or that had no area, does not flip.
            let can_flip =
                first.length_squared().min(second.length_squared()).min(normal.length_squared()).simd_gt(0.0);
            flips |= (can_flip & cross.dot(normal).simd_le(0.0)).any_true();
        }
        (sum(double_areas) / 2.0, flips)
    }
}

/// How much the edge between two faces shows, if it is no crease.
#[inline(always)]
fn contrast(mesh: &FoldingMesh, a: &StarTriangle, b: &StarTriangle) -> f32 {
    let (part_a, colour_a) = mesh.surface(a);
    let (part_b, colour_b) = mesh.surface(b);
    if (part_a == part_b) & (colour_a == colour_b) {
        return FLAT_EDGE_WEIGHT * f32::from(mesh.is_smooth(a) != mesh.is_smooth(b));
    }
    distinctness(colour_a, colour_b).max(if part_a == part_b { 0.0 } else { PART_EDGE_WEIGHT })
}

/// How far two colours differ, from 0 to 1.
#[inline(always)]
pub(super) fn distinctness(a: [u8; 4], b: [u8; 4]) -> f32 {
    let difference = (0..4).map(|channel| a[channel].abs_diff(b[channel])).max().unwrap_or(0);
    (f32::from(difference) / DISTINCT_COLOURS).min(1.0)
}
