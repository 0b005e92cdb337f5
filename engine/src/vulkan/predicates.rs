//! Draws that the device itself skips if their occlusion query found nothing, so that the host need not wait for it.
//!
//! Each such draw is an indirect command. The device copies the queries' results beside the commands, and a small
//! compute shader sets each command's instance count to 0 or 1. `VK_EXT_conditional_rendering` would do the same, but
//! MoltenVK and SwiftShader lack it.

use std::sync::Arc;

use ash::vk::{self, BufferUsageFlags as BufferUsage};
use catwalk_shaders::{PredicatedDraw, Predication};
use gpu_allocator::MemoryLocation;

use super::barrier::{self, Usage};
use super::command::{Commands, Recording};
use super::context::Context;
use super::layout::{Bound, Layout};
use super::pipeline;
use super::resource::{Buffer, Owned};
use crate::Error;
use crate::device::FRAMES_IN_FLIGHT;

/// A frame has room for one command and one result for each so many bytes of the budget, within these bounds. Draws
/// beyond that are not skipped, which costs time but leaves the picture the same.
const BUDGET_BYTES_PER_DRAW: u64 = 16 << 10;
const MIN_DRAWS: u64 = 1 << 10;
const MAX_DRAWS: u64 = 1 << 15;
const BYTES_PER_DRAW: usize = size_of::<PredicatedDraw>() + size_of::<u32>();

pub(super) struct Predicates {
    context: Arc<Context>,
    pipeline: Owned<vk::Pipeline>,
    layout: Layout,
    set: vk::DescriptorSet,
    /// A region for each frame in flight: `capacity` commands, and then as many results.
    buffer: Buffer,
    capacity: usize,
    /// The submission that last used each region.
    submissions: [u64; FRAMES_IN_FLIGHT],
}

fn capacity(budget_bytes: u64) -> usize {
    (budget_bytes / BUDGET_BYTES_PER_DRAW).clamp(MIN_DRAWS, MAX_DRAWS) as usize
}

pub(super) fn kernel(context: &Arc<Context>) -> Result<(Layout, Owned<vk::Pipeline>), Error> {
    let descriptors = [vk::DescriptorType::STORAGE_BUFFER];
    let layout = Layout::new(context, vk::ShaderStageFlags::COMPUTE, &descriptors, size_of::<Predication>(), 1)?;
    let pipeline = pipeline::compute(context, &layout, catwalk_shaders::APPLY_PREDICATES)?;
    Ok((layout, pipeline))
}

impl Predicates {
    pub fn bytes(budget_bytes: u64) -> u64 {
        (FRAMES_IN_FLIGHT * capacity(budget_bytes) * BYTES_PER_DRAW) as u64
    }

    pub fn new(context: &Arc<Context>, budget_bytes: u64) -> Result<Self, Error> {
        let usage = BufferUsage::STORAGE_BUFFER | BufferUsage::INDIRECT_BUFFER | BufferUsage::TRANSFER_DST;
        let buffer = Buffer::new(context, "predicates", Self::bytes(budget_bytes), usage, MemoryLocation::CpuToGpu)?;
        let (layout, pipeline) = kernel(context)?;
        let set = layout.new_set()?;
        // SAFETY: the set is new, and the buffer suits its binding.
        unsafe { layout.write(set, &[Bound::whole(*buffer.handle)]) };
        Ok(Self {
            context: context.clone(),
            pipeline,
            layout,
            set,
            buffer,
            capacity: capacity(budget_bytes),
            submissions: [0; FRAMES_IN_FLIGHT],
        })
    }

    /// Records the switching of `draws`, and returns the buffer of their commands with the place of each in it. A draw
    /// for which there is no room has none.
    ///
    /// # Safety
    /// No rendering may be under way, and every query that `draws` name must have ended.
    pub unsafe fn record(
        &mut self,
        commands: &mut Commands,
        recording: &Recording,
        draws: impl Iterator<Item = PredicatedDraw>,
    ) -> Result<(vk::Buffer, Vec<Option<u64>>), Error> {
        let region = (0..FRAMES_IN_FLIGHT).min_by_key(|&region| self.submissions[region]).unwrap_or(0);
        commands.wait(self.submissions[region].min(commands.submitted))?;
        self.submissions[region] = commands.next();
        let first_byte = region * self.capacity * BYTES_PER_DRAW;
        let results_byte = first_byte + self.capacity * size_of::<PredicatedDraw>();

        let handle = *self.buffer.handle;
        let mut written = Vec::new();
        let place = |draw: PredicatedDraw| {
            let offset = (first_byte + size_of_val(&written[..])) as u64;
            let fits = written.len() < self.capacity && (draw.query as usize) < self.capacity;
            written.extend(fits.then_some(draw));
            fits.then_some(offset)
        };
        let offsets = draws.map(place).collect();
        self.buffer.mapped()[first_byte..][..size_of_val(&written[..])].copy_from_slice(bytemuck::cast_slice(&written));

        let queries = written.iter().map(|draw| draw.query + 1).max().unwrap_or(0);
        let word = |byte: usize| (byte / size_of::<u32>()) as u32;
        let draws = written.len() as u32;
        let pushed = Predication { first_draw_word: word(first_byte), first_result_word: word(results_byte), draws };
        let device = &self.context.device;
        let buffer = recording.buffer;
        // SAFETY: by this function's contract. The commands and their results lie within the region.
        unsafe {
            barrier::record(device, buffer, &[(Usage::Compute, Usage::Transfer)], &[]);
            commands.copy_occlusion_results(recording, queries, handle, results_byte as u64);
            let before = [(Usage::Transfer, Usage::Compute), (Usage::DrawInput, Usage::Compute)];
            barrier::record(device, buffer, &before, &[]);
            self.layout.bind(buffer, *self.pipeline, self.set, bytemuck::bytes_of(&pushed));
            device.cmd_dispatch(buffer, draws.div_ceil(Predication::GROUP_DRAWS), 1, 1);
            barrier::record(device, buffer, &[(Usage::Compute, Usage::DrawInput)], &[]);
        }
        Ok((handle, offsets))
    }
}
