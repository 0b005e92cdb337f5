//! The error metric: the cost of a fold, as a length that estimates how visible the change is. It is the largest of:
//!
//! - how far the surface moves, by the quadric of the planes now at the vertex (*Surface Simplification Using
//!   Quadric Error Metrics*), combined with how far it had moved before as a root sum of squares;
//! - how far a border, a crease or the edge of a colour moves, which a quadric misses when it moves within a plane;
//! - the side of a square of the area that vanishes, once that is a large fraction of what was there. This is what
//!   keeps a pipe thinner than a pixel on screen for as long as its length covers some;
//! - the side of a square of the area that the longest edge sweeps. This keeps the edges of slabs and long pipes in
//!   place, and a roof from flattening onto the beams beneath it;
//! - the side of a square of the area that comes to lie on a surface of another colour;
//! - the whole length of the move if a triangle flips, and several times that if a smooth surface is pinched.

use catwalk_format::{Bounds, ErrorLevel, Page};
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x8};
use glam::{DVec3, Vec3};

use super::folding::{FoldingMesh, StarTriangle};
use super::lanes::{Block, LANES, Vec3x8};
use super::skins;
use super::star::{Star, TINY};
use crate::mesh::flush::FLUSH_STEPS;
use crate::simplify::neighbours::Neighbours;
use crate::simplify::node_mesh::FoldError;

/// Area that vanishes counts as this fraction of the side of its square.
const AREA_WEIGHT: f32 = 0.7;
/// This share of the area that an edge sweeps counts as error. So an edge 10 pixels long may move by a pixel, and one 100
/// pixels long by a tenth: both change as much of the picture, and save as many triangles.
const SWEEP_SHARE: f32 = 0.1;
/// A little of a move's length counts as error, so that flat regions fold evenly rather than into one fan.
const LENGTH_WEIGHT: f32 = 1.0 / 256.0;
/// A flipped triangle is conspicuous, so such a fold costs this many times the length of the move.
const FLIP_WEIGHT: f32 = 1.5;
/// A pinch leaves an edge with three triangles in an export, so it waits until nothing else is left to fold.
const PINCH_WEIGHT: f32 = 4.0;
/// How many neighbours on each side, in Morton order, are candidates for a merge with a nearby vertex.
const PROXIMITY_REACH: usize = 3;
/// A vertex is on a flush sheet, and not at the edge of a solid, if this share of its area is flush.
const SHEET_SHARE: f32 = 0.99;
/// Bounds the work at the hub of a large fan.
const MAX_CANDIDATES: usize = 3 * LANES;
/// Areas and flips are worked out for only this many of the cheapest candidates.
const MAX_TRIALS: usize = 4;
/// Positions are scaled to at most this, so that squared areas fit single precision.
const MAX_EXTENT: f64 = (1 << 24) as f64;
/// A fold is charged for area that earlier folds lost, but for at most this many times what it loses itself.
const MAX_AREA_HISTORY: f32 = 4.0;

#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub into: u32,
    pub level: ErrorLevel,
    /// The error that the vertex passes on to the one that it folds into.
    pub fold_error: FoldError,
}

/// The vertices that one could fold into. Lengths are squared here and below, which saves a chain of roots.
#[derive(Default)]
struct Candidates {
    vertices: [u32; MAX_CANDIDATES],
    points: [Block; MAX_CANDIDATES / LANES],
    /// How far each fold leaves the surface from where it began.
    errors_squared: [f32; MAX_CANDIDATES],
    /// The least that each can cost. It is infinite where there is no candidate.
    bounds_squared: [f32; MAX_CANDIDATES],
}

impl Candidates {
    #[inline(always)]
    fn set(&mut self, index: usize, vertex: u32, point: Vec3) {
        self.vertices[index] = vertex;
        self.points[index / LANES].set(index % LANES, point);
    }

    /// The index of the one with the lowest bound.
    #[inline(always)]
    fn most_promising(&self) -> usize {
        // Bit patterns of positive numbers order as the numbers do. The last few bits make way for the index.
        const INDEX_BITS: u32 = MAX_CANDIDATES.next_power_of_two() as u32 - 1;
        let mut least = u32::MAX;
        for (index, bound) in (0..).zip(&self.bounds_squared) {
            least = least.min(bound.to_bits() & !INDEX_BITS | index);
        }
        (least & INDEX_BITS) as usize
    }
}

/// The search for the cheapest fold of one vertex.
struct Search {
    vertex: u32,
    /// The error that had accumulated at the vertex.
    before: FoldError,
    good_enough_squared: f32,
    /// The cheapest fold so far, and the error that has accumulated after it.
    cost_squared: f32,
    into: u32,
    error_squared: f32,
    lost_area: f32,
}

/// Evaluates the cost of folds. It keeps its buffers between calls.
pub(super) struct CostEvaluator {
    instructions: Level,
    scale: f32,
    positions: Vec<DVec3>,
    star: Star,
    /// The spokes that are borders, creases or edges of a colour or part: the far end and the squared weight of each.
    features: Vec<(Vec3, f32)>,
    candidates: Candidates,
    candidate_star: Vec<StarTriangle>,
}

impl CostEvaluator {
    pub fn new(page: &Page, bounds: &Bounds, instructions: Level) -> Self {
        let scale = (MAX_EXTENT / bounds.size().max_element().max(1.0)).min(1.0) as f32;
        Self {
            instructions,
            scale,
            positions: page.vertices.iter().map(|vertex| (vertex.position() - bounds.min) * f64::from(scale)).collect(),
            star: Star::new(page.vertices.len()),
            features: Vec::new(),
            candidates: Candidates::default(),
            candidate_star: Vec::new(),
        }
    }

    /// The best fold of `vertex`, or `None` if it has no triangles left. The search stops at the first fold whose error
    /// is at most `good_enough`.
    pub fn cheapest(
        &mut self,
        mesh: &FoldingMesh,
        vertex: u32,
        near: &Neighbours,
        good_enough: ErrorLevel,
    ) -> Option<Choice> {
        let scale = self.scale;
        let FoldError { error_steps, lost_area } = mesh.node_mesh.fold_error[vertex as usize];
        let mut search = Search {
            vertex,
            before: FoldError { error_steps: error_steps * scale, lost_area: lost_area * scale * scale },
            good_enough_squared: squared(good_enough.steps() as f32 * scale),
            cost_squared: f32::INFINITY,
            into: vertex,
            error_squared: 0.0,
            lost_area: 0.0,
        };
        dispatch!(self.instructions, simd => self.search(simd, mesh, near, &mut search));
        (search.into != vertex).then(|| Choice {
            into: search.into,
            level: ErrorLevel::at_least((search.cost_squared.sqrt() / scale).into()),
            fold_error: FoldError {
                error_steps: search.error_squared.sqrt() / scale,
                lost_area: search.lost_area / scale / scale,
            },
        })
    }

    #[inline(always)]
    fn search<S: Simd>(&mut self, simd: S, mesh: &FoldingMesh, near: &Neighbours, search: &mut Search) {
        self.star.gather(simd, mesh, &self.positions, search.vertex);
        if self.star.triangles().is_empty() {
            return;
        }
        self.find_edge_candidates(simd, search);
        self.try_candidates(simd, mesh, search);
        if search.cost_squared > search.good_enough_squared && self.find_nearby_candidates(near, search) {
            self.try_candidates(simd, mesh, search);
        }
    }

    /// Makes a candidate of each edge collapse, with the distance that it moves the surface and the feature edges.
    #[inline(always)]
    fn find_edge_candidates<S: Simd>(&mut self, simd: S, search: &Search) {
        let spokes = &self.star.spokes;
        // Every spoke is written and only features are counted, which needs no branch.
        let mut features = 0;
        self.features.resize(self.features.len().max(spokes.len()), (Vec3::ZERO, 0.0));
        for spoke in spokes.iter() {
            self.features[features] = (spoke.point, spoke.weight * spoke.weight);
            features += usize::from(spoke.weight > 0.0);
        }
        if spokes.len() > MAX_CANDIDATES {
            self.star.put_nearest_first(MAX_CANDIDATES);
        }
        let spokes = &self.star.spokes;
        let count = spokes.len().min(MAX_CANDIDATES);
        for (index, spoke) in spokes[..count].iter().enumerate() {
            self.candidates.set(index, spoke.vertex, spoke.point);
        }
        self.candidates.bounds_squared = [f32::INFINITY; MAX_CANDIDATES];
        let lanes: f32x8<S> = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0].simd_into(simd);
        for first in (0..count).step_by(LANES) {
            let points = self.candidates.points[first / LANES].load(simd);
            let mut moved_squared = self.star.quadric_errors(points);
            for &(end, weight_squared) in &self.features[..features] {
                let distances = distances_squared_to_segments(points, Vec3x8::splat(simd, end));
                moved_squared = moved_squared.max(distances * weight_squared);
            }
            let errors_squared =
                moved_squared + (points.length_squared() * squared(LENGTH_WEIGHT) + squared(search.before.error_steps));
            let swept_areas = moved_squared.sqrt() * (SWEEP_SHARE * self.star.reach);
            let is_candidate = lanes.simd_lt((count - first) as f32);
            let bounds_squared =
                is_candidate.select(errors_squared.max(swept_areas), f32x8::splat(simd, f32::INFINITY));
            errors_squared.store_slice(&mut self.candidates.errors_squared[first..first + LANES]);
            bounds_squared.store_slice(&mut self.candidates.bounds_squared[first..first + LANES]);
        }
    }

    /// Makes a candidate of each nearby vertex that could be the cheapest, and returns whether there is any. Such a merge
    /// is charged for the whole length of the move.
    #[inline(always)]
    fn find_nearby_candidates(&mut self, near: &Neighbours, search: &Search) -> bool {
        self.candidates.bounds_squared = [f32::INFINITY; MAX_CANDIDATES];
        let origin = self.positions[search.vertex as usize];
        let mut count = 0;
        for other in near.within::<PROXIMITY_REACH>(search.vertex) {
            let point = (self.positions[other as usize] - origin).as_vec3();
            let error_squared = point.length_squared() + squared(search.before.error_steps);
            if error_squared < search.cost_squared {
                self.candidates.set(count, other, point);
                self.candidates.errors_squared[count] = error_squared;
                self.candidates.bounds_squared[count] =
                    error_squared.max(point.length() * SWEEP_SHARE * self.star.reach);
                count += 1;
            }
        }
        count > 0
    }

    /// Works out the full cost of the most promising candidates, and keeps the cheapest.
    #[inline(always)]
    fn try_candidates<S: Simd>(&mut self, simd: S, mesh: &FoldingMesh, search: &mut Search) {
        for _ in 0..MAX_TRIALS {
            let index = self.candidates.most_promising();
            let bound_squared = std::mem::replace(&mut self.candidates.bounds_squared[index], f32::INFINITY);
            if bound_squared >= search.cost_squared {
                return;
            }
            let into = self.candidates.vertices[index];
            let point = self.candidates.points[index / LANES].get(index % LANES);
            let (area_after, flips) = self.star.area_and_flip_at(simd, point);
            let lost_now = self.star.area - area_after;
            let lost_area = search.before.lost_area + lost_now;
            let lost_share = lost_area.abs() / (lost_area.abs() + area_after).max(TINY);
            let vanished_area = lost_area.abs().min(MAX_AREA_HISTORY * lost_now.abs());
            let mut cost_squared = bound_squared.max(vanished_area * squared(AREA_WEIGHT * lost_share));
            // A flush face that sinks at all is hidden by the surface that it lies in.
            let (flush_normal, flush_area) = self.star.flush;
            let rise = point.dot(flush_normal);
            // A sheet may face into that surface as well as out of it.
            let sinks = if flush_area >= SHEET_SHARE * self.star.area { rise.abs() } else { -rise };
            if sinks > FLUSH_STEPS as f32 * self.scale {
                cost_squared = cost_squared.max(flush_area * squared(AREA_WEIGHT));
            }
            if flips {
                cost_squared = cost_squared.max(point.length_squared() * squared(FLIP_WEIGHT));
            }
            let pinch_squared = point.length_squared() * squared(PINCH_WEIGHT);
            let pinch_matters = self.star.is_plain && cost_squared < search.cost_squared.min(pinch_squared);
            if pinch_matters && self.pinches(mesh, into) {
                cost_squared = pinch_squared;
            }
            let most_squared = self.star.area * squared(AREA_WEIGHT);
            if cost_squared < search.cost_squared.min(most_squared) && !self.star.has_neighbour(into) {
                cost_squared = cost_squared.max(self.touching_area(mesh, search.vertex, into) * squared(AREA_WEIGHT));
            }
            if cost_squared < search.cost_squared {
                let error_squared = self.candidates.errors_squared[index];
                *search = Search { cost_squared, into, error_squared, lost_area, ..*search };
            }
            if search.cost_squared <= search.good_enough_squared {
                return;
            }
        }
    }

    fn touching_area(&mut self, mesh: &FoldingMesh, vertex: u32, into: u32) -> f32 {
        mesh.star(into, &mut self.candidate_star);
        let stars = [self.star.triangles(), &self.candidate_star];
        let flush = FLUSH_STEPS as f32 * self.scale;
        skins::touching_area(mesh, &self.positions, [vertex, into], stars, flush)
    }

    /// Whether a fold would join the surface to itself. It does not if the two vertices share an edge, and no neighbours
    /// but the two beside that edge. Nor may it make an edge across a seam's corner, which the other side might make too.
    fn pinches(&mut self, mesh: &FoldingMesh, into: u32) -> bool {
        mesh.star(into, &mut self.candidate_star);
        let others = self.candidate_star.iter().flat_map(|incident| incident.others);
        let shared = others.filter(|&other| self.star.has_neighbour(other)).count();
        // Each neighbour is in two of the star's triangles.
        let is_tetrahedron = self.candidate_star.len() + self.star.triangles().len() <= 6;
        if !self.star.has_neighbour(into) || is_tetrahedron {
            return true;
        }
        let is_locked = |vertex: u32| mesh.node_mesh.is_locked(vertex as usize);
        if !is_locked(into) {
            return shared != 4;
        }
        let is_beside = |vertex: u32| {
            self.star.triangles().iter().any(|it| it.others.contains(&into) && it.others.contains(&vertex))
        };
        let is_joined = |vertex: u32| self.candidate_star.iter().any(|it| it.others.contains(&vertex));
        self.star.spokes.iter().any(|it| (is_locked(it.vertex) || is_joined(it.vertex)) && !is_beside(it.vertex))
    }
}

#[inline(always)]
fn squared(value: f32) -> f32 {
    value * value
}

/// From the origin to each of eight segments. One that has no length counts as 0.
#[inline(always)]
fn distances_squared_to_segments<S: Simd>(from: Vec3x8<S>, to: Vec3x8<S>) -> f32x8<S> {
    let back = from - to;
    let lengths_squared = back.length_squared();
    let shares = (from.dot(back) / lengths_squared.max(TINY)).max(0.0).min(1.0);
    lengths_squared.simd_gt(0.0).select((from - back.scaled(shares)).length_squared(), lengths_squared)
}
