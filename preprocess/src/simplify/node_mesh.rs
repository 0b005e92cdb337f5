//! A node's finest state while the octree is built, with what its vertices remember from the levels below.

use std::sync::Arc;

use catwalk_format::{ErrorLevel, Node, Page, Retreat, Strand, Triangle, Vertex};

use crate::mesh::weld::{Renumbering, Welder};

/// A run of leaves in depth-first order. A leaf's number is its chunk's, then its own within the chunk.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LeafRange {
    first: u64,
    last: u64,
}

impl Default for LeafRange {
    fn default() -> Self {
        Self::NONE
    }
}

impl LeafRange {
    pub const NONE: Self = Self { first: u64::MAX, last: 0 };

    pub fn leaf(chunk: u32, leaf: u32) -> Self {
        let number = u64::from(chunk) << 32 | u64::from(leaf);
        Self { first: number, last: number }
    }

    pub fn chunks(first: u32, last: u32) -> Self {
        Self::leaf(first, 0).union(Self::leaf(last, u32::MAX))
    }

    pub fn union(self, other: Self) -> Self {
        Self { first: self.first.min(other.first), last: self.last.max(other.last) }
    }

    /// The number within its chunk, if it is a single leaf.
    pub fn only_leaf(self) -> Option<u32> {
        (self.first == self.last).then_some(self.first as u32)
    }

    pub fn contains(self, other: Self) -> bool {
        self.first <= other.first && other.last <= self.last
    }
}

/// The error that the folds so far have accumulated at a vertex.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct FoldError {
    /// How far the surface that it stands for has moved.
    pub error_steps: f32,
    /// Area that has vanished from that surface, less any gained, in square steps.
    pub lost_area: f32,
}

/// A fold of a shape, whose vertices are numbered among themselves.
#[derive(Clone, Copy)]
pub(crate) struct MadeFold {
    pub vertex: u32,
    pub into: u32,
    pub level: ErrorLevel,
    pub killed_triangles: u32,
    /// What has accumulated at `into` after it.
    pub fold_error: FoldError,
}

/// An island of a leaf that folds as others of its shape do.
pub(crate) struct Replayed {
    pub folds: Arc<[MadeFold]>,
    /// The leaf's number for each vertex of the shape.
    pub vertices: Vec<u32>,
    pub triangles: u32,
    /// None of its folds claims less error, since it differs from the shape by that much.
    pub finest_level: ErrorLevel,
}

#[derive(Default)]
pub(crate) struct NodeMesh {
    pub page: Page,
    /// The strands that are not in the page: all of them until the node is folded, and then those not yet born.
    pub strands: Vec<Strand>,
    /// The leaves below the node.
    pub leaf_range: LeafRange,
    /// For each vertex, the leaves that use it.
    pub users: Vec<LeafRange>,
    pub fold_error: Vec<FoldError>,
    /// For each vertex. The page gets only those of the vertices that are not locked, so that no seam opens.
    pub retreats: Vec<Retreat>,
    /// Only a leaf has any, and only until it is folded.
    pub replayed: Vec<Replayed>,
}

/// A node mesh that has its trees, and its coarsest state.
pub(crate) struct Folded {
    pub node_mesh: NodeMesh,
    pub triangles: Vec<Triangle>,
    /// Those that are not yet born name their runs of `triangles`.
    strands: Vec<Strand>,
}

impl Folded {
    pub fn new(mut node_mesh: NodeMesh, level: ErrorLevel) -> Self {
        for vertex in 0..node_mesh.retreats.len() {
            if !node_mesh.is_locked(vertex) {
                node_mesh.page.vertices[vertex].retreat = node_mesh.retreats[vertex];
            }
        }
        let page = &node_mesh.page;
        let mut numbers = Vec::new();
        let proxies = page.proxies(|vertex| page.vertices[vertex].level > level);
        let mut triangles = page.cut_numbered(&proxies, |_, _| true, |number| numbers.push(number as u32));
        let cut = page.cut_strands(|_| level, |_| true);
        for (triangle, &number) in triangles.iter_mut().zip(&numbers) {
            triangle.flags |= if cut.replaces[number as usize] { Triangle::STRANDED } else { 0 };
        }
        let mut strands = cut.strands;
        for strand in &mut strands {
            strand.birth = ErrorLevel::EXACT;
            strand.triangles = 0..0;
            strand.level = ErrorLevel::NEVER;
        }
        let renumbered = |number: u32| numbers.partition_point(|&kept| kept < number) as u32;
        for mut strand in std::mem::take(&mut node_mesh.strands) {
            strand.triangles = renumbered(strand.triangles.start)..renumbered(strand.triangles.end);
            strands.push(strand);
        }
        Self { node_mesh, triangles, strands }
    }
}

impl NodeMesh {
    /// Whether the vertex must not move, because leaves outside this node also use it.
    pub fn is_locked(&self, vertex: usize) -> bool {
        !self.leaf_range.contains(self.users[vertex])
    }

    /// The parent of `children`: their coarsest states put together and welded along their seams.
    pub fn parent(children: &[Folded], records: Vec<Node>) -> Self {
        let mut parent = Self::default();
        parent.page.children = records;
        let mut welder = Welder::new(children.iter().map(|child| child.triangles.len() * 3).sum());
        for (number, Folded { node_mesh: child, triangles: coarsest, strands }) in (0..).zip(children) {
            let first = parent.page.triangles.len() as u32;
            for mut strand in strands.iter().cloned() {
                strand.child = number;
                strand.triangles = first + strand.triangles.start..first + strand.triangles.end;
                parent.strands.push(strand);
            }
            parent.leaf_range = parent.leaf_range.union(child.leaf_range);
            let mut numbering = Renumbering::new(child.page.vertices.len());
            let renumbered: Vec<_> =
                coarsest.iter().map(|triangle| triangle.corners.map(|corner| numbering.number(corner))).collect();
            let welded: Vec<_> = numbering.used.iter().map(|&old| parent.adopt(&mut welder, child, old)).collect();
            parent.page.triangles.extend(coarsest.iter().zip(renumbered).map(|(triangle, corners)| Triangle {
                corners: corners.map(|corner| welded[corner as usize]),
                ..*triangle
            }));
        }
        parent
    }

    fn adopt(&mut self, welder: &mut Welder, child: &Self, old: u32) -> u32 {
        let vertex = child.page.vertices[old as usize];
        let fold_error = child.fold_error[old as usize];
        let new = welder.weld(vertex.position());
        if let Some(known) = self.fold_error.get_mut(new as usize) {
            known.error_steps = known.error_steps.max(fold_error.error_steps);
            known.lost_area += fold_error.lost_area;
        } else {
            self.page.vertices.push(Vertex::new(vertex.position(), vertex.normals, new));
            self.users.push(child.users[old as usize]);
            self.fold_error.push(fold_error);
            self.retreats.push(child.retreats[old as usize]);
        }
        new
    }
}
