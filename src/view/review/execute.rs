//! Carrying out the commands of a review.

use std::ops::Range;
use std::time::Instant;

use anyhow::{Context, Result};
use catwalk_engine::pick::{self, Hit, Ray};
use catwalk_format::{Bounds, PartId};
use serde_json::json;

use super::state::{Answer, Command, Review, Selection};
use crate::view::cutaway::Cutaway;
use crate::view::log::Log;
use crate::view::navigation::Mode;
use crate::view::task::Task;
use crate::view::viewpoints::{self, Viewpoint};
use crate::view::walks::Recording;

/// The room left around a selection that is flown to or boxed, as a fraction of its diagonal.
const SELECTION_MARGIN: f64 = 0.15;

impl Review {
    /// Applies answers, executes commands and moves the camera.
    pub fn update(&mut self, log: &mut Log) {
        let outcome = Task::answer(&mut self.question)
            .and_then(|answer| answer.map_or(Ok(()), |answer| self.apply_answer(answer, log)));
        if outcome.is_err() {
            self.commands.clear();
        }
        log.warn_on_error(outcome);
        while !self.is_asking()
            && let Some(command) = self.commands.pop_front()
        {
            let outcome = self.execute(command, log);
            log.warn_on_error(outcome);
        }
        self.navigation.advance(Instant::now());
        if self.playback.take_if(|playback| !playback.steer(&mut self.navigation)).is_some() {
            log.event("played", json!({}));
        }
        // A floor that cannot be read has been reported by the engine, and the walk goes on level.
        let _ = self.follow_floor();
        self.recording.iter_mut().for_each(|recording| recording.note(&self.navigation.camera));
    }

    fn execute(&mut self, command: Command, log: &mut Log) -> Result<()> {
        let (size, whole) = (self.settings.size, self.cutaway.kept.unwrap_or(self.model.header().bounds));
        let main_bounds = self.cutaway.kept.unwrap_or(self.navigation.main_bounds);
        let has_selection = self.selection.is_some();
        // This is `None` until `locate` has found the bounds.
        let selection_bounds = self.selection.as_ref().and_then(|selection| selection.bounds.map(with_margin));
        match command {
            Command::Click(pixel) if self.measuring => {
                self.cast(self.ray(pixel), |_, hit| Ok(Answer::Measured(hit)))?
            }
            Command::Click(pixel) => self.cast(self.ray(pixel), |model, hit| {
                let select = |Hit { part, point, .. }| Selection::new(model, part, Some(point), None);
                Ok(Answer::Selected(hit.map(select).transpose()?))
            })?,
            Command::Approach(_) if self.measuring => {}
            Command::Approach(pixel) if self.navigation.mode == Mode::Walk => {
                self.cast(self.ray(pixel), |_, hit| Ok(Answer::Floor(hit)))?
            }
            Command::Approach(_) => self.commands.extend(has_selection.then_some(Command::FitSelection)),
            Command::SectionAt(pixel) => self.cast(self.ray(pixel), |_, hit| Ok(Answer::Section(hit)))?,
            Command::Select(part) => self.ask(move |model, keep_going| {
                Ok(Answer::Selected(Some(Selection::new(
                    model,
                    part,
                    None,
                    Some(pick::subtree(model, part, keep_going)?),
                )?)))
            })?,
            Command::SelectGroup => {
                let group = self.selection.as_ref().and_then(|selection| selection.lineage.last()?.part.parent);
                group.into_iter().for_each(|group| self.commands.push_front(Command::Select(group)));
            }
            Command::Cancel if self.playback.is_some() => self.playback = None,
            Command::Cancel if self.measuring || !self.measured.is_empty() => {
                (self.measuring, self.measured) = (false, Vec::new())
            }
            Command::Cancel | Command::Deselect => self.apply_answer(Answer::Selected(None), log)?,
            Command::Hide | Command::Isolate if !has_selection => log.say("Click a part first."),
            Command::Hide => {
                self.hidden.extend(self.selection.take().into_iter().flat_map(|selection| selection.parts))
            }
            Command::Isolate => {
                self.hidden = self.selection.take().map_or(Vec::new(), |selection| all_but(&selection.parts))
            }
            Command::ShowAll => self.hidden.clear(),
            Command::FitSelection | Command::SectionBox if has_selection && selection_bounds.is_none() => {
                self.locate(command)?
            }
            Command::FitSelection => self.navigation.fit(&selection_bounds.unwrap_or(main_bounds), size),
            Command::SectionBox => {
                self.cutaway.set_box(selection_bounds.unwrap_or(main_bounds.padded(self.model.header().step)))?
            }
            Command::RemoveSections => self.cutaway = Cutaway::default(),
            Command::FitAll => {
                // A second press includes the stray parts too.
                let is_fitted = self.navigation.is_fitted(&main_bounds, size);
                self.navigation.fit(if is_fitted { &whole } else { &main_bounds }, size);
            }
            Command::LookFrom(side) => self.navigation.look_from(side, &main_bounds, size),
            Command::SetMode(mode) => self.set_mode(mode)?,
            Command::NextMode => self.set_mode([Mode::Fly, Mode::Walk, Mode::Orbit][self.navigation.mode as usize])?,
            Command::Orthographic => self.navigation.set_orthographic(!self.navigation.camera.orthographic),
            Command::Measure => {
                self.measuring = !self.measuring;
                self.measured.truncate(self.measured.len() / 2 * 2);
            }
            Command::FreezeCulling => self.frozen = self.frozen.is_none().then_some(self.navigation.camera),
            Command::SaveViewpoint(name) => self.save_viewpoint(name.trim(), log)?,
            Command::OpenViewpoint(index) => self.open_viewpoint(index, log),
            Command::StepViewpoint(step) => {
                let next = self.viewpoint.map_or(step.min(0), |index| index as isize + step);
                self.open_viewpoint(next.rem_euclid(self.viewpoints.len().max(1) as isize) as usize, log);
            }
            Command::DeleteViewpoint(index) => {
                let gone = self.viewpoints.get(index).cloned();
                let delete = |saved: &mut Vec<Viewpoint>| saved.retain(|other| Some(other) != gone.as_ref());
                (self.viewpoints, self.viewpoint) = (viewpoints::edit(&self.files.viewpoints, delete)?, None);
            }
            Command::Screenshot => self.wants_screenshot = true,
            Command::Record if self.recording.is_some() => self.stop_recording(log)?,
            Command::Record => self.recording = Some(Recording::start(&self.navigation.camera)),
            Command::Play => self.play(self.last_path.clone().context("there is no walk to play; R records one")?),
        }
        Ok(())
    }

    fn set_mode(&mut self, mode: Mode) -> Result<()> {
        self.navigation.mode = mode;
        if mode != Mode::Orbit {
            self.navigation.set_orthographic(false);
        }
        if mode == Mode::Walk {
            self.cast(Ray::new(self.navigation.camera.eye, -self.navigation.up.vector()), |_, hit| {
                Ok(Answer::Floor(hit))
            })?;
        }
        Ok(())
    }
}

fn with_margin(bounds: Bounds) -> Bounds {
    bounds.padded(bounds.size().length() * SELECTION_MARGIN)
}

/// Every part that is not in `parts`, whose ranges must be in ascending order.
fn all_but(parts: &[Range<PartId>]) -> Vec<Range<PartId>> {
    let starts = [0].into_iter().chain(parts.iter().map(|range| range.end));
    let ends = parts.iter().map(|range| range.start).chain([PartId::MAX]);
    starts.zip(ends).map(|(start, end)| start..end).filter(|range| !range.is_empty()).collect()
}
