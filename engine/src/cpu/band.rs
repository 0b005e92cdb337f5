//! The second phase of a round: one band of the targets gets the work of every job, in order.

use std::ops::Range;

use super::bin::{Bin, Binned};
use super::colour::{Channels, OPAQUE, UNIT_FACTOR, alpha_of, from_rgb, rgb_of};
use super::jobs::{Drawing, Target};
use super::lanes::*;
use super::paint::{FaintPainter, OtherPainter, Paint, QueryPainter, SurfacePainter};
use super::projection::{Projection, sample_offset};
use super::scan::{Canvas, Prepared, scan};
use super::targets::{CELL_SIDE, Cell, Grid, SAMPLES, Targets};

/// Some whole rows of cells in each target.
pub(super) struct Band<'a> {
    grid: Grid,
    /// In pixels, and within the picture.
    pub rows: Range<i32>,
    picture: &'a mut [Cell],
    samples: [&'a mut [Cell]; SAMPLES],
    sums: &'a mut [Cell],
    ghosts: &'a mut [Cell],
}

/// What a thread needs for painting, and what it has counted.
#[derive(Default)]
pub(super) struct Brush {
    prepared: Prepared,
    /// By the number of the query.
    pub samples: Vec<u64>,
    pub fragments: u64,
}

/// A job's shapes, and how to paint them.
pub(super) struct Stroke<'a> {
    pub drawing: &'a Drawing,
    pub bin: &'a Bin,
    pub binned: &'a Binned,
    pub projection: &'a Projection,
    pub skips_hidden: bool,
}

/// Divides the targets into bands of so many rows of cells.
pub(super) fn bands(targets: &mut Targets, cell_rows: usize) -> impl Iterator<Item = Band<'_>> + Send {
    let Targets { grid, picture, samples, sums, ghosts, .. } = targets;
    let (grid, cells) = (*grid, cell_rows * grid.columns);
    let height = cell_rows as i32 * CELL_SIDE;
    let mut samples = samples.each_mut().map(|layer| layer.chunks_mut(cells));
    let mut sums = sums.chunks_mut(cells);
    let mut ghosts = ghosts.chunks_mut(cells);
    (0..).zip(picture.chunks_mut(cells)).map(move |(index, picture)| Band {
        grid,
        rows: index * height..grid.size[1].min((index + 1) * height),
        picture,
        samples: samples.each_mut().map(|layer| layer.next().unwrap_or_default()),
        sums: sums.next().unwrap_or_default(),
        ghosts: ghosts.next().unwrap_or_default(),
    })
}

impl<'a> Band<'a> {
    /// The layers of a target, and the sums unless they are that target.
    fn layers(&mut self, target: Target) -> (&mut [&'a mut [Cell]], &mut [Cell]) {
        match target {
            Target::Picture => (std::slice::from_mut(&mut self.picture), self.sums),
            Target::Samples => (&mut self.samples, self.sums),
            Target::Ghosts => (std::slice::from_mut(&mut self.ghosts), self.sums),
            Target::Sums => (std::slice::from_mut(&mut self.sums), &mut []),
        }
    }

    pub fn paint<S: Simd>(&mut self, simd: S, stroke: &Stroke, brush: &mut Brush) {
        let Stroke { drawing, bin, binned, projection, skips_hidden } = *stroke;
        let grid = self.grid;
        let rows = self.rows.clone();
        let inverse_w = projection.inverse_w;
        let (layers, sums) = self.layers(drawing.target);
        let prepared = &mut brush.prepared;
        for (sample, cells) in layers.iter_mut().enumerate() {
            let sample_offset = if drawing.target == Target::Samples { sample_offset(sample) } else { [0; 2] };
            let canvas = &mut Canvas { cells, grid, rows: rows.clone(), sample_offset, skips_hidden };
            let batches = bin.batches(binned, drawing.layout, rows.clone());
            match drawing.paint {
                Paint::Surface => {
                    let painter = &mut SurfacePainter { inverse_w, fragments: 0 };
                    match drawing.layout.corners {
                        3 => scan::<S, _, 3>(simd, batches, prepared, canvas, painter),
                        _ => scan::<S, _, 4>(simd, batches, prepared, canvas, painter),
                    }
                    brush.fragments += painter.fragments;
                }
                Paint::Faint => {
                    let painter = &mut FaintPainter { inverse_w, fragments: 0 };
                    scan::<S, _, 4>(simd, batches, prepared, canvas, painter);
                    brush.fragments += painter.fragments;
                }
                Paint::Query => {
                    scan::<S, _, 4>(simd, batches, prepared, canvas, &mut QueryPainter { samples: &mut brush.samples });
                }
                Paint::Other(kind) => {
                    let painter = &mut OtherPainter { kind, inverse_w, sums, fragments: 0 };
                    scan::<S, _, 4>(simd, batches, prepared, canvas, painter);
                    brush.fragments += painter.fragments;
                }
            }
        }
    }

    /// Without a `colour`, the colours stay.
    #[inline(never)]
    pub fn clear<S: Simd>(&mut self, simd: S, target: Target, colour: Option<i32>) {
        let grid = self.grid;
        let top = self.rows.start;
        vectorised!(simd, {
            for layer in self.layers(target).0 {
                for (y, row) in (top..).step_by(CELL_SIDE as usize).zip(layer.chunks_mut(grid.columns)) {
                    for (x, cell) in (0..).step_by(CELL_SIDE as usize).zip(row) {
                        cell.clear(simd, colour, [grid.size[0] - x, grid.size[1] - y]);
                    }
                }
            }
        })
    }

    #[inline(never)]
    pub fn resolve<S: Simd>(&mut self, simd: S) {
        vectorised!(simd, {
            let share = ints(simd, UNIT_FACTOR / SAMPLES as i32);
            for (index, cell) in self.picture.iter_mut().enumerate() {
                let is_blank = self.samples.iter().all(|layer| layer[index].is_blank != 0);
                if is_blank && cell.is_blank != 0 {
                    continue;
                }
                *cell = self.samples[0][index];
                cell.is_blank = is_blank.into();
                for (block, colour) in cell.colour.iter_mut().enumerate() {
                    let mut sum = Channels::of(colour.ints(simd));
                    for layer in &self.samples[1..] {
                        sum = sum + Channels::of(layer[index].colour[block].ints(simd));
                    }
                    *colour = Words::of_ints(sum.times(share).packed());
                }
            }
        })
    }

    /// The mean colour of the glass in each pixel makes up the light that the glass has taken from the picture.
    #[inline(never)]
    pub fn blend_glass<S: Simd>(&mut self, simd: S) {
        vectorised!(simd, {
            for (cell, sums) in self.picture.iter_mut().zip(&*self.sums).filter(|(_, sums)| sums.is_blank == 0) {
                for (colour, glass) in cell.colour.iter_mut().zip(&sums.colour) {
                    let dimmed = colour.ints(simd);
                    let blended = rgb_of(glass.ints(simd)).mul_add(1.0 - alpha_of(dimmed), rgb_of(dimmed));
                    *colour = Words::of_ints(from_rgb(blended) | (dimmed & OPAQUE));
                }
            }
        })
    }
}
