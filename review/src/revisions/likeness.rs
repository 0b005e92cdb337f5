//! Whether a part of one revision has the shape of a part of the other, as far as their two lattices can tell.

use glam::DVec3;

use super::revision::Revision;
use crate::Error;

/// A larger part is not tried for whether it has been turned, which takes memory for each corner.
const MAX_TURNED_TRIANGLES: u64 = 1 << 18;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Likeness {
    Same,
    Moved,
    Different,
}

/// The old revision and the new one.
pub(super) struct Both<'a> {
    pub revisions: [&'a Revision; 2],
    /// In the models' unit. Differences that rounding explains never count, however low it is.
    pub tolerance: f64,
}

impl Both<'_> {
    /// How far a corner may be from its counterpart. Rounding moves each by under one step.
    pub fn margin(&self, [old, new]: [usize; 2]) -> f64 {
        self.tolerance.max(self.revisions[0].precision(old) + self.revisions[1].precision(new))
    }

    pub fn offset(&self, [old, new]: [usize; 2]) -> DVec3 {
        self.revisions[1].bounds(new).centre() - self.revisions[0].bounds(old).centre()
    }

    pub fn have_one_size(&self, pair @ [old, new]: [usize; 2]) -> bool {
        self.revisions[0].bounds(old).size().abs_diff_eq(self.revisions[1].bounds(new).size(), self.margin(pair))
    }

    pub fn have_one_box(&self, pair: [usize; 2]) -> bool {
        self.have_one_size(pair) && self.offset(pair).abs().max_element() <= self.margin(pair) / 2.0
    }

    pub fn may_be_turned(&self, pair @ [old, new]: [usize; 2]) -> bool {
        let [before, after] = self.revisions;
        before.shapes[old].triangles == after.shapes[new].triangles
            && before.shapes[old].triangles <= MAX_TURNED_TRIANGLES
            && (before.radius(old) - after.radius(new)).abs() <= self.margin(pair)
    }

    pub fn likeness(&self, pair @ [old, new]: [usize; 2]) -> Result<Likeness, Error> {
        let margin = self.margin(pair);
        let is_equal = self.revisions[0].shapes[old].hash == self.revisions[1].shapes[new].hash;
        if self.have_one_box(pair) && (is_equal || self.cover_each_other(pair, DVec3::ZERO, margin)?) {
            return Ok(Likeness::Same);
        }
        // The shift is known only as well as the boxes are.
        let is_shifted = !self.have_one_box(pair)
            && self.have_one_size(pair)
            && (is_equal || self.cover_each_other(pair, self.offset(pair), 2.0 * margin)?);
        if is_shifted || self.may_be_turned(pair) && self.have_the_same_radii(pair, 2.0 * margin)? {
            return Ok(Likeness::Moved);
        }
        Ok(Likeness::Different)
    }

    /// Whether every corner of each lies on the other's surface. The triangles may be cut in another way.
    fn cover_each_other(&self, pair: [usize; 2], offset: DVec3, margin: f64) -> Result<bool, Error> {
        let surfaces = [0, 1].map(|side| self.revisions[side].surface(pair[side]));
        for (own, shift) in [(0, offset), (1, -offset)] {
            let [own_step, other_step] = [own, 1 - own].map(|side| self.revisions[side].step());
            let limit = margin / other_step;
            let is_covered = surfaces[own].all_pieces(&surfaces[own].bounds, |faces| {
                let mut corners = Vec::from_iter(faces.iter().flat_map(|face| face.corners));
                corners.sort_unstable_by_key(|corner| corner.to_array().map(f64::to_bits));
                corners.dedup();
                for corner in corners {
                    if surfaces[1 - own].distance((corner * own_step + shift) / other_step, limit)? >= limit {
                        return Ok(false);
                    }
                }
                Ok(true)
            })?;
            if !is_covered {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether their corners are equally far from their middles, which holds after any turn.
    fn have_the_same_radii(&self, pair: [usize; 2], margin: f64) -> Result<bool, Error> {
        let radii = |side: usize| {
            let revision = self.revisions[side];
            let surface = revision.surface(pair[side]);
            let middle = revision.middle(pair[side]);
            let mut radii = Vec::new();
            surface.all_pieces(&surface.bounds, |faces| {
                radii
                    .extend(faces.iter().flat_map(|face| face.corners).map(|it| middle.distance(it * revision.step())));
                Ok(true)
            })?;
            radii.sort_unstable_by(f64::total_cmp);
            Ok::<_, Error>(radii)
        };
        Ok(radii(0)?.into_iter().zip(radii(1)?).all(|(old, new)| (old - new).abs() <= margin))
    }
}
