//! A mesh of any topology while its vertices fold.

use std::hint::select_unpredictable;

use catwalk_format::{Colour, ErrorLevel, PartId, Triangle};

use crate::simplify::node_mesh::NodeMesh;

const END: u32 = u32::MAX;
/// Four values of [`Linked::state`] that no translucent triangle has.
const DEAD: u8 = 0;
const FRONT_ONLY: u8 = u8::MAX;
const SMOOTH: u8 = FRONT_ONLY - 1;
const ON_TOP: u8 = SMOOTH - 1;
const OPAQUE: u8 = ON_TOP - 1;

/// What tells one surface from another: its part, and its colour with its opacity as a fourth channel.
pub(super) type Surface = (PartId, [u8; 4]);

/// A triangle's corners, and for each the next corner at the same vertex. Corners are numbered four to a triangle.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct Linked {
    vertices: [u32; 3],
    next: [u32; 3],
    /// Copied from the page, so that evaluating a fold touches one cache line for each triangle.
    part: PartId,
    colour: Colour,
    /// [`DEAD`], [`FRONT_ONLY`], [`SMOOTH`], [`ON_TOP`], or its opacity up to [`OPAQUE`]. One byte is all that is left of the 32.
    state: u8,
}

fn state(triangle: &Triangle) -> u8 {
    match triangle {
        _ if triangle.is_front_only() => FRONT_ONLY,
        _ if triangle.is_on_top() => ON_TOP,
        _ if triangle.is(Triangle::SMOOTH) && !triangle.is_translucent() => SMOOTH,
        _ => (triangle.opacity() * f32::from(OPAQUE)) as u8,
    }
}

/// A live triangle as one of its corners sees it.
#[derive(Clone, Copy)]
pub(super) struct StarTriangle {
    corner: u32,
    /// The other two vertices, in the triangle's own order.
    pub others: [u32; 2],
}

impl StarTriangle {
    fn triangle(&self) -> usize {
        self.corner as usize / 4
    }

    fn edge(&self) -> [u32; 2] {
        let [a, b] = self.others;
        [a.min(b), a.max(b)]
    }

    /// One of 64 bits, the same for all that have the same edge.
    fn edge_bit(&self) -> u64 {
        1 << (self.others[0].wrapping_add(self.others[1]) % u64::BITS)
    }
}

pub(super) struct FoldingMesh {
    pub node_mesh: NodeMesh,
    pub finest_level: ErrorLevel,
    pub live_triangles: usize,
    pub has_two_faced_sheets: bool,
    triangles: Vec<Linked>,
    first_corner: Vec<u32>,
    moved: Vec<StarTriangle>,
    stayed: Vec<StarTriangle>,
}

impl FoldingMesh {
    pub fn new(node_mesh: NodeMesh) -> Self {
        let mut first_corner = vec![END; node_mesh.page.vertices.len()];
        let triangles: Vec<_> = ((0..).step_by(4).zip(&node_mesh.page.triangles))
            .map(|(corner, triangle)| Linked {
                vertices: triangle.corners,
                next: std::array::from_fn(|side| {
                    std::mem::replace(&mut first_corner[triangle.corners[side] as usize], corner + side as u32)
                }),
                part: triangle.part,
                colour: triangle.colour,
                state: state(triangle),
            })
            .collect();
        let finest_level =
            node_mesh.page.children.iter().map(|child| child.coarse_level).fold(ErrorLevel::FINEST, ErrorLevel::max);
        let live_triangles = triangles.len();
        let has_two_faced_sheets = triangles.iter().any(|triangle| triangle.state == FRONT_ONLY);
        Self {
            node_mesh,
            finest_level,
            live_triangles,
            has_two_faced_sheets,
            triangles,
            first_corner,
            moved: Vec::new(),
            stayed: Vec::new(),
        }
    }

    /// Fills `star` with the live triangles at `vertex`, and unlinks the dead ones on the way.
    #[inline(always)]
    pub fn star(&mut self, vertex: u32, star: &mut Vec<StarTriangle>) {
        star.clear();
        let mut before = END;
        let mut corner = self.first_corner[vertex as usize];
        while corner != END {
            let triangle = &self.triangles[corner as usize / 4];
            let side = (corner as usize % 4).min(2);
            let next = triangle.next[side];
            if triangle.state != DEAD {
                let [a, b, c] = triangle.vertices;
                let others = select_unpredictable(side == 0, [b, c], select_unpredictable(side == 1, [c, a], [a, b]));
                star.push(StarTriangle { corner, others });
                before = corner;
            } else if before == END {
                self.first_corner[vertex as usize] = next;
            } else {
                self.triangles[before as usize / 4].next[before as usize % 4] = next;
            }
            corner = next;
        }
    }

    /// Folds `vertex` into another. Triangles that collapse die, and so does the less opaque, the lower or else the later
    /// of two that come to coincide, as in a cut of the finished page.
    pub fn fold(&mut self, vertex: u32, into: u32, level: ErrorLevel) {
        let stored = &mut self.node_mesh.page.vertices[vertex as usize];
        stored.parent = into;
        stored.level = level.max(self.finest_level);
        let mut moved = std::mem::take(&mut self.moved);
        let mut stayed = std::mem::take(&mut self.stayed);
        self.star(vertex, &mut moved);
        self.star(into, &mut stayed);
        self.first_corner[vertex as usize] = END;
        // Few triangles have a twin, and these bits rule out most of the others without a search.
        let edge_bits = stayed.iter().fold(0, |bits, other| bits | other.edge_bit());
        for incident in &moved {
            if incident.others.contains(&into) {
                self.kill(incident.triangle());
                continue;
            }
            let state = |star: &StarTriangle| self.triangles[star.triangle()].state;
            let shown_side = |star: &StarTriangle| (state(star) == FRONT_ONLY).then_some(star.others);
            let searched = if edge_bits & incident.edge_bit() == 0 { &[] } else { &stayed[..] };
            let twin = searched.iter().find(|other| {
                other.edge() == incident.edge() && state(other) != DEAD && shown_side(other) == shown_side(incident)
            });
            if let Some(twin) = twin {
                let rank = |star: &StarTriangle| (!state(star).min(OPAQUE), state(star) != ON_TOP, star.triangle());
                self.kill(rank(twin).max(rank(incident)).2);
            }
            let triangle = &mut self.triangles[incident.triangle()];
            let side = incident.corner as usize % 4;
            triangle.vertices[side] = into;
            triangle.next[side] = std::mem::replace(&mut self.first_corner[into as usize], incident.corner);
        }
        self.moved = moved;
        self.stayed = stayed;
    }

    #[inline]
    pub fn surface(&self, incident: &StarTriangle) -> Surface {
        let Linked { part, colour: [red, green, blue], state, .. } = self.triangles[incident.triangle()];
        (part, [red, green, blue, state.min(OPAQUE)])
    }

    #[inline]
    pub fn is_smooth(&self, incident: &StarTriangle) -> bool {
        self.triangles[incident.triangle()].state == SMOOTH
    }

    #[inline]
    pub fn is_on_top(&self, incident: &StarTriangle) -> bool {
        self.triangles[incident.triangle()].state == ON_TOP
    }

    /// Removes one side of each two-faced sheet from a star. With both, every edge would look like a crease, and the
    /// sheet's real border would count for no more than those.
    pub fn keep_one_side(&self, star: &mut Vec<StarTriangle>) {
        let is_front_only = |incident: &StarTriangle| self.triangles[incident.triangle()].state == FRONT_ONLY;
        let mut index = 0;
        while let Some(&back) = star.get(index) {
            let is_its_front = |front: &StarTriangle| {
                front.others == [back.others[1], back.others[0]] && self.surface(front) < self.surface(&back)
            };
            if is_front_only(&back) && star.iter().any(is_its_front) {
                star.swap_remove(index);
            } else {
                index += 1;
            }
        }
    }

    /// The triangles that were at the vertex which folded last.
    pub fn last_moved(&self) -> &[StarTriangle] {
        &self.moved
    }

    fn kill(&mut self, triangle: usize) {
        self.triangles[triangle].state = DEAD;
        self.live_triangles -= 1;
    }
}

/// A fold decided from positions alone.
pub(super) struct PlannedFold {
    pub vertex: u32,
    pub into: u32,
    pub error_steps: f32,
}
