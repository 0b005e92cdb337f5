//! A hierarchy of oriented boxes, after Gottschalk, Lin and Manocha, *OBBTree* (1996).
//!
//! Upright boxes round long parts that lie askew all overlap, which makes any search among them quadratic. The axes here
//! come from a few items of each branch instead of from their covariance, which is several times as fast to build.

use std::ops::Range;

use catwalk_format::Bounds;
use glam::DVec3;

use super::oriented_box::OrientedBox;

const LEAF_ITEMS: usize = 8;
const SAMPLED_ITEMS: usize = 4;

pub struct OrientedTree {
    /// In depth-first order, so a branch's first child follows it.
    branches: Vec<Branch>,
    order: Vec<u32>,
}

struct Branch {
    bounds: OrientedBox,
    /// A range of `order`.
    items: Range<u32>,
    /// 0 if it has no children.
    second_child: u32,
}

/// Halving leaves at least half of [`LEAF_ITEMS`] in each leaf, unless the root is the only one.
fn max_branches(items: usize) -> usize {
    2 * (items / LEAF_ITEMS.div_ceil(2)) + 1
}

impl OrientedTree {
    /// `corners` gives points whose hull holds an item.
    pub fn new<const N: usize>(count: usize, corners: impl Fn(usize) -> [DVec3; N]) -> Self {
        let mut tree = Self { branches: Vec::with_capacity(max_branches(count)), order: Vec::new() };
        let mut items = Vec::from_iter((0..count as u32).map(|item| (0.0, item)));
        if count > 0 {
            tree.split(&|item| corners(item as usize), &mut items, 0);
        }
        tree.order = items.iter().map(|&(_, item)| item).collect();
        tree.branches.shrink_to_fit();
        tree
    }

    /// `items` begin at `first` in the order. Each comes with room for its place along an axis.
    fn split<const N: usize>(&mut self, corners: &impl Fn(u32) -> [DVec3; N], items: &mut [(f64, u32)], first: usize) {
        let index = self.branches.len();
        let sampled = |turn: usize| corners(items[(items.len() - 1) * turn / (SAMPLED_ITEMS - 1)].1);
        let samples: [_; SAMPLED_ITEMS] = std::array::from_fn(sampled);
        let bounds = OrientedBox::around(items.iter().map(|&(_, item)| corners(item)), samples.as_flattened());
        self.branches.push(Branch { bounds, items: first as u32..(first + items.len()) as u32, second_child: 0 });
        if items.len() <= LEAF_ITEMS {
            return;
        }
        let axis = dividing_axis(&bounds, &samples);
        for (place, item) in items.iter_mut() {
            let [mut low, mut high] = [f64::INFINITY, f64::NEG_INFINITY];
            for corner in &corners(*item) {
                let along = corner.dot(axis);
                low = if along < low { along } else { low };
                high = if along > high { along } else { high };
            }
            *place = low + high;
        }
        let half = items.len() / 2;
        items.select_nth_unstable_by(half, |a, b| a.0.total_cmp(&b.0));
        let (low, high) = items.split_at_mut(half);
        self.split(corners, low, first);
        self.branches[index].second_child = self.branches.len() as u32;
        self.split(corners, high, first + half);
    }

    /// The most memory that a tree over this many items takes.
    pub fn max_bytes(items: usize) -> usize {
        max_branches(items) * size_of::<Branch>() + items * size_of::<u32>()
    }

    /// The box round all items.
    pub fn bounds(&self) -> Option<&OrientedBox> {
        self.branches.first().map(|root| &root.bounds)
    }

    fn items(&self, branch: &Branch) -> impl Iterator<Item = usize> {
        self.order[branch.items.start as usize..branch.items.end as usize].iter().map(|&item| item as usize)
    }

    /// Visits the items in the branches that have a rank, those of lower rank first. A visit may change the ranks.
    pub fn search<E>(
        &self,
        rank: &impl Fn(&OrientedBox) -> Option<f64>,
        visit: &mut impl FnMut(usize) -> Result<(), E>,
    ) -> Result<(), E> {
        if self.bounds().and_then(rank).is_some() { self.search_below(0, rank, visit) } else { Ok(()) }
    }

    fn search_below<E>(
        &self,
        at: usize,
        rank: &impl Fn(&OrientedBox) -> Option<f64>,
        visit: &mut impl FnMut(usize) -> Result<(), E>,
    ) -> Result<(), E> {
        let branch = &self.branches[at];
        if branch.second_child == 0 {
            return self.items(branch).try_for_each(visit);
        }
        let [first, second] = [at + 1, branch.second_child as usize];
        let rank_of = |child: usize| rank(&self.branches[child].bounds);
        match (rank_of(first), rank_of(second)) {
            (None, None) => Ok(()),
            (Some(_), None) => self.search_below(first, rank, visit),
            (None, Some(_)) => self.search_below(second, rank, visit),
            (Some(first_rank), Some(second_rank)) => {
                let [sooner, later] = if first_rank <= second_rank { [first, second] } else { [second, first] };
                self.search_below(sooner, rank, visit)?;
                rank_of(later).map_or(Ok(()), |_| self.search_below(later, rank, visit))
            }
        }
    }

    /// Visits the pairs of an item here and one in `other` that may be nearer than `limit`, the likeliest first.
    /// `visit` returns the new limit, and so does this.
    pub fn near_pairs<E>(
        &self,
        other: &Self,
        mut limit: f64,
        mut visit: impl FnMut(usize, usize, f64) -> Result<f64, E>,
    ) -> Result<f64, E> {
        let pair = |a: usize, b: usize| (self.branches[a].bounds.gap(&other.branches[b].bounds), a, b);
        let mut waiting = Vec::from_iter(self.bounds().and(other.bounds()).map(|_| pair(0, 0)));
        while let Some((least, a, b)) = waiting.pop() {
            if least >= limit {
                continue;
            }
            let ours = &self.branches[a];
            let theirs = &other.branches[b];
            // The middle side decides, since halving a bundle of rods leaves it as long as it was.
            let girth = |size: DVec3| size.element_sum() - size.max_element() - size.min_element();
            let is_larger = girth(ours.bounds.half_size) > girth(theirs.bounds.half_size);
            let [first, second] = match (ours.second_child as usize, theirs.second_child as usize) {
                (0, 0) => {
                    for (a, b) in self.items(ours).flat_map(|a| other.items(theirs).map(move |b| (a, b))) {
                        limit = visit(a, b, limit)?;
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
        Ok(limit)
    }
}

/// The axis of a branch along which its items lie most apart. One along which they are as long as the branch divides nothing.
fn dividing_axis<const N: usize>(bounds: &OrientedBox, samples: &[[DVec3; N]]) -> DVec3 {
    let size_of_item =
        |item: &[DVec3; N]| Bounds::around(item.iter().map(|&corner| bounds.box_from_world * corner)).size();
    let mean_size = samples.iter().map(size_of_item).sum::<DVec3>() / samples.len() as f64;
    let size = (2.0 * bounds.half_size).max(DVec3::splat(f64::MIN_POSITIVE));
    let free_share = (1.0 - mean_size / size).max(DVec3::ZERO);
    let squared = free_share * free_share;
    bounds.box_from_world.row((size * squared * squared).max_position())
}

#[cfg(test)]
mod tests {
    use std::convert::Infallible;

    use glam::DQuat;
    use more_asserts::assert_lt;

    use super::super::closest::{between_triangles, on_triangle};
    use super::*;

    #[test]
    fn the_nearest_triangles_are_those_that_brute_force_finds() {
        let mut random = fastrand::Rng::with_seed(30);
        for round in 0..60 {
            let mut point = |side: f64| DVec3::from([(); 3].map(|()| random.f64() - 0.5)) * side;
            let way = point(40.0 * f64::from(round % 2));
            let [ours, theirs] = [DVec3::ZERO, point(30.0)].map(|centre| {
                Vec::from_iter(
                    (0..round)
                        .map(|_| centre + point(12.0))
                        .collect::<Vec<_>>()
                        .into_iter()
                        .map(|start| [start, start + point(1.0), start + way + point(1.0)]),
                )
            });
            let [first, second] = [&ours, &theirs].map(|all| OrientedTree::new(all.len(), |item| all[item]));
            let gap = |a: usize, b: usize| {
                let [from, to] = between_triangles(ours[a], theirs[b]);
                from.distance(to)
            };
            let all = (0..ours.len()).flat_map(|a| (0..theirs.len()).map(move |b| gap(a, b)));
            let nearest = first.near_pairs(&second, f64::MAX, |a, b, limit| Ok::<_, Infallible>(limit.min(gap(a, b))));
            assert_eq!(nearest, Ok(all.fold(f64::MAX, f64::min)));

            let probe = point(20.0);
            let segment = [probe - point(9.0), probe];
            let mut met = Vec::new();
            let rank = |bounds: &OrientedBox| bounds.meets(segment, 2.0).then_some(0.0);
            let Ok(()) = first.search(&rank, &mut |item| {
                met.push(item);
                Ok::<_, Infallible>(())
            });
            let mut near = (0..ours.len()).filter(|&item| on_triangle(ours[item], probe).distance(probe) < 2.0);
            assert!(near.all(|item| met.contains(&item)), "round {round}");
        }
    }

    #[test]
    fn the_pairs_tried_among_rods_that_lie_askew_grow_with_their_number() {
        let turn = DQuat::from_axis_angle(DVec3::new(1.0, 2.0, 3.0).normalize(), 0.9);
        let [few, many] = [20, 80].map(|side| {
            let rod = |item: usize, shift: f64| {
                let start = DVec3::new(0.0, (item % side) as f64 + shift, (item / side) as f64);
                [start, start + DVec3::X * 1000.0, start + DVec3::Y * 0.1].map(|corner| turn * corner)
            };
            let [first, second] = [0.0, 0.5].map(|shift| OrientedTree::new(side * side, |item| rod(item, shift)));
            let mut tried = 0;
            let Ok(_) = first.near_pairs(&second, 0.1, |_, _, limit| {
                tried += 1;
                Ok::<_, Infallible>(limit)
            });
            f64::from(tried) / (side * side) as f64
        });
        assert_lt!(many, 1.5 * few, "for each of 16 times as many rods");
    }
}
