//! The blocks of memory that meshes share: host-visible ones for live cuts and for staging, and device-local ones for
//! frozen cuts.
//!
//! One command can draw only from one block, so frozen blocks are few and large. Each is allocated by a helper thread
//! while the last still has room.

use std::ops::Range;
use std::sync::Arc;

use ash::vk::BufferUsageFlags as BufferUsage;
use catwalk_shaders::Vertex;
use crossbeam::channel::Receiver;
use gpu_allocator::MemoryLocation;
use range_alloc::RangeAllocator;
use slab::Slab;

use super::context::Context;
use super::helper::Helper;
use super::resource::{Buffer, EmptyBuffer, OnRefusal};
use super::staging::Staging;
use crate::Error;

/// Blocks are shared out in vertices, so that a mesh's place is a vertex offset and its indices are aligned.
pub(super) const UNIT_BYTES: u64 = size_of::<Vertex>() as u64;
pub(super) const MIN_BLOCK_BYTES: u64 = 512 << 10;
/// Every device can allocate this much at once.
const MAX_BLOCK_BYTES: u64 = 1 << 30;
/// The first frozen block takes one part in this many of the room, and no more than the meshes of a large view at 4K.
/// Each further one is as large as all before it.
const FIRST_FROZEN_DIVISOR: u64 = 2;
const MAX_FIRST_FROZEN_BYTES: u64 = 128 << 20;
/// A further live block is this many times smaller than all live blocks together.
const LIVE_GROWTH_DIVISOR: u64 = 4;
/// Blocks are multiples of this, which no driver rounds up.
const BLOCK_ALIGNMENT_BYTES: u64 = 64 << 10;
/// Frozen blocks leave one part in this many of the room for staging, and no more than a few frames' uploads.
const STAGING_DIVISOR: u64 = 16;
const MAX_STAGING_BYTES: u64 = 12 << 20;
/// The next frozen block is ordered when the others have less than this free, which is two frames' uploads.
const ORDER_BELOW_BYTES: u64 = 6 << 20;

pub(super) struct Block {
    pub buffer: Buffer,
    pub frozen: bool,
    /// Whether it is being emptied for a smaller budget.
    pub is_leaving: bool,
    free: RangeAllocator<u64>,
    free_units: u64,
}

#[derive(Clone, PartialEq)]
pub(super) struct Place {
    pub block: usize,
    pub units: Range<u64>,
}

/// A frozen block that the helper is allocating.
struct Order {
    bytes: u64,
    charged_bytes: u64,
    buffer: Receiver<Result<Buffer, Error>>,
}

pub(super) struct Blocks {
    /// It writes into the blocks, so it is waited for before one is dropped.
    pub staging: Staging,
    allocator: Helper,
    order: Option<Order>,
    /// It is false once a block has been dropped to make room, since the next would most likely be dropped too.
    orders_ahead: bool,
    pub all: Slab<Block>,
    /// The most that a block may have, unless one mesh needs more. It falls when the device refuses one.
    largest_bytes: u64,
    /// About what all meshes of the model would take.
    model_bytes: u64,
    context: Arc<Context>,
}

fn staging_bytes(room_bytes: u64) -> u64 {
    (room_bytes / STAGING_DIVISOR).clamp(MIN_BLOCK_BYTES, MAX_STAGING_BYTES)
}

/// What `room_bytes` of budget hold, less what is kept for staging.
pub(super) fn capacity_bytes(room_bytes: u64) -> u64 {
    room_bytes.saturating_sub(staging_bytes(room_bytes)).max(1)
}

impl Blocks {
    pub fn new(context: &Arc<Context>) -> Result<Self, Error> {
        Ok(Self {
            staging: Staging::new()?,
            allocator: Helper::new("allocator")?,
            order: None,
            orders_ahead: true,
            all: Slab::new(),
            largest_bytes: MAX_BLOCK_BYTES,
            model_bytes: 0,
            context: context.clone(),
        })
    }

    /// Forgets what the last plan has shown about the room.
    pub fn start_plan(&mut self, model_bytes: u64) -> Result<(), Error> {
        self.receive_order(true)?;
        self.model_bytes = model_bytes;
        self.largest_bytes = MAX_BLOCK_BYTES.min(self.context.adapter.readable_bytes);
        self.orders_ahead = true;
        Ok(())
    }

    fn bytes_of(&self, counts: impl Fn(&Block) -> bool) -> u64 {
        self.all.iter().filter(|(_, block)| counts(block)).map(|(_, block)| block.buffer.charged_bytes()).sum()
    }

    pub fn charged_bytes(&self) -> u64 {
        self.bytes_of(|_| true) + self.order.as_ref().map_or(0, |order| order.charged_bytes)
    }

    pub fn host_bytes(&self) -> u64 {
        self.bytes_of(|block| !block.frozen)
    }

    /// What the budget leaves for meshes.
    pub fn room_bytes(&self) -> u64 {
        let ledger = self.context.ledger.lock();
        (ledger.budget_bytes + self.charged_bytes()).saturating_sub(ledger.charged_bytes)
    }

    /// The size of the next block of a kind, unless the blocks that stay would pass `room_bytes` with `needed_bytes`.
    fn next_bytes(&self, needed_bytes: u64, frozen: bool, room_bytes: u64) -> Option<u64> {
        let kind_bytes = self.bytes_of(|block| !block.is_leaving && block.frozen == frozen);
        let kind_room_bytes = if frozen { capacity_bytes(room_bytes) } else { room_bytes };
        let left_bytes = room_bytes.saturating_sub(self.bytes_of(|block| !block.is_leaving));
        let left_bytes = left_bytes.min(kind_room_bytes.saturating_sub(kind_bytes));
        let usual_bytes = match frozen {
            true => {
                (room_bytes / FIRST_FROZEN_DIVISOR).min(MAX_FIRST_FROZEN_BYTES).min(self.model_bytes).max(kind_bytes)
            }
            false => staging_bytes(room_bytes).min(self.model_bytes).max(kind_bytes / LIVE_GROWTH_DIVISOR),
        };
        let bytes = usual_bytes.min(self.largest_bytes).max(MIN_BLOCK_BYTES).max(needed_bytes);
        let bytes = bytes.min(left_bytes) / BLOCK_ALIGNMENT_BYTES * BLOCK_ALIGNMENT_BYTES;
        (bytes >= needed_bytes).then_some(bytes)
    }

    /// `None` if the budget has no room.
    fn charge(&self, bytes: u64, frozen: bool) -> Result<Option<EmptyBuffer>, Error> {
        let usage = BufferUsage::STORAGE_BUFFER | BufferUsage::VERTEX_BUFFER | BufferUsage::INDEX_BUFFER;
        let usage = usage | BufferUsage::TRANSFER_SRC | BufferUsage::TRANSFER_DST;
        match EmptyBuffer::new(&self.context, if frozen { "frozen meshes" } else { "live meshes" }, bytes, usage) {
            Err(Error::OutOfMemory) => Ok(None),
            buffer => buffer.map(Some),
        }
    }

    /// Returns whether the device has given the block. If not, later ones are smaller.
    fn insert(&mut self, allocated: Result<Buffer, Error>, bytes: u64, frozen: bool) -> Result<bool, Error> {
        if matches!(allocated, Err(Error::OutOfMemory)) {
            self.largest_bytes = bytes / 2;
            return Ok(false);
        }
        let free_units = bytes / UNIT_BYTES;
        let free = RangeAllocator::new(0..free_units);
        self.all.insert(Block { buffer: allocated?, frozen, is_leaving: false, free, free_units });
        Ok(true)
    }

    /// Adds a block of at least `units`, and returns whether there was room for one.
    fn add(&mut self, units: u64, frozen: bool, room_bytes: u64) -> Result<bool, Error> {
        let needed_bytes = (units * UNIT_BYTES).next_multiple_of(BLOCK_ALIGNMENT_BYTES);
        let location = if frozen { MemoryLocation::GpuOnly } else { MemoryLocation::CpuToGpu };
        while let Some(bytes) = self.next_bytes(needed_bytes, frozen, room_bytes) {
            let is_least = bytes <= needed_bytes.max(MIN_BLOCK_BYTES);
            let on_refusal = if is_least { OnRefusal::LowerBudget } else { OnRefusal::Nothing };
            // While blocks are leaving, the budget may hold less than the room says.
            let buffer = self.charge(bytes, frozen)?.ok_or(Error::OutOfMemory);
            let is_added =
                self.insert(buffer.and_then(|buffer| buffer.allocate(location, on_refusal)), bytes, frozen)?;
            if is_added || is_least {
                return Ok(is_added);
            }
        }
        Ok(false)
    }

    /// Orders the next frozen block if the others are nearly full.
    pub fn order_ahead(&mut self) -> Result<(), Error> {
        self.receive_order(false)?;
        let frozen = || self.all.iter().map(|(_, block)| block).filter(|block| block.frozen);
        let free_bytes = frozen().map(|block| block.free_units * UNIT_BYTES).sum::<u64>();
        let has_large_block = frozen().any(|block| block.buffer.charged_bytes() > ORDER_BELOW_BYTES);
        if self.order.is_none()
            && self.orders_ahead
            && has_large_block
            && free_bytes < ORDER_BELOW_BYTES
            && let Some(bytes) = self.next_bytes(MIN_BLOCK_BYTES, true, self.room_bytes())
            && let Some(buffer) = self.charge(bytes, true)?
        {
            let charged_bytes = buffer.charged_bytes();
            let buffer = self.allocator.run(move || buffer.allocate(MemoryLocation::GpuOnly, OnRefusal::Nothing));
            self.order = Some(Order { bytes, charged_bytes, buffer });
        }
        Ok(())
    }

    /// Takes in the block that has been ordered, if it has come or `wait` is set. Returns whether there is a new one.
    pub fn receive_order(&mut self, wait: bool) -> Result<bool, Error> {
        let Some(order) = self.order.take_if(|order| wait || !order.buffer.is_empty()) else { return Ok(false) };
        let is_added = self.insert(order.buffer.recv().unwrap_or(Err(Error::OutOfMemory)), order.bytes, true)?;
        self.orders_ahead &= is_added;
        Ok(is_added)
    }

    fn find(&mut self, units: u64, frozen: bool) -> Option<Place> {
        let mut suited = self.all.iter_mut().filter(|(_, block)| block.frozen == frozen && !block.is_leaving);
        suited.find_map(|(index, block)| {
            let place = Place { block: index, units: block.free.allocate_range(units).ok()? };
            block.free_units -= units;
            Some(place)
        })
    }

    /// `room_bytes` is by default what the budget leaves.
    pub fn allocate(&mut self, units: u64, frozen: bool, room_bytes: Option<u64>) -> Result<Option<Place>, Error> {
        loop {
            if let Some(place) = self.find(units, frozen) {
                return Ok(Some(place));
            }
            if self.receive_order(true)? || self.add(units, frozen, room_bytes.unwrap_or_else(|| self.room_bytes()))? {
                continue;
            }
            if !self.drop_empty() {
                return Ok(None);
            }
            self.orders_ahead = false;
        }
    }

    pub fn free(&mut self, place: Place) {
        let block = &mut self.all[place.block];
        block.free_units += place.units.end - place.units.start;
        block.free.free_range(place.units);
    }

    /// Returns whether there were any.
    pub fn drop_empty(&mut self) -> bool {
        if !self.all.iter().any(|(_, block)| block.free.is_empty()) {
            return false;
        }
        self.staging.wait();
        self.all.retain(|_, block| !block.free.is_empty());
        true
    }

    /// Marks the blocks that `room_bytes` cannot hold. The smallest stay, as many as fit.
    pub fn choose_leaving(&mut self, room_bytes: u64) {
        let mut blocks = Vec::from_iter(self.all.iter_mut().map(|(_, block)| block));
        blocks.sort_by_key(|block| block.buffer.charged_bytes());
        let has_frozen = blocks.iter().any(|block| block.frozen);
        let mut frozen_left = capacity_bytes(room_bytes);
        let mut live_left = if has_frozen { room_bytes.saturating_sub(frozen_left) } else { room_bytes };
        for block in blocks {
            let left = if block.frozen { &mut frozen_left } else { &mut live_left };
            block.is_leaving = block.buffer.charged_bytes() > *left;
            if !block.is_leaving {
                *left -= block.buffer.charged_bytes();
            }
        }
    }
}
