//! The shortest distance between two sets of parts, by branch and bound at two scales: first over the leaves, whose
//! boxes come from the location index, and then over the triangles of the few pairs of leaves that can matter.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::Arc;

use catwalk_format::{Bounds, BoxTree, Node};
use glam::DVec3;

use crate::cache::Kind;
use crate::geometry::closest::between_triangles;
use crate::pick::PartSet;
use crate::{CachedModel, Error};

/// The boxes kept for the parts in one leaf. With more parts than this, neighbours in number share a box.
const MAX_BOXES_PER_LEAF: usize = 16;
const TRIANGLES_PER_BRANCH: usize = 4;
/// Surfaces this many lattice steps apart differ only by the rounding of the arithmetic, and so touch.
const TOUCHING_STEPS: f64 = 1e-6;

/// The nearest two points on the surfaces of two sets of parts, in the source's coordinates. They are the same point if
/// the surfaces touch or cross. It returns `None` if either set has no surface.
pub fn distance(
    model: &CachedModel,
    from: &PartSet,
    to: &PartSet,
    keep_going: &dyn Fn() -> bool,
) -> Result<Option<[DVec3; 2]>, Error> {
    let (first, first_tree) = LocatedSet::new(model, from, keep_going)?;
    let (second, second_tree) = LocatedSet::new(model, to, keep_going)?;
    let mut best = Best { steps: f64::INFINITY, points: None };
    first_tree.near_pairs(&second_tree, best.steps, |a, b| {
        if !keep_going() {
            return Ok::<_, Error>(0.0);
        }
        let ours = &first.leaves[a].1;
        let theirs = &second.leaves[b].1;
        if ours.iter().any(|ours| theirs.iter().any(|theirs| ours.gap(theirs) < best.steps)) {
            best.improve(&*first.triangles_in(a)?, &*second.triangles_in(b)?);
        }
        Ok(best.steps)
    })?;
    Ok(best.points.map(|points| points.map(|point| point * model.header().step)))
}

struct Best {
    steps: f64,
    points: Option<[DVec3; 2]>,
}

impl Best {
    fn improve(&mut self, first: &Triangles, second: &Triangles) {
        let Ok(()) = first.tree.near_pairs(&second.tree, self.steps, |a, b| {
            let a = first.corners[a];
            let b = second.corners[b];
            if Bounds::around(a).gap(&Bounds::around(b)) < self.steps {
                // Differences of lattice points are exact, however far they are from the origin.
                let [from, to] = between_triangles(a.map(|corner| corner - a[0]), b.map(|corner| corner - a[0]));
                let to = if from.distance(to) < TOUCHING_STEPS { from } else { to };
                if from.distance(to) < self.steps {
                    self.steps = from.distance(to);
                    self.points = Some([from + a[0], to + a[0]]);
                }
            }
            Ok::<_, Infallible>(self.steps)
        });
    }
}

/// One of the two sets.
struct LocatedSet<'a> {
    model: &'a CachedModel,
    parts: &'a PartSet,
    /// Each leaf that holds some of the parts, with boxes round them.
    leaves: Vec<(Node, Vec<Bounds>)>,
    /// What its triangles are called in the cache.
    kind: Kind,
}

/// A set's triangles in one leaf.
struct Triangles {
    corners: Vec<[DVec3; 3]>,
    tree: BoxTree,
}

impl<'a> LocatedSet<'a> {
    fn new(
        model: &'a CachedModel,
        parts: &'a PartSet,
        keep_going: &dyn Fn() -> bool,
    ) -> Result<(Self, BoxTree), Error> {
        let mut leaves = BTreeMap::<u64, (Node, Vec<Bounds>)>::new();
        model.model().rough_portions(parts.ranges(), keep_going, |portion| {
            let (_, boxes) = leaves.entry(portion.leaf.page.offset).or_insert((portion.leaf, Vec::new()));
            if boxes.len() == MAX_BOXES_PER_LEAF {
                *boxes = boxes.chunks(2).map(union).collect();
            }
            boxes.push(portion.bounds);
        })?;
        let leaves = Vec::from_iter(leaves.into_values());
        let tree = BoxTree::new(&Vec::from_iter(leaves.iter().map(|(_, boxes)| union(boxes))), 1);
        Ok((Self { model, parts, leaves, kind: model.new_kind() }, tree))
    }

    fn triangles_in(&self, leaf: usize) -> Result<Arc<Triangles>, Error> {
        let node = &self.leaves[leaf].0;
        let bytes =
            |count: usize| (count * size_of::<[DVec3; 3]>() + BoxTree::max_bytes(count, TRIANGLES_PER_BRANCH)) as u64;
        self.model.get_or_make(node, self.kind, bytes(node.triangles as usize), || {
            let page = self.model.page(node)?;
            let own = page.triangles.iter().filter(|triangle| self.parts.contains(triangle.part));
            let mut corners = Vec::from_iter(own.map(|triangle| page.positions(triangle)));
            corners.shrink_to_fit();
            let boxes = Vec::from_iter(corners.iter().map(|&corners| Bounds::around(corners)));
            Ok((Triangles { tree: BoxTree::new(&boxes, TRIANGLES_PER_BRANCH), corners }, bytes(boxes.len())))
        })
    }
}

fn union(boxes: &[Bounds]) -> Bounds {
    boxes.iter().copied().fold(Bounds::EMPTY, Bounds::union)
}
