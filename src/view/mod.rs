//! `catwalk view`: a window for design reviews.
//!
//! One pass of the event loop is a *turn*. In each turn, input and the panels move the camera and queue commands, the
//! review carries the commands out, and the engine draws a frame if the picture is not yet finished.
//!
//! The window:
//! - `args` holds the flags, `app` runs the event loop, and `viewer` makes one turn.
//! - `input` handles the pointer and the keys.
//! - `panels` lays out the user interface, `marks` draws measurements and boxes, and `overlay` passes both to the
//!   engine.
//! - `drawing` decides which frame the engine draws next.
//! - `log` shows notices and prints events.
//!
//! The review:
//! - `review` holds its state and carries out its commands.
//! - `navigation` moves the camera, and `cutaway` holds the section planes.
//! - `viewpoints` and `walks` save and replay cameras, and `files` names the files for them.
//!
//! Loading:
//! - `task` runs work on another thread.
//! - `load` opens what the user named, and reports by `load_event`.
//! - `cache` keeps the models built from source files, and `stream` follows a .slod while it arrives.
//!
//! To add a tool, add a `Command` in `review/state.rs`, carry it out in `review/execute.rs`, bind a key in `input.rs`,
//! and add its button and its line of help in `panels/bars.rs` and `panels/keys.rs`.

mod app;
mod args;
mod cache;
mod cutaway;
mod drawing;
mod files;
mod input;
mod load;
mod load_event;
mod log;
mod marks;
mod navigation;
mod overlay;
mod panels;
mod review;
mod stream;
mod task;
mod viewer;
mod viewpoints;
mod walks;

use anyhow::Result;
use catwalk_datasets::CameraPath;

pub use args::Args;

pub fn run(args: &Args) -> Result<()> {
    // What can be refused is refused before a window opens.
    args.draw.settings()?;
    let path = args.path.as_deref().map(CameraPath::read).transpose()?;
    let source = if args.inputs.is_empty() { None } else { Some(load::Source::of(&args.inputs)?) };
    app::run(args, source, path)
}
