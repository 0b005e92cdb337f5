//! A bounding volume hierarchy over boxes, for finding the nearest pair of items in two sets.

use std::ops::Range;

use catwalk_format::Bounds;
use glam::DVec3;

pub struct BoxTree {
    /// In depth-first order, so a branch's first child follows it.
    branches: Vec<Branch>,
    order: Vec<u32>,
}

struct Branch {
    bounds: Bounds,
    /// A range of `order`.
    items: Range<u32>,
    /// 0 if it has no children.
    second_child: u32,
}

/// The distance between two boxes; 0 if they touch.
#[inline]
pub fn gap(a: &Bounds, b: &Bounds) -> f64 {
    (a.min - b.max).max(b.min - a.max).max(DVec3::ZERO).length()
}

/// Halving leaves at least half of `leaf_items` in each leaf, unless the root is the only one.
fn max_branches(boxes: usize, leaf_items: usize) -> usize {
    2 * (boxes / leaf_items.div_ceil(2)) + 1
}

impl BoxTree {
    /// Splits at the median of the longest side, down to `leaf_items`.
    pub fn new(boxes: &[Bounds], leaf_items: usize) -> Self {
        let branches = Vec::with_capacity(max_branches(boxes.len(), leaf_items));
        let mut tree = Self { branches, order: (0..boxes.len() as u32).collect() };
        if !boxes.is_empty() {
            tree.split(boxes, 0..boxes.len(), leaf_items);
        }
        tree
    }

    fn split(&mut self, boxes: &[Bounds], items: Range<usize>, leaf_items: usize) {
        let order = &mut self.order[items.clone()];
        let index = self.branches.len();
        let bounds = order.iter().fold(Bounds::EMPTY, |bounds, &item| bounds.union(boxes[item as usize]));
        self.branches.push(Branch { bounds, items: items.start as u32..items.end as u32, second_child: 0 });
        if order.len() > leaf_items {
            let spread = Bounds::around(order.iter().map(|&item| boxes[item as usize].centre()));
            let axis = spread.size().max_position();
            let half = order.len() / 2;
            let place = |item: &u32| boxes[*item as usize].min[axis] + boxes[*item as usize].max[axis];
            order.select_nth_unstable_by(half, |a, b| place(a).total_cmp(&place(b)));
            self.split(boxes, items.start..items.start + half, leaf_items);
            self.branches[index].second_child = self.branches.len() as u32;
            self.split(boxes, items.start + half..items.end, leaf_items);
        }
    }

    /// The most memory that a tree over this many boxes takes.
    pub fn max_bytes(boxes: usize, leaf_items: usize) -> usize {
        max_branches(boxes, leaf_items) * size_of::<Branch>() + boxes * size_of::<u32>()
    }

    fn items(&self, branch: &Branch) -> impl Iterator<Item = usize> {
        self.order[branch.items.start as usize..branch.items.end as usize].iter().map(|&item| item as usize)
    }

    /// Visits the pairs of an item here and one in `other` that may be nearer than `limit`, the likeliest first.
    /// `visit` returns the new limit.
    pub fn near_pairs<E>(
        &self,
        other: &Self,
        mut limit: f64,
        mut visit: impl FnMut(usize, usize) -> Result<f64, E>,
    ) -> Result<(), E> {
        let pair = |a: usize, b: usize| (gap(&self.branches[a].bounds, &other.branches[b].bounds), a, b);
        let mut waiting = Vec::from_iter((!self.order.is_empty() && !other.order.is_empty()).then(|| pair(0, 0)));
        while let Some((least, a, b)) = waiting.pop() {
            if least >= limit {
                continue;
            }
            let ours = &self.branches[a];
            let theirs = &other.branches[b];
            let is_larger = ours.bounds.size().length_squared() > theirs.bounds.size().length_squared();
            let [first, second] = match (ours.second_child as usize, theirs.second_child as usize) {
                (0, 0) => {
                    for (a, b) in self.items(ours).flat_map(|a| other.items(theirs).map(move |b| (a, b))) {
                        limit = visit(a, b)?;
                    }
                    continue;
                }
                (second, their_second) if second != 0 && (is_larger || their_second == 0) => {
                    [pair(a + 1, b), pair(second, b)]
                }
                (_, second) => [pair(a, b + 1), pair(a, second)],
            };
            waiting.extend(if first.0 <= second.0 { [second, first] } else { [first, second] });
        }
        Ok(())
    }
}
