//! A camera as traversal and drawing need it, in lattice steps. Depth is reversed and, in perspective, infinite.

use catwalk_format::{Bounds, Header};
use catwalk_review::clip;
use glam::{DMat4, DVec2, DVec3, DVec4};

use crate::{Camera, Section, Settings};

/// A query's box grows by this many pixels, so that a flat one has an inside and rounding never hides a node.
const QUERY_PADDING_PIXELS: f64 = 0.25;
/// It also grows by this share of its distance, which is several times the rounding error of an f32.
const QUERY_PADDING_FRACTION: f64 = 1e-6;
/// A section plane moves out by this share of its distance from the eye, which covers the device's rounding.
const SECTION_ROUNDING_FRACTION: f64 = 2.0 * f32::EPSILON as f64;
/// The depth range is that of a sphere round the model, with this radius as a share of the diagonal.
const DEPTH_RADIUS_FRACTION: f64 = 0.51;
/// The near plane is at this share of that radius, and at most a few steps away, so that nothing is visibly clipped.
const NEAR_FRACTION: f64 = 1e-5;
const MAX_NEAR_STEPS: f64 = 4.0;
/// An orthographic depth is only as precise as an f32 of its distance from the far plane. So that plane is at most this
/// far behind the target, where depth is good to a few steps. That is 256 times the size of a usual model.
const MAX_BEHIND_STEPS: f64 = (1u64 << 26) as f64;
/// From farther away a pixel is many steps wide, and the plane may be this many times the eye's distance behind.
const MAX_BEHIND_DISTANCES: f64 = 256.0;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct View {
    pub eye: DVec3,
    /// Right, up and forward.
    pub axes: [DVec3; 3],
    pub world_up: DVec3,
    pub size: [u32; 2],
    /// The pixels that one step covers at a distance of one step.
    pub focal_pixels: f64,
    /// In an orthographic view: the distance from the eye to the target, at which everything is projected.
    pub orthographic_distance: Option<f64>,
    /// How far from its usual place in a pixel each sample looks, in pixels to the right and downwards.
    pub jitter_pixels: DVec2,
    /// Each hides the points with `xyz · (point − eye) > w`.
    pub sections: Vec<DVec4>,
    /// The sides of the frustum, relative to the eye.
    sides: [Section; 4],
    near: f64,
    far: f64,
    step: f64,
    /// The steps between the points to which the model's corners were rounded.
    rounding_steps: f64,
}

impl View {
    pub fn new(camera: &Camera, settings: &Settings, header: &Header) -> Self {
        let eye = camera.eye / header.step;
        let axes = camera.axes(header.up);
        let bounds = header.root.bounds;
        let [right, up, forward] = axes;
        let half = DVec2::from_array(settings.size.map(f64::from)) / 2.0;
        let focal_pixels = half.y / (camera.fov_degrees.to_radians() / 2.0).tan();
        let orthographic_distance = camera.orthographic.then(|| camera.eye.distance(camera.target) / header.step);
        let side = |outward: DVec3, half: f64| match orthographic_distance {
            Some(distance) => Section { normal: outward, distance: half / focal_pixels * distance },
            None => Section { normal: outward - forward * (half / focal_pixels), distance: 0.0 },
        };
        let middle = (bounds.centre() - eye).dot(forward);
        let radius = bounds.size().length() * DEPTH_RADIUS_FRACTION + 1.0;
        let section = |section: &Section| {
            let from_eye = section.hiding_distance(header.precision) / header.step - section.normal.dot(eye);
            section.normal.extend(from_eye + from_eye.abs() * SECTION_ROUNDING_FRACTION) / section.normal.length()
        };
        let mut view = Self {
            eye,
            axes,
            world_up: header.up.vector(),
            size: settings.size,
            focal_pixels,
            orthographic_distance,
            jitter_pixels: DVec2::ZERO,
            sections: settings.sections.iter().map(section).collect(),
            sides: [side(right, half.x), side(-right, half.x), side(up, half.y), side(-up, half.y)],
            near: if camera.orthographic { middle - radius } else { (radius * NEAR_FRACTION).min(MAX_NEAR_STEPS) },
            far: middle + radius,
            step: header.step,
            rounding_steps: header.precision / header.step,
        };
        if let Some(distance) = orthographic_distance {
            view.far = view.orthographic_far(&bounds, distance).unwrap_or(view.far);
        }
        view
    }

    /// A far plane just behind the part of the model's box that is in the picture, so that a stray costs no precision.
    fn orthographic_far(&self, bounds: &Bounds, distance: f64) -> Option<f64> {
        let corners = self.query_box(bounds).padded(1.0).corners().map(|corner| corner - self.eye);
        let mut polygon = Vec::new();
        let mut depths = Vec::new();
        for (axis, high_side) in (0..3).flat_map(|axis| [(axis, false), (axis, true)]) {
            self.face_in_frustum(&corners, axis, high_side, &mut polygon);
            depths.extend(polygon.iter().map(|point| point.dot(self.axes[2])));
        }
        let first = depths.iter().copied().reduce(f64::min)?;
        let last = depths.into_iter().reduce(f64::max)?;
        let limit = distance.max(first) + (MAX_BEHIND_STEPS * self.rounding_steps).max(MAX_BEHIND_DISTANCES * distance);
        // The margin keeps the last surface off the background's depth, and covers the rounding at the picture's edge.
        Some((last + distance).min(limit).max(self.near + 1.0))
    }

    /// Sets `polygon` to what the frustum leaves of one face of a box, whose corners are relative to the eye.
    fn face_in_frustum(&self, corners: &[DVec3; 8], axis: usize, high_side: bool, polygon: &mut Vec<DVec3>) {
        let face = usize::from(high_side) << axis;
        let u = 1 << ((axis + 1) % 3);
        let v = 1 << ((axis + 2) % 3);
        polygon.clear();
        polygon.extend([face, face | u, face | u | v, face | v].map(|corner| corners[corner]));
        clip(polygon, &self.sides);
    }

    pub fn clip_from_eye(&self) -> DMat4 {
        let [right, up, forward] = self.axes;
        let scale = 2.0 * self.focal_pixels / self.orthographic_distance.unwrap_or(1.0);
        let x = right * scale / f64::from(self.size[0]);
        let y = -up * scale / f64::from(self.size[1]);
        let (z, w) = match self.orthographic_distance {
            Some(_) => ((-forward).extend(self.far) / (self.far - self.near), DVec4::W),
            None => (DVec4::W * self.near, forward.extend(0.0)),
        };
        // Turning the camera instead would roll it where it looks along the up axis.
        let shift = -2.0 * self.jitter_pixels / DVec2::from_array(self.size.map(f64::from));
        DMat4::from_cols(x.extend(0.0) + w * shift.x, y.extend(0.0) + w * shift.y, z, w).transpose()
    }

    /// The distance along the view axis, in the source's units, of a value in the depth buffer; 0 for the background.
    pub fn distance_of_depth(&self, depth: f32) -> f32 {
        let steps = match self.orthographic_distance {
            _ if depth == 0.0 => 0.0,
            Some(_) => self.far - f64::from(depth) * (self.far - self.near),
            None => self.near / f64::from(depth),
        };
        (steps * self.step) as f32
    }

    /// The distance at which an error anywhere in the box looks largest.
    #[inline]
    pub fn distance(&self, bounds: &Bounds) -> f64 {
        self.orthographic_distance.unwrap_or_else(|| bounds.distance(self.eye).max(self.near))
    }

    /// The error metric: how many pixels a length covers at a distance.
    #[inline]
    pub fn pixels_of(&self, steps: f64, distance: f64) -> f64 {
        steps * self.focal_pixels / distance
    }

    /// Its inverse: the length that covers `pixels` at a distance.
    #[inline]
    pub fn steps_of(&self, pixels: f64, distance: f64) -> f64 {
        pixels / self.focal_pixels * distance
    }

    /// The size of a pixel where a clip position's w is 1.
    pub fn pixel_steps(&self) -> f64 {
        self.steps_of(1.0, self.orthographic_distance.unwrap_or(1.0))
    }

    /// Orders boxes roughly front to back.
    pub fn sort_distance(&self, bounds: &Bounds) -> f64 {
        match self.orthographic_distance {
            Some(_) => self.min_along(self.axes[2], bounds) - self.near,
            None => bounds.distance(self.eye),
        }
    }

    /// The least of `direction · (point − eye)` over the box.
    #[inline]
    fn min_along(&self, direction: DVec3, bounds: &Bounds) -> f64 {
        (direction * (bounds.min - self.eye)).min(direction * (bounds.max - self.eye)).element_sum()
    }

    #[inline]
    pub fn in_frustum(&self, bounds: &Bounds) -> bool {
        self.sides.iter().all(|side| self.min_along(side.normal, bounds) <= side.distance)
            && (self.orthographic_distance.is_some() || self.min_along(-self.axes[2], bounds) <= 0.0)
    }

    pub fn is_cut_away(&self, bounds: &Bounds) -> bool {
        self.sections.iter().any(|section| self.min_along(section.truncate(), bounds) > section.w)
    }

    /// Whether the box holds the eye or may reach the near plane. Its front faces are then clipped, so a query could
    /// miss it.
    pub fn may_touch_near_plane(&self, bounds: &Bounds) -> bool {
        self.orthographic_distance.is_none() && self.query_box(bounds).distance(self.eye) <= self.near_reach()
    }

    /// The distance to the corners of the near plane, or a little more.
    pub fn near_reach(&self) -> f64 {
        let corner_pixels = DVec2::from_array(self.size.map(f64::from)).length() / 2.0;
        self.near * (1.0 + corner_pixels / self.focal_pixels)
    }

    /// Whether a section plane cuts away any of the box.
    pub fn is_sectioned(&self, bounds: &Bounds) -> bool {
        self.sections.iter().any(|section| self.cuts(section, bounds))
    }

    /// Whether this section plane cuts away any of the box.
    pub fn cuts(&self, section: &DVec4, bounds: &Bounds) -> bool {
        -self.min_along(-section.truncate(), bounds) > section.w
    }

    /// Whether the view looks at a section plane from the side that is cut away.
    pub fn faces(&self, section: &DVec4) -> bool {
        if self.orthographic_distance.is_some() { self.axes[2].dot(section.truncate()) < 0.0 } else { section.w < 0.0 }
    }

    /// The box that an occlusion query draws for a node.
    pub fn query_box(&self, bounds: &Bounds) -> Bounds {
        let rounding = bounds.farthest(self.eye) * QUERY_PADDING_FRACTION;
        bounds.padded(QUERY_PADDING_PIXELS * self.distance(bounds) / self.focal_pixels + rounding)
    }

    /// α: the pixels that the box would cover if nothing hid it, from its front faces clipped to the frustum.
    pub fn covered_pixels(&self, bounds: &Bounds) -> f64 {
        let corners = bounds.corners().map(|corner| corner - self.eye);
        let mut polygon = Vec::with_capacity(16);
        let mut pixels = 0.0;
        for axis in 0..3 {
            let (low_side, high_side) = match self.orthographic_distance {
                Some(_) => (self.axes[2][axis] > 0.0, self.axes[2][axis] < 0.0),
                None => (corners[0][axis] > 0.0, corners[7][axis] < 0.0),
            };
            if !low_side && !high_side {
                continue;
            }
            self.face_in_frustum(&corners, axis, high_side, &mut polygon);
            let edges = polygon.iter().zip(polygon.iter().cycle().skip(1));
            pixels += edges.map(|(&a, &b)| self.project(a).perp_dot(self.project(b))).sum::<f64>().abs() / 2.0;
        }
        pixels
    }

    fn project(&self, from_eye: DVec3) -> DVec2 {
        let [x, y, depth] = self.axes.map(|axis| axis.dot(from_eye));
        DVec2::new(x, y) * (self.focal_pixels / self.orthographic_distance.unwrap_or(depth.max(self.near)))
    }
}
