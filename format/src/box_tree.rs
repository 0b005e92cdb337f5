//! A bounding volume hierarchy over boxes, for finding the items that touch.

use std::ops::{ControlFlow, Range};

use crate::Bounds;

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

    fn items(&self, branch: &Branch) -> impl Iterator<Item = usize> {
        self.order[branch.items.start as usize..branch.items.end as usize].iter().map(|&item| item as usize)
    }

    /// Visits the items that touch `bounds`. `boxes` are those that the tree was made of.
    pub fn touching(
        &self,
        boxes: &[Bounds],
        bounds: &Bounds,
        mut visit: impl FnMut(usize) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        if self.branches.is_empty() {
            return ControlFlow::Continue(());
        }
        self.leaves_touching(0, bounds, &mut |leaf| {
            self.items(leaf).filter(|&item| boxes[item].touches(bounds)).try_for_each(&mut visit)
        })
    }

    fn leaves_touching(
        &self,
        at: usize,
        bounds: &Bounds,
        visit: &mut impl FnMut(&Branch) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let branch = &self.branches[at];
        if !branch.bounds.touches(bounds) {
            return ControlFlow::Continue(());
        }
        if branch.second_child == 0 {
            return visit(branch);
        }
        self.leaves_touching(at + 1, bounds, visit)?;
        self.leaves_touching(branch.second_child as usize, bounds, visit)
    }

    /// Visits each pair of items that touch one another, once. `boxes` are those that the tree was made of.
    pub fn touching_pairs(
        &self,
        boxes: &[Bounds],
        mut visit: impl FnMut(usize, usize) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let mut waiting = Vec::from_iter((!self.branches.is_empty()).then_some((0, 0)));
        while let Some((a, b)) = waiting.pop() {
            let [first, second] = [a, b].map(|at| &self.branches[at]);
            if !first.bounds.touches(&second.bounds) {
                continue;
            }
            match (first.second_child as usize, second.second_child as usize) {
                (0, 0) => {
                    for (place, item) in self.items(first).enumerate() {
                        let others = self.items(second).skip(if a == b { place + 1 } else { 0 });
                        others
                            .filter(|&other| boxes[item].touches(&boxes[other]))
                            .try_for_each(|other| visit(item, other))?;
                    }
                }
                (child, _) if a == b => waiting.extend([(a + 1, a + 1), (a + 1, child), (child, child)]),
                (child, _) if child != 0 && first.items.len() >= second.items.len() => {
                    waiting.extend([(a + 1, b), (child, b)])
                }
                (_, child) => waiting.extend([(a, b + 1), (a, child)]),
            }
        }
        ControlFlow::Continue(())
    }
}

#[cfg(test)]
mod tests {
    use glam::DVec3;

    use super::*;

    #[test]
    fn it_finds_the_boxes_that_touch_as_brute_force_does() {
        let mut random = fastrand::Rng::with_seed(4);
        for count in [0, 1, 2, 5, 37, 300] {
            let mut point = |side: u8| DVec3::from([(); 3].map(|()| f64::from(random.u8(..side))));
            let boxes = Vec::from_iter((0..count).map(|_| {
                let min = point(20);
                Bounds { min, max: min + point(6) }
            }));
            let all = (0..count).flat_map(|a| (a + 1..count).map(move |b| [a, b]));
            let expected = Vec::from_iter(all.filter(|&[a, b]| boxes[a].gap(&boxes[b]) == 0.0));

            let tree = BoxTree::new(&boxes, 3);
            let mut at_once = Vec::new();
            _ = tree.touching_pairs(&boxes, |a, b| {
                at_once.push([a.min(b), a.max(b)]);
                ControlFlow::Continue(())
            });
            let mut in_turn = Vec::new();
            for (a, bounds) in boxes.iter().enumerate() {
                _ = tree.touching(&boxes, bounds, |b| {
                    in_turn.extend((a < b).then_some([a, b]));
                    ControlFlow::Continue(())
                });
            }
            for mut found in [at_once, in_turn] {
                found.sort_unstable();
                assert_eq!(found, expected, "{count} boxes");
            }
        }
    }
}
