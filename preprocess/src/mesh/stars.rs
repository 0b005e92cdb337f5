//! The triangles at each vertex of a mesh.

use std::ops::Range;

use super::indexed::IndexedMesh;

pub(crate) struct Stars {
    /// Each is three times a triangle's number, plus the place in it. They are sorted by their vertex.
    pub corners: Vec<u32>,
    /// Where each vertex's corners begin, and where the last one's end.
    starts: Vec<u32>,
}

impl Stars {
    pub fn new(mesh: &IndexedMesh) -> Self {
        let vertices = || mesh.triangles.iter().flat_map(|triangle| triangle.corners).map(|vertex| vertex as usize);
        let mut starts = vec![0u32; mesh.positions.len() + 2];
        vertices().for_each(|vertex| starts[vertex + 2] += 1);
        for vertex in 1..starts.len() {
            starts[vertex] += starts[vertex - 1];
        }
        let mut corners = vec![0; mesh.triangles.len() * 3];
        vertices().enumerate().for_each(|(corner, vertex)| {
            corners[starts[vertex + 1] as usize] = corner as u32;
            starts[vertex + 1] += 1;
        });
        starts.pop();
        Self { corners, starts }
    }

    /// For each vertex, its range of `corners`.
    pub fn ranges(&self) -> impl Iterator<Item = Range<usize>> {
        self.starts.windows(2).map(|bounds| bounds[0] as usize..bounds[1] as usize)
    }

    #[inline]
    pub fn triangles_at(&self, vertex: u32) -> impl Iterator<Item = u32> + Clone {
        let range = self.starts[vertex as usize] as usize..self.starts[vertex as usize + 1] as usize;
        self.corners[range].iter().map(|corner| corner / 3)
    }
}
