//! Where the viewer is, in the source's coordinates and units.

use catwalk_format::{Bounds, Up};
use glam::DVec3;

#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Camera {
    pub eye: DVec3,
    pub target: DVec3,
    /// Vertical.
    pub fov_degrees: f64,
    /// Parallel rays. The picture is as high as the perspective one is at the target, and shows what is behind the
    /// eye too.
    pub orthographic: bool,
}

impl Camera {
    pub fn new(eye: DVec3, target: DVec3) -> Self {
        Self { eye, target, fov_degrees: 60.0, orthographic: false }
    }

    /// Shows all of `bounds` in a picture of `size` pixels, from above one corner.
    pub fn overview(bounds: &Bounds, up: Up, fov_degrees: f64, size: [u32; 2]) -> Self {
        let from = match up {
            Up::Y => DVec3::new(0.8, 0.55, 1.0),
            Up::Z => DVec3::new(0.8, -1.0, 0.55),
        };
        Self { fov_degrees, ..Self::new(from, DVec3::ZERO) }.fitted(bounds, up, size)
    }

    /// The same direction of view, moved so that `bounds` just fits the picture.
    pub fn fitted(&self, bounds: &Bounds, up: Up, size: [u32; 2]) -> Self {
        const MARGIN: f64 = 1.06;
        let ([right, above, forward], target) = (self.axes(up), bounds.centre());
        let tan_y = (self.fov_degrees.to_radians() / 2.0).tan() / MARGIN;
        let tan_x = tan_y * f64::from(size[0]) / f64::from(size[1]);
        let needed = |corner: DVec3| {
            let across = (corner.dot(right).abs() / tan_x).max(corner.dot(above).abs() / tan_y);
            if self.orthographic { across } else { across - corner.dot(forward) }
        };
        let distance = bounds.corners().map(|corner| needed(corner - target)).into_iter().fold(0.0, f64::max);
        let least = (target.length() * 1e-12).max(f64::MIN_POSITIVE.sqrt());
        Self { eye: target - forward * distance.max(least), target, ..*self }
    }

    /// Unit vectors to the right, upwards and forwards in the picture.
    pub fn axes(&self, up: Up) -> [DVec3; 3] {
        let forward = (self.target - self.eye).normalize_or(DVec3::NEG_Z);
        // Straight up or down, any heading will do.
        let right = forward.cross(up.vector()).normalize_or(DVec3::X);
        [right, right.cross(forward), forward]
    }

    /// The start and direction of the ray through a point of the picture, in pixels from its top left corner. The
    /// direction advances one unit along the view axis.
    pub fn ray(&self, up: Up, size: [u32; 2], pixel: [f64; 2]) -> (DVec3, DVec3) {
        let [right, above, forward] = self.axes(up);
        let [width, height] = size.map(f64::from);
        let per_pixel = 2.0 * (self.fov_degrees.to_radians() / 2.0).tan() / height;
        let across = (right * (pixel[0] - width / 2.0) + above * (height / 2.0 - pixel[1])) * per_pixel;
        if self.orthographic {
            (self.eye + across * self.eye.distance(self.target), forward)
        } else {
            (self.eye, forward + across)
        }
    }

    pub(crate) fn check(&self) -> Result<(), crate::Error> {
        let problem = if (self.target - self.eye).try_normalize().is_none() {
            "the eye and the target must be two different, finite points"
        } else if !(self.fov_degrees > 0.0 && self.fov_degrees < 180.0) {
            "the field of view must be between 0 and 180 degrees"
        } else {
            return Ok(());
        };
        Err(crate::Error::Setting(problem.into()))
    }
}
