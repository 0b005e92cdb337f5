//! Eight vectors at once, with each coordinate in a register of its own.
//!
//! The instructions are chosen at run time. Only operations that IEEE 754 defines exactly are used, none is fused, and
//! lanes are summed in a fixed order, so every processor gets the same bits. Every function here must be inlined, or it
//! would be compiled without those instructions.

use std::ops::Sub;

use fearless_simd::prelude::*;
use fearless_simd::{f32x4, f32x8};
use glam::Vec3;

pub(super) const LANES: usize = 8;

/// Eight vectors in memory, where each can be read or written by itself.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(super) struct Block([[f32; LANES]; 3]);

impl Block {
    #[inline(always)]
    pub fn get(&self, lane: usize) -> Vec3 {
        Vec3::new(self.0[0][lane], self.0[1][lane], self.0[2][lane])
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize, vector: Vec3) {
        (self.0[0][lane], self.0[1][lane], self.0[2][lane]) = vector.into();
    }

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> Vec3x8<S> {
        Vec3x8 { x: self.0[0].simd_into(simd), y: self.0[1].simd_into(simd), z: self.0[2].simd_into(simd) }
    }
}

/// Eight vectors in registers.
#[derive(Clone, Copy)]
pub(super) struct Vec3x8<S: Simd> {
    pub x: f32x8<S>,
    pub y: f32x8<S>,
    pub z: f32x8<S>,
}

impl<S: Simd> Vec3x8<S> {
    #[inline(always)]
    pub fn splat(simd: S, vector: Vec3) -> Self {
        Self { x: f32x8::splat(simd, vector.x), y: f32x8::splat(simd, vector.y), z: f32x8::splat(simd, vector.z) }
    }

    #[inline(always)]
    pub fn store(self) -> Block {
        Block([self.x.into(), self.y.into(), self.z.into()])
    }

    #[inline(always)]
    pub fn scaled(self, factor: f32x8<S>) -> Self {
        Self { x: self.x * factor, y: self.y * factor, z: self.z * factor }
    }

    #[inline(always)]
    pub fn dot(self, other: Self) -> f32x8<S> {
        self.x * other.x + self.y * other.y + self.z * other.z
    }

    #[inline(always)]
    pub fn length_squared(self) -> f32x8<S> {
        self.dot(self)
    }

    #[inline(always)]
    pub fn cross(self, other: Self) -> Self {
        Self {
            x: self.y * other.z - self.z * other.y,
            y: self.z * other.x - self.x * other.z,
            z: self.x * other.y - self.y * other.x,
        }
    }
}

impl<S: Simd> Sub for Vec3x8<S> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { x: self.x - other.x, y: self.y - other.y, z: self.z - other.z }
    }
}

#[inline(always)]
pub(super) fn sum<S: Simd>(lanes: f32x8<S>) -> f32 {
    let (low, high): (f32x4<S>, f32x4<S>) = lanes.split();
    let four = low + high;
    let two = four + four.slide::<2>(four);
    two[0] + two[1]
}

/// No lane may be NaN.
#[inline(always)]
pub(super) fn largest<S: Simd>(lanes: f32x8<S>) -> f32 {
    let (low, high): (f32x4<S>, f32x4<S>) = lanes.split();
    let four = low.max(high);
    let two = four.max(four.slide::<2>(four));
    two.max(two.slide::<1>(two))[0]
}
