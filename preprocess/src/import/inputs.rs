//! Lists the files in the inputs, in an order that does not depend on the file system.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use super::code_page::{self, CodePage};
use super::error::ImportError;
use super::names::Names;

/// Pictures, documents and Catwalk's own output, which are not even opened when they lie in a folder.
const NEVER_MODELS: &str = "bcf bcfzip bmp catwalk csv db dds doc docx exr gif hdr hlod htm html ini jpeg jpg ktx ktx2 log \
                            md mp4 odp ods odt partial pdf pfm png ppt pptx rtf svg tga tif tiff tsv webm webp xls xlsm \
                            xlsx";

/// Extensions of files that accompany models. They are skipped without a warning.
const SIDE_FILES: &str = "att bin json mtl subtree txt";

/// A file to read, on disk or in an archive.
#[derive(Clone)]
pub(crate) struct Entry {
    pub path: PathBuf,
    /// The name of its group: its path from the folder that holds all the inputs.
    pub label: String,
    pub bytes: u64,
    /// A file that the user named must be a model. One that was found in a folder or an archive may be anything.
    pub named_by_user: bool,
}

impl Entry {
    /// Its extension, and the one before that if it is gzipped.
    pub fn ending(&self) -> [String; 2] {
        [extension(&without_gz(&self.path)), extension(&self.path)]
    }
}

/// False for the models themselves and for what a build writes, which come and go without a reader's noticing.
pub(crate) fn may_be_side_file(path: &Path) -> bool {
    let extension = extension(&without_gz(path));
    let is_model = (is_mesh_extension(&extension) || is_z_up_extension(&extension)) && !is_side_file(&extension);
    !is_model && !["", "catwalk", "hlod", "json", "partial"].contains(&&*extension)
}

pub(super) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The name that a file has once it is unpacked.
pub(super) fn without_gz(path: &Path) -> PathBuf {
    if extension(path) == "gz" { path.with_extension("") } else { path.to_owned() }
}

pub(super) fn is_side_file(extension: &str) -> bool {
    SIDE_FILES.split(' ').any(|known| known == extension)
}

/// Whether such a file is a mesh of a format that does not define Z as up, or goes with one.
pub(super) fn is_mesh_extension(extension: &str) -> bool {
    ["bin", "glb", "gltf", "mtl", "obj", "off", "ply", "stl"].contains(&extension)
}

pub(super) fn is_z_up_extension(extension: &str) -> bool {
    ["ifc", "ifczip", "rvm", "step", "stp", "stpz"].contains(&extension)
}

pub(super) fn is_never_a_model(path: &Path) -> bool {
    let extension = extension(path);
    NEVER_MODELS.split(' ').any(|known| known == extension)
}

/// Version control, scratch files, and what macOS adds to archives and shared drives.
pub(super) fn is_hidden(name: &[u8]) -> bool {
    (name.starts_with(b".") && name != b"." && name != b"..") || name == b"__MACOSX"
}

/// The inputs, for a message about them all.
pub(super) fn describe(inputs: &[PathBuf]) -> String {
    match inputs {
        [] => "the input".to_owned(),
        [only] => only.display().to_string(),
        [first, others @ ..] => format!("{} and {} more", first.display(), others.len()),
    }
}

fn unreadable(path: &Path, cause: impl std::fmt::Display) -> ImportError {
    ImportError::Input { file: path.display().to_string(), place: None, cause: format!("cannot be opened: {cause}") }
}

pub(super) fn list(inputs: &[PathBuf], encoding: Option<CodePage>) -> Result<Vec<Entry>, ImportError> {
    if inputs.is_empty() {
        return Err(ImportError::Usage("there is no file or folder to import".to_owned()));
    }
    let absolute = |path: &Path| std::path::absolute(path).map_err(|error| unreadable(path, error));
    let mut common: Option<PathBuf> = None;
    let mut found = Vec::new();
    for input in inputs {
        let metadata = input.metadata().map_err(|error| unreadable(input, error))?;
        let mut folder = absolute(input)?;
        if metadata.is_dir() {
            list_folder(input, &mut found)?;
        } else {
            found.push((input.clone(), metadata.len(), true));
            folder.pop();
        }
        let shared = |common: PathBuf| common.iter().zip(&folder).take_while(|(a, b)| a == b).map(|(a, _)| a).collect();
        common = Some(common.map_or(folder.clone(), shared));
    }

    let common = common.unwrap_or_default();
    let mut seen = HashSet::new();
    let mut entries = Vec::new();
    let mut names = Names::new(encoding);
    found.iter().flat_map(|(path, ..)| path).for_each(|step| names.sample(step.as_encoded_bytes()));
    for (path, bytes, named_by_user) in found {
        // A file that is reached twice would be drawn twice in the same place.
        if seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone())) {
            let full = absolute(&path)?;
            let steps = full.strip_prefix(&common).unwrap_or(&full).iter();
            let label = steps.map(|step| names.decode(step.as_encoded_bytes()).0).collect::<Vec<_>>().join("/");
            entries.push(Entry { path, label: code_page::composed(&label), bytes, named_by_user });
        }
    }
    Ok(entries)
}

fn list_folder(folder: &Path, found: &mut Vec<(PathBuf, u64, bool)>) -> Result<(), ImportError> {
    let walk = WalkDir::new(folder).follow_links(true).sort_by_file_name().into_iter();
    for entry in walk.filter_entry(|entry| entry.depth() == 0 || !is_hidden(entry.file_name().as_encoded_bytes())) {
        match entry.and_then(|entry| Ok((entry.metadata()?, entry.into_path()))) {
            Ok((metadata, path)) if metadata.is_file() && !is_never_a_model(&path) => {
                found.push((path, metadata.len(), false));
            }
            Ok(_) => {}
            // A link to a folder above it leads to nothing new.
            Err(error) if error.loop_ancestor().is_some() || error.path().is_some_and(is_never_a_model) => {}
            Err(error) => {
                let cause = error.io_error().map_or(error.to_string(), ToString::to_string);
                return Err(unreadable(error.path().unwrap_or(folder), cause));
            }
        }
    }
    Ok(())
}
