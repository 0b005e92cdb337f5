//! Simplifying the octree bottom-up.
//!
//! Siblings are folded in step, one level of error at a time, until together they fit a page. They all stop at the
//! same error, so a sparse child is not ruined to make room for a dense one, and the parent's error is the least
//! that its size allows.

use std::io;

use catwalk_format::{Bounds, ErrorLevel, ModelWriter, Node};

use super::chunk::{Branch, Chunk, EXACT_PAGE_STEPS};
use super::node_mesh::{Folded, NodeMesh};
use super::tree::TreeBuilder;
use crate::job::Job;

/// A locked vertex keeps about this many triangles from collapsing. A page may hold these on top of its usual size,
/// because the rest of the page would otherwise have to be far too coarse.
const TRIANGLES_PER_LOCKED_VERTEX: f64 = 1.5;
/// A node's error stays within this fraction of its parent's diagonal, however many triangles are then left.
const MAX_ERROR_FRACTION: f64 = 0.125;
/// A strand is drawn as this many triangles.
const TRIANGLES_PER_STRAND: usize = 2;
/// The root is folded down to this many triangles, which are enough for a box.
const ROOT_TRIANGLES: usize = 12;

pub(super) struct Hierarchy<'a> {
    pub job: &'a Job<'a>,
    pub writer: &'a ModelWriter,
}

impl Hierarchy<'_> {
    pub fn write_root(&self, root: NodeMesh) -> io::Result<Option<Node>> {
        // A root that is a leaf has no parent in which its islands could merge.
        let root = NodeMesh { replayed: Vec::new(), ..root };
        let folded = self.fold(vec![root], ROOT_TRIANGLES, ErrorLevel::COARSEST);
        Ok(self.write(&folded)?.pop())
    }

    /// Writes the pages below a branch of a chunk, and returns the branch's own mesh.
    pub fn branch(&self, chunk: &mut Chunk, branch: &Branch) -> io::Result<Option<NodeMesh>> {
        match branch {
            Branch::Leaf(leaf) => Ok(Some(chunk.take_leaf(*leaf))),
            Branch::Parent(children) => {
                let node_meshes = children.iter().filter_map(|child| self.branch(chunk, child).transpose());
                self.parent(node_meshes.collect::<io::Result<_>>()?)
            }
        }
    }

    /// Writes the pages of siblings, and returns the mesh of their parent.
    pub fn parent(&self, mut children: Vec<NodeMesh>) -> io::Result<Option<NodeMesh>> {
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
