//! Recording a walk as the path that `bench` plays, and playing one.

use std::time::Instant;

use catwalk_datasets::{CameraPath, Key, PathError};

use super::navigation::Navigation;
use crate::Camera;

const FPS: f64 = 30.0;

pub struct Recording {
    start: Instant,
    keys: Vec<Key>,
    /// Whether the camera has been seen not to move since the last key.
    has_paused: bool,
}

impl Recording {
    pub fn start(camera: &Camera, now: Instant) -> Self {
        let keys = vec![Key { time: 0.0, eye: camera.eye, target: camera.target }];
        Self { start: now, keys, has_paused: true }
    }

    /// Keys fall on whole frames, so that the path's last frame is its last key.
    pub fn note(&mut self, camera: &Camera, now: Instant) {
        let frame = (now.saturating_duration_since(self.start).as_secs_f64() * FPS).floor();
        let last = self.keys[self.keys.len() - 1];
        let had_paused = self.has_paused;
        self.has_paused = last.eye == camera.eye && last.target == camera.target;
        if self.has_paused {
            return;
        }
        // The viewer sleeps through a pause, which must not become a slow drift to the next key.
        if had_paused && frame / FPS > last.time {
            self.keys.push(Key { time: frame / FPS, ..last });
        }
        let time = (frame + 1.0) / FPS;
        self.keys.pop_if(|key| key.time >= time);
        self.keys.push(Key { time, eye: camera.eye, target: camera.target });
    }

    pub fn finish(self) -> Result<CameraPath, PathError> {
        CameraPath::new(FPS, self.keys)
    }
}

pub struct Playback {
    pub path: CameraPath,
    pub start: Instant,
}

impl Playback {
    /// Plays in real time, at whatever rate frames are drawn. Returns whether there is more.
    pub fn steer(&self, navigation: &mut Navigation, now: Instant) -> bool {
        let seconds = now.saturating_duration_since(self.start).as_secs_f64();
        let (eye, target) = self.path.at_time(seconds);
        navigation.place(eye, target);
        seconds < self.path.seconds()
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use glam::DVec3;

    use super::*;

    #[test]
    fn a_pause_stays_a_pause_and_slow_frames_are_joined() {
        let at = |x: f64| Camera::new(DVec3::X * x, DVec3::Z);
        let start = Instant::now();
        let mut recording = Recording::start(&at(0.0), start);
        for (seconds, x) in [(0.99, 1.0), (1.98, 2.0), (1.99, 3.0), (2.2, 3.0), (9.99, 4.0)] {
            recording.note(&at(x), start + Duration::from_secs_f64(seconds));
        }
        let path = recording.finish().unwrap();
        assert_eq!([15, 30, 45, 60, 299, 300].map(|frame| path.at_frame(frame).0.x), [0.0, 1.0, 2.0, 3.0, 3.0, 4.0]);
        assert_eq!(path.frames(), 301);
    }
}
