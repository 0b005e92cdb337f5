//! Learns from frame times how many triangles there is time for.
//!
//! As in Erikson, Manocha and Baxter, *Hierarchical Simplifications for Faster Display of Massive Geometric
//! Environments*, frame times steer a number of triangles, and that number steers the error. Some of a frame's time
//! does not depend on its triangles, so a rate may be out of reach:
//!
//! ```text
//! time │╲
//!      │ ╲_ the last gain
//!      │   ‾‾‾‾‾‾‾‾‾‾‾ ◀ much more error has gained nothing, so the count goes back to that of the last gain
//!      │- - - - - - - -  the time allowed
//!      └─────────────── error
//! ```

use crate::FrameStats;

/// Frames are aimed at this share of their time, so that most are within it.
const TIME_AIM: f64 = 0.94;
const TIME_BAND: f64 = 0.04;
/// The triangles that there is time for follow each frame by this power of their ratio, which is first clamped to this
/// range. One slow frame therefore changes little.
const TIME_GAIN: f64 = 0.25;
const TIME_RATIO: (f64, f64) = (0.4, 4.0);
/// Fewer triangles than this save no time on any device.
const MIN_TRIANGLES: f64 = 1000.0;
/// A cold start takes about this many frames. They compile shaders and have hardly a triangle yet, so a count taken
/// from their times would keep the picture coarse for seconds.
const COLD_FRAMES: u64 = 16;
/// Decisions rest on the median of this many frames, which two slow ones do not change.
const WINDOW_FRAMES: usize = 5;
/// A coarser picture is worth its error if it takes at most this share of the time.
pub(super) const WORTHWHILE_SHARE: f64 = 0.9;
/// The search for such a gain ends at this many times the error, counted from one pixel at least, if the triangles
/// have fallen to the share that follows. It ends anyway at the error beyond which a picture is of no use.
const FUTILE_ERROR_RATIO: f64 = 8.0;
const FUTILE_TRIANGLE_SHARE: f64 = 0.5;
pub(super) const FUTILE_PIXELS: f64 = 64.0;
/// It begins again in a view that takes this many times as long, or is this many times as quick.
const NEW_VIEW_RATIO: f64 = 1.5;

/// The time at which frames are aimed.
pub(super) fn aimed_ms(fps: f64) -> f64 {
    TIME_AIM * 1e3 / fps
}

pub(super) fn is_slow(frame: &FrameStats, fps: f64) -> bool {
    aimed_ms(fps) / frame.frame_ms < 1.0 - TIME_BAND
}

/// Collects frames, to give the median of each few.
#[derive(Default)]
pub(super) struct Window(Vec<FrameStats>);

impl Window {
    pub fn add(&mut self, frame: &FrameStats) -> Option<FrameStats> {
        self.0.push(*frame);
        if self.0.len() < WINDOW_FRAMES {
            return None;
        }
        self.0.sort_by(|a, b| a.frame_ms.total_cmp(&b.frame_ms));
        self.0.drain(..).nth(WINDOW_FRAMES / 2)
    }
}

/// The last slow picture that was clearly quicker than the finer ones before it.
#[derive(Clone, Copy)]
struct Gain {
    frame_ms: f64,
    error_pixels: f64,
    triangles: f64,
    /// Whether coarser ones have been tried in vain.
    is_last: bool,
}

impl Gain {
    fn of(frame: &FrameStats) -> Self {
        let FrameStats { frame_ms, target_error_pixels: error_pixels, triangles, .. } = *frame;
        Self { frame_ms, error_pixels, triangles: triangles as f64, is_last: false }
    }
}

#[derive(Default)]
pub(super) struct FrameRate {
    /// The triangles that a frame has time for, or else those below which it gains none.
    pub triangles: Option<f64>,
    /// What a user should be told. It comes once for each rate.
    pub warning: Option<String>,
    warned_of_fps: Option<f64>,
    finished_frames: u64,
    window: Window,
    gain: Option<Gain>,
}

impl FrameRate {
    /// Learns from a finished frame, and returns whether the count has changed. It does not fall unless `may_fall`.
    pub fn observe(&mut self, fps: f64, frame: &FrameStats, may_fall: bool) -> bool {
        self.finished_frames += 1;
        if self.finished_frames <= COLD_FRAMES && frame.pending > 0 {
            return false;
        }
        let speed = aimed_ms(fps) / frame.frame_ms.max(1e-3);
        if speed < 1.0 && !may_fall {
            return false;
        }
        if is_slow(frame, fps) {
            self.gain.get_or_insert(Gain::of(frame));
        }
        if let Some(median) = self.window.add(frame) {
            self.follow_gains(fps, &median);
        }
        let least = self.gain.filter(|gain| gain.is_last).map_or(0.0, |gain| gain.triangles).max(MIN_TRIANGLES);
        let affordable = ((frame.triangles as f64).max(MIN_TRIANGLES) * speed).max(least);
        let paced = self.triangles.get_or_insert(affordable);
        // A frame that is quick because it has little to draw says nothing against a larger count.
        if (speed - 1.0).abs() <= TIME_BAND || (speed > 1.0 && affordable <= *paced) {
            return false;
        }
        let before = *paced;
        *paced = (before * (affordable / before).clamp(TIME_RATIO.0, TIME_RATIO.1).powf(TIME_GAIN)).max(least);
        *paced != before
    }

    fn follow_gains(&mut self, fps: f64, frame: &FrameStats) {
        let now = Gain::of(frame);
        if !is_slow(frame, fps) {
            self.gain = None;
            return;
        }
        let gain = self.gain.get_or_insert(now);
        let ratio = now.frame_ms / gain.frame_ms;
        if ratio.max(ratio.recip()) > NEW_VIEW_RATIO {
            *gain = now;
        } else if gain.is_last {
            gain.frame_ms = gain.frame_ms.min(now.frame_ms);
        } else if now.frame_ms <= WORTHWHILE_SHARE * gain.frame_ms {
            *gain = now;
        } else {
            let has_tried = now.error_pixels >= FUTILE_ERROR_RATIO * gain.error_pixels.max(1.0)
                && now.triangles <= FUTILE_TRIANGLE_SHARE * gain.triangles;
            gain.is_last = has_tried || now.error_pixels >= FUTILE_PIXELS;
            if gain.is_last && self.warned_of_fps.replace(fps) != Some(fps) {
                self.warning = Some(out_of_reach(fps, frame));
            }
        }
    }
}

fn out_of_reach(fps: f64, frame: &FrameStats) -> String {
    let longest_pass = frame.device_stages_ms.iter().max_by(|a, b| a.1.total_cmp(&b.1));
    let cause = match longest_pass.filter(|_| frame.device_ms > Some(frame.frame_thread_ms)) {
        Some((pass, _)) => format!("the pixels limit it, most of all in the {pass} pass, so try a smaller picture"),
        None => "the frame thread limits it".into(),
    };
    let ms = frame.frame_ms;
    format!("{fps} frames a second are out of reach: a frame takes {ms:.1} ms even when it is far coarser; {cause}")
}
