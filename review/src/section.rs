//! Section planes.

use glam::DVec3;

/// The most section planes at once.
pub const MAX_SECTIONS: usize = 8;

/// Hides the points with `normal · point > distance`, in the source's coordinates.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Section {
    pub normal: DVec3,
    pub distance: f64,
}

impl Section {
    /// Hides what lies beyond `point` along `normal`.
    pub(crate) fn through(point: DVec3, normal: DVec3) -> Self {
        Self { normal, distance: normal.dot(point) }
    }

    /// The distance beyond which points are hidden in a model whose grid has this `step`. It allows for the rounding
    /// to that grid, so that a face which lies exactly in the plane always stays.
    #[doc(hidden)]
    pub fn hiding_distance(&self, step: f64) -> f64 {
        /// Half a step on each axis, and a little more for the arithmetic.
        const ROUNDING_STEPS: f64 = 0.55;
        self.distance + ROUNDING_STEPS * step * self.normal.abs().element_sum()
    }
}
