//! The sink of a build, which gathers the stream's triangles into batches.

use std::io;

use catwalk_format::{Part, PartId, Sink, SourceTriangle, Triangle, Unit};

use super::ingested::{Batch, Ingested};
use crate::job::{Job, Stage};
use crate::mesh::indexed::BLOCK_TRIANGLES;
use crate::mesh::normals::FLAT_IN_SOURCE;

/// Where a sink's parts go, and who may help with its batches.
pub(super) trait PartSink {
    fn parts(&self) -> u64;

    fn add_part(&mut self, part: &Part) -> io::Result<PartId>;

    /// Swaps the batch for a used one and returns true, if another thread will take it.
    fn hand_over(&mut self, _batch: &mut Batch) -> bool {
        false
    }
}

pub(super) struct IngestSink<'a, O> {
    pub job: &'a Job<'a>,
    pub part_sink: O,
    pub batch: Batch,
    pub own: Ingested,
}

impl<O: PartSink> IngestSink<'_, O> {
    pub fn flush(&mut self) -> io::Result<()> {
        let Batch { stream, sequence, .. } = self.batch;
        if self.batch.triangles.is_empty() {
            return Ok(());
        }
        if !self.part_sink.hand_over(&mut self.batch) {
            self.own.add(&self.batch, self.job)?;
        }
        self.batch.stream = stream;
        self.batch.sequence = sequence + 1;
        self.batch.triangles.clear();
        self.batch.triangles.reserve(BLOCK_TRIANGLES);
        self.batch.flags.clear();
        Ok(())
    }

    fn take(&mut self, mut triangles: &[SourceTriangle], flags: u8) -> io::Result<()> {
        if let Some(stray) = triangles.iter().find(|triangle| u64::from(triangle.part) >= self.part_sink.parts()) {
            return Err(io::Error::other(format!("a triangle belongs to part {}, which was not declared", stray.part)));
        }
        self.job.check_cancelled()?;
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

impl<O: PartSink> Sink for IngestSink<'_, O> {
    fn part(&mut self, part: Part) -> io::Result<PartId> {
        self.part_sink.add_part(&part)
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
        if self.batch.stream == 0 {
            self.job.report(Stage::Reading, fraction);
        }
    }
}
