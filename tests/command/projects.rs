//! Commands on projects whose models are moved and turned, or faulty.

use std::fs;

use catwalk_format::{Bounds, Scene};
use catwalk_preprocess::import::{ImportOptions, import};
use glam::{DVec3, dvec3};
use more_asserts::{assert_gt, assert_lt};
use serde_json::{Value, json};

use crate::common::boxes::{Boxes, TestCamera, placed, point, random_point};
use crate::common::process::Finish;
use crate::common::{Folder, stderr};

const FLAGS: &str = "--precision 1e-5 --page-triangles 64";
const TOLERANCE: f64 = 2e-4;

/// Three models placed round `centre` as `p.catwalk`, and the same geometry built in its place as `whole.hlod`.
fn placed_and_built_in_place(seed: u64, centre: DVec3) -> Folder {
    let folder = Folder::new();
    let mut random = fastrand::Rng::with_seed(seed);
    let mut models = Vec::new();
    for (name, turn) in [("a", 0.0), ("b", 90.0), ("c", random.f64() * 360.0)] {
        let offset = centre + random_point(&mut random) * 8.0;
        let boxes = Boxes::scattered(&mut random, 30, DVec3::ZERO);
        boxes.write_obj(&folder.path(&format!("{name}.obj")), |corner| corner);
        boxes.write_obj(&folder.path(&format!("whole/{name}.obj")), |corner| placed(corner, turn, offset));
        folder.json(&format!("build {name}.obj -o {name}.hlod {FLAGS}"));
        let (path, name) = (format!("{name}.hlod"), format!("{name}.obj"));
        models.push(json!({"path": path, "name": name, "turn_degrees": turn, "offset": offset.to_array()}));
    }
    folder.write("p.catwalk", json!({"version": 1, "models": models}).to_string());
    folder.json(&format!("build whole -o whole.hlod {FLAGS}"));
    folder
}

fn bounds(value: &Value) -> [DVec3; 2] {
    [point(&value[0]), point(&value[1])]
}

#[test]
fn picks_distances_parts_and_exports_agree_with_the_geometry_built_in_place() {
    for (seed, centre) in [(1, DVec3::ZERO), (2, dvec3(512_000.0, 120.0, -6_700_000.0))] {
        let folder = placed_and_built_in_place(seed, centre);
        let both = |command: &str, flags: &str| {
            ["p.catwalk", "whole.hlod"].map(|model| folder.json(&format!("{command} {model} {flags}")))
        };

        let camera =
            TestCamera { eye: centre + dvec3(9.0, 12.0, 20.0), target: centre, size: [64, 64], orthographic: false };
        let mut hits = 0;
        for index in 0..48 {
            let section = if index % 2 == 0 { format!("--section 0,1,0,{}", centre.y) } else { String::new() };
            let pixel = format!("--pixel {},{}", 14 + index % 6 * 7, 18 + index / 6 * 4);
            let [found, wanted] = both("pick", &format!("{} {pixel} {section}", camera.flags()));
            assert_eq!(found["path"], wanted["path"]);
            if !wanted["part"].is_null() {
                hits += 1;
                assert_lt!(point(&found["point"]).distance(point(&wanted["point"])), 10.0 * TOLERANCE);
                assert_lt!(point(&found["normal"]).distance(point(&wanted["normal"])), 0.01);
            }
        }
        assert_gt!(hits, 8);

        for (from, to) in [("Box*17", "Box*23"), ("Box*11", "Box*29"), ("Box*20", "c.obj")] {
            let [found, wanted] = both("distance", &format!("--from Name={from} --to Name={to}"));
            assert_lt!((found["distance"].as_f64().unwrap() - wanted["distance"].as_f64().unwrap()).abs(), TOLERANCE);
        }

        let [found, wanted] = both("parts", "").map(|fields| fields["parts"].as_array().unwrap().clone());
        assert_eq!(found.len(), 90);
        for (found, wanted) in found.iter().zip(&wanted) {
            assert_eq!(found["path"], wanted["path"]);
            let [found, wanted] = [found, wanted].map(|part| bounds(&part["bounds"]));
            assert_lt!(found[0].distance(wanted[0]) + found[1].distance(wanted[1]), 2.0 * TOLERANCE);
        }

        let [found, wanted] = ["p.catwalk", "whole.hlod"].map(|model| {
            folder.json(&format!("export {model} --where c.obj -o out.obj"));
            let mut scene = Scene::default();
            import(&[folder.path("out.obj")], &ImportOptions::default(), &mut scene).unwrap();
            Vec::from_iter(scene.triangles.iter().map(|triangle| Bounds::around(triangle.corners)))
        });
        assert_eq!(found.len(), wanted.len());
        for triangle in &wanted {
            let apart = |other: &Bounds| other.min.distance(triangle.min) + other.max.distance(triangle.max);
            assert_lt!(found.iter().map(apart).fold(f64::MAX, f64::min), 2.0 * TOLERANCE);
        }
    }
}

#[test]
fn every_other_command_takes_a_project() {
    let folder = placed_and_built_in_place(3, DVec3::ZERO);
    assert_eq!(folder.json("info p.catwalk --verify")["triangles"], 90 * 12);
    folder.json("bench p.catwalk --size 64x64 --frames 3");
    folder.json("sheet p.catwalk --size 32x32 -o s.png");
    for (output, most) in [("all.slod", 90 * 12), ("few.glb --triangles 300", 300)] {
        folder.json(&format!("export p.catwalk -o {output}"));
        let triangles = folder.json(&format!("info {}", output.split(' ').next().unwrap()))["triangles"].clone();
        assert!((most / 2..=most).contains(&triangles.as_u64().unwrap()), "{output}: {triangles}");
    }
}

#[test]
fn a_missing_damaged_or_newer_model_is_named_and_the_rest_is_drawn() {
    let folder = placed_and_built_in_place(4, DVec3::ZERO);
    let good = fs::read(folder.path("b.hlod")).unwrap();
    let mut newer = good.clone();
    newer[8] = 99;
    let mut holed = good.clone();
    holed[good.len() / 8..good.len() / 4].fill(0);
    for (bytes, cause) in
        [(None, "b.hlod"), (Some(&good[..good.len() / 2]), "b.hlod"), (Some(&newer), "99"), (Some(&holed), "damaged")]
    {
        match bytes {
            Some(bytes) => folder.write("b.hlod", bytes),
            None => fs::remove_file(folder.path("b.hlod")).unwrap(),
        }
        let output = folder.command("render p.catwalk --size 64x64 --error 0 --culling none -o a.png --json").finish();
        let warning = stderr(&output);
        assert!(output.status.success() && warning.contains("b.hlod") && warning.contains(cause), "{warning}");
        assert_gt!(serde_json::from_slice::<Value>(&output.stdout).unwrap()["triangles"].as_u64().unwrap(), 59 * 12);
    }
}

#[test]
fn a_model_that_is_switched_off_is_not_opened_and_join_keeps_places() {
    let folder = placed_and_built_in_place(5, DVec3::ZERO);
    let before = folder.read_json("p.catwalk")["models"][2].clone();
    assert_eq!(folder.json("join c.hlod whole.hlod -o p.catwalk")["triangles"], 120 * 12);
    assert_eq!(folder.read_json("p.catwalk")["models"][0], before);

    folder.write("p.catwalk", r#"{"version": 1, "models": [{"path": "a.hlod"}, {"path": "gone", "shown": false}]}"#);
    assert_eq!(stderr(&folder.command("info p.catwalk").finish()), "");
}

#[test]
fn a_faulty_project_file_is_refused_with_its_place_and_is_not_overwritten() {
    let folder = placed_and_built_in_place(6, DVec3::ZERO);
    for (text, cause) in [
        (r#"{"version": 2, "models": 7}"#, "version 2"),
        ("{\"version\": 1,\n \"models\": [{\"path\": 5}]}", "line 2"),
        (r#"{"version": 1, "models": [{"path": "a.hlod", "offset": [0, 1e300, 0]}]}"#, "models[0]"),
    ] {
        folder.write("p.catwalk", text);
        for words in ["info p.catwalk", "join a.hlod -o p.catwalk", "build a.obj -o p.catwalk"] {
            let message = folder.fails(words, 1);
            assert!(message.contains("p.catwalk") && message.contains(cause), "{words}: {message}");
        }
        assert_eq!(fs::read_to_string(folder.path("p.catwalk")).unwrap(), text);
    }
    folder.write("p.catwalk", r#"{"version": 1, "models": [{"path": "a.hlod", "ofset": [1, 2, 3]}]}"#);
    assert!(stderr(&folder.command("info p.catwalk").finish()).contains("ofset"));
}
