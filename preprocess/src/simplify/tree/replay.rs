//! Folding a repeated shape once, and giving the same tree to each island that has it.
//!
//! Such an island folds by itself throughout its leaf. From the leaf's parent on, it can merge with its neighbours.

use catwalk_format::ErrorLevel;
use fearless_simd::Level;

use super::folding::FoldingMesh;
use super::hybrid::Hybrid;
use crate::simplify::node_mesh::{MadeFold, NodeMesh, Replayed};

/// All the folds of a mesh, in their order.
pub(in crate::simplify) fn record_folds(shape: NodeMesh) -> Vec<MadeFold> {
    let mut folding = FoldingMesh::new(shape);
    folding.record = Some(Vec::with_capacity(folding.node_mesh.page.vertices.len()));
    Hybrid::new(&folding, Level::new()).advance(&mut folding, ErrorLevel::COARSEST);
    folding.record.unwrap_or_default()
}

pub(super) struct Replay {
    islands: Vec<Replayed>,
    /// For each level, how many triangles the islands have left after its folds.
    triangles_after: Vec<u32>,
    level: ErrorLevel,
}

impl Replay {
    pub fn new(islands: Vec<Replayed>) -> Self {
        let mut triangles_after = vec![0; usize::from(ErrorLevel::NEVER.0)];
        let mut left = 0;
        for island in &islands {
            left += island.triangles;
            for fold in island.folds.iter() {
                triangles_after[usize::from(fold.level.max(island.finest_level).0)] += fold.killed_triangles;
            }
        }
        for killed in &mut triangles_after {
            left -= *killed;
            *killed = left;
        }
        Self { islands, triangles_after, level: ErrorLevel::EXACT }
    }

    pub fn triangles(&self) -> usize {
        self.triangles_after[usize::from(self.level.0)] as usize
    }

    pub fn advance(&mut self, level: ErrorLevel) {
        self.level = level;
    }

    /// Writes the folds up to the level that has been reached.
    pub fn finish(self, node_mesh: &mut NodeMesh) {
        for island in self.islands.iter().filter(|island| island.finest_level <= self.level) {
            for fold in island.folds.iter().take_while(|fold| fold.level <= self.level) {
                let into = island.vertices[fold.into as usize];
                let vertex = &mut node_mesh.page.vertices[island.vertices[fold.vertex as usize] as usize];
                vertex.parent = into;
                vertex.level = fold.level.max(island.finest_level);
                node_mesh.fold_error[into as usize] = fold.fold_error;
            }
        }
    }
}
