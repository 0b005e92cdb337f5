//! A new vertex's offset from its parent, an axis at a time.
//!
//! On a CAD model a coordinate is often the parent's or a neighbour's, or a length that has come before. On a scan
//! the offset is about as long as the edges at the parent, and lies nearly in their plane.

use glam::I64Vec3;

use super::coder::{Coder, IntegerModel, LENGTHS, Probability, bit_length};
use super::material::Guesses;
use crate::error::Malformed;

const MAX_SHARED: usize = 8;
/// Enough to learn the exact lengths that repeated parts repeat.
const LEARNT_DIGITS: u32 = 10;
/// Predicting from the plane has to gain this many bits, or it would only blur those exact lengths.
const MIN_PLANE_GAIN_BITS: usize = 1;

/// How a coordinate was coded.
#[derive(Clone, Copy)]
enum AxisCoding {
    Zero,
    Shared,
    Own,
}

/// The contexts made of the codings of the earlier axes: none, one or two.
const HISTORIES: usize = 1 + 3 + 9;

pub(super) struct OffsetModel {
    zero: [[[Probability; 2]; 3]; HISTORIES],
    shared: [Probability; HISTORIES],
    which: [[Probability; MAX_SHARED]; MAX_SHARED],
    from_plane: [Probability; HISTORIES],
    sizes: IntegerModel,
    heights: IntegerModel,
    last_scale: usize,
}

impl OffsetModel {
    pub fn new() -> Self {
        Self {
            zero: [[[Probability::EVEN; 2]; 3]; HISTORIES],
            shared: [Probability::EVEN; HISTORIES],
            which: [[Probability::EVEN; MAX_SHARED]; MAX_SHARED],
            from_plane: [Probability::EVEN; HISTORIES],
            sizes: IntegerModel::new(3 * LENGTHS, LEARNT_DIGITS),
            heights: IntegerModel::new(LENGTHS, 1),
            last_scale: 0,
        }
    }

    /// `around` holds the offsets of the parent's neighbours, and `normal` is that of its star, of any length.
    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        around: impl Iterator<Item = I64Vec3> + Clone,
        normal: [f64; 3],
        wanted: I64Vec3,
    ) -> Result<I64Vec3, Malformed> {
        let reach = |offset: I64Vec3| bit_length(offset.abs().max_element() as u64);
        let scale = around.clone().map(reach).min().unwrap_or(self.last_scale);
        let steepest = (0..2).fold(2, |best, axis| if normal[axis].abs() > normal[best].abs() { axis } else { best });
        let mut offset = I64Vec3::ZERO;
        let mut history = 0;
        for axis in [1, 2, 3].map(|ahead| (steepest + ahead) % 3) {
            let value = wanted[axis];
            let shared = Guesses::<_, MAX_SHARED>::new(around.clone().map(|other| other[axis]).filter(|&at| at != 0));
            let any_level = around.clone().any(|other| other[axis] == 0);
            let place = shared.all().iter().position(|&other| other == value);
            let coding = if coder.bit(&mut self.zero[history][axis][usize::from(any_level)], value == 0) {
                AxisCoding::Zero
            } else if !shared.all().is_empty() && coder.bit(&mut self.shared[history], place.is_some()) {
                let probabilities = &mut self.which[shared.all().len() - 1];
                let place = coder.symbol(probabilities, MAX_SHARED.ilog2(), place.unwrap_or(0) as u64);
                offset[axis] = *shared.all().get(place as usize).ok_or(Malformed("a neighbour does not exist"))?;
                AxisCoding::Shared
            } else {
                let plane = if axis == steepest { height(normal, axis, offset) } else { 0 };
                let gains = bit_length(value.abs_diff(plane)) + MIN_PLANE_GAIN_BITS <= bit_length(value.unsigned_abs());
                offset[axis] = if plane != 0 && coder.bit(&mut self.from_plane[history], gains) {
                    plane.saturating_add(self.heights.signed(coder, reach(offset), value - plane))
                } else if offset == I64Vec3::ZERO {
                    self.sizes.signed(coder, scale, value)
                } else {
                    self.sizes.signed(coder, (1 + usize::from(axis == steepest)) * LENGTHS + reach(offset), value)
                }
                .max(-i64::MAX);
                AxisCoding::Own
            };
            history = history * 3 + 1 + coding as usize;
        }
        self.last_scale = reach(offset);
        Ok(offset)
    }
}

/// The coordinate on `axis` that puts `offset` in the plane. Only correctly rounded operations are used, in a fixed
/// order, so every machine gets the same answer.
fn height(normal: [f64; 3], axis: usize, offset: I64Vec3) -> i64 {
    let [u, v] = [1, 2].map(|ahead| (axis + ahead) % 3).map(|other| normal[other] * offset[other] as f64);
    // A star without a normal gives NaN, and so 0.
    (-(u + v) / normal[axis]).round() as i64
}
