//! An array and a map that can be larger than memory, behind a direct-mapped cache of blocks.

use std::fs::File;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};

use catwalk_format::FileExt;

use super::blob::{self, Blob};
use super::error::{ReadError, ReadResult};

/// Small enough that a miss in a shuffled mesh stays cheap, large enough that reading in order is too.
const CACHE_BLOCK_BYTES: usize = 8 << 10;

/// The blocks that a cache starts with. They fit in the processor's own cache.
const FIRST_SLOTS: u64 = 64;
/// Growing copies the whole map, perhaps on disk, so it is done rarely and by a large factor.
const MAP_GROWTH: u64 = 4;

enum Backing {
    /// Rows that lie in the source as they are, and are only read.
    Source {
        blob: Blob,
        /// The limit on `slot_mask`. Most meshes are read nearly in order, which a small cache serves best. The cache
        /// therefore grows only when reading keeps returning to blocks before `furthest`.
        largest_mask: u64,
        furthest: u64,
        returns: u64,
    },
    /// Rows that are written. The file is made when the first block has to leave the cache.
    Scratch { folder: PathBuf, file: Option<File>, file_bytes: u64 },
}

struct Slot {
    block: u64,
    changed: bool,
    bytes: Vec<u8>,
}

/// Rows of equal length. Those never written, or past the end of the source, read as zeros.
pub(super) struct Rows {
    backing: Backing,
    stride: usize,
    /// A block holds two to this power of rows.
    shift: u32,
    slot_mask: u64,
    slots: Vec<Slot>,
}

impl Rows {
    pub fn in_blob(blob: Blob, stride: usize, cache_bytes: u64) -> Self {
        // Most glTF accessors are much shorter than a block.
        let block_bytes = (CACHE_BLOCK_BYTES as u64).min(blob.len().saturating_mul(2)) as usize;
        let (shift, largest_mask) = Self::shift_and_mask(stride, block_bytes, cache_bytes);
        let backing = Backing::Source { blob, largest_mask, furthest: 0, returns: 0 };
        Self { backing, stride, shift, slot_mask: largest_mask.min(FIRST_SLOTS - 1), slots: Vec::new() }
    }

    pub fn in_scratch(folder: &Path, stride: usize, cache_bytes: u64) -> Self {
        Self::in_scratch_blocks(folder, stride, CACHE_BLOCK_BYTES, cache_bytes)
    }

    fn in_scratch_blocks(folder: &Path, stride: usize, block_bytes: usize, cache_bytes: u64) -> Self {
        let backing = Backing::Scratch { folder: folder.to_owned(), file: None, file_bytes: 0 };
        let (shift, slot_mask) = Self::shift_and_mask(stride, block_bytes, cache_bytes);
        Self { backing, stride, shift, slot_mask, slots: Vec::new() }
    }

    /// Where the rows lie, unless they are written ones.
    pub fn blob(&self) -> Option<&Blob> {
        if let Backing::Source { blob, .. } = &self.backing { Some(blob) } else { None }
    }

    fn shift_and_mask(stride: usize, block_bytes: usize, cache_bytes: u64) -> (u32, u64) {
        let shift = (block_bytes / stride).max(1).ilog2();
        let slots = (cache_bytes / (stride << shift) as u64).max(2);
        (shift, (1 << slots.ilog2()) - 1)
    }

    #[inline(always)]
    pub fn row(&mut self, index: u64) -> ReadResult<&[u8]> {
        let (slot, start) = self.locate(index)?;
        Ok(&self.slots[slot].bytes[start..start + self.stride])
    }

    #[inline]
    pub fn row_mut(&mut self, index: u64) -> ReadResult<&mut [u8]> {
        let (slot, start) = self.locate(index)?;
        let slot = &mut self.slots[slot];
        slot.changed = true;
        Ok(&mut slot.bytes[start..start + self.stride])
    }

    /// Empties the cache. Nothing that was written is lost.
    fn release_memory(&mut self) -> ReadResult {
        for slot in 0..self.slots.len() {
            if self.slots[slot].changed {
                // Loading a block saves the slot's changes first.
                self.load(slot, self.slots[slot].block)?;
            }
        }
        self.slots = Vec::new();
        Ok(())
    }

    #[inline(always)]
    fn locate(&mut self, index: u64) -> ReadResult<(usize, usize)> {
        let block = index >> self.shift;
        let slot = (block & self.slot_mask) as usize;
        if self.slots.get(slot).is_none_or(|slot| slot.block != block) {
            self.load(slot, block)?;
        }
        Ok((slot, (index - (block << self.shift)) as usize * self.stride))
    }

    #[cold]
    fn load(&mut self, slot: usize, block: u64) -> ReadResult {
        if slot >= self.slots.len() {
            self.slots.resize_with(slot + 1, || Slot { block: u64::MAX, changed: false, bytes: Vec::new() });
        }
        let slot = &mut self.slots[slot];
        let block_bytes = self.stride << self.shift;
        let offset = block * block_bytes as u64;
        slot.bytes.resize(block_bytes, 0);
        let mut filled = 0;
        match &mut self.backing {
            Backing::Source { blob, largest_mask, furthest, returns } => {
                filled = blob.read_at(offset, &mut slot.bytes)?;
                *returns += u64::from(block < *furthest);
                *furthest = block.max(*furthest);
                // Blocks that the wider mask sends to other slots are simply read again.
                if *returns > self.slot_mask {
                    self.slot_mask = (*largest_mask).min(self.slot_mask * 4 + 3);
                }
            }
            Backing::Scratch { folder, file, file_bytes } => {
                let fault = |error| ReadError::scratch(folder, error);
                if slot.changed {
                    let file = match file {
                        Some(file) => file,
                        None => file.insert(blob::scratch_file(folder)?),
                    };
                    let home = slot.block * block_bytes as u64;
                    file.write_all_at(&slot.bytes, home).map_err(fault)?;
                    *file_bytes = (*file_bytes).max(home + block_bytes as u64);
                }
                if let Some(file) = file.as_ref().filter(|_| offset < *file_bytes) {
                    file.read_exact_at(&mut slot.bytes, offset).map_err(fault)?;
                    filled = block_bytes;
                }
            }
        }
        slot.bytes[filled..].fill(0);
        slot.block = block;
        slot.changed = false;
        Ok(())
    }
}

/// A key for a name. Among ten million names, two share a key about once in 400,000 models.
pub(super) fn key_of(name: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    name.hash(&mut hasher);
    hasher.finish()
}

/// A hash map of numbers, by open addressing. A row is a key and its value plus one; zero marks it free.
pub(super) struct SpillMap {
    rows: Rows,
    capacity: u64,
    len: u64,
    folder: PathBuf,
    cache_bytes: u64,
}

impl SpillMap {
    /// Consecutive keys stay together in runs of this many, so that numbered parts share cache blocks.
    const RUN: u64 = 64;
    const ROW_BYTES: usize = 16;
    /// Hashed keys are scattered, so a miss should move little.
    const BLOCK_BYTES: usize = 2 * Self::RUN as usize * Self::ROW_BYTES;

    pub fn new(folder: &Path, cache_bytes: u64) -> Self {
        // Growing holds two tables.
        let rows = Rows::in_scratch_blocks(folder, Self::ROW_BYTES, Self::BLOCK_BYTES, cache_bytes / 2);
        Self { rows, capacity: 8 * Self::RUN, len: 0, folder: folder.to_owned(), cache_bytes }
    }

    pub fn get(&mut self, key: u64) -> ReadResult<Option<u64>> {
        Ok(self.find(key)?.1)
    }

    pub fn release_memory(&mut self) -> ReadResult {
        self.rows.release_memory()
    }

    /// Keeps the first value that a key is given, which must be below `u64::MAX`.
    pub fn insert(&mut self, key: u64, value: u64) -> ReadResult {
        self.store(key, value, false)
    }

    /// As `insert`, but replaces the value that a key has.
    pub fn set(&mut self, key: u64, value: u64) -> ReadResult {
        self.store(key, value, true)
    }

    fn store(&mut self, key: u64, value: u64, replace: bool) -> ReadResult {
        if self.len * 2 >= self.capacity {
            let mut larger = Self { capacity: self.capacity * MAP_GROWTH, ..Self::new(&self.folder, self.cache_bytes) };
            for index in 0..self.capacity {
                if let (key, Some(value)) = self.entry(index)? {
                    larger.insert(key, value)?;
                }
            }
            *self = larger;
        }
        let (index, old) = self.find(key)?;
        if replace || old.is_none() {
            self.rows.row_mut(index)?.copy_from_slice(bytemuck::bytes_of(&[key, value + 1]));
            self.len += u64::from(old.is_none());
        }
        Ok(())
    }

    fn entry(&mut self, index: u64) -> ReadResult<(u64, Option<u64>)> {
        let [key, value]: [u64; 2] = bytemuck::pod_read_unaligned(self.rows.row(index)?);
        Ok((key, value.checked_sub(1)))
    }

    fn find(&mut self, key: u64) -> ReadResult<(u64, Option<u64>)> {
        let mut index = key_of(key / Self::RUN).wrapping_add(key % Self::RUN);
        loop {
            index &= self.capacity - 1;
            match self.entry(index)? {
                // An odd step visits every row, and this one leaves a full run at once.
                (other, Some(_)) if other != key => index += Self::RUN + 1,
                (_, value) => return Ok((index, value)),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    #[test]
    fn a_map_far_larger_than_its_cache_agrees_with_one_in_memory() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut map = SpillMap::new(&std::env::temp_dir(), 64 << 10);
        let mut truth = HashMap::new();
        for step in 0..20_000 {
            let key = [step, step << 32, random.u64(..5_000), random.u64(..)][random.usize(..4)];
            assert_eq!(map.get(key).unwrap(), truth.get(&key).copied());
            map.insert(key, step).unwrap();
            truth.entry(key).or_insert(step);
            if step % 7 == 0 {
                map.set(key, step).unwrap();
                truth.insert(key, step);
            }
            if step % 5_000 == 0 {
                map.release_memory().unwrap();
            }
        }
        for (key, value) in truth {
            assert_eq!(map.get(key).unwrap(), Some(value));
        }
    }
}
