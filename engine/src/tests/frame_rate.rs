//! The frame-rate mode, against a device whose timing is known.

use crate::backend::Stage;
use crate::device::Skipped;
use crate::lod::control::{Demand, ErrorController};
use crate::lod::effect_pacer::EffectPacer;
use crate::{Breakdown, FrameStats, Settings};

fn finished(frame_ms: f64, triangles: u64, pending: u32) -> FrameStats {
    FrameStats { frame_ms, triangles, pending, ..FrameStats::default() }
}

#[test]
fn only_slow_frames_that_outlast_a_cold_start_raise_the_error() {
    let settings = Settings { target_fps: Some(20.0), ..Settings::default() };
    let error_after = |frames: u32, pending: u32| {
        let mut control = ErrorController::default();
        for _ in 0..frames {
            control.pace(&settings, &finished(90.0, 3000, pending), true);
            control.adjust(&settings, &Demand { triangles: 80_000.0, ..Demand::default() });
        }
        control.error_pixels(&settings)
    };
    assert_eq!(error_after(10, 5), 1.0);
    for (frames, pending) in [(30, 5), (3, 0)] {
        let error_pixels = error_after(frames, pending);
        assert!(error_pixels > 2.0, "{error_pixels} after {frames} frames with {pending} nodes pending");
    }
}

#[test]
fn the_frame_rate_is_reached_and_held_without_oscillating() {
    let settings = Settings { error_pixels: 0.0, target_fps: Some(20.0), ..Settings::default() };
    for (seed, (overhead_ms, triangles_per_ms, power)) in
        (0..).zip([(2.0, 1e4, 1.0), (25.0, 2e3, 2.0), (10.0, 1e5, 0.6)])
    {
        let (mut control, mut random) = (ErrorController::default(), fastrand::Rng::with_seed(seed));
        // Cuts come two frames after they are asked for.
        let mut coming = [1000.0; 2];
        let times: Vec<f64> = (0..300)
            .map(|_| {
                let wanted = 4e5 / control.error_pixels(&settings).max(0.001).powf(power);
                let drawn = std::mem::replace(&mut coming, [0.0; 2]);
                coming = [drawn[1], wanted];
                let frame_ms = overhead_ms + drawn[0] / triangles_per_ms;
                control.adjust(&settings, &Demand { triangles: wanted, moved: true, ..Demand::default() });
                control.pace(&settings, &finished(frame_ms * (0.95 + 0.1 * random.f64()), drawn[0] as u64, 0), true);
                frame_ms
            })
            .collect();
        assert!(times[80..].iter().all(|ms| (42.0..=52.0).contains(ms)), "{seed}: {times:.0?}");
    }
}

/// A device on which a frame takes a time for its pixels, and a time for its triangles.
#[derive(Clone, Copy)]
struct Costs {
    pixels_ms: f64,
    shading_ms: f64,
    multisampling_ms: f64,
    /// At one pixel of error.
    triangles_ms: f64,
}

#[derive(Default)]
struct Walk {
    control: ErrorController,
    effects: EffectPacer,
    warnings: Vec<String>,
}

impl Walk {
    /// Plays some seconds at 20 frames a second. Returns the last 100 frames, each with what it has left out.
    fn play(&mut self, costs: Costs, max_error: Option<f64>) -> Vec<(FrameStats, Skipped)> {
        const ALL: Skipped = Skipped { shading: true, multisampling: true };
        let settings = Settings { target_fps: Some(20.0), max_paced_error_pixels: max_error, ..Settings::default() };
        let mut random = fastrand::Rng::with_seed(7);
        let mut frames = Vec::new();
        for _ in 0..300 {
            let skipped = self.effects.skipped(settings.target_fps, ALL);
            let target_error_pixels = self.control.error_pixels(&settings);
            let share = target_error_pixels.powf(-0.8).max(0.02);
            let mut stages_ms = [0.0; Stage::COUNT];
            stages_ms[Stage::Shading as usize] = if skipped.shading { 0.0 } else { costs.shading_ms };
            stages_ms[Stage::Resolve as usize] = if skipped.multisampling { 0.0 } else { costs.multisampling_ms };
            stages_ms[Stage::Surfaces as usize] = costs.pixels_ms + costs.triangles_ms * share;
            let frame_ms = stages_ms.iter().sum::<f64>() * (0.97 + 0.06 * random.f64());
            let frame = FrameStats {
                target_error_pixels,
                limit: self.control.limit(&settings),
                device_ms: Some(frame_ms),
                device_stages_ms: Breakdown::new(&Stage::NAMES, stages_ms),
                ..finished(frame_ms, (2e5 * share) as u64, 0)
            };
            self.control.adjust(&settings, &Demand { triangles: 2e5 * share, moved: true, ..Demand::default() });
            let may_coarsen = self.effects.observe(20.0, ALL, skipped, &frame);
            self.control.pace(&settings, &frame, may_coarsen);
            self.warnings.extend(self.control.take_warning());
            frames.push((frame, skipped));
        }
        frames.split_off(200)
    }
}

#[test]
fn costly_effects_go_before_the_error_rises_and_come_back_when_there_is_time() {
    let costs = |pixels_ms, shading_ms, multisampling_ms, triangles_ms| Costs {
        pixels_ms,
        shading_ms,
        multisampling_ms,
        triangles_ms,
    };
    let mut walk = Walk::default();
    // Shading and multisampling, and whether the error rises.
    for (costs, expected) in [
        (costs(10.0, 30.0, 15.0, 10.0), (true, false, false)),
        (costs(20.0, 30.0, 30.0, 20.0), (true, true, false)),
        (costs(20.0, 30.0, 30.0, 60.0), (true, true, true)),
        (costs(2.0, 3.0, 1.0, 2.0), (false, false, false)),
        (costs(2.0, 2.0, 1.0, 90.0), (false, false, true)),
    ] {
        for (frame, skipped) in walk.play(costs, None) {
            assert_eq!(
                (skipped.shading, skipped.multisampling, frame.target_error_pixels > 1.0),
                expected,
                "{frame:?}"
            );
            assert!(frame.frame_ms <= 51.0, "{frame:?}");
        }
    }
    assert_eq!(walk.warnings, [""; 0]);
}

#[test]
fn a_rate_that_is_out_of_reach_keeps_the_picture_that_costs_no_more_and_says_so_once() {
    for (triangles_ms, most_error) in [(5.0, 2.0), (200.0, 64.0)] {
        let mut walk = Walk::default();
        let costs = Costs { pixels_ms: 130.0, shading_ms: 0.0, multisampling_ms: 0.0, triangles_ms };
        for (frame, _) in walk.play(costs, None) {
            assert!(frame.target_error_pixels <= most_error && frame.frame_ms < 160.0, "{frame:?}");
        }
        assert_eq!(walk.warnings.len(), 1, "{:?}", walk.warnings);
        assert!(
            walk.warnings[0].contains("the pixels limit it, most of all in the surfaces pass"),
            "{:?}",
            walk.warnings
        );
        let (frame, _) = walk.play(Costs { pixels_ms: 40.0, ..costs }, None)[99];
        assert!(frame.frame_ms <= 51.0, "a rate that has come within reach is missed: {frame:?}");
    }
}

#[test]
fn a_frame_rate_raises_the_error_no_further_than_it_may() {
    let costs = Costs { pixels_ms: 10.0, shading_ms: 0.0, multisampling_ms: 0.0, triangles_ms: 900.0 };
    for (frame, _) in Walk::default().play(costs, Some(6.0)) {
        assert_eq!(frame.target_error_pixels, 6.0);
    }
}

#[test]
fn a_rate_that_is_out_of_reach_stops_at_64_pixels_even_if_more_would_still_save_time() {
    let mut walk = Walk::default();
    let costs = Costs { pixels_ms: 60.0, shading_ms: 0.0, multisampling_ms: 0.0, triangles_ms: 4000.0 };
    for (frame, _) in walk.play(costs, None) {
        assert!((32.0..=64.0).contains(&frame.target_error_pixels), "{frame:?}");
    }
    assert_eq!(walk.warnings.len(), 1, "{:?}", walk.warnings);
}
