//! `catwalk sweep`: every combination is the bench that it claims to be.

use more_asserts::assert_gt;
use serde_json::{Value, json};

use crate::common::plant::{AWKWARD_NAME, Plant, number};

const SHORT: &str = "--size 160x90 --frames 2";

fn each<'a>(sweep: &'a Value, field: &str) -> Vec<&'a Value> {
    sweep["runs"].as_array().unwrap().iter().map(|run| &run[field]).collect()
}

#[test]
fn a_refused_combination_loses_none_of_the_others() {
    let plant = Plant::new();
    let varied = "--vary gpu-budget=1KiB,16MiB --vary=--error=0,4";
    let sweep = plant.json(0, &format!("sweep {AWKWARD_NAME} {SHORT} --warm {varied} --csv s.csv --report s.html"));
    assert_eq!(each(&sweep, "status"), ["refused", "refused", "ok", "ok"]);
    assert_eq!(*each(&sweep, "flags")[2], json!({ "gpu-budget": "16MiB", "error": "0" }));
    let text = each(&sweep, "message")[0].as_str().unwrap();
    assert!(text.contains("the least that will do"), "{text}");
    assert_eq!(each(&sweep, "gpu_budget_bytes")[2..], [16 << 20; 2]);
    let triangles = each(&sweep, "triangles_mean");
    assert_gt!(number(triangles[2]), 2.0 * number(triangles[3]));

    let rows = plant.csv("s.csv");
    assert_eq!(rows.iter().map(|row| &row["error"]).collect::<Vec<_>>(), ["0", "4", "0", "4"]);
    assert_eq!([&rows[0]["status"], &rows[0]["frame_ms_p50"], &rows[3]["frames"]], ["refused", "", "2"]);
    assert_eq!(rows[3]["triangles_mean"].parse(), Ok(number(triangles[3])));
    assert_eq!(rows[3]["model"], format!("'{AWKWARD_NAME}"));
    let text = &rows[0]["message"];
    assert!(text.starts_with("'=1+1"), "{text}");

    let page = plant.report("s.html");
    for title in ["Frame time, median", "Error reached, median", "Read from the file"] {
        let chart = page.split_once(&format!("aria-label=\"{title}\"")).unwrap().1.split_once("</svg>").unwrap().0;
        assert_eq!([chart.matches("<rect").count(), chart.matches("class=\"missing\"").count()], [2, 2], "{title}");
    }
}

#[test]
fn other_flags_are_passed_on_as_given() {
    let plant = Plant::new();
    let flags =
        "m.hlod --size 160x90 --frames 1 --settle --error 0 --culling frustum --section -1,0,0,-9 --section 0,1,0,3";
    let sweep = plant.json(0, &format!("sweep {flags} --vary replay=off,on"));
    let (alone, whole) = (plant.json(0, &format!("bench {flags}")), flags.split(" --section").next().unwrap());
    assert_eq!(each(&sweep, "triangles_mean"), [&alone["triangles_mean"]; 2]);
    assert_eq!(each(&sweep, "replay_ms").iter().map(|times| times.is_null()).collect::<Vec<_>>(), [true, false]);

    let sections = plant.json(0, &format!("sweep {whole} --vary section=default;-1,0,0,-1000"));
    let triangles = each(&sections, "triangles_mean");
    assert_gt!(number(triangles[0]), number(&alone["triangles_mean"]));
    assert_eq!(number(triangles[1]), 0.0);
}

#[test]
fn failures_and_nothing_but_refusals_fail_the_sweep() {
    let plant = Plant::new();
    let sweep = plant.json(1, &format!("sweep m.hlod {SHORT} --vary device=no-such-card,default"));
    assert_eq!(each(&sweep, "status"), ["failed", "ok"]);
    let text = each(&sweep, "message")[0].as_str().unwrap();
    assert!(text.starts_with("no Vulkan device is named"), "{text}");
    assert_eq!(each(&plant.json(1, "sweep m.hlod --vary ram-budget=1"), "status"), ["refused"]);
    let table = plant.printed(&format!("sweep m.hlod {SHORT} --vary ram-budget=1,64MiB"));
    assert_eq!(table.lines().take_while(|line| !line.is_empty()).count(), 3, "{table}");
    assert!(table.contains(" 1  refused: m.hlod: the RAM budget"), "{table}");
}

#[test]
fn wrong_uses_are_refused_before_the_first_run() {
    let plant = Plant::new();
    let many = format!("--vary fov=1{0} --vary error=1{0}", ",1".repeat(100));
    let cases = [
        (2, "", "--vary"),
        (2, "--vary error", "expected FLAG=A,B,C"),
        (2, "--vary speed=1,2", "gpu-budget"),
        (2, "--vary error=1,,2", "empty"),
        (2, "--vary error=1,much", "error=much: invalid value"),
        (2, "--vary cold=yes", "on and off"),
        (2, "--vary error=1 --vary error=2", "varied twice"),
        (2, "--vary error=1,2 --error 3", "multiple times"),
        (2, "--vary fps=30 --replay", "cannot be used with"),
        (2, "--vary error=1 --csv m.hlod", "would replace an input"),
        (2, &many, "more than 10000"),
        (1, "--vary path=default,missing.json", "missing.json"),
    ];
    for (status, flags, message) in cases {
        plant.refuses(status, &format!("sweep m.hlod {SHORT} {flags}"), message);
    }
    plant.refuses(1, "sweep missing.hlod --vary error=1,2", "missing.hlod");
}
