//! Chooses the error that a frame allows. It starts as the user's, and rises evenly for the whole view until the
//! triangle limit, the frame rate and the memory budgets all hold. Each limit has a dead band, so a steady view settles.

use super::frame_rate::{FUTILE_PIXELS, FrameRate};
use super::thinning::Pressure;
use crate::{FrameStats, Limit, Settings};

/// An error below this counts as none. It is also where raising starts when the user asks for no error at all.
const NEGLIGIBLE_PIXELS: f64 = 0.01;
/// At this error everything is at its coarsest, so raising it further gains nothing.
const MAX_PIXELS: f64 = 1e6;
/// The error with which a view under a triangle limit begins.
const START_PIXELS: f64 = 1.0;
/// The share of a triangle limit that is aimed at, and the band round it in which nothing changes.
const TRIANGLE_AIM: f64 = 0.93;
const TRIANGLE_BAND: f64 = 0.025;
/// The error changes by this power of the excess of triangles. Below 1 it undershoots, so it does not oscillate.
const TRIANGLE_GAIN: f64 = 0.8;
/// The range of the factor by which it changes in one frame. It falls more slowly, because finer cuts take time to come.
const TRIANGLE_STEP: (f64, f64) = (0.8, 2.0);
/// The factor by which it rises when a frame cannot be drawn within the limit at all.
const FORCED_STEP: f64 = 1.2;
/// While more than this share of the triangles is in nodes that wait for children, the count is still going to grow.
const GROWING_FRACTION: f64 = 0.25;
/// A count can jump over the band. After this many rises in one view the error no longer falls, so the view settles.
const MAX_RISES: u32 = 12;
/// Above the first share of a memory budget the error rises; below the second it may fall.
pub(crate) const MEMORY_FULL: f64 = 0.85;
const MEMORY_ROOMY: f64 = 0.7;
/// Thinning begins when the view would take more than the first share of the GPU budget without it, and is undone below
/// the second.
const THINNING_BAND: (f64, f64) = (MEMORY_ROOMY, 0.5);
/// The range of the factor by which a full budget raises the error in one frame.
const MEMORY_RISE: (f64, f64) = (1.05, 1.4);
/// Errors below this many pixels all take almost the same memory, so they rise faster by the factor that follows.
const SMALL_ERROR_PIXELS: f64 = 0.25;
const SMALL_ERROR_BOOST: f64 = 1.3;
/// With room to spare the error falls by this power of the share in use, within this range. It falls slowly, since an
/// overshoot would read pages only to evict them.
const MEMORY_FALL_GAIN: f64 = 0.25;
const MEMORY_FALL: (f64, f64) = (0.8, 0.98);

/// What a frame needed in order to reach the allowed error.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Demand {
    /// The triangles, once the cuts asked for have come.
    pub triangles: f64,
    /// Those of nodes that still wait for their children, and so will grow by an unknown amount.
    pub unrefined_triangles: f64,
    /// The share of the tighter memory budget.
    pub memory_share: f64,
    /// The share of the GPU budget that it would take without thinning.
    pub unthinned_share: f64,
    /// Whether the tighter one is the RAM budget.
    pub ram_is_tighter: bool,
    pub overflowed: bool,
    pub moved: bool,
}

#[derive(Default)]
pub(crate) struct ErrorController {
    /// The least errors at which the triangles and the memory fit.
    triangle_floor_pixels: Option<f64>,
    memory_floor_pixels: f64,
    /// Whether it was the RAM budget that last raised the error, rather than the GPU's.
    ram_is_tighter: bool,
    /// Memory has run short since the camera last moved. The error then only rises, so reading comes to an end.
    memory_ratchet: bool,
    pressure: Pressure,
    /// How often the triangles have pushed the error up since the camera last moved.
    triangle_rises: u32,
    frame_rate: FrameRate,
}

impl ErrorController {
    pub fn error_pixels(&self, settings: &Settings) -> f64 {
        // Under a limit, full detail is approached from above rather than loaded and then refused.
        let for_triangles = if is_limited(settings) { self.triangle_floor_pixels.unwrap_or(START_PIXELS) } else { 0.0 };
        settings.error_pixels.max(for_triangles.min(max_paced_pixels(settings))).max(self.memory_floor_pixels)
    }

    pub fn pressure(&self) -> Pressure {
        self.pressure
    }

    pub fn is_short_of_memory(&self, settings: &Settings) -> bool {
        self.memory_floor_pixels > settings.error_pixels
    }

    /// What holds the error above the one wanted, if anything does.
    pub fn limit(&self, settings: &Settings) -> Option<Limit> {
        let error_pixels = self.error_pixels(settings);
        let limit = if self.memory_floor_pixels == error_pixels {
            if self.ram_is_tighter { Limit::RamBudget } else { Limit::GpuBudget }
        } else if settings.max_triangles.is_some_and(|count| self.triangle_limit(settings) == Some(count as f64)) {
            Limit::Triangles
        } else {
            Limit::FrameRate
        };
        (error_pixels > settings.error_pixels).then_some(limit)
    }

    /// The count that the error is steered to, if there is one yet.
    fn triangle_limit(&self, settings: &Settings) -> Option<f64> {
        let paced =
            self.frame_rate.triangles.filter(|_| settings.target_fps.is_some()).map(|count| count / TRIANGLE_AIM);
        [settings.max_triangles.map(|most| most as f64), paced].into_iter().flatten().reduce(f64::min)
    }

    /// Raises the error at once, for a frame that does not fit its triangle limit however it is drawn.
    pub fn raise_error(&mut self, settings: &Settings) -> bool {
        let raised = self.error_pixels(settings).max(NEGLIGIBLE_PIXELS) * FORCED_STEP;
        self.triangle_floor_pixels = Some(raised.min(MAX_PIXELS));
        self.triangle_rises += 1;
        raised < MAX_PIXELS
    }

    /// Lets the error fall again in a view that has settled, because what is asked of it has changed.
    pub fn allow_falling(&mut self) {
        self.triangle_rises = 0;
        self.memory_ratchet = false;
    }

    /// Steers the error by what a frame needed, and returns whether it changed.
    pub fn adjust(&mut self, settings: &Settings, demand: &Demand) -> bool {
        let before = self.error_pixels(settings);
        let scaled = |pixels: f64, factor: f64| match (pixels.max(NEGLIGIBLE_PIXELS) * factor).min(MAX_PIXELS) {
            pixels if pixels < NEGLIGIBLE_PIXELS => 0.0,
            pixels => pixels,
        };

        if let Some(limit) = self.triangle_limit(settings) {
            let fill = demand.triangles / limit;
            let still_growing = demand.unrefined_triangles > GROWING_FRACTION * demand.triangles;
            let rises = fill > TRIANGLE_AIM + TRIANGLE_BAND;
            self.triangle_rises = if demand.moved { 0 } else { self.triangle_rises + u32::from(rises) };
            if rises || (fill < TRIANGLE_AIM - TRIANGLE_BAND && !still_growing && self.triangle_rises < MAX_RISES) {
                let step = clamp((fill / TRIANGLE_AIM).powf(TRIANGLE_GAIN), TRIANGLE_STEP);
                self.triangle_floor_pixels = Some(scaled(before, step));
            }
        }

        let was_roomy = self.pressure == Pressure::Roomy;
        let is_full = demand.overflowed || demand.memory_share > MEMORY_FULL;
        let is_tight = demand.unthinned_share > if was_roomy { THINNING_BAND.0 } else { THINNING_BAND.1 };
        // Thinning gets a frame to show what it saves.
        let begins_thinning = was_roomy && is_tight;
        self.pressure = match is_tight {
            false => Pressure::Roomy,
            true if is_full && !begins_thinning => Pressure::Full,
            true => Pressure::Tight,
        };
        self.memory_ratchet &= !demand.moved;
        if begins_thinning {
            return true;
        } else if is_full {
            let excess = clamp(demand.memory_share / MEMORY_FULL, MEMORY_RISE);
            let boost = if before < SMALL_ERROR_PIXELS { SMALL_ERROR_BOOST } else { 1.0 };
            self.memory_floor_pixels = scaled(before, excess * boost);
            self.memory_ratchet = true;
            self.ram_is_tighter = demand.ram_is_tighter;
        } else if demand.memory_share < MEMORY_ROOMY && !self.memory_ratchet && self.memory_floor_pixels > 0.0 {
            let relief = clamp((demand.memory_share / MEMORY_ROOMY).powf(MEMORY_FALL_GAIN), MEMORY_FALL);
            self.memory_floor_pixels = scaled(self.memory_floor_pixels, relief);
        }
        self.error_pixels(settings) != before
    }

    /// Learns from a finished frame how many triangles there is time for. If it was slow, they fall only if `may_fall`.
    pub fn pace(&mut self, settings: &Settings, frame: &FrameStats, may_fall: bool) {
        let given_bound = settings.max_paced_error_pixels.filter(|_| settings.max_triangles.is_none());
        let is_at_given_bound = given_bound.is_some_and(|pixels| frame.target_error_pixels >= pixels);
        let may_fall = may_fall && !is_at_given_bound;
        if settings.target_fps.is_some_and(|fps| self.frame_rate.observe(fps, frame, may_fall)) {
            self.triangle_rises = 0;
        }
    }

    pub fn take_warning(&mut self) -> Option<String> {
        self.frame_rate.warning.take()
    }
}

/// A triangle limit is hard, so only a frame rate has such a bound.
fn max_paced_pixels(settings: &Settings) -> f64 {
    if settings.max_triangles.is_some() {
        f64::INFINITY
    } else {
        settings.max_paced_error_pixels.unwrap_or(FUTILE_PIXELS)
    }
}

fn clamp(value: f64, (min, max): (f64, f64)) -> f64 {
    value.clamp(min, max)
}

/// Whether a count of triangles steers the error.
pub(crate) fn is_limited(settings: &Settings) -> bool {
    settings.max_triangles.is_some() || settings.target_fps.is_some()
}
