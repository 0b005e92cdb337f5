//! The names of the files that a review writes.

use std::path::{Path, PathBuf};

#[derive(Clone, Debug)]
pub struct Files {
    /// What the model is called.
    pub name: String,
    /// The JSON file in which viewpoints are saved.
    pub viewpoints: PathBuf,
    /// The JSON file that holds the list of clashes.
    pub clashes: PathBuf,
    /// The folder for findings that cannot be saved there for now.
    pub drafts: PathBuf,
    /// The file that says where the project's models stand, if that can be written.
    pub placements: Option<PathBuf>,
    /// Where all other files go.
    pub folder: PathBuf,
}

impl Files {
    /// A name that nothing has yet, such as `plant-walk-3.json`.
    pub(super) fn unused(&self, what: &str, extension: &str) -> PathBuf {
        let stem = Path::new(&self.name).file_stem().unwrap_or_default().to_string_lossy();
        let numbered = |number: u64| self.folder.join(format!("{stem}-{what}-{number}.{extension}"));
        (1..).map(numbered).find(|file| file.symlink_metadata().is_err()).unwrap_or_default()
    }
}
