//! The mean and the percentiles of a series of values.

use serde::{Deserialize, Serialize};

/// By nearest rank, so that it is the time of a real frame. `sorted` is not empty, and `per_cent` from 1 to 100.
pub fn percentile(sorted: &[f64], per_cent: usize) -> f64 {
    sorted[(per_cent * sorted.len()).div_ceil(100) - 1]
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Distribution {
    pub mean: f64,
    pub p50: f64,
    pub p95: f64,
    pub p99: f64,
    pub max: f64,
}

impl Distribution {
    pub fn of(values: impl Iterator<Item = f64>) -> Option<Self> {
        let mut values: Vec<_> = values.collect();
        values.sort_by(f64::total_cmp);
        let max = *values.last()?;
        let rank = |per_cent| percentile(&values, per_cent);
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        Some(Self { mean, p50: rank(50), p95: rank(95), p99: rank(99), max })
    }

    pub fn figures(&self) -> [f64; 5] {
        [self.mean, self.p50, self.p95, self.p99, self.max]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_by_nearest_rank() {
        let figures =
            |count: u32| Distribution::of((1..=count).rev().map(f64::from)).map(|distribution| distribution.figures());
        assert_eq!(figures(200), Some([100.5, 100.0, 190.0, 198.0, 200.0]));
        assert_eq!(figures(5), Some([3.0, 3.0, 5.0, 5.0, 5.0]));
        assert_eq!(figures(1), Some([1.0; 5]));
        assert_eq!(figures(0), None);
    }
}
