//! A random sample of the triangles, from which the partition is planned.

use super::pieces::{Piece, Pieces};
use crate::limits::Limits;
use crate::mesh::weld::mix;

/// About this many triangles are sampled for a full chunk, which tells a chunk's size to within a few per cent.
const SAMPLES_PER_CHUNK: u64 = 1024;

/// The pieces of a random fraction of the triangles. The sample does not depend on the order in which blocks come.
pub(crate) struct Sample {
    /// Each piece with the hash of the triangle that it was sampled by. Only hashes up to `max_hash` are kept.
    sampled: Vec<(u64, Piece)>,
    max_hash: u64,
    capacity: usize,
}

impl Sample {
    pub fn new(limits: &Limits) -> Self {
        let max_hash = u64::MAX / (limits.chunk_triangles / SAMPLES_PER_CHUNK).max(1);
        Self { sampled: Vec::new(), max_hash, capacity: limits.sample_pieces }
    }

    /// `block` must differ for every block, and be the same in every build.
    pub fn add(&mut self, block: u64, pieces: &Pieces) {
        for (index, &id) in (0..).zip(&pieces.of_triangle) {
            let hash = mix(mix(mix(block) ^ index));
            if hash <= self.max_hash {
                self.sampled.push((hash, Piece { triangles: 1, id: hash as u32, ..pieces.pieces[id as usize] }));
            }
        }
        self.thin();
    }

    pub fn merge(&mut self, other: Self) {
        self.max_hash = self.max_hash.min(other.max_hash);
        self.sampled.extend(other.sampled);
        self.sampled.retain(|&(hash, _)| hash <= self.max_hash);
        self.thin();
    }

    fn thin(&mut self) {
        while self.sampled.len() > self.capacity {
            self.max_hash /= 2;
            self.sampled.retain(|&(hash, _)| hash <= self.max_hash);
        }
    }

    pub fn into_pieces(mut self) -> Vec<Piece> {
        self.sampled.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.centre.x.total_cmp(&b.1.centre.x)));
        self.sampled.into_iter().map(|(_, piece)| piece).collect()
    }
}
