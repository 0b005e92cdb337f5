//! What a back end owes the engine, and what a presenter owes a window.

use std::any::Any;
use std::collections::VecDeque;
use std::sync::Arc;

use super::cost::Measurement;
use super::passes::{Output, Pass};
use super::plan::MemoryPlan;
use super::run::Storage;
use crate::device::{DeviceMemory, MeshId, Upload};
use crate::mesh::Mesh;
use crate::overlay::OverlayMesh;
use crate::view::View;
use crate::{Error, Tuning};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Vulkan,
    /// It draws on the host's threads, within [`Backend::submit`].
    Cpu,
}

/// What is fixed when a back end starts.
#[derive(Clone, Debug)]
pub(crate) struct Capabilities {
    pub kind: Kind,
    pub name: String,
    /// The driver's name and version.
    pub driver: String,
    /// Which defaults suit it.
    pub tuning: Tuning,
    /// Whether it can draw [`Pass::Revealed`]. Such a back end should not be waited for.
    pub has_conditional_draws: bool,
    /// Whether queries count samples, or only tell none from some.
    pub counts_samples: bool,
    /// Corners are snapped to this many binary places of a pixel.
    pub subpixel_bits: u32,
    pub has_window: bool,
    /// The most pixels in a row or a column.
    pub largest_side: u32,
    /// The GPU budget, unless the user sets one.
    pub fitted_budget_bytes: u64,
    /// The least room for meshes, beside twice the size of the largest.
    pub min_mesh_room_bytes: u64,
}

/// A rectangle of the picture.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Patch {
    pub corner: [u32; 2],
    pub size: [u32; 2],
}

impl Patch {
    pub fn pixels(&self) -> usize {
        self.size[0] as usize * self.size[1] as usize
    }
}

/// Holds meshes and render targets, and carries out passes. The rules are those of Vulkan:
///
/// - **Cover.** Corners are snapped to a grid of at most a 16th of a pixel. A sample is covered if it is inside the
///   triangle, or on its top or left edge. Triangles that share an edge therefore leave no crack and share no sample.
/// - **Samples.** One sample lies at the pixel's centre, and four lie at [`catwalk_shaders::SAMPLE_PLACES`].
/// - **Facing.** A triangle faces the viewer if its corners run anticlockwise in the picture.
/// - **Depth.** It is the clip position's z over its w, in 32 bits, and is linear across the picture. Greater is nearer,
///   and 0 is the background. A pass that writes depth needs a greater one, and a pass that only tests needs no less.
/// - **Order.** Passes, runs and triangles take effect in the order given, so of two equal depths the first stays.
/// - **Clipping.** Nothing is drawn with a depth outside 0 to 1, or beyond a section plane, however far a triangle
///   reaches past the picture or the eye.
/// - **Queries.** Each counts the samples in which the front faces of its boxes pass the depth test.
/// - **Colour.** A triangle has the colour and the finish of its first vertex. The shaders define light, and how
///   strands, glass, ghosts and caps look, with the constants in `catwalk_shaders`.
/// - **Memory.** Everything that it keeps is charged to the plan's budget before it is allocated.
pub(crate) trait Backend: Any + Send + Sync {
    fn capabilities(&self) -> &Capabilities;

    /// What all but the meshes take under a plan.
    fn frame_bytes(&self, plan: &MemoryPlan) -> Result<u64, Error>;

    /// At least as much as [`Self::frame_bytes`] for the plan's [`Effects::least`](super::Effects::least), whatever
    /// its budget.
    fn least_frame_bytes(&self, plan: &MemoryPlan) -> u64;

    /// Drops the picture and makes the targets anew. It returns false if some meshes must be released first, and can
    /// draw nothing until it has returned true.
    fn apply(&mut self, plan: &MemoryPlan, mesh_room_bytes: u64) -> Result<bool, Error>;

    fn memory(&self) -> DeviceMemory;

    /// How much memory it could have in all, now that other programs have theirs, if it knows.
    fn available_bytes(&self) -> Option<u64>;

    /// The lowered budget, if the device has refused memory since the last call.
    fn take_refusal(&mut self) -> Option<u64>;

    // These five are as in `Device`.
    fn upload(&mut self, mesh: &Arc<Mesh>, frozen: bool) -> Result<Upload, Error>;
    fn freeze(&mut self, mesh: MeshId) -> Result<bool, Error>;
    fn release(&mut self, mesh: MeshId);
    fn wait_for_room(&mut self) -> Result<(), Error>;
    fn capacity_bytes(&self) -> u64;

    /// As in `Device`.
    fn wait_for_staging(&mut self) {}

    fn storage(&self, mesh: MeshId) -> Storage;

    /// Adds passes to the next submission. All passes of a submission have the same view.
    fn record(&mut self, view: &View, output: Output, passes: &[Pass]) -> Result<(), Error>;

    /// Starts what has been recorded, if anything has, and returns the submission's number. Numbers rise.
    fn submit(&mut self) -> Result<Option<u64>, Error>;

    /// Waits for a submission and all before it, and returns the number of the last that has finished.
    fn wait(&mut self, submission: u64) -> Result<u64, Error>;

    /// What the finished submissions have measured, oldest first. The caller removes them.
    fn measurements(&mut self) -> &mut VecDeque<Measurement>;

    /// The picture as RGBA, top row first: the target of [`Pass::Shade`] if `is_shaded`, and otherwise its source.
    fn read_colour(&mut self, is_shaded: bool) -> Result<Vec<u8>, Error>;

    /// The depths in a patch that lies within the picture.
    fn read_depths(&mut self, patch: Patch) -> Result<Vec<f32>, Error>;

    /// Fails if validation has had something to say since the last call.
    fn check(&self) -> Result<(), Error>;

    /// Destroys everything, which is when validation reports leaks.
    fn close(self: Box<Self>) -> Result<(), Error>;
}

/// A finished picture, where it lies in its back end.
#[derive(Clone, Copy)]
pub(crate) struct Picture<'a> {
    pub backend: &'a dyn Backend,
    pub view: &'a View,
    /// As for [`Backend::read_colour`].
    pub is_shaded: bool,
}

/// Takes the pictures of its own back ends to a window, under an overlay.
pub(crate) trait Presenter: Send + Sync {
    /// A back end whose pictures it can show.
    fn backend(&self) -> Result<Box<dyn Backend>, Error>;

    /// Whether it has made this back end.
    fn owns(&self, backend: &dyn Backend) -> bool;

    /// Replaces the overlay's atlas in some whole rows, from `first_row` on.
    fn write_atlas(&mut self, first_row: usize, coverage: &[u8]);

    /// Returns whether the window took the picture.
    fn present(&mut self, size: [u32; 2], picture: Option<Picture>, overlay: &[OverlayMesh]) -> Result<bool, Error>;

    /// The distances in a patch of a picture that was presented a frame or two ago, if it has them. It is for a back
    /// end that should not be waited for, and `read` waits for the distances in the last picture.
    fn recent_distances(
        &mut self,
        _patch: Patch,
        read: &mut dyn FnMut() -> Result<Vec<f32>, Error>,
    ) -> Result<Vec<f32>, Error> {
        read()
    }

    /// As [`Backend::close`].
    fn close(self: Box<Self>) -> Result<(), Error>;
}
