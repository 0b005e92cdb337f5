//! The names of the viewer's inputs, and of the files that a review writes.

use std::path::{Path, PathBuf};

use catwalk_format::remote;

use super::args::Args;
use crate::cli::viewpoints::is_bcf;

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
        // A BCF file is only read, since saving into it would lose what other programs keep there.
        let named = args.draw.parts.viewpoints.clone().filter(|file| !is_bcf(file));
        let viewpoints = named.unwrap_or_else(|| beside.with_added_extension("viewpoints.json"));
        Self { name, viewpoints, folder: args.save_to.clone() }
    }

    /// A name that nothing has yet, such as `plant-walk-3.json`.
    pub fn unused(&self, what: &str, extension: &str) -> PathBuf {
        let stem = Path::new(&self.name).file_stem().unwrap_or_default().to_string_lossy();
        let numbered = |number: u64| self.folder.join(format!("{stem}-{what}-{number}.{extension}"));
        (1..).map(numbered).find(|file| file.symlink_metadata().is_err()).unwrap_or_default()
    }
}

pub fn url(input: &Path) -> Option<&str> {
    input.to_str().filter(|text| remote::is_url(text))
}

/// An input as it may be shown: a URL loses its password and its query.
pub fn shown(input: &Path) -> PathBuf {
    url(input).map_or(input.into(), |url| remote::display_name(url).into())
}
