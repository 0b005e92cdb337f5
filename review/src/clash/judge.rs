//! Deciding whether two parts clash.

use catwalk_format::Bounds;
use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::limits::{Deepest, Limits};
use super::passing::passing;
use super::thickness::thickness;
use crate::Error;
use crate::solids::Surface;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Hard,
    Inside,
    Duplicate,
    Clearance,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Hard => "hard",
            Self::Inside => "inside",
            Self::Duplicate => "duplicate",
            Self::Clearance => "clearance",
        }
    }
}

/// In lattice steps.
pub(super) struct Verdict {
    pub kind: Kind,
    /// The depth, or the gap of a clearance.
    pub length: f64,
    pub point: DVec3,
    /// Which of the two lies inside the other.
    pub inner: Option<usize>,
}

pub(super) fn judge(surfaces @ [a, b]: [&Surface; 2], limits: &Limits) -> Result<Option<Verdict>, Error> {
    let common = Bounds { min: a.bounds.min.max(b.bounds.min), max: a.bounds.max.min(b.bounds.max) };
    let Deepest { depth, point } = deepest(surfaces, common, limits)?;
    let is_clash = depth > limits.tolerance;
    // Parts that are too thin to clash can still be there twice.
    let margin = if is_clash { limits.tolerance } else { limits.rounding };
    let is_alike = (a.bounds.min - b.bounds.min).abs().max((a.bounds.max - b.bounds.max).abs()).max_element() <= margin;
    let is_within = |own: &Surface, other| Ok::<_, Error>((is_clash || is_alike) && own.lies_within(other, margin)?);
    let point = if is_clash { point } else { common.centre() };
    let overlap = |kind, inner| Some(Verdict { kind, length: depth, point, inner });
    Ok(match [is_within(a, b)?, is_within(b, a)?] {
        [true, true] => overlap(Kind::Duplicate, None),
        [true, false] if is_clash => overlap(Kind::Inside, Some(0)),
        [false, true] if is_clash => overlap(Kind::Inside, Some(1)),
        _ if is_clash => overlap(Kind::Hard, None),
        _ => clearance(surfaces, depth > 0.0, limits)?,
    })
}

fn deepest(surfaces @ [a, b]: [&Surface; 2], common: Bounds, limits: &Limits) -> Result<Deepest, Error> {
    let shortest_way_out = (a.bounds.max - b.bounds.min).min(b.bounds.max - a.bounds.min).min_element();
    if shortest_way_out <= limits.tolerance {
        return Ok(Deepest::default());
    }
    let mut deepest = thickness(surfaces, common, limits)?;
    if deepest.depth <= limits.tolerance.min(limits.sheet + limits.rounding) {
        let passed = passing(surfaces, common, limits)?;
        deepest.offer(passed.depth, passed.point);
    }
    Ok(deepest)
}

fn clearance([a, b]: [&Surface; 2], overlaps: bool, limits: &Limits) -> Result<Option<Verdict>, Error> {
    let Some(limit) = limits.clearance else { return Ok(None) };
    // The surfaces of a part that is thinner than the tolerance may be far from those of the solid that it lies in.
    let nearest = a.nearest(b, if overlaps { f64::INFINITY } else { limit }, limits.keep_going)?;
    Ok(nearest.map(|[from, to]| {
        let length = if overlaps { 0.0 } else { from.distance(to) };
        Verdict { kind: Kind::Clearance, length, point: from.midpoint(to), inner: None }
    }))
}
