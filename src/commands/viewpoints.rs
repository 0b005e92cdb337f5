//! `catwalk viewpoints`.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use catwalk_engine::review::{Viewpoint, bcf};
use catwalk_format::Model;
use catwalk_review::findings::edit::would_lose;
use catwalk_review::findings::{Saved, file};
use serde_json::json;

use super::photographer::Photographer;
use crate::cli::flags::{DrawFlags, one_of};
use crate::cli::lengths::Lengths;
use crate::cli::output::{self, Usage, warn};
use crate::cli::{image, open};

pub(super) const VERSIONS: &[(&str, bcf::Version)] = &[("2.1", bcf::Version::V2_1), ("3.0", bcf::Version::V3_0)];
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
    /// The version of BCF to write [default: the one that the topics came in, or else 2.1]
    #[arg(long, value_name = "VERSION", value_parser = one_of(VERSIONS))]
    bcf_version: Option<bcf::Version>,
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
    let mut warnings = Vec::new();
    let mut saved = match from_bcf {
        true => Saved::of(file::read(&args.input, &model, &mut warnings)?),
        false => file::read_json(&args.input)?,
    };
    warn_of_all(warnings);
    let mut photographer = Photographer::new(&args.draw, &model);
    keep_what_would_be_lost(&args.output, &saved.viewpoints, &model)?;
    if to_bcf {
        write_bcf(args, &saved.viewpoints, &mut photographer)?;
    } else {
        warn_of_all(file::unit_warning(&model).filter(|_| from_bcf));
        write_pictures(args, &mut saved.viewpoints, &mut photographer)?;
        saved = file::replace(&args.output, || Ok(saved))?;
    }
    report(args, &model, &saved.viewpoints, photographer.close()?)
}

fn warn_of_all(warnings: impl IntoIterator<Item = String>) {
    for text in warnings {
        warn(&text);
    }
}

/// If the output holds findings that the new ones do not include, a copy of it is kept.
fn keep_what_would_be_lost(output: &Path, new: &[Viewpoint], model: &Model) -> Result<()> {
    if !output.is_file() {
        return Ok(());
    }
    let is_lost = |old: Vec<Viewpoint>| !old.is_empty() && would_lose(&old, new);
    if file::read(output, model, &mut Vec::new()).map_or(true, is_lost) {
        output::keep_copy(output, "other findings")?;
    }
    Ok(())
}

fn write_bcf(args: &Args, list: &[Viewpoint], photographer: &mut Photographer) -> Result<()> {
    let model = photographer.model;
    let version = args.bcf_version.unwrap_or_else(|| bcf::Version::suiting(list));
    warn_of_all(file::bcf_warnings(model, version, list));
    let mut own_picture = file::own_pictures(&args.input);
    let picture = |viewpoint: &Viewpoint| {
        let camera = version.camera(&viewpoint.camera());
        let size = version.picture_size(&camera, args.draw.size);
        match own_picture(viewpoint)? {
            Some(picture) => anyhow::Ok((image::png_size(&picture).unwrap_or(size), picture)),
            None => Ok((size, photographer.take(viewpoint, camera, size)?)),
        }
    };
    output::write_file(&args.output, |out| file::write_bcf(out, model, version, list, picture))
}

/// Puts each viewpoint's picture in the output's folder of pictures. Equal ones that follow one another share a file.
fn write_pictures(args: &Args, list: &mut [Viewpoint], photographer: &mut Photographer) -> Result<()> {
    let (folder, folder_name) = file::pictures_folder(&args.output);
    let mut own_picture = file::own_pictures(&args.input);
    let mut last: Option<(Vec<u8>, String)> = None;
    for (number, viewpoint) in (1..).zip(list) {
        let own = own_picture(viewpoint)?;
        if own.is_some() {
            warn_of_all(viewpoint.presentation(photographer.model, &|| true)?.1);
        }
        if let Some((_, name)) = last.as_ref().filter(|(picture, _)| own.as_ref() == Some(picture)) {
            viewpoint.picture = name.clone();
            continue;
        }
        let picture = own.map_or_else(|| photographer.take(viewpoint, viewpoint.camera(), args.draw.size), Ok)?;
        let name = format!("{number}.{}", if picture.starts_with(b"\x89PNG") { "png" } else { "jpg" });
        if !folder.is_dir() {
            std::fs::create_dir(&folder).with_context(|| format!("{}: cannot make the folder", folder.display()))?;
        }
        output::write_file(&folder.join(&name), |mut out| Ok(out.write_all(&picture)?))?;
        viewpoint.picture = format!("{folder_name}/{name}");
        last = Some((picture, viewpoint.picture.clone()));
    }
    Ok(())
}

/// `device` has drawn the pictures, if any were missing.
fn report(args: &Args, model: &Model, list: &[Viewpoint], device: Option<String>) -> Result<()> {
    let lengths = Lengths::new(model.header(), None);
    let each = list.iter().map(|viewpoint| {
        let measurements =
            Vec::from_iter(viewpoint.measurements().iter().map(|measurement| lengths.fields(measurement)));
        json!({ "name": viewpoint.name, "comment": viewpoint.comment, "measurements": measurements, "author": viewpoint.author, "status": viewpoint.status, "priority": viewpoint.priority, "assignee": viewpoint.assignee, "thread": viewpoint.thread })
    });
    let plural = if list.len() == 1 { "" } else { "s" };
    let drawn_on = device.map(|device| format!(", drawn on {device}")).unwrap_or_default();
    let text = format!("{}: {} viewpoint{plural}{drawn_on}", args.output.display(), list.len());
    output::report(args.json, &json!({ "viewpoints": Vec::from_iter(each) }), &text)
}
