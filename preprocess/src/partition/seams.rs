//! Finding the vertices that chunks share, without holding them all: positions are hashed into buckets on disk, and
//! each bucket is searched for repeats. Two positions with one 64-bit hash only lock a vertex needlessly.
//! The same pass collects the [`Landmarks`].

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};

use bytemuck::{Pod, Zeroable, pod_read_unaligned};
use catwalk_format::Bounds;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::landmarks::Landmarks;
use super::spilled::SpilledTriangles;
use crate::job::{Job, Stage};
use crate::mesh::flush::{Surface, Surroundings};
use crate::mesh::weld::hash_position;
use crate::scratch::{Buckets, Run, Scratch};

/// Small buckets are sorted within the cache.
const BUCKET_TRIANGLES: u64 = 1 << 17;
/// Limits the number of buckets, so that each has a write buffer of at least one disk block.
const MIN_BUCKET_BUFFER_BYTES: u64 = 4 << 10;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Use {
    hash: u64,
    chunk: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Shared {
    hash: u64,
    first_chunk: u32,
    last_chunk: u32,
}

pub(crate) struct Seams {
    scratch: Scratch,
    of_chunk: Vec<Vec<Run>>,
    landmarks: Vec<Landmarks>,
    known_areas: FxHashMap<Surface, f64>,
}

impl Seams {
    pub fn find(job: &Job, chunks: &[&SpilledTriangles]) -> io::Result<Self> {
        let triangles: u64 = chunks.iter().map(|chunk| chunk.triangles).sum();
        let bucket_count =
            (triangles / BUCKET_TRIANGLES).clamp(1, job.limits.buffer_bytes / MIN_BUCKET_BUFFER_BYTES) as usize;
        let done = AtomicUsize::new(0);
        let report = || {
            let fraction = done.fetch_add(1, Ordering::Relaxed) as f64 / (chunks.len() + bucket_count) as f64;
            job.report(Stage::Stitching, fraction);
            job.check_cancelled()
        };

        let uses = Scratch::new(&job.scratch_dir)?;
        let buckets = Buckets::new(&uses, bucket_count, job.limits.buffer_bytes);
        let hash = |(chunk, spilled): (usize, &&SpilledTriangles)| {
            let mut distributed = vec![Vec::new(); bucket_count];
            let mut landmarks = Landmarks::new(chunks.len());
            for &run in &spilled.runs {
                let blocks = spilled.blocks(run)?;
                for block in &blocks {
                    landmarks.add(block);
                }
                for hash in blocks.into_iter().flat_map(|block| block.positions).map(hash_position) {
                    distributed[(((hash >> 32) * bucket_count as u64) >> 32) as usize]
                        .push(Use { hash, chunk: chunk as u32 });
                }
            }
            let mut distributed = distributed.iter().enumerate().filter(|(_, uses)| !uses.is_empty());
            distributed.try_for_each(|(bucket, uses)| buckets.push(bucket, bytemuck::cast_slice(uses)))?;
            report().map(|()| landmarks.finished())
        };
        job.trace.end_serial("close the chunks");
        let hashed = chunks.par_iter().enumerate().map(|chunk| job.trace.task("hash a chunk", &[], || hash(chunk)).0);
        let landmarks = hashed.collect::<io::Result<Vec<_>>>()?;
        let mut known_areas = FxHashMap::default();
        for (surface, area) in landmarks.iter().flat_map(Landmarks::areas) {
            *known_areas.entry(surface).or_default() += area;
        }
        let buckets = buckets.finish()?;

        let scratch = Scratch::new(&job.scratch_dir)?;
        let shared = Buckets::new(&scratch, chunks.len(), job.limits.buffer_bytes);
        let search = |runs: &[Run]| {
            let mut bucket: Vec<Use> = Vec::new();
            for &run in runs {
                bucket.extend_from_slice(bytemuck::cast_slice(&uses.read(run)?));
            }
            keep_likely_repeats(&mut bucket);
            bucket.sort_unstable_by_key(|found| (found.hash, found.chunk));
            bucket.dedup_by_key(|found| (found.hash, found.chunk));
            for users in bucket.chunk_by(|a, b| a.hash == b.hash).filter(|users| users.len() > 1) {
                let first = users[0];
                let last = users[users.len() - 1];
                let record = Shared { hash: first.hash, first_chunk: first.chunk, last_chunk: last.chunk };
                users.iter().try_for_each(|user| shared.push(user.chunk as usize, bytemuck::bytes_of(&record)))?;
            }
            report()
        };
        job.trace.end_serial("close the hashes");
        buckets.par_iter().try_for_each(|runs| job.trace.task("find seams", &[], || search(runs)).0)?;
        Ok(Self { of_chunk: shared.finish()?, scratch, landmarks, known_areas })
    }

    /// Those of a chunk that lies within `bounds`.
    pub fn surroundings(&self, chunk: usize, bounds: &Bounds) -> io::Result<Surroundings<'_>> {
        let others = self.landmarks.iter().enumerate().filter(|&(other, _)| other != chunk);
        let foreign = others.flat_map(|(_, landmarks)| landmarks.touching(bounds)).collect();
        Ok(Surroundings { foreign, known_areas: &self.known_areas, shared: self.shared_by(chunk)? })
    }

    /// For the hash of each position that `chunk` shares, the first and the last chunk that use it.
    fn shared_by(&self, chunk: usize) -> io::Result<FxHashMap<u64, (u32, u32)>> {
        let mut shared = FxHashMap::default();
        for &run in &self.of_chunk[chunk] {
            let bytes = self.scratch.read(run)?;
            let records = bytes.chunks_exact(size_of::<Shared>()).map(pod_read_unaligned::<Shared>);
            shared.extend(records.map(|record| (record.hash, (record.first_chunk, record.last_chunk))));
        }
        Ok(shared)
    }
}

/// Drops most of the hashes that occur once, which is far quicker than sorting them.
fn keep_likely_repeats(uses: &mut Vec<Use>) {
    let mut counts = vec![0u8; (uses.len() * 4).next_power_of_two()];
    let mask = counts.len() - 1;
    for found in uses.iter() {
        let count = &mut counts[found.hash as usize & mask];
        *count = count.saturating_add(1);
    }
    uses.retain(|found| counts[found.hash as usize & mask] > 1);
}
