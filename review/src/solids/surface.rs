//! The triangles of some parts, in a tree of two levels: first their leaves, and then the triangles in each leaf.
//!
//! The upper level comes from the location index. The lower is made when a search first needs it, and is kept in the cache.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::Arc;

use catwalk_format::{Bounds, Node, PartId, Triangle};
use glam::DVec3;

use crate::cache::Kind;
use crate::geometry::oriented_box::OrientedBox;
use crate::geometry::oriented_tree::OrientedTree;
use crate::pick::PartSet;
use crate::{CachedModel, Error};

/// The boxes kept for the parts in one leaf. With more parts than this, neighbours in number share a box.
const MAX_BOXES_PER_LEAF: usize = 16;
/// A surface holds on to this many pieces, so that most searches need not ask the cache, which threads share.
const HELD_PIECES: usize = 4;

#[derive(Clone, Copy)]
pub struct Face {
    pub corners: [DVec3; 3],
    /// Whether the builder has proved that it is the outside of a solid. Other faces may be that too.
    pub is_outside: bool,
    /// Each connected shell has at least one face with this mark.
    pub starts_shell: bool,
}

/// A surface's triangles in one leaf.
struct Piece {
    faces: Vec<Face>,
    tree: OrientedTree,
}

/// A piece with the place of its leaf.
type HeldPiece = (usize, Arc<Piece>);

pub struct Surface<'a> {
    model: &'a CachedModel,
    parts: PartSet,
    /// What its pieces are called in the cache.
    kind: Kind,
    /// Each leaf that holds some of the parts, with boxes round them.
    leaves: Vec<(Node, Vec<Bounds>)>,
    tree: OrientedTree,
    held: RefCell<[Option<HeldPiece>; HELD_PIECES]>,
    pub bounds: Bounds,
}

fn union(boxes: &[Bounds]) -> Bounds {
    boxes.iter().copied().fold(Bounds::EMPTY, Bounds::union)
}

impl<'a> Surface<'a> {
    pub fn of_set(model: &'a CachedModel, parts: &PartSet, keep_going: &dyn Fn() -> bool) -> Result<Self, Error> {
        let mut leaves = BTreeMap::<u64, (Node, Vec<Bounds>)>::new();
        model.model().rough_portions(parts.ranges(), keep_going, |portion| {
            let (_, boxes) = leaves.entry(portion.leaf.page.offset).or_insert((portion.leaf, Vec::new()));
            if boxes.len() == MAX_BOXES_PER_LEAF {
                *boxes = boxes.chunks(2).map(union).collect();
            }
            boxes.push(portion.bounds);
        })?;
        Ok(Self::new(model, parts.clone(), model.new_kind(), leaves.into_values().collect()))
    }

    pub(super) fn of_part(
        model: &'a CachedModel,
        part: PartId,
        portions: impl Iterator<Item = (Node, Bounds)>,
    ) -> Self {
        let leaves = portions.map(|(leaf, bounds)| (leaf, vec![bounds])).collect();
        Self::new(model, PartSet::from_iter([part]), Kind::of_part(part), leaves)
    }

    fn new(model: &'a CachedModel, parts: PartSet, kind: Kind, leaves: Vec<(Node, Vec<Bounds>)>) -> Self {
        let tree = OrientedTree::new(leaves.len(), |leaf| union(&leaves[leaf].1).corners());
        let bounds = leaves.iter().map(|(_, boxes)| union(boxes)).fold(Bounds::EMPTY, Bounds::union);
        Self { model, parts, kind, leaves, tree, held: RefCell::default(), bounds }
    }

    fn piece(&self, leaf: usize) -> Result<Arc<Piece>, Error> {
        let slot = &mut self.held.borrow_mut()[leaf % HELD_PIECES];
        if let Some((_, piece)) = slot.as_ref().filter(|(held, _)| *held == leaf) {
            return Ok(piece.clone());
        }
        let node = &self.leaves[leaf].0;
        let bytes =
            |faces: usize| (faces * size_of::<Face>() + OrientedTree::max_bytes(faces)) as u64 + Kind::ENTRY_BYTES;
        let piece = self.model.get_or_make(node, self.kind, bytes(node.triangles as usize), || {
            let faces = self.read_faces(node)?;
            let tree = OrientedTree::new(faces.len(), |face| faces[face].corners);
            let bytes = bytes(faces.len());
            Ok((Piece { faces, tree }, bytes))
        })?;
        Ok(slot.insert((leaf, piece)).1.clone())
    }

    fn read_faces(&self, leaf: &Node) -> Result<Vec<Face>, Error> {
        let page = self.model.page(leaf)?;
        let mut is_used = vec![false; page.vertices.len()];
        let mut faces = Vec::new();
        let runs = page.triangles.chunk_by(|a, b| a.part == b.part);
        for triangle in runs.filter(|run| self.parts.contains(run[0].part)).flatten() {
            let was_used = triangle.corners.map(|corner| std::mem::replace(&mut is_used[corner as usize], true));
            let is_outside = triangle.is(Triangle::CLOSED);
            faces.push(Face { corners: page.positions(triangle), is_outside, starts_shell: was_used == [false; 3] });
        }
        faces.shrink_to_fit();
        Ok(faces)
    }

    /// Visits the faces of each leaf in which they come near a box, until `visit` returns false. It returns whether it never did.
    pub fn all_pieces(
        &self,
        near: &Bounds,
        mut visit: impl FnMut(&[Face]) -> Result<bool, Error>,
    ) -> Result<bool, Error> {
        for leaf in (0..self.leaves.len()).filter(|&leaf| self.leaves[leaf].1.iter().any(|own| own.touches(near))) {
            if !visit(&self.piece(leaf)?.faces)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// It reads all the surface.
    pub fn oriented_bounds(&self) -> Result<OrientedBox, Error> {
        let mut boxes = Vec::new();
        for leaf in 0..self.leaves.len() {
            boxes.extend(self.piece(leaf)?.tree.bounds().copied());
        }
        let whole = OrientedTree::new(boxes.len(), |piece| boxes[piece].corners());
        Ok(if let [only] = boxes[..] { only } else { whole.bounds().copied().unwrap_or(self.bounds.into()) })
    }

    /// Visits the faces in the boxes that have a rank, mostly those of lower rank first. A visit may change the ranks.
    pub fn search(
        &self,
        rank: impl Fn(&OrientedBox) -> Option<f64>,
        mut visit: impl FnMut(&Face),
    ) -> Result<(), Error> {
        self.tree.search(&rank, &mut |leaf| {
            if self.leaves.len() > 1 && self.leaves[leaf].1.iter().all(|&bounds| rank(&bounds.into()).is_none()) {
                return Ok(());
            }
            let piece = self.piece(leaf)?;
            piece.tree.search(&rank, &mut |face| {
                visit(&piece.faces[face]);
                Ok(())
            })
        })
    }

    /// Visits the pairs of a face here and one of `other` that may be nearer than `limit`. `visit` gets the limit, and returns
    /// the new one.
    pub fn near_pairs(
        &self,
        other: &Self,
        limit: f64,
        keep_going: &dyn Fn() -> bool,
        mut visit: impl FnMut([&Face; 2], f64) -> Result<f64, Error>,
    ) -> Result<(), Error> {
        self.tree.near_pairs(&other.tree, limit, |a, b, limit| {
            let is_near = |ours: &Bounds| other.leaves[b].1.iter().any(|theirs| ours.gap(theirs) < limit);
            if !self.leaves[a].1.iter().any(is_near) {
                return Ok(limit);
            }
            if !keep_going() {
                return Ok(0.0);
            }
            let [ours, theirs] = [self.piece(a)?, other.piece(b)?];
            ours.tree.near_pairs(&theirs.tree, limit, |a, b, limit| {
                let faces = [&ours.faces[a], &theirs.faces[b]];
                let gap = Bounds::around(faces[0].corners).gap(&Bounds::around(faces[1].corners));
                if gap < limit { visit(faces, limit) } else { Ok(limit) }
            })
        })?;
        Ok(())
    }
}
