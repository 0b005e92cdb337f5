//! The cluster tree of *Smooth Levels of Detail*, §3: the two clusters with the nearest representatives join, and the
//! representative farther from the centre stays, so that the object does not shrink.
//!
//! The paper takes the pair's distance as the error. Here the cluster's radius is used, which bounds every move.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use catwalk_format::Bounds;
use glam::DVec3;

use super::folding::PlannedFold;
use crate::simplify::node_mesh::NodeMesh;

pub(super) fn plan(node_mesh: &NodeMesh) -> Vec<PlannedFold> {
    let positions: Vec<DVec3> = node_mesh.page.vertices.iter().map(|vertex| vertex.position()).collect();
    let centre = Bounds::around(positions.iter().copied()).centre();
    let mut radius: Vec<f32> = node_mesh.fold_error.iter().map(|fold_error| fold_error.error_steps).collect();
    let mut tree = KdTree::new(&positions);
    let entry =
        |tree: &KdTree, vertex: u32| tree.nearest(vertex).map(|(gap, other)| Reverse((gap.to_bits(), vertex, other)));
    let free = (0..positions.len() as u32).filter(|&vertex| !node_mesh.is_locked(vertex as usize));
    let mut pairs: BinaryHeap<_> = free.filter_map(|vertex| entry(&tree, vertex)).collect();

    let mut folds = Vec::new();
    while let Some(Reverse((_, first, second))) = pairs.pop() {
        if tree.holds(first) && tree.holds(second) {
            let outer = |vertex: u32| positions[vertex as usize].distance_squared(centre);
            let second_stays = node_mesh.is_locked(second as usize) || outer(second) > outer(first);
            let (vertex, into) = if second_stays { (first, second) } else { (second, first) };
            let moved = positions[vertex as usize].distance(positions[into as usize]) as f32;
            radius[into as usize] = radius[into as usize].max(radius[vertex as usize] + moved);
            folds.push(PlannedFold { vertex, into, error_steps: radius[into as usize] });
            tree.remove(vertex);
        }
        if tree.holds(first) {
            pairs.extend(entry(&tree, first));
        }
    }
    folds
}

/// A balanced k-d tree in one array, from which points can be removed. A range's middle is its root.
struct KdTree<'a> {
    positions: &'a [DVec3],
    nodes: Vec<KdNode>,
    node_of: Vec<usize>,
}

#[derive(Clone, Copy)]
struct KdNode {
    vertex: u32,
    axis: usize,
    present: bool,
    /// The points left in its subtree, so that emptied ones are skipped.
    remaining: usize,
}

impl<'a> KdTree<'a> {
    fn new(positions: &'a [DVec3]) -> Self {
        fn arrange(nodes: &mut [KdNode], positions: &[DVec3]) {
            if nodes.is_empty() {
                return;
            }
            let position = |node: &KdNode| positions[node.vertex as usize];
            let axis = Bounds::around(nodes.iter().map(position)).size().max_position();
            let remaining = nodes.len();
            let (below, root, above) =
                nodes.select_nth_unstable_by(remaining / 2, |a, b| position(a)[axis].total_cmp(&position(b)[axis]));
            root.axis = axis;
            root.remaining = remaining;
            arrange(below, positions);
            arrange(above, positions);
        }
        let mut nodes: Vec<_> =
            (0..positions.len() as u32).map(|vertex| KdNode { vertex, axis: 0, present: true, remaining: 0 }).collect();
        arrange(&mut nodes, positions);
        let mut node_of = vec![0; nodes.len()];
        nodes.iter().enumerate().for_each(|(index, node)| node_of[node.vertex as usize] = index);
        Self { positions, nodes, node_of }
    }

    fn holds(&self, vertex: u32) -> bool {
        self.nodes[self.node_of[vertex as usize]].present
    }

    fn remove(&mut self, vertex: u32) {
        let target = self.node_of[vertex as usize];
        let mut range = 0..self.nodes.len();
        self.nodes[target].present = false;
        while range.contains(&target) {
            let root = range.start + range.len() / 2;
            self.nodes[root].remaining -= 1;
            range = if target < root { range.start..root } else { root + 1..range.end };
        }
    }

    /// The squared distance to the nearest other point, and that point.
    fn nearest(&self, vertex: u32) -> Option<(f64, u32)> {
        let mut best = (f64::INFINITY, vertex);
        self.search(&self.nodes, vertex, &mut best);
        (best.1 != vertex).then_some(best)
    }

    fn search(&self, nodes: &[KdNode], vertex: u32, best: &mut (f64, u32)) {
        let Some(root) = nodes.get(nodes.len() / 2).filter(|root| root.remaining > 0) else { return };
        let offset = self.positions[vertex as usize] - self.positions[root.vertex as usize];
        if root.present && root.vertex != vertex && offset.length_squared() < best.0 {
            *best = (offset.length_squared(), root.vertex);
        }
        let below = &nodes[..nodes.len() / 2];
        let above = &nodes[nodes.len() / 2 + 1..];
        let (near, far) = if offset[root.axis] < 0.0 { (below, above) } else { (above, below) };
        self.search(near, vertex, best);
        if offset[root.axis].powi(2) < best.0 {
            self.search(far, vertex, best);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tree_finds_the_nearest_point_that_is_left() {
        let mut random = fastrand::Rng::with_seed(3);
        let points: Vec<_> = (0..300).map(|_| DVec3::new(random.f64(), random.f64(), random.f64() * 9.0)).collect();
        let mut tree = KdTree::new(&points);
        for gone in 1..points.len() {
            let nearest = points[gone..].iter().map(|point| point.distance_squared(points[0])).fold(f64::MAX, f64::min);
            assert_eq!(tree.nearest(0).map(|found| found.0), Some(nearest));
            tree.remove(gone as u32);
        }
        assert_eq!(tree.nearest(0), None);
    }
}
