//! Playing the path. Only `Engine::frame` and `Engine::finish` lie inside a frame's time.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use catwalk_datasets::CameraPath;
use catwalk_engine::{Engine, Span};
use catwalk_preprocess::Observer;

use super::args::Args;
use super::frame::Frame;
use super::slowest::SlowestFrames;
use crate::cli::progress::Progress;
use crate::cli::{image, open};

/// Everything that a run recorded.
pub struct Profile {
    pub model: String,
    pub source_triangles: u64,
    pub device: String,
    pub size: [u32; 2],
    /// Just before the model was opened.
    pub start: Instant,
    pub first_frame_ms: f64,
    /// Never empty.
    pub frames: Vec<Frame>,
    /// Kept only for `--report`.
    pub slowest: SlowestFrames,
    /// Kept only for `--trace`.
    pub spans: Vec<Span>,
    /// What the frame thread did outside frames.
    pub untimed_work: Vec<UntimedWork>,
    pub warnings: Vec<String>,
    pub resident_peak_bytes: Option<u64>,
    /// Why the figures are not those of the whole path on the whole model.
    pub fault: Option<String>,
}

pub struct UntimedWork {
    pub name: &'static str,
    pub start: Instant,
    pub duration: Duration,
}

pub fn play(args: &Args) -> Result<Profile> {
    let given_path = args.play.path.as_deref().map(CameraPath::read).transpose()?;
    if args.play.cold {
        let evicted = open::model(&args.model)?.source().evict_from_system_cache();
        evicted.with_context(|| format!("{}: cannot be evicted from the system's cache", args.model.display()))?;
    }
    let start = Instant::now();
    let model = open::model(&args.model)?;
    let header = model.header().clone();
    let path = given_path.unwrap_or_else(|| CameraPath::tour(header.bounds.min, header.bounds.max, header.up));
    let count = args.play.frames.map_or(path.frames(), |most| most.min(path.frames() as u64) as usize);
    let mut engine = args.draw.start(model)?;
    let mut profile = Profile {
        model: engine.model().name().to_owned(),
        source_triangles: header.source_triangles,
        device: engine.device_name().to_owned(),
        size: args.draw.size,
        start,
        first_frame_ms: 0.0,
        frames: Vec::new(),
        slowest: SlowestFrames::among(count),
        spans: Vec::new(),
        untimed_work: vec![UntimedWork { name: "open", start, duration: start.elapsed() }],
        warnings: Vec::new(),
        resident_peak_bytes: None,
        fault: None,
    };
    if args.trace.is_some() {
        engine.take_spans();
    }
    let progress = Progress::start("Playing")?;
    for index in 0..count {
        profile.play_frame(&mut engine, args, &path, index)?;
        for warning in engine.take_warnings() {
            progress.warn(&warning);
            profile.warnings.push(warning);
        }
        if progress.advance((index + 1) as f64 / count as f64).is_err() {
            profile.fault = Some(format!("interrupted after {} of {count} frames", index + 1));
            break;
        }
    }
    if args.trace.is_some() {
        profile.spans = engine.take_spans();
    }
    profile.fault = engine.source_fault().map(str::to_owned).or(profile.fault);
    profile.resident_peak_bytes = resident_peak_bytes();
    engine.close()?;
    Ok(profile)
}

impl Profile {
    fn play_frame(&mut self, engine: &mut Engine, args: &Args, path: &CameraPath, index: usize) -> Result<()> {
        let (eye, target) = path.at_frame(index);
        let camera = args.draw.camera(eye, target);
        if args.play.settle || (args.play.warm && index == 0) {
            self.untimed("settle", || Ok(engine.settle(&camera)?))?;
        }

        let start = Instant::now();
        let mut stats = engine.frame(&camera)?;
        engine.finish(&mut stats)?;
        let end = Instant::now();
        if index == 0 {
            self.first_frame_ms = milliseconds(end - self.start);
        }

        if let Some(folder) = args.dump.as_deref().filter(|_| (index as u64).is_multiple_of(args.dump_every)) {
            self.untimed("dump", || dump(engine, folder, index))?;
        }
        if args.report.is_some() && self.slowest.wants(index, stats.frame_ms) {
            let mut slowest = std::mem::take(&mut self.slowest);
            self.untimed("keep picture", || slowest.keep(engine, index, stats.frame_ms))?;
            self.slowest = slowest;
        }
        let mut replay_ms = None;
        if args.play.replay {
            let mut scratch = stats;
            replay_ms = Some(self.untimed("replay", || {
                engine.redraw_from(&camera)?;
                Ok(engine.finish(&mut scratch)?)
            })?);
        }
        self.frames.push(Frame { index, start, end, camera, stats, replay_ms });
        Ok(())
    }

    /// Does work that is no part of a frame, and returns its milliseconds.
    fn untimed(&mut self, name: &'static str, work: impl FnOnce() -> Result<()>) -> Result<f64> {
        let start = Instant::now();
        work()?;
        let duration = start.elapsed();
        self.untimed_work.push(UntimedWork { name, start, duration });
        Ok(milliseconds(duration))
    }
}

fn dump(engine: &mut Engine, folder: &Path, index: usize) -> Result<()> {
    std::fs::create_dir_all(folder).with_context(|| format!("{}: cannot make the folder", folder.display()))?;
    let size = engine.settings().size;
    image::write_png(&folder.join(format!("frame-{index:05}.png")), size, &engine.read_colour()?)?;
    image::write_pfm(&folder.join(format!("frame-{index:05}.pfm")), size, &engine.read_depth()?)
}

fn milliseconds(duration: Duration) -> f64 {
    duration.as_secs_f64() * 1e3
}

/// As the system counts it, where it says: the driver's memory is included.
fn resident_peak_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.split_whitespace().next()?;
    kibibytes.parse::<u64>().ok().map(|kibibytes| kibibytes << 10)
}
