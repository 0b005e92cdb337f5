//! Finding the shapes that a mesh repeats, such as bolts and valves, from their geometry alone.
//!
//! An **island** is a connected set of triangles that shares no vertex with any other. Two islands have one shape if
//! their triangles are listed alike, and a rigid motion takes each vertex of one to the same vertex of the other.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use glam::{DMat3, DVec3, Mat3};

use super::groups::Groups;
use super::indexed::IndexedMesh;
use super::weld::{UnionFind, mix};

/// Smaller islands are quicker to work on than to compare, and larger ones are rarely alike. The hash holds 16 bits of a
/// vertex's place.
const COMPARED_TRIANGLES: RangeInclusive<usize> = 8..=16_384;
/// The lattice rounds each copy differently, and that also tilts the axes along which two copies are compared.
const MAX_DEVIATION_STEPS: f64 = 2.5;
/// Bounds the work among many shapes of one size.
const MAX_COMPARISONS: usize = 8;

/// An island whose shape occurs more than once.
#[derive(Clone, Copy)]
pub(crate) struct Repeat {
    pub island: u32,
    /// The first island that has this shape, which may be the same one.
    pub original: u32,
    /// It turns the original as this one is turned.
    pub turn: Mat3,
    /// How far its vertices lie from those of the original, once that is moved onto it.
    pub deviation_steps: f32,
}

pub(crate) struct Repeats {
    /// In the order of their islands, which is that of their first vertices.
    pub all: Vec<Repeat>,
    /// Those of each island. Islands of one shape have theirs in the same order.
    pub vertices: Groups,
    pub triangles: Groups,
}

/// An original, as later islands are compared with it.
struct Pattern {
    island: u32,
    centre: DVec3,
    /// The places of the two vertices that give it its axes.
    anchors: [usize; 2],
    has_copy: bool,
}

impl Repeats {
    pub fn find(mesh: &IndexedMesh) -> Self {
        let (island_of, count) = number_islands(mesh);
        let vertices = Groups::new(count as usize, island_of.iter().copied());
        let triangles = Groups::new(count as usize, mesh.triangles.iter().map(|it| island_of[it.corners[0] as usize]));
        let mut all = Vec::new();
        // Each vertex's place in its island.
        let mut places = island_of;
        // By the hash of their triangles and by their radius, neither of which a motion changes.
        let mut patterns = BTreeMap::<(u64, u64, u32), Pattern>::new();
        let mut points = Vec::new();
        for island in (0..count).filter(|&island| COMPARED_TRIANGLES.contains(&triangles.of(island).len())) {
            points.clear();
            for (place, &vertex) in (0..).zip(vertices.of(island)) {
                places[vertex as usize] = place;
                points.push(mesh.positions[vertex as usize]);
            }
            let hash = hash_triangles(mesh, triangles.of(island), &places);
            let (centre, radius) = centre_points(&mut points);
            let similar = patterns.range_mut((hash, radius.saturating_sub(1), 0)..(hash, radius.saturating_add(2), 0));
            let found = similar.take(MAX_COMPARISONS).find_map(|(_, pattern)| {
                let fit = pattern.fit(mesh, vertices.of(pattern.island), &points)?;
                Some((pattern, fit))
            });
            let Some((pattern, (turn, deviation_steps))) = found else {
                patterns.insert(
                    (hash, radius, island),
                    Pattern { island, centre, anchors: anchors(&points), has_copy: false },
                );
                continue;
            };
            let original = pattern.island;
            if !std::mem::replace(&mut pattern.has_copy, true) {
                all.push(Repeat { island: original, original, turn: Mat3::IDENTITY, deviation_steps: 0.0 });
            }
            all.push(Repeat { island, original, turn, deviation_steps });
        }
        all.sort_unstable_by_key(|repeat| repeat.island);
        Self { all, vertices, triangles }
    }

    /// The repeats that are not originals.
    pub fn copies(&self) -> impl Iterator<Item = &Repeat> {
        self.all.iter().filter(|repeat| repeat.island != repeat.original)
    }
}

impl Pattern {
    /// The turn that takes its `vertices` to `points`, and how far they then deviate, unless that is too far.
    fn fit(&self, mesh: &IndexedMesh, vertices: &[u32], points: &[DVec3]) -> Option<(Mat3, f32)> {
        if vertices.len() != points.len() {
            return None;
        }
        let own = |place: usize| mesh.positions[vertices[place] as usize] - self.centre;
        let turn = axes(self.anchors.map(|place| points[place])) * axes(self.anchors.map(own)).transpose();
        let mut deviation_squared = 0.0f64;
        for (place, point) in points.iter().enumerate() {
            deviation_squared = deviation_squared.max(point.distance_squared(turn * own(place)));
            if deviation_squared > MAX_DEVIATION_STEPS.powi(2) {
                return None;
            }
        }
        Some((turn.as_mat3(), deviation_squared.sqrt() as f32))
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

/// Moves the points' mean to the origin. Returns that mean, and their root mean square distance from it in whole steps.
fn centre_points(points: &mut [DVec3]) -> (DVec3, u64) {
    let count = points.len() as f64;
    let centre = points.iter().sum::<DVec3>() / count;
    let mut squares = 0.0;
    for point in points {
        *point -= centre;
        squares += point.length_squared();
    }
    (centre, (squares / count).sqrt() as u64)
}

/// The point that is farthest from the origin, and the one that is farthest from the line to that.
fn anchors(points: &[DVec3]) -> [usize; 2] {
    let first = farthest(points, |point| point.length_squared());
    [first, farthest(points, |point| point.cross(points[first]).length_squared())]
}

fn farthest(points: &[DVec3], distance: impl Fn(&DVec3) -> f64) -> usize {
    points.iter().map(distance).enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(place, _)| place)
}

fn axes([first, second]: [DVec3; 2]) -> DMat3 {
    let along = first.normalize_or(DVec3::X);
    let across = along.cross(second).try_normalize().unwrap_or_else(|| along.any_orthonormal_vector());
    DMat3::from_cols(along, across, along.cross(across))
}
