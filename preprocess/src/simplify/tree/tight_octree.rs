//! The tight octree of *View-Dependent Simplification of Arbitrary Polygonal Environments*, §6.1: each cluster is
//! shrunk to the cube around its vertices and split in eight, and its most important vertex stands for it.

use catwalk_format::Bounds;
use glam::DVec3;

use super::folding::PlannedFold;
use crate::simplify::node_mesh::NodeMesh;

pub(super) fn plan(node_mesh: &NodeMesh) -> Vec<PlannedFold> {
    // As in Rossignac and Borrel's clustering, a vertex matters as much as its longest edge.
    let mut importance = vec![0.0f64; node_mesh.page.vertices.len()];
    for triangle in &node_mesh.page.triangles {
        let points = node_mesh.page.positions(triangle);
        for side in 0..3 {
            let longest = points.iter().map(|other| other.distance_squared(points[side])).fold(0.0, f64::max);
            let known = &mut importance[triangle.corners[side] as usize];
            *known = known.max(longest);
        }
    }
    let mut clustering = Clustering { node_mesh, importance, folds: Vec::new() };
    let mut vertices: Vec<u32> = (0..node_mesh.page.vertices.len() as u32).collect();
    if !vertices.is_empty() {
        clustering.cluster(&mut vertices);
    }
    clustering.folds
}

struct Clustering<'a> {
    node_mesh: &'a NodeMesh,
    importance: Vec<f64>,
    folds: Vec<PlannedFold>,
}

impl Clustering<'_> {
    /// Returns the cluster's representative and its error. Positions are distinct, so every split makes progress.
    fn cluster(&mut self, vertices: &mut [u32]) -> (u32, f32) {
        let node_mesh = self.node_mesh;
        let position = |vertex: u32| -> DVec3 { node_mesh.page.vertices[vertex as usize].position() };
        if let [only] = *vertices {
            return (only, node_mesh.fold_error[only as usize].error_steps);
        }
        let centre = Bounds::around(vertices.iter().map(|&vertex| position(vertex))).centre();
        let octant = |vertex: &u32| position(*vertex).cmpgt(centre).bitmask();
        vertices.sort_by_key(octant);
        let children: Vec<_> = vertices.chunk_by_mut(|a, b| octant(a) == octant(b)).map(|c| self.cluster(c)).collect();

        // A locked vertex cannot move, so it outranks all others.
        let rank = |vertex: u32| (node_mesh.is_locked(vertex as usize), self.importance[vertex as usize].to_bits());
        let into = children.iter().map(|child| child.0).max_by_key(|&vertex| rank(vertex)).unwrap_or(vertices[0]);
        let reach = |vertex: u32| {
            position(vertex).distance(position(into)) as f32 + node_mesh.fold_error[vertex as usize].error_steps
        };
        let radius = vertices.iter().map(|&vertex| reach(vertex));
        let error_steps = radius.chain(children.iter().map(|child| child.1)).fold(0.0, f32::max);
        let movable = children.iter().filter(|child| child.0 != into && !node_mesh.is_locked(child.0 as usize));
        self.folds.extend(movable.map(|child| PlannedFold { vertex: child.0, into, error_steps }));
        (into, error_steps)
    }
}
