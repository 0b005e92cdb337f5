//! A build from end to end: read, partition on disk, find the seams, simplify bottom-up, index the parts.

use std::error::Error;
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

use catwalk_format::{Header, ModelWriter, PendingFile, Sink, Summary, Up};

use crate::import::{ImportOptions, Target, import_into};
use crate::ingest::substream::Branching;
use crate::ingest::{Ingested, ingest};
use crate::job::{BuildError, BuildOptions, Job, Observer};
use crate::limits::Limits;
use crate::partition::distribute::partition;
use crate::partition::seams::Seams;
use crate::scratch::ensure_space;
use crate::simplify::schedule::build_pages;
use crate::trace::Trace;

/// A little under the smallest files measured, so that a build which would fit is not refused.
const MIN_FILE_BYTES_PER_TRIANGLE: u64 = 3;

/// The limits within which the source of a build, such as an importer, must stay while it streams.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Allowance {
    pub memory_bytes: u64,
    pub scratch_dir: PathBuf,
}

impl Allowance {
    pub(crate) fn applied_to(&self, reading: &ImportOptions) -> ImportOptions {
        ImportOptions { memory_bytes: self.memory_bytes, scratch_dir: self.scratch_dir.clone(), ..reading.clone() }
    }
}

/// The source of a build. It is boxed so that the build is compiled once, here, and not again in each caller's crate.
pub(crate) type Feed<'a> =
    Box<dyn FnOnce(&mut dyn Branching, &Allowance) -> Result<Up, Box<dyn Error + Send + Sync>> + Send + 'a>;

/// Builds the model `output` from what `source` sends to the sink. `source` returns its up axis.
pub fn build<E: Into<Box<dyn Error + Send + Sync>>>(
    output: &Path,
    options: &BuildOptions,
    observer: &dyn Observer,
    source: impl FnOnce(&mut dyn Sink, &Allowance) -> Result<Up, E> + Send,
) -> Result<Header, BuildError> {
    build_stream(output, options, observer, Box::new(|sink, allowance| source(sink, allowance).map_err(Into::into)))
}

/// Imports files and folders and builds them as the model `output`. It reads on all threads, which [`build`] with
/// [`import`](crate::import::import) cannot. The memory and the scratch folder in `reading` give way to the build's.
pub fn build_files(
    inputs: &[PathBuf],
    output: &Path,
    reading: &ImportOptions,
    options: &BuildOptions,
    observer: &dyn Observer,
) -> Result<Header, BuildError> {
    let feed: Feed =
        Box::new(|sink, allowance| Ok(import_into(inputs, &allowance.applied_to(reading), Target::Build(sink))?.up));
    build_stream(output, options, observer, feed)
}

pub(crate) fn build_stream(
    output: &Path,
    options: &BuildOptions,
    observer: &dyn Observer,
    source: Feed,
) -> Result<Header, BuildError> {
    let scratch_dir = options.scratch_dir.clone().unwrap_or_else(|| folder_of(output).to_owned());
    let limits = Limits::new(options.memory_bytes, options.threads, options.page_triangles);
    let limits = limits.ok_or(BuildError::TooLittleMemory)?;
    let job =
        Job { output, scratch_dir, tree: options.tree, limits, observer, trace: Trace::new(options.trace.is_some()) };
    let allowance = Allowance { memory_bytes: job.limits.importer_bytes, scratch_dir: job.scratch_dir.clone() };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(job.limits.threads).build();
    let built = pool.map_err(|cause| job.failed(io::Error::other(cause)))?.install(|| {
        let mut writer = ModelWriter::create(output).map_err(|cause| job.failed(cause))?;
        let untraceable = |file: &Path, cause| job.failed(io::Error::other(format!("{}: {cause}", file.display())));
        let create =
            |file| PendingFile::create(file).map(|pending| (file, pending)).map_err(|it| untraceable(file, it));
        let trace = options.trace.as_deref().map(create).transpose()?;
        let feed = |sink: &mut dyn Branching| source(sink, &allowance).map_err(BuildError::Source);
        let (ingested, up) = ingest(&job, &mut writer, feed)?;
        let summary = simplify(&job, &mut writer, ingested, options.precision).map_err(|cause| job.failed(cause))?;
        let mut summary = summary.ok_or(BuildError::NoSurface { output: output.to_owned() })?;
        summary.up = options.up.unwrap_or(up);
        summary.tree = options.tree;
        let header = writer.finish(summary).map_err(|cause| job.failed(cause))?;
        job.trace.end_serial("finish");
        if let Some((file, pending)) = trace {
            write_trace(&job, pending).map_err(|cause| untraceable(file, cause))?;
        }
        Ok(header)
    });
    built
        .map_err(|error| if observer.cancelled() { BuildError::Cancelled { output: output.to_owned() } } else { error })
}

fn simplify(
    job: &Job,
    writer: &mut ModelWriter,
    input: Ingested,
    precision: Option<f64>,
) -> io::Result<Option<Summary>> {
    let Ingested { spilled, source_triangles, bounds, unit, sizes, sample, .. } = input;
    if spilled.triangles == 0 {
        return Ok(None);
    }
    job.trace.end_serial("read");
    let step = sizes.step(&bounds, precision);
    if let Some(wanted) = precision.filter(|&wanted| step > wanted) {
        job.observer.warn(&format!("coordinates this large cannot keep a precision of {wanted:e}; it is {step:e}"));
    }
    ensure_space(folder_of(job.output), spilled.triangles * MIN_FILE_BYTES_PER_TRIANGLE)?;
    let region = partition(job, spilled, sample, step)?;
    let seams = Seams::find(job, &region.chunks())?;
    writer.hold_pages(&job.scratch_dir)?;
    let Some(root) = build_pages(job, writer, &region, &seams)? else { return Ok(None) };
    drop((region, seams));
    // The write buffers are free by now, and the sort of the location index takes their memory.
    let root = writer.place_pages(root, job.limits.buffer_bytes, &job.scratch_dir, &|| !job.observer.cancelled())?;
    let mut summary = Summary::new(root, step, source_triangles);
    summary.bounds = bounds;
    summary.unit = unit;
    job.trace.end_serial("order the pages");
    Ok(Some(summary))
}

fn write_trace(job: &Job, pending: PendingFile) -> io::Result<()> {
    let mut out = BufWriter::new(pending.file());
    job.trace.write(&mut out)?;
    out.into_inner()?;
    pending.commit()
}

fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
