//! `--csv`: one row a frame.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::frame::{Frame, stages};
use super::play::Profile;
use crate::report::csv;

pub fn write(out: &mut dyn Write, profile: &Profile) -> io::Result<()> {
    csv::write(out, profile.frames.iter().map(|frame| row(profile, frame)))
}

fn row(profile: &Profile, frame: &Frame) -> Vec<(String, Value)> {
    let stats = &frame.stats;
    let camera = &frame.camera;
    let times = [
        ("frame", json!(frame.index)),
        ("start_ms", json!((frame.start - profile.start).as_secs_f64() * 1e3)),
        ("frame_ms", json!(stats.frame_ms)),
        ("frame_thread_ms", json!(stats.frame_thread_ms)),
        ("device_ms", json!(stats.device_ms)),
        ("replay_ms", json!(frame.replay_ms)),
    ];
    let counts = [
        ("triangles", json!(stats.triangles)),
        ("frozen_triangles", json!(stats.frozen_triangles)),
        ("live_triangles", json!(stats.triangles - stats.frozen_triangles)),
        ("filtered_triangles", json!(stats.filtered_triangles)),
        ("nodes", json!(stats.nodes)),
        ("queries", json!(stats.queries)),
        ("submits", json!(stats.submits)),
        ("waits", json!(stats.waits)),
        ("rerefined", json!(stats.rerefined)),
        ("restarts", json!(stats.restarts)),
        ("pending", json!(stats.pending)),
        ("target_error_pixels", json!(stats.target_error_pixels)),
        ("error_pixels", json!(stats.error_pixels)),
        ("pages_read", json!(stats.pages_read)),
        ("read_bytes", json!(stats.read_bytes)),
        ("meshes_uploaded", json!(stats.meshes_uploaded)),
        ("uploaded_bytes", json!(stats.uploaded_bytes)),
        ("pages_evicted", json!(stats.pages_evicted)),
        ("meshes_evicted", json!(stats.meshes_evicted)),
        ("evicted_bytes", json!(stats.evicted_bytes)),
        ("ram_bytes", json!(stats.ram_bytes)),
        ("gpu_bytes", json!(stats.gpu_bytes)),
        ("ram_budget_bytes", json!(stats.ram_budget_bytes)),
        ("gpu_budget_bytes", json!(stats.gpu_budget_bytes)),
    ];
    let mut row: Vec<_> = times.map(|(name, value)| (name.to_owned(), value)).into();
    row.extend(stages().map(|stage| (format!("{}_ms", stage.key), json!((stage.ms)(stats)))));
    row.extend(counts.map(|(name, value)| (name.to_owned(), value)));
    for (name, point) in [("eye", camera.eye), ("target", camera.target)] {
        row.extend("xyz".chars().zip(point.to_array()).map(|(axis, value)| (format!("{name}_{axis}"), json!(value))));
    }
    let further = [
        ("vertices", json!(stats.vertices)),
        ("fragments", json!(stats.fragments)),
        ("pages_late", json!(stats.pages_late)),
        ("wrong_share", json!(frame.wrong_share)),
        ("host_ms", json!(stats.host_ms)),
        ("draw_calls", json!(stats.draw_calls)),
    ];
    row.extend(further.map(|(name, value)| (name.to_owned(), value)));
    row.extend(stats.device_stages_ms.iter().map(|(pass, ms)| (format!("device_{pass}_ms"), json!(ms))));
    for (budget, uses) in [("ram", stats.ram_uses), ("gpu", stats.gpu_uses)] {
        row.extend(uses.iter().map(|(name, bytes)| (format!("{budget}_{name}_bytes"), json!(bytes))));
    }
    row
}
