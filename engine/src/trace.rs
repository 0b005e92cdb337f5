//! Timing the stages of a frame and the work of the prefetch threads.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// A stretch of work on one thread.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Span {
    pub name: &'static str,
    /// 0 is the frame thread; prefetch threads count from 1.
    pub thread: u32,
    pub start: Instant,
    pub duration: Duration,
}

/// Keeps spans only while someone collects them. Clones share one record.
#[derive(Clone, Default)]
pub(crate) struct Tracer {
    spans: Arc<Mutex<Option<Vec<Span>>>>,
    thread: u32,
}

impl Tracer {
    pub fn for_thread(&self, thread: u32) -> Self {
        Self { spans: self.spans.clone(), thread }
    }

    /// The spans since the last call. The first call starts the recording.
    pub fn take(&self) -> Vec<Span> {
        self.spans.lock().replace(Vec::new()).unwrap_or_default()
    }

    /// Records the time since `start`, and returns it in milliseconds.
    pub fn end(&self, name: &'static str, start: Instant) -> f64 {
        let duration = start.elapsed();
        if let Some(spans) = &mut *self.spans.lock() {
            spans.push(Span { name, thread: self.thread, start, duration });
        }
        duration.as_secs_f64() * 1e3
    }
}
