//! `catwalk bench`.

use std::path::PathBuf;

use anyhow::Result;
use catwalk_datasets::CameraPath;

use crate::flags::{DrawFlags, pass_on_warnings};
use crate::{open, output};

/// Plays a camera path and reports frame times
#[derive(clap::Args)]
pub struct Args {
    model: PathBuf,
    /// [default: a tour fitted to the model]
    #[arg(long, value_name = "P.json")]
    path: Option<PathBuf>,
    /// Waits, untimed, for each frame's pages
    #[arg(long)]
    settle: bool,
    #[command(flatten)]
    draw: DrawFlags,
}

pub fn run(args: &Args) -> Result<()> {
    let model = open::model(&args.model)?;
    let header = model.header();
    let path = match &args.path {
        Some(path) => CameraPath::read(path)?,
        None => CameraPath::tour(header.bounds.min, header.bounds.max, header.up),
    };
    let mut engine = args.draw.start(model)?;
    for frame in 0..path.frames() {
        let (eye, target) = path.at_frame(frame);
        let camera = args.draw.camera(eye, target);
        if args.settle {
            engine.settle(&camera)?;
        }
        let mut stats = engine.frame(&camera)?;
        engine.finish(&mut stats)?;
        pass_on_warnings(&mut engine);
        output::print(&serde_json::to_string(&stats)?)?;
    }
    Ok(engine.close()?)
}
