//! `catwalk render`.

use std::path::PathBuf;

use anyhow::{Result, bail};
use serde_json::json;

use crate::cli::flags::{CameraFlags, DrawFlags, pass_on_warnings};
use crate::cli::output::{self, grouped};
use crate::cli::{image, open};

/// With `--fps`, frames are timed and the view settled again this many times.
const PACING_ROUNDS: usize = 16;

/// Draws one frame without a window, once refinement has settled
#[derive(clap::Args)]
#[command(after_help = "Example:\n  catwalk render plant.hlod --eye -30,215,-10 --target 40,178,-95 -o plant.png")]
pub struct Args {
    model: PathBuf,
    #[arg(short, long, value_name = "OUT.png")]
    output: PathBuf,
    /// Also writes each pixel's distance along the view axis
    #[arg(long, value_name = "OUT.pfm")]
    depth: Option<PathBuf>,
    /// Prints one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    camera: CameraFlags,
    #[command(flatten)]
    draw: DrawFlags,
}

pub fn run(args: &Args) -> Result<()> {
    for written in args.depth.iter().chain([&args.output]) {
        output::refuse_to_overwrite(std::slice::from_ref(&args.model), written)?;
    }
    let model = open::model(&args.model)?;
    let camera = args.camera.camera(&model, &args.draw)?;
    let mut engine = args.draw.start(model)?;
    let mut stats = Default::default();
    for _ in 0..if args.draw.fps.is_some() { PACING_ROUNDS } else { 1 } {
        engine.settle(&camera)?;
        stats = engine.frame(&camera)?;
        engine.finish(&mut stats)?;
    }
    if let Some(fault) = engine.source_fault() {
        bail!("{fault}");
    }
    pass_on_warnings(&mut engine);
    image::write_png(&args.output, args.draw.size, &engine.read_colour()?)?;
    if let Some(path) = &args.depth {
        image::write_pfm(path, args.draw.size, &engine.read_depth()?)?;
    }
    let device = engine.device_name().to_owned();
    engine.close()?;
    let fields = json!({
        "triangles": stats.triangles,
        "filtered_triangles": stats.filtered_triangles,
        "nodes": stats.nodes,
        "queries": stats.queries,
        "error_pixels": stats.error_pixels,
        "frame_ms": stats.frame_ms,
        "read_bytes": stats.read_bytes,
        "ram_peak_bytes": stats.ram_peak_bytes,
        "gpu_peak_bytes": stats.gpu_peak_bytes,
        "device": device,
    });
    let (path, triangles, nodes) = (args.output.display(), grouped(stats.triangles), stats.nodes);
    let text =
        format!("{path}: {triangles} triangles in {nodes} nodes, within {:.2} pixels, on {device}", stats.error_pixels);
    output::report(args.json, &fields, &text)
}
