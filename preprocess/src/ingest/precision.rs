//! Choosing the lattice on which every coordinate is stored.

use catwalk_format::{Bounds, MAX_COORDINATE_STEPS};
use glam::DVec3;

use super::extent::Extent;
use crate::mesh::indexed::IndexedMesh;
use crate::partition::pieces::Pieces;

/// Without its strays, the model is at least this many steps across, as in *Smooth Levels of Detail*.
const STEPS_ACROSS: f64 = (1 << 18) as f64;
/// The median triangle's shortest edge is at least this many steps, so that its normal stays true.
const STEPS_PER_TYPICAL_EDGE: f64 = 32.0;
/// The longest edge of all but the smallest triangles is at least this many steps, so that they survive.
const STEPS_PER_SMALL_TRIANGLE: f64 = 8.0;
/// A solid, such as a plate, is at least this many steps thick, so that it stays apart from what it lies on.
const STEPS_PER_THIN_SOLID: f64 = 3.0;
/// Thin solids make the step at most this many times finer. One that would need more is a sheet with two sides.
const MAX_REFINEMENT: f64 = 256.0;
/// A piece is closed if its oriented areas cancel to this fraction of their sum.
const MAX_OPEN_FRACTION: f64 = 1e-6;
/// A plate has an edge across its rim, which is at most this many times its mean thickness.
const MAX_RIM_RATIO: f64 = 4.0;
/// The fraction of the triangles, and of the solids, that are too small to be protected in these ways.
const SMALLEST_FRACTION: f64 = 0.001;
/// Keeps the step of a model without any extent within the range that a reader accepts.
const MIN_STEP: f64 = 1e-100;

/// Counts by the binary exponent of a length's square.
type Histogram = Vec<u64>;

fn bin(length_squared: f64) -> usize {
    (length_squared.to_bits() >> 52) as usize & 2047
}

/// The sizes of a model, of its triangles' shortest and longest edges, and of its solids.
pub(crate) struct Sizes {
    extent: Extent,
    shortest: Histogram,
    longest: Histogram,
    thickness: Histogram,
}

impl Default for Sizes {
    fn default() -> Self {
        Self { extent: Extent::default(), shortest: vec![0; 2048], longest: vec![0; 2048], thickness: vec![0; 2048] }
    }
}

/// Sums over the triangles of one piece. The areas are doubled, and the volume is six times the true one.
#[derive(Clone, Copy)]
struct Shell {
    oriented_area: DVec3,
    area: f64,
    volume: f64,
    shortest_squared: f64,
}

impl Shell {
    const EMPTY: Self = Self { oriented_area: DVec3::ZERO, area: 0.0, volume: 0.0, shortest_squared: f64::INFINITY };

    /// Twice the volume over the area, if it is a solid with a rim.
    fn thickness(&self) -> Option<f64> {
        let thickness = 2.0 * self.volume.abs() / (3.0 * self.area);
        let is_closed = self.oriented_area.length() <= MAX_OPEN_FRACTION * self.area;
        (is_closed && self.shortest_squared.sqrt() <= MAX_RIM_RATIO * thickness).then_some(thickness)
    }
}

impl Sizes {
    pub fn add(&mut self, mesh: &IndexedMesh, pieces: &Pieces) {
        let mut shells = vec![Shell::EMPTY; pieces.pieces.len()];
        for (triangle, &piece) in mesh.triangles.iter().zip(&pieces.of_triangle) {
            let [a, b, c] = mesh.corners(triangle);
            let [x, y, z] = [a - b, b - c, c - a].map(DVec3::length_squared);
            let shortest = x.min(y).min(z);
            let normal = (b - a).cross(c - a);
            self.shortest[bin(shortest)] += 1;
            self.longest[bin(x.max(y).max(z))] += 1;
            let shell = &mut shells[piece as usize];
            shell.oriented_area += normal;
            shell.area += normal.length();
            shell.volume += normal.dot(a - pieces.pieces[piece as usize].centre);
            shell.shortest_squared = shell.shortest_squared.min(shortest);
        }
        shells
            .iter()
            .filter_map(Shell::thickness)
            .for_each(|thickness| self.thickness[bin(thickness * thickness)] += 1);
        self.extent.add(&pieces.pieces);
    }

    pub fn merge(&mut self, other: Self) {
        let counts = self.shortest.iter_mut().chain(&mut self.longest).chain(&mut self.thickness);
        let more = other.shortest.iter().chain(&other.longest).chain(&other.thickness);
        counts.zip(more).for_each(|(count, more)| *count += more);
        self.extent.merge(other.extent);
    }

    /// The lattice step: a power of two, so that scaling by it is exact. It is at most `wanted`, unless an `f64`
    /// cannot hold that precision so far from the origin.
    pub fn step(&self, bounds: &Bounds, wanted: Option<f64>) -> f64 {
        let coarse = (self.extent.length() / STEPS_ACROSS)
            .min(quantile(&self.shortest, 0.5) / STEPS_PER_TYPICAL_EDGE)
            .min(quantile(&self.longest, SMALLEST_FRACTION) / STEPS_PER_SMALL_TRIANGLE);
        let mut solids = self.thickness.clone();
        solids[..bin((coarse * STEPS_PER_THIN_SOLID / MAX_REFINEMENT).powi(2))].fill(0);
        let fitted = coarse.min(quantile(&solids, SMALLEST_FRACTION) / STEPS_PER_THIN_SOLID);
        let farthest = bounds.min.abs().max(bounds.max.abs()).max_element();
        wanted.unwrap_or(fitted).max(2.0 * farthest / MAX_COORDINATE_STEPS).max(MIN_STEP).log2().floor().exp2()
    }
}

fn quantile(counts: &[u64], fraction: f64) -> f64 {
    let mut left = (counts.iter().sum::<u64>() as f64 * fraction) as i64;
    let exponent = counts.iter().position(|&count| {
        left -= count as i64;
        left < 0
    });
    exponent.map_or(f64::INFINITY, |exponent| ((exponent as f64 - 1023.0) / 2.0).exp2())
}
