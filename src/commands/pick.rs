//! `catwalk pick`.

use std::path::PathBuf;

use anyhow::{Result, bail};
use catwalk_engine::pick::{self, Ray};
use serde_json::json;

use crate::cli::describe::{attributes, names, part_fields, point_text};
use crate::cli::flags::{CameraFlags, DrawFlags};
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
    model: PathBuf,
    /// Counted from 0,0 at the top left; the ray goes through the pixel's centre
    #[arg(long, value_name = "X,Y", allow_hyphen_values = true, value_parser = pixel)]
    pixel: [f64; 2],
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
    let (settings, [width, height]) = (args.draw.settings()?, args.draw.size);
    if !(0.0..width.into()).contains(&args.pixel[0]) || !(0.0..height.into()).contains(&args.pixel[1]) {
        bail!(Usage(format!("--pixel lies outside the picture, which is {width}x{height}; see --size")));
    }
    let model = open::model(&args.model)?;
    let camera = args.camera.camera(&model, &args.draw)?;
    let ray = Ray::through(&camera, model.header().up, settings.size, args.pixel.map(|at| at + 0.5));
    let Some(hit) = pick::cast(&model, &ray, &settings)? else {
        return output::report(args.json, &part_fields(&[], None), "nothing is under that pixel");
    };
    let lineage = pick::lineage(&model, hit.part)?;
    let mut lines = vec![names(&lineage).join(" > "), format!("at {}", point_text(hit.point, model.header().step))];
    lines.extend(attributes(&lineage).iter().map(|(name, value)| format!("  {name}: {value}")));
    let mut fields = part_fields(&lineage, Some(hit.point));
    fields["normal"] = json!(hit.normal.to_array());
    // Rounded, since 0.4 in single precision would print with 16 digits.
    fields["opacity"] = json!((f64::from(hit.opacity) * 100.0).round() / 100.0);
    output::report(args.json, &fields, &lines.join("\n"))
}
