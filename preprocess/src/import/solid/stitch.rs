//! Joins faces that were cut one by one into a surface without cracks.

use std::ops::ControlFlow;

use catwalk_format::{Bounds, BoxTree};
use glam::{DVec3, I64Vec3};
use rustc_hash::{FxHashMap, FxHashSet};

use super::curve::distance_to_segment;
use super::polyhedron::Polyhedron;

/// A cell of the grid is this many times the distance within which points merge, so most searches look at one cell.
const CELL_SIZE: f64 = 16.0;
/// The cells start at this fraction, so that round coordinates do not lie on their borders.
const CELL_OFFSET: f64 = 0.371;
const LEAF_POINTS: usize = 8;

/// Takes faces, and merges those of their corners that lie within a distance.
pub struct Stitcher {
    pub shape: Polyhedron,
    distance: f64,
    /// The latest point in each cell, and for each point the one before it there.
    latest: FxHashMap<I64Vec3, u32>,
    earlier: Vec<Option<u32>>,
    /// The edges of the faces that were clipped. Rounding leaves slivers along them.
    clipped: FxHashSet<[u32; 2]>,
}

fn edges(ring: &[u32]) -> impl Iterator<Item = [u32; 2]> {
    ring.iter().zip(ring.iter().cycle().skip(1)).map(|(&from, &to)| [from, to])
}

fn undirected([a, b]: [u32; 2]) -> [u32; 2] {
    [a.min(b), a.max(b)]
}

/// Removes the corners at which a ring stands still or turns straight back. Slivers become those when points merge.
fn without_spikes(corners: impl IntoIterator<Item = u32>) -> Vec<u32> {
    let mut ring = Vec::new();
    for corner in corners {
        match ring[..] {
            [.., last] if last == corner => {}
            [.., before, _] if before == corner => drop(ring.pop()),
            _ => ring.push(corner),
        }
    }
    let mut rest = &ring[..];
    loop {
        rest = match rest {
            [first, .., last] if first == last => &rest[1..],
            [_, second, .., last] if second == last => &rest[2..],
            [first, .., before, _] if first == before => &rest[..rest.len() - 2],
            _ => return rest.to_vec(),
        };
    }
}

impl Stitcher {
    pub fn new(distance: f64) -> Self {
        Self {
            shape: Polyhedron::default(),
            distance,
            latest: FxHashMap::default(),
            earlier: Vec::new(),
            clipped: FxHashSet::default(),
        }
    }

    /// The number of the first point that lies near enough, which is this one if there is none.
    pub fn merge(&mut self, point: DVec3) -> u32 {
        let cell = |point: DVec3| (point / (CELL_SIZE * self.distance) + CELL_OFFSET).floor().as_i64vec3();
        let [low, own, high] = [point - self.distance, point, point + self.distance].map(cell);
        for x in low.x..=high.x {
            for y in low.y..=high.y {
                for z in low.z..=high.z {
                    let latest = self.latest.get(&I64Vec3::new(x, y, z)).copied();
                    let mut within = std::iter::successors(latest, |&at| self.earlier[at as usize]);
                    let is_near = |at: &u32| self.shape.points[*at as usize].distance(point) <= self.distance;
                    if let Some(found) = within.find(is_near) {
                        return found;
                    }
                }
            }
        }
        let number = self.shape.points.len() as u32;
        self.shape.points.push(point);
        self.earlier.push(self.latest.insert(own, number));
        number
    }

    pub fn add_ring(&mut self, points: impl Iterator<Item = DVec3>, is_clipped: bool) {
        let ring = without_spikes(points.map(|point| self.merge(point)));
        self.clipped.extend(edges(&ring).map(undirected).filter(|_| is_clipped));
        self.shape.add_ring(ring);
    }

    /// Where one face ends partway along the edge of another, that edge gets a corner too. The suspects are the edges
    /// that were clipped, and those without a partner.
    pub fn finish(self) -> Polyhedron {
        let shape = self.shape;
        let mut suspects = FxHashSet::default();
        for edge in shape.faces().flat_map(|face| face.rings()).flat_map(edges).map(undirected) {
            if !suspects.remove(&edge) {
                suspects.insert(edge);
            }
        }
        suspects.extend(self.clipped);
        if suspects.is_empty() {
            return shape;
        }
        let point = |corner: u32| shape.points[corner as usize];
        let mut ends = Vec::from_iter(suspects.iter().flatten().copied());
        ends.sort_unstable();
        ends.dedup();
        let boxes = Vec::from_iter(ends.iter().map(|&end| Bounds::around([point(end)]).padded(self.distance)));
        let tree = BoxTree::new(&boxes, LEAF_POINTS);
        let divided = |edge @ [first, last]: [u32; 2]| {
            let mut corners = vec![first];
            let [from, to] = edge.map(point);
            if suspects.contains(&undirected(edge)) {
                _ = tree.touching(&boxes, &Bounds::around([from, to]), |index| {
                    let end = ends[index];
                    let is_on_edge = distance_to_segment(point(end), from, to) <= self.distance;
                    corners.extend((is_on_edge && end != first && end != last).then_some(end));
                    ControlFlow::Continue(())
                });
                let along = |corner: &u32| (point(*corner) - from).dot(to - from);
                corners[1..].sort_by(|a, b| along(a).total_cmp(&along(b)));
            }
            corners
        };
        let mut whole = Polyhedron::new(shape.points.clone(), shape.is_solid);
        for face in shape.faces() {
            face.rings().for_each(|ring| whole.add_ring(without_spikes(edges(ring).flat_map(divided))));
            whole.end_face(face.tag);
        }
        whole
    }
}
