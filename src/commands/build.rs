//! `catwalk build`.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, ensure};
use catwalk_format::project::Project;
use catwalk_preprocess::build_files;
use catwalk_preprocess::project::{self, Built, ProjectOptions, Shard};
use serde::Deserialize;
use serde_json::json;

use crate::cli::building::{BuildFlags, ImportFlags, refuse_urls};
use crate::cli::output::{self, Usage, refuse_to_overwrite};
use crate::cli::progress::Progress;
use crate::cli::{describe, wildcards};

/// Builds source files and folders into one paged model, or into a project of which only what has changed is built again
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  catwalk build exports/ -o plant.hlod --memory 512MiB\n  catwalk build exports/ -o plant.catwalk"
)]
pub struct Args {
    /// RVM, IFC, STEP, glTF, GLB, 3D Tiles, OBJ, PLY, STL, OFF or .slod files, folders of them, or zip and gzip files
    #[arg(required = true)]
    inputs: Vec<PathBuf>,
    /// One file, M.hlod, or a project, P.catwalk, whose models go into the folder P.models
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Builds share I of N of a project's models, counted from 1. A build without this flag then writes the project
    #[arg(long, value_name = "I/N", value_parser = shard)]
    shard: Option<Shard>,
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
    refuse_urls(&inputs)?;
    if Project::is_named(&args.output) { build_project(args, &inputs) } else { build_model(args, &inputs) }
}

fn shard(text: &str) -> Result<Shard, String> {
    let numbers = text.split_once('/').and_then(|(number, count)| number.parse().ok().zip(count.parse().ok()));
    match numbers {
        Some((number, count)) if (1..=count).contains(&number) => Ok(Shard { number, count }),
        _ => Err("give two numbers such as 2/8, of which the first is from 1 to the second".into()),
    }
}

fn build_project(args: &Args, inputs: &[PathBuf]) -> Result<()> {
    ensure!(args.trace.is_none(), Usage("--trace is for the build of one .hlod file".into()));
    let start = Instant::now();
    let options = ProjectOptions { shard: args.shard, ..ProjectOptions::default() };
    let progress = Progress::start("Reading")?;
    let Built { model, built, reused } =
        project::build(inputs, &args.output, &args.import.options(), &args.build.options(), &options, &progress)?;
    drop(progress);
    let seconds = start.elapsed().as_secs_f64();
    let mut fields = model.as_ref().map_or(json!({}), describe::model_fields);
    fields["seconds"] = seconds.into();
    fields["built"] = built.into();
    fields["reused"] = reused.into();
    let files = if built == 1 { "file" } else { "files" };
    let mut text = format!("{}: {built} {files} built and {reused} reused in {seconds:.1} s", args.output.display());
    if let Some(model) = &model {
        for warning in model.warnings() {
            output::warn(warning);
        }
        text += &format!("\n{}", describe::model_text(model));
    }
    output::report(args.json, &fields, &text)
}

fn build_model(args: &Args, inputs: &[PathBuf]) -> Result<()> {
    ensure!(args.shard.is_none(), Usage("--shard needs an output that ends in .catwalk".into()));
    let start = Instant::now();
    let mut options = args.build.options();
    options.trace.clone_from(&args.trace);
    let header = build_files(inputs, &args.output, &args.import.options(), &options, &Progress::start("Reading")?)?;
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
