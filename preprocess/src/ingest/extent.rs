//! How large a model is without the empty space between it and its strays.

use crate::partition::pieces::Piece;

/// A block leaves this many of its gaps open on each axis, which bounds the memory.
const GAPS_PER_BLOCK: usize = 15;

type Interval = [f64; 2];

/// The stretches of each axis that hold geometry, in order. They do not depend on the order in which blocks come.
#[derive(Default)]
pub(crate) struct Extent([Vec<Interval>; 3]);

/// Joins each interval to the one before it, if they are at most `gap` apart.
fn join(intervals: &mut Vec<Interval>, gap: f64) {
    intervals.dedup_by(|next, last| {
        let touches = next[0] - last[1] <= gap && last[0] - next[1] <= gap;
        if touches {
            *last = [last[0].min(next[0]), last[1].max(next[1])];
        }
        touches
    });
}

fn unite(intervals: &mut Vec<Interval>) {
    // Neighbours in the source mostly overlap, which leaves little to sort.
    join(intervals, 0.0);
    intervals.sort_by(|a, b| a[0].total_cmp(&b[0]));
    join(intervals, 0.0);
}

fn gaps(intervals: &[Interval]) -> impl Iterator<Item = f64> {
    intervals.windows(2).map(|pair| pair[1][0] - pair[0][1])
}

impl Extent {
    pub fn add(&mut self, pieces: &[Piece]) {
        self.merge(Self([0, 1, 2].map(|axis| {
            let along = |piece: &Piece| [piece.bounds().min[axis], piece.bounds().max[axis]];
            let mut intervals = Vec::from_iter(pieces.iter().map(along));
            unite(&mut intervals);
            let mut widest = Vec::from_iter(gaps(&intervals));
            widest.sort_by(|a, b| b.total_cmp(a));
            join(&mut intervals, widest.get(GAPS_PER_BLOCK).copied().unwrap_or(0.0));
            intervals
        })));
    }

    pub fn merge(&mut self, other: Self) {
        for (intervals, more) in self.0.iter_mut().zip(other.0) {
            intervals.extend(more);
            unite(intervals);
        }
    }

    /// The longest side of the model's box, less each gap that is wider than all the geometry together.
    pub fn length(&self) -> f64 {
        let filled = self.0.each_ref().map(|intervals| intervals.iter().map(|[from, to]| to - from).sum::<f64>());
        let widest_gap = filled.into_iter().fold(0.0, f64::max);
        let side = |axis: usize| filled[axis] + gaps(&self.0[axis]).filter(|&gap| gap <= widest_gap).sum::<f64>();
        (0..3).map(side).fold(0.0, f64::max)
    }
}
