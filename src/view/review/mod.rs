//! The state of a design review, and the commands that change it.

mod questions;
mod saving;

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Instant;

use anyhow::{Context, Result};
use catwalk_datasets::CameraPath;
use catwalk_engine::pick::{self, Hit, Listed, Ray};
use catwalk_engine::{Camera, PartStyle, Settings};
use catwalk_format::{Bounds, Model, PartId};
use glam::{DVec2, DVec3};
use serde_json::json;

use super::cutaway::Cutaway;
use super::drawing::Wish;
use super::files::Files;
use super::log::Log;
use super::navigation::{Mode, Navigation, Side};
use super::task::{Task, Waker};
use super::viewpoints::{self, Viewpoint};
use super::walks::{Playback, Recording};
use questions::Answer;

/// The room left round a selection that is flown to or boxed, as a share of its diagonal.
const SELECTION_MARGIN: f64 = 0.15;
#[derive(Clone, Debug, PartialEq)]
pub enum Command {
    Click(DVec2),
    /// Flies to the part under a pixel or, when walking, stands there.
    Approach(DVec2),
    /// Cuts away what is in front of the surface under a pixel, and that surface.
    CutAt(DVec2),
    Select(PartId),
    SelectGroup,
    Deselect,
    /// Ends whatever is going on, or else deselects.
    Cancel,
    Hide,
    Isolate,
    ShowAll,
    FitSelection,
    FitAll,
    LookFrom(Side),
    SetMode(Mode),
    NextMode,
    Orthographic,
    Measure,
    BoxSelection,
    Uncut,
    FreezeCulling,
    SaveViewpoint(String),
    OpenViewpoint(usize),
    StepViewpoint(isize),
    DeleteViewpoint(usize),
    Screenshot,
    Record,
    Play,
}

pub struct Selection {
    /// From the outermost group to the part.
    pub lineage: Vec<Listed>,
    pub point: Option<DVec3>,
    pub bounds: Option<Bounds>,
    parts: Vec<Range<PartId>>,
}

pub struct Review {
    pub model: Model,
    pub files: Files,
    pub navigation: Navigation,
    /// Its sections and style are set from the fields below.
    pub settings: Settings,
    pub shading: bool,
    pub frozen: Option<Camera>,
    pub cutaway: Cutaway,
    pub selection: Option<Selection>,
    pub hidden: Vec<Range<PartId>>,
    pub measuring: bool,
    /// The ends of measured lines, in pairs.
    pub measured: Vec<DVec3>,
    pub viewpoints: Vec<Viewpoint>,
    pub viewpoint: Option<usize>,
    pub recording: Option<Recording>,
    pub playback: Option<Playback>,
    pub last_path: Option<CameraPath>,
    /// It is taken once the picture is finished.
    pub wants_screenshot: bool,
    pub waker: Waker,
    /// Each waits for the answer to the one before, so that a key pressed just after a click acts on that part.
    commands: VecDeque<Command>,
    question: Option<Task<Answer>>,
    floor: Option<Task<Option<Hit>>>,
    /// Where the eye was, seen from above, when the floor was last looked for.
    floor_sought: DVec3,
}

impl Review {
    pub fn new(model: Model, files: Files, navigation: Navigation, settings: Settings, waker: Waker) -> Self {
        Self {
            model,
            files,
            navigation,
            cutaway: Cutaway::of(&settings.sections),
            settings,
            shading: true,
            frozen: None,
            selection: None,
            hidden: Vec::new(),
            measuring: false,
            measured: Vec::new(),
            viewpoints: Vec::new(),
            viewpoint: None,
            recording: None,
            playback: None,
            last_path: None,
            wants_screenshot: false,
            waker,
            commands: VecDeque::new(),
            question: None,
            floor: None,
            floor_sought: DVec3::NAN,
        }
    }

    /// Goes on with another state of the same model, whose parts may be numbered differently.
    pub fn replace_model(&mut self, model: Model) {
        (self.model, self.selection, self.question) = (model, None, None);
        self.hidden.clear();
    }

    pub fn order(&mut self, command: Command) {
        // At once, since a drag later in this turn moves the camera before any command is carried out.
        if matches!(command, Command::Record) && self.recording.is_none() {
            self.recording = Some(Recording::start(&self.navigation.camera));
            return;
        }
        if command == Command::Cancel {
            self.commands.clear();
            self.question = None;
        }
        self.commands.push_back(command);
    }

    pub fn is_asking(&self) -> bool {
        self.question.is_some()
    }

    pub fn is_steering(&self) -> bool {
        self.playback.is_some() || self.navigation.is_in_flight()
    }

    pub fn is_busy(&self) -> bool {
        self.is_asking() || self.is_steering() || self.floor.is_some()
    }

    /// Takes answers, obeys commands and moves the camera.
    pub fn update(&mut self, log: &mut Log) {
        let outcome =
            Task::answer(&mut self.question).and_then(|answer| answer.map_or(Ok(()), |answer| self.take(answer, log)));
        if outcome.is_err() {
            self.commands.clear();
        }
        log.check(outcome);
        while !self.is_asking()
            && let Some(command) = self.commands.pop_front()
        {
            let outcome = self.obey(command, log);
            log.check(outcome);
        }
        self.navigation.advance(Instant::now());
        if self.playback.take_if(|playback| !playback.steer(&mut self.navigation)).is_some() {
            log.event("played", json!({}));
        }
        // A floor that cannot be read has been reported by the engine, and the walk goes on level.
        let _ = self.follow_floor();
        self.recording.iter_mut().for_each(|recording| recording.note(&self.navigation.camera));
    }

    pub fn wish(&self) -> Wish {
        let mut settings = self.settings.clone();
        let highlighted = self.selection.as_ref().map_or(Vec::new(), |selection| selection.parts.clone());
        (settings.sections, settings.style) =
            (self.cutaway.sections(), PartStyle::new(self.hidden.clone(), highlighted));
        Wish { camera: self.navigation.camera, frozen: self.frozen, settings, shading: self.shading }
    }

    pub fn play(&mut self, path: CameraPath) {
        self.last_path = Some(path.clone());
        self.playback = Some(Playback { path, start: Instant::now() });
    }

    fn obey(&mut self, command: Command, log: &mut Log) -> Result<()> {
        let (size, whole) = (self.settings.size, self.cutaway.kept.unwrap_or(self.model.header().bounds));
        let bulk = self.cutaway.kept.unwrap_or(self.navigation.bulk);
        let located = self.selection.as_ref().map(|selection| selection.bounds.map(with_margin));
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
            Command::Approach(_) => self.commands.extend(located.map(|_| Command::FitSelection)),
            Command::CutAt(pixel) => self.cast(self.ray(pixel), |_, hit| Ok(Answer::Cut(hit)))?,
            Command::Select(part) => self.ask(move |model, go_on| {
                Ok(Answer::Selected(Some(Selection::new(model, part, None, Some(pick::family(model, part, go_on)?))?)))
            })?,
            Command::SelectGroup => {
                let group = self.selection.as_ref().and_then(|selection| selection.lineage.last()?.part.parent);
                group.into_iter().for_each(|group| self.commands.push_front(Command::Select(group)));
            }
            Command::Cancel if self.playback.is_some() => self.playback = None,
            Command::Cancel if self.measuring || !self.measured.is_empty() => {
                (self.measuring, self.measured) = (false, Vec::new())
            }
            Command::Cancel | Command::Deselect => self.take(Answer::Selected(None), log)?,
            Command::Hide | Command::Isolate if located.is_none() => log.say("Click a part first."),
            Command::Hide => {
                self.hidden.extend(self.selection.take().into_iter().flat_map(|selection| selection.parts))
            }
            Command::Isolate => {
                self.hidden = self.selection.take().map_or(Vec::new(), |selection| all_but(&selection.parts))
            }
            Command::ShowAll => self.hidden.clear(),
            Command::FitSelection | Command::BoxSelection if located == Some(None) => self.locate(command)?,
            Command::FitSelection => self.navigation.fit(&located.flatten().unwrap_or(bulk), size),
            Command::BoxSelection => {
                self.cutaway.set_box(located.flatten().unwrap_or(bulk.padded(self.model.header().step)))?
            }
            Command::Uncut => self.cutaway = Cutaway::default(),
            Command::FitAll => {
                // A second press takes in the strays too.
                let is_fitted = self.navigation.is_fitted(&bulk, size);
                self.navigation.fit(if is_fitted { &whole } else { &bulk }, size);
            }
            Command::LookFrom(side) => self.navigation.look_from(side, &bulk, size),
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

impl Selection {
    /// Without `family`, it is the part's own surface alone.
    fn new(model: &Model, part: PartId, point: Option<DVec3>, family: Option<Vec<Range<PartId>>>) -> Result<Self> {
        let parts = family.unwrap_or_else(|| Vec::from_iter(Some(part..part.saturating_add(1))));
        Ok(Self { lineage: pick::lineage(model, part)?, point, bounds: None, parts })
    }
}

fn with_margin(bounds: Bounds) -> Bounds {
    bounds.padded(bounds.size().length() * SELECTION_MARGIN)
}

/// The gaps between rising ranges.
fn all_but(parts: &[Range<PartId>]) -> Vec<Range<PartId>> {
    let starts = [0].into_iter().chain(parts.iter().map(|range| range.end));
    let ends = parts.iter().map(|range| range.start).chain([PartId::MAX]);
    starts.zip(ends).map(|(start, end)| start..end).filter(|range| !range.is_empty()).collect()
}
