//! Choosing parts, and writing them to a file.

use anyhow::{Result, ensure};
use catwalk_engine::pick::{self, PartSet};
use catwalk_format::{Model, PartId};

use super::command::{Command, Export, Pick};
use super::state::{Answer, Review, Selection};
use crate::cli::export::MeshFormat;
use crate::report::parts::write_csv;

impl Review {
    pub(super) fn select(&mut self, pick: Pick, toggles: bool) -> Result<()> {
        let (settings, legend) = (self.view_request().settings, self.shown.legend.clone());
        let ray = if let Pick::At(pixel) = pick { Some(self.ray(pixel)) } else { None };
        let before = (self.shown.selected.clone(), self.selection.clone());
        self.ask(move |model, keep_going| {
            let hit = ray.map(|ray| pick::cast(model, &ray, &settings)).transpose()?.flatten();
            let (parts, part, origin) = match pick {
                Pick::At(_) => (PartSet::from_iter(hit.map(|hit| hit.part)), hit.map(|hit| hit.part), String::new()),
                Pick::Part(part) => (PartSet::new(pick::subtree(model, part, keep_going)?), Some(part), String::new()),
                Pick::Query(query) => (pick::select(model, &query, keep_going)?, None, query),
                Pick::Legend(entry) => (legend.and_then(|legend| {
                    Some((legend.parts(entry), None, format!("{}={}", legend.key(), legend.entries().get(entry)?.0)))
                }))
                .unwrap_or_default(),
            };
            if toggles && parts.is_empty() {
                return Ok(Answer::Selected(before.0, before.1));
            }
            if toggles && !before.0.is_empty() {
                let is_all_in = parts.without(&before.0).is_empty();
                let parts = if is_all_in { before.0.without(&parts) } else { before.0.union(&parts) };
                return Ok(Answer::Selected(parts.clone(), Selection::of(model, &parts, None, keep_going)?));
            }
            let selection = Selection::of(model, &parts, part, keep_going)?;
            Ok(Answer::Selected(parts, Selection { origin, point: hit.map(|hit| hit.point), ..selection }))
        })
    }

    /// Ends the selection, and returns its parts.
    pub(super) fn take_selected(&mut self) -> PartSet {
        self.selection = Selection::default();
        std::mem::take(&mut self.shown.selected)
    }

    /// Finds the selection's bounds on another thread, and queues `then` once they are known.
    pub(super) fn locate(&mut self, then: Command) -> Result<()> {
        let (parts, point) = (self.shown.selected.clone(), self.selection.point);
        self.ask(move |model, keep_going| {
            Ok(Answer::Located(pick::locate(model, parts.ranges(), point, keep_going)?, then))
        })
    }

    pub(super) fn export(&mut self, kind: Export) -> Result<()> {
        let parts = self.shown.selected.clone();
        let file = self.files.unused("parts", if kind == Export::Csv { "csv" } else { "glb" });
        self.ask(move |model, keep_going| {
            match kind {
                Export::Csv => write_csv(&file, model, &parts, keep_going)?,
                Export::Glb => MeshFormat::Glb.write(&file, true, model.header().up, |sink| {
                    let triangles = model.extract_parts(parts.ranges(), keep_going, sink)?;
                    ensure!(keep_going(), "cancelled");
                    ensure!(triangles > 0, "the selection has no surface");
                    Ok(())
                })?,
            };
            Ok(Answer::Written("selection", file))
        })
    }
}

impl Selection {
    /// `part` is the one that was chosen, of which the other `parts` are members.
    pub(super) fn of(
        model: &Model,
        parts: &PartSet,
        part: Option<PartId>,
        keep_going: &dyn Fn() -> bool,
    ) -> Result<Self> {
        let part = part.or(parts.ranges().first().map(|range| range.start).filter(|_| parts.len() == 1));
        // Without the index, finding the bounds can take long, and waits until they are needed.
        let is_quick = model.has_locations() && !parts.is_empty();
        Ok(Self {
            lineage: part.map_or(Ok(Vec::new()), |part| pick::lineage(model, part))?,
            bounds: if is_quick { pick::locate(model, parts.ranges(), None, keep_going)? } else { None },
            ..Self::default()
        })
    }
}
