//! Finds the blocks of a band that a shape covers, and hands them to a painter.
//!
//! Each edge has a whole number at every pixel, which is linear across the picture and is not negative inside the shape.
//! The method is Pineda's, *A Parallel Algorithm for Polygon Rasterization* (1988).
//!
//! ```text
//!   ┌────┬────┬────┬────┐   One vector holds an edge's numbers at the corners of a cell's 16 blocks. A block is
//!   │    │  ▗▟│█▛  │    │   skipped if its best pixel is outside an edge or the shape's box, or if the shape's
//!   ├────┼▗▟██┼▘───┼────┤   nearest depth in it is behind the block's farthest. In any other block, a second
//!   │  ▗▟│█▛▘ │    │    │   vector adds the steps to the 16 pixels.
//!   └────┴────┴────┴────┘
//! ```
//!
//! The numbers wrap, but are right wherever they fit 32 bits. They do near a shape of at most `clip::MAX_DOUBLE_AREA`, and
//! only cells within a band's height of the shape are visited.

use std::ops::Range;

use super::bin::{Batch, MAX_CORNERS};
use super::lanes::*;
use super::projection::{SUBPIXEL_BITS, SUBPIXELS};
use super::targets::{BLOCK_SIDE, CELL_SIDE, Cell, Grid, LANE_COLUMNS, LANE_ROWS};

/// Finding a cell's farthest depths costs about as much as painting three blocks, so it waits until this many have been.
const BLOCKS_BETWEEN_FINDS: u32 = 24;
/// A shape's box within a band is found in floats, and is widened by more than their error.
const BOX_SLACK_PIXELS: f32 = 1.0 / 32.0;
const LAST_IN_BLOCK: i32 = BLOCK_SIDE - 1;

/// One sample of each pixel in the rows of a band.
pub(super) struct Canvas<'a> {
    pub cells: &'a mut [Cell],
    pub grid: Grid,
    pub rows: Range<i32>,
    /// In subpixels from the pixel's centre.
    pub sample_offset: [i32; 2],
    /// Whether blocks in which a shape is wholly hidden are skipped.
    pub skips_hidden: bool,
}

/// The pixels of one block that a shape covers.
pub(super) struct Fragments<'a, S: Simd> {
    pub cell: &'a mut Cell,
    /// The cell's place in its band, and its first pixel in the picture.
    pub cell_index: usize,
    pub cell_corner: [i32; 2],
    pub block: usize,
    pub is_covered: Mask<S>,
    pub depth: Floats<S>,
}

pub(super) trait Painter<S: Simd> {
    /// What it needs to know of one shape in one cell.
    type Shape;

    fn writes_depth(&self) -> bool;

    #[inline(always)]
    fn writes_anything(&self) -> bool {
        true
    }

    /// The cell's blocks begin at `offsets`, in pixels across and down from the shape's first corner.
    fn shape(&self, simd: S, batch: &Batch, lane: usize, offsets: [Floats<S>; 2]) -> Self::Shape;

    /// Returns the fragments that have passed.
    fn paint(&mut self, simd: S, shape: &Self::Shape, fragments: Fragments<S>) -> Mask<S>;

    /// Hears how many fragments of a shape have passed in the band.
    fn count(&mut self, batch: &Batch, lane: usize, fragments: u32);
}

/// One edge of each shape of a batch.
#[derive(Clone, Copy, Default)]
struct Edges {
    /// What its number gains with each pixel.
    across: Words,
    down: Words,
    /// Its number at the corner of the shape's first cell.
    start: Words,
    /// The most that the number falls short of its best at a block's corner, as a negative number.
    least_at_corner: Words,
}

/// A batch as one canvas sees it.
#[derive(Default)]
pub(super) struct Prepared {
    edges: [Edges; MAX_CORNERS],
    /// The first and the last pixel of each shape's box within the band.
    first: [Words; 2],
    last: [Words; 2],
    /// The first corner, in pixels.
    anchor: [Words; 2],
}

impl Prepared {
    /// Returns the lanes that have any pixel in their box.
    #[inline(never)]
    fn prepare<S: Simd>(&mut self, simd: S, batch: &Batch, canvas: &Canvas) -> u32 {
        let corners = batch.layout.corners;
        let [top, bottom] = [canvas.rows.start, canvas.rows.end - 1];
        let [sample_x, sample_y] = canvas.sample_offset;
        vectorised!(simd, {
            let mut points = [[ints(simd, 0); 2]; MAX_CORNERS + 1];
            for (index, point) in points.iter_mut().enumerate().take(corners + 1) {
                let [x, y] = batch.corner(simd, if index == corners { 0 } else { index });
                *point = [x - sample_x, y - sample_y];
            }
            let mut columns = [floats(simd, f32::INFINITY), floats(simd, f32::NEG_INFINITY)];
            let mut rows = [points[0][1]; 2];
            for ends in points[..=corners].windows(2) {
                widen_to_edge(
                    simd,
                    &mut columns,
                    [in_pixels(ends[0]), in_pixels(ends[1])],
                    [top as f32, bottom as f32],
                );
                rows = [rows[0].min(ends[1][1]), rows[1].max(ends[1][1])];
            }
            let left = (columns[0] - BOX_SLACK_PIXELS).ceil().max(0.0);
            let right = (columns[1] + BOX_SLACK_PIXELS).floor().min((canvas.grid.size[0] - 1) as f32);
            let first = [truncated(left), ((rows[0] + ((1 << SUBPIXEL_BITS) - 1)) >> SUBPIXEL_BITS).max(top)];
            let last = [truncated(right), (rows[1] >> SUBPIXEL_BITS).min(bottom)];
            let cell_corner = [first[0] & -CELL_SIDE, first[1] & -CELL_SIDE];
            for (edges, ends) in self.edges.iter_mut().zip(points[..=corners].windows(2)) {
                *edges = Edges::new(simd, ends[0], ends[1], cell_corner);
            }
            self.edges[corners..].fill(Edges::default());
            let anchor = in_pixels(points[0]);
            self.first = [Words::of_ints(first[0]), Words::of_ints(first[1])];
            self.last = [Words::of_ints(last[0]), Words::of_ints(last[1])];
            self.anchor = [Words::of_floats(anchor[0]), Words::of_floats(anchor[1])];
            bits(left.simd_le(right) & first[1].simd_le(last[1]))
        })
    }
}

#[inline(always)]
fn in_pixels<S: Simd>([x, y]: [Ints<S>; 2]) -> [Floats<S>; 2] {
    [to_floats(x) * SUBPIXELS.recip(), to_floats(y) * SUBPIXELS.recip()]
}

/// Widens `columns` to the part of an edge that lies between two rows.
#[inline(always)]
fn widen_to_edge<S: Simd>(simd: S, columns: &mut [Floats<S>; 2], ends: [[Floats<S>; 2]; 2], [top, bottom]: [f32; 2]) {
    let [[from_x, from_y], [to_x, to_y]] = ends;
    let slope = from_y.simd_eq(to_y).select(floats(simd, 0.0), (to_x - from_x) / (to_y - from_y));
    let one_end = (from_y.max(top).min(bottom) - from_y).mul_add(slope, from_x);
    let other_end = (to_y.max(top).min(bottom) - to_y).mul_add(slope, to_x);
    let is_between = from_y.min(to_y).simd_le(bottom) & from_y.max(to_y).simd_ge(top);
    columns[0] = is_between.select(columns[0].min(one_end.min(other_end)), columns[0]);
    columns[1] = is_between.select(columns[1].max(one_end.max(other_end)), columns[1]);
}

impl Edges {
    /// The exact number would count square subpixels. From pixel to pixel it changes only by multiples of a pixel's
    /// subpixels, so it is divided by those, and rounding down keeps its sign.
    #[inline(always)]
    fn new<S: Simd>(simd: S, from: [Ints<S>; 2], to: [Ints<S>; 2], [x, y]: [Ints<S>; 2]) -> Self {
        const HALF_PIXEL: i32 = 1 << (SUBPIXEL_BITS - 1);
        let across = from[1] - to[1];
        let down = to[0] - from[0];
        let pixel = [(from[0] + HALF_PIXEL) >> SUBPIXEL_BITS, (from[1] + HALF_PIXEL) >> SUBPIXEL_BITS];
        let rest = [from[0] - (pixel[0] << SUBPIXEL_BITS), from[1] - (pixel[1] << SUBPIXEL_BITS)];
        // A sample that lies exactly on a right or a bottom edge is outside.
        let is_right_or_bottom = across.simd_lt(0) | (across.simd_eq(0) & down.simd_lt(0));
        let bias = is_right_or_bottom.select(ints(simd, -1), ints(simd, 0));
        let at_pixel = (bias - across * rest[0] - down * rest[1]) >> SUBPIXEL_BITS;
        Self {
            across: Words::of_ints(across),
            down: Words::of_ints(down),
            start: Words::of_ints(at_pixel + across * (x - pixel[0]) + down * (y - pixel[1])),
            least_at_corner: Words::of_ints((across.max(0) + down.max(0)) * -LAST_IN_BLOCK),
        }
    }
}

/// Paints the shapes of some batches, in their order. They have at most `EDGES` edges.
#[inline(never)]
pub(super) fn scan<'a, S: Simd, P: Painter<S>, const EDGES: usize>(
    simd: S,
    batches: impl Iterator<Item = Batch<'a>>,
    prepared: &mut Prepared,
    canvas: &mut Canvas,
    painter: &mut P,
) {
    vectorised!(simd, {
        for batch in batches {
            let lanes = batch.lanes_in(simd, &canvas.rows);
            if lanes != 0 {
                for lane in SetLanes(lanes & prepared.prepare(simd, &batch, canvas)) {
                    scan_shape::<S, P, EDGES>(simd, &batch, lane, prepared, canvas, painter);
                }
            }
        }
    })
}

#[inline(always)]
fn scan_shape<S: Simd, P: Painter<S>, const EDGES: usize>(
    simd: S,
    batch: &Batch,
    lane: usize,
    prepared: &Prepared,
    canvas: &mut Canvas,
    painter: &mut P,
) {
    let lane_columns = LANE_COLUMNS.ints(simd);
    let lane_rows = LANE_ROWS.ints(simd);
    // For each edge: the least number at a block's corner with which each pixel is inside, and the numbers at the
    // corners of the blocks in the first cell of a row.
    let mut least_for_pixels = [ints(simd, 0); EDGES];
    let mut at_row_start = [ints(simd, 0); EDGES];
    for (edge, edges) in prepared.edges[..EDGES].iter().enumerate() {
        let steps = lane_columns * edges.across.int(lane) + lane_rows * edges.down.int(lane);
        least_for_pixels[edge] = -steps;
        at_row_start[edge] = (steps << BLOCK_SIDE.ilog2()) + edges.start.int(lane);
    }
    let [left, top] = [prepared.first[0].int(lane), prepared.first[1].int(lane)];
    let [right, bottom] = [prepared.last[0].int(lane), prepared.last[1].int(lane)];
    let anchor = [prepared.anchor[0].float(lane), prepared.anchor[1].float(lane)];
    let block_columns = lane_columns * BLOCK_SIDE;
    let block_rows = lane_rows * BLOCK_SIDE;
    let depth = batch.depth(simd, lane);
    // The most that the depth gains within a block. It is rounded as the depth of that very pixel is.
    let last = floats(simd, LAST_IN_BLOCK as f32);
    let most_gain = depth.across.max(0.0).mul_add(last, depth.down.max(0.0) * last);
    let most_gain = if canvas.skips_hidden { most_gain } else { floats(simd, f32::INFINITY) };
    let mut passed = 0;

    let first_x = left & -CELL_SIDE;
    let mut y = top & -CELL_SIDE;
    let mut first_in_row = (y - canvas.rows.start) as usize / LANES * canvas.grid.columns + first_x as usize / LANES;
    loop {
        let rows = block_rows + y;
        let is_in_rows = rows.simd_ge(top - LAST_IN_BLOCK) & rows.simd_le(bottom);
        let offset_y = to_floats(rows) - anchor[1];
        let mut at_corners = at_row_start;
        let mut columns = block_columns + first_x;
        for cell_index in first_in_row..first_in_row + (right - first_x) as usize / LANES + 1 {
            let cell = &mut canvas.cells[cell_index];
            let offsets = [to_floats(columns) - anchor[0], offset_y];
            let depth = depth.in_cell(simd, offsets);
            let mut may_show = is_in_rows & columns.simd_ge(left - LAST_IN_BLOCK) & columns.simd_le(right);
            let mut corners = [Words::default(); EDGES];
            for (edge, edges) in prepared.edges[..EDGES].iter().enumerate() {
                may_show &= at_corners[edge].simd_ge(edges.least_at_corner.int(lane));
                corners[edge] = Words::of_ints(at_corners[edge]);
                at_corners[edge] += ints(simd, edges.across.int(lane)) << CELL_SIDE.ilog2();
            }
            may_show &= (depth.at_blocks.floats(simd) + most_gain).simd_ge(cell.farthest.floats(simd));
            let blocks = bits(may_show);
            if blocks != 0 {
                let shape = painter.shape(simd, batch, lane, offsets);
                let cell_corner = [first_x + (cell_index - first_in_row) as i32 * CELL_SIDE, y];
                for block in SetLanes(blocks) {
                    let mut is_covered = least_for_pixels[0].simd_le(corners[0].int(block));
                    for edge in 1..EDGES {
                        is_covered &= least_for_pixels[edge].simd_le(corners[edge].int(block));
                    }
                    let fragments =
                        Fragments { cell, cell_index, cell_corner, block, is_covered, depth: depth.at(block) };
                    passed += bits(painter.paint(simd, &shape, fragments)).count_ones();
                }
                if painter.writes_anything() {
                    cell.is_blank = 0;
                }
                if painter.writes_depth() {
                    cell.written_blocks += blocks.count_ones();
                    if cell.written_blocks >= BLOCKS_BETWEEN_FINDS {
                        cell.find_farthest(simd);
                    }
                }
            }
            columns += CELL_SIDE;
        }
        y += CELL_SIDE;
        if y > bottom {
            break;
        }
        first_in_row += canvas.grid.columns;
        for (at_start, edges) in at_row_start.iter_mut().zip(&prepared.edges) {
            *at_start += ints(simd, edges.down.int(lane)) << CELL_SIDE.ilog2();
        }
    }
    painter.count(batch, lane, passed);
}
