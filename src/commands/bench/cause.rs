//! What made a frame slow: the stage or the pass that rose furthest above its median, and the counts that rose with it.

use catwalk_engine::FrameStats;

use super::frame::{WAITS, stages};
use crate::cli::output::grouped;
use crate::report::distribution::Distribution;
use crate::report::size;

/// A time or a count stands out when it is this many times its median.
const NOTABLE: f64 = 1.25;
/// A pass explains a wait, and a count explains a pass, if it accounts for this share of the rise.
const MIN_SHARE: f64 = 0.25;
/// A triangle costs about as much as this many fragments, on GPUs and on the processor alike.
const FRAGMENTS_PER_TRIANGLE: f64 = 50.0;

/// A counter that can explain why some stages or passes were slow.
struct Counter {
    stages: &'static [&'static str],
    count: fn(&FrameStats) -> u64,
    written: fn(u64) -> String,
    noun: &'static str,
    /// What one of them costs, in fragments, if it competes with those.
    weight: Option<f64>,
}

const fn counter(stages: &'static [&'static str], count: fn(&FrameStats) -> u64, noun: &'static str) -> Counter {
    Counter { stages, count, written: grouped, noun, weight: None }
}

const DRAWING: &[&str] = &["surfaces", "strands", "revealed", "glass", "ghosts", "caps", "filter", WAITS.key];
const COUNTERS: [Counter; 9] = [
    Counter { written: size, ..counter(&["update", "uploads"], |stats| stats.uploaded_bytes, "uploaded") },
    Counter { written: size, ..counter(&["update"], |stats| stats.evicted_bytes, "evicted") },
    counter(&["request"], |stats| stats.pending.into(), "nodes pending"),
    counter(&["traverse", "record"], |stats| stats.nodes.into(), "nodes"),
    Counter { weight: Some(FRAGMENTS_PER_TRIANGLE), ..counter(DRAWING, |stats| stats.triangles, "triangles") },
    Counter { weight: Some(1.0), ..counter(DRAWING, |stats| stats.fragments.unwrap_or(0), "fragments from overdraw") },
    counter(&["record", "queries", WAITS.key], |stats| stats.queries.into(), "queries"),
    counter(&["record", WAITS.key], |stats| stats.submits.into(), "submissions"),
    counter(&["record", WAITS.key], |stats| stats.restarts.into(), "restarts"),
];

/// A figure of the slow frame, beside its median.
#[derive(Clone, Copy)]
struct Rise {
    value: f64,
    median: f64,
}

impl Rise {
    fn of(frame: usize, all: &[&FrameStats], figure: impl Fn(&FrameStats) -> f64) -> Self {
        let median = Distribution::of(all.iter().map(|stats| figure(stats))).map_or(0.0, |all| all.p50);
        Self { value: figure(all[frame]), median }
    }

    fn excess(self) -> f64 {
        (self.value - self.median).max(0.0)
    }

    fn is_notable(self) -> bool {
        self.value > NOTABLE * self.median
    }
}

pub fn cause(frame: usize, all: &[&FrameStats]) -> String {
    let slowest = slowest_stage(frame, all).filter(|_| Rise::of(frame, all, |stats| stats.frame_ms).is_notable());
    let Some((key, label, Rise { value: ms, median: median_ms })) = slowest else {
        return "Close to the median frame: nothing stands out.".into();
    };
    let counts = high_counts(frame, all, key);
    let reason = match counts[..] {
        _ if frame == 0 => "It is the first frame, in which a driver may still compile shaders.".into(),
        [] => "No count behind that stage is high; the driver or other work on the machine may have held it up.".into(),
        _ => format!("It had {}.", counts.join(", ")),
    };
    format!("{label}: {ms:.1} ms against a median of {median_ms:.1}. {reason}")
}

/// The key, the label and the time of what rose most. A wait for the device is put down to a pass where it can be.
fn slowest_stage(frame: usize, all: &[&FrameStats]) -> Option<(&'static str, String, Rise)> {
    fn most<T>(rises: impl Iterator<Item = (T, Rise)>) -> Option<(T, Rise)> {
        rises.max_by(|a, b| a.1.excess().total_cmp(&b.1.excess()))
    }
    let own = stages().filter(|stage| !stage.waits).chain([&WAITS]);
    let (stage, rise) = most(own.map(|stage| (stage, Rise::of(frame, all, stage.ms))))?;
    let passes = all[frame].device_stages_ms.iter();
    let pass = most(passes.map(|(name, _)| (name, Rise::of(frame, all, |stats| stats.device_stages_ms.get(name)))));
    Some(match pass.filter(|(_, pass)| stage.waits && pass.excess() > MIN_SHARE * rise.excess()) {
        Some((name, rise)) => (name, format!("The device's {name} pass"), rise),
        None => (stage.key, stage.label.into(), rise),
    })
}

fn high_counts(frame: usize, all: &[&FrameStats], stage: &str) -> Vec<String> {
    let counters = COUNTERS.iter().filter(|counter| counter.stages.contains(&stage));
    let rises = Vec::from_iter(counters.map(|it| (it, Rise::of(frame, all, |stats| (it.count)(stats) as f64))));
    let cost = |counter: &Counter, rise: Rise| counter.weight.map(|weight| weight * rise.excess());
    let total_cost: f64 = rises.iter().filter_map(|&(counter, rise)| cost(counter, rise)).sum();
    let matters = |&(counter, rise): &(&Counter, Rise)| {
        rise.is_notable() && cost(counter, rise).is_none_or(|cost| cost >= MIN_SHARE * total_cost)
    };
    let written = |(counter, rise): (&Counter, Rise)| {
        let [value, median] = [rise.value as u64, rise.median as u64].map(counter.written);
        format!("{value} {} (median {median})", counter.noun)
    };
    rises.into_iter().filter(matters).map(written).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cause_is_the_stage_that_grew_not_the_longest() {
        let mut usual = FrameStats::default();
        usual.frame_ms = 21.0;
        usual.stages.update_ms = 1.0;
        usual.stages.finish_wait_ms = 20.0;
        usual.triangles = 1000;
        let mut uploads = usual;
        let mut draws = usual;
        let mut held_up = usual;
        uploads.frame_ms = 31.0;
        uploads.stages.update_ms = 11.0;
        uploads.uploaded_bytes = 3 << 20;
        draws.frame_ms = 61.0;
        draws.stages.finish_wait_ms = 60.0;
        draws.triangles = 3000;
        held_up.frame_ms = 61.0;
        held_up.stages.query_wait_ms = 55.0;
        held_up.stages.finish_wait_ms = 5.0;
        let all = [&usual, &uploads, &draws, &held_up, &usual, &usual, &usual];
        assert_eq!(cause(1, &all), "Update: 11.0 ms against a median of 1.0. It had 3.00 MiB uploaded (median 0 B).");
        assert!(cause(2, &all).ends_with("It had 3,000 triangles (median 1,000)."));
        assert!(cause(3, &all).starts_with("Waiting for the device: 60.0 ms against a median of 20.0. No count"));
        assert!(cause(4, &all).contains("nothing stands out"));
    }
}
