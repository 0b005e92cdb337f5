//! The shortest distance between two sets of parts, by branch and bound at two scales: first over the leaves, whose
//! boxes come from the location index, and then over the triangles of the few pairs of leaves that can matter.

use std::collections::{BTreeMap, VecDeque};
use std::convert::Infallible;

use catwalk_format::{Bounds, Model, Node};
use glam::DVec3;

use crate::Error;
use crate::geometry::box_tree::{BoxTree, gap};
use crate::geometry::closest::between_triangles;
use crate::pick::PartSet;

/// The boxes kept for the parts in one leaf. With more parts than this, neighbours in number share a box.
const MAX_BOXES_PER_LEAF: usize = 16;
/// The memory for the triangles of each set's most recent leaves.
const CACHE_BYTES: usize = 8 << 20;
const TRIANGLES_PER_BRANCH: usize = 4;
/// Surfaces this many lattice steps apart differ only by the rounding of the arithmetic, and so touch.
const TOUCHING_STEPS: f64 = 1e-6;

/// The nearest two points on the surfaces of two sets of parts, in the source's coordinates. They are the same point if
/// the surfaces touch or cross. It returns `None` if either set has no surface.
///
/// A model without [locations](Model::has_locations) is read whole to find the parts.
pub fn distance(
    model: &Model,
    from: &PartSet,
    to: &PartSet,
    keep_going: &dyn Fn() -> bool,
) -> Result<Option<[DVec3; 2]>, Error> {
    let (mut first, first_tree) = Side::new(model, from, keep_going)?;
    let (mut second, second_tree) = Side::new(model, to, keep_going)?;
    let mut best = Best { steps: f64::INFINITY, points: None };
    first_tree.near_pairs(&second_tree, best.steps, |a, b| {
        if !keep_going() {
            return Ok::<_, Error>(0.0);
        }
        let (ours, theirs) = (&first.leaves[a].1, &second.leaves[b].1);
        if ours.iter().any(|ours| theirs.iter().any(|theirs| gap(ours, theirs) < best.steps)) {
            best.improve(first.surface(a)?, second.surface(b)?);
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
    fn improve(&mut self, first: &Surface, second: &Surface) {
        let Ok(()) = first.tree.near_pairs(&second.tree, self.steps, |a, b| {
            let (a, b) = (first.triangles[a], second.triangles[b]);
            if gap(&Bounds::around(a), &Bounds::around(b)) < self.steps {
                // Differences of lattice points are exact, however far they are from the origin.
                let [from, to] = between_triangles(a.map(|corner| corner - a[0]), b.map(|corner| corner - a[0]));
                let to = if from.distance(to) < TOUCHING_STEPS { from } else { to };
                if from.distance(to) < self.steps {
                    (self.steps, self.points) = (from.distance(to), Some([from + a[0], to + a[0]]));
                }
            }
            Ok::<_, Infallible>(self.steps)
        });
    }
}

/// One of the two sets.
struct Side<'a> {
    model: &'a Model,
    parts: &'a PartSet,
    /// Each leaf that holds some of the parts, with boxes round them.
    leaves: Vec<(Node, Vec<Bounds>)>,
    /// By the index of the leaf. The one used last is at the back.
    recent: VecDeque<(usize, Surface)>,
}

/// A set's triangles in one leaf.
struct Surface {
    triangles: Vec<[DVec3; 3]>,
    tree: BoxTree,
}

impl<'a> Side<'a> {
    fn new(model: &'a Model, parts: &'a PartSet, keep_going: &dyn Fn() -> bool) -> Result<(Self, BoxTree), Error> {
        let mut leaves = BTreeMap::<u64, (Node, Vec<Bounds>)>::new();
        model.portions(parts.ranges(), keep_going, |portion| {
            let (_, boxes) = leaves.entry(portion.leaf.page.offset).or_insert((portion.leaf, Vec::new()));
            if boxes.len() == MAX_BOXES_PER_LEAF {
                *boxes = boxes.chunks(2).map(union).collect();
            }
            boxes.push(portion.bounds);
        })?;
        let leaves = Vec::from_iter(leaves.into_values());
        let tree = BoxTree::new(&Vec::from_iter(leaves.iter().map(|(_, boxes)| union(boxes))), 1);
        Ok((Self { model, parts, leaves, recent: VecDeque::new() }, tree))
    }

    fn surface(&mut self, leaf: usize) -> Result<&Surface, Error> {
        let known = self.recent.iter().rposition(|entry| entry.0 == leaf).and_then(|place| self.recent.remove(place));
        let entry = match known {
            Some(entry) => entry,
            None => (leaf, self.read(leaf)?),
        };
        self.recent.push_back(entry);
        Ok(&self.recent[self.recent.len() - 1].1)
    }

    fn read(&mut self, leaf: usize) -> Result<Surface, Error> {
        let bytes = |(_, surface): &(usize, Surface)| size_of_val(&surface.triangles[..]) + surface.tree.bytes();
        while self.recent.iter().map(bytes).sum::<usize>() > CACHE_BYTES {
            self.recent.pop_front();
        }
        let page = self.model.page(&self.leaves[leaf].0)?;
        let own = page.triangles.iter().filter(|triangle| self.parts.contains(triangle.part));
        let triangles = Vec::from_iter(own.map(|triangle| page.positions(triangle)));
        let boxes = Vec::from_iter(triangles.iter().map(|&corners| Bounds::around(corners)));
        Ok(Surface { tree: BoxTree::new(&boxes, TRIANGLES_PER_BRANCH), triangles })
    }
}

fn union(boxes: &[Bounds]) -> Bounds {
    boxes.iter().copied().fold(Bounds::EMPTY, Bounds::union)
}
