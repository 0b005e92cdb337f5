//! Where most of a model is. Real exports hold a stray part at the origin or kilometres away, and a view that
//! takes it in shows nothing else.
//!
//! A box starts in the middle of the root's triangles and takes in whatever is near it. Each time that it meets a gap
//! it is a candidate, and then jumps the gap. The best candidate holds much and is small.

use catwalk_format::{Bounds, Model, Page};
use glam::DVec3;

use crate::descent::{Candidate, Descent};
use crate::{CachedModel, Error};

/// What is within this many of the box's diagonals belongs to it.
const REACH: f64 = 0.25;
/// A triangle this many times longer than the box does not: it is a spike, or ground that runs to the horizon.
const OVERSIZE: f64 = 10.0;
/// A candidate holds at least this fraction of the weight, so that one detailed valve is not taken for the plant.
const MIN_WEIGHT_FRACTION: f64 = 1.0 / 3.0;
/// A candidate's weight is divided by this power of its diagonal. Two equal units therefore both show until they are
/// 16 times their size apart, which is about where they turn into specks.
const SIZE_PENALTY_POWER: f64 = 0.25;
/// This many of the largest triangles, which make a box or so, weigh no more than the next.
const OUTSIZED_TRIANGLES: usize = 16;
const MAX_PAGES: usize = 32;

/// A triangle's box and weight.
type Item = (Bounds, f64);

/// The model's bounds without strays that lie far from the rest. It reads only a few pages.
pub fn main_bounds(model: &Model) -> Result<Bounds, Error> {
    let header = model.header();
    let root = model.page(&header.root)?;
    let Some(mut main) = best_candidate(weighed(&root)) else { return Ok(header.bounds) };

    // Thin things, such as a mast, have folded away in the root's page. The nodes near the box are therefore read,
    // breadth first. The others wait, since the box may yet grow towards them.
    let model = CachedModel::without_cache(model);
    let mut descent = Descent::from_nodes(&model, root.children.iter().map(|child| (*child, child.bounds)));
    let mut outside = Vec::new();
    let mut pages = 0;
    while pages < MAX_PAGES {
        let rank = |node: &Candidate| if is_near(&main, &node.bounds) { node.number as f64 } else { f64::INFINITY };
        descent.rank_again();
        let Some(node) = descent.next_node(|node| Some(rank(node))).filter(|node| is_near(&main, &node.bounds)) else {
            break;
        };
        if covers(&main.padded(REACH * diagonal(&main)), &node.bounds) {
            main = main.union(node.bounds);
        } else {
            // Drawing reports a page that cannot be read.
            let Ok(page) = descent.open(&node) else { break };
            outside.extend(page.triangles.iter().map(|triangle| (Bounds::around(page.positions(triangle)), 0.0)));
            pages += 1;
        }
        absorb(&mut main, &mut outside);
    }
    Ok(if covers(&main, &header.root.bounds) { header.bounds } else { main.scaled(header.step) })
}

fn diagonal(bounds: &Bounds) -> f64 {
    bounds.size().length()
}

fn covers(outer: &Bounds, inner: &Bounds) -> bool {
    outer.union(*inner) == *outer
}

fn is_near(main: &Bounds, other: &Bounds) -> bool {
    other.gap(main) <= REACH * diagonal(main)
}

/// Area alone would favour a large, plain stray, and count alone a small, fine one. The root of the area is between.
fn weighed(page: &Page) -> Vec<Item> {
    let item = |[a, b, c]: [DVec3; 3]| (Bounds::around([a, b, c]), (b - a).cross(c - a).length().sqrt());
    let mut items = Vec::from_iter(page.triangles.iter().map(|triangle| item(page.positions(triangle))));
    items.sort_by(|a, b| b.1.total_cmp(&a.1));
    let most = items.get(OUTSIZED_TRIANGLES.min(items.len() / 4)).map_or(0.0, |item| item.1);
    for (_, weight) in &mut items {
        *weight = weight.min(most);
    }
    items
}

/// Moves items into `main` until none is near it, and returns their weight.
fn absorb(main: &mut Bounds, items: &mut Vec<Item>) -> f64 {
    let mut gained = 0.0;
    loop {
        let count = items.len();
        items.retain(|(bounds, weight)| {
            let belongs = is_near(main, bounds) && diagonal(bounds) <= OVERSIZE * diagonal(main);
            if belongs {
                *main = main.union(*bounds);
                gained += weight;
            }
            !belongs
        });
        if items.len() == count {
            return gained;
        }
    }
}

/// Takes out the item that makes `main` grow least.
fn take_nearest(main: &Bounds, items: &mut Vec<Item>) -> Option<Item> {
    let grown = |&at: &usize| diagonal(&main.union(items[at].0));
    (0..items.len()).min_by(|a, b| grown(a).total_cmp(&grown(b))).map(|at| items.swap_remove(at))
}

fn best_candidate(mut items: Vec<Item>) -> Option<Bounds> {
    let total: f64 = items.iter().map(|item| item.1).sum();
    let mut middle = DVec3::ZERO;
    for axis in 0..3 {
        items.sort_by(|a, b| a.0.centre()[axis].total_cmp(&b.0.centre()[axis]));
        let mut passed = 0.0;
        let is_median = |item: &&Item| {
            passed += item.1;
            passed > total / 2.0
        };
        middle[axis] = items.iter().find(is_median)?.0.centre()[axis];
    }

    let (mut main, mut weight) = take_nearest(&Bounds::around([middle]), &mut items)?;
    let mut best = None;
    let mut best_score = 0.0;
    loop {
        weight += absorb(&mut main, &mut items);
        let score = weight / diagonal(&main).powf(SIZE_PENALTY_POWER);
        if weight >= MIN_WEIGHT_FRACTION * total && score > best_score {
            best = Some(main);
            best_score = score;
        }
        let Some((bounds, more)) = take_nearest(&main, &mut items) else { return best };
        main = main.union(bounds);
        weight += more;
    }
}
