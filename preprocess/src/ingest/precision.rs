//! Choosing the lattice on which every coordinate is stored.

use catwalk_format::{Bounds, MAX_COORDINATE_STEPS};

use crate::mesh::indexed::IndexedMesh;

/// The model is at least this many steps across, as in *Smooth Levels of Detail*.
const STEPS_ACROSS: f64 = (1 << 18) as f64;
/// The median triangle's shortest edge is at least this many steps, so that its normal stays true.
const STEPS_PER_TYPICAL_EDGE: f64 = 32.0;
/// The longest edge of all but the smallest triangles is at least this many steps, so that they survive.
const STEPS_PER_SMALL_TRIANGLE: f64 = 8.0;
/// The fraction of the triangles that are too small to be protected in that way.
const SMALLEST_FRACTION: f64 = 0.001;
/// Keeps the step of a model without any extent within the range that a reader accepts.
const MIN_STEP: f64 = 1e-100;

/// Counts of triangles by the binary exponent of the square of their shortest and longest edge.
pub(crate) struct EdgeLengths {
    shortest: Vec<u64>,
    longest: Vec<u64>,
}

impl Default for EdgeLengths {
    fn default() -> Self {
        Self { shortest: vec![0; 2048], longest: vec![0; 2048] }
    }
}

impl EdgeLengths {
    pub fn add(&mut self, mesh: &IndexedMesh) {
        for triangle in &mesh.triangles {
            let [a, b, c] = mesh.corners(triangle);
            let [x, y, z] = [a - b, b - c, c - a].map(|edge| (edge.length_squared().to_bits() >> 52) as usize & 2047);
            self.shortest[x.min(y).min(z)] += 1;
            self.longest[x.max(y).max(z)] += 1;
        }
    }

    pub fn merge(&mut self, other: &Self) {
        let counts = self.shortest.iter_mut().chain(&mut self.longest);
        counts.zip(other.shortest.iter().chain(&other.longest)).for_each(|(count, more)| *count += more);
    }

    /// The lattice step: a power of two, so that scaling by it is exact. It is at most `wanted`, unless an `f64`
    /// cannot hold that precision so far from the origin.
    pub fn step(&self, bounds: &Bounds, wanted: Option<f64>) -> f64 {
        let fitted = (bounds.size().max_element() / STEPS_ACROSS)
            .min(quantile(&self.shortest, 0.5) / STEPS_PER_TYPICAL_EDGE)
            .min(quantile(&self.longest, SMALLEST_FRACTION) / STEPS_PER_SMALL_TRIANGLE);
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
