//! `catwalk build`.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use serde::Deserialize;

use crate::cli::building::{BuildFlags, ImportFlags, from_files};
use crate::cli::output::{self, refuse_to_overwrite};
use crate::cli::progress::Progress;
use crate::cli::{describe, wildcards};

/// Builds source files and folders into one paged model
#[derive(clap::Args)]
#[command(after_help = "Example:\n  catwalk build exports/ -o plant.hlod --memory 512MiB")]
pub struct Args {
    /// RVM, IFC, STEP, glTF, GLB, 3D Tiles, OBJ, PLY, STL, OFF or .slod files, folders of them, or zip and gzip files
    #[arg(required = true)]
    inputs: Vec<PathBuf>,
    #[arg(short, long, value_name = "M.hlod")]
    output: PathBuf,
    /// Writes the build's tasks for Perfetto, and reports how many cores it could use
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Prints one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    import: ImportFlags,
    #[command(flatten)]
    build: BuildFlags,
}

#[derive(Deserialize)]
struct Trace {
    #[serde(rename = "otherData")]
    totals: Totals,
}

#[derive(Deserialize)]
struct Totals {
    work_seconds: f64,
    chain_seconds: f64,
}

pub fn run(args: &Args) -> Result<()> {
    let inputs = wildcards::expand(&args.inputs)?;
    refuse_to_overwrite(&inputs, &args.output)?;
    if let Some(trace) = &args.trace {
        refuse_to_overwrite(&inputs, trace)?;
    }
    let start = Instant::now();
    let mut options = args.build.options();
    options.trace.clone_from(&args.trace);
    let header = from_files(&inputs, &args.output, &args.import, &options, &Progress::start("Reading")?)?;
    let seconds = start.elapsed().as_secs_f64();
    let mut fields = describe::header_fields(&header);
    fields["seconds"] = seconds.into();
    let mut text = format!("{}, built in {seconds:.1} s\n{}", args.output.display(), describe::header_text(&header));
    if let Some(trace) = &args.trace {
        let totals = serde_json::from_slice::<Trace>(&std::fs::read(trace)?)?.totals;
        let Totals { work_seconds, chain_seconds } = totals;
        fields["work_seconds"] = work_seconds.into();
        fields["chain_seconds"] = chain_seconds.into();
        text += &format!(
            "\n{work_seconds:.1} s of work with a longest chain of {chain_seconds:.2} s, so at most {:.0} cores can speed it up",
            work_seconds / chain_seconds
        );
    }
    output::report(args.json, &fields, &text)
}
