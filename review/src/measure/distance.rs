//! The shortest distance between two sets of parts, by branch and bound over their surfaces.

use glam::DVec3;

use crate::pick::PartSet;
use crate::solids::{Neighbours, Surface};
use crate::{CachedModel, Error};

/// For the lists of parts in which one is sought that lies within another.
const LISTS_BYTES: u64 = 32 << 20;

/// The nearest two points of two sets of parts, in the source's coordinates. They are the same point if the surfaces touch
/// or cross, or if a part lies within a solid of the other set. It returns `None` if either set has no surface.
pub fn distance(
    model: &CachedModel,
    from: &PartSet,
    to: &PartSet,
    keep_going: &dyn Fn() -> bool,
) -> Result<Option<[DVec3; 2]>, Error> {
    let [ours, theirs] = [Surface::of_set(model, from, keep_going)?, Surface::of_set(model, to, keep_going)?];
    let mut nearest = ours.nearest(&theirs, f64::INFINITY, keep_going)?;
    if nearest.is_some_and(|[a, b]| a != b) && ours.bounds.touches(&theirs.bounds) {
        nearest = enclosed_point(model, [from, to], keep_going)?.map(|point| [point; 2]).or(nearest);
    }
    Ok(nearest.map(|points| points.map(|point| point * model.header().step)))
}

/// A point of a part of one set that lies within a part of the other. No surfaces meet, so any one point of a shell tells.
fn enclosed_point(
    model: &CachedModel,
    sets: [&PartSet; 2],
    keep_going: &dyn Fn() -> bool,
) -> Result<Option<DVec3>, Error> {
    let found = std::cell::Cell::new(None);
    let is_open = || found.get().is_none() && keep_going();
    let neighbours =
        Neighbours { model, reach: 1.0, memory_bytes: LISTS_BYTES, is_wanted: &|_| true, keep_going: &is_open };
    neighbours.visit(sets, |pairs| {
        for places in pairs.places.iter().take_while(|_| is_open()) {
            let boxes = [0, 1].map(|side| pairs.rosters[side].boxes[places[side] as usize]);
            let Some(outer) = boxes.iter().position(|&own| own == boxes[0].union(boxes[1])) else { continue };
            let [inner, outer] =
                [1 - outer, outer].map(|side| pairs.rosters[side].surface(model, places[side] as usize));
            inner.all_pieces(&outer.bounds, |faces| {
                for face in faces.iter().filter(|face| face.starts_shell) {
                    if outer.encloses(face.corners[0])? {
                        found.set(Some(face.corners[0]));
                    }
                }
                Ok(is_open())
            })?;
        }
        Ok(())
    })?;
    Ok(found.get())
}
