//! Plays a path from memory, and from a source that takes 50 ms a read:
//! `cargo bench --bench slow_source -- MODEL.hlod PATH.json`.
//!
//! Both start from the same settled picture. The second is coarser, and must be no slower.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use catwalk_datasets::CameraPath;
use catwalk_engine::{Camera, DeviceOptions, Engine, FrameStats, Settings};
use catwalk_format::{Model, Source};

const DELAYS: [Duration; 2] = [Duration::ZERO, Duration::from_millis(50)];
const MOST_FRAMES: usize = 300;

struct Delayed(Vec<u8>, Duration);

impl Source for Delayed {
    fn bytes(&self) -> u64 {
        self.0.bytes()
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        std::thread::sleep(self.1);
        self.0.read_at(offset, out)
    }
}

fn main() -> Result<()> {
    let files: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with("--")).collect();
    let [model, path] = &files[..] else { bail!("usage: cargo bench --bench slow_source -- MODEL.hlod PATH.json") };
    let path = CameraPath::read(Path::new(path))?;
    println!("| Each read | Frame ms, p50 | p99 | Frame thread ms, p50 | p99 | Triangles, p50 |");
    println!("|---|---:|---:|---:|---:|---:|");
    for delay in DELAYS {
        let source = Delayed(std::fs::read(model).with_context(|| format!("{model}: cannot read it"))?, delay);
        let frames = play(Model::from_source(model, Arc::new(source))?, &path)?;
        let percentiles = |value: fn(&FrameStats) -> f64| {
            let mut values: Vec<_> = frames.iter().map(value).collect();
            values.sort_by(f64::total_cmp);
            [50, 99].map(|rank| values[(values.len() * rank).div_ceil(100) - 1])
        };
        let [frame, frame_p99] = percentiles(|stats| stats.frame_ms);
        let [own, own_p99] =
            percentiles(|stats| stats.frame_ms - stats.stages.query_wait_ms - stats.stages.finish_wait_ms);
        let [triangles, _] = percentiles(|stats| stats.triangles as f64);
        println!("| {delay:?} | {frame:.1} | {frame_p99:.1} | {own:.2} | {own_p99:.2} | {triangles} |");
    }
    Ok(())
}

fn play(model: Model, path: &CameraPath) -> Result<Vec<FrameStats>> {
    let mut engine = Engine::new(model, Settings::default(), &DeviceOptions::default())?;
    let camera = |frame| {
        let (eye, target) = path.at_frame(frame);
        Camera::new(eye, target)
    };
    engine.settle(&camera(0))?;
    let timed = |frame| {
        let mut stats = engine.frame(&camera(frame))?;
        engine.finish(&mut stats)?;
        Ok(stats)
    };
    (0..path.frames().min(MOST_FRAMES)).map(timed).collect()
}
