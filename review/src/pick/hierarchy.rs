//! Which parts of one family hold which, in memory, so that a tree of millions can be browsed at once.

use std::ops::Range;

use catwalk_format::{Model, PartId};

use super::set::{PartSet, add};
use crate::Error;

/// It takes 8 bytes a part.
pub struct Hierarchy {
    first: PartId,
    /// Where the members of no group start in `members`, then where those of each part do, and last the end.
    starts: Vec<u32>,
    members: Vec<PartId>,
}

/// Whether a part and all below it are in a set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Share {
    None,
    Some,
    All,
}

impl Hierarchy {
    pub fn read(model: &Model, family: Range<PartId>, keep_going: &dyn Fn() -> bool) -> Result<Self, Error> {
        let first = family.start;
        // For each part, one more than its group's place, or 0.
        let mut parents = Vec::new();
        model.scan_parts_in(family, keep_going, |part| {
            parents.push(part.parent.map_or(0, |parent| parent - first + 1))
        })?;
        let mut starts = vec![0; parents.len() + 2];
        parents.iter().for_each(|&parent| starts[parent as usize] += 1);
        for index in 1..starts.len() {
            starts[index] += starts[index - 1];
        }
        let mut members = vec![0; parents.len()];
        for (place, &parent) in parents.iter().enumerate().rev() {
            starts[parent as usize] -= 1;
            members[starts[parent as usize] as usize] = first + place as PartId;
        }
        Ok(Self { first, starts, members })
    }

    /// What a group holds directly; for `None`, the outermost parts.
    pub fn members(&self, group: Option<PartId>) -> &[PartId] {
        let index = group.map_or(0, |group| (group - self.first) as usize + 1);
        self.starts.get(index..index + 2).map_or(&[], |ends| &self.members[ends[0] as usize..ends[1] as usize])
    }

    /// A part and all below it.
    pub fn subtree(&self, part: PartId) -> PartSet {
        let mut ranges = Vec::new();
        let mut waiting = vec![part];
        while let Some(part) = waiting.pop() {
            add(&mut ranges, part);
            waiting.extend(self.members(Some(part)).iter().rev());
        }
        PartSet::new(ranges)
    }

    /// For each part in turn. A group goes by its members, since most groups have no surface of their own.
    pub fn shares(&self, set: &PartSet) -> Vec<Share> {
        let count = self.members.len();
        let mut shares = vec![Share::None; count];
        let place = |part: PartId| (part.saturating_sub(self.first) as usize).min(count);
        set.ranges().iter().for_each(|range| shares[place(range.start)..place(range.end)].fill(Share::All));
        // A group comes before all that it holds.
        for group in (0..count).rev() {
            let members = self.members(Some(self.first + group as PartId)).iter().map(|&member| shares[place(member)]);
            shares[group] =
                members.reduce(|all, next| if all == next { all } else { Share::Some }).unwrap_or(shares[group]);
        }
        shares
    }
}
