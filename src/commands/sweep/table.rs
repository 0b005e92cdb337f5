//! The results of a sweep as JSON, as CSV rows and as a printed table.

use serde_json::{Map, Value, json};

use super::plan::Varied;
use super::trial::Trial;
use crate::cli::output::grouped;
use crate::commands::bench::Summary;
use crate::report::size;

/// The bench's own fields, with the values that it ran with.
pub fn fields(varied: &[Varied], trial: &Trial) -> Value {
    let mut fields = trial.summary().map_or(json!({}), |summary| json!(summary));
    let flags = varied.iter().zip(&trial.values).map(|(varied, value)| (varied.flag.clone(), json!(value)));
    fields["flags"] = Value::Object(flags.collect());
    fields["status"] = trial.status().into();
    fields["message"] = trial.message().into();
    fields
}

/// Every figure of a bench is a column, with `frame_ms.p50` as `frame_ms_p50`.
pub fn rows(varied: &[Varied], model: &str, trials: &[Trial]) -> impl Iterator<Item = Vec<(String, Value)>> {
    let figures: Vec<_> = trials.iter().map(|trial| trial.summary().map(flat).unwrap_or_default()).collect();
    let columns: std::collections::BTreeSet<_> = figures.iter().flat_map(Map::keys).cloned().collect();
    trials.iter().zip(figures).map(move |(trial, figures)| {
        let flags = varied.iter().zip(&trial.values).map(|(varied, value)| (varied.flag.clone(), json!(value)));
        let outcome = [("status", json!(trial.status())), ("message", json!(trial.message())), ("model", json!(model))];
        let figures = columns.iter().map(|name| (name.clone(), figures.get(name).cloned().unwrap_or_default()));
        flags.chain(outcome.map(|(name, value)| (name.to_owned(), value))).chain(figures).collect()
    })
}

fn flat(summary: &Summary) -> Map<String, Value> {
    let mut flat = Map::new();
    flat.insert("device_name".into(), summary.device.as_str().into());
    flat.insert("backend".into(), summary.backend.as_str().into());
    for (name, value) in json!(summary).as_object().into_iter().flatten() {
        match value {
            Value::Number(_) => flat.extend([(name.clone(), value.clone())]),
            Value::Object(inner) => {
                flat.extend(inner.iter().map(|(key, value)| (format!("{name}_{key}"), value.clone())))
            }
            _ => {}
        }
    }
    flat
}

/// The heads of the table that is printed, and its rows. A run without figures has a message in their place.
pub fn table<'a>(varied: &'a [Varied], trials: &[Trial]) -> (Vec<&'a str>, Vec<Vec<String>>) {
    let figures = ["p50 ms", "p99 ms", "first ms", "triangles", "error px", "read", "RAM peak", "GPU peak"];
    let is_judged = trials.iter().filter_map(Trial::summary).any(|run| run.wrong_share_mean.is_some());
    let figures = figures.into_iter().chain(["late pages"]).chain(is_judged.then_some("wrong"));
    let row = |trial: &Trial| {
        let mut cells = trial.values.clone();
        match trial.summary() {
            Some(run) => {
                cells.extend([run.frame_ms.p50, run.frame_ms.p99, run.first_frame_ms].map(|ms| format!("{ms:.1}")));
                cells.extend([grouped(run.triangles_mean.round() as u64), format!("{:.2}", run.error_pixels_p50)]);
                cells.extend([run.read_bytes, run.ram_peak_bytes, run.gpu_peak_bytes].map(size));
                cells.push(grouped(run.pages_late));
                cells.extend(
                    is_judged.then(|| run.wrong_share_mean.map_or("-".into(), |it| format!("{:.2}%", 100.0 * it))),
                );
            }
            None => cells.push(format!("{}: {}", trial.status(), trial.message().unwrap_or_default())),
        }
        cells
    };
    (varied.iter().map(|varied| varied.flag.as_str()).chain(figures).collect(), trials.iter().map(row).collect())
}

pub fn text(varied: &[Varied], trials: &[Trial]) -> String {
    let (head, mut rows) = table(varied, trials);
    rows.insert(0, head.iter().map(|&name| name.to_owned()).collect());
    let width = |column: usize| {
        let aligned = rows.iter().filter(|row| column < varied.len() || row.len() == head.len());
        aligned.map(|row| row[column].chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<_> = (0..head.len()).map(width).collect();
    let line = |row: &Vec<String>| {
        row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:>width$}")).collect::<Vec<_>>().join("  ")
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}
