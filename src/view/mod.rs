//! `catwalk view`: a window for design reviews.
//!
//! `app` owns the window and decides when to wake. In each turn, `input` and `panels` steer the `navigation` and hand
//! commands to the `review`; then `drawing` brings the engine's picture a step nearer to what the review asks for.

mod app;
mod cache;
mod cutaway;
mod drawing;
mod files;
mod input;
mod load;
mod log;
mod marks;
mod navigation;
mod overlay;
mod panels;
mod review;
mod stream;
mod task;
mod viewer;
mod viewpoints;
mod walks;

use std::path::PathBuf;

use anyhow::Result;
use catwalk_datasets::CameraPath;

use crate::build::{BuildFlags, ImportFlags};
use crate::flags::{CameraFlags, DrawFlags};
use crate::values;

/// Opens a window on a model, a URL, or source files, which are built once into a cache
#[derive(Clone, clap::Args)]
#[command(after_help = "\
Examples:
  catwalk view plant.hlod
  catwalk view exports/ pump.glb
  catwalk view https://example.com/ship.hlod --ram-budget 256MiB

In the window, ? lists the keys. --fps is 30 by default, and holds only while the camera moves.")]
pub struct Args {
    /// A .hlod or .slod, here or at a URL; or source files and folders [default: wait for files to be dropped]
    #[arg(value_name = "MODEL")]
    inputs: Vec<PathBuf>,
    /// The file of saved viewpoints [default: MODEL.viewpoints.json]
    #[arg(long, value_name = "FILE")]
    viewpoints: Option<PathBuf>,
    /// Where screenshots and recorded walks go
    #[arg(long, value_name = "FOLDER", default_value = ".")]
    save_to: PathBuf,
    /// Plays this camera path once the model is open
    #[arg(long, value_name = "P.json")]
    path: Option<PathBuf>,
    /// For walking, in the source's units [default: 1.7, or 1700 if the model seems to be in millimetres]
    #[arg(long, value_name = "LENGTH", value_parser = values::positive)]
    eye_height: Option<f64>,
    /// The most that built models may take in the cache; those used longest ago go first
    #[arg(long, value_name = "SIZE", default_value = "20GiB", value_parser = values::bytes)]
    cache_limit: u64,
    /// Prints what happens in the window, as one JSON object a line
    #[arg(long)]
    events: bool,
    #[command(flatten)]
    camera: CameraFlags,
    #[command(flatten)]
    draw: DrawFlags,
    #[command(flatten)]
    import: ImportFlags,
    #[command(flatten)]
    build: BuildFlags,
}

pub fn run(args: &Args) -> Result<()> {
    // What can be refused is refused before a window opens.
    args.draw.settings()?;
    let path = args.path.as_deref().map(CameraPath::read).transpose()?;
    let source = if args.inputs.is_empty() { None } else { Some(load::Source::of(&args.inputs)?) };
    app::run(args, source, path)
}
