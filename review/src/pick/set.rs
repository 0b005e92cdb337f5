//! Sets of parts.

use std::ops::Range;
use std::sync::Arc;

use catwalk_format::PartId;

use crate::style::{holds, merged};

/// Some parts, kept as ranges of their numbers. Clones are cheap.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PartSet(Arc<[Range<PartId>]>);

impl PartSet {
    /// The ranges may overlap and come in any order.
    pub fn new(ranges: Vec<Range<PartId>>) -> Self {
        Self(merged(ranges))
    }

    /// Rising, and apart from each other.
    pub fn ranges(&self) -> &[Range<PartId>] {
        &self.0
    }

    pub fn contains(&self, part: PartId) -> bool {
        holds(&self.0, part)
    }

    /// How many of its parts lie in a range.
    #[doc(hidden)]
    pub fn count_in(&self, parts: &Range<PartId>) -> usize {
        let later = &self.0[self.0.partition_point(|range| range.end <= parts.start)..];
        let within = later.iter().take_while(|range| range.start < parts.end);
        within.map(|range| (range.start.max(parts.start)..range.end.min(parts.end)).len()).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn len(&self) -> u64 {
        self.0.iter().map(|range| u64::from(range.end - range.start)).sum()
    }

    pub fn union(&self, other: &Self) -> Self {
        Self::new([self.ranges(), other.ranges()].concat())
    }

    pub fn without(&self, other: &Self) -> Self {
        self.complement().union(other).complement()
    }

    /// Every other number that a part could have.
    pub fn complement(&self) -> Self {
        let starts = [0].into_iter().chain(self.0.iter().map(|range| range.end));
        let ends = self.0.iter().map(|range| range.start).chain([PartId::MAX]);
        Self::new(starts.zip(ends).map(|(start, end)| start..end).collect())
    }
}

impl FromIterator<PartId> for PartSet {
    fn from_iter<T: IntoIterator<Item = PartId>>(parts: T) -> Self {
        let mut ranges = Vec::new();
        for part in parts {
            add(&mut ranges, part);
        }
        Self::new(ranges)
    }
}

/// Adds a part at the end of some ranges, which stay rising if it comes after all of them.
pub(crate) fn add(ranges: &mut Vec<Range<PartId>>, part: PartId) {
    match ranges.last_mut().filter(|last| last.end == part) {
        Some(last) => last.end = part.saturating_add(1),
        None => ranges.push(part..part.saturating_add(1)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sets_combine_as_their_members_do() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..200 {
            let [a, b] = [(); 2].map(|()| Vec::from_iter((0..random.u32(..25)).map(|_| random.u32(..20))));
            let [first, second] = [&a, &b].map(|parts| PartSet::from_iter(parts.iter().copied()));
            assert_eq!(first.len(), (0..20).filter(|part| a.contains(part)).count() as u64);
            for part in 0..21 {
                let in_a = a.contains(&part);
                let in_b = b.contains(&part);
                let found = [first.union(&second), first.without(&second), first.complement()];
                assert_eq!(found.map(|set| set.contains(part)), [in_a || in_b, in_a && !in_b, !in_a], "{a:?} {b:?}");
            }
        }
    }
}
