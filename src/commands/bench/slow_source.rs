//! `--read-latency` and `--read-rate`: a source that stands for a slower disk or a network.

use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use catwalk_format::{Model, Source};

use crate::cli::output::Usage;

/// No disk or network is slower, and a run could not be interrupted during a longer wait.
const MAX_LATENCY_MS: f64 = 60_000.0;

/// Reads wait for their latency side by side, and then take turns on one line.
struct SlowSource {
    source: Arc<dyn Source>,
    latency: Duration,
    bytes_per_second: f64,
    /// When the line will have carried all that it has been given. The files of a project share it.
    free_at: Arc<Mutex<Instant>>,
}

/// The same model behind a slower source, if either figure is given.
pub fn slowed(model: Model, latency_ms: Option<f64>, bytes_per_second: Option<u64>) -> Result<Model> {
    if latency_ms.is_none() && bytes_per_second.is_none() {
        return Ok(model);
    }
    if latency_ms > Some(MAX_LATENCY_MS) || bytes_per_second == Some(0) {
        bail!(Usage(format!("--read-latency must be at most {MAX_LATENCY_MS}, and --read-rate above 0")));
    }
    let latency = Duration::from_secs_f64(latency_ms.unwrap_or(0.0) / 1e3);
    let bytes_per_second = bytes_per_second.map_or(f64::INFINITY, |bytes| bytes as f64);
    // The headers have been read at full speed, so their wait is made up here.
    std::thread::sleep(latency);
    let free_at = Arc::new(Mutex::new(Instant::now()));
    Ok(model.through(&|source| Arc::new(SlowSource { source, latency, bytes_per_second, free_at: free_at.clone() })))
}

impl SlowSource {
    /// When a read that is asked for `now` ends.
    fn book(&self, now: Instant, bytes: usize) -> Instant {
        let mut free_at = self.free_at.lock().unwrap_or_else(PoisonError::into_inner);
        *free_at = (now + self.latency).max(*free_at) + Duration::from_secs_f64(bytes as f64 / self.bytes_per_second);
        *free_at
    }
}

impl Source for SlowSource {
    fn bytes(&self) -> u64 {
        self.source.bytes()
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        std::thread::sleep(self.book(Instant::now(), out.len()).saturating_duration_since(Instant::now()));
        self.source.read_at(offset, out)
    }

    fn change(&self) -> Option<String> {
        self.source.change()
    }

    fn distrust(&self, range: Range<u64>) -> bool {
        self.source.distrust(range)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn latencies_overlap_and_transfers_take_turns() {
        let now = Instant::now();
        let latency = Duration::from_millis(20);
        let source = SlowSource {
            source: Arc::new(Vec::new()),
            latency,
            bytes_per_second: 1e6,
            free_at: Arc::new(Mutex::new(now)),
        };
        let ends = [(0, 5000), (0, 5000), (100, 1000)]
            .map(|(asked_ms, bytes)| (source.book(now + Duration::from_millis(asked_ms), bytes) - now).as_millis());
        assert_eq!(ends, [25, 30, 121]);
    }
}
