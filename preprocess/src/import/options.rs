//! What an import takes and returns, besides its files and triangles.

use std::path::PathBuf;

use catwalk_format::Up;

use super::code_page::CodePage;

/// How to import.
#[non_exhaustive]
#[derive(Clone, Debug)]
pub struct ImportOptions {
    /// The most memory that the importer holds, for input of any size. It is meant for 24 MiB or more.
    pub memory_bytes: u64,
    /// Where what does not fit in memory goes, in files without a name.
    pub scratch_dir: PathBuf,
    /// How far the triangles of a curved RVM primitive may lie from its surface, in metres.
    pub tolerance: f64,
    /// Whether to read RVM insulation and obstruction volumes.
    pub volumes: bool,
    /// Whether to read every scene of a glTF file, and not only its default one.
    pub all_scenes: bool,
    /// The code page of names that are not UTF-8. Without one, it is guessed for each file.
    pub encoding: Option<CodePage>,
}

impl Default for ImportOptions {
    fn default() -> Self {
        Self {
            memory_bytes: 256 << 20,
            scratch_dir: std::env::temp_dir(),
            tolerance: 0.002,
            volumes: false,
            all_scenes: false,
            encoding: None,
        }
    }
}

/// What an import learnt besides the stream.
#[non_exhaustive]
#[derive(Clone, Debug)]
pub struct Imported {
    /// Z if any input is RVM or a tileset, otherwise Y.
    pub up: Up,
}
