//! Where meshes live: host-visible blocks for live cuts and for staging, device-local blocks for frozen ones.

use std::ops::Range;
use std::sync::Arc;

use ash::vk;
use catwalk_shaders::Vertex;
use gpu_allocator::MemoryLocation;
use range_alloc::RangeAllocator;
use slab::Slab;

use super::init::Context;
use super::resource::Buffer;
use crate::Error;
use crate::device::MeshId;
use crate::mesh::{Indices, Mesh};

/// Blocks are shared out in vertices, so that a mesh's place is a vertex offset and its indices are aligned.
const UNIT_BYTES: u64 = size_of::<Vertex>() as u64;
pub(super) const MIN_BLOCK_BYTES: u64 = 512 << 10;
const MAX_BLOCK_BYTES: u64 = 16 << 20;

struct Block {
    buffer: Buffer,
    free: RangeAllocator<u64>,
    frozen: bool,
}

#[derive(Clone)]
struct Place {
    block: usize,
    units: Range<u64>,
}

struct Stored {
    serial: u64,
    place: Place,
    vertices: u64,
    index_type: vk::IndexType,
    shift: u32,
}

/// What a draw needs to know of a mesh.
#[derive(Clone, Copy)]
pub(super) struct Binding {
    /// No other mesh ever has it, as one may have its id.
    pub serial: u64,
    pub buffer: vk::Buffer,
    pub buffer_bytes: u64,
    pub first_vertex: i32,
    pub first_index: u32,
    pub index_type: vk::IndexType,
    pub shift: u32,
}

pub(super) struct Meshes {
    context: Arc<Context>,
    block_bytes: u64,
    /// The first is host-visible and stays, so that there is always somewhere to stage.
    blocks: Slab<Block>,
    stored: Slab<Stored>,
    uploads: u64,
    /// From staging to frozen, in the next submission.
    copies: Vec<(Place, Place)>,
    /// Places that are free once the submission with this number has finished.
    retired: Vec<(u64, Place)>,
}

impl Meshes {
    pub fn new(context: &Arc<Context>, room_bytes: u64) -> Result<Self, Error> {
        let block_bytes = (room_bytes / 16).clamp(MIN_BLOCK_BYTES, MAX_BLOCK_BYTES) / MIN_BLOCK_BYTES * MIN_BLOCK_BYTES;
        let mut meshes = Self {
            context: context.clone(),
            block_bytes,
            blocks: Slab::new(),
            stored: Slab::new(),
            uploads: 0,
            copies: Vec::new(),
            retired: Vec::new(),
        };
        meshes.add_block(block_bytes, false)?;
        Ok(meshes)
    }

    /// What `room_bytes` of budget hold, less the staging block and what is too little for another.
    pub fn capacity_bytes(&self, room_bytes: u64) -> u64 {
        (room_bytes / self.block_bytes).saturating_sub(1).max(1) * self.block_bytes
    }

    fn add_block(&mut self, bytes: u64, frozen: bool) -> Result<usize, Error> {
        use vk::BufferUsageFlags as Usage;
        let (transfer, location) = if frozen {
            (Usage::TRANSFER_DST, MemoryLocation::GpuOnly)
        } else {
            (Usage::TRANSFER_SRC, MemoryLocation::CpuToGpu)
        };
        let usage = Usage::VERTEX_BUFFER | Usage::INDEX_BUFFER | Usage::STORAGE_BUFFER | transfer;
        let buffer = Buffer::new(&self.context, bytes, usage, location)?;
        Ok(self.blocks.insert(Block { buffer, free: RangeAllocator::new(0..bytes / UNIT_BYTES), frozen }))
    }

    fn allocate(&mut self, units: u64, frozen: bool) -> Result<Option<Place>, Error> {
        let within = |(index, block): (usize, &mut Block)| {
            block.free.allocate_range(units).ok().map(|units| Place { block: index, units })
        };
        if let Some(place) = self.blocks.iter_mut().filter(|(_, block)| block.frozen == frozen).find_map(within) {
            return Ok(Some(place));
        }
        self.blocks.retain(|index, block| index == 0 || !block.free.is_empty());
        match self.add_block(self.block_bytes.max(units * UNIT_BYTES), frozen) {
            Ok(index) => Ok(within((index, &mut self.blocks[index]))),
            Err(Error::OutOfMemory) => Ok(None),
            Err(error) => Err(error),
        }
    }

    fn free(&mut self, place: Place) {
        self.blocks[place.block].free.free_range(place.units);
    }

    /// Writes a mesh to host-visible memory, from where it is drawn or, if `frozen`, copied by submission `next`.
    pub fn upload(&mut self, mesh: &Mesh, frozen: bool, next: u64) -> Result<Option<MeshId>, Error> {
        let Some(place) = self.allocate(units_of(mesh), false)? else { return Ok(None) };
        let index_type =
            if matches!(mesh.indices, Indices::Narrow(_)) { vk::IndexType::UINT16 } else { vk::IndexType::UINT32 };
        self.uploads += 1;
        let (serial, vertices) = (self.uploads, mesh.vertices.len() as u64);
        let stored = Stored { serial, place: place.clone(), vertices, index_type, shift: mesh.shift };
        let id = MeshId(self.stored.insert(stored));
        if frozen && !self.freeze(id, next)? {
            self.stored.remove(id.0);
            self.free(place);
            return Ok(None);
        }
        let (vertices, indices) = (bytemuck::cast_slice(&mesh.vertices), mesh.index_bytes());
        let bytes = &mut self.blocks[place.block].buffer.mapped()[(place.units.start * UNIT_BYTES) as usize..];
        bytes[..vertices.len()].copy_from_slice(vertices);
        bytes[vertices.len()..][..indices.len()].copy_from_slice(indices);
        Ok(Some(id))
    }

    pub fn freeze(&mut self, id: MeshId, next: u64) -> Result<bool, Error> {
        let live = self.stored[id.0].place.clone();
        let Some(frozen) = self.allocate(live.units.end - live.units.start, true)? else { return Ok(false) };
        self.stored[id.0].place = frozen.clone();
        self.copies.push((live.clone(), frozen));
        self.retired.push((next, live));
        Ok(true)
    }

    /// `submitted` is the last submission that can have drawn it.
    pub fn release(&mut self, id: MeshId, submitted: u64) {
        let place = self.stored.remove(id.0).place;
        self.copies.retain(|(_, to)| (to.block, &to.units) != (place.block, &place.units));
        self.retired.push((submitted, place));
    }

    /// Frees what the device has finished with, and returns whether there was any.
    pub fn reclaim(&mut self, completed: u64) -> bool {
        let before = self.retired.len();
        for (_, place) in self.retired.extract_if(.., |(submission, _)| *submission <= completed) {
            self.blocks[place.block].free.free_range(place.units);
        }
        self.retired.len() < before
    }

    /// Whether the host-visible blocks have room for a mesh as they are.
    pub fn can_stage(&mut self, mesh: &Mesh) -> bool {
        self.blocks.iter_mut().filter(|(_, block)| !block.frozen).any(|(_, block)| {
            block.free.allocate_range(units_of(mesh)).map(|units| block.free.free_range(units)).is_ok()
        })
    }

    pub fn has_copies(&self) -> bool {
        !self.copies.is_empty()
    }

    /// Records the waiting copies, for the draws that follow.
    pub fn record_copies(&mut self, commands: vk::CommandBuffer) {
        use vk::{AccessFlags2 as Access, PipelineStageFlags2 as Stage};
        if self.copies.is_empty() {
            return;
        }
        let device = &self.context.device;
        let barrier = |from: (Stage, Access), to: (Stage, Access)| {
            let barriers = [vk::MemoryBarrier2::default()
                .src_stage_mask(from.0)
                .src_access_mask(from.1)
                .dst_stage_mask(to.0)
                .dst_access_mask(to.1)];
            // SAFETY: `commands` is recording, outside any rendering.
            unsafe {
                device.cmd_pipeline_barrier2(commands, &vk::DependencyInfo::default().memory_barriers(&barriers))
            };
        };
        let copying = (Stage::TRANSFER, Access::TRANSFER_WRITE);
        barrier((Stage::VERTEX_INPUT | Stage::TRANSFER, Access::TRANSFER_WRITE), copying);
        for (from, to) in self.copies.drain(..) {
            let (src_offset, dst_offset) = (from.units.start * UNIT_BYTES, to.units.start * UNIT_BYTES);
            let region = vk::BufferCopy { src_offset, dst_offset, size: to.units.end * UNIT_BYTES - dst_offset };
            let [from, to] = [from, to].map(|place| *self.blocks[place.block].buffer.handle);
            // SAFETY: both places are allocated, of one length, and stay so until this submission has finished.
            unsafe { device.cmd_copy_buffer(commands, from, to, &[region]) };
        }
        barrier(copying, (Stage::VERTEX_INPUT, Access::VERTEX_ATTRIBUTE_READ | Access::INDEX_READ));
    }

    pub fn binding(&self, id: MeshId) -> Binding {
        let Stored { serial, place, vertices, index_type, shift } = &self.stored[id.0];
        let index_bytes = if *index_type == vk::IndexType::UINT16 { 2 } else { 4 };
        Binding {
            serial: *serial,
            buffer: *self.blocks[place.block].buffer.handle,
            buffer_bytes: self.blocks[place.block].free.initial_range().end * UNIT_BYTES,
            first_vertex: place.units.start as i32,
            first_index: ((place.units.start + vertices) * UNIT_BYTES / index_bytes) as u32,
            index_type: *index_type,
            shift: *shift,
        }
    }
}

fn units_of(mesh: &Mesh) -> u64 {
    mesh.bytes().div_ceil(UNIT_BYTES).max(1)
}
