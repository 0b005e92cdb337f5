//! Comparing the shapes in a mesh, such as bolts and valves, from their geometry alone.
//!
//! An **island** is a connected set of triangles that shares no vertex with any other. Two islands have one shape if
//! their triangles are listed alike, and a rigid motion takes each vertex of one to the same vertex of the other.

use std::ops::RangeInclusive;

use catwalk_format::Triangle;
use glam::{DMat3, DVec3};

use super::groups::Groups;
use super::indexed::IndexedMesh;
use super::weld::{UnionFind, mix};

/// Smaller islands are quicker to work on than to compare, and larger ones are rarely alike. The hash holds 16 bits of a
/// vertex's place.
const COMPARED_TRIANGLES: RangeInclusive<usize> = 8..=16_384;
/// The lattice rounds each copy differently, and that also tilts the axes along which two copies are compared.
const MAX_DEVIATION_STEPS: f64 = 2.5;

/// An island that is worth comparing, with two figures that no motion changes.
pub(crate) struct Candidate {
    pub island: u32,
    /// Of its triangles.
    pub hash: u64,
    /// The root mean square distance of its vertices from their centre, rounded down.
    pub radius_steps: u64,
    pub centre: DVec3,
}

/// The islands of a mesh, in the order of their first vertices.
pub(crate) struct Islands {
    /// Those of each island. Islands of one shape have theirs in the same order.
    pub vertices: Groups,
    pub triangles: Groups,
    /// Each vertex's place in its island.
    places: Vec<u32>,
}

impl Islands {
    pub fn find(mesh: &IndexedMesh) -> (Self, Vec<Candidate>) {
        let (island_of, count) = number_islands(mesh);
        let vertices = Groups::new(count as usize, island_of.iter().copied());
        let triangles = Groups::new(count as usize, mesh.triangles.iter().map(|it| island_of[it.corners[0] as usize]));
        let mut places = island_of;
        let mut candidates = Vec::new();
        for island in (0..count).filter(|&island| COMPARED_TRIANGLES.contains(&triangles.of(island).len())) {
            for (place, &vertex) in (0..).zip(vertices.of(island)) {
                places[vertex as usize] = place;
            }
            let hash = hash_triangles(mesh, triangles.of(island), &places);
            let (centre, radius_steps) = centre_and_radius(mesh, vertices.of(island));
            candidates.push(Candidate { island, hash, radius_steps, centre });
        }
        (Self { vertices, triangles, places }, candidates)
    }
}

/// An island by itself, as later ones are compared with it.
pub(crate) struct Pattern {
    pub mesh: IndexedMesh,
    pub centre: DVec3,
    /// The places of the two vertices that give it its axes.
    anchors: [usize; 2],
    onto_axes: DMat3,
}

/// How a pattern lies on an island, once their centres coincide.
#[derive(Clone, Copy)]
pub(crate) struct Pose {
    pub turn: DMat3,
    /// How far its vertices then are from the island's.
    pub deviation_steps: f64,
}

impl Pose {
    /// That of a pattern on the island that it was made of.
    pub const SAME: Self = Self { turn: DMat3::IDENTITY, deviation_steps: 0.0 };
}

impl Pattern {
    pub fn new(mesh: &IndexedMesh, islands: &Islands, &Candidate { island, centre, .. }: &Candidate) -> Self {
        let positions = Vec::from_iter(islands.vertices.of(island).iter().map(|&it| mesh.positions[it as usize]));
        let triangles = (islands.triangles.of(island).iter().map(|&number| mesh.triangles[number as usize]))
            .map(|it| Triangle { corners: it.corners.map(|corner| islands.places[corner as usize]), ..it })
            .collect();
        let first = farthest(&positions, |position| position.distance_squared(centre));
        let along = positions[first] - centre;
        let anchors = [first, farthest(&positions, |position| (position - centre).cross(along).length_squared())];
        let onto_axes = axes(anchors.map(|place| positions[place] - centre)).transpose();
        Self { mesh: IndexedMesh { sequence: 0, positions, triangles }, centre, anchors, onto_axes }
    }

    /// `None` if the island has another shape. Its triangles must have the pattern's hash.
    pub fn pose_on(&self, mesh: &IndexedMesh, islands: &Islands, candidate: &Candidate) -> Option<Pose> {
        let vertices = islands.vertices.of(candidate.island);
        if vertices.len() != self.mesh.positions.len() {
            return None;
        }
        let point = |vertex: u32| mesh.positions[vertex as usize] - candidate.centre;
        let turn = axes(self.anchors.map(|place| point(vertices[place]))) * self.onto_axes;
        let mut deviation_squared = 0.0f64;
        for (&vertex, &own) in vertices.iter().zip(&self.mesh.positions) {
            deviation_squared = deviation_squared.max(point(vertex).distance_squared(turn * (own - self.centre)));
            if deviation_squared > MAX_DEVIATION_STEPS.powi(2) {
                return None;
            }
        }
        Some(Pose { turn, deviation_steps: deviation_squared.sqrt() })
    }
}

/// Returns the island of each vertex, and how many there are.
fn number_islands(mesh: &IndexedMesh) -> (Vec<u32>, u32) {
    let mut sets = UnionFind::new(mesh.positions.len());
    for triangle in &mesh.triangles {
        let [a, b, c] = triangle.corners.map(|corner| sets.find(corner));
        let first = a.min(b).min(c);
        for root in [a, b, c] {
            sets.join_roots(first, root);
        }
    }
    let mut numbers = sets.into_roots();
    let mut count = 0;
    for vertex in 0..numbers.len() {
        let first = numbers[vertex] as usize;
        numbers[vertex] = if first == vertex { count } else { numbers[first] };
        count += u32::from(first == vertex);
    }
    (numbers, count)
}

/// Parts and colours count only by how they differ from the first, since nothing that is shared depends on more.
fn hash_triangles(mesh: &IndexedMesh, triangles: &[u32], places: &[u32]) -> u64 {
    let first = &mesh.triangles[triangles[0] as usize];
    triangles.iter().map(|&number| &mesh.triangles[number as usize]).fold(0, |hash, triangle| {
        let [a, b, c] = triangle.corners.map(|corner| u64::from(places[corner as usize]));
        let [red, green, blue] = [0, 1, 2].map(|at| 256 + u64::from(triangle.colour[at]) - u64::from(first.colour[at]));
        let part = u64::from(triangle.part.wrapping_sub(first.part));
        let corners = a | b << 16 | c << 32 | u64::from(triangle.flags) << 48;
        mix(hash ^ corners ^ mix(red | green << 9 | blue << 18 | part << 32))
    })
}

fn centre_and_radius(mesh: &IndexedMesh, vertices: &[u32]) -> (DVec3, u64) {
    let count = vertices.len() as f64;
    let points = || vertices.iter().map(|&vertex| mesh.positions[vertex as usize]);
    let centre = points().sum::<DVec3>() / count;
    let squares: f64 = points().map(|point| point.distance_squared(centre)).sum();
    (centre, (squares / count).sqrt() as u64)
}

fn farthest(points: &[DVec3], distance: impl Fn(DVec3) -> f64) -> usize {
    points.iter().copied().map(distance).enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(place, _)| place)
}

fn axes([first, second]: [DVec3; 2]) -> DMat3 {
    let along = first.normalize_or(DVec3::X);
    let across = along.cross(second).try_normalize().unwrap_or_else(|| along.any_orthonormal_vector());
    DMat3::from_cols(along, across, along.cross(across))
}
