//! The first surface along a ray: a front-to-back walk of the octree, down to the leaves that the ray enters.

use std::ops::Range;

use catwalk_format::{Bounds, PartId, Up};
use glam::{DVec2, DVec3};

use crate::descent::Descent;
use crate::{CachedModel, Camera, Error, Scope};

/// The points `origin + t · direction` for `t` in `span`, in the source's units.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Ray {
    pub origin: DVec3,
    pub direction: DVec3,
    pub span: Range<f64>,
}

impl Ray {
    pub fn new(origin: DVec3, direction: DVec3) -> Self {
        Self { origin, direction, span: 0.0..f64::INFINITY }
    }

    /// What a picture of `size` shows at a point, in pixels from its top left corner.
    pub fn through(camera: &Camera, up: Up, size: [u32; 2], pixel: [f64; 2]) -> Self {
        let (origin, direction) = camera.ray(up, size, pixel);
        let start = if camera.orthographic { f64::NEG_INFINITY } else { 0.0 };
        Self { origin, direction, span: start..f64::INFINITY }
    }

    /// Shortens the span to where `normal · point ≤ distance`.
    pub(crate) fn keep_behind(&mut self, normal: DVec3, distance: f64) {
        let room = distance - normal.dot(self.origin);
        let rate = normal.dot(self.direction);
        if rate > 0.0 {
            self.span.end = self.span.end.min(room / rate);
        } else if rate < 0.0 {
            self.span.start = self.span.start.max(room / rate);
        } else if room < 0.0 {
            self.span.end = f64::NEG_INFINITY;
        }
    }

    /// The least `t` at which it is in the box.
    pub(crate) fn entry(&self, bounds: &Bounds) -> Option<f64> {
        let mut inside = self.clone();
        for axis in DVec3::AXES {
            inside.keep_behind(axis, axis.dot(bounds.max));
            inside.keep_behind(-axis, -axis.dot(bounds.min));
        }
        (inside.span.start <= inside.span.end).then_some(inside.span.start)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hit {
    pub part: PartId,
    pub point: DVec3,
    /// The triangle's unit normal, on the side that the ray comes from.
    pub normal: DVec3,
    /// The triangle's opacity, where 1 is opaque.
    pub opacity: f32,
}

/// The first surface on the ray that is within `scope` and is no ghost.
pub fn cast(model: &CachedModel, ray: &Ray, scope: &Scope) -> Result<Option<Hit>, Error> {
    let header = model.header();
    if ray.direction.try_normalize().is_none() || !ray.origin.is_finite() {
        return Err(Error::Setting("a ray needs a finite origin and a direction".into()));
    }
    let mut ray = ray.clone();
    for section in &scope.sections {
        ray.keep_behind(section.normal, section.hiding_distance(header.precision));
    }
    ray.origin /= header.step;
    ray.direction /= header.step;
    let across = ray.direction.normalize().any_orthonormal_pair();

    let mut descent = Descent::from_root(model);
    let mut hit = None;
    // Each hit shortens the ray, which drops the nodes behind it. The padding keeps rounding from losing a ray that
    // runs along a box's face.
    while let Some(page) = descent.next_leaf(|node| ray.entry(&node.bounds.padded(1.0)))? {
        for triangle in page.triangles.iter().filter(|triangle| scope.style.is_pickable(triangle.part)) {
            let corners = page.positions(triangle).map(|corner| corner - ray.origin);
            let Some(point) = crossing(corners, across) else { continue };
            let along = point.dot(ray.direction) / ray.direction.length_squared();
            if ray.span.contains(&along) {
                let normal = (corners[1] - corners[0]).cross(corners[2] - corners[0]).normalize_or_zero();
                if triangle.is_front_only() && normal.dot(ray.direction) > 0.0 {
                    continue;
                }
                ray.span.end = along;
                let normal = if normal.dot(ray.direction) > 0.0 { -normal } else { normal };
                let point = (ray.origin + point) * header.step;
                hit = Some(Hit { part: triangle.part, point, normal, opacity: triangle.opacity() });
            }
        }
    }
    Ok(hit)
}

/// Where the line through zero, square to both of `across`, meets the triangle. Two triangles compute their common
/// edge alike, so no line slips between them.
pub(crate) fn crossing(corners: [DVec3; 3], across: (DVec3, DVec3)) -> Option<DVec3> {
    let [a, b, c] = corners.map(|corner| DVec2::new(corner.dot(across.0), corner.dot(across.1)));
    let weights = DVec3::new(b.perp_dot(c), c.perp_dot(a), a.perp_dot(b));
    let inside = (weights.min_element() >= 0.0) != (weights.max_element() <= 0.0);
    inside.then(|| {
        let shares = weights / weights.element_sum();
        corners[0] + (corners[1] - corners[0]) * shares.y + (corners[2] - corners[0]) * shares.z
    })
}
