//! When a review draws. While the camera moves, frames keep to the frame rate. Once it rests, the picture is refined
//! fully and then polished. After that nothing is drawn.

use std::time::{Duration, Instant};

/// The camera rests once it has been still for this long.
const REST_DELAY: Duration = Duration::from_millis(200);
/// While the engine waits for pages and none arrives, the pause between frames doubles from this up to the maximum.
const MIN_PAUSE: Duration = Duration::from_millis(4);
const MAX_PAUSE: Duration = Duration::from_millis(500);
/// The picture is finished after this many frames without a change, since a frame's queries only show in the next.
const QUIET_FRAMES: u32 = 2;
/// The frame rate may raise the error to this many times the one wanted, or this many pixels. Beyond that, a reviewer
/// would rather have a slow picture than a shapeless one.
const MAX_MOVING_ERROR: f64 = 6.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Wait(Duration),
    Draw,
    /// The picture is refined. It is polished, unless that is done too.
    Polish,
}

#[derive(Default)]
pub struct Pacer {
    /// When the camera last moved, unless it has come to rest.
    moved: Option<Instant>,
    quiet_frames: u32,
    pause: Duration,
    next_frame: Option<Instant>,
}

impl Pacer {
    /// A camera that `is_held` goes on counting as moving while it is still.
    pub fn note_camera(&mut self, now: Instant, has_moved: bool, is_held: bool) {
        if has_moved || (is_held && self.is_moving()) {
            self.moved = Some(now);
        }
        self.moved.take_if(|moved| now >= *moved + REST_DELAY);
    }

    pub fn is_moving(&self) -> bool {
        self.moved.is_some()
    }

    pub fn is_refining(&self) -> bool {
        self.quiet_frames < QUIET_FRAMES
    }

    /// The frame rate to hold, and the most error that it may ask for, from what the user wants. It holds only in motion.
    pub fn limits(&self, error_pixels: f64, fps: Option<f64>) -> (Option<f64>, f64) {
        (fps.filter(|_| self.is_moving()), error_pixels.max(1.0) * MAX_MOVING_ERROR)
    }

    /// `has_changed` says whether the picture should differ from the last frame's.
    pub fn next_step(&mut self, now: Instant, has_changed: bool) -> Step {
        if has_changed {
            self.quiet_frames = 0;
            self.pause = Duration::ZERO;
            return Step::Draw;
        }
        match self.next_frame {
            _ if self.is_moving() => Step::Wait(REST_DELAY),
            Some(due) if now < due => Step::Wait(due - now),
            _ if self.is_refining() => Step::Draw,
            _ => Step::Polish,
        }
    }

    /// Notes a frame, which `is_starved` if it changed nothing and waits for pages. Returns the pause before the next.
    pub fn note_frame(&mut self, now: Instant, is_at_rest: bool, is_starved: bool) -> Duration {
        self.quiet_frames = if is_at_rest { self.quiet_frames + 1 } else { 0 };
        self.pause =
            if is_starved && !is_at_rest { (self.pause * 2).clamp(MIN_PAUSE, MAX_PAUSE) } else { Duration::ZERO };
        self.next_frame = Some(now + self.pause);
        self.pause
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_camera_that_stops_is_refined_without_the_frame_rate_and_then_polished() {
        let mut pacer = Pacer::default();
        let start = Instant::now();
        pacer.note_camera(start, true, false);
        assert_eq!(pacer.limits(1.0, Some(30.0)), (Some(30.0), 6.0));
        assert_eq!(pacer.next_step(start, true), Step::Draw);
        pacer.note_frame(start, false, false);
        assert_eq!(pacer.next_step(start, false), Step::Wait(REST_DELAY));

        pacer.note_camera(start + REST_DELAY, false, true);
        assert!(pacer.is_moving(), "a held camera does not rest");
        let later = start + 2 * REST_DELAY;
        pacer.note_camera(later, false, false);
        assert_eq!(pacer.limits(2.0, Some(30.0)), (None, 12.0));
        for _ in 0..QUIET_FRAMES {
            assert_eq!(pacer.next_step(later, false), Step::Draw);
            pacer.note_frame(later, true, false);
        }
        assert_eq!(pacer.next_step(later, false), Step::Polish);
    }

    #[test]
    fn frames_that_wait_for_pages_come_ever_more_rarely_until_something_changes() {
        let mut pacer = Pacer::default();
        let now = Instant::now();
        let pauses = [(); 9].map(|()| pacer.note_frame(now, false, true).as_millis());
        assert_eq!(pauses, [4, 8, 16, 32, 64, 128, 256, 500, 500]);
        assert_eq!(pacer.next_step(now, false), Step::Wait(MAX_PAUSE));
        assert_eq!(pacer.next_step(now, true), Step::Draw);
        assert_eq!(pacer.note_frame(now, false, true), MIN_PAUSE);
    }
}
