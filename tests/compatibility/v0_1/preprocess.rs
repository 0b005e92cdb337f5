//! Every public path of `catwalk-preprocess`.

use std::error::Error;
use std::fmt::Debug;
use std::io;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use catwalk_format::{Header, Sink, Tree, Up};
use catwalk_preprocess::import::{ImportError, ImportOptions, Imported, import, source_files};
use catwalk_preprocess::{Allowance, BuildError, BuildOptions, Observer, Stage, build};

use super::stored_files::stored;
use crate::common::Folder;

// Building.
has_fields!(BuildOptions { memory_bytes: u64, threads: Option<NonZeroUsize>, up: Option<Up>, tree: Tree });
has_fields!(BuildOptions { precision: Option<f64>, scratch_dir: Option<PathBuf>, page_triangles: u32 });
has_fields!(Allowance { memory_bytes: u64, scratch_dir: PathBuf });
has_variants!(Stage: Reading, Partitioning, Stitching, Simplifying);
has_variants!(BuildError:
    Source(Box<dyn Error + Send + Sync>),
    Output { output: PathBuf, cause: io::Error },
    NoSurface { output: PathBuf },
    TooLittleMemory,
    Cancelled { output: PathBuf },
);
implements!(BuildOptions: Clone + Debug + Default);
implements!(Allowance: Clone + Debug);
implements!(Stage: Copy + Debug + Eq);
implements!(BuildError: Error);
implements!((): Observer);
type Producer<E> = Box<dyn FnOnce(&mut dyn Sink, &Allowance) -> Result<Up, E> + Send>;
has_type! {
    build => fn(&Path, &BuildOptions, &dyn Observer, Producer<io::Error>) -> Result<Header, BuildError>;
    build => fn(&Path, &BuildOptions, &dyn Observer, Producer<String>) -> Result<Header, BuildError>;
    <Silent as Observer>::progress => fn(&Silent, Stage, f64);
    <Silent as Observer>::warn => fn(&Silent, &str);
    <Silent as Observer>::cancelled => fn(&Silent) -> bool;
}

// Importing.
has_fields!(ImportOptions { memory_bytes: u64, scratch_dir: PathBuf, tolerance: f64, volumes: bool, all_scenes: bool });
has_fields!(Imported { up: Up });
has_variants!(ImportError:
    Input { file: String, place: Option<String>, cause: String },
    Memory { file: String, what: String, needed_bytes: u64 },
    Scratch { folder: PathBuf, cause: io::Error },
    Usage(String),
    Sink(io::Error),
);
implements!(ImportOptions: Clone + Debug + Default);
implements!(Imported: Clone + Debug);
implements!(ImportError: Error);
has_type! {
    import => fn(&[PathBuf], &ImportOptions, &mut dyn Sink) -> Result<Imported, ImportError>;
    source_files => fn(&[PathBuf]) -> Result<Vec<PathBuf>, ImportError>;
}

/// A caller's observer. No method was required.
struct Silent;

impl Observer for Silent {}

#[test]
fn a_program_imports_and_builds_a_file() {
    let (folder, inputs) = (Folder::new(), [stored("site.gltf")]);
    let header = build(&folder.path("m.hlod"), &BuildOptions::default(), &Silent, |sink, allowance| {
        let mut options = ImportOptions::default();
        (options.memory_bytes, options.scratch_dir) = (allowance.memory_bytes, allowance.scratch_dir.clone());
        import(&inputs, &options, sink).map(|imported| imported.up)
    });
    assert_eq!(header.unwrap().source_triangles, 48);
}
