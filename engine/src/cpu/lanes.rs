//! Vectors of 16 lanes, in the widest instructions that the processor has.
//!
//! Code gets those instructions only within [`vectorised`], and in what is inlined there. Every function and closure
//! that touches a vector is therefore either `#[inline(always)]`, or has its body in that macro.

use std::ops::{Add, Mul, Sub};

use bytemuck::{Pod, Zeroable};
pub(super) use fearless_simd::prelude::*;
use fearless_simd::{f32x16, i32x4, i32x16, mask32x16};

pub(super) const LANES: usize = 16;
pub(super) const ALL_LANES: u32 = (1 << LANES) - 1;
pub(super) const LANE_NUMBERS: Words = Words([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]);

pub(super) type Floats<S> = f32x16<S>;
pub(super) type Ints<S> = i32x16<S>;
pub(super) type Mask<S> = mask32x16<S>;

/// Runs `$body` with `$simd` as the widest instructions of a `Level` that it is compiled for.
macro_rules! dispatch {
    ($level:expr, $simd:ident => $body:expr) => {{
        #[cfg(target_arch = "x86_64")]
        match ($level.as_avx512(), $level.as_avx2(), $level.as_sse2()) {
            (Some($simd), ..) => $crate::cpu::lanes::vectorised!($simd, { $body }),
            (_, Some($simd), _) => $crate::cpu::lanes::vectorised!($simd, { $body }),
            (.., Some($simd)) => $crate::cpu::lanes::vectorised!($simd, { $body }),
            _ => unreachable!("every 64-bit x86 processor has SSE2"),
        }
        #[cfg(not(target_arch = "x86_64"))]
        fearless_simd::dispatch!($level, $simd => $body)
    }};
}
pub(super) use dispatch;

/// Compiles a block with the instructions of `$simd`.
macro_rules! vectorised {
    ($simd:expr, $body:block) => {
        $simd.vectorize(
            #[inline(always)]
            || $body,
        )
    };
}
pub(super) use vectorised;

/// A vector in memory, where each lane can be read or written by itself. It may hold whole numbers or floats.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C, align(64))]
pub(super) struct Words(pub [i32; LANES]);

impl Words {
    #[inline(always)]
    pub fn of_ints<S: Simd>(ints: Ints<S>) -> Self {
        Self(ints.into())
    }

    #[inline(always)]
    pub fn of_floats<S: Simd>(floats: Floats<S>) -> Self {
        Self::of_ints::<S>(floats.bitcast())
    }

    #[inline(always)]
    pub fn ints<S: Simd>(&self, simd: S) -> Ints<S> {
        self.0.simd_into(simd)
    }

    #[inline(always)]
    pub fn floats<S: Simd>(&self, simd: S) -> Floats<S> {
        self.ints(simd).bitcast()
    }

    #[inline(always)]
    pub fn int(&self, lane: usize) -> i32 {
        self.0[lane % LANES]
    }

    #[inline(always)]
    pub fn float(&self, lane: usize) -> f32 {
        f32::from_bits(self.int(lane) as u32)
    }

    #[inline(always)]
    pub fn set_float(&mut self, lane: usize, value: f32) {
        self.0[lane % LANES] = value.to_bits() as i32;
    }
}

/// The numbers of the lanes whose bits are set, rising.
pub(super) struct SetLanes(pub u32);

impl Iterator for SetLanes {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        if self.0 == 0 {
            return None;
        }
        let lane = self.0.trailing_zeros() as usize % LANES;
        self.0 &= self.0 - 1;
        Some(lane)
    }
}

/// A bit for each of the first `count` lanes.
#[inline(always)]
pub(super) fn first_lanes(count: usize) -> u32 {
    ALL_LANES >> LANES.saturating_sub(count)
}

#[inline(always)]
pub(super) fn bits<S: Simd>(mask: Mask<S>) -> u32 {
    mask.to_bitmask() as u32
}

#[inline(always)]
pub(super) fn floats<S: Simd>(simd: S, value: f32) -> Floats<S> {
    Floats::splat(simd, value)
}

#[inline(always)]
pub(super) fn ints<S: Simd>(simd: S, value: i32) -> Ints<S> {
    Ints::splat(simd, value)
}

#[inline(always)]
pub(super) fn to_floats<S: Simd>(ints: Ints<S>) -> Floats<S> {
    ints.to_float()
}

/// Towards zero.
#[inline(always)]
pub(super) fn truncated<S: Simd>(floats: Floats<S>) -> Ints<S> {
    floats.to_int()
}

#[inline(always)]
pub(super) fn saturated<S: Simd>(floats: Floats<S>) -> Floats<S> {
    floats.max(0.0).min(1.0)
}

/// `a * b - c * d`, to within two units in the last place however much cancels. The method is Kahan's.
#[inline(always)]
pub(super) fn difference_of_products<S: Simd>(a: Floats<S>, b: Floats<S>, c: Floats<S>, d: Floats<S>) -> Floats<S> {
    let rounded = c * d;
    a.mul_sub_precise(b, rounded) - c.mul_sub_precise(d, rounded)
}

/// 2 to a power between -126 and 126, to within 1 part in 200,000. It is exact for whole powers.
#[inline(always)]
pub(super) fn exp2<S: Simd>(power: Floats<S>) -> Floats<S> {
    /// A polynomial that was fitted to 2^x between 0 and 1, highest term first.
    const TERMS: [f32; 5] = [0.013_426_7, 0.052_242_5, 0.241_280_2, 0.693_044_8, 1.0];
    const MANTISSA_BITS: u32 = f32::MANTISSA_DIGITS - 1;
    let whole = power.floor();
    let part = power - whole;
    let mantissa = part.mul_add(TERMS[0], TERMS[1]).mul_add(part, TERMS[2]).mul_add(part, TERMS[3]);
    let mantissa: Ints<S> = mantissa.mul_add(part, TERMS[4]).bitcast();
    (mantissa + (truncated(whole) << MANTISSA_BITS)).bitcast()
}

/// Loads four words for each lane, and returns a vector of the first words, one of the second, and so on.
#[inline(always)]
pub(super) fn gather<'a, S: Simd>(simd: S, words_of: impl Fn(usize) -> &'a [i32]) -> [Ints<S>; 4] {
    let mut quarters = [ints(simd, 0); 4];
    for (quarter, vector) in quarters.iter_mut().enumerate() {
        let first = i32x4::from_slice(simd, &words_of(4 * quarter)[..4]);
        let second = i32x4::from_slice(simd, &words_of(4 * quarter + 1)[..4]);
        let third = i32x4::from_slice(simd, &words_of(4 * quarter + 2)[..4]);
        let fourth = i32x4::from_slice(simd, &words_of(4 * quarter + 3)[..4]);
        *vector = first.combine(second).combine(third.combine(fourth));
    }
    let (low_even, low_odd) = quarters[0].deinterleave(quarters[1]);
    let (high_even, high_odd) = quarters[2].deinterleave(quarters[3]);
    let (first, third) = low_even.deinterleave(high_even);
    let (second, fourth) = low_odd.deinterleave(high_odd);
    [first, second, third, fourth]
}

/// Turns four blocks that lie side by side into their four rows of 16 pixels, or those rows back into blocks.
#[inline(always)]
pub(super) fn transposed<S: Simd>(vectors: [Ints<S>; 4]) -> [Ints<S>; 4] {
    let a = quarters(vectors[0]);
    let b = quarters(vectors[1]);
    let c = quarters(vectors[2]);
    let d = quarters(vectors[3]);
    let mut turned = vectors;
    for (index, vector) in turned.iter_mut().enumerate() {
        *vector = a[index].combine(b[index]).combine(c[index].combine(d[index]));
    }
    turned
}

#[inline(always)]
fn quarters<S: Simd>(vector: Ints<S>) -> [i32x4<S>; 4] {
    let (low, high) = vector.split();
    let (first, second) = low.split();
    let (third, fourth) = high.split();
    [first, second, third, fourth]
}

/// A point or a direction in each lane.
#[derive(Clone, Copy)]
pub(super) struct Vectors<S: Simd> {
    pub x: Floats<S>,
    pub y: Floats<S>,
    pub z: Floats<S>,
}

impl<S: Simd> Vectors<S> {
    #[inline(always)]
    pub fn new(x: Floats<S>, y: Floats<S>, z: Floats<S>) -> Self {
        Self { x, y, z }
    }

    /// From the first three of `values`.
    #[inline(always)]
    pub fn splat(simd: S, values: &[f32]) -> Self {
        Self::new(floats(simd, values[0]), floats(simd, values[1]), floats(simd, values[2]))
    }

    #[inline(always)]
    pub fn load(simd: S, words: &[Words; 3]) -> Self {
        Self::new(words[0].floats(simd), words[1].floats(simd), words[2].floats(simd))
    }

    #[inline(always)]
    pub fn store(self) -> [Words; 3] {
        [Words::of_floats(self.x), Words::of_floats(self.y), Words::of_floats(self.z)]
    }

    /// A unit vector from its place on the octahedron, which is two signed halves of a word.
    #[inline(always)]
    pub fn from_octahedron(packed: Ints<S>) -> Self {
        const UNIT: f32 = 1.0 / i16::MAX as f32;
        let x = to_floats((packed << 16) >> 16) * UNIT;
        let y = to_floats(packed >> 16) * UNIT;
        let z = 1.0 - x.abs() - y.abs();
        let folded = z.min(0.0);
        Self::new(x - folded.copysign(x), y - folded.copysign(y), z).normalised()
    }

    #[inline(always)]
    pub fn dot(self, other: Self) -> Floats<S> {
        self.x.mul_add(other.x, self.y.mul_add(other.y, self.z * other.z))
    }

    /// The dot product with the first three of `row`, plus the fourth.
    #[inline(always)]
    pub fn affine(self, row: &[f32; 4]) -> Floats<S> {
        self.x.mul_add(row[0], self.y.mul_add(row[1], self.z.mul_add(row[2], row[3])))
    }

    #[inline(always)]
    pub fn cross(self, other: Self) -> Self {
        Self::new(
            self.y.mul_sub(other.z, self.z * other.y),
            self.z.mul_sub(other.x, self.x * other.z),
            self.x.mul_sub(other.y, self.y * other.x),
        )
    }

    /// `self * factor + addend`.
    #[inline(always)]
    pub fn mul_add(self, factor: Floats<S>, addend: Self) -> Self {
        Self::new(self.x.mul_add(factor, addend.x), self.y.mul_add(factor, addend.y), self.z.mul_add(factor, addend.z))
    }

    #[inline(always)]
    pub fn length(self) -> Floats<S> {
        self.dot(self).sqrt()
    }

    #[inline(always)]
    pub fn normalised(self) -> Self {
        self * (1.0 / self.length())
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        Self::new(self.x.abs(), self.y.abs(), self.z.abs())
    }
}

impl<S: Simd> Add for Vectors<S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::new(self.x + other.x, self.y + other.y, self.z + other.z)
    }
}

impl<S: Simd> Sub for Vectors<S> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self::new(self.x - other.x, self.y - other.y, self.z - other.z)
    }
}

impl<S: Simd> Mul for Vectors<S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self::new(self.x * other.x, self.y * other.y, self.z * other.z)
    }
}

impl<S: Simd> Mul<Floats<S>> for Vectors<S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: Floats<S>) -> Self {
        Self::new(self.x * factor, self.y * factor, self.z * factor)
    }
}
