//! Simplifying the octree bottom-up.
//!
//! Siblings are folded in step, one level of error at a time, until together they fit a page. They all stop at the
//! same error, so a sparse child is not ruined to make room for a dense one, and the parent's error is the least
//! that its size allows.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering};

use catwalk_format::{Bounds, Level, ModelWriter, Node, Triangle};
use rayon::prelude::*;

use super::chunk::{Branch, Chunk};
use super::node_mesh::{Patch, Span};
use super::tree::TreeBuilder;
use crate::job::{Job, Stage};
use crate::partition::seams::Seams;
use crate::partition::spilled::{Heap, Region};

/// A locked vertex holds about this many triangles, which come on top of a page's size. Counting them in would
/// ruin the rest of the page.
const TRIANGLES_PER_LOCKED_VERTEX: f64 = 1.5;
/// No node folds beyond this share of its parent's size, whatever its count.
const MOST_ERROR_SHARE: f64 = 0.125;
/// The root folds to about the least that still has a shape.
const ROOT_TRIANGLES: usize = 12;

pub(crate) struct Hierarchy<'a> {
    job: &'a Job<'a>,
    writer: &'a ModelWriter,
    seams: &'a Seams,
    total_triangles: u64,
    done_triangles: AtomicU64,
}

impl Hierarchy<'_> {
    /// Writes every page and returns the root, unless no triangle is left.
    pub fn build(job: &Job, writer: &ModelWriter, region: &Region, seams: &Seams) -> io::Result<Option<Node>> {
        let total_triangles = region.chunks().iter().map(|chunk| chunk.triangles).sum();
        let hierarchy = Hierarchy { job, writer, seams, total_triangles, done_triangles: AtomicU64::new(0) };
        let Some(root) = hierarchy.region(region, 0)? else { return Ok(None) };
        let folded = hierarchy.fold(vec![root], ROOT_TRIANGLES, Level::COARSEST);
        Ok(hierarchy.write(&folded)?.pop())
    }

    fn region(&self, region: &Region, first_chunk: u32) -> io::Result<Option<Patch>> {
        let mut next_chunk = first_chunk;
        let patch = match region {
            Region::Chunk(heap) => {
                next_chunk += 1;
                self.chunk(heap, first_chunk)?
            }
            Region::Parent(children) => {
                let mut numbered = Vec::new();
                for child in children {
                    numbered.push((child, next_chunk));
                    next_chunk += child.chunks().len() as u32;
                }
                let patches = numbered.into_par_iter().with_max_len(1).map(|(child, first)| self.region(child, first));
                self.parent(patches.collect::<io::Result<Vec<_>>>()?.into_iter().flatten().collect())?
            }
        };
        Ok(patch.map(|patch| Patch { span: Span::chunks(first_chunk, next_chunk - 1), ..patch }))
    }

    /// Stays on one thread: one that waited for help could take up a second chunk, and pass its share of memory.
    fn chunk(&self, heap: &Heap, number: u32) -> io::Result<Option<Patch>> {
        self.job.check_cancelled()?;
        let soup = heap.load()?;
        if soup.triangles.is_empty() {
            return Ok(None);
        }
        let (mut chunk, tree) = Chunk::new(number, soup, &self.seams.of(number as usize)?, &self.job.limits);
        let patch = self.branch(&mut chunk, &tree);
        let done = self.done_triangles.fetch_add(heap.triangles, Ordering::Relaxed) + heap.triangles;
        self.job.report(Stage::Simplifying, done as f64 / self.total_triangles as f64);
        patch
    }

    fn branch(&self, chunk: &mut Chunk, branch: &Branch) -> io::Result<Option<Patch>> {
        match branch {
            Branch::Leaf(leaf) => Ok(Some(chunk.take_leaf(*leaf))),
            Branch::Parent(children) => {
                let patches = children.iter().filter_map(|child| self.branch(chunk, child).transpose());
                self.parent(patches.collect::<io::Result<_>>()?)
            }
        }
    }

    fn parent(&self, mut children: Vec<Patch>) -> io::Result<Option<Patch>> {
        if children.len() <= 1 {
            return Ok(children.pop());
        }
        let locked = |child: &Patch| (0..child.users.len()).filter(|&vertex| child.is_locked(vertex)).count();
        let seam_triangles = children.iter().map(locked).sum::<usize>() as f64 * TRIANGLES_PER_LOCKED_VERTEX;
        let vertices = children.iter().flat_map(|child| &child.page.vertices);
        let size = Bounds::around(vertices.map(|vertex| vertex.position())).size().length();
        let target = self.job.limits.page_triangles as usize + seam_triangles as usize;
        let folded = self.fold(children, target, Level::at_least(size * MOST_ERROR_SHARE));
        Ok(Some(Patch::parent(&folded, self.write(&folded)?)))
    }

    /// Gives each patch its vertex tree, and returns it with its coarsest state.
    fn fold(&self, patches: Vec<Patch>, target_triangles: usize, coarsest: Level) -> Vec<(Patch, Vec<Triangle>)> {
        let mut builders: Vec<_> = patches.into_iter().map(|patch| TreeBuilder::new(patch, self.job.tree)).collect();
        // Folds up to the error that one of the siblings has already cost the parent nothing.
        let mut level = builders.iter().map(TreeBuilder::own_level).fold(Level::FINEST, Level::max);
        loop {
            builders.iter_mut().for_each(|builder| builder.advance(level));
            if level >= coarsest || builders.iter().map(TreeBuilder::triangles).sum::<usize>() <= target_triangles {
                break;
            }
            level.0 += 1;
        }
        let with_coarsest = |patch: Patch| {
            let coarsest = patch.page.cut_at(level);
            (patch, coarsest)
        };
        builders.into_iter().map(TreeBuilder::finish).map(with_coarsest).collect()
    }

    fn write(&self, folded: &[(Patch, Vec<Triangle>)]) -> io::Result<Vec<Node>> {
        let pages: Vec<_> = folded.iter().map(|(patch, coarsest)| (&patch.page, coarsest.len())).collect();
        self.writer.add_siblings(&pages)
    }
}
