//! Turns a route over a floor into a person's walk.

use glam::{DQuat, DVec3};

use crate::path::{CameraPath, Key, ease};

pub const EYE_HEIGHT: f64 = 1.7;
const METRES_A_SECOND: f64 = 1.4;
const LONGEST_SECONDS: f64 = 29.0;
const KEYS_A_SECOND: f64 = 10.0;
/// How long the walker takes to look away from the opening sight.
const OPENING_SECONDS: f64 = 6.0;

/// Walks along `corners`, which are on the floor, and cuts each by less than 0.4 m. The walker first looks at
/// `opening` and then ahead, glancing from side to side.
pub fn walk(corners: &[DVec3], opening: DVec3) -> CameraPath {
    let length: f64 = corners.windows(2).map(|leg| leg[0].distance(leg[1])).sum();
    let seconds = (length / METRES_A_SECOND).min(LONGEST_SECONDS);
    let keys = (0..=(seconds * KEYS_A_SECOND) as u32).map(|step| {
        let time = f64::from(step) / KEYS_A_SECOND;
        let along = time * METRES_A_SECOND;
        let eye = smoothed(corners, along, 1.4) + DVec3::Y * EYE_HEIGHT;
        let ahead = (smoothed(corners, along + 1.5, 4.5) - smoothed(corners, along - 0.5, 4.5)).normalize();
        let glance = DQuat::from_rotation_y(0.25 * (0.5 * time).sin()) * ahead;
        let gaze = (opening - eye).normalize().lerp(glance, ease(time / OPENING_SECONDS)).normalize();
        let to_tenth_millimetre = |point: DVec3| (point * 1e4).round() / 1e4;
        Key { time, eye: to_tenth_millimetre(eye), target: to_tenth_millimetre(eye + gaze * 5.0) }
    });
    CameraPath::generated(keys.collect())
}

/// The route's mean position within `reach` of a distance along it, weighted towards the middle.
fn smoothed(corners: &[DVec3], along: f64, reach: f64) -> DVec3 {
    const SAMPLES: i32 = 32;
    let weighted = (-SAMPLES..=SAMPLES).map(|sample| {
        let offset = f64::from(sample) / f64::from(SAMPLES);
        position(corners, along + offset * reach) * (1.0 - offset.abs())
    });
    weighted.sum::<DVec3>() / f64::from(SAMPLES)
}

/// The first and last legs go on for ever.
fn position(corners: &[DVec3], mut along: f64) -> DVec3 {
    let mut leg = 0;
    while leg + 2 < corners.len() && along > corners[leg].distance(corners[leg + 1]) {
        along -= corners[leg].distance(corners[leg + 1]);
        leg += 1;
    }
    corners[leg] + (corners[leg + 1] - corners[leg]).normalize() * along
}
