//! A back end as the rest of the engine sees it. It follows each picture from its first wave to its last pass.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use super::contract::{Backend, Capabilities, Kind, Patch, Picture};
use super::cost::Cost;
use super::passes::{Output, Pass, Passes};
use super::plan::{Effects, MemoryPlan, Shares};
use crate::device::{Device, DeviceMemory, Draw, FinishedFrame, MeshId, Skipped, Upload, Wave};
use crate::mesh::Mesh;
use crate::trace::Tracer;
use crate::view::View;
use crate::{Error, FrameStats};

/// A frame that has been submitted, and not yet been taken as finished.
struct EndedFrame {
    last_submission: u64,
    /// The samples a pixel with which its queries were drawn.
    samples: u32,
}

/// How far the picture in the targets has come.
#[derive(Default)]
struct Progress {
    /// Its draws that have faint strands, glass or ghosts, while they wait for its last wave.
    see_through: Vec<Draw>,
    /// Whether it has such draws, which leave no depth.
    has_see_through: bool,
    needs_resolving: bool,
    /// Whether its depth has been replaced by that of a picture of depth.
    has_other_depth: bool,
    is_shaded: bool,
    /// How many jittered pictures the shaded target is the mean of.
    polished_samples: u32,
}

pub(crate) struct Renderer {
    pub backend: Box<dyn Backend>,
    /// With only the effects that there is room for. It is missing before the first plan, and after one has failed.
    plan: Option<MemoryPlan>,
    /// The effects as they were before each was given up for a large view, with the capacity that they left then.
    richer: Vec<(Effects, u64)>,
    /// The effects whose loss has been warned of under this plan.
    warned_of: Vec<&'static str>,
    skipped: Skipped,
    picture: Progress,
    last_submission: u64,
    frames: VecDeque<EndedFrame>,
    pub warnings: Vec<String>,
    tracer: Tracer,
}

impl Renderer {
    /// It can draw once it has been given a plan.
    pub fn new(backend: Box<dyn Backend>, tracer: &Tracer) -> Self {
        Self {
            backend,
            plan: None,
            richer: Vec::new(),
            warned_of: Vec::new(),
            skipped: Skipped::default(),
            picture: Progress::default(),
            last_submission: 0,
            frames: VecDeque::new(),
            warnings: Vec::new(),
            tracer: tracer.clone(),
        }
    }

    pub fn capabilities(&self) -> &Capabilities {
        self.backend.capabilities()
    }

    pub fn budget_bytes(&self) -> u64 {
        self.backend.memory().budget_bytes
    }

    /// The least budget for a plan, once it has given up all the effects that it can.
    pub fn min_budget_bytes(&self, plan: &MemoryPlan) -> u64 {
        self.backend.least_frame_bytes(plan) + plan.min_mesh_bytes
    }

    /// Shares the budget out anew, and drops the picture. Meshes stay, but for those that `evict` releases when it is
    /// called for room. It returns false once it has none left to give.
    pub fn apply(&mut self, plan: MemoryPlan, evict: &mut dyn FnMut(&mut Self) -> bool) -> Result<(), Error> {
        self.richer.clear();
        self.warned_of.clear();
        self.share_out(plan, evict)
    }

    fn share_out(&mut self, plan: MemoryPlan, evict: &mut dyn FnMut(&mut Self) -> bool) -> Result<(), Error> {
        self.plan = None;
        self.picture = Progress::default();
        let shares = Shares::new(plan, |plan| self.backend.frame_bytes(plan))?;
        while !self.backend.apply(&shares.plan, shares.mesh_bytes)? {
            if !evict(self) {
                return Err(Error::OutOfMemory);
            }
        }
        self.plan = Some(shares.plan);
        for effect in shares.given_up {
            self.warn_of_giving_up(effect);
        }
        Ok(())
    }

    fn warn_of_giving_up(&mut self, effect: &'static str) {
        if self.warned_of.contains(&effect) {
            return;
        }
        self.warned_of.push(effect);
        let mebibytes = self.budget_bytes() >> 20;
        self.warnings.push(format!("the GPU budget of {mebibytes}MiB is tight, so frames are drawn without {effect}"));
    }

    /// Those that pictures are drawn with at present.
    fn effects(&self) -> Result<Effects, Error> {
        let mut effects = self.plan.ok_or(Error::OutOfMemory)?.effects;
        effects.shading &= !self.skipped.shading;
        effects.multisampling &= !self.skipped.multisampling;
        Ok(effects)
    }

    /// The plan in force. The device may have lowered its budget since it was applied.
    fn present_plan(&self) -> Result<MemoryPlan, Error> {
        Ok(MemoryPlan { budget_bytes: self.budget_bytes(), ..self.plan.ok_or(Error::OutOfMemory)? })
    }

    /// What frames draw into.
    fn output(&self) -> Result<Output, Error> {
        Ok(if self.effects()?.multisampling { Output::Multisampled } else { Output::Plain })
    }

    /// The last picture, which `view` saw.
    pub fn picture<'a>(&'a self, view: &'a View) -> Picture<'a> {
        Picture { backend: &*self.backend, view, is_shaded: self.picture.is_shaded }
    }

    /// Whether a frame leaves anything else in the depth buffer than the nearest surface at each pixel's centre.
    pub fn must_redraw_depth(&self) -> bool {
        self.picture.has_see_through || self.effects().is_ok_and(|effects| effects.multisampling)
    }

    /// Whether the depth buffer is still the one that the picture was drawn with.
    pub fn has_own_depth(&self) -> bool {
        !self.picture.has_other_depth
    }

    /// How many samples of the picture have been polished; `None` if there is no target to polish it in.
    pub fn polished_samples(&self) -> Option<u32> {
        self.plan.filter(|plan| plan.effects.has_shaded_target()).map(|_| self.picture.polished_samples)
    }

    /// Draws a whole picture outside the frames, and shades it as they are shaded.
    pub fn redraw(&mut self, wave: &Wave) -> Result<(), Error> {
        self.record_wave(wave)?;
        self.record_ending(wave.view, self.frame_shading()?)?;
        self.submit().map(drop)
    }

    /// Adds a sample to the polished picture: what `jittered` draws, or without that the last picture itself.
    pub fn polish(&mut self, jittered: Option<&Wave>, view: &View, shading: bool) -> Result<(), Error> {
        let samples_before = self.picture.polished_samples;
        if let Some(wave) = jittered {
            self.record_wave(wave)?;
        }
        let shading = shading && !self.effects()?.overdraw;
        self.record_ending(view, Some(Pass::Shade { shading, samples_before }))?;
        self.picture.polished_samples = samples_before + 1;
        self.submit().map(drop)
    }

    /// Replaces the frame's depth with that of the nearest surface at each pixel's centre, glass included.
    pub fn redraw_depth(&mut self, wave: &Wave) -> Result<(), Error> {
        self.record_passes(wave.view, Output::DepthOnly, |passes| passes.add_wave(wave, Output::DepthOnly))?;
        self.picture.has_other_depth = true;
        self.submit().map(drop)
    }

    pub fn read_colour(&mut self) -> Result<Vec<u8>, Error> {
        let mut rgba = self.backend.read_colour(self.picture.is_shaded)?;
        for [_, _, _, alpha] in rgba.as_chunks_mut().0 {
            *alpha = u8::MAX;
        }
        Ok(rgba)
    }

    /// The distances along the axis of `view` in a patch of its picture, or 0 where that is empty.
    pub fn read_distances(&mut self, view: &View, patch: Patch) -> Result<Vec<f32>, Error> {
        Ok(self.backend.read_depths(patch)?.into_iter().map(|depth| view.distance_of_depth(depth)).collect())
    }

    /// Waits for all that has been drawn outside frames, and returns the back end's time for it.
    pub fn wait_for_redraws(&mut self) -> Result<Option<f64>, Error> {
        self.backend.wait(self.last_submission)?;
        let costs = self.backend.measurements().drain(..).map(|measured| measured.cost);
        Ok(costs.fold(Cost::default(), Cost::plus).device_ms)
    }

    fn record_passes(&mut self, view: &View, output: Output, add: impl FnOnce(&mut Passes)) -> Result<(), Error> {
        let storage_of = |mesh| self.backend.storage(mesh);
        let mut passes = Passes { list: Vec::new(), view, effects: self.effects()?, storage_of: &storage_of };
        add(&mut passes);
        let list = passes.list;
        if list.is_empty() { Ok(()) } else { self.backend.record(view, output, &list) }
    }

    fn record_wave(&mut self, wave: &Wave) -> Result<(), Error> {
        let output = self.output()?;
        if wave.first {
            self.picture = Progress::default();
            if self.frames.is_empty() {
                // These were for redraws, which nobody has asked about.
                self.backend.measurements().clear();
            }
        }
        let is_multisampled = output == Output::Multisampled;
        self.record_passes(wave.view, output, |passes| {
            passes.add_wave(wave, output);
            if wave.last && is_multisampled {
                passes.add(Pass::Resolve);
            }
        })?;
        let is_see_through = |draw: &&Draw| draw.layers().any(|(layer, _)| layer.is_see_through());
        self.picture.see_through.extend(wave.all_draws().filter(is_see_through).cloned());
        self.picture.has_see_through = !self.picture.see_through.is_empty();
        self.picture.needs_resolving = is_multisampled && !wave.last;
        Ok(())
    }

    /// The pass that shades every frame, if there is one.
    fn frame_shading(&self) -> Result<Option<Pass>, Error> {
        Ok(self.effects()?.shading.then_some(Pass::Shade { shading: true, samples_before: 0 }))
    }

    /// Records what follows the picture's last wave.
    fn record_ending(&mut self, view: &View, shade: Option<Pass>) -> Result<(), Error> {
        let needs_resolving = std::mem::take(&mut self.picture.needs_resolving);
        let see_through = std::mem::take(&mut self.picture.see_through);
        self.picture.is_shaded |= shade.is_some();
        self.record_passes(view, self.output()?, |passes| {
            if needs_resolving {
                passes.add(Pass::Resolve);
            }
            passes.add_see_through(&see_through);
            passes.list.extend(shade);
        })
    }

    /// Returns whether there was anything to submit.
    fn submit(&mut self) -> Result<bool, Error> {
        let submission = self.backend.submit()?;
        self.last_submission = submission.unwrap_or(self.last_submission);
        Ok(submission.is_some())
    }

    /// Submits a part of a frame. A back end that draws meanwhile is being waited for, and that time is returned.
    fn submit_timed(&mut self, stats: &mut FrameStats) -> Result<f64, Error> {
        let start = Instant::now();
        stats.submits += u32::from(self.submit()?);
        if self.capabilities().kind == Kind::Cpu {
            return Ok(self.tracer.end("rasterise", start));
        }
        stats.stages.record_ms += self.tracer.end("submit", start);
        Ok(0.0)
    }
}

/// Turns the samples that queries counted into pixels. Any sample makes a pixel.
fn pixels_of(samples: Vec<u64>, samples_per_pixel: u32) -> Vec<u64> {
    samples.into_iter().map(|count| count.div_ceil(samples_per_pixel.into())).collect()
}

impl Device for Renderer {
    fn upload(&mut self, mesh: &Arc<Mesh>, frozen: bool) -> Result<Upload, Error> {
        self.backend.upload(mesh, frozen)
    }

    fn freeze(&mut self, mesh: MeshId) -> Result<bool, Error> {
        self.backend.freeze(mesh)
    }

    fn release(&mut self, mesh: MeshId) {
        self.backend.release(mesh);
    }

    fn wait_for_staging(&mut self) {
        self.backend.wait_for_staging();
    }

    fn wait_for_room(&mut self) -> Result<(), Error> {
        self.backend.wait_for_room()
    }

    fn capacity_bytes(&self) -> u64 {
        self.backend.capacity_bytes()
    }

    fn memory(&self) -> DeviceMemory {
        self.backend.memory()
    }

    fn has_optional_effect(&self) -> bool {
        self.plan.is_some_and(|plan| plan.effects.reduced().is_some())
    }

    fn give_up_effect(&mut self) -> Result<(), Error> {
        let mut plan = self.present_plan()?;
        if let Some((effects, name)) = plan.effects.reduced() {
            self.richer.push((plan.effects, self.capacity_bytes()));
            plan.effects = effects;
            self.warn_of_giving_up(name);
        }
        self.share_out(plan, &mut |_| false)
    }

    fn capacity_with_effect(&self) -> Option<u64> {
        self.richer.last().map(|&(_, capacity_bytes)| capacity_bytes)
    }

    fn take_back_effect(&mut self, evict: &mut dyn FnMut(&mut Self) -> bool) -> Result<(), Error> {
        let Some((effects, _)) = self.richer.pop() else { return Ok(()) };
        self.share_out(MemoryPlan { effects, ..self.present_plan()? }, evict)
    }

    fn skippable_effects(&self) -> Skipped {
        let Some(MemoryPlan { effects, skippable, .. }) = self.plan else { return Skipped::default() };
        Skipped {
            shading: skippable.shading && effects.shading,
            multisampling: skippable.multisampling && effects.multisampling,
        }
    }

    fn skip_effects(&mut self, skipped: Skipped) {
        self.skipped = skipped;
    }

    fn has_conditional_draws(&self) -> bool {
        self.capabilities().has_conditional_draws
    }

    fn record(&mut self, wave: &Wave, stats: &mut FrameStats) -> Result<(), Error> {
        let start = Instant::now();
        self.record_wave(wave)?;
        stats.stages.record_ms += self.tracer.end("record", start);
        Ok(())
    }

    fn wait_for_queries(&mut self, stats: &mut FrameStats) -> Result<Vec<u64>, Error> {
        let drawing_ms = self.submit_timed(stats)?;
        let start = Instant::now();
        self.backend.wait(self.last_submission)?;
        stats.stages.query_wait_ms += drawing_ms + self.tracer.end("wait for queries", start);
        let samples = self.backend.measurements().back_mut().map(|measured| std::mem::take(&mut measured.samples));
        Ok(pixels_of(samples.unwrap_or_default(), self.output()?.samples()))
    }

    fn end_frame(&mut self, view: &View, stats: &mut FrameStats) -> Result<(), Error> {
        let start = Instant::now();
        self.record_ending(view, self.frame_shading()?)?;
        stats.stages.record_ms += self.tracer.end("record", start);
        let drawing_ms = self.submit_timed(stats)?;
        stats.stages.finish_wait_ms += drawing_ms;
        self.frames.push_back(EndedFrame { last_submission: self.last_submission, samples: self.output()?.samples() });
        Ok(())
    }

    fn take_finished_frame(&mut self, wait: bool) -> Result<Option<FinishedFrame>, Error> {
        let Some(last_submission) = self.frames.front().map(|frame| frame.last_submission) else { return Ok(None) };
        let completed = self.backend.wait(if wait { last_submission } else { 0 })?;
        let Some(frame) = self.frames.pop_front_if(|_| last_submission <= completed) else { return Ok(None) };
        let mut cost = Cost::default();
        let mut pixels = Vec::new();
        while let Some(measured) = self.backend.measurements().pop_front_if(|it| it.submission <= last_submission) {
            cost = cost.plus(measured.cost);
            pixels = pixels_of(measured.samples, frame.samples);
        }
        Ok(Some(FinishedFrame {
            pixels,
            device_ms: cost.device_ms,
            stages_ms: cost.breakdown_ms(),
            vertices: cost.invocations.map(|[vertices, _]| vertices),
            fragments: cost.invocations.map(|[_, fragments]| fragments),
            filtered_triangles: cost.filtered_triangles,
            draw_calls: cost.draw_calls,
        }))
    }
}
