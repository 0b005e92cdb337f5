//! What every stage of a build shares: its options, its observer and its errors.

use std::error::Error;
use std::io;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use catwalk_format::{Tree, Up};

use crate::limits::{Limits, MIN_MEMORY_BYTES};
use crate::trace::Trace;

/// The settings of a build.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BuildOptions {
    /// Bounds the process's peak resident memory.
    pub memory_bytes: u64,
    /// All cores by default; fewer if the memory is too small for them.
    pub threads: Option<NonZeroUsize>,
    /// Overrides the up axis that the source implies.
    pub up: Option<Up>,
    pub tree: Tree,
    /// The longest lattice step allowed, in the source's units. By default it follows the geometry's edges.
    pub precision: Option<f64>,
    /// By default, the output's folder.
    pub scratch_dir: Option<PathBuf>,
    /// About how many triangles a page holds, from 16 to 16,384.
    pub page_triangles: u32,
    /// A file for a record of the build's tasks, which Perfetto reads.
    pub trace: Option<PathBuf>,
}

impl Default for BuildOptions {
    fn default() -> Self {
        Self {
            memory_bytes: 1 << 30,
            threads: None,
            up: None,
            tree: Tree::Hybrid,
            precision: None,
            scratch_dir: None,
            page_triangles: 4096,
            trace: None,
        }
    }
}

/// The stages of a build, in their order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    Reading,
    Partitioning,
    Stitching,
    Simplifying,
}

impl Stage {
    /// The fractions of a typical build's time that have passed when the stage begins and ends.
    fn span(self) -> (f64, f64) {
        match self {
            Self::Reading => (0.0, 0.12),
            Self::Partitioning => (0.12, 0.18),
            Self::Stitching => (0.18, 0.2),
            Self::Simplifying => (0.2, 1.0),
        }
    }
}

/// Follows a build, from any of its threads.
pub trait Observer: Sync {
    /// `fraction` is of the whole build, from 0 to 1.
    fn progress(&self, _stage: Stage, _share: f64) {}

    fn warn(&self, _message: &str) {}

    /// Once this is true the build stops soon, and leaves any earlier model as it was.
    fn cancelled(&self) -> bool {
        false
    }
}

impl Observer for () {}

/// Why a build failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BuildError {
    #[error(transparent)]
    Source(Box<dyn Error + Send + Sync>),
    #[error("{}: cannot build it: {cause}", output.display())]
    Output { output: PathBuf, cause: io::Error },
    #[error("{}: not written: no triangle of the input has any area at this precision", output.display())]
    NoSurface { output: PathBuf },
    #[error("a build needs --memory {}MiB or more", MIN_MEMORY_BYTES >> 20)]
    TooLittleMemory,
    #[error("{}: the build was cancelled; any earlier file of that name is unchanged", output.display())]
    Cancelled { output: PathBuf },
}

/// One build, as its stages see it.
pub(crate) struct Job<'a> {
    pub output: &'a Path,
    pub scratch_dir: PathBuf,
    pub tree: Tree,
    pub limits: Limits,
    pub observer: &'a dyn Observer,
    pub trace: Trace,
}

impl Job<'_> {
    pub fn report(&self, stage: Stage, fraction: f64) {
        let (start, end) = stage.span();
        self.observer.progress(stage, start + (end - start) * fraction.clamp(0.0, 1.0));
    }

    pub fn check_cancelled(&self) -> io::Result<()> {
        if self.observer.cancelled() { Err(io::Error::other("cancelled")) } else { Ok(()) }
    }

    pub fn failed(&self, cause: io::Error) -> BuildError {
        BuildError::Output { output: self.output.to_owned(), cause }
    }
}
