//! A node's tree of strands: each merges with a neighbour once the error allows.
//!
//! The error of a merge is how far it moves what the two strands show. Bars of one part that lie side by side keep
//! their share of the merged strand, so a grating of any size becomes one panel at an error of half its pitch.

use catwalk_format::{Bounds, ErrorLevel, Strand};
use glam::{Mat3A, Vec3A};

use super::continuations::continuations;
use crate::simplify::neighbours::Neighbours;

/// How many neighbours on each side, in Morton order, are candidates.
const REACH: usize = 3;
/// Other merges bring new neighbours, so a strand is evaluated again within this many levels.
const REEVALUATION_LEVELS: u8 = 4;
/// Moving a faint speck shows less than its distance says: this many times the cube root of its area times that distance.
const SPECK_WEIGHT: f32 = 2.0;

pub(in crate::simplify) struct StrandTree {
    /// The finest state, with the merges that have been made.
    strands: Vec<Strand>,
    /// Each of them with all that has merged into it.
    merged: Vec<Measured>,
    /// The level at which each is evaluated next; [`ErrorLevel::NEVER`] once it has merged into another.
    due: Vec<ErrorLevel>,
    neighbours: Neighbours,
    /// For each, two more candidates: those that go on from its ends. They may have merged into others since.
    continuations: Vec<[u32; 2]>,
    /// The next level to work on.
    level: ErrorLevel,
}

impl StrandTree {
    /// No merge has an error below `finest`, which is that of the node's finest state.
    pub fn new(strands: Vec<Strand>, finest: ErrorLevel) -> Self {
        let centres = strands.iter().map(|strand| strand.centre);
        let neighbours = Neighbours::new((0..).zip(centres.clone()), &Bounds::around(centres));
        let due = strands.iter().map(|strand| strand.birth.max(finest)).collect();
        let merged = strands.iter().cloned().map(Measured::new).collect();
        Self { merged, continuations: continuations(&strands), strands, due, neighbours, level: finest }
    }

    /// How many strands are drawn at the level that has been reached.
    pub fn strands(&self) -> usize {
        self.strands.iter().filter(|strand| strand.birth < self.level && strand.level == ErrorLevel::NEVER).count()
    }

    /// Makes every merge of at most `last`.
    pub fn advance(&mut self, last: ErrorLevel) {
        while self.level <= last {
            for index in 0..self.strands.len() {
                while self.due[index] == self.level {
                    self.visit(index);
                }
            }
            self.level.0 += 1;
        }
    }

    fn visit(&mut self, index: usize) {
        let mut least_error = f32::INFINITY;
        let mut best = None;
        let mut consider = |other: u32| {
            let pair = [index, other as usize];
            let [own, other] = pair.map(|index| &self.merged[index]);
            if other.strand.birth <= self.level && own.strand.is_enclosed == other.strand.is_enclosed {
                let [stays, goes] = if own.weight >= other.weight { pair } else { [pair[1], pair[0]] };
                let error = merge_error(&self.merged[stays], &self.merged[goes]);
                if error < least_error {
                    least_error = error;
                    best = Some((stays, goes));
                }
            }
        };
        self.neighbours.within::<REACH>(index as u32).for_each(&mut consider);
        self.continuing(index).for_each(consider);
        let level = ErrorLevel::at_least(least_error.into());
        let Some((stays, goes)) = best.filter(|_| level <= self.level) else {
            let soon = ErrorLevel(self.level.0.saturating_add(REEVALUATION_LEVELS));
            self.due[index] = if best.is_some() { level.min(soon) } else { soon };
            return;
        };
        self.merged[stays] = Measured::new(self.merged[stays].strand.merged([&self.merged[goes].strand].into_iter()));
        self.strands[goes].parent = stays as u32;
        self.strands[goes].level = self.level;
        self.due[goes] = ErrorLevel::NEVER;
        self.neighbours.remove(goes as u32);
        let mut ends = [stays as u32; 2];
        for (end, other) in ends.iter_mut().zip(self.continuing(stays).chain(self.continuing(goes))) {
            *end = other;
        }
        self.continuations[stays] = ends;
    }

    /// The strands that now go on from the ends of one, but for that which it is part of.
    fn continuing(&self, index: usize) -> impl Iterator<Item = u32> {
        let own = self.proxy(index as u32);
        self.continuations[index].map(|other| self.proxy(other)).into_iter().filter(move |&other| other != own)
    }

    /// The strand that one has merged into by now, or else itself.
    fn proxy(&self, mut index: u32) -> u32 {
        while self.strands[index as usize].level != ErrorLevel::NEVER {
            index = self.strands[index as usize].parent;
        }
        index
    }

    /// The strands that are born by now, numbered among themselves, and those that are not.
    pub fn finish(self) -> (Vec<Strand>, Vec<Strand>) {
        let is_born = |strand: &Strand| strand.birth < self.level;
        let born_before = |count: &mut u32, strand| Some(std::mem::replace(count, *count + u32::from(is_born(strand))));
        let numbers = Vec::from_iter(self.strands.iter().scan(0, born_before));
        let (mut born, unborn): (Vec<_>, Vec<_>) = self.strands.iter().cloned().partition(is_born);
        for (own, strand) in (0..).zip(&mut born) {
            strand.parent = if strand.level == ErrorLevel::NEVER { own } else { numbers[strand.parent as usize] };
        }
        (born, unborn)
    }
}

/// A strand, and what every evaluation of it needs.
struct Measured {
    strand: Strand,
    /// Turns a vector into the directions of its axes.
    to_own: Mat3A,
    half_sides: Vec3A,
    weight: f32,
}

impl Measured {
    fn new(strand: Strand) -> Self {
        let [first, second, third] = strand.axes.map(|axis| Vec3A::from(axis).normalize());
        let to_own = Mat3A::from_cols(first, second, third).transpose();
        Self { to_own, half_sides: strand.half_sides().into(), weight: strand.areas().element_sum(), strand }
    }
}

/// How far, in steps, the merge of two strands moves the ends of either. It follows [`Strand::merged`].
fn merge_error(stays: &Measured, goes: &Measured) -> f32 {
    let [first, second, third] = goes.strand.axes.map(|axis| stays.to_own * Vec3A::from(axis));
    let half_sides = [stays.half_sides, (first * first + second * second + third * third).map(f32::sqrt)];
    let weights = [stays.weight, goes.weight];
    let offset = stays.to_own * (goes.strand.centre - stays.strand.centre).as_vec3a();
    let shares = weights.map(|weight| weight / (weights[0] + weights[1]).max(f32::MIN_POSITIVE));
    let places = [-offset * shares[1], offset * shares[0]];
    let squares = |member: usize| {
        (half_sides[member] * half_sides[member] + 3.0 * places[member] * places[member]) * shares[member]
    };
    let merged: Vec3A = (squares(0) + squares(1)).map(f32::sqrt);

    let split = offset.abs().max_position();
    let error_of = |member: usize| {
        let mut moved = places[member].abs() + (merged - half_sides[member]).abs();
        // A part can be hidden or coloured by itself, so two parts keep no shares.
        if (stays.strand.part, stays.strand.colour) == (goes.strand.part, goes.strand.colour) {
            let share_half = merged[split] * shares[member];
            let place = places[member][split].abs();
            let to_share = (merged[split] - share_half - place).abs() + (share_half - half_sides[member][split]).abs();
            moved[split] = moved[split].min(to_share);
        }
        // A strand that lies aslant is smeared over its box along these axes.
        let smeared = if member == 1 { middle(half_sides[1]) - middle(goes.half_sides) } else { 0.0 };
        let distance = moved.max_element().max(smeared);
        distance.min(SPECK_WEIGHT * cube_root(weights[member] / 2.0 * distance))
    };
    error_of(0).max(error_of(1))
}

#[inline]
fn middle(values: Vec3A) -> f32 {
    values.element_sum() - values.min_element() - values.max_element()
}

/// Within 4%, and the same on every system, as the library's own is not.
#[inline]
fn cube_root(value: f32) -> f32 {
    const BIAS: u32 = 0x2a51_37a0;
    f32::from_bits(value.to_bits() / 3 + BIAS)
}
