//! Flush faces: those of two colours that overlap in one plane, and would fight for every pixel.
//!
//! 1. A tree of boxes finds the [`Clusters`] of different colours that touch.
//! 2. Two of their triangles are flush if the part of the smaller that lies over the larger also lies in its plane. No
//!    plane is extended beyond its own triangle, so it does not matter how either surface is divided or turned.
//! 3. Each of the two grows into its **plate**: all that is joined to it in one plane, with the same part and colour.
//! 4. The smaller plate is drawn on top, as a cover that is let into a floor should be. One that lies on it in turn gets a
//!    higher rank.
//!
//! The largest triangles of other chunks take part too, since a wall and its lining may be far apart in the octree. No
//! chunk sees all of a plate that is divided, or that lies in another. Such pairs are therefore decided by figures that all
//! chunks share.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use catwalk_format::{Bounds, BoxTree, Colour, PartId, Triangle};
use glam::DVec3;
use rustc_hash::FxHashMap;

use super::clusters::{Cluster, Clusters, is_flat_and_opaque};
use super::indexed::IndexedMesh;
use super::normals::Face;
use super::stars::Stars;
use super::weld::hash_position;

/// The lattice moves a corner by up to half a step along each axis, so faces of one plane end up to √3 steps apart.
pub(crate) const FLUSH_STEPS: f64 = 1.75;
/// Bounds the work among long, oblique slivers, whose boxes all touch. Real models need a few for each triangle.
const MAX_COMPARISONS_PER_TRIANGLE: usize = 512;
const LEAF_CLUSTERS: usize = 4;
const NONE: u32 = u32::MAX;

/// A triangle of another chunk.
#[derive(Clone, Copy)]
pub(crate) struct Foreign {
    pub corners: [DVec3; 3],
    pub part: PartId,
    pub colour: Colour,
}

/// A part and a colour.
pub(crate) type Surface = (PartId, Colour);

/// What a chunk knows of the others.
pub(crate) struct Surroundings<'a> {
    /// The largest triangles of other chunks that are near it.
    pub foreign: Vec<Foreign>,
    /// The area that each surface has among the largest triangles of all chunks.
    pub known_areas: &'a FxHashMap<Surface, f64>,
    /// For the hash of each position that it shares, the first and the last chunk that use it.
    pub shared: FxHashMap<u64, (u32, u32)>,
}

impl Surroundings<'_> {
    /// What is less known goes on top, since the other's chunk may not see it at all.
    fn known_area(&self, surface: Surface) -> f64 {
        self.known_areas.get(&surface).copied().unwrap_or(0.0)
    }
}

struct Plate {
    triangles: Vec<u32>,
    surface: Surface,
    double_area: f32,
    /// Whether it may go on in another chunk.
    is_divided: bool,
    /// The surfaces of other chunks that it lies on.
    foreign_beneath: BTreeSet<Surface>,
    /// 0 if it lies on nothing.
    rank: u8,
}

struct Search<'a> {
    mesh: &'a IndexedMesh,
    faces: &'a [Face],
    stars: &'a Stars,
    surroundings: &'a Surroundings<'a>,
    plates: Vec<Plate>,
    /// For each triangle, its plate, if that has been grown.
    plate_of: Vec<u32>,
    /// For each vertex, the last plate that has grown through it.
    grown_through: Vec<u32>,
    /// Pairs of a plate and one that lies on it.
    stacked: BTreeSet<(u32, u32)>,
    comparisons_left: usize,
    /// The triangles of two clusters that reach into the other's box.
    near: [Vec<u32>; 2],
}

/// Call once the smooth triangles are marked.
pub(crate) fn mark_on_top(mesh: &mut IndexedMesh, faces: &[Face], stars: &Stars, surroundings: &Surroundings) {
    let foreign = &surroundings.foreign;
    let colours = mesh.triangles.iter().map(|it| it.colour).chain(foreign.iter().map(|it| it.colour));
    if colours.into_iter().all(|colour| Some(colour) == mesh.triangles.first().map(|it| it.colour)) {
        return;
    }
    let clusters = Clusters::new(mesh, faces);
    let boxes = Vec::from_iter(clusters.all.iter().map(|cluster| cluster.bounds.padded(FLUSH_STEPS / 2.0)));
    let tree = BoxTree::new(&boxes, LEAF_CLUSTERS);
    let mut search = Search {
        mesh,
        faces,
        stars,
        surroundings,
        plates: Vec::new(),
        plate_of: vec![NONE; mesh.triangles.len()],
        grown_through: vec![NONE; mesh.positions.len()],
        stacked: BTreeSet::new(),
        comparisons_left: MAX_COMPARISONS_PER_TRIANGLE * mesh.triangles.len(),
        near: Default::default(),
    };
    // What has been found by the time the comparisons run out is still marked.
    _ = tree.touching_pairs(&boxes, |a, b| search.compare(&clusters, [&clusters.all[a], &clusters.all[b]]));
    _ = foreign.iter().try_for_each(|other| {
        let bounds = Bounds::around(other.corners).padded(FLUSH_STEPS / 2.0);
        let face = Face::new(other.corners, true);
        tree.touching(&boxes, &bounds, |own| search.compare_foreign(&clusters, &clusters.all[own], other, &face))
    });
    for plate in search.ranked().into_iter().filter(|plate| plate.rank > 0) {
        for number in plate.triangles {
            let triangle = &mut mesh.triangles[number as usize];
            triangle.flags &= !Triangle::SMOOTH;
            triangle.set_top_rank(plate.rank);
        }
    }
}

impl Search<'_> {
    fn spend(&mut self, comparisons: usize) -> ControlFlow<()> {
        self.comparisons_left = self.comparisons_left.saturating_sub(comparisons);
        if self.comparisons_left == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn corners(&self, triangle: u32) -> [DVec3; 3] {
        self.mesh.corners(&self.mesh.triangles[triangle as usize])
    }

    fn compare(&mut self, clusters: &Clusters, pair: [&Cluster; 2]) -> ControlFlow<()> {
        if pair[0].colour == pair[1].colour {
            return self.spend(1);
        }
        for (side, near) in self.near.iter_mut().enumerate() {
            let reach = pair[1 - side].bounds.padded(FLUSH_STEPS);
            let is_near = |&number: &u32| self.mesh.bounds(&self.mesh.triangles[number as usize]).touches(&reach);
            near.clear();
            near.extend(clusters.triangles(pair[side]).filter(is_near));
            if near.is_empty() {
                return self.spend(1);
            }
        }
        // Where two solids stand on one another, neither face can be seen.
        let shows_backs = pair[0].is_open || pair[1].is_open;
        let near = std::mem::take(&mut self.near);
        for &first in &near[0] {
            for &second in &near[1] {
                if self.faces[first as usize].is_parallel_to(&self.faces[second as usize], shows_backs) {
                    self.stack_if_flush([first, second]);
                }
            }
        }
        self.near = near;
        self.spend(self.near[0].len() * self.near[1].len())
    }

    fn stack_if_flush(&mut self, triangles: [u32; 2]) {
        let [a, b] = triangles.map(|triangle| self.plate_of[triangle as usize]);
        if a != NONE && b != NONE && self.stacked.contains(&self.lower_first(a, b)) {
            return;
        }
        if are_flush(triangles.map(|triangle| (self.corners(triangle), &self.faces[triangle as usize]))) {
            let [a, b] = triangles.map(|triangle| self.plate(triangle));
            self.stacked.insert(self.lower_first(a, b));
        }
    }

    fn lower_first(&self, a: u32, b: u32) -> (u32, u32) {
        let [first, second] = [a, b].map(|plate| &self.plates[plate as usize]);
        let is_larger = if first.is_divided || second.is_divided {
            let size = |plate: &Plate| (self.surroundings.known_area(plate.surface), plate.is_divided, plate.surface);
            size(first) > size(second)
        } else {
            (first.double_area, first.surface) > (second.double_area, second.surface)
        };
        if is_larger { (a, b) } else { (b, a) }
    }

    /// The other chunk sees this one's triangles by the same rule, so only one of the two puts its plate on top.
    fn compare_foreign(&mut self, clusters: &Clusters, own: &Cluster, other: &Foreign, face: &Face) -> ControlFlow<()> {
        let size = |surface: Surface| (self.surroundings.known_area(surface), surface);
        let beneath = (other.part, other.colour);
        if own.colour == other.colour || size((own.part, own.colour)) > size(beneath) {
            return self.spend(1);
        }
        for triangle in clusters.triangles(own) {
            self.spend(1)?;
            let own_face = &self.faces[triangle as usize];
            // Either may be a sheet that is seen from its back.
            if own_face.is_parallel_to(face, true)
                && are_flush([(self.corners(triangle), own_face), (other.corners, face)])
            {
                let plate = self.plate(triangle) as usize;
                self.plates[plate].foreign_beneath.insert(beneath);
            }
        }
        self.spend(1)
    }

    /// The number of a triangle's plate, which is grown now if it has none.
    fn plate(&mut self, seed: u32) -> u32 {
        if self.plate_of[seed as usize] != NONE {
            return self.plate_of[seed as usize];
        }
        let number = self.plates.len() as u32;
        let Triangle { part, colour, .. } = self.mesh.triangles[seed as usize];
        let mut plate = Plate {
            triangles: vec![seed],
            surface: (part, colour),
            double_area: 0.0,
            is_divided: false,
            foreign_beneath: BTreeSet::new(),
            rank: 0,
        };
        self.plate_of[seed as usize] = number;
        // The largest face so far has the most certain normal.
        let mut plane = &self.faces[seed as usize];
        let mut grown = 0;
        while let Some(&member) = plate.triangles.get(grown) {
            grown += 1;
            let face = &self.faces[member as usize];
            plate.double_area += face.double_area;
            if face.double_area > plane.double_area {
                plane = face;
            }
            for vertex in self.mesh.triangles[member as usize].corners {
                if std::mem::replace(&mut self.grown_through[vertex as usize], number) == number {
                    continue;
                }
                let hash = hash_position(self.mesh.positions[vertex as usize]);
                plate.is_divided |= self.surroundings.shared.contains_key(&hash);
                for next in self.stars.triangles_at(vertex).map(|next| next as usize) {
                    let triangle = &self.mesh.triangles[next];
                    if self.plate_of[next] == NONE
                        && (triangle.part, triangle.colour) == (part, colour)
                        && is_flat_and_opaque(triangle, &self.faces[next])
                        && self.faces[next].is_parallel_to(plane, false)
                    {
                        self.plate_of[next] = number;
                        plate.triangles.push(next as u32);
                    }
                }
            }
        }
        self.plates.push(plate);
        number
    }

    fn ranked(mut self) -> Vec<Plate> {
        for plate in self.plates.iter_mut().filter(|plate| !plate.foreign_beneath.is_empty()) {
            // One more, since those may lie on something that this chunk does not see.
            plate.rank = (plate.foreign_beneath.len() + 1).min(Triangle::MAX_TOP_RANK.into()) as u8;
        }
        for _ in 0..Triangle::MAX_TOP_RANK {
            for &(lower, upper) in &self.stacked {
                let above = (self.plates[lower as usize].rank + 1).min(Triangle::MAX_TOP_RANK);
                let rank = &mut self.plates[upper as usize].rank;
                *rank = above.max(*rank);
            }
        }
        self.plates
    }
}

/// Whether two triangles overlap by more than the lattice's rounding, and lie in one plane where they do.
fn are_flush(mut pair: [([DVec3; 3], &Face); 2]) -> bool {
    if pair[0].1.double_area < pair[1].1.double_area {
        pair.reverse();
    }
    let [([origin, b, c], _), (smaller, _)] = pair;
    let larger = [DVec3::ZERO, b - origin, c - origin];
    let smaller = smaller.map(|corner| corner - origin);
    let normal = larger[1].cross(larger[2]).normalize_or_zero();
    let heights = DVec3::from(smaller.map(|corner| corner.dot(normal)));
    if heights.min_element() > FLUSH_STEPS || heights.max_element() < -FLUSH_STEPS {
        return false;
    }
    let mut overlap = Polygon::new(smaller);
    for side in 0..3 {
        let inwards = normal.cross(larger[(side + 1) % 3] - larger[side]).normalize_or_zero();
        overlap = overlap.clipped(|point| inwards.dot(point - larger[side]) - FLUSH_STEPS);
        if overlap.count == 0 {
            return false;
        }
    }
    overlap.corners[..overlap.count].iter().all(|corner| corner.dot(normal).abs() <= FLUSH_STEPS)
}

/// A triangle that has been clipped up to three times. Rounding can make each clip add up to half as many corners again.
struct Polygon {
    corners: [DVec3; 9],
    count: usize,
}

impl Polygon {
    fn new(triangle: [DVec3; 3]) -> Self {
        let mut corners = [DVec3::ZERO; 9];
        corners[..3].copy_from_slice(&triangle);
        Self { corners, count: 3 }
    }

    /// The part in which `height` is above zero.
    fn clipped(&self, height: impl Fn(DVec3) -> f64) -> Self {
        let mut kept = Self { count: 0, ..*self };
        for (index, &from) in self.corners[..self.count].iter().enumerate() {
            let to = self.corners[(index + 1) % self.count];
            let [start, end] = [from, to].map(&height);
            if start > 0.0 {
                kept.push(from);
            }
            if (start > 0.0) != (end > 0.0) {
                kept.push(from.lerp(to, start / (start - end)));
            }
        }
        kept
    }

    fn push(&mut self, corner: DVec3) {
        self.corners[self.count] = corner;
        self.count += 1;
    }
}
