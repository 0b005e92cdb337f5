//! One chunk in memory: welded, shaded, and divided into the lower levels of the octree.

use catwalk_format::{Bounds, MAX_CHILDREN, Normal, Page, Retreat, Tree, Vertex};

use super::node_mesh::{FoldError, LeafRange, NodeMesh};
use super::shape::Repeat;
use super::{solids, strands};
use crate::job::Job;
use crate::mesh::covered::find_retreats;
use crate::mesh::flush::{Surroundings, mark_on_top};
use crate::mesh::groups::Groups;
use crate::mesh::indexed::IndexedMesh;
use crate::mesh::islands::Islands;
use crate::mesh::normals::{Shading, shade};
use crate::mesh::stars::Stars;
use crate::mesh::weld::{Renumbering, hash_position};
use crate::partition::division::{Division, count};
use crate::partition::pieces::{Piece, Pieces};

/// A leaf may be this much over a page's size, rather than get a level of two small children.
const LEAF_SLACK: f64 = 1.5;
/// The device holds a page's positions in 32 bits, so it rounds those of a page that is over twice this many steps
/// across. Only a distant stray makes a page so wide.
pub(super) const EXACT_PAGE_STEPS: f64 = (1 << 29) as f64;

pub(super) enum Branch {
    Leaf(u32),
    Parent(Vec<Branch>),
}

pub(super) struct Chunk {
    number: u32,
    mesh: IndexedMesh,
    normals: Vec<[Normal; 2]>,
    retreats: Vec<Retreat>,
    users: Vec<LeafRange>,
    leaves: Groups,
    /// Only the default builder makes strands, and shares folds.
    is_hybrid: bool,
    islands: Islands,
    /// For each leaf, the repeats that lie wholly within it.
    repeats: Vec<Vec<Repeat>>,
    /// For each vertex, whether it belongs to one of those.
    is_replayed: Vec<bool>,
    numbering: Renumbering,
}

impl Chunk {
    pub fn new(
        number: u32,
        mut mesh: IndexedMesh,
        islands: Islands,
        all_repeats: Vec<Repeat>,
        surroundings: Surroundings,
        job: &Job,
    ) -> (Self, Branch) {
        let limits = &job.limits;
        let stars = Stars::new(&mesh);
        let Shading { directions, faces } = shade_all(&mut mesh, &stars, &islands, &all_repeats);
        let normals = directions.iter().map(|pair| pair.map(Normal::new)).collect();
        drop(directions);
        let retreats = find_retreats(&mesh, &faces, &stars);
        mark_on_top(&mut mesh, &faces, &stars, &surroundings);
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

        let is_hybrid = job.tree == Tree::Hybrid;
        let mut repeats = Vec::from_iter((0..leaf_count).map(|_| Vec::new()));
        let mut is_replayed = vec![false; mesh.positions.len()];
        for repeat in all_repeats.into_iter().filter(|_| is_hybrid) {
            let vertices = islands.vertices.of(repeat.island);
            let used_by = vertices.iter().fold(LeafRange::NONE, |all, &vertex| all.union(users[vertex as usize]));
            if let Some(leaf) = used_by.only_leaf() {
                vertices.iter().for_each(|&vertex| is_replayed[vertex as usize] = true);
                repeats[leaf as usize].push(repeat);
            }
        }
        let numbering = Renumbering::new(mesh.positions.len());
        let chunk = Self {
            number,
            mesh,
            normals,
            retreats,
            users,
            leaves,
            is_hybrid,
            islands,
            repeats,
            is_replayed,
            numbering,
        };
        (chunk, tree)
    }

    pub fn take_leaf(&mut self, leaf: u32) -> NodeMesh {
        let leaf_range = LeafRange::leaf(self.number, leaf);
        let repeats = std::mem::take(&mut self.repeats[leaf as usize]);
        let is_own = |&triangle: &u32| !self.is_replayed[self.mesh.triangles[triangle as usize].corners[0] as usize];
        let own = Vec::from_iter(self.leaves.of(leaf).iter().copied().filter(is_own));
        let own_mesh = self.mesh.subset(own.iter().copied(), &mut self.numbering);
        let is_locked = self.numbering.used.iter().map(|&old| !leaf_range.contains(self.users[old as usize]));
        let solids = solids::find(own_mesh, self.is_hybrid.then(|| is_locked.collect()));
        let mut pieces = Vec::from_iter(solids.apply(&mut self.mesh, &own));
        for repeat in &repeats {
            repeat.place_solids(&self.islands, &mut self.mesh, &mut pieces);
        }
        let is_covered = |vertex: u32| self.retreats[vertex as usize] != Retreat::NONE;
        let (order, strands) =
            if self.is_hybrid { strands::arrange(&self.mesh, pieces, is_covered) } else { (own, Vec::new()) };

        let mesh = self.mesh.subset(order.into_iter(), &mut self.numbering);
        let replay = |repeat: &Repeat| repeat.replayed(&self.islands, &self.mesh, |old| self.numbering.number(old));
        let replayed = repeats.iter().map(replay).collect();
        let used = &self.numbering.used;
        let mut page = Page::default();
        page.triangles = mesh.triangles;
        page.vertices = ((0..).zip(mesh.positions).zip(used))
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

/// A repeat is shaded as its shape is.
fn shade_all(mesh: &mut IndexedMesh, stars: &Stars, islands: &Islands, repeats: &[Repeat]) -> Shading {
    let mut is_own = vec![true; mesh.positions.len()];
    for &vertex in repeats.iter().flat_map(|repeat| islands.vertices.of(repeat.island)) {
        is_own[vertex as usize] = false;
    }
    let mut shading = shade(mesh, stars, &is_own);
    repeats.iter().for_each(|repeat| repeat.shade(islands, mesh, &mut shading));
    shading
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
