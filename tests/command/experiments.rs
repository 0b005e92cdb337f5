//! What `bench` and `sweep` say of a frame's cost, its quality and its memory.

use std::fs;

use catwalk_datasets::Kind;
use catwalk_engine::Camera;
use catwalk_format::{Part, Scene};
use glam::{DVec3, dvec3};
use more_asserts::{assert_ge, assert_gt, assert_le, assert_lt};
use serde_json::{Value, json};

use crate::common::plant::{AWKWARD_NAME, Plant, number};
use crate::common::process::Finish;
use crate::common::tracer::{trace, wrong_share};
use crate::common::{Folder, generated, quad, read_pfm, stderr};

const SMALL: &str = "--size 160x90";

fn total(fields: &Value) -> f64 {
    fields.as_object().unwrap().values().map(number).sum()
}

#[test]
fn the_passes_add_up_to_the_device_time_and_the_uses_to_each_peak() {
    let plant = Plant::new();
    for (flags, pass) in [
        ("--device cpu", "filter"),
        ("--device cpu --tuning gpu", "shading"),
        ("--device cpu --section 0,1,0,3 --caps", "caps"),
        ("--tuning gpu", "shading"),
        ("--tuning software --section 0,1,0,3 --caps", "caps"),
    ] {
        let run = plant.json(
            0,
            &format!("bench m.hlod --size 320x180 --frames 12 --error 0 --warm --validate --csv f.csv {flags}"),
        );
        let share = total(&run["device_stages_ms"]) / number(&run["device_ms"]["mean"]);
        assert!((0.5..=1.0 + 1e-9).contains(&share), "{flags}: {run}");
        for name in ["surfaces", pass] {
            assert_gt!(number(&run["device_stages_ms"][name]), 0.0, "{flags}");
        }
        assert_gt!(number(&run["fragments_mean"]), 320.0 * 180.0 / 20.0, "{flags}");
        assert_gt!(number(&run["vertices_mean"]), 0.0, "{flags}");
        assert_eq!(total(&run["gpu_bytes"]), number(&run["gpu_peak_bytes"]), "{flags}");
        assert_eq!(total(&run["ram_bytes"]), number(&run["ram_peak_bytes"]), "{flags}");
        assert_ge!(number(&run["gpu_bytes"]["targets"]), 320.0 * 180.0 * 8.0, "{flags}");
        // These two are remainders, so the sums alone would hide a use that is counted wrongly.
        let is_on_processor = run["backend"] == "cpu";
        assert_le!(number(&run["gpu_bytes"]["other"]), f64::from(3 << 20), "{flags}");
        assert_eq!(number(&run["gpu_bytes"]["bins"]) > 0.0, is_on_processor, "{flags}");
        for row in plant.csv("f.csv") {
            let cell = |name: &str| row[name].parse::<f64>().unwrap();
            if is_on_processor {
                assert_eq!(cell("gpu_free_bytes"), 0.0, "{flags}");
            }
            let uses = run["gpu_bytes"].as_object().unwrap().keys().map(|name| cell(&format!("gpu_{name}_bytes")));
            assert_eq!(uses.sum::<f64>(), cell("gpu_bytes"), "{flags}");
            // Every triangle has three indices of two bytes.
            assert_ge!(cell("gpu_drawn_bytes"), 6.0 * cell("triangles") * 0.9, "{flags}");
        }
    }
}

/// Nothing lies towards −X. Towards +Z are 200 large sheets, back to front, and towards −Z a small patch of very many
/// triangles. Each makes a frame hundreds of times the work of an empty one.
fn overdraw_and_triangles() -> Scene {
    let mut scene = Scene { parts: vec![Part::new("all", None)], ..Scene::default() };
    let square =
        |corner: DVec3, side: f64| [DVec3::ZERO, DVec3::X, DVec3::X + DVec3::Y, DVec3::Y].map(|it| corner + it * side);
    for sheet in 0..200 {
        scene.triangles.extend(quad(square(dvec3(-20.0, -20.0, 30.0 - 0.05 * f64::from(sheet)), 60.0), 0, [200; 3]));
    }
    for cell in 0..300 * 300 {
        let corner = dvec3(f64::from(cell % 300), f64::from(cell / 300), 0.0) * 0.01 - DVec3::Z * 40.0;
        scene.triangles.extend(quad(square(corner, 0.01), 0, [200; 3]));
    }
    scene
}

#[test]
fn a_frame_slowed_by_overdraw_and_one_slowed_by_triangles_get_their_own_causes() {
    let folder = Folder::new();
    folder.build(&overdraw_and_triangles(), 4096);
    for (z, named, not_named) in [(1, "overdraw", "triangles"), (-1, "triangles", "overdraw")] {
        // Frames 0 and 4 look at the culprit. The first has the driver compile its shaders.
        let key = |frame: u32| {
            let target = if frame.is_multiple_of(4) { [0, 0, z] } else { [0, -100, 1] };
            json!({ "time": frame, "eye": [0, 0, 0], "target": target })
        };
        fs::write(folder.path("p.json"), json!({ "fps": 1, "keys": Vec::from_iter((0..8).map(key)) }).to_string())
            .unwrap();
        let run = folder.json("bench m.hlod --path p.json --size 640x360 --error 0 --culling frustum --settle");
        let cause = run["slowest"]["cause"].as_str().unwrap();
        assert_eq!(run["slowest"]["frame"], 4, "{cause}");
        // The processor spends its time on tiny triangles in culling them.
        let passes = if named == "triangles" { &["surfaces", "filter"][..] } else { &["surfaces"] };
        assert!(passes.iter().any(|pass| cause.starts_with(&format!("The device's {pass} pass"))), "{cause}");
        assert_eq!([cause.contains(named), cause.contains(not_named)], [true, false], "{cause}");
    }
}

#[test]
fn quality_is_what_a_ray_tracer_finds_in_the_dumped_frames() {
    let (folder, (dataset, scene)) = (Folder::new(), generated(Kind::Plant, 100_000));
    folder.build(&scene, 512);
    let views = &dataset.views()[..2];
    let key = |(index, view): (usize, &catwalk_datasets::View)| json!({ "time": 2 * index, "eye": view.eye.to_array(), "target": view.target.to_array() });
    let keys = Vec::from_iter(views.iter().enumerate().map(key));
    fs::write(folder.path("p.json"), json!({ "fps": 1, "keys": keys }).to_string()).unwrap();
    let run =
        folder.json("bench m.hlod --size 320x180 --path p.json --error 6 --settle --quality --dump d --dump-every 2");
    let [first, last] = [0, 1].map(|index| {
        let depth = read_pfm(&folder.path(&format!("d/frame-0000{}.pfm", 2 * index))).1;
        wrong_share(&depth, &trace(&scene, &Camera::new(views[index].eye, views[index].target)))
    });
    assert_gt!(first.max(last), 0.02, "the pictures are too good to tell");
    assert_lt!((number(&run["wrong_share_mean"]) - (first + last) / 2.0).abs(), 0.002, "{first} {last} {run}");
    assert_lt!((number(&run["wrong_share_max"]) - first.max(last)).abs(), 0.002, "{first} {last} {run}");
    assert_gt!(number(&run["uploaded_bytes"]), 0.0, "settling is not counted");
}

#[test]
fn a_sweep_shows_the_same_frame_of_each_run_with_its_wrong_pixels() {
    let plant = Plant::new();
    let flags = "--frames 3 --settle --quality --dump-every 1 --vary error=0,8 --report s.html";
    let sweep = plant.json(0, &format!("sweep {AWKWARD_NAME} {SMALL} {flags}"));
    assert_eq!(number(&sweep["runs"][0]["wrong_share_max"]), 0.0);
    assert_gt!(number(&sweep["runs"][1]["wrong_share_mean"]), 0.01);
    let page = plant.report("s.html");
    assert_eq!([page.matches("<img alt=\"Frame 1\"").count(), page.matches("Its wrong pixels").count()], [2, 2]);
    assert!(page.contains("aria-label=\"Wrong pixels, mean\""), "{page}");
}

#[test]
fn the_least_budget_holds_the_error_and_the_next_smaller_one_tried_does_not() {
    let plant = Plant::new();
    let line = format!("sweep m.hlod {SMALL} --frames 1 --settle --error 0 --culling frustum --least gpu-budget");
    let sweep = plant.json(0, &line);
    let (least, runs) = (number(&sweep["least_bytes"]), sweep["runs"].as_array().unwrap());
    let at = runs.iter().position(|run| run["gpu_budget_bytes"].as_f64() == Some(least)).unwrap();
    assert_eq!(number(&runs[at]["error_pixels_max"]), 0.0);
    assert_gt!(number(&runs[at - 1]["error_pixels_max"]), 0.0);
    assert_le!(least - number(&runs[at - 1]["gpu_budget_bytes"]), f64::from(128 << 10));
    plant.refuses(2, &format!("{line} --gpu-budget 9MiB"), "leave that flag out");
}

#[test]
fn the_least_budget_agrees_with_its_own_row_and_a_refusal_names_one_that_runs() {
    let plant = Plant::new();
    let sweep = plant.json(0, &format!("sweep m.hlod {SMALL} --frames 6 --settle --least gpu-budget"));
    let runs = sweep["runs"].as_array().unwrap();
    let least = runs.iter().find(|run| run["gpu_budget_bytes"] == sweep["least_bytes"]).unwrap();
    assert_le!(number(&least["error_pixels_p50"]), 1.0);

    let render = format!("render m.hlod -o a.png {SMALL} --gpu-budget");
    let refusal = stderr(&plant.command(&format!("{render} 1KiB")).finish());
    let mebibytes: f64 = refusal.trim().trim_end_matches("MiB").rsplit(' ').next().unwrap().parse().unwrap();
    plant.json(0, &format!("{render} {mebibytes}MiB"));
    plant.refuses(1, &format!("{render} {:.2}MiB", mebibytes - 0.02), "the least that will do");
}

#[test]
fn a_slow_disk_delays_the_first_frame_and_leaves_pages_late() {
    let plant = Plant::new();
    let line = format!("bench m.hlod {SMALL} --frames 3 --error 0");
    let slow = plant.json(0, &format!("{line} --read-latency 300"));
    // The header and the root's page come before it.
    assert_ge!(number(&slow["first_frame_ms"]), 600.0);
    assert_ge!(number(&slow["pages_late"]), 1.0);
    let narrow = plant.json(0, &format!("{line} --warm --read-rate 200KiB"));
    assert_ge!(number(&narrow["first_frame_ms"]), 0.9 * number(&narrow["read_bytes"]) / 204.8);
    let still = plant.json(0, &format!("bench m.hlod {SMALL} --frames 1 --error 0 --warm --culling frustum"));
    assert_eq!([number(&still["pages_late"]), number(&still["pages_unused"])], [0.0; 2], "{still}");
    plant.refuses(2, &format!("{line} --read-latency 1e30"), "at most");
}

#[test]
fn a_baseline_fails_the_run_only_beyond_the_limit() {
    let plant = Plant::new();
    let line = format!("bench m.hlod {SMALL} --frames 24");
    let run = plant.json(0, &line);
    // Far beyond anything that a busy machine could do to a run.
    for (factor, status, verdict) in [(1e-4, 1, "slower"), (1e4, 0, "faster")] {
        let mut old = run.clone();
        old["frame_ms"].as_object_mut().unwrap().values_mut().for_each(|ms| *ms = json!(number(ms) * factor));
        if status == 0 {
            // As the first release wrote it.
            old.as_object_mut().unwrap().remove("stretches_ms");
        }
        fs::write(plant.path("old.json"), old.to_string()).unwrap();
        assert_eq!(
            plant.json(status, &format!("{line} --baseline old.json --max-slowdown 1.5"))["baseline"]["verdict"],
            verdict
        );
        assert_eq!(plant.json(0, &format!("{line} --baseline old.json"))["baseline"]["verdict"], verdict);
    }
    let shorter = plant.json(0, &format!("bench m.hlod {SMALL} --frames 2 --baseline old.json"));
    assert_eq!(shorter["warnings"], json!(["the baseline had 24 frames"]));
    plant.refuses(1, &format!("{line} --baseline m.hlod"), "m.hlod: not the output of");
}
