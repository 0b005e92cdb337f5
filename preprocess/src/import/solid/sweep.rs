//! Solids and surfaces that a profile leaves as it moves.
//!
//! Every sweep is a row of sections with the same layout, joined by faces. A section is added halfway between two others
//! until the faces are within the tolerance, so bending, tapering and twisting need no methods of their own.

use std::f64::consts::TAU;

use glam::{DMat3, DVec3};

use super::curve::{Curve, SAME_POINT, Span, distance_to_segment};
use super::meshing::{MAX_SEGMENTS, Made, Meshing, fault, too_large};
use super::polyhedron::{CORNER_BYTES, FACE_BYTES, POINT_BYTES, Polyhedron};
use super::profile::{Layout, Profile, divide};
use crate::import::polygon::direction;

/// Each point of a section brings up to two triangles.
const BYTES_PER_POINT: usize = POINT_BYTES + 2 * (FACE_BYTES + 3 * CORNER_BYTES);
/// One plus the cosine of a corner. A sharper one gets square ends, since its mitre would be over ten times the profile's size.
const LEAST_COSINE_SUM: f64 = 0.02;

pub struct Loft<'a> {
    layout: Layout,
    /// The sections, one after another.
    points: Vec<DVec3>,
    section_points: usize,
    meshing: Meshing<'a>,
}

/// How far the two triangles of a quadrilateral lie from the twisted surface between its sides.
fn warp([a, b, c, d]: [DVec3; 4]) -> f64 {
    (c - a).cross(d - b).normalize_or_zero().dot(b - a).abs() / 2.0
}

pub fn blend(from: &[DVec3], to: &[DVec3], fraction: f64) -> impl Iterator<Item = DVec3> {
    from.iter().zip(to).map(move |(&from, &to)| from + (to - from) * fraction)
}

impl<'a> Loft<'a> {
    pub fn new(layout: Layout, meshing: Meshing<'a>) -> Self {
        Self { layout, points: Vec::new(), section_points: 0, meshing }
    }

    fn last(&self) -> &[DVec3] {
        &self.points[self.points.len() - self.section_points..]
    }

    fn is_last(&self, section: &[DVec3]) -> bool {
        /// Sections that are within this share of the tolerance are one.
        const SHARE: f64 = 1e-3;
        let is_near = |(a, b): (&DVec3, &DVec3)| a.distance(*b) <= SHARE * self.meshing.tolerance;
        !self.points.is_empty() && self.last().iter().zip(section).all(is_near)
    }

    fn push(&mut self, sections: Vec<Vec<DVec3>>) -> Made {
        self.meshing.ledger.charge(sections.iter().map(Vec::len).sum(), BYTES_PER_POINT)?;
        for section in sections {
            if !self.is_last(&section) {
                self.section_points = section.len();
                self.points.extend(section);
            }
        }
        Ok(())
    }

    fn is_true_to(&self, [from, middle, to]: [&[DVec3]; 3]) -> bool {
        /// Arcs are divided to just within the tolerance, and rounding must not halve their chords again.
        const SLACK: f64 = 1.001;
        self.layout.edges().all(|[a, b]| {
            let sag = |at: usize| distance_to_segment(middle[at], from[at], to[at]);
            sag(a).max(sag(b)) + warp([from[a], from[b], to[b], to[a]]) <= SLACK * self.meshing.tolerance
        })
    }

    /// The sections from fraction 0 to 1: at least `steps` apart, and closer where the tolerance asks for it.
    /// `section_at` is also told the fraction of the last section that was kept.
    fn sections(&self, steps: usize, mut section_at: impl FnMut(f64, f64) -> Vec<DVec3>) -> Made<Vec<Vec<DVec3>>> {
        let mut sections = vec![section_at(0.0, 0.0)];
        let mut reached = 0.0;
        let mut targets = Vec::from_iter((1..=steps).rev().map(|step| step as f64 / steps as f64));
        let section_points = sections[0].len();
        self.meshing.ledger.passing(|| self.meshing.ledger.charge(steps * section_points, BYTES_PER_POINT))?;
        self.meshing.ledger.charge(steps * section_points, size_of::<DVec3>())?;
        while let Some(&target) = targets.last() {
            let halfway = f64::midpoint(reached, target);
            let [middle, end] = [halfway, target].map(|fraction| section_at(fraction, reached));
            if self.is_true_to([&sections[sections.len() - 1], &middle, &end]) {
                sections.push(end);
                reached = target;
                targets.pop();
            } else if (target - reached) * (steps * MAX_SEGMENTS) as f64 > 1.0 {
                self.meshing.ledger.charge(section_points, size_of::<DVec3>())?;
                targets.push(halfway);
            } else {
                return too_large();
            }
        }
        Ok(sections)
    }

    /// Adds a smooth stretch from fraction 0 to 1, in at least `steps` steps.
    pub fn extend(&mut self, steps: usize, section_at: impl Fn(f64) -> Vec<DVec3>) -> Made {
        self.push(self.sections(steps, |fraction, _| section_at(fraction))?)
    }

    /// An area gets a face at each end, unless the sweep has come back to its start.
    pub fn finish(mut self, has_returned: bool) -> Made<Polyhedron> {
        let width = self.section_points;
        let count = self.points.len().checked_div(width).unwrap_or(0);
        if count < 2 {
            return fault("a sweep has no length");
        }
        let is_joined = has_returned && count > 2 && self.is_last(&self.points[..width]);
        let last = if is_joined { 0 } else { (count - 1) * width };
        self.points.truncate((count - usize::from(is_joined)) * width);
        let mut shape = Polyhedron::new(self.points, self.layout.is_area);
        for step in 1..count {
            let from = (step - 1) * width;
            let to = if step + 1 == count { last } else { step * width };
            for [a, b] in self.layout.edges() {
                let corners = [from + a, from + b, to + b, to + a];
                let is_flat = warp(corners.map(|corner| shape.points[corner])) <= SAME_POINT;
                let [a, b, c, d] = corners.map(|corner| corner as u32);
                if is_flat {
                    shape.add_face([a, b, c, d], 0);
                } else {
                    shape.add_face([a, b, c], 0);
                    shape.add_face([a, c, d], 0);
                }
            }
        }
        for region in self.layout.regions.iter().filter(|_| self.layout.is_area && !has_returned) {
            region.iter().for_each(|ring| shape.add_ring(ring.clone().rev().map(|at| at as u32)));
            shape.end_face(0);
            region.iter().for_each(|ring| shape.add_ring(ring.clone().map(|at| (last + at) as u32)));
            shape.end_face(0);
        }
        Ok(shape.facing_outward())
    }
}

/// With an `end`, the profile changes into that on its way.
pub fn extrude(profile: &Profile, end: Option<&Profile>, step: DVec3, meshing: Meshing) -> Made<Polyhedron> {
    let Some(end) = end else {
        let (layout, mut sections) = divide(&[profile], meshing)?;
        let moved = sections[0].iter().map(|&point| point + step).collect();
        let mut loft = Loft::new(layout, meshing);
        sections.push(moved);
        loft.push(sections)?;
        return loft.finish(false);
    };
    let (layout, ends) = divide(&[profile, end], meshing.halved())?;
    let mut loft = Loft::new(layout, meshing.halved());
    loft.extend(1, |fraction| blend(&ends[0], &ends[1], fraction).map(|point| point + step * fraction).collect())?;
    loft.finish(false)
}

/// Turns a profile about the line through `origin` along the unit vector `axis`.
pub fn revolve(
    [profile, end]: [&Profile; 2],
    (origin, axis): (DVec3, DVec3),
    radians: f64,
    meshing: Meshing,
) -> Made<Polyhedron> {
    /// Files round 2π, or the size of a degree.
    const WHOLE_TURN_SLACK: f64 = 1e-4;
    let is_curved = |it: &Profile| it.regions.iter().flatten().flat_map(Curve::spans).any(|span| !span.is_line());
    let meshing = if is_curved(profile) || is_curved(end) { meshing.halved() } else { meshing };
    let (layout, ends) = divide(&[profile, end], meshing)?;
    let is_whole = radians.abs() > TAU - WHOLE_TURN_SLACK;
    let radians = if is_whole { TAU } else { radians };
    let arm = |point: DVec3| (point - origin).reject_from_normalized(axis);
    let radius = ends.iter().flatten().map(|&point| arm(point).length()).fold(0.0, f64::max);
    let mut loft = Loft::new(layout, meshing);
    loft.extend(meshing.arc_segments(radius, radians)?, |fraction| {
        let turn = direction(radians * fraction);
        let turned = |point: DVec3| match arm(point) {
            arm if arm.length() < SAME_POINT => point,
            arm => point + (arm * (turn.x - 1.0) + axis.cross(arm) * turn.y),
        };
        blend(&ends[0], &ends[1], fraction).map(turned).collect()
    })?;
    loft.finish(is_whole && ends[0] == ends[1])
}

/// Carries a vector that is at right angles to one tangent over to the next, without turning it about them.
fn transported(across: DVec3, from: DVec3, to: DVec3) -> DVec3 {
    const ALL_BUT_OPPOSITE: f64 = 1e-9;
    let agreement = 1.0 + from.dot(to);
    if agreement < ALL_BUT_OPPOSITE { across } else { across - (from + to) * (across.dot(to) / agreement) }
}

/// Moves a section along its tangent into the plane that halves the corner between that and the `other` tangent.
fn mitre(section: &mut [DVec3], corner: DVec3, tangent: DVec3, other: DVec3) {
    let normal = tangent + other;
    if normal.dot(tangent) > LEAST_COSINE_SUM {
        for point in section {
            *point -= tangent * ((*point - corner).dot(normal) / normal.dot(tangent));
        }
    }
}

/// How many times the sharpest mitre of a path stretches a section, and so the error of its chords.
fn mitre_stretch(path: &Curve) -> f64 {
    let spans = || path.spans().iter().filter(|span| has_length(span));
    let following = spans().skip(1).chain(spans().take(path.is_closed().into()));
    let cosine_sums = spans().zip(following).map(|(before, after)| 1.0 + before.tangent(1.0).dot(after.tangent(0.0)));
    cosine_sums.filter(|&sum| sum > LEAST_COSINE_SUM).map(|sum| (2.0 / sum).sqrt()).fold(1.0, f64::max)
}

fn has_length(span: &Span) -> bool {
    span.point(0.0).distance(span.point(0.5)) > SAME_POINT
}

/// Moves a profile along a path, at right angles to it and with mitred corners. `reference` gives the direction of the
/// profile's x axis at a fraction of a span. Where it gives none, the profile does not twist.
pub fn follow(
    profile: &Profile,
    path: &Curve,
    reference: &dyn Fn(&Span, f64) -> Option<DVec3>,
    meshing: Meshing,
) -> Made<Polyhedron> {
    /// A reference that is all but along the tangent gives no direction.
    const LEAST_SINE: f64 = 1e-6;
    let meshing = if path.spans().iter().all(Span::is_line) { meshing } else { meshing.halved() };
    let (layout, outlines) =
        divide(&[profile], Meshing { tolerance: meshing.tolerance / mitre_stretch(path), ..meshing })?;
    let outline = &outlines[0];
    let reach = outline.iter().map(|point| point.length()).fold(0.0, f64::max);
    let steps = path.segments(meshing.reaching(reach))?;
    let spans = Vec::from_iter(path.spans().iter().zip(steps).filter(|(span, _)| has_length(span)));
    let is_closed = path.is_closed();
    let mut loft = Loft::new(layout, meshing);
    let mut kept: Option<DMat3> = None;
    for (index, &(span, steps)) in spans.iter().enumerate() {
        meshing.ledger.set_share((index + 1) as f64 / spans.len() as f64);
        let frame_at = |fraction: f64, earlier: Option<DMat3>| {
            let tangent = span.tangent(fraction).normalize_or(DVec3::Z);
            let given = reference(span, fraction).map(|across| across.reject_from_normalized(tangent));
            let carried = earlier.map(|it| transported(it.x_axis, it.z_axis, tangent).reject_from_normalized(tangent));
            let across = given.filter(|across| across.length() > LEAST_SINE).or(carried);
            let across = across.and_then(DVec3::try_normalize).unwrap_or_else(|| tangent.any_orthonormal_vector());
            DMat3::from_cols(across, tangent.cross(across), tangent)
        };
        let mut last = (0.0, frame_at(0.0, kept));
        let mut sections = loft.sections(steps, |fraction, reached| {
            if reached != last.0 {
                last = (reached, frame_at(reached, Some(last.1)));
            }
            let frame = frame_at(fraction, Some(last.1));
            let origin = span.point(fraction);
            outline.iter().map(|&point| origin + frame * point).collect()
        })?;
        kept = Some(frame_at(1.0, Some(last.1)));
        if is_closed || index > 0 {
            let before = spans[(index + spans.len() - 1) % spans.len()].0;
            mitre(&mut sections[0], span.point(0.0), span.tangent(0.0), before.tangent(1.0));
        }
        if let Some(end) = sections.last_mut().filter(|_| is_closed || index + 1 < spans.len()) {
            mitre(end, span.point(1.0), span.tangent(1.0), spans[(index + 1) % spans.len()].0.tangent(0.0));
        }
        loft.push(sections)?;
    }
    loft.finish(is_closed)
}
