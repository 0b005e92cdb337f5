//! `catwalk generate`.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, bail};
use catwalk_datasets::{Dataset, Kind};
use catwalk_format::{Unit, Up};
use serde_json::json;

use crate::cli::building::BuildFlags;
use crate::cli::export::MeshFormat;
use crate::cli::flags::one_of;
use crate::cli::output::{self, Usage, grouped};
use crate::cli::progress::Progress;
use crate::cli::{describe, values};

/// Makes a seeded data set of any size, and a walk through it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  catwalk generate plant --triangles 13M -o plant.hlod --path walk.json")]
pub struct Args {
    #[arg(value_parser = one_of(&[("plant", Kind::Plant), ("open-plant", Kind::OpenPlant), ("ship", Kind::Ship), ("rock", Kind::Rock)]))]
    kind: Kind,
    #[arg(long, value_name = "N", value_parser = values::count)]
    triangles: u64,
    #[arg(long, value_name = "S", default_value = "1")]
    seed: u64,
    /// A built .hlod, or a .ply, .obj or .glb to build from
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Writes a walk for `catwalk bench`
    #[arg(long, value_name = "OUT.json")]
    path: Option<PathBuf>,
    /// Prints one JSON object, with the data set's standard views
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    build: BuildFlags,
}

pub fn run(args: &Args) -> Result<()> {
    let dataset = Dataset::new(args.kind, args.triangles, args.seed);
    let start = Instant::now();
    let format = MeshFormat::of(&args.output);
    if format.is_none() && output::extension(&args.output) != "hlod" {
        bail!(Usage(format!("{}: the output must end in .hlod, .ply, .obj or .glb", args.output.display())));
    }
    if let Some(path) = &args.path {
        dataset.walk().write(path)?;
    }
    let progress = Progress::start("Generating")?;
    let (mut fields, text) = if let Some(format) = format {
        let triangles =
            format.write(&args.output, false, Up::Y, |sink| Ok(dataset.stream(&mut progress.watch(sink))?))?;
        (json!({ "triangles": triangles }), format!("{} triangles", grouped(triangles)))
    } else {
        let options = args.build.options();
        let header = catwalk_preprocess::build(&args.output, &options, &progress, |sink, _| {
            sink.unit(Unit::Metre);
            dataset.stream(sink).map(|()| Up::Y)
        })?;
        (describe::header_fields(&header), describe::header_text(&header))
    };
    drop(progress);
    let seconds = start.elapsed().as_secs_f64();
    let view = |view: &catwalk_datasets::View| {
        (view.name.to_owned(), json!({ "eye": view.eye.to_array(), "target": view.target.to_array() }))
    };
    fields["views"] = serde_json::Value::Object(dataset.views().iter().map(view).collect());
    fields["seconds"] = seconds.into();
    output::report(args.json, &fields, &format!("{}, made in {seconds:.1} s\n{text}", args.output.display()))
}
