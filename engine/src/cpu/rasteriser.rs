//! The rasteriser as a back end.

use std::collections::VecDeque;
use std::sync::Arc;

use fearless_simd::Level;

use super::jobs::{Divider, Jobs};
use super::meshes::Meshes;
use super::projection::{LARGEST_SIDE, Projection};
use super::rounds::{self, Scene, Workers};
use super::targets::Targets;
use super::threads::Threads;
use crate::backend::{Backend, Capabilities, Kind, Measurement, MemoryPlan, Output, Pass, Patch, Stage, Storage};
use crate::device::{DeviceMemory, MeshId, Upload};
use crate::mesh::Mesh;
use crate::overlay::ATLAS_SIDE;
use crate::view::View;
use crate::{DeviceOptions, Error, Tuning, platform};

/// By default the budget is one part in this many of the machine's memory, up to what a view of any model can use.
const MACHINE_MEMORY_DIVISOR: u64 = 4;
const MAX_FITTED_BYTES: u64 = 4 << 30;
/// The bins take one part in this many of the budget, up to what holds a usual frame in one round.
const BIN_DIVISOR: u64 = 16;
const MAX_BIN_BYTES: u64 = 16 << 20;
/// So that a least budget holds a few meshes beside the root's.
const MIN_MESH_ROOM_BYTES: u64 = 512 << 10;
/// Meshes of any size fit side by side, but a new one must fit before the one that it replaces is released.
const REPLACING_DIVISOR: u64 = 32;

/// Everything but the meshes that is made anew when the plan changes.
struct FrameMemory {
    plan: MemoryPlan,
    targets: Targets,
    workers: Workers,
    mesh_room_bytes: u64,
}

pub(crate) struct Rasteriser {
    capabilities: Capabilities,
    pub(super) level: Level,
    pub(super) threads: Threads,
    /// Missing only before the first plan, and after one has failed.
    memory: Option<FrameMemory>,
    meshes: Meshes,
    budget_bytes: u64,
    peak_bytes: u64,
    /// What has been recorded and not yet submitted, and the view that it has.
    jobs: Jobs,
    projection: Option<Projection>,
    submissions: u64,
    measurements: VecDeque<Measurement>,
}

impl Rasteriser {
    pub fn new(options: &DeviceOptions, has_window: bool) -> Result<Self, Error> {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let threads = Threads::new(options.draw_threads.map_or_else(cores, usize::from))?;
        let level = Level::new();
        let plural = if threads.count == 1 { "" } else { "s" };
        let capabilities = Capabilities {
            kind: Kind::Cpu,
            name: format!("the processor ({}, {} thread{plural})", instructions_of(level), threads.count),
            driver: format!("Catwalk {}", env!("CARGO_PKG_VERSION")),
            tuning: options.tuning.unwrap_or(Tuning::Software),
            has_conditional_draws: false,
            counts_samples: true,
            subpixel_bits: super::projection::SUBPIXEL_BITS,
            has_window,
            largest_side: LARGEST_SIDE,
            fitted_budget_bytes: (platform::machine_bytes() / MACHINE_MEMORY_DIVISOR).min(MAX_FITTED_BYTES),
            min_mesh_room_bytes: MIN_MESH_ROOM_BYTES,
        };
        Ok(Self {
            capabilities,
            level,
            threads,
            memory: None,
            meshes: Meshes::default(),
            budget_bytes: 0,
            peak_bytes: 0,
            jobs: Jobs::default(),
            projection: None,
            submissions: 0,
            measurements: VecDeque::new(),
        })
    }

    pub(super) fn targets(&self) -> Result<&Targets, Error> {
        Ok(&self.memory.as_ref().ok_or(Error::OutOfMemory)?.targets)
    }

    /// The window's atlas.
    fn fixed_bytes(&self) -> u64 {
        u64::from(self.capabilities.has_window) * (ATLAS_SIDE * ATLAS_SIDE) as u64
    }

    fn least_bin_bytes(&self) -> u64 {
        Workers::least_bytes(self.threads.count) as u64
    }

    /// Beyond their least, they take only from what the least targets and meshes leave.
    fn bin_bytes(&self, plan: &MemoryPlan) -> u64 {
        let spare_bytes = plan.budget_bytes.saturating_sub(self.least_frame_bytes(plan) + plan.min_mesh_bytes);
        self.least_bin_bytes() + (spare_bytes / BIN_DIVISOR).min(MAX_BIN_BYTES)
    }

    fn mesh_room_bytes(&self) -> u64 {
        self.memory.as_ref().map_or(0, |memory| memory.mesh_room_bytes)
    }

    fn note_peak(&mut self) {
        self.peak_bytes = self.peak_bytes.max(self.memory().charged_bytes);
    }
}

fn instructions_of(level: Level) -> &'static str {
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    let known = [
        (level.as_avx512().is_some(), "AVX-512"),
        (level.as_avx2().is_some(), "AVX2"),
        (level.as_sse2().is_some(), "SSE2"),
    ];
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    let known = [(cfg!(target_arch = "aarch64") && !level.is_fallback(), "NEON")];
    known.into_iter().find(|&(is_offered, _)| is_offered).map_or("no vector instructions", |(_, name)| name)
}

impl Backend for Rasteriser {
    fn capabilities(&self) -> &Capabilities {
        &self.capabilities
    }

    fn frame_bytes(&self, plan: &MemoryPlan) -> Result<u64, Error> {
        Ok(self.fixed_bytes() + self.bin_bytes(plan) + Targets::bytes(plan.size, plan.effects))
    }

    fn least_frame_bytes(&self, plan: &MemoryPlan) -> u64 {
        self.fixed_bytes() + self.least_bin_bytes() + Targets::bytes(plan.size, plan.effects.least())
    }

    fn apply(&mut self, plan: &MemoryPlan, mesh_room_bytes: u64) -> Result<bool, Error> {
        self.memory = None;
        self.jobs = Jobs::default();
        self.projection = None;
        if self.meshes.bytes > mesh_room_bytes {
            return Ok(false);
        }
        let targets = Targets::new(plan.size, plan.effects);
        let workers = Workers::new(self.threads.count, self.bin_bytes(plan) as usize);
        self.memory = Some(FrameMemory { plan: *plan, targets, workers, mesh_room_bytes });
        if std::mem::replace(&mut self.budget_bytes, plan.budget_bytes) != plan.budget_bytes {
            self.peak_bytes = 0;
        }
        self.note_peak();
        Ok(true)
    }

    fn memory(&self) -> DeviceMemory {
        let plan = self.memory.as_ref().map(|memory| &memory.plan);
        let target_bytes = plan.map_or(0, |plan| Targets::bytes(plan.size, plan.effects));
        let bin_bytes = plan.map_or(0, |plan| self.bin_bytes(plan));
        DeviceMemory {
            budget_bytes: self.budget_bytes,
            charged_bytes: self.fixed_bytes() + target_bytes + bin_bytes + self.meshes.bytes,
            peak_bytes: self.peak_bytes,
            target_bytes,
            bin_bytes,
            block_bytes: self.meshes.bytes - self.meshes.overhead_bytes(),
            host_block_bytes: 0,
        }
    }

    fn available_bytes(&self) -> Option<u64> {
        None
    }

    fn take_refusal(&mut self) -> Option<u64> {
        None
    }

    fn upload(&mut self, mesh: &Arc<Mesh>, _frozen: bool) -> Result<Upload, Error> {
        if self.meshes.bytes + Meshes::charge(mesh) > self.mesh_room_bytes() {
            return Ok(Upload::Full { frees_soon: false });
        }
        let id = self.meshes.insert(mesh);
        self.note_peak();
        Ok(Upload::Done(id))
    }

    fn freeze(&mut self, _mesh: MeshId) -> Result<bool, Error> {
        Ok(true)
    }

    fn release(&mut self, mesh: MeshId) {
        self.meshes.remove(mesh);
    }

    fn wait_for_room(&mut self) -> Result<(), Error> {
        Ok(())
    }

    fn capacity_bytes(&self) -> u64 {
        let room_bytes = self.mesh_room_bytes();
        (room_bytes - room_bytes / REPLACING_DIVISOR).saturating_sub(self.meshes.overhead_bytes()).max(1)
    }

    fn storage(&self, mesh: MeshId) -> Storage {
        Storage { shift: self.meshes[mesh].shift, block: 0 }
    }

    fn record(&mut self, view: &View, output: Output, passes: &[Pass]) -> Result<(), Error> {
        let effects = self.memory.as_ref().ok_or(Error::OutOfMemory)?.plan.effects;
        let sections = self.projection.insert(Projection::new(view)).sections;
        let jobs = &mut self.jobs;
        let meshes = &self.meshes;
        let mut divider = Divider { jobs, meshes, effects, output, sections, stage: Stage::Surfaces };
        for pass in passes {
            divider.add_pass(pass);
        }
        Ok(())
    }

    fn submit(&mut self) -> Result<Option<u64>, Error> {
        let Some(projection) = self.projection.take() else { return Ok(None) };
        let FrameMemory { plan, targets, workers, .. } = self.memory.as_mut().ok_or(Error::OutOfMemory)?;
        let scene = Scene {
            level: self.level,
            threads: &self.threads,
            projection: &projection,
            meshes: &self.meshes,
            triangle_filter: plan.triangle_filter,
        };
        let (cost, samples) = rounds::run(scene, &mut std::mem::take(&mut self.jobs), targets, workers)?;
        self.submissions += 1;
        self.measurements.push_back(Measurement { submission: self.submissions, cost, samples });
        Ok(Some(self.submissions))
    }

    fn wait(&mut self, _submission: u64) -> Result<u64, Error> {
        Ok(self.submissions)
    }

    fn measurements(&mut self) -> &mut VecDeque<Measurement> {
        &mut self.measurements
    }

    fn read_colour(&mut self, is_shaded: bool) -> Result<Vec<u8>, Error> {
        let targets = self.targets()?;
        let [width, height] = targets.grid.size.map(|side| side as usize);
        let mut pixels = vec![[0; 4]; width * height];
        for (y, row) in pixels.chunks_mut(width).enumerate() {
            targets.copy_row(y, is_shaded, row, |pixel, colour| *pixel = colour.to_le_bytes());
        }
        Ok(pixels.into_flattened())
    }

    fn read_depths(&mut self, patch: Patch) -> Result<Vec<f32>, Error> {
        Ok(self.targets()?.depths(patch))
    }

    fn check(&self) -> Result<(), Error> {
        Ok(())
    }

    fn close(self: Box<Self>) -> Result<(), Error> {
        Ok(())
    }
}
