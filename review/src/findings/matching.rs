//! Finding the parts that saved names mean, in a model that may have been built again from other files.
//!
//! The first of these that applies decides:
//!
//! 1. The part at the name's whole path, if it has the name's `GlobalId` or the name has none.
//! 2. The parts with that `GlobalId`.
//! 3. The part at the whole path, although its `GlobalId` is another.
//! 4. The part whose path differs only in its file. A path begins with the file's name only if there are several
//!    files, that name begins with folders only if there are several of those, and files are renamed.
//!
//! The first step reads only the families that the paths lead to. The others read all parts, and are seldom needed.
//! Nothing is guessed: if a path's namesakes have changed in number, none of them is taken.

use std::ops::Range;

use catwalk_format::project::{FORMER_NAME_KEY, file_name, is_same_file};
use catwalk_format::{Model, PartId, PartRef};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::identity::global_id;
use crate::Error;

/// The node of a [`PathTree`] at which all paths begin.
const ROOT: usize = 0;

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

impl std::fmt::Display for PartName {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match &self.global_id {
            Some(global_id) if self.path.is_empty() => formatter.write_str(global_id),
            _ => formatter.write_str(&self.path.join(" > ")),
        }
    }
}

impl PartName {
    /// The one of some parts that it means, if they are as many as they were.
    fn among(&self, namesakes: &[PartId]) -> Option<PartId> {
        let [place, count] = self.namesake.unwrap_or([1, 1]);
        namesakes.get(place.wrapping_sub(1)).copied().filter(|_| namesakes.len() == count)
    }
}

/// Some paths as a tree, and the parts that have been found at each node.
pub(super) struct PathTree<'a> {
    branches: Vec<FxHashMap<&'a str, usize>>,
    /// The node at which each path ends.
    ends: Vec<usize>,
    parts: Vec<Vec<PartId>>,
    nodes: FxHashMap<PartId, usize>,
}

impl<'a> PathTree<'a> {
    fn new(paths: impl Iterator<Item = &'a [String]>) -> Self {
        let mut branches = vec![FxHashMap::default()];
        let ends = Vec::from_iter(paths.map(|path| {
            path.iter().fold(ROOT, |node, step| {
                let new = branches.len();
                let next = *branches[node].entry(step.as_str()).or_insert(new);
                branches.extend((next == new).then(FxHashMap::default));
                next
            })
        }));
        Self { parts: vec![Vec::new(); branches.len()], branches, ends, nodes: FxHashMap::default() }
    }

    /// Takes note of a part if a path leads to it. Paths begin at the parts that are `outermost`.
    fn offer(&mut self, part: &PartRef, is_outermost: bool) -> bool {
        let above = if is_outermost { Some(ROOT) } else { part.parent.and_then(|id| self.nodes.get(&id).copied()) };
        let Some(&node) = above.and_then(|above| self.branches[above].get(part.name)) else { return false };
        self.parts[node].push(part.id);
        self.nodes.insert(part.id, node);
        true
    }

    /// The parts that have the path with this index, rising.
    pub fn of(&self, index: usize) -> &[PartId] {
        &self.parts[self.ends[index]]
    }
}

/// The parts at the whole paths of some names.
pub(super) fn namesakes<'a>(
    model: &Model,
    names: &'a [PartName],
    keep_going: &dyn Fn() -> bool,
) -> Result<PathTree<'a>, Error> {
    Ok(at_whole_paths(model, names, keep_going)?.0)
}

/// The same, with the `GlobalId`s of those parts.
fn at_whole_paths<'a>(
    model: &Model,
    names: &'a [PartName],
    keep_going: &dyn Fn() -> bool,
) -> Result<(PathTree<'a>, FxHashMap<PartId, String>), Error> {
    let mut tree = PathTree::new(names.iter().map(|name| &name.path[..]));
    let mut global_ids = FxHashMap::default();
    for family in model.families().filter(|_| !names.is_empty()) {
        let range = match model.project() {
            Some(_) => reach_in_submodel(model, family, &tree)?,
            None => family,
        };
        model.scan_parts_in(range, keep_going, |part| {
            if tree.offer(&part, part.parent.is_none()) {
                global_ids.extend(global_id(&part).map(|global_id| (part.id, global_id.to_owned())));
            }
        })?;
    }
    Ok((tree, global_ids))
}

/// The parts of one of a project's models that a path may lead to: none, its group, or all.
fn reach_in_submodel(model: &Model, family: Range<PartId>, tree: &PathTree) -> Result<Range<PartId>, Error> {
    Ok(match tree.branches[ROOT].get(&*model.part(family.start)?.name) {
        None => 0..0,
        Some(&node) if tree.branches[node].is_empty() => family.start..family.start + 1,
        Some(_) => family,
    })
}

/// The parts that a name means. There are none if the model lacks them, or cannot tell them from others.
#[derive(Default)]
pub(super) struct Meant {
    pub parts: Vec<PartId>,
    /// The file that they are in, if nothing but their path says that it has taken the place of the name's own.
    pub other_file: Option<String>,
}

impl From<Option<PartId>> for Meant {
    fn from(part: Option<PartId>) -> Self {
        Self { parts: Vec::from_iter(part), other_file: None }
    }
}

pub(super) fn find(model: &Model, names: &[PartName], keep_going: &dyn Fn() -> bool) -> Result<Vec<Meant>, Error> {
    let (whole, global_ids) = at_whole_paths(model, names, keep_going)?;
    let at_whole_path = |index: usize| names[index].among(whole.of(index));
    let is_certain = |index: usize| {
        let wanted = names[index].global_id.as_ref();
        at_whole_path(index).is_some_and(|id| wanted.is_none() || wanted == global_ids.get(&id))
    };
    // A part of a model that is switched off or missing must not be taken for its namesake in another.
    let entries = model.project().into_iter().flat_map(|project| project.models.iter().enumerate());
    let absent =
        FxHashSet::from_iter(entries.filter(|&(at, _)| model.group_of(at).is_none()).map(|(_, it)| it.title()));
    let is_settled =
        |index: usize| is_certain(index) || names[index].path.first().is_some_and(|it| absent.contains(&**it));
    let survey = match (0..names.len()).all(is_settled) {
        true => None,
        false => Some(Survey::new(model, names, keep_going)?),
    };
    let meant = |index: usize| {
        let Some(survey) = survey.as_ref().filter(|_| !is_settled(index)) else { return at_whole_path(index).into() };
        let name = &names[index];
        let by_path = match whole.of(index) {
            [] => survey.in_another_file(index, name).unwrap_or_default(),
            _ => at_whole_path(index).into(),
        };
        match name.global_id.as_deref().and_then(|global_id| survey.by_global_id.get(global_id)) {
            // The path decides between copies.
            Some(ids) if !ids.is_empty() && !by_path.parts.iter().any(|id| ids.contains(id)) => {
                Meant { parts: ids.clone(), other_file: None }
            }
            _ => by_path,
        }
    };
    Ok((0..names.len()).map(meant).collect())
}

/// Whether two files' names begin alike for half their length or more, as those of two revisions do.
fn are_akin(a: &str, b: &str) -> bool {
    let [a, b] = [a, b].map(|label| file_name(label).split('.').next().unwrap_or_default());
    2 * a.bytes().zip(b.bytes()).take_while(|(a, b)| a == b).count() >= a.len().min(b.len())
}

/// What one pass over all parts finds for the names that their whole paths do not settle.
struct Survey<'a> {
    by_global_id: FxHashMap<&'a str, Vec<PartId>>,
    /// The paths below the outermost parts, for names that have no file.
    with_file_added: PathTree<'a>,
    /// The paths without their first steps: from the outermost parts, and from just below those.
    with_file_removed: PathTree<'a>,
    with_file_replaced: PathTree<'a>,
    /// The name of each outermost part, and then those that it had before.
    outermost: FxHashMap<PartId, Vec<String>>,
    /// The outermost part above each part in `with_file_replaced`.
    files: FxHashMap<PartId, PartId>,
    /// The outermost parts by the last steps of their names.
    by_file_name: FxHashMap<String, Vec<PartId>>,
}

impl<'a> Survey<'a> {
    fn new(model: &Model, names: &'a [PartName], keep_going: &dyn Fn() -> bool) -> Result<Self, Error> {
        let below_file = || PathTree::new(names.iter().map(|name| name.path.get(1..).unwrap_or_default()));
        let mut survey = Self {
            by_global_id: names.iter().filter_map(|name| Some((name.global_id.as_deref()?, Vec::new()))).collect(),
            with_file_added: PathTree::new(names.iter().map(|name| &name.path[..])),
            with_file_removed: below_file(),
            with_file_replaced: below_file(),
            outermost: FxHashMap::default(),
            files: FxHashMap::default(),
            by_file_name: FxHashMap::default(),
        };
        model.scan_parts(keep_going, |part| survey.note(&part))?;
        Ok(survey)
    }

    fn note(&mut self, part: &PartRef) {
        if let Some(ids) = global_id(part).and_then(|global_id| self.by_global_id.get_mut(global_id)) {
            ids.push(part.id);
        }
        self.with_file_removed.offer(part, part.parent.is_none());
        let Some(parent) = part.parent else {
            let former = part.attributes.iter().filter(|(key, _)| *key == FORMER_NAME_KEY).map(|&(_, name)| name);
            let labels = Vec::from_iter([part.name].into_iter().chain(former).map(String::from));
            for label in &labels {
                let alike = self.by_file_name.entry(file_name(label).into()).or_default();
                alike.extend(Some(part.id).filter(|id| alike.last() != Some(id)));
            }
            self.outermost.insert(part.id, labels);
            return;
        };
        let is_just_below = self.outermost.contains_key(&parent);
        self.with_file_added.offer(part, is_just_below);
        if self.with_file_replaced.offer(part, is_just_below) {
            self.files.insert(part.id, self.files.get(&parent).copied().unwrap_or(parent));
        }
    }

    /// The part whose path is that of a name, but for the file.
    fn in_another_file(&self, index: usize, name: &PartName) -> Option<Meant> {
        let label = name.path.first()?;
        let is_its_file = |id: &PartId| self.outermost[id].iter().any(|other| is_same_file(label, other));
        let own_files =
            Vec::from_iter(self.by_file_name.get(file_name(label)).into_iter().flatten().copied().filter(is_its_file));
        let in_any_file = self.with_file_replaced.of(index);
        let in_own_files = Vec::from_iter(in_any_file.iter().copied().filter(|id| own_files.contains(&self.files[id])));
        let searches = match name.path.len() {
            1 => [&own_files[..], self.with_file_added.of(index), &[]],
            // If its file is still there, a part of the same name in another file is another part.
            _ if !own_files.is_empty() => [&in_own_files[..], self.with_file_added.of(index), &[]],
            _ => [self.with_file_added.of(index), self.with_file_removed.of(index), in_any_file],
        };
        let found = searches.into_iter().find(|found| !found.is_empty())?;
        let part = name.among(found)?;
        let file = self.files.get(&part).filter(|_| own_files.is_empty() && found == in_any_file);
        let other_file = file.map(|file| self.outermost[file][0].clone()).filter(|other| !are_akin(label, other));
        Some(Meant { parts: vec![part], other_file })
    }
}
