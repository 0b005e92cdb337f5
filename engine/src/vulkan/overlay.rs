//! The overlay's atlas and meshes, in one buffer of fixed size that is charged before any mesh of the model.

use std::ops::Range;
use std::sync::Arc;

use ash::vk;
use gpu_allocator::MemoryLocation;

use super::context::Context;
use super::resource::Buffer;
use crate::Error;
use crate::overlay::{ATLAS_SIDE, OverlayMesh, OverlayVertex};

pub(super) const ATLAS_BYTES: usize = ATLAS_SIDE * ATLAS_SIDE;
/// Room for about 10,000 letters.
const MESH_BYTES: usize = 1 << 20;
pub(super) const OVERLAY_BYTES: u64 = (ATLAS_BYTES + MESH_BYTES) as u64;

pub(super) struct Overlay {
    pub buffer: Buffer,
    /// The bytes that the last overlay's meshes take.
    last: Range<usize>,
}

impl Overlay {
    pub fn new(context: &Arc<Context>) -> Result<Self, Error> {
        use vk::BufferUsageFlags as Usage;
        let usage = Usage::STORAGE_BUFFER | Usage::VERTEX_BUFFER | Usage::INDEX_BUFFER;
        let mut buffer = Buffer::new(context, "overlay", OVERLAY_BYTES, usage, MemoryLocation::CpuToGpu)?;
        buffer.mapped().fill(0);
        Ok(Self { buffer, last: ATLAS_BYTES..ATLAS_BYTES })
    }

    /// Chooses the place of the next overlay's meshes, at the other end of the buffer from the last one's. Returns
    /// whether the two overlap, in which case the last one's submission must finish before [`Self::draw`].
    pub fn place(&mut self, meshes: &[OverlayMesh]) -> bool {
        let bytes: usize =
            meshes.iter().map(|mesh| size_of_val(&mesh.vertices[..]) + size_of_val(&mesh.indices[..])).sum();
        let bytes = bytes.min(MESH_BYTES);
        let start = ATLAS_BYTES + if self.last.start == ATLAS_BYTES { MESH_BYTES - bytes } else { 0 };
        let last = std::mem::replace(&mut self.last, start..start + bytes);
        last.start < self.last.end && self.last.start < last.end
    }

    /// No submission in flight may read the atlas.
    pub fn write_atlas(&mut self, first_row: usize, coverage: &[u8]) {
        self.buffer.mapped()[..ATLAS_BYTES][first_row * ATLAS_SIDE..][..coverage.len()].copy_from_slice(coverage);
    }

    /// Copies and draws the meshes, but none that is past the buffer's end or names a vertex that it lacks.
    ///
    /// # Safety
    /// `commands` must be rendering to an image of `size` with the overlay's pipeline, and no submission in flight may
    /// use the place that [`Self::place`] chose for these meshes.
    pub unsafe fn draw(
        &mut self,
        device: &ash::Device,
        commands: vk::CommandBuffer,
        size: [u32; 2],
        meshes: &[OverlayMesh],
    ) {
        let handle = *self.buffer.handle;
        let mut at = self.last.start;
        for mesh in meshes {
            let [left, top, right, bottom] = std::array::from_fn(|side| mesh.clip[side].min(size[side % 2]));
            let vertices = bytemuck::cast_slice::<OverlayVertex, u8>(&mesh.vertices);
            let indices = bytemuck::cast_slice::<u32, u8>(&mesh.indices);
            let middle = at + vertices.len();
            let end = at + vertices.len() + indices.len();
            let whole = mesh.indices.iter().max().is_some_and(|&last| (last as usize) < mesh.vertices.len());
            if !whole || left >= right || top >= bottom || end > self.last.end {
                continue;
            }
            self.buffer.mapped()[at..middle].copy_from_slice(vertices);
            self.buffer.mapped()[middle..end].copy_from_slice(indices);
            let scissor = vk::Rect2D {
                offset: vk::Offset2D { x: left as i32, y: top as i32 },
                extent: vk::Extent2D { width: right - left, height: bottom - top },
            };
            // SAFETY: by this function's contract; the ranges and the indices have just been checked.
            unsafe {
                device.cmd_set_scissor(commands, 0, &[scissor]);
                device.cmd_bind_vertex_buffers(commands, 0, &[handle], &[at as u64]);
                device.cmd_bind_index_buffer(commands, handle, middle as u64, vk::IndexType::UINT32);
                device.cmd_draw_indexed(commands, mesh.indices.len() as u32, 1, 0, 0, 0);
            }
            at = end;
        }
    }
}
