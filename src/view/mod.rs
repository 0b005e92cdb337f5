//! `catwalk view`: a window for design reviews.
//!
//! One pass of the event loop is a *turn*. In each turn, input and the panels move the camera and queue commands, the
//! review carries the commands out, and the engine draws a frame if the picture is not yet finished.
//!
//! The window:
//! - `args` holds the flags, `app` runs the event loop, and `viewer` makes one turn.
//! - `input` handles the pointer and the keys, and `type_ahead` keeps keys until their text field is ready.
//! - `panels` lays out the user interface, `marks` draws measurements and boxes, and `overlay` passes both to the
//!   engine.
//! - `drawing` has the engine draw what the review shows.
//! - `log` shows notices and prints events, and `check` tests the graphics driver.
//!
//! The review itself needs no window, and is in `catwalk_review::session`. `host` provides what it asks of a program,
//! and `files` chooses where it saves.
//!
//! Loading:
//! - `start` offers files, recent models and a demo to open.
//! - `load` opens what the user named, and reports by `load_event`.
//! - `stream` follows a .slod while it arrives.

mod app;
mod args;
mod author;
mod check;
mod drawing;
mod files;
mod host;
mod input;
mod load;
mod load_event;
mod log;
mod marks;
mod overlay;
mod panels;
mod start;
mod stream;
mod type_ahead;
mod viewer;

use std::path::Path;

use anyhow::Result;
use catwalk_datasets::CameraPath;

use crate::cli::{platform, wildcards};

pub use app::NoDisplay;
pub use args::Args;

/// The command `is_implied` if the word `view` was left out, as it is when a desktop starts the program.
pub fn run(mut args: Args, is_implied: bool, is_size_given: bool) -> Result<()> {
    let had_own_console = platform::close_own_console();
    args.stays_open = is_implied || had_own_console;
    args.is_size_given = is_size_given;
    // Windows starts a program on which a file was dropped in a folder of the system's.
    if let Some(home) = std::env::home_dir().filter(|_| had_own_console && args.save_to == Path::new(".")) {
        args.save_to = Some(home.join("Documents")).filter(|folder| folder.is_dir()).unwrap_or(home);
    }
    let outcome = check_and_run(&mut args);
    if let Some(error) = outcome.as_ref().err().filter(|error| !error.is::<NoDisplay>())
        && args.stays_open
        && !platform::is_stderr_read()
    {
        platform::show_failure(&format!("{error:#}"));
    }
    outcome
}

/// What can be refused is refused before a window opens, except for inputs whose faults the window is to show.
fn check_and_run(args: &mut Args) -> Result<()> {
    args.draw.caps = true;
    args.draw.settings()?;
    args.inputs = wildcards::expand(&args.inputs)?;
    let path = args.path.as_deref().map(CameraPath::read).transpose()?;
    let source = if args.inputs.is_empty() || args.stays_open { None } else { Some(load::Source::of(&args.inputs)?) };
    app::run(args, source, path)
}
