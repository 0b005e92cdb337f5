//! `catwalk bench`: plays a camera path and profiles every frame.
//!
//! - `args` holds the flags.
//! - `play` draws the frames, perhaps from a `slow_source`. It records each as a `frame`, and keeps a picture of the
//!   `slowest`. `quality` then judges some of them.
//! - `summary` reduces the frames to figures, with the `cause` of the slowest frames and a comparison with a
//!   `baseline`.
//! - `table`, `trace` and `page` write the files of `--csv`, `--trace` and `--report`. The page's charts along the
//!   frames are in `timeline`.

mod args;
mod baseline;
mod cause;
mod frame;
mod page;
mod play;
mod quality;
mod slow_source;
mod slowest;
mod summary;
mod table;
mod timeline;
mod trace;

use anyhow::{Result, bail};
use catwalk_engine::Error;
use serde::{Deserialize, Serialize};

use crate::cli::output::{self, Usage};
use crate::report;

pub use args::{Args, PlayFlags};
pub use quality::Sample;
pub use summary::Summary;

/// Why the engine would not start with these settings.
#[derive(Serialize, Deserialize)]
pub struct Refusal {
    pub refused: String,
}

pub fn run(args: &Args) -> Result<()> {
    if args.play.dump_every.is_some() && args.dump.is_none() && !args.play.quality {
        bail!(Usage("--dump-every needs --dump or --quality".into()));
    }
    let inputs: Vec<_> = args.play.path.iter().chain(&args.baseline).chain([&args.model]).cloned().collect();
    report::check_outputs(&inputs, &[&args.csv, &args.trace, &args.report])?;
    let baseline = args.baseline.as_deref().map(baseline::Run::read).transpose()?;
    let played = play::play(args);
    if args.for_sweep
        && let Some(refusal @ (Error::BudgetTooSmall { .. } | Error::Setting(_))) =
            played.as_ref().err().and_then(anyhow::Error::downcast_ref)
    {
        output::print(&serde_json::to_string(&Refusal { refused: refusal.to_string() })?)?;
    }
    let profile = played?;
    let mut summary = Summary::of(&profile);
    if let Some(baseline) = &baseline {
        summary.compare_with(baseline).iter().for_each(|mismatch| output::warn(mismatch));
    }
    if let Some(path) = &args.csv {
        report::write(path, |out| table::write(out, &profile))?;
    }
    if let Some(path) = &args.trace {
        report::write(path, |out| trace::write(out, &profile))?;
    }
    if let Some(path) = &args.report {
        report::write(path, |out| page::write(out, &profile, &summary))?;
    }
    let mut fields = serde_json::to_value(&summary)?;
    if args.for_sweep {
        fields["sample"] = serde_json::to_value(&profile.sample)?;
    }
    output::report(args.json, &fields, &summary.text())?;
    match (profile.fault, summary.baseline.map(|comparison| comparison.ratio).zip(args.max_slowdown)) {
        (Some(fault), _) => bail!("{fault}"),
        (_, Some((ratio, most))) if ratio > most => {
            bail!("the median frame takes {ratio:.2} times as long as the baseline's, and --max-slowdown is {most}")
        }
        _ => Ok(()),
    }
}
