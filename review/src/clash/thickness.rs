//! The thickness of the overlap of two solids: the least width of the thickest convex body that lies within both.
//!
//! The overlap is never built, since Boolean operations fail on just the flush faces and cracks that real models are full of.
//! Instead, each face is moved a little inwards. Faces that merely touch then miss each other, and those of a real overlap
//! cross, even where they were flush. Each crossing is a *seed*.
//!
//! ```text
//!   ┌───────────┬──┬───────────┐      From a seed that both solids enclose, a box is cut down by the planes of the faces
//!   │ ┌╌╌╌╌╌╌╌●╌┼╌╌┼╌●╌╌╌╌╌╌╌┐ │      that reach into it, the nearest first. What is left is a *cell*. No face enters
//!   │ ╎   A   ╎ │  │ ╎   B   ╎ │      it, so it lies wholly within both solids.
//! ```
//!
//! A convex overlap is one cell, and its thickness is exact. Of any other, the thickest of several cells is taken, which may
//! be too thin but never too thick. So a touch is never taken for a clash.

use catwalk_format::Bounds;
use glam::DVec3;

use super::limits::{Deepest, LOT, Limits, spread};
use crate::Error;
use crate::geometry::cell::{Cell, HalfSpace};
use crate::geometry::closest::on_triangle;
use crate::geometry::crossing::{centroid, middle_of_crossing, unit_normal};
use crate::geometry::oriented_box::OrientedBox;
use crate::solids::{Face, Surface};

/// Faces are moved by this share of the tolerance. By Steinhagen's theorem, a convex body holds a ball whose radius is
/// at least 0.288 of its width.
const INSET_SHARE: f64 = 0.25;
/// Once a clash is certain, this many more seeds of each lot are tried for its depth.
const MAX_TRIES: usize = 12;
/// This many cells are remembered, so that the seeds in them can be passed over.
const KEPT_CELLS: usize = 16;
/// A face may reach into a cell by this share of the rounding, or of its distance from the seed. The second bounds the
/// number of a curved cell's faces.
const SLACK_ROUNDING_SHARE: f64 = 0.125;
const SLACK_DISTANCE_SHARE: f64 = 2e-4;
/// Faces are gathered in shells round the seed, each this many times as wide as the last.
const SHELL_GROWTH: f64 = 16.0;

struct Overlap<'a> {
    surfaces: [&'a Surface<'a>; 2],
    limits: &'a Limits<'a>,
    /// It holds all that the two have in common.
    bounds: Bounds,
    /// Each is relative to its seed.
    cells: Vec<(DVec3, Cell)>,
    deepest: Deepest,
}

pub(super) fn thickness(surfaces: [&Surface; 2], bounds: Bounds, limits: &Limits) -> Result<Deepest, Error> {
    let mut overlap = Overlap { surfaces, limits, bounds, cells: Vec::new(), deepest: Deepest::default() };
    let inset = limits.tolerance.min(limits.sheet.max(limits.rounding)) * INSET_SHARE;
    let mut seeds = Vec::new();
    surfaces[0].near_pairs(surfaces[1], 2.0 * inset, limits.keep_going, |[a, b], limit| {
        for (ours, our_normal) in moved_in(a, inset) {
            seeds.extend(
                moved_in(b, inset)
                    .filter_map(|(theirs, normal)| middle_of_crossing([ours, theirs], [our_normal, normal])),
            );
        }
        if seeds.len() >= LOT {
            overlap.try_seeds(&mut seeds)?;
        }
        Ok(limit)
    })?;
    // A shell that lies wholly within the other solid crosses nothing.
    for surface in surfaces {
        surface.all_pieces(&bounds, |faces| {
            let moved = faces.iter().filter(|face| face.starts_shell).flat_map(|face| moved_in(face, inset));
            seeds.extend(moved.map(|(corners, _)| centroid(corners)).filter(|&seed| bounds.contains(seed)));
            if seeds.len() >= LOT {
                overlap.try_seeds(&mut seeds)?;
            }
            Ok((limits.keep_going)())
        })?;
    }
    overlap.try_seeds(&mut seeds)?;
    Ok(overlap.deepest)
}

/// A face moved inwards, with its normal. If its inside is not known, it is moved both ways.
fn moved_in(face: &Face, inset: f64) -> impl Iterator<Item = ([DVec3; 3], DVec3)> {
    let normal = unit_normal(face.corners);
    let normals = normal.into_iter().chain(normal.filter(|_| !face.is_outside).map(|normal| -normal));
    normals.map(move |normal| (face.corners.map(|corner| corner - normal * inset), normal))
}

impl Overlap<'_> {
    fn holds(&self, point: DVec3) -> Result<bool, Error> {
        Ok(self.surfaces[0].encloses(point)? && self.surfaces[1].encloses(point)?)
    }

    fn try_seeds(&mut self, seeds: &mut Vec<DVec3>) -> Result<(), Error> {
        let mut tries = 0;
        for seed in spread(seeds) {
            let is_known = self.cells.iter().rev().any(|(origin, cell)| cell.holds(seed - *origin, 0.0));
            if is_known || !self.holds(seed)? {
                continue;
            }
            let cell = self.cell_round(seed)?;
            let width = cell.width();
            let centre = seed + cell.centre();
            // A cell can leak out of a surface that is not quite closed.
            if width > self.deepest.depth && self.holds(centre)? {
                self.deepest.offer(width, centre);
            }
            if self.cells.len() == KEPT_CELLS {
                self.cells.remove(0);
            }
            self.cells.push((seed, cell));
            tries += usize::from(self.deepest.depth > self.limits.tolerance);
            if tries == MAX_TRIES {
                break;
            }
        }
        Ok(())
    }

    fn cell_round(&self, seed: DVec3) -> Result<Cell, Error> {
        let mut cell = Cell::new(&Bounds { min: self.bounds.min - seed, max: self.bounds.max - seed });
        let least_slack = self.limits.rounding * SLACK_ROUNDING_SHARE;
        let mut radius = self.limits.rounding;
        let mut near = Vec::new();
        loop {
            radius *= SHELL_GROWTH;
            let reach = Bounds::around(cell.corners());
            let placed = OrientedBox::from(Bounds { min: reach.min + seed, max: reach.max + seed });
            for surface in self.surfaces {
                surface.search(
                    |bounds| (bounds.distance(seed) <= radius && bounds.gap(&placed) <= 0.0).then_some(0.0),
                    |face| {
                        let corners = face.corners.map(|corner| corner - seed);
                        let bounds = Bounds::around(corners);
                        if bounds.touches(&reach) && bounds.distance(DVec3::ZERO) <= radius {
                            near.push((on_triangle(corners, DVec3::ZERO).length(), corners));
                        }
                    },
                )?;
            }
            near.sort_by(|a, b| a.0.total_cmp(&b.0));
            for (distance, corners) in near.drain(..).filter(|&(distance, _)| distance <= radius) {
                if cell.is_entered_by(corners, least_slack.max(distance * SLACK_DISTANCE_SHARE))
                    && let Some(normal) = unit_normal(corners)
                {
                    let offset = normal.dot(corners[0]);
                    cell.cut(HalfSpace { normal: normal * offset.signum(), offset: offset.abs() });
                }
            }
            if cell.corners().all(|corner| corner.length() <= radius) {
                return Ok(cell);
            }
        }
    }
}
