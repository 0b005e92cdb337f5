//! Triangles that wait in scratch files, and the tree of chunks that they form.

use std::io;
use std::sync::Arc;

use rayon::prelude::*;

use crate::mesh::indexed::Soup;
use crate::scratch::{Run, Scratch};

/// Blocks of triangles in a scratch file.
pub(crate) struct Heap {
    pub scratch: Arc<Scratch>,
    pub runs: Vec<Run>,
    pub triangles: u64,
}

impl Heap {
    pub fn blocks(&self, run: Run) -> io::Result<Vec<Soup>> {
        Ok(Soup::decode_all(&self.scratch.read(run)?).collect())
    }

    pub fn load(&self) -> io::Result<Soup> {
        let blocks = self.runs.iter().map(|&run| self.blocks(run)).collect::<io::Result<Vec<_>>>()?;
        Ok(Soup::joined(blocks.into_iter().flatten().collect()))
    }
}

/// A tree whose leaves are chunks.
pub(crate) enum Region {
    Chunk(Heap),
    Parent(Vec<Region>),
}

impl Region {
    /// The chunks in depth-first order, which numbers them.
    pub fn chunks(&self) -> Vec<&Heap> {
        match self {
            Self::Chunk(heap) => vec![heap],
            Self::Parent(children) => children.iter().flat_map(Self::chunks).collect(),
        }
    }
}
