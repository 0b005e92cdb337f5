//! Small pictures, for embedding in a report.

use anyhow::Result;
use base64::prelude::{BASE64_STANDARD, Engine as _};

use crate::cli::image;

const LONGEST_SIDE: u32 = 640;

#[derive(Default)]
pub struct Thumbnail {
    size: [u32; 2],
    rgba: Vec<u8>,
}

impl Thumbnail {
    pub fn of(size: [u32; 2], rgba: &[u8]) -> Self {
        let (size, rgba) = shrink(size, rgba);
        Self { size, rgba }
    }

    pub fn data_url(&self) -> Result<String> {
        let mut png = Vec::new();
        image::encode_png(&mut png, self.size, &self.rgba)?;
        Ok(data_url(&png))
    }
}

pub fn data_url(png: &[u8]) -> String {
    format!("data:image/png;base64,{}", BASE64_STANDARD.encode(png))
}

/// Averages squares of pixels.
fn shrink(size: [u32; 2], rgba: &[u8]) -> ([u32; 2], Vec<u8>) {
    let factor = size[0].max(size[1]).div_ceil(LONGEST_SIDE);
    let small = size.map(|side| side.div_ceil(factor));
    let mut sums = vec![[0u32; 4]; small[0] as usize * small[1] as usize];
    for (y, row) in rgba.as_chunks::<4>().0.chunks(size[0] as usize).enumerate() {
        let row_sums = &mut sums[y / factor as usize * small[0] as usize..];
        for (sum, pixels) in row_sums.iter_mut().zip(row.chunks(factor as usize)) {
            for &[red, green, blue, _] in pixels {
                *sum = [sum[0] + u32::from(red), sum[1] + u32::from(green), sum[2] + u32::from(blue), sum[3] + 1];
            }
        }
    }
    let mean = |[red, green, blue, count]: [u32; 4]| [red / count, green / count, blue / count, 255].map(|c| c as u8);
    (small, sums.into_iter().flat_map(mean).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shrinking_averages_and_keeps_a_ragged_edge() {
        let rgba: Vec<u8> = (0..641).flat_map(|x| [if x % 2 == 0 { 200 } else { 100 }, 0, 7, 255]).collect();
        let (size, small) = shrink([641, 1], &rgba);
        assert_eq!(size, [321, 1]);
        assert_eq!((&small[..4], &small[320 * 4..]), (&[150, 0, 7, 255][..], &[200, 0, 7, 255][..]));
    }
}
