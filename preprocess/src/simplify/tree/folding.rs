//! A mesh of any topology while its vertices fold.

use catwalk_format::{Colour, Level, PartId};

use crate::simplify::node_mesh::Patch;

const END: u32 = u32::MAX;

/// A triangle's corners, and for each the next corner at the same vertex. Corners are numbered four to a triangle.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct Linked {
    vertices: [u32; 3],
    next: [u32; 3],
    /// Copied from the page, so that pricing a fold touches one cache line for each triangle.
    part: PartId,
    colour: Colour,
    alive: bool,
}

/// A live triangle as one of its corners sees it.
#[derive(Clone, Copy)]
pub(super) struct Wedge {
    corner: u32,
    /// The other two vertices, in the triangle's own order.
    pub others: [u32; 2],
}

impl Wedge {
    fn triangle(&self) -> usize {
        self.corner as usize / 4
    }

    fn edge(&self) -> [u32; 2] {
        let [a, b] = self.others;
        [a.min(b), a.max(b)]
    }
}

pub(super) struct Folding {
    pub patch: Patch,
    pub own_level: Level,
    pub live_triangles: usize,
    triangles: Vec<Linked>,
    first_corner: Vec<u32>,
    moved: Vec<Wedge>,
    stayed: Vec<Wedge>,
}

impl Folding {
    pub fn new(patch: Patch) -> Self {
        let mut first_corner = vec![END; patch.page.vertices.len()];
        let triangles: Vec<_> = ((0..).step_by(4).zip(&patch.page.triangles))
            .map(|(corner, triangle)| Linked {
                vertices: triangle.corners,
                next: std::array::from_fn(|side| {
                    std::mem::replace(&mut first_corner[triangle.corners[side] as usize], corner + side as u32)
                }),
                part: triangle.part,
                colour: triangle.colour,
                alive: true,
            })
            .collect();
        let own_level = patch.page.children.iter().map(|child| child.coarse_level).fold(Level::FINEST, Level::max);
        let live_triangles = triangles.len();
        Self { patch, own_level, live_triangles, triangles, first_corner, moved: Vec::new(), stayed: Vec::new() }
    }

    /// Fills `star` with the live triangles at `vertex`, and unlinks the dead ones on the way.
    #[inline]
    pub fn star(&mut self, vertex: u32, star: &mut Vec<Wedge>) {
        star.clear();
        let (mut before, mut corner) = (END, self.first_corner[vertex as usize]);
        while corner != END {
            let (triangle, side) = (&self.triangles[corner as usize / 4], (corner as usize % 4).min(2));
            let next = triangle.next[side];
            if triangle.alive {
                let others = [[1, 2, 0], [2, 0, 1]].map(|sides| triangle.vertices[sides[side]]);
                star.push(Wedge { corner, others });
                before = corner;
            } else if before == END {
                self.first_corner[vertex as usize] = next;
            } else {
                self.triangles[before as usize / 4].next[before as usize % 4] = next;
            }
            corner = next;
        }
    }

    /// Folds `vertex` into another. Triangles that collapse die, and so does the later of two that come to coincide,
    /// exactly as in a cut of the finished page.
    pub fn fold(&mut self, vertex: u32, into: u32, level: Level) {
        let stored = &mut self.patch.page.vertices[vertex as usize];
        (stored.parent, stored.level) = (into, level.max(self.own_level));
        let (mut moved, mut stayed) = (std::mem::take(&mut self.moved), std::mem::take(&mut self.stayed));
        self.star(vertex, &mut moved);
        self.star(into, &mut stayed);
        self.first_corner[vertex as usize] = END;
        for wedge in &moved {
            if wedge.others.contains(&into) {
                self.kill(wedge.triangle());
                continue;
            }
            let twin =
                stayed.iter().find(|other| other.edge() == wedge.edge() && self.triangles[other.triangle()].alive);
            if let Some(twin) = twin {
                self.kill(twin.triangle().max(wedge.triangle()));
            }
            let (triangle, side) = (&mut self.triangles[wedge.triangle()], wedge.corner as usize % 4);
            triangle.vertices[side] = into;
            triangle.next[side] = std::mem::replace(&mut self.first_corner[into as usize], wedge.corner);
        }
        (self.moved, self.stayed) = (moved, stayed);
    }

    #[inline]
    pub fn surface(&self, wedge: &Wedge) -> (PartId, Colour) {
        let triangle = &self.triangles[wedge.triangle()];
        (triangle.part, triangle.colour)
    }

    /// The triangles that were at the vertex which folded last.
    pub fn last_moved(&self) -> &[Wedge] {
        &self.moved
    }

    fn kill(&mut self, triangle: usize) {
        self.triangles[triangle].alive = false;
        self.live_triangles -= 1;
    }
}

/// A fold decided from positions alone.
pub(super) struct Fold {
    pub vertex: u32,
    pub into: u32,
    pub error_steps: f32,
}
