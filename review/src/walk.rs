//! Walking through a model at full detail: stopping at walls, sliding along them, and following floors and stairs.
//!
//! The walker is an upright cylinder that reaches from the height of a step to just above the eye. What is lower is
//! stepped on. All lengths are in eye heights, so the model's unit does not matter.

use catwalk_format::{Bounds, PartId};
use glam::{DMat3, DVec2, DVec3};

use crate::descent::Descent;
use crate::geometry::clip::{clip, seen_from};
use crate::geometry::closest::on_segment;
use crate::{CachedModel, Error, Scope, Section};

/// For an eye at 1.7 m, the body is 0.44 m wide, which passes a narrow door or hatch.
const BODY_RADIUS: f64 = 0.13;
/// The highest step, 0.6 m. The body's front must also clear the treads ahead on a stair of 55°.
const STEP_HEIGHT: f64 = 0.35;
const HEAD_ABOVE_EYE: f64 = 0.05;
/// Half the width of the foot, which bridges the gaps of a grating.
const FOOT_REACH: f64 = 0.02;
/// The foot follows a surface whose normal is at least this near to upright, which is a slope of 53°.
const MIN_FOOTHOLD_COSINE: f64 = 0.6;
/// A move is made in strides of half the body's radius, so that no wall is jumped however thin it is.
const STRIDE: f64 = BODY_RADIUS / 2.0;
/// A longer move is cut short, which bounds the triangles that one call holds.
const MAX_MOVE: f64 = 2.0;
/// In a corner, getting out of one wall can lead into the other. This many pushes settle it.
const MAX_PUSHES: usize = 6;
/// A body that is in an obstacle by less than this only touches it.
const TOUCH: f64 = 1e-6;

/// A triangle near the walker, relative to where the eye started, in eye heights, with Z up.
struct Nearby {
    corners: [DVec3; 3],
    blocks: bool,
}

/// Where the eye comes to when it tries to move by the level part of `way`, by at most two eye heights.
///
/// Ghosts can be stood on, but stop nobody, and neither does anything else unless `collides` is set. Where there is no
/// floor within a step, the eye stays level.
pub fn step(
    model: &CachedModel,
    eye: DVec3,
    eye_height: f64,
    way: DVec3,
    collides: bool,
    scope: &Scope,
) -> Result<DVec3, Error> {
    if !(eye.is_finite() && way.is_finite() && eye_height.is_normal() && eye_height > 0.0) {
        return Err(Error::Setting("a step needs a finite eye and way, and an eye height above 0".into()));
    }
    let up = model.header().up.vector();
    let model_from_body = DMat3::from_cols(DVec3::X, up.cross(DVec3::X), up);
    let body_from_model = model_from_body.transpose() / eye_height;
    let way = (body_from_model * way).truncate().clamp_length_max(MAX_MOVE);

    // Sliding never goes farther than the move would, and no stair is much steeper than two in one.
    let reach = way.length() + 2.0 * BODY_RADIUS;
    let rise = STEP_HEIGHT + 2.0 * way.length();
    let corners = [DVec3::new(-reach, -reach, -1.0 - rise), DVec3::new(reach, reach, HEAD_ABOVE_EYE + rise)];
    let region = Bounds::around(corners.map(|corner| eye + model_from_body * corner * eye_height));
    let sections = seen_from(eye, &scope.sections);
    let mut nearby = Vec::new();
    visit_triangles(model, &region, |part, corners| {
        if !scope.style.hides(part) {
            let mut polygon = corners.map(|corner| corner - eye).to_vec();
            clip(&mut polygon, &sections);
            nearby.extend(polygon.windows(2).skip(1).map(|pair| Nearby {
                corners: [polygon[0], pair[0], pair[1]].map(|corner| body_from_model * corner),
                blocks: collides && !scope.style.is_ghost(part),
            }));
        }
    })?;

    let strides = (way.length() / STRIDE).ceil().max(1.0);
    let mut at = DVec3::ZERO;
    for _ in 0..strides as usize {
        at = stride(&nearby, at, way / strides);
        at.z = floor(&nearby, at).map_or(at.z, |floor| floor + 1.0);
    }
    Ok(eye + model_from_body * at * eye_height)
}

/// Visits the triangles whose boxes meet `region`, in the source's units.
fn visit_triangles(
    model: &CachedModel,
    region: &Bounds,
    mut visit: impl FnMut(PartId, [DVec3; 3]),
) -> Result<(), Error> {
    let step = model.header().step;
    let region = region.scaled(1.0 / step);
    let mut descent = Descent::from_root(model);
    while let Some(page) = descent.next_leaf(|node| (node.bounds.gap(&region) == 0.0).then_some(0.0))? {
        for triangle in &page.triangles {
            let corners @ [a, b, c] = page.positions(triangle);
            if a.min(b).min(c).cmple(region.max).all() && a.max(b).max(c).cmpge(region.min).all() {
                visit(triangle.part, corners.map(|corner| corner * step));
            }
        }
    }
    Ok(())
}

/// The planes that keep what is within `reach` of the upright line through `at`, between two heights above `at`.
fn column(at: DVec3, reach: f64, [low, high]: [f64; 2]) -> [Section; 6] {
    let [x, y, z] = DVec3::AXES;
    [(x, reach), (-x, reach), (y, reach), (-y, reach), (z, high), (-z, -low)]
        .map(|(normal, room)| Section { normal, distance: normal.dot(at) + room })
}

/// Visits what the planes leave of each triangle.
fn within<'a>(
    triangles: impl Iterator<Item = &'a Nearby>,
    planes: &[Section],
    mut visit: impl FnMut(&Nearby, &[DVec3]),
) {
    let mut polygon = Vec::new();
    for triangle in triangles {
        polygon.clear();
        polygon.extend(triangle.corners);
        clip(&mut polygon, planes);
        if !polygon.is_empty() {
            visit(triangle, &polygon);
        }
    }
}

/// The height of the highest floor under the foot, within a step up or down.
fn floor(nearby: &[Nearby], eye: DVec3) -> Option<f64> {
    let foot = column(eye, FOOT_REACH, [-1.0 - STEP_HEIGHT, -1.0 + STEP_HEIGHT]);
    let mut highest = None;
    within(nearby.iter(), &foot, |&Nearby { corners: [a, b, c], .. }, polygon| {
        if (b - a).cross(c - a).normalize_or_zero().z.abs() >= MIN_FOOTHOLD_COSINE {
            highest = polygon.iter().map(|corner| corner.z).chain(highest).reduce(f64::max);
        }
    });
    highest
}

/// Moves the body, and pushes it back out of whatever it has entered. What is left of the move is the slide.
fn stride(nearby: &[Nearby], eye: DVec3, way: DVec2) -> DVec3 {
    let body = column(eye, BODY_RADIUS + 2.0 * STRIDE, [STEP_HEIGHT - 1.0, HEAD_ABOVE_EYE]);
    let start = eye.with_z(0.0);
    let mut outlines = Vec::new();
    within(nearby.iter().filter(|triangle| triangle.blocks), &body, |_, polygon| {
        let sides = polygon.iter().zip(polygon.iter().cycle().skip(1));
        outlines.extend(sides.map(|(from, to)| [from.with_z(0.0), to.with_z(0.0)]));
    });
    // A walker who was put down too near to something may go on, as long as that brings it no nearer.
    let room = Vec::from_iter(outlines.iter().map(|&side| on_segment(side, start).distance(start).min(BODY_RADIUS)));
    let mut at = start + way.extend(0.0);
    for _ in 0..MAX_PUSHES {
        let overlaps = outlines.iter().zip(&room).map(|(&side, room)| {
            let away = at - on_segment(side, at);
            (room - away.length(), away)
        });
        match overlaps.max_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((depth, away)) if depth > TOUCH => at += away.normalize_or_zero() * depth,
            _ => return at.with_z(eye.z),
        }
    }
    eye
}
