//! The state of a design review, and the commands that can be queued on it.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Instant;

use anyhow::Result;
use catwalk_datasets::CameraPath;
use catwalk_engine::pick::{self, Hit, Listed};
use catwalk_engine::{Camera, PartStyle, Settings};
use catwalk_format::{Bounds, Model, PartId};
use glam::{DVec2, DVec3};

use crate::view::cutaway::Cutaway;
use crate::view::drawing::ViewRequest;
use crate::view::files::Files;
use crate::view::navigation::{Mode, Navigation, Side};
use crate::view::task::{Task, Waker};
use crate::view::viewpoints::Viewpoint;
use crate::view::walks::{Playback, Recording};

#[derive(Clone, Debug, PartialEq)]
pub enum Command {
    Click(DVec2),
    /// A double click. It flies to the part under the pixel or, when walking, stands there.
    Approach(DVec2),
    /// Cuts away what is in front of the surface under a pixel, and that surface.
    SectionAt(DVec2),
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
    /// Puts a section box around the selection, or around the model if nothing is selected.
    SectionBox,
    RemoveSections,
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
    pub(super) parts: Vec<Range<PartId>>,
}

pub struct Review {
    pub model: Model,
    pub files: Files,
    pub navigation: Navigation,
    /// Its sections and style are set from the fields below.
    pub settings: Settings,
    pub shading: bool,
    /// While this is set, culling and detail are chosen for this camera instead of the one that the user moves.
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
    /// Whether to take a screenshot as soon as the picture is finished.
    pub wants_screenshot: bool,
    pub waker: Waker,
    /// Each command waits for the previous one's answer, so that a key pressed just after a click acts on that part.
    pub(super) commands: VecDeque<Command>,
    pub(super) question: Option<Task<Answer>>,
    pub(super) floor: Option<Task<Option<Hit>>>,
    /// Where the eye was, seen from above, when the floor was last looked for.
    pub(super) floor_sought: DVec3,
}

impl Review {
    pub fn new(model: Model, files: Files, navigation: Navigation, settings: Settings, waker: Waker) -> Self {
        Self {
            model,
            files,
            navigation,
            cutaway: Cutaway::of(&settings.sections),
            shading: settings.shading != Some(catwalk_engine::Shading::Plain),
            settings,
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

    /// Switches to a newer version of the model. Its parts may be numbered differently, so the selection and the
    /// hidden parts are cleared.
    pub fn replace_model(&mut self, model: Model) {
        (self.model, self.selection, self.question) = (model, None, None);
        self.hidden.clear();
    }

    pub fn enqueue(&mut self, command: Command) {
        // Recording starts at once. If it were queued, it would miss a drag that comes later in this turn.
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

    pub fn is_animating_camera(&self) -> bool {
        self.playback.is_some() || self.navigation.is_in_flight()
    }

    pub fn is_busy(&self) -> bool {
        self.is_asking() || self.is_animating_camera() || self.floor.is_some()
    }

    pub fn view_request(&self) -> ViewRequest {
        let mut settings = self.settings.clone();
        let highlighted = self.selection.as_ref().map_or(Vec::new(), |selection| selection.parts.clone());
        (settings.sections, settings.style) =
            (self.cutaway.sections(), PartStyle::new(self.hidden.clone(), highlighted));
        ViewRequest { camera: self.navigation.camera, frozen: self.frozen, settings, shading: self.shading }
    }

    pub fn play(&mut self, path: CameraPath) {
        self.last_path = Some(path.clone());
        self.playback = Some(Playback { path, start: Instant::now() });
    }
}

impl Selection {
    /// Without `subtree`, it is the part's own surface alone.
    pub(super) fn new(
        model: &Model,
        part: PartId,
        point: Option<DVec3>,
        subtree: Option<Vec<Range<PartId>>>,
    ) -> Result<Self> {
        let parts = subtree.unwrap_or_else(|| Vec::from_iter(Some(part..part.saturating_add(1))));
        Ok(Self { lineage: pick::lineage(model, part)?, point, bounds: None, parts })
    }
}

/// What was read from the file for a command.
pub(super) enum Answer {
    Selected(Option<Selection>),
    Measured(Option<Hit>),
    Floor(Option<Hit>),
    Section(Option<Hit>),
    /// The selection's bounds, and the command that was waiting for them.
    Located(Option<Bounds>, Command),
}
