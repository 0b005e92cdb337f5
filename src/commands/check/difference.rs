//! Compares a device's picture with the processor's.
//!
//! Vulkan lets a device round corners to a 16th of a pixel, which moves an edge across some pixels' centres. So a pixel
//! differs only if its colour in one picture is found neither there nor in any of its eight neighbours in the other.

use super::scenes::{Drawn, SIZE};

/// Colours are alike if no channel differs by more.
const MAX_LEVELS: u8 = 16;
/// The share of the pixels that may differ.
pub const MAX_DIFFERING_SHARE: f64 = 0.003;
/// That of a device which snaps more coarsely than the processor. Bars that are thinner than a pixel then come and go, which
/// changes 0.5% of the pixels on SwiftShader.
pub const MAX_COARSE_DIFFERING_SHARE: f64 = 0.007;
/// The same picture from many more triangles, or fewer, means that occlusion queries count wrongly.
const MAX_TRIANGLE_RATIO: f64 = 1.15;
const MARK: [u8; 4] = [255, 0, 80, 255];
/// What has not differed is this many times darker in the map.
const MAP_DIMMING: u8 = 3;

pub struct Comparison {
    pub drawn: Drawn,
    pub expected: Drawn,
    pub differing_share: f64,
    /// The expected picture, dimmed, with the pixels that differ marked.
    pub map: Vec<u8>,
}

impl Comparison {
    pub fn new(drawn: Drawn, expected: Drawn) -> Self {
        let [one, other] = [&drawn, &expected].map(|picture| picture.rgba.as_chunks().0);
        let mut map = Vec::with_capacity(expected.rgba.len());
        let mut differing = 0;
        for (pixel, colour) in other.iter().enumerate() {
            let differs = !is_near(one[pixel], pixel, other) || !is_near(*colour, pixel, one);
            differing += usize::from(differs);
            map.extend(if differs { MARK } else { colour.map(|level| level / MAP_DIMMING) });
        }
        Self { differing_share: differing as f64 / other.len() as f64, drawn, expected, map }
    }

    /// The device's triangles over the processor's.
    pub fn triangle_ratio(&self) -> Option<f64> {
        Some(self.drawn.triangles? as f64 / self.expected.triangles?.max(1) as f64)
    }

    fn wrong_triangle_ratio(&self) -> Option<f64> {
        self.triangle_ratio().filter(|ratio| ratio.max(ratio.recip()) > MAX_TRIANGLE_RATIO)
    }

    pub fn has_passed(&self) -> bool {
        let is_coarse = self.drawn.subpixel_bits < self.expected.subpixel_bits;
        let most_differing = if is_coarse { MAX_COARSE_DIFFERING_SHARE } else { MAX_DIFFERING_SHARE };
        self.differing_share <= most_differing && self.wrong_triangle_ratio().is_none()
    }

    pub fn verdict(&self) -> String {
        let outcome = if self.has_passed() { "passed" } else { "FAILED" };
        let culling = |ratio| format!(", and it drew {ratio:.2} times as many triangles");
        let culling = self.wrong_triangle_ratio().map(culling).unwrap_or_default();
        format!("{outcome}: {:.3}% of the pixels differ{culling}", 100.0 * self.differing_share)
    }
}

/// Whether a picture has this colour at a pixel or beside it.
fn is_near(colour: [u8; 4], pixel: usize, picture: &[[u8; 4]]) -> bool {
    let [width, height] = SIZE.map(|side| side as usize);
    let is_alike = |other: &[u8; 4]| colour.iter().zip(other).all(|(a, b)| a.abs_diff(*b) <= MAX_LEVELS);
    let around = |centre: usize, count: usize| centre.saturating_sub(1)..(centre + 2).min(count);
    let row_has_it = |y: usize| picture[y * width..][around(pixel % width, width)].iter().any(is_alike);
    is_alike(&picture[pixel]) || around(pixel / width, height).any(row_has_it)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_line_at(column: Option<u32>, triangles: u64) -> Drawn {
        let level = |pixel| if Some(pixel % SIZE[0]) == column { 200 } else { 100 };
        Drawn {
            rgba: (0..SIZE[0] * SIZE[1]).flat_map(|pixel| [level(pixel); 4]).collect(),
            triangles: Some(triangles),
            subpixel_bits: 8,
        }
    }

    #[test]
    fn a_line_may_move_by_a_pixel_but_not_by_two_and_may_not_go_missing() {
        let differing = |column| Comparison::new(with_line_at(column, 1), with_line_at(Some(9), 1)).differing_share;
        let line = 1.0 / f64::from(SIZE[0]);
        assert_eq!([Some(10), Some(11), None].map(differing), [0.0, 2.0 * line, line]);
    }

    #[test]
    fn the_same_picture_from_far_more_triangles_fails() {
        let passes = |triangles| Comparison::new(with_line_at(None, triangles), with_line_at(None, 100)).has_passed();
        assert_eq!([50, 95, 110, 200].map(passes), [false, true, true, false]);
    }
}
