//! What a user can choose.

use catwalk_review::Scope;

use crate::{Error, MAX_SECTIONS, PartStyle, Section};

const _: () = assert!(MAX_SECTIONS == catwalk_shaders::MAX_SECTIONS as usize, "the shaders have room for every plane");

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Culling {
    None,
    Frustum,
    /// An occlusion query for every node, waited for at once.
    StopAndWait,
    /// Draws what was visible, and queries the rest in batches.
    #[default]
    Coherent,
}

/// What is held to the error wanted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Metric {
    /// The screen-space error ε.
    Plain,
    /// ε·μ, where μ is the visible share of the node's box.
    #[default]
    Visibility,
}

/// How coherent culling spends its queries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Queries {
    /// As in the paper: every drawn node in every frame, with μ predicted as 1 − s/S.
    Paper,
    /// Visible nodes only now and then, long-hidden ones in groups, and a node's last measured μ once it has one.
    #[default]
    Sparing,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Colouring {
    #[default]
    Parts,
    /// By depth in the octree.
    Level,
    Node,
    /// Blue for frozen, orange for live.
    Frozen,
    /// From blue at μ = 1 to red at 0.
    Visibility,
    /// How often each pixel is shaded: dark red for once, red for 4 times, yellow for 12 and white for 32 or more.
    Overdraw,
}

/// Which kind of device the defaults and the frame's schedule suit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tuning {
    /// Two frames are in flight, and the device itself acts on occlusion queries. Frames are multisampled and shaded.
    Gpu,
    /// A frame waits for its queries, which costs little on the processor. Frames are plain.
    Software,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shading {
    /// Light alone.
    Plain,
    /// With edges and ambient shade.
    Full,
}

/// Everything that can change from one frame to the next.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// Width and height in pixels.
    pub size: [u32; 2],
    /// The screen-space error wanted; 0 is full detail. The limits can only raise it.
    pub error_pixels: f64,
    /// A tighter error on silhouettes. With it, the backs of closed parts are simplified too.
    pub silhouette_error_pixels: Option<f64>,
    /// No picture has more triangles.
    pub max_triangles: Option<u64>,
    /// The frame rate to hold. Frames first leave out shading and then multisampling, unless those have been asked for.
    pub target_fps: Option<f64>,
    /// The most error that the frame rate may ask for.
    #[doc(hidden)]
    pub max_paced_error_pixels: Option<f64>,
    pub culling: Culling,
    pub metric: Metric,
    pub queries: Queries,
    /// Whether the processor's back end culls single triangles that cannot show, which changes the cost and not the
    /// picture. By default it does. Vulkan leaves this to the device.
    pub triangle_filter: Option<bool>,
    /// The least μ used; 0 is the paper's metric.
    pub visibility_floor: f64,
    pub freeze: bool,
    /// Pages, node records and work in progress. By default, fitted to the machine.
    pub ram_budget_bytes: Option<u64>,
    /// Meshes, staging memory, bins and render targets. By default, fitted to the device.
    pub gpu_budget_bytes: Option<u64>,
    pub sections: Vec<Section>,
    /// Fills the solids that a section cuts, and outlines the cut through every surface.
    pub caps: bool,
    pub style: PartStyle,
    pub colouring: Colouring,
    /// Outlines the box of every drawn node.
    pub node_boxes: bool,
    /// Samples a pixel in every frame: 1 or 4. By default, as the [`Tuning`] has it.
    pub samples: Option<u32>,
    /// By default it is full in a window and under [`Tuning::Gpu`]. A tight GPU budget gives up multisampling first, and
    /// then full shading.
    pub shading: Option<Shading>,
    /// Reserves the target that [`Engine::polish`](crate::Engine::polish) needs. An engine in a window always has it.
    pub polishing: bool,
    /// How far ahead of a moving camera pages are read. With 0, only what is wanted now is read.
    pub lookahead_seconds: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            size: [1280, 720],
            error_pixels: 1.0,
            silhouette_error_pixels: None,
            max_triangles: None,
            target_fps: None,
            max_paced_error_pixels: None,
            culling: Culling::default(),
            metric: Metric::default(),
            queries: Queries::default(),
            triangle_filter: None,
            visibility_floor: 0.25,
            freeze: true,
            ram_budget_bytes: None,
            gpu_budget_bytes: None,
            sections: Vec::new(),
            caps: false,
            style: PartStyle::default(),
            colouring: Colouring::default(),
            node_boxes: false,
            samples: None,
            shading: None,
            polishing: false,
            lookahead_seconds: 0.4,
        }
    }
}

impl Settings {
    /// Whether coherent culling spares queries: it asks about visible nodes only now and then, and about long-hidden
    /// ones in groups.
    pub(crate) fn uses_sparing_queries(&self) -> bool {
        self.culling == Culling::Coherent && self.queries == Queries::Sparing
    }

    pub(crate) fn scope(&self) -> Scope {
        Scope { sections: self.sections.clone(), style: self.style.clone() }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let length = |value: f64| value.is_finite() && value >= 0.0;
        let plane = |section: &Section| section.normal.try_normalize().is_some() && section.distance.is_finite();
        let rules = [
            (self.size.iter().all(|&side| side > 0), "the picture must be at least one pixel each way"),
            (length(self.error_pixels), "the error must be 0 or more pixels"),
            (self.silhouette_error_pixels.is_none_or(length), "the silhouette error must be 0 or more pixels"),
            (self.max_triangles != Some(0), "the triangle limit must be 1 or more"),
            (self.target_fps.is_none_or(|fps| length(fps) && fps > 0.0), "the frame rate must be above 0"),
            ((0.0..=1.0).contains(&self.visibility_floor), "the visibility floor must be from 0 to 1"),
            (matches!(self.samples, None | Some(1 | 4)), "there must be 1 or 4 samples a pixel"),
            (length(self.lookahead_seconds), "the look-ahead must be 0 or more seconds"),
            (self.sections.len() <= MAX_SECTIONS, "there can be at most 8 section planes"),
            (self.sections.iter().all(plane), "a section plane needs a normal that is not zero"),
        ];
        rules.iter().find(|rule| !rule.0).map_or(Ok(()), |rule| Err(Error::Setting(rule.1.into())))
    }
}

/// What is fixed when the engine starts.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DeviceOptions {
    /// Part of the name of the Vulkan device to use, or `cpu` for the processor's back end. By default it is the best
    /// GPU, and the processor if there is none. With `validate` or [`Tuning::Gpu`], a software driver comes before that.
    pub name: Option<String>,
    /// Runs the validation layer with synchronization checks, and fails on any message.
    pub validate: bool,
    /// By default, fitted to the machine.
    pub prefetch_threads: Option<std::num::NonZeroUsize>,
    /// By default, the one that suits the device.
    pub tuning: Option<Tuning>,
    /// The threads on which the processor's back end draws. By default, one for each core.
    pub draw_threads: Option<std::num::NonZeroUsize>,
}
