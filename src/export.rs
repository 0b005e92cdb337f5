//! `catwalk export`.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use catwalk_format::Sink;
use catwalk_format::export::{GlbWriter, ObjWriter, PlyWriter};
use serde_json::json;

use crate::output::{self, Usage, folder_of, grouped};
use crate::progress::Progress;
use crate::{open, values};

/// Writes a model out again, in full detail or as its best N triangles
#[derive(clap::Args)]
#[command(after_help = "Example:\n  catwalk export plant.hlod -o light.glb --triangles 500k")]
pub struct Args {
    model: PathBuf,
    /// A .ply (binary, with double coordinates), .glb or .obj
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// The least error within N triangles [default: full detail]
    #[arg(long, value_name = "N", value_parser = values::count)]
    triangles: Option<u64>,
    /// Prints one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy)]
pub enum MeshFormat {
    Ply,
    Glb,
    Obj,
}

impl MeshFormat {
    pub fn of(path: &Path) -> Option<Self> {
        let known = [("ply", Self::Ply), ("glb", Self::Glb), ("obj", Self::Obj)];
        known.into_iter().find(|(extension, _)| *extension == output::extension(path)).map(|(_, format)| format)
    }

    /// Writes what `feed` sends, and returns the number of triangles. `doubles` is for PLY.
    pub fn write(self, path: &Path, doubles: bool, feed: impl FnOnce(&mut dyn Sink) -> Result<()>) -> Result<u64> {
        fn fed<W: Sink>(mut writer: W, feed: impl FnOnce(&mut dyn Sink) -> Result<()>) -> Result<W> {
            feed(&mut writer).map(|()| writer)
        }
        output::write_file(path, |file| {
            let (file, scratch) = (file.try_clone()?, folder_of(path));
            Ok(match self {
                Self::Ply => fed(PlyWriter::new(file, scratch, doubles)?, feed)?.finish()?,
                Self::Glb => fed(GlbWriter::new(file, scratch)?, feed)?.finish()?,
                Self::Obj => fed(ObjWriter::new(file, scratch)?, feed)?.finish()?,
            })
        })
    }
}

pub fn run(args: &Args) -> Result<()> {
    let Some(format) = MeshFormat::of(&args.output) else {
        bail!(Usage(format!("{}: the output must end in .ply, .glb or .obj", args.output.display())));
    };
    crate::build::refuse_to_overwrite(std::slice::from_ref(&args.model), &args.output)?;
    let (model, progress) = (open::model(&args.model)?, Progress::start("Exporting")?);
    let triangles = format
        .write(&args.output, true, |sink| Ok(model.extract(args.triangles, &mut progress.watch(sink)).map(drop)?))?;
    drop(progress);
    let fields = json!({ "triangles": triangles, "file_bytes": args.output.metadata()?.len() });
    output::report(args.json, &fields, &format!("{}: {} triangles", args.output.display(), grouped(triangles)))
}
