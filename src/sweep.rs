//! `catwalk sweep`: one bench for each combination of some flags' values.

mod page;
mod plan;
mod trial;

use std::path::PathBuf;

use anyhow::{Result, bail};
use catwalk_datasets::CameraPath;
use catwalk_preprocess::Observer;
use serde_json::{Map, Value, json};

use crate::bench::{PlayFlags, Summary};
use crate::flags::DrawFlags;
use crate::output::{self, grouped};
use crate::progress::Progress;
use crate::report::{self, csv, size};
use plan::Plan;
use trial::{Outcome, Trial};

/// Runs one bench for each combination of values, each in a fresh process
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  catwalk sweep plant.hlod --vary gpu-budget=16MiB,64MiB,256MiB --cold --report budgets.html
  catwalk sweep plant.hlod --vary error=0.5,1,2 --vary metric=plain,visibility --csv errors.csv")]
pub struct Args {
    model: PathBuf,
    /// A flag below and its values; may be repeated. Switches take on and off, `default` leaves the flag out, and
    /// values that hold commas are parted by semicolons
    #[arg(long, value_name = "FLAG=A,B,C", required = true, allow_hyphen_values = true, value_parser = plan::varied)]
    vary: Vec<plan::Varied>,
    /// Prints one JSON object
    #[arg(long)]
    json: bool,
    /// Writes one row a combination
    #[arg(long, value_name = "F.csv")]
    csv: Option<PathBuf>,
    /// Writes one self-contained page that plots the results against the first flag varied
    #[arg(long, value_name = "F.html")]
    report: Option<PathBuf>,
    #[command(flatten)]
    play: PlayFlags,
    #[command(flatten)]
    draw: DrawFlags,
}

pub fn run(args: &Args) -> Result<()> {
    let plan = Plan::new(&args.model, &args.vary)?;
    let paths = plan.paths();
    let inputs: Vec<_> = paths.iter().chain([&args.model]).cloned().collect();
    report::check_outputs(&inputs, &[&args.csv, &args.report])?;
    // What would fail every run is said once.
    let model = crate::open::model(&args.model)?.name().to_owned();
    paths.iter().try_for_each(|path| CameraPath::read(path).map(drop))?;

    let trials = run_all(&plan)?;
    if let Some(path) = &args.csv {
        report::write(path, |out| csv::write(out, rows(&args.vary, &model, &trials)))?;
    }
    if let Some(path) = &args.report {
        report::write(path, |out| page::write(out, &model, &args.vary, &trials))?;
    }
    let flags: Vec<_> = args.vary.iter().map(|varied| &varied.flag).collect();
    let runs: Vec<_> = trials.iter().map(|trial| fields(&args.vary, trial)).collect();
    output::report(args.json, &json!({ "model": model, "varied": flags, "runs": runs }), &text(&args.vary, &trials))?;

    let (count, planned) = (trials.len(), plan.combinations.len());
    match trials.iter().filter(|trial| matches!(trial.outcome, Outcome::Failed(_))).count() {
        _ if count < planned => bail!("interrupted after {count} of {planned} runs"),
        failed @ 1.. => bail!("{failed} of {count} runs failed"),
        0 if trials.iter().all(|trial| trial.summary().is_none()) => bail!("every combination was refused"),
        0 => Ok(()),
    }
}

fn run_all(plan: &Plan) -> Result<Vec<Trial>> {
    let (progress, mut trials) = (Progress::start("Sweeping")?, Vec::new());
    for combination in &plan.combinations {
        let trial = Trial::run(combination)?;
        if progress.advance((trials.len() + 1) as f64 / plan.combinations.len() as f64).is_err() {
            break;
        }
        let warnings = trial.summary().into_iter().flat_map(|summary| &summary.warnings).map(String::as_str);
        warnings.chain(trial.message()).for_each(|said| progress.warn(&format!("{}: {said}", combination.label)));
        trials.push(trial);
    }
    Ok(trials)
}

/// The bench's own fields, with the values that it ran with.
fn fields(varied: &[plan::Varied], trial: &Trial) -> Value {
    let mut fields = trial.summary().map_or(json!({}), |summary| json!(summary));
    let flags = varied.iter().zip(&trial.values).map(|(varied, value)| (varied.flag.clone(), json!(value)));
    fields["flags"] = Value::Object(flags.collect());
    (fields["status"], fields["message"]) = (trial.status().into(), trial.message().into());
    fields
}

/// Every figure of a bench is a column, with `frame_ms.p50` as `frame_ms_p50`.
fn rows(varied: &[plan::Varied], model: &str, trials: &[Trial]) -> impl Iterator<Item = Vec<(String, Value)>> {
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
fn table<'a>(varied: &'a [plan::Varied], trials: &[Trial]) -> (Vec<&'a str>, Vec<Vec<String>>) {
    let figures = ["p50 ms", "p99 ms", "first ms", "triangles", "error px", "read", "RAM peak", "GPU peak"];
    let row = |trial: &Trial| {
        let mut cells = trial.values.clone();
        match trial.summary() {
            Some(run) => {
                cells.extend([run.frame_ms.p50, run.frame_ms.p99, run.first_frame_ms].map(|ms| format!("{ms:.1}")));
                cells.extend([grouped(run.triangles_mean.round() as u64), format!("{:.2}", run.error_pixels_p50)]);
                cells.extend([run.read_bytes, run.ram_peak_bytes, run.gpu_peak_bytes].map(size));
            }
            None => cells.push(format!("{}: {}", trial.status(), trial.message().unwrap_or_default())),
        }
        cells
    };
    (varied.iter().map(|varied| varied.flag.as_str()).chain(figures).collect(), trials.iter().map(row).collect())
}

fn text(varied: &[plan::Varied], trials: &[Trial]) -> String {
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
