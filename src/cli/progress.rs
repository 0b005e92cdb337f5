//! A progress bar on standard error, and Ctrl-C.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Result;
use catwalk_format::{Part, PartId, Sink, SourceTriangle, Unit};
use catwalk_preprocess::{Observer, Stage};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::output::warn;
use super::platform;

const TICKS: f64 = 10_000.0;

/// Shows only on a terminal.
pub struct Progress {
    bar: ProgressBar,
    interrupted: Arc<AtomicBool>,
}

impl Progress {
    /// From now on Ctrl-C asks the work to stop and clean up, and a second one ends the process.
    pub fn start(doing: &'static str) -> Result<Self> {
        let interrupted = platform::interrupt_flag()?;
        let style = ProgressStyle::with_template("{msg:<12} {wide_bar} {percent:>3}%, {eta} left")?;
        let bar =
            ProgressBar::new(TICKS as u64).with_style(style).with_message(doing).with_finish(ProgressFinish::AndClear);
        Ok(Self { bar, interrupted })
    }

    /// Reports on the stream that goes to `sink`, and ends it on Ctrl-C.
    pub fn watch<'a>(&'a self, sink: &'a mut dyn Sink) -> impl Sink + 'a {
        ProgressSink { progress: self, sink }
    }

    /// Shows `fraction`, and fails after Ctrl-C.
    pub fn advance(&self, fraction: f64) -> io::Result<()> {
        self.set(fraction);
        self.check_cancelled()
    }

    fn check_cancelled(&self) -> io::Result<()> {
        if self.cancelled() { Err(io::Error::other("cancelled")) } else { Ok(()) }
    }

    fn set(&self, fraction: f64) {
        self.bar.set_position(((fraction * TICKS) as u64).max(self.bar.position()));
    }
}

impl Observer for Progress {
    fn progress(&self, stage: Stage, fraction: f64) {
        let name = format!("{stage:?}");
        if self.bar.message() != name {
            self.bar.set_message(name);
        }
        self.set(fraction);
    }

    fn warn(&self, message: &str) {
        self.bar.suspend(|| warn(message));
    }

    fn cancelled(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }
}

struct ProgressSink<'a> {
    progress: &'a Progress,
    sink: &'a mut dyn Sink,
}

impl Sink for ProgressSink<'_> {
    fn part(&mut self, part: Part) -> io::Result<PartId> {
        self.sink.part(part)
    }

    fn triangles(&mut self, triangles: &[SourceTriangle]) -> io::Result<()> {
        self.progress.check_cancelled()?;
        self.sink.triangles(triangles)
    }

    fn translucent_triangles(&mut self, triangles: &[SourceTriangle], opacity: f32) -> io::Result<()> {
        self.progress.check_cancelled()?;
        self.sink.translucent_triangles(triangles, opacity)
    }

    fn flat_triangles(&mut self, triangles: &[SourceTriangle]) -> io::Result<()> {
        self.progress.check_cancelled()?;
        self.sink.flat_triangles(triangles)
    }

    fn unit(&mut self, unit: Unit) {
        self.sink.unit(unit);
    }

    fn warn(&mut self, message: String) {
        self.progress.warn(&message);
    }

    fn progress(&mut self, fraction: f64) {
        self.progress.set(fraction);
    }
}
