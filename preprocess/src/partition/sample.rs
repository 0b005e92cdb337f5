//! A random sample of the triangles, from which the partition is planned.

use rayon::prelude::*;

use super::pieces::{Piece, Pieces};
use crate::limits::Limits;
use crate::mesh::weld::mix;

/// The pieces of a random share of the triangles, the same in whatever order the blocks come.
pub(crate) struct Sample {
    /// Each piece with the lot that its triangle drew.
    drawn: Vec<(u64, Piece)>,
    highest_lot: u64,
    capacity: usize,
}

impl Sample {
    pub fn new(limits: &Limits) -> Self {
        // A few hundred pieces for each chunk are enough.
        let highest_lot = u64::MAX / (limits.chunk_triangles / 1024).max(1);
        Self { drawn: Vec::new(), highest_lot, capacity: limits.sample_pieces }
    }

    pub fn add(&mut self, sequence: u32, pieces: &Pieces) {
        for (index, &id) in (0..).zip(&pieces.of_triangle) {
            let lot = mix(mix(u64::from(sequence) << 32 | index));
            if lot <= self.highest_lot {
                self.drawn.push((lot, Piece { triangles: 1, id: lot as u32, ..pieces.pieces[id as usize] }));
            }
        }
        self.thin();
    }

    pub fn merge(&mut self, other: Self) {
        self.highest_lot = self.highest_lot.min(other.highest_lot);
        self.drawn.extend(other.drawn);
        self.drawn.retain(|&(lot, _)| lot <= self.highest_lot);
        self.thin();
    }

    fn thin(&mut self) {
        while self.drawn.len() > self.capacity {
            self.highest_lot /= 2;
            self.drawn.retain(|&(lot, _)| lot <= self.highest_lot);
        }
    }

    pub fn into_pieces(mut self) -> Vec<Piece> {
        self.drawn.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.centre.x.total_cmp(&b.1.centre.x)));
        self.drawn.into_iter().map(|(_, piece)| piece).collect()
    }
}
