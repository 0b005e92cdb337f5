//! A mesh of any topology while its vertices fold.

use std::ops::Range;

use catwalk_format::{Colour, ErrorLevel, PartId, Triangle};

use crate::simplify::node_mesh::{MadeFold, NodeMesh};

/// Four values of [`FoldingTriangle::state`] that no translucent triangle has.
const DEAD: u8 = 0;
const FRONT_ONLY: u8 = u8::MAX;
const SMOOTH: u8 = FRONT_ONLY - 1;
const ON_TOP: u8 = SMOOTH - 1;
const OPAQUE: u8 = ON_TOP - 1;

/// What tells one surface from another: its part, and its colour with its opacity as a fourth channel.
pub(super) type Surface = (PartId, [u8; 4]);

/// A triangle as it is now. Corners are numbered four to a triangle.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct FoldingTriangle {
    /// The first two come again at the end, so that the two after any corner lie side by side.
    vertices: [u32; 5],
    /// Copied from the page, so that evaluating a fold touches one cache line for each triangle.
    part: PartId,
    colour: Colour,
    /// [`DEAD`], [`FRONT_ONLY`], [`SMOOTH`], [`ON_TOP`], or its opacity up to [`OPAQUE`].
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

/// Where the corners of the live triangles at one vertex are listed.
#[derive(Clone, Copy, Default)]
struct List {
    start: u32,
    length: u32,
    capacity: u32,
}

impl List {
    fn range(self) -> Range<usize> {
        self.start as usize..(self.start + self.length) as usize
    }
}

pub(super) struct FoldingMesh {
    pub node_mesh: NodeMesh,
    /// No fold has an error below this, which is that of the mesh itself.
    pub finest_level: ErrorLevel,
    pub live_triangles: usize,
    pub has_two_faced_sheets: bool,
    /// The folds so far, if they are wanted.
    pub record: Option<Vec<MadeFold>>,
    triangles: Vec<FoldingTriangle>,
    lists: Vec<List>,
    corners: Vec<u32>,
    moved: Vec<StarTriangle>,
    stayed: Vec<StarTriangle>,
}

impl FoldingMesh {
    /// It leaves out the islands whose folds are replayed.
    pub fn new(node_mesh: NodeMesh) -> Self {
        let mut is_replayed = vec![false; node_mesh.page.vertices.len()];
        for &vertex in node_mesh.replayed.iter().flat_map(|island| &island.vertices) {
            is_replayed[vertex as usize] = true;
        }
        let mut lists = vec![List::default(); is_replayed.len()];
        let mut triangles = Vec::with_capacity(node_mesh.page.triangles.len());
        for triangle in node_mesh.page.triangles.iter().filter(|triangle| !is_replayed[triangle.corners[0] as usize]) {
            let Triangle { corners: [a, b, c], part, colour, .. } = *triangle;
            triangles.push(FoldingTriangle { vertices: [a, b, c, a, b], part, colour, state: state(triangle) });
            for vertex in triangle.corners {
                lists[vertex as usize].capacity += 1;
            }
        }
        let mut end = 0;
        for list in &mut lists {
            list.start = end;
            end += list.capacity;
        }
        let mut corners = vec![0; end as usize];
        for (number, triangle) in triangles.iter().enumerate().rev() {
            for side in 0..3 {
                let list = &mut lists[triangle.vertices[side] as usize];
                corners[list.range().end] = (4 * number + side) as u32;
                list.length += 1;
            }
        }
        let finest_level =
            node_mesh.page.children.iter().map(|child| child.coarse_level).fold(ErrorLevel::FINEST, ErrorLevel::max);
        Self {
            node_mesh,
            finest_level,
            live_triangles: triangles.len(),
            has_two_faced_sheets: triangles.iter().any(|triangle| triangle.state == FRONT_ONLY),
            record: None,
            triangles,
            lists,
            corners,
            moved: Vec::new(),
            stayed: Vec::new(),
        }
    }

    /// Whether any triangle has been listed at a vertex.
    pub fn is_used(&self, vertex: u32) -> bool {
        self.lists[vertex as usize].capacity > 0
    }

    /// Fills `star` with the live triangles at `vertex`.
    #[inline(always)]
    pub fn star(&self, vertex: u32, star: &mut Vec<StarTriangle>) {
        star.clear();
        star.extend(self.corners[self.lists[vertex as usize].range()].iter().map(|&corner| {
            let vertices = &self.triangles[corner as usize / 4].vertices;
            let side = (corner as usize % 4).min(2);
            StarTriangle { corner, others: [vertices[side + 1], vertices[side + 2]] }
        }));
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
        let live_before = self.live_triangles;
        // Few triangles have a twin, and these bits rule out most of the others without a search.
        let edge_bits = stayed.iter().fold(0, |bits, other| bits | other.edge_bit());
        for incident in &moved {
            if incident.others.contains(&into) {
                let [a, b] = incident.others;
                self.kill(incident.triangle(), &[if a == into { b } else { a }]);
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
                self.kill(rank(twin).max(rank(incident)).2, &incident.others);
            }
            let vertices = &mut self.triangles[incident.triangle()].vertices;
            *vertices = vertices.map(|corner| if corner == vertex { into } else { corner });
        }
        self.join_lists(vertex, into, moved.iter().rev().chain(&stayed));
        if let Some(record) = &mut self.record {
            let killed_triangles = (live_before - self.live_triangles) as u32;
            let fold_error = self.node_mesh.fold_error[into as usize];
            record.push(MadeFold { vertex, into, level, killed_triangles, fold_error });
        }
        self.moved = moved;
        self.stayed = stayed;
    }

    /// Lists the live ones among both vertices' triangles at `into`.
    #[inline(always)]
    fn join_lists<'a>(&mut self, vertex: u32, into: u32, both: impl Iterator<Item = &'a StarTriangle>) {
        let gone = std::mem::take(&mut self.lists[vertex as usize]);
        let list = &mut self.lists[into as usize];
        let most = list.length + gone.length;
        if gone.capacity > list.capacity {
            *list = gone;
        }
        if most > list.capacity {
            // With room to spare, or the hub of a fan would need a new list for every fold.
            *list = List { start: self.corners.len() as u32, length: 0, capacity: 2 * most };
            self.corners.resize(self.corners.len() + list.capacity as usize, 0);
        }
        let corners = &mut self.corners[list.start as usize..];
        let mut live = 0;
        both.for_each(|incident| {
            corners[live] = incident.corner;
            live += usize::from(self.triangles[incident.triangle()].state != DEAD);
        });
        list.length = live as u32;
    }

    #[inline]
    pub fn surface(&self, incident: &StarTriangle) -> Surface {
        let FoldingTriangle { part, colour: [red, green, blue], state, .. } = self.triangles[incident.triangle()];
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

    /// `bystanders` are those of its vertices that the fold does not join.
    #[inline(always)]
    fn kill(&mut self, triangle: usize, bystanders: &[u32]) {
        for &vertex in bystanders {
            let list = &mut self.lists[vertex as usize];
            let corners = &mut self.corners[list.range()];
            // Every corner is written and only the others are counted, which needs no branch.
            let mut kept = 0;
            for index in 0..corners.len() {
                let corner = corners[index];
                corners[kept] = corner;
                kept += usize::from(corner as usize / 4 != triangle);
            }
            list.length = kept as u32;
        }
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
