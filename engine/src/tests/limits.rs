//! The frame-rate mode, against a device whose timing is known.

use crate::Settings;
use crate::control::{Control, Demand};

#[test]
fn the_frame_rate_is_reached_and_held_without_oscillating() {
    let settings = Settings { error_pixels: 0.0, target_fps: Some(20.0), ..Settings::default() };
    for (seed, (overhead_ms, triangles_per_ms, power)) in
        (0..).zip([(2.0, 1e4, 1.0), (25.0, 2e3, 2.0), (10.0, 1e5, 0.6)])
    {
        let (mut control, mut random) = (Control::default(), fastrand::Rng::with_seed(seed));
        // Cuts come two frames after they are asked for.
        let mut coming = [1000.0; 2];
        let times: Vec<f64> = (0..300)
            .map(|_| {
                let wanted = 4e5 / control.error_pixels(&settings).max(0.001).powf(power);
                let drawn = std::mem::replace(&mut coming, [0.0; 2]);
                coming = [drawn[1], wanted];
                let frame_ms = overhead_ms + drawn[0] / triangles_per_ms;
                control.adjust(&settings, &Demand { triangles: wanted, moved: true, ..Demand::default() });
                control.pace(&settings, frame_ms * (0.95 + 0.1 * random.f64()), drawn[0] as u64);
                frame_ms
            })
            .collect();
        assert!(times[80..].iter().all(|ms| (42.0..=52.0).contains(ms)), "{seed}: {times:.0?}");
    }
}
