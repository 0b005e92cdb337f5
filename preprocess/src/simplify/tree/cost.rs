//! The error metric: the cost of a fold, as a length that estimates how visible the change is. It is the largest of:
//!
//! - how far the surface moves, by the quadric of the planes now at the vertex (*Surface Simplification Using
//!   Quadric Error Metrics*), combined with how far it had moved before as a root sum of squares;
//! - how far a border, a crease or the edge of a colour moves, which a quadric misses when it moves within a plane;
//! - the side of a square of the area that vanishes, once that is a large fraction of what was there. This is what
//!   keeps a pipe thinner than a pixel on screen for as long as its length covers some;
//! - the side of a square of the area that the longest edge sweeps. This keeps the edges of slabs and long pipes in
//!   place, and a roof from flattening onto the beams beneath it;
//! - the whole length of the move, if a triangle flips or a smooth surface is pinched.

use catwalk_format::{Bounds, ErrorLevel, Page};
use glam::{DVec3, Mat4, Vec3A, Vec4};

use super::folding::{FoldingMesh, StarTriangle, Surface};
use crate::mesh::flush::FLUSH_STEPS;
use crate::simplify::neighbours::Neighbours;
use crate::simplify::node_mesh::FoldError;

/// Area that vanishes counts as this fraction of the side of its square.
const AREA_WEIGHT: f32 = 0.7;
/// This share of the area that an edge sweeps counts as error. So an edge 10 pixels long may move by a pixel, and one 100
/// pixels long by a tenth: both change as much of the picture, and save as many triangles.
const SWEEP_SHARE: f32 = 0.1;
/// Faces that meet at more than about 70° make a crease.
const CREASE_COSINE: f32 = 0.35;
/// How much the edge between two parts of one colour shows.
const PART_EDGE_WEIGHT: f32 = 0.25;
/// How much the edge of a flat face shows against a curved one. If it moved freely, the curve's shading would spread.
const FLAT_EDGE_WEIGHT: f32 = 0.125;
/// Colours that differ by this much in a channel, or in opacity out of 255, make a full edge.
const DISTINCT_COLOURS: f32 = 48.0;
/// A little of a move's length counts as error, so that flat regions fold evenly rather than into one fan.
const LENGTH_WEIGHT: f32 = 1.0 / 256.0;
/// A flipped triangle is conspicuous, so such a fold costs this many times the length of the move.
const FLIP_WEIGHT: f32 = 1.5;
/// How many neighbours on each side, in Morton order, are candidates for a merge with a nearby vertex.
const PROXIMITY_REACH: usize = 3;
/// Bounds the work at the hub of a large fan.
const MAX_CANDIDATES: usize = 24;
/// Areas and flips are worked out for only this many of the cheapest candidates.
const MAX_TRIALS: usize = 4;
/// Positions are scaled to at most this, so that squared areas fit single precision.
const MAX_EXTENT: f64 = (1 << 24) as f64;
/// A fold is charged for area that earlier folds lost, but for at most this many times what it loses itself.
const MAX_AREA_HISTORY: f32 = 4.0;
/// Keeps a divisor above zero where triangles have no area.
const TINY: f32 = 1e-30;

#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub into: u32,
    pub level: ErrorLevel,
    /// The error that the vertex passes on to the one that it folds into.
    pub fold_error: FoldError,
}

/// A triangle at the vertex, which is the origin.
struct Face {
    others: [u32; 2],
    points: [Vec3A; 2],
    normal: Vec3A,
    surface: Surface,
    is_smooth: bool,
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

/// Evaluates the cost of folds. It keeps its buffers between calls.
pub(super) struct CostEvaluator {
    scale: f32,
    positions: Vec<DVec3>,
    /// For each vertex, where its spoke may be in `spokes`.
    spoke_of: Vec<u32>,
    star: Vec<StarTriangle>,
    faces: Vec<Face>,
    spokes: Vec<Spoke>,
    /// The spokes that are borders, creases or edges of a colour or part: the far end and the squared weight of each.
    features: Vec<(Vec3A, f32)>,
    candidates: Vec<Candidate>,
    /// The rows of the quadric. Every plane passes through the origin, so it has no other terms.
    quadric: [Vec3A; 3],
    double_area: f32,
    /// The length of the longest edge.
    reach: f32,
    /// Whether the vertex lies within a smooth surface, as those of a scan do.
    is_plain: bool,
    /// The normal and the area of the faces that lie flush in another surface.
    flush: (Vec3A, f32),
}

impl CostEvaluator {
    pub fn new(page: &Page, bounds: &Bounds) -> Self {
        let scale = (MAX_EXTENT / bounds.size().max_element().max(1.0)).min(1.0) as f32;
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
            reach: 0.0,
            is_plain: false,
            flush: (Vec3A::ZERO, 0.0),
        }
    }

    /// The best fold of `vertex`, or `None` if it has no triangles left. The search stops at the first fold whose error
    /// is at most `good_enough`.
    pub fn cheapest(
        &mut self,
        mesh: &mut FoldingMesh,
        vertex: u32,
        near: &Neighbours,
        good_enough: ErrorLevel,
    ) -> Option<Choice> {
        self.gather_star(mesh, vertex);
        if self.faces.is_empty() {
            return None;
        }
        self.find_edge_candidates();
        let fold_error = mesh.node_mesh.fold_error[vertex as usize];
        let fold_error = FoldError {
            error_steps: fold_error.error_steps * self.scale,
            lost_area: fold_error.lost_area * self.scale * self.scale,
        };
        let good_enough = good_enough.steps() as f32 * self.scale;
        let mut best = (f32::INFINITY, vertex, fold_error);
        self.try_candidates(mesh, fold_error, good_enough, &mut best);
        if best.0 > good_enough {
            self.find_nearby_candidates(vertex, near, best.0);
            self.try_candidates(mesh, fold_error, good_enough, &mut best);
        }
        let (cost, into, fold_error) = best;
        let fold_error = FoldError {
            error_steps: fold_error.error_steps / self.scale,
            lost_area: fold_error.lost_area / self.scale / self.scale,
        };
        (into != vertex).then(|| Choice { into, level: ErrorLevel::at_least((cost / self.scale).into()), fold_error })
    }

    /// Gathers the faces, the edges and the quadric at `vertex`.
    fn gather_star(&mut self, mesh: &mut FoldingMesh, vertex: u32) {
        mesh.star(vertex, &mut self.star);
        mesh.keep_one_side(&mut self.star);
        self.faces.clear();
        self.spokes.clear();
        self.flush = (Vec3A::ZERO, 0.0);
        let origin = self.positions[vertex as usize];
        let (mut quadric, mut double_area) = ([Vec3A::ZERO; 3], 0.0);
        for incident in &self.star {
            let points = incident.others.map(|other| (self.positions[other as usize] - origin).as_vec3a());
            let cross = points[0].cross(points[1]);
            let length = cross.length();
            let normal = cross * (1.0 / length.max(TINY));
            quadric = [quadric[0] + cross * normal.x, quadric[1] + cross * normal.y, quadric[2] + cross * normal.z];
            double_area += length;
            if mesh.is_on_top(incident) {
                self.flush = (normal, self.flush.1 + length / 2.0);
            }
            let (surface, is_smooth) = (mesh.surface(incident), mesh.is_smooth(incident));
            self.faces.push(Face { others: incident.others, points, normal, surface, is_smooth });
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
        self.is_plain = self.spokes.len() == self.faces.len() && self.faces.iter().all(|face| face.is_smooth);
        self.reach = self.spokes.iter().map(|spoke| spoke.point.length_squared()).fold(0.0, f32::max).sqrt();
        let fraction = 1.0 / double_area.max(TINY);
        (self.quadric, self.double_area) = (quadric.map(|row| row * fraction), double_area);
    }

    /// Makes a candidate of each edge collapse, with the distance that it moves the surface and the feature edges.
    fn find_edge_candidates(&mut self) {
        self.features.clear();
        let features = self.spokes.iter().filter(|spoke| spoke.weight > 0.0);
        self.features.extend(features.map(|spoke| (spoke.point, spoke.weight * spoke.weight)));
        if self.spokes.len() > MAX_CANDIDATES {
            let nearer = |a: &Spoke, b: &Spoke| a.point.length_squared().total_cmp(&b.point.length_squared());
            self.spokes.select_nth_unstable_by(MAX_CANDIDATES, nearer);
        }
        self.candidates.clear();
        // Four candidates at once, a coordinate of each in every vector.
        for spokes in self.spokes[..self.spokes.len().min(MAX_CANDIDATES)].chunks(4) {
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

    /// Makes a candidate of each nearby vertex. Such a merge is charged for the whole length of the move.
    fn find_nearby_candidates(&mut self, vertex: u32, near: &Neighbours, max_distance: f32) {
        self.candidates.clear();
        let origin = self.positions[vertex as usize];
        near.visit(vertex, PROXIMITY_REACH, |other| {
            let point = (self.positions[other as usize] - origin).as_vec3a();
            let moved_squared = point.length_squared();
            if moved_squared < max_distance * max_distance {
                self.candidates.push(Candidate { vertex: other, point, moved_squared });
            }
        });
    }

    /// Works out the full cost of the most promising candidates, and replaces `best` if one is cheaper. `best` holds a
    /// cost, the vertex to fold into, and the accumulated error after the fold.
    fn try_candidates(
        &mut self,
        mesh: &mut FoldingMesh,
        fold_error: FoldError,
        good_enough: f32,
        best: &mut (f32, u32, FoldError),
    ) {
        for _ in 0..MAX_TRIALS.min(self.candidates.len()) {
            // Bit patterns of positive numbers order as the numbers do.
            let cheapest =
                (0..self.candidates.len()).min_by_key(|&index| self.candidates[index].moved_squared.to_bits());
            let candidate = self.candidates.swap_remove(cheapest.unwrap_or(0));
            let error_steps = (candidate.moved_squared + fold_error.error_steps * fold_error.error_steps).sqrt();
            if error_steps >= best.0 || best.0 <= good_enough {
                return;
            }
            let (area_after, flips) = self.area_and_flip_after(&candidate);
            let lost_now = self.double_area / 2.0 - area_after;
            let lost_area = fold_error.lost_area + lost_now;
            let lost_share = lost_area.abs() / (lost_area.abs() + area_after).max(TINY);
            let vanished = lost_area.abs().min(MAX_AREA_HISTORY * lost_now.abs()).sqrt() * lost_share;
            let moved = (candidate.moved_squared - candidate.point.length_squared() * LENGTH_WEIGHT * LENGTH_WEIGHT)
                .max(0.0)
                .sqrt();
            let swept = (SWEEP_SHARE * moved * self.reach).sqrt();
            let mut cost = error_steps.max(AREA_WEIGHT * vanished).max(swept);
            // A flush face that sinks at all is hidden by the surface that it lies in.
            if candidate.point.dot(self.flush.0) < -FLUSH_STEPS as f32 * self.scale {
                cost = cost.max(AREA_WEIGHT * self.flush.1.sqrt());
            }
            if flips || self.is_plain && cost < best.0 && self.pinches(mesh, candidate.vertex) {
                cost = cost.max(FLIP_WEIGHT * candidate.point.length());
            }
            if cost < best.0 {
                *best = (cost, candidate.vertex, FoldError { error_steps, lost_area });
            }
        }
    }

    /// Whether a fold would join the surface to itself. It does not if the two vertices share an edge, and no neighbours
    /// but the two beside that edge.
    fn pinches(&mut self, mesh: &mut FoldingMesh, into: u32) -> bool {
        let is_neighbour = |vertex: u32| self.spokes.iter().any(|spoke| spoke.vertex == vertex);
        mesh.star(into, &mut self.star);
        let shared = self.star.iter().flat_map(|incident| incident.others).filter(|&other| is_neighbour(other));
        // Each neighbour is in two of the star's triangles.
        !is_neighbour(into) || shared.count() != 4 || self.star.len() + self.faces.len() <= 6
    }

    /// The area of the vertex's faces after a fold, and whether any of them flips.
    #[inline]
    fn area_and_flip_after(&self, candidate: &Candidate) -> (f32, bool) {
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
        return if a.is_smooth == b.is_smooth { 0.0 } else { FLAT_EDGE_WEIGHT };
    }
    let contrast = (0..4).map(|channel| a.surface.1[channel].abs_diff(b.surface.1[channel])).max().unwrap_or(0);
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
