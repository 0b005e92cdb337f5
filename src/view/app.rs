//! The event loop. It sleeps until there is input, a message from another thread, or more to draw.

use std::panic::{self, AssertUnwindSafe};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use anyhow::{Context, Result, anyhow};
use catwalk_datasets::CameraPath;
use winit::application::ApplicationHandler;
use winit::dpi::PhysicalSize;
use winit::event::{StartCause, WindowEvent};
use winit::event_loop::{ActiveEventLoop, ControlFlow, EventLoop};
use winit::keyboard::ModifiersState;
use winit::window::{Window, WindowId};

use super::args::Args;
use super::load::Source;
use super::task::Waker;
use super::viewer::Viewer;
use crate::cli::platform;

enum Call {
    Wake,
    Quit,
}

struct App<'a> {
    args: &'a Args,
    source: Option<Source>,
    path: Option<CameraPath>,
    waker: Waker,
    viewer: Option<Viewer>,
    /// Files that are dropped together come one by one.
    dropped: Vec<PathBuf>,
    modifiers: ModifiersState,
    is_covered: bool,
    outcome: Result<()>,
}

pub fn run(args: &Args, source: Option<Source>, path: Option<CameraPath>) -> Result<()> {
    let event_loop = EventLoop::with_user_event().build().map_err(|error| {
        // What comes before the last colon is a place in the toolkit's source.
        let cause = error.to_string().rsplit(": ").next().unwrap_or_default().to_owned();
        anyhow!("cannot open a window ({cause}); `catwalk render` draws without a display")
    })?;
    let (for_signals, for_tasks) = (event_loop.create_proxy(), event_loop.create_proxy());
    platform::on_interrupt(move || drop(for_signals.send_event(Call::Quit)))?;
    let mut app = App {
        args,
        source,
        path,
        waker: Arc::new(move || drop(for_tasks.send_event(Call::Wake))),
        viewer: None,
        dropped: Vec::new(),
        modifiers: ModifiersState::empty(),
        is_covered: false,
        outcome: Ok(()),
    };
    let ended = without_toolkit_panics(|| event_loop.run_app(&mut app))?;
    app.outcome.and(ended.context("the connection to the display was lost"))
}

/// winit panics if it is asked about a window that another program has just destroyed, which cannot be known
/// beforehand. That becomes an error; any other panic goes on as it is.
fn without_toolkit_panics<T>(run: impl FnOnce() -> T) -> Result<T> {
    static WAS_TOOLKITS: AtomicBool = AtomicBool::new(false);
    let usual = panic::take_hook();
    panic::set_hook(Box::new(move |info| match info.location() {
        Some(place) if place.file().contains("/winit-") && info.to_string().contains("X11") => {
            WAS_TOOLKITS.store(true, Ordering::Relaxed)
        }
        _ => usual(info),
    }));
    match panic::catch_unwind(AssertUnwindSafe(run)) {
        Ok(outcome) => Ok(outcome),
        Err(_) if WAS_TOOLKITS.load(Ordering::Relaxed) => Err(anyhow!("the display no longer has the window")),
        Err(cause) => panic::resume_unwind(cause),
    }
}

impl App<'_> {
    fn start(&mut self, event_loop: &ActiveEventLoop) -> Result<()> {
        let attributes = Window::default_attributes()
            .with_title("Catwalk")
            .with_inner_size(PhysicalSize::<u32>::from(self.args.draw.size));
        let window = Arc::new(event_loop.create_window(attributes).context("cannot open a window")?);
        let viewer = self.viewer.insert(Viewer::new(window, self.args, self.waker.clone())?);
        viewer.path = self.path.take();
        viewer.window.request_redraw();
        viewer.open(self.args.inputs.clone(), self.source.take())
    }

    fn turn(&mut self, event_loop: &ActiveEventLoop) -> Result<()> {
        let Some(viewer) = &mut self.viewer else { return Ok(()) };
        event_loop.set_control_flow(ControlFlow::Wait);
        viewer.open(std::mem::take(&mut self.dropped), None)?;
        let size = viewer.window.inner_size();
        if self.is_covered || size.width == 0 || size.height == 0 {
            return Ok(());
        }
        if let Some(due) = viewer.turn()?.and_then(|delay| Instant::now().checked_add(delay)) {
            event_loop.set_control_flow(ControlFlow::WaitUntil(due));
        }
        Ok(())
    }

    fn end_on_failure(&mut self, event_loop: &ActiveEventLoop, outcome: Result<()>) {
        if self.outcome.is_ok() && outcome.is_err() {
            self.outcome = outcome;
            event_loop.exit();
        }
    }
}

impl ApplicationHandler<Call> for App<'_> {
    fn resumed(&mut self, event_loop: &ActiveEventLoop) {
        if self.viewer.is_none() {
            let outcome = self.start(event_loop);
            self.end_on_failure(event_loop, outcome);
        }
    }

    fn new_events(&mut self, event_loop: &ActiveEventLoop, cause: StartCause) {
        if matches!(cause, StartCause::ResumeTimeReached { .. }) {
            event_loop.set_control_flow(ControlFlow::Wait);
            self.user_event(event_loop, Call::Wake);
        }
    }

    fn user_event(&mut self, event_loop: &ActiveEventLoop, call: Call) {
        match call {
            Call::Wake => self.viewer.iter().for_each(|viewer| viewer.window.request_redraw()),
            Call::Quit => event_loop.exit(),
        }
    }

    fn window_event(&mut self, event_loop: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        let Some(viewer) = self.viewer.as_mut().filter(|_| !event_loop.exiting()) else { return };
        if event == WindowEvent::RedrawRequested {
            let outcome = self.turn(event_loop);
            return self.end_on_failure(event_loop, outcome);
        }
        if viewer.overlay.take(&event) {
            viewer.window.request_redraw();
        }
        match event {
            WindowEvent::CloseRequested => event_loop.exit(),
            WindowEvent::Destroyed => {
                self.end_on_failure(event_loop, Err(anyhow!("the window was destroyed by another program")))
            }
            WindowEvent::KeyboardInput { event, .. } if self.modifiers.control_key() && event.logical_key == "q" => {
                event_loop.exit()
            }
            WindowEvent::ModifiersChanged(modifiers) => self.modifiers = modifiers.state(),
            WindowEvent::DroppedFile(file) => self.dropped.push(file),
            WindowEvent::Occluded(is_covered) => self.is_covered = is_covered,
            _ => {}
        }
    }

    fn exiting(&mut self, event_loop: &ActiveEventLoop) {
        let outcome = self.viewer.take().map_or(Ok(()), Viewer::close);
        self.end_on_failure(event_loop, outcome);
    }
}
