//! `--report`: the findings of a check as one page.

use std::env::consts::{ARCH, OS};
use std::io::{self, Write};

use catwalk_engine::FrameStats;

use super::difference::{Comparison, MAX_COARSE_DIFFERING_SHARE, MAX_DIFFERING_SHARE};
use super::findings::Findings;
use super::scenes::{SIZE, Scene};
use super::walk::Walk;
use crate::report::chart::{self, Chart, Series, three_figures};
use crate::report::distribution::Distribution;
use crate::report::html::{self, Heading};
use crate::report::size;
use crate::report::thumbnail::Thumbnail;

pub fn write(out: &mut dyn Write, findings: &Findings) -> io::Result<()> {
    let failure = findings.failure();
    let details = if failure.is_some() { "The check has failed." } else { "The check has passed." }.into();
    let warnings = findings.warnings.iter().map(|warning| format!("Warning: {warning}"));
    let mut body = Vec::from_iter(failure.into_iter().chain(warnings).map(|text| html::alert(&text)));
    body.push(html::columns(&[machine(findings), verdicts(findings)]));
    body.extend(findings.walk.as_ref().map(walk));
    for has_passed in [false, true] {
        for (scene, comparison) in findings.scenes.iter().filter(|(_, it)| it.has_passed() == has_passed) {
            body.push(pictures(scene, comparison)?);
        }
    }
    html::page(out, &Heading { kind: "check", model: &findings.device, details }, &body)
}

fn machine(findings: &Findings) -> String {
    let mut facts = vec![
        ("Device", findings.device.clone()),
        ("Driver", findings.driver.clone()),
        ("System", format!("{OS} on {ARCH}")),
        ("Compared with", findings.reference.clone()),
    ];
    let last = findings.walk.as_ref().and_then(|walk| walk.frames.last());
    facts.extend(last.map(|frame| ("GPU budget", size(frame.gpu_budget_bytes))));
    html::section("The machine", "", &html::facts(&facts))
}

fn verdicts(findings: &Findings) -> String {
    let note = format!(
        "A pixel differs if its colour is not within one pixel of it in the other picture. Up to {:.1}% may differ, \
         or {:.1}% on a device that snaps corners to less than 8 bits.",
        100.0 * MAX_DIFFERING_SHARE,
        100.0 * MAX_COARSE_DIFFERING_SHARE
    );
    let facts = Vec::from_iter(findings.scenes.iter().map(|(scene, comparison)| (scene.name, comparison.verdict())));
    html::section("The scenes", &note, &html::facts(&facts))
}

fn walk(walk: &Walk) -> String {
    let row = |name: &str, ms: fn(&FrameStats) -> Option<f64>| {
        let figures = Distribution::of(walk.frames.iter().filter_map(ms))?.figures().map(three_figures);
        Some([name.to_owned()].into_iter().chain(figures).collect())
    };
    let rows = [
        row("Frame", |frame| Some(frame.frame_ms)),
        row("Device", |frame| frame.device_ms),
        row("Host processor", |frame| Some(frame.host_ms)),
    ];
    let table = html::table(&["Milliseconds", "mean", "p50", "p95", "p99", "max"], rows.into_iter().flatten());
    let values = Vec::from_iter(walk.frames.iter().map(|frame| frame.frame_ms));
    let mut chart = Chart::new(chart::LOW, values.len(), walk.frame_ms().max, chart::MILLISECONDS);
    chart.counted_axis("frame", values.len(), 1);
    chart.stack(&[Series { name: String::new(), values }]);
    let content = html::columns(&[table, chart.html("The time of each frame")]);
    html::section("Frame times", &format!("{}.", walk.description()), &content)
}

fn pictures(scene: &Scene, comparison: &Comparison) -> io::Result<String> {
    let mut figures = String::new();
    for (caption, rgba) in [
        ("The device", &comparison.drawn.rgba),
        ("The processor", &comparison.expected.rgba),
        ("What differs", &comparison.map),
    ] {
        let url = Thumbnail::of(SIZE, rgba).data_url().map_err(io::Error::other)?;
        figures += &format!("<figure><img alt=\"{caption}\" src=\"{url}\"><figcaption>{caption}</figcaption></figure>");
    }
    let note = format!("{}. It {}.", scene.shows, comparison.verdict());
    Ok(html::section(scene.name, &note, &format!("<div class=\"worst\">{figures}</div>")))
}
