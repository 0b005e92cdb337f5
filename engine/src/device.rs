//! What traversal and residency need of a graphics device.

use std::ops::Range;

use catwalk_format::Bounds;

use crate::mesh::Clearance;
use crate::mesh::{Mesh, Slice};
use crate::view::View;
use crate::{Error, FrameStats};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct MeshId(pub usize);

#[derive(Clone, Debug)]
pub(crate) struct Draw {
    pub mesh: MeshId,
    pub slice: Slice,
    pub bounds: Bounds,
    pub clearance: Clearance,
    /// Its alpha is how much of the parts' colours it replaces.
    pub tint: [u8; 4],
}

/// What the device's triangle filter, if it has one, does with a wave.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Filtering {
    Off,
    Test,
    /// Draws what the last test let through. The view and the draws are the same as then.
    Repeat,
}

/// One submission: draws, then occlusion queries.
pub(crate) struct Wave<'a> {
    pub view: &'a View,
    /// Whether it begins the picture.
    pub first: bool,
    pub draws: &'a [Draw],
    pub filtering: Filtering,
    pub outline_boxes: bool,
    pub boxes: &'a [Bounds],
    /// Each counts the visible pixels of a run of `boxes`.
    pub queries: &'a [Range<usize>],
}

pub(crate) trait Device {
    /// Puts a mesh in a frozen buffer or a live one; `None` if the budget has no room for it.
    fn upload(&mut self, mesh: &Mesh, frozen: bool) -> Result<Option<MeshId>, Error>;

    /// Moves a live mesh to a frozen buffer, if there is room.
    fn freeze(&mut self, mesh: MeshId) -> Result<bool, Error>;

    fn release(&mut self, mesh: MeshId);

    /// About how many bytes of meshes the budget holds.
    fn capacity_bytes(&self) -> u64;

    /// Submits a wave and returns its queries' results. It waits for the device only if there are any.
    fn wave(&mut self, wave: &Wave, stats: &mut FrameStats) -> Result<Vec<u64>, Error>;
}
