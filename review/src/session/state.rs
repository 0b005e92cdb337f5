//! The state of a design review. A program can read all of it, but changes what is shown only through commands.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use catwalk_datasets::CameraPath;
use catwalk_format::project::Entry;
use catwalk_format::{Bounds, Model};
use glam::{DVec2, DVec3};

use super::command::{Command, Tool};
use super::event::{Event, Selection};
use super::files::Files;
use super::history::History;
use super::host::Host;
use super::navigation::Navigation;
use super::recording::{Playback, Recording};
use super::task::Task;
use crate::findings::clashes::{ClashList, Note};
use crate::findings::edit::Edit;
use crate::findings::{Saved, Viewpoint, bcf};
use crate::measure::Measurement;
use crate::pick::{Hit, Legend, NamedQueries, PartSet};
use crate::{CachedModel, Camera, Error, PartStyle, Presentation, Scope};

pub struct Review {
    pub host: Host,
    pub files: Files,
    pub navigation: Navigation,
    /// Of the picture to which the pixels in commands refer.
    pub size: [u32; 2],
    /// Who signs findings and comments.
    pub author: String,
    pub measuring: Measuring,
    pub walking: Walking,
    pub clashes: Clashes,
    pub(super) model: CachedModel,
    pub(super) presentation: Presentation,
    /// What is known of `presentation.selected`.
    pub(super) selection: Selection,
    pub(super) culling_camera: Option<Camera>,
    pub(super) findings: Findings,
    pub(super) store: Store,
    pub(super) history: History,
    pub(super) walks: Walks,
    /// Whether to take a screenshot as soon as the picture is finished.
    pub(super) wants_screenshot: bool,
    pub(super) work: Work,
    pub(super) events: Vec<Event>,
    /// A presentation and its style, which is too slow to make in every turn.
    styled: (Presentation, PartStyle),
}

/// What has been asked for and is not yet done.
#[derive(Default)]
pub(super) struct Work {
    /// Each command waits for the previous one's answer, so that a key pressed just after a click acts on that part.
    pub commands: VecDeque<Command>,
    pub question: Option<Task<Answer>>,
    /// Whether Escape must leave the question alone, because it saves something or finishes opening the model.
    pub must_finish: bool,
    /// Whether the question's answer is where the review starts from, and so cannot be undone.
    pub is_start: bool,
}

#[derive(Default)]
pub struct Findings {
    /// Those in the file of viewpoints, or on their way there.
    pub saved: Vec<Viewpoint>,
    /// Those from BCF files, which are listed after the saved ones.
    pub received: Vec<Viewpoint>,
    pub queries: NamedQueries,
    /// The index of the one that was saved or opened last.
    pub open: Option<usize>,
    pub(super) export: Option<BcfExport>,
}

#[derive(Default)]
pub struct Clashes {
    pub list: Arc<ClashList>,
    /// The place of the one that was shown last.
    pub open: Option<usize>,
    /// Whether stepping stops at those that are approved or resolved.
    pub lists_settled: bool,
    /// The changes that are not known to be in the file.
    pub(super) unsaved: Vec<Note>,
    /// How far the last test has come.
    pub(super) percent: Arc<AtomicU32>,
}

impl Clashes {
    pub fn is_listed(&self, place: usize) -> bool {
        self.lists_settled || !self.list.clashes[place].is_settled()
    }

    pub fn has_unsaved(&self) -> bool {
        !self.unsaved.is_empty()
    }

    pub fn progress(&self) -> f32 {
        self.percent.load(Ordering::Relaxed) as f32 / 100.0
    }
}

/// The file of findings, and what is on its way there.
#[derive(Default)]
pub(super) struct Store {
    /// What the file held when it was last read.
    pub in_file: Saved,
    /// The edits that are not known to be in it, in order.
    pub waiting: Vec<Edit>,
    /// It answers with how many of those it took, and what came of it.
    pub task: Option<Task<(usize, Result<Saved, Error>)>>,
    /// It ends when the next try is due.
    pub pause: Option<Task<()>>,
    /// Why the last try failed.
    pub failure: Option<String>,
    /// The files that hold waiting edits. The first is the one that this review writes.
    pub drafts: Vec<PathBuf>,
}

#[derive(Default)]
pub(super) struct Walks {
    pub recording: Option<Recording>,
    pub playback: Option<Playback>,
    /// The one that was recorded or played last.
    pub last: Option<CameraPath>,
}

#[derive(Default)]
pub struct Measuring {
    pub is_on: bool,
    pub tool: Tool,
    /// Those clicked so far of the measurement that is being made.
    pub points: Vec<DVec3>,
    /// The place in the project's list of a model that the points are to align, instead of measuring anything.
    pub aligned: Option<usize>,
    /// What a click would take.
    pub aim: Option<Aim>,
    /// Where the pointer is over the model.
    pub pointer: Option<DVec2>,
    /// The pointer, the camera and the tool for which `aim` was last asked for.
    pub(super) aimed: Option<(DVec2, Camera, Tool)>,
    pub(super) aiming: Option<Task<Option<Aim>>>,
}

/// A point to measure from.
#[derive(Clone, Copy, Debug)]
pub struct Aim {
    pub point: DVec3,
    /// Such as "Corner"; empty for any point of a surface.
    pub name: &'static str,
    pub circle: Option<Measurement>,
}

#[derive(Default)]
pub struct Walking {
    /// Walls are passed while the toolbar's switch is on, or while the key is held.
    pub passes_walls: bool,
    pub holds_pass_key: bool,
    /// It answers with how far the eye has moved.
    pub(super) step: Option<Task<DVec3>>,
    /// Where the last step left the eye, seen from above.
    pub(super) place: Option<DVec3>,
}

/// A BCF file in the making. The review shows each viewpoint in turn, and the program takes its picture.
pub(super) struct BcfExport {
    pub viewpoints: Vec<Viewpoint>,
    /// The places of those that need a picture.
    pub unpictured: Vec<usize>,
    /// Each with its size, as PNG.
    pub pictures: Vec<([u32; 2], Vec<u8>)>,
    pub version: bcf::Version,
    /// The camera of the next picture, once its viewpoint is shown.
    pub camera: Option<Camera>,
    /// What the reviewer was looking at.
    pub before: (Camera, Presentation),
}

/// What to show at the start: what the command line or a viewpoint comes to in one model.
#[derive(Default)]
pub struct StartingView {
    pub presentation: Presentation,
    /// The viewpoint's.
    pub camera: Option<Camera>,
    pub warnings: Vec<String>,
}

/// A project in which one model has been moved or switched.
pub(super) struct Arranged {
    pub model: Model,
    pub main_bounds: Bounds,
    pub entry: Entry,
    /// Why the change has not been saved.
    pub unsaved: Option<String>,
}

/// What was read from the file for a command.
pub(super) enum Answer {
    Selected(PartSet, Selection),
    /// The selection's bounds in a model without a location index, and the command that was waiting for them.
    Located(Option<Bounds>, Command),
    Coloured(Option<Arc<Legend>>),
    Aimed(Option<Aim>),
    Measured(Result<Measurement, &'static str>),
    Arranged(Box<Arranged>),
    Floor(Option<Hit>),
    Section(Option<Hit>),
    /// What to show, from the command line, a viewpoint or an earlier build of the model.
    Resolved(Box<StartingView>, Selection),
    /// A finding to save, and what it lacks.
    Made(Box<Viewpoint>, Option<String>),
    Received(Vec<Viewpoint>, Vec<String>),
    /// The list as its file has it, and how many notes were saved in it if it has just been written.
    Clashes(ClashList, Option<usize>),
    /// What was written, and where.
    Written(&'static str, PathBuf),
}

impl Findings {
    /// The saved ones, and then the received ones.
    pub fn all(&self) -> impl Iterator<Item = &Viewpoint> {
        self.saved.iter().chain(&self.received)
    }

    /// While a BCF file is in the making: how many of its pictures have been taken, and how many it needs.
    pub fn export_progress(&self) -> Option<[usize; 2]> {
        self.export.as_ref().map(|export| [export.pictures.len(), export.unpictured.len()])
    }
}

impl Review {
    /// It starts with the viewpoints that are saved in `files`.
    pub fn new(model: CachedModel, files: Files, navigation: Navigation, size: [u32; 2], host: Host) -> Self {
        let mut review = Self {
            host,
            files,
            navigation,
            size,
            author: String::new(),
            measuring: Measuring::default(),
            walking: Walking::default(),
            clashes: Clashes::default(),
            model,
            presentation: Presentation::default(),
            selection: Selection::default(),
            culling_camera: None,
            findings: Findings::default(),
            store: Store::default(),
            history: History::default(),
            walks: Walks::default(),
            wants_screenshot: false,
            work: Work::default(),
            events: Vec::new(),
            styled: Default::default(),
        };
        review.open_store();
        review
    }

    pub fn model(&self) -> &Model {
        self.model.model()
    }

    /// The pages that all of the review's tools share.
    pub fn cache(&self) -> &CachedModel {
        &self.model
    }

    pub fn presentation(&self) -> &Presentation {
        &self.presentation
    }

    pub fn selection(&self) -> &Selection {
        &self.selection
    }

    pub fn findings(&self) -> &Findings {
        &self.findings
    }

    /// While there is one, culling and detail are chosen for this camera instead of the one that the user moves.
    pub fn culling_camera(&self) -> Option<Camera> {
        self.culling_camera
    }

    pub fn has_selection(&self) -> bool {
        !self.presentation.selected.is_empty()
    }

    pub fn has_walk(&self) -> bool {
        self.walks.last.is_some()
    }

    pub fn is_recording(&self) -> bool {
        self.walks.recording.is_some()
    }

    pub fn is_playing(&self) -> bool {
        self.walks.playback.is_some()
    }

    pub fn is_exporting(&self) -> bool {
        self.findings.export.is_some()
    }

    pub fn is_asking(&self) -> bool {
        self.work.question.is_some()
    }

    pub fn is_animating_camera(&self) -> bool {
        self.is_playing() || self.navigation.is_in_flight()
    }

    pub fn is_busy(&self) -> bool {
        let is_moving = self.is_animating_camera() || self.walking.step.is_some();
        self.is_asking() || is_moving || self.store.task.is_some() || !self.work.commands.is_empty()
    }

    /// The sections and the style that the presentation comes to.
    pub fn scope(&mut self) -> Scope {
        if !self.styled.0.has_same_style(&self.presentation) {
            self.styled = (self.presentation.clone(), self.presentation.style());
        }
        Scope { sections: self.presentation.cutaway.sections(), style: self.styled.1.clone() }
    }

    /// What has happened since the last call, in order.
    pub fn take_events(&mut self) -> Vec<Event> {
        std::mem::take(&mut self.events)
    }

    pub fn play(&mut self, path: CameraPath) {
        self.walks.last = Some(path.clone());
        self.walks.playback = Some(Playback { path, start: (self.host.clock)() });
    }

    /// For a reviewer who takes the camera back.
    pub fn stop_playing(&mut self) {
        self.walks.playback = None;
    }

    pub(super) fn say(&mut self, text: impl Into<String>) {
        self.events.push(Event::Notice(text.into()));
    }

    pub(super) fn warn(&mut self, warnings: impl IntoIterator<Item = String>) {
        self.events.extend(warnings.into_iter().map(Event::Warning));
    }

    pub(super) fn warn_on_error(&mut self, outcome: Result<(), Error>) {
        self.warn(outcome.err().map(|error| error.to_string()));
    }
}
