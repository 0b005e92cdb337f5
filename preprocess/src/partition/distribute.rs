//! Making the top of the octree on disk. A sample decides the splits, and then one pass distributes the triangles to
//! chunks that each fit in memory. A chunk that comes out too large is partitioned again.

use std::collections::BTreeSet;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use catwalk_format::{Bounds, MAX_CHILDREN};
use rayon::prelude::*;

use super::division::{Division, count};
use super::pieces::{Piece, Pieces};
use super::sample::Sample;
use super::spilled::{Region, SpilledTriangles};
use crate::job::{Job, Stage};
use crate::mesh::groups::Groups;
use crate::mesh::weld::{Renumbering, mix};
use crate::scratch::{Buckets, Run, Scratch, ensure_space};

/// Chunks are planned at this fraction of their limit, to allow for the sample's error.
const PLANNED_FILL: f64 = 0.75;
/// At most this fraction of a node's triangles is set apart as too long for any child.
const OVERSIZE_FRACTION: f64 = 0.02;
/// About what a welded triangle takes in a scratch file. It is used only to check for free space.
const SCRATCH_BYTES_PER_TRIANGLE: u64 = 24;

/// A decision tree that sends each piece to its bucket in the scratch file.
enum RoutingTree {
    Bucket(u32),
    /// Each child comes with the longest piece that it takes; longer ones go to the `oversize` bucket.
    Fork {
        division: Division,
        children: Vec<(f64, RoutingTree)>,
        oversize: u32,
    },
}

impl RoutingTree {
    fn plan(sample: &mut [Piece], bucket_pieces: f64, buckets: &mut u32) -> Self {
        let bucket = *buckets;
        *buckets += 1;
        if count(sample) as f64 <= bucket_pieces {
            return Self::Bucket(bucket);
        }
        let rank = (sample.len() as f64 * OVERSIZE_FRACTION) as usize;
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

/// Distributes the triangles to chunks, and converts their positions to whole numbers of lattice steps.
pub(crate) fn partition(job: &Job, spilled: SpilledTriangles, sample: Sample, step: f64) -> io::Result<Region> {
    let total = spilled.triangles;
    distribute(job, spilled, sample, step, &|distributed| {
        job.report(Stage::Partitioning, distributed as f64 / total as f64)
    })
}

fn distribute(
    job: &Job,
    spilled: SpilledTriangles,
    sample: Sample,
    step: f64,
    report: &(dyn Fn(u64) + Sync),
) -> io::Result<Region> {
    let limits = &job.limits;
    let mut sample = sample.into_pieces();
    let planned = (limits.chunk_triangles as f64 * PLANNED_FILL).max(spilled.triangles as f64 / limits.fan_out as f64);
    let mut bucket_count = 0;
    let bucket_pieces = (planned / spilled.triangles as f64 * sample.len() as f64).max(1.0);
    let route = RoutingTree::plan(&mut sample, bucket_pieces, &mut bucket_count);
    drop(sample);

    let scratch = Arc::new(Scratch::new(&job.scratch_dir)?);
    ensure_space(&job.scratch_dir, spilled.scratch.bytes().min(spilled.triangles * SCRATCH_BYTES_PER_TRIANGLE))?;
    let buckets = Buckets::new(&scratch, bucket_count as usize, limits.buffer_bytes);
    let counts: Vec<_> = (0..bucket_count).map(|_| AtomicU64::new(0)).collect();
    let distributed = AtomicU64::new(0);
    let distribute_run = |run| {
        job.check_cancelled()?;
        for mut block in spilled.blocks(run)? {
            let Pieces { pieces, of_triangle } = Pieces::of_block(&block, limits);
            let salt = mix(block.sequence.into()) as u32;
            let bucket_of: Vec<u32> =
                pieces.iter().map(|piece| route.bucket_of(&Piece { id: piece.id ^ salt, ..*piece })).collect();
            block.positions.iter_mut().for_each(|position| *position = (*position / step + 0.5).floor());
            let mut numbering = Renumbering::new(block.positions.len());
            let groups = Groups::new(counts.len(), of_triangle.iter().map(|&piece| bucket_of[piece as usize]));
            for (bucket, chosen) in
                (0..bucket_count).map(|it| groups.of(it)).enumerate().filter(|(_, chosen)| !chosen.is_empty())
            {
                counts[bucket].fetch_add(chosen.len() as u64, Ordering::Relaxed);
                buckets.push(bucket, &block.subset(chosen.iter().copied(), &mut numbering).encode())?;
            }
            report(distributed.fetch_add(block.triangles.len() as u64, Ordering::Relaxed));
        }
        Ok::<_, io::Error>(())
    };
    job.trace.end_serial("plan the chunks");
    spilled.runs.par_iter().try_for_each(|&run| job.trace.task("distribute", &[], || distribute_run(run)).0)?;
    let whole = spilled.triangles;
    drop(spilled);

    let mut runs = buckets.finish()?;
    route.into_region(&mut |bucket| {
        let runs = std::mem::take(&mut runs[bucket as usize]);
        let triangles = &counts[bucket as usize];
        let spilled = SpilledTriangles::new(&scratch, runs, triangles.load(Ordering::Relaxed));
        if spilled.triangles <= limits.chunk_triangles {
            return Ok(Region::Chunk(spilled));
        }
        if spilled.triangles == whole {
            let mut blocks = Vec::new();
            for &run in &spilled.runs {
                blocks.extend(
                    spilled.blocks(run)?.iter().map(|block| (block.sequence, block.triangles.len() as u64, run)),
                );
            }
            blocks.sort_unstable_by_key(|&(sequence, ..)| sequence);
            return Ok(halve(job, &scratch, &blocks));
        }
        let mut sample = Sample::new(limits);
        for &run in &spilled.runs {
            for block in spilled.blocks(run)? {
                sample.add(block.sequence.into(), &Pieces::of_block(&block, limits));
            }
        }
        distribute(job, spilled, sample, 1.0, &|_| ())
    })
}

/// Halves triangles by their order in the source. This is the last resort when no split in space divides them. Each block
/// comes with its sequence number, its triangles and the run that holds it.
fn halve(job: &Job, scratch: &Arc<Scratch>, blocks: &[(u32, u64, Run)]) -> Region {
    let triangles = blocks.iter().map(|block| block.1).sum();
    if triangles > job.limits.chunk_triangles && blocks.len() > 1 {
        let (first, second) = blocks.split_at(blocks.len() / 2);
        return Region::Parent(vec![halve(job, scratch, first), halve(job, scratch, second)]);
    }
    let runs = BTreeSet::from_iter(blocks.iter().map(|block| block.2));
    let sequences = blocks[0].0..blocks[blocks.len() - 1].0 + 1;
    Region::Chunk(SpilledTriangles { sequences, ..SpilledTriangles::new(scratch, Vec::from_iter(runs), triangles) })
}
