//! The first pass of a build. It welds the source's triangles block by block, measures them, and writes them to a
//! scratch file.
//!
//! This file runs the pass. `sink` gathers the stream into batches, `ingested` works on each, and `substream` lets
//! several threads send at once. `precision` chooses the lattice step from the sizes that the pass measured, of which
//! `extent` holds that of the whole model.

mod extent;
mod ingested;
pub mod precision;
mod sink;
pub mod substream;

use std::io;
use std::sync::Arc;

use catwalk_format::{ModelWriter, Part, PartId};
use crossbeam::channel::{Receiver, Sender, bounded};

use crate::job::{BuildError, Job};
use crate::scratch::Scratch;
use ingested::Batch;
pub(crate) use ingested::Ingested;
use sink::{IngestSink, PartSink};
use substream::Branching;

/// More threads than this only wait for the importer.
const MAX_WORKERS: usize = 3;
/// A short queue keeps the workers busy and bounds the memory that waiting batches take.
const QUEUED_BATCHES: usize = 2;

/// The part sink of the main stream.
struct Main<'a> {
    writer: &'a mut ModelWriter,
    workers: Sender<Batch>,
    spare: Receiver<Batch>,
}

impl PartSink for Main<'_> {
    fn parts(&self) -> u64 {
        self.writer.parts()
    }

    fn add_part(&mut self, part: &Part) -> io::Result<PartId> {
        self.writer.add_part(part)
    }

    fn hand_over(&mut self, batch: &mut Batch) -> bool {
        let sent = self.workers.try_send(std::mem::take(batch));
        let is_taken = sent.is_ok();
        *batch = sent.map_or_else(|refused| refused.into_inner(), |()| self.spare.try_recv().unwrap_or_default());
        is_taken
    }
}

/// Runs `feed` on this thread and takes what it sends.
pub(crate) fn ingest<T>(
    job: &Job,
    writer: &mut ModelWriter,
    feed: impl FnOnce(&mut dyn Branching) -> Result<T, BuildError>,
) -> Result<(Ingested, T), BuildError> {
    let scratch = Arc::new(Scratch::new(&job.scratch_dir).map_err(|cause| job.failed(cause))?);
    let (to_workers, batches) = bounded::<Batch>(QUEUED_BATCHES);
    let (to_spare, spare) = bounded(QUEUED_BATCHES);
    std::thread::scope(|scope| {
        let workers: Vec<_> = (0..(job.limits.threads - 1).min(MAX_WORKERS))
            .map(|_| {
                let batches = batches.clone();
                let to_spare = to_spare.clone();
                let mut done = Ingested::new(&scratch, job);
                scope.spawn(move || {
                    for batch in batches {
                        done.add(&batch, job)?;
                        let _ = to_spare.try_send(batch);
                    }
                    Ok::<_, io::Error>(done)
                })
            })
            .collect();
        drop(batches);
        let own = Ingested::new(&scratch, job);
        let part_sink = Main { writer, workers: to_workers, spare };
        let mut sink = IngestSink { job, part_sink, batch: Batch::default(), own };
        let fed = feed(&mut sink).and_then(|fed| sink.flush().map(|()| fed).map_err(|cause| job.failed(cause)));
        let IngestSink { mut own, part_sink, .. } = sink;
        drop(part_sink);
        for worker in workers {
            let done = worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            own.merge(done.map_err(|cause| job.failed(cause))?);
        }
        Ok((own, fed?))
    })
}
