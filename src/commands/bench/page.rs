//! `--report`: the profile as one HTML page.

use std::io::{self, Write};

use base64::prelude::{BASE64_STANDARD, Engine as _};
use catwalk_engine::FrameStats;

use super::distribution::{Distribution, percentile};
use super::frame::{Frame, stages};
use super::play::Profile;
use super::slowest::{Picture, cause};
use super::summary::Summary;
use crate::cli::output::grouped;
use crate::report::chart::{self, Chart, Series, Unit, highest, three_figures};
use crate::report::{counted, html, size};

/// Beyond this, frames share a slot of a chart.
const MAX_SLOTS: usize = 1000;
/// A chart is cut off at this many times the 95th percentile, so that one spike does not flatten it.
const HEADROOM: f64 = 2.0;
/// Counts are also cut off at this many times their median, since their spikes come in runs.
const MAX_MEDIANS: f64 = 16.0;
/// A budget this many times the peak is left off its chart, for the same reason.
const DISTANT_BUDGET: f64 = 8.0;
const MAX_WARNINGS: usize = 8;

type Count = fn(&FrameStats) -> f64;

pub fn write(out: &mut dyn Write, profile: &Profile, summary: &Summary) -> io::Result<()> {
    let [width, height] = profile.size;
    let details = format!(
        "{} triangles · {} at {width} × {height} · {}",
        grouped(summary.source_triangles),
        counted(summary.frames, "frame"),
        summary.device
    );
    let timeline = Timeline { frames: &profile.frames, frames_a_slot: profile.frames.len().div_ceil(MAX_SLOTS) };
    let mut body = alerts(summary);
    body.extend([
        headline(summary),
        timeline.frame_times(profile, summary),
        html::columns(&[percentiles(profile, summary), stage_means(summary)]),
        slowest(profile)?,
        html::columns(&[
            timeline.memory(
                "RAM",
                summary.ram_peak_bytes,
                |stats| stats.ram_bytes as f64,
                |stats| stats.ram_budget_bytes as f64,
            ),
            timeline.memory(
                "GPU memory",
                summary.gpu_peak_bytes,
                |stats| stats.gpu_bytes as f64,
                |stats| stats.gpu_budget_bytes as f64,
            ),
        ]),
        html::columns(&[timeline.triangles(), timeline.error()]),
        html::columns(&[timeline.paging(), html::section("Totals", "", &html::facts(&summary.facts()))]),
    ]);
    html::page(out, &html::Heading { kind: "frame profile", model: &summary.model, details }, &body)
}

fn alerts(summary: &Summary) -> Vec<String> {
    let fault = summary.fault.iter().map(|fault| format!("This run failed: {fault}"));
    let warnings = summary.warnings.iter().take(MAX_WARNINGS).map(|warning| format!("Warning: {warning}"));
    let more = summary.warnings.len().saturating_sub(MAX_WARNINGS);
    let more = (more > 0).then(|| format!("There were {more} more warnings."));
    fault.chain(warnings).chain(more).map(|text| html::alert(&text)).collect()
}

fn headline(summary: &Summary) -> String {
    let ms = |value: f64| format!("{} ms", three_figures(value));
    html::tiles(&[
        ("median frame", ms(summary.frame_ms.p50)),
        ("99th percentile", ms(summary.frame_ms.p99)),
        ("to the first frame", ms(summary.first_frame_ms)),
        ("frame thread", ms(summary.frame_thread_ms.mean)),
        ("triangles a frame", grouped(summary.triangles_mean.round() as u64)),
        ("median error", format!("{} px", three_figures(summary.error_pixels_p50))),
    ])
}

fn percentiles(profile: &Profile, summary: &Summary) -> String {
    let rows = summary.distributions().map(|(name, distribution)| {
        [name.to_owned()].into_iter().chain(distribution.figures().map(three_figures)).collect()
    });
    let note = "Frame is wall time until the device has finished. Frame thread leaves out the waits. Device is by \
                timestamp queries, and overlaps both.";
    let table = html::table(&["Milliseconds", "mean", "p50", "p95", "p99", "max"], rows);
    html::section("Percentiles", note, &(table + &sorted_times(profile, summary)))
}

/// Every percentile of the frame time.
fn sorted_times(profile: &Profile, summary: &Summary) -> String {
    let mut times: Vec<_> = profile.frames.iter().map(|frame| frame.stats.frame_ms).collect();
    times.sort_by(f64::total_cmp);
    let values: Vec<_> = (1..=100).map(|per_cent| percentile(&times, per_cent)).collect();
    let mut chart = Chart::new(chart::LOW, values.len(), summary.frame_ms.p99, chart::MILLISECONDS);
    chart.stack(&[Series { name: String::new(), values: values.clone() }]);
    chart.tips(values.iter().zip(1..).map(|(ms, per_cent)| format!("{per_cent}% of frames within {ms:.2} ms")));
    chart.counted_axis("per cent of frames within this time", 100, 1);
    chart.html("Frame times in rising order")
}

fn stage_means(summary: &Summary) -> String {
    let means = stages().map(|stage| (stage.label, summary.stages_ms[stage.key]));
    let rows = means.clone().map(|(label, ms)| {
        vec![label.to_owned(), format!("{ms:.3}"), format!("{:.1}%", 100.0 * ms / summary.frame_ms.mean)]
    });
    let note = format!(
        "Each stage is timed on its own; together they account for {:.1}% of the wall time.",
        100.0 * summary.accounted_share
    );
    html::section("The mean frame", &note, &(chart::split_bar(means) + &html::table(&["Stage", "ms", "share"], rows)))
}

fn slowest(profile: &Profile) -> io::Result<String> {
    let cards = profile.slowest.pictures.iter().map(|picture| card(picture, &profile.frames));
    let note = match profile.slowest.apart_frames {
        0 => String::new(),
        apart => format!("Of slow frames up to {apart} apart, only the slowest is shown."),
    };
    let cards = cards.collect::<io::Result<String>>()?;
    Ok(html::section("Slowest frames", &note, &format!("<div class=\"worst\">{cards}</div>")))
}

fn card(picture: &Picture, frames: &[Frame]) -> io::Result<String> {
    let Frame { index, stats, camera, .. } = &frames[picture.frame];
    let png = BASE64_STANDARD.encode(picture.png().map_err(io::Error::other)?);
    let split = chart::split_bar(stages().map(|stage| (stage.label, (stage.ms)(stats))));
    // Enough decimals to find the place again, at any scale of model.
    let decimals = (4.0 - camera.eye.distance(camera.target).log10()).clamp(0.0, 17.0) as usize;
    let [eye, target] =
        [camera.eye, camera.target].map(|point| point.to_array().map(|value| format!("{value:.decimals$}")).join(","));
    Ok(format!(
        "<figure><img alt=\"Frame {index}\" src=\"data:image/png;base64,{png}\"><figcaption>\
         <h3><span>Frame {index}</span><span>{} ms</span></h3>{split}<p>{}</p>\
         <small>Triangles {} · nodes {} · queries {}<br><code>--eye={eye}<br>--target={target}</code></small>\
         </figcaption></figure>\n",
        three_figures(stats.frame_ms),
        html::escape(&cause(*index, frames)),
        grouped(stats.triangles),
        stats.nodes,
        stats.queries
    ))
}

/// The charts that run along the frames.
struct Timeline<'a> {
    frames: &'a [Frame],
    frames_a_slot: usize,
}

impl Timeline<'_> {
    /// For each slot, the frame with the most of `count`, so that no spike is averaged away.
    fn peaks(&self, count: impl Fn(&FrameStats) -> f64) -> Vec<&Frame> {
        let slots = self.frames.chunks(self.frames_a_slot);
        slots.filter_map(|slot| slot.iter().max_by(|a, b| count(&a.stats).total_cmp(&count(&b.stats)))).collect()
    }

    fn chart(&self, size: [f64; 2], highest: f64, unit: Unit) -> Chart {
        let mut chart = Chart::new(size, self.frames.len().div_ceil(self.frames_a_slot), highest, unit);
        chart.counted_axis("frame", self.frames.len(), self.frames_a_slot);
        chart
    }

    fn frame_times(&self, profile: &Profile, summary: &Summary) -> String {
        let shown = self.peaks(|stats| stats.frame_ms);
        let highest = summary.frame_ms.max.min(HEADROOM * summary.frame_ms.p95);
        let mut chart = self.chart(chart::WIDE, highest, chart::MILLISECONDS);
        chart.stack(&stages().map(|stage| series(stage.label, &shown, stage.ms)).collect::<Vec<_>>());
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
    fn plot(
        &self,
        title: &str,
        note: &str,
        unit: Unit,
        layers: &[(&str, Count)],
        line: Option<(&str, Count)>,
    ) -> String {
        let sum = |stats: &FrameStats| layers.iter().map(|layer| layer.1(stats)).sum::<f64>();
        let shown = self.peaks(sum);
        let line = line.map(|(name, count)| series(name, &self.peaks(count), count));
        let sums = series("", &shown, sum).values;
        let usual = Distribution::of(sums.iter().copied().filter(|&sum| sum > 0.0)).unwrap_or_default();
        let top = usual.max.min(HEADROOM * usual.p95).min(MAX_MEDIANS * usual.p50);
        let mut chart = self.chart(chart::HALF, highest(line.iter().flat_map(|line| &line.values).chain([&top])), unit);
        let edge = chart.top;
        sums.iter().enumerate().filter(|&(_, &sum)| sum > edge).for_each(|(slot, &sum)| chart.mark(slot, sum));
        chart.stack(&layers.iter().map(|&(name, count)| series(name, &shown, count)).collect::<Vec<_>>());
        line.iter().for_each(|line| chart.line(line));
        html::section(title, note, &chart.html(title))
    }

    fn memory(&self, title: &str, peak_bytes: u64, used: Count, budget: Count) -> String {
        let least_budget = self.frames.iter().map(|frame| budget(&frame.stats)).fold(f64::INFINITY, f64::min);
        let near = least_budget < DISTANT_BUDGET * peak_bytes as f64;
        let note = format!(
            "The peak, between frames too, is {} of a budget of {}{}.",
            size(peak_bytes),
            size(least_budget as u64),
            if near { "" } else { ", which lies far above the chart" }
        );
        self.plot(title, &note, chart::MEBIBYTES, &[("In use", used)], near.then_some(("Budget", budget)))
    }

    fn triangles(&self) -> String {
        let layers: [(_, Count); 2] = [
            ("Frozen", |stats| stats.frozen_triangles as f64),
            ("Live", |stats| (stats.triangles - stats.frozen_triangles) as f64),
        ];
        self.plot("Triangles", "In the drawn nodes, before any is culled or filtered.", chart::THOUSANDS, &layers, None)
    }

    fn error(&self) -> String {
        let note = "The largest of any drawn node. It passes the aim while pages are on their way.";
        let aim: Count = |stats| stats.target_error_pixels;
        self.plot("Error", note, chart::PIXELS, &[("Reached", |stats| stats.error_pixels)], Some(("Aimed at", aim)))
    }

    fn paging(&self) -> String {
        let layers: [(_, Count); 3] = [
            ("Read from the file", |stats| stats.read_bytes as f64),
            ("Uploaded", |stats| stats.uploaded_bytes as f64),
            ("Evicted from the device", |stats| stats.evicted_bytes as f64),
        ];
        self.plot("Paging", "Bytes moved in each frame.", chart::MEBIBYTES, &layers, None)
    }
}

fn series(name: &str, frames: &[&Frame], count: impl Fn(&FrameStats) -> f64) -> Series {
    Series { name: name.into(), values: frames.iter().map(|frame| count(&frame.stats)).collect() }
}
