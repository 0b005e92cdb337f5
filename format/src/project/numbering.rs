//! The numbers that a project gives to the parts of its models. Each entry takes the next run of them.

use std::ops::Range;

use crate::PartId;

/// An entry of a project that is shown, or the whole of a model that is no project.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Member {
    /// Its places in the project file's list, and in the list of submodels.
    pub entry: usize,
    pub submodel: usize,
    pub parts: PartRun,
    /// The number of the group that holds all its parts and has its name. That is either its first part, or a part just
    /// before that which no file has. A model that is no project has none.
    pub group: Option<PartId>,
}

/// Some of a file's parts, and their numbers in the project.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PartRun {
    pub stored: Range<PartId>,
    pub first: PartId,
}

impl PartRun {
    pub fn end(&self) -> PartId {
        self.first + (self.stored.end - self.stored.start)
    }

    #[inline]
    pub fn number_of(&self, stored: PartId) -> Option<PartId> {
        self.stored.contains(&stored).then(|| stored - self.stored.start + self.first)
    }

    /// The file's numbers for what it has of some of the project's parts.
    pub fn stored_of(&self, parts: &Range<PartId>) -> Range<PartId> {
        let stored = |part: PartId| part.clamp(self.first, self.end()) - self.first + self.stored.start;
        stored(parts.start)..stored(parts.end)
    }
}

impl Member {
    /// Its parts in the project, with its group.
    pub fn range(&self) -> Range<PartId> {
        self.group.unwrap_or(self.parts.first)..self.parts.end()
    }
}

/// The number of a file's part, by runs that rise in the file's numbers.
#[inline]
pub(super) fn number_in(runs: &[PartRun], stored: PartId) -> Option<PartId> {
    runs.get(runs.partition_point(|run| run.stored.end <= stored))?.number_of(stored)
}
