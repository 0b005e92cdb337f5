//! `--report`: the results against the first flag varied, with a colour for each combination of the others.

use std::io::{self, Write};

use super::plan::{Varied, values_at};
use super::table::table;
use super::trial::Trial;
use crate::cli::output::grouped;
use crate::commands::bench::Summary;
use crate::report::chart::{self, Chart, MEBIBYTES, MILLISECONDS, PIXELS, Series, THOUSANDS, Unit, highest};
use crate::report::{counted, html};

type Figure = fn(&Summary) -> f64;

const PLOTS: [(&str, Unit, Figure); 8] = [
    ("Frame time, median", MILLISECONDS, |run| run.frame_ms.p50),
    ("Frame time, 99th percentile", MILLISECONDS, |run| run.frame_ms.p99),
    ("Error reached, median", PIXELS, |run| run.error_pixels_p50),
    ("Read from the file", MEBIBYTES, |run| run.read_bytes as f64),
    ("Triangles a frame, mean", THOUSANDS, |run| run.triangles_mean),
    ("Uploaded to the device", MEBIBYTES, |run| run.uploaded_bytes as f64),
    ("RAM, peak", MEBIBYTES, |run| run.ram_peak_bytes as f64),
    ("GPU memory, peak", MEBIBYTES, |run| run.gpu_peak_bytes as f64),
];

pub fn write(out: &mut dyn Write, model: &str, varied: &[Varied], trials: &[Trial]) -> io::Result<()> {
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
    let note = if all_ran { "" } else { "A run without figures is a cross in the charts." };
    let body = [
        html::section("Runs", note, &html::table(&head, rows.into_iter())),
        html::columns(&PLOTS.map(|(title, unit, figure)| plot(title, unit, figure, varied, trials))),
    ];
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
