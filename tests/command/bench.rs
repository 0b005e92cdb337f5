//! `catwalk bench`: its outputs agree with each other, with the path and with `render`.

use std::collections::BTreeSet;
use std::fs;
use std::process::Command;

use base64::prelude::{BASE64_STANDARD, Engine};
use more_asserts::{assert_ge, assert_gt, assert_le, assert_lt};
use serde_json::{Value, json};

use crate::common::plant::{AWKWARD_NAME, Plant, number};
use crate::common::process::{Finish, Running, with_deadline};

const SMALL: &str = "--size 160x90";

/// Eleven frames, each a metre further along X.
fn write_path(plant: &Plant) {
    let key = |time, x| json!({ "time": time, "eye": [x, 12, 40], "target": [12, 4, 10] });
    fs::write(plant.path("path.json"), json!({ "fps": 10, "keys": [key(0, -5), key(1, 5)] }).to_string()).unwrap();
}

fn pixels(png: &[u8]) -> Vec<u8> {
    let mut reader = png::Decoder::new(std::io::Cursor::new(png)).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    reader.next_frame(&mut pixels).unwrap();
    pixels
}

#[test]
fn the_summary_is_that_of_the_frames() {
    let plant = Plant::new();
    write_path(&plant);
    let run = plant
        .json(0, &format!("bench m.hlod {SMALL} --path path.json --settle --cold --replay --validate --csv f.csv"));
    let rows = plant.csv("f.csv");
    let column = |name: &str| rows.iter().map(|row| row[name].parse::<f64>().unwrap()).collect::<Vec<_>>();
    let sum = |name: &str| column(name).iter().sum::<f64>();
    let agrees =
        |field: &Value, expected: f64| assert_lt!((number(field) - expected).abs(), 1e-4, "{field} {expected}");

    assert_eq!(run["frames"], 11);
    assert_eq!(column("eye_x"), (-5..=5).map(f64::from).collect::<Vec<_>>());
    for name in ["frame_ms", "frame_thread_ms", "device_ms", "replay_ms"] {
        let mut times = column(name);
        times.sort_by(f64::total_cmp);
        assert_gt!(times[0], 0.0, "{name}");
        let expected = [("mean", sum(name) / 11.0), ("p50", times[5]), ("p95", times[10]), ("max", times[10])];
        expected.iter().for_each(|&(figure, value)| agrees(&run[name][figure], value));
    }
    for name in ["triangles", "nodes", "queries", "submits", "rerefined", "error_pixels"] {
        agrees(&run[format!("{name}_mean")], sum(name) / 11.0);
    }
    ["read_bytes", "pages_read", "restarts"].iter().for_each(|&name| agrees(&run[name], sum(name)));
    agrees(&run["triangles_max"], column("triangles").into_iter().fold(0.0, f64::max));
    agrees(&run["frozen_share"], sum("frozen_triangles") / sum("triangles"));
    agrees(&run["filtered_share"], sum("filtered_triangles") / sum("triangles"));
    let mut errors = column("error_pixels");
    agrees(&run["error_pixels_p50"], *errors.select_nth_unstable_by(5, f64::total_cmp).1);

    let stages = run["stages_ms"].as_object().unwrap();
    stages.iter().for_each(|(name, mean)| agrees(mean, sum(&format!("{name}_ms")) / 11.0));
    // This fails if stages overlap, since the remainder is never negative.
    agrees(&run["frame_ms"]["mean"], stages.values().map(number).sum());
    agrees(&run["accounted_share"], 1.0 - sum("other_ms") / sum("frame_ms"));
    assert_ge!(number(&run["first_frame_ms"]), column("start_ms")[0] + column("frame_ms")[0]);
    assert_gt!(number(&run["read_bytes"]), 0.0);
    assert_gt!(number(&run["triangles_mean"]), 0.0);
    assert_gt!(number(&run["resident_peak_bytes"]), number(&run["ram_peak_bytes"]));
    for bytes in column("gpu_bytes") {
        assert_gt!(bytes, 0.0);
        assert_le!(bytes, number(&run["gpu_peak_bytes"]));
    }
}

#[test]
fn dumped_frames_are_what_render_draws() {
    let plant = Plant::new();
    write_path(&plant);
    let exact = format!("{SMALL} --error 0 --culling frustum");
    plant.json(0, &format!("bench m.hlod {exact} --path path.json --settle --frames 8 --dump a/b --dump-every 4"));
    let dumped: BTreeSet<_> = fs::read_dir(plant.path("a/b")).unwrap().map(|file| file.unwrap().file_name()).collect();
    assert_eq!(Vec::from_iter(dumped), ["frame-00000.pfm", "frame-00000.png", "frame-00004.pfm", "frame-00004.png"]);

    plant.json(0, &format!("render m.hlod {exact} --eye -1,12,40 --target 12,4,10 -o r.png --depth r.pfm"));
    let depth = |name| fs::read(plant.path(name)).unwrap();
    assert!(depth("a/b/frame-00004.pfm") == depth("r.pfm"), "frame 4 differs from the render");
    assert!(depth("a/b/frame-00000.pfm") != depth("r.pfm"), "frame 0 is the render of another camera");
}

#[test]
fn a_warm_start_has_its_pages_in_the_first_frame() {
    let plant = Plant::new();
    let first = |flag| plant.json(0, &format!("bench m.hlod {SMALL} --error 0 --frames 1 {flag}"));
    let (warm, bare) = (first("--warm"), first(""));
    assert_eq!(number(&warm["error_pixels_mean"]), 0.0);
    assert_gt!(number(&bare["error_pixels_mean"]), 0.0);
    assert!(bare["replay_ms"].is_null());
    let printed = plant.printed(&format!("bench m.hlod {SMALL} --frames 3"));
    assert!(printed.starts_with("m.hlod: 3 frames on "), "{printed}");
}

#[test]
fn the_trace_names_every_thread_and_its_spans_nest() {
    let plant = Plant::new();
    plant.json(0, &format!("bench m.hlod {SMALL} --frames 5 --settle --replay --error 0 --trace t.json"));
    let trace: Value = serde_json::from_str(&plant.text("t.json")).unwrap();
    let events = trace["traceEvents"].as_array().unwrap();
    let named = |name: &'static str| events.iter().filter(move |event| event["name"] == name);
    let thread = |span: &Value| {
        named("thread_name").find(|name| name["tid"] == span["tid"]).unwrap()["args"]["name"].as_str().unwrap()
    };
    assert_eq!([named("frame").count(), named("triangles").count(), named("replay").count()], [5; 3]);
    named("frame").for_each(|span| assert_eq!(thread(span), "frame"));
    assert_gt!(named("decode").count(), 0);
    named("decode").for_each(|span| assert!(thread(span).starts_with("prefetch "), "{span}"));

    let nanoseconds = |value: &Value| (number(value) * 1e3).round() as u64;
    let range =
        |span: &Value| (thread(span), nanoseconds(&span["ts"]), nanoseconds(&span["ts"]) + nanoseconds(&span["dur"]));
    let spans: Vec<_> = events.iter().filter(|event| event["ph"] == "X").map(range).collect();
    for &(thread, start, end) in &spans {
        let crosses =
            |other: &&(&str, u64, u64)| other.0 == thread && start < other.1 && other.1 < end && end < other.2;
        assert_eq!(spans.iter().find(crosses), None, "{start} to {end}");
    }
}

#[test]
fn the_report_shows_the_slowest_frames_with_their_own_pictures() {
    let plant = Plant::new();
    write_path(&plant);
    plant.json(
        0,
        &format!("bench {AWKWARD_NAME} {SMALL} --path path.json --replay --report r.html --dump d --csv f.csv"),
    );
    let page = plant.report("r.html");
    let rows = plant.csv("f.csv");
    let mut slowest: Vec<_> = (0..rows.len()).collect();
    slowest.sort_by_key(|&frame| std::cmp::Reverse((rows[frame]["frame_ms"].parse::<f64>().unwrap() * 1e6) as u64));
    let cards: Vec<_> = page.split("<img alt=\"Frame ").skip(1).collect();
    assert_eq!(cards.len(), 6);
    for (card, frame) in cards.iter().zip(slowest) {
        let png = card.strip_prefix(&format!("{frame}\" src=\"data:image/png;base64,")).unwrap().split('"').next();
        let dumped = fs::read(plant.path(&format!("d/frame-{frame:05}.png"))).unwrap();
        assert!(pixels(&BASE64_STANDARD.decode(png.unwrap()).unwrap()) == pixels(&dumped), "frame {frame}");
    }
}

#[test]
fn reports_of_one_empty_frame_and_of_thousands_are_well_formed() {
    let plant = Plant::new();
    for (seconds, note) in [(0, "1 frame at"), (80, "the slowest of 3 frames")] {
        let keys = [json!({ "time": seconds, "eye": [0, 900, 0], "target": [900, 1800, 0] })];
        fs::write(plant.path("sky.json"), json!({ "fps": 30, "keys": keys }).to_string()).unwrap();
        let run = plant.json(0, &format!("bench {AWKWARD_NAME} --size 8x8 --path sky.json --report r.html"));
        assert_eq!([number(&run["triangles_max"]), number(&run["frozen_share"])], [0.0; 2]);
        let page = plant.report("r.html");
        assert!(page.contains(note), "{page}");
    }
}

#[test]
fn wrong_uses_are_refused_before_anything_is_played() {
    let plant = Plant::new();
    write_path(&plant);
    let cases = [
        (2, "--replay --fps 30", "cannot be used with"),
        (2, "--frames 0", "above 0"),
        (2, "--csv m.hlod", "would replace an input"),
        (2, "--path path.json --trace ./path.json", "would replace an input"),
        (2, "--csv out --report ./out", "two outputs"),
        (1, "--report missing/r.html", "missing/r.html: cannot be written"),
        (1, "--path m.hlod", "not valid JSON"),
        (1, "--gpu-budget 1KiB", "the least that will do"),
    ];
    for (status, flags, message) in cases {
        plant.refuses(status, &format!("bench m.hlod {SMALL} --dump d {flags}"), message);
    }
    plant.refuses(2, "bench m.hlod --dump-every 2", "--dump");
    assert_eq!(fs::read_dir(plant.path("")).unwrap().count(), 3, "only the two models and the path");
}

/// Holds a bench after its first frame, by dumping that into pipes, and does `meanwhile` to it.
fn paused_bench(plant: &Plant, meanwhile: impl FnOnce(&Running)) -> (Value, String) {
    let pipes = ["frame-00000.png", "frame-00000.pfm"].map(|name| plant.path(name));
    assert!(Command::new("mkfifo").args(&pipes).finish().status.success(), "mkfifo failed");
    let key = |time, z| json!({ "time": time, "eye": [12, 2, z], "target": [12, 2, 0] });
    fs::write(plant.path("in.json"), json!({ "fps": 2, "keys": [key(0, 9000), key(1, 15)] }).to_string()).unwrap();
    let flags = "--path in.json --settle --dump . --dump-every 9 --csv f.csv --report r.html --json";
    let bench = Running::captured(&mut plant.command(&format!("bench {AWKWARD_NAME} {SMALL} {flags}")));
    let [picture, depth] = pipes;
    with_deadline("the first picture", || fs::read(picture)).unwrap();
    meanwhile(&bench);
    with_deadline("the first depths", || fs::read(depth)).unwrap();

    let output = bench.output();
    let (run, said): (Value, _) =
        (serde_json::from_slice(&output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap());
    assert_eq!(output.status.code(), Some(1), "{said}");
    assert_eq!(run["frames"], plant.csv("f.csv").len());
    let page = plant.report("r.html");
    assert!(page.contains("This run failed"), "{page}");
    (run, said)
}

#[test]
#[cfg_attr(windows, ignore = "needs mkfifo")]
fn a_model_cut_short_fails_the_run_after_its_outputs_are_written() {
    let plant = Plant::new();
    let cut_short =
        |_: &Running| fs::File::options().write(true).open(plant.path("m.hlod")).unwrap().set_len(100).unwrap();
    let (run, said) = paused_bench(&plant, cut_short);
    assert_eq!(run["frames"], 3);
    assert!(said.lines().last().unwrap().contains("shortened"), "{said}");
    assert!(run["fault"].is_string(), "{said}");
}

#[test]
#[cfg_attr(windows, ignore = "needs mkfifo")]
fn an_interrupted_run_keeps_the_frames_that_it_played() {
    let (run, said) = paused_bench(&Plant::new(), |bench| bench.signal("INT"));
    assert_eq!(run["frames"], 1, "{said}");
    assert!(said.contains("interrupted after 1 of 3 frames"), "{said}");
}

#[test]
fn under_gpu_tuning_no_frame_waits_and_every_frame_is_completed() {
    let plant = Plant::new();
    let line = "bench m.hlod --size 160x90 --frames 40 --validate --csv f.csv --report r.html --dump d --dump-every 20";
    let [software, gpu] = ["software", "gpu"].map(|tuning| plant.json(0, &format!("{line} --tuning {tuning}")));
    assert_ge!(number(&software["waits_mean"]), 0.5);
    assert_eq!(number(&gpu["waits_mean"]), 0.0);
    for field in ["mu_error_mean", "mu_inherited_error_mean"] {
        assert!((0.0..=1.0).contains(&number(&gpu[field])), "{field} in {gpu}");
    }
    let rows = plant.csv("f.csv");
    assert_eq!(rows.len(), 40);
    for row in rows {
        assert_gt!(row["device_ms"].parse::<f64>().unwrap(), 0.0, "{row:?}");
    }
}

#[test]
fn a_real_time_run_follows_the_clock_and_not_the_frames_of_the_path() {
    let plant = Plant::new();
    // The eye's x is the time. The path has two frames.
    let key = |time: f64| json!({ "time": time, "eye": [time, 30.0, 90.0], "target": [0.0, 0.0, 0.0] });
    let path = json!({ "version": 1, "fps": 0.5, "keys": [key(0.0), key(2.0)] });
    std::fs::write(plant.path("p.json"), path.to_string()).unwrap();
    plant.json(0, "bench m.hlod --size 32x18 --path p.json --real-time --csv f.csv");
    let column = |name: &str| Vec::from_iter(plant.csv("f.csv").iter().map(|row| row[name].parse::<f64>().unwrap()));
    let (xs, starts_ms) = (column("eye_x"), column("start_ms"));
    assert_eq!((xs[0], xs[xs.len() - 1]), (0.0, 2.0));
    // Each frame reads the clock after the one before it has begun, and before it begins itself.
    for (index, x) in xs.iter().enumerate().skip(1) {
        let [earliest, latest] = [index - 1, index].map(|at| ((starts_ms[at] - starts_ms[0]) / 1e3).min(2.0));
        assert!((earliest - 1e-6..=latest + 1e-6).contains(x), "frame {index} is at {x}");
    }
}

#[test]
fn render_names_the_budget_that_holds_its_error_up() {
    let plant = Plant::new();
    let line = "render m.hlod -o o.png --size 128x128 --error 0";
    assert_eq!(plant.json(0, &format!("{line} --polish"))["limit"], Value::Null);
    let output = plant.command(&format!("{line} --gpu-budget 1MiB --draw-threads 1 --json")).finish();
    assert_eq!(serde_json::from_slice::<Value>(&output.stdout).unwrap()["limit"], "gpu_budget");
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(message.contains("a larger --gpu-budget would lower it"), "{message}");
}
