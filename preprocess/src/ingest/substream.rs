//! Substreams: stretches of the stream that are read side by side, and then joined to it in their order.
//!
//! A substream numbers its own blocks and parts from 0, and writes both to the scratch file. Joining it only declares
//! its parts and notes how its numbers change, so the model is the same whichever substream finished first.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use catwalk_format::{Part, PartId, Sink};
use parking_lot::Mutex;
use rayon::prelude::*;

use super::ingested::{Batch, Ingested};
use super::sink::{IngestSink, PartSink};
use crate::job::Stage;
use crate::partition::spilled::Rebasing;
use crate::scratch::{Run, Scratch};

/// A substream writes its parts in runs of about this size.
const PART_RUN_BYTES: usize = 256 << 10;
const NO_PARENT: u32 = u32::MAX;

/// A build's sink, for an importer that can read on several threads.
pub(crate) trait Branching: Sink {
    /// The memory that the reader of each substream may use.
    fn substream_bytes(&self) -> u64;

    /// Calls `read` side by side with the number and the sink of each substream. A substream for which it returns false
    /// is dropped, and every other must be joined. `progress` has the start, and what each substream adds to it.
    fn branch_out(
        &mut self,
        progress: (f64, &[f64]),
        read: &(dyn Fn(usize, &mut dyn Sink) -> bool + Sync),
    ) -> io::Result<Vec<Option<Substream>>>;

    /// Its triangles follow those that have been sent so far.
    fn join(&mut self, substream: Substream, parts: Rebasing) -> io::Result<()>;
}

pub(crate) struct Substream {
    scratch: Arc<Scratch>,
    block_runs: Vec<Run>,
    part_runs: Vec<Run>,
    unwritten_parts: Vec<u8>,
    parts: PartId,
}

impl PartSink for Substream {
    fn parts(&self) -> u64 {
        self.parts.into()
    }

    fn add_part(&mut self, Part { name, parent, attributes }: &Part) -> io::Result<PartId> {
        if parent.is_some_and(|parent| parent >= self.parts) || self.parts == NO_PARENT {
            return Err(io::Error::other(format!("part {name:?} has no place in the tree of parts")));
        }
        let out = &mut self.unwritten_parts;
        out.extend([parent.unwrap_or(NO_PARENT), attributes.len() as u32].map(u32::to_ne_bytes).as_flattened());
        for text in [name].into_iter().chain(attributes.iter().flat_map(|(key, value)| [key, value])) {
            out.extend((text.len() as u32).to_ne_bytes());
            out.extend(text.as_bytes());
        }
        if out.len() >= PART_RUN_BYTES {
            self.write_parts()?;
        }
        self.parts += 1;
        Ok(self.parts - 1)
    }
}

impl Substream {
    fn write_parts(&mut self) -> io::Result<()> {
        self.scratch.append(&std::mem::take(&mut self.unwritten_parts)).map(|run| self.part_runs.push(run))
    }

    /// Passes each of its parts to `declare`, which returns the part's number in the whole stream.
    pub fn declare_parts<E: From<io::Error>>(
        &self,
        mut declare: impl FnMut(Part) -> Result<PartId, E>,
    ) -> Result<Rebasing, E> {
        let mut numbers = Rebasing::default();
        for &run in &self.part_runs {
            let bytes = self.scratch.read(run)?;
            let mut rest = &bytes[..];
            while let Some(part) = read_part(&mut rest) {
                numbers.push(declare(Part { parent: part.parent.map(|own| numbers.part(own)), ..part })?);
            }
        }
        Ok(numbers)
    }
}

fn read_part(rest: &mut &[u8]) -> Option<Part> {
    let word = |rest: &mut &[u8]| rest.split_off(..4).map(bytemuck::pod_read_unaligned::<u32>);
    let text = |rest: &mut &[u8]| {
        let length = word(rest)? as usize;
        String::from_utf8(rest.split_off(..length)?.to_vec()).ok()
    };
    let parent = word(rest)?;
    let count = word(rest)?;
    let name = text(rest)?;
    let attributes = (0..count).map(|_| Some((text(rest)?, text(rest)?))).collect::<Option<_>>()?;
    Some(Part { name, parent: (parent != NO_PARENT).then_some(parent), attributes })
}

impl<O: PartSink> Branching for IngestSink<'_, O> {
    fn substream_bytes(&self) -> u64 {
        self.job.limits.substream_bytes
    }

    fn branch_out(
        &mut self,
        (start, shares): (f64, &[f64]),
        read: &(dyn Fn(usize, &mut dyn Sink) -> bool + Sync),
    ) -> io::Result<Vec<Option<Substream>>> {
        const WHOLE: f64 = (1u64 << 40) as f64;
        let job = self.job;
        let scratch = self.own.spilled.scratch.clone();
        let first_stream = self.own.substreams + 1;
        self.own.substreams += shares.len() as u32;
        let all = Mutex::new(&mut self.own);
        let done = AtomicU64::new(0);
        let read_one = |index: usize| {
            let (block_runs, part_runs, unwritten_parts) = Default::default();
            let part_sink = Substream { scratch: scratch.clone(), block_runs, part_runs, unwritten_parts, parts: 0 };
            let batch = Batch { stream: first_stream + index as u32, ..Batch::default() };
            let mut sink = IngestSink { job, part_sink, batch, own: Ingested::new(&scratch, job) };
            if !read(index, &mut sink) {
                return job.check_cancelled().map(|()| None);
            }
            sink.flush()?;
            sink.part_sink.write_parts()?;
            sink.part_sink.block_runs = std::mem::take(&mut sink.own.spilled.runs);
            all.lock().merge(sink.own);
            let share = (shares[index] * WHOLE) as u64;
            job.report(Stage::Reading, start + (done.fetch_add(share, Ordering::Relaxed) + share) as f64 / WHOLE);
            Ok(Some(sink.part_sink))
        };
        job.trace.end_serial("read");
        let indices = (0..shares.len()).into_par_iter().with_max_len(1);
        indices.map(|index| job.trace.task("read a branch", &[], || read_one(index)).0).collect()
    }

    fn join(&mut self, substream: Substream, mut rebasing: Rebasing) -> io::Result<()> {
        self.flush()?;
        rebasing.first_sequence = self.batch.sequence;
        self.batch.sequence += substream.block_runs.len() as u32;
        let spilled = &mut self.own.spilled;
        let rebasing = Arc::new(rebasing);
        spilled.rebasings.extend(substream.block_runs.iter().map(|&run| (run, rebasing.clone())));
        spilled.runs.extend(substream.block_runs);
        Ok(())
    }
}
