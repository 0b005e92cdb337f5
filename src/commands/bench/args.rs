//! The flags of `catwalk bench`.

use std::path::PathBuf;

use crate::cli::flags::DrawFlags;
use crate::cli::values;

/// Plays a camera path and reports frame times
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  catwalk bench plant.hlod --path walk.json --report walk.html
  catwalk bench plant.hlod --cold --ram-budget 64MiB --trace cold.json --json
  catwalk bench plant.hlod --path walk.json --warm --baseline old.json --max-slowdown 1.2")]
pub struct Args {
    /// A .hlod file or a project, here or at a URL; or a source file or a folder, which is built into the cache
    pub(super) model: PathBuf,
    #[command(flatten)]
    pub(super) play: PlayFlags,
    /// Prints one JSON object
    #[arg(long)]
    pub(super) json: bool,
    /// Writes one row a frame
    #[arg(long, value_name = "F.csv")]
    pub(super) csv: Option<PathBuf>,
    /// Writes what every thread did, for Perfetto or chrome://tracing
    #[arg(long, value_name = "F.json")]
    pub(super) trace: Option<PathBuf>,
    /// Writes one self-contained page with charts and the slowest frames
    #[arg(long, value_name = "F.html")]
    pub(super) report: Option<PathBuf>,
    /// Writes frames as frame-00000.png and frame-00000.pfm, outside the timed part
    #[arg(long, value_name = "DIR")]
    pub(super) dump: Option<PathBuf>,
    /// Compares with the --json of an earlier run
    #[arg(long, value_name = "OLD.json")]
    pub(super) baseline: Option<PathBuf>,
    /// Fails if the median frame takes more than this many times the baseline's
    #[arg(long, value_name = "RATIO", requires = "baseline", value_parser = values::positive)]
    pub(super) max_slowdown: Option<f64>,
    /// Also prints a `Refusal`, so that `sweep` can tell one from a failure, and a `Sample` for its report
    #[arg(long, hide = true)]
    pub(super) for_sweep: bool,
    #[command(flatten)]
    pub(super) draw: DrawFlags,
}

/// What is played, and how.
#[derive(clap::Args)]
pub struct PlayFlags {
    /// The camera's path [default: a tour fitted to the model]
    #[arg(long, value_name = "P.json")]
    pub(super) path: Option<PathBuf>,
    /// Plays at most N frames
    #[arg(long, value_name = "N", value_parser = values::count)]
    pub(super) frames: Option<u64>,
    /// Waits, untimed, for each frame's pages
    #[arg(long)]
    pub(super) settle: bool,
    /// Waits, untimed, for the first frame's pages only
    #[arg(long)]
    pub(super) warm: bool,
    /// Plays the path against the clock, skipping or adding frames
    #[arg(long, conflicts_with = "settle")]
    pub(super) real_time: bool,
    /// First evicts the model from the system's cache
    #[arg(long)]
    pub(super) cold: bool,
    /// Also times each frame's triangles drawn again with no other work
    #[arg(long, conflicts_with = "fps")]
    pub(super) replay: bool,
    /// Afterwards compares some frames, as they were drawn, with the same views at full detail
    #[arg(long)]
    pub(super) quality: bool,
    /// Dumps and judges frames 0, N, 2N and so on [default: all with --dump, otherwise about 20]
    #[arg(long, value_name = "N", value_parser = values::count)]
    pub(super) dump_every: Option<u64>,
    /// Delays every read, to stand for another disk or a network
    #[arg(long, value_name = "MS", value_parser = values::non_negative)]
    pub(super) read_latency: Option<f64>,
    /// Reads at most this much in a second
    #[arg(long, value_name = "SIZE", value_parser = values::bytes)]
    pub(super) read_rate: Option<u64>,
}
