//! `--least`: the smallest budget that holds the error along the path, by bisection.

use anyhow::{Result, bail};

use super::trial::{Outcome, Trial};
use crate::cli::flags::DrawFlags;
use crate::commands::bench::Summary;
use crate::report::size;

/// The search ends within one part in this many of the answer. Runs differ by more than that.
const PRECISION_DIVISOR: u64 = 32;
/// Budgets are tried in steps of this.
const STEP_BYTES: u64 = 64 << 10;
/// Pages that come late raise the error under any budget, and two runs differ in that by up to this factor.
const LATE_ERROR_NOISE: f64 = 1.05;

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Budget {
    #[value(name = "gpu-budget")]
    Gpu,
    #[value(name = "ram-budget")]
    Ram,
}

impl Budget {
    pub fn flag(self) -> &'static str {
        match self {
            Self::Gpu => "gpu-budget",
            Self::Ram => "ram-budget",
        }
    }

    pub fn given(self, flags: &DrawFlags) -> Option<u64> {
        match self {
            Self::Gpu => flags.gpu_budget,
            Self::Ram => flags.ram_budget,
        }
    }

    /// A run's peak, and the budget that it had.
    fn bytes(self, run: &Summary) -> (u64, u64) {
        match self {
            Self::Gpu => (run.gpu_peak_bytes, run.gpu_budget_bytes),
            Self::Ram => (run.ram_peak_bytes, run.ram_budget_bytes),
        }
    }
}

/// Whether no budget raised the error in a run, and its typical frame came within `allowed_pixels`.
fn holds(trial: &Trial, allowed_pixels: f64) -> bool {
    trial.summary().is_some_and(|run| run.budget_limited_frames == 0 && run.error_pixels_p50 <= allowed_pixels)
}

/// Returns the least budget and every run, by rising budget. `run` is given each as the flag's value.
pub fn search(
    budget: Budget,
    error_pixels: f64,
    mut run: impl FnMut(String) -> Result<Trial>,
) -> Result<(u64, Vec<Trial>)> {
    let mut run = |value: String| match run(value.clone())? {
        Trial { outcome: Outcome::Failed(message), .. } => bail!("{}={value}: {message}", budget.flag()),
        trial => Ok(trial),
    };
    let first = run("default".into())?;
    let Some((peak_bytes, default_bytes)) = first.summary().map(|run| budget.bytes(run)) else {
        bail!("{}", first.message().unwrap_or_default());
    };
    let allowed_pixels = error_pixels.max(first.summary().map_or(0.0, |run| run.error_pixels_p50 * LATE_ERROR_NOISE));
    if !holds(&first, allowed_pixels) {
        bail!("even the default --{} of {} does not hold the error", budget.flag(), size(default_bytes));
    }
    let mut trials = vec![(default_bytes, first)];
    let least_bytes = bisect(peak_bytes, default_bytes, |bytes| {
        let trial = run(written(bytes))?;
        let held = holds(&trial, allowed_pixels);
        trials.push((bytes, trial));
        Ok(held)
    })?;
    trials.sort_by_key(|(bytes, _)| *bytes);
    Ok((least_bytes, trials.into_iter().map(|(_, trial)| trial).collect()))
}

/// The least bytes that `holds` is true of, given that it is of `most_bytes`. The search begins at `guess_bytes`.
fn bisect(guess_bytes: u64, most_bytes: u64, mut holds: impl FnMut(u64) -> Result<bool>) -> Result<u64> {
    let mut fails_at = 0;
    let mut holds_at = most_bytes;
    let mut next = guess_bytes.max(1).next_multiple_of(STEP_BYTES);
    while holds_at - fails_at > (holds_at / PRECISION_DIVISOR).max(2 * STEP_BYTES) {
        let bytes = if next < holds_at { next } else { fails_at.midpoint(holds_at) / STEP_BYTES * STEP_BYTES };
        *(if holds(bytes)? { &mut holds_at } else { &mut fails_at }) = bytes;
        // Doubling finds a budget that holds far sooner than halving the default would.
        next = if holds_at == most_bytes { 2 * bytes } else { u64::MAX };
    }
    Ok(holds_at)
}

/// Exactly, since it is a multiple of the step.
fn written(bytes: u64) -> String {
    format!("{}MiB", bytes as f64 / f64::from(1 << 20))
}

#[cfg(test)]
mod tests {
    use more_asserts::{assert_ge, assert_le};

    use super::*;

    #[test]
    fn bisection_ends_just_above_the_answer_from_any_guess() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..500 {
            let answer = random.u64(1 << 20..1 << 30) >> random.u32(..5);
            let guess = random.u64(1 << 22..1 << 30);
            let mut runs = 0;
            let holds = |bytes| {
                runs += 1;
                Ok(bytes >= answer)
            };
            let found = bisect(guess, 1 << 30, holds).unwrap();
            assert_ge!(found, answer);
            assert_le!(found - answer, (found / PRECISION_DIVISOR).max(2 * STEP_BYTES));
            assert_le!(runs, 16, "from {guess} to {answer}");
        }
    }
}
