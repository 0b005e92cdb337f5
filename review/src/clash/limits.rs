//! The lengths by which one pair of parts is judged, and what is found of their overlap. All are in lattice steps.

use glam::DVec3;

pub(super) struct Limits<'a> {
    /// An overlap that is no thicker is a touch. It is never below `rounding`.
    pub tolerance: f64,
    /// How far rounding to the lattice may have pushed two flush faces into each other.
    pub rounding: f64,
    /// A solid that is no thicker counts as a sheet.
    pub sheet: f64,
    pub clearance: Option<f64>,
    pub keep_going: &'a dyn Fn() -> bool,
}

/// The deepest place that has been found.
#[derive(Clone, Copy, Default)]
pub(super) struct Deepest {
    pub depth: f64,
    pub point: DVec3,
}

impl Deepest {
    pub fn offer(&mut self, depth: f64, point: DVec3) {
        if depth > self.depth {
            *self = Self { depth, point };
        }
    }
}

/// Places to try are gathered in lots of this many.
pub(super) const LOT: usize = 4096;

/// Empties a lot in an order in which any few that follow one another are spread over all of it.
pub(super) fn spread<T: Copy>(lot: &mut Vec<T>) -> impl Iterator<Item = T> + use<T> {
    let lot = std::mem::take(lot);
    let room = lot.len().next_power_of_two().max(2);
    (0..room).filter_map(move |turn| lot.get(turn.reverse_bits() >> (usize::BITS - room.ilog2())).copied())
}
