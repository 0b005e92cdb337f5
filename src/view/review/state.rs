//! The state of a design review.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use catwalk_datasets::CameraPath;
use catwalk_engine::measure::Measurement;
use catwalk_engine::pick::{Hit, Legend, Listed, PartSet};
use catwalk_engine::review::{Presentation, Viewpoint};
use catwalk_engine::walk::Walker;
use catwalk_engine::{Camera, PartStyle, Settings};
use catwalk_format::{Bounds, Model};
use glam::{DVec2, DVec3};

use super::command::{Command, Tool};
use crate::cli::lengths::Lengths;
use crate::cli::showing::Staging;
use crate::view::drawing::ViewRequest;
use crate::view::files::Files;
use crate::view::navigation::Navigation;
use crate::view::task::{Task, Waker};
use crate::view::walks::{Playback, Recording};

pub struct Review {
    pub model: Model,
    pub files: Files,
    pub navigation: Navigation,
    /// Its sections and style are set from `shown`.
    pub settings: Settings,
    pub shading: bool,
    /// While this is set, culling and detail are chosen for this camera instead of the one that the user moves.
    pub frozen: Option<Camera>,
    pub shown: Presentation,
    /// What is known of `shown.selected`.
    pub selection: Selection,
    pub measuring: Measuring,
    pub walking: Walking,
    /// Those in the file of viewpoints.
    pub saved: Vec<Viewpoint>,
    /// Those from BCF files, which are listed after the saved ones.
    pub received: Vec<Viewpoint>,
    /// The one that was saved or opened last.
    pub viewpoint: Option<usize>,
    pub handover: Option<Handover>,
    pub recording: Option<Recording>,
    pub playback: Option<Playback>,
    pub last_path: Option<CameraPath>,
    pub waker: Waker,
    /// Why the command line could not be carried out. It ends the program.
    pub failure: Option<anyhow::Error>,
    /// Whether to take a screenshot as soon as the picture is finished.
    pub(super) wants_screenshot: bool,
    /// Each command waits for the previous one's answer, so that a key pressed just after a click acts on that part.
    pub(super) commands: VecDeque<Command>,
    pub(super) question: Option<Task<Answer>>,
    /// Whether Escape must leave the question alone, because it saves something or finishes opening the model.
    pub(super) must_finish: bool,
    /// A presentation and its style, which is too slow to make in every turn.
    styled: (Presentation, PartStyle),
}

#[derive(Clone, Default)]
pub struct Selection {
    /// From the outermost group to the part. It is empty if several parts were chosen.
    pub lineage: Vec<Listed>,
    /// How several parts were chosen, such as by a query.
    pub origin: String,
    pub point: Option<DVec3>,
    /// `None` until they have been looked up.
    pub bounds: Option<Bounds>,
}

#[derive(Default)]
pub struct Measuring {
    pub is_on: bool,
    pub tool: Tool,
    /// Those clicked so far of the measurement that is being made.
    pub points: Vec<DVec3>,
    /// What a click would take.
    pub aim: Option<Aim>,
    /// Where the pointer is over the model, and where it was when `aim` was last asked for.
    pub pointer: Option<DVec2>,
    pub(super) aimed: Option<(DVec2, Camera, Tool)>,
    pub(super) aiming: Option<Task<Option<Aim>>>,
}

/// A point to measure from.
#[derive(Clone, Copy)]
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
    /// The walker comes back with how far the eye has moved.
    pub(super) step: Option<Task<(Walker, DVec3)>>,
    pub(super) walker: Option<Walker>,
    /// Where the last step left the eye, seen from above.
    pub(super) place: Option<DVec3>,
}

/// A BCF file in the making. The window shows each viewpoint in turn to take its picture.
pub struct Handover {
    pub viewpoints: Vec<Viewpoint>,
    /// Each with its size, as PNG.
    pub pictures: Vec<([u32; 2], Vec<u8>)>,
    pub(super) version: catwalk_engine::review::bcf::Version,
    /// The camera and presentation of the next picture, once they are known.
    pub(super) pose: Option<(Camera, Presentation)>,
    /// What the reviewer was looking at.
    pub(super) before: (Camera, Presentation),
}

/// What was read from the file for a command.
pub(super) enum Answer {
    Selected(PartSet, Selection),
    /// The selection's bounds, and the command that was waiting for them.
    Located(Option<Bounds>, Command),
    Coloured(Option<Arc<Legend>>),
    Aimed(Option<Aim>),
    Measured(Result<Measurement, &'static str>),
    Floor(Option<Hit>),
    Section(Option<Hit>),
    /// What to show, from the command line, a viewpoint or an earlier build of the model.
    Staged(Box<Staging>, Selection),
    /// The command line has asked for what the model lacks.
    Refused(anyhow::Error),
    /// The saved viewpoints after a change, and whether one has been added.
    Edited(Vec<Viewpoint>, bool),
    Received(Vec<Viewpoint>, Vec<String>),
    /// What was written, and where.
    Written(&'static str, std::path::PathBuf),
}

impl Review {
    pub fn new(model: Model, files: Files, navigation: Navigation, settings: Settings, waker: Waker) -> Self {
        let mut shown = Presentation::default();
        shown.cutaway = catwalk_engine::review::Cutaway::of(&settings.sections);
        Self {
            model,
            files,
            navigation,
            shading: settings.shading != Some(catwalk_engine::Shading::Plain),
            settings,
            frozen: None,
            shown,
            selection: Selection::default(),
            measuring: Measuring::default(),
            walking: Walking::default(),
            saved: Vec::new(),
            received: Vec::new(),
            viewpoint: None,
            handover: None,
            recording: None,
            playback: None,
            last_path: None,
            waker,
            failure: None,
            wants_screenshot: false,
            commands: VecDeque::new(),
            question: None,
            must_finish: false,
            styled: Default::default(),
        }
    }

    pub fn enqueue(&mut self, command: Command) {
        // Recording starts at once. If it were queued, it would miss a drag that comes later in this turn.
        if matches!(command, Command::Record) && self.recording.is_none() {
            self.recording = Some(Recording::start(&self.navigation.camera));
            return;
        }
        if command == Command::Cancel && !self.must_finish {
            self.commands.clear();
            self.question = None;
        }
        // While pictures are being taken, a click would act on a viewpoint that the reviewer has not chosen.
        if self.handover.is_none() || command == Command::Cancel {
            self.commands.push_back(command);
        }
    }

    pub fn viewpoints(&self) -> impl Iterator<Item = &Viewpoint> {
        self.saved.iter().chain(&self.received)
    }

    pub fn lengths(&self) -> Lengths {
        Lengths::new(self.model.header(), self.shown.unit)
    }

    pub fn has_selection(&self) -> bool {
        !self.shown.selected.is_empty()
    }

    pub fn is_asking(&self) -> bool {
        self.question.is_some()
    }

    pub fn is_animating_camera(&self) -> bool {
        self.playback.is_some() || self.navigation.is_in_flight()
    }

    pub fn is_busy(&self) -> bool {
        self.is_asking() || self.is_animating_camera() || self.walking.step.is_some() || !self.commands.is_empty()
    }

    pub fn view_request(&mut self) -> ViewRequest {
        let (old, new) = (&self.styled.0, &self.shown);
        if (&old.hidden, &old.selected, &old.focus, &old.legend)
            != (&new.hidden, &new.selected, &new.focus, &new.legend)
        {
            self.styled = (new.clone(), new.style());
        }
        let mut settings = self.settings.clone();
        (settings.sections, settings.style) = (self.shown.cutaway.sections(), self.styled.1.clone());
        ViewRequest { camera: self.navigation.camera, frozen: self.frozen, settings, shading: self.shading }
    }

    pub fn play(&mut self, path: CameraPath) {
        self.last_path = Some(path.clone());
        self.playback = Some(Playback { path, start: Instant::now() });
    }
}
