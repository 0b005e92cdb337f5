//! The Vulkan device as the rest of the engine sees it.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use super::command::{Commands, Recording};
use super::context::Context;
use super::filter::Filter;
use super::frame_memory::{FrameMemory, MemoryPlan, Shares};
use super::instance::Instance;
use super::kernels::Kernels;
use super::ledger::Ledger;
use super::meshes::{MIN_BLOCK_BYTES, Meshes, capacity_bytes};
use super::overlay::OVERLAY_BYTES;
use super::predicates::Predicates;
use super::profile::{Cost, Stage};
use super::readback::{READBACK_BYTES, Readback};
use super::record::Recorder;
use super::scene::ScenePipelines;
use super::screen::{ScreenPass, ScreenPasses};
use super::targets::{Output, PIXEL_BYTES, Targets};
use crate::device::{Device, DeviceMemory, Draw, Filtering, FinishedFrame, MeshId, Upload, Wave};
use crate::mesh::Mesh;
use crate::trace::Tracer;
use crate::view::View;
use crate::{DeviceOptions, Error, FrameStats, Tuning};

/// The readback buffer, a few small buffers, and what drivers add for alignment.
const FIXED_BYTES: u64 = READBACK_BYTES + (256 << 10);
/// Drivers pad images to whole tiles of up to this many pixels a side.
const TILE_PIXELS: u32 = 128;

/// A frame that has been submitted, and not yet been taken as finished.
struct SubmittedFrame {
    last_submission: u64,
    /// The samples a pixel with which its queries were drawn.
    samples: u32,
    filtered_triangles: u64,
}

pub(crate) struct Renderer {
    /// Missing only before the first plan, and after one has failed.
    memory: Option<FrameMemory>,
    meshes: Meshes,
    readback: Readback,
    pipelines: ScenePipelines,
    screen: ScreenPasses,
    kernels: Option<Arc<Kernels>>,
    commands: Commands,
    /// What has been recorded and not yet submitted.
    open: Option<Recording>,
    /// The picture's draws that have faint strands, glass or ghosts, which wait for its last wave.
    see_through: Vec<Draw>,
    /// Whether the picture has such draws, which leave no depth.
    has_see_through: bool,
    frames: VecDeque<SubmittedFrame>,
    warnings: Vec<String>,
    tracer: Tracer,
    context: Arc<Context>,
}

impl Renderer {
    /// It can draw once it has been given a plan.
    pub fn new(options: &DeviceOptions, tracer: &Tracer) -> Result<Self, Error> {
        Self::on(Context::new(Instance::new(options.validate, &[])?, options, None)?, tracer)
    }

    pub(super) fn on(context: Arc<Context>, tracer: &Tracer) -> Result<Self, Error> {
        let charged_bytes = context.ledger.lock().charged_bytes;
        context.ledger.lock().budget_bytes = charged_bytes + FIXED_BYTES;
        Ok(Self {
            memory: None,
            meshes: Meshes::new(&context),
            readback: Readback::new(&context)?,
            pipelines: ScenePipelines::new(&context)?,
            screen: ScreenPasses::new(&context)?,
            kernels: None,
            commands: Commands::new(&context, "frame")?,
            open: None,
            see_through: Vec::new(),
            has_see_through: false,
            frames: VecDeque::new(),
            warnings: Vec::from_iter(context.warning.clone()),
            tracer: tracer.clone(),
            context,
        })
    }

    pub fn name(&self) -> &str {
        &self.context.adapter.name
    }

    pub fn tuning(&self) -> Tuning {
        self.context.tuning
    }

    pub fn has_window(&self) -> bool {
        self.context.presents
    }

    pub fn counts_pixels(&self) -> bool {
        self.context.adapter.precise_queries
    }

    pub fn largest_side(&self) -> u32 {
        self.context.adapter.largest_image.min((READBACK_BYTES / PIXEL_BYTES) as u32)
    }

    /// Half of the device's own memory, which leaves the rest to the desktop and other programs.
    pub fn fitted_budget_bytes(&self) -> u64 {
        self.context.adapter.local_heap_bytes / 2
    }

    pub fn available_bytes(&self) -> Option<u64> {
        self.context.available_bytes()
    }

    pub fn budget_bytes(&self) -> u64 {
        self.context.ledger.lock().budget_bytes
    }

    /// The least room for meshes that holds one of `mesh_bytes`, which must be staged too.
    pub fn min_mesh_bytes(mesh_bytes: u64) -> u64 {
        2 * (MIN_BLOCK_BYTES + mesh_bytes)
    }

    /// The least budget for a plan, once it has given up all the effects that it can.
    pub fn min_budget_bytes(&self, plan: &MemoryPlan) -> u64 {
        let pixels: u64 = plan.size.iter().map(|side| u64::from(side.next_multiple_of(TILE_PIXELS))).product();
        let overlay_bytes = if self.context.presents { OVERLAY_BYTES } else { 0 };
        FIXED_BYTES + overlay_bytes + plan.effects.least_pixel_bytes() * pixels + plan.min_mesh_bytes
    }

    /// Shares the budget out anew, and drops the picture. Meshes stay, but for those that `evict` releases when it is
    /// called for room. It returns false once it has none left to give.
    pub fn apply(&mut self, plan: MemoryPlan, evict: &mut dyn FnMut(&mut Self) -> bool) -> Result<(), Error> {
        // A screen's submissions read the targets too.
        self.context.wait_idle();
        self.commands.wait_all()?;
        self.note_filtered_triangles();
        self.memory = None;
        self.see_through.clear();
        let fixed_bytes = self.context.ledger.lock().charged_bytes - self.meshes.charged_bytes();
        let shares = Shares::new(&self.context, plan, fixed_bytes)?;
        // While meshes move, the larger of the two budgets holds.
        let old_budget_bytes = self.budget_bytes();
        self.context.ledger.lock().budget_bytes = old_budget_bytes.max(plan.budget_bytes);
        while !self.meshes.shrink(shares.mesh_bytes, &mut self.commands)? {
            evict(self).then_some(()).ok_or(Error::OutOfMemory)?;
        }
        {
            let mut ledger = self.context.ledger.lock();
            // A block that was refused while meshes moved says nothing of the new budget.
            (ledger.budget_bytes, ledger.lowered) = (plan.budget_bytes, false);
            if plan.budget_bytes != old_budget_bytes {
                ledger.peak_bytes = ledger.charged_bytes;
            }
        }
        let memory = FrameMemory::new(&self.context, &shares, &mut self.kernels)?;
        // SAFETY: the device is idle.
        unsafe { self.screen.attach(&memory.targets) }?;
        // A software driver takes so long to compile that it is only asked for what is used.
        if !self.context.is_tuned_for_software() {
            self.pipelines.compile_all(memory.plan.effects, memory.targets.output())?;
        }
        self.memory = Some(memory);
        shares.given_up.into_iter().for_each(|effect| self.warn_of_giving_up(effect));
        Ok(())
    }

    fn warn_of_giving_up(&mut self, effect: &str) {
        let mebibytes = self.budget_bytes() >> 20;
        self.warnings.push(format!("the GPU budget of {mebibytes}MiB is tight, so frames are drawn without {effect}"));
    }

    /// The lowered budget, if the device has refused memory since the last call.
    pub fn take_refusal(&self) -> Option<u64> {
        let mut ledger = self.context.ledger.lock();
        std::mem::take(&mut ledger.lowered).then_some(ledger.budget_bytes)
    }

    pub fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }

    pub fn check_validation(&self) -> Result<(), Error> {
        self.context.instance.messages.check()
    }

    /// Destroys everything, which is when the validation layer reports leaks.
    pub fn close(self) -> Result<(), Error> {
        self.context.clone().close(self)
    }

    fn targets(&self) -> Result<&Targets, Error> {
        Ok(&self.memory.as_ref().ok_or(Error::OutOfMemory)?.targets)
    }

    /// The targets, for a screen on `context`.
    pub(super) fn targets_on(&self, context: &Arc<Context>) -> Result<&Targets, Error> {
        if !Arc::ptr_eq(context, &self.context) {
            return Err(Error::Setting("the engine was not started by this screen".into()));
        }
        self.targets()
    }

    /// Whether a frame leaves anything else in the depth buffer than the nearest surface at each pixel's centre.
    pub fn must_redraw_depth(&self) -> bool {
        self.has_see_through || self.memory.as_ref().is_some_and(|memory| memory.plan.effects.multisampling)
    }

    /// How many samples of the picture have been polished; `None` if there is no target to polish it in.
    pub fn polished_samples(&self) -> Option<u32> {
        self.targets().ok().filter(|targets| targets.shaded.is_some()).map(|targets| targets.polished_samples)
    }

    /// Draws a whole picture outside the frames, and shades it as they are shaded.
    pub fn redraw(&mut self, wave: &Wave) -> Result<(), Error> {
        self.record(wave, &mut FrameStats::default())?;
        self.finish_picture(wave.view)
    }

    /// Adds a sample to the polished picture: what `jittered` draws, or without that the last picture itself.
    pub fn polish(&mut self, jittered: Option<&Wave>, view: &View, shading: bool) -> Result<(), Error> {
        let samples_before = self.targets()?.polished_samples;
        if let Some(wave) = jittered {
            self.record(wave, &mut FrameStats::default())?;
        }
        let recording = self.recording()?;
        self.record_see_through(&recording, view)?;
        self.record_shading(&recording, view, shading, samples_before)?;
        self.memory.iter_mut().for_each(|memory| memory.targets.polished_samples = samples_before + 1);
        self.submit(recording)
    }

    /// Replaces the frame's depth with that of the nearest surface at each pixel's centre, glass included.
    pub fn redraw_depth(&mut self, wave: &Wave) -> Result<(), Error> {
        let recording = self.record_into(wave, Output::DepthOnly)?;
        self.submit(recording)
    }

    pub fn read_colour(&mut self) -> Result<Vec<u8>, Error> {
        let targets = &self.memory.as_ref().ok_or(Error::OutOfMemory)?.targets;
        let mut rgba = self.readback.read(&mut self.commands, targets.picture(), [0, 0], targets.size)?;
        rgba.as_chunks_mut().0.iter_mut().for_each(|[_, _, _, alpha]| *alpha = u8::MAX);
        Ok(rgba)
    }

    /// The depth buffer's values in a rectangle that lies within the picture.
    pub fn read_depths(&mut self, corner: [u32; 2], size: [u32; 2]) -> Result<Vec<f32>, Error> {
        let targets = &self.memory.as_ref().ok_or(Error::OutOfMemory)?.targets;
        let bytes = self.readback.read(&mut self.commands, &targets.depth, corner, size)?;
        Ok(bytes.chunks_exact(size_of::<f32>()).map(bytemuck::pod_read_unaligned).collect())
    }

    /// Waits for all that has been drawn outside frames, and returns the device's time for it.
    pub fn wait_for_redraws(&mut self) -> Result<Option<f64>, Error> {
        self.commands.wait_all()?;
        Ok(self
            .commands
            .measurements
            .drain(..)
            .fold(Cost::default(), |sum, measured| sum.plus(measured.cost))
            .device_ms)
    }

    fn recording(&mut self) -> Result<Recording, Error> {
        self.open.take().map_or_else(|| self.commands.begin_measured(), Ok)
    }

    fn submit(&mut self, recording: Recording) -> Result<(), Error> {
        self.commands.submit(recording)?;
        if let Some(filter) = self.memory.as_mut().and_then(|memory| memory.filter.as_mut()) {
            filter.note_submission(self.commands.submitted);
        }
        Ok(())
    }

    /// Gives the frame that last ran the triangle filter its count, once the device has finished that frame.
    fn note_filtered_triangles(&mut self) {
        let Some(filter) = self.memory.as_mut().and_then(|memory| memory.filter.as_mut()) else { return };
        let submission = filter.last_submission();
        let frame = self.frames.iter_mut().find(|frame| frame.last_submission >= submission);
        if let Some(frame) = frame.filter(|_| submission <= self.commands.completed) {
            frame.filtered_triangles += filter.take_spared_triangles();
        }
    }

    /// Gives `record` a recorder for a wave, and the other objects that it may need.
    fn with_recorder(
        &mut self,
        recording: &Recording,
        (wave, output): (&Wave, Output),
        record: impl FnOnce(Recorder, Option<&mut Filter>, Option<&mut Predicates>, &mut ScreenPasses) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let FrameMemory { plan, targets, filter, predicates, .. } = self.memory.as_mut().ok_or(Error::OutOfMemory)?;
        let recorder = Recorder {
            context: &self.context,
            recording,
            commands: &mut self.commands,
            pipelines: &mut self.pipelines,
            meshes: &mut self.meshes,
            targets,
            effects: plan.effects,
            output,
            wave,
            placement: None,
        };
        record(recorder, filter.as_mut(), predicates.as_mut(), &mut self.screen)
    }

    fn record_into(&mut self, wave: &Wave, output: Output) -> Result<Recording, Error> {
        let recording = self.recording()?;
        self.meshes.record_copies(&mut self.commands, &recording);
        self.with_recorder(&recording, (wave, output), |recorder, filter, predicates, _| {
            recorder.record(filter, predicates)
        })?;
        Ok(recording)
    }

    /// Draws the faint strands, the glass and the ghosts that wait for the picture, which is resolved.
    fn record_see_through(&mut self, recording: &Recording, view: &View) -> Result<(), Error> {
        let draws = std::mem::take(&mut self.see_through);
        if draws.is_empty() {
            return Ok(());
        }
        let wave = Wave::of_draws(view, &draws);
        self.with_recorder(recording, (&wave, Output::Plain), |recorder, filter, _, screen| {
            recorder.see_through(filter.as_deref(), screen)
        })
    }

    fn record_shading(
        &mut self,
        recording: &Recording,
        view: &View,
        shading: bool,
        samples_before: u32,
    ) -> Result<(), Error> {
        let FrameMemory { plan, targets, .. } = self.memory.as_mut().ok_or(Error::OutOfMemory)?;
        let pass = ScreenPass::Shade { shading: shading && !plan.effects.overdraw, samples_before };
        targets.is_shaded = true;
        // SAFETY: no rendering is under way, and a frame or a last wave leaves the targets resolved.
        self.commands
            .stage(recording, Stage::Shading, || unsafe { self.screen.record(recording.buffer, pass, targets, view) })
    }

    /// Resolves, blends and shades what has been drawn, as far as that is wanted, and submits whatever is recorded.
    fn finish_picture(&mut self, view: &View) -> Result<(), Error> {
        let memory = self.memory.as_ref().ok_or(Error::OutOfMemory)?;
        let shading = memory.plan.effects.shading;
        if self.open.is_none() && memory.targets.is_resolved && !shading && self.see_through.is_empty() {
            return Ok(());
        }
        let recording = self.recording()?;
        let (device, targets) = (&self.context.device, &mut self.memory.as_mut().ok_or(Error::OutOfMemory)?.targets);
        if !std::mem::replace(&mut targets.is_resolved, true) {
            // SAFETY: no rendering is under way, and the picture's first wave has drawn into the targets.
            self.commands.stage(&recording, Stage::Resolve, || unsafe {
                targets.begin(device, recording.buffer, targets.output(), false, true);
                device.cmd_end_rendering(recording.buffer);
            });
        }
        self.record_see_through(&recording, view)?;
        if shading {
            self.record_shading(&recording, view, true, 0)?;
        }
        self.submit(recording)
    }

    #[cfg(test)]
    pub fn pretend_device_is_lost(&mut self) {
        self.commands.lost = true;
    }

    /// The device refuses more than `bytes` from now on. With `says_so`, its driver reports that.
    #[cfg(test)]
    pub fn pretend_device_has(&self, bytes: u64, says_so: bool) {
        let mut ledger = self.context.ledger.lock();
        (ledger.device_bytes, ledger.reported_bytes) = (Some(bytes), says_so.then_some(bytes));
    }
}

/// Turns the samples that queries counted into pixels. Any sample makes a pixel.
fn pixels_of(mut samples: Vec<u64>, samples_per_pixel: u32) -> Vec<u64> {
    samples.iter_mut().for_each(|count| *count = count.div_ceil(samples_per_pixel.into()));
    samples
}

impl Drop for Renderer {
    fn drop(&mut self) {
        self.context.wait_idle();
    }
}

impl Device for Renderer {
    fn upload(&mut self, mesh: &Mesh, frozen: bool) -> Result<Upload, Error> {
        self.meshes.reclaim(self.commands.completed);
        self.meshes.upload(mesh, frozen, self.commands.next())
    }

    fn freeze(&mut self, mesh: MeshId) -> Result<bool, Error> {
        self.meshes.reclaim(self.commands.completed);
        self.meshes.freeze(mesh, self.commands.next())
    }

    fn release(&mut self, mesh: MeshId) {
        self.meshes.release(mesh, self.commands.completed);
    }

    fn wait_for_room(&mut self) -> Result<(), Error> {
        self.meshes.flush(&mut self.commands)
    }

    fn capacity_bytes(&self) -> u64 {
        capacity_bytes(self.meshes.room_bytes())
    }

    fn memory(&self) -> DeviceMemory {
        let (target_bytes, filter_bytes) = self.memory.as_ref().map_or((0, 0), |it| (it.target_bytes, it.filter_bytes));
        let Ledger { budget_bytes, charged_bytes, peak_bytes, .. } = *self.context.ledger.lock();
        let (block_bytes, host_block_bytes) = (self.meshes.charged_bytes(), self.meshes.host_bytes());
        DeviceMemory {
            budget_bytes,
            charged_bytes,
            peak_bytes,
            target_bytes,
            filter_bytes,
            block_bytes,
            host_block_bytes,
        }
    }

    fn has_optional_effect(&self) -> bool {
        self.memory.as_ref().is_some_and(|memory| memory.filter.is_some() || memory.plan.effects.reduced().is_some())
    }

    fn give_up_effect(&mut self) -> Result<(), Error> {
        let memory = self.memory.as_ref().ok_or(Error::OutOfMemory)?;
        // The filter goes first, and in silence, since the picture is the same without it.
        let mut plan = MemoryPlan { triangle_filter: false, budget_bytes: self.budget_bytes(), ..memory.plan };
        if let Some((effects, name)) = plan.effects.reduced().filter(|_| memory.filter.is_none()) {
            plan.effects = effects;
            self.warn_of_giving_up(name);
        }
        self.apply(plan, &mut |_| false)
    }

    fn has_conditional_draws(&self) -> bool {
        !self.context.is_tuned_for_software()
    }

    fn record(&mut self, wave: &Wave, stats: &mut FrameStats) -> Result<(), Error> {
        let memory = self.memory.as_ref().ok_or(Error::OutOfMemory)?;
        let output = memory.targets.output();
        // The filter has one set of lists, so its last use must be over.
        if let Some(filter) = memory.filter.as_ref().filter(|_| wave.first && wave.filtering != Filtering::Off) {
            let start = Instant::now();
            self.commands.wait(filter.last_submission())?;
            stats.stages.finish_wait_ms += self.tracer.end("wait for filter", start);
            self.note_filtered_triangles();
        }
        let start = Instant::now();
        if wave.first && self.frames.is_empty() {
            // These were for redraws, which nobody has asked about.
            self.commands.measurements.clear();
        }
        if wave.first {
            self.see_through.clear();
        }
        self.open = Some(self.record_into(wave, output)?);
        let is_see_through = |draw: &&Draw| draw.slice.layers().any(|(layer, _)| layer.is_see_through());
        self.see_through.extend(wave.all_draws().filter(is_see_through).cloned());
        self.has_see_through = !self.see_through.is_empty();
        let targets = &mut self.memory.as_mut().ok_or(Error::OutOfMemory)?.targets;
        targets.is_resolved = wave.last || output == Output::Plain;
        (targets.is_shaded, targets.polished_samples) = (false, 0);
        stats.stages.record_ms += self.tracer.end("record", start);
        Ok(())
    }

    fn wait_for_queries(&mut self, stats: &mut FrameStats) -> Result<Vec<u64>, Error> {
        let start = Instant::now();
        let recording = self.recording()?;
        self.submit(recording)?;
        stats.submits += 1;
        stats.stages.record_ms += self.tracer.end("submit", start);
        let start = Instant::now();
        self.commands.wait_all()?;
        stats.stages.query_wait_ms += self.tracer.end("wait for queries", start);
        let samples = self.commands.measurements.back_mut().map(|measured| std::mem::take(&mut measured.samples));
        Ok(pixels_of(samples.unwrap_or_default(), self.targets()?.output().samples()))
    }

    fn end_frame(&mut self, view: &View, stats: &mut FrameStats) -> Result<(), Error> {
        let (start, submitted_before) = (Instant::now(), self.commands.submitted);
        self.finish_picture(view)?;
        let (last_submission, samples) = (self.commands.submitted, self.targets()?.output().samples());
        self.frames.push_back(SubmittedFrame { last_submission, samples, filtered_triangles: 0 });
        stats.submits += (last_submission - submitted_before) as u32;
        stats.stages.record_ms += self.tracer.end("submit", start);
        Ok(())
    }

    fn take_finished_frame(&mut self, wait: bool) -> Result<Option<FinishedFrame>, Error> {
        let Some(last_submission) = self.frames.front().map(|frame| frame.last_submission) else { return Ok(None) };
        if wait { self.commands.wait(last_submission) } else { self.commands.poll() }?;
        self.note_filtered_triangles();
        let Some(frame) = self.frames.pop_front_if(|_| last_submission <= self.commands.completed) else {
            return Ok(None);
        };
        let (mut cost, mut pixels) = (Cost::default(), Vec::new());
        while let Some(measured) = self.commands.measurements.pop_front_if(|it| it.submission <= last_submission) {
            (cost, pixels) = (cost.plus(measured.cost), pixels_of(measured.samples, frame.samples));
        }
        Ok(Some(FinishedFrame {
            pixels,
            device_ms: cost.device_ms,
            stages_ms: cost.stages_ms(),
            vertices: cost.invocations.map(|[vertices, _]| vertices),
            fragments: cost.invocations.map(|[_, fragments]| fragments),
            filtered_triangles: frame.filtered_triangles,
        }))
    }
}
