//! A run in figures: the object that `--json` prints, and its text.

use std::collections::BTreeMap;

use catwalk_engine::{Breakdown, FrameStats, Limit};
use serde::{Deserialize, Serialize};

use super::baseline::{self, Comparison, Run};
use super::cause::cause;
use super::frame::{stages, timed_ms};
use super::play::Profile;
use crate::cli::output::{grouped, label};
use crate::report::distribution::Distribution;
use crate::report::{counted, size};

#[derive(Serialize, Deserialize)]
pub struct SlowestFrame {
    pub frame: usize,
    pub cause: String,
}

#[derive(Serialize, Deserialize)]
pub struct Summary {
    pub model: String,
    pub source_triangles: u64,
    pub device: String,
    /// `vulkan` or `cpu`.
    pub backend: String,
    pub frames: usize,
    pub first_frame_ms: f64,
    pub frame_ms: Distribution,
    pub frame_thread_ms: Distribution,
    /// The frame thread's processor time.
    pub host_ms: Distribution,
    pub device_ms: Option<Distribution>,
    pub replay_ms: Option<Distribution>,
    /// The mean of each stage.
    pub stages_ms: BTreeMap<String, f64>,
    /// The timed stages' sum over the wall time.
    pub accounted_share: f64,
    /// The mean of each pass that ran on the device.
    pub device_stages_ms: BTreeMap<String, f64>,
    /// The median frame time in each stretch of the path, by which a later run tells a change from noise.
    pub stretches_ms: Vec<f64>,
    /// Apart from the first, which is slow for reasons of its own.
    pub slowest: Option<SlowestFrame>,
    pub baseline: Option<Comparison>,
    /// The runs of vertex and of fragment shaders in a frame, where the device counts them.
    pub vertices_mean: Option<f64>,
    pub fragments_mean: Option<f64>,
    pub triangles_mean: f64,
    pub triangles_max: u64,
    pub frozen_share: f64,
    pub filtered_share: f64,
    pub nodes_mean: f64,
    pub queries_mean: f64,
    pub submits_mean: f64,
    pub draw_calls_mean: f64,
    /// How often in a frame the frame thread blocked on that same frame's work.
    pub waits_mean: f64,
    /// How far the predicted μ lay from the one measured afterwards, and how far the parent's μ did.
    pub mu_error_mean: Option<f64>,
    pub mu_inherited_error_mean: Option<f64>,
    pub rerefined_mean: f64,
    pub restarts: u64,
    pub error_pixels_mean: f64,
    /// What people are shown, since the first few frames of a cold start outweigh all others in the mean.
    pub error_pixels_p50: f64,
    pub error_pixels_p95: f64,
    pub error_pixels_max: f64,
    /// With `--quality`.
    pub wrong_share_mean: Option<f64>,
    pub wrong_share_max: Option<f64>,
    /// The frames in which a memory budget held the error above the one wanted.
    pub budget_limited_frames: u64,
    pub pages_read: u64,
    pub pages_late: u64,
    pub pages_unused: u64,
    pub read_bytes: u64,
    pub uploaded_bytes: u64,
    pub evicted_bytes: u64,
    pub ram_peak_bytes: u64,
    pub gpu_peak_bytes: u64,
    /// Each peak by use.
    pub ram_bytes: BTreeMap<String, u64>,
    pub gpu_bytes: BTreeMap<String, u64>,
    pub ram_budget_bytes: u64,
    pub gpu_budget_bytes: u64,
    pub resident_peak_bytes: Option<u64>,
    pub warnings: Vec<String>,
    pub fault: Option<String>,
}

impl Summary {
    pub(super) fn of(profile: &Profile) -> Self {
        let stats = || profile.frames.iter().map(|frame| &frame.stats);
        let distribution = |value: fn(&FrameStats) -> f64| Distribution::of(stats().map(value)).unwrap_or_default();
        let mean = |value| distribution(value).mean;
        let total = |count: fn(&FrameStats) -> u64| stats().map(count).sum::<u64>();
        let fraction = |count| total(count) as f64 / total(|stats| stats.triangles).max(1) as f64;
        let most = |count: fn(&FrameStats) -> u64| stats().map(count).max().unwrap_or(0);
        let predictions = total(|stats| stats.mu_predictions.into()) as f64;
        let per_prediction =
            |sum: fn(&FrameStats) -> f64| (predictions > 0.0).then(|| stats().map(sum).sum::<f64>() / predictions);
        let last = stats().next_back().copied().unwrap_or_default();
        let frame_ms = distribution(|stats| stats.frame_ms);
        let error_pixels = distribution(|stats| stats.error_pixels);
        let counted_mean = |count: fn(&FrameStats) -> Option<u64>| {
            Distribution::of(stats().filter_map(count).map(|count| count as f64)).map(|counts| counts.mean)
        };
        let pass_mean =
            |name| stats().map(|stats| stats.device_stages_ms.get(name)).sum::<f64>() / stats().len() as f64;
        let at_peak = |peak: fn(&FrameStats) -> (u64, Breakdown<u64>)| {
            let (_, uses) = stats().map(peak).max_by_key(|peak| peak.0).unwrap_or_default();
            uses.iter().map(|(name, bytes)| (name.to_owned(), bytes)).collect()
        };
        let slowest = profile.frames[1..].iter().max_by(|a, b| a.stats.frame_ms.total_cmp(&b.stats.frame_ms));
        let wrong_shares = Distribution::of(profile.frames.iter().filter_map(|frame| frame.wrong_share));
        Self {
            model: profile.model.clone(),
            source_triangles: profile.source_triangles,
            device: profile.device.clone(),
            backend: profile.backend.into(),
            frames: profile.frames.len(),
            first_frame_ms: profile.first_frame_ms,
            frame_ms,
            frame_thread_ms: distribution(|stats| stats.frame_thread_ms),
            host_ms: distribution(|stats| stats.host_ms),
            device_ms: Distribution::of(stats().filter_map(|stats| stats.device_ms)),
            replay_ms: Distribution::of(profile.frames.iter().filter_map(|frame| frame.replay_ms)),
            stages_ms: stages().map(|stage| (stage.key.into(), mean(stage.ms))).collect(),
            accounted_share: mean(timed_ms) / frame_ms.mean,
            device_stages_ms: profile.passes().into_iter().map(|name| (name.into(), pass_mean(name))).collect(),
            stretches_ms: baseline::stretches(&Vec::from_iter(stats().map(|stats| stats.frame_ms))),
            slowest: slowest.map(|it| SlowestFrame { frame: it.index, cause: cause(it.index, &profile.stats()) }),
            baseline: None,
            vertices_mean: counted_mean(|stats| stats.vertices),
            fragments_mean: counted_mean(|stats| stats.fragments),
            triangles_mean: mean(|stats| stats.triangles as f64),
            triangles_max: most(|stats| stats.triangles),
            frozen_share: fraction(|stats| stats.frozen_triangles),
            filtered_share: fraction(|stats| stats.filtered_triangles),
            nodes_mean: mean(|stats| stats.nodes.into()),
            queries_mean: mean(|stats| stats.queries.into()),
            submits_mean: mean(|stats| stats.submits.into()),
            draw_calls_mean: mean(|stats| stats.draw_calls.into()),
            waits_mean: mean(|stats| stats.waits.into()),
            mu_error_mean: per_prediction(|stats| stats.mu_error_sum),
            mu_inherited_error_mean: per_prediction(|stats| stats.mu_inherited_error_sum),
            rerefined_mean: mean(|stats| stats.rerefined.into()),
            restarts: total(|stats| stats.restarts.into()),
            error_pixels_mean: error_pixels.mean,
            error_pixels_p50: error_pixels.p50,
            error_pixels_p95: error_pixels.p95,
            error_pixels_max: error_pixels.max,
            wrong_share_mean: wrong_shares.map(|shares| shares.mean),
            wrong_share_max: wrong_shares.map(|shares| shares.max),
            budget_limited_frames: total(|stats| {
                matches!(stats.limit, Some(Limit::RamBudget | Limit::GpuBudget)).into()
            }),
            pages_read: total(|stats| stats.pages_read),
            pages_late: total(|stats| stats.pages_late.into()),
            pages_unused: total(|stats| stats.pages_read).saturating_sub(total(|stats| stats.pages_used.into())),
            read_bytes: total(|stats| stats.read_bytes),
            uploaded_bytes: total(|stats| stats.uploaded_bytes),
            evicted_bytes: total(|stats| stats.evicted_bytes),
            ram_peak_bytes: most(|stats| stats.ram_peak_bytes),
            gpu_peak_bytes: most(|stats| stats.gpu_peak_bytes),
            ram_bytes: at_peak(|stats| (stats.ram_peak_bytes, stats.ram_peak_uses)),
            gpu_bytes: at_peak(|stats| (stats.gpu_peak_bytes, stats.gpu_peak_uses)),
            ram_budget_bytes: last.ram_budget_bytes,
            gpu_budget_bytes: last.gpu_budget_bytes,
            resident_peak_bytes: profile.resident_peak_bytes,
            warnings: profile.warnings.clone(),
            fault: profile.fault.clone(),
        }
    }

    /// Returns the ways in which the runs are not alike, which become warnings too.
    pub(super) fn compare_with(&mut self, baseline: &Run) -> Vec<String> {
        let Self { source_triangles, frames, frame_ms, triangles_mean, .. } = *self;
        let device = self.device.clone();
        let stretches_ms = self.stretches_ms.clone();
        let run = Run { device, source_triangles, frames, frame_ms, stretches_ms, triangles_mean };
        self.baseline = Some(run.compared_with(baseline));
        let mismatches = run.mismatches(baseline);
        self.warnings.extend_from_slice(&mismatches);
        mismatches
    }

    /// The times that this run has, by name.
    pub(super) fn distributions(&self) -> impl Iterator<Item = (&'static str, Distribution)> {
        let all = [
            ("Frame", Some(self.frame_ms)),
            ("Frame thread", Some(self.frame_thread_ms)),
            ("Host processor", Some(self.host_ms)),
            ("Device", self.device_ms),
            ("Replay", self.replay_ms),
        ];
        all.into_iter().filter_map(|(name, distribution)| Some((name, distribution?)))
    }

    /// The counts, by name.
    pub(super) fn facts(&self) -> Vec<(&'static str, String)> {
        let of_budget = |peak, budget, uses: &BTreeMap<String, u64>| {
            let mut uses = Vec::from_iter(uses.iter().filter(|(_, bytes)| **bytes > 0));
            uses.sort_by_key(|(_, bytes)| std::cmp::Reverse(**bytes));
            let uses =
                Vec::from_iter(uses.into_iter().map(|(name, &bytes)| format!("{} {}", label(name), size(bytes))));
            format!("{} of {}: {}", size(peak), size(budget), uses.join(", "))
        };
        let triangles = format!(
            "{} a frame, at most {}; {:.0}% frozen, {:.0}% filtered",
            grouped(self.triangles_mean.round() as u64),
            grouped(self.triangles_max),
            100.0 * self.frozen_share,
            100.0 * self.filtered_share
        );
        let mut facts = vec![
            ("Triangles", triangles),
            ("Nodes", format!("{:.0} a frame, {:.1} refined again", self.nodes_mean, self.rerefined_mean)),
            ("Queries", format!("{:.0} a frame, in {:.1} submissions", self.queries_mean, self.submits_mean)),
            ("Waits", format!("{:.2} a frame on its own work", self.waits_mean)),
            ("Error", format!("median {:.2} pixels, at most {:.2}", self.error_pixels_p50, self.error_pixels_max)),
            ("Read", format!("{} in {}", size(self.read_bytes), counted(self.pages_read as usize, "page"))),
            (
                "Prefetching",
                format!(
                    "{} late, {} read and never drawn",
                    counted(self.pages_late as usize, "page"),
                    grouped(self.pages_unused)
                ),
            ),
            ("Uploaded", format!("{}; {} evicted", size(self.uploaded_bytes), size(self.evicted_bytes))),
            ("RAM peak", of_budget(self.ram_peak_bytes, self.ram_budget_bytes, &self.ram_bytes)),
            ("GPU peak", of_budget(self.gpu_peak_bytes, self.gpu_budget_bytes, &self.gpu_bytes)),
        ];
        if self.draw_calls_mean > 0.0 {
            facts.insert(3, ("Draw calls", format!("{:.0} a frame", self.draw_calls_mean)));
        }
        facts.extend(self.resident_peak_bytes.map(|bytes| ("Process peak", size(bytes))));
        facts.extend((self.restarts > 0).then(|| ("Restarts", grouped(self.restarts))));
        if let Some((vertices, fragments)) = self.vertices_mean.zip(self.fragments_mean) {
            let [vertices, fragments] = [vertices, fragments].map(|count| grouped(count.round() as u64));
            facts.insert(1, ("Shaded", format!("{vertices} vertices and {fragments} fragments a frame")));
        }
        let wrong = self.wrong_share_mean.zip(self.wrong_share_max);
        facts.extend(
            wrong.map(|(mean, max)| ("Wrong pixels", format!("{:.2}%, at most {:.2}%", 100.0 * mean, 100.0 * max))),
        );
        facts.extend(self.baseline.as_ref().map(|comparison| ("Baseline", comparison.text())));
        facts
    }

    pub(super) fn text(&self) -> String {
        let Self { model, device, first_frame_ms, .. } = self;
        let frames = counted(self.frames, "frame");
        let mut lines = vec![
            format!("{model}: {frames} on {device}, the first after {first_frame_ms:.0} ms\n"),
            format!("{:<18}{:>9}{:>9}{:>9}{:>9}{:>9}", "Milliseconds", "mean", "p50", "p95", "p99", "max"),
        ];
        for (name, distribution) in self.distributions() {
            lines.push(format!("{name:<18}{}", distribution.figures().map(|ms| format!("{ms:>9.2}")).concat()));
        }
        lines.push(String::new());
        let row = |name: &str, ms: f64, total_ms: f64| format!("{name:<18}{ms:>9.2}{:>8.1}%", 100.0 * ms / total_ms);
        lines.extend(stages().map(|stage| row(stage.label, self.stages_ms[stage.key], self.frame_ms.mean)));
        if let Some(device_ms) = self.device_ms {
            let mut passes = Vec::from_iter(&self.device_stages_ms);
            passes.sort_by(|a, b| b.1.total_cmp(a.1));
            lines.push("\nOn the device".into());
            lines.extend(passes.into_iter().map(|(name, &ms)| row(&format!("  {name}"), ms, device_ms.mean)));
        }
        lines.push(String::new());
        lines.extend(self.facts().iter().map(|(name, fact)| format!("{name:<18}{fact}")));
        lines.extend(
            self.slowest.iter().map(|it| format!("\nThe slowest frame after the first is {}. {}", it.frame, it.cause)),
        );
        lines.join("\n")
    }
}
