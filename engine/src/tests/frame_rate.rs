//! The frame-rate mode, against a device whose timing is known.

use crate::lod::control::{Demand, ErrorController};
use crate::{FrameStats, Settings};

fn finished(frame_ms: f64, triangles: u64, pending: u32) -> FrameStats {
    FrameStats { frame_ms, triangles, pending, ..FrameStats::default() }
}

#[test]
fn only_slow_frames_that_outlast_a_cold_start_raise_the_error() {
    let settings = Settings { target_fps: Some(20.0), ..Settings::default() };
    let error_after = |frames: u32, pending: u32| {
        let mut control = ErrorController::default();
        for _ in 0..frames {
            control.pace(&settings, &finished(90.0, 3000, pending));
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
                control.pace(&settings, &finished(frame_ms * (0.95 + 0.1 * random.f64()), drawn[0] as u64, 0));
                frame_ms
            })
            .collect();
        assert!(times[80..].iter().all(|ms| (42.0..=52.0).contains(ms)), "{seed}: {times:.0?}");
    }
}
