//! A node's mesh and its piece of the vertex tree.
//!
//! The tree is that of *View-Dependent Simplification of Arbitrary Polygonal Environments*, packed into arrays:
//! a cluster's representative is one of its own vertices, so a vertex needs only a parent and an error.

use glam::DVec3;

use super::geometry::{Triangle, Vertex};
use crate::Node;

/// A decoded page. Vertices are in the order in which the triangles first use them.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Page {
    pub vertices: Vec<Vertex>,
    /// The finest state. In an inner node: each child's coarsest state in turn.
    pub triangles: Vec<Triangle>,
    pub children: Vec<Node>,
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
