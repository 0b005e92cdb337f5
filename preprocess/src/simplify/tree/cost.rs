//! What a fold costs, as a length that is honest about what the eye sees. It is the largest of:
//!
//! - how far the surface moves, by the quadric of the planes now at the vertex (*Surface Simplification Using
//!   Quadric Error Metrics*), added to how far it had moved before;
//! - how far a border, a crease or the edge of a colour moves, which a quadric misses when it moves within a plane;
//! - the side of a square of the area that vanishes, once that is a large share of what was there. This is what
//!   keeps a pipe thinner than a pixel on screen for as long as its length covers some;
//! - the whole length of the move, if a triangle flips.

use catwalk_format::{Bounds, Colour, Level, Page};
use glam::{DVec3, Mat4, Vec3A, Vec4};

use super::folding::{Folding, Wedge};
use super::neighbours::Neighbours;
use crate::simplify::node_mesh::Wear;

/// Area that vanishes counts as this share of the side of its square.
const AREA_WEIGHT: f32 = 0.7;
/// Faces that meet at more than about 70° make a crease.
const CREASE_COSINE: f32 = 0.35;
/// How much the edge between two parts of one colour shows.
const PART_EDGE_WEIGHT: f32 = 0.25;
/// Colours that differ by this much in a channel make a full edge.
const DISTINCT_COLOURS: f32 = 48.0;
/// A little of a move's length counts as error, so that flat regions fold evenly rather than into one fan.
const LENGTH_WEIGHT: f32 = 1.0 / 256.0;
const FLIP_WEIGHT: f32 = 1.5;
/// How many vertices on each side in Morton order may take a vertex by proximity.
const PROXIMITY_REACH: usize = 3;
/// Bounds the work at the hub of a large fan.
const MOST_CANDIDATES: usize = 24;
/// Areas and flips are worked out for only this many of the cheapest candidates.
const MOST_TRIALS: usize = 4;
/// Positions are scaled to at most this, so that squared areas fit single precision.
const MOST_EXTENT: f64 = (1 << 24) as f64;

#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub into: u32,
    pub level: Level,
    /// What the vertex brings with it.
    pub wear: Wear,
}

/// A triangle at the vertex, which is the origin.
struct Face {
    others: [u32; 2],
    points: [Vec3A; 2],
    normal: Vec3A,
    surface: (u32, Colour),
}

/// An edge from the vertex.
struct Spoke {
    vertex: u32,
    point: Vec3A,
    first_face: u32,
    first_side: u8,
    faces: u8,
    /// How much its movement shows, from 0 in a plain surface to 1 at a border.
    weight: f32,
}

#[derive(Clone, Copy)]
struct Candidate {
    vertex: u32,
    point: Vec3A,
    /// The square of how far this fold alone moves the surface.
    moved_squared: f32,
}

/// Prices folds. It keeps its buffers between calls.
pub(super) struct Pricer {
    scale: f32,
    positions: Vec<DVec3>,
    /// For each vertex, where its spoke may be in `spokes`.
    spoke_of: Vec<u32>,
    star: Vec<Wedge>,
    faces: Vec<Face>,
    spokes: Vec<Spoke>,
    features: Vec<(Vec3A, f32)>,
    candidates: Vec<Candidate>,
    /// The rows of the quadric. Every plane passes through the origin, so it has no other terms.
    quadric: [Vec3A; 3],
    double_area: f32,
}

impl Pricer {
    pub fn new(page: &Page, bounds: &Bounds) -> Self {
        let scale = (MOST_EXTENT / bounds.size().max_element().max(1.0)).min(1.0) as f32;
        Self {
            scale,
            positions: page.vertices.iter().map(|vertex| (vertex.position() - bounds.min) * f64::from(scale)).collect(),
            spoke_of: vec![0; page.vertices.len()],
            star: Vec::new(),
            faces: Vec::new(),
            spokes: Vec::new(),
            features: Vec::new(),
            candidates: Vec::new(),
            quadric: [Vec3A::ZERO; 3],
            double_area: 0.0,
        }
    }

    /// The best fold of `vertex`, or none if it has no triangles left. One of at most `good_enough` ends the search.
    pub fn cheapest(
        &mut self,
        mesh: &mut Folding,
        vertex: u32,
        near: &Neighbours,
        good_enough: Level,
    ) -> Option<Choice> {
        self.survey(mesh, vertex);
        if self.faces.is_empty() {
            return None;
        }
        self.list_edges();
        let wear = mesh.patch.wear[vertex as usize];
        let wear =
            Wear { error_steps: wear.error_steps * self.scale, lost_area: wear.lost_area * self.scale * self.scale };
        let good_enough = good_enough.steps() as f32 * self.scale;
        let mut best = (f32::INFINITY, vertex, wear);
        self.try_candidates(wear, good_enough, &mut best);
        if best.0 > good_enough {
            self.list_nearby(vertex, near, best.0);
            self.try_candidates(wear, good_enough, &mut best);
        }
        let (cost, into, wear) = best;
        let wear =
            Wear { error_steps: wear.error_steps / self.scale, lost_area: wear.lost_area / self.scale / self.scale };
        (into != vertex).then(|| Choice { into, level: Level::at_least((cost / self.scale).into()), wear })
    }

    /// Gathers the faces, the edges and the quadric at `vertex`.
    fn survey(&mut self, mesh: &mut Folding, vertex: u32) {
        mesh.star(vertex, &mut self.star);
        self.faces.clear();
        self.spokes.clear();
        let origin = self.positions[vertex as usize];
        let (mut quadric, mut double_area) = ([Vec3A::ZERO; 3], 0.0);
        for wedge in &self.star {
            let points = wedge.others.map(|other| (self.positions[other as usize] - origin).as_vec3a());
            let cross = points[0].cross(points[1]);
            let length = cross.length();
            let normal = cross * (1.0 / length.max(1e-30));
            quadric = [quadric[0] + cross * normal.x, quadric[1] + cross * normal.y, quadric[2] + cross * normal.z];
            double_area += length;
            self.faces.push(Face { others: wedge.others, points, normal, surface: mesh.surface(wedge) });
        }
        // A loop of its own: its branches cannot be predicted, and would hold up the roots and divisions above.
        for (first_face, face) in (0..).zip(&self.faces) {
            for (first_side, (other, point)) in (0..).zip(face.others.into_iter().zip(face.points)) {
                let slot = &mut self.spoke_of[other as usize];
                match self.spokes.get_mut(*slot as usize).filter(|spoke| spoke.vertex == other) {
                    Some(spoke) => {
                        let (first, agree) = (&self.faces[spoke.first_face as usize], spoke.first_side != first_side);
                        spoke.weight = if spoke.faces == 1 { edge_weight(first, face, agree) } else { 1.0 };
                        spoke.faces = 2;
                    }
                    None => {
                        *slot = self.spokes.len() as u32;
                        self.spokes.push(Spoke { vertex: other, point, first_face, first_side, faces: 1, weight: 1.0 });
                    }
                }
            }
        }
        let share = 1.0 / double_area.max(1e-30);
        (self.quadric, self.double_area) = (quadric.map(|row| row * share), double_area);
    }

    fn list_edges(&mut self) {
        self.features.clear();
        let features = self.spokes.iter().filter(|spoke| spoke.weight > 0.0);
        self.features.extend(features.map(|spoke| (spoke.point, spoke.weight * spoke.weight)));
        if self.spokes.len() > MOST_CANDIDATES {
            let nearer = |a: &Spoke, b: &Spoke| a.point.length_squared().total_cmp(&b.point.length_squared());
            self.spokes.select_nth_unstable_by(MOST_CANDIDATES, nearer);
        }
        self.candidates.clear();
        // Four candidates at once, a coordinate of each in every vector.
        for spokes in self.spokes[..self.spokes.len().min(MOST_CANDIDATES)].chunks(4) {
            let four: [Vec4; 4] = std::array::from_fn(|lane| spokes[lane.min(spokes.len() - 1)].point.extend(0.0));
            let Mat4 { x_axis: x, y_axis: y, z_axis: z, .. } =
                Mat4::from_cols(four[0], four[1], four[2], four[3]).transpose();
            let dot = |vector: Vec3A| x * vector.x + y * vector.y + z * vector.z;
            let [row_x, row_y, row_z] = self.quadric;
            let mut moved_squared = (x * dot(row_x) + y * dot(row_y) + z * dot(row_z)).max(Vec4::ZERO);
            for &(end, weight_squared) in &self.features {
                moved_squared = moved_squared.max(weight_squared * distances_squared_to_segments([x, y, z], end));
            }
            moved_squared += (x * x + y * y + z * z) * (LENGTH_WEIGHT * LENGTH_WEIGHT);
            let candidate = |(&Spoke { vertex, point, .. }, moved_squared)| Candidate { vertex, point, moved_squared };
            self.candidates.extend(spokes.iter().zip(moved_squared.to_array()).map(candidate));
        }
    }

    fn list_nearby(&mut self, vertex: u32, near: &Neighbours, within: f32) {
        self.candidates.clear();
        let origin = self.positions[vertex as usize];
        near.visit(vertex, PROXIMITY_REACH, |other| {
            let point = (self.positions[other as usize] - origin).as_vec3a();
            let moved_squared = point.length_squared();
            if moved_squared < within * within {
                self.candidates.push(Candidate { vertex: other, point, moved_squared });
            }
        });
    }

    /// Improves on `best`: a cost, the vertex to fold into, and the wear after it.
    fn try_candidates(&mut self, wear: Wear, good_enough: f32, best: &mut (f32, u32, Wear)) {
        for _ in 0..MOST_TRIALS.min(self.candidates.len()) {
            // Bit patterns of positive numbers order as the numbers do.
            let cheapest =
                (0..self.candidates.len()).min_by_key(|&index| self.candidates[index].moved_squared.to_bits());
            let candidate = self.candidates.swap_remove(cheapest.unwrap_or(0));
            let error_steps = (candidate.moved_squared + wear.error_steps * wear.error_steps).sqrt();
            if error_steps >= best.0 || best.0 <= good_enough {
                return;
            }
            let (area_after, flips) = self.after(&candidate);
            let lost_now = self.double_area / 2.0 - area_after;
            let lost_area = wear.lost_area + lost_now;
            let lost_share = lost_area.abs() / (lost_area.abs() + area_after).max(1e-30);
            let vanished = lost_area.abs().min(4.0 * lost_now.abs()).sqrt() * lost_share;
            let mut cost = error_steps.max(AREA_WEIGHT * vanished);
            if flips {
                cost = cost.max(FLIP_WEIGHT * candidate.point.length());
            }
            if cost < best.0 {
                *best = (cost, candidate.vertex, Wear { error_steps, lost_area });
            }
        }
    }

    /// The area of the vertex's faces after a fold, and whether any of them flips.
    #[inline]
    fn after(&self, candidate: &Candidate) -> (f32, bool) {
        let (mut double_area, mut flips) = (0.0, false);
        for face in &self.faces {
            let cross = (face.points[0] - candidate.point).cross(face.points[1] - candidate.point);
            double_area += cross.length();
            let collapses = (face.others[0] == candidate.vertex) | (face.others[1] == candidate.vertex);
            flips |= !collapses & (cross.dot(face.normal) <= 0.0) & (face.normal != Vec3A::ZERO);
        }
        (double_area / 2.0, flips)
    }
}

/// The weight of the edge between two faces, which `agree` in their winding or not.
#[inline]
fn edge_weight(a: &Face, b: &Face, agree: bool) -> f32 {
    let cosine = a.normal.dot(b.normal);
    if (if agree { cosine } else { -cosine }) < CREASE_COSINE {
        return 1.0;
    }
    if a.surface == b.surface {
        return 0.0;
    }
    let contrast = (0..3).map(|channel| a.surface.1[channel].abs_diff(b.surface.1[channel])).max().unwrap_or(0);
    (f32::from(contrast) / DISTINCT_COLOURS).clamp(if a.surface.0 == b.surface.0 { 0.0 } else { PART_EDGE_WEIGHT }, 1.0)
}

/// From the origin to four segments with one end in common. One that has no length counts as 0.
#[inline]
fn distances_squared_to_segments(from: [Vec4; 3], to: Vec3A) -> Vec4 {
    let dot = |a: [Vec4; 3], b: [Vec4; 3]| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
    let along = [to.x - from[0], to.y - from[1], to.z - from[2]];
    let lengths_squared = dot(along, along);
    let shares = (-dot(from, along) / lengths_squared).max(Vec4::ZERO).min(Vec4::ONE);
    let nearest = [from[0] + along[0] * shares, from[1] + along[1] * shares, from[2] + along[2] * shares];
    Vec4::select(lengths_squared.cmpgt(Vec4::ZERO), dot(nearest, nearest), Vec4::ZERO)
}
