//! The list of a project's models after a build, with all that the user has added to the list before it.
//!
//! An earlier entry goes to the source file of the same name. Failing that, it goes to the one whose name differs only
//! in its folders, and then to the one with the same content. Entries that no build made stay as they are.

use std::collections::{HashMap, HashSet};

use catwalk_format::project::{Entry, Project, file_name, is_same_file};
use catwalk_format::{Bounds, Up};

use super::plan::Plan;
use super::store::Store;
use super::submodel::Outcome;
use crate::import;

/// A source file that has triangles, as a new entry.
struct Fresh {
    label: String,
    entry: Entry,
    earlier: Vec<Entry>,
}

/// Returns the project for the submodels that have an outcome, and the entries of `earlier` whose sources are not in it.
pub(super) fn update(
    earlier: &Project,
    plan: &Plan,
    outcomes: &[Option<Outcome>],
    store: &Store,
    up: Option<Up>,
) -> (Project, Vec<Entry>) {
    let has_z_up = plan.files.iter().any(|file| file.survey.has_z_up);
    let mut fresh = fresh_entries(plan, outcomes, store, has_z_up);
    let (from_sources, by_hand): (Vec<_>, Vec<_>) = earlier.models.iter().cloned().partition(|it| it.source.is_some());
    let labels = HashSet::<_>::from_iter(plan.files.iter().map(|file| &*file.entry.label));
    let old_labels = HashSet::<_>::from_iter(earlier.models.iter().filter_map(|entry| entry.source.as_deref()));
    let mut by_label = HashMap::new();
    let mut newcomers = HashMap::<String, Vec<usize>>::new();
    for (index, file) in fresh.iter().enumerate() {
        by_label.insert(file.label.clone(), index);
        let clues = [file_name(&file.label).to_owned()].into_iter().chain(file.entry.content.clone());
        for clue in clues.filter(|_| !old_labels.contains(&*file.label)) {
            newcomers.entry(clue).or_default().push(index);
        }
    }

    let mut dropped = Vec::new();
    for old in from_sources {
        let label = old.source.as_deref().unwrap_or_default();
        let only = |clue: &str, fits: &dyn Fn(&Fresh) -> bool| {
            let mut candidates = newcomers.get(clue).into_iter().flatten().filter(|&&index| fits(&fresh[index]));
            candidates.next().copied().filter(|_| candidates.next().is_none() && !labels.contains(label))
        };
        let in_other_folder = || only(file_name(label), &|file| is_same_file(label, &file.label));
        let renamed = || only(old.content.as_deref()?, &|_| true);
        match by_label.get(label).copied().or_else(in_other_folder).or_else(renamed) {
            Some(index) => fresh[index].earlier.push(old),
            None => dropped.push(old),
        }
    }
    let models = fresh.into_iter().flat_map(Fresh::entries).chain(by_hand).collect();
    let up = Some(up.unwrap_or(if has_z_up { Up::Z } else { Up::Y }));
    (Project { up, map_origin: plan.map_origin.clone(), models, unknown: earlier.unknown.clone() }, dropped)
}

/// In the order of the sources.
fn fresh_entries(plan: &Plan, outcomes: &[Option<Outcome>], store: &Store, has_z_up: bool) -> Vec<Fresh> {
    let mut fresh = Vec::new();
    for (group, outcome) in plan.groups.iter().zip(outcomes) {
        let Some((outcome, model)) = outcome.as_ref().and_then(|it| Some((it, it.record.model.as_ref()?))) else {
            continue;
        };
        for ((&file, content), &(triangles, parts)) in group.iter().zip(&outcome.contents).zip(&model.files) {
            let label = plan.files[file].entry.label.clone();
            let mut entry = Entry::new(store.path_in_project(outcome.key));
            entry.name = Some(label.clone());
            entry.y_to_z = model.has_y_up && has_z_up;
            entry.parts = parts;
            entry.triangles = Some(triangles);
            entry.source = Some(label.clone());
            entry.content = Some(content.to_string());
            fresh.extend((triangles > 0).then_some((file, Fresh { label, entry, earlier: Vec::new() })));
        }
    }
    fresh.sort_by_key(|&(file, _)| file);
    fresh.into_iter().map(|(_, fresh)| fresh).collect()
}

impl Fresh {
    /// One for each place that the user has given it.
    fn entries(self) -> Vec<Entry> {
        let carried_over = |old: &Entry| {
            let mut entry = self.entry.clone();
            entry.set_place(old.place());
            entry.shown = old.shown;
            entry.unknown = old.unknown.clone();
            entry.former_names = old.former_names.clone();
            match &old.name {
                Some(own) if old.name != old.source => entry.name = Some(own.clone()),
                Some(former) if !is_same_file(former, &self.label) => entry.former_names.push(former.clone()),
                _ => {}
            }
            entry.former_names.retain(|former| *former != self.label);
            entry
        };
        if self.earlier.is_empty() { vec![self.entry] } else { self.earlier.iter().map(carried_over).collect() }
    }
}

/// Says so if one submodel seems to be in another unit than the rest.
pub(super) fn unit_warning(plan: &Plan, outcomes: &[Option<Outcome>]) -> Option<String> {
    let measured = plan.groups.iter().zip(outcomes).filter_map(|(group, outcome)| {
        let model = outcome.as_ref()?.record.model.as_ref()?;
        let name = plan.files[group[0]].entry.path.display().to_string();
        Some((name, model.is_metric, Bounds::around(model.bounds.map(Into::into))))
    });
    import::unit_warning(measured)
}
