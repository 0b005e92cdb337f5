//! Naming a set of parts so that it can be found again in another build of the model, where the numbers differ.
//!
//! A part is named by the path of names from its outermost group, and by its IFC `GlobalId` if it has one. A group
//! whose members are all in the set stands for them, so a set takes few names. `matching` finds the named parts again, and
//! one more pass over their families adds what lies below each.

use std::ops::Range;

use catwalk_format::{Model, PartId};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::identity::{global_id, is_place};
use super::matching::{self, Meant, PartName};
use crate::Error;
use crate::pick::{PartSet, add};
use crate::style::holds;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct NamedParts {
    /// Whether the set is every part but these.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub all_but: bool,
    pub parts: Vec<PartName>,
}

/// What some names come to in one model.
pub(super) struct Found<'a> {
    pub set: PartSet,
    /// The names that it lacks or cannot tell apart.
    pub missing: Vec<&'a PartName>,
    /// The first name that was found only in a file of another name, and that file.
    pub elsewhere: Option<(&'a PartName, String)>,
}

/// How a set is named.
#[derive(Clone, Copy)]
pub(super) struct Naming {
    /// Whether the parts outside the set may be named, where they take fewer names.
    pub may_invert: bool,
    /// Whether each part with a `GlobalId` is named even within a named group, as other programs expect.
    pub lists_elements: bool,
}

impl NamedParts {
    pub fn is_empty(&self) -> bool {
        !self.all_but && self.parts.is_empty()
    }

    pub fn new(model: &Model, set: &PartSet, naming: Naming, keep_going: &dyn Fn() -> bool) -> Result<Self, Error> {
        if set.is_empty() {
            return Ok(Self::default());
        }
        let mut needed = Vec::new();
        for family in model.families() {
            let count = set.count_in(&family);
            if model.project().is_some() && !naming.lists_elements && (count == 0 || count == family.len()) {
                // The group of a project's model stands for all of it.
                needed.push(Needed { id: family.start, is_mixed: false });
            } else {
                needed.extend(Needed::in_family(model, family, set, naming, keep_going)?);
            }
        }

        // A mixed group stands only for its own surface, and most groups have none.
        let mixed = needed.iter().filter(|part| model.has_locations() && part.is_mixed);
        let mut blank = FxHashSet::from_iter(mixed.map(|part| part.id));
        if !blank.is_empty() {
            let mixed = PartSet::from_iter(blank.iter().copied());
            model.rough_portions(mixed.ranges(), keep_going, |portion| _ = blank.remove(&portion.part))?;
        }
        let (inside, outside): (Vec<_>, _) =
            needed.into_iter().filter(|part| !blank.contains(&part.id)).partition(|part| set.contains(part.id));
        let all_but = naming.may_invert && outside.len() < inside.len();
        let named = if all_but { outside } else { inside };
        let mut parts = Vec::new();
        for run in named.chunk_by(|a, b| model.family_of(a.id) == model.family_of(b.id)) {
            parts.extend(describe(model, &Vec::from_iter(run.iter().map(|part| part.id)), keep_going)?);
        }
        let namesakes = matching::namesakes(model, &parts, keep_going)?;
        let namesake = |(index, part): (usize, &Needed)| {
            let namesakes = namesakes.of(index);
            namesakes.binary_search(&part.id).ok().filter(|_| namesakes.len() > 1).map(|at| [at + 1, namesakes.len()])
        };
        let namesakes = Vec::from_iter(named.iter().enumerate().map(namesake));
        for ((name, part), namesake) in parts.iter_mut().zip(named).zip(namesakes) {
            name.namesake = namesake;
            name.alone = part.is_mixed;
        }
        Ok(Self { all_but, parts })
    }

    /// The set in this model.
    pub fn find(&self, model: &Model, keep_going: &dyn Fn() -> bool) -> Result<Found<'_>, Error> {
        let mut missing = Vec::new();
        let mut elsewhere = None;
        let mut found = FxHashMap::default();
        for (name, Meant { parts: ids, other_file }) in
            self.parts.iter().zip(matching::find(model, &self.parts, keep_going)?)
        {
            missing.extend(ids.is_empty().then_some(name));
            elsewhere = elsewhere.or(other_file.map(|file| (name, file)));
            found.extend(ids.iter().map(|&id| (id, name)));
        }
        // A part in `whole` puts all that is below it into the set. A storey or a room in `places` adds only its own
        // shapes, which have no `GlobalId`, and not the elements that stand in it.
        let mut set = Vec::new();
        let mut whole = Vec::new();
        let mut places = FxHashSet::default();
        let named = PartSet::from_iter(found.keys().copied());
        for family in model.families().filter(|family| named.count_in(family) > 0) {
            if model.project().is_some() && found.get(&family.start).is_some_and(|name| !name.alone) {
                set.push(family);
                continue;
            }
            model.scan_parts_in(family, keep_going, |part| {
                let is_brought = part.parent.is_some_and(|parent| {
                    holds(&whole, parent) || places.contains(&parent) && global_id(&part).is_none()
                });
                match found.get(&part.id) {
                    None if !is_brought => return,
                    Some(name) if !is_brought && name.alone => {}
                    Some(name) if !is_brought && name.path.is_empty() && is_place(&part) => _ = places.insert(part.id),
                    _ => add(&mut whole, part.id),
                }
                add(&mut set, part.id);
            })?;
        }
        let set = PartSet::new(set);
        Ok(Found { set: if self.all_but { set.complement() } else { set }, missing, elsewhere })
    }
}

/// A part that takes a name of its own, if its side of the set is the one that is named.
struct Needed {
    id: PartId,
    /// Whether something below it is on the other side from it.
    is_mixed: bool,
}

impl Needed {
    fn in_family(
        model: &Model,
        family: Range<PartId>,
        set: &PartSet,
        naming: Naming,
        keep_going: &dyn Fn() -> bool,
    ) -> Result<Vec<Self>, Error> {
        let mut parents = Vec::new();
        let mut is_listed = Vec::new();
        model.scan_parts_in(family.clone(), keep_going, |part| {
            parents.push(part.parent);
            is_listed.push(naming.lists_elements && global_id(&part).is_some());
        })?;
        let place = |id: PartId| (id - family.start) as usize;
        let ids = family.start..family.start + parents.len() as PartId;
        let mut is_mixed = vec![false; parents.len()];
        for (id, parent) in ids.clone().rev().filter_map(|id| Some((id, parents[place(id)]?))) {
            is_mixed[place(parent)] |= is_mixed[place(id)] || set.contains(id) != set.contains(parent);
        }
        let is_covered = |id: PartId| parents[place(id)].is_some_and(|parent| !is_mixed[place(parent)]);
        let needed = ids.filter(|&id| is_listed[place(id)] || !is_covered(id));
        Ok(needed.map(|id| Self { id, is_mixed: is_mixed[place(id)] }).collect())
    }
}

/// The paths and identities of some rising parts of one family.
pub(super) fn describe(model: &Model, ids: &[PartId], keep_going: &dyn Fn() -> bool) -> Result<Vec<PartName>, Error> {
    // A group comes before all that it holds.
    let range = model.family_of(ids[0]).start..ids[ids.len() - 1] + 1;
    let mut parents = Vec::new();
    model.scan_parts_in(range.clone(), keep_going, |part| parents.push(part.parent))?;
    let parent = |id: &PartId| parents.get((id - range.start) as usize).copied().flatten();
    let mut names = FxHashMap::<PartId, PartName>::default();
    for &id in ids {
        std::iter::successors(Some(id), parent).all(|id| names.insert(id, PartName::default()).is_none());
    }
    let mut elements = FxHashMap::<PartId, String>::default();
    model.scan_parts_in(range, keep_going, |part| {
        if names.contains_key(&part.id) {
            let above = part.parent.and_then(|parent| names.get(&parent));
            let mut path = above.map_or(Vec::new(), |above| above.path.clone());
            path.push(part.name.into());
            let global_id = global_id(&part).map(String::from);
            let element = global_id.clone().or_else(|| elements.get(&part.parent?).cloned());
            elements.extend(element.clone().filter(|_| !is_place(&part)).map(|element| (part.id, element)));
            names.insert(part.id, PartName { path, global_id, element, ..PartName::default() });
        }
    })?;
    Ok(ids.iter().filter_map(|id| names.remove(id)).collect())
}
