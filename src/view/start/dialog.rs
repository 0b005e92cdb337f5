//! The system's file dialog. It runs on its own thread, so that the window goes on drawing.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use catwalk_review::session::{Task, Waker};
use winit::window::Window;

/// A dialog that cannot open answers as one that was cancelled does, but sooner than a person could.
const MIN_CANCEL_TIME: Duration = Duration::from_millis(400);

#[derive(Clone, Copy)]
pub enum Wanted {
    Files,
    Folder,
    Findings,
}

/// The answer is empty if the user cancels. All files are offered as models, since their formats are known by their
/// content.
pub fn ask(wanted: Wanted, window: &Window, waker: &Waker) -> Result<Task<Vec<PathBuf>, anyhow::Error>> {
    let dialog = rfd::FileDialog::new().set_parent(window);
    Task::start(waker, move |_| {
        let start = Instant::now();
        let chosen = match wanted {
            Wanted::Files => dialog.set_title("Open a model, or source files").pick_files().unwrap_or_default(),
            Wanted::Folder => Vec::from_iter(dialog.set_title("Open a folder of source files").pick_folder()),
            Wanted::Findings => {
                Vec::from_iter(dialog.set_title("Open findings").add_filter("BCF", &["bcf", "bcfzip"]).pick_file())
            }
        };
        if cfg!(target_os = "linux") && chosen.is_empty() && start.elapsed() < MIN_CANCEL_TIME {
            bail!("this desktop has no file dialog; install zenity, or xdg-desktop-portal with a back end");
        }
        Ok(chosen)
    })
}
