//! `--baseline`: a run beside an earlier one.

use std::path::Path;

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};

use crate::cli::output::grouped;
use crate::report::distribution::Distribution;

/// A run is divided into this many stretches of the path, each of which is compared with the same one of the other.
const STRETCHES: usize = 12;
/// The standard errors that hold the truth 19 times in 20, with so few stretches (Student's t).
const CONFIDENCE: f64 = 2.2;
/// Two runs differ by about this much as wholes, by the clock's speed and the layout of memory, which no comparison
/// of their stretches can see.
const MIN_NOISE: f64 = 0.03;

/// What is compared. Every release's `bench --json` has these fields, apart from the stretches.
#[derive(Deserialize)]
pub struct Run {
    pub device: String,
    pub source_triangles: u64,
    pub frames: usize,
    pub frame_ms: Distribution,
    #[serde(default)]
    pub stretches_ms: Vec<f64>,
    pub triangles_mean: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Faster,
    Same,
    Slower,
}

#[derive(Serialize, Deserialize)]
pub struct Comparison {
    /// The median frame time over the baseline's.
    pub ratio: f64,
    /// How far the ratio may be off by chance, as a share of it.
    pub noise: f64,
    pub verdict: Verdict,
    pub frame_ms: Distribution,
    pub triangles_mean: f64,
}

/// The median of each stretch of some frame times. Too short a run has none.
pub fn stretches(frame_ms: &[f64]) -> Vec<f64> {
    let end = |stretch: usize| stretch * frame_ms.len() / STRETCHES;
    let median = |stretch| Some(Distribution::of(frame_ms[end(stretch)..end(stretch + 1)].iter().copied())?.p50);
    (0..STRETCHES).map(median).collect::<Option<_>>().unwrap_or_default()
}

impl Run {
    pub fn read(path: &Path) -> Result<Self> {
        let text = std::fs::read(path).with_context(|| format!("{}: cannot read it", path.display()))?;
        let run: Self = serde_json::from_slice(&as_utf8(text))
            .with_context(|| format!("{}: not the output of `catwalk bench --json`", path.display()))?;
        if run.frame_ms.p50 <= 0.0 || run.stretches_ms.iter().any(|&ms| ms <= 0.0) {
            bail!("{}: its frame times must be above 0", path.display());
        }
        Ok(run)
    }

    /// Why the two runs cannot be expected to take the same time.
    pub fn mismatches(&self, old: &Self) -> Vec<String> {
        let differences = [
            (self.device != old.device, format!("ran on {}", old.device)),
            (
                self.source_triangles != old.source_triangles,
                format!("had a model of {} triangles", grouped(old.source_triangles)),
            ),
            (self.frames != old.frames, format!("had {} frames", grouped(old.frames as u64))),
        ];
        differences.into_iter().filter(|it| it.0).map(|(_, what)| format!("the baseline {what}")).collect()
    }

    pub fn compared_with(&self, old: &Self) -> Comparison {
        let ratios = Vec::from_iter(self.stretches_ms.iter().zip(&old.stretches_ms).map(|(new, old)| (new / old).ln()));
        let standard_error = if ratios.len() == STRETCHES {
            let count = STRETCHES as f64;
            let sum = ratios.iter().sum::<f64>();
            (ratios.iter().map(|ratio| (ratio - sum / count).powi(2)).sum::<f64>() / (count - 1.0) / count).sqrt()
        } else {
            // Without stretches, all the spread of the frames must be taken for noise.
            let of = |run: &Self| (run.frame_ms.p95 / run.frame_ms.p50).ln() / (run.frames.max(1) as f64).sqrt();
            of(self).hypot(of(old))
        };
        let ratio = self.frame_ms.p50 / old.frame_ms.p50;
        let noise = (CONFIDENCE * standard_error).exp_m1().max(MIN_NOISE);
        let verdict = match ratio {
            _ if ratio > 1.0 + noise => Verdict::Slower,
            _ if ratio < 1.0 / (1.0 + noise) => Verdict::Faster,
            _ => Verdict::Same,
        };
        Comparison { ratio, noise, verdict, frame_ms: old.frame_ms, triangles_mean: old.triangles_mean }
    }
}

/// Windows PowerShell's `>` writes UTF-16, and other programs put a byte order mark before UTF-8.
fn as_utf8(bytes: Vec<u8>) -> Vec<u8> {
    match bytes[..] {
        [0xff, 0xfe, ref rest @ ..] => {
            String::from_utf16_lossy(&Vec::from_iter(rest.as_chunks().0.iter().map(|&unit| u16::from_le_bytes(unit))))
                .into()
        }
        [0xef, 0xbb, 0xbf, ref rest @ ..] => rest.into(),
        _ => bytes,
    }
}

impl Comparison {
    pub fn text(&self) -> String {
        let verdict = match self.verdict {
            Verdict::Faster => "faster",
            Verdict::Same => "no change beyond the noise",
            Verdict::Slower => "slower",
        };
        let ratio = self.ratio;
        let per_cent = 100.0 * self.noise;
        let ms = self.frame_ms.p50;
        let triangles = grouped(self.triangles_mean.round() as u64);
        format!(
            "{verdict}: {ratio:.2} ± {per_cent:.0}% times its median of {ms:.2} ms, with {triangles} triangles a frame"
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A path whose frames take from 10 to 40 ms, times `factor`, with each stretch off by up to `scatter`.
    fn run(random: &mut fastrand::Rng, factor: f64, scatter: f64) -> Run {
        let drifts = [(); STRETCHES].map(|()| 1.0 + scatter * (2.0 * random.f64() - 1.0));
        let times = Vec::from_iter((0..240).map(|frame| (10.0 + frame as f64 / 8.0) * factor * drifts[frame / 20]));
        let frame_ms = Distribution::of(times.iter().copied()).unwrap();
        let stretches_ms = stretches(&times);
        Run { device: String::new(), source_triangles: 0, frames: 240, frame_ms, stretches_ms, triangles_mean: 0.0 }
    }

    #[test]
    fn a_tenth_is_a_change_on_a_quiet_machine_and_mostly_noise_on_a_busy_one() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut count = |factor, scatter, verdict| {
            let mut trial = || run(&mut random, factor, scatter).compared_with(&run(&mut random, 1.0, scatter));
            (0..100).filter(|_| trial().verdict == verdict).count()
        };
        assert_eq!([count(1.1, 0.02, Verdict::Slower), count(0.9, 0.02, Verdict::Faster)], [100, 100]);
        more_asserts::assert_ge!(count(1.0, 0.02, Verdict::Same), 95);
        more_asserts::assert_ge!(count(1.0, 0.4, Verdict::Same), 70);
        more_asserts::assert_ge!(count(2.0, 0.4, Verdict::Slower), 95);
    }
}
