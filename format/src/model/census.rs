//! Counting a model's octree and vertex tree level by level, one page at a time.
//!
//! The vertex tree is counted as in Table 8 of *View-Dependent Simplification of Arbitrary Polygonal Environments*.
//! Each vertex is a leaf. The folds into one vertex at one error make one interior node, whose children are the
//! folded vertices' clusters and the vertex's own cluster before. A vertex that does not fold in its page goes on in
//! its parent's, at the same position; one that has no triangles left there is a root.

use rustc_hash::FxHashMap;

use crate::{Error, ErrorLevel, Model, Page};

#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct OctreeRow {
    pub nodes: u64,
    pub leaves: u64,
    pub triangles: u64,
    pub bytes: u64,
    /// The largest error of a finest state.
    pub level: ErrorLevel,
}

/// Sums over the nodes at one depth.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct VertexTreeRow {
    pub nodes: u64,
    pub leaves: u64,
    pub children: u64,
    pub children_squared: u64,
    /// Corners of triangles that move when the node folds into its parent.
    pub tris: u64,
    /// Triangles that appear when the node unfolds.
    pub subtris: u64,
}

/// Statistics of a model's octree and vertex tree, with one row for each depth.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Census {
    pub octree: Vec<OctreeRow>,
    pub vertex_tree: Vec<VertexTreeRow>,
    /// The pages that could not be read. What is below them is not counted.
    pub faults: Vec<Error>,
}

type Position = [i64; 3];

/// The vertices of the pages from the root to the one in hand.
#[derive(Default)]
struct Path {
    /// The depth of each one's lowest cluster so far. Pages that share a vertex hang their clusters one below another.
    depths: FxHashMap<Position, usize>,
    /// For each page, the vertices that no page above it has.
    owned: Vec<Vec<Position>>,
}

impl Census {
    pub fn of(model: &Model) -> Result<Self, Error> {
        let mut census = Self::default();
        let mut path = Path::default();
        model.walk(|node, depth, page| {
            let row = row(&mut census.octree, depth);
            row.nodes += 1;
            row.leaves += u64::from(node.children == 0);
            row.triangles += u64::from(node.triangles);
            row.bytes += u64::from(node.page.bytes);
            row.level = row.level.max(node.level);
            census.count_leaves(&mut path, depth);
            let page = match page {
                Ok(page) => page,
                Err(fault) => {
                    census.faults.push(fault);
                    return Ok(Vec::new());
                }
            };
            let key = |vertex: usize| page.vertices[vertex].position().as_i64vec3().to_array();
            let depths = census.count_folds(&page, |vertex| path.depths.get(&key(vertex)).copied().unwrap_or(0));
            let is_new = |&(vertex, depth): &(usize, usize)| path.depths.insert(key(vertex), depth).is_none();
            path.owned.push(depths.into_iter().enumerate().filter(is_new).map(|(vertex, _)| key(vertex)).collect());
            Ok(page.children)
        })?;
        census.count_leaves(&mut path, 0);
        Ok(census)
    }

    /// Leaves the pages at `depth` and below, whose vertices can now go no deeper.
    fn count_leaves(&mut self, path: &mut Path, depth: usize) {
        for depth in path.owned.drain(depth..).flatten().filter_map(|position| path.depths.remove(&position)) {
            let row = row(&mut self.vertex_tree, depth);
            row.nodes += 1;
            row.leaves += 1;
        }
    }

    /// Counts a page's interior nodes, and returns the depth of each vertex's lowest cluster in it.
    fn count_folds(&mut self, page: &Page, root_depth: impl Fn(usize) -> usize) -> Vec<usize> {
        let vertices = &page.vertices;
        let mut folds: Vec<usize> =
            (0..vertices.len()).filter(|&vertex| vertices[vertex].level != ErrorLevel::NEVER).collect();
        folds.sort_unstable_by_key(|&vertex| (vertices[vertex].parent, !vertices[vertex].level.0));
        // `top` is the depth of a vertex's whole cluster, and `depths` that of the vertex before any fold into it.
        let mut top = vec![0; vertices.len()];
        let mut pending: Vec<usize> =
            (0..vertices.len()).filter(|&vertex| vertices[vertex].level == ErrorLevel::NEVER).collect();
        pending.iter().for_each(|&root| top[root] = root_depth(root));
        let mut depths = top.clone();
        while let Some(vertex) = pending.pop() {
            let first = folds.partition_point(|&fold| (vertices[fold].parent as usize) < vertex);
            let count = folds[first..].partition_point(|&fold| vertices[fold].parent as usize == vertex);
            depths[vertex] = top[vertex];
            for group in folds[first..first + count].chunk_by(|&a, &b| vertices[a].level == vertices[b].level) {
                let row = row(&mut self.vertex_tree, depths[vertex]);
                let children = group.len() as u64 + 1;
                row.nodes += 1;
                row.children += children;
                row.children_squared += children * children;
                depths[vertex] += 1;
                group.iter().for_each(|&fold| top[fold] = depths[vertex]);
                pending.extend(group);
            }
        }

        // Each triangle follows its corners up the tree, deepest first, until two of them meet.
        for triangle in &page.triangles {
            let mut corners = triangle.corners.map(|corner| (depths[corner as usize], corner as usize));
            loop {
                let movable = |&(depth, vertex): &(usize, usize)| {
                    depth > top[vertex] || vertices[vertex].level != ErrorLevel::NEVER
                };
                let Some((depth, vertex)) =
                    corners.iter_mut().filter(|corner| movable(corner)).max_by_key(|corner| corner.0)
                else {
                    break;
                };
                row(&mut self.vertex_tree, *depth).tris += 1;
                if *depth == top[*vertex] {
                    *vertex = vertices[*vertex].parent as usize;
                }
                *depth -= 1;
                let depth = *depth;
                let [a, b, c] = corners;
                if a == b || b == c || c == a {
                    row(&mut self.vertex_tree, depth).subtris += 1;
                    break;
                }
            }
        }
        depths
    }
}

fn row<T: Default + Clone>(rows: &mut Vec<T>, depth: usize) -> &mut T {
    rows.resize(rows.len().max(depth + 1), T::default());
    &mut rows[depth]
}
