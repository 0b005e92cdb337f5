//! The names of the files that a review leaves.

use std::path::{Path, PathBuf};

use super::Args;
use super::load::{shown, url};

#[derive(Clone)]
pub struct Files {
    /// What the model is called in the window.
    pub name: String,
    pub viewpoints: PathBuf,
    folder: PathBuf,
}

impl Files {
    /// For inputs of which `first` is the first.
    pub fn new(first: &Path, args: &Args) -> Self {
        // Without this, a folder named as `.` would have no name.
        let whole = if first.is_dir() { first.canonicalize().unwrap_or(first.into()) } else { shown(first) };
        let name = whole.file_name().map_or("model".into(), |name| name.to_string_lossy().into_owned());
        let beside = if url(first).is_some() { args.save_to.join(&name) } else { whole };
        let viewpoints = args.viewpoints.clone().unwrap_or_else(|| beside.with_added_extension("viewpoints.json"));
        Self { name, viewpoints, folder: args.save_to.clone() }
    }

    /// A name that nothing has yet, such as `plant-walk-3.json`.
    pub fn unused(&self, what: &str, extension: &str) -> PathBuf {
        let stem = Path::new(&self.name).file_stem().unwrap_or_default().to_string_lossy();
        let numbered = |number: u64| self.folder.join(format!("{stem}-{what}-{number}.{extension}"));
        (1..).map(numbered).find(|file| file.symlink_metadata().is_err()).unwrap_or_default()
    }
}
