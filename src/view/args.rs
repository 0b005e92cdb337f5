//! The flags of `catwalk view`.

use std::path::PathBuf;

use crate::cli::building::{BuildFlags, ImportFlags};
use crate::cli::flags::{CameraFlags, DrawFlags};
use crate::cli::values;

/// Opens a window on a model, a URL, or source files, which are built once into a cache
#[derive(Clone, clap::Args)]
#[command(after_help = "\
Examples:
  catwalk view plant.hlod
  catwalk view exports/ pump.glb
  catwalk view https://example.com/ship.hlod --ram-budget 256MiB

In the window, ? lists the keys. --fps is 30 by default, and holds only while the camera moves.")]
pub struct Args {
    /// A .hlod, .catwalk or .slod, here or at a URL; or source files and folders [default: choose in the window]
    #[arg(value_name = "MODEL")]
    pub(super) inputs: Vec<PathBuf>,
    /// Where screenshots, recorded walks, BCF files and exported parts go
    #[arg(long, value_name = "FOLDER", default_value = ".")]
    pub(super) save_to: PathBuf,
    /// Plays this camera path once the model is open
    #[arg(long, value_name = "P.json")]
    pub(super) path: Option<PathBuf>,
    /// Colours what has changed since this earlier revision, and shows what was removed as ghosts
    #[arg(long, value_name = "OLD")]
    pub(super) against: Option<PathBuf>,
    /// The list of clashes to work through [default: MODEL.clashes.json]
    #[arg(long, value_name = "F.json")]
    pub(super) clashes: Option<PathBuf>,
    /// For walking, in the source's units [default: 1.7, or 1700 if the model seems to be in millimetres]
    #[arg(long, value_name = "LENGTH", value_parser = values::positive)]
    pub(super) eye_height: Option<f64>,
    /// The most that built models may take in the cache; those used longest ago go first [default: 20GiB]
    #[arg(long, value_name = "SIZE", value_parser = values::bytes)]
    pub(super) cache_limit: Option<u64>,
    /// Prints what happens in the window, as one JSON object a line
    #[arg(long)]
    pub(super) events: bool,
    #[command(flatten)]
    pub(super) camera: CameraFlags,
    #[command(flatten)]
    pub(super) draw: DrawFlags,
    #[command(flatten)]
    pub(super) import: ImportFlags,
    #[command(flatten)]
    pub(super) build: BuildFlags,
    /// Whether inputs that cannot be opened are reported in the window, instead of ending the program.
    #[arg(skip)]
    pub(super) stays_open: bool,
    /// Whether `--size` was given. It is in pixels, whereas the default grows with the display's scale.
    #[arg(skip)]
    pub(super) is_size_given: bool,
}
