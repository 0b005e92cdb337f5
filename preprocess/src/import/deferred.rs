//! Puts off the making of triangles, so that slices of one large file can be done side by side.
//!
//! The reader goes through its file on one thread. It declares the parts, which is cheap, and leaves a job for each
//! mesh or primitive. The slices depend only on the file and on the memory, so the model does not depend on the
//! threads.

use std::ops::Range;

use catwalk_format::{Part, PartId};

use super::error::{ReadError, ReadResult};
use super::options::ImportOptions;
use super::output::Output;

/// A whole number of the build's blocks, and about a twentieth of a second's work.
/// A fuzzer's files are tiny, and are sliced all the same.
pub(super) const SLICE_TRIANGLES: u64 = if cfg!(fuzzing) { 4 } else { 1 << 18 };
/// Starting a job costs about as much as sending so many triangles.
const JOB_OVERHEAD_TRIANGLES: u64 = 16;
/// The jobs that wait may take this share of the memory.
const QUEUE_MEMORY_DIVISOR: u64 = 64;
/// The reader keeps its own memory while the slices run, so each gets only this share of a substream's.
const SLICE_MEMORY_DIVISOR: u64 = 4;

/// Turns jobs into triangles.
pub(super) trait Worker<J>: Sync {
    fn send(&mut self, job: &J, part: PartId, out: &mut Output) -> ReadResult;

    /// A worker for one slice, which keeps within the memory of `options`.
    fn fork<'a>(&'a self, options: &'a ImportOptions) -> impl Worker<J>;
}

pub(super) struct Deferred<J> {
    /// The memory of a slice's worker. Without it the target takes no substreams, and every job is done at once.
    pub slice_bytes: Option<u64>,
    max_jobs: usize,
    jobs: Vec<(J, PartId)>,
    /// The slices that are full, and the triangles expected of the jobs after them.
    slices: Vec<Range<usize>>,
    triangles: u64,
}

impl<J: Sync> Deferred<J> {
    pub fn new(out: &Output) -> Self {
        Self {
            slice_bytes: out.substream_bytes().map(|bytes| bytes / SLICE_MEMORY_DIVISOR),
            max_jobs: (out.options.memory_bytes / QUEUE_MEMORY_DIVISOR) as usize / size_of::<(J, PartId)>(),
            jobs: Vec::new(),
            slices: Vec::new(),
            triangles: 0,
        }
    }

    /// Adds a job that is expected to give about `triangles`. With it, `fraction` of the file has been gone through.
    pub fn push(
        &mut self,
        (job, part): (J, PartId),
        (triangles, fraction): (u64, f64),
        worker: &mut impl Worker<J>,
        out: &mut Output,
    ) -> ReadResult {
        if self.slice_bytes.is_none() {
            return worker.send(&job, part, out);
        }
        self.jobs.push((job, part));
        self.triangles += triangles + JOB_OVERHEAD_TRIANGLES;
        if self.triangles >= SLICE_TRIANGLES {
            self.close_slice();
        }
        if self.jobs.len() >= self.max_jobs { self.run(fraction, worker, out) } else { Ok(()) }
    }

    fn close_slice(&mut self) {
        let start = self.slices.last().map_or(0, |slice| slice.end);
        self.slices.extend(Some(start..self.jobs.len()).filter(|slice| !slice.is_empty()));
        self.triangles = 0;
    }

    /// Does the jobs that are left.
    pub fn finish(mut self, worker: &mut impl Worker<J>, out: &mut Output) -> ReadResult {
        self.run(1.0, worker, out)
    }

    /// A slice that fails on its own is done again by `worker`, which tells why or succeeds with its greater memory.
    fn run(&mut self, fraction: f64, worker: &mut impl Worker<J>, out: &mut Output) -> ReadResult {
        self.close_slice();
        let jobs = std::mem::take(&mut self.jobs);
        let slices = std::mem::take(&mut self.slices);
        let runs = |index: usize| jobs[slices[index].clone()].chunk_by(|a, b| a.1 == b.1);
        let substreams = match self.slice_bytes.filter(|_| slices.len() > 1) {
            Some(bytes) => out.branch_out(&out.equal_shares(slices.len(), fraction), bytes, |index, out| {
                let mut worker = worker.fork(out.options);
                for run in runs(index) {
                    // A substream numbers its own parts, so it declares one to stand for each of the reader's.
                    let stand_in = out.part(Part::new("", None))?;
                    run.iter().try_for_each(|(job, _)| worker.send(job, stand_in, out))?;
                }
                Ok(())
            })?,
            None => Vec::new(),
        };
        let mut substreams = substreams.into_iter();
        for (index, slice) in slices.iter().enumerate() {
            if let Some(Ok(substream)) = substreams.next() {
                let mut parts = runs(index).map(|run| run[0].1);
                out.join(substream, |_, _| parts.next().ok_or_else(|| ReadError::new("a slice declared a part")))?;
            } else {
                jobs[slice.clone()].iter().try_for_each(|(job, part)| worker.send(job, *part, out))?;
            }
        }
        Ok(())
    }
}
