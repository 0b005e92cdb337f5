//! `--report`: the profile as one HTML page.

use std::io::{self, Write};

use super::cause::cause;
use super::frame::{Frame, stages};
use super::play::Profile;
use super::slowest::Picture;
use super::summary::Summary;
use super::timeline::Timeline;
use crate::cli::output::grouped;
use crate::report::chart::{self, Chart, Series, three_figures};
use crate::report::distribution::percentile;
use crate::report::{counted, html};

const MAX_WARNINGS: usize = 8;
const RAM_NOTE: &str = "Decoded pages fill whatever the nodes and the work in progress leave.";
const GPU_NOTE: &str = "Stand-ins are the coarse states kept for what may come into view. Cached meshes are prefetched or \
                        left behind, and go first.";

pub fn write(out: &mut dyn Write, profile: &Profile, summary: &Summary) -> io::Result<()> {
    let [width, height] = profile.size;
    let details = format!(
        "{} triangles · {} at {width} × {height} · {}",
        grouped(summary.source_triangles),
        counted(summary.frames, "frame"),
        summary.device
    );
    let timeline = Timeline::new(&profile.frames);
    let passes = profile.passes();
    let mut body = alerts(summary);
    body.extend([
        headline(summary),
        timeline.frame_times(profile, summary),
        html::columns(&[percentiles(profile, summary), stage_means(summary)]),
    ]);
    if !passes.is_empty() {
        body.push(html::columns(&[timeline.passes(&passes), pass_means(&passes, summary)]));
    }
    let mut charts = vec![
        timeline.memory("RAM", summary.ram_peak_bytes, |stats| (stats.ram_uses, stats.ram_budget_bytes), RAM_NOTE),
        timeline.memory(
            "GPU memory",
            summary.gpu_peak_bytes,
            |stats| (stats.gpu_uses, stats.gpu_budget_bytes),
            GPU_NOTE,
        ),
        timeline.triangles(),
    ];
    charts.extend(summary.fragments_mean.map(|_| timeline.shaded()));
    charts.push(timeline.error());
    charts.extend(summary.wrong_share_mean.map(|_| timeline.wrong_pixels()));
    charts.extend([timeline.paging(), timeline.late_pages(summary)]);
    body.extend([
        slowest(profile)?,
        html::columns(&charts),
        html::section("Totals", "", &html::facts(&summary.facts())),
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
    let quality = match summary.wrong_share_mean {
        Some(share) => ("wrong pixels", format!("{}%", three_figures(100.0 * share))),
        None => ("median error", format!("{} px", three_figures(summary.error_pixels_p50))),
    };
    html::tiles(&[
        ("median frame", ms(summary.frame_ms.p50)),
        ("99th percentile", ms(summary.frame_ms.p99)),
        ("to the first frame", ms(summary.first_frame_ms)),
        ("frame thread", ms(summary.frame_thread_ms.mean)),
        ("triangles a frame", grouped(summary.triangles_mean.round() as u64)),
        quality,
    ])
}

fn percentiles(profile: &Profile, summary: &Summary) -> String {
    let rows = summary.distributions().map(|(name, distribution)| {
        [name.to_owned()].into_iter().chain(distribution.figures().map(three_figures)).collect()
    });
    let note = "Frame is wall time until the device has finished. Frame thread leaves out the waits. Device is the \
                time of the passes, and overlaps both.";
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
    let note = format!(
        "Each stage is timed on its own; together they account for {:.1}% of the wall time.",
        100.0 * summary.accounted_share
    );
    html::section("The mean frame", &note, &shares("Stage", means, summary.frame_ms.mean))
}

fn pass_means(passes: &[&'static str], summary: &Summary) -> String {
    let device_ms = summary.device_ms.unwrap_or_default().mean;
    let means = passes.iter().map(|&name| (name, summary.device_stages_ms[name]));
    let note = format!(
        "Together the passes account for {:.1}% of the device's time. Revealed surfaces are those that a query found \
         in the same frame.",
        100.0 * means.clone().map(|(_, ms)| ms).sum::<f64>() / device_ms
    );
    html::section("The device's mean frame", &note, &shares("Pass", means, device_ms))
}

/// A bar and a table of some times.
fn shares(kind: &str, times: impl Iterator<Item = (&'static str, f64)> + Clone, total_ms: f64) -> String {
    let row = |(name, ms): (&str, f64)| vec![name.into(), format!("{ms:.3}"), format!("{:.1}%", 100.0 * ms / total_ms)];
    chart::split_bar(times.clone()) + &html::table(&[kind, "ms", "share"], times.map(row))
}

fn slowest(profile: &Profile) -> io::Result<String> {
    let cards = profile.slowest.pictures.iter().map(|picture| card(picture, profile));
    let note = match profile.slowest.apart_frames {
        0 => String::new(),
        apart => format!("Of slow frames up to {apart} apart, only the slowest is shown."),
    };
    let cards = cards.collect::<io::Result<String>>()?;
    Ok(html::section("Slowest frames", &note, &format!("<div class=\"worst\">{cards}</div>")))
}

fn card(picture: &Picture, profile: &Profile) -> io::Result<String> {
    let Frame { index, stats, camera, .. } = &profile.frames[picture.frame];
    let url = picture.thumbnail.data_url().map_err(io::Error::other)?;
    let split = chart::split_bar(stages().map(|stage| (stage.label, (stage.ms)(stats))));
    // Enough decimals to find the place again, at any scale of model.
    let decimals = (4.0 - camera.eye.distance(camera.target).log10()).clamp(0.0, 17.0) as usize;
    let [eye, target] =
        [camera.eye, camera.target].map(|point| point.to_array().map(|value| format!("{value:.decimals$}")).join(","));
    Ok(format!(
        "<figure><img alt=\"Frame {index}\" src=\"{url}\"><figcaption>\
         <h3><span>Frame {index}</span><span>{} ms</span></h3>{split}<p>{}</p>\
         <small>Triangles {} · nodes {} · queries {}<br><code>--eye={eye}<br>--target={target}</code></small>\
         </figcaption></figure>\n",
        three_figures(stats.frame_ms),
        html::escape(&cause(*index, &profile.stats())),
        grouped(stats.triangles),
        stats.nodes,
        stats.queries
    ))
}
