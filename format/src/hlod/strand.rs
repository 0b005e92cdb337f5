//! Strands: boxes that stand for thin and small things, once those are only a pixel or two wide.
//!
//! A triangle that is thinner than a pixel either vanishes or swells. A strand keeps how much of the picture such a
//! thing covers from each direction. Strands merge as the error grows, so a grating becomes one sparse panel.

use std::ops::Range;

use glam::{DVec3, Mat3, Vec3};

use crate::{Colour, ErrorLevel, PartId};

/// No side of a strand is shorter than twice this, so that a flat sheet has three axes too.
const MIN_HALF_SIDE_STEPS: f32 = 0.25;
/// Evenly spread over an interval, points have a variance of the square of half its length over this.
const VARIANCE_DIVISOR: f32 = 3.0;

/// A box that is filled, or partly filled, by what it stands for.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Strand {
    /// In lattice steps.
    pub centre: DVec3,
    /// From the centre to three faces, at right angles. The first runs along the strand, or along those merged into it.
    pub axes: [Vec3; 3],
    /// The area that its contents show along each axis, as a multiple of the box's own. Where they hide one another,
    /// as the bars of a grating do from the side, it is above 1.
    pub cover: Vec3,
    /// Whether its contents are round about the first axis.
    pub is_round: bool,
    /// Whether it lies within another strand, so that only a section or a hidden part can reveal it.
    pub is_enclosed: bool,
    pub part: PartId,
    pub colour: Colour,
    /// From this error on, it is drawn in place of its triangles. It is [`ErrorLevel::EXACT`] if it always is.
    pub birth: ErrorLevel,
    /// Those of the page's triangles. It is empty if the strand was born in a page below.
    pub triangles: Range<u32>,
    /// The strand that it merges into, and the error of that merge, as in a [`Vertex`](crate::Vertex).
    pub parent: u32,
    pub level: ErrorLevel,
    /// In an inner node, the child that it comes from.
    pub child: u8,
}

impl Strand {
    /// A strand that never merges. `directions` are unit vectors at right angles, and `areas` are what its contents
    /// show along each.
    pub fn new(centre: DVec3, directions: [Vec3; 3], half_sides: Vec3, areas: Vec3) -> Self {
        let half_sides = half_sides.max(Vec3::splat(MIN_HALF_SIDE_STEPS));
        let axes = [0, 1, 2].map(|axis| directions[axis] * half_sides[axis]);
        let cover = areas / faces(half_sides);
        Self { centre, axes, cover, level: ErrorLevel::NEVER, ..Self::default() }
    }

    #[inline]
    pub fn half_sides(&self) -> Vec3 {
        Vec3::from(self.axes.map(Vec3::length))
    }

    /// The area that its contents show along each axis, in square steps.
    #[inline]
    pub fn areas(&self) -> Vec3 {
        self.cover * faces(self.half_sides())
    }

    /// From a point to the box, in steps.
    pub fn distance(&self, point: DVec3) -> f64 {
        let offset = (point - self.centre).as_vec3();
        let along = Vec3::from(self.axes.map(|axis| offset.dot(axis.normalize())));
        (along.abs() - self.half_sides()).max(Vec3::ZERO).length().into()
    }

    /// One strand for itself and `others`, along its own axes. It has their areas, their mean colour and their mean
    /// place, and is as wide as an even spread with their variance. The order of `others` makes no difference.
    pub fn merged<'a>(&'a self, others: impl Iterator<Item = &'a Self>) -> Self {
        let directions = self.axes.map(Vec3::normalize);
        let to_own = Mat3::from_cols(directions[0], directions[1], directions[2]).transpose();
        let mut weight = 0.0;
        let mut round_weight = 0.0;
        let [mut areas, mut mean, mut squares, mut colour] = [DVec3::ZERO; 4];
        for member in std::iter::once(self).chain(others) {
            let own_areas = member.areas();
            let half_sides = member.half_sides();
            let [along, first, second] = member.axes.map(|axis| to_own * axis);
            let [end, side, other_side] = [(0, along), (1, first), (2, second)]
                .map(|(axis, turned)| turned.abs() * (own_areas[axis] / half_sides[axis]));
            let sides = if member.is_round {
                (side * side + other_side * other_side).map(f32::sqrt)
            } else {
                side + other_side
            };
            let variance = (along * along + first * first + second * second) / VARIANCE_DIVISOR;
            let place = (to_own * (member.centre - self.centre).as_vec3()).as_dvec3();
            let own_weight = f64::from(own_areas.element_sum()).max(f64::MIN_POSITIVE);
            weight += own_weight;
            areas += (end + sides).as_dvec3();
            mean += place * own_weight;
            squares += (place * place + variance.as_dvec3()) * own_weight;
            colour += DVec3::from(member.colour.map(f64::from)) * own_weight;
            round_weight += if member.is_round { own_weight } else { 0.0 };
        }
        mean /= weight;
        let variance = (squares / weight - mean * mean).max(DVec3::ZERO).as_vec3();
        let centre = self.centre + (to_own.transpose() * mean.as_vec3()).as_dvec3();
        let Self { axes, cover, .. } =
            Self::new(centre, directions, (variance * VARIANCE_DIVISOR).map(f32::sqrt), areas.as_vec3());
        Self {
            centre,
            axes,
            cover,
            is_round: self.is_round && round_weight > weight / 2.0,
            colour: (colour / weight).round().to_array().map(|channel| channel as u8),
            ..self.clone()
        }
    }
}

/// The area of a box's face across each axis.
#[inline]
fn faces(Vec3 { x, y, z }: Vec3) -> Vec3 {
    Vec3::new(y * z, z * x, x * y) * 4.0
}

#[cfg(test)]
mod tests {
    use glam::{Quat, dvec3, vec3};

    use super::*;

    #[test]
    fn bars_in_a_row_merge_into_a_panel_of_their_extent_and_their_areas_in_any_order() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..50 {
            let turn = Quat::from_scaled_axis(vec3(random.f32(), random.f32(), random.f32()) * 3.0);
            let half_sides = vec3(900.0, 12.0, 2.0);
            let pitch = 10.0 + 40.0 * random.f32();
            let count = random.u16(20..60);
            let bar = |index: u16| {
                let centre = dvec3(1e9, 0.0, 0.0) + (turn * Vec3::Z * pitch * f32::from(index)).as_dvec3();
                Strand::new(centre, Vec3::AXES.map(|axis| turn * axis), half_sides, faces(half_sides))
            };
            let mut bars = Vec::from_iter((0..count).map(bar));
            random.shuffle(&mut bars);
            let at_once = bars[0].merged(bars[1..].iter());
            let in_turn = bars[1..].iter().fold(bars[0].clone(), |panel, bar| panel.merged([bar].into_iter()));
            for panel in [at_once, in_turn] {
                let wanted = half_sides.with_z(pitch * f32::from(count) / 2.0);
                assert!((panel.half_sides() / wanted).abs_diff_eq(Vec3::ONE, 0.01), "{panel:?}");
                assert!(
                    (panel.areas() / faces(half_sides) / f32::from(count)).abs_diff_eq(Vec3::ONE, 0.01),
                    "{panel:?}"
                );
                assert!(panel.centre.distance(bar(0).centre.midpoint(bar(count - 1).centre)) < 1.0, "{panel:?}");
            }
        }
    }
}
