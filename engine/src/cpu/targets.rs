//! The render targets. Each is a layer of cells, row by row.

use bytemuck::{Pod, Zeroable};
use catwalk_shaders::MULTISAMPLES;

use super::lanes::*;
use crate::backend::{Effects, Patch};

pub(super) const BLOCK_SIDE: i32 = 4;
pub(super) const CELL_SIDE: i32 = 16;
pub(super) const SAMPLES: usize = MULTISAMPLES as usize;
/// The place of each pixel in a block, and of each block in a cell.
pub(super) const LANE_COLUMNS: Words = Words([0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3]);
pub(super) const LANE_ROWS: Words = Words([0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3]);

/// One word for each pixel of a cell, block by block.
pub(super) type Plane = [Words; LANES];

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Cell {
    /// Beyond the picture's edge it is infinite, so that nothing passes the test there.
    pub depth: Plane,
    pub colour: Plane,
    /// No pixel of each block is farther than this.
    pub farthest: Words,
    /// How many blocks have had their depth written since `farthest` was found.
    pub written_blocks: u32,
    /// 1 if nothing has been painted since it was cleared, and otherwise 0.
    pub is_blank: u32,
    unused: [u32; LANES - 2],
}

impl Cell {
    /// Without a `colour`, the colours stay. `room` is how many pixels of the picture lie right of and below its corner.
    #[inline(always)]
    pub fn clear<S: Simd>(&mut self, simd: S, colour: Option<i32>, room: [i32; 2]) {
        if self.is_blank != 0 {
            return;
        }
        if let Some(colour) = colour {
            self.colour = [Words([colour; LANES]); LANES];
            self.is_blank = 1;
        }
        self.depth = [Words::zeroed(); LANES];
        self.farthest = Words::of_floats(floats(simd, f32::NEG_INFINITY));
        self.written_blocks = 0;
        if room[0] < CELL_SIDE || room[1] < CELL_SIDE {
            for (block, depth) in self.depth.iter_mut().enumerate() {
                let [x, y] = pixels_in_cell(simd, block);
                let is_inside = x.simd_lt(room[0]) & y.simd_lt(room[1]);
                *depth = Words::of_floats(is_inside.select(floats(simd, 0.0), floats(simd, f32::INFINITY)));
            }
        }
    }

    /// Finds `farthest` anew. Each step halves the lanes that stand for a block.
    #[inline(always)]
    pub fn find_farthest<S: Simd>(&mut self, simd: S) {
        let mut least = [floats(simd, 0.0); LANES / 2];
        for (index, least) in least.iter_mut().enumerate() {
            *least = least_of_pairs(self.depth[2 * index].floats(simd), self.depth[2 * index + 1].floats(simd));
        }
        for count in [4, 2, 1] {
            for index in 0..count {
                least[index] = least_of_pairs(least[2 * index], least[2 * index + 1]);
            }
        }
        self.farthest = Words::of_floats(least[0]);
        self.written_blocks = 0;
    }
}

#[inline(always)]
fn least_of_pairs<S: Simd>(first: Floats<S>, second: Floats<S>) -> Floats<S> {
    let (even, odd) = first.deinterleave(second);
    even.min(odd)
}

/// The columns and the rows of a block's pixels, from the corner of its cell.
#[inline(always)]
pub(super) fn pixels_in_cell<S: Simd>(simd: S, block: usize) -> [Ints<S>; 2] {
    [
        LANE_COLUMNS.ints(simd) + BLOCK_SIDE * LANE_COLUMNS.int(block),
        LANE_ROWS.ints(simd) + BLOCK_SIDE * LANE_ROWS.int(block),
    ]
}

/// How a picture is divided into cells.
#[derive(Clone, Copy)]
pub(super) struct Grid {
    /// In pixels.
    pub size: [i32; 2],
    pub columns: usize,
    pub rows: usize,
}

impl Grid {
    pub fn new(size: [u32; 2]) -> Self {
        let [columns, rows] = size.map(|side| side.div_ceil(CELL_SIDE as u32) as usize);
        Self { size: size.map(|side| side as i32), columns, rows }
    }

    pub fn cells(&self) -> usize {
        self.columns * self.rows
    }

    /// The cell that holds a pixel, the block in that cell, and the lane in that block.
    #[inline(always)]
    pub fn place_of(&self, x: usize, y: usize) -> (usize, usize, usize) {
        (y / 16 * self.columns + x / 16, y / 4 % 4 * 4 + x / 4 % 4, y % 4 * 4 + x % 4)
    }

    /// How many words the depths take as plain rows, with room at both ends for reading past a row's end.
    pub fn row_depth_words(&self) -> usize {
        self.cells() * LANES * LANES + 2 * self.row_depth_margin()
    }

    pub fn row_depth_margin(&self) -> usize {
        self.columns * LANES
    }
}

/// Those that the effects do not need are empty.
pub(super) struct Targets {
    pub grid: Grid,
    /// One sample a pixel. It is drawn into, or else resolved into from `samples`.
    pub picture: Vec<Cell>,
    pub samples: [Vec<Cell>; SAMPLES],
    /// For glass, the sum of its weights and its mean colour. For caps, four sums of 16 bits.
    pub sums: Vec<Cell>,
    /// The depth of the nearest ghost.
    pub ghosts: Vec<Cell>,
    /// The picture with edges and ambient shade, or the mean of several such pictures.
    pub shaded: Vec<Plane>,
    /// The picture's depths in plain rows, from which ambient shade reads.
    pub row_depths: Vec<f32>,
}

impl Targets {
    pub fn bytes(size: [u32; 2], effects: Effects) -> u64 {
        let grid = Grid::new(size);
        let samples = usize::from(effects.multisampling) * SAMPLES;
        let layers = 1 + samples + usize::from(effects.has_sums_target()) + usize::from(effects.ghosts);
        let shading_bytes = grid.cells() * size_of::<Plane>() + grid.row_depth_words() * size_of::<f32>();
        (layers * grid.cells() * size_of::<Cell>() + usize::from(effects.has_shaded_target()) * shading_bytes) as u64
    }

    pub fn new(size: [u32; 2], effects: Effects) -> Self {
        let grid = Grid::new(size);
        let layer = |is_needed: bool| vec![Cell::zeroed(); usize::from(is_needed) * grid.cells()];
        let is_shaded = usize::from(effects.has_shaded_target());
        Self {
            grid,
            picture: layer(true),
            samples: [effects.multisampling; SAMPLES].map(layer),
            sums: layer(effects.has_sums_target()),
            ghosts: layer(effects.ghosts),
            shaded: vec![Plane::zeroed(); is_shaded * grid.cells()],
            row_depths: vec![0.0; is_shaded * grid.row_depth_words()],
        }
    }

    /// Calls `write` with each pixel of a row of the finished picture, and with its place in `row`.
    #[inline]
    pub fn copy_row<T>(&self, y: usize, is_shaded: bool, row: &mut [T], write: impl Fn(&mut T, i32)) {
        let (first_cell, first_block, first_lane) = self.grid.place_of(0, y);
        let width = row.len().min(self.grid.size[0] as usize);
        for (cell, pixels) in (first_cell..).zip(row[..width].chunks_mut(CELL_SIDE as usize)) {
            let plane = self.shaded.get(cell).filter(|_| is_shaded).unwrap_or(&self.picture[cell].colour);
            let mut colours = [0; LANES];
            for (four, block) in colours.as_chunks_mut::<4>().0.iter_mut().zip(&plane[first_block..]) {
                four.copy_from_slice(&block.0[first_lane..][..4]);
            }
            for (pixel, colour) in pixels.iter_mut().zip(colours) {
                write(pixel, colour);
            }
        }
    }

    pub fn depths(&self, patch: Patch) -> Vec<f32> {
        let [columns, rows] = [0, 1].map(|axis| patch.corner[axis]..patch.corner[axis] + patch.size[axis]);
        let mut depths = Vec::with_capacity(patch.pixels());
        for y in rows {
            depths.extend(columns.clone().map(|x| {
                let (cell, block, lane) = self.grid.place_of(x as usize, y as usize);
                self.picture[cell].depth[block].float(lane)
            }));
        }
        depths
    }
}
