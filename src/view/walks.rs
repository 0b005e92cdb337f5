//! Recording a walk as the path that `bench` plays, and playing one.

use std::time::Instant;

use anyhow::Result;
use catwalk_datasets::{CameraPath, Key};
use catwalk_engine::Camera;

use super::navigation::Navigation;

const FPS: f64 = 30.0;

pub struct Recording {
    start: Instant,
    keys: Vec<Key>,
    /// When the camera was last seen not to have moved.
    still_seconds: f64,
}

impl Recording {
    pub fn start(camera: &Camera) -> Self {
        let keys = vec![Key { time: 0.0, eye: camera.eye, target: camera.target }];
        Self { start: Instant::now(), keys, still_seconds: 0.0 }
    }

    /// Keys fall on whole frames, so that the path's last frame is its last key.
    pub fn note(&mut self, camera: &Camera) {
        let (time, last) = ((self.start.elapsed().as_secs_f64() * FPS).ceil() / FPS, self.keys[self.keys.len() - 1]);
        if (last.eye, last.target) == (camera.eye, camera.target) {
            self.still_seconds = time;
            return;
        }
        // A pause stays a pause, and does not become a slow drift to the next key.
        if self.still_seconds > last.time {
            self.keys.push(Key { time: self.still_seconds, ..last });
        }
        let time = time.max(1.0 / FPS);
        self.keys.pop_if(|key| key.time >= time);
        self.keys.push(Key { time, eye: camera.eye, target: camera.target });
    }

    pub fn finish(self) -> Result<CameraPath> {
        Ok(CameraPath::new(FPS, self.keys)?)
    }
}

pub struct Playback {
    pub path: CameraPath,
    pub start: Instant,
}

impl Playback {
    /// Plays in real time, dropping frames if need be. Returns whether there is more.
    pub fn steer(&self, navigation: &mut Navigation) -> bool {
        let frame = (self.start.elapsed().as_secs_f64() * self.path.fps()) as usize;
        let (eye, target) = self.path.at_frame(frame);
        navigation.place(eye, target);
        frame < self.path.frames()
    }
}
