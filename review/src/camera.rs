//! Where the viewer is, in the source's coordinates and units.

use catwalk_format::{Bounds, Up};
use glam::{DVec2, DVec3};

use crate::Error;

/// A picture is this much wider than what is fitted into it, which leaves room for the viewer's bars.
const MARGIN: f64 = 1.1;
/// Halvings that centre a picture to well within a pixel.
const CENTRING_ROUNDS: u32 = 16;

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

    /// The same lens at another place.
    #[doc(hidden)]
    pub fn moved_to(&self, eye: DVec3, target: DVec3) -> Self {
        Self { eye, target, ..*self }
    }

    /// Looks at the origin from above one corner.
    pub(crate) fn from_corner(up: Up) -> Self {
        let from = match up {
            Up::Y => DVec3::new(0.8, 0.55, 1.0),
            Up::Z => DVec3::new(0.8, -1.0, 0.55),
        };
        Self::new(from, DVec3::ZERO)
    }

    /// Shows all of `bounds` in a picture of `size` pixels, from above one corner.
    pub fn overview(bounds: &Bounds, up: Up, fov_degrees: f64, size: [u32; 2]) -> Self {
        Self { fov_degrees, ..Self::from_corner(up) }.fitted(bounds, up, size)
    }

    /// The slopes of the sides and of the top of the frustum, within the margin.
    fn slopes(&self, size: [u32; 2]) -> [f64; 2] {
        let slope = (self.fov_degrees.to_radians() / 2.0).tan() / MARGIN;
        [slope * f64::from(size[0]) / f64::from(size[1]), slope]
    }

    /// The same direction of view, moved so that `points` fill the picture with equal margins on opposite sides.
    pub(crate) fn framing(&self, points: &[DVec3], up: Up, size: [u32; 2]) -> Self {
        let axes = self.axes(up);
        let slopes = self.slopes(size);
        let bounds = Bounds::around(points.iter().copied());
        let seen = Vec::from_iter(points.iter().map(|&point| axes.map(|axis| axis.dot(point - bounds.centre()))));
        // Half the width and the middle, at the centre's depth, of the wedge with this slope that just holds the
        // points.
        let wedge = |axis: usize, slope: f64| {
            let reaches = seen.iter().map(|point| DVec2::new(point[axis], -point[axis]) - slope * point[2]);
            let reach = reaches.fold(DVec2::NEG_INFINITY, DVec2::max);
            ((reach.x + reach.y) / 2.0, (reach.x - reach.y) / 2.0)
        };
        let perspective = f64::from(!self.orthographic);
        let needed = |axis: usize| wedge(axis, slopes[axis] * perspective).0 / slopes[axis];
        let distance = needed(0).max(needed(1)).max(bounds.size().length() * (MARGIN - 1.0));
        // On the axis with room to spare, the points lie in a narrower wedge from the same eye.
        let middle = |axis: usize| {
            let mut narrow = 0.0;
            let mut wide = slopes[axis] * perspective;
            for _ in 0..CENTRING_ROUNDS {
                let slope = f64::midpoint(narrow, wide);
                if wedge(axis, slope).0 > slope * distance {
                    narrow = slope;
                } else {
                    wide = slope;
                }
            }
            axes[axis] * wedge(axis, wide).1
        };
        self.aimed_at(bounds.centre() + middle(0) + middle(1), axes[2], distance)
    }

    fn aimed_at(&self, target: DVec3, forward: DVec3, distance: f64) -> Self {
        let least = (target.length() * 1e-12).max(f64::MIN_POSITIVE.sqrt());
        Self { eye: target - forward * distance.max(least), target, ..*self }
    }

    /// The same direction of view, moved so that `bounds` just fits the picture.
    pub fn fitted(&self, bounds: &Bounds, up: Up, size: [u32; 2]) -> Self {
        let [right, above, forward] = self.axes(up);
        let target = bounds.centre();
        let [tan_x, tan_y] = self.slopes(size);
        let needed = |corner: DVec3| {
            let across = (corner.dot(right).abs() / tan_x).max(corner.dot(above).abs() / tan_y);
            if self.orthographic { across } else { across - corner.dot(forward) }
        };
        let distance = bounds.corners().map(|corner| needed(corner - target)).into_iter().fold(0.0, f64::max);
        self.aimed_at(target, forward, distance)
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

    #[doc(hidden)]
    pub fn check(&self) -> Result<(), Error> {
        let problem = if (self.target - self.eye).try_normalize().is_none() {
            "the eye and the target must be two different, finite points"
        } else if !(self.fov_degrees > 0.0 && self.fov_degrees < 180.0) {
            "the field of view must be between 0 and 180 degrees"
        } else {
            return Ok(());
        };
        Err(Error::Setting(problem.into()))
    }
}
