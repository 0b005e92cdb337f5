//! Errors on a logarithmic scale, one byte each.

/// A geometric error in one byte, on a logarithmic scale. It is not a depth in a tree.
///
/// 0 is no error, 1 is a quarter of a lattice step, and every four levels double the error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ErrorLevel(pub u8);

/// The level of an error of one step.
const ONE_STEP: i32 = 9;
const QUARTER_OCTAVES: [f64; 4] = [1.0, 1.189_207_115_002_721, std::f64::consts::SQRT_2, 1.681_792_830_507_429];

impl ErrorLevel {
    pub const EXACT: Self = Self(0);
    /// The least error that a fold can have.
    pub const FINEST: Self = Self(1);
    pub(crate) const ONE_STEP: Self = Self(ONE_STEP as u8);
    pub const COARSEST: Self = Self(254);
    /// Marks a vertex that does not fold within its page.
    pub const NEVER: Self = Self(255);

    /// The error in lattice steps.
    #[inline]
    pub fn steps(self) -> f64 {
        if self == Self::EXACT {
            return 0.0;
        }
        let quarters = i32::from(self.0) - ONE_STEP;
        f64::from_bits(((1023 + (quarters >> 2)) as u64) << 52) * QUARTER_OCTAVES[(quarters & 3) as usize]
    }

    /// The coarsest level whose error is at most `steps`.
    #[inline]
    pub fn at_most(steps: f64) -> Self {
        if steps.is_nan() || steps < Self::FINEST.steps() {
            return Self::EXACT;
        }
        let bits = steps.to_bits();
        let mantissa = f64::from_bits(bits & ((1 << 52) - 1) | (1023 << 52));
        let quarter = QUARTER_OCTAVES[1..].iter().filter(|&&bound| mantissa >= bound).count() as i32;
        Self((((bits >> 52) as i32 - 1023) * 4 + quarter + ONE_STEP).min(Self::COARSEST.0.into()) as u8)
    }

    /// The finest level of a fold whose error is at least `steps`.
    #[inline]
    pub fn at_least(steps: f64) -> Self {
        let below = Self::at_most(steps);
        Self(below.0 + u8::from(below.steps() < steps)).clamp(Self::FINEST, Self::COARSEST)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn levels_bracket_every_error() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..10_000 {
            let steps = (random.f64() * 60.0 - 2.0).exp2();
            let below = ErrorLevel::at_most(steps);
            let above = ErrorLevel::at_least(steps);
            assert!(below.steps() <= steps, "{below:?} is above {steps}");
            assert!(steps <= above.steps(), "{above:?} is below {steps}");
            assert!(above.0 - below.0 <= 1, "{below:?} and {above:?} are not neighbours");
        }
        for level in (1..255).map(ErrorLevel) {
            assert!((level.steps().log2() - (f64::from(level.0) - 9.0) / 4.0).abs() < 1e-12);
            assert_eq!((ErrorLevel::at_most(level.steps()), ErrorLevel::at_least(level.steps())), (level, level));
        }
        assert_eq!(
            (ErrorLevel::at_most(0.0), ErrorLevel::at_most(f64::INFINITY)),
            (ErrorLevel::EXACT, ErrorLevel::COARSEST)
        );
    }
}
