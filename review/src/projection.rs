//! Where the points of a model show in a camera's picture.

use catwalk_format::Up;
use glam::{DVec2, DVec3};

use crate::{Camera, Section};

/// Points are relative to the eye. Places are in pixels to the right of and above the picture's centre.
#[derive(Clone, Copy, Debug)]
pub struct Projection {
    /// Unit vectors to the right, upwards and forwards.
    pub axes: [DVec3; 3],
    /// The pixels that one unit covers at a depth of one unit.
    focal_pixels: f64,
    /// In an orthographic view, the depth at which every point is projected.
    orthographic_depth: Option<f64>,
}

impl Projection {
    pub fn new(camera: &Camera, up: Up, height_pixels: f64) -> Self {
        Self {
            axes: camera.axes(up),
            focal_pixels: height_pixels / 2.0 / (camera.fov_degrees.to_radians() / 2.0).tan(),
            orthographic_depth: camera.orthographic.then(|| camera.eye.distance(camera.target)),
        }
    }

    /// The distance along the view axis.
    pub fn depth(&self, point: DVec3) -> f64 {
        self.axes[2].dot(point)
    }

    /// The length that a pixel covers at a point. In perspective, it is negative behind the eye.
    pub fn pixel_length(&self, point: DVec3) -> f64 {
        self.orthographic_depth.unwrap_or(self.depth(point)) / self.focal_pixels
    }

    pub fn place(&self, point: DVec3) -> DVec2 {
        DVec2::new(self.axes[0].dot(point), self.axes[1].dot(point)) / self.pixel_length(point)
    }

    /// The planes that keep what shows between two places.
    pub fn sides(&self, low: DVec2, high: DVec2) -> [Section; 4] {
        let [right, above, forward] = self.axes;
        [(right, high.x), (-right, -low.x), (above, high.y), (-above, -low.y)].map(|(outward, pixels)| {
            let slope = pixels / self.focal_pixels;
            match self.orthographic_depth {
                Some(depth) => Section { normal: outward, distance: slope * depth },
                None => Section { normal: outward - forward * slope, distance: 0.0 },
            }
        })
    }
}

/// The part of a line that no plane cuts away, in the line's own direction.
pub fn clip_line([mut from, mut to]: [DVec3; 2], planes: &[Section]) -> Option<[DVec3; 2]> {
    for plane in planes {
        let [from_beyond, to_beyond] = [from, to].map(|end| plane.normal.dot(end) - plane.distance);
        let crossing = from.lerp(to, from_beyond / (from_beyond - to_beyond));
        match (from_beyond > 0.0, to_beyond > 0.0) {
            (true, true) => return None,
            (true, false) => from = crossing,
            (false, true) => to = crossing,
            (false, false) => {}
        }
    }
    Some([from, to])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_point_on_the_ray_through_a_pixel_shows_at_that_pixel() {
        let mut random = fastrand::Rng::with_seed(3);
        for round in 0..200 {
            let mut point = || DVec3::from_array([(); 3].map(|()| random.f64() * 100.0));
            let camera = Camera { orthographic: round % 2 == 0, ..Camera::new(point(), point()) };
            let pixel = point().truncate() * 6.0;
            let (origin, direction) = camera.ray(Up::Z, [800, 600], pixel.into());
            let seen = origin + direction * (1.0 + point().x) - camera.eye;

            let projection = Projection::new(&camera, Up::Z, 600.0);
            let place = DVec2::new(pixel.x - 400.0, 300.0 - pixel.y);
            assert!(projection.place(seen).distance(place) < 1e-6, "round {round}");
            assert!(clip_line([seen; 2], &projection.sides(place - 0.5, place + 0.5)).is_some(), "round {round}");
            assert_eq!(clip_line([seen; 2], &projection.sides(place + 0.5, place + 1.5)), None, "round {round}");
        }
    }
}
