//! The disk cache: one sparse file of fixed slots, shared by all models and all processes.
//!
//! A block has just one slot, and the slot says whose block it holds and has a checksum. So the size is bounded
//! without bookkeeping, no lock is needed, and a slot that is torn, damaged or out of date is merely a miss. A file's
//! blocks take consecutive slots, so one read fetches a run of them, and a file that fits never evicts itself.

use std::fs::File;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::path::Path;

use crate::io::platform::{self, FileExt};

const FILE_NAME: &str = "remote-blocks-1";
const SLOT_BYTES: usize = 4096;
/// The file's identity, the block's number and the checksum.
const TAG_BYTES: usize = 20;
pub(super) const BLOCK_BYTES: usize = SLOT_BYTES - TAG_BYTES;

/// The cache as one version of one file sees it. A failure to read or write it only costs a request.
pub(super) struct Cache {
    file: File,
    slots: u64,
    first_slot: u64,
    identity: u64,
}

/// Another release of Rust may hash differently, which only empties the cache.
fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

impl Cache {
    /// A new `version` of the file called `name` takes over the slots of the old one.
    pub fn open(folder: &Path, bytes: u64, name: &str, version: impl Hash) -> io::Result<Self> {
        // Models are often confidential.
        let file = platform::open_private_sparse_file(folder, FILE_NAME)?;
        let slots = bytes / SLOT_BYTES as u64;
        let first_slot = hash(name).checked_rem(slots).ok_or(io::ErrorKind::InvalidInput)?;
        if file.metadata()?.len() > bytes {
            file.set_len(slots * SLOT_BYTES as u64)?;
        }
        Ok(Self { file, slots, first_slot, identity: hash((name, version)) })
    }

    /// Fills `data` with the blocks from `first` on that are here, and says which those are.
    pub fn read(&self, first: u64, data: &mut [u8]) -> Vec<bool> {
        let mut slots = vec![0; data.len().div_ceil(BLOCK_BYTES) * SLOT_BYTES];
        self.for_each_run(first, &mut slots, |offset, run| self.file.read_exact_at(run, offset));
        let blocks = (first..).zip(data.chunks_mut(BLOCK_BYTES)).zip(slots.chunks(SLOT_BYTES));
        blocks
            .map(|((number, block), slot)| {
                block.copy_from_slice(&slot[TAG_BYTES..][..block.len()]);
                slot[..TAG_BYTES] == self.tag(number, block)
            })
            .collect()
    }

    /// Keeps `data` as the blocks from `first` on. Only the file's last block may be short.
    pub fn write(&self, first: u64, data: &[u8]) {
        let mut slots = Vec::new();
        for (number, block) in (first..).zip(data.chunks(BLOCK_BYTES)) {
            slots.extend(self.tag(number, block));
            slots.extend_from_slice(block);
        }
        slots.resize(slots.len().next_multiple_of(SLOT_BYTES), 0);
        self.for_each_run(first, &mut slots, |offset, run| self.file.write_all_at(run, offset));
    }

    /// Empties the slots of those blocks that are here.
    pub fn forget(&self, blocks: std::ops::Range<u64>) {
        for number in blocks {
            let offset = self.slot(number) * SLOT_BYTES as u64;
            let mut found = [0; 8];
            if self.file.read_exact_at(&mut found, offset).is_ok() && found == self.identity.to_le_bytes() {
                let _ = self.file.write_all_at(&[0; TAG_BYTES], offset);
            }
        }
    }

    pub fn slots(&self) -> u64 {
        self.slots
    }

    fn slot(&self, block: u64) -> u64 {
        (self.first_slot + block) % self.slots
    }

    fn tag(&self, number: u64, block: &[u8]) -> [u8; TAG_BYTES] {
        let mut tag = [0; TAG_BYTES];
        tag[..8].copy_from_slice(&self.identity.to_le_bytes());
        tag[8..16].copy_from_slice(&number.to_le_bytes());
        // The checksum covers the owner too, in case two writers leave half a slot each.
        let mut hasher = crc32fast::Hasher::new_with_initial(crc32fast::hash(&tag));
        hasher.update(block);
        tag[16..].copy_from_slice(&hasher.finalize().to_le_bytes());
        tag
    }

    /// Splits `slots` where they wrap around the end of the cache.
    fn for_each_run(&self, mut block: u64, mut slots: &mut [u8], access: impl Fn(u64, &mut [u8]) -> io::Result<()>) {
        while !slots.is_empty() {
            let count = (self.slots - self.slot(block)).min((slots.len() / SLOT_BYTES) as u64);
            let (run, rest) = slots.split_at_mut(count as usize * SLOT_BYTES);
            let _ = access(self.slot(block) * SLOT_BYTES as u64, run);
            block += count;
            slots = rest;
        }
    }
}
