//! The device's copy of one page of lists, in which the device itself switches draws by their occlusion queries.
//!
//! A page travels within the command buffer, so the host never waits for room, and any number of pages fit. The results
//! of queries are copied behind it, and a small compute shader sets each conditional draw's instance count to 0 or 1.
//! `VK_EXT_conditional_rendering` could switch only whole commands, and MoltenVK and SwiftShader lack it.

use std::sync::Arc;

use ash::vk::{self, BufferUsageFlags as BufferUsage};
use catwalk_shaders::Predication;
use gpu_allocator::MemoryLocation;

use super::barrier::{self, Usage};
use super::command::{Commands, Recording};
use super::context::Context;
use super::layout::{Bound, Layout};
use super::lists::{Limits, ListPage};
use super::resource::Buffer;
use crate::Error;

/// The buffer takes one part in this many of the budget, within these bounds. The most is enough for 9,000 runs.
const BUDGET_DIVISOR: u64 = 256;
const MIN_BYTES: u64 = 64 << 10;
const MAX_BYTES: u64 = 1 << 20;
/// One part in this many of it is for the results of queries.
const RESULTS_DIVISOR: usize = 16;
/// Vulkan's limit for one update.
const MAX_UPDATE_BYTES: usize = 1 << 16;

pub(super) fn layout(context: &Arc<Context>) -> Result<Layout, Error> {
    let descriptors = [vk::DescriptorType::STORAGE_BUFFER];
    Layout::new(context, vk::ShaderStageFlags::COMPUTE, &descriptors, size_of::<Predication>(), 1)
}

pub(super) struct ListBuffer {
    context: Arc<Context>,
    layout: Layout,
    set: vk::DescriptorSet,
    pub buffer: Buffer,
    pub limits: Limits,
}

impl ListBuffer {
    pub fn bytes(budget_bytes: u64) -> u64 {
        (budget_bytes / BUDGET_DIVISOR).clamp(MIN_BYTES, MAX_BYTES) / MIN_BYTES * MIN_BYTES
    }

    pub fn new(context: &Arc<Context>, budget_bytes: u64) -> Result<Self, Error> {
        let usage = BufferUsage::VERTEX_BUFFER | BufferUsage::INDIRECT_BUFFER;
        let usage = usage | BufferUsage::STORAGE_BUFFER | BufferUsage::TRANSFER_DST;
        let bytes = Self::bytes(budget_bytes);
        let buffer = Buffer::new(context, "lists", bytes, usage, MemoryLocation::GpuOnly)?;
        let layout = layout(context)?;
        let set = layout.new_set()?;
        // SAFETY: the set is new, and the buffer suits its binding.
        unsafe { layout.write(set, &[Bound::whole(*buffer.handle)]) };
        let result_bytes = bytes as usize / RESULTS_DIVISOR;
        let limits = Limits {
            page_bytes: bytes as usize - result_bytes,
            queries: (result_bytes / size_of::<u32>()) as u32,
            multi_draw: context.adapter.multi_draw,
        };
        Ok(Self { context: context.clone(), layout, set, buffer, limits })
    }

    /// Replaces the page.
    ///
    /// # Safety
    /// `commands` must be recording, outside any rendering, and the page must be within the buffer's limits.
    pub unsafe fn load(&self, commands: vk::CommandBuffer, page: &ListPage) {
        let device = &self.context.device;
        let users = [Usage::DrawInput, Usage::Compute, Usage::Transfer];
        let lists: [(usize, &[u8]); 2] =
            [(0, bytemuck::cast_slice(&page.placements)), (page.draws_offset(), bytemuck::cast_slice(&page.draws))];
        // SAFETY: by this function's contract. Both lists are made of whole words.
        unsafe {
            barrier::record(device, commands, &users.map(|user| (user, Usage::Transfer)), &[]);
            for (first_byte, bytes) in lists {
                for (offset, piece) in (first_byte..).step_by(MAX_UPDATE_BYTES).zip(bytes.chunks(MAX_UPDATE_BYTES)) {
                    device.cmd_update_buffer(commands, *self.buffer.handle, offset as u64, piece);
                }
            }
            barrier::record(device, commands, &users.map(|user| (Usage::Transfer, user)), &[]);
        }
    }

    /// Switches the conditional draws of the page that has been loaded, with `kernel`.
    ///
    /// # Safety
    /// No rendering may be under way, and every query that the page names must have ended.
    pub unsafe fn switch(&self, commands: &Commands, recording: &Recording, kernel: vk::Pipeline, page: &ListPage) {
        let word = |byte: usize| (byte / size_of::<u32>()) as u32;
        let results_byte = self.limits.page_bytes;
        let draws = page.draws.len() as u32;
        let pushed =
            Predication { first_draw_word: word(page.draws_offset()), first_result_word: word(results_byte), draws };
        let device = &self.context.device;
        let buffer = recording.buffer;
        // SAFETY: by this function's contract. The page names no query for whose result there is no room, and loading
        // it has waited for whatever read the last results.
        unsafe {
            barrier::record(device, buffer, &[(Usage::DrawInput, Usage::Transfer)], &[]);
            commands.copy_occlusion_results(recording, page.queries, *self.buffer.handle, results_byte as u64);
            let before = [(Usage::Transfer, Usage::Compute), (Usage::DrawInput, Usage::Compute)];
            barrier::record(device, buffer, &before, &[]);
            self.layout.bind(buffer, kernel, self.set, bytemuck::bytes_of(&pushed));
            device.cmd_dispatch(buffer, draws.div_ceil(Predication::GROUP_DRAWS), 1, 1);
            barrier::record(device, buffer, &[(Usage::Compute, Usage::DrawInput)], &[]);
        }
    }
}
