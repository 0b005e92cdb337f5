//! `catwalk bench`: plays a camera path and profiles every frame.
//!
//! - `args` holds the flags.
//! - `play` draws the frames. It records each as a `frame`, and keeps pictures of the slowest in `slowest`.
//! - `summary` reduces the frames to figures, with the percentiles of `distribution`.
//! - `table`, `trace` and `page` write the files of `--csv`, `--trace` and `--report`.

mod args;
mod distribution;
mod frame;
mod page;
mod play;
mod slowest;
mod summary;
mod table;
mod trace;

use anyhow::{Result, bail};
use catwalk_engine::Error;
use serde::{Deserialize, Serialize};

use crate::cli::output;
use crate::report;

pub use args::{Args, PlayFlags};
pub use summary::Summary;

/// Why the engine would not start with these settings.
#[derive(Serialize, Deserialize)]
pub struct Refusal {
    pub refused: String,
}

pub fn run(args: &Args) -> Result<()> {
    let inputs: Vec<_> = args.play.path.iter().chain([&args.model]).cloned().collect();
    report::check_outputs(&inputs, &[&args.csv, &args.trace, &args.report])?;
    let played = play::play(args);
    if args.for_sweep
        && let Some(refusal @ (Error::BudgetTooSmall { .. } | Error::Setting(_))) =
            played.as_ref().err().and_then(anyhow::Error::downcast_ref)
    {
        output::print(&serde_json::to_string(&Refusal { refused: refusal.to_string() })?)?;
    }
    let profile = played?;
    let summary = Summary::of(&profile);
    if let Some(path) = &args.csv {
        report::write(path, |out| table::write(out, &profile))?;
    }
    if let Some(path) = &args.trace {
        report::write(path, |out| trace::write(out, &profile))?;
    }
    if let Some(path) = &args.report {
        report::write(path, |out| page::write(out, &profile, &summary))?;
    }
    output::report(args.json, &serde_json::to_value(&summary)?, &summary.text())?;
    match profile.fault {
        Some(fault) => bail!("{fault}"),
        None => Ok(()),
    }
}
