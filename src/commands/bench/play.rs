//! Playing the path. Only `Engine::frame` and `Engine::finish` lie inside a frame's time.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use catwalk_datasets::CameraPath;
use catwalk_engine::{Engine, FrameStats, Span, Tuning};
use catwalk_preprocess::Observer;

use super::args::Args;
use super::frame::Frame;
use super::quality::{KeptFrames, Sample};
use super::slow_source::slowed;
use super::slowest::SlowestFrames;
use crate::cli::progress::Progress;
use crate::cli::{image, open, platform};

/// Unless told which, `--quality` judges about this many frames, since each takes seconds at full detail.
const JUDGED_FRAMES: usize = 20;

/// Everything that a run recorded.
pub struct Profile {
    pub model: String,
    pub source_triangles: u64,
    pub device: String,
    pub backend: &'static str,
    pub size: [u32; 2],
    /// Just before the model was opened.
    pub start: Instant,
    pub first_frame_ms: f64,
    /// Never empty.
    pub frames: Vec<Frame>,
    /// Kept only for `--report`.
    pub slowest: SlowestFrames,
    /// Only with `--quality`.
    pub sample: Option<Sample>,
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
        evicted.context("the model cannot be evicted from the system's cache")?;
    }
    let start = Instant::now();
    let model = slowed(open::model(&args.model)?, args.play.read_latency, args.play.read_rate)?;
    let header = model.header().clone();
    let path = given_path.unwrap_or_else(|| CameraPath::tour(header.bounds.min, header.bounds.max, header.up));
    let max_frames = args.play.frames.map_or(usize::MAX, |count| count as usize);
    let planned_frames = max_frames.min(path.frames());
    let (settings, _) = args.draw.resolve(&model)?;
    let mut engine = args.draw.start(model, settings)?;
    let mut profile = Profile {
        model: engine.model().name().to_owned(),
        source_triangles: header.source_triangles,
        device: engine.device_name().to_owned(),
        backend: engine.backend_name(),
        size: args.draw.size,
        start,
        first_frame_ms: 0.0,
        frames: Vec::new(),
        slowest: SlowestFrames::among(planned_frames),
        sample: None,
        spans: Vec::new(),
        untimed_work: vec![UntimedWork { name: "open", start, duration: start.elapsed() }],
        warnings: Vec::new(),
        resident_peak_bytes: None,
        fault: None,
    };
    if args.trace.is_some() {
        engine.take_spans();
    }
    let usual_every = if args.dump.is_some() { 1 } else { planned_frames.div_ceil(JUDGED_FRAMES) as u64 };
    let mut kept = args.play.quality.then(KeptFrames::new).transpose()?;
    let progress = Progress::start("Playing")?;
    for index in 0..max_frames {
        let seconds = if args.play.real_time { profile.played_seconds() } else { index as f64 / path.fps() };
        let is_last = if args.play.real_time { seconds >= path.seconds() } else { index + 1 == path.frames() };
        let is_sampled = (index as u64).is_multiple_of(args.play.dump_every.unwrap_or(usual_every));
        profile.play_frame(&mut engine, args, &path, seconds)?;
        if let Some(folder) = args.dump.as_deref().filter(|_| is_sampled) {
            profile.finish_last_frame(&mut engine, args)?;
            profile.untimed("dump", || dump(&mut engine, folder, index))?;
        }
        if let Some(kept) = kept.as_mut().filter(|_| is_sampled) {
            let is_in_first_half = seconds * path.fps() <= planned_frames as f64 / 2.0;
            profile.finish_last_frame(&mut engine, args)?;
            profile.untimed("keep depth", || kept.keep(&mut engine, index, is_in_first_half))?;
        }
        if args.play.replay {
            profile.replay(&mut engine)?;
        }
        for warning in engine.take_warnings() {
            progress.warn(&warning);
            profile.warnings.push(warning);
        }
        let done = ((index + 1) as f64 / max_frames as f64).max(seconds / path.seconds()).min(1.0);
        if progress.advance(done).is_err() {
            let planned = if args.play.real_time { String::new() } else { format!(" of {planned_frames}") };
            profile.fault = Some(format!("interrupted after {}{planned} frames", index + 1));
        }
        if is_last || profile.fault.is_some() {
            break;
        }
    }
    profile.finish_last_frame(&mut engine, args)?;
    if args.trace.is_some() {
        profile.spans = engine.take_spans();
    }
    profile.fault = engine.source_fault().map(str::to_owned).or(profile.fault);
    profile.resident_peak_bytes = platform::resident_peak_bytes();
    let settings = engine.settings().clone();
    engine.close()?;
    drop(progress);
    if let Some(kept) = kept.filter(|_| profile.fault.is_none()) {
        let verdict = kept.judge(args, settings, &mut profile.frames)?;
        profile.sample = verdict.sample;
        profile.fault = verdict.fault;
        profile.warnings.extend(verdict.warning);
    }
    Ok(profile)
}

impl Profile {
    pub fn stats(&self) -> Vec<&FrameStats> {
        self.frames.iter().map(|frame| &frame.stats).collect()
    }

    /// The device's passes that took any time, in their order.
    pub fn passes(&self) -> Vec<&'static str> {
        let names = self.frames[0].stats.device_stages_ms.iter().map(|(name, _)| name);
        names.filter(|name| self.frames.iter().any(|frame| frame.stats.device_stages_ms.get(name) > 0.0)).collect()
    }

    /// The time since the first frame began, without the work that is no part of a frame.
    fn played_seconds(&self) -> f64 {
        let Some(first) = self.frames.first() else { return 0.0 };
        let since_first = self.untimed_work.iter().rev().take_while(|work| work.start > first.start);
        (first.start.elapsed() - since_first.map(|work| work.duration).sum::<Duration>()).as_secs_f64()
    }

    fn play_frame(&mut self, engine: &mut Engine, args: &Args, path: &CameraPath, seconds: f64) -> Result<()> {
        let index = self.frames.len();
        let (eye, target) = path.at_time(seconds);
        let camera = args.draw.camera(eye, target);
        if args.play.settle || (args.play.warm && index == 0) {
            self.untimed("settle", || Ok(engine.settle(&camera)?))?;
        }

        let start = Instant::now();
        let stats = engine.frame_at(&camera, seconds)?;
        self.frames.push(Frame {
            index,
            start,
            end: start,
            camera,
            stats,
            replay_ms: None,
            wrong_share: None,
            is_finished: false,
        });
        let is_needed_now = index == 0 || args.play.replay || args.play.settle;
        if engine.tuning() == Tuning::Software || is_needed_now {
            self.finish_last_frame(engine, args)?;
        } else {
            self.frames[index].end = Instant::now();
            self.note_finished_frames(engine, args, None)?;
        }
        if index == 0 {
            self.first_frame_ms = milliseconds(self.frames[0].end - self.start);
        }
        Ok(())
    }

    /// Times the last frame's triangles, drawn again.
    fn replay(&mut self, engine: &mut Engine) -> Result<()> {
        let index = self.frames.len() - 1;
        let camera = self.frames[self.frames.len() - 1].camera;
        self.frames[index].replay_ms = Some(self.untimed("replay", || {
            engine.redraw_from(&camera)?;
            Ok(engine.finish(&mut FrameStats::default())?)
        })?);
        Ok(())
    }

    fn finish_last_frame(&mut self, engine: &mut Engine, args: &Args) -> Result<()> {
        let Some(frame) = self.frames.last_mut().filter(|frame| !frame.is_finished) else { return Ok(()) };
        let mut stats = frame.stats;
        engine.finish(&mut stats)?;
        frame.end = Instant::now();
        // Under GPU tuning this wait is only for the benchmark's own sake, and a viewer would not make it.
        if engine.tuning() != Tuning::Software {
            stats.waits = frame.stats.waits;
        }
        self.note_finished_frames(engine, args, Some(stats))
    }

    /// With frames in flight, the picture that is kept of a slow frame may be that of the next frame or two.
    fn note_finished_frames(&mut self, engine: &mut Engine, args: &Args, last: Option<FrameStats>) -> Result<()> {
        for stats in engine.take_finished_frames()?.into_iter().chain(last) {
            let index = stats.number as usize - 1;
            self.frames[index].stats = stats;
            self.frames[index].is_finished = true;
            if args.report.is_some() && self.slowest.wants(index, stats.frame_ms) {
                let mut slowest = std::mem::take(&mut self.slowest);
                self.untimed("keep picture", || slowest.keep(engine, index, stats.frame_ms))?;
                self.slowest = slowest;
            }
        }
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
