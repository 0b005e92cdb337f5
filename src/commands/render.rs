//! `catwalk render`.

use std::path::PathBuf;

use anyhow::{Result, bail};
use catwalk_engine::{FrameStats, Limit, Shading};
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
    /// Writes the viewer's finished picture: antialiased, with edges and ambient shade unless --shading is plain
    #[arg(long)]
    polish: bool,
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
    let mut settings = args.draw.settings()?;
    if args.polish {
        // As in the viewer, a finished picture is fine also where it is seen through a grating.
        (settings.polishing, settings.visibility_floor) = (true, 1.0);
    }
    let mut engine = args.draw.start(model, settings)?;
    let mut stats = FrameStats::default();
    for _ in 0..if args.draw.fps.is_some() { PACING_ROUNDS } else { 1 } {
        engine.settle(&camera)?;
        stats = engine.frame(&camera)?;
        engine.finish(&mut stats)?;
    }
    if let Some(fault) = engine.source_fault() {
        bail!("{fault}");
    }
    pass_on_warnings(&mut engine);
    warn_of_budget(&stats, args.draw.error);
    // Polishing moves the camera within a pixel, so the depth comes first.
    let depth = args.depth.as_ref().map(|_| engine.read_depth()).transpose()?;
    while args.polish && !engine.polish(&camera, args.draw.shading != Some(Shading::Plain))? {}
    image::write_png(&args.output, args.draw.size, &engine.read_colour()?)?;
    if let Some((path, depth)) = args.depth.as_ref().zip(depth) {
        image::write_pfm(path, args.draw.size, &depth)?;
    }
    let device = engine.device_name().to_owned();
    engine.close()?;
    let fields = json!({
        "triangles": stats.triangles,
        "filtered_triangles": stats.filtered_triangles,
        "nodes": stats.nodes,
        "queries": stats.queries,
        "error_pixels": stats.error_pixels,
        "limit": stats.limit,
        "frame_ms": stats.frame_ms,
        "read_bytes": stats.read_bytes,
        "ram_peak_bytes": stats.ram_peak_bytes,
        "gpu_peak_bytes": stats.gpu_peak_bytes,
        "device": device,
    });
    let (path, triangles, nodes) = (args.output.display(), grouped(stats.triangles), stats.nodes);
    let text = format!(
        "{path}: {triangles} triangles in {nodes} nodes, with an estimated error of {:.2} pixels, on {device}",
        stats.error_pixels
    );
    output::report(args.json, &fields, &text)
}

/// Says so if a budget has kept the picture from the error that was asked for.
fn warn_of_budget(stats: &FrameStats, wanted_pixels: f64) {
    let (name, flag, bytes) = match stats.limit {
        Some(Limit::RamBudget) => ("RAM", "--ram-budget", stats.ram_budget_bytes),
        Some(Limit::GpuBudget) => ("GPU", "--gpu-budget", stats.gpu_budget_bytes),
        _ => return,
    };
    let (mebibytes, reached_pixels) = (bytes >> 20, stats.error_pixels);
    if reached_pixels > wanted_pixels {
        output::warn(&format!(
            "the {name} budget of {mebibytes}MiB holds the error at {reached_pixels:.2} pixels; a larger {flag} would lower it"
        ));
    }
}
