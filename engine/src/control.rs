//! The error aimed at. It is the user's, raised evenly for the whole view until the triangle limit, the frame rate
//! and the memory budgets all hold. Each limit has a dead band, so a steady view settles.
//!
//! The frame rate works as in *Hierarchical Simplifications for Faster Display of Massive Geometric Environments*:
//! frame times steer a number of triangles, and that number steers the error.

use crate::{FrameStats, Settings};

/// A floor under this no longer matters, and is where one starts when the user asks for no error at all.
const NEGLIGIBLE_PIXELS: f64 = 0.01;
const MOST_PIXELS: f64 = 1e6;
/// The share of a triangle limit that is aimed at, and the band round it in which nothing changes.
const TRIANGLE_AIM: f64 = 0.93;
const TRIANGLE_BAND: f64 = 0.025;
/// A count can jump over the band. After this many rises in one view the error no longer falls, so the view settles.
const MOST_RISES: u32 = 12;
/// Above the first share of a memory budget the error rises; below the second it may fall.
const MEMORY_FULL: f64 = 0.85;
const MEMORY_ROOMY: f64 = 0.7;
/// Frames are aimed at this share of their time, so that most are within it.
const TIME_AIM: f64 = 0.94;
const TIME_BAND: f64 = 0.04;
/// A cold start takes about this many frames. They compile shaders and have hardly a triangle yet, so a count taken
/// from their times would keep the picture coarse for seconds.
const COLD_FRAMES: u64 = 16;

/// What a frame wanted at the error aimed at.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Demand {
    /// The triangles, once the cuts asked for have come.
    pub triangles: f64,
    /// Those of nodes that still wait for their children, and so will grow by an unknown amount.
    pub unsplit_triangles: f64,
    /// The share of the tighter memory budget.
    pub memory_share: f64,
    pub overflowed: bool,
    pub moved: bool,
}

#[derive(Default)]
pub(crate) struct Control {
    /// The least errors at which the triangles and the memory fit.
    triangle_floor_pixels: Option<f64>,
    memory_floor_pixels: f64,
    /// Memory has run short since the camera last moved. The error then only rises, so reading comes to an end.
    memory_ratchet: bool,
    /// How often the triangles have pushed the error up since the camera last moved.
    triangle_rises: u32,
    /// The triangles that a frame has time for.
    paced_triangles: Option<f64>,
    finished_frames: u64,
}

impl Control {
    pub fn error_pixels(&self, settings: &Settings) -> f64 {
        // Under a limit, full detail is approached from above rather than loaded and then refused.
        let for_triangles = if is_limited(settings) { self.triangle_floor_pixels.unwrap_or(1.0) } else { 0.0 };
        settings.error_pixels.max(for_triangles).max(self.memory_floor_pixels)
    }

    /// The count that the error is steered to, if there is one yet.
    fn triangle_limit(&self, settings: &Settings) -> Option<f64> {
        let paced = self.paced_triangles.filter(|_| settings.target_fps.is_some());
        [settings.max_triangles.map(|most| most as f64), paced].into_iter().flatten().reduce(f64::min)
    }

    /// Raises the error at once, for a frame that does not fit its triangle limit however it is drawn.
    pub fn give_way(&mut self, settings: &Settings) -> bool {
        let raised = self.error_pixels(settings).max(NEGLIGIBLE_PIXELS) * 1.2;
        (self.triangle_floor_pixels, self.triangle_rises) = (Some(raised.min(MOST_PIXELS)), self.triangle_rises + 1);
        raised < MOST_PIXELS
    }

    /// Lets the error fall again in a view that has settled, because what is asked of it has changed.
    pub fn reconsider(&mut self) {
        (self.triangle_rises, self.memory_ratchet) = (0, false);
    }

    /// Returns whether the error changed.
    pub fn adjust(&mut self, settings: &Settings, demand: &Demand) -> bool {
        let before = self.error_pixels(settings);
        let scaled = |pixels: f64, factor: f64| match (pixels.max(NEGLIGIBLE_PIXELS) * factor).min(MOST_PIXELS) {
            pixels if pixels < NEGLIGIBLE_PIXELS => 0.0,
            pixels => pixels,
        };

        if let Some(limit) = self.triangle_limit(settings) {
            let fill = (demand.triangles / limit).max(1e-3);
            let still_growing = demand.unsplit_triangles > 0.25 * demand.triangles;
            let rises = fill > TRIANGLE_AIM + TRIANGLE_BAND;
            self.triangle_rises = if demand.moved { 0 } else { self.triangle_rises + u32::from(rises) };
            if rises || (fill < TRIANGLE_AIM - TRIANGLE_BAND && !still_growing && self.triangle_rises < MOST_RISES) {
                self.triangle_floor_pixels = Some(scaled(before, (fill / TRIANGLE_AIM).powf(0.8).clamp(0.8, 2.0)));
            }
        }

        self.memory_ratchet &= !demand.moved;
        if demand.overflowed || demand.memory_share > MEMORY_FULL {
            let excess = (demand.memory_share / MEMORY_FULL).clamp(1.05, 1.4);
            // Small errors cost almost the same, so the way up from none is taken in long strides.
            self.memory_floor_pixels = scaled(before, if before < 0.25 { excess * 1.3 } else { excess });
            self.memory_ratchet = true;
        } else if demand.memory_share < MEMORY_ROOMY && !self.memory_ratchet && self.memory_floor_pixels > 0.0 {
            let relief = (demand.memory_share / MEMORY_ROOMY).powf(0.25).clamp(0.8, 0.98);
            self.memory_floor_pixels = scaled(self.memory_floor_pixels, relief);
        }
        self.error_pixels(settings) != before
    }

    /// Learns from a finished frame how many triangles there is time for.
    pub fn pace(&mut self, settings: &Settings, frame: &FrameStats) {
        self.finished_frames += 1;
        let Some(fps) = settings.target_fps else { return };
        let speed = TIME_AIM * 1e3 / fps / frame.frame_ms.max(1e-3);
        if self.finished_frames <= COLD_FRAMES && frame.pending > 0 {
            return;
        }
        let affordable = (frame.triangles.max(1000) as f64 * speed / TRIANGLE_AIM).max(1000.0);
        let paced = self.paced_triangles.get_or_insert(affordable);
        // A frame that is quick because it has little to draw says nothing against a larger count.
        if (speed - 1.0).abs() > TIME_BAND && (speed < 1.0 || affordable > *paced) {
            self.triangle_rises = 0;
            *paced *= (affordable / *paced).clamp(0.4, 4.0).powf(0.25);
        }
    }
}

pub(crate) fn is_limited(settings: &Settings) -> bool {
    settings.max_triangles.is_some() || settings.target_fps.is_some()
}
