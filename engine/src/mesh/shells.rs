//! The shells of a mesh: sets of triangles that are joined by their vertices.

use catwalk_format::{Page, Triangle};

/// Union-find over a page's vertices.
pub(super) struct Shells {
    links: Vec<u32>,
}

impl Shells {
    pub fn new<'a>(page: &Page, triangles: impl Iterator<Item = &'a Triangle>) -> Self {
        let mut shells = Self { links: (0..page.vertices.len() as u32).collect() };
        for triangle in triangles {
            let roots = triangle.corners.map(|corner| shells.of(corner));
            let least = roots[0].min(roots[1]).min(roots[2]);
            roots.into_iter().for_each(|root| shells.links[root] = least as u32);
        }
        shells
    }

    /// The vertex that represents the shell of `vertex`. It halves the path as it goes.
    #[inline]
    pub fn of(&mut self, vertex: u32) -> usize {
        let links = &mut self.links;
        let mut at = vertex as usize;
        while links[at] as usize != at {
            links[at] = links[links[at] as usize];
            at = links[at] as usize;
        }
        at
    }
}
