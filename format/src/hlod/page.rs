//! A node's mesh and its piece of the vertex tree.
//!
//! The tree is that of *View-Dependent Simplification of Arbitrary Polygonal Environments*, packed into arrays:
//! a cluster's representative is one of its own vertices, so a vertex needs only a parent and an error.

use glam::DVec3;

use super::geometry::{Triangle, Vertex};
use super::strand::Strand;
use crate::error::{Malformed, ensure};
use crate::{ErrorLevel, Node};

/// A decoded page. Vertices are in the order in which the triangles first use them.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Page {
    pub vertices: Vec<Vertex>,
    /// The finest state. In an inner node: each child's coarsest state in turn.
    pub triangles: Vec<Triangle>,
    pub children: Vec<Node>,
    /// What may be drawn in place of thin and small things. The triangles make a whole surface without them.
    pub strands: Vec<Strand>,
}

impl Page {
    #[inline]
    pub fn positions(&self, triangle: &Triangle) -> [DVec3; 3] {
        triangle.corners.map(|corner| self.vertices[corner as usize].position())
    }

    /// Each child with its coarsest state.
    pub fn child_slices(&self) -> impl Iterator<Item = (&Node, &[Triangle])> {
        self.children
            .iter()
            .scan(&self.triangles[..], |rest, child| Some((child, rest.split_off(..child.coarse_triangles as usize)?)))
    }
}

/// Checks a tree of vertices or of strands, in which `link` gives each one's parent and level. Errors must not shrink
/// towards the roots, and every member must reach one.
pub(super) fn check_tree(count: usize, link: impl Fn(usize) -> (u32, ErrorLevel)) -> Result<(), Malformed> {
    // A cycle has one level throughout, so only chains of equal levels are walked, each member once.
    let mut walked_from = vec![u32::MAX; count];
    for start in (0..count).filter(|&start| link(start).1 != ErrorLevel::NEVER) {
        let (parent, level) = link(start);
        let parent_level = link(parent as usize).1;
        ensure(parent_level >= level, "an error shrinks towards the root")?;
        let mut at = start;
        while parent_level == level && link(at).1 == level {
            if walked_from[at] != u32::MAX {
                ensure(walked_from[at] != start as u32, "its vertex tree has a cycle")?;
                break;
            }
            walked_from[at] = start as u32;
            at = link(at).0 as usize;
        }
    }
    Ok(())
}
