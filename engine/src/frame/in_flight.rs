//! The frames that the device has been given and has not yet been seen to finish.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::draws::Counts;
use crate::culling::queries::QueryBatch;
use crate::device::{Device, Draw, FinishedFrame, Skipped};
use crate::trace::Tracer;
use crate::view::View;
use crate::{Error, FrameStats};

/// The queries of a frame that did not wait for them, and the draws that they switch.
#[derive(Default)]
pub(super) struct PendingQueries {
    pub batch: QueryBatch,
    pub conditional: Vec<Draw>,
    /// What each of those draws would add to the frame's statistics.
    pub counts: Vec<Counts>,
}

pub(super) struct SubmittedFrame {
    pub frame: u64,
    /// Whether a user sees it, as opposed to its being a step in settling.
    pub is_shown: bool,
    pub view: View,
    pub skipped: Skipped,
    pub stats: FrameStats,
    pub pending: PendingQueries,
    pub begun: Instant,
    pub submitted: Instant,
}

/// A frame that the device has finished, with its statistics completed.
pub(super) struct RetiredFrame {
    pub submitted: SubmittedFrame,
    /// The results of its unanswered queries.
    pub pixels: Vec<u64>,
    /// The conditional draws that were made.
    pub revealed: Vec<Draw>,
}

#[derive(Default)]
pub(super) struct InFlight {
    frames: VecDeque<SubmittedFrame>,
    /// When the last retired frame ended.
    last_end: Option<Instant>,
}

impl InFlight {
    pub fn push(&mut self, frame: SubmittedFrame) {
        self.frames.push_back(frame);
    }

    pub fn has_pending_queries(&self) -> bool {
        self.frames.iter().any(|frame| !frame.pending.batch.runs.is_empty())
    }

    /// Takes the oldest frame if it has finished. It waits for that if more than `keep` frames are in flight.
    pub fn retire(
        &mut self,
        keep: usize,
        device: &mut impl Device,
        tracer: &Tracer,
    ) -> Result<Option<RetiredFrame>, Error> {
        let count = self.frames.len();
        let Some(oldest) = self.frames.front_mut() else { return Ok(None) };
        let start = Instant::now();
        let (finished, has_waited) = match device.take_finished_frame(false)? {
            None if count > keep => (device.take_finished_frame(true)?, true),
            finished => (finished, false),
        };
        if has_waited || keep == 0 {
            oldest.stats.stages.finish_wait_ms += tracer.end("wait for device", start);
            oldest.stats.waits += u32::from(has_waited && count == 1);
        }
        let Some((finished, mut frame)) = finished.and_then(|finished| Some((finished, self.frames.pop_front()?)))
        else {
            return Ok(None);
        };
        let end = if has_waited || keep == 0 { Instant::now() } else { self.estimate_end(&frame, &finished) };
        let since = self.last_end.replace(end).map_or(frame.begun, |last_end| last_end.max(frame.begun));
        frame.stats.frame_ms = (end - since).as_secs_f64() * 1e3;
        frame.stats.device_ms = finished.device_ms;
        frame.stats.filtered_triangles = finished.filtered_triangles;
        frame.stats.draw_calls = finished.draw_calls;
        frame.stats.device_stages_ms = finished.stages_ms;
        frame.stats.vertices = finished.vertices;
        frame.stats.fragments = finished.fragments;

        let mut revealed = Vec::new();
        for (mut draw, counts) in frame.pending.conditional.drain(..).zip(&frame.pending.counts) {
            let pixels = draw.query.take().and_then(|query| finished.pixels.get(query as usize));
            if pixels.is_some_and(|&pixels| pixels > 0) {
                counts.add_to(&mut frame.stats);
                revealed.push(draw);
            }
        }
        Ok(Some(RetiredFrame { submitted: frame, pixels: finished.pixels, revealed }))
    }

    /// A frame that is found finished may have ended long ago, as when a viewer has been idle.
    fn estimate_end(&self, frame: &SubmittedFrame, finished: &FinishedFrame) -> Instant {
        let started = self.last_end.map_or(frame.submitted, |last_end| last_end.max(frame.submitted));
        let busy = Duration::try_from_secs_f64(finished.device_ms.unwrap_or(0.0) / 1e3).unwrap_or_default();
        (started + busy).min(Instant::now())
    }
}
