//! The top of the octree, made on disk: a sample decides the splits, and one pass deals the triangles out to chunks
//! that each fit in memory. A chunk that comes out too large is partitioned again.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use catwalk_format::{Bounds, MAX_CHILDREN};
use rayon::prelude::*;

use super::division::{Division, count};
use super::pieces::{Piece, Pieces, members};
use super::sample::Sample;
use super::spilled::{Heap, Region};
use crate::job::{Job, Stage};
use crate::mesh::weld::{Renumbering, mix};
use crate::scratch::{Buckets, Scratch, ensure_space};

/// Chunks are planned at this share of their limit, to allow for the sample's error.
const PLANNED_FILL: f64 = 0.75;
/// At most this share of a node's triangles is set apart as too long for any child.
const OVERSIZE_SHARE: f64 = 0.02;

/// The way from a piece to its bucket.
enum Route {
    Bucket(u32),
    /// Each child comes with the longest piece that it takes; longer ones go to the `oversize` bucket.
    Fork {
        division: Division,
        children: Vec<(f64, Route)>,
        oversize: u32,
    },
}

impl Route {
    fn plan(sample: &mut [Piece], bucket_pieces: f64, buckets: &mut u32) -> Self {
        let bucket = *buckets;
        *buckets += 1;
        if count(sample) as f64 <= bucket_pieces {
            return Self::Bucket(bucket);
        }
        let rank = (sample.len() as f64 * OVERSIZE_SHARE) as usize;
        let usual_length = sample.select_nth_unstable_by(rank, |a, b| b.length().total_cmp(&a.length())).1.length();
        let division = Division::new(sample, bucket_pieces, MAX_CHILDREN - 1);
        let children = (division.groups.iter())
            .map(|group| {
                let pieces = &mut sample[group.pieces.clone()];
                let room = Bounds::around(pieces.iter().map(|piece| piece.centre)).size().max_element();
                (room.max(usual_length), Self::plan(pieces, bucket_pieces, buckets))
            })
            .collect();
        Self::Fork { division, children, oversize: bucket }
    }

    fn bucket_of(&self, piece: &Piece) -> u32 {
        match self {
            Self::Bucket(bucket) => *bucket,
            Self::Fork { division, children, oversize } => {
                let (longest, child) = &children[division.group_of(piece)];
                if piece.length() > *longest { *oversize } else { child.bucket_of(piece) }
            }
        }
    }

    fn into_region(self, chunk: &mut impl FnMut(u32) -> io::Result<Region>) -> io::Result<Region> {
        match self {
            Self::Bucket(bucket) => chunk(bucket),
            Self::Fork { children, oversize, .. } => {
                let routes = children.into_iter().map(|(_, route)| route).chain([Self::Bucket(oversize)]);
                routes.map(|route| route.into_region(chunk)).collect::<io::Result<_>>().map(Region::Parent)
            }
        }
    }
}

/// Deals `heap` out to chunks, and snaps its positions to whole multiples of `step`, counted in steps.
pub(crate) fn partition(job: &Job, heap: Heap, sample: Sample, step: f64) -> io::Result<Region> {
    let total = heap.triangles;
    deal(job, heap, sample, step, &|dealt| job.report(Stage::Partitioning, dealt as f64 / total as f64))
}

fn deal(job: &Job, heap: Heap, sample: Sample, step: f64, report: &(dyn Fn(u64) + Sync)) -> io::Result<Region> {
    let limits = &job.limits;
    let mut sample = sample.into_pieces();
    let planned = (limits.chunk_triangles as f64 * PLANNED_FILL).max(heap.triangles as f64 / limits.fan_out as f64);
    let mut bucket_count = 0;
    let bucket_pieces = (planned / heap.triangles as f64 * sample.len() as f64).max(1.0);
    let route = Route::plan(&mut sample, bucket_pieces, &mut bucket_count);
    drop(sample);

    let scratch = Arc::new(Scratch::new(&job.scratch_dir)?);
    ensure_space(&job.scratch_dir, heap.scratch.bytes().min(heap.triangles * 24))?;
    let buckets = Buckets::new(&scratch, bucket_count as usize, limits.buffer_bytes);
    let counts: Vec<_> = (0..bucket_count).map(|_| AtomicU64::new(0)).collect();
    let dealt = AtomicU64::new(0);
    heap.runs.par_iter().try_for_each(|&run| {
        job.check_cancelled()?;
        for mut block in heap.blocks(run)? {
            let Pieces { pieces, of_triangle } = Pieces::of_block(&block, limits);
            let salt = mix(block.sequence.into()) as u32;
            let bucket_of: Vec<u32> =
                pieces.iter().map(|piece| route.bucket_of(&Piece { id: piece.id ^ salt, ..*piece })).collect();
            block.positions.iter_mut().for_each(|position| *position = (*position / step + 0.5).floor());
            let mut numbering = Renumbering::new(block.positions.len());
            let groups = members(counts.len(), of_triangle.iter().map(|&piece| bucket_of[piece as usize]));
            for (bucket, chosen) in groups.into_iter().enumerate().filter(|(_, chosen)| !chosen.is_empty()) {
                counts[bucket].fetch_add(chosen.len() as u64, Ordering::Relaxed);
                buckets.push(bucket, &block.subset(chosen.into_iter(), &mut numbering).encode())?;
            }
            report(dealt.fetch_add(block.triangles.len() as u64, Ordering::Relaxed));
        }
        Ok::<_, io::Error>(())
    })?;
    let whole = heap.triangles;
    drop(heap);

    let mut runs = buckets.finish()?;
    route.into_region(&mut |bucket| {
        let (runs, triangles) = (std::mem::take(&mut runs[bucket as usize]), &counts[bucket as usize]);
        let heap = Heap { scratch: scratch.clone(), runs, triangles: triangles.load(Ordering::Relaxed) };
        if heap.triangles <= limits.chunk_triangles {
            return Ok(Region::Chunk(heap));
        }
        if heap.triangles == whole {
            return halve(job, heap);
        }
        let mut sample = Sample::new(limits);
        for &run in &heap.runs {
            for block in heap.blocks(run)? {
                sample.add(block.sequence, &Pieces::of_block(&block, limits));
            }
        }
        deal(job, heap, sample, 1.0, &|_| ())
    })
}

/// The last resort for a heap that no split in space divides: by its order in the file.
fn halve(job: &Job, mut heap: Heap) -> io::Result<Region> {
    if heap.triangles <= job.limits.chunk_triangles || heap.runs.len() == 1 {
        return Ok(Region::Chunk(heap));
    }
    let mut second =
        Heap { scratch: heap.scratch.clone(), runs: heap.runs.split_off(heap.runs.len() / 2), triangles: 0 };
    for &run in &second.runs {
        second.triangles += second.blocks(run)?.iter().map(|block| block.triangles.len() as u64).sum::<u64>();
    }
    heap.triangles -= second.triangles;
    Ok(Region::Parent(vec![halve(job, heap)?, halve(job, second)?]))
}
