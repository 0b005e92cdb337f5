//! Vertex-tree builders. Each decides which vertex folds into which, and at what error; [`FoldingMesh`] does the rest.
//!
//! - `hybrid` is the default builder. It takes the error of each fold from `cost`, which measures the `star` of a
//!   vertex in the vector registers of `lanes`. `skins` finds folds that would press two colours together.
//! - `tight_octree` and `nearest_pair` are the builders of two papers, which plan all folds from positions alone.
//! - `replay` gives the folds that `hybrid` has found for a shape to each of its copies.
//! - `folding` is the mesh on which the folds are made.

mod cost;
mod folding;
mod hybrid;
mod lanes;
mod nearest_pair;
mod replay;
mod skins;
mod star;
mod tight_octree;

use catwalk_format::{ErrorLevel, Tree};
use fearless_simd::Level;

use super::node_mesh::NodeMesh;
use super::strands::StrandTree;
use folding::{FoldingMesh, PlannedFold};
use hybrid::Hybrid;
use replay::Replay;
pub(super) use replay::record_folds;

enum Method {
    Hybrid(Box<Hybrid>),
    /// Folds still to make, the next one last.
    Planned(Vec<PlannedFold>),
}

/// Folds one node mesh, a level of error at a time.
pub(crate) struct TreeBuilder {
    folding: FoldingMesh,
    method: Method,
    replay: Replay,
    strands: StrandTree,
}

impl TreeBuilder {
    pub fn new(node_mesh: NodeMesh, tree: Tree) -> Self {
        let planned = |mut folds: Vec<PlannedFold>| {
            // Stable, so that a vertex still folds after those that fold into it at the same error.
            folds.sort_by(|a, b| a.error_steps.total_cmp(&b.error_steps));
            folds.reverse();
            Method::Planned(folds)
        };
        let mut folding = FoldingMesh::new(node_mesh);
        let method = match tree {
            Tree::TightOctree => planned(tight_octree::plan(&folding.node_mesh)),
            Tree::NearestPair => planned(nearest_pair::plan(&folding.node_mesh)),
            _ => Method::Hybrid(Box::new(Hybrid::new(&folding, Level::new()))),
        };
        let strands = StrandTree::new(std::mem::take(&mut folding.node_mesh.strands), folding.finest_level);
        let replay = Replay::new(std::mem::take(&mut folding.node_mesh.replayed));
        Self { folding, method, replay, strands }
    }

    /// The error of the node mesh's finest state.
    pub fn finest_level(&self) -> ErrorLevel {
        self.folding.finest_level
    }

    pub fn triangles(&self) -> usize {
        self.folding.live_triangles + self.replay.triangles()
    }

    pub fn strands(&self) -> usize {
        self.strands.strands()
    }

    /// Makes every fold and every merge of at most `level`.
    pub fn advance(&mut self, level: ErrorLevel) {
        self.strands.advance(level);
        self.replay.advance(level);
        match &mut self.method {
            Method::Hybrid(hybrid) => hybrid.advance(&mut self.folding, level),
            Method::Planned(folds) => {
                while let Some(fold) = folds.pop_if(|fold| f64::from(fold.error_steps) <= level.steps()) {
                    let fold_error = &mut self.folding.node_mesh.fold_error[fold.into as usize];
                    fold_error.error_steps = fold_error.error_steps.max(fold.error_steps);
                    self.folding.fold(fold.vertex, fold.into, ErrorLevel::at_least(fold.error_steps.into()));
                }
            }
        }
    }

    pub fn finish(self) -> NodeMesh {
        let mut node_mesh = self.folding.node_mesh;
        self.replay.finish(&mut node_mesh);
        (node_mesh.page.strands, node_mesh.strands) = self.strands.finish();
        node_mesh
    }
}
