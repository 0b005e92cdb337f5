//! Carrying out the commands of a review.

use std::time::Instant;

use anyhow::{Context, Result};
use catwalk_engine::pick::PartSet;
use catwalk_engine::review::Cutaway;
use catwalk_format::Bounds;
use serde_json::json;

use super::command::{Command, Pick, Tool};
use super::state::{Answer, Review, Selection};
use crate::cli::showing;
use crate::view::log::Log;
use crate::view::navigation::Mode;
use crate::view::task::Task;
use crate::view::walks::Recording;

/// The room left around a selection that is flown to or boxed, as a fraction of its diagonal.
const SELECTION_MARGIN: f64 = 0.15;

impl Review {
    /// Applies answers, executes commands and moves the camera.
    pub fn update(&mut self, log: &mut Log) {
        let answer = Task::answer(&mut self.question);
        self.must_finish &= self.is_asking();
        let outcome = answer.and_then(|answer| answer.map_or(Ok(()), |answer| self.apply_answer(answer, log)));
        if outcome.is_err() {
            self.commands.clear();
            self.end_handover();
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
        let outcome = self.continue_handover();
        log.warn_on_error(outcome);
        // A page that cannot be read has been reported by the engine, and need not be again at each move.
        let _ = (self.walk(), self.follow_pointer());
        self.recording.iter_mut().for_each(|recording| recording.note(&self.navigation.camera));
    }

    fn execute(&mut self, command: Command, log: &mut Log) -> Result<()> {
        let (size, kept) = (self.settings.size, self.shown.cutaway.kept);
        let (whole, main_bounds) =
            (kept.unwrap_or(self.model.header().bounds), kept.unwrap_or(self.navigation.main_bounds));
        let (has_selection, selection_bounds) = (self.has_selection(), self.selection.bounds.map(with_margin));
        let is_measuring = self.measuring.is_on;
        match command {
            Command::Click(pixel) if is_measuring => self.measure_at(pixel)?,
            Command::Click(pixel) => self.select(Pick::At(pixel), false)?,
            Command::Approach(_) if is_measuring => {}
            Command::Approach(pixel) if self.navigation.mode == Mode::Walk => self.find_floor(Some(pixel))?,
            Command::Approach(_) => self.commands.extend(has_selection.then_some(Command::FitSelection)),
            Command::SectionAt(pixel) => self.cast(self.ray(pixel), |_, hit| Ok(Answer::Section(hit)))?,
            Command::Select(pick) => self.select(pick, false)?,
            Command::Toggle(pick) => self.select(pick, true)?,
            Command::SelectGroup => {
                let group = self.selection.lineage.last().and_then(|listed| listed.part.parent);
                group.map_or(Ok(()), |group| self.select(Pick::Part(group), false))?
            }
            Command::Cancel if self.handover.is_some() => self.end_handover(),
            Command::Cancel if self.playback.is_some() => self.playback = None,
            Command::Cancel if !self.measuring.points.is_empty() => self.measuring.points.clear(),
            Command::Cancel if is_measuring => self.set_tool(None),
            Command::Cancel | Command::Deselect => {
                self.apply_answer(Answer::Selected(PartSet::default(), Selection::default()), log)?
            }
            Command::Focus
                if self.shown.focus.as_ref().is_some_and(|focus| !has_selection || *focus == self.shown.selected) =>
            {
                self.shown.focus = None
            }
            Command::Hide | Command::Isolate | Command::Focus | Command::Export(_) if !has_selection => {
                log.say("Select some parts first: click one, or use Find.")
            }
            Command::Hide => self.shown.hidden = self.take_selected().union(&self.shown.hidden),
            Command::Isolate => self.shown.hidden = self.take_selected().complement(),
            Command::Focus => self.shown.focus = Some(self.shown.selected.clone()),
            Command::ShowAll => (self.shown.hidden, self.shown.focus) = Default::default(),
            Command::ColourBy(None) => self.apply_answer(Answer::Coloured(None), log)?,
            Command::ColourBy(Some(key)) => self.ask(move |model, keep_going| {
                Ok(Answer::Coloured(Some(showing::legend(model, &key, keep_going)?.into())))
            })?,
            Command::Export(kind) => self.export(kind)?,
            Command::FitSelection | Command::SectionBox if has_selection && selection_bounds.is_none() => {
                self.locate(command)?
            }
            Command::FitSelection => self.navigation.fit(&selection_bounds.unwrap_or(main_bounds), size),
            Command::SectionBox => {
                self.shown.cutaway.set_box(selection_bounds.unwrap_or(main_bounds.padded(self.model.header().step)))?
            }
            Command::RemoveSections => self.shown.cutaway = Cutaway::default(),
            Command::FitAll => {
                // A second press includes the stray parts too.
                let is_fitted = self.navigation.is_fitted(&main_bounds, size);
                self.navigation.fit(if is_fitted { &whole } else { &main_bounds }, size);
            }
            Command::LookFrom(side) => self.navigation.look_from(side, &main_bounds, size),
            Command::SetMode(mode) => self.set_mode(mode)?,
            Command::NextMode => self.set_mode([Mode::Fly, Mode::Walk, Mode::Orbit][self.navigation.mode as usize])?,
            Command::Orthographic => self.navigation.set_orthographic(!self.navigation.camera.orthographic),
            Command::Measure => self.set_tool((!is_measuring).then_some(self.measuring.tool)),
            Command::SetTool(tool) => self.set_tool(Some(tool)),
            Command::NextTool => self
                .set_tool(Some([Tool::Diameter, Tool::Angle, Tool::Gap, Tool::Length][self.measuring.tool as usize])),
            Command::UndoMeasurement if self.measuring.points.pop().is_some() => {}
            Command::UndoMeasurement => _ = self.shown.measurements.pop(),
            Command::ClearMeasurements => (self.shown.measurements, self.measuring.points) = Default::default(),
            Command::FreezeCulling => self.frozen = self.frozen.is_none().then_some(self.navigation.camera),
            Command::SaveViewpoint { name, comment } => self.save_viewpoint(name, comment)?,
            Command::RewordViewpoint { index, name, comment } => self.change_viewpoint(index, Some((name, comment)))?,
            Command::OpenViewpoint(index) => self.open_viewpoint(index, log)?,
            Command::StepViewpoint(step) => {
                let next = self.viewpoint.map_or(step.min(0), |index| index as isize + step);
                self.open_viewpoint(next.rem_euclid(self.viewpoints().count().max(1) as isize) as usize, log)?
            }
            Command::DeleteViewpoint(index) => self.change_viewpoint(index, None)?,
            Command::OpenBcf(file) => self.open_bcf(file)?,
            Command::WriteBcf(version) => self.start_handover(version, log),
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
        if mode == Mode::Walk { self.find_floor(None) } else { Ok(()) }
    }

    /// Finishes what is being saved, including what is still queued, and stops all other work.
    pub fn close(&mut self, log: &mut Log) -> Result<()> {
        self.stop_recording(log)?;
        let is_saving =
            |command: &Command| matches!(command, Command::SaveViewpoint { .. } | Command::RewordViewpoint { .. });
        while self.must_finish || self.commands.iter().any(is_saving) {
            self.question.iter_mut().for_each(Task::wait);
            self.update(log);
        }
        self.question.take().into_iter().for_each(Task::stop);
        Ok(())
    }
}

fn with_margin(bounds: Bounds) -> Bounds {
    bounds.padded(bounds.size().length() * SELECTION_MARGIN)
}
