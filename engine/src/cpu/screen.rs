//! The passes that read a pixel's neighbours: ghosts, edges and ambient shade, as screen.wgsl has them.

use catwalk_shaders::*;
use fearless_simd::Level;

use super::ambient::{Ambient, pixels_per_depth};
use super::colour::{FULL, OPAQUE, alpha_of, from_rgb, rgb_of};
use super::lanes::*;
use super::targets::{BLOCK_SIDE, CELL_SIDE, Cell, Grid, LANE_COLUMNS, LANE_ROWS, Plane, Targets};
use super::threads::Threads;

/// The depths of a layer, for reading round a block.
#[derive(Clone, Copy)]
struct Depths<'a> {
    cells: &'a [Cell],
    grid: Grid,
    screen: &'a ScreenConstants,
}

/// A block's depths, and how many pixel widths nearer its neighbours are on both sides.
struct Relief<S: Simd> {
    depth: Floats<S>,
    across: [Floats<S>; 2],
    down: [Floats<S>; 2],
}

impl Depths<'_> {
    /// Of the block that holds a pixel, or of the nearest one within the picture.
    #[inline(always)]
    fn block<S: Simd>(&self, simd: S, x: i32, y: i32) -> Floats<S> {
        let [width, height] = self.grid.size;
        let (cell, block, _) = self.grid.place_of(x.min(width - 1).max(0) as usize, y.min(height - 1).max(0) as usize);
        self.cells[cell].depth[block].floats(simd)
    }

    /// Of the block that begins at a pixel. A pair of neighbours that would leave the picture has the heights 0.
    #[inline(always)]
    fn relief<S: Simd>(&self, simd: S, [x, y]: [i32; 2]) -> Relief<S> {
        let depth = self.block(simd, x, y);
        let in_block = LANE_COLUMNS.ints(simd);
        let left = self.block(simd, x - BLOCK_SIDE, y).rotate_elements_left::<3>();
        let left = in_block.simd_eq(0).select(left, depth.rotate_elements_right::<1>());
        let right = self.block(simd, x + BLOCK_SIDE, y).rotate_elements_right::<3>();
        let right = in_block.simd_eq(BLOCK_SIDE - 1).select(right, depth.rotate_elements_left::<1>());
        let above = self.block(simd, x, y - BLOCK_SIDE).slide::<12>(depth);
        let below = depth.slide::<4>(self.block(simd, x, y + BLOCK_SIDE));

        let scale = pixels_per_depth(simd, self.screen, depth);
        let columns = in_block + x;
        let rows = LANE_ROWS.ints(simd) + y;
        let has_sides = columns.simd_gt(0) & columns.simd_lt(self.grid.size[0] - 1);
        let has_ends = rows.simd_gt(0) & rows.simd_lt(self.grid.size[1] - 1);
        let zero = floats(simd, 0.0);
        Relief {
            depth,
            across: [has_sides.select((left - depth) * scale, zero), has_sides.select((right - depth) * scale, zero)],
            down: [has_ends.select((above - depth) * scale, zero), has_ends.select((below - depth) * scale, zero)],
        }
    }
}

/// 1 just behind a step in depth of so many pixel widths.
#[inline(always)]
fn edge<S: Simd>(step: Floats<S>) -> Floats<S> {
    let [least, full] = EDGE_STEP_PIXELS;
    let share = saturated((step - least) * (full - least).recip());
    share * share * share.mul_add(-2.0, 3.0)
}

/// The first pixel of a block in the cell with these coordinates.
#[inline(always)]
fn corner_of(column: usize, row: usize, block: usize) -> [i32; 2] {
    [
        column as i32 * CELL_SIDE + LANE_COLUMNS.int(block) * BLOCK_SIDE,
        row as i32 * CELL_SIDE + LANE_ROWS.int(block) * BLOCK_SIDE,
    ]
}

/// Blends the nearest ghost over each pixel where it is in front of the picture.
pub(super) fn blend_ghosts(level: Level, threads: &Threads, targets: &mut Targets, screen: &ScreenConstants) {
    let ghosts = Depths { cells: &targets.ghosts, grid: targets.grid, screen };
    threads.for_each(targets.picture.chunks_mut(ghosts.grid.columns).enumerate(), |(row, cells)| {
        dispatch!(level, simd => blend_ghosts_in_row(simd, ghosts, row, cells));
    });
}

#[inline(always)]
fn blend_ghosts_in_row<S: Simd>(simd: S, ghosts: Depths, row: usize, cells: &mut [Cell]) {
    for (column, cell) in cells.iter_mut().enumerate() {
        if ghosts.cells[row * ghosts.grid.columns + column].is_blank != 0 {
            continue;
        }
        cell.is_blank = 0;
        for block in 0..LANES {
            let Relief { depth, across, down } = ghosts.relief(simd, corner_of(column, row, block));
            // Of two neighbours, the nearer in depth is the more likely to be on the same surface.
            let slopes = [across[0].abs().min(across[1].abs()), down[0].abs().min(down[1].abs())];
            let cosine = 1.0 / slopes[0].mul_add(slopes[0], slopes[1].mul_add(slopes[1], 1.0)).sqrt();
            let outline = edge(-(across[0] + across[1]).min(down[0] + down[1]));
            let shade = cosine.max(outline).mul_add(1.0 - GHOST_GRAZING_SHADE, GHOST_GRAZING_SHADE);
            let opacity = outline.mul_add(GHOST_EDGE_OPACITY, GHOST_OPACITY);

            let behind = cell.colour[block].ints(simd);
            let ghost = Vectors::splat(simd, &GHOST_COLOUR) * (shade * FULL);
            let rgb = (ghost - rgb_of(behind)).mul_add(opacity, rgb_of(behind));
            let alpha = (1.0 - alpha_of(behind)).mul_add(opacity, alpha_of(behind));
            let blended = from_rgb(rgb) | (truncated(alpha.mul_add(FULL, 0.5)) << 24);
            let is_in_front = depth.simd_gt(cell.depth[block].floats(simd));
            cell.colour[block] = Words::of_ints(is_in_front.select(blended, behind));
        }
    }
}

/// What shading reads.
struct Shading<'a> {
    picture: Depths<'a>,
    /// The layers in which edges are found. With several samples, finding them in one would put back the jagged steps.
    layers: Vec<Depths<'a>>,
    /// Missing if the picture is only added to the mean.
    ambient: Option<Ambient<'a>>,
    /// The picture's share of that mean.
    share: f32,
}

/// Adds the picture to the mean of `samples_before` others in the shaded target, with edges and ambient shade if `shading`.
pub(super) fn shade(
    level: Level,
    threads: &Threads,
    targets: &mut Targets,
    screen: &ScreenConstants,
    shading: bool,
    is_multisampled: bool,
    samples_before: u32,
) {
    let Targets { grid, picture, samples, shaded, row_depths, .. } = targets;
    let grid = *grid;
    if shading {
        let rows = row_depths[grid.row_depth_margin()..].chunks_mut(grid.columns * LANES * LANES);
        threads.for_each(picture.chunks(grid.columns).zip(rows), |(cells, rows)| {
            dispatch!(level, simd => copy_depths(simd, cells, rows));
        });
    }
    let depths = |cells| Depths { cells, grid, screen };
    let layers = if is_multisampled { &samples[..] } else { std::slice::from_ref(&*picture) };
    let shading = Shading {
        picture: depths(picture),
        layers: layers.iter().map(|layer| depths(layer)).collect(),
        ambient: shading.then(|| Ambient::new(grid, row_depths, samples_before)),
        share: (samples_before as f32 + 1.0).recip(),
    };
    threads.for_each(shaded.chunks_mut(grid.columns).enumerate(), |(row, planes)| {
        dispatch!(level, simd => {
            for (column, plane) in planes.iter_mut().enumerate() {
                shading.shade_cell(simd, column, row, plane);
            }
        });
    });
}

/// From a row of cells to its 16 rows of pixels.
#[inline(always)]
fn copy_depths<S: Simd>(simd: S, cells: &[Cell], rows: &mut [f32]) {
    let width = cells.len() * LANES;
    for (column, cell) in cells.iter().enumerate() {
        for (strip, [a, b, c, d]) in cell.depth.as_chunks().0.iter().enumerate() {
            for (row, depths) in transposed([a.ints(simd), b.ints(simd), c.ints(simd), d.ints(simd)]).iter().enumerate()
            {
                let start = (strip * BLOCK_SIDE as usize + row) * width + column * LANES;
                depths.bitcast::<Floats<S>>().store_slice(&mut rows[start..][..LANES]);
            }
        }
    }
}

impl Shading<'_> {
    #[inline(always)]
    fn shade_cell<S: Simd>(&self, simd: S, column: usize, row: usize, shaded: &mut Plane) {
        let cell = &self.picture.cells[row * self.picture.grid.columns + column];
        let ambient = self.ambient.as_ref().filter(|_| cell.is_blank == 0);
        if ambient.is_none() && self.share == 1.0 {
            *shaded = cell.colour;
            return;
        }
        for first_block in (0..LANES).step_by(BLOCK_SIDE as usize) {
            let mut occlusions = [ints(simd, 0); BLOCK_SIDE as usize];
            if let Some(ambient) = ambient {
                let [x, top] = corner_of(column, row, first_block);
                for (y, occlusion) in (top..self.picture.grid.size[1]).zip(&mut occlusions) {
                    *occlusion = ambient.occlusion(simd, self.picture.screen, [x, y]).bitcast();
                }
            }
            for (block, occlusion) in (first_block..).zip(transposed(occlusions)) {
                let drawn = cell.colour[block].ints(simd);
                let mut rgb = rgb_of(drawn);
                if ambient.is_some() {
                    let open = occlusion.bitcast::<Floats<S>>().mul_add(-AMBIENT_STRENGTH, OPEN_BRIGHTNESS);
                    let shade = open * self.edges(simd, corner_of(column, row, block)).mul_add(-EDGE_STRENGTH, 1.0);
                    // Behind glass, the shade shows only as far as the surface does.
                    let shade = (shade - 1.0).mul_add(alpha_of(drawn), 1.0);
                    rgb = rgb * cell.depth[block].floats(simd).simd_gt(0.0).select(shade, floats(simd, 1.0));
                }
                if self.share < 1.0 {
                    let before = rgb_of(shaded[block].ints(simd));
                    let held = Vectors::new(rgb.x.min(FULL), rgb.y.min(FULL), rgb.z.min(FULL));
                    rgb = (held - before).mul_add(floats(simd, self.share), before);
                }
                shaded[block] = Words::of_ints(from_rgb(rgb) | OPAQUE);
            }
        }
    }

    /// The share of each pixel's samples that lie just behind a step in depth.
    #[inline(always)]
    fn edges<S: Simd>(&self, simd: S, corner: [i32; 2]) -> Floats<S> {
        let mut edges = floats(simd, 0.0);
        for layer in &self.layers {
            let Relief { depth, across, down } = layer.relief(simd, corner);
            edges = depth.simd_gt(0.0).select(edges + edge((across[0] + across[1]).max(down[0] + down[1])), edges);
        }
        edges * (self.layers.len() as f32).recip()
    }
}
