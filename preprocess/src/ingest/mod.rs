//! The first pass of a build. It welds the source's triangles block by block, measures them, and writes them to a
//! scratch file.
//!
//! This file holds the pass. `precision` chooses the lattice step from the sizes that the pass measured, of
//! which `extent` holds that of the whole model.

mod extent;
pub mod precision;

use std::io;
use std::sync::Arc;

use catwalk_format::{Bounds, ModelWriter, Part, PartId, Sink, SourceTriangle, Triangle, Unit};
use crossbeam::channel::{Receiver, Sender, TrySendError, bounded};

use crate::job::{BuildError, Job, Stage};
use crate::mesh::indexed::{BLOCK_TRIANGLES, IndexedMesh};
use crate::mesh::normals::FLAT_IN_SOURCE;
use crate::partition::pieces::Pieces;
use crate::partition::sample::Sample;
use crate::partition::spilled::SpilledTriangles;
use crate::scratch::Scratch;
use precision::Sizes;

/// Larger coordinates overflow when squared in single precision.
const MAX_COORDINATE: f64 = 1e18;
/// More threads than this only wait for the importer.
const MAX_WORKERS: usize = 3;
/// A short queue keeps the workers busy and bounds the memory that waiting batches take.
const QUEUED_BATCHES: usize = 2;

#[derive(Default)]
struct Batch {
    sequence: u32,
    triangles: Vec<SourceTriangle>,
    /// Each triangle's flags, which hold its opacity and whether it is flat.
    flags: Vec<u8>,
}

pub(crate) struct Ingested {
    pub spilled: SpilledTriangles,
    pub source_triangles: u64,
    pub bounds: Bounds,
    pub unit: Option<Unit>,
    pub sizes: Sizes,
    pub sample: Sample,
}

impl Ingested {
    fn new(scratch: &Arc<Scratch>, job: &Job) -> Self {
        Self {
            spilled: SpilledTriangles::new(scratch, Vec::new(), 0),
            source_triangles: 0,
            bounds: Bounds::EMPTY,
            unit: None,
            sizes: Sizes::default(),
            sample: Sample::new(&job.limits),
        }
    }

    fn add(&mut self, Batch { sequence, triangles, flags }: &Batch, job: &Job) -> io::Result<()> {
        let mesh = IndexedMesh::welded(*sequence, triangles, flags);
        let usable = |position: &glam::DVec3| position.abs().cmple(glam::DVec3::splat(MAX_COORDINATE)).all();
        if let Some(position) = mesh.positions.iter().find(|position| !usable(position)) {
            let [x, y, z] = position.to_array();
            return Err(io::Error::other(format!("the vertex at {x:e},{y:e},{z:e} is beyond {MAX_COORDINATE:e}")));
        }
        self.source_triangles += triangles.len() as u64;
        self.bounds = self.bounds.union(Bounds::around(mesh.positions.iter().copied()));
        let pieces = Pieces::of_block(&mesh, &job.limits);
        self.sizes.add(&mesh, &pieces);
        self.sample.add(*sequence, &pieces);
        self.spilled.triangles += mesh.triangles.len() as u64;
        self.spilled.runs.push(self.spilled.scratch.append(&mesh.encode())?);
        Ok(())
    }

    fn merge(&mut self, other: Self) {
        self.source_triangles += other.source_triangles;
        self.bounds = self.bounds.union(other.bounds);
        self.sizes.merge(other.sizes);
        self.sample.merge(other.sample);
        self.spilled.triangles += other.spilled.triangles;
        self.spilled.runs.extend(other.spilled.runs);
    }
}

struct IngestSink<'a> {
    job: &'a Job<'a>,
    writer: &'a mut ModelWriter,
    batch: Batch,
    workers: Sender<Batch>,
    spare: Receiver<Batch>,
    own: Ingested,
}

impl IngestSink<'_> {
    /// Hands the batch to a worker, or does the work here if all are busy.
    fn flush(&mut self) -> io::Result<()> {
        self.job.check_cancelled()?;
        let next = self.batch.sequence + 1;
        let mut emptied = match self.workers.try_send(std::mem::take(&mut self.batch)) {
            Ok(()) => self.spare.try_recv().unwrap_or_default(),
            Err(TrySendError::Full(batch) | TrySendError::Disconnected(batch)) => {
                self.own.add(&batch, self.job)?;
                batch
            }
        };
        emptied.triangles.clear();
        emptied.triangles.reserve(BLOCK_TRIANGLES);
        emptied.flags.clear();
        self.batch = Batch { sequence: next, ..emptied };
        Ok(())
    }

    fn take(&mut self, mut triangles: &[SourceTriangle], flags: u8) -> io::Result<()> {
        if let Some(stray) = triangles.iter().find(|triangle| u64::from(triangle.part) >= self.writer.parts()) {
            return Err(io::Error::other(format!("a triangle belongs to part {}, which was not declared", stray.part)));
        }
        while !triangles.is_empty() {
            let batch = &mut self.batch;
            let (now, later) = triangles.split_at(triangles.len().min(BLOCK_TRIANGLES - batch.triangles.len()));
            batch.triangles.extend_from_slice(now);
            batch.flags.resize(batch.triangles.len(), flags);
            triangles = later;
            if batch.triangles.len() == BLOCK_TRIANGLES {
                self.flush()?;
            }
        }
        Ok(())
    }
}

impl Sink for IngestSink<'_> {
    fn part(&mut self, part: Part) -> io::Result<PartId> {
        self.writer.add_part(&part)
    }

    fn triangles(&mut self, triangles: &[SourceTriangle]) -> io::Result<()> {
        self.take(triangles, 0)
    }

    fn translucent_triangles(&mut self, triangles: &[SourceTriangle], opacity: f32) -> io::Result<()> {
        let mut pattern = Triangle::default();
        pattern.set_opacity(opacity);
        self.take(triangles, pattern.flags)
    }

    fn flat_triangles(&mut self, triangles: &[SourceTriangle]) -> io::Result<()> {
        self.take(triangles, FLAT_IN_SOURCE)
    }

    fn unit(&mut self, unit: Unit) {
        self.own.unit = Some(unit);
    }

    fn warn(&mut self, message: String) {
        self.job.observer.warn(&message);
    }

    fn progress(&mut self, fraction: f64) {
        self.job.report(Stage::Reading, fraction);
    }
}

/// Runs `feed` on this thread and takes what it sends.
pub(crate) fn ingest<T>(
    job: &Job,
    writer: &mut ModelWriter,
    feed: impl FnOnce(&mut dyn Sink) -> Result<T, BuildError>,
) -> Result<(Ingested, T), BuildError> {
    let scratch = Arc::new(Scratch::new(&job.scratch_dir).map_err(|cause| job.failed(cause))?);
    let ((to_workers, batches), (to_spare, spare)) = (bounded::<Batch>(QUEUED_BATCHES), bounded(QUEUED_BATCHES));
    std::thread::scope(|scope| {
        let workers: Vec<_> = (0..(job.limits.threads - 1).min(MAX_WORKERS))
            .map(|_| {
                let (batches, to_spare, mut done) = (batches.clone(), to_spare.clone(), Ingested::new(&scratch, job));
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
        let mut sink = IngestSink { job, writer, batch: Batch::default(), workers: to_workers, spare, own };
        let fed = feed(&mut sink).and_then(|fed| sink.flush().map(|()| fed).map_err(|cause| job.failed(cause)));
        let IngestSink { mut own, workers: to_workers, .. } = sink;
        drop(to_workers);
        for worker in workers {
            let done = worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            own.merge(done.map_err(|cause| job.failed(cause))?);
        }
        Ok((own, fed?))
    })
}
