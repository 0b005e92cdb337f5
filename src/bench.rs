//! `catwalk bench`: plays a camera path and profiles every frame.

mod frame;
mod page;
mod play;
mod summary;
mod table;
mod trace;
mod worst;

use std::path::PathBuf;

use anyhow::{Result, bail};
use catwalk_engine::Error;
use serde::{Deserialize, Serialize};

use crate::flags::DrawFlags;
use crate::{output, report, values};
pub use summary::Summary;

/// Plays a camera path and reports frame times
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  catwalk bench plant.hlod --path walk.json --report walk.html
  catwalk bench plant.hlod --cold --ram-budget 64MiB --trace cold.json --json")]
pub struct Args {
    model: PathBuf,
    #[command(flatten)]
    play: PlayFlags,
    /// Prints one JSON object
    #[arg(long)]
    json: bool,
    /// Writes one row a frame
    #[arg(long, value_name = "F.csv")]
    csv: Option<PathBuf>,
    /// Writes what every thread did, for Perfetto or chrome://tracing
    #[arg(long, value_name = "F.json")]
    trace: Option<PathBuf>,
    /// Writes one self-contained page with charts and the slowest frames
    #[arg(long, value_name = "F.html")]
    report: Option<PathBuf>,
    /// Writes frames as frame-00000.png and frame-00000.pfm, outside the timed part
    #[arg(long, value_name = "DIR")]
    dump: Option<PathBuf>,
    /// Dumps frames 0, N, 2N and so on
    #[arg(long, value_name = "N", default_value = "1", requires = "dump", value_parser = values::count)]
    dump_every: u64,
    /// Also prints a [`Refusal`], so that `sweep` can tell one from a failure
    #[arg(long, hide = true)]
    for_sweep: bool,
    #[command(flatten)]
    draw: DrawFlags,
}

/// Why the engine would not start with these settings.
#[derive(Serialize, Deserialize)]
pub struct Refusal {
    pub refused: String,
}

/// What is played, and how.
#[derive(clap::Args)]
pub struct PlayFlags {
    /// The camera's path [default: a tour fitted to the model]
    #[arg(long, value_name = "P.json")]
    path: Option<PathBuf>,
    /// Plays at most N frames
    #[arg(long, value_name = "N", value_parser = values::count)]
    frames: Option<u64>,
    /// Waits, untimed, for each frame's pages
    #[arg(long)]
    settle: bool,
    /// Waits, untimed, for the first frame's pages only
    #[arg(long)]
    warm: bool,
    /// First evicts the model from the system's cache
    #[arg(long)]
    cold: bool,
    /// Also times each frame's triangles drawn again with no other work
    #[arg(long, conflicts_with = "fps")]
    replay: bool,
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
