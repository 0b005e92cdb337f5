//! How far two surfaces pass through each other, for those that enclose nothing or are as thin as sheet metal.
//!
//! Where they cross, the plane across that line shows four *arms*. Each is followed until it ends or meets the other surface
//! again, and reaches as far as it ever gets from that surface. The depth is the reach of the shortest arm.
//!
//! ```text
//!        │                    │                  ╲     ╱
//!     ───┼───  a clash     ───┼───  a touch     ──╲───╱──  as deep as the bulge
//!        │                    ╵                    ╲_╱
//! ```

use catwalk_format::Bounds;
use glam::DVec3;

use super::limits::{Deepest, LOT, Limits, spread};
use crate::Error;
use crate::geometry::crossing::{centroid, meeting, middle_of_crossing, section, unit_normal};
use crate::solids::Surface;

/// Once a clash is certain, this many more crossings of each lot are tried for its depth.
const MAX_TRIES: usize = 24;
/// An arm is followed over at most this many faces.
const MAX_FACES: usize = 512;
/// Its distance is taken at this many points of each face.
const SAMPLES: u32 = 4;
/// Two faces whose normals agree this well are the two sides of a plate.
const PARALLEL_COSINE: f64 = 0.9;
/// An arm that goes through a plate gets at least this share of its thickness from both sides. One that runs along a graze does not.
const MIDDLE_SHARE: f64 = 0.35;
/// Within this many steps, an arm does not meet the face that it has come through again.
const HEAD_START_STEPS: f64 = 1e-2;
/// The second surface is moved by this fraction of a step. On a lattice, edges often lie exactly in faces, where nothing says
/// whether they cross.
const NUDGE: DVec3 = DVec3::new(0.137, 0.089, 0.173);
/// A surface that crosses nothing is tried at about this many faces in each leaf, for whether it lies within a solid.
const SAMPLED_FACES: usize = 16;

#[derive(Clone, Copy)]
struct Crossing {
    point: DVec3,
    faces: [[DVec3; 3]; 2],
    normals: [DVec3; 2],
}

struct Arm<'a> {
    own: &'a Surface<'a>,
    other: &'a Surface<'a>,
    /// What each of those two has been moved by.
    shifts: [DVec3; 2],
    /// Where it came through the other surface, and that surface's normal on the arm's side.
    entry: (DVec3, DVec3),
    /// The stretch that comes next. It has none when it has ended.
    ahead: Option<[DVec3; 2]>,
    passed: Vec<[DVec3; 3]>,
    reach: f64,
}

pub(super) fn passing(surfaces: [&Surface; 2], bounds: Bounds, limits: &Limits) -> Result<Deepest, Error> {
    let mut deepest = Deepest::default();
    let mut try_all = |crossings: &mut Vec<Crossing>| {
        let mut tries = 0;
        for crossing in spread(crossings) {
            deepest.offer(crossing.depth(surfaces, limits)?, crossing.point);
            tries += usize::from(deepest.depth > limits.tolerance);
            if tries == MAX_TRIES {
                break;
            }
        }
        Ok::<_, Error>(())
    };
    let mut crossings = Vec::new();
    surfaces[0].near_pairs(surfaces[1], NUDGE.length(), limits.keep_going, |[a, b], limit| {
        crossings.extend(Crossing::of([a.corners, b.corners.map(|corner| corner + NUDGE)], limits.rounding));
        if crossings.len() == LOT {
            try_all(&mut crossings)?;
        }
        Ok(limit)
    })?;
    try_all(&mut crossings)?;
    if deepest.depth <= limits.tolerance {
        sink_in(surfaces, bounds, limits, &mut deepest)?;
    }
    Ok(deepest)
}

/// Finds how deep a face of either surface lies within the other.
fn sink_in(
    [first, second]: [&Surface; 2],
    bounds: Bounds,
    limits: &Limits,
    deepest: &mut Deepest,
) -> Result<(), Error> {
    for [own, other] in [[first, second], [second, first]] {
        own.all_pieces(&bounds, |faces| {
            let stride = faces.len().div_ceil(SAMPLED_FACES).max(1);
            for (_, face) in faces.iter().enumerate().filter(|(place, face)| face.starts_shell || place % stride == 0) {
                let point = centroid(face.corners);
                if other.encloses(point)? {
                    deepest.offer(other.distance(point, f64::INFINITY)?, point);
                }
            }
            Ok((limits.keep_going)())
        })?;
    }
    Ok(())
}

impl Crossing {
    /// Faces that lie flush do not cross, whatever rounding has made of them.
    fn of(faces: [[DVec3; 3]; 2], rounding: f64) -> Option<Self> {
        let normals = [unit_normal(faces[0])?, unit_normal(faces[1])?];
        let is_flush =
            |own: usize| faces[own].iter().all(|&it| normals[1 - own].dot(it - faces[1 - own][0]).abs() <= rounding);
        let point = middle_of_crossing(faces, normals).filter(|_| !(is_flush(0) && is_flush(1)))?;
        Some(Self { point, faces, normals })
    }

    fn depth(&self, surfaces: [&Surface; 2], limits: &Limits) -> Result<f64, Error> {
        let plane = (self.point, self.normals[0].cross(self.normals[1]).normalize());
        let mut arms = Vec::new();
        for own in 0..2 {
            let Some(mut ends) = section(self.faces[own], plane.0, plane.1) else { return Ok(0.0) };
            let normal = self.normals[1 - own];
            ends.sort_by(|a, b| normal.dot(*a - *b).total_cmp(&0.0));
            if normal.dot(self.point - ends[0]).min(normal.dot(ends[1] - self.point)) < HEAD_START_STEPS {
                return Ok(0.0);
            }
            arms.extend([(ends[0], -normal), (ends[1], normal)].map(|(end, side)| Arm {
                own: surfaces[own],
                other: surfaces[1 - own],
                shifts: [own, 1 - own].map(|side| [DVec3::ZERO, NUDGE][side]),
                entry: (self.point, side),
                ahead: Some([self.point, end]),
                passed: vec![self.faces[own]],
                reach: 0.0,
            }));
        }
        // Only the shortest arm counts, so no other need be followed beyond its reach.
        while let Some(arm) = arms.iter_mut().min_by(|a, b| a.reach.total_cmp(&b.reach)) {
            match arm.ahead.take() {
                Some(stretch) => arm.advance(stretch, plane, limits)?,
                None => return Ok(arm.reach),
            }
        }
        Ok(0.0)
    }
}

impl Arm<'_> {
    fn advance(&mut self, [from, to]: [DVec3; 2], plane: (DVec3, DVec3), limits: &Limits) -> Result<(), Error> {
        let exit = self.exit([from, to])?;
        let end = exit.map_or(to, |(point, _)| point);
        for sample in 1..=SAMPLES {
            let point = from.lerp(end, f64::from(sample) / f64::from(SAMPLES));
            if point.distance(self.entry.0) > self.reach {
                self.reach = self.reach.max(self.other.distance(point - self.shifts[1], f64::INFINITY)?);
            }
        }
        let Some((point, normal)) = exit else {
            self.ahead = self.next_stretch(to, plane, limits.rounding)?;
            return Ok(());
        };
        let (entry_point, entry_normal) = std::mem::replace(&mut self.entry, (point, normal));
        if normal.dot(entry_normal) > PARALLEL_COSINE {
            // It has passed right through a plate. The two sides of a thin one are a single sheet.
            let thickness = entry_normal.dot(point - entry_point);
            if self.reach >= thickness * MIDDLE_SHARE {
                self.reach = self.reach.max(thickness);
            }
            self.ahead = Some([point, to]).filter(|_| thickness <= limits.sheet);
        }
        Ok(())
    }

    /// Where a stretch first meets the other surface, and that surface's normal on the side to which the stretch goes.
    fn exit(&self, stretch @ [from, to]: [DVec3; 2]) -> Result<Option<(DVec3, DVec3)>, Error> {
        let stretch = stretch.map(|end| end - self.shifts[1]);
        let mut first: Option<(f64, DVec3)> = None;
        self.other.search(
            |bounds| bounds.meets(stretch, HEAD_START_STEPS).then_some(0.0),
            |face| {
                if let Some(share) = meeting(stretch, face.corners)
                    && first.is_none_or(|(least, _)| share < least)
                    && let Some(normal) = unit_normal(face.corners)
                    && (from != self.entry.0
                        || from.distance(to) * share > HEAD_START_STEPS
                        || normal.dot(self.entry.1).abs() < PARALLEL_COSINE)
                {
                    first = Some((share, normal));
                }
            },
        )?;
        Ok(first.map(|(share, normal)| (from.lerp(to, share), normal * normal.dot(to - from).signum())))
    }

    /// The way on from a point, over the face that begins nearest to it. That bridges the cracks between primitives.
    fn next_stretch(&mut self, at: DVec3, plane: (DVec3, DVec3), max_crack: f64) -> Result<Option<[DVec3; 2]>, Error> {
        let mut best: Option<(f64, DVec3, [DVec3; 3])> = None;
        self.own.search(
            |bounds| {
                (bounds.distance(at - self.shifts[0]) <= max_crack && self.passed.len() < MAX_FACES).then_some(0.0)
            },
            |face| {
                let corners = face.corners.map(|corner| corner + self.shifts[0]);
                let Some([start, end]) = section(corners, plane.0, plane.1) else { return };
                for [near, far] in [[start, end], [end, start]] {
                    let crack = near.distance(at);
                    if crack <= best.map_or(max_crack, |best| best.0) && !self.passed.contains(&corners) {
                        best = Some((crack, far, corners));
                    }
                }
            },
        )?;
        self.passed.extend(best.map(|best| best.2));
        Ok(best.map(|(_, far, _)| [at, far]))
    }
}
