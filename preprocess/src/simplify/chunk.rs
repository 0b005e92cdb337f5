//! One chunk in memory: welded, shaded, and divided into the lower levels of the octree.

use catwalk_format::{Bounds, MAX_CHILDREN, Normal, Page, Retreat, Tree, Vertex};

use super::node_mesh::{FoldError, LeafRange, NodeMesh};
use super::shapes::Shapes;
use super::strands;
use crate::limits::Limits;
use crate::mesh::covered::find_retreats;
use crate::mesh::flush::{Surroundings, mark_on_top};
use crate::mesh::groups::Groups;
use crate::mesh::indexed::IndexedMesh;
use crate::mesh::normals::smooth;
use crate::mesh::repeats::Repeats;
use crate::mesh::sheets::{mark_two_faced, mark_two_faced_parts};
use crate::mesh::shells::{Shells, mark_closed};
use crate::mesh::stars::Stars;
use crate::mesh::weld::{Renumbering, hash_position};
use crate::partition::division::{Division, count};
use crate::partition::pieces::{Piece, Pieces};

/// A leaf may be this much over a page's size, rather than get a level of two small children.
const LEAF_SLACK: f64 = 1.5;
/// The device holds a page's positions in 32 bits, so it rounds those of a page that is over twice this many steps
/// across. Only a distant stray makes a page so wide.
pub(super) const EXACT_PAGE_STEPS: f64 = (1 << 29) as f64;

pub(crate) enum Branch {
    Leaf(u32),
    Parent(Vec<Branch>),
}

pub(crate) struct Chunk {
    number: u32,
    mesh: IndexedMesh,
    normals: Vec<[Normal; 2]>,
    retreats: Vec<Retreat>,
    users: Vec<LeafRange>,
    leaves: Groups,
    shapes: Shapes,
    numbering: Renumbering,
}

impl Chunk {
    pub fn new(number: u32, mut mesh: IndexedMesh, surroundings: &Surroundings, limits: &Limits) -> (Self, Branch) {
        mark_two_faced_parts(&mut mesh);
        let repeats = Repeats::find(&mesh);
        let stars = Stars::new(&mesh);
        let (normals, faces) = smooth(&mut mesh, &stars, &repeats);
        let retreats = find_retreats(&mesh, &faces, &stars);
        mark_on_top(&mut mesh, &faces, &stars, surroundings);
        drop((stars, faces));
        let Pieces { mut pieces, of_triangle } = Pieces::of_chunk(&mesh, limits.piece_triangles());
        let mut leaf_of_piece = vec![0; pieces.len()];
        let mut leaf_count = 0;
        let tree = divide(&mut pieces, f64::from(limits.page_triangles) * LEAF_SLACK, &mut |leaf| {
            leaf.iter().for_each(|piece| leaf_of_piece[piece.id as usize] = leaf_count);
            leaf_count += 1;
            leaf_count - 1
        });
        drop(pieces);

        let mut users: Vec<LeafRange> = (mesh.positions.iter())
            .map(|&position| surroundings.shared.get(&hash_position(position)))
            .map(|chunks| chunks.map_or(LeafRange::NONE, |&(first, last)| LeafRange::chunks(first, last)))
            .collect();
        let leaf_of_triangle = || of_triangle.iter().map(|&piece| leaf_of_piece[piece as usize]);
        for (triangle, leaf) in mesh.triangles.iter().zip(leaf_of_triangle()) {
            for corner in triangle.corners {
                users[corner as usize] = users[corner as usize].union(LeafRange::leaf(number, leaf));
            }
        }
        let leaves = Groups::new(leaf_count as usize, leaf_of_triangle());
        let shapes = Shapes::new(repeats, leaf_count as usize, |vertices| {
            vertices.iter().fold(LeafRange::NONE, |all, &vertex| all.union(users[vertex as usize])).only_leaf()
        });
        let numbering = Renumbering::new(mesh.positions.len());
        (Self { number, mesh, normals, retreats, users, leaves, shapes, numbering }, tree)
    }

    pub fn take_leaf(&mut self, leaf: u32, tree: Tree) -> NodeMesh {
        let chosen = self.leaves.of(leaf);
        let leaf_range = LeafRange::leaf(self.number, leaf);
        let mut mesh = self.mesh.subset(chosen.iter().copied(), &mut self.numbering);
        let shells = Shells::new(&mesh);
        mark_closed(&mut mesh, &shells);
        mark_two_faced(&mut mesh);
        let mut used = self.numbering.used.clone();
        let mut strands = Vec::new();
        let mut replayed = Vec::new();
        if tree == Tree::Hybrid {
            for (&number, triangle) in chosen.iter().zip(&mesh.triangles) {
                self.mesh.triangles[number as usize].flags = triangle.flags;
            }
            replayed = self.shapes.take_leaf(leaf, &self.mesh, &mut self.numbering);
            let is_locked = used.iter().map(|&old| !leaf_range.contains(self.users[old as usize]));
            let is_covered = Vec::from_iter(used.iter().map(|&old| self.retreats[old as usize] != Retreat::NONE));
            let order;
            (order, strands) = strands::find(&mesh, &shells, is_locked.collect(), &is_covered);
            mesh = mesh.subset(order.into_iter(), &mut self.numbering);
            used = self.numbering.used.iter().map(|&old| used[old as usize]).collect();
            for vertex in replayed.iter_mut().flat_map(|island| &mut island.vertices) {
                *vertex = self.numbering.number(*vertex);
            }
        }
        let mut page = Page::default();
        page.triangles = mesh.triangles;
        page.vertices = ((0..).zip(mesh.positions).zip(&used))
            .map(|((index, position), &old)| Vertex::new(position, self.normals[old as usize], index))
            .collect();
        NodeMesh {
            page,
            strands,
            replayed,
            leaf_range,
            users: used.iter().map(|&old| self.users[old as usize]).collect(),
            retreats: used.iter().map(|&old| self.retreats[old as usize]).collect(),
            fold_error: vec![FoldError::default(); used.len()],
        }
    }
}

fn divide(pieces: &mut [Piece], leaf_triangles: f64, new_leaf: &mut impl FnMut(&[Piece]) -> u32) -> Branch {
    if count(pieces) as f64 <= leaf_triangles {
        let centres = Bounds::around(pieces.iter().map(|piece| piece.centre));
        if centres.size().max_element() <= EXACT_PAGE_STEPS {
            return Branch::Leaf(new_leaf(pieces));
        }
        let axis = centres.size().max_position();
        pieces.sort_by(|a, b| a.centre[axis].total_cmp(&b.centre[axis]));
        let (low, high) = pieces.split_at_mut(pieces.partition_point(|it| it.centre[axis] < centres.centre()[axis]));
        return Branch::Parent(vec![divide(low, leaf_triangles, new_leaf), divide(high, leaf_triangles, new_leaf)]);
    }
    let groups = Division::new(pieces, leaf_triangles, MAX_CHILDREN).groups;
    Branch::Parent(
        groups.into_iter().map(|group| divide(&mut pieces[group.pieces], leaf_triangles, new_leaf)).collect(),
    )
}
