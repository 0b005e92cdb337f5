//! `catwalk check`, on a driver that is right and on ones that are not.

use std::fs;

use serde_json::Value;

use crate::common::process::Finish;
use crate::common::{Folder, faulty_driver, stderr, vulkan_device};

#[test]
fn a_right_driver_passes_every_scene_and_gets_a_report_with_pictures_and_times() {
    let folder = Folder::new();
    let found = folder.json(&format!("check --device {} --report r.html --validate", vulkan_device()));
    assert_eq!(found["passed"], true, "{found:#}");
    assert!(found["frame_ms"]["p50"].as_f64() > Some(0.0), "{found:#}");
    let report = fs::read_to_string(folder.path("r.html")).unwrap();
    assert_eq!(report.matches("data:image/png").count(), 3 * found["scenes"].as_array().unwrap().len());
    for text in [found["driver"].as_str().unwrap(), "The check has passed.", "Frame times"] {
        assert!(!text.is_empty() && report.contains(text), "the report lacks {text:?}");
    }
    // The driver may keep its compiled shaders in the cache.
    assert_eq!(Vec::from_iter(folder.names().into_iter().filter(|name| name != "cache")), ["r.html"]);
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "the faulty driver is for Linux")]
fn a_miscompiled_shader_of_any_pass_fails_its_scene() {
    let folder = Folder::new();
    faulty_driver::install(&folder.path(""));
    for (shader, scene) in [
        ("none", "surfaces"),
        ("surface_vertex", "surfaces"),
        ("surface_fragment", "surfaces"),
        ("box_vertex", "surfaces"),
        ("faint_vertex", "faint-strands"),
        ("faint_fragment", "faint-strands"),
        ("strand_vertex", "solid-strands"),
        ("apply_predicates", "revealed"),
        ("sectioned_vertex", "sections"),
        ("cap_sums_vertex", "caps"),
        ("cap_fragment", "caps"),
        ("cut_edge_vertex", "caps"),
        ("glass_fragment", "glass"),
        ("blend_glass_fragment", "glass"),
        ("blend_ghosts_fragment", "ghosts"),
        ("outline_vertex", "lines"),
        ("polish_fragment", "shading"),
        ("polish_multisampled_fragment", "shaded-samples"),
    ] {
        let mut check = folder.command(&format!("check --scene {scene} --json"));
        let output = faulty_driver::choose(&mut check, &folder.path("")).env("BROKEN_SHADER", shader).finish();
        let found: Value = serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{}", stderr(&output)));
        println!("{shader}: {}", found["scenes"]);
        let is_broken = shader != "none";
        assert_eq!(found["passed"], !is_broken, "{shader}");
        assert_eq!(output.status.code(), Some(is_broken.into()), "{shader}");
        assert_eq!(stderr(&output).contains(&format!("differs from the processor in: {scene}")), is_broken, "{shader}");
    }
}
