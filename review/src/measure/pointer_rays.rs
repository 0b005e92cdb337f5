//! What can be seen in a small square of the picture round the pointer, at full detail.
//!
//! There is a ray through each pixel of the square. They go down the octree together, front to back. A triangle is
//! clipped to the square, and is then tested only against the rays within its own bounds in the picture.

use catwalk_format::{Bounds, PartId, Up};
use glam::{DVec2, DVec3};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::descent::Descent;
use crate::geometry::clip::{clip, is_cut_away, seen_from};
use crate::pick::{Ray, crossing};
use crate::projection::{Projection, clip_line};
use crate::{CachedModel, Camera, Error, Scope, Section};

/// Points are relative to the eye, in the source's units. Places in the picture are in pixels from the pointer.
pub(super) struct PointerRays {
    eye: DVec3,
    projection: Projection,
    /// The pointer, in pixels right of and above the picture's centre.
    pointer: DVec2,
    reach_pixels: i32,
    /// The four sides of the square.
    sides: [Section; 4],
    /// Through each pixel of the square, row by row. Each ends at the first surface that has been found on it.
    rays: Vec<Ray>,
}

impl PointerRays {
    pub fn new(
        camera: &Camera,
        up: Up,
        size: [u32; 2],
        pixel: [f64; 2],
        reach_pixels: i32,
        sections: &[Section],
    ) -> Self {
        let [width, height] = size.map(f64::from);
        let projection = Projection::new(camera, up, height);
        let pointer = DVec2::new(pixel[0] - width / 2.0, height / 2.0 - pixel[1]);
        let half_side = f64::from(reach_pixels) + 1.0;
        let sides = projection.sides(pointer - half_side, pointer + half_side);
        let mut rays = Vec::new();
        for y in -reach_pixels..=reach_pixels {
            for x in -reach_pixels..=reach_pixels {
                let mut ray = Ray::through(camera, up, size, [pixel[0] + f64::from(x), pixel[1] - f64::from(y)]);
                for section in sections {
                    ray.keep_behind(section.normal, section.distance);
                }
                ray.origin -= camera.eye;
                rays.push(ray);
            }
        }
        Self { eye: camera.eye, projection, pointer, reach_pixels, sides, rays }
    }

    fn place(&self, point: DVec3) -> DVec2 {
        self.projection.place(point) - self.pointer
    }

    /// How many pixels a point is from the pointer, if it is within reach.
    pub fn pixels_to(&self, point: DVec3) -> Option<f64> {
        Some(self.place(point).length())
            .filter(|&pixels| self.projection.pixel_length(point) > 0.0 && pixels <= self.reach_pixels.into())
    }

    /// The point of a line that shows nearest to the pointer, if the line passes through the square.
    pub fn nearest_on(&self, ends: [DVec3; 2]) -> Option<DVec3> {
        let [from, to] = clip_line(ends, &self.sides)?;
        let start = self.place(from);
        let way = self.place(to) - self.place(from);
        let share = (-start.dot(way) / way.length_squared().max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
        // Equal steps in the picture are unequal along the line.
        let near = share * self.projection.pixel_length(from);
        let far = (1.0 - share) * self.projection.pixel_length(to);
        Some(from.lerp(to, near / (near + far)))
    }

    /// The indices of the rays between two places.
    fn rays_between(&self, low: DVec2, high: DVec2) -> impl Iterator<Item = usize> + use<> {
        let reach = self.reach_pixels;
        let span = |low: f64, high: f64| (low.ceil() as i32).max(-reach)..=(high.floor() as i32).min(reach);
        let columns = span(low.x, high.x);
        let rows = span(low.y, high.y);
        rows.flat_map(move |y| columns.clone().map(move |x| ((y + reach) * (2 * reach + 1) + x + reach) as usize))
    }

    /// Whether a point lies far behind all that the pixels round it show. It saves casting a ray at most hidden points.
    pub fn is_surely_hidden(&self, point: DVec3) -> bool {
        let place = self.place(point);
        let margin = self.projection.pixel_length(point) * f64::from(2 * self.reach_pixels);
        let is_open = |ray: &Ray| ray.span.is_empty() || ray.span.end + margin >= self.projection.depth(point);
        !self.rays_between(place - 1.0, place + 1.0).any(|index| is_open(&self.rays[index]))
    }

    /// The least depth of a box that some ray still reaches.
    fn depth_if_reached(&self, bounds: &Bounds) -> Option<f64> {
        let is_reached = !is_cut_away(bounds, &self.sides) && self.rays.iter().any(|ray| ray.entry(bounds).is_some());
        let half_depth = self.projection.axes[2].abs().dot(bounds.size()) / 2.0;
        is_reached.then(|| self.projection.depth(bounds.centre()) - half_depth)
    }

    /// Returns the parts that show in the square, nearest to the pointer first, each with a point on it.
    pub fn trace(&mut self, model: &CachedModel, scope: &Scope) -> Result<Vec<(PartId, DVec3)>, Error> {
        let step = model.header().step;
        let eye = self.eye;
        let sections = seen_from(eye, &scope.sections);
        let across = Vec::from_iter(self.rays.iter().map(|ray| ray.direction.normalize().any_orthonormal_pair()));
        let from_eye = |bounds: &Bounds| {
            let Bounds { min, max } = bounds.padded(1.0).scaled(step);
            Bounds { min: min - eye, max: max - eye }
        };
        let mut hits = vec![None; self.rays.len()];
        let mut cut = FxHashMap::default();
        let mut polygon = Vec::new();
        let mut descent = Descent::from_root(model);
        while let Some(page) = descent.next_leaf(|node| self.depth_if_reached(&from_eye(&node.bounds)))? {
            for triangle in &page.triangles {
                let corners = page.positions(triangle).map(|corner| corner * step - eye);
                polygon.clear();
                polygon.extend(corners);
                clip(&mut polygon, &self.sides);
                if polygon.is_empty() || !scope.style.is_pickable(triangle.part) {
                    continue;
                }
                let places = Bounds::around(polygon.iter().map(|&corner| self.place(corner).extend(0.0)));
                for index in self.rays_between(places.min.truncate(), places.max.truncate()) {
                    let ray = &mut self.rays[index];
                    if let Some(point) = crossing(corners.map(|corner| corner - ray.origin), across[index])
                        && ray.span.contains(&self.projection.depth(point))
                    {
                        ray.span.end = self.projection.depth(point);
                        hits[index] = Some((triangle.part, ray.origin + point));
                    }
                }
                // In a plan no ray meets the side of a wall, but the line where it is cut shows.
                if !sections.is_empty() {
                    let whole = polygon.clone();
                    clip(&mut polygon, &sections);
                    if let Some(&corner) = polygon.iter().find(|corner| !whole.contains(corner)) {
                        cut.insert(triangle.part, corner);
                    }
                }
            }
        }
        let cut = cut.into_iter().filter(|&(_, point)| !self.is_surely_hidden(point));
        let mut seen = Vec::from_iter(hits.into_iter().flatten().chain(cut));
        seen.sort_by(|a, b| self.place(a.1).length().total_cmp(&self.place(b.1).length()).then(a.0.cmp(&b.0)));
        let mut parts = FxHashSet::default();
        seen.retain(|&(part, _)| parts.insert(part));
        Ok(seen)
    }
}
