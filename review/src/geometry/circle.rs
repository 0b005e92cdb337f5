//! Circles through points.

use glam::{DMat2, DVec2, DVec3};

#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Circle {
    pub centre: DVec3,
    /// The unit normal of its plane.
    pub axis: DVec3,
    pub diameter: f64,
}

impl Circle {
    /// The points of a regular polygon on it, with the first again at the end.
    pub fn outline(&self, sides: u32) -> impl Iterator<Item = DVec3> + use<> {
        let Self { centre, diameter, .. } = *self;
        let (right, up) = self.axis.any_orthonormal_pair();
        (0..=sides).map(move |corner| {
            let (sin, cos) = (std::f64::consts::TAU * f64::from(corner) / f64::from(sides)).sin_cos();
            centre + (right * cos + up * sin) * diameter / 2.0
        })
    }

    /// The circle that best fits points which follow each other along it. `None` if they lie on a line.
    pub(crate) fn along(points: &[DVec3]) -> Option<Self> {
        let area = points.windows(2).map(|pair| (pair[0] - points[0]).cross(pair[1] - points[0])).sum::<DVec3>();
        Self::round(area.try_normalize()?, points)
    }

    /// The circle round a unit `axis` that best fits points in any order, by least squares on the squared radius.
    pub(crate) fn round(axis: DVec3, points: &[DVec3]) -> Option<Self> {
        let mean = points.iter().sum::<DVec3>() / points.len() as f64;
        let (right, up) = axis.any_orthonormal_pair();
        let flat = || points.iter().map(|&point| DVec2::new((point - mean).dot(right), (point - mean).dot(up)));
        let spread = flat().map(|point| DMat2::from_cols(point * point.x, point * point.y)).sum::<DMat2>();
        let moment = flat().map(|point| point * point.length_squared()).sum::<DVec2>();
        let centre = (spread.determinant() > 0.0).then(|| spread.inverse() * moment / 2.0)?;
        let diameter = 2.0 * flat().map(|point| point.distance(centre)).sum::<f64>() / points.len() as f64;
        diameter.is_finite().then_some(Self { centre: mean + right * centre.x + up * centre.y, axis, diameter })
    }

    /// How far a point is from the circle's line.
    pub(crate) fn distance(&self, point: DVec3) -> f64 {
        let offset = point - self.centre;
        (offset.reject_from_normalized(self.axis).length() - self.diameter / 2.0).hypot(offset.dot(self.axis))
    }
}
