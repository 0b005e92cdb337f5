//! Writing the location index. Its portions are put in the order of the parts by a merge sort, through a scratch file if
//! they do not fit in memory.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io;
use std::path::Path;

use super::portion::{Entry, PORTIONS_PER_BLOCK, Portion, decode_block, encode_block};
use super::writer::{extent, read_back};
use crate::io::platform::FileExt;
use crate::{Extent, ModelWriter};

impl ModelWriter {
    /// Writes the index that [`Model::portions`](crate::Model::portions) reads. An error from `check` ends that.
    pub(super) fn add_locations(&mut self, sorter: Sorter, check: &dyn Fn() -> io::Result<()>) -> io::Result<()> {
        let mut directory = Vec::new();
        sorter.finish(|block| {
            check()?;
            let parts = block[0].part..=block[block.len() - 1].part;
            let stored = encode_block(block);
            Entry { parts, block: extent(self.append(&stored)?, &stored) }.write(&mut directory);
            Ok(())
        })?;
        if !directory.is_empty() {
            self.locations = Some(extent(self.append(&directory)?, &directory));
        }
        Ok(())
    }
}

pub(super) struct Sorter<'a> {
    held: Vec<Portion>,
    max_held: usize,
    scratch_dir: &'a Path,
    scratch: Option<File>,
    scratch_bytes: u64,
    runs: Vec<Run>,
}

/// Sorted portions in the scratch file. Both lists have the next one last.
struct Run {
    blocks: Vec<Extent>,
    decoded: Vec<Portion>,
}

impl<'a> Sorter<'a> {
    pub fn new(memory_bytes: u64, scratch_dir: &'a Path) -> Self {
        // While the list grows, it may be in memory twice.
        let max_held = (memory_bytes as usize / 2 / size_of::<Portion>()).max(PORTIONS_PER_BLOCK);
        Self { held: Vec::new(), max_held, scratch_dir, scratch: None, scratch_bytes: 0, runs: Vec::new() }
    }

    pub fn push(&mut self, portion: Portion) -> io::Result<()> {
        self.held.push(portion);
        if self.held.len() < self.max_held { Ok(()) } else { self.spill() }
    }

    fn spill(&mut self) -> io::Result<()> {
        let scratch = match &mut self.scratch {
            Some(scratch) => scratch,
            none => none.insert(tempfile::tempfile_in(self.scratch_dir)?),
        };
        self.held.sort_unstable_by_key(Portion::key);
        let mut blocks = Vec::new();
        for stored in self.held.rchunks(PORTIONS_PER_BLOCK).map(encode_block) {
            scratch.write_all_at(&stored, self.scratch_bytes)?;
            blocks.push(extent(self.scratch_bytes, &stored));
            self.scratch_bytes += stored.len() as u64;
        }
        self.held.clear();
        self.runs.push(Run { blocks, decoded: Vec::new() });
        Ok(())
    }

    /// Hands over all portions in order, in full blocks but for the last.
    fn finish(mut self, mut take: impl FnMut(&[Portion]) -> io::Result<()>) -> io::Result<()> {
        if self.scratch.is_some() {
            self.spill()?;
        }
        let Some(scratch) = &self.scratch else {
            self.held.sort_unstable_by_key(Portion::key);
            return self.held.chunks(PORTIONS_PER_BLOCK).try_for_each(take);
        };
        drop(self.held);
        let mut heads = BinaryHeap::new();
        let mut block = Vec::new();
        for (index, run) in self.runs.iter_mut().enumerate() {
            heads.extend(run.next_key(scratch)?.map(|key| Reverse((key, index))));
        }
        while let Some(Reverse((_, index))) = heads.pop() {
            block.extend(self.runs[index].decoded.pop());
            heads.extend(self.runs[index].next_key(scratch)?.map(|key| Reverse((key, index))));
            if block.len() == PORTIONS_PER_BLOCK || heads.is_empty() {
                take(&std::mem::take(&mut block))?;
            }
        }
        Ok(())
    }
}

impl Run {
    fn next_key(&mut self, scratch: &File) -> io::Result<Option<(u32, u64)>> {
        if self.decoded.is_empty()
            && let Some(block) = self.blocks.pop()
        {
            self.decoded = decode_block(&read_back(scratch, block)?, u64::MAX).map_err(io::Error::other)?;
            self.decoded.reverse();
        }
        Ok(self.decoded.last().map(Portion::key))
    }
}
