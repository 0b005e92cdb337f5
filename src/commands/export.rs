//! `catwalk export`.

use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use catwalk_engine::pick;
use catwalk_format::slod::{self, EncodeOptions};
use catwalk_format::{Header, Model, Sink};
use catwalk_preprocess::BuildOptions;
use serde_json::json;

use crate::cli::export::MeshFormat;
use crate::cli::output::{self, Usage, folder_of, grouped};
use crate::cli::progress::Progress;
use crate::cli::{open, showing, values};

/// The stream's own default, for a model whose size is measured without its strays.
const STREAM_STEPS_ACROSS: f64 = (1 << 18) as f64;

/// Writes a model out again, whole or some of its parts, in full detail or as the best N triangles
#[derive(clap::Args)]
#[command(after_help = "Example:\n  catwalk export plant.hlod -o light.glb --triangles 500k")]
pub struct Args {
    /// A .hlod file or a project, here or at a URL; or a source file or a folder, which is built into the cache
    model: PathBuf,
    /// A .ply (binary, with double coordinates), .glb, .obj, or a smooth LOD stream, .slod
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Only the parts found: by text in a name or a value, or by KEY=VALUE with * for any text. Several must all fit
    #[arg(long = "where", value_name = "QUERY", allow_hyphen_values = true)]
    query: Vec<String>,
    /// The least error within N triangles [default: full detail]
    #[arg(long, value_name = "N", value_parser = values::count)]
    triangles: Option<u64>,
    /// For .slod: the longest step between coordinates [default: 2^-18 of the model's longest side, without strays]
    #[arg(long, value_name = "LENGTH", value_parser = values::positive)]
    precision: Option<f64>,
    /// For .slod, which is made in memory: bounds the peak resident memory
    #[arg(long, value_name = "SIZE", default_value = "1GiB", value_parser = values::bytes)]
    memory: u64,
    /// Prints one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<()> {
    output::refuse_to_overwrite(std::slice::from_ref(&args.model), &args.output)?;
    if output::extension(&args.output) == "slod" {
        return write_stream(args);
    }
    let Some(format) = MeshFormat::of(&args.output) else {
        bail!(Usage(format!("{}: the output must end in .ply, .glb, .obj or .slod", args.output.display())));
    };
    if args.precision.is_some() {
        bail!(Usage("--precision is for .slod; other formats keep the model's own".into()));
    }
    let (model, _folder) =
        if args.triangles.is_some() { chosen_model(args)? } else { (open::model(&args.model)?, None) };
    let query = Some(&args.query).filter(|query| !query.is_empty() && args.triangles.is_none());
    let progress = Progress::start("Exporting")?;
    let triangles = format.write(&args.output, true, model.header().up, |sink| match query {
        Some(query) => send_parts(&model, query, &mut progress.watch(sink)),
        None => Ok(model.extract(args.triangles, &mut progress.watch(sink)).map(drop)?),
    })?;
    drop(progress);
    if !matches!(format, MeshFormat::Glb) {
        warn_of_lost_opacity(model.header());
    }
    let fields = json!({ "triangles": triangles, "file_bytes": args.output.metadata()?.len() });
    output::report(args.json, &fields, &format!("{}: {} triangles", args.output.display(), grouped(triangles)))
}

fn send_parts(model: &Model, query: &[String], sink: &mut dyn Sink) -> Result<()> {
    let triangles = model.extract_parts(showing::find(model, query)?.ranges(), &|| true, sink)?;
    ensure!(triangles > 0, "{}: the parts that match {:?} have no surface", model.name(), query.join(" && "));
    Ok(())
}

/// The model, or a temporary one of the parts asked for. Its own vertex tree simplifies them as if nothing were round
/// them, where the whole model's would merge them with their neighbours.
fn chosen_model(args: &Args) -> Result<(Model, Option<tempfile::TempDir>)> {
    let model = open::model(&args.model)?;
    if args.query.is_empty() {
        return Ok((model, None));
    }
    let folder = tempfile::tempdir_in(folder_of(&args.output));
    let folder = folder.with_context(|| format!("{}: not written", args.output.display()))?;
    let file = folder.path().join("parts.hlod");
    let mut options = BuildOptions::default();
    options.precision = Some(model.header().step);
    catwalk_preprocess::build(&file, &options, &Progress::start("Building")?, |sink, _| {
        send_parts(&model, &args.query, sink).map(|()| model.header().up)
    })?;
    Ok((Model::open(&file)?, Some(folder)))
}

fn warn_of_lost_opacity(header: &Header) {
    if header.translucent {
        output::warn("translucent surfaces were written as opaque; only a .glb file keeps their opacity");
    }
}

fn write_stream(args: &Args) -> Result<()> {
    let mut options = EncodeOptions::default();
    options.max_triangles = args.triangles;
    options.precision = args.precision;
    options.memory_bytes = args.memory;
    let (model, _folder) = chosen_model(args)?;
    let progress = Progress::start("Exporting")?;
    let main = pick::main_bounds(&model)?;
    if main != model.header().bounds {
        options.precision.get_or_insert(main.size().max_element() / STREAM_STEPS_ACROSS);
    }
    let encoded = output::write_file(&args.output, |mut file| {
        Ok(slod::encode(&model, &options, &mut file, &mut |fraction| progress.advance(fraction))?)
    })?;
    drop(progress);
    warn_of_lost_opacity(model.header());
    let header = &encoded.header;
    let own_step = model.header().step;
    if let Some(wanted) = args.precision.filter(|&wanted| wanted < own_step) {
        output::warn(&format!("the model's own precision is {own_step:e}; build it again for {wanted:e}"));
    }
    if encoded.flattened_triangles > 0 {
        let count = grouped(encoded.flattened_triangles);
        output::warn(&format!(
            "{count} triangles lose their area at a precision of {:e}; --precision {own_step:e} keeps all",
            header.step
        ));
    }
    let fields = json!({
        "triangles": header.triangles,
        "vertices": header.vertices,
        "precision": header.step,
        "file_bytes": encoded.bytes,
        "part_bytes": encoded.part_bytes,
    });
    let path = args.output.display();
    let triangles = grouped(header.triangles);
    let size = indicatif::HumanBytes(encoded.bytes);
    output::report(args.json, &fields, &format!("{path}: {triangles} triangles in {size}"))
}
