//! The dimensions of a unit, which its building and its yard share.

use glam::{DVec3, dvec3};

/// A bay's length, the height of a storey, and a bay's width.
pub const BAY: DVec3 = dvec3(12.0, 6.0, 11.0);
/// Where the middles of the two aisles are within a bay.
pub const AISLE_Z: f64 = 5.5;
pub const CROSS_AISLE_X: f64 = 1.5;
/// This bay of each row has no walls, so that the views across it are open whatever the seed.
pub const OPEN_BAY: usize = 1;

/// `bays` along x by `rows` along z, of which the last row is the yard.
#[derive(Clone, Copy)]
pub struct Unit {
    pub bays: usize,
    pub rows: usize,
    pub storeys: usize,
}

impl Unit {
    /// The building steps down towards the yard.
    pub fn storeys_in(self, row: usize) -> usize {
        match row {
            _ if row + 1 >= self.rows => 0,
            _ if row < self.rows / 2 => self.storeys,
            _ => (3 * self.storeys).div_ceil(5),
        }
    }

    /// Up to the top of the stack.
    pub fn size(self) -> DVec3 {
        BAY * dvec3(self.bays as f64, 1.5 * self.storeys as f64, self.rows as f64)
    }
}
