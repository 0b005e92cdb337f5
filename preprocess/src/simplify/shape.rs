//! A shape that occurs more than once, and all that is worked out once for its copies.
//!
//! Each result depends on the shape alone, so it does not matter which thread is the first to need it.

use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};

use catwalk_format::{ErrorLevel, Normal, Triangle, Vertex};
use glam::{DVec3, Vec3};
use parking_lot::Mutex;

use super::node_mesh::{FoldError, LeafRange, MadeFold, NodeMesh, Replayed};
use super::solids::{self, Solids};
use super::strands::Piece;
use super::tree::record_folds;
use crate::mesh::indexed::IndexedMesh;
use crate::mesh::islands::{Islands, Pattern, Pose};
use crate::mesh::normals::{Shading, shade};
use crate::mesh::stars::Stars;
use crate::mesh::weld::mix;

/// What a copy lies flush in changes its folds. A shape keeps them for this many such cases.
const MAX_FOLDINGS: usize = 4;
/// A triangle with its shading, its finish and its share of the pieces.
const BYTES_PER_TRIANGLE: usize = 40;
const BYTES_PER_VERTEX: usize = size_of::<DVec3>() + size_of::<[Vec3; 2]>() + MAX_FOLDINGS * size_of::<MadeFold>();
/// The heads of its lists, and its first piece.
const BYTES_PER_SHAPE: usize = 768;

pub(super) struct Shape {
    pub pattern: Pattern,
    shaded: OnceLock<Shaded>,
    solids: OnceLock<Solids>,
    /// Each with a hash of the triangles' flags, and the latest first.
    foldings: Mutex<VecDeque<(u64, Arc<[MadeFold]>)>>,
}

struct Shaded {
    directions: Vec<[Vec3; 2]>,
    /// For each triangle, its flags and whether it is curved.
    triangles: Vec<(u8, bool)>,
}

impl Shape {
    pub fn new(pattern: Pattern) -> Self {
        Self { pattern, shaded: OnceLock::new(), solids: OnceLock::new(), foldings: Mutex::default() }
    }

    /// What it takes once everything has been worked out.
    pub fn bytes(&self) -> u64 {
        let IndexedMesh { positions, triangles, .. } = &self.pattern.mesh;
        (BYTES_PER_SHAPE + positions.len() * BYTES_PER_VERTEX + triangles.len() * BYTES_PER_TRIANGLE) as u64
    }

    fn shaded(&self) -> &Shaded {
        self.shaded.get_or_init(|| {
            let mut mesh = self.pattern.mesh.clone();
            let stars = Stars::new(&mesh);
            let is_wanted = vec![true; mesh.positions.len()];
            let Shading { directions, faces } = shade(&mut mesh, &stars, &is_wanted);
            let triangles = mesh.triangles.iter().zip(faces).map(|(it, face)| (it.flags, face.is_curved)).collect();
            Shaded { directions, triangles }
        })
    }

    fn solids(&self) -> &Solids {
        let mesh = &self.pattern.mesh;
        self.solids.get_or_init(|| solids::find(mesh.clone(), Some(vec![false; mesh.positions.len()])))
    }

    /// Its folds if its triangles have these flags.
    fn folds(&self, flags: impl Iterator<Item = u8> + Clone) -> Arc<[MadeFold]> {
        let hash = flags.clone().fold(0, |hash, flags| mix(hash ^ u64::from(flags)));
        let mut foldings = self.foldings.lock();
        let known = foldings.iter().position(|&(known, _)| known == hash).and_then(|place| foldings.remove(place));
        let folds = known.map_or_else(|| record_folds(self.node_mesh(flags)).into(), |(_, folds)| folds);
        foldings.truncate(MAX_FOLDINGS - 1);
        foldings.push_front((hash, folds.clone()));
        folds
    }

    fn node_mesh(&self, flags: impl Iterator<Item = u8>) -> NodeMesh {
        let IndexedMesh { positions, triangles, .. } = &self.pattern.mesh;
        let mut shape = NodeMesh::default();
        shape.page.triangles = triangles.iter().zip(flags).map(|(it, flags)| Triangle { flags, ..*it }).collect();
        shape.page.vertices =
            positions.iter().zip(0..).map(|(&at, place)| Vertex::new(at, [Normal::NONE; 2], place)).collect();
        shape.users = vec![LeafRange::NONE; positions.len()];
        shape.fold_error = vec![FoldError::default(); positions.len()];
        shape
    }
}

/// An island of a chunk that has such a shape.
pub(super) struct Repeat {
    pub island: u32,
    pub shape: Arc<Shape>,
    pub centre: DVec3,
    pub pose: Pose,
}

impl Repeat {
    /// Nothing that it takes from its shape claims less error, since it differs from the shape by that much.
    fn finest_level(&self) -> ErrorLevel {
        ErrorLevel::at_least(self.pose.deviation_steps)
    }

    pub fn shade(&self, islands: &Islands, mesh: &mut IndexedMesh, shading: &mut Shading) {
        let Shaded { directions, triangles } = self.shape.shaded();
        let turn = self.pose.turn.as_mat3();
        for (&vertex, pair) in islands.vertices.of(self.island).iter().zip(directions) {
            shading.directions[vertex as usize] = pair.map(|direction| turn * direction);
        }
        for (&triangle, &(flags, is_curved)) in islands.triangles.of(self.island).iter().zip(triangles) {
            mesh.triangles[triangle as usize].flags = flags;
            shading.faces[triangle as usize].is_curved = is_curved;
        }
    }

    /// Marks its solids and sheets in `mesh`, and adds its pieces to `pieces`.
    pub fn place_solids(&self, islands: &Islands, mesh: &mut IndexedMesh, pieces: &mut Vec<Piece>) {
        let Pattern { mesh: original, centre, .. } = &self.shape.pattern;
        let triangles = islands.triangles.of(self.island);
        let turn = self.pose.turn.as_mat3();
        for mut piece in self.shape.solids().apply(mesh, triangles) {
            if let Some(fit) = &mut piece.fit {
                let strand = &mut fit.strand;
                strand.centre = self.centre + self.pose.turn * (strand.centre - centre);
                strand.axes = strand.axes.map(|axis| turn * axis);
                strand.birth = strand.birth.max(self.finest_level());
                strand.part = mesh.triangles[piece.triangles[0] as usize].part;
                // All the colours of a copy differ from its shape's by the same amount.
                let [from, to] = [&original.triangles[0], &mesh.triangles[triangles[0] as usize]].map(|it| it.colour);
                strand.colour = [0, 1, 2].map(|at| strand.colour[at].wrapping_sub(from[at]).wrapping_add(to[at]));
            }
            pieces.push(piece);
        }
    }

    /// Call once its triangles have all their flags. `number` gives a vertex of the chunk its number in the leaf.
    pub fn replayed(&self, islands: &Islands, mesh: &IndexedMesh, number: impl FnMut(u32) -> u32) -> Replayed {
        let triangles = islands.triangles.of(self.island);
        Replayed {
            folds: self.shape.folds(triangles.iter().map(|&triangle| mesh.triangles[triangle as usize].flags)),
            vertices: islands.vertices.of(self.island).iter().copied().map(number).collect(),
            triangles: triangles.len() as u32,
            finest_level: self.finest_level(),
        }
    }
}
