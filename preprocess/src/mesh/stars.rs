//! The triangles at each vertex of a mesh.

use super::groups::Groups;
use super::indexed::IndexedMesh;

pub(crate) struct Stars(Groups);

impl Stars {
    pub fn new(mesh: &IndexedMesh) -> Self {
        Self(Groups::new(mesh.positions.len(), mesh.triangles.iter().flat_map(|triangle| triangle.corners)))
    }

    /// Each is three times a triangle's number, plus the place in it.
    #[inline]
    pub fn corners_at(&self, vertex: u32) -> &[u32] {
        self.0.of(vertex)
    }

    #[inline]
    pub fn triangles_at(&self, vertex: u32) -> impl Iterator<Item = u32> + Clone {
        self.corners_at(vertex).iter().map(|corner| corner / 3)
    }
}
