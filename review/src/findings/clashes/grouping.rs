//! Putting clashes that one change would mend into one group.

use std::ops::ControlFlow;

use catwalk_format::{Bounds, BoxTree, PartId};
use rustc_hash::FxHashMap;

use super::list::{Clash, Grouping};

const POINTS_PER_BRANCH: usize = 8;

/// Numbers the groups from `last_group` on, with the worst first, and sorts the clashes by them. Returns the last number.
pub(super) fn sort(clashes: &mut [Clash], grouping: Grouping, reach: f64, mut last_group: usize) -> usize {
    let badness = |clash: &Clash| clash.depth.unwrap_or(-clash.length());
    clashes.sort_by(|a, b| badness(b).total_cmp(&badness(a)));
    let leaders = match grouping {
        Grouping::Place => by_place(clashes, reach),
        Grouping::Part => by_part(clashes),
    };
    for (place, leader) in leaders.into_iter().enumerate() {
        last_group += usize::from(leader == place);
        clashes[place].group = if leader == place { last_group } else { clashes[leader].group };
    }
    clashes.sort_by_key(|clash| clash.group);
    last_group
}

/// For each clash, the place of the first of its group. Groups do not chain, or a long pipe rack would be one.
fn by_place(clashes: &[Clash], reach: f64) -> Vec<usize> {
    let points = Vec::from_iter(clashes.iter().map(|clash| Bounds::around([clash.point])));
    let tree = BoxTree::new(&points, POINTS_PER_BRANCH);
    let mut leaders = vec![usize::MAX; clashes.len()];
    for place in 0..clashes.len() {
        if leaders[place] == usize::MAX {
            leaders[place] = place;
            _ = tree.touching(&points, &points[place].padded(reach), |other| {
                if clashes[other].point.distance(clashes[place].point) <= reach {
                    leaders[other] = leaders[other].min(place);
                }
                ControlFlow::Continue(())
            });
        }
    }
    leaders
}

fn by_part(clashes: &[Clash]) -> Vec<usize> {
    fn parts(clash: &Clash) -> [(PartId, &str); 2] {
        [&clash.a, &clash.b].map(|label| (label.number, &*label.part))
    }
    let mut counts = FxHashMap::<_, usize>::default();
    for part in clashes.iter().flat_map(parts) {
        *counts.entry(part).or_default() += 1;
    }
    let mut firsts = FxHashMap::default();
    let leader = |(place, clash)| {
        let [a, b] = parts(clash);
        *firsts.entry(if counts[&a] >= counts[&b] { a } else { b }).or_insert(place)
    };
    clashes.iter().enumerate().map(leader).collect()
}
