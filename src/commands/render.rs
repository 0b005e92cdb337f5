//! `catwalk render`.

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use catwalk_datasets::CameraPath;
use catwalk_engine::review::Presentation;
use catwalk_engine::{Camera, Engine, FrameStats, Limit, Shading};
use catwalk_format::Model;
use catwalk_review::revisions::compare;
use serde_json::json;

use crate::cli::describe::legend_fields;
use crate::cli::effort::EffortFlags;
use crate::cli::film::Film;
use crate::cli::flags::{CameraFlags, DrawFlags, pass_on_warnings};
use crate::cli::output::{self, grouped};
use crate::cli::progress::Progress;
use crate::cli::{image, open, showing};
use crate::marks::Annotation;

/// With `--fps`, frames are timed and the view settled again this many times.
const PACING_ROUNDS: usize = 16;

/// Draws one picture, or each frame of a walk, without a window and once refinement has settled
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  catwalk render plant.hlod --eye -30,215,-10 --target 40,178,-95 -o plant.png
  catwalk render plant.hlod --path walk.json --polish -o walk.mp4")]
pub struct Args {
    /// A .hlod file or a project, here or at a URL; or a source file or a folder, which is built into the cache
    model: PathBuf,
    /// A .png file or, with --path, a folder, or an .mp4 or .webm file, which needs FFmpeg
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Draws each frame of this camera path, into a film, or as frame-00000.png and on
    #[arg(long, value_name = "P.json", conflicts_with_all = ["depth", "eye", "target"])]
    path: Option<PathBuf>,
    /// Also writes each pixel's distance along the view axis
    #[arg(long, value_name = "OUT.pfm")]
    depth: Option<PathBuf>,
    /// Writes the viewer's finished picture: antialiased, with edges and ambient shade unless --shading is plain
    #[arg(long)]
    polish: bool,
    /// Colours what has changed since this earlier revision, and shows what was removed as ghosts
    #[arg(long, value_name = "OLD")]
    against: Option<PathBuf>,
    /// Draws the legend of --against or --colour-by attribute:KEY into the picture
    #[arg(long)]
    legend: bool,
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
    if args.path.is_none() && Film::is_named(&args.output) {
        output::warn(&format!("{}: without --path it gets one picture, in PNG", args.output.display()));
    }
    let path = args.path.as_deref().map(CameraPath::read).transpose()?;
    let (model, changes) = with_changes(args, open::model(&args.model)?)?;
    let (_, mut staging) = args.draw.resolve(&model)?;
    showing::add_changes(&mut staging.presentation, &changes);
    let mut settings = args.draw.settings_for(&staging.presentation)?;
    let camera = args.camera.camera_for(&model, &args.draw, &staging)?;
    let shown = &staging.presentation;
    if args.polish {
        // As in the viewer, a finished picture is fine also where it is seen through a grating.
        settings.polishing = true;
        settings.visibility_floor = 1.0;
    }
    let mut engine = args.draw.start(model, settings)?;
    let stats = match &path {
        Some(path) => film(args, &mut engine, camera, shown, path)?,
        None => picture(args, &mut engine, camera, shown, |rgba| image::write_png(&args.output, args.draw.size, rgba))?,
    };
    warn_of_budget(&stats, args.draw.error);
    let device = engine.device_name().to_owned();
    let backend = engine.backend_name();
    engine.close()?;
    let mut fields = json!({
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
        "backend": backend,
    });
    if let Some(legend) = &shown.legend {
        fields["legend"] = legend_fields(legend);
    }
    if let Some(path) = path {
        fields["frames"] = path.frames().into();
        fields["fps"] = path.fps().into();
        let folder = args.output.display();
        let frames = grouped(path.frames() as u64);
        let fps = path.fps();
        return output::report(
            args.json,
            &fields,
            &format!("{folder}: {frames} frames, to be played at {fps} a second"),
        );
    }
    let path = args.output.display();
    let triangles = grouped(stats.triangles);
    let nodes = stats.nodes;
    let text = format!(
        "{path}: {triangles} triangles in {nodes} nodes, with an estimated error of {:.2} pixels, on {device}",
        stats.error_pixels
    );
    output::report(args.json, &fields, &text)
}

/// The model to draw, and what shows the changes in it.
fn with_changes(args: &Args, model: Model) -> Result<(Model, Presentation)> {
    let Some(old) = args.against.as_deref().map(open::model).transpose()? else {
        return Ok((model, Presentation::default()));
    };
    let changes =
        EffortFlags::within(args.draw.ram_budget).run("Comparing", |effort| compare(&old, &model, 0.0, effort))?;
    Ok(changes.shown(&old, &model)?)
}

fn picture(
    args: &Args,
    engine: &mut Engine,
    camera: Camera,
    shown: &Presentation,
    write: impl FnOnce(&[u8]) -> Result<()>,
) -> Result<FrameStats> {
    let mut stats = FrameStats::default();
    for _ in 0..if args.draw.fps.is_some() { PACING_ROUNDS } else { 1 } {
        engine.settle(&camera)?;
        stats = engine.frame(&camera)?;
        engine.finish(&mut stats)?;
    }
    if let Some(fault) = engine.source_fault() {
        bail!("{fault}");
    }
    pass_on_warnings(engine);
    // Polishing shifts the picture within a pixel, so the depth comes first.
    let depth = args.depth.as_ref().map(|_| engine.read_depth()).transpose()?;
    while args.polish && !engine.polish(&camera, args.draw.shading != Some(Shading::Plain))? {}
    let mut pixels = engine.read_colour()?;
    let size = args.draw.size;
    let header = engine.model().header();
    Annotation { header, camera, presentation: shown, size, pixels_per_point: 1.0, with_legend: args.legend }
        .draw(&mut pixels);
    write(&pixels)?;
    if let Some((path, depth)) = args.depth.as_ref().zip(depth) {
        image::write_pfm(path, size, &depth)?;
    }
    Ok(stats)
}

/// `camera` gives the lens. Returns the statistics of the frame with the most error.
fn film(
    args: &Args,
    engine: &mut Engine,
    mut camera: Camera,
    shown: &Presentation,
    path: &CameraPath,
) -> Result<FrameStats> {
    let folder = &args.output;
    let progress = Progress::start("Rendering")?;
    let mut worst = FrameStats::default();
    let mut film = Film::is_named(folder).then(|| Film::start(folder, args.draw.size, path.fps())).transpose()?;
    if film.is_none() {
        std::fs::create_dir_all(folder).with_context(|| format!("{}: cannot make the folder", folder.display()))?;
    }
    let file = |frame: usize| folder.join(format!("frame-{frame:05}.png"));
    for frame in 0..path.frames() {
        progress.advance(frame as f64 / path.frames() as f64)?;
        (camera.eye, camera.target) = path.at_frame(frame);
        let stats = picture(args, engine, camera, shown, |rgba| match &mut film {
            Some(film) => film.add(rgba),
            None => image::write_png(&file(frame), args.draw.size, rgba),
        })?;
        worst = if stats.error_pixels >= worst.error_pixels { stats } else { worst };
    }
    film.map(Film::finish).transpose()?;
    if file(path.frames()).exists() {
        output::warn(&format!("{} and any later frames are left from an earlier film", file(path.frames()).display()));
    }
    Ok(worst)
}

/// Says so if a budget has kept the picture from the error that was asked for.
fn warn_of_budget(stats: &FrameStats, wanted_pixels: f64) {
    let (name, flag, bytes) = match stats.limit {
        Some(Limit::RamBudget) => ("RAM", "--ram-budget", stats.ram_budget_bytes),
        Some(Limit::GpuBudget) => ("GPU", "--gpu-budget", stats.gpu_budget_bytes),
        _ => return,
    };
    let mebibytes = bytes >> 20;
    let reached_pixels = stats.error_pixels;
    if reached_pixels > wanted_pixels {
        output::warn(&format!(
            "the {name} budget of {mebibytes}MiB holds the error at {reached_pixels:.2} pixels; a larger {flag} would lower it"
        ));
    }
}
