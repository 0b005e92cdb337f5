//! The differences between two revisions.

use catwalk_format::{Colour, Model, PartId};
use glam::DVec3;

use crate::pick::{Legend, PartSet};
use crate::{Error, Presentation};

/// In the order of [`Changes::kinds`]. That of removed parts is as pale as a ghost.
const COLOURS: [Colour; 5] = [[45, 175, 65], [215, 222, 235], [40, 110, 225], [240, 200, 40], [170, 130, 215]];

/// A part that was added has only a new number, and one that was removed only an old one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Change {
    pub old: Option<PartId>,
    pub new: Option<PartId>,
    /// How far the middle of its box has moved.
    pub offset: DVec3,
}

/// Each list is in the order of the parts. A part is in the first of them that fits it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Changes {
    pub unchanged: u64,
    pub added: Vec<Change>,
    pub removed: Vec<Change>,
    /// Shifted or turned, with the same shape.
    pub moved: Vec<Change>,
    pub reshaped: Vec<Change>,
    /// With another name or other attributes.
    pub relabelled: Vec<Change>,
}

impl Changes {
    pub fn kinds(&self) -> [(&'static str, &[Change]); 5] {
        [
            ("added", &self.added),
            ("removed", &self.removed),
            ("moved", &self.moved),
            ("reshaped", &self.reshaped),
            ("relabelled", &self.relabelled),
        ]
    }

    /// One model of both revisions, and what shows the changes in it: the new revision in a colour for each kind, and of the
    /// old one only what was removed, as ghosts.
    pub fn shown(&self, old: &Model, new: &Model) -> Result<(Model, Presentation), Error> {
        let (both, [new_first, old_first]) = new.beside_earlier(old)?;
        let number =
            |change: &Change| change.new.map(|part| part + new_first).or(change.old.map(|part| part + old_first));
        let sets = self.kinds().map(|(name, changes)| (name, PartSet::from_iter(changes.iter().filter_map(number))));
        let earlier = PartSet::new(Vec::from_iter(Some(both.family_of(old_first).start..PartId::MAX)));
        let presentation = Presentation {
            hidden: earlier.without(&sets[1].1),
            focus: Some(earlier.complement()),
            legend: Some(Legend::of_sets("Changes", sets.into_iter().zip(COLOURS)).into()),
            ..Presentation::default()
        };
        Ok((both, presentation))
    }
}
