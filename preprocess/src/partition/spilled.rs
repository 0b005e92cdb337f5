//! Triangles that wait in scratch files, and the tree of chunks that they form.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use catwalk_format::PartId;

use crate::mesh::indexed::IndexedMesh;
use crate::scratch::{Run, Scratch};

/// Blocks of triangles in a scratch file.
pub(crate) struct SpilledTriangles {
    pub scratch: Arc<Scratch>,
    pub runs: Vec<Run>,
    /// Only the blocks with these sequence numbers count.
    pub sequences: Range<u32>,
    /// For the runs that a substream of the stream wrote with numbers of its own.
    pub rebasings: BTreeMap<Run, Arc<Rebasing>>,
    pub triangles: u64,
}

/// Turns the numbers of a substream's blocks and parts into those of the whole stream.
#[derive(Default)]
pub(crate) struct Rebasing {
    pub first_sequence: u32,
    /// Each run of consecutive parts: the first one's number in the substream, and in the stream.
    parts: Vec<(PartId, PartId)>,
    count: PartId,
}

impl Rebasing {
    /// Gives the substream's next part its number.
    pub fn push(&mut self, part: PartId) {
        if self.parts.is_empty() || self.part(self.count) != part {
            self.parts.push((self.count, part));
        }
        self.count += 1;
    }

    /// It must have been pushed.
    pub fn part(&self, own: PartId) -> PartId {
        let (first_own, first) = self.parts[self.parts.partition_point(|run| run.0 <= own) - 1];
        first + (own - first_own)
    }

    fn apply(&self, block: &mut IndexedMesh) {
        block.sequence += self.first_sequence;
        for run in block.triangles.chunk_by_mut(|a, b| a.part == b.part) {
            let part = self.part(run[0].part);
            run.iter_mut().for_each(|triangle| triangle.part = part);
        }
    }
}

impl SpilledTriangles {
    pub fn new(scratch: &Arc<Scratch>, runs: Vec<Run>, triangles: u64) -> Self {
        Self { scratch: scratch.clone(), runs, sequences: 0..u32::MAX, rebasings: BTreeMap::new(), triangles }
    }

    pub fn blocks(&self, run: Run) -> io::Result<Vec<IndexedMesh>> {
        let bytes = self.scratch.read(run)?;
        let blocks = IndexedMesh::decode_all(&bytes).filter(|block| self.sequences.contains(&block.sequence));
        let mut blocks = Vec::from_iter(blocks);
        if let Some(rebasing) = self.rebasings.get(&run) {
            blocks.iter_mut().for_each(|block| rebasing.apply(block));
        }
        Ok(blocks)
    }

    pub fn load(&self) -> io::Result<IndexedMesh> {
        let blocks = self.runs.iter().map(|&run| self.blocks(run)).collect::<io::Result<Vec<_>>>()?;
        Ok(IndexedMesh::joined(blocks.into_iter().flatten().collect()))
    }
}

/// A tree whose leaves are chunks.
pub(crate) enum Region {
    Chunk(SpilledTriangles),
    Parent(Vec<Region>),
}

impl Region {
    /// The chunks in depth-first order, which numbers them.
    pub fn chunks(&self) -> Vec<&SpilledTriangles> {
        match self {
            Self::Chunk(spilled) => vec![spilled],
            Self::Parent(children) => children.iter().flat_map(Self::chunks).collect(),
        }
    }
}
