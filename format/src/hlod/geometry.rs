//! The vertices and triangles of a page.

use glam::DVec3;

use crate::{Colour, ErrorLevel, Normal, PartId};

/// Lattice coordinates stay within this, so that their differences are exact in an `f64`.
pub const MAX_COORDINATE_STEPS: f64 = (1u64 << 51) as f64;

/// The flags from this bit up are a triangle's finish: 0 for opaque, the steps of opacity that it lacks, [`ON_TOP`] or
/// [`FRONT_ONLY`]. Any other value is read as opaque.
const FINISH_SHIFT: u8 = 3;
/// Steps of 5% keep the round figures that people choose.
const OPACITY_STEPS: u8 = 20;
/// That of the first rank. The higher ranks count down from it.
const ON_TOP: u8 = 30;
const FRONT_ONLY: u8 = 31;

/// A simplified skin sags by about its error, so what it covers must give way by as much.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Retreat {
    /// Away from the skin.
    pub direction: Normal,
    /// Any further, and the vertex might come out on the other side.
    pub limit: ErrorLevel,
}

impl Retreat {
    /// That of a vertex which nothing covers.
    pub const NONE: Self = Self { direction: Normal::NONE, limit: ErrorLevel::EXACT };
}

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
    #[doc(hidden)]
    pub retreat: Retreat,
}

impl Vertex {
    /// A vertex that never folds, at `index` in its page.
    #[inline]
    pub fn new(position: DVec3, normals: [Normal; 2], index: u32) -> Self {
        Self { position, parent: index, level: ErrorLevel::NEVER, normals, retreat: Retreat::NONE }
    }

    /// In whole lattice steps.
    #[inline]
    pub fn position(&self) -> DVec3 {
        self.position
    }

    #[inline]
    pub(crate) fn set_position(&mut self, position: DVec3) {
        self.position = position;
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Triangle {
    pub corners: [u32; 3],
    pub part: PartId,
    pub colour: Colour,
    /// [`Triangle::SMOOTH`], [`Triangle::CLOSED`] and [`Triangle::STRANDED`]. The high five bits hold
    /// [`Triangle::opacity`], [`Triangle::is_front_only`] and [`Triangle::is_on_top`].
    pub flags: u8,
}

impl Triangle {
    /// Shaded with its vertices' normals rather than its own.
    pub const SMOOTH: u8 = 1;
    /// Part of a closed, outward shell within the node's box, so its back cannot be seen from outside that box.
    pub const CLOSED: u8 = 2;
    /// A [`Strand`](crate::Strand) that was born in a page below stands for it.
    pub const STRANDED: u8 = 4;
    #[doc(hidden)]
    pub const MAX_TOP_RANK: u8 = 3;

    #[inline]
    pub fn is(&self, flag: u8) -> bool {
        self.flags & flag != 0
    }

    /// The share of the light from behind that it stops, from 0.05 to 1, which is opaque.
    #[inline]
    pub fn opacity(&self) -> f32 {
        if self.is_translucent() { f32::from(OPACITY_STEPS - self.finish()) / f32::from(OPACITY_STEPS) } else { 1.0 }
    }

    /// Whether its opacity is below 1.
    #[inline]
    pub fn is_translucent(&self) -> bool {
        (1..OPACITY_STEPS).contains(&self.finish())
    }

    /// Rounds to a twentieth. The least is 0.05, so that no surface vanishes. Both sides then show.
    pub fn set_opacity(&mut self, opacity: f32) {
        self.set_finish((((1.0 - opacity) * f32::from(OPACITY_STEPS)).round() as u8).min(OPACITY_STEPS - 1));
    }

    /// Whether its back must never be drawn, because another triangle shows there: it is one face of an opaque sheet
    /// that has a different colour on each side.
    #[inline]
    pub fn is_front_only(&self) -> bool {
        self.finish() == FRONT_ONLY
    }

    /// Makes it opaque, and seen from its front only.
    pub fn set_front_only(&mut self) {
        self.set_finish(FRONT_ONLY);
    }

    /// Whether it lies flush in a larger surface of another colour, and must be drawn over that.
    #[inline]
    pub fn is_on_top(&self) -> bool {
        self.top_rank() > 0
    }

    /// Makes it opaque, and drawn over what it is flush with.
    pub fn set_on_top(&mut self) {
        self.set_top_rank(1);
    }

    /// How many flush surfaces lie beneath it, one on the other.
    #[doc(hidden)]
    #[inline]
    pub fn top_rank(&self) -> u8 {
        let rank = ON_TOP + 1 - self.finish();
        if rank <= Self::MAX_TOP_RANK { rank } else { 0 }
    }

    /// `rank` is from 1 to [`Triangle::MAX_TOP_RANK`].
    #[doc(hidden)]
    pub fn set_top_rank(&mut self, rank: u8) {
        self.set_finish(ON_TOP + 1 - rank);
    }

    #[inline]
    fn finish(&self) -> u8 {
        self.flags >> FINISH_SHIFT
    }

    fn set_finish(&mut self, finish: u8) {
        self.flags = self.flags & ((1 << FINISH_SHIFT) - 1) | finish << FINISH_SHIFT;
    }
}
