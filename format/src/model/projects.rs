//! What a program that builds or arranges a project needs to know of an open one.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use rustc_hash::FxHashMap;

use super::Model;
use crate::project::Project;
use crate::project::assembly::Assembly;
use crate::project::origin::Origin;
use crate::project::submodel::Submodel;
use crate::{Error, Node, PartId};

/// A submodel that two states of a project have in common. Only its addresses and the numbers of its parts differ.
#[derive(Clone, Copy, Debug)]
pub struct KeptSubmodel {
    pub old_root: Node,
    pub root: Node,
    /// What its parts' numbers have gained, with wrapping.
    pub part_shift: PartId,
}

#[doc(hidden)]
impl Model {
    /// Opens a project as if it were the file at `path`.
    pub fn of_project(name: &str, project: Project, path: &Path) -> Result<Self, Error> {
        Self::assemble(name, project, Origin::beside(path), None)
    }

    /// The same files, placed and switched as `project` says.
    pub fn rearranged(&self, project: Project) -> Result<Self, Error> {
        match &self.assembly.project {
            Some((_, origin)) => Self::assemble(self.name(), project, origin.clone(), Some(self)),
            None => Err(Error::Project { file: self.name().into(), cause: "it is one model, not a project".into() }),
        }
    }

    /// One model of this and an earlier revision of it. It also returns what the numbers of each one's parts have gained.
    pub fn beside_earlier(&self, earlier: &Self) -> Result<(Self, [PartId; 2]), Error> {
        let both = [(&*self.assembly, self.name(), ""), (&*earlier.assembly, earlier.name(), " (earlier)")];
        let assembly = Arc::new(Assembly::of_both(self.name(), both)?);
        // A model that was no project gets a group.
        let [own_groups, earlier_groups] = [self, earlier].map(|model| PartId::from(model.project().is_none()));
        let gains = [own_groups, own_groups + self.header().parts as PartId + earlier_groups];
        Ok((Self { name: self.name.clone(), assembly }, gains))
    }

    /// The parts that the submodel with this root shows.
    pub fn parts_below(&self, root: &Node) -> Vec<Range<PartId>> {
        let runs = self.assembly.submodel_at(root.page.offset).into_iter().flat_map(|submodel| &submodel.runs);
        runs.map(|run| run.first..run.end()).collect()
    }

    /// The same model, with another name in messages.
    pub fn named(self, name: &str) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Whether one is a clone of the other.
    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.assembly, &other.assembly)
    }

    /// The project file as it was opened, unless this is one model.
    pub fn project(&self) -> Option<&Project> {
        self.assembly.project.as_ref().map(|(project, _)| project)
    }

    /// How many roots hang below its own.
    pub fn submodels(&self) -> usize {
        self.assembly.submodels.len()
    }

    /// The place in the project's list of the entry that a part belongs to.
    pub fn entry_of(&self, part: PartId) -> Option<usize> {
        self.assembly.member_of(part).filter(|member| member.group.is_some()).map(|member| member.entry)
    }

    /// The group of the entry at this place in the project's list, if that is shown.
    pub fn group_of(&self, entry: usize) -> Option<PartId> {
        let members = &self.assembly.members;
        members[members.binary_search_by_key(&entry, |member| member.entry).ok()?].group
    }

    /// How far apart the points are to which a part's corners were rounded, in the model's units.
    pub fn precision_of(&self, part: PartId) -> f64 {
        let placement = self.assembly.member_of(part).and_then(|it| self.assembly.submodels[it.submodel].placement);
        placement.map_or(1.0, |placement| placement.rounding_steps()) * self.header().step
    }

    /// Whether a node is above the roots of a project's models, so that its page is in memory.
    pub fn is_top_node(&self, node: &Node) -> bool {
        self.assembly.submodel_at(node.page.offset).is_none()
    }

    /// Whether anything that has been read of it was damaged.
    pub fn has_met_damage(&self) -> bool {
        self.assembly.submodels.iter().any(|submodel| submodel.file.is_damaged.load(Ordering::Relaxed))
    }

    /// The submodels that are in `old` too, with the same bytes and in the same place on the same lattice.
    pub fn kept_from(&self, old: &Self) -> Vec<KeptSubmodel> {
        let key = |submodel: &Submodel| {
            let bounds = submodel.root().bounds;
            (submodel.file.header.root.page, bounds.min.to_array().map(f64::to_bits))
        };
        let mut candidates = FxHashMap::<_, Vec<&Submodel>>::default();
        for submodel in old.assembly.submodels.iter().filter(|it| !it.file.is_damaged.load(Ordering::Relaxed)) {
            candidates.entry(key(submodel)).or_default().push(submodel);
        }
        let kept = |new: &Submodel| {
            let alike = candidates.get_mut(&key(new))?;
            let (at, part_shift) = alike.iter().enumerate().find_map(|(at, old)| Some((at, part_shift(old, new)?)))?;
            Some(KeptSubmodel { old_root: alike.swap_remove(at).root(), root: new.root(), part_shift })
        };
        self.assembly.submodels.iter().filter_map(kept).collect()
    }
}

/// What the numbers of all of a submodel's parts have gained, if nothing else has changed.
fn part_shift(old: &Submodel, new: &Submodel) -> Option<PartId> {
    let shift = new.runs.first()?.first.wrapping_sub(old.runs.first()?.first);
    let old_runs = old.runs.iter().map(|run| (&run.stored, run.first.wrapping_add(shift)));
    let is_same = old.file.header == new.file.header && old.placement == new.placement;
    (is_same && old_runs.eq(new.runs.iter().map(|run| (&run.stored, run.first)))).then_some(shift)
}
