//! Colours in words: red in the lowest byte, then green, blue and alpha.

use std::ops::Add;

use catwalk_shaders::{BLACK_LIFT, WHITE_DROP};

use super::lanes::*;

pub(super) const OPAQUE: i32 = 0xff << 24;
pub(super) const RGB: i32 = !OPAQUE;
/// The greatest value of a channel.
pub(super) const FULL: f32 = 255.0;
/// The factor in [`Channels::times`] that leaves a colour as it is.
pub(super) const UNIT_FACTOR: i32 = 256;
const EVEN_BYTES: i32 = 0x00ff_00ff;

/// From channels between 0 and 1.
pub(super) fn packed(rgba: [f32; 4]) -> i32 {
    i32::from_le_bytes(rgba.map(|channel| (channel * FULL).round() as u8))
}

/// A colour with 16 bits for each channel, so that two words multiply all four.
#[derive(Clone, Copy)]
pub(super) struct Channels<S: Simd> {
    red_blue: Ints<S>,
    green_alpha: Ints<S>,
}

impl<S: Simd> Channels<S> {
    #[inline(always)]
    pub fn of(colour: Ints<S>) -> Self {
        Self { red_blue: colour & EVEN_BYTES, green_alpha: (colour >> 8) & EVEN_BYTES }
    }

    /// No channel of the product, or of a sum of products, may pass 255 times [`UNIT_FACTOR`].
    #[inline(always)]
    pub fn times(self, factor: Ints<S>) -> Self {
        Self { red_blue: self.red_blue * factor, green_alpha: self.green_alpha * factor }
    }

    /// Divides by [`UNIT_FACTOR`], and rounds.
    #[inline(always)]
    pub fn packed(self) -> Ints<S> {
        const HALVES: i32 = 0x0080_0080;
        (((self.red_blue + HALVES) >> 8) & EVEN_BYTES) | ((self.green_alpha + HALVES) & !EVEN_BYTES)
    }
}

impl<S: Simd> Add for Channels<S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { red_blue: self.red_blue + other.red_blue, green_alpha: self.green_alpha + other.green_alpha }
    }
}

/// A share as a factor for [`Channels::times`].
#[inline(always)]
pub(super) fn factor<S: Simd>(share: Floats<S>) -> Ints<S> {
    truncated(share.mul_add(UNIT_FACTOR as f32, 0.5))
}

/// Red, green and blue, from 0 to [`FULL`].
#[inline(always)]
pub(super) fn rgb_of<S: Simd>(colour: Ints<S>) -> Vectors<S> {
    Vectors::new(to_floats(colour & 0xff), to_floats((colour >> 8) & 0xff), to_floats((colour >> 16) & 0xff))
}

/// From 0 to 1.
#[inline(always)]
pub(super) fn alpha_of<S: Simd>(colour: Ints<S>) -> Floats<S> {
    to_floats((colour >> 24) & 0xff) * (1.0 / FULL)
}

/// The inverse of [`rgb_of`], with an alpha of 0. Channels beyond the range are held to it.
#[inline(always)]
pub(super) fn from_rgb<S: Simd>(rgb: Vectors<S>) -> Ints<S> {
    byte_of(rgb.x) | (byte_of(rgb.y) << 8) | (byte_of(rgb.z) << 16)
}

#[inline(always)]
fn byte_of<S: Simd>(channel: Floats<S>) -> Ints<S> {
    truncated(channel.max(0.0).min(FULL) + 0.5)
}

/// A surface's own colour as it is lit: tinted, and moved from black and white towards grey. It has an alpha of 0.
#[inline(always)]
pub(super) fn painted<S: Simd>(simd: S, colour: Ints<S>, tint: u32) -> Ints<S> {
    let [red, green, blue, strength] = tint.to_le_bytes().map(f32::from);
    let rgb = rgb_of(colour);
    let own = (Vectors::splat(simd, &[red, green, blue]) - rgb).mul_add(floats(simd, strength / FULL), rgb);
    let kept = own.mul_add(floats(simd, -WHITE_DROP / FULL), Vectors::splat(simd, &[1.0; 3]));
    from_rgb(own * kept + Vectors::splat(simd, &[BLACK_LIFT * FULL; 3]))
}
