//! `catwalk pick`.

use std::path::PathBuf;

use anyhow::{Result, bail};
use catwalk_review::measure::{self, Snap, SnapKind};
use catwalk_review::pick::{self, Ray};
use catwalk_review::{CachedModel, Scope};
use serde_json::{Value, json};

use crate::cli::describe::{attributes, names, part_fields, point_text};
use crate::cli::flags::{CameraFlags, DrawFlags};
use crate::cli::lengths::Lengths;
use crate::cli::output::{self, Usage};
use crate::cli::{open, values};

/// The flags of `render` that change what lies under a pixel. The others are taken too, so that both commands can be
/// given the same ones, but are not listed.
const FLAGS_THAT_MATTER: [&str; 4] = ["size", "fov", "orthographic", "section"];

/// Names the part and the point under a pixel, at full detail
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  catwalk pick plant.hlod --eye -30,215,-10 --target 40,178,-95 --pixel 640,360 --json",
    mut_args = |arg| {
        let idle = arg.get_help_heading() == Some("Drawing") && !FLAGS_THAT_MATTER.contains(&arg.get_id().as_str());
        arg.hide(idle)
    }
)]
pub struct Args {
    /// A .hlod file or a project, here or at a URL; or a source file or a folder, which is built into the cache
    model: PathBuf,
    /// Counted from 0,0 at the top left; the ray goes through the pixel's centre
    #[arg(long, value_name = "X,Y", allow_hyphen_values = true, value_parser = pixel)]
    pixel: [f64; 2],
    /// Also finds the corner, edge or circle within 10 pixels that a measurement would take
    #[arg(long)]
    snap: bool,
    /// Also finds the diameter of the pipe or other round surface under the pixel
    #[arg(long)]
    diameter: bool,
    /// Prints one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    camera: CameraFlags,
    #[command(flatten)]
    draw: DrawFlags,
}

fn pixel(text: &str) -> Result<[f64; 2], String> {
    values::numbers(text).ok_or("expected two numbers, X,Y".into())
}

pub fn run(args: &Args) -> Result<()> {
    let [width, height] = args.draw.size;
    if !(0.0..width.into()).contains(&args.pixel[0]) || !(0.0..height.into()).contains(&args.pixel[1]) {
        bail!(Usage(format!("--pixel lies outside the picture, which is {width}x{height}; see --size")));
    }
    let model = open::model(&args.model)?;
    let (settings, start) = args.draw.resolve(&model)?;
    let camera = args.camera.camera_for(&model, &args.draw, &start)?;
    let header = model.header();
    let pixel = args.pixel.map(|at| at + 0.5);
    let lengths = Lengths::new(header, None);
    let cached = CachedModel::new(model.clone(), CachedModel::share_of(settings.ram_budget_bytes));
    let scope = Scope { sections: settings.sections, style: settings.style };
    let hit = pick::cast(&cached, &Ray::through(&camera, header.up, settings.size, pixel), &scope)?;
    let mut fields = part_fields(&[], None);
    let mut lines = vec!["nothing is under that pixel".to_owned()];
    if let Some(hit) = hit {
        let lineage = pick::lineage(&model, hit.part)?;
        lines = vec![names(&lineage).join(" > "), format!("at {}", point_text(hit.point, header.precision))];
        lines.extend(attributes(&lineage).iter().map(|(name, value)| format!("  {name}: {value}")));
        fields = part_fields(&lineage, Some(hit.point));
        fields["normal"] = json!(hit.normal.to_array());
        // Rounded, since 0.4 in single precision would print with 16 digits.
        fields["opacity"] = json!((f64::from(hit.opacity) * 100.0).round() / 100.0);
    }
    if args.snap {
        let snap = measure::snap(&cached, &camera, settings.size, pixel, &scope)?;
        fields["snap"] = json!(snap.map(snap_fields));
        lines.push(snap.map_or("nothing to snap to".into(), |Snap { kind, point, .. }| {
            let point = point_text(point, header.precision);
            match kind {
                SnapKind::Circle(circle) => {
                    format!("snaps to a circle of {} round {point}", lengths.label(&circle.into()))
                }
                SnapKind::Vertex => format!("snaps to a corner at {point}"),
                _ => format!("snaps to an edge at {point}"),
            }
        }));
    }
    if args.diameter {
        let circle = hit.map(|hit| measure::diameter(&cached, &hit)).transpose()?.flatten();
        fields["diameter"] = json!(circle.map(|circle| circle.diameter));
        lines.push(circle.map_or("it is not round".into(), |circle| lengths.label(&circle.into())));
    }
    output::report(args.json, &fields, &lines.join("\n"))
}

fn snap_fields(Snap { kind, point, .. }: Snap) -> Value {
    let point = point.to_array();
    match kind {
        SnapKind::Circle(circle) => {
            json!({ "kind": "circle", "point": point, "diameter": circle.diameter, "axis": circle.axis.to_array() })
        }
        SnapKind::Vertex => json!({ "kind": "vertex", "point": point }),
        _ => json!({ "kind": "edge", "point": point }),
    }
}
