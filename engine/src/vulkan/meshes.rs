//! Where each mesh is, and the copies that move it: from staging to a frozen block, and out of blocks that a smaller
//! budget cannot hold.

use std::sync::Arc;

use ash::vk;
use slab::Slab;

use super::barrier::{self, Usage};
use super::blocks::{Block, Blocks, Place, UNIT_BYTES};
use super::command::{Commands, Recording};
use super::context::Context;
use crate::Error;
use crate::backend::{Stage, Storage};
use crate::device::{MeshId, Upload};
use crate::mesh::{Indices, Mesh};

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
    pub block: vk::Buffer,
    /// Whether shaders can read all of the block. Only a single huge mesh makes one too large for that.
    pub is_readable: bool,
    pub first_vertex: i32,
    pub first_index: u32,
    pub index_type: vk::IndexType,
    /// Where its strands begin among its vertices.
    pub first_strand: u32,
}

pub(super) struct Meshes {
    context: Arc<Context>,
    pub blocks: Blocks,
    stored: Slab<Stored>,
    /// From one place to another, in the next submission.
    copies: Vec<(Place, Place)>,
    /// Places that are free once the submission with this number has finished.
    retired: Vec<(u64, Place)>,
}

impl Meshes {
    pub fn new(context: &Arc<Context>) -> Result<Self, Error> {
        let blocks = Blocks::new(context)?;
        Ok(Self { context: context.clone(), blocks, stored: Slab::new(), copies: Vec::new(), retired: Vec::new() })
    }

    /// Has a mesh written to host-visible memory, from where it is drawn or, if `frozen`, copied by submission `next`.
    pub fn upload(&mut self, mesh: &Arc<Mesh>, frozen: bool, next: u64) -> Result<Upload, Error> {
        let units = mesh.bytes().div_ceil(UNIT_BYTES).max(1);
        let full = Upload::Full { frees_soon: !self.retired.is_empty() };
        let Some(place) = self.blocks.allocate(units, false, None)? else {
            // Evicting frozen meshes would free no staging memory.
            let has_frozen = self.blocks.all.iter().any(|(_, block)| block.frozen);
            let staging_frees_soon = self.retired.iter().any(|(_, place)| !self.blocks.all[place.block].frozen);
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
            self.blocks.free(place);
            return Ok(full);
        }
        let block = self.blocks.all[place.block].buffer.address();
        let block = block.ok_or_else(|| Error::Vulkan("staging memory is not mapped".into()))?;
        // SAFETY: the place lies within the block and has room for the mesh. No submission uses it before this one, and
        // staging is waited for before any submission and before any block is dropped.
        unsafe { self.blocks.staging.copy(mesh.clone(), block.add((place.units.start * UNIT_BYTES) as usize)) };
        self.blocks.order_ahead()?;
        Ok(Upload::Done(id))
    }

    pub fn freeze(&mut self, id: MeshId, next: u64) -> Result<bool, Error> {
        self.relocate(id, true, None, next)
    }

    /// Gives a mesh a new place, to which submission `next` copies it. Returns false if there is no room.
    fn relocate(&mut self, id: MeshId, frozen: bool, room_bytes: Option<u64>, next: u64) -> Result<bool, Error> {
        let from = self.stored[id.0].place.clone();
        let Some(to) = self.blocks.allocate(from.units.end - from.units.start, frozen, room_bytes)? else {
            return Ok(false);
        };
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
            self.blocks.free(place);
        } else {
            self.retired.push((last_submission, place));
        }
    }

    /// Frees what the device has finished with.
    pub fn reclaim(&mut self, completed: u64) {
        for (_, place) in self.retired.extract_if(.., |(submission, _)| *submission <= completed) {
            self.blocks.free(place);
        }
    }

    /// Makes the waiting copies, waits for the device, and frees all that was retired.
    pub fn flush(&mut self, commands: &mut Commands) -> Result<(), Error> {
        self.blocks.staging.wait();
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
        self.blocks.drop_empty();
        self.blocks.choose_leaving(room_bytes);
        while let Some((leaving, &Block { frozen, .. })) = self.blocks.all.iter().find(|(_, block)| block.is_leaving) {
            let within = self.stored.iter().filter(|(_, stored)| stored.place.block == leaving);
            for id in Vec::from_iter(within.map(|(id, _)| MeshId(id))) {
                if !self.relocate(id, frozen, Some(room_bytes), commands.next())? {
                    return Ok(false);
                }
            }
            self.flush(commands)?;
            self.blocks.drop_empty();
        }
        Ok(true)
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
                let [from, to] = [from, to].map(|place| *self.blocks.all[place.block].buffer.handle);
                device.cmd_copy_buffer(commands, from, to, &[region]);
            }
            barrier::record(device, commands, &readers.map(|reader| (Usage::Transfer, reader)), &[]);
        });
    }

    pub fn storage(&self, id: MeshId) -> Storage {
        let stored = &self.stored[id.0];
        Storage { shift: stored.shift, block: stored.place.block as u32 }
    }

    /// Notes that `submission` draws the mesh, and says where it is.
    pub fn bind(&mut self, id: MeshId, submission: u64) -> Binding {
        self.stored[id.0].last_submission = submission;
        let Stored { place, vertices, index_type, first_strand, .. } = &self.stored[id.0];
        let index_bytes = if *index_type == vk::IndexType::UINT16 { 2 } else { 4 };
        let buffer = &self.blocks.all[place.block].buffer;
        Binding {
            block: *buffer.handle,
            is_readable: buffer.charged_bytes() <= self.context.adapter.readable_bytes,
            first_vertex: place.units.start as i32,
            first_index: ((place.units.start + vertices) * UNIT_BYTES / index_bytes) as u32,
            index_type: *index_type,
            first_strand: *first_strand,
        }
    }
}
