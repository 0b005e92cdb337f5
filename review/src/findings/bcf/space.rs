//! Between a model's coordinates and BCF's, which are metres with Z up.

use catwalk_format::{Header, Unit, Up};
use glam::DVec3;

pub(super) struct Space {
    /// The length of the model's unit.
    pub metres: f64,
    pub up: Up,
}

impl Space {
    pub fn of(header: &Header) -> Self {
        Self { metres: header.unit.map_or(1.0, Unit::metres), up: header.up }
    }

    /// A quarter turn about X takes Y up to Z up, as it takes glTF to IFC.
    pub fn direction_to_bcf(&self, DVec3 { x, y, z }: DVec3) -> DVec3 {
        if self.up == Up::Z { DVec3::new(x, y, z) } else { DVec3::new(x, -z, y) }
    }

    pub fn direction_from_bcf(&self, DVec3 { x, y, z }: DVec3) -> DVec3 {
        if self.up == Up::Z { DVec3::new(x, y, z) } else { DVec3::new(x, z, -y) }
    }

    pub fn point_to_bcf(&self, point: DVec3) -> DVec3 {
        self.direction_to_bcf(point) * self.metres
    }

    pub fn point_from_bcf(&self, point: DVec3) -> DVec3 {
        self.direction_from_bcf(point) / self.metres
    }
}
