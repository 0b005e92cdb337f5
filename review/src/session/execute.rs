//! Carrying out the commands of a review.

use catwalk_format::Bounds;

use super::command::{Command, Pick};
use super::event::{Event, Selection};
use super::navigation::Mode;
use super::recording::Recording;
use super::state::{Answer, Review};
use super::task::Task;
use crate::findings::edit::Edit;
use crate::pick::{Legend, PartSet};
use crate::{Cutaway, Error};

/// The room left around a selection that is flown to or boxed, as a fraction of its diagonal.
const SELECTION_MARGIN: f64 = 0.15;

impl Review {
    /// Most commands wait for [`Review::update`].
    pub fn enqueue(&mut self, command: Command) {
        if command == Command::Cancel && !self.work.must_finish {
            self.work.commands.retain(Command::is_saving);
            self.work.question = None;
        }
        // While pictures are being taken, a click would act on a viewpoint that the reviewer has not chosen.
        let is_allowed = !self.is_exporting() || command == Command::Cancel || command.is_saving();
        let is_urgent = match command {
            // A recording that started later would miss a drag in this turn.
            Command::Record => !self.is_recording(),
            // A slider must follow the pointer even during a long question.
            Command::AddPlane { .. } | Command::SetCutaway(_) | Command::SetUnit(_) => is_allowed,
            _ => false,
        };
        if is_urgent {
            self.carry_out(command);
        } else if is_allowed {
            self.work.commands.push_back(command);
        }
    }

    /// Applies answers, executes commands and moves the camera.
    pub fn update(&mut self) {
        let answer = Task::answer(&mut self.work.question);
        self.work.must_finish &= self.is_asking();
        let has_started = !self.is_asking() && std::mem::take(&mut self.work.is_start);
        let outcome = answer.and_then(|answer| answer.map_or(Ok(()), |answer| self.apply_answer(answer)));
        if outcome.is_err() {
            self.work.commands.retain(Command::is_saving);
            self.end_bcf_export();
        }
        self.warn_on_error(outcome);
        if has_started {
            self.forget_steps()
        } else {
            self.note_step(false)
        }
        self.continue_storing();
        while !self.is_asking()
            && let Some(command) = self.work.commands.pop_front()
        {
            self.carry_out(command);
        }

        let now = (self.host.clock)();
        self.navigation.advance(now);
        if self.walks.playback.take_if(|playback| !playback.steer(&mut self.navigation, now)).is_some() {
            self.events.push(Event::Played);
        }
        let outcome = self.continue_bcf_export();
        self.warn_on_error(outcome);
        // A page that cannot be read has been reported by the engine, and need not be again at each move.
        let _ = self.walk();
        let _ = self.follow_pointer();
        if let Some(recording) = &mut self.walks.recording {
            recording.note(&self.navigation.camera, now);
        }
    }

    fn carry_out(&mut self, command: Command) {
        let is_slide = matches!(command, Command::SetCutaway(_));
        let outcome = self.execute(command);
        self.warn_on_error(outcome);
        self.note_step(is_slide);
    }

    fn execute(&mut self, command: Command) -> Result<(), Error> {
        let kept = self.presentation.cutaway.kept;
        let main_bounds = kept.unwrap_or(self.navigation.main_bounds);
        let selection_bounds = self.selection.bounds.map(with_margin);
        let has_selection = self.has_selection();
        let is_measuring = self.measuring.is_on;
        match command {
            Command::Click(pixel) if is_measuring => self.measure_at(pixel)?,
            Command::Click(pixel) => self.select(Pick::At(pixel), false)?,
            Command::Approach(_) if is_measuring => {}
            Command::Approach(pixel) if self.navigation.mode == Mode::Walk => self.find_floor(Some(pixel))?,
            Command::Approach(_) => self.work.commands.extend(has_selection.then_some(Command::FitSelection)),
            Command::Cancel => self.cancel(),
            Command::Undo => self.undo(),
            Command::Redo => self.redo(),

            Command::Select(pick) => self.select(pick, false)?,
            Command::Toggle(pick) => self.select(pick, true)?,
            Command::SelectGroup => self.select_group()?,
            Command::Deselect => self.set_selection(PartSet::default(), Selection::default()),
            Command::Focus if self.is_focus_done() => self.presentation.focus = None,
            Command::Hide | Command::Isolate | Command::Focus | Command::Export(_) if !has_selection => {
                self.say("Select some parts first: click one, or use Find.")
            }
            Command::Hide => self.presentation.hidden = self.take_selected().union(&self.presentation.hidden),
            Command::SetShown(parts, true) => self.presentation.hidden = self.presentation.hidden.without(&parts),
            Command::SetShown(parts, false) => self.presentation.hidden = self.presentation.hidden.union(&parts),
            Command::Isolate => self.presentation.hidden = self.take_selected().complement(),
            Command::Focus => self.presentation.focus = Some(self.presentation.selected.clone()),
            Command::ShowAll => {
                self.presentation.hidden = PartSet::default();
                self.presentation.focus = None;
                self.presentation.colours.clear();
            }
            Command::ColourBy(None) => self.apply_answer(Answer::Coloured(None))?,
            Command::ColourBy(Some(key)) => self.ask(move |model, keep_going| {
                Ok(Answer::Coloured(Some(Legend::of_known_attribute(model.model(), &key, keep_going)?.into())))
            })?,
            Command::Export(kind) => self.export(kind)?,

            Command::FitSelection | Command::SectionBox if has_selection && selection_bounds.is_none() => {
                self.locate(command)?
            }
            Command::SectionAt(pixel) => self.cut_at(pixel)?,
            Command::SectionBox => {
                let all = main_bounds.padded(self.model.header().precision);
                self.presentation.cutaway.set_box(selection_bounds.unwrap_or(all))?
            }
            Command::AddPlane { point, normal } => self.presentation.cutaway.add_plane(point, normal)?,
            Command::SetCutaway(cutaway) => self.presentation.cutaway = cutaway,
            Command::RemoveSections => self.presentation.cutaway = Cutaway::default(),

            Command::FitSelection => self.navigation.fit(&selection_bounds.unwrap_or(main_bounds), self.size),
            Command::FitAll | Command::Home => self.fit_all(command == Command::Home),
            Command::LookFrom(side) => self.navigation.look_from(side, &main_bounds, self.size),
            Command::SetMode(mode) => self.set_mode(mode)?,
            Command::NextMode => self.set_mode(self.navigation.mode.next())?,
            Command::Orthographic => self.navigation.set_orthographic(!self.navigation.camera.orthographic),
            Command::FreezeCulling => {
                self.culling_camera = self.culling_camera.is_none().then_some(self.navigation.camera)
            }

            Command::PlaceModel(index, place) => self.place_model(index, place)?,
            Command::SwitchModel(index, is_shown) => self.switch_model(index, is_shown)?,
            Command::Align(index) => self.align(index)?,

            Command::Measure => self.set_tool((!is_measuring).then_some(self.measuring.tool)),
            Command::SetTool(tool) => self.set_tool(Some(tool)),
            Command::NextTool => self.set_tool(Some(self.measuring.tool.next())),
            Command::SetUnit(unit) => self.presentation.unit = Some(unit),
            Command::UndoMeasurement => {
                if self.measuring.points.pop().is_none() {
                    self.presentation.measurements.pop();
                }
            }
            Command::ClearMeasurements => {
                self.presentation.measurements.clear();
                self.presentation.lines.clear();
                self.measuring.points.clear();
            }

            Command::SaveViewpoint(words) => self.save_viewpoint(words)?,
            Command::AmendViewpoint(index, change) => self.amend_viewpoint(index, change),
            Command::RefreshViewpoints => self.start_storing(),
            Command::NameQuery { name, query } => self.edit([Edit::NameQuery { name, query }]),
            Command::OpenViewpoint(index) => self.open_viewpoint(index)?,
            Command::StepViewpoint(step) => {
                let next = self.findings.open.map_or(step.min(0), |index| index as isize + step);
                self.open_viewpoint(next.rem_euclid(self.findings.all().count().max(1) as isize) as usize)?
            }
            Command::DeleteViewpoint(index) => self.delete_viewpoint(index),
            Command::OpenBcf(file) => self.open_bcf(file)?,
            Command::WriteBcf(version) => self.start_bcf_export(version),
            Command::ReadClashes => self.read_clashes()?,
            Command::RunClashes(request) => self.run_clashes(request)?,
            Command::OpenClash(place) => self.open_clash(place)?,
            Command::StepClash(is_forwards) => self.step_clash(is_forwards)?,
            Command::NoteClashes { places, status, comment } => self.note_clashes(&places, status, comment)?,
            Command::Screenshot => self.wants_screenshot = true,
            Command::Record if self.is_recording() => self.stop_recording()?,
            Command::Record => {
                self.walks.recording = Some(Recording::start(&self.navigation.camera, (self.host.clock)()))
            }
            Command::Play => match self.walks.last.clone() {
                Some(path) => self.play(path),
                None => return Err(Error::Command("there is no walk to play; R records one".into())),
            },
        }
        Ok(())
    }

    /// A second time includes the stray parts too.
    fn fit_all(&mut self, turns: bool) {
        let navigation = &mut self.navigation;
        let now = navigation.destination();
        let kept = self.presentation.cutaway.kept;
        let main = match navigation.overview.as_ref().filter(|_| kept.is_none()) {
            Some(overview) if turns => overview.camera(now.fov_degrees, now.orthographic, self.size),
            Some(overview) => overview.framed_by(&now, self.size),
            None => navigation.fitted(&kept.unwrap_or(navigation.main_bounds), self.size),
        };
        let whole = self.model.header().bounds;
        let has_strays = kept.is_none() && whole != navigation.main_bounds;
        if has_strays && navigation.is_at(&main) { navigation.fit(&whole, self.size) } else { navigation.fly_to(main) }
    }

    /// Ends the one thing that was begun last.
    fn cancel(&mut self) {
        if self.is_exporting() {
            self.end_bcf_export();
        } else if self.is_playing() {
            self.stop_playing();
        } else if !self.measuring.points.is_empty() {
            self.measuring.points.clear();
        } else if self.measuring.is_on {
            self.set_tool(None);
        } else {
            self.set_selection(PartSet::default(), Selection::default());
        }
    }

    /// Whether there is a focus, and no other selection to move it to.
    fn is_focus_done(&self) -> bool {
        let selected = &self.presentation.selected;
        self.presentation.focus.as_ref().is_some_and(|focus| selected.is_empty() || focus == selected)
    }

    fn set_mode(&mut self, mode: Mode) -> Result<(), Error> {
        self.navigation.mode = mode;
        if mode != Mode::Orbit {
            self.navigation.set_orthographic(false);
        }
        if mode == Mode::Walk { self.find_floor(None) } else { Ok(()) }
    }

    /// Finishes what is being saved, including what is still queued, and stops all other work.
    pub fn close(&mut self) -> Result<(), Error> {
        let recorded = self.stop_recording();
        while self.work.must_finish || self.work.commands.iter().any(Command::is_saving) {
            self.wait_for_answer();
        }
        if let Some(question) = self.work.question.take() {
            question.stop();
        }
        let noted = if self.clashes.has_unsaved() { self.clash_saver()().map(drop) } else { Ok(()) };
        self.close_store().and(noted).and(recorded)
    }

    pub(super) fn wait_for_answer(&mut self) {
        if let Some(question) = &mut self.work.question {
            question.wait();
        }
        self.update();
    }
}

fn with_margin(bounds: Bounds) -> Bounds {
    bounds.padded(bounds.size().length() * SELECTION_MARGIN)
}
