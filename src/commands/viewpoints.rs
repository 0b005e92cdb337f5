//! `catwalk viewpoints`.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use catwalk_engine::review::{Viewpoint, bcf};
use catwalk_engine::{Camera, Engine, Shading};
use catwalk_format::Model;
use catwalk_review::findings::file;
use serde_json::json;

use crate::cli::flags::{DrawFlags, one_of, pass_on_warnings};
use crate::cli::lengths::Lengths;
use crate::cli::output::{self, Usage, folder_of, warn};
use crate::cli::{image, open};
use crate::marks::Annotation;

const VERSIONS: &[(&str, bcf::Version)] = &[("2.1", bcf::Version::V2_1), ("3.0", bcf::Version::V3_0)];
/// The flags of `render` that a viewpoint settles by itself.
const REFUSED_FLAGS: [&str; 8] =
    ["fov", "orthographic", "section", "hide", "isolate", "focus", "viewpoints", "viewpoint"];

/// Converts between viewpoints (.json) and BCF (.bcf), with a picture for each
#[derive(clap::Args)]
#[command(
    after_help = "\
Examples:
  catwalk viewpoints plant.hlod plant.hlod.viewpoints.json -o findings.bcf
  catwalk viewpoints plant.hlod answers.bcf -o answers.json",
    mut_args = |arg| match REFUSED_FLAGS.contains(&arg.get_id().as_str()) {
        true => arg.hide(true).conflicts_with("input"),
        false => arg,
    }
)]
pub struct Args {
    /// A .hlod file or a project, here or at a URL; or a source file or a folder, which is built into the cache
    model: PathBuf,
    /// A .json of viewpoints, or a .bcf or .bcfzip of version 2.0, 2.1 or 3.0
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// A .bcf, or a .json whose pictures go in the folder OUT.pictures
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// The version of BCF to write
    #[arg(long, value_name = "VERSION", default_value = "2.1", value_parser = one_of(VERSIONS))]
    bcf_version: bcf::Version,
    /// Prints one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    draw: DrawFlags,
}

pub fn run(args: &Args) -> Result<()> {
    output::refuse_to_overwrite(&[args.model.clone(), args.input.clone()], &args.output)?;
    let from_bcf = file::is_bcf(&args.input);
    let to_bcf = file::is_bcf(&args.output);
    if !to_bcf && output::extension(&args.output) != "json" {
        bail!(Usage(format!("{}: the output must end in .bcf or .json", args.output.display())));
    }
    let model = open::model(&args.model)?;
    let (mut list, mut received): (Vec<_>, Vec<_>) = if from_bcf {
        let contents = file::read_bcf(&args.input, &model, true)?;
        warn_of_all(contents.warnings);
        warn_of_all(file::unit_warning(&model).filter(|_| !to_bcf));
        contents.findings.into_iter().map(|finding| (finding.viewpoint, finding.picture)).unzip()
    } else {
        file::read(&args.input, &model, &mut Vec::new())?.into_iter().map(|viewpoint| (viewpoint, None)).unzip()
    };

    // A picture that came with a viewpoint may bear its author's markings, and so is kept.
    let mut photographer = Photographer { flags: &args.draw, model: &model, engine: None };
    if to_bcf {
        warn_of_all(file::bcf_warnings(&model, args.bcf_version, &list));
        let picture = |index: usize| match received[index].take().and_then(|png| Some((image::png_size(&png)?, png))) {
            Some(picture) => anyhow::Ok(picture),
            None => {
                let camera = args.bcf_version.camera(&list[index].camera());
                Ok((args.draw.size, photographer.take(&list[index], camera)?))
            }
        };
        output::write_file(&args.output, |out| file::write_bcf(out, &model, args.bcf_version, &list, picture))?;
    } else {
        for (number, (viewpoint, picture)) in (1..).zip(list.iter_mut().zip(received)) {
            let picture = match picture {
                Some(picture) => {
                    warn_of_all(viewpoint.presentation(&model, &|| true)?.1);
                    picture
                }
                None => photographer.take(viewpoint, viewpoint.camera())?,
            };
            viewpoint.picture = save_picture(&args.output, number, &picture)?;
        }
        file::write_json(&args.output, &list)?;
    }
    let device = photographer.engine.as_ref().map(|engine| engine.device_name().to_owned());
    photographer.engine.map(Engine::close).transpose()?;
    report(args, &model, &list, device)
}

fn warn_of_all(warnings: impl IntoIterator<Item = String>) {
    for text in warnings {
        warn(&text);
    }
}

/// Returns the picture's path from the folder of `json`.
fn save_picture(json: &Path, number: u32, picture: &[u8]) -> Result<String> {
    let folder = json.with_extension("pictures").file_name().unwrap_or_default().to_string_lossy().into_owned();
    let name = format!("{folder}/{number}.{}", if image::png_size(picture).is_some() { "png" } else { "jpg" });
    let folder = folder_of(json).join(&folder);
    let file = folder_of(json).join(&name);
    if !folder.is_dir() {
        std::fs::create_dir(&folder).with_context(|| format!("{}: cannot make the folder", folder.display()))?;
    }
    output::write_file(&file, |mut out| Ok(out.write_all(picture)?))?;
    Ok(name)
}

/// `device` has drawn the pictures, if any were missing.
fn report(args: &Args, model: &Model, list: &[Viewpoint], device: Option<String>) -> Result<()> {
    let lengths = Lengths::new(model.header(), None);
    let each = list.iter().map(|viewpoint| {
        let measurements =
            Vec::from_iter(viewpoint.measurements().iter().map(|measurement| lengths.fields(measurement)));
        json!({ "name": viewpoint.name, "comment": viewpoint.comment, "measurements": measurements })
    });
    let plural = if list.len() == 1 { "" } else { "s" };
    let drawn_on = device.map(|device| format!(", drawn on {device}")).unwrap_or_default();
    let text = format!("{}: {} viewpoint{plural}{drawn_on}", args.output.display(), list.len());
    output::report(args.json, &json!({ "viewpoints": Vec::from_iter(each) }), &text)
}

/// Takes the viewer's finished picture of viewpoints. It starts an engine only if one is needed.
struct Photographer<'a> {
    flags: &'a DrawFlags,
    model: &'a Model,
    engine: Option<Engine>,
}

impl Photographer<'_> {
    /// Returns a PNG.
    fn take(&mut self, viewpoint: &Viewpoint, camera: Camera) -> Result<Vec<u8>> {
        let (presentation, warnings) = viewpoint.presentation(self.model, &|| true)?;
        warn_of_all(warnings);
        let mut settings = self.flags.settings_for(&presentation)?;
        settings.polishing = true;
        settings.visibility_floor = 1.0;
        let engine = match &mut self.engine {
            Some(engine) => engine.set_settings(settings).map(|()| engine)?,
            none => none.insert(self.flags.start(self.model.clone(), settings)?),
        };
        engine.settle(&camera)?;
        engine.frame(&camera)?;
        if let Some(fault) = engine.source_fault() {
            bail!("{fault}");
        }
        pass_on_warnings(engine);
        while !engine.polish(&camera, self.flags.shading != Some(Shading::Plain))? {}
        let mut pixels = engine.read_colour()?;
        let mut png = Vec::new();
        let size = self.flags.size;
        let header = self.model.header();
        let presentation = &presentation;
        Annotation { header, camera, presentation, size, pixels_per_point: 1.0, with_legend: true }.draw(&mut pixels);
        image::encode_png(&mut png, size, &pixels)?;
        Ok(png)
    }
}
