//! The vertices and triangles of a page.

use glam::DVec3;

use crate::{Colour, ErrorLevel, Normal, PartId};

/// Lattice coordinates stay within this, so that their differences are exact in an `f64`.
pub const MAX_COORDINATE_STEPS: f64 = (1u64 << 51) as f64;

#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(C, packed(4))]
pub struct Vertex {
    position: DVec3,
    /// The vertex that this one folds into; itself if it never folds in this page.
    pub parent: u32,
    /// The error of that fold, which is never above the parent's; [`ErrorLevel::NEVER`] if there is none.
    pub level: ErrorLevel,
    /// The normals of up to two smooth surfaces that meet here. Any [`Normal::NONE`] comes last.
    pub normals: [Normal; 2],
}

impl Vertex {
    /// A vertex that never folds, at `index` in its page.
    pub fn new(position: DVec3, normals: [Normal; 2], index: u32) -> Self {
        Self { position, parent: index, level: ErrorLevel::NEVER, normals }
    }

    /// In whole lattice steps.
    #[inline]
    pub fn position(&self) -> DVec3 {
        self.position
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Triangle {
    pub corners: [u32; 3],
    pub part: PartId,
    pub colour: Colour,
    /// [`Triangle::SMOOTH`] and [`Triangle::CLOSED`].
    pub flags: u8,
}

impl Triangle {
    /// Shaded with its vertices' normals rather than its own.
    pub const SMOOTH: u8 = 1;
    /// Part of a closed, outward shell within the node's box, so its back cannot be seen from outside that box.
    pub const CLOSED: u8 = 2;

    #[inline]
    pub fn is(&self, flag: u8) -> bool {
        self.flags & flag != 0
    }
}
