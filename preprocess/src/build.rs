//! A build from end to end: read, partition on disk, find the seams, simplify bottom-up.

use std::error::Error;
use std::io;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use catwalk_format::{Header, ModelWriter, Sink, Summary, Tree, Up};

use crate::hierarchy::Hierarchy;
use crate::ingest::{Ingested, ingest};
use crate::limits::{LEAST_MEMORY_BYTES, Limits};
use crate::partition::partition;
use crate::scratch::ensure_space;
use crate::seams::Seams;

/// A little under the smallest files measured, so that a build which would fit is not refused.
const LEAST_FILE_BYTES_PER_TRIANGLE: u64 = 3;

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
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    Reading,
    Partitioning,
    Stitching,
    Simplifying,
}

impl Stage {
    /// The shares of a typical build's time that have passed when the stage begins and ends.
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
    /// `share` is of the whole build, from 0 to 1.
    fn progress(&self, _stage: Stage, _share: f64) {}

    fn warn(&self, _message: &str) {}

    /// Once this is true the build stops soon, and leaves any earlier model as it was.
    fn cancelled(&self) -> bool {
        false
    }
}

impl Observer for () {}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BuildError {
    #[error(transparent)]
    Source(Box<dyn Error + Send + Sync>),
    #[error("{}: cannot build it: {cause}", output.display())]
    Output { output: PathBuf, cause: io::Error },
    #[error("{}: not written: no triangle of the input has any area at this precision", output.display())]
    NoSurface { output: PathBuf },
    #[error("a build needs --memory {}MiB or more", LEAST_MEMORY_BYTES >> 20)]
    TooLittleMemory,
    #[error("{}: the build was cancelled; any earlier file of that name is unchanged", output.display())]
    Cancelled { output: PathBuf },
}

/// What a source may use while it streams.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Allowance {
    pub memory_bytes: u64,
    pub scratch_dir: PathBuf,
}

pub(crate) struct Job<'a> {
    pub output: &'a Path,
    pub scratch_dir: PathBuf,
    pub tree: Tree,
    pub limits: Limits,
    pub observer: &'a dyn Observer,
}

impl Job<'_> {
    pub fn report(&self, stage: Stage, share: f64) {
        let (start, end) = stage.span();
        self.observer.progress(stage, start + (end - start) * share.clamp(0.0, 1.0));
    }

    pub fn check_cancelled(&self) -> io::Result<()> {
        if self.observer.cancelled() { Err(io::Error::other("cancelled")) } else { Ok(()) }
    }

    pub fn failed(&self, cause: io::Error) -> BuildError {
        BuildError::Output { output: self.output.to_owned(), cause }
    }
}

/// Builds the model `output` from what `source` sends to the sink. `source` returns its up axis.
pub fn build<E: Into<Box<dyn Error + Send + Sync>>>(
    output: &Path,
    options: &BuildOptions,
    observer: &dyn Observer,
    source: impl FnOnce(&mut dyn Sink, &Allowance) -> Result<Up, E> + Send,
) -> Result<Header, BuildError> {
    let scratch_dir = options.scratch_dir.clone().unwrap_or_else(|| folder_of(output).to_owned());
    let job = Job { output, scratch_dir, tree: options.tree, limits: Limits::new(options)?, observer };
    let allowance = Allowance { memory_bytes: job.limits.importer_bytes, scratch_dir: job.scratch_dir.clone() };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(job.limits.threads).build();
    let built = pool.map_err(|cause| job.failed(io::Error::other(cause)))?.install(|| {
        let mut writer = ModelWriter::create(output).map_err(|cause| job.failed(cause))?;
        let feed = |sink: &mut dyn Sink| source(sink, &allowance).map_err(|cause| BuildError::Source(cause.into()));
        let (ingested, up) = ingest(&job, &mut writer, feed)?;
        let summary = simplify(&job, &writer, ingested, options.precision).map_err(|cause| job.failed(cause))?;
        let mut summary = summary.ok_or(BuildError::NoSurface { output: output.to_owned() })?;
        (summary.up, summary.tree) = (options.up.unwrap_or(up), options.tree);
        writer.finish(summary).map_err(|cause| job.failed(cause))
    });
    built
        .map_err(|error| if observer.cancelled() { BuildError::Cancelled { output: output.to_owned() } } else { error })
}

fn simplify(job: &Job, writer: &ModelWriter, input: Ingested, precision: Option<f64>) -> io::Result<Option<Summary>> {
    let Ingested { heap, source_triangles, bounds, edges, sample } = input;
    if heap.triangles == 0 {
        return Ok(None);
    }
    let step = edges.step(&bounds, precision);
    if let Some(wanted) = precision.filter(|&wanted| step > wanted) {
        job.observer.warn(&format!("coordinates this large cannot keep a precision of {wanted:e}; it is {step:e}"));
    }
    ensure_space(folder_of(job.output), heap.triangles * LEAST_FILE_BYTES_PER_TRIANGLE)?;
    let region = partition(job, heap, sample, step)?;
    let seams = Seams::find(job, &region.chunks())?;
    Ok(Hierarchy::build(job, writer, &region, &seams)?.map(|root| {
        let mut summary = Summary::new(root, step, source_triangles);
        summary.bounds = bounds;
        summary
    }))
}

fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
