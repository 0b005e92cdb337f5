//! Pieces: the groups of triangles that the partition keeps together.
//!
//! Touching triangles of one part are gathered, in the source's order, into pieces of up to half a page. A small solid
//! therefore stays whole, needs no seam, and can be proved closed within its leaf. A tube is cut across and never
//! along. A piece of a large surface may come out with a ragged border, which would make long seams. Such a piece is
//! broken up, and each of its triangles is placed by itself.

use catwalk_format::Bounds;
use glam::{DVec3, Vec3};

use crate::limits::Limits;
use crate::mesh::components::{Component, gather};
use crate::mesh::indexed::IndexedMesh;
use crate::mesh::weld::UnionFind;

/// A piece cut from a larger surface is kept whole only if its border edges number at most this many times the square
/// root of its triangle count. For a square the factor is about three.
const MAX_RAGGEDNESS: f64 = 9.0;
/// Touching pieces stay together on disk while that makes the longer of them at most this much longer.
const MAX_GROWTH: f64 = 1.25;
/// Joined pieces stay small enough for a chunk to hold this many, so that chunks can still be filled evenly.
const MIN_PIECES_PER_CHUNK: u64 = 8;

#[derive(Clone, Copy)]
pub(crate) struct Piece {
    pub centre: DVec3,
    pub size: Vec3,
    pub triangles: u32,
    pub id: u32,
}

impl Piece {
    fn new(bounds: Bounds, triangles: u32, id: u32) -> Self {
        Self { centre: bounds.centre(), size: bounds.size().as_vec3(), triangles, id }
    }

    pub fn bounds(&self) -> Bounds {
        let half = self.size.as_dvec3() / 2.0;
        Bounds { min: self.centre - half, max: self.centre + half }
    }

    pub fn length(&self) -> f64 {
        self.size.max_element().into()
    }
}

pub(crate) struct Pieces {
    pub pieces: Vec<Piece>,
    /// The id of each triangle's piece, which is its place in `pieces` until they are reordered.
    pub of_triangle: Vec<u32>,
}

impl Pieces {
    /// Pieces of a block of the stream, whose first and last parts may go on in other blocks. Some have no triangle.
    pub fn of_block(mesh: &IndexedMesh, limits: &Limits) -> Self {
        let ends = [mesh.triangles.first(), mesh.triangles.last()].map(|end| end.map(|triangle| triangle.part));
        let pieces = Self::new(mesh, limits.piece_triangles(), |part| ends.contains(&Some(part)));
        pieces.rejoined(mesh, limits.chunk_triangles / MIN_PIECES_PER_CHUNK)
    }

    pub fn of_chunk(mesh: &IndexedMesh, max_triangles: u32) -> Self {
        Self::new(mesh, max_triangles, |_| false)
    }

    fn new(mesh: &IndexedMesh, max_triangles: u32, goes_on: impl Fn(u32) -> bool) -> Self {
        let (mut of_triangle, components) = gather(mesh, max_triangles);
        let mut vertex_counts = vec![0; components.len()];
        let mut last_component = vec![NONE; mesh.positions.len()];
        for (triangle, &first) in mesh.triangles.iter().zip(&of_triangle) {
            let is_new = |corner: &u32| std::mem::replace(&mut last_component[*corner as usize], first) != first;
            vertex_counts[first as usize] += triangle.corners.into_iter().filter(is_new).count() as u32;
        }

        let mut pieces = Vec::new();
        let mut bounds = Vec::<Bounds>::new();
        for (index, triangle) in mesh.triangles.iter().enumerate() {
            let first = of_triangle[index] as usize;
            let own = Bounds::around(mesh.corners(triangle));
            let Component { triangles, is_cut } = components[first];
            // By Euler's formula, for a surface with few holes.
            let border_edges = 2.0 * f64::from(vertex_counts[first]) - f64::from(triangles) - 4.0;
            let whole =
                !(is_cut || goes_on(triangle.part)) || border_edges <= MAX_RAGGEDNESS * f64::from(triangles).sqrt();
            if whole && first != index {
                of_triangle[index] = of_triangle[first];
                let known = &mut bounds[of_triangle[first] as usize];
                *known = known.union(own);
            } else {
                of_triangle[index] = pieces.len() as u32;
                pieces.push(if whole { triangles } else { 1 });
                bounds.push(own);
            }
        }
        drop((components, vertex_counts));
        let piece = |((id, triangles), bounds)| Piece::new(bounds, triangles, id);
        Self { pieces: (0..).zip(pieces).zip(bounds).map(piece).collect(), of_triangle }
    }

    /// Joins touching pieces that lie in much the same place. Without this, a finely tessellated coil alternates
    /// between straight pieces and bends, and a split that separates the two kinds cuts every tube dozens of times.
    fn rejoined(mut self, mesh: &IndexedMesh, max_triangles: u64) -> Self {
        let mut sets = UnionFind::new(self.pieces.len());
        let mut last_user = vec![NONE; mesh.positions.len()];
        for (triangle, &id) in mesh.triangles.iter().zip(&self.of_triangle) {
            if self.pieces[id as usize].triangles == 1 {
                continue;
            }
            for corner in triangle.corners {
                let user = std::mem::replace(&mut last_user[corner as usize], id);
                if user == NONE || user == id {
                    continue;
                }
                let [a, b] = [user, id].map(|id| self.pieces[sets.find(id) as usize]);
                let both = Piece::new(a.bounds().union(b.bounds()), a.triangles + b.triangles, a.id.min(b.id));
                let is_compact = both.length() <= MAX_GROWTH * a.length().max(b.length());
                if a.id != b.id && is_compact && u64::from(both.triangles) <= max_triangles {
                    sets.join(a.id, b.id);
                    self.pieces[both.id as usize] = both;
                }
            }
        }
        self.of_triangle.iter_mut().for_each(|id| *id = sets.find(*id));
        self
    }
}

const NONE: u32 = u32::MAX;
