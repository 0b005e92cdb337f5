//! What one frame did.

use serde::{Serialize, Serializer};

/// The frame thread's time by stage, in milliseconds. Each is timed on its own.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct StageTimes {
    /// Taking finished cuts from the update queue, uploading, freezing and evicting.
    pub update_ms: f64,
    pub traverse_ms: f64,
    /// Recording and submitting commands.
    pub record_ms: f64,
    /// Waiting for query results, and so for the draws before them.
    pub query_wait_ms: f64,
    /// Choosing what to page in next.
    pub request_ms: f64,
    /// Waiting for the device to finish the frame, or to free memory or lists that an earlier frame used.
    pub finish_wait_ms: f64,
}

/// No breakdown has more names.
const MAX_NAMES: usize = 12;

/// An amount split by name. Later releases may add names. It is serialised as a map.
#[derive(Clone, Copy, Debug, Default)]
pub struct Breakdown<T> {
    names: &'static [&'static str],
    amounts: [T; MAX_NAMES],
}

impl<T: Copy + Default> Breakdown<T> {
    pub(crate) fn new<const N: usize>(names: &'static [&'static str; N], amounts: [T; N]) -> Self {
        const { assert!(N <= MAX_NAMES) };
        Self { names, amounts: std::array::from_fn(|index| amounts.get(index).copied().unwrap_or_default()) }
    }

    /// In a fixed order. It is empty where nothing has been measured.
    pub fn iter(&self) -> impl Iterator<Item = (&'static str, T)> + Clone + use<T> {
        self.names.iter().copied().zip(self.amounts)
    }

    /// Zero for a name that it does not have.
    pub fn get(&self, name: &str) -> T {
        self.iter().find(|entry| entry.0 == name).map(|entry| entry.1).unwrap_or_default()
    }
}

impl<T: Copy + Default + Serialize> Serialize for Breakdown<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter())
    }
}

/// What can raise the error above the one wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Limit {
    Triangles,
    FrameRate,
    RamBudget,
    GpuBudget,
}

/// A frame's statistics are complete once the device has finished it: see
/// [`Engine::finish`](crate::Engine::finish) and [`Engine::take_finished_frames`](crate::Engine::take_finished_frames).
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct FrameStats {
    /// Counts the frames drawn of this model, from 1.
    pub number: u64,
    /// Wall time. Once complete, it runs until the device had finished, from the frame's start or, if that was later,
    /// from when the device had finished the frame before.
    pub frame_ms: f64,
    /// The frame thread's own work, without its waits.
    pub frame_thread_ms: f64,
    /// The processor time that the frame thread spent, also in the driver and in the processor's back end. Windows
    /// counts that too coarsely, so there it is `frame_thread_ms`.
    pub host_ms: f64,
    /// The commands that draw, those of queries included. It is set on completion, and is 0 on the processor.
    pub draw_calls: u32,
    /// How often the frame thread blocked on this frame's work before going on to the next.
    pub waits: u32,
    pub stages: StageTimes,
    /// By timestamp queries, where the device has them. It is set on completion.
    pub device_ms: Option<f64>,
    /// That time by pass.
    pub device_stages_ms: Breakdown<f64>,
    /// How often the vertex and fragment shaders ran, where the device counts that. They are set on completion.
    pub vertices: Option<u64>,
    pub fragments: Option<u64>,
    /// In the picture, before the device culls back faces. Conditional draws are added on completion.
    pub triangles: u64,
    pub frozen_triangles: u64,
    /// Those of `triangles` that the triangle filter kept from the rasteriser. It is set on completion.
    pub filtered_triangles: u64,
    pub nodes: u32,
    pub queries: u32,
    pub submits: u32,
    /// Nodes that were drawn and then refined in the same frame.
    pub rerefined: u32,
    /// Times that the picture was begun again because what came into view would have passed the triangle limit.
    pub restarts: u32,
    /// The error aimed at, after the limits raised it.
    pub target_error_pixels: f64,
    /// Which limit raised it, if any did.
    pub limit: Option<Limit>,
    /// How many predictions of μ were checked by a query, and the sum of their errors. Beside it is the sum that
    /// taking the parent's μ would have had.
    pub mu_predictions: u32,
    pub mu_error_sum: f64,
    pub mu_inherited_error_sum: f64,
    /// The largest error of any drawn node, by the metric in use.
    pub error_pixels: f64,
    /// Pages and bytes that the prefetch threads have read since the frame before.
    pub pages_read: u64,
    pub read_bytes: u64,
    /// Pages that this frame is the first to want before they have been read.
    pub pages_late: u32,
    /// Pages that it is the first to draw from since they were read. Those that no frame counts were read for nothing.
    pub pages_used: u32,
    /// Since the frame before, so settling counts.
    pub meshes_uploaded: u32,
    pub uploaded_bytes: u64,
    /// Pages dropped from memory, and meshes dropped from the device, to make room.
    pub pages_evicted: u64,
    pub meshes_evicted: u32,
    pub evicted_bytes: u64,
    /// Nodes in view that wait for a better cut or for their children.
    pub pending: u32,
    pub ram_bytes: u64,
    pub gpu_bytes: u64,
    /// The most that has been charged to each budget at any moment so far.
    pub ram_peak_bytes: u64,
    pub gpu_peak_bytes: u64,
    pub ram_budget_bytes: u64,
    pub gpu_budget_bytes: u64,
    /// What each budget is used for, now and at its peak.
    pub ram_uses: Breakdown<u64>,
    pub gpu_uses: Breakdown<u64>,
    pub ram_peak_uses: Breakdown<u64>,
    pub gpu_peak_uses: Breakdown<u64>,
}

impl FrameStats {
    /// Forgets what has been drawn, for a picture that is begun again.
    pub(crate) fn restart_picture(&mut self) {
        self.restarts += 1;
        self.rerefined = 0;
        self.nodes = 0;
        self.triangles = 0;
        self.frozen_triangles = 0;
        self.error_pixels = 0.0;
    }
}
