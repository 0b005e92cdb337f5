//! `catwalk sheet`: a model from every side in one picture, in which an eye finds at once what no figure tells.
//!
//! The sheet has a column for each of the seven standard views. Its rows come in pairs, plain above finished: one pair
//! for each projection, the same again with a section, and a last pair that approaches the model.

use std::path::PathBuf;

use anyhow::{Result, bail};
use catwalk_engine::pick::Overview;
use catwalk_engine::{Camera, Engine, MAX_SECTIONS, Section, Settings, Shading};
use catwalk_format::{Bounds, Up};
use catwalk_review::session::Side;
use glam::DVec3;
use serde_json::json;

use crate::cli::flags::{DrawFlags, pass_on_warnings};
use crate::cli::output::{self, Usage};
use crate::cli::progress::Progress;
use crate::cli::{image, open};
use crate::marks::Canvas;

const COLUMNS: usize = Side::ALL.len();
/// The approach begins at this many times the distance of the first view, and each picture is the next share as far.
const APPROACH_START: f64 = 4.0;
const APPROACH_STEP: f64 = 0.7;
/// With larger pictures, the sheet would take over half a gibibyte.
const MAX_PICTURE_PIXELS: u64 = 1920 * 1080;

/// Draws the seven standard views on one sheet: in both projections, plain and finished, whole and cut, and an approach
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  catwalk sheet plant.hlod -o sheet.png",
    mut_arg("size", |size| size.default_value("480x270").help("The size of each picture in pixels")),
    mut_arg("orthographic", |flag| flag.help("Parallel rays in the approach too"))
)]
pub struct Args {
    /// A .hlod file or a project, here or at a URL; or a source file or a folder, which is built into the cache
    model: PathBuf,
    #[arg(short, long, value_name = "OUT.png")]
    output: PathBuf,
    /// Prints one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    draw: DrawFlags,
}

/// What a pair of pictures shows.
struct Shot {
    view: String,
    camera: Camera,
    section: Option<Section>,
}

impl Shot {
    fn caption(&self) -> String {
        let projection = if self.camera.orthographic { ", orthographic" } else { "" };
        let cut = if self.section.is_some() { ", cut" } else { "" };
        format!("{}{projection}{cut}", self.view)
    }
}

pub fn run(args: &Args) -> Result<()> {
    let [width, height] = args.draw.size;
    if u64::from(width) * u64::from(height) > MAX_PICTURE_PIXELS {
        bail!(Usage("--size is that of each picture on the sheet, and can be at most 1920x1080".into()));
    }
    output::refuse_to_overwrite(std::slice::from_ref(&args.model), &args.output)?;
    let model = open::model(&args.model)?;
    let (mut settings, _) = args.draw.resolve(&model)?;
    if settings.sections.len() == MAX_SECTIONS {
        bail!(Usage(format!("the sheet adds a section of its own, so at most {} can be given", MAX_SECTIONS - 1)));
    }
    settings.polishing = true;
    settings.caps = true;
    settings.shading = settings.shading.or(Some(Shading::Plain));
    let shots = shots(&args.draw, &Overview::new(&model)?, model.header().up);
    let mut engine = args.draw.start(model, settings.clone())?;

    let size = [COLUMNS as u32 * width, 2 * shots.len().div_ceil(COLUMNS) as u32 * height];
    let mut sheet = vec![0; 4 * size[0] as usize * size[1] as usize];
    let mut captions = Vec::new();
    let mut pictures = Vec::new();
    let progress = Progress::start("Rendering")?;
    for (index, shot) in shots.iter().enumerate() {
        progress.advance(index as f64 / shots.len() as f64)?;
        let (pair, triangles) = draw(&mut engine, &settings, shot, args.draw.shading != Some(Shading::Plain))?;
        for (is_finished, rgba) in [false, true].into_iter().zip(pair) {
            let row = 2 * (index / COLUMNS) + usize::from(is_finished);
            let corner = [(index % COLUMNS) as u32 * width, row as u32 * height];
            paste(&mut sheet, size[0], corner, &rgba, width);
            captions.push((corner, if is_finished { "finished".into() } else { shot.caption() }));
            pictures.push(json!({
                "view": shot.view,
                "orthographic": shot.camera.orthographic,
                "section": shot.section.is_some(),
                "finished": is_finished,
                "x": corner[0],
                "y": corner[1],
                "eye": shot.camera.eye.to_array(),
                "target": shot.camera.target.to_array(),
                "triangles": triangles,
            }));
        }
    }
    drop(progress);
    let device = engine.device_name().to_owned();
    engine.close()?;
    Canvas { rgba: &mut sheet, size, pixels_per_point: 1.0 }.caption(&captions);
    image::write_png(&args.output, size, &sheet)?;
    let text = format!("{}: {} pictures, drawn on {device}", args.output.display(), pictures.len());
    output::report(args.json, &json!({ "pictures": pictures, "device": device }), &text)
}

fn shots(flags: &DrawFlags, overview: &Overview, up: Up) -> Vec<Shot> {
    let bounds = overview.bounds();
    let middle = overview.middle();
    let mut shots = Vec::new();
    for (is_cut, orthographic) in [(false, false), (false, true), (true, false), (true, true)] {
        for side in Side::ALL {
            let mut camera = flags.camera(side.direction(up), DVec3::ZERO);
            camera.orthographic = orthographic;
            // The half that is nearer to the eye goes. From the corner, a plan says more than an oblique cut.
            let normal = if side == Side::Corner { up.vector() } else { side.direction(up) };
            let kept =
                Bounds::around(bounds.corners().map(|corner| corner - normal * normal.dot(corner - middle).max(0.0)));
            shots.push(Shot {
                view: format!("{side:?}").to_lowercase(),
                camera: camera.fitted(if is_cut { &kept } else { &bounds }, up, flags.size),
                section: is_cut.then(|| Section { normal, distance: normal.dot(middle) }),
            });
        }
    }
    let first = flags.first_view(overview);
    for step in 0..COLUMNS as i32 {
        let eye = middle.lerp(first.eye, APPROACH_START * APPROACH_STEP.powi(step));
        shots.push(Shot { view: format!("approach {}", step + 1), camera: flags.camera(eye, middle), section: None });
    }
    shots
}

/// The plain picture and the finished one, and the triangles in each.
fn draw(engine: &mut Engine, settings: &Settings, shot: &Shot, shading: bool) -> Result<([Vec<u8>; 2], u64)> {
    let mut settings = settings.clone();
    settings.sections.extend(shot.section);
    engine.set_settings(settings)?;
    engine.settle(&shot.camera)?;
    let mut stats = engine.frame(&shot.camera)?;
    engine.finish(&mut stats)?;
    if let Some(fault) = engine.source_fault() {
        bail!("{fault}");
    }
    pass_on_warnings(engine);
    let plain = engine.read_colour()?;
    while !engine.polish(&shot.camera, shading)? {}
    Ok(([plain, engine.read_colour()?], stats.triangles))
}

fn paste(sheet: &mut [u8], sheet_width: u32, [x, y]: [u32; 2], rgba: &[u8], width: u32) {
    let rows = sheet.chunks_exact_mut(4 * sheet_width as usize).skip(y as usize);
    for (row, own) in rows.zip(rgba.chunks_exact(4 * width as usize)) {
        row[4 * x as usize..][..own.len()].copy_from_slice(own);
    }
}
