//! A Vulkan device as a back end.

use std::collections::VecDeque;
use std::sync::Arc;

use super::blocks::{MIN_BLOCK_BYTES, capacity_bytes};
use super::command::{Commands, Recording};
use super::context::Context;
use super::instance::{Instance, Wanted};
use super::ledger::Ledger;
use super::list_buffer::ListBuffer;
use super::lists::{Lists, Locator};
use super::meshes::Meshes;
use super::overlay::OVERLAY_BYTES;
use super::pipelines::{ALL_EFFECTS, Pipelines};
use super::readback::{READBACK_BYTES, Readback};
use super::record::Recorder;
use super::scene::SceneBindings;
use super::screen::ScreenPasses;
use super::targets::{PIXEL_BYTES, Targets};
use crate::backend::{Backend, Capabilities, Effects, Kind, Measurement, MemoryPlan, Output, Pass, Patch, Storage};
use crate::device::{DeviceMemory, MeshId, Upload};
use crate::mesh::Mesh;
use crate::view::View;
use crate::{DeviceOptions, Error, Tuning};

/// The readback buffer, a few small buffers, and what drivers add for alignment.
const FIXED_BYTES: u64 = READBACK_BYTES + (256 << 10);
/// What a driver may add to a frame's buffers for alignment.
const ROUNDING_BYTES: u64 = 64 << 10;

/// Everything but the meshes that is made anew when the plan changes.
struct FrameMemory {
    effects: Effects,
    targets: Targets,
    list_buffer: ListBuffer,
    /// What the targets are charged, and what all of it is.
    target_bytes: u64,
    bytes: u64,
}

pub(crate) struct VulkanDevice {
    /// Missing only before the first plan, and after one has failed.
    memory: Option<FrameMemory>,
    meshes: Meshes,
    readback: Readback,
    pipelines: Pipelines,
    bindings: SceneBindings,
    screen: ScreenPasses,
    commands: Commands,
    /// What has been recorded and not yet submitted.
    open: Option<Recording>,
    /// The budget of the last plan that was applied.
    planned_bytes: u64,
    capabilities: Capabilities,
    context: Arc<Context>,
}

impl VulkanDevice {
    pub fn new(wanted: Wanted, options: &DeviceOptions) -> Result<Self, Error> {
        Self::on(Context::new(Instance::new(wanted, options.validate, &[])?, wanted, options, None)?)
    }

    pub(super) fn on(context: Arc<Context>) -> Result<Self, Error> {
        let charged_bytes = context.ledger.lock().charged_bytes;
        context.ledger.lock().budget_bytes = charged_bytes + FIXED_BYTES;
        let adapter = &context.adapter;
        let capabilities = Capabilities {
            kind: Kind::Vulkan,
            name: adapter.name.clone(),
            driver: adapter.driver.clone(),
            tuning: context.tuning,
            has_conditional_draws: context.tuning == Tuning::Gpu,
            counts_samples: adapter.precise_queries,
            subpixel_bits: adapter.subpixel_bits,
            has_window: context.presents,
            largest_side: adapter.largest_image.min((READBACK_BYTES / PIXEL_BYTES) as u32),
            fitted_budget_bytes: adapter.memory.fitted_budget_bytes,
            // A block for frozen meshes, and one for staging.
            min_mesh_room_bytes: 2 * MIN_BLOCK_BYTES,
        };
        Ok(Self {
            memory: None,
            meshes: Meshes::new(&context)?,
            readback: Readback::new(&context)?,
            pipelines: Pipelines::new(&context)?,
            bindings: SceneBindings::new(&context)?,
            screen: ScreenPasses::new(&context)?,
            commands: Commands::new(&context, "frame")?,
            open: None,
            planned_bytes: 0,
            capabilities,
            context,
        })
    }

    pub(super) fn is_on(&self, context: &Arc<Context>) -> bool {
        Arc::ptr_eq(context, &self.context)
    }

    pub(super) fn targets(&self) -> Result<&Targets, Error> {
        Ok(&self.memory.as_ref().ok_or(Error::OutOfMemory)?.targets)
    }

    fn charged_bytes(&self) -> u64 {
        self.context.ledger.lock().charged_bytes
    }

    fn frame_memory(&self, plan: &MemoryPlan) -> Result<FrameMemory, Error> {
        let before_bytes = self.charged_bytes();
        let targets = Targets::new(&self.context, plan.size, plan.effects)?;
        let target_bytes = self.charged_bytes() - before_bytes;
        let list_buffer = ListBuffer::new(&self.context, plan.budget_bytes)?;
        let bytes = self.charged_bytes() - before_bytes;
        Ok(FrameMemory { effects: plan.effects, targets, list_buffer, target_bytes, bytes })
    }

    #[cfg(test)]
    pub fn pretend_device_is_lost(&mut self) {
        self.commands.lost = true;
    }

    /// Until the next plan, pages of lists hold only this much, and draws are made one by one unless `multi_draw`.
    #[cfg(test)]
    pub fn pretend_lists_are_limited(&mut self, page_bytes: usize, multi_draw: bool) {
        if let Some(memory) = &mut self.memory {
            memory.list_buffer.limits.page_bytes = page_bytes;
            memory.list_buffer.limits.multi_draw = multi_draw;
        }
    }

    /// The device refuses more than `bytes` from now on. With `says_so`, its driver reports that.
    #[cfg(test)]
    pub fn pretend_device_has(&self, bytes: u64, says_so: bool) {
        let mut ledger = self.context.ledger.lock();
        ledger.device_bytes = Some(bytes);
        ledger.reported_bytes = says_so.then_some(bytes);
    }
}

impl Drop for VulkanDevice {
    fn drop(&mut self) {
        self.context.wait_idle();
    }
}

impl Backend for VulkanDevice {
    fn capabilities(&self) -> &Capabilities {
        &self.capabilities
    }

    fn frame_bytes(&self, plan: &MemoryPlan) -> Result<u64, Error> {
        let replaced_bytes = self.memory.as_ref().map_or(0, |memory| memory.bytes);
        let fixed_bytes = self.charged_bytes() - self.meshes.blocks.charged_bytes() - replaced_bytes;
        let list_bytes = ListBuffer::bytes(plan.budget_bytes);
        Ok(fixed_bytes + list_bytes + ROUNDING_BYTES + Targets::bytes(&self.context, plan.size, plan.effects)?)
    }

    fn least_frame_bytes(&self, plan: &MemoryPlan) -> u64 {
        FIXED_BYTES + u64::from(self.context.presents) * OVERLAY_BYTES + Targets::least_bytes(plan.size, plan.effects)
    }

    fn apply(&mut self, plan: &MemoryPlan, mesh_room_bytes: u64) -> Result<bool, Error> {
        // A screen's submissions read the targets too.
        self.context.wait_idle();
        self.commands.wait_all()?;
        self.memory = None;
        self.meshes.blocks.start_plan(plan.model_bytes)?;
        // While meshes move, the larger of the two budgets holds.
        let old_budget_bytes = self.context.ledger.lock().budget_bytes;
        self.context.ledger.lock().budget_bytes = old_budget_bytes.max(plan.budget_bytes);
        if !self.meshes.shrink(mesh_room_bytes, &mut self.commands)? {
            return Ok(false);
        }
        let mut ledger = self.context.ledger.lock();
        ledger.budget_bytes = plan.budget_bytes;
        // A block that was refused while meshes moved says nothing of the new budget.
        ledger.lowered = false;
        if std::mem::replace(&mut self.planned_bytes, plan.budget_bytes) != plan.budget_bytes {
            ledger.peak_bytes = ledger.charged_bytes;
        }
        drop(ledger);
        let memory = self.frame_memory(plan)?;
        // SAFETY: the device is idle.
        unsafe { self.screen.attach(&memory.targets) }?;
        self.pipelines.prepare(plan.effects);
        if self.capabilities.has_window {
            // Any of them may be switched on in the middle of a walk.
            self.pipelines.prepare(ALL_EFFECTS);
        }
        self.memory = Some(memory);
        Ok(true)
    }

    fn memory(&self) -> DeviceMemory {
        let Ledger { budget_bytes, charged_bytes, peak_bytes, .. } = *self.context.ledger.lock();
        let target_bytes = self.memory.as_ref().map_or(0, |memory| memory.target_bytes);
        DeviceMemory {
            budget_bytes,
            charged_bytes,
            peak_bytes,
            target_bytes,
            bin_bytes: 0,
            // A block that the device has just refused to the helper is no longer charged.
            block_bytes: self.meshes.blocks.charged_bytes().min(charged_bytes - target_bytes),
            host_block_bytes: self.meshes.blocks.host_bytes(),
        }
    }

    fn available_bytes(&self) -> Option<u64> {
        self.context.available_bytes()
    }

    fn take_refusal(&mut self) -> Option<u64> {
        let mut ledger = self.context.ledger.lock();
        std::mem::take(&mut ledger.lowered).then_some(ledger.budget_bytes)
    }

    fn upload(&mut self, mesh: &Arc<Mesh>, frozen: bool) -> Result<Upload, Error> {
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

    fn wait_for_staging(&mut self) {
        self.meshes.blocks.staging.wait();
    }

    fn capacity_bytes(&self) -> u64 {
        capacity_bytes(self.meshes.blocks.room_bytes())
    }

    fn storage(&self, mesh: MeshId) -> Storage {
        self.meshes.storage(mesh)
    }

    fn record(&mut self, view: &View, output: Output, passes: &[Pass]) -> Result<(), Error> {
        let memory = self.memory.as_ref().ok_or(Error::OutOfMemory)?;
        let recording = self.open.take().map_or_else(|| self.commands.begin_measured(), Ok)?;
        self.meshes.record_copies(&mut self.commands, &recording);
        let locator = Locator { meshes: &mut self.meshes, submission: self.commands.next() };
        let lists = Lists::new(passes, view.sections.len() as u32, memory.list_buffer.limits, locator);
        let recorder = Recorder {
            context: &self.context,
            recording: &recording,
            commands: &mut self.commands,
            pipelines: &self.pipelines,
            bindings: &mut self.bindings,
            screen: &self.screen,
            lists: &lists,
            list_buffer: &memory.list_buffer,
            targets: &memory.targets,
            effects: memory.effects,
            output,
            view,
            state: Default::default(),
        };
        recorder.record(passes)?;
        self.open = Some(recording);
        Ok(())
    }

    fn submit(&mut self) -> Result<Option<u64>, Error> {
        let Some(recording) = self.open.take() else { return Ok(None) };
        self.wait_for_staging();
        self.commands.submit(recording)?;
        Ok(Some(self.commands.submitted))
    }

    fn wait(&mut self, submission: u64) -> Result<u64, Error> {
        self.commands.wait(submission)?;
        self.commands.poll()?;
        Ok(self.commands.completed)
    }

    fn measurements(&mut self) -> &mut VecDeque<Measurement> {
        &mut self.commands.measurements
    }

    fn read_colour(&mut self, is_shaded: bool) -> Result<Vec<u8>, Error> {
        let targets = &self.memory.as_ref().ok_or(Error::OutOfMemory)?.targets;
        self.readback.read(&mut self.commands, targets.picture(is_shaded), [0, 0], targets.size)
    }

    fn read_depths(&mut self, patch: Patch) -> Result<Vec<f32>, Error> {
        let targets = &self.memory.as_ref().ok_or(Error::OutOfMemory)?.targets;
        let bytes = self.readback.read(&mut self.commands, &targets.depth, patch.corner, patch.size)?;
        Ok(bytes.chunks_exact(size_of::<f32>()).map(bytemuck::pod_read_unaligned).collect())
    }

    fn check(&self) -> Result<(), Error> {
        self.context.instance.messages.check()
    }

    fn close(self: Box<Self>) -> Result<(), Error> {
        self.context.clone().close(self)
    }
}
