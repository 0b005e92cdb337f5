//! A run in figures: the object that `--json` prints, and its text.

use std::collections::BTreeMap;

use catwalk_engine::FrameStats;
use serde::{Deserialize, Serialize};

use super::distribution::Distribution;
use super::frame::{stages, timed_ms};
use super::play::Profile;
use crate::cli::output::grouped;
use crate::report::{counted, size};

#[derive(Serialize, Deserialize)]
pub struct Summary {
    pub model: String,
    pub source_triangles: u64,
    pub device: String,
    pub frames: usize,
    pub first_frame_ms: f64,
    pub frame_ms: Distribution,
    pub frame_thread_ms: Distribution,
    pub device_ms: Option<Distribution>,
    pub replay_ms: Option<Distribution>,
    /// The mean of each stage.
    pub stages_ms: BTreeMap<String, f64>,
    /// The timed stages' sum over the wall time.
    pub accounted_share: f64,
    pub triangles_mean: f64,
    pub triangles_max: u64,
    pub frozen_share: f64,
    pub filtered_share: f64,
    pub nodes_mean: f64,
    pub queries_mean: f64,
    pub submits_mean: f64,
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
    pub pages_read: u64,
    pub read_bytes: u64,
    pub uploaded_bytes: u64,
    pub evicted_bytes: u64,
    pub ram_peak_bytes: u64,
    pub gpu_peak_bytes: u64,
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
        let (frame_ms, error_pixels) = (distribution(|stats| stats.frame_ms), distribution(|stats| stats.error_pixels));
        Self {
            model: profile.model.clone(),
            source_triangles: profile.source_triangles,
            device: profile.device.clone(),
            frames: profile.frames.len(),
            first_frame_ms: profile.first_frame_ms,
            frame_ms,
            frame_thread_ms: distribution(|stats| stats.frame_thread_ms),
            device_ms: Distribution::of(stats().filter_map(|stats| stats.device_ms)),
            replay_ms: Distribution::of(profile.frames.iter().filter_map(|frame| frame.replay_ms)),
            stages_ms: stages().map(|stage| (stage.key.into(), mean(stage.ms))).collect(),
            accounted_share: mean(timed_ms) / frame_ms.mean,
            triangles_mean: mean(|stats| stats.triangles as f64),
            triangles_max: most(|stats| stats.triangles),
            frozen_share: fraction(|stats| stats.frozen_triangles),
            filtered_share: fraction(|stats| stats.filtered_triangles),
            nodes_mean: mean(|stats| stats.nodes.into()),
            queries_mean: mean(|stats| stats.queries.into()),
            submits_mean: mean(|stats| stats.submits.into()),
            waits_mean: mean(|stats| stats.waits.into()),
            mu_error_mean: per_prediction(|stats| stats.mu_error_sum),
            mu_inherited_error_mean: per_prediction(|stats| stats.mu_inherited_error_sum),
            rerefined_mean: mean(|stats| stats.rerefined.into()),
            restarts: total(|stats| stats.restarts.into()),
            error_pixels_mean: error_pixels.mean,
            error_pixels_p50: error_pixels.p50,
            error_pixels_p95: error_pixels.p95,
            error_pixels_max: error_pixels.max,
            pages_read: total(|stats| stats.pages_read),
            read_bytes: total(|stats| stats.read_bytes),
            uploaded_bytes: total(|stats| stats.uploaded_bytes),
            evicted_bytes: total(|stats| stats.evicted_bytes),
            ram_peak_bytes: most(|stats| stats.ram_peak_bytes),
            gpu_peak_bytes: most(|stats| stats.gpu_peak_bytes),
            ram_budget_bytes: last.ram_budget_bytes,
            gpu_budget_bytes: last.gpu_budget_bytes,
            resident_peak_bytes: profile.resident_peak_bytes,
            warnings: profile.warnings.clone(),
            fault: profile.fault.clone(),
        }
    }

    /// The times that this run has, by name.
    pub(super) fn distributions(&self) -> impl Iterator<Item = (&'static str, Distribution)> {
        let all = [
            ("Frame", Some(self.frame_ms)),
            ("Frame thread", Some(self.frame_thread_ms)),
            ("Device", self.device_ms),
            ("Replay", self.replay_ms),
        ];
        all.into_iter().filter_map(|(name, distribution)| Some((name, distribution?)))
    }

    /// The counts, by name.
    pub(super) fn facts(&self) -> Vec<(&'static str, String)> {
        let of_budget = |peak, budget| format!("{} of {}", size(peak), size(budget));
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
            ("Uploaded", format!("{}; {} evicted", size(self.uploaded_bytes), size(self.evicted_bytes))),
            ("RAM peak", of_budget(self.ram_peak_bytes, self.ram_budget_bytes)),
            ("GPU peak", of_budget(self.gpu_peak_bytes, self.gpu_budget_bytes)),
        ];
        facts.extend(self.resident_peak_bytes.map(|bytes| ("Process peak", size(bytes))));
        facts.extend((self.restarts > 0).then(|| ("Restarts", grouped(self.restarts))));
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
        for stage in stages() {
            let ms = self.stages_ms[stage.key];
            lines.push(format!("{:<18}{ms:>9.2}{:>8.1}%", stage.label, 100.0 * ms / self.frame_ms.mean));
        }
        lines.push(String::new());
        lines.extend(self.facts().iter().map(|(name, fact)| format!("{name:<18}{fact}")));
        lines.join("\n")
    }
}
