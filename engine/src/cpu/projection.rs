//! From points relative to the eye to places in the picture.
//!
//! A **place** is a clip position whose x and y, once divided by w, count subpixels from the centre of the first pixel.

use catwalk_shaders::{Frame, Placement, SAMPLE_PLACES, ScreenConstants};

use super::lanes::*;
use crate::backend::{frame_constants, screen_constants};
use crate::view::View;

/// Corners are snapped as finely as GPUs snap them.
pub(super) const SUBPIXEL_BITS: u32 = 8;
pub(super) const SUBPIXELS: f32 = (1 << SUBPIXEL_BITS) as f32;
/// A shape is clipped only if it reaches this far beyond the picture.
pub(super) const GUARD_PIXELS: f32 = 1024.0;
/// With the guard on both sides, an edge is then under 2^23 subpixels long each way, as `scan` needs.
pub(super) const LARGEST_SIDE: u32 = 16_384;

/// Where a sample lies, in subpixels from its pixel's centre.
pub(super) fn sample_offset(sample: usize) -> [i32; 2] {
    SAMPLE_PLACES[sample].map(|eighths| eighths << (SUBPIXEL_BITS - 3))
}

pub(super) struct Projection {
    pub frame: Frame,
    pub screen: ScreenConstants,
    /// The rows of the matrix that turns a point into a place.
    pub rows: [[f32; 4]; 4],
    /// In pixels.
    pub size: [f32; 2],
    /// 1/w is the depth times the first of these, plus the second.
    pub inverse_w: [f32; 2],
    /// A bit for each section plane that the view has.
    pub sections: u32,
    /// The unit vectors to the right and upwards in the picture.
    pub picture_axes: [glam::Vec3; 2],
}

#[derive(Clone, Copy)]
pub(super) struct Places<S: Simd> {
    pub x: Floats<S>,
    pub y: Floats<S>,
    pub z: Floats<S>,
    pub w: Floats<S>,
}

/// Places that have been divided by w, and rounded to subpixels.
#[derive(Clone, Copy)]
pub(super) struct Snapped<S: Simd> {
    pub x: Floats<S>,
    pub y: Floats<S>,
    pub inverse_w: Floats<S>,
}

/// What the corners of some shapes have shown so far.
pub(super) struct Extent<S: Simd> {
    /// Whether all lie beyond the left, right, top or bottom of the picture, or before the near plane.
    beyond: [Mask<S>; 5],
    /// Whether all lie within the range of depth. Only then do `least` and `greatest` mean anything.
    is_in_depth: Mask<S>,
    least: [Floats<S>; 2],
    greatest: [Floats<S>; 2],
}

impl Projection {
    pub fn new(view: &View) -> Self {
        let clip_from_eye = view.clip_from_eye();
        let w = clip_from_eye.row(3);
        let across = |axis: usize| {
            let pixels = (clip_from_eye.row(axis) + w) * f64::from(view.size[axis]) / 2.0 - w / 2.0;
            pixels * f64::from(SUBPIXELS)
        };
        let is_perspective = view.orthographic_distance.is_none();
        Self {
            frame: frame_constants(view, SUBPIXEL_BITS),
            screen: screen_constants(view),
            rows: [across(0), across(1), clip_from_eye.row(2), w].map(|row| row.as_vec4().to_array()),
            size: view.size.map(|side| side as f32),
            inverse_w: if is_perspective { [clip_from_eye.w_axis.z.recip() as f32, 0.0] } else { [0.0, 1.0] },
            sections: (1 << view.sections.len()) - 1,
            picture_axes: [view.axes[0].as_vec3(), view.axes[1].as_vec3()],
        }
    }

    #[inline(always)]
    pub fn place<S: Simd>(&self, point: Vectors<S>) -> Places<S> {
        let [x, y, z, w] = &self.rows;
        Places { x: point.affine(x), y: point.affine(y), z: point.affine(z), w: point.affine(w) }
    }

    /// From a point to the eye in perspective, and the unit vector towards the viewer in an orthographic view.
    #[inline(always)]
    pub fn to_viewer<S: Simd>(&self, simd: S, point: Vectors<S>) -> Vectors<S> {
        point.mul_add(floats(simd, -self.frame.to_viewer[3]), Vectors::splat(simd, &self.frame.to_viewer))
    }

    /// How far a point is on the side of a section plane that stays.
    #[inline(always)]
    pub fn kept_by<S: Simd>(&self, section: usize, point: Vectors<S>) -> Floats<S> {
        let [x, y, z, distance] = self.frame.sections[section];
        point.affine(&[-x, -y, -z, distance])
    }
}

/// The point of a vertex or a strand. The subtraction is exact, so a vertex that two meshes share lands on one spot.
#[inline(always)]
pub(super) fn point_of<S: Simd>(simd: S, placement: &Placement, [x, y, z]: [Ints<S>; 3]) -> Vectors<S> {
    let [anchor_x, anchor_y, anchor_z] = placement.anchor;
    let steps = Vectors::new(to_floats(x - anchor_x), to_floats(y - anchor_y), to_floats(z - anchor_z));
    steps.mul_add(floats(simd, placement.scale[0]), Vectors::splat(simd, &placement.offset))
}

impl<S: Simd> Places<S> {
    #[inline(always)]
    pub fn load(simd: S, [x, y, z, w]: &[Words; 4]) -> Self {
        Self { x: x.floats(simd), y: y.floats(simd), z: z.floats(simd), w: w.floats(simd) }
    }

    #[inline(always)]
    pub fn store(self) -> [Words; 4] {
        [Words::of_floats(self.x), Words::of_floats(self.y), Words::of_floats(self.z), Words::of_floats(self.w)]
    }
}

impl<S: Simd> Extent<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self {
            beyond: [Mask::splat(simd, true); 5],
            is_in_depth: Mask::splat(simd, true),
            least: [floats(simd, f32::INFINITY); 2],
            greatest: [floats(simd, f32::NEG_INFINITY); 2],
        }
    }

    /// Takes in one more corner of each shape.
    #[inline(always)]
    pub fn add(&mut self, projection: &Projection, place: Places<S>) -> Snapped<S> {
        let Places { x, y, z, w } = place;
        let start = w * -SUBPIXELS;
        self.beyond[0] &= x.simd_lt(start);
        self.beyond[1] &= x.simd_gt(w * (projection.size[0] * SUBPIXELS));
        self.beyond[2] &= y.simd_lt(start);
        self.beyond[3] &= y.simd_gt(w * (projection.size[1] * SUBPIXELS));
        self.beyond[4] &= z.simd_gt(w);
        self.is_in_depth &= z.simd_le(w) & z.simd_ge(0.0);
        let inverse_w = 1.0 / w;
        let snapped = Snapped { x: (x * inverse_w).round_ties_even(), y: (y * inverse_w).round_ties_even(), inverse_w };
        self.least = [self.least[0].min(snapped.x), self.least[1].min(snapped.y)];
        self.greatest = [self.greatest[0].max(snapped.x), self.greatest[1].max(snapped.y)];
        snapped
    }

    #[inline(always)]
    pub fn is_out_of_view(&self) -> Mask<S> {
        self.beyond[0] | self.beyond[1] | self.beyond[2] | self.beyond[3] | self.beyond[4]
    }

    /// Whether a shape lies within the range of depth and the guard, and so need not be clipped to them.
    #[inline(always)]
    pub fn is_within_guard(&self, projection: &Projection) -> Mask<S> {
        let [right, bottom] = projection.size.map(|side| (side + GUARD_PIXELS) * SUBPIXELS);
        let starts_within = self.least[0].min(self.least[1]).simd_ge(-GUARD_PIXELS * SUBPIXELS);
        self.is_in_depth & starts_within & self.greatest[0].simd_le(right) & self.greatest[1].simd_le(bottom)
    }

    /// The first and the last column or row of the picture with a sample in a shape's box. Samples lie up to `spread`
    /// subpixels from their pixel's centre.
    #[inline(always)]
    pub fn pixels(&self, projection: &Projection, axis: usize, spread: f32) -> [Floats<S>; 2] {
        let first = ((self.least[axis] - spread) * SUBPIXELS.recip()).ceil();
        let last = ((self.greatest[axis] + spread) * SUBPIXELS.recip()).floor();
        [first.max(0.0), last.min(projection.size[axis] - 1.0)]
    }

    #[inline(always)]
    pub fn holds_sample(&self, projection: &Projection, spread: f32) -> Mask<S> {
        let [left, right] = self.pixels(projection, 0, spread);
        let [top, bottom] = self.pixels(projection, 1, spread);
        left.simd_le(right) & top.simd_le(bottom)
    }
}
