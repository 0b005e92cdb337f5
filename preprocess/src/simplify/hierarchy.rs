//! Simplifying the octree bottom-up.
//!
//! Siblings are folded in step, one level of error at a time, until together they fit a page. They all stop at the
//! same error, so a sparse child is not ruined to make room for a dense one, and the parent's error is the least
//! that its size allows.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering};

use catwalk_format::{Bounds, ErrorLevel, ModelWriter, Node};
use rayon::prelude::*;

use super::chunk::{Branch, Chunk, EXACT_PAGE_STEPS};
use super::node_mesh::{Folded, LeafRange, NodeMesh};
use super::tree::TreeBuilder;
use crate::job::{Job, Stage};
use crate::partition::seams::Seams;
use crate::partition::spilled::{Region, SpilledTriangles};
use crate::trace::TaskId;

/// A locked vertex keeps about this many triangles from collapsing. A page may hold these on top of its usual size,
/// because the rest of the page would otherwise have to be far too coarse.
const TRIANGLES_PER_LOCKED_VERTEX: f64 = 1.5;
/// A node's error stays within this fraction of its parent's diagonal, however many triangles are then left.
const MAX_ERROR_FRACTION: f64 = 0.125;
/// A strand is drawn as this many triangles.
const TRIANGLES_PER_STRAND: usize = 2;
/// The root is folded down to this many triangles, which are enough for a box.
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
        job.trace.end_serial("close the seams");
        let (Some(mut root), _) = hierarchy.region(region, 0)? else { return Ok(None) };
        // A root that is a leaf has no parent in which its islands could merge.
        root.replayed.clear();
        let folded = hierarchy.fold(vec![root], ROOT_TRIANGLES, ErrorLevel::COARSEST);
        Ok(hierarchy.write(&folded)?.pop())
    }

    /// Returns the task that finished it too.
    fn region(&self, region: &Region, first_chunk: u32) -> io::Result<(Option<NodeMesh>, TaskId)> {
        let trace = &self.job.trace;
        let mut next_chunk = first_chunk;
        let (node_mesh, task) = match region {
            Region::Chunk(spilled) => {
                next_chunk += 1;
                trace.task("simplify a chunk", &[], || self.chunk(spilled, first_chunk))
            }
            Region::Parent(children) => {
                let mut numbered = Vec::new();
                for child in children {
                    numbered.push((child, next_chunk));
                    next_chunk += child.chunks().len() as u32;
                }
                let built = numbered.into_par_iter().with_max_len(1).map(|(child, first)| self.region(child, first));
                let (node_meshes, after): (Vec<_>, Vec<_>) = built.collect::<io::Result<_>>()?;
                trace.task("join chunks", &after, || self.parent(node_meshes.into_iter().flatten().collect()))
            }
        };
        let leaf_range = LeafRange::chunks(first_chunk, next_chunk - 1);
        Ok((node_mesh?.map(|node_mesh| NodeMesh { leaf_range, ..node_mesh }), task))
    }

    /// Builds a chunk on one thread. A thread that waited for others could start on a second chunk meanwhile, and so
    /// exceed its memory.
    fn chunk(&self, spilled: &SpilledTriangles, number: u32) -> io::Result<Option<NodeMesh>> {
        self.job.check_cancelled()?;
        let mesh = spilled.load()?;
        if mesh.triangles.is_empty() {
            return Ok(None);
        }
        let bounds = Bounds::around(mesh.positions.iter().copied());
        let (mut chunk, tree) =
            Chunk::new(number, mesh, &self.seams.surroundings(number as usize, &bounds)?, &self.job.limits);
        let node_mesh = self.branch(&mut chunk, &tree);
        let done = self.done_triangles.fetch_add(spilled.triangles, Ordering::Relaxed) + spilled.triangles;
        self.job.report(Stage::Simplifying, done as f64 / self.total_triangles as f64);
        node_mesh
    }

    fn branch(&self, chunk: &mut Chunk, branch: &Branch) -> io::Result<Option<NodeMesh>> {
        match branch {
            Branch::Leaf(leaf) => Ok(Some(chunk.take_leaf(*leaf, self.job.tree))),
            Branch::Parent(children) => {
                let node_meshes = children.iter().filter_map(|child| self.branch(chunk, child).transpose());
                self.parent(node_meshes.collect::<io::Result<_>>()?)
            }
        }
    }

    fn parent(&self, mut children: Vec<NodeMesh>) -> io::Result<Option<NodeMesh>> {
        if children.len() <= 1 {
            return Ok(children.pop());
        }
        let locked = |child: &NodeMesh| (0..child.users.len()).filter(|&vertex| child.is_locked(vertex)).count();
        let seam_triangles = children.iter().map(locked).sum::<usize>() as f64 * TRIANGLES_PER_LOCKED_VERTEX;
        let vertices = children.iter().flat_map(|child| &child.page.vertices);
        let size = Bounds::around(vertices.map(|vertex| vertex.position())).size().length();
        let target = self.job.limits.page_triangles as usize + seam_triangles as usize;
        let folded = self.fold(children, target, ErrorLevel::at_least(size * MAX_ERROR_FRACTION));
        let mut records = self.write(&folded)?;
        // The coarsest states are drawn from the parent's page, so the rounding of a wide page counts as their error.
        let width = records.iter().fold(Bounds::EMPTY, |all, child| all.union(child.bounds)).size().max_element();
        if width > 2.0 * EXACT_PAGE_STEPS {
            let rounding = ErrorLevel::at_least(width / EXACT_PAGE_STEPS);
            records.iter_mut().for_each(|child| child.coarse_level = child.coarse_level.max(rounding));
        }
        Ok(Some(NodeMesh::parent(&folded, records)))
    }

    /// Gives each node mesh its vertex tree, and returns it with its coarsest state.
    fn fold(&self, node_meshes: Vec<NodeMesh>, target_triangles: usize, coarsest: ErrorLevel) -> Vec<Folded> {
        let mut builders: Vec<_> =
            node_meshes.into_iter().map(|node_mesh| TreeBuilder::new(node_mesh, self.job.tree)).collect();
        // The parent's error is at least the largest among its children, so folds up to that error are free.
        let mut level = builders.iter().map(TreeBuilder::finest_level).fold(ErrorLevel::FINEST, ErrorLevel::max);
        // Strands have no seams, and so need no room for them.
        let strand_triangles = target_triangles.min(self.job.limits.page_triangles as usize);
        loop {
            builders.iter_mut().for_each(|builder| builder.advance(level));
            if level >= coarsest
                || builders.iter().map(TreeBuilder::triangles).sum::<usize>() <= target_triangles
                    && builders.iter().map(TreeBuilder::strands).sum::<usize>() * TRIANGLES_PER_STRAND
                        <= strand_triangles
            {
                break;
            }
            level.0 += 1;
        }
        builders.into_iter().map(|builder| Folded::new(builder.finish(), level)).collect()
    }

    fn write(&self, folded: &[Folded]) -> io::Result<Vec<Node>> {
        let pages: Vec<_> = folded.iter().map(|folded| (&folded.node_mesh.page, folded.triangles.len())).collect();
        self.writer.add_siblings(&pages)
    }
}
