//! A finished measurement.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use crate::geometry::circle::Circle;

/// The sides of the polygon that stands for a circle, which is enough to look round at the size of a window.
const CIRCLE_SIDES: u32 = 48;

/// Its points are in the source's coordinates.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
#[non_exhaustive]
pub enum Measurement {
    Length {
        #[serde(with = "point")]
        from: DVec3,
        #[serde(with = "point")]
        to: DVec3,
    },
    /// The shortest distance between two sets of parts.
    Distance {
        #[serde(with = "point")]
        from: DVec3,
        #[serde(with = "point")]
        to: DVec3,
    },
    Diameter {
        #[serde(with = "point")]
        centre: DVec3,
        #[serde(with = "point")]
        axis: DVec3,
        diameter: f64,
    },
    Angle {
        #[serde(with = "point")]
        from: DVec3,
        #[serde(with = "point")]
        corner: DVec3,
        #[serde(with = "point")]
        to: DVec3,
    },
}

impl From<Circle> for Measurement {
    fn from(Circle { centre, axis, diameter }: Circle) -> Self {
        Self::Diameter { centre, axis, diameter }
    }
}

impl Measurement {
    /// In the source's units, or in degrees for an angle.
    pub fn value(&self) -> f64 {
        match *self {
            Self::Length { from, to } | Self::Distance { from, to } => from.distance(to),
            Self::Diameter { diameter, .. } => diameter,
            Self::Angle { from, corner, to } => {
                let first = from - corner;
                let second = to - corner;
                first.cross(second).length().atan2(first.dot(second)).to_degrees()
            }
        }
    }

    /// The points of the line that shows it.
    pub fn line(&self) -> Vec<DVec3> {
        match *self {
            Self::Length { from, to } | Self::Distance { from, to } => vec![from, to],
            Self::Angle { from, corner, to } => vec![from, corner, to],
            Self::Diameter { centre, axis, diameter } => {
                let circle = Circle { centre, axis: axis.normalize_or(DVec3::Z), diameter };
                let mut line = Vec::from_iter(circle.outline(CIRCLE_SIDES));
                line.push(centre * 2.0 - line[0]);
                line
            }
        }
    }
}

pub(crate) mod point {
    use super::{DVec3, Deserialize, Serialize};

    pub fn serialize<S: serde::Serializer>(point: &DVec3, serializer: S) -> Result<S::Ok, S::Error> {
        point.to_array().serialize(serializer)
    }

    pub fn deserialize<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<DVec3, D::Error> {
        <[f64; 3]>::deserialize(deserializer).map(DVec3::from)
    }
}
