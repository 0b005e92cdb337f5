//! Rational B-splines, by the recurrence of Cox and de Boor.

use glam::{DVec3, DVec4};

use super::meshing::{Made, fault};

/// The most that CAD kernels allow.
const MAX_DEGREE: usize = 25;

pub struct Knots {
    degree: usize,
    values: Vec<f64>,
}

impl Knots {
    /// The knots of a spline with `points` control points. Each of `distinct` is repeated by its multiplicity.
    pub fn new(degree: f64, distinct: &[f64], multiplicities: &[f64], points: usize) -> Made<Self> {
        let degree = degree as usize;
        let counts = multiplicities.iter().map(|&count| (count as usize).min(MAX_DEGREE + 1));
        let is_whole = (1..=MAX_DEGREE).contains(&degree)
            && points > degree
            && distinct.len() == multiplicities.len()
            && counts.clone().sum::<usize>() == points + degree + 1;
        if !is_whole || !distinct.is_sorted() {
            return fault("a spline's degree, knots and points do not fit together");
        }
        let values = distinct.iter().zip(counts).flat_map(|(&knot, count)| std::iter::repeat_n(knot, count));
        let knots = Self { degree, values: values.collect() };
        if knots.breaks().len() < 2 { fault("a spline's knots are all the same") } else { Ok(knots) }
    }

    fn used(&self) -> &[f64] {
        &self.values[self.degree..self.values.len() - self.degree]
    }

    /// The ends of its polynomial pieces.
    pub fn breaks(&self) -> Vec<f64> {
        let mut breaks = self.used().to_vec();
        breaks.dedup();
        breaks
    }

    /// The mean of the control points that `point` gives, weighted by the basis functions at `t`.
    pub fn blend(&self, t: f64, point: impl Fn(usize) -> DVec4) -> DVec4 {
        let used = self.used();
        let end = used[used.len() - 1];
        let t = t.clamp(used[0], end);
        let first = used.partition_point(|&knot| knot <= t && knot < end).max(1) - 1;
        let mut weights = [0.0; MAX_DEGREE + 1];
        weights[0] = 1.0;
        let piece = first + self.degree;
        for order in 1..=self.degree {
            let mut carried = 0.0;
            for (index, weight) in weights[..order].iter_mut().enumerate() {
                let low = self.values[piece + index + 1 - order];
                let high = self.values[piece + index + 1];
                let share = *weight / (high - low);
                *weight = carried + (high - t) * share;
                carried = (t - low) * share;
            }
            weights[order] = carried;
        }
        (0..=self.degree).map(|index| point(first + index) * weights[index]).sum()
    }
}

/// Control points in homogeneous form, measured from `origin` so that survey coordinates keep their digits.
pub fn weighted(points: &[DVec3], weights: Option<Vec<f64>>, origin: DVec3) -> Made<Vec<DVec4>> {
    let weights = weights.unwrap_or_else(|| vec![1.0; points.len()]);
    if weights.len() != points.len() || weights.iter().any(|&weight| weight <= 0.0) {
        return fault("a spline lacks a positive weight for each point");
    }
    Ok(points.iter().zip(weights).map(|(&point, weight)| (point - origin).extend(1.0) * weight).collect())
}

pub fn projected(point: DVec4) -> DVec3 {
    point.truncate() / point.w
}
