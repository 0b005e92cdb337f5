//! Where a model's origin lies on the map, which lets models with different origins meet.

use std::fmt;

use glam::{DAffine3, DVec3};
use serde::{Deserialize, Serialize};

/// Numbers are rounded to this many digits, so that they come back from JSON as they were.
const DIGITS: usize = 14;
/// Origins that place a point a kilometre away within this many metres of one another are the same.
const SAME_PLACE: f64 = 1e-5;
const PROBE_METRES: f64 = 1000.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MapOrigin {
    /// The name of the coordinate reference system, such as `EPSG:25832`. It may be empty.
    #[serde(default)]
    pub system: String,
    /// The easting, the northing and the height, in metres.
    pub place: [f64; 3],
    /// From east to the model's x axis, counter-clockwise.
    #[serde(default)]
    pub turn_degrees: f64,
    /// How long a metre of the model is on the map, along each axis.
    #[serde(default = "unscaled")]
    pub scale: [f64; 3],
}

fn unscaled() -> [f64; 3] {
    [1.0; 3]
}

fn rounded(number: f64) -> f64 {
    /// JSON's quick reader is exact only for small powers of ten.
    const LEAST: f64 = 1e-7;
    if number.abs() < LEAST { 0.0 } else { format!("{number:.*e}", DIGITS - 1).parse().unwrap_or(number) }
}

impl MapOrigin {
    pub fn new(system: String, place: DVec3, turn_radians: f64, scale: DVec3) -> Self {
        let [place, scale] = [place, scale].map(|vector| vector.to_array().map(rounded));
        Self { system, place, turn_degrees: rounded(turn_radians.to_degrees()), scale }
    }

    /// Names are compared by their letters and digits. One that is missing fits any.
    pub fn has_system_of(&self, other: &Self) -> bool {
        let [own, other] =
            [self, other].map(|it| it.system.to_lowercase().replace(|it: char| !it.is_alphanumeric(), ""));
        own == other || own.is_empty() || other.is_empty()
    }

    /// What moves a model with the `other` origin into the coordinates of this one. None if they are the same, or lie
    /// on different maps.
    pub fn placing(&self, other: &Self) -> Option<DAffine3> {
        let to_map = |origin: &Self| {
            let (sine, cosine) = libm::sincos(origin.turn_degrees.to_radians());
            let [x, y, z] = origin.scale;
            let step = DVec3::from(origin.place) - DVec3::from(self.place);
            DAffine3::from_cols(
                DVec3::new(cosine, sine, 0.0) * x,
                DVec3::new(-sine, cosine, 0.0) * y,
                DVec3::Z * z,
                step,
            )
        };
        let moved = to_map(self).inverse() * to_map(other);
        let probes = [DVec3::ZERO, DVec3::X, DVec3::Y, DVec3::Z].map(|axis| axis * PROBE_METRES);
        let is_moved = probes.iter().any(|&probe| moved.transform_point3(probe).distance(probe) > SAME_PLACE);
        (is_moved && self.has_system_of(other)).then_some(moved)
    }

    pub(super) fn is_sound(&self) -> bool {
        const MAX_METRES: f64 = 1e9;
        const SCALES: std::ops::RangeInclusive<f64> = 0.5..=2.0;
        self.place.iter().all(|along| along.abs() <= MAX_METRES)
            && self.scale.iter().all(|scale| SCALES.contains(scale))
    }
}

impl fmt::Display for MapOrigin {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let [easting, northing, height] = self.place;
        let turn = self.turn_degrees;
        write!(
            formatter,
            "at easting {easting:.3}, northing {northing:.3} and height {height:.3} m, turned by {turn:.4}°"
        )
    }
}
