//! One turn of the viewer: events from the loader, input and panels, a step of drawing, and presenting.

use std::path::PathBuf;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use anyhow::Result;
use catwalk_datasets::CameraPath;
use catwalk_engine::window::Screen;
use catwalk_engine::{Camera, Engine, Error, Settings};
use catwalk_format::Model;
use catwalk_review::Presentation;
use catwalk_review::findings::file::is_bcf;
use catwalk_review::session::{Command, Files, Navigation, Review, StartingView, Task, Waker};
use catwalk_review::{CachedModel, Cutaway};
use serde_json::json;
use winit::window::Window;

use super::args::Args;
use super::drawing::{Drawing, ViewRequest};
use super::input::{Controls, Input};
use super::load::Source;
use super::load_event::{LoadEvent, Opened};
use super::log::Log;
use super::overlay::Overlay;
use super::panels::{self, Panel, Panels};
use super::start::{self, Choice, Start, Wanted};
use super::{author, check, files, host, marks};
use crate::cli::flags::DrawFlags;
use crate::cli::{output, showing};

const MOVING_FPS: f64 = 30.0;
/// How soon a window that did not take a picture is offered it again.
const RETRY: Duration = Duration::from_millis(50);

struct Loading {
    task: Task<LoadEvent, anyhow::Error>,
    inputs: Vec<PathBuf>,
    files: Files,
    doing: (String, Option<f64>),
    /// Whether the inputs are those of the command line, to which its camera and sections apply.
    is_from_command: bool,
}

/// A model on the screen.
struct Shown {
    review: Review,
    drawing: Drawing,
    panels: Panels,
    inputs: Vec<PathBuf>,
    /// It also keeps a temporary model's file.
    opened: Box<Opened>,
    /// The camera that it was opened with.
    start: Camera,
    /// The picture that was last reported as finished.
    rested: Option<ViewRequest>,
    /// Why the command line cannot be carried out, which ends the program.
    refusal: Option<mpsc::Receiver<anyhow::Error>>,
}

impl Shown {
    /// Saves all that has been typed.
    fn close(&mut self) -> Result<(), Error> {
        for command in self.panels.take_unsaved(&self.review) {
            self.review.enqueue(command);
        }
        author::remember(&self.review.author);
        self.review.close()
    }
}

/// What the input of one turn leaves to be done.
struct Wishes {
    /// How soon the panels want another turn, if at all.
    panel_delay: Option<Duration>,
    reopens: bool,
    choice: Option<Choice>,
}

pub struct Viewer {
    pub overlay: Overlay,
    pub window: Arc<Window>,
    pub log: Log,
    /// The path to play once a model is open.
    pub path: Option<CameraPath>,
    /// In pixels, as of the last turn.
    pub size: [u32; 2],
    /// Whether the window took the last picture.
    pub was_presented: bool,
    start: Start,
    shown: Option<Shown>,
    loading: Option<Loading>,
    check: Option<Task<String, anyhow::Error>>,
    screen: Screen,
    input: Input,
    title: String,
    args: Args,
    waker: Waker,
}

impl Viewer {
    pub fn new(window: Arc<Window>, args: &Args, waker: Waker) -> Result<Self> {
        Ok(Self {
            overlay: Overlay::new(window.clone()),
            screen: Screen::new(window.clone(), &args.draw.device_options())?,
            start: Start::new(window.clone(), waker.clone()),
            was_presented: true,
            window,
            log: Log { prints_events: args.events, notices: Vec::new() },
            path: None,
            shown: None,
            loading: None,
            check: None,
            input: Input::default(),
            size: args.draw.size,
            title: String::new(),
            args: args.clone(),
            waker,
        })
    }

    /// Starts to open `inputs`. They come with their `source` if that is known already.
    pub fn open(&mut self, inputs: Vec<PathBuf>, source: Option<Source>, is_from_command: bool) -> Result<()> {
        let Some(first) = inputs.first() else { return Ok(()) };
        if let Some(shown) = self.shown.as_mut().filter(|_| inputs.iter().all(|input| is_bcf(input))) {
            for file in inputs {
                shown.review.enqueue(Command::OpenBcf(file));
            }
            shown.panels.open(Panel::Viewpoints);
            (self.waker)();
            return Ok(());
        }
        self.stop_loading();
        self.start.close();
        if inputs != self.args.inputs && !self.args.inputs.is_empty() {
            // These flags speak of the model that the command line has named.
            self.args.against = None;
            self.args.clashes = None;
        }
        let files = files::of(first, &self.args);
        let args = self.args.clone();
        let named = inputs.clone();
        let same = self.shown.as_ref().filter(|shown| shown.inputs == inputs && !shown.opened.is_partial);
        let before = same.map(|shown| shown.review.model().clone());
        let task = Task::start(&self.waker, move |reporter| {
            let done = source.map_or_else(|| Source::of(&named), Ok)?.load(&args, before, reporter)?;
            start::remember(&named);
            Ok(done)
        })?;
        self.loading = Some(Loading { task, inputs, files, doing: ("Opening".into(), None), is_from_command });
        self.window.request_redraw();
        Ok(())
    }

    fn stop_loading(&mut self) {
        if let Some(loading) = self.loading.take() {
            loading.task.stop();
        }
    }

    /// Makes a turn. If the GPU fails in it, the processor takes over the window, and the review stays as it is.
    pub fn turn_or_recover(&mut self) -> Result<Option<Duration>> {
        let failure = match self.turn() {
            Ok(delay) => return Ok(delay),
            Err(failure) => failure,
        };
        let engine = self.shown.as_mut().map(|shown| &mut shown.drawing.engine);
        match failure.downcast_ref() {
            Some(cause) if self.screen.recover(cause, engine)? => {}
            _ => return Err(failure),
        }
        if let Some(shown) = &mut self.shown {
            shown.drawing.forget_picture();
            shown.rested = None;
            self.log.name_back_end(&shown.drawing.engine);
        }
        self.was_presented = false;
        Ok(Some(Duration::ZERO))
    }

    /// Returns how soon the next turn is due, unless it can wait for an event.
    fn turn(&mut self) -> Result<Option<Duration>> {
        let size: [u32; 2] = self.window.inner_size().into();
        if std::mem::replace(&mut self.size, size) != size
            && let Some(shown) = &mut self.shown
        {
            shown.review.size = size;
        }
        self.take_load_events()?;
        self.follow_check();
        let Wishes { panel_delay, reopens, choice } = self.take_input()?;
        if let Some(refusal) = self.shown.as_ref().and_then(|shown| shown.refusal.as_ref()?.try_recv().ok()) {
            return Err(refusal);
        }
        if let Some(shown) = self.shown.as_ref().filter(|_| reopens) {
            self.open(shown.inputs.clone(), None, false)?;
        }
        match choice {
            Some(Choice::Inputs(inputs)) => self.open(inputs, None, false)?,
            Some(Choice::Demo(file)) => self.open(vec![file.clone()], Some(Source::Demo(file)), false)?,
            None => {}
        }

        let notices = self.log.notices.len();
        let drawing_delay = self.draw()?;
        let engine = self.shown.as_mut().map(|shown| &mut shown.drawing.engine);
        // On Wayland this holds back the next turn while the window is hidden, when presenting would block.
        self.window.pre_present_notify();
        let is_seen = self.screen.present(size, engine, &self.overlay.meshes)?;
        self.was_presented = is_seen;
        self.set_title();
        if drawing_delay.is_none() && is_seen {
            self.rest();
        }
        let steers =
            self.input.is_travelling() || self.shown.as_ref().is_some_and(|shown| shown.review.is_animating_camera());
        let again = (steers || self.log.notices.len() != notices).then_some(Duration::ZERO);
        Ok([panel_delay, drawing_delay, again, (!is_seen).then_some(RETRY)].into_iter().flatten().min())
    }

    /// Gives the input to the review and the panels, and lays the panels out.
    fn take_input(&mut self) -> Result<Wishes> {
        let mut outcome = Ok(());
        let mut reopens = false;
        let mut choice = None;
        let output = self.overlay.run(|context, events| {
            reopens |= context.input(|input| input.key_pressed(egui::Key::F5));
            if let Some(Shown { review, drawing, panels, .. }) = &mut self.shown {
                let controls = &mut Controls { review, panels, drawing, screen: &mut self.screen };
                if let Err(error) = self.input.handle(context, events, controls) {
                    outcome = Err(error);
                }
                review.update();
                self.log.report(review);
                marks::draw(context, review, panels, self.input.pivot());
                panels.show(context, review, drawing, &mut self.log);
                self.log.report(review);
                self.input.typing = context.text_edit_focused();
                if std::mem::take(&mut panels.wants_start) {
                    self.start.open();
                }
                if std::mem::take(&mut panels.wants_bcf) {
                    self.log.warn_on_error(self.start.browse(Wanted::Findings));
                }
            }
            let is_empty = self.shown.is_none() && self.loading.is_none();
            choice = self.start.show(context, events, is_empty, &mut self.log).or(choice.take());
            let loading =
                self.loading.as_ref().map(|loading| (&*loading.files.name, &*loading.doing.0, loading.doing.1));
            panels::notices(context, &mut self.log, loading, self.shown.is_some());
        });
        let panel_delay = self.overlay.paint(output, &mut self.screen);
        outcome.map(|()| Wishes { panel_delay, reopens, choice })
    }

    /// Starts the check of the graphics driver if the user has asked for it, and tells its outcome once it has one.
    fn follow_check(&mut self) {
        let is_wanted = self.shown.as_mut().is_some_and(|shown| std::mem::take(&mut shown.panels.wants_check));
        if is_wanted && self.check.is_none() {
            self.log.say("Checking the graphics driver, which takes up to a minute.");
            let started = check::start(&self.args, &self.waker).map(|task| self.check = Some(task));
            self.log.warn_on_error(started);
        }
        match Task::answer(&mut self.check) {
            Ok(Some(text)) => self.log.say_at_length(text),
            outcome => self.log.warn_on_error(outcome.map(drop)),
        }
    }

    fn draw(&mut self) -> Result<Option<Duration>> {
        let Some(Shown { review, drawing, panels, rested, .. }) = &mut self.shown else { return Ok(None) };
        // The review has moved or switched one of the project's models.
        if !review.model().is(drawing.engine.model()) {
            drawing.set_model(review.model())?;
            panels.forget_parts();
            *rested = None;
        }
        let is_held = self.input.is_dragging() || review.is_animating_camera();
        drawing.step(&mut self.screen, review, is_held, &mut self.log)
    }

    /// Takes any screenshot and prints the `rest` event, once the picture is finished and on the screen.
    fn rest(&mut self) {
        let Some(Shown { review, drawing, rested, .. }) = self.shown.as_mut().filter(|shown| !shown.review.is_busy())
        else {
            return;
        };
        let view_request = drawing.view_request(review);
        let is_exporting = review.is_exporting();
        if review.wants_picture() {
            let rgba = self.screen.read_colour(&mut drawing.engine).map_err(Into::into);
            let png = rgba.and_then(|rgba| host::annotated_png(review, &rgba, self.window.scale_factor() as f32));
            review.take_picture(png.map_err(host::failure));
            self.log.report(review);
        }
        if !is_exporting && rested.as_ref() != Some(&view_request) {
            let stats = drawing.stats(review);
            let fields = json!({
                "eye": view_request.camera.eye.to_array(),
                "target": view_request.camera.target.to_array(),
                "orthographic": view_request.camera.orthographic,
                "size": view_request.settings.size,
                "sections": view_request.settings.sections.len(),
                "hiding": !review.presentation().hidden.is_empty(),
                "focus": review.presentation().focus.is_some(),
                "triangles": stats.triangles,
                "error_pixels": stats.error_pixels,
                "gpu_peak_bytes": stats.gpu_peak_bytes,
                "ram_peak_bytes": stats.ram_peak_bytes,
                "ram_budget_bytes": stats.ram_budget_bytes,
            });
            self.log.event("rest", fields);
            *rested = Some(view_request);
        }
    }

    fn set_title(&mut self) {
        let review = self.shown.as_ref().map(|shown| &shown.review);
        let part = review.and_then(|review| review.selection().lineage.last()).map(panels::name_of);
        let names = [part, review.map(|review| &*review.files.name), Some("Catwalk")];
        let title = Vec::from_iter(names.into_iter().flatten()).join(" - ").replace(char::is_control, " ");
        if title != self.title {
            self.window.set_title(&title);
            self.title = title;
        }
    }

    fn take_load_events(&mut self) -> Result<()> {
        while let Some(loading) = &mut self.loading
            && let Some(event) = loading.task.try_receive()
        {
            let failure_is_fatal = loading.is_from_command && self.shown.is_none() && !self.args.stays_open;
            let outcome = event.and_then(|event| {
                match event {
                    LoadEvent::Progress(doing, fraction) => {
                        if let Some(loading) = &mut self.loading {
                            loading.doing = (doing, fraction);
                        }
                    }
                    LoadEvent::Warning(warning) => self.log.warn(warning),
                    LoadEvent::Opened(opened) => self.show(opened)?,
                    LoadEvent::Done => self.loading = None,
                }
                Ok(())
            });
            if outcome.is_err() {
                self.stop_loading();
            }
            match outcome {
                Err(error) if failure_is_fatal => return Err(error),
                Err(error) if self.shown.is_none() => self.start.fail(format!("{error:#}"), &self.log),
                outcome => self.log.warn_on_error(outcome),
            }
        }
        Ok(())
    }

    fn show(&mut self, opened: Box<Opened>) -> Result<()> {
        let Some(Loading { inputs, files, is_from_command, .. }) = &self.loading else { return Ok(()) };
        let model = &opened.model;
        let header = opened.model.header();
        let fields = json!({ "model": files.name, "triangles": header.source_triangles, "built": opened.built, "partial": opened.is_partial });
        let mut flags = self.args.draw.clone();
        flags.size = self.size;
        flags.fps = flags.fps.or(Some(MOVING_FPS));
        if !is_from_command {
            flags.section.clear();
        }
        let start = if *is_from_command && self.args.camera.eye.is_some() {
            self.args.camera.camera(model, &flags)?
        } else {
            flags.first_view(&opened.overview)
        };
        let mut navigation = Navigation::new(start, header, opened.overview.bounds(), self.args.eye_height);
        navigation.overview = Some(opened.overview.clone());
        if let Some(shown) = &mut self.shown {
            shown.drawing.set_model(model)?;
        }
        if let Some(shown) = self.shown.as_mut().filter(|shown| shown.inputs == *inputs) {
            // The first states of a stream or a build are smaller than the whole, so an unmoved camera is fitted again.
            let is_unmoved = shown.review.navigation.camera == shown.start;
            shown
                .review
                .navigation
                .replace_model(navigation, is_unmoved && (*is_from_command || shown.opened.is_partial));
            let outcome = shown.review.replace_model(model.clone()).and_then(|()| {
                let Some(presentation) = opened.changes.clone() else { return Ok(()) };
                shown.review.start_from(|_| Ok(StartingView { presentation, ..StartingView::default() }))
            });
            self.log.report(&mut shown.review);
            self.log.warn_on_error(outcome.map_err(Into::into));
            shown.panels.forget_parts();
            shown.opened = opened;
            shown.start = start;
            shown.rested = None;
        } else {
            // The cache gets its budget when the engine is given its own.
            let cached = CachedModel::new(model.clone(), 0);
            let mut review = Review::new(cached, files.clone(), navigation, self.size, host::new(self.waker.clone()));
            review.author = author::read();
            review.enqueue(Command::SetCutaway(Cutaway::of(&flags.section)));
            self.log.report(&mut review);
            let changes = opened.changes.clone().unwrap_or_default();
            let moves_camera = self.args.camera.eye.is_none();
            let refusal =
                is_from_command.then(|| start_from_flags(&mut review, &flags, changes, moves_camera)).transpose()?;
            let mut panels = Panels::default();
            if self.args.clashes.is_some() {
                panels.open(Panel::Clashes);
            }
            let mut drawing = match self.shown.take() {
                Some(mut old) => {
                    let outcome = old.close();
                    self.log.report(&mut old.review);
                    self.log.warn_on_error(outcome.map_err(Into::into));
                    old.drawing
                }
                None => {
                    let engine = start_engine(&mut self.screen, model, flags.settings()?)?;
                    self.log.name_back_end(&engine);
                    Drawing::new(engine)
                }
            };
            drawing.start_from(flags.settings()?);
            if let Some(path) = self.path.take() {
                review.play(path);
            }
            self.shown =
                Some(Shown { review, drawing, panels, inputs: inputs.clone(), opened, start, rested: None, refusal });
        }
        self.log.event("opened", fields);
        Ok(())
    }

    /// Saves what the review has not yet saved, and lets a build clean up.
    pub fn close(mut self) -> Result<()> {
        self.stop_loading();
        // Keys that were typed during a slow frame have not reached their field yet. No failure may prevent the save.
        while self.shown.is_some() && self.overlay.holds_input() && self.take_input().is_ok() {}
        if let Some(mut shown) = self.shown {
            let outcome = shown.close();
            self.log.report(&mut shown.review);
            outcome?;
            shown.drawing.engine.close()?;
        }
        Ok(self.screen.close()?)
    }
}

/// A GPU that fails now is replaced as one that fails later is.
fn start_engine(screen: &mut Screen, model: &Model, settings: Settings) -> Result<Engine, Error> {
    match screen.start(model.clone(), settings.clone()) {
        Err(failure) if screen.recover(&failure, None)? => screen.start(model.clone(), settings),
        outcome => outcome,
    }
}

/// Has a review show what the command line asks for. If the model lacks that, the cause comes through the channel.
/// The viewpoint's camera is taken only if `moves_camera`.
fn start_from_flags(
    review: &mut Review,
    flags: &DrawFlags,
    changes: Presentation,
    moves_camera: bool,
) -> Result<mpsc::Receiver<anyhow::Error>> {
    if let Some(file) = flags.parts.viewpoints.clone().filter(|file| is_bcf(file)) {
        review.enqueue(Command::OpenBcf(file));
    }
    // A stream's first state may lack the parts that the flags name, which is then only a warning.
    let is_stream = output::extension(review.files.name.as_ref()) == "slod";
    let flags = flags.clone();
    let file = review.files.viewpoints.clone();
    let (sender, refusal) = mpsc::channel();
    review.start_from(move |model| {
        let resolve = || {
            let mut start = flags.parts.resolve(model, flags.colour_by.attribute(), &file)?;
            for plane in Cutaway::of(&flags.section).planes {
                start.presentation.cutaway.add_plane(plane.normal * plane.distance, plane.normal)?;
            }
            showing::add_changes(&mut start.presentation, &changes);
            start.camera.take_if(|_| !moves_camera);
            anyhow::Ok(start)
        };
        match resolve() {
            Ok(start) => Ok(start),
            Err(cause) if is_stream => Err(host::failure(cause)),
            Err(cause) => {
                let _ = sender.send(cause);
                Ok(StartingView::default())
            }
        }
    })?;
    Ok(refusal)
}
