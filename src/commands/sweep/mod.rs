//! `catwalk sweep`: one bench for each combination of some flags' values.
//!
//! - `plan` makes the command line of each bench.
//! - `trial` runs one bench in a process of its own.
//! - `table` and `page` present the results.

mod page;
mod plan;
mod table;
mod trial;

use std::path::PathBuf;

use anyhow::{Result, bail};
use catwalk_datasets::CameraPath;
use catwalk_preprocess::Observer;
use serde_json::json;

use super::bench::PlayFlags;
use crate::cli::flags::DrawFlags;
use crate::cli::progress::Progress;
use crate::cli::{open, output};
use crate::report::{self, csv};
use plan::Plan;
use table::{fields, rows, text};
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
    // Parsed again, because the benches get each flag as it was typed and `args` holds only the parsed values.
    let command = <Args as clap::Args>::augment_args(clap::Command::new("sweep"));
    let given = command.try_get_matches_from(std::env::args_os().skip(1))?;
    let plan = Plan::new(&args.model, &args.vary, &given)?;
    let paths = plan.paths();
    let inputs: Vec<_> = paths.iter().chain([&args.model]).cloned().collect();
    report::check_outputs(&inputs, &[&args.csv, &args.report])?;
    // A bad model or path would fail every run, so they are checked once, here.
    let model = open::model(&args.model)?.name().to_owned();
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
