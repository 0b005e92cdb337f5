//! The event loop. It sleeps until there is input, a message from another thread, or more to draw.

use std::panic::{self, AssertUnwindSafe};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use anyhow::{Context, Result, anyhow};
use catwalk_datasets::CameraPath;
use catwalk_review::session::Waker;
use winit::application::ApplicationHandler;
use winit::dpi::{LogicalSize, PhysicalSize, Size};
use winit::event::{StartCause, WindowEvent};
use winit::event_loop::{ActiveEventLoop, ControlFlow, EventLoop};
use winit::keyboard::ModifiersState;
use winit::window::{Window, WindowId};

use super::args::Args;
use super::load::Source;
use super::viewer::Viewer;
use crate::cli::platform;

/// On a scaled display, the default window takes at most this share of the width and the height.
const MAX_DISPLAY_SHARE: f64 = 0.85;

/// There is no display to open a window on, with the toolkit's reason.
#[derive(Debug)]
pub struct NoDisplay(String);

impl std::fmt::Display for NoDisplay {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "cannot open a window ({}); `catwalk render` draws without a display", self.0)
    }
}

impl std::error::Error for NoDisplay {}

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
        NoDisplay(error.to_string().rsplit(": ").next().unwrap_or_default().to_owned())
    })?;
    let for_signals = event_loop.create_proxy();
    let for_tasks = event_loop.create_proxy();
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

/// `asked` points, or fewer if the display is too small for them at its scale, but never fewer pixels than that.
fn fitted_points(asked: [u32; 2], display_pixels: [u32; 2], scale: f64) -> [f64; 2] {
    [0, 1].map(|axis| {
        let asked = f64::from(asked[axis]);
        let room = f64::from(display_pixels[axis]) * MAX_DISPLAY_SHARE;
        asked.min(room.max(asked) / scale)
    })
}

impl App<'_> {
    fn window_size(&self, event_loop: &ActiveEventLoop) -> Size {
        let asked = self.args.draw.size;
        if self.args.is_size_given {
            return PhysicalSize::<u32>::from(asked).into();
        }
        let monitor = event_loop.primary_monitor().or_else(|| event_loop.available_monitors().next());
        let (pixels, scale) =
            monitor.map_or(([u32::MAX; 2], 1.0), |monitor| (monitor.size().into(), monitor.scale_factor()));
        LogicalSize::<f64>::from(fitted_points(asked, pixels, scale)).into()
    }

    fn start(&mut self, event_loop: &ActiveEventLoop) -> Result<()> {
        let attributes =
            Window::default_attributes().with_title("Catwalk").with_inner_size(self.window_size(event_loop));
        // Desktops group windows by this name. The call sets it for X11 too.
        #[cfg(target_os = "linux")]
        let attributes =
            winit::platform::wayland::WindowAttributesExtWayland::with_name(attributes, "catwalk", "catwalk");
        let window = Arc::new(event_loop.create_window(attributes).context("cannot open a window")?);
        let viewer = self.viewer.insert(Viewer::new(window, self.args, self.waker.clone())?);
        viewer.path = self.path.take();
        viewer.window.request_redraw();
        viewer.open(self.args.inputs.clone(), self.source.take(), true)
    }

    fn turn(&mut self, event_loop: &ActiveEventLoop) -> Result<()> {
        let Some(viewer) = &mut self.viewer else { return Ok(()) };
        event_loop.set_control_flow(ControlFlow::Wait);
        viewer.open(std::mem::take(&mut self.dropped), None, false)?;
        let size = viewer.window.inner_size();
        if self.is_covered || size.width == 0 || size.height == 0 {
            return Ok(());
        }
        if let Some(due) = viewer.turn_or_recover()?.and_then(|delay| Instant::now().checked_add(delay)) {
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
            // Wayland sends no redraw until the last picture has been shown, so one that was refused must not wait for
            // it.
            if self.viewer.as_ref().is_some_and(|viewer| !viewer.was_presented) {
                let outcome = self.turn(event_loop);
                return self.end_on_failure(event_loop, outcome);
            }
            self.user_event(event_loop, Call::Wake);
        }
    }

    fn user_event(&mut self, event_loop: &ActiveEventLoop, call: Call) {
        match call {
            Call::Wake => {
                if let Some(viewer) = &self.viewer {
                    viewer.window.request_redraw();
                }
            }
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
            // Wayland tells a window its scale only after it has opened.
            WindowEvent::ScaleFactorChanged { mut inner_size_writer, .. }
                if self.args.is_size_given && viewer.size == self.args.draw.size =>
            {
                let _ = inner_size_writer.request_inner_size(viewer.size.into());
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

#[cfg(test)]
mod tests {
    use super::fitted_points;

    #[test]
    fn the_default_window_grows_with_the_scale_as_far_as_the_display_allows() {
        assert_eq!(fitted_points([1280, 720], [3840, 2160], 2.0), [1280.0, 720.0]);
        assert_eq!(fitted_points([1280, 720], [1920, 1080], 1.5), [1088.0, 612.0]);
        assert_eq!(fitted_points([1280, 720], [1280, 720], 1.0), [1280.0, 720.0]);
    }
}
