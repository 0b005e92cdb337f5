//! The engine as another program sees it. `budgets` turns its settings into amounts of memory, and `choice`
//! chooses its back end.

mod budgets;
pub(crate) mod choice;

use std::time::Instant;

use catwalk_format::Model;
use glam::DVec2;

use crate::backend::{Backend, Capabilities, Kind, Patch, Renderer};
use crate::cpu::Rasteriser;
use crate::device::Wave;
use crate::frame::FrameLoop;
use crate::paging::handover::Handover;
use crate::trace::Tracer;
use crate::view::View;
use crate::vulkan::VulkanDevice;
use crate::{Camera, DeviceOptions, Error, FrameStats, Metric, Settings, Span, Tuning};
use budgets::{Budgets, DeviceLimit};

/// By default, prefetching has half the cores, within these bounds. Even a small machine gets two threads, so that
/// cutting goes on while one waits for the disk.
const MIN_PREFETCH_THREADS: usize = 2;
const MAX_PREFETCH_THREADS: usize = 8;
/// Where a polished picture's samples lie, in sixteenths of a pixel from its centre. No two share a row or a column,
/// and the first is the frame itself.
const POLISH_SAMPLES: [[i8; 2]; 8] = [[0, 0], [-6, 4], [4, 6], [6, -4], [-4, -6], [-2, 7], [2, -7], [7, 2]];

/// Draws one model into a picture of its own, holding only what the view needs.
pub struct Engine {
    pub(crate) frame_loop: FrameLoop,
    pub(crate) renderer: Renderer,
    /// What the picture shows, if there is one.
    pub(crate) view: Option<View>,
    pub(crate) device_limit: DeviceLimit,
    budgets: Budgets,
    prefetch_threads: usize,
    started: Instant,
}

impl Engine {
    pub fn new(model: Model, settings: Settings, options: &DeviceOptions) -> Result<Self, Error> {
        let (backend, warning) = choice::choose::<Box<dyn Backend>>(
            options,
            |wanted| Ok(Box::new(VulkanDevice::new(wanted, options)?)),
            || Ok(Box::new(Rasteriser::new(options, false)?)),
        )?;
        Self::on(backend, model, settings, options, Vec::from_iter(warning))
    }

    pub(crate) fn on(
        backend: Box<dyn Backend>,
        model: Model,
        settings: Settings,
        options: &DeviceOptions,
        mut warnings: Vec<String>,
    ) -> Result<Self, Error> {
        let tracer = Tracer::default();
        let renderer = Renderer::new(backend, &tracer);
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let fitted_threads = (cores / 2).clamp(MIN_PREFETCH_THREADS, MAX_PREFETCH_THREADS);
        let prefetch_threads = options.prefetch_threads.map_or(fitted_threads, usize::from);
        let settings = usable(settings, renderer.capabilities(), &mut warnings)?;
        let budgets = Budgets::new(&model, &settings, &renderer)?;
        let root = model.page(&model.header().root)?;
        let mut frame_loop = FrameLoop::new(&model, settings, budgets.ram_bytes, prefetch_threads, &tracer)?;
        frame_loop.residency.warnings = warnings;
        let device_limit = DeviceLimit::new();
        let started = Instant::now();
        let mut engine = Self { frame_loop, renderer, view: None, device_limit, budgets, prefetch_threads, started };
        engine.device_limit.poll(&engine.renderer);
        engine.share_out_device_memory()?;
        engine.frame_loop.load_root(&root, Handover::default(), &mut engine.renderer)?;
        Ok(engine)
    }

    pub fn model(&self) -> &Model {
        &self.frame_loop.model
    }

    pub fn settings(&self) -> &Settings {
        &self.frame_loop.settings
    }

    /// The Vulkan device's name, or the processor's instructions and threads.
    pub fn device_name(&self) -> &str {
        &self.renderer.capabilities().name
    }

    /// The name and the version of the device's driver.
    #[doc(hidden)]
    pub fn driver_name(&self) -> &str {
        &self.renderer.capabilities().driver
    }

    /// Which back end draws: `vulkan` or `cpu`.
    pub fn backend_name(&self) -> &'static str {
        match self.renderer.capabilities().kind {
            Kind::Vulkan => "vulkan",
            Kind::Cpu => "cpu",
        }
    }

    /// To how many binary places of a pixel the back end snaps corners.
    #[doc(hidden)]
    pub fn subpixel_bits(&self) -> u32 {
        self.renderer.capabilities().subpixel_bits
    }

    /// The tuning in force: the one asked for, or else the one that suits the device.
    pub fn tuning(&self) -> Tuning {
        self.renderer.capabilities().tuning
    }

    /// Takes effect with the next frame. It never reads the file, and keeps every mesh that the budgets still hold.
    /// Settings that are refused change nothing.
    pub fn set_settings(&mut self, settings: Settings) -> Result<(), Error> {
        let settings = usable(settings, self.renderer.capabilities(), &mut self.frame_loop.residency.warnings)?;
        self.set_budgets(Budgets::new(self.model(), &settings, &self.renderer)?)?;
        self.frame_loop.set_settings(settings);
        Ok(())
    }

    /// Shows another model on the same device. It reads that model's root page, and changes nothing if it cannot.
    /// What the two have in common, such as most of a project that has been built again, is not read again.
    pub fn set_model(&mut self, model: Model) -> Result<(), Error> {
        let budgets = Budgets::new(&model, self.settings(), &self.renderer)?;
        let root = model.page(&model.header().root)?;
        let settings = self.settings().clone();
        let tracer = &self.frame_loop.tracer;
        let next = FrameLoop::new(&model, settings, budgets.ram_bytes, self.prefetch_threads, tracer)?;
        self.frame_loop.finish_frames(&mut self.renderer)?;
        self.view = None;
        let old = std::mem::replace(&mut self.frame_loop, next);
        let kept = model.kept_from(&old.model);
        let handover = self.frame_loop.take_over(old, &kept, &mut self.renderer);
        self.budgets = budgets;
        let shared_out = self.share_out_device_memory();
        shared_out.and(self.frame_loop.load_root(&root, handover, &mut self.renderer))
    }

    fn set_budgets(&mut self, budgets: Budgets) -> Result<(), Error> {
        let old = std::mem::replace(&mut self.budgets, budgets);
        if old.gpu != budgets.gpu
            && let Err(error) = self.share_out_device_memory()
        {
            self.budgets = old;
            return self.share_out_device_memory().and(Err(error));
        }
        if old.ram_bytes != budgets.ram_bytes {
            self.frame_loop.finish_frames(&mut self.renderer)?;
            self.frame_loop.set_ram_budget(budgets.ram_bytes, &mut self.renderer);
        }
        Ok(())
    }

    /// Makes the render targets anew, and evicts meshes until the rest of the GPU budget holds them.
    fn share_out_device_memory(&mut self) -> Result<(), Error> {
        self.frame_loop.finish_frames(&mut self.renderer)?;
        self.view = None;
        self.frame_loop.unsettle();
        loop {
            let plan = self.device_limit.applied_to(self.budgets.gpu, &self.renderer);
            let applied = self.renderer.apply(plan, &mut |renderer| self.frame_loop.evict_any(renderer));
            // A device that refuses the targets is offered a smaller plan, as long as there is one.
            let was_refused = self.note_refusal();
            let is_smaller = self.device_limit.applied_to(self.budgets.gpu, &self.renderer) != plan;
            if applied.is_ok() || !(was_refused && is_smaller) {
                return applied;
            }
        }
    }

    /// Returns whether the device has refused memory since the last call.
    fn note_refusal(&mut self) -> bool {
        let Some(budget_bytes) = self.renderer.backend.take_refusal() else { return false };
        self.device_limit.note_refusal(budget_bytes);
        self.warn_of_budget("the device ran out of memory");
        true
    }

    fn warn_of_budget(&mut self, cause: &str) {
        let mebibytes = self.renderer.budget_bytes() >> 20;
        self.frame_loop.residency.warnings.push(format!("{cause}; the GPU budget is now {mebibytes}MiB"));
    }

    /// Follows what other programs leave of the device's memory, down and up.
    fn follow_device_memory(&mut self) -> Result<(), Error> {
        let before_bytes = self.renderer.budget_bytes();
        if self.device_limit.poll(&self.renderer)
            && self.device_limit.applied_to(self.budgets.gpu, &self.renderer).budget_bytes != before_bytes
        {
            self.share_out_device_memory()?;
            if self.renderer.budget_bytes() < before_bytes {
                self.warn_of_budget("other programs need the device's memory");
            }
        }
        Ok(())
    }

    /// Draws a whole picture from what is resident and asks for what would make it better. It never waits for the
    /// file, and may return before the device has finished. It waits only while two earlier frames are in flight and,
    /// under [`Tuning::Software`], for its own occlusion queries.
    ///
    /// The statistics lack what only the device can tell. [`Engine::finish`] and [`Engine::take_finished_frames`]
    /// give them whole.
    pub fn frame(&mut self, camera: &Camera) -> Result<FrameStats, Error> {
        self.frame_at(camera, self.started.elapsed().as_secs_f64())
    }

    /// The same as [`Engine::frame`], for a camera that follows a clock of its own, such as a recorded path's. The
    /// time sets the camera's speed, and so how far ahead pages are read.
    pub fn frame_at(&mut self, camera: &Camera, seconds: f64) -> Result<FrameStats, Error> {
        self.follow_device_memory()?;
        let stats = self.frame_loop.frame(camera, seconds, &mut self.renderer)?;
        self.view = Some(View::new(camera, self.settings(), self.model().header()));
        self.note_refusal();
        self.renderer.backend.check().map(|()| stats)
    }

    /// Waits until the device has finished the last frame, and completes its `stats`.
    pub fn finish(&mut self, stats: &mut FrameStats) -> Result<(), Error> {
        self.frame_loop.finish_frames(&mut self.renderer)?;
        let redraw_ms = self.renderer.wait_for_redraws()?;
        match self.frame_loop.finished.pop_back_if(|finished| finished.number == stats.number) {
            Some(finished) => *stats = finished,
            None => stats.device_ms = redraw_ms.or(stats.device_ms),
        }
        self.renderer.backend.check()
    }

    /// The completed statistics of the frames that the device has finished since the last call, oldest first. It
    /// does not wait, so a program that calls it in place of [`Engine::finish`] keeps two frames in flight.
    pub fn take_finished_frames(&mut self) -> Result<Vec<FrameStats>, Error> {
        self.frame_loop.retire_frames(usize::MAX, &mut self.renderer)?;
        Ok(self.frame_loop.finished.drain(..).collect())
    }

    /// Waits for every page and cut that this camera needs, so that the next frame from it is the best there is.
    pub fn settle(&mut self, camera: &Camera) -> Result<(), Error> {
        self.frame_loop.settle(camera, &mut self.renderer)?;
        self.view = Some(View::new(camera, self.settings(), self.model().header()));
        self.note_refusal();
        Ok(())
    }

    /// Whether the last frame asked for nothing, so that another from the same camera would look the same.
    pub fn is_at_rest(&self) -> bool {
        self.frame_loop.at_rest
    }

    /// Draws the last frame's triangles again from another camera, to show what was culled and how finely the rest
    /// was cut. From the same camera, it is the least that the frame could have cost.
    pub fn redraw_from(&mut self, camera: &Camera) -> Result<(), Error> {
        self.with_redraw(camera, DVec2::ZERO, Renderer::redraw)
    }

    /// Gives `draw` a wave of the last frame's triangles, seen from `camera`.
    fn with_redraw(
        &mut self,
        camera: &Camera,
        jitter_pixels: DVec2,
        draw: impl FnOnce(&mut Renderer, &Wave) -> Result<(), Error>,
    ) -> Result<(), Error> {
        camera.check()?;
        // Only the device knows which of the conditional draws it has made.
        self.frame_loop.finish_frames(&mut self.renderer)?;
        let settings = &self.frame_loop.settings;
        let view = self.view.as_mut().ok_or_else(nothing_drawn)?;
        *view = View::new(camera, settings, self.frame_loop.model.header());
        view.jitter_pixels = jitter_pixels;
        let wave = Wave { node_boxes: settings.node_boxes, ..Wave::of_draws(view, &self.frame_loop.draws) };
        draw(&mut self.renderer, &wave)
    }

    /// Improves the last picture, which `camera` saw, by one more sample a pixel, with edge and ambient `shading` if
    /// asked. A call costs about as much as a frame. Returns whether the picture is finished. Without a window, it
    /// needs [`Settings::polishing`].
    pub fn polish(&mut self, camera: &Camera, shading: bool) -> Result<bool, Error> {
        let no_target = || Error::Setting("polishing must be switched on in the settings first".into());
        let done = self.renderer.polished_samples().ok_or_else(no_target)? as usize;
        let Some(sample) = POLISH_SAMPLES.get(done) else { return Ok(true) };
        if done == 0 && self.renderer.has_own_depth() {
            self.renderer.polish(None, self.view.as_ref().ok_or_else(nothing_drawn)?, shading)?;
        } else {
            let jitter_pixels = DVec2::from_array(sample.map(f64::from)) / 16.0;
            self.with_redraw(camera, jitter_pixels, |renderer, wave| renderer.polish(Some(wave), wave.view, shading))?;
        }
        self.renderer.backend.check().map(|()| done + 1 == POLISH_SAMPLES.len())
    }

    /// The last picture as sRGB with alpha, top row first, as far as it has been shaded and polished.
    pub fn read_colour(&mut self) -> Result<Vec<u8>, Error> {
        self.view.as_ref().ok_or_else(nothing_drawn)?;
        self.renderer.read_colour()
    }

    /// The last picture's distances along the view axis at the centres of its pixels, in the source's units, top row
    /// first; 0 where it is empty. Translucent surfaces count, and ghosts do not.
    pub fn read_depth(&mut self) -> Result<Vec<f32>, Error> {
        self.frame_loop.finish_frames(&mut self.renderer)?;
        let view = self.view.as_ref().ok_or_else(nothing_drawn)?;
        if self.renderer.must_redraw_depth() {
            self.renderer.redraw_depth(&Wave::of_draws(view, &self.frame_loop.draws))?;
        }
        self.renderer.read_distances(view, Patch { corner: [0, 0], size: view.size })
    }

    /// What a user should be told since the last call: a damaged page, a lowered budget. Each comes once.
    pub fn take_warnings(&mut self) -> Vec<String> {
        let mut warnings = std::mem::take(&mut self.renderer.warnings);
        warnings.append(&mut self.frame_loop.residency.warnings);
        warnings
    }

    /// Why pages cannot be read at present, if the fault is with the file or its server rather than with one page.
    pub fn source_fault(&self) -> Option<&str> {
        self.frame_loop.residency.source_fault.as_deref()
    }

    /// What every thread has done since the last call. The first call starts the recording.
    pub fn take_spans(&mut self) -> Vec<Span> {
        self.frame_loop.tracer.take()
    }

    /// The same as dropping the engine, but with what validation has to say of the clean-up.
    pub fn close(self) -> Result<(), Error> {
        self.renderer.backend.close()
    }
}

fn nothing_drawn() -> Error {
    Error::Setting("no frame has been drawn yet".into())
}

/// The settings as the device can carry them out, or why it cannot.
fn usable(mut settings: Settings, capabilities: &Capabilities, warnings: &mut Vec<String>) -> Result<Settings, Error> {
    settings.check()?;
    let Capabilities { name, largest_side, .. } = capabilities;
    if settings.size.iter().any(|side| side > largest_side) {
        return Err(Error::Setting(format!("{name} draws at most {largest_side} pixels a side")));
    }
    if settings.metric == Metric::Visibility && !capabilities.counts_samples {
        warnings.push(format!("{name} has no precise occlusion queries; using the plain metric"));
        settings.metric = Metric::Plain;
    }
    Ok(settings)
}
