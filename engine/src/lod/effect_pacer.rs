//! Leaves out the effects that cost time in every pixel, before the frame rate may raise the error.
//!
//! Shading goes first, if its pass takes a good share of a slow frame. Multisampling has no pass of its own, so it is
//! left out on trial, and comes back at once if that gains nothing. Each comes back when the error is the one wanted
//! and there is time for what the effect was measured to cost.

use super::frame_rate::{WORTHWHILE_SHARE, Window, aimed_ms, is_slow};
use crate::device::Skipped;
use crate::{FrameStats, Limit};

/// Multisampling can matter only if the device is at work for this share of a frame.
const DEVICE_BOUND_SHARE: f64 = 0.7;
/// An effect comes back if frames would then take at most this share of their time, so that it does not come and go.
const COMFORTABLE_SHARE: f64 = 0.85;

#[derive(Default)]
pub(crate) struct EffectPacer {
    skipped: Skipped,
    /// Of the frames that have been drawn without just those.
    window: Window,
    shading_ms: f64,
    /// How many times as long a frame takes with multisampling, once that has been measured.
    multisampling_ratio: Option<f64>,
    /// The time of a frame just before it was left out, until then.
    trial_ms: Option<f64>,
}

impl EffectPacer {
    /// What the next frame leaves out. Without a frame rate that is nothing, but the choice is kept for the next move.
    pub fn skipped(&self, fps: Option<f64>, skippable: Skipped) -> Skipped {
        Skipped {
            shading: fps.is_some() && self.skipped.shading && skippable.shading,
            multisampling: fps.is_some() && self.skipped.multisampling && skippable.multisampling,
        }
    }

    /// Learns from a finished frame that has left out `drawn_without`. Returns whether it is for the triangles to
    /// make up for that frame if it was slow.
    pub fn observe(&mut self, fps: f64, skippable: Skipped, drawn_without: Skipped, frame: &FrameStats) -> bool {
        if drawn_without != self.skipped(Some(fps), skippable) {
            return false;
        }
        let has_done_all = self.trial_ms.is_none() && self.with_one_more(skippable, frame).is_none();
        if let Some(median) = self.window.add(frame) {
            self.decide(fps, skippable, &median);
        }
        has_done_all
    }

    fn decide(&mut self, fps: f64, skippable: Skipped, frame: &FrameStats) {
        if let Some(trial_ms) = self.trial_ms.take() {
            self.multisampling_ratio = Some(trial_ms / frame.frame_ms);
            self.skipped.multisampling = self.may_gain_by_one_sample();
        } else if !is_slow(frame, fps) {
            self.take_back(COMFORTABLE_SHARE * aimed_ms(fps), frame);
        } else if let Some(skipped) = self.with_one_more(skippable, frame) {
            if skipped.shading != self.skipped.shading {
                self.shading_ms = shading_ms(frame);
            } else {
                self.trial_ms = Some(frame.frame_ms);
            }
            self.skipped = skipped;
        }
    }

    fn take_back(&mut self, allowed_ms: f64, frame: &FrameStats) {
        if frame.limit == Some(Limit::FrameRate) {
            return;
        }
        if self.skipped.multisampling && frame.frame_ms * self.multisampling_ratio.unwrap_or(1.0) <= allowed_ms {
            self.skipped.multisampling = false;
        } else if frame.frame_ms + self.shading_ms <= allowed_ms {
            self.skipped.shading = false;
        }
        if !self.skipped.multisampling {
            // It may matter more in the next slow view.
            self.multisampling_ratio = None;
        }
    }

    fn may_gain_by_one_sample(&self) -> bool {
        self.multisampling_ratio.is_none_or(|ratio| ratio * WORTHWHILE_SHARE >= 1.0)
    }

    /// What is skipped, with the next effect whose loss would make this frame clearly quicker.
    fn with_one_more(&self, skippable: Skipped, frame: &FrameStats) -> Option<Skipped> {
        let is_shading_costly = shading_ms(frame) >= (1.0 - WORTHWHILE_SHARE) * frame.frame_ms;
        let is_device_bound = frame.device_ms.is_none_or(|ms| ms >= DEVICE_BOUND_SHARE * frame.frame_ms);
        if skippable.shading && !self.skipped.shading && is_shading_costly {
            Some(Skipped { shading: true, ..self.skipped })
        } else if skippable.multisampling
            && !self.skipped.multisampling
            && is_device_bound
            && self.may_gain_by_one_sample()
        {
            Some(Skipped { multisampling: true, ..self.skipped })
        } else {
            None
        }
    }
}

/// A device without timestamps is taken to spend half of a shaded frame on it.
fn shading_ms(frame: &FrameStats) -> f64 {
    frame.device_ms.map_or(frame.frame_ms / 2.0, |_| frame.device_stages_ms.get("shading"))
}
