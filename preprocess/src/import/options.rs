//! What an import takes and returns, besides its files and triangles.

use std::path::PathBuf;

use catwalk_format::project::MapOrigin;
use catwalk_format::{Unit, Up};

use super::code_page::CodePage;
use super::error::ImportError;

/// In metres.
pub(super) const DEFAULT_TOLERANCE: f64 = 0.002;

/// How to import.
#[non_exhaustive]
#[derive(Clone, Debug)]
pub struct ImportOptions {
    /// The most memory that the importer holds, for input of any size. It is meant for 24 MiB or more.
    pub memory_bytes: u64,
    /// Where what does not fit in memory goes, in files without a name.
    pub scratch_dir: PathBuf,
    /// How far the triangles of a curved surface of RVM, IFC or STEP may lie from it, in metres.
    pub tolerance: f64,
    /// Whether to read RVM's insulation and obstruction volumes, and IFC's spaces and clearances.
    pub volumes: bool,
    /// Whether to read every scene of a glTF file, and not only its default one.
    pub all_scenes: bool,
    /// The code page of names that are not UTF-8. Without one, it is guessed for each file.
    pub encoding: Option<CodePage>,
    /// The unit of the files that state none, which are then converted to metres. Without it they keep their numbers.
    pub unit: Option<Unit>,
    /// The place on the map that files are moved to fit. Without it, that is the origin of the first file that has one.
    pub(crate) map_origin: Option<MapOrigin>,
}

impl Default for ImportOptions {
    fn default() -> Self {
        Self {
            memory_bytes: 256 << 20,
            scratch_dir: std::env::temp_dir(),
            tolerance: DEFAULT_TOLERANCE,
            volumes: false,
            all_scenes: false,
            encoding: None,
            unit: None,
            map_origin: None,
        }
    }
}

impl ImportOptions {
    pub(super) fn check(&self) -> Result<(), ImportError> {
        match self.tolerance > 0.0 && self.tolerance.is_finite() {
            true => Ok(()),
            false => Err(ImportError::Usage(format!("the tolerance must be above zero, not {}", self.tolerance))),
        }
    }
}

/// What an import learnt besides the stream.
#[non_exhaustive]
#[derive(Clone, Debug)]
pub struct Imported {
    /// Z if any input is RVM, IFC, STEP or a tileset, otherwise Y. Where it is Z, glTF files are turned to match.
    pub up: Up,
    /// Whether some file says that Y is up, and none that Z is.
    pub(crate) has_y_up: bool,
    pub(crate) file_triangles: Vec<u64>,
}
