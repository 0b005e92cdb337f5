//! Finding the pairs of parts of two sets that may meet.
//!
//! Each set is divided into batches of parts that fit in memory, and the trees of each two batches are descended together.
//! That yields the pairs in an order in which neighbours follow one another, so that most pages are read once.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::ops::ControlFlow;

use catwalk_format::{Bounds, BoxTree, PartId};
use rustc_hash::FxHashMap;

use super::roster::Roster;
use crate::geometry::oriented_box::OrientedBox;
use crate::geometry::oriented_tree::OrientedTree;
use crate::pick::PartSet;
use crate::{CachedModel, Error};

/// About the most that a batch takes for each portion, with its trees.
const PORTION_BYTES: u64 = 256;
/// Batches begin and end at multiples of this many parts.
const PARTS_PER_RUN: PartId = 256;
const PAIRS_PER_VISIT: usize = 1 << 16;
/// A part whose upright box meets this many others may be long and lie askew, so it is read to get a tighter one.
const CROWD: usize = 48;
const BOXES_PER_BRANCH: usize = 8;

pub struct Neighbours<'a> {
    pub model: &'a CachedModel,
    /// Parts this many steps apart still count. It must be above 0.
    pub reach: f64,
    /// For the two batches together.
    pub memory_bytes: u64,
    pub is_wanted: &'a dyn Fn([PartId; 2]) -> bool,
    pub keep_going: &'a dyn Fn() -> bool,
}

pub struct Pairs<'a> {
    pub rosters: [&'a Roster; 2],
    /// The places of their parts in those.
    pub places: &'a [[u32; 2]],
    /// How much of the whole search is done before them, and after.
    pub progress: [f64; 2],
}

/// A batch with a box for each of its parts.
struct Boxed<'a> {
    roster: &'a Roster,
    tighter: FxHashMap<usize, OrientedBox>,
}

impl Boxed<'_> {
    fn bounds(&self, place: usize) -> OrientedBox {
        self.tighter.get(&place).copied().unwrap_or_else(|| self.roster.boxes[place].into())
    }
}

impl Neighbours<'_> {
    pub fn visit(&self, sets: [&PartSet; 2], mut visit: impl FnMut(Pairs) -> Result<(), Error>) -> Result<(), Error> {
        let [our_batches, their_batches] = [self.batches(sets[0])?, self.batches(sets[1])?];
        let share = 1.0 / (our_batches.len() * their_batches.len()) as f64;
        let mut done = 0.0;
        for (our_parts, our_bounds) in &our_batches {
            let ours = Roster::read(self.model.model(), our_parts, self.keep_going)?;
            for (their_parts, their_bounds) in &their_batches {
                if our_bounds.gap(their_bounds) < self.reach && (self.keep_going)() {
                    let theirs = Roster::read(self.model.model(), their_parts, self.keep_going)?;
                    self.visit_batches([&ours, &theirs], [done, done + share], &mut visit)?;
                }
                done += share;
            }
        }
        Ok(())
    }

    fn batches(&self, parts: &PartSet) -> Result<Vec<(PartSet, Bounds)>, Error> {
        let mut runs = BTreeMap::<PartId, (u64, Bounds)>::new();
        self.model.model().rough_portions(parts.ranges(), self.keep_going, |portion| {
            let (bytes, bounds) = runs.entry(portion.part - portion.part % PARTS_PER_RUN).or_insert((0, Bounds::EMPTY));
            *bytes += PORTION_BYTES;
            *bounds = bounds.union(portion.bounds);
        })?;
        let mut batches = Vec::<(std::ops::Range<PartId>, u64, Bounds)>::new();
        for (start, (bytes, bounds)) in runs {
            let end = start.saturating_add(PARTS_PER_RUN);
            match batches.last_mut().filter(|last| last.1 + bytes <= self.memory_bytes / 2) {
                Some(last) => *last = (last.0.start..end, last.1 + bytes, last.2.union(bounds)),
                None => batches.push((start..end, bytes, bounds)),
            }
        }
        let own = |range| parts.without(&PartSet::new(vec![range]).complement());
        Ok(batches.into_iter().map(|(range, _, bounds)| (own(range), bounds)).collect())
    }

    fn boxed<'a>(&self, roster: &'a Roster, others: &Roster) -> Result<Boxed<'a>, Error> {
        let tree = BoxTree::new(&others.boxes, BOXES_PER_BRANCH);
        let mut tighter = FxHashMap::default();
        for (place, bounds) in roster.boxes.iter().enumerate().take_while(|_| (self.keep_going)()) {
            let mut met = 0;
            let is_crowded = tree.touching(&others.boxes, bounds, |_| {
                met += 1;
                if met < CROWD { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            });
            if is_crowded.is_break() {
                tighter.insert(place, roster.surface(self.model, place).oriented_bounds()?);
            }
        }
        Ok(Boxed { roster, tighter })
    }

    fn visit_batches(
        &self,
        rosters: [&Roster; 2],
        [start, end]: [f64; 2],
        visit: &mut impl FnMut(Pairs) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let [ours, theirs] = [self.boxed(rosters[0], rosters[1])?, self.boxed(rosters[1], rosters[0])?];
        let [our_tree, their_tree] = [&ours, &theirs]
            .map(|side| OrientedTree::new(side.roster.parts.len(), |place| side.bounds(place).corners()));
        let is_pair = |a: usize, b: usize| {
            rosters[0].boxes[a].gap(&rosters[1].boxes[b]) < self.reach
                && (self.is_wanted)([rosters[0].parts[a], rosters[1].parts[b]])
                && ours.bounds(a).gap(&theirs.bounds(b)) < self.reach
        };
        let mut total = 0;
        let Ok(_) = our_tree.near_pairs(&their_tree, self.reach, |a, b, limit| {
            total += usize::from(is_pair(a, b));
            Ok::<_, Infallible>(limit)
        });
        let mut places = Vec::new();
        let mut done = 0;
        our_tree.near_pairs(&their_tree, self.reach, |a, b, limit| {
            places.extend(is_pair(a, b).then_some([a as u32, b as u32]));
            if places.is_empty() || places.len() < PAIRS_PER_VISIT.min(total - done) {
                return Ok(limit);
            }
            let progress = [done, done + places.len()].map(|count| start + (end - start) * count as f64 / total as f64);
            visit(Pairs { rosters, places: &places, progress })?;
            done += places.len();
            places.clear();
            Ok::<_, Error>(if (self.keep_going)() { limit } else { 0.0 })
        })?;
        Ok(())
    }
}
