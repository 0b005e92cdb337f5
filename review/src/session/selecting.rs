//! Choosing parts, and writing them to a file.

use catwalk_format::{Model, PartId};

use super::command::{Command, Export, Pick};
use super::event::{Event, Selection};
use super::state::{Answer, Review};
use crate::Error;
use crate::pick::{self, Legend, PartSet, Query};

impl Review {
    /// With `toggles`, the parts are added to the selection, or taken from it if they are all in it.
    pub(super) fn select(&mut self, pick: Pick, toggles: bool) -> Result<(), Error> {
        let scope = self.scope();
        let legend = self.presentation.legend.clone();
        let ray = if let Pick::At(pixel) = pick { Some(self.ray(pixel)) } else { None };
        let named = self.findings.queries.clone();
        let old_parts = self.presentation.selected.clone();
        let old_selection = self.selection.clone();
        self.ask(move |cached, keep_going| {
            let model = cached.model();
            let hit = ray.map(|ray| pick::cast(cached, &ray, &scope)).transpose()?.flatten();
            let (parts, part, origin) = match pick {
                Pick::At(_) => (PartSet::from_iter(hit.map(|hit| hit.part)), hit.map(|hit| hit.part), String::new()),
                Pick::Part(part) => (PartSet::new(pick::subtree(model, part, keep_going)?), Some(part), String::new()),
                Pick::Subtree(part, parts) => (parts, Some(part), String::new()),
                Pick::Query(query) => (Query::new(&query, &named)?.select(model, keep_going)?, None, query),
                Pick::Legend(entry) => {
                    let (parts, origin) = legend.and_then(|legend| of_entry(&legend, entry)).unwrap_or_default();
                    (parts, None, origin)
                }
            };
            if toggles && parts.is_empty() {
                return Ok(Answer::Selected(old_parts, old_selection));
            }
            if toggles && !old_parts.is_empty() {
                let is_all_in = parts.without(&old_parts).is_empty();
                let parts = if is_all_in { old_parts.without(&parts) } else { old_parts.union(&parts) };
                return Ok(Answer::Selected(parts.clone(), Selection::of(model, &parts, None, keep_going)?));
            }
            let selection = Selection::of(model, &parts, part, keep_going)?;
            Ok(Answer::Selected(parts, Selection { origin, point: hit.map(|hit| hit.point), ..selection }))
        })
    }

    pub(super) fn select_group(&mut self) -> Result<(), Error> {
        match self.selection.lineage.last().and_then(|listed| listed.part.parent) {
            Some(group) => self.select(Pick::Part(group), false),
            None => Ok(()),
        }
    }

    pub(super) fn set_selection(&mut self, parts: PartSet, selection: Selection) {
        self.events.push(Event::Selected { parts: parts.len(), selection: selection.clone() });
        self.presentation.selected = parts;
        self.selection = selection;
    }

    /// Ends the selection, and returns its parts.
    pub(super) fn take_selected(&mut self) -> PartSet {
        self.selection = Selection::default();
        std::mem::take(&mut self.presentation.selected)
    }

    /// Finds the selection's bounds on another thread, and queues `then` once they are known.
    pub(super) fn locate(&mut self, then: Command) -> Result<(), Error> {
        let parts = self.presentation.selected.clone();
        self.ask(move |model, keep_going| {
            Ok(Answer::Located(pick::locate(model.model(), parts.ranges(), None, keep_going)?, then))
        })
    }

    pub(super) fn export(&mut self, kind: Export) -> Result<(), Error> {
        let parts = self.presentation.selected.clone();
        let file = self.files.unused("parts", if kind == Export::Csv { "csv" } else { "glb" });
        let export = self.host.export;
        self.ask(move |model, keep_going| {
            export(kind, &file, model.model(), &parts, keep_going)?;
            Ok(Answer::Written("selection", file))
        })
    }
}

/// The parts of an entry of a legend, and the query that says what they have in common.
fn of_entry(legend: &Legend, entry: usize) -> Option<(PartSet, String)> {
    let (value, _) = legend.entries().get(entry)?;
    Some((legend.parts(entry), format!("{}={value}", legend.key())))
}

impl Selection {
    /// `part` is the one that was chosen, of which the other `parts` are members.
    pub(super) fn of(
        model: &Model,
        parts: &PartSet,
        part: Option<PartId>,
        keep_going: &dyn Fn() -> bool,
    ) -> Result<Self, Error> {
        let part = part.or(parts.ranges().first().map(|range| range.start).filter(|_| parts.len() == 1));
        // Without the index, finding the bounds reads every page, and so waits until they are needed.
        let is_quick = model.has_locations() && !parts.is_empty();
        Ok(Self {
            lineage: part.map_or(Ok(Vec::new()), |part| pick::lineage(model, part))?,
            bounds: if is_quick { pick::locate(model, parts.ranges(), None, keep_going)? } else { None },
            ..Self::default()
        })
    }
}
