//! The ways that files write colours, turned into sRGB bytes.

use std::sync::LazyLock;

use catwalk_format::Colour;

/// From channels that run from 0 to `full`, which is guessed if not given. None if a channel is not a number.
#[inline]
pub(super) fn from_scale(channels: [f64; 3], full: Option<f64>) -> Option<Colour> {
    let scale = 255.0 / full.unwrap_or_else(|| guess_scale(&channels));
    channels.iter().all(|channel| channel.is_finite()).then(|| channels.map(|channel| (channel * scale + 0.5) as u8))
}

/// OBJ, MTL and OFF files run from 0 to 1 or from 0 to 255, and do not say which.
pub(super) fn guess_scale(channels: &[f64]) -> f64 {
    if channels.iter().any(|&channel| channel >= 2.0) { 255.0 } else { 1.0 }
}

pub(super) fn from_either_scale(channels: [f64; 3]) -> Option<Colour> {
    from_scale(channels, None)
}

/// From linear light between 0 and 1.
pub(super) fn from_linear(channels: [f64; 3]) -> Colour {
    /// The light at which each byte gives way to the next: a search is cheaper than a power.
    static STEPS: LazyLock<[f64; 255]> = LazyLock::new(|| {
        std::array::from_fn(|byte| match (byte as f64 + 0.5) / 255.0 {
            encoded if encoded <= 0.04045 => encoded / 12.92,
            encoded => ((encoded + 0.055) / 1.055).powf(2.4),
        })
    });
    channels.map(|channel| STEPS.partition_point(|&step| step <= channel) as u8)
}

/// The mean of those corners that have a colour.
#[inline]
pub(super) fn mean(corners: [Option<Colour>; 3]) -> Option<Colour> {
    let count = corners.iter().flatten().count() as u32;
    let sum = |channel: usize| corners.iter().flatten().map(|colour| u32::from(colour[channel])).sum::<u32>();
    (count > 0).then(|| std::array::from_fn(|channel| ((sum(channel) + count / 2) / count) as u8))
}
