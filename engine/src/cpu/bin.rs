//! Where shapes wait between the two phases of a round. Each thread has a bin of its own.
//!
//! A bin holds **batches** of 16 shapes, one in each lane, as these vectors:
//!
//! | Vectors | Hold |
//! |---|---|
//! | 1 | The first row of the picture that the shape reaches, and in the high half the row after its last |
//! | 1 | Its colour, or the number of its query, below [`BACK_FACE`] and its [`DETAIL_SHIFT`]ed detail |
//! | 3 for the depth and for each varying | A plane: the value at the first corner, and its steps across and down |
//! | 2 for each corner | Its x and y in subpixels. The corners run clockwise |

use std::ops::Range;

use super::lanes::*;
use super::targets::{LANE_COLUMNS, LANE_ROWS};

/// Set in the colour of a shape that faces away.
pub(super) const BACK_FACE: i32 = 1 << 24;
/// Above it are seven bits for the opacity of glass, or for the phase of a strand.
pub(super) const DETAIL_SHIFT: u32 = 25;
pub(super) const MAX_CORNERS: usize = 4;
pub(super) const MAX_VARYINGS: usize = 5;

/// What the shapes of a job consist of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Layout {
    pub corners: usize,
    pub varyings: usize,
}

impl Layout {
    /// A surface has the light from the sky and the key light, and that from the lamp at the eye.
    pub const TRIANGLE: Self = Self { corners: 3, varyings: 2 };
    pub const SOLID_STRAND: Self = Self { corners: 4, varyings: 2 };
    /// It has its light, its distance from the middle line, half its width, and the two terms of its cover.
    pub const FAINT_STRAND: Self = Self { corners: 4, varyings: MAX_VARYINGS };
    pub const FIGURE: Self = Self { corners: 4, varyings: 0 };

    const fn first_corner(self) -> usize {
        2 + 3 * (1 + self.varyings)
    }

    pub const fn vectors(self) -> usize {
        self.first_corner() + 2 * self.corners
    }
}

#[derive(Clone, Copy)]
pub(super) struct Batch<'a> {
    pub vectors: &'a [Words],
    pub layout: Layout,
}

impl Batch<'_> {
    /// The lanes whose shapes reach into some rows.
    #[inline(always)]
    pub fn lanes_in<S: Simd>(&self, simd: S, rows: &Range<i32>) -> u32 {
        let own = self.vectors[0].ints(simd);
        bits((own & 0xffff).simd_lt(rows.end) & (own >> 16).simd_gt(rows.start))
    }

    #[inline(always)]
    pub fn colour(&self, lane: usize) -> i32 {
        self.vectors[1].int(lane)
    }

    #[inline(always)]
    pub fn depth<S: Simd>(&self, simd: S, lane: usize) -> Gradient<S> {
        self.plane(simd, 0, lane)
    }

    /// It gives the varying divided by w, which is linear across the picture.
    #[inline(always)]
    pub fn varying<S: Simd>(&self, simd: S, varying: usize, lane: usize) -> Gradient<S> {
        self.plane(simd, 1 + varying, lane)
    }

    #[inline(always)]
    fn plane<S: Simd>(&self, simd: S, plane: usize, lane: usize) -> Gradient<S> {
        let vectors = &self.vectors[2 + 3 * plane..][..3];
        Gradient {
            start: floats(simd, vectors[0].float(lane)),
            across: floats(simd, vectors[1].float(lane)),
            down: floats(simd, vectors[2].float(lane)),
        }
    }

    #[inline(always)]
    pub fn corner<S: Simd>(&self, simd: S, corner: usize) -> [Ints<S>; 2] {
        let vectors = &self.vectors[self.layout.first_corner() + 2 * corner..][..2];
        [vectors[0].ints(simd), vectors[1].ints(simd)]
    }
}

/// A value that is linear across the picture.
#[derive(Clone, Copy)]
pub(super) struct Gradient<S: Simd> {
    pub start: Floats<S>,
    pub across: Floats<S>,
    pub down: Floats<S>,
}

impl<S: Simd> Gradient<S> {
    /// Over the cell whose blocks begin so many pixels across and down from the shape's first corner.
    #[inline(always)]
    pub fn in_cell(&self, simd: S, [x, y]: [Floats<S>; 2]) -> Ramp<S> {
        let columns = to_floats(LANE_COLUMNS.ints(simd));
        let rows = to_floats(LANE_ROWS.ints(simd));
        Ramp {
            at_blocks: Words::of_floats(self.across.mul_add(x, self.down.mul_add(y, self.start))),
            in_block: self.across.mul_add(columns, self.down * rows),
        }
    }
}

/// A value that is linear across a cell: what it is at the corner of each block, and what it gains to each pixel.
pub(super) struct Ramp<S: Simd> {
    pub at_blocks: Words,
    pub in_block: Floats<S>,
}

impl<S: Simd> Ramp<S> {
    #[inline(always)]
    pub fn at(&self, block: usize) -> Floats<S> {
        self.in_block + self.at_blocks.float(block)
    }
}

/// A bin has no room for another batch.
#[derive(Debug)]
pub(super) struct BinFull;

/// The batches of one job.
#[derive(Clone, Default)]
pub(super) struct Binned {
    first_vector: usize,
    batches: Range<usize>,
    /// The rows that any of them reaches.
    pub rows: Range<i32>,
}

pub(super) struct Bin {
    /// Neither list ever grows past its first capacity.
    pub vectors: Vec<Words>,
    /// The rows that each batch reaches, so that a band can skip it without reading it.
    rows: Vec<Range<u16>>,
}

impl Bin {
    /// It takes at most `bytes`.
    pub fn new(bytes: usize) -> Self {
        let least_vectors = Layout::FIGURE.vectors();
        let batches = bytes / (least_vectors * size_of::<Words>() + size_of::<Range<u16>>());
        Self { vectors: Vec::with_capacity(batches * least_vectors), rows: Vec::with_capacity(batches) }
    }

    pub fn clear(&mut self) {
        self.vectors.clear();
        self.rows.clear();
    }

    /// The caller then pushes the batch's vectors.
    #[inline(always)]
    pub fn begin_batch(&mut self, layout: Layout, rows: Range<u16>) -> Result<(), BinFull> {
        if self.vectors.len() + layout.vectors() > self.vectors.capacity() {
            return Err(BinFull);
        }
        self.rows.push(rows);
        Ok(())
    }

    /// Runs `fill`, and returns the batches that it has added.
    pub fn fill(&mut self, fill: impl FnOnce(&mut Self) -> Result<(), BinFull>) -> Result<Binned, BinFull> {
        let first_vector = self.vectors.len();
        let first_batch = self.rows.len();
        fill(self)?;
        let added = &self.rows[first_batch..];
        let first_row = added.iter().map(|rows| rows.start).min().unwrap_or(0);
        let end_row = added.iter().map(|rows| rows.end).max().unwrap_or(0);
        Ok(Binned { first_vector, batches: first_batch..self.rows.len(), rows: first_row.into()..end_row.into() })
    }

    /// Those of a job's batches that reach into some rows.
    #[inline(always)]
    pub fn batches(&self, binned: &Binned, layout: Layout, rows: Range<i32>) -> impl Iterator<Item = Batch<'_>> {
        let all = self.vectors[binned.first_vector..].chunks_exact(layout.vectors());
        let with_rows = all.zip(&self.rows[binned.batches.clone()]);
        with_rows
            .filter(move |(_, own)| i32::from(own.start) < rows.end && i32::from(own.end) > rows.start)
            .map(move |(vectors, _)| Batch { vectors, layout })
    }
}
