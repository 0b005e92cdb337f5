//! `--report`: the results against the first flag varied, with a colour for each combination of the others.

use std::io::{self, Write};

use super::plan::{Varied, values_at};
use super::table::table;
use super::trial::Trial;
use crate::cli::output::{grouped, label};
use crate::commands::bench::{Sample, Summary};
use crate::report::chart::{
    self, Chart, MEBIBYTES, MILLISECONDS, PAGES, PER_CENT, PIXELS, Series, THOUSANDS, Unit, highest,
};
use crate::report::{counted, html, size};

type Figure = fn(&Summary) -> f64;

const QUALITY_PLOTS: [(&str, Unit, Figure); 2] = [
    ("Wrong pixels, mean", PER_CENT, |run| run.wrong_share_mean.unwrap_or(f64::NAN)),
    ("Wrong pixels, worst frame", PER_CENT, |run| run.wrong_share_max.unwrap_or(f64::NAN)),
];
const PLOTS: [(&str, Unit, Figure); 10] = [
    ("Frame time, median", MILLISECONDS, |run| run.frame_ms.p50),
    ("Frame time, 99th percentile", MILLISECONDS, |run| run.frame_ms.p99),
    ("Error reached, median", PIXELS, |run| run.error_pixels_p50),
    ("Read from the file", MEBIBYTES, |run| run.read_bytes as f64),
    ("Triangles a frame, mean", THOUSANDS, |run| run.triangles_mean),
    ("Uploaded to the device", MEBIBYTES, |run| run.uploaded_bytes as f64),
    ("Pages that came late", PAGES, |run| run.pages_late as f64),
    ("Pages read and never drawn", PAGES, |run| run.pages_unused as f64),
    ("RAM, peak", MEBIBYTES, |run| run.ram_peak_bytes as f64),
    ("GPU memory, peak", MEBIBYTES, |run| run.gpu_peak_bytes as f64),
];

pub fn write(
    out: &mut dyn Write,
    model: &str,
    varied: &[Varied],
    trials: &[Trial],
    conclusion: Option<&str>,
) -> io::Result<()> {
    let flags = varied.iter().map(|varied| format!("--{}", varied.flag)).collect::<Vec<_>>().join(" and ");
    let mut details = vec![format!("{} over {flags}", counted(trials.len(), "run"))];
    if let Some(first) = trials.iter().find_map(Trial::summary) {
        details.insert(0, format!("{} triangles", grouped(first.source_triangles)));
        if trials.iter().filter_map(Trial::summary).all(|run| run.device == first.device) {
            details.push(first.device.clone());
        }
    }
    let (head, rows) = table(varied, trials);
    let all_ran = trials.iter().all(|trial| trial.summary().is_some());
    let is_judged = trials.iter().any(|trial| trial.sample.is_some());
    let notes = [
        conclusion,
        (!all_ran).then_some("A run without figures is a cross in the charts."),
        (!is_judged).then_some("With --quality, this page also shows what each run's pictures lose."),
    ];
    let note = Vec::from_iter(notes.into_iter().flatten()).join(" ");
    let plots = |plots: &[(&str, Unit, Figure)]| {
        html::columns(&Vec::from_iter(
            plots.iter().map(|&(title, unit, figure)| plot(title, unit, figure, varied, trials)),
        ))
    };
    let mut body = vec![html::section("Runs", &note, &html::table(&head, rows.into_iter()))];
    if is_judged {
        body.extend([plots(&QUALITY_PLOTS), samples(varied, trials)]);
    }
    body.extend([plots(&PLOTS), gpu_uses(varied, trials)]);
    html::page(out, &html::Heading { kind: "sweep", model, details: details.join(" · ") }, &body)
}

fn plot(title: &str, unit: Unit, figure: Figure, varied: &[Varied], trials: &[Trial]) -> String {
    let Some((first, others)) = varied.split_first() else { return String::new() };
    let count: usize = others.iter().map(|varied| varied.values.len()).product();
    let series = |index: usize| {
        let names =
            others.iter().zip(values_at(others, index)).map(|(varied, value)| format!("{}={value}", varied.flag));
        let value = |slot| trials.get(slot * count + index).and_then(Trial::summary).map_or(f64::NAN, figure);
        Series { name: names.collect::<Vec<_>>().join(" "), values: (0..first.values.len()).map(value).collect() }
    };
    let series: Vec<_> = (0..count).map(series).collect();
    let mut chart =
        Chart::new(chart::HALF, first.values.len(), highest(series.iter().flat_map(|bars| &bars.values)), unit);
    chart.bars(&series);
    chart.named_axis(&format!("--{}", first.flag), &first.values);
    html::section(title, "", &chart.html(title))
}

fn name(varied: &[Varied], trial: &Trial) -> String {
    let flags = varied.iter().zip(&trial.values).map(|(varied, value)| format!("{}={value}", varied.flag));
    Vec::from_iter(flags).join(" ")
}

/// The same frame of each run, side by side.
fn samples(varied: &[Varied], trials: &[Trial]) -> String {
    let card = |trial: &Trial| {
        let Sample { frame, wrong_share, pictures } = trial.sample.as_ref()?;
        let [plain, marked] = pictures.each_ref().map(|url| html::escape(url));
        Some(format!(
            "<figure><img alt=\"Frame {frame}\" src=\"{plain}\"><img alt=\"Its wrong pixels\" src=\"{marked}\">\
             <figcaption><h3><span>{}</span><span>{:.2}% wrong</span></h3><small>Frame {frame}</small></figcaption></figure>\n",
            html::escape(&name(varied, trial)),
            100.0 * wrong_share
        ))
    };
    let cards: String = trials.iter().filter_map(card).collect();
    let note =
        "A frame from the middle of the path, as each run drew it. Below it, the pixels that differ from full detail.";
    html::section("The same frame", note, &format!("<div class=\"worst\">{cards}</div>"))
}

fn gpu_uses(varied: &[Varied], trials: &[Trial]) -> String {
    let runs = || trials.iter().filter_map(|trial| Some((trial, &trial.summary()?.gpu_bytes)));
    let Some((_, first)) = runs().next() else { return String::new() };
    let head = Vec::from_iter(["Run".to_owned()].into_iter().chain(first.keys().map(|name| label(name))));
    let rows =
        runs().map(|(trial, uses)| [name(varied, trial)].into_iter().chain(uses.values().copied().map(size)).collect());
    html::section(
        "GPU memory at its peak, by use",
        "",
        &html::table(&Vec::from_iter(head.iter().map(String::as_str)), rows),
    )
}
