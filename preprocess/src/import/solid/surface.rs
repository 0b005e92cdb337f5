//! Surfaces as functions of two parameters, and the way back from a point to its parameters.

use std::cell::OnceCell;

use glam::{DAffine3, DMat2, DVec2, DVec3};

use super::curve::SMALL_GAP;

/// The search for a point starts from the nearest of a grid with at most this many places each way.
const MAX_SEEDS: usize = 128;
const SEEDS_PER_PIECE: usize = 4;
/// Derivatives are taken over this share of a parameter's range.
const DERIVATIVE_STEP: f64 = 1e-6;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ends {
    Bounded,
    /// It runs straight on beyond its range.
    Endless,
    Periodic,
}

/// One of a surface's two parameters.
#[derive(Clone, Copy)]
pub struct Axis {
    pub range: [f64; 2],
    pub ends: Ends,
    /// How many stretches it has that each curve only one way.
    pub pieces: usize,
}

impl Axis {
    pub const ENDLESS: Self = Self { range: [0.0, 1.0], ends: Ends::Endless, pieces: 0 };

    pub fn length(&self) -> f64 {
        self.range[1] - self.range[0]
    }

    pub fn at(&self, fraction: f64) -> f64 {
        self.range[0] + self.length() * fraction
    }

    fn limited(&self, value: f64) -> f64 {
        match self.ends {
            Ends::Bounded => value.max(self.range[0]).min(self.range[1]),
            Ends::Endless => value,
            Ends::Periodic => self.range[0] + (value - self.range[0]).rem_euclid(self.length()),
        }
    }

    /// The same place, in the period that is nearest to `near`.
    pub fn nearest_turn(&self, value: f64, near: f64) -> f64 {
        if self.ends == Ends::Periodic {
            value + ((near - value) / self.length()).round() * self.length()
        } else {
            value
        }
    }
}

pub struct Surface {
    pub axes: [Axis; 2],
    /// A rigid one. The function is measured from it, so that survey coordinates do not spoil derivatives.
    frame: DAffine3,
    function: Box<dyn Fn(DVec2) -> DVec3>,
    seeds: OnceCell<Vec<(DVec2, DVec3)>>,
}

impl Surface {
    /// A bounded parameter whose two ends meet is taken as periodic.
    pub fn new(frame: DAffine3, axes: [Axis; 2], function: impl Fn(DVec2) -> DVec3 + 'static) -> Self {
        let mut surface = Self { axes, frame, function: Box::new(function), seeds: OnceCell::new() };
        for axis in 0..2 {
            let meets = |across: f64| surface.gap(axis, [0.0, 1.0], axes[1 - axis].at(across)) <= SMALL_GAP;
            if axes[axis].ends == Ends::Bounded && [0.0, 0.37, 0.71, 1.0].into_iter().all(meets) {
                surface.axes[axis].ends = Ends::Periodic;
            }
        }
        surface
    }

    pub fn plane(frame: DAffine3) -> Self {
        Self::new(frame, [Axis::ENDLESS; 2], |at| at.extend(0.0))
    }

    /// The distance between two fractions of one parameter, where the other has the value `across`.
    fn gap(&self, axis: usize, fractions: [f64; 2], across: f64) -> f64 {
        let [a, b] = fractions.map(|fraction| (self.function)(on_axis(axis, self.axes[axis].at(fraction), across)));
        a.distance(b)
    }

    fn limited(&self, at: DVec2) -> DVec2 {
        DVec2::new(self.axes[0].limited(at.x), self.axes[1].limited(at.y))
    }

    fn local(&self, at: DVec2) -> DVec3 {
        (self.function)(self.limited(at))
    }

    pub fn point(&self, at: DVec2) -> DVec3 {
        self.frame.transform_point3(self.local(at))
    }

    /// Whether one parameter makes no difference where the other has the value `across`, as at a sphere's poles.
    pub fn is_pole(&self, axis: usize, across: f64) -> bool {
        let across = self.axes[1 - axis].limited(across);
        [[0.0, 0.5], [0.25, 0.75]].into_iter().all(|fractions| self.gap(axis, fractions, across) <= SMALL_GAP)
    }

    fn derivatives(&self, at: DVec2) -> [DVec3; 2] {
        [0, 1].map(|axis| {
            let Axis { range, ends, .. } = self.axes[axis];
            let step = DERIVATIVE_STEP * self.axes[axis].length();
            let step = if ends == Ends::Bounded && at[axis] + step > range[1] { -step } else { step };
            (self.local(at + on_axis(axis, step, 0.0)) - self.local(at)) / step
        })
    }

    pub fn normal(&self, at: DVec2) -> DVec3 {
        let [along_u, along_v] = self.derivatives(at);
        self.frame.matrix3 * along_u.cross(along_v).normalize_or_zero()
    }

    /// Gauss and Newton's descent towards a local point. It returns the parameters, and the distance that is left.
    fn descend(&self, target: DVec3, mut at: DVec2) -> (DVec2, f64) {
        const MAX_STEPS: usize = 40;
        const MAX_HALVINGS: i32 = 10;
        const CLOSE_ENOUGH: f64 = 1e-10;
        /// This keeps the equations solvable at a pole.
        const DAMPING: f64 = 1e-12;
        let mut miss = target - self.local(at);
        for _ in 0..MAX_STEPS {
            let [u, v] = self.derivatives(at);
            let damping = DAMPING * (u.dot(u) + v.dot(v));
            let normal = DMat2::from_cols_array(&[u.dot(u) + damping, u.dot(v), u.dot(v), v.dot(v) + damping]);
            let step = normal.inverse() * DVec2::new(u.dot(miss), v.dot(miss));
            if !step.is_finite() || (u * step.x + v * step.y).length() < CLOSE_ENOUGH {
                break;
            }
            let tries = (0..MAX_HALVINGS).map(|halvings| self.limited(at + step / f64::from(1 << halvings)));
            let mut tries = tries.map(|next| (next, target - self.local(next)));
            let Some(better) = tries.find(|(_, left)| left.length_squared() < miss.length_squared()) else { break };
            (at, miss) = better;
        }
        (at, miss.length())
    }

    fn seeds(&self) -> &[(DVec2, DVec3)] {
        self.seeds.get_or_init(|| {
            let [us, vs] = self.axes.map(|axis| {
                let count = (axis.pieces * SEEDS_PER_PIECE).clamp(1, MAX_SEEDS);
                Vec::from_iter((0..count).map(|index| axis.at((index as f64 + 0.5) / count as f64)))
            });
            let grid = us.iter().flat_map(|&u| vs.iter().map(move |&v| DVec2::new(u, v)));
            grid.map(|at| (at, self.local(at))).collect()
        })
    }

    /// The parameters at which it comes nearest to a point. Those of a neighbouring point make the search quicker.
    pub fn locate(&self, point: DVec3, near: Option<DVec2>) -> DVec2 {
        /// On a surface that folds back on itself, the nearest seed may lie on the wrong fold.
        const SEEDS_TRIED: usize = 4;
        let target = self.frame.inverse().transform_point3(point);
        let mut best = near.map_or((DVec2::ZERO, f64::INFINITY), |near| self.descend(target, self.limited(near)));
        if best.1 > SMALL_GAP {
            let mut seeds = Vec::from_iter(self.seeds().iter().map(|&(at, seed)| (seed.distance_squared(target), at)));
            let tried = SEEDS_TRIED.min(seeds.len());
            seeds.select_nth_unstable_by(tried - 1, |a, b| a.0.total_cmp(&b.0));
            for found in seeds[..tried].iter().map(|&(_, at)| self.descend(target, at)) {
                best = if found.1 < best.1 { found } else { best };
                if best.1 <= SMALL_GAP {
                    break;
                }
            }
        }
        best.0
    }
}

/// The parameters at which the one of `axis` is `along`, and the other is `across`.
pub fn on_axis(axis: usize, along: f64, across: f64) -> DVec2 {
    if axis == 0 { DVec2::new(along, across) } else { DVec2::new(across, along) }
}
