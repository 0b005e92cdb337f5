//! Folding and unfolding one vertex at a time, as the thesis does, against a cut made from scratch.

use std::collections::BTreeSet;

use catwalk_format::{Level, Page};
use fastrand::Rng;

use crate::scenes::{TREES, built, options, troubled};

/// Every triangle's present corners, which each fold and unfold changes in place.
struct Incremental<'a> {
    page: &'a Page,
    active: Vec<bool>,
    corners: Vec<[u32; 3]>,
}

impl Incremental<'_> {
    fn parent(&self, vertex: u32) -> u32 {
        self.page.vertices[vertex as usize].parent
    }

    fn descends(&self, mut vertex: u32, from: u32) -> bool {
        while vertex != from && self.parent(vertex) != vertex {
            vertex = self.parent(vertex);
        }
        vertex == from
    }

    fn fold(&mut self, vertex: u32) {
        for child in 0..self.active.len() as u32 {
            if child != vertex && self.parent(child) == vertex && self.active[child as usize] {
                self.fold(child);
            }
        }
        let parent = self.parent(vertex);
        self.active[vertex as usize] = false;
        self.corners.iter_mut().flatten().filter(|corner| **corner == vertex).for_each(|corner| *corner = parent);
    }

    fn unfold(&mut self, vertex: u32) {
        if !self.active[self.parent(vertex) as usize] {
            self.unfold(self.parent(vertex));
        }
        self.active[vertex as usize] = true;
        for (index, triangle) in self.page.triangles.iter().enumerate() {
            for side in 0..3 {
                if self.corners[index][side] == self.parent(vertex) && self.descends(triangle.corners[side], vertex) {
                    self.corners[index][side] = vertex;
                }
            }
        }
    }

    fn first_active_ancestor(&self, vertex: u32) -> u32 {
        if self.active[vertex as usize] { vertex } else { self.first_active_ancestor(self.parent(vertex)) }
    }
}

/// Those with three corners, each once, in order.
fn distinct(triangles: impl Iterator<Item = [u32; 3]>) -> Vec<[u32; 3]> {
    let mut seen = BTreeSet::new();
    triangles.filter(|&corners| BTreeSet::from(corners).len() == 3 && seen.insert(BTreeSet::from(corners))).collect()
}

#[test]
fn any_sequence_of_folds_and_unfolds_gives_the_cut_from_scratch() {
    let random = &mut Rng::with_seed(11);
    for tree in TREES {
        let mut pages = Vec::new();
        let walked = built(&troubled(4), &options(tree))
            .walk(|_, _, page| page.inspect(|page| pages.push(page.clone())).map(|page| page.children));
        walked.unwrap();
        pages.retain(|page| page.vertices.iter().filter(|vertex| vertex.level != Level::NEVER).count() > 10);
        for _ in 0..20 {
            let page = &pages[random.usize(..pages.len())];
            let corners = page.triangles.iter().map(|triangle| triangle.corners).collect();
            let mut mesh = Incremental { page, active: vec![true; page.vertices.len()], corners };
            for _ in 0..80 {
                let vertex = random.u32(..page.vertices.len() as u32);
                match (mesh.parent(vertex) == vertex, mesh.active[vertex as usize]) {
                    (true, _) => continue,
                    (false, true) => mesh.fold(vertex),
                    (false, false) => mesh.unfold(vertex),
                }
                let mapped = page
                    .triangles
                    .iter()
                    .map(|triangle| triangle.corners.map(|corner| mesh.first_active_ancestor(corner)));
                let cut = page.cut(&page.proxies(|vertex| mesh.active[vertex]), |_| true);
                let cut: Vec<_> = cut.iter().map(|triangle| triangle.corners).collect();
                assert_eq!(cut, distinct(mapped), "{tree:?}");
                assert_eq!(cut, distinct(mesh.corners.iter().copied()), "{tree:?}");
            }
        }
    }
}
