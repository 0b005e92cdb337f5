//! Copying a render target to the host, a strip at a time, so that the buffer for it takes little of the budget.

use std::sync::Arc;

use ash::vk;
use gpu_allocator::MemoryLocation;

use super::command::Commands;
use super::init::Context;
use super::resource::{Buffer, Image};
use crate::Error;

pub(super) const READBACK_BYTES: u64 = 256 << 10;

pub(super) struct Readback {
    context: Arc<Context>,
    buffer: Buffer,
}

impl Readback {
    pub fn new(context: &Arc<Context>) -> Result<Self, Error> {
        let buffer =
            Buffer::new(context, READBACK_BYTES, vk::BufferUsageFlags::TRANSFER_DST, MemoryLocation::GpuToCpu)?;
        Ok(Self { context: context.clone(), buffer })
    }

    /// The pixels of a target that has been drawn, four bytes each, top row first.
    pub fn read(&mut self, commands: &mut Commands, image: &Image, size: [u32; 2]) -> Result<Vec<u8>, Error> {
        self.read_patch(commands, image, [0, 0], size)
    }

    /// The same for a rectangle, which must lie within the target.
    pub fn read_patch(
        &mut self,
        commands: &mut Commands,
        image: &Image,
        [left, top]: [u32; 2],
        [width, height]: [u32; 2],
    ) -> Result<Vec<u8>, Error> {
        use vk::{AccessFlags2 as Access, ImageLayout as Layout, PipelineStageFlags2 as Stage};
        let (device, row_bytes) = (&self.context.device, width as usize * 4);
        let strip_rows = READBACK_BYTES as usize / row_bytes;
        let mut pixels = vec![0; row_bytes * height as usize];
        for (index, strip) in pixels.chunks_mut(strip_rows * row_bytes).enumerate() {
            let region = vk::BufferImageCopy::default()
                .image_subresource(vk::ImageSubresourceLayers::default().aspect_mask(image.aspect).layer_count(1))
                .image_offset(vk::Offset3D { x: left as i32, y: top as i32 + (index * strip_rows) as i32, z: 0 })
                .image_extent(vk::Extent3D { width, height: (strip.len() / row_bytes) as u32, depth: 1 });
            let before = [image.barrier(Layout::ATTACHMENT_OPTIMAL, Layout::TRANSFER_SRC_OPTIMAL)];
            let after = [image.barrier(Layout::TRANSFER_SRC_OPTIMAL, Layout::ATTACHMENT_OPTIMAL)];
            let written = [vk::MemoryBarrier2::default()
                .src_stage_mask(Stage::TRANSFER)
                .src_access_mask(Access::TRANSFER_WRITE)
                .dst_stage_mask(Stage::HOST | Stage::TRANSFER)
                .dst_access_mask(Access::HOST_READ | Access::TRANSFER_WRITE)];
            let recording = commands.begin()?;
            // SAFETY: the strip lies within the image and fits the buffer, and the image returns to its resting layout.
            unsafe {
                let (buffer, dependency) = (recording.buffer, vk::DependencyInfo::default());
                device.cmd_pipeline_barrier2(buffer, &dependency.image_memory_barriers(&before));
                device.cmd_copy_image_to_buffer(
                    buffer,
                    *image.handle,
                    Layout::TRANSFER_SRC_OPTIMAL,
                    *self.buffer.handle,
                    &[region],
                );
                device
                    .cmd_pipeline_barrier2(buffer, &dependency.image_memory_barriers(&after).memory_barriers(&written));
            }
            commands.submit(recording)?;
            commands.wait_all()?;
            strip.copy_from_slice(&self.buffer.mapped()[..strip.len()]);
        }
        Ok(pixels)
    }
}
