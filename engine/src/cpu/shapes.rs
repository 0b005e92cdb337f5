//! Lit shapes on their way to a bin: triangles, or quads whose corners run round their outline.

use super::bin::{Layout, MAX_CORNERS, MAX_VARYINGS};
use super::lanes::*;
use super::projection::Projection;

/// One corner of 16 shapes.
#[derive(Clone, Copy, Default)]
pub(super) struct Corners {
    /// Relative to the eye. Only section planes need it.
    pub point: [Words; 3],
    pub place: [Words; 4],
    pub varyings: [Words; MAX_VARYINGS],
}

/// A shape in each lane.
#[derive(Default)]
pub(super) struct Shapes {
    pub corners: [Corners; MAX_CORNERS],
    /// As a bin holds it.
    pub colour: Words,
}

/// What is the same for all shapes of a job.
#[derive(Clone, Copy)]
pub(super) struct Rules<'a> {
    pub projection: &'a Projection,
    pub layout: Layout,
    pub culls_backs: bool,
    /// A bit for each section plane that clips them.
    pub sections: u32,
    /// How many subpixels from their pixel's centre the samples lie.
    pub spread: f32,
}
