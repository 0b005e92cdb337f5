//! The Vulkan device as the rest of the engine sees it.

use std::sync::Arc;
use std::time::Instant;

use super::command::Commands;
use super::filter::Filter;
use super::init::{Context, check_messages, close};
use super::meshes::{MIN_BLOCK_BYTES, Meshes};
use super::overlay::OVERLAY_BYTES;
use super::pipeline::Pipelines;
use super::readback::{READBACK_BYTES, Readback};
use super::record::Recorder;
use super::run::Run;
use super::targets::Targets;
use crate::device::{Device, MeshId, Wave};
use crate::mesh::Mesh;
use crate::trace::Tracer;
use crate::{DeviceOptions, Error, FrameStats};

/// The readback buffer, the constants, and what drivers add for alignment.
const FIXED_BYTES: u64 = READBACK_BYTES + (256 << 10);
/// Drivers pad images to whole tiles of up to this many pixels a side.
const TILE_PIXELS: u32 = 128;

/// Everything that is made anew when the picture's size or the budget changes.
struct Configured {
    targets: Targets,
    filter: Option<Filter>,
    meshes: Meshes,
    /// What is charged for everything but meshes.
    overhead_bytes: u64,
}

pub(crate) struct Renderer {
    configured: Option<Configured>,
    readback: Readback,
    pipelines: Pipelines,
    commands: Commands,
    tracer: Tracer,
    /// Submissions made only to free staging memory, since the last wave.
    flushes: u32,
    context: Arc<Context>,
}

/// A software driver frees all its working memory after each frame. If the C library hands that back to the system,
/// faulting it in again takes a tenth of the next frame.
fn keep_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: these only change thresholds of the allocator, which takes its own lock.
    unsafe {
        libc::mallopt(libc::M_TRIM_THRESHOLD, 32 << 20);
        libc::mallopt(libc::M_MMAP_THRESHOLD, 4 << 20);
    }
}

/// The targets and the pools are missing only after `configure` has failed.
fn unconfigured() -> Error {
    Error::OutOfMemory
}

impl Renderer {
    /// It can draw once it has been configured.
    pub fn new(options: &DeviceOptions, tracer: &Tracer) -> Result<Self, Error> {
        Self::on(Arc::new(Context::new(options, &[])?), tracer)
    }

    pub(super) fn on(context: Arc<Context>, tracer: &Tracer) -> Result<Self, Error> {
        let charged_bytes = context.ledger.lock().charged_bytes;
        context.ledger.lock().budget_bytes = charged_bytes + FIXED_BYTES;
        if context.adapter.is_software() {
            keep_freed_memory();
        }
        Ok(Self {
            configured: None,
            readback: Readback::new(&context)?,
            pipelines: Pipelines::new(&context)?,
            commands: Commands::new(&context)?,
            tracer: tracer.clone(),
            flushes: 0,
            context,
        })
    }

    pub fn name(&self) -> &str {
        &self.context.adapter.name
    }

    pub fn counts_pixels(&self) -> bool {
        self.context.adapter.precise_queries
    }

    pub fn largest_side(&self) -> u32 {
        self.context.adapter.largest_image.min((READBACK_BYTES / 4) as u32)
    }

    /// Half of the device's own memory, which leaves the rest to the desktop and other programs.
    pub fn fitted_budget_bytes(&self) -> u64 {
        self.context.adapter.local_heap_bytes / 2
    }

    /// The least budget for a picture of `size` and a mesh of `mesh_bytes`, which must be staged too.
    pub fn min_budget_bytes(&self, size: [u32; 2], mesh_bytes: u64) -> u64 {
        let pixels: u64 = size.iter().map(|side| u64::from(side.next_multiple_of(TILE_PIXELS))).product();
        let window_bytes = if self.context.presents { OVERLAY_BYTES + 4 * pixels } else { 0 };
        FIXED_BYTES + window_bytes + 8 * pixels + 2 * (MIN_BLOCK_BYTES + mesh_bytes)
    }

    /// Starts afresh with no meshes.
    pub fn configure(&mut self, size: [u32; 2], budget_bytes: u64, filters: Option<bool>) -> Result<(), Error> {
        self.commands.wait_all()?;
        self.configured = None;
        {
            let mut ledger = self.context.ledger.lock();
            (ledger.budget_bytes, ledger.peak_bytes) = (budget_bytes, ledger.charged_bytes);
        }
        let targets = Targets::new(&self.context, size)?;
        let charged_bytes = || self.context.ledger.lock().charged_bytes;
        let filters = filters.unwrap_or(self.context.adapter.is_software()) && self.context.adapter.can_filter;
        let filter = if filters { Filter::new(&self.context, size, budget_bytes - charged_bytes())? } else { None };
        let overhead_bytes = charged_bytes();
        self.configured = Some(Configured {
            targets,
            filter,
            meshes: Meshes::new(&self.context, budget_bytes - overhead_bytes)?,
            overhead_bytes,
        });
        Ok(())
    }

    /// Changes the picture's size and keeps the meshes. If that fails for want of room, configure again.
    pub fn resize(&mut self, size: [u32; 2]) -> Result<(), Error> {
        self.commands.wait_all()?;
        let charged_bytes = || self.context.ledger.lock().charged_bytes;
        let Configured { targets: old, filter, meshes, overhead_bytes } =
            self.configured.take().ok_or_else(unconfigured)?;
        let mesh_bytes = charged_bytes() - overhead_bytes;
        drop(old);
        self.configured = Some(Configured {
            targets: Targets::new(&self.context, size)?,
            filter: filter.map(|filter| filter.resized(size)).transpose()?,
            meshes,
            overhead_bytes: charged_bytes() - mesh_bytes,
        });
        Ok(())
    }

    /// Waits for the device, and returns its time since the last call if it has timestamps.
    pub fn finish(&mut self) -> Result<Option<f64>, Error> {
        self.commands.wait_all()?;
        Ok(self.context.adapter.timestamps.map(|_| std::mem::take(&mut self.commands.device_ms)))
    }

    /// Of the last picture, which the device must have finished.
    pub fn take_filtered_triangles(&mut self) -> u64 {
        let filter = self.configured.as_mut().and_then(|configured| configured.filter.as_mut());
        filter.map_or(0, Filter::take_spared_triangles)
    }

    /// Forgets the time of what has finished so far.
    pub fn restart_clock(&mut self) -> Result<(), Error> {
        self.commands.poll()?;
        self.commands.device_ms = 0.0;
        Ok(())
    }

    /// Fills in the memory in use, and returns whether the device has lowered the budget since the last call.
    pub fn report(&self, stats: &mut FrameStats) -> bool {
        let mut ledger = self.context.ledger.lock();
        (stats.gpu_bytes, stats.gpu_peak_bytes, stats.gpu_budget_bytes) =
            (ledger.charged_bytes, ledger.peak_bytes, ledger.budget_bytes);
        std::mem::take(&mut ledger.lowered)
    }

    pub fn check_validation(&self) -> Result<(), Error> {
        check_messages(&self.context.instance.messages)
    }

    /// Destroys everything, which is when the validation layer reports leaks.
    pub fn close(self) -> Result<(), Error> {
        close(self.context.clone(), self)
    }

    pub fn read_colour(&mut self) -> Result<Vec<u8>, Error> {
        let targets = &self.configured.as_ref().ok_or_else(unconfigured)?.targets;
        self.readback.read(&mut self.commands, &targets.colour, targets.size)
    }

    pub fn read_depth(&mut self) -> Result<Vec<f32>, Error> {
        let targets = &self.configured.as_ref().ok_or_else(unconfigured)?.targets;
        let bytes = self.readback.read(&mut self.commands, &targets.depth, targets.size)?;
        Ok(bytes.chunks_exact(4).map(bytemuck::pod_read_unaligned).collect())
    }

    /// The targets, for a screen on `context`, once all that draws into them has finished.
    pub(super) fn targets_on(&mut self, context: &Arc<Context>) -> Result<(&mut Targets, &mut Readback), Error> {
        if !Arc::ptr_eq(context, &self.context) {
            return Err(Error::Setting("the engine was not started by this screen".into()));
        }
        self.commands.wait_all()?;
        Ok((&mut self.configured.as_mut().ok_or_else(unconfigured)?.targets, &mut self.readback))
    }

    #[cfg(test)]
    pub fn pretend_device_is_lost(&mut self) {
        self.commands.lost = true;
    }

    #[cfg(test)]
    pub fn pretend_device_has(&self, bytes: u64) {
        self.context.ledger.lock().device_bytes = Some(bytes);
    }
}

impl Drop for Renderer {
    fn drop(&mut self) {
        self.context.wait_idle();
    }
}

impl Device for Renderer {
    fn upload(&mut self, mesh: &Mesh, frozen: bool) -> Result<Option<MeshId>, Error> {
        let (meshes, commands) = (&mut self.configured.as_mut().ok_or_else(unconfigured)?.meshes, &mut self.commands);
        loop {
            meshes.reclaim(commands.completed);
            if let Some(id) = meshes.upload(mesh, frozen, commands.submitted + 1)? {
                return Ok(Some(id));
            }
            // What has been released comes free when the device is done with it, and staging once it is copied.
            commands.wait_all()?;
            if meshes.reclaim(commands.completed) {
                continue;
            }
            if !meshes.has_copies() || meshes.can_stage(mesh) {
                return Ok(None);
            }
            let recording = commands.begin()?;
            meshes.record_copies(recording.buffer);
            commands.submit(recording)?;
            self.flushes += 1;
        }
    }

    fn freeze(&mut self, mesh: MeshId) -> Result<bool, Error> {
        self.configured.as_mut().ok_or_else(unconfigured)?.meshes.freeze(mesh, self.commands.submitted + 1)
    }

    fn release(&mut self, mesh: MeshId) {
        if let Some(configured) = &mut self.configured {
            configured.meshes.release(mesh, self.commands.submitted);
        }
    }

    fn capacity_bytes(&self) -> u64 {
        let budget_bytes = self.context.ledger.lock().budget_bytes;
        self.configured.as_ref().map_or(1, |configured| {
            configured.meshes.capacity_bytes(budget_bytes.saturating_sub(configured.overhead_bytes))
        })
    }

    fn wave(&mut self, wave: &Wave, stats: &mut FrameStats) -> Result<Vec<u64>, Error> {
        let Configured { targets, filter, meshes, .. } = self.configured.as_mut().ok_or_else(unconfigured)?;
        targets.polished_samples = 0;
        let runs = Run::of_wave(wave, meshes);
        let mut filter = filter.as_mut().filter(|_| wave.first).and_then(|filter| filter.begin_frame(wave, &runs));
        if let Some(filter) = &mut filter {
            let start = Instant::now();
            self.commands.wait(filter.last_submission())?;
            stats.stages.query_wait_ms += self.tracer.end("wait for filter", start);
        }
        let start = Instant::now();
        let recording = self.commands.begin()?;
        meshes.record_copies(recording.buffer);
        let recorder = Recorder {
            device: &self.context.device,
            recording: &recording,
            pipelines: &mut self.pipelines,
            commands: &mut self.commands,
            placement: None,
        };
        recorder.wave(wave, targets, &runs, filter.as_deref_mut(), self.context.adapter.precise_queries)?;
        self.commands.submit(recording)?;
        if let Some(filter) = filter {
            filter.note_submission(self.commands.submitted);
        }
        stats.submits += 1 + std::mem::take(&mut self.flushes);
        stats.stages.record_ms += self.tracer.end("record", start);
        if wave.queries.is_empty() {
            return Ok(Vec::new());
        }
        let start = Instant::now();
        let pixels = self.commands.occlusion_results(wave.queries.len());
        stats.stages.query_wait_ms += self.tracer.end("wait for queries", start);
        pixels
    }
}
