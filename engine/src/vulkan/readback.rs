//! Copying a render target to the host, a strip at a time, so that the buffer for it takes little of the budget.

use std::sync::Arc;

use ash::vk;
use gpu_allocator::MemoryLocation;

use super::barrier::{self, Usage};
use super::command::Commands;
use super::context::Context;
use super::resource::{Buffer, Image};
use crate::Error;

pub(super) const READBACK_BYTES: u64 = 256 << 10;

pub(super) struct Readback {
    context: Arc<Context>,
    buffer: Buffer,
}

impl Readback {
    pub fn new(context: &Arc<Context>) -> Result<Self, Error> {
        let buffer = Buffer::new(
            context,
            "readback",
            READBACK_BYTES,
            vk::BufferUsageFlags::TRANSFER_DST,
            MemoryLocation::GpuToCpu,
        )?;
        Ok(Self { context: context.clone(), buffer })
    }

    /// The pixels of a rectangle within a target that has been drawn, four bytes each, top row first.
    pub fn read(
        &mut self,
        commands: &mut Commands,
        image: &Image,
        [left, top]: [u32; 2],
        [width, height]: [u32; 2],
    ) -> Result<Vec<u8>, Error> {
        let row_bytes = width as usize * 4;
        let strip_rows = READBACK_BYTES as usize / row_bytes;
        let mut pixels = vec![0; row_bytes * height as usize];
        for (index, strip) in pixels.chunks_mut(strip_rows * row_bytes).enumerate() {
            let corner = [left, top + (index * strip_rows) as u32];
            let size = [width, (strip.len() / row_bytes) as u32];
            let recording = commands.begin()?;
            // SAFETY: the strip lies within the image and fits the buffer, whose last copy has finished.
            unsafe { record_copy(&self.context.device, recording.buffer, image, [corner, size], &self.buffer, 0) };
            commands.submit(recording)?;
            commands.wait_all()?;
            strip.copy_from_slice(&self.buffer.mapped()[..strip.len()]);
        }
        Ok(pixels)
    }
}

/// Copies a rectangle of a render target, given by its corner and its size, into a buffer for the host to read.
///
/// # Safety
/// `commands` must be recording, outside any rendering. The target must have been drawn and hold the rectangle, and
/// the buffer must have room for it at `offset`.
pub(super) unsafe fn record_copy(
    device: &ash::Device,
    commands: vk::CommandBuffer,
    image: &Image,
    [[left, top], [width, height]]: [[u32; 2]; 2],
    buffer: &Buffer,
    offset: u64,
) {
    let region = vk::BufferImageCopy::default()
        .buffer_offset(offset)
        .image_subresource(vk::ImageSubresourceLayers::default().aspect_mask(image.aspect).layer_count(1))
        .image_offset(vk::Offset3D { x: left as i32, y: top as i32, z: 0 })
        .image_extent(vk::Extent3D { width, height, depth: 1 });
    let layout = vk::ImageLayout::TRANSFER_SRC_OPTIMAL;
    let written_for = [(Usage::Transfer, Usage::Host), (Usage::Transfer, Usage::Transfer)];
    // SAFETY: by this function's contract. The image returns to its resting state.
    unsafe {
        barrier::record(device, commands, &[], &[image.barrier(Usage::Attachment, Usage::Transfer)]);
        device.cmd_copy_image_to_buffer(commands, *image.handle, layout, *buffer.handle, &[region]);
        barrier::record(device, commands, &written_for, &[image.barrier(Usage::Transfer, Usage::Attachment)]);
    }
}
