//! The record of one frame, and the stages that its time is split into.

use std::time::Instant;

use catwalk_engine::{Camera, FrameStats};

pub struct Frame {
    pub index: usize,
    pub start: Instant,
    pub end: Instant,
    pub camera: Camera,
    pub stats: FrameStats,
    pub replay_ms: Option<f64>,
    /// With `--quality`, for the frames that were judged.
    pub wrong_share: Option<f64>,
    /// Whether the device has finished it, so that `stats` are complete.
    pub is_finished: bool,
}

pub struct Stage {
    /// Its name in JSON, and with `_ms` in CSV.
    pub key: &'static str,
    pub label: &'static str,
    /// Whether the frame thread only waits for the device.
    pub waits: bool,
    pub ms: fn(&FrameStats) -> f64,
}

/// The stages that the engine times, each on its own.
const TIMED: [Stage; 6] = [
    Stage { key: "update", label: "Update", waits: false, ms: |stats| stats.stages.update_ms },
    Stage { key: "traverse", label: "Traverse", waits: false, ms: |stats| stats.stages.traverse_ms },
    Stage { key: "record", label: "Record", waits: false, ms: |stats| stats.stages.record_ms },
    Stage { key: "request", label: "Request", waits: false, ms: |stats| stats.stages.request_ms },
    Stage { key: "query_wait", label: "Wait for queries", waits: true, ms: |stats| stats.stages.query_wait_ms },
    Stage { key: "finish_wait", label: "Wait for device", waits: true, ms: |stats| stats.stages.finish_wait_ms },
];

const OTHER: Stage =
    Stage { key: "other", label: "Other", waits: false, ms: |stats| (stats.frame_ms - timed_ms(stats)).max(0.0) };

/// Both waits as one. The time of the draws falls in either, depending on whether a query follows them.
pub const WAITS: Stage = Stage { key: "waits", label: "Waiting for the device", waits: true, ms: waits_ms };

/// The timed stages, then what they leave of the wall time.
pub fn stages() -> impl Iterator<Item = &'static Stage> + Clone {
    TIMED.iter().chain([&OTHER])
}

pub fn timed_ms(stats: &FrameStats) -> f64 {
    TIMED.iter().map(|stage| (stage.ms)(stats)).sum()
}

fn waits_ms(stats: &FrameStats) -> f64 {
    stages().filter(|stage| stage.waits).map(|stage| (stage.ms)(stats)).sum()
}
