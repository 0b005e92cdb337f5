//! The folds of a chunk's repeated shapes, which are worked out when a leaf first needs them.

use std::sync::Arc;

use catwalk_format::{ErrorLevel, Normal, Triangle, Vertex};
use rustc_hash::FxHashMap;

use super::node_mesh::{FoldError, LeafRange, MadeFold, NodeMesh, Replayed};
use super::tree::record_folds;
use crate::mesh::indexed::IndexedMesh;
use crate::mesh::repeats::{Repeat, Repeats};
use crate::mesh::weld::{Renumbering, mix};

pub(super) struct Shapes {
    repeats: Repeats,
    /// For each leaf, the repeats that lie wholly within it.
    of_leaf: Vec<Vec<Repeat>>,
    /// By the original, and by a hash of the triangles' flags, since what an island lies flush in changes its folds.
    folds: FxHashMap<(u32, u64), Arc<[MadeFold]>>,
}

impl Shapes {
    /// `leaf_holding` gives the one leaf that uses some vertices, if no other does.
    pub fn new(mut repeats: Repeats, leaves: usize, leaf_holding: impl Fn(&[u32]) -> Option<u32>) -> Self {
        let mut of_leaf = vec![Vec::new(); leaves];
        for repeat in std::mem::take(&mut repeats.all) {
            if let Some(leaf) = leaf_holding(repeats.vertices.of(repeat.island)) {
                of_leaf[leaf as usize].push(repeat);
            }
        }
        Self { repeats, of_leaf, folds: FxHashMap::default() }
    }

    /// The repeats in a leaf. `mesh` is the chunk's, and `numbering` gives its vertices their numbers in the leaf.
    pub fn take_leaf(&mut self, leaf: u32, mesh: &IndexedMesh, numbering: &mut Renumbering) -> Vec<Replayed> {
        let Self { repeats, of_leaf, folds } = self;
        let replayed = |repeat: Repeat| {
            let triangles = repeats.triangles.of(repeat.island);
            let flags = triangles.iter().fold(0, |hash, &it| mix(hash ^ u64::from(mesh.triangles[it as usize].flags)));
            let record = || record_folds(shape(mesh, repeats, &repeat)).into();
            Replayed {
                folds: folds.entry((repeat.original, flags)).or_insert_with(record).clone(),
                vertices: repeats.vertices.of(repeat.island).iter().map(|&vertex| numbering.number(vertex)).collect(),
                triangles: triangles.len() as u32,
                finest_level: ErrorLevel::at_least(repeat.deviation_steps.into()),
            }
        };
        std::mem::take(&mut of_leaf[leaf as usize]).into_iter().map(replayed).collect()
    }
}

/// A repeat's triangles by themselves, on the vertices of its original.
fn shape(mesh: &IndexedMesh, repeats: &Repeats, repeat: &Repeat) -> NodeMesh {
    let own = repeats.vertices.of(repeat.island);
    let place = |vertex: u32| own.partition_point(|&other| other < vertex) as u32;
    let triangles = repeats.triangles.of(repeat.island).iter().map(|&number| mesh.triangles[number as usize]);
    let positions = repeats.vertices.of(repeat.original).iter().map(|&vertex| mesh.positions[vertex as usize]);
    let mut shape = NodeMesh::default();
    shape.page.triangles = triangles.map(|it| Triangle { corners: it.corners.map(place), ..it }).collect();
    shape.page.vertices = positions.zip(0..).map(|(at, place)| Vertex::new(at, [Normal::NONE; 2], place)).collect();
    shape.users = vec![LeafRange::NONE; own.len()];
    shape.fold_error = vec![FoldError::default(); own.len()];
    shape
}
