//! Triangles that wait in scratch files, and the tree of chunks that they form.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use crate::mesh::indexed::IndexedMesh;
use crate::scratch::{Run, Scratch};

/// Blocks of triangles in a scratch file.
pub(crate) struct SpilledTriangles {
    pub scratch: Arc<Scratch>,
    pub runs: Vec<Run>,
    /// Only the blocks with these sequence numbers count.
    pub sequences: Range<u32>,
    pub triangles: u64,
}

impl SpilledTriangles {
    pub fn new(scratch: &Arc<Scratch>, runs: Vec<Run>, triangles: u64) -> Self {
        Self { scratch: scratch.clone(), runs, sequences: 0..u32::MAX, triangles }
    }

    pub fn blocks(&self, run: Run) -> io::Result<Vec<IndexedMesh>> {
        let bytes = self.scratch.read(run)?;
        Ok(IndexedMesh::decode_all(&bytes).filter(|block| self.sequences.contains(&block.sequence)).collect())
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
