//! The engine as another program sees it.

use std::time::Instant;

use catwalk_format::Model;

use crate::device::{Device, Filtering, Wave};
use crate::frame::FrameLoop;
use crate::mesh::Mesh;
use crate::trace::Tracer;
use crate::view::View;
use crate::vulkan::Renderer;
use crate::{Camera, DeviceOptions, Error, FrameStats, Metric, Settings, Span};

/// The RAM budget only saves reading and decoding again, so more than this buys little.
const MAX_FITTED_RAM_BYTES: u64 = 1 << 30;
/// By default the RAM budget is one part in this many of the machine's memory.
const MACHINE_RAM_PARTS: u64 = 16;

/// Draws one model into a picture of its own, holding only what the view needs.
pub struct Engine {
    pub(crate) frame_loop: FrameLoop,
    pub(crate) renderer: Renderer,
    prefetch_threads: usize,
    /// What the picture shows, and when it was begun.
    pub(crate) last: Option<(View, Instant)>,
}

impl Engine {
    pub fn new(model: Model, settings: Settings, options: &DeviceOptions) -> Result<Self, Error> {
        let tracer = Tracer::default();
        Self::on(Renderer::new(options, &tracer)?, tracer, model, settings, options)
    }

    pub(crate) fn on(
        mut renderer: Renderer,
        tracer: Tracer,
        model: Model,
        settings: Settings,
        options: &DeviceOptions,
    ) -> Result<Self, Error> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        // Two even on a small machine, so that cutting goes on while one waits for the disk.
        let prefetch_threads = options.prefetch_threads.map_or((cores / 2).clamp(2, 8), usize::from);
        let mut warnings = Vec::new();
        let settings = usable(settings, &renderer, &mut warnings)?;
        let mut frame_loop = start(&model, settings, prefetch_threads, &tracer, &mut renderer)?;
        frame_loop.residency.warnings.extend(warnings);
        Ok(Self { frame_loop, renderer, prefetch_threads, last: None })
    }

    pub fn model(&self) -> &Model {
        &self.frame_loop.model
    }

    pub fn settings(&self) -> &Settings {
        &self.frame_loop.settings
    }

    pub fn device_name(&self) -> &str {
        self.renderer.name()
    }

    /// Takes effect with the next frame. A new budget or triangle filter starts the paging afresh. Settings that are
    /// refused change nothing.
    pub fn set_settings(&mut self, settings: Settings) -> Result<(), Error> {
        let settings = usable(settings, &self.renderer, &mut self.frame_loop.residency.warnings)?;
        budgets(&self.frame_loop.model, &settings, &self.renderer)?;
        let old = &self.frame_loop.settings;
        let memory = |of: &Settings| (of.ram_budget_bytes, of.gpu_budget_bytes, of.triangle_filter);
        let mut keeps = memory(old) == memory(&settings);
        if keeps && old.size != settings.size {
            self.last = None;
            keeps = self.renderer.resize(settings.size).is_ok();
        }
        if keeps {
            self.frame_loop.set_settings(settings);
            return Ok(());
        }
        self.restart(self.frame_loop.model.clone(), settings)
    }

    /// Shows another model on the same device.
    pub fn set_model(&mut self, model: Model) -> Result<(), Error> {
        self.restart(model, self.frame_loop.settings.clone())
    }

    fn restart(&mut self, model: Model, settings: Settings) -> Result<(), Error> {
        budgets(&model, &settings, &self.renderer)?;
        self.last = None;
        self.frame_loop.forget_meshes();
        self.frame_loop = start(&model, settings, self.prefetch_threads, &self.frame_loop.tracer, &mut self.renderer)?;
        Ok(())
    }

    /// Draws a whole picture from what is resident and asks for what would make it better. It never waits for the
    /// file, and may return before the device has finished.
    pub fn frame(&mut self, camera: &Camera) -> Result<FrameStats, Error> {
        let start = Instant::now();
        self.renderer.restart_clock()?;
        let mut stats = self.frame_loop.frame(camera, &mut self.renderer)?;
        self.last = Some((View::new(camera, &self.frame_loop.settings, self.frame_loop.model.header()), start));
        if self.renderer.report(&mut stats) {
            let mebibytes = stats.gpu_budget_bytes >> 20;
            self.frame_loop
                .residency
                .warnings
                .push(format!("the device ran out of memory; the GPU budget is now {mebibytes}MiB"));
        }
        stats.frame_ms = start.elapsed().as_secs_f64() * 1e3;
        self.renderer.check_validation().map(|()| stats)
    }

    /// Waits until the device has finished the last frame, completes its `stats`, and paces the next by them.
    pub fn finish(&mut self, stats: &mut FrameStats) -> Result<(), Error> {
        let start = Instant::now();
        stats.device_ms = self.renderer.finish()?;
        stats.filtered_triangles = self.renderer.take_filtered_triangles();
        stats.stages.finish_wait_ms = self.frame_loop.tracer.end("wait for device", start);
        stats.frame_ms = self.last.as_ref().map_or(0.0, |(_, begun)| begun.elapsed().as_secs_f64() * 1e3);
        self.frame_loop.control.pace(&self.frame_loop.settings, stats);
        self.renderer.check_validation()
    }

    /// Waits for every page and cut that this camera needs, so that the next frame from it is the best there is.
    pub fn settle(&mut self, camera: &Camera) -> Result<(), Error> {
        self.frame_loop.settle(camera, &mut self.renderer)?;
        self.renderer.finish().map(drop)
    }

    /// Whether the last frame asked for nothing, so that another from the same camera would look the same.
    pub fn is_at_rest(&self) -> bool {
        self.frame_loop.at_rest
    }

    /// Draws the last frame's triangles again from another camera, to show what was culled and how finely the rest
    /// was cut. From the same camera, it is the least that the frame could have cost.
    pub fn redraw_from(&mut self, camera: &Camera) -> Result<(), Error> {
        camera.check()?;
        let Some((view, _)) = &mut self.last else { return Err(nothing_drawn()) };
        let before =
            std::mem::replace(view, View::new(camera, &self.frame_loop.settings, self.frame_loop.model.header()));
        let filtering = if before == *view { Filtering::Repeat } else { Filtering::Test };
        let wave = Wave {
            view,
            first: true,
            draws: &self.frame_loop.draws,
            filtering: if self.frame_loop.settings.is_sparing() { filtering } else { Filtering::Off },
            outline_boxes: self.frame_loop.settings.node_boxes,
            boxes: &[],
            queries: &[],
        };
        self.renderer.wave(&wave, &mut FrameStats::default()).map(drop)
    }

    /// The last picture as sRGB with alpha, top row first.
    pub fn read_colour(&mut self) -> Result<Vec<u8>, Error> {
        self.last.as_ref().ok_or_else(nothing_drawn)?;
        self.renderer.read_colour()
    }

    /// The last picture's distances along the view axis, in the source's units, top row first; 0 where it is empty.
    pub fn read_depth(&mut self) -> Result<Vec<f32>, Error> {
        let (view, _) = self.last.as_ref().ok_or_else(nothing_drawn)?;
        Ok(self.renderer.read_depth()?.into_iter().map(|depth| view.distance_of_depth(depth)).collect())
    }

    /// What a user should be told since the last call: a damaged page, a lowered budget. Each comes once.
    pub fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.frame_loop.residency.warnings)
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
        self.renderer.close()
    }
}

pub(crate) fn nothing_drawn() -> Error {
    Error::Setting("no frame has been drawn yet".into())
}

fn usable(mut settings: Settings, renderer: &Renderer, warnings: &mut Vec<String>) -> Result<Settings, Error> {
    settings.check()?;
    if settings.size.iter().any(|&side| side > renderer.largest_side()) {
        return Err(Error::Setting(format!(
            "{} draws at most {} pixels a side",
            renderer.name(),
            renderer.largest_side()
        )));
    }
    if settings.metric == Metric::Visibility && !renderer.counts_pixels() {
        warnings.push(format!("{} has no precise occlusion queries; using the plain metric", renderer.name()));
        settings.metric = Metric::Plain;
    }
    Ok(settings)
}

/// The RAM and GPU budgets in force.
fn budgets(model: &Model, settings: &Settings, renderer: &Renderer) -> Result<(u64, u64), Error> {
    let within = |budget, wanted: Option<u64>, fitted: u64, least_bytes: u64| match wanted {
        Some(bytes) if bytes < least_bytes => {
            Err(Error::BudgetTooSmall { file: model.name().into(), budget, least_bytes })
        }
        _ => Ok(wanted.unwrap_or(fitted.max(least_bytes))),
    };
    let min_gpu =
        renderer.min_budget_bytes(settings.size, Mesh::max_bytes(model.header().root.coarse_triangles.into()));
    Ok((
        within(
            "RAM",
            settings.ram_budget_bytes,
            (machine_bytes() / MACHINE_RAM_PARTS).min(MAX_FITTED_RAM_BYTES),
            FrameLoop::min_ram_bytes(model),
        )?,
        within("GPU", settings.gpu_budget_bytes, renderer.fitted_budget_bytes(), min_gpu)?,
    ))
}

/// The machine's memory where it says, otherwise a modest guess.
fn machine_bytes() -> u64 {
    let info = std::fs::read_to_string("/proc/meminfo").unwrap_or_default();
    let kibibytes = info.strip_prefix("MemTotal:").and_then(|rest| rest.split_whitespace().next()?.parse::<u64>().ok());
    kibibytes.map_or(4 << 30, |kibibytes| kibibytes << 10)
}

fn start(
    model: &Model,
    settings: Settings,
    threads: usize,
    tracer: &Tracer,
    renderer: &mut Renderer,
) -> Result<FrameLoop, Error> {
    let (ram_bytes, gpu_bytes) = budgets(model, &settings, renderer)?;
    renderer.configure(settings.size, gpu_bytes, settings.triangle_filter)?;
    FrameLoop::new(model, settings, ram_bytes, threads, tracer, renderer)
}
