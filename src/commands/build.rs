//! `catwalk build`.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;

use crate::cli::building::{BuildFlags, ImportFlags, from_files};
use crate::cli::output::{self, refuse_to_overwrite};
use crate::cli::progress::Progress;
use crate::cli::{describe, wildcards};

/// Builds source files and folders into one paged model
#[derive(clap::Args)]
#[command(after_help = "Example:\n  catwalk build exports/ -o plant.hlod --memory 512MiB")]
pub struct Args {
    /// RVM, glTF, GLB, 3D Tiles, OBJ, PLY, STL, OFF or .slod files, folders of them, or zip and gzip files
    #[arg(required = true)]
    inputs: Vec<PathBuf>,
    #[arg(short, long, value_name = "M.hlod")]
    output: PathBuf,
    /// Prints one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    import: ImportFlags,
    #[command(flatten)]
    build: BuildFlags,
}

pub fn run(args: &Args) -> Result<()> {
    let inputs = wildcards::expand(&args.inputs)?;
    refuse_to_overwrite(&inputs, &args.output)?;
    let start = Instant::now();
    let header = from_files(&inputs, &args.output, &args.import, &args.build, &Progress::start("Reading")?)?;
    let seconds = start.elapsed().as_secs_f64();
    let mut fields = describe::header_fields(&header);
    fields["seconds"] = seconds.into();
    let text = format!("{}, built in {seconds:.1} s\n{}", args.output.display(), describe::header_text(&header));
    output::report(args.json, &fields, &text)
}
