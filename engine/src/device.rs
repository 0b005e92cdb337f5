//! What traversal and residency need of a graphics device.

use std::ops::Range;
use std::sync::Arc;

use catwalk_format::Bounds;

use crate::mesh::{Clearance, Layer, Mesh, Slice};
use crate::view::View;
use crate::{Breakdown, Error, FrameStats};

/// The device may work on one frame while the host prepares the next, and no more.
pub(crate) const FRAMES_IN_FLIGHT: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct MeshId(pub usize);

#[derive(Clone, Debug)]
pub(crate) struct Draw {
    pub mesh: MeshId,
    pub slice: Slice,
    pub bounds: Bounds,
    /// How far apart the points are to which its vertices were rounded.
    pub rounding_steps: f32,
    pub clearance: Clearance,
    /// The strands between [`Layer::SolidStrand`] and this layer are drawn solid too.
    pub widest_faint_layer: Layer,
    /// Its alpha is how much of the parts' colours it replaces.
    pub tint: [u8; 4],
    /// The device skips the draw unless this early query of the same wave finds a pixel.
    pub query: Option<u32>,
}

impl Draw {
    /// Its runs that are not empty, each with the layer as which it is drawn.
    pub fn layers(&self) -> impl Iterator<Item = (Layer, Range<u32>)> {
        let solid = Layer::SolidStrand..self.widest_faint_layer;
        self.slice
            .layers()
            .map(move |(layer, run)| (if solid.contains(&layer) { Layer::SolidStrand } else { layer }, run))
    }
}

/// In order: draws, early occlusion queries, the draws that depend on those, and the other queries.
pub(crate) struct Wave<'a> {
    pub view: &'a View,
    /// Whether it begins the picture, and whether it is known to end it.
    pub first: bool,
    pub last: bool,
    pub draws: &'a [Draw],
    /// Each of these has a query.
    pub conditional: &'a [Draw],
    pub node_boxes: bool,
    pub boxes: &'a [Bounds],
    /// Each counts the visible pixels of a run of `boxes`.
    pub queries: &'a [Range<usize>],
    /// How many of the queries come before the conditional draws.
    pub early_queries: usize,
}

impl<'a> Wave<'a> {
    /// The plain draws and the conditional ones.
    pub fn all_draws(&self) -> impl Iterator<Item = &'a Draw> + use<'a> {
        self.draws.iter().chain(self.conditional)
    }

    /// A whole picture of these draws and nothing else.
    pub fn of_draws(view: &'a View, draws: &'a [Draw]) -> Self {
        Self {
            view,
            first: true,
            last: true,
            draws,
            conditional: &[],
            node_boxes: false,
            boxes: &[],
            queries: &[],
            early_queries: 0,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Upload {
    Done(MeshId),
    /// There is no room, and releasing meshes would make some. With `frees_soon`, some comes free anyway when the
    /// work in flight has finished.
    Full {
        frees_soon: bool,
    },
    /// There will be room only when the work in flight has finished.
    Busy,
}

/// What the device measured in a frame.
#[derive(Default)]
pub(crate) struct FinishedFrame {
    /// The results of the last wave's queries, unless they were waited for.
    pub pixels: Vec<u64>,
    pub device_ms: Option<f64>,
    pub stages_ms: Breakdown<f64>,
    pub vertices: Option<u64>,
    pub fragments: Option<u64>,
    pub filtered_triangles: u64,
    pub draw_calls: u32,
}

/// Effects that cost time in every pixel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Skipped {
    pub shading: bool,
    pub multisampling: bool,
}

/// The accounts of the GPU budget.
#[derive(Default)]
pub(crate) struct DeviceMemory {
    pub budget_bytes: u64,
    pub charged_bytes: u64,
    pub peak_bytes: u64,
    /// Of what is charged: the render targets, the rasteriser's bins, and the blocks that hold meshes.
    pub target_bytes: u64,
    pub bin_bytes: u64,
    pub block_bytes: u64,
    /// Those of the blocks that the host writes to.
    pub host_block_bytes: u64,
}

pub(crate) trait Device {
    /// Puts a mesh in a frozen buffer or a live one. It does not wait.
    fn upload(&mut self, mesh: &Arc<Mesh>, frozen: bool) -> Result<Upload, Error>;

    /// Moves a live mesh to a frozen buffer, if there is room.
    fn freeze(&mut self, mesh: MeshId) -> Result<bool, Error>;

    fn release(&mut self, mesh: MeshId);

    /// Waits until it no longer holds any mesh that it was given only to copy. Submitting does so too.
    fn wait_for_staging(&mut self) {}

    /// Waits for all uploads and all work in flight. Afterwards no upload is [`Upload::Busy`].
    fn wait_for_room(&mut self) -> Result<(), Error>;

    /// About how many bytes of meshes the budget holds.
    fn capacity_bytes(&self) -> u64;

    fn memory(&self) -> DeviceMemory;

    /// Whether the capacity can be raised by giving up an effect, such as multisampling.
    fn has_optional_effect(&self) -> bool;

    /// Gives up the costliest effect, and with it the last picture.
    fn give_up_effect(&mut self) -> Result<(), Error>;

    /// The capacity that would be left if the effect that was given up last came back, if there is one.
    fn capacity_with_effect(&self) -> Option<u64>;

    /// Takes that effect back, and drops the last picture. `evict` releases a mesh, and returns whether there was one.
    fn take_back_effect(&mut self, evict: &mut dyn FnMut(&mut Self) -> bool) -> Result<(), Error>;

    /// The effects that frames may leave out to save time.
    fn skippable_effects(&self) -> Skipped;

    /// Leaves these out of the pictures that follow. Their targets stay.
    fn skip_effects(&mut self, skipped: Skipped);

    /// Whether waves may have conditional draws. Such a device is one that should not be waited for.
    fn has_conditional_draws(&self) -> bool;

    /// Records a wave, for the next submission.
    fn record(&mut self, wave: &Wave, stats: &mut FrameStats) -> Result<(), Error>;

    /// Submits the last wave, waits for it, and returns the pixels that each of its queries found.
    fn wait_for_queries(&mut self, stats: &mut FrameStats) -> Result<Vec<u64>, Error>;

    /// Finishes the picture and submits all that has been recorded, without waiting.
    fn end_frame(&mut self, view: &View, stats: &mut FrameStats) -> Result<(), Error>;

    /// The oldest frame that has been ended and not yet taken. Without `wait`, only if the device has finished it.
    fn take_finished_frame(&mut self, wait: bool) -> Result<Option<FinishedFrame>, Error>;
}
