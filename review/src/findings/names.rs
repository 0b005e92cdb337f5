//! Naming a set of parts so that it can be found again in another build of the model, where the numbers differ.
//!
//! A part is named by the path of names from its outermost group, and by its IFC `GlobalId` if it has one. A group
//! whose members are all in the set stands for them, so a set takes few names. Finding the parts again takes two passes
//! over the table of parts: one to match the names, and one to add what lies below each match.

use catwalk_format::{Model, PartId, PartRef};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::pick::{PartSet, add};
use crate::style::holds;

const NO_PARENT: PartId = PartId::MAX;
/// An IFC `GlobalId` is this many characters of IFC's own base 64.
const GLOBAL_ID_LENGTH: usize = 22;
/// The classes of IFC that are places. Elements stand in them without being part of them, so hiding a site's ground or
/// a room's volume must not hide the building or the furniture.
const PLACES: [&str; 15] = [
    "IfcProject",
    "IfcSite",
    "IfcBuilding",
    "IfcBuildingStorey",
    "IfcSpace",
    "IfcFacility",
    "IfcFacilityPart",
    "IfcBridge",
    "IfcBridgePart",
    "IfcRoad",
    "IfcRoadPart",
    "IfcRailway",
    "IfcRailwayPart",
    "IfcMarineFacility",
    "IfcMarinePart",
];

/// A part and, unless it is `alone`, all below it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct PartName {
    /// The names of its groups and then its own. It is empty if only the `global_id` is known.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub path: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub global_id: Option<String>,
    /// Where several parts have this path: which of them it is, from 1, and how many there are.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub namesake: Option<[usize; 2]>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub alone: bool,
    /// The `GlobalId` of the element that it is, or is a piece of.
    #[serde(skip)]
    pub element: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct NamedParts {
    /// Whether the set is every part but these.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub all_but: bool,
    pub parts: Vec<PartName>,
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
        let mut parents = Vec::new();
        let mut is_listed = Vec::new();
        model.scan_parts(keep_going, |part| {
            parents.push(part.parent.unwrap_or(NO_PARENT));
            is_listed.push(naming.lists_elements && global_id(&part).is_some());
        })?;
        // A group is mixed if something below it is on the other side from it.
        let mut is_mixed = vec![false; parents.len()];
        for (id, &parent) in parents.iter().enumerate().rev().filter(|(_, parent)| **parent != NO_PARENT) {
            is_mixed[parent as usize] |= is_mixed[id] || set.contains(id as PartId) != set.contains(parent);
        }
        let is_covered = |id: usize| parents[id] != NO_PARENT && !is_mixed[parents[id] as usize];
        let needed = || (0..parents.len()).filter(|&id| is_listed[id] || !is_covered(id)).map(|id| id as PartId);

        // A mixed group stands only for its own surface, and most groups have none.
        let mut blank = FxHashSet::from_iter(needed().filter(|&id| model.has_locations() && is_mixed[id as usize]));
        if !blank.is_empty() {
            let mixed = PartSet::from_iter(blank.iter().copied());
            model.portions(mixed.ranges(), keep_going, |portion| _ = blank.remove(&portion.part))?;
        }
        let (inside, outside): (Vec<_>, _) =
            needed().filter(|id| !blank.contains(id)).partition(|&id| set.contains(id));
        let all_but = naming.may_invert && outside.len() < inside.len();
        let named = if all_but { outside } else { inside };
        let mut parts = describe(model, &named, &parents, keep_going)?;
        let candidates = Candidates::new(model, &parts, keep_going)?;
        for (index, (name, id)) in parts.iter_mut().zip(named).enumerate() {
            let namesakes = candidates.by_path(index);
            name.namesake =
                namesakes.binary_search(&id).ok().filter(|_| namesakes.len() > 1).map(|at| [at + 1, namesakes.len()]);
            name.alone = is_mixed[id as usize];
        }
        Ok(Self { all_but, parts })
    }

    /// The set in this model, and the names that it lacks or cannot tell apart.
    pub fn find(&self, model: &Model, keep_going: &dyn Fn() -> bool) -> Result<(PartSet, Vec<&PartName>), Error> {
        let mut set = Vec::new();
        let mut missing = Vec::new();
        if !self.parts.is_empty() {
            let candidates = Candidates::new(model, &self.parts, keep_going)?;
            let mut found = FxHashMap::default();
            for (index, name) in self.parts.iter().enumerate() {
                let ids = candidates.meant_by(index, name);
                missing.extend(ids.is_empty().then_some(name));
                found.extend(ids.iter().map(|&id| (id, name)));
            }
            // A part in `whole` puts all that is below it into the set. A storey or a room in `places` adds only its
            // own shapes, which have no `GlobalId`, and not the elements that stand in it.
            let mut whole = Vec::new();
            let mut places = FxHashSet::default();
            model.scan_parts(keep_going, |part| {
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
        Ok((if self.all_but { set.complement() } else { set }, missing))
    }
}

impl std::fmt::Display for PartName {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match &self.global_id {
            Some(global_id) if self.path.is_empty() => formatter.write_str(global_id),
            _ => formatter.write_str(&self.path.join(" > ")),
        }
    }
}

pub(super) fn is_global_id(text: &str) -> bool {
    text.len() == GLOBAL_ID_LENGTH
        && text.bytes().all(|letter| letter.is_ascii_alphanumeric() || b"_$".contains(&letter))
}

fn attribute<'a>(part: &PartRef<'a>, wanted: &str) -> Option<&'a str> {
    part.attributes.iter().find(|(name, _)| *name == wanted).map(|&(_, value)| value)
}

fn global_id<'a>(part: &PartRef<'a>) -> Option<&'a str> {
    attribute(part, "GlobalId").filter(|value| is_global_id(value))
}

fn is_place(part: &PartRef) -> bool {
    attribute(part, "Class").is_some_and(|class| PLACES.iter().any(|place| place.eq_ignore_ascii_case(class)))
}

/// The paths and identities of some parts.
fn describe(
    model: &Model,
    ids: &[PartId],
    parents: &[PartId],
    keep_going: &dyn Fn() -> bool,
) -> Result<Vec<PartName>, Error> {
    let mut names = FxHashMap::<PartId, PartName>::default();
    for mut id in ids.iter().copied() {
        while id != NO_PARENT && names.insert(id, PartName::default()).is_none() {
            id = parents[id as usize];
        }
    }
    let mut elements = FxHashMap::<PartId, String>::default();
    model.scan_parts(keep_going, |part| {
        if names.contains_key(&part.id) {
            let mut path = part.parent.map_or(Vec::new(), |parent| names[&parent].path.clone());
            path.push(part.name.into());
            let global_id = global_id(&part).map(String::from);
            let element = global_id.clone().or_else(|| elements.get(&part.parent?).cloned());
            elements.extend(element.clone().filter(|_| !is_place(&part)).map(|element| (part.id, element)));
            names.insert(part.id, PartName { path, global_id, element, ..PartName::default() });
        }
    })?;
    Ok(ids.iter().filter_map(|id| names.remove(id)).collect())
}

/// The parts of a model that have the paths and the `GlobalId`s of some names.
struct Candidates {
    /// The paths form a tree, whose root is 0. This is the node at which each name's path ends.
    ends: Vec<usize>,
    at_node: Vec<Vec<PartId>>,
    by_global_id: FxHashMap<String, Vec<PartId>>,
}

impl Candidates {
    fn new(model: &Model, names: &[PartName], keep_going: &dyn Fn() -> bool) -> Result<Self, Error> {
        let mut branches = vec![FxHashMap::<&str, usize>::default()];
        let ends = Vec::from_iter(names.iter().map(|name| {
            name.path.iter().fold(0, |node, step| {
                let new = branches.len();
                let next = *branches[node].entry(step).or_insert(new);
                branches.extend((next == new).then(FxHashMap::default));
                next
            })
        }));
        let mut by_global_id =
            FxHashMap::from_iter(names.iter().filter_map(|name| Some((name.global_id.clone()?, Vec::new()))));
        let mut at_node = vec![Vec::new(); branches.len()];
        let mut node_of = FxHashMap::<PartId, usize>::default();
        model.scan_parts(keep_going, |part| {
            let above = part.parent.map_or(Some(0), |parent| node_of.get(&parent).copied());
            if let Some(&node) = above.and_then(|above| branches[above].get(part.name)) {
                at_node[node].push(part.id);
                node_of.insert(part.id, node);
            }
            if let Some(ids) = global_id(&part).and_then(|global_id| by_global_id.get_mut(global_id)) {
                ids.push(part.id);
            }
        })?;
        Ok(Self { ends, at_node, by_global_id })
    }

    /// Rising.
    fn by_path(&self, index: usize) -> &[PartId] {
        &self.at_node[self.ends[index]]
    }

    /// The `GlobalId` decides where the model has it, and the path decides between copies. If a path's namesakes have
    /// changed in number, none of them is taken, since nothing says which was meant.
    fn meant_by(&self, index: usize, name: &PartName) -> &[PartId] {
        let namesakes = self.by_path(index);
        let [place, count] = name.namesake.unwrap_or([1, 1]);
        let by_path = namesakes.get(place.wrapping_sub(1)..place).filter(|_| namesakes.len() == count).unwrap_or(&[]);
        match name.global_id.as_ref().and_then(|global_id| self.by_global_id.get(global_id)) {
            Some(ids) if !ids.is_empty() && !by_path.iter().any(|id| ids.contains(id)) => ids,
            _ => by_path,
        }
    }
}
