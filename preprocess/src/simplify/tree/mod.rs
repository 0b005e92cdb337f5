//! Vertex-tree builders. Each decides which vertex folds into which, and at what error; [`Folding`] does the rest.
//!
//! - `hybrid` is the default builder. It takes the error of each fold from `cost`, and nearby vertices from `neighbours`.
//! - `tight_octree` and `nearest_pair` are the builders of two papers, which plan all folds from positions alone.
//! - `folding` is the mesh on which the folds are made.

mod cost;
mod folding;
mod hybrid;
mod nearest_pair;
mod neighbours;
mod tight_octree;

use catwalk_format::{Level, Tree};

use super::node_mesh::Patch;
use folding::{Fold, Folding};
use hybrid::Hybrid;

enum Method {
    Hybrid(Box<Hybrid>),
    /// Folds still to make, the next one last.
    Planned(Vec<Fold>),
}

/// Folds one patch, a level of error at a time.
pub(crate) struct TreeBuilder {
    folding: Folding,
    method: Method,
}

impl TreeBuilder {
    pub fn new(patch: Patch, tree: Tree) -> Self {
        let planned = |mut folds: Vec<Fold>| {
            // Stable, so that a vertex still folds after those that fold into it at the same error.
            folds.sort_by(|a, b| a.error_steps.total_cmp(&b.error_steps));
            folds.reverse();
            Method::Planned(folds)
        };
        let method = match tree {
            Tree::TightOctree => planned(tight_octree::plan(&patch)),
            Tree::NearestPair => planned(nearest_pair::plan(&patch)),
            _ => Method::Hybrid(Box::new(Hybrid::new(&patch))),
        };
        Self { folding: Folding::new(patch), method }
    }

    /// The error of the patch's finest state.
    pub fn own_level(&self) -> Level {
        self.folding.own_level
    }

    pub fn triangles(&self) -> usize {
        self.folding.live_triangles
    }

    /// Makes every fold of at most `level`.
    pub fn advance(&mut self, level: Level) {
        match &mut self.method {
            Method::Hybrid(hybrid) => hybrid.advance(&mut self.folding, level),
            Method::Planned(folds) => {
                while let Some(fold) = folds.pop_if(|fold| f64::from(fold.error_steps) <= level.steps()) {
                    let wear = &mut self.folding.patch.wear[fold.into as usize];
                    wear.error_steps = wear.error_steps.max(fold.error_steps);
                    self.folding.fold(fold.vertex, fold.into, Level::at_least(fold.error_steps.into()));
                }
            }
        }
    }

    pub fn finish(self) -> Patch {
        self.folding.patch
    }
}
