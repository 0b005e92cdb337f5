//! How near a point or another surface is to a surface, and what it encloses.

use std::cell::Cell;

use catwalk_format::Bounds;
use glam::DVec3;

use super::surface::Surface;
use crate::Error;
use crate::geometry::closest::{between_triangles, on_triangle};
use crate::geometry::crossing::{centroid, windings};

/// Surfaces this many lattice steps apart differ only by the rounding of the arithmetic, and so touch.
const TOUCHING_STEPS: f64 = 1e-6;
/// A search along a line looks this many steps to each side, which is more than the exact test moves the line.
const LINE_MARGIN_STEPS: f64 = 0.25;
/// Whether one surface lies within another is judged by about this many faces in each leaf.
const SAMPLED_FACES: usize = 64;

impl Surface<'_> {
    /// The distance to a point, or `limit` if that is less.
    pub fn distance(&self, point: DVec3, limit: f64) -> Result<f64, Error> {
        let least = Cell::new(limit);
        self.search(
            |bounds| Some(bounds.distance(point)).filter(|&distance| distance < least.get()),
            |face| {
                if Bounds::around(face.corners).distance(point) < least.get() {
                    let nearest = on_triangle(face.corners.map(|corner| corner - point), DVec3::ZERO);
                    least.set(least.get().min(nearest.length()));
                }
            },
        )?;
        Ok(least.get())
    }

    /// The nearest points of two surfaces, if they are nearer than `limit`. They are one point if the surfaces meet.
    pub fn nearest(
        &self,
        other: &Self,
        limit: f64,
        keep_going: &dyn Fn() -> bool,
    ) -> Result<Option<[DVec3; 2]>, Error> {
        let mut nearest = None;
        // Between parallel surfaces nearly all pairs tie, and this direction rules them out cheaply.
        let mut best_way = DVec3::ZERO;
        self.near_pairs(other, limit, keep_going, |faces, limit| {
            // Differences of lattice points are exact, however far they are from the origin.
            let origin = faces[0].corners[0];
            let [ours, theirs] = faces.map(|face| face.corners.map(|corner| corner - origin));
            let ways = [(centroid(theirs) - centroid(ours)).normalize_or_zero(), best_way];
            if ways.into_iter().any(|way| gap_along(way, ours, theirs) >= limit) {
                return Ok(limit);
            }
            let [from, to] = between_triangles(ours, theirs);
            let to = if from.distance(to) < TOUCHING_STEPS { from } else { to };
            if from.distance(to) < limit {
                nearest = Some([from + origin, to + origin]);
                best_way = (to - from).normalize_or_zero();
            }
            Ok(limit.min(from.distance(to)))
        })?;
        Ok(nearest)
    }

    /// Whether it winds round a point as seen along all six directions of the axes.
    ///
    /// For a closed surface one ray would do. With six, nothing need be known of the whole surface: it may have cracks,
    /// shells that overlap, faces that are turned inside out, and open sheets beside its solids.
    pub fn encloses(&self, point: DVec3) -> Result<bool, Error> {
        if !self.bounds.contains(point) {
            return Ok(false);
        }
        for axis in 0..3 {
            let mut line = [point; 2];
            line[0][axis] = self.bounds.min[axis];
            line[1][axis] = self.bounds.max[axis];
            let mut sums = [0; 2];
            self.search(
                |bounds| bounds.meets(line, LINE_MARGIN_STEPS).then_some(0.0),
                |face| {
                    let [ahead, behind] = windings(face.corners, point, axis);
                    sums = [sums[0] + ahead, sums[1] + behind];
                },
            )?;
            if sums.contains(&0) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether none of it sticks out of `other` by more than `margin`, as far as some of its corners and faces show.
    pub fn lies_within(&self, other: &Self, margin: f64) -> Result<bool, Error> {
        let room = other.bounds.padded(margin);
        if room.union(self.bounds) != room {
            return Ok(false);
        }
        self.all_pieces(&self.bounds, |faces| {
            for face in faces.iter().step_by(faces.len().div_ceil(SAMPLED_FACES).max(1)) {
                for point in face.corners.into_iter().chain([centroid(face.corners)]) {
                    if other.distance(point, margin)? >= margin && !other.encloses(point)? {
                        return Ok(false);
                    }
                }
            }
            Ok(true)
        })
    }
}

/// A lower bound on the distance between two triangles, from their shadows on a unit vector.
fn gap_along(way: DVec3, ours: [DVec3; 3], theirs: [DVec3; 3]) -> f64 {
    let [ours, theirs] = [ours, theirs].map(|[a, b, c]| DVec3::new(a.dot(way), b.dot(way), c.dot(way)));
    (theirs.min_element() - ours.max_element()).max(ours.min_element() - theirs.max_element())
}
