//! What follows from the shells of a leaf or of a shape: its closed solids, its two-faced sheets, and its pieces.

use catwalk_format::Triangle;

use super::strands::{self, Piece};
use crate::mesh::indexed::IndexedMesh;
use crate::mesh::sheets::mark_two_faced;
use crate::mesh::shells::{Shells, mark_closed};

pub(super) struct Solids {
    /// For each triangle, whether it is closed and whether it is front only.
    marks: Vec<(bool, bool)>,
    pieces: Vec<Piece>,
}

/// `is_locked` says which vertices other leaves use. Without it, no pieces are looked for.
pub(super) fn find(mut mesh: IndexedMesh, is_locked: Option<Vec<bool>>) -> Solids {
    let shells = Shells::new(&mesh);
    mark_closed(&mut mesh, &shells);
    mark_two_faced(&mut mesh);
    Solids {
        marks: mesh
            .triangles
            .iter()
            .map(|triangle| (triangle.is(Triangle::CLOSED), triangle.is_front_only()))
            .collect(),
        pieces: is_locked.map_or(Vec::new(), |is_locked| strands::find_pieces(&mesh, &shells, is_locked)),
    }
}

impl Solids {
    /// Marks the triangles of a larger mesh that have these rising `numbers`, and returns the pieces with those numbers.
    pub fn apply<'a>(&'a self, mesh: &mut IndexedMesh, numbers: &'a [u32]) -> impl Iterator<Item = Piece> + use<'a> {
        for (&number, &(is_closed, is_front_only)) in numbers.iter().zip(&self.marks) {
            let triangle = &mut mesh.triangles[number as usize];
            triangle.flags |= if is_closed { Triangle::CLOSED } else { 0 };
            if is_front_only {
                triangle.set_front_only();
            }
        }
        self.pieces.iter().map(|piece| Piece {
            triangles: piece.triangles.iter().map(|&own| numbers[own as usize]).collect(),
            fit: piece.fit.clone(),
        })
    }
}
