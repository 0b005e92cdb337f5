//! Ambient shade, as `occlusion` in screen.wgsl has it.
//!
//! All pixels look at their neighbours in the same directions, so the depths that a row of 16 pixels needs lie side by
//! side in a row too.

use catwalk_shaders::*;

use super::lanes::*;
use super::targets::Grid;

/// Two neighbours on opposite sides of a pixel.
#[derive(Clone, Copy)]
struct Pair {
    /// How far one of them is, in pixels across and down, and in words of the rows of depths.
    reach: [i32; 2],
    offset: isize,
    radius: f32,
}

pub(super) struct Ambient<'a> {
    pairs: [Pair; AMBIENT_PAIRS as usize],
    grid: Grid,
    row_depths: &'a [f32],
}

impl<'a> Ambient<'a> {
    /// The pairs lie on a spiral, which each sample of a polished picture turns.
    pub fn new(grid: Grid, row_depths: &'a [f32], samples_before: u32) -> Self {
        let along = (0.5 + samples_before as f32 * GOLDEN_RATIO).fract();
        let pairs = std::array::from_fn(|index| {
            let share = (index as f32 + along) / AMBIENT_PAIRS as f32;
            let radius = AMBIENT_MIN_PIXELS + share * share * AMBIENT_REACH * grid.size[1] as f32;
            let (sine, cosine) = (index as f32 * GOLDEN_ANGLE + samples_before as f32 * SAMPLE_TURN).sin_cos();
            let [x, y] = [cosine, sine].map(|part| (part * radius).round_ties_even() as i32);
            Pair {
                reach: [x.abs(), y.abs()],
                offset: y as isize * (grid.columns * LANES) as isize + x as isize,
                radius,
            }
        });
        Self { pairs, grid, row_depths }
    }

    /// The share of the sky that is hidden from the 16 pixels that begin at `x` in row `y`.
    #[inline(always)]
    pub fn occlusion<S: Simd>(&self, simd: S, screen: &ScreenConstants, [x, y]: [i32; 2]) -> Floats<S> {
        let [width, height] = self.grid.size;
        let start = self.grid.row_depth_margin() + y as usize * self.grid.columns * LANES + x as usize;
        let depth = Floats::from_slice(simd, &self.row_depths[start..][..LANES]);
        let pixels_per_depth = pixels_per_depth(simd, screen, depth);
        let columns = LANE_NUMBERS.ints(simd) + x;
        let room_across = columns.min(width - 1 - columns);
        let room = [(width - 1) / 2, y.min(height - 1 - y)];
        let per_falloff = (AMBIENT_FALLOFF * AMBIENT_REACH * height as f32).recip();
        let mut hidden = floats(simd, 0.0);
        // A pair that would leave the picture says nothing.
        for pair in self.pairs.iter().filter(|pair| pair.reach[0] <= room[0] && pair.reach[1] <= room[1]) {
            let one = Floats::from_slice(simd, &self.row_depths[start.wrapping_add_signed(pair.offset)..][..LANES]);
            let other = Floats::from_slice(simd, &self.row_depths[start.wrapping_add_signed(-pair.offset)..][..LANES]);
            let heights = [(one - depth) * pixels_per_depth, (other - depth) * pixels_per_depth];
            // A sine grows no faster than its slope, so nothing is hidden unless the slopes add up to the bias.
            let may_hide =
                (heights[0] + heights[1]).simd_gt(AMBIENT_BIAS * pair.radius) & room_across.simd_ge(pair.reach[0]);
            if may_hide.any_true() {
                let sines = sine_of(heights[0], pair.radius) + sine_of(heights[1], pair.radius);
                let lead = heights[0].max(heights[1]) * per_falloff;
                let share = saturated(sines - AMBIENT_BIAS) * lead.mul_add(lead, 1.0).approximate_recip();
                hidden = may_hide.select(hidden + share, hidden);
            }
        }
        hidden * (AMBIENT_PAIRS as f32).recip()
    }
}

/// What turns a difference from `depth` into pixel widths towards the viewer.
#[inline(always)]
pub(super) fn pixels_per_depth<S: Simd>(simd: S, screen: &ScreenConstants, depth: Floats<S>) -> Floats<S> {
    if screen.perspective > 0.0 { screen.pixels_per_depth / depth } else { floats(simd, screen.pixels_per_depth) }
}

/// Of the angle at which something so high is seen from so far, to within a fifth of a per cent.
#[inline(always)]
fn sine_of<S: Simd>(height: Floats<S>, radius: f32) -> Floats<S> {
    /// Halving a float's bits and taking them from this gives about its inverse square root. See Lomont, *Fast Inverse
    /// Square Root* (2003).
    const FIRST_GUESS: i32 = 0x5f37_5a86;
    let square = height.mul_add(height, radius * radius);
    let square_bits: Ints<S> = square.bitcast();
    let guess: Floats<S> = (FIRST_GUESS - (square_bits >> 1)).bitcast();
    height * guess * (square * guess * guess).mul_add(-0.5, 1.5)
}
