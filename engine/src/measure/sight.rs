//! What can be seen in a small square of the picture round the pointer, at full detail.

use catwalk_format::{Bounds, Model, PartId};
use glam::{DVec2, DVec3};
use rustc_hash::FxHashMap;

use crate::geometry::clip::{clip, is_cut_away, seen_from};
use crate::pick::{Ray, crossing};
use crate::{Camera, Error, Section, Settings};

/// Points are relative to the eye, in the source's units. Places in the picture are in pixels from the pointer.
pub(super) struct Sight {
    camera: Camera,
    axes: [DVec3; 3],
    /// The pointer, in pixels right of and above the picture's centre.
    pointer: DVec2,
    focal_pixels: f64,
    reach_pixels: i32,
    /// The four sides of the square.
    sides: Vec<Section>,
    /// Through each pixel of the square, row by row. Each ends at the first surface that has been found on it.
    rays: Vec<Ray>,
}

impl Sight {
    pub fn new(model: &Model, camera: &Camera, pixel: [f64; 2], reach_pixels: i32, settings: &Settings) -> Self {
        let (up, [width, height]) = (model.header().up, settings.size.map(f64::from));
        let mut sight = Self {
            camera: *camera,
            axes: camera.axes(up),
            pointer: DVec2::new(pixel[0] - width / 2.0, height / 2.0 - pixel[1]),
            focal_pixels: height / 2.0 / (camera.fov_degrees.to_radians() / 2.0).tan(),
            reach_pixels,
            sides: Vec::new(),
            rays: Vec::new(),
        };
        let ([right, above, forward], pointer) = (sight.axes, sight.pointer);
        for (outward, middle) in [(right, pointer.x), (-right, -pointer.x), (above, pointer.y), (-above, -pointer.y)] {
            let slope = (middle + f64::from(reach_pixels) + 1.0) / sight.focal_pixels;
            sight.sides.push(match camera.orthographic {
                true => Section { normal: outward, distance: slope * camera.eye.distance(camera.target) },
                false => Section { normal: outward - forward * slope, distance: 0.0 },
            });
        }
        for (x, y) in (-reach_pixels..=reach_pixels).flat_map(|y| (-reach_pixels..=reach_pixels).map(move |x| (x, y))) {
            let mut ray = Ray::through(camera, up, settings.size, [pixel[0] + f64::from(x), pixel[1] - f64::from(y)]);
            settings.sections.iter().for_each(|section| ray.keep_behind(section.normal, section.distance));
            ray.origin -= camera.eye;
            sight.rays.push(ray);
        }
        sight
    }

    fn depth(&self, point: DVec3) -> f64 {
        self.axes[2].dot(point)
    }

    /// The length that a pixel covers at a point.
    fn pixel_length(&self, point: DVec3) -> f64 {
        let Camera { eye, target, orthographic, .. } = self.camera;
        (if orthographic { eye.distance(target) } else { self.depth(point) }) / self.focal_pixels
    }

    fn place(&self, point: DVec3) -> DVec2 {
        DVec2::new(self.axes[0].dot(point), self.axes[1].dot(point)) / self.pixel_length(point) - self.pointer
    }

    /// How many pixels a point is from the pointer, if it is within reach.
    pub fn pixels_to(&self, point: DVec3) -> Option<f64> {
        Some(self.place(point).length())
            .filter(|&pixels| self.pixel_length(point) > 0.0 && pixels <= self.reach_pixels.into())
    }

    /// The point of a line that shows nearest to the pointer, if the line passes through the square.
    pub fn nearest_on(&self, ends: [DVec3; 2]) -> Option<DVec3> {
        let mut inside = ends.to_vec();
        clip(&mut inside, &self.sides);
        let along = |point: &&DVec3| point.dot(ends[1] - ends[0]);
        let order = |a: &&DVec3, b: &&DVec3| along(a).total_cmp(&along(b));
        let (from, to) = (*inside.iter().min_by(order)?, *inside.iter().max_by(order)?);
        let (start, way) = (self.place(from), self.place(to) - self.place(from));
        let share = (-start.dot(way) / way.length_squared().max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
        // Equal steps in the picture are unequal along the line.
        let (near, far) = (share * self.pixel_length(from), (1.0 - share) * self.pixel_length(to));
        Some(from.lerp(to, near / (near + far)))
    }

    /// The indices of the rays between two places.
    fn rays_between(&self, low: DVec2, high: DVec2) -> impl Iterator<Item = usize> + use<> {
        let reach = self.reach_pixels;
        let span = |low: f64, high: f64| (low.ceil() as i32).max(-reach)..=(high.floor() as i32).min(reach);
        let (columns, rows) = (span(low.x, high.x), span(low.y, high.y));
        rows.flat_map(move |y| columns.clone().map(move |x| ((y + reach) * (2 * reach + 1) + x + reach) as usize))
    }

    /// Whether a point lies far behind all that the pixels round it show. It saves casting a ray at most hidden points.
    pub fn is_surely_hidden(&self, point: DVec3) -> bool {
        let (place, margin) = (self.place(point), self.pixel_length(point) * f64::from(2 * self.reach_pixels));
        let is_open = |ray: &Ray| ray.span.is_empty() || ray.span.end + margin >= self.depth(point);
        !self.rays_between(place - 1.0, place + 1.0).any(|index| is_open(&self.rays[index]))
    }

    /// Traces all the rays in one front-to-back walk of the octree. Returns the parts that show in the square, nearest to
    /// the pointer first, each with a point on it.
    pub fn look(&mut self, model: &Model, settings: &Settings) -> Result<Vec<(PartId, DVec3)>, Error> {
        let (header, eye) = (model.header(), self.camera.eye);
        let sections = seen_from(eye, &settings.sections);
        let across = Vec::from_iter(self.rays.iter().map(|ray| ray.direction.normalize().any_orthonormal_pair()));
        let (mut hits, mut cut) = (vec![None; self.rays.len()], FxHashMap::default());
        let relative = |bounds: &Bounds| {
            let Bounds { min, max } = bounds.padded(1.0).scaled(header.step);
            Bounds { min: min - eye, max: max - eye }
        };
        let (mut waiting, mut polygon) = (vec![(0.0, header.root)], Vec::new());
        for _ in 0..header.nodes {
            let Some((_, node)) = waiting.pop() else { break };
            if self.rays.iter().all(|ray| ray.entry(&relative(&node.bounds)).is_none()) {
                continue;
            }
            let page = model.page(&node)?;
            for (child, bounds) in page.children.iter().map(|child| (child, relative(&child.bounds))) {
                if !is_cut_away(&bounds, &self.sides) {
                    let depth = self.depth(bounds.centre()) - self.axes[2].abs().dot(bounds.size()) / 2.0;
                    waiting.insert(waiting.partition_point(|other| other.0 > depth), (depth, *child));
                }
            }
            for triangle in page.triangles.iter().filter(|_| page.children.is_empty()) {
                let corners = page.positions(triangle).map(|corner| corner * header.step - eye);
                polygon.clear();
                polygon.extend(corners);
                clip(&mut polygon, &self.sides);
                if polygon.is_empty() || !settings.style.is_pickable(triangle.part) {
                    continue;
                }
                let places = Bounds::around(polygon.iter().map(|&corner| self.place(corner).extend(0.0)));
                for index in self.rays_between(places.min.truncate(), places.max.truncate()) {
                    let ray = &mut self.rays[index];
                    if let Some(point) = crossing(corners.map(|corner| corner - ray.origin), across[index])
                        && ray.span.contains(&point.dot(self.axes[2]))
                    {
                        (ray.span.end, hits[index]) =
                            (point.dot(self.axes[2]), Some((triangle.part, ray.origin + point)));
                    }
                }
                // In a plan no ray meets the side of a wall, but the line where it is cut shows.
                if !sections.is_empty() {
                    let whole = polygon.clone();
                    clip(&mut polygon, &sections);
                    cut.extend(
                        polygon.iter().find(|corner| !whole.contains(corner)).map(|&corner| (triangle.part, corner)),
                    );
                }
            }
        }
        let cut = cut.into_iter().filter(|&(_, point)| !self.is_surely_hidden(point));
        let mut seen = Vec::from_iter(hits.into_iter().flatten().chain(cut));
        seen.sort_by(|a, b| self.place(a.1).length().total_cmp(&self.place(b.1).length()).then(a.0.cmp(&b.0)));
        let mut parts = rustc_hash::FxHashSet::default();
        seen.retain(|&(part, _)| parts.insert(part));
        Ok(seen)
    }
}
