//! Writing the location index. The finished leaves are read back, and their portions are put in the order of the parts
//! by a merge sort, through a scratch file if they do not fit in memory.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io;
use std::num::NonZeroUsize;
use std::path::Path;

use super::portion::{Entry, PORTIONS_PER_BLOCK, Portion, decode_block, encode_block};
use super::writer::{extent, read_back};
use crate::io::platform::FileExt;
use crate::{Extent, ModelWriter, Node, Page};

/// The leaves that each thread reads in one round. They repay starting the thread, and their portions take little room.
const LEAVES_PER_THREAD: usize = 8;

impl ModelWriter {
    /// Adds the index that [`Model::portions`](crate::Model::portions) reads, once every page below `root` is written.
    /// It sorts in about `memory_bytes`, and its bytes depend on neither that nor `threads`. It fails with
    /// [`io::ErrorKind::Interrupted`] once `keep_going` returns false.
    pub fn add_locations(
        &mut self,
        root: &Node,
        memory_bytes: u64,
        threads: NonZeroUsize,
        scratch_dir: &Path,
        keep_going: &dyn Fn() -> bool,
    ) -> io::Result<()> {
        let check = || if keep_going() { Ok(()) } else { Err(io::Error::from(io::ErrorKind::Interrupted)) };
        let mut sorter = Sorter::new(memory_bytes, scratch_dir);
        let (mut waiting, mut leaves) = (vec![*root], Vec::new());
        while let Some(node) = waiting.pop() {
            match node.children {
                0 => leaves.push(node),
                _ => waiting.extend(self.written_page(&node)?.children.into_iter().rev()),
            }
            if leaves.len() == LEAVES_PER_THREAD * threads.get() || waiting.is_empty() {
                check()?;
                self.portions_in(&std::mem::take(&mut leaves))?.into_iter().try_for_each(|found| sorter.push(found))?;
            }
        }
        let mut directory = Vec::new();
        sorter.finish(|block| {
            check()?;
            let (parts, stored) = (block[0].part..=block[block.len() - 1].part, encode_block(block));
            Entry { parts, block: extent(self.append(&stored)?, &stored) }.write(&mut directory);
            Ok(())
        })?;
        if !directory.is_empty() {
            self.locations = Some(extent(self.append(&directory)?, &directory));
        }
        Ok(())
    }

    fn written_page(&self, node: &Node) -> io::Result<Page> {
        Page::decode(node, &read_back(self.file(), node.page)?).map_err(io::Error::other)
    }

    fn portions_in(&self, leaves: &[Node]) -> io::Result<Vec<Portion>> {
        let read = |leaves: &[Node]| -> io::Result<Vec<_>> {
            leaves.iter().map(|leaf| Ok(Portion::all_in(leaf, &self.written_page(leaf)?))).collect()
        };
        std::thread::scope(|scope| {
            let start = |share| std::thread::Builder::new().spawn_scoped(scope, move || read(share));
            let mut portions = Vec::new();
            for thread in leaves.chunks(LEAVES_PER_THREAD).map(start).collect::<io::Result<Vec<_>>>()? {
                let found = thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
                portions.extend(found.into_iter().flatten());
            }
            Ok(portions)
        })
    }
}

struct Sorter<'a> {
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
    fn new(memory_bytes: u64, scratch_dir: &'a Path) -> Self {
        // While the list grows, it may be in memory twice.
        let max_held = (memory_bytes as usize / 2 / size_of::<Portion>()).max(PORTIONS_PER_BLOCK);
        Self { held: Vec::new(), max_held, scratch_dir, scratch: None, scratch_bytes: 0, runs: Vec::new() }
    }

    fn push(&mut self, portion: Portion) -> io::Result<()> {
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
        let (mut heads, mut block) = (BinaryHeap::new(), Vec::new());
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
