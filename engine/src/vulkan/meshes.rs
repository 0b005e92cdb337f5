//! Where meshes live: host-visible blocks for live cuts and for staging, device-local blocks for frozen ones.
//!
//! Blocks grow with the memory in use. A smaller budget can therefore always be met by keeping the smaller blocks and
//! moving the meshes out of the others.

use std::ops::Range;
use std::sync::Arc;

use ash::vk;
use catwalk_shaders::Vertex;
use gpu_allocator::MemoryLocation;
use range_alloc::RangeAllocator;
use slab::Slab;

use super::barrier::{self, Usage};
use super::command::{Commands, Recording};
use super::context::{Context, MAX_READABLE_BYTES};
use super::layout::Bound;
use super::resource::Buffer;
use crate::Error;
use crate::backend::Stage;
use crate::device::{MeshId, Upload};
use crate::mesh::{Indices, Mesh};

/// Blocks are shared out in vertices, so that a mesh's place is a vertex offset and its indices are aligned.
const UNIT_BYTES: u64 = size_of::<Vertex>() as u64;
pub(super) const MIN_BLOCK_BYTES: u64 = 512 << 10;
const MAX_BLOCK_BYTES: u64 = 32 << 20;
/// A new block is this many times smaller than all the blocks of its kind together.
const BLOCK_GROWTH_DIVISOR: u64 = 4;
/// Blocks are multiples of this, which no driver rounds up.
const BLOCK_ALIGNMENT_BYTES: u64 = 64 << 10;
/// Frozen blocks leave one part in this many of the room for staging, and no more than a few frames' uploads.
const STAGING_DIVISOR: u64 = 16;
const MAX_STAGING_BYTES: u64 = 12 << 20;

struct Block {
    buffer: Buffer,
    free: RangeAllocator<u64>,
    frozen: bool,
    /// Whether it is being emptied for a smaller budget.
    is_leaving: bool,
}

#[derive(Clone, PartialEq)]
struct Place {
    block: usize,
    units: Range<u64>,
}

struct Stored {
    place: Place,
    /// The last submission that reads or writes the place.
    last_submission: u64,
    vertices: u64,
    index_type: vk::IndexType,
    shift: u32,
    first_strand: u32,
}

/// What a draw needs to know of a mesh.
#[derive(Clone, Copy)]
pub(super) struct Binding {
    pub buffer: vk::Buffer,
    /// Its block, as shaders read it. Only a single huge mesh makes a block too large for that.
    pub readable: Option<Bound>,
    pub first_vertex: i32,
    pub first_index: u32,
    pub index_type: vk::IndexType,
    /// Where its strands begin among its vertices.
    pub first_strand: u32,
}

pub(super) struct Meshes {
    context: Arc<Context>,
    blocks: Slab<Block>,
    stored: Slab<Stored>,
    /// From one place to another, in the next submission.
    copies: Vec<(Place, Place)>,
    /// Places that are free once the submission with this number has finished.
    retired: Vec<(u64, Place)>,
}

/// What `room_bytes` of budget hold, less what is kept for staging.
pub(super) fn capacity_bytes(room_bytes: u64) -> u64 {
    room_bytes.saturating_sub((room_bytes / STAGING_DIVISOR).clamp(MIN_BLOCK_BYTES, MAX_STAGING_BYTES)).max(1)
}

impl Meshes {
    pub fn new(context: &Arc<Context>) -> Self {
        let blocks = Slab::new();
        let stored = Slab::new();
        Self { context: context.clone(), blocks, stored, copies: Vec::new(), retired: Vec::new() }
    }

    fn bytes_of(&self, counts: impl Fn(&Block) -> bool) -> u64 {
        self.blocks.iter().filter(|(_, block)| counts(block)).map(|(_, block)| block.buffer.charged_bytes()).sum()
    }

    pub fn charged_bytes(&self) -> u64 {
        self.bytes_of(|_| true)
    }

    pub fn host_bytes(&self) -> u64 {
        self.bytes_of(|block| !block.frozen)
    }

    /// What the budget leaves for meshes.
    pub fn room_bytes(&self) -> u64 {
        let ledger = self.context.ledger.lock();
        (ledger.budget_bytes + self.charged_bytes()).saturating_sub(ledger.charged_bytes)
    }

    /// Adds a block of at least `units`, unless the blocks that stay would then pass `room_bytes`.
    fn add_block(&mut self, units: u64, frozen: bool, room_bytes: u64) -> Result<Option<usize>, Error> {
        use vk::BufferUsageFlags as BufferUsage;
        let kind_bytes = self.bytes_of(|block| !block.is_leaving && block.frozen == frozen);
        let kind_room_bytes = if frozen { capacity_bytes(room_bytes) } else { room_bytes };
        let left_bytes = room_bytes.saturating_sub(self.bytes_of(|block| !block.is_leaving));
        let left_bytes = left_bytes.min(kind_room_bytes.saturating_sub(kind_bytes));
        let needed_bytes = (units * UNIT_BYTES).next_multiple_of(BLOCK_ALIGNMENT_BYTES);
        let bytes = (kind_bytes / BLOCK_GROWTH_DIVISOR).clamp(MIN_BLOCK_BYTES, MAX_BLOCK_BYTES).max(needed_bytes);
        let bytes = bytes.min(left_bytes) / BLOCK_ALIGNMENT_BYTES * BLOCK_ALIGNMENT_BYTES;
        if bytes < needed_bytes {
            return Ok(None);
        }
        let (name, location) =
            if frozen { ("frozen meshes", MemoryLocation::GpuOnly) } else { ("live meshes", MemoryLocation::CpuToGpu) };
        let usage = BufferUsage::STORAGE_BUFFER | BufferUsage::VERTEX_BUFFER | BufferUsage::INDEX_BUFFER;
        let usage = usage | BufferUsage::TRANSFER_SRC | BufferUsage::TRANSFER_DST;
        let buffer = match Buffer::new(&self.context, name, bytes, usage, location) {
            Err(Error::OutOfMemory) => return Ok(None),
            buffer => buffer?,
        };
        let free = RangeAllocator::new(0..bytes / UNIT_BYTES);
        Ok(Some(self.blocks.insert(Block { buffer, free, frozen, is_leaving: false })))
    }

    /// `room_bytes` is by default what the budget leaves.
    fn allocate(&mut self, units: u64, frozen: bool, room_bytes: Option<u64>) -> Result<Option<Place>, Error> {
        let within = |(index, block): (usize, &mut Block)| {
            block.free.allocate_range(units).ok().map(|units| Place { block: index, units })
        };
        let mut suited = self.blocks.iter_mut().filter(|(_, block)| block.frozen == frozen && !block.is_leaving);
        if let Some(place) = suited.find_map(within) {
            return Ok(Some(place));
        }
        let room_bytes = room_bytes.unwrap_or_else(|| self.room_bytes());
        let mut added = self.add_block(units, frozen, room_bytes)?;
        if added.is_none() && self.drop_empty_blocks() {
            added = self.add_block(units, frozen, room_bytes)?;
        }
        Ok(added.and_then(|index| within((index, &mut self.blocks[index]))))
    }

    /// Returns whether there were any.
    fn drop_empty_blocks(&mut self) -> bool {
        let before = self.blocks.len();
        self.blocks.retain(|_, block| !block.free.is_empty());
        self.blocks.len() < before
    }

    fn free(&mut self, place: Place) {
        self.blocks[place.block].free.free_range(place.units);
    }

    /// Writes a mesh to host-visible memory, from where it is drawn or, if `frozen`, copied by submission `next`.
    pub fn upload(&mut self, mesh: &Mesh, frozen: bool, next: u64) -> Result<Upload, Error> {
        let units = mesh.bytes().div_ceil(UNIT_BYTES).max(1);
        let full = Upload::Full { frees_soon: !self.retired.is_empty() };
        let Some(place) = self.allocate(units, false, None)? else {
            // Evicting frozen meshes would free no staging memory.
            let has_frozen = self.blocks.iter().any(|(_, block)| block.frozen);
            let staging_frees_soon = self.retired.iter().any(|(_, place)| !self.blocks[place.block].frozen);
            return Ok(if has_frozen && staging_frees_soon { Upload::Busy } else { full });
        };
        let index_type =
            if matches!(mesh.indices, Indices::Narrow(_)) { vk::IndexType::UINT16 } else { vk::IndexType::UINT32 };
        let stored = Stored {
            place: place.clone(),
            last_submission: 0,
            vertices: mesh.vertices.len() as u64,
            index_type,
            shift: mesh.shift,
            first_strand: mesh.first_strand,
        };
        let id = MeshId(self.stored.insert(stored));
        if frozen && !self.freeze(id, next)? {
            self.stored.remove(id.0);
            self.free(place);
            return Ok(full);
        }
        let vertices = bytemuck::cast_slice(&mesh.vertices);
        let indices = mesh.index_bytes();
        let bytes = &mut self.blocks[place.block].buffer.mapped()[(place.units.start * UNIT_BYTES) as usize..];
        bytes[..vertices.len()].copy_from_slice(vertices);
        bytes[vertices.len()..][..indices.len()].copy_from_slice(indices);
        Ok(Upload::Done(id))
    }

    pub fn freeze(&mut self, id: MeshId, next: u64) -> Result<bool, Error> {
        self.relocate(id, true, None, next)
    }

    /// Gives a mesh a new place, to which submission `next` copies it. Returns false if there is no room.
    fn relocate(&mut self, id: MeshId, frozen: bool, room_bytes: Option<u64>, next: u64) -> Result<bool, Error> {
        let from = self.stored[id.0].place.clone();
        let Some(to) = self.allocate(from.units.end - from.units.start, frozen, room_bytes)? else { return Ok(false) };
        self.stored[id.0].place = to.clone();
        self.stored[id.0].last_submission = next;
        self.copies.push((from.clone(), to));
        self.retired.push((next, from));
        Ok(true)
    }

    /// The place is free at once if submission `completed` was its last use, as it is for a mesh that is out of view.
    pub fn release(&mut self, id: MeshId, completed: u64) {
        let Stored { place, last_submission, .. } = self.stored.remove(id.0);
        let was_never_filled = self.copies.extract_if(.., |(_, to)| *to == place).count() > 0;
        if was_never_filled || last_submission <= completed {
            self.free(place);
        } else {
            self.retired.push((last_submission, place));
        }
    }

    /// Frees what the device has finished with.
    pub fn reclaim(&mut self, completed: u64) {
        for (_, place) in self.retired.extract_if(.., |(submission, _)| *submission <= completed) {
            self.blocks[place.block].free.free_range(place.units);
        }
    }

    /// Makes the waiting copies, waits for the device, and frees all that was retired.
    pub fn flush(&mut self, commands: &mut Commands) -> Result<(), Error> {
        if !self.copies.is_empty() {
            let recording = commands.begin()?;
            self.record_copies(commands, &recording);
            commands.submit(recording)?;
        }
        commands.wait_all()?;
        self.reclaim(u64::MAX);
        Ok(())
    }

    /// Moves meshes until the blocks take at most `room_bytes`. Returns false if some must be released first.
    pub fn shrink(&mut self, room_bytes: u64, commands: &mut Commands) -> Result<bool, Error> {
        self.flush(commands)?;
        self.drop_empty_blocks();
        self.choose_leaving_blocks(room_bytes);
        while let Some((leaving, &Block { frozen, .. })) = self.blocks.iter().find(|(_, block)| block.is_leaving) {
            let within = self.stored.iter().filter(|(_, stored)| stored.place.block == leaving);
            for id in Vec::from_iter(within.map(|(id, _)| MeshId(id))) {
                if !self.relocate(id, frozen, Some(room_bytes), commands.next())? {
                    return Ok(false);
                }
            }
            self.flush(commands)?;
            self.drop_empty_blocks();
        }
        Ok(true)
    }

    /// The smallest blocks stay, as many as fit.
    fn choose_leaving_blocks(&mut self, room_bytes: u64) {
        let mut blocks: Vec<_> = self.blocks.iter_mut().map(|(_, block)| block).collect();
        blocks.sort_by_key(|block| block.buffer.charged_bytes());
        let frozen_room_bytes = capacity_bytes(room_bytes);
        let has_frozen = blocks.iter().any(|block| block.frozen);
        let mut left =
            [if has_frozen { room_bytes.saturating_sub(frozen_room_bytes) } else { room_bytes }, frozen_room_bytes];
        for block in blocks {
            let left = &mut left[usize::from(block.frozen)];
            block.is_leaving = block.buffer.charged_bytes() > *left;
            *left -= if block.is_leaving { 0 } else { block.buffer.charged_bytes() };
        }
    }

    /// Records the waiting copies, for the draws that follow.
    pub fn record_copies(&mut self, submissions: &mut Commands, recording: &Recording) {
        if self.copies.is_empty() {
            return;
        }
        let device = &self.context.device;
        let commands = recording.buffer;
        let readers = [Usage::DrawInput, Usage::Transfer];
        // SAFETY: `commands` is recording, outside any rendering. Both places of a copy are allocated, of one length,
        // and stay so until this submission has finished.
        submissions.stage(recording, Stage::Uploads, || unsafe {
            barrier::record(device, commands, &readers.map(|reader| (reader, Usage::Transfer)), &[]);
            for (from, to) in self.copies.drain(..) {
                let src_offset = from.units.start * UNIT_BYTES;
                let dst_offset = to.units.start * UNIT_BYTES;
                let region = vk::BufferCopy { src_offset, dst_offset, size: to.units.end * UNIT_BYTES - dst_offset };
                let [from, to] = [from, to].map(|place| *self.blocks[place.block].buffer.handle);
                device.cmd_copy_buffer(commands, from, to, &[region]);
            }
            barrier::record(device, commands, &readers.map(|reader| (Usage::Transfer, reader)), &[]);
        });
    }

    pub fn shift(&self, id: MeshId) -> u32 {
        self.stored[id.0].shift
    }

    /// Notes that `submission` draws the mesh, and says where it is.
    pub fn bind(&mut self, id: MeshId, submission: u64) -> Binding {
        self.stored[id.0].last_submission = submission;
        let Stored { place, vertices, index_type, first_strand, .. } = &self.stored[id.0];
        let index_bytes = if *index_type == vk::IndexType::UINT16 { 2 } else { 4 };
        let buffer = &self.blocks[place.block].buffer;
        Binding {
            buffer: *buffer.handle,
            readable: (buffer.charged_bytes() <= MAX_READABLE_BYTES).then(|| Bound::whole(*buffer.handle)),
            first_vertex: place.units.start as i32,
            first_index: ((place.units.start + vertices) * UNIT_BYTES / index_bytes) as u32,
            index_type: *index_type,
            first_strand: *first_strand,
        }
    }
}
