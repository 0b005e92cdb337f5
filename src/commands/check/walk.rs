//! A short walk through the plant, with the settings that a viewer would have.

use std::time::{Duration, Instant};

use catwalk_engine::{Camera, Engine, Error, FrameStats, Settings};

use super::scenes::Plant;
use crate::report::counted;
use crate::report::distribution::Distribution;

const MAX_FRAMES: usize = 240;
/// A slow device stops sooner.
const MAX_TIME: Duration = Duration::from_secs(4);

pub struct Walk {
    size: [u32; 2],
    pub frames: Vec<FrameStats>,
}

impl Walk {
    pub fn play(plant: &Plant, engine: &mut Engine) -> Result<Self, Error> {
        let path = plant.dataset.walk();
        let camera_at = |frame| {
            let (eye, target) = path.at_frame(frame);
            Camera::new(eye, target)
        };
        engine.set_settings(Settings::default())?;
        engine.settle(&camera_at(0))?;
        engine.take_finished_frames()?;
        let start = Instant::now();
        let mut frames = Vec::new();
        let mut last = FrameStats::default();
        for frame in (0..path.frames().min(MAX_FRAMES)).take_while(|_| start.elapsed() < MAX_TIME) {
            frames.extend(engine.take_finished_frames()?);
            last = engine.frame_at(&camera_at(frame), frame as f64 / path.fps())?;
        }
        engine.finish(&mut last)?;
        frames.extend(engine.take_finished_frames()?);
        frames.push(last);
        Ok(Self { size: engine.settings().size, frames })
    }

    pub fn frame_ms(&self) -> Distribution {
        Distribution::of(self.frames.iter().map(|frame| frame.frame_ms)).unwrap_or_default()
    }

    pub fn description(&self) -> String {
        format!("A walk of {} at {} by {} pixels", counted(self.frames.len(), "frame"), self.size[0], self.size[1])
    }
}
