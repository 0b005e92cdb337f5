//! The report's charts that run along the frames.

use catwalk_engine::{Breakdown, FrameStats};

use super::frame::{Frame, stages};
use super::play::Profile;
use super::summary::Summary;
use crate::cli::output::{grouped, label};
use crate::report::chart::{self, Chart, Series, Unit, highest};
use crate::report::distribution::Distribution;
use crate::report::{html, size};

/// Beyond this, frames share a slot of a chart.
const MAX_SLOTS: usize = 1000;
/// A chart is cut off at this many times the 95th percentile, so that one spike does not flatten it.
const HEADROOM: f64 = 2.0;
/// Counts are also cut off at this many times their median, since their spikes come in runs.
const MAX_MEDIANS: f64 = 16.0;
/// A budget this many times the peak is left off its chart, for the same reason.
const DISTANT_BUDGET: f64 = 8.0;

/// A figure of every frame, with its name.
type Layer<'a> = (String, Box<dyn Fn(&Frame) -> f64 + 'a>);

fn layer<'a>(name: &str, figure: impl Fn(&FrameStats) -> f64 + 'a) -> Layer<'a> {
    (name.into(), Box::new(move |frame| figure(&frame.stats)))
}

pub struct Timeline<'a> {
    frames: &'a [Frame],
    frames_a_slot: usize,
}

impl<'a> Timeline<'a> {
    pub fn new(frames: &'a [Frame]) -> Self {
        Self { frames, frames_a_slot: frames.len().div_ceil(MAX_SLOTS) }
    }

    /// For each slot, the frame with the most of `count`, so that no spike is averaged away.
    fn peaks(&self, count: impl Fn(&Frame) -> f64) -> Vec<&Frame> {
        let slots = self.frames.chunks(self.frames_a_slot);
        slots.filter_map(|slot| slot.iter().max_by(|a, b| count(a).total_cmp(&count(b)))).collect()
    }

    fn chart(&self, size: [f64; 2], highest: f64, unit: Unit) -> Chart {
        let mut chart = Chart::new(size, self.frames.len().div_ceil(self.frames_a_slot), highest, unit);
        chart.counted_axis("frame", self.frames.len(), self.frames_a_slot);
        chart
    }

    pub fn frame_times(&self, profile: &Profile, summary: &Summary) -> String {
        let shown = self.peaks(|frame| frame.stats.frame_ms);
        let highest = summary.frame_ms.max.min(HEADROOM * summary.frame_ms.p95);
        let mut chart = self.chart(chart::WIDE, highest, chart::MILLISECONDS);
        chart.stack(&stages().map(|stage| series(&layer(stage.label, stage.ms), &shown)).collect::<Vec<_>>());
        if summary.replay_ms.is_some() {
            let values = shown.iter().map(|frame| frame.replay_ms.unwrap_or(0.0)).collect();
            chart.line(&Series { name: "Replay".into(), values });
        }
        for (slot, frame) in shown.iter().enumerate() {
            if frame.stats.frame_ms > chart.top
                || profile.slowest.pictures.iter().any(|picture| picture.frame == frame.index)
            {
                chart.mark(slot, frame.stats.frame_ms);
            }
        }
        chart.tips(shown.iter().map(|Frame { index, stats, .. }| {
            let times: String = stages().map(|stage| format!("\n{}: {:.2}", stage.label, (stage.ms)(stats))).collect();
            format!("Frame {index}: {:.2} ms, {} triangles{times}", stats.frame_ms, grouped(stats.triangles))
        }));
        let mut note = "Waiting for queries is mostly waiting for the draws before them. Dots mark the frames shown \
                        below, and arrows those that leave the chart."
            .to_owned();
        if self.frames_a_slot > 1 {
            note += &format!(" Each column is the slowest of {} frames.", self.frames_a_slot);
        }
        html::section("Frame time", &note, &chart.html("Frame time by stage"))
    }

    /// Stacked `layers`, and perhaps a line to compare them with.
    fn plot(&self, title: &str, note: &str, unit: Unit, layers: &[Layer], line: Option<Layer>) -> String {
        let sum = |frame: &Frame| layers.iter().map(|layer| layer.1(frame)).sum::<f64>();
        let shown = self.peaks(sum);
        let line = line.map(|line| series(&line, &self.peaks(&line.1)));
        let sums = Vec::from_iter(shown.iter().map(|frame| sum(frame)));
        let usual = Distribution::of(sums.iter().copied().filter(|&sum| sum > 0.0)).unwrap_or_default();
        let top = usual.max.min(HEADROOM * usual.p95).min(MAX_MEDIANS * usual.p50);
        let mut chart = self.chart(chart::HALF, highest(line.iter().flat_map(|line| &line.values).chain([&top])), unit);
        let edge = chart.top;
        sums.iter().enumerate().filter(|&(_, &sum)| sum > edge).for_each(|(slot, &sum)| chart.mark(slot, sum));
        chart.stack(&Vec::from_iter(layers.iter().map(|layer| series(layer, &shown))));
        if let Some(line) = &line {
            chart.line(line);
        }
        html::section(title, note, &chart.html(title))
    }

    pub fn passes(&self, passes: &[&'static str]) -> String {
        let layers =
            Vec::from_iter(passes.iter().map(|&name| layer(name, move |stats| stats.device_stages_ms.get(name))));
        self.plot("Device time", "By timestamp queries between the passes.", chart::MILLISECONDS, &layers, None)
    }

    /// `accounts` gives a frame's uses of the budget, and the budget itself.
    pub fn memory(
        &self,
        title: &str,
        peak_bytes: u64,
        accounts: fn(&FrameStats) -> (Breakdown<u64>, u64),
        explanation: &str,
    ) -> String {
        let least_budget = self.frames.iter().map(|frame| accounts(&frame.stats).1).min().unwrap_or(0);
        let near = (least_budget as f64) < DISTANT_BUDGET * peak_bytes as f64;
        let note = format!(
            "The peak, between frames too, is {} of a budget of {}{}. {explanation}",
            size(peak_bytes),
            size(least_budget),
            if near { "" } else { ", which lies far above the chart" }
        );
        let uses = accounts(&self.frames[0].stats).0.iter();
        let layers = uses.map(|(name, _)| layer(&label(name), move |stats| accounts(stats).0.get(name) as f64));
        let budget = near.then(|| layer("budget", move |stats| accounts(stats).1 as f64));
        self.plot(title, &note, chart::MEBIBYTES, &Vec::from_iter(layers), budget)
    }

    pub fn triangles(&self) -> String {
        let layers = [
            layer("Frozen", |stats| stats.frozen_triangles as f64),
            layer("Live", |stats| (stats.triangles - stats.frozen_triangles) as f64),
        ];
        self.plot("Triangles", "In the drawn nodes, before any is culled or filtered.", chart::THOUSANDS, &layers, None)
    }

    pub fn shaded(&self) -> String {
        let fragments = layer("Fragments", |stats| stats.fragments.unwrap_or(0) as f64);
        let vertices = layer("Vertices", |stats| stats.vertices.unwrap_or(0) as f64);
        let note = "As the device counts its shaders' runs. Many more fragments than pixels mean overdraw.";
        self.plot("Fragments and vertices", note, chart::MILLIONS, &[fragments], Some(vertices))
    }

    pub fn error(&self) -> String {
        let note = "The engine's estimate for the worst node. It passes the aim while pages are on their way.";
        let aim = layer("Aimed at", |stats| stats.target_error_pixels);
        self.plot("Error", note, chart::PIXELS, &[layer("Reached", |stats| stats.error_pixels)], Some(aim))
    }

    pub fn wrong_pixels(&self) -> String {
        let last_judged = |frame: &Frame| self.frames[..=frame.index].iter().rev().find_map(|frame| frame.wrong_share);
        let layers: [Layer; 1] = [(String::new(), Box::new(move |frame| last_judged(frame).unwrap_or(0.0)))];
        let note = "Against the same view at full detail. Each judged frame's figure is held until the next.";
        self.plot("Wrong pixels", note, chart::PER_CENT, &layers, None)
    }

    pub fn paging(&self) -> String {
        let layers = [
            layer("Read from the file", |stats| stats.read_bytes as f64),
            layer("Uploaded", |stats| stats.uploaded_bytes as f64),
            layer("Evicted from the device", |stats| stats.evicted_bytes as f64),
        ];
        self.plot("Paging", "Bytes moved in each frame.", chart::MEBIBYTES, &layers, None)
    }

    pub fn late_pages(&self, summary: &Summary) -> String {
        let [late, read, unused] = [summary.pages_late, summary.pages_read, summary.pages_unused].map(grouped);
        let note =
            format!("Pages wanted before they had arrived: {late}. Of the {read} read, {unused} were never drawn.");
        self.plot("Late pages", &note, chart::PAGES, &[layer("", |stats| stats.pages_late.into())], None)
    }
}

fn series((name, figure): &Layer, frames: &[&Frame]) -> Series {
    Series { name: name.clone(), values: frames.iter().map(|frame| figure(frame)).collect() }
}
