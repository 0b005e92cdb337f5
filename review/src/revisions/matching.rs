//! Pairing the parts of two revisions up. Each round takes only the parts that the rounds before it have left:
//!
//! 1. The same `GlobalId`.
//! 2. The same path or name, in the same place with the same shape.
//! 3. The same place and shape. So parts that an exporter has numbered anew have not moved.
//! 4. The same path or name.
//! 5. The same shape, the nearest first.
//! 6. Boxes that have much in common.
//!
//! An identifier, a path or a name counts only if one part on each side has it.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use catwalk_format::{Bounds, BoxTree, Model, PartId};
use glam::DVec3;
use rustc_hash::{FxHashMap, FxHashSet};

use super::changes::{Change, Changes};
use super::likeness::{Both, Likeness};
use super::revision::{Names, Revision};
use crate::pick::PartSet;
use crate::solids::Roster;
use crate::{Effort, Error};

const BOXES_PER_BRANCH: usize = 8;
const PAIRS_PER_TURN: usize = 64;
/// A part is held against at most this many others that may have its shape, and the nearest of them is read.
const MAX_CANDIDATES: usize = 256;
/// If that one has another shape after all, so many more are tried.
const MAX_TRIES: usize = 4;
/// A reshaped part's two boxes have at least this share of the box round both in common, which is half of each side.
const MIN_COMMON_SHARE: f64 = 0.125;
/// Reading the two revisions takes the progress this far.
const READ: [f64; 2] = [0.4, 0.8];
/// Each revision's cache takes one part in this many of the budget.
const BUDGET_DIVISOR: u64 = 8;

struct Matching<'a> {
    both: &'a Both<'a>,
    effort: Effort<'a>,
    is_taken: [Vec<bool>; 2],
    pairs: Vec<([usize; 2], Likeness)>,
}

/// Lengths that differ by no more than `tolerance` are the same. It is an error to give up.
pub fn compare(old: &Model, new: &Model, tolerance: f64, effort: Effort) -> Result<Changes, Error> {
    let effort = Effort { memory_bytes: effort.memory_bytes / BUDGET_DIVISOR, ..effort };
    let keep_going = || (effort.advance)(0.0);
    // The pages of submodels whose bytes are equal are not read.
    let kept = Vec::from_iter(new.kept_from(old).into_iter().map(|it| (old.parts_below(&it.old_root), it.part_shift)));
    let old_kept = PartSet::new(kept.iter().flat_map(|(ranges, _)| ranges.clone()).collect());
    let shifted = |(ranges, shift): &(Vec<std::ops::Range<PartId>>, PartId)| {
        Vec::from_iter(ranges.iter().map(|range| range.start.wrapping_add(*shift)..range.end.wrapping_add(*shift)))
    };
    let new_kept = PartSet::new(kept.iter().flat_map(shifted).collect());
    let before = Revision::read(old, &old_kept.complement(), effort, [0.0, READ[0]])?;
    let after = Revision::read(new, &new_kept.complement(), effort, READ)?;

    let both = &Both { revisions: [&before, &after], tolerance };
    let is_taken = both.revisions.map(|revision| vec![false; revision.shapes.len()]);
    let mut matching = Matching { both, effort, is_taken, pairs: Vec::new() };
    matching.run()?;
    let mut changes = matching.changes();
    for (ranges, shift) in kept {
        for part in Roster::read(old, &PartSet::new(ranges), &keep_going)?.parts {
            note_same(&mut changes, both, [part, part.wrapping_add(shift)]);
        }
    }
    for list in [&mut changes.moved, &mut changes.reshaped, &mut changes.relabelled] {
        list.sort_by_key(|change| change.new);
    }
    if keep_going() { Ok(changes) } else { Err(Error::Command("cancelled".into())) }
}

fn note_same(changes: &mut Changes, both: &Both, parts: [PartId; 2]) {
    let [old, new] = [0, 1].map(|side| both.revisions[side].names.get(parts[side] as usize).map(|names| names.label));
    if old == new {
        changes.unchanged += 1;
    } else {
        changes.relabelled.push(Change { old: Some(parts[0]), new: Some(parts[1]), offset: DVec3::ZERO });
    }
}

impl Matching<'_> {
    fn run(&mut self) -> Result<(), Error> {
        let any = |_| true;
        let is_same = |likeness| likeness == Likeness::Same;
        let both = self.both;
        let names: [fn(Names) -> u64; 2] = [|names| names.path, |names| names.name];
        self.take(self.namesakes(|names| names.global_id), any)?;
        for name in names {
            self.take(self.namesakes(name).into_iter().filter(|&pair| both.have_one_box(pair)).collect(), is_same)?;
        }
        let label_differs =
            |[old, new]: [usize; 2]| both.revisions[0].names(old).label != both.revisions[1].names(new).label;
        let in_place = |pair| both.have_one_box(pair).then(|| f64::from(label_differs(pair)));
        self.take(self.overlapping(|bounds| Bounds::around([bounds.centre()]), in_place), is_same)?;
        for name in names {
            self.take(self.namesakes(name), any)?;
        }
        self.take_lookalikes(
            |revision, place| revision.bounds(place).size().length(),
            |pair| both.have_one_size(pair),
        )?;
        self.take_lookalikes(Revision::radius, |pair| both.may_be_turned(pair))?;
        self.take(self.overlapping(|bounds| bounds, |pair| common_share(both, pair).map(|share| -share)), any)
    }

    fn left(&self, side: usize) -> impl Iterator<Item = usize> {
        (0..self.is_taken[side].len()).filter(move |&place| !self.is_taken[side][place])
    }

    /// Takes those of some pairs, in their order, whose parts are still free and alike enough.
    fn take(&mut self, pairs: Vec<[usize; 2]>, is_enough: impl Fn(Likeness) -> bool) -> Result<(), Error> {
        let both = self.both;
        let judge = |turn: &&[[usize; 2]], _: &dyn Fn() -> bool| turn.iter().map(|&pair| both.likeness(pair)).collect();
        let found: Vec<Vec<_>> =
            self.effort.share_out(&Vec::from_iter(pairs.chunks(PAIRS_PER_TURN)), [READ[1], 1.0], judge)?;
        for (pair @ [old, new], likeness) in pairs.into_iter().zip(found.into_iter().flatten()) {
            if is_enough(likeness) && !self.is_taken[0][old] && !self.is_taken[1][new] {
                self.is_taken[0][old] = true;
                self.is_taken[1][new] = true;
                self.pairs.push((pair, likeness));
            }
        }
        Ok(())
    }

    /// The free parts that alone have some key on each side. Parts that are taken count too, or the last two of many posts
    /// would be paired, wherever they stand.
    fn namesakes(&self, key: fn(Names) -> u64) -> Vec<[usize; 2]> {
        let [old, new] = self.both.revisions.map(|revision| {
            let mut places = FxHashMap::default();
            for place in 0..revision.shapes.len() {
                places.entry(key(revision.names(place))).and_modify(|only| *only = None).or_insert(Some(place));
            }
            places.remove(&0);
            places
        });
        let pair = |place: usize| {
            let key = key(self.both.revisions[0].names(place));
            Some([(*old.get(&key)?)?, (*new.get(&key)?).filter(|&new| !self.is_taken[1][new])?])
        };
        self.left(0).filter_map(pair).collect()
    }

    /// The pairs of free parts whose regions meet and that have a rank, the lowest first.
    fn overlapping(&self, region: fn(Bounds) -> Bounds, rank: impl Fn([usize; 2]) -> Option<f64>) -> Vec<[usize; 2]> {
        let region = |side: usize, place: usize| {
            let revision = self.both.revisions[side];
            region(revision.bounds(place)).padded(revision.precision(place).max(self.both.tolerance))
        };
        let places = Vec::from_iter(self.left(1));
        let regions = Vec::from_iter(places.iter().map(|&place| region(1, place)));
        let tree = BoxTree::new(&regions, BOXES_PER_BRANCH);
        let mut ranked = Vec::new();
        for old in self.left(0) {
            let mut own = Vec::new();
            _ = tree.touching(&regions, &region(0, old), |at| {
                own.extend(rank([old, places[at]]).map(|rank| (rank, [old, places[at]])));
                ControlFlow::Continue(())
            });
            own.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
            ranked.extend(own.into_iter().take(MAX_TRIES));
        }
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        ranked.into_iter().map(|(_, pair)| pair).collect()
    }

    /// Pairs up parts that have moved. `size` is a length that the move leaves as it is.
    fn take_lookalikes(
        &mut self,
        size: fn(&Revision, usize) -> f64,
        is_alike: impl Fn([usize; 2]) -> bool,
    ) -> Result<(), Error> {
        let both = self.both;
        let [before, after] = both.revisions;
        let coarsest = self.left(1).map(|place| after.precision(place)).fold(0.0, f64::max);
        let mut tried = FxHashSet::default();
        for _ in 0..MAX_TRIES {
            // The bits of lengths are in the order of the lengths.
            let mut free = BTreeSet::from_iter(self.left(1).map(|place| (size(after, place).to_bits(), place)));
            let nearest = |old: usize, free: &BTreeSet<(u64, usize)>| {
                let own = size(before, old);
                let room = 2.0 * both.tolerance.max(before.precision(old) + coarsest);
                let [least, middle, most] = [(own - room).max(0.0), own, own + room].map(|size| (size.to_bits(), 0));
                let larger = free.range(middle..most).take(MAX_CANDIDATES);
                let pairs =
                    larger.chain(free.range(least..middle).rev().take(MAX_CANDIDATES)).map(|&(_, new)| [old, new]);
                let alike = pairs.filter(|&pair| is_alike(pair) && !tried.contains(&pair));
                alike.map(|pair| (both.offset(pair).length(), pair)).min_by(|a, b| a.0.total_cmp(&b.0))
            };
            let mut order = Vec::from_iter(self.left(0).filter_map(|old| nearest(old, &free)));
            order.sort_by(|a, b| a.0.total_cmp(&b.0));
            let mut pairs = Vec::new();
            for (_, [old, _]) in order {
                if let Some((_, pair @ [_, new])) = nearest(old, &free) {
                    free.remove(&(size(after, new).to_bits(), new));
                    pairs.push(pair);
                }
            }
            tried.extend(pairs.iter().copied());
            self.take(pairs, |likeness| likeness != Likeness::Different)?;
        }
        Ok(())
    }

    fn changes(&self) -> Changes {
        let [before, after] = self.both.revisions;
        let alone = |old, new| Change { old, new, offset: DVec3::ZERO };
        let mut changes = Changes {
            added: self.left(1).map(|place| alone(None, Some(after.part(place)))).collect(),
            removed: self.left(0).map(|place| alone(Some(before.part(place)), None)).collect(),
            ..Changes::default()
        };
        for &(pair @ [old, new], likeness) in &self.pairs {
            let change =
                Change { old: Some(before.part(old)), new: Some(after.part(new)), offset: self.both.offset(pair) };
            match likeness {
                Likeness::Same => note_same(&mut changes, self.both, [before.part(old), after.part(new)]),
                Likeness::Moved => changes.moved.push(change),
                Likeness::Different => changes.reshaped.push(change),
            }
        }
        changes
    }
}

/// How much of the box round two parts they have in common, if that is enough.
fn common_share(both: &Both, pair: [usize; 2]) -> Option<f64> {
    let [old, new] = [0, 1].map(|side| both.revisions[side].bounds(pair[side]).padded(both.margin(pair)));
    let common = (old.max.min(new.max) - old.min.max(new.min)).max(DVec3::ZERO);
    Some((common / old.union(new).size()).element_product()).filter(|&share| share >= MIN_COMMON_SHARE)
}
