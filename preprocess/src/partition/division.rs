//! Dividing pieces among a node's children, by count and with tight boxes.
//!
//! Each split is the cheapest by the surface-area heuristic along x, y, z or size. Splitting by size gives decks and
//! long pipes a child of their own at the level that fits them, so they do not ruin the boxes of small things.

use std::ops::Range;

use catwalk_format::Bounds;

use super::pieces::Piece;
use crate::mesh::weld::mix;

/// A split is chosen on this many pieces, and as many of the longest.
const SAMPLE_PIECES: usize = 128;
/// A split in space leaves at least this fraction of the triangles on each side.
const MIN_FRACTION: f64 = 0.3;
const SIZE_AXIS: usize = 3;
/// Splits are uneven, so a node is expected to hold this fraction of what its children could hold if all were full.
const EXPECTED_GROUP_FILL: f64 = 0.75;
/// Makes a lopsided split cost more than it could save in surface area, unless it is only slightly lopsided.
const IMBALANCE_PENALTY: f64 = 10.0;

#[derive(Clone, Copy)]
enum Rule {
    Below {
        axis: usize,
        threshold: f64,
    },
    /// For pieces that coincide: by a bit of a hash of their ids.
    Scatter {
        salt: u64,
    },
}

impl Rule {
    #[inline]
    fn first_side(self, piece: &Piece) -> bool {
        match self {
            Self::Below { axis, threshold } => key(piece, axis) < threshold,
            Self::Scatter { salt } => mix(mix(piece.id.into()) ^ salt) & 1 == 0,
        }
    }
}

#[inline]
fn key(piece: &Piece, axis: usize) -> f64 {
    if axis == SIZE_AXIS { piece.length() } else { piece.centre[axis] }
}

pub(crate) struct Group {
    pub pieces: Range<usize>,
    pub triangles: u64,
}

/// The children of a node, and the rules that lead to them.
pub(crate) struct Division {
    /// In order: a group, its rule, and the new group that takes what fails the rule.
    splits: Vec<(usize, Rule)>,
    pub groups: Vec<Group>,
}

impl Division {
    /// Reorders `pieces` into at most `max_groups` groups, sized so that the tree below each is full down to leaves
    /// of `leaf_triangles`.
    pub fn new(pieces: &mut [Piece], leaf_triangles: f64, max_groups: usize) -> Self {
        let triangles = count(pieces);
        let mut group_triangles = leaf_triangles;
        while group_triangles * (max_groups as f64) < triangles as f64 {
            group_triangles *= max_groups as f64 * EXPECTED_GROUP_FILL;
        }
        let mut division = Self { splits: Vec::new(), groups: vec![Group { pieces: 0..pieces.len(), triangles }] };
        while division.groups.len() < max_groups {
            let divisible = division.groups.iter().enumerate().filter(|(_, group)| group.pieces.len() > 1);
            match divisible.max_by_key(|(_, group)| group.triangles) {
                Some((index, group)) if group.triangles as f64 > group_triangles => division.split(index, pieces),
                _ => break,
            }
        }
        division
    }

    /// The group of a piece that was not among those divided.
    pub fn group_of(&self, piece: &Piece) -> usize {
        (self.splits.iter().zip(1..))
            .fold(0, |at, (&(group, rule), new)| if at == group && !rule.first_side(piece) { new } else { at })
    }

    fn split(&mut self, index: usize, pieces: &mut [Piece]) {
        let range = self.groups[index].pieces.clone();
        let pieces = &mut pieces[range.clone()];
        let salt = mix(pieces.len() as u64);
        let mut rule = choose(pieces, self.groups[index].triangles).unwrap_or(Rule::Scatter { salt });
        let mut first = partition(pieces, rule);
        if first == 0 || first == pieces.len() {
            rule = Rule::Scatter { salt: !salt };
            first = pieces.len() / 2;
        }
        let triangles = count(&pieces[first..]);
        self.groups[index].pieces.end = range.start + first;
        self.groups[index].triangles -= triangles;
        self.groups.push(Group { pieces: range.start + first..range.end, triangles });
        self.splits.push((index, rule));
    }
}

pub(crate) fn count(pieces: &[Piece]) -> u64 {
    pieces.iter().map(|piece| u64::from(piece.triangles)).sum()
}

fn partition(pieces: &mut [Piece], rule: Rule) -> usize {
    let mut first = 0;
    for index in 0..pieces.len() {
        let goes_first = rule.first_side(&pieces[index]);
        pieces.swap(first, index);
        first += usize::from(goes_first);
    }
    first
}

/// Pieces evenly spaced by triangle count, each weighted as the triangles that it stands for, and the long ones.
fn sample(pieces: &[Piece], triangles: u64) -> Vec<Piece> {
    if pieces.len() <= SAMPLE_PIECES {
        return pieces.to_vec();
    }
    let stride = triangles / SAMPLE_PIECES as u64;
    let mut chosen = Vec::with_capacity(2 * SAMPLE_PIECES);
    let mut passed = 0;
    for piece in pieces {
        passed += u64::from(piece.triangles);
        if passed >= stride {
            chosen.push(Piece { triangles: (passed / stride * stride) as u32, ..*piece });
            passed %= stride;
        }
    }
    let long = Bounds::around(chosen.iter().map(|piece| piece.centre)).size().max_element() / 2.0;
    let long_pieces = pieces.iter().filter(|piece| piece.length() > long).take(SAMPLE_PIECES);
    chosen.extend(long_pieces.map(|piece| Piece { triangles: 1, ..*piece }));
    chosen
}

fn choose(pieces: &[Piece], triangles: u64) -> Option<Rule> {
    // The diagonal keeps flat and thin boxes from looking free, and makes seams on a surface short.
    let area = |bounds: &Bounds| {
        let size = bounds.size();
        size.x * size.y + size.y * size.z + size.z * size.x + size.length_squared() / 2.0
    };
    let mut sample = sample(pieces, triangles);
    let total = count(&sample) as f64;
    let mut best = None;
    let mut best_cost = f64::INFINITY;
    let mut areas_after = vec![0.0; sample.len()];
    for axis in 0..=SIZE_AXIS {
        sample.sort_unstable_by(|a, b| key(a, axis).total_cmp(&key(b, axis)));
        let mut bounds = Bounds::EMPTY;
        for (piece, area_after) in sample.iter().zip(&mut areas_after).rev() {
            bounds = bounds.union(piece.bounds());
            *area_after = area(&bounds);
        }
        let mut bounds = Bounds::EMPTY;
        let mut before = 0.0;
        for (pair, area_after) in sample.windows(2).zip(&areas_after[1..]) {
            bounds = bounds.union(pair[0].bounds());
            before += f64::from(pair[0].triangles);
            let low = key(&pair[0], axis);
            let high = key(&pair[1], axis);
            let lacking = if axis == SIZE_AXIS { total - before } else { before.max(total - before) };
            // Lopsided splits stay possible, since some sets have no other, but only as a last resort.
            let imbalance = (lacking / total - (1.0 - MIN_FRACTION)).max(0.0);
            let cost = area(&bounds) * before
                + area_after * (total - before)
                + imbalance * IMBALANCE_PENALTY * areas_after[0] * total;
            if low < high && cost < best_cost {
                best = Some(Rule::Below { axis, threshold: low.midpoint(high).max(low.next_up()) });
                best_cost = cost;
            }
        }
    }
    best
}
