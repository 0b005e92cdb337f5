//! One vertex tree for a whole model, chained from the pieces in its pages and put in the order of the stream.
//!
//! A vertex is its lattice position: one that never folds in its page folds where an ancestor's page says so.

use glam::I64Vec3;
use rustc_hash::FxHashMap;

use super::cluster::Cluster;
use super::material::Material;
use super::mesh::NONE;
use super::roots::join_roots;
use crate::model::extract::Threshold;
use crate::{Error, ErrorLevel, Model, Page, Triangle};

#[derive(Clone, Copy)]
pub(super) struct Leaf {
    pub corners: [u32; 3],
    pub material: Material,
}

#[derive(Default)]
pub(super) struct VertexTree {
    /// In the order of the stream: errors fall, and within one error the parents rise.
    pub clusters: Vec<Cluster>,
    pub triangles: Vec<Leaf>,
    /// The error of these triangles.
    pub last_level: ErrorLevel,
}

impl VertexTree {
    /// The tree above the model's best `max_triangles`, or `None` as soon as `go_on` denies a number of vertices and
    /// triangles.
    pub fn of(
        model: &Model,
        max_triangles: Option<u64>,
        mut go_on: impl FnMut(u64, u64) -> bool,
    ) -> Result<Option<Self>, Error> {
        let threshold = max_triangles.map(|limit| model.finest_within(limit)).transpose()?;
        let mut tree = Self { last_level: threshold.map_or(ErrorLevel::EXACT, Threshold::error), ..Self::default() };
        let mut numbers = FxHashMap::default();
        let mut fitting = true;
        model.walk(|node, _, page| {
            let page = page?;
            let inner = threshold.is_none_or(|threshold| threshold.needs_children(node)) && !page.children.is_empty();
            let cut = threshold.filter(|_| !inner).map(|threshold| threshold.cut(node, &page));
            let triangles = cut.as_deref().unwrap_or(&page.triangles);
            let vertices = tree.adopt(&mut numbers, &page, triangles, node.coarse_level);
            if !inner {
                let leaves = triangles.iter().map(|triangle| Leaf {
                    corners: triangle.corners.map(|corner| vertices[corner as usize]),
                    material: Material { part: triangle.part, colour: triangle.colour },
                });
                tree.triangles.extend(leaves.filter(|&Leaf { corners: [a, b, c], .. }| a != b && b != c && c != a));
            }
            fitting = fitting && go_on(tree.clusters.len() as u64, tree.triangles.len() as u64);
            Ok(if inner && fitting { page.children } else { Vec::new() })
        })?;
        drop(numbers);
        if !fitting {
            return Ok(None);
        }
        tree.triangles.truncate(max_triangles.map_or(usize::MAX, |limit| limit as usize));
        tree.prune();
        // Whatever is left of the root's page stays until the model has no coarser cut.
        let above_root = ErrorLevel(model.header().root.coarse_level.0 + 1).min(ErrorLevel::COARSEST);
        join_roots(&mut tree.clusters, above_root);
        tree.sort();
        Ok(Some(tree))
    }

    /// Takes in the corners of `triangles` and their ancestors, and returns the number of each vertex of the page.
    fn adopt(
        &mut self,
        numbers: &mut FxHashMap<I64Vec3, u32>,
        page: &Page,
        triangles: &[Triangle],
        coarse_level: ErrorLevel,
    ) -> Vec<u32> {
        let mut vertices = vec![NONE; page.vertices.len()];
        for mut at in triangles.iter().flat_map(|triangle| triangle.corners).map(|corner| corner as usize) {
            while vertices[at] == NONE {
                let position = page.vertices[at].position().as_i64vec3();
                vertices[at] = *numbers.entry(position).or_insert_with(|| {
                    self.clusters.push(Cluster { position, parent: NONE, level: ErrorLevel::FINEST });
                    self.clusters.len() as u32 - 1
                });
                at = page.vertices[at].parent as usize;
            }
        }
        for (vertex, &number) in page.vertices.iter().zip(&vertices).filter(|&(_, &number)| number != NONE) {
            let Some(cluster) = Some(&mut self.clusters[number as usize]).filter(|cluster| cluster.parent == NONE)
            else {
                continue;
            };
            if vertex.level == ErrorLevel::NEVER {
                // If no ancestor's page holds it, its last triangle has collapsed by this error.
                cluster.level = cluster.level.max(coarse_level);
            } else {
                cluster.parent = vertices[vertex.parent as usize];
                cluster.level = vertex.level;
            }
        }
        vertices
    }

    /// Drops the clusters without a corner below them. Pages that disagree with one another cannot be ruled out by
    /// reading each alone, so any cycle is cut and any error that shrinks towards a root is lowered to its parent's.
    fn prune(&mut self) {
        const ON_PATH: u32 = NONE - 1;
        let mut numbers = vec![NONE; self.clusters.len()];
        let mut kept = Vec::<Cluster>::new();
        let mut path = Vec::new();
        for corner in self.triangles.iter_mut().flat_map(|triangle| &mut triangle.corners) {
            let mut at = *corner;
            while at != NONE && numbers[at as usize] == NONE {
                numbers[at as usize] = ON_PATH;
                path.push(at as usize);
                at = self.clusters[at as usize].parent;
            }
            let mut parent = numbers.get(at as usize).copied().filter(|&number| number != ON_PATH).unwrap_or(NONE);
            for old in path.drain(..).rev() {
                let cluster = self.clusters[old];
                let level = kept.get(parent as usize).map_or(cluster.level, |parent| parent.level.min(cluster.level));
                kept.push(Cluster { parent, level, ..cluster });
                parent = kept.len() as u32 - 1;
                numbers[old] = parent;
            }
            *corner = numbers[*corner as usize];
        }
        self.clusters = kept;
    }

    /// Each level is a sweep over the clusters placed so far, and over those that it adds itself.
    fn sort(&mut self) {
        let Some(root) = self.clusters.iter().position(|cluster| cluster.parent == NONE) else { return };
        let mut children: Vec<u32> = (0..self.clusters.len() as u32).filter(|&child| child as usize != root).collect();
        children.sort_unstable_by_key(|&child| (self.clusters[child as usize].parent, child));
        let mut first_child = vec![NONE; self.clusters.len()];
        for (place, &child) in children.iter().enumerate().rev() {
            first_child[self.clusters[child as usize].parent as usize] = place as u32;
        }

        let mut numbers = vec![NONE; self.clusters.len()];
        let mut sorted = Vec::with_capacity(self.clusters.len());
        let mut waiting = vec![Vec::new(); usize::from(ErrorLevel::NEVER.0) + 1];
        waiting[usize::from(ErrorLevel::NEVER.0)].push(root as u32);
        for level in (0..waiting.len()).rev() {
            let mut next = 0;
            while let Some(&old) = waiting[level].get(next) {
                let cluster = self.clusters[old as usize];
                numbers[old as usize] = sorted.len() as u32;
                sorted.push(Cluster { parent: *numbers.get(cluster.parent as usize).unwrap_or(&NONE), ..cluster });
                let own = children.get(first_child[old as usize] as usize..).unwrap_or_default().iter();
                for &child in own.take_while(|&&child| self.clusters[child as usize].parent == old) {
                    waiting[usize::from(self.clusters[child as usize].level.0)].push(child);
                }
                next += 1;
            }
            waiting[level] = Vec::new();
        }
        self.clusters = sorted;
        for triangle in &mut self.triangles {
            triangle.corners = triangle.corners.map(|corner| numbers[corner as usize]);
        }
    }
}
