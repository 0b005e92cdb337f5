//! `catwalk sweep`: one bench for each combination of some flags' values.
//!
//! - `plan` makes the command line of each bench.
//! - `trial` runs one bench in a process of its own.
//! - `least` chooses the budgets itself, to find the smallest that will do.
//! - `table` and `page` present the results.

mod least;
mod page;
mod plan;
mod table;
mod trial;

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::{Result, bail};
use catwalk_datasets::CameraPath;
use catwalk_preprocess::Observer;
use clap::ArgMatches;
use serde_json::json;

use super::bench::PlayFlags;
use crate::cli::flags::DrawFlags;
use crate::cli::output::Usage;
use crate::cli::progress::Progress;
use crate::cli::{open, output};
use crate::report::{self, csv};
use plan::{Plan, Varied};
use table::{fields, rows, text};
use trial::{Outcome, Trial};

/// Runs one bench for each combination of values, each in a fresh process
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  catwalk sweep plant.hlod --vary gpu-budget=16MiB,64MiB,256MiB --quality --report budgets.html
  catwalk sweep plant.hlod --path walk.json --least gpu-budget
  catwalk sweep plant.hlod --vary error=0.5,1,2 --vary metric=plain,visibility --csv errors.csv")]
pub struct Args {
    /// A .hlod file or a project, here or at a URL; or a source file or a folder, which is built into the cache
    model: PathBuf,
    /// A flag below and its values; may be repeated. Switches take on and off, `default` leaves the flag out, and
    /// values that hold commas are parted by semicolons
    #[arg(long, value_name = "FLAG=A,B,C", required_unless_present = "least", allow_hyphen_values = true, value_parser = plan::varied)]
    vary: Vec<Varied>,
    /// Finds the smallest such budget that holds --error along the path
    #[arg(long, value_name = "BUDGET", conflicts_with = "vary")]
    least: Option<least::Budget>,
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
    if let Some(budget) = args.least.filter(|budget| budget.given(&args.draw).is_some()) {
        bail!(Usage(format!("--least finds --{} itself, so leave that flag out", budget.flag())));
    }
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

    let (varied, trials, least_bytes) = match args.least {
        Some(budget) => find_least(budget, args, &given)?,
        None => (args.vary.clone(), run_all(&plan)?, None),
    };
    let conclusion = args.least.zip(least_bytes).map(|(budget, bytes)| {
        format!(
            "The least --{} that holds --error {} along the path is {}.",
            budget.flag(),
            args.draw.error,
            report::size(bytes)
        )
    });
    if let Some(path) = &args.csv {
        report::write(path, |out| csv::write(out, rows(&varied, &model, &trials)))?;
    }
    if let Some(path) = &args.report {
        report::write(path, |out| page::write(out, &model, &varied, &trials, conclusion.as_deref()))?;
    }
    let flags: Vec<_> = varied.iter().map(|varied| &varied.flag).collect();
    let runs: Vec<_> = trials.iter().map(|trial| fields(&varied, trial)).collect();
    let devices = BTreeSet::from_iter(trials.iter().filter_map(|trial| Some(&*trial.summary()?.device)));
    let drawn = (!devices.is_empty()).then(|| format!("Drawn on {}.", Vec::from_iter(devices).join(", and on ")));
    let said = Vec::from_iter([text(&varied, &trials)].into_iter().chain(drawn).chain(conclusion)).join("\n\n");
    let results = json!({ "model": model, "varied": flags, "runs": runs, "least_bytes": least_bytes });
    output::report(args.json, &results, &said)?;

    let count = trials.len();
    let planned = plan.combinations.len();
    match trials.iter().filter(|trial| matches!(trial.outcome, Outcome::Failed(_))).count() {
        _ if count < planned => bail!("interrupted after {count} of {planned} runs"),
        failed @ 1.. => bail!("{failed} of {count} runs failed"),
        0 if trials.iter().all(|trial| trial.summary().is_none()) => bail!("every combination was refused"),
        0 => Ok(()),
    }
}

fn run_all(plan: &Plan) -> Result<Vec<Trial>> {
    let progress = Progress::start("Sweeping")?;
    let mut trials = Vec::new();
    for combination in &plan.combinations {
        let trial = Trial::run(combination)?;
        if progress.advance((trials.len() + 1) as f64 / plan.combinations.len() as f64).is_err() {
            break;
        }
        trial.warnings().for_each(|said| progress.warn(&format!("{}: {said}", combination.label)));
        trials.push(trial);
    }
    Ok(trials)
}

/// The budget as a flag that was varied, the runs, and the answer.
fn find_least(
    budget: least::Budget,
    args: &Args,
    given: &ArgMatches,
) -> Result<(Vec<Varied>, Vec<Trial>, Option<u64>)> {
    /// A search takes about this many runs.
    const USUAL_RUNS: f64 = 9.0;
    let progress = Progress::start("Searching")?;
    let mut runs = 0;
    let varied = |values| vec![Varied { flag: budget.flag().into(), values }];
    let (least_bytes, trials) = least::search(budget, args.draw.error, |value| {
        let trial = Trial::run(&Plan::new(&args.model, &varied(vec![value]), given)?.combinations[0])?;
        runs += 1;
        match progress.advance((f64::from(runs) / USUAL_RUNS).min(1.0)) {
            Ok(()) => Ok(trial),
            Err(_) => bail!("interrupted after {runs} runs"),
        }
    })?;
    Ok((varied(trials.iter().flat_map(|trial| trial.values.clone()).collect()), trials, Some(least_bytes)))
}
