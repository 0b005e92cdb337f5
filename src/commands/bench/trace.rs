//! `--trace`: the JSON form of Chrome's Trace Event Format, which Perfetto also reads.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::time::Instant;

use serde_json::{Value, json};

use super::play::Profile;

const FRAME_THREAD: u32 = 0;

pub fn write(out: &mut dyn Write, profile: &Profile) -> io::Result<()> {
    let mut separator = "";
    write!(out, "{{\"displayTimeUnit\":\"ms\",\"traceEvents\":[")?;
    for mut event in events(profile) {
        event["pid"] = 1.into();
        write!(out, "{separator}\n{event}")?;
        separator = ",";
    }
    writeln!(out, "\n]}}")
}

fn events(profile: &Profile) -> impl Iterator<Item = Value> {
    let microseconds = |at: Instant| (at - profile.start).as_nanos() as f64 / 1e3;
    let span = move |name: &str, thread: u32, start: Instant, end: Instant| {
        let start = microseconds(start);
        let end = microseconds(end);
        json!({ "ph": "X", "name": name, "tid": trace_id(thread), "ts": start, "dur": end - start })
    };

    let threads: BTreeSet<_> = profile.spans.iter().map(|span| span.thread).chain([FRAME_THREAD]).collect();
    let process =
        json!({ "ph": "M", "name": "process_name", "args": { "name": format!("catwalk {}", profile.model) } });
    let names = threads.into_iter().map(|thread| {
        let name = if thread == FRAME_THREAD { "frame".into() } else { format!("prefetch {thread}") };
        json!({ "ph": "M", "name": "thread_name", "tid": trace_id(thread), "args": { "name": name } })
    });

    let frames = profile.frames.iter().flat_map(move |frame| {
        let stats = &frame.stats;
        let mut whole = span("frame", FRAME_THREAD, frame.start, frame.end);
        whole["args"] = json!({ "frame": frame.index, "stats": stats });
        let counters = [
            (
                "triangles",
                json!({ "frozen": stats.frozen_triangles, "live": stats.triangles - stats.frozen_triangles }),
            ),
            ("nodes", json!({ "drawn": stats.nodes, "queried": stats.queries, "pending": stats.pending })),
            ("error", json!({ "pixels": stats.error_pixels })),
            ("memory", json!({ "ram_bytes": stats.ram_bytes, "gpu_bytes": stats.gpu_bytes })),
            ("paging", json!({ "read_bytes": stats.read_bytes, "uploaded_bytes": stats.uploaded_bytes })),
            ("pages", json!({ "read": stats.pages_read, "late": stats.pages_late })),
            ("ram bytes", json!(stats.ram_uses)),
            ("gpu bytes", json!(stats.gpu_uses)),
        ];
        let times =
            stats.device_ms.map(|ms| [("device", json!({ "ms": ms })), ("device ms", json!(stats.device_stages_ms))]);
        let shaded = stats.vertices.map(|count| ("shaded", json!({ "vertices": count, "fragments": stats.fragments })));
        let device = times.into_iter().flatten().chain(shaded);
        let time = microseconds(frame.start);
        let counter = move |(name, values)| json!({ "ph": "C", "name": name, "ts": time, "args": values });
        [whole].into_iter().chain(counters.into_iter().chain(device).map(counter))
    });
    let untimed_work = profile
        .untimed_work
        .iter()
        .map(move |work| span(work.name, FRAME_THREAD, work.start, work.start + work.duration));
    let spans =
        profile.spans.iter().map(move |work| span(work.name, work.thread, work.start, work.start + work.duration));
    [process].into_iter().chain(names).chain(frames).chain(untimed_work).chain(spans)
}

/// Perfetto takes thread 0 for the kernel's idle task.
fn trace_id(thread: u32) -> u32 {
    thread + 1
}
