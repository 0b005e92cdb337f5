//! `catwalk compare` and `--against`, on edits whose answers are known.

use std::collections::BTreeSet;

use catwalk_datasets::Kind;
use catwalk_format::Bounds;
use glam::{DQuat, DVec3, dvec3};
use more_asserts::assert_gt;
use serde_json::{Value, json};

use crate::clashes::shared;
use crate::common::boxes::{Boxes, TestCamera};
use crate::common::window::Picture;
use crate::common::{Folder, generated, seeds};
use crate::shapes::{Mesh, ball, block, build, placed, shifted};

const KINDS: [&str; 5] = ["added", "removed", "moved", "reshaped", "relabelled"];

fn names(changes: &Value, kind: &str) -> BTreeSet<String> {
    changes[kind].as_array().unwrap().iter().map(|part| part["part"].as_str().unwrap().into()).collect()
}

fn counts(changes: &Value) -> Value {
    KINDS.iter().map(|kind| json!(names(changes, kind).len())).chain([changes["unchanged"].clone()]).collect()
}

#[test]
fn seeded_edits_of_a_plant_are_found_although_all_names_and_ids_are_new() {
    let (_, scene) = generated(Kind::Plant, 40_000);
    let mut meshes = vec![Mesh::new(); scene.parts.len()];
    scene.triangles.iter().for_each(|triangle| meshes[triangle.part as usize].push(triangle.corners));
    meshes.retain(|mesh| !mesh.is_empty());
    let folder = Folder::new();
    build(
        &folder,
        "old.hlod",
        &Vec::from_iter(meshes.iter().enumerate().map(|(at, it)| (format!("old {at}#{at}"), it.clone()))),
    );
    for seed in seeds(0..2) {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut order = Vec::from_iter(0..meshes.len());
        random.shuffle(&mut order);
        let mut wanted = KINDS.map(|_| BTreeSet::new());
        let mut parts = Vec::new();
        for (turn, at) in order.into_iter().enumerate() {
            let mut mesh = meshes[at].clone();
            random.shuffle(&mut mesh);
            mesh.iter_mut().for_each(|face| face.rotate_left(random.usize(..3)));
            let middle = Bounds::around(mesh.iter().flatten().copied()).centre();
            let centred = shifted(&mesh, (-middle).into());
            let (kind, mesh) = match turn {
                0..5 => (1, Mesh::new()),
                5..10 => (2, shifted(&mesh, [0.005 + 0.1 * random.f64(), 0.0, 0.1 * random.f64()])),
                10..15 => (2, placed(&centred, DQuat::from_axis_angle(DVec3::ONE.normalize(), 0.5), middle)),
                15..20 => (3, centred.iter().map(|face| face.map(|corner| corner * 1.15 + middle)).collect()),
                _ => (4, mesh),
            };
            wanted[kind].insert(format!("{} {at}", if kind == 1 { "old" } else { "new" }));
            parts.push((format!("new {at}#n{at}"), mesh));
        }
        // It makes the model larger, and so its lattice coarser.
        parts.push(("far".into(), block([0.0, 30.0, 0.0], [150.0, 31.0, 1.0])));
        wanted[0].insert("far".into());
        build(&folder, "new.hlod", &parts);
        let changes = folder.json("compare old.hlod new.hlod");
        for (kind, wanted) in KINDS.into_iter().zip(&wanted) {
            assert_eq!(
                Vec::from_iter(names(&changes, kind).symmetric_difference(wanted)),
                [""; 0],
                "{kind}, seed {seed}"
            );
        }
    }
}

#[test]
fn identifiers_come_before_names_and_names_before_shapes() {
    let cube = |x: f64| block([x, 0.0, 0.0], [x + 1.0, 1.0, 1.0]);
    let mut dented = ball(1.0);
    let dent = dented[1500][0];
    dented.iter_mut().flatten().filter(|corner| **corner == dent).for_each(|corner| *corner *= 0.99);
    let split =
        |mesh: Mesh| mesh.into_iter().flat_map(|[a, b, c]| [[a, b, b.midpoint(c)], [a, b.midpoint(c), c]]).collect();
    let revisions = [
        ("Swaps#1", cube(10.0), "Swaps#1", cube(12.0)),
        ("Too#2", cube(12.0), "Too#2", cube(10.0)),
        ("New id#3", cube(14.0), "New id#4", split(cube(14.0))),
        ("Grows", cube(16.0), "Grows", block([30.0; 3], [33.0; 3])),
        ("Cube 1", cube(20.0), "Cube 2", cube(20.0)),
        ("Cube 2", cube(22.0), "Cube 1", cube(22.0)),
        ("Dented", ball(1.0), "Dented", dented),
    ];
    let folder = Folder::new();
    build(&folder, "old.hlod", &revisions.clone().map(|(name, mesh, ..)| (name.into(), mesh)));
    build(&folder, "new.hlod", &revisions.map(|(.., name, mesh)| (name.into(), mesh)));
    let changes = folder.json("compare old.hlod new.hlod --csv a.csv");
    let found = KINDS.map(|kind| names(&changes, kind));
    assert_eq!(json!(found), json!([[], [], ["Swaps", "Too"], ["Dented", "Grows"], ["Cube 1", "Cube 2"]]));
    assert_eq!((&changes["unchanged"], &changes["moved"][0]["offset"]), (&json!(1), &json!([2.0, 0.0, 0.0])));
    assert_eq!(std::fs::read_to_string(folder.path("a.csv")).unwrap().lines().count(), 7);
    assert_eq!(counts(&folder.json("compare old.hlod new.hlod --tolerance 0.02")), json!([0, 0, 2, 1, 2, 2]));
}

#[test]
fn models_that_the_releases_stored_equal_their_sources() {
    let stored = |name: &str| format!("{}/tests/compatibility/{name}", env!("CARGO_MANIFEST_DIR"));
    for name in ["v0_1/files/site", "v0_2/files/works"] {
        let changes = Folder::new().json(&format!("compare {0}.hlod {0}.gltf", stored(name)));
        assert_eq!(counts(&changes).as_array().unwrap()[..KINDS.len()], [0; 5], "{name}: {changes}");
        assert_gt!(changes["unchanged"].as_u64().unwrap(), 1);
    }
}

#[test]
fn a_picture_has_the_changes_in_colour_and_what_was_removed_as_a_ghost() {
    const CAMERA: TestCamera =
        TestCamera { eye: dvec3(0.0, 0.5, 8.0), target: dvec3(0.0, 0.5, 0.0), size: [320, 120], orthographic: true };
    let folder = Folder::new();
    let export = |file: &str, boxes: &[(&str, f64, f64)]| {
        let mut all = Boxes::default();
        let group = all.group("All", None);
        for &(name, x, height) in boxes {
            all.add(name, group, dvec3(x, 0.0, 0.0), dvec3(x + 2.0, height, 1.0), [150; 3]);
        }
        all.write_obj(&folder.path(file), |corner| corner);
    };
    for day in ["old", "new"] {
        export(&format!("{day}/same.obj"), &[("Stays", -9.0, 2.0)]);
    }
    export("old/a.obj", &[("Moves", -6.0, 2.0), ("Goes", 0.0, 3.0)]);
    export("new/a.obj", &[("Moves", -3.0, 2.0), ("Comes", 6.0, 1.5)]);
    assert_eq!(counts(&folder.json("compare old new")), json!([1, 1, 1, 0, 0, 1]));
    let drawn = folder.json(&format!("render new --against old {} -o a.png", CAMERA.flags()));
    assert_eq!(Vec::from_iter(drawn["legend"].as_object().unwrap().keys()).len(), 3);
    let picture = Picture::read_png(&folder.path("a.png"));
    let at = |x: f64| picture.at([(160.0 + x * 120.0 / (16.0 / 3f64.sqrt())) as u32, 55]).map(i32::from);
    let [stays, left, moved, removed, empty, added] = [-8.0, -5.0, -2.0, 1.0, 4.0, 7.0].map(at);
    assert!(
        stays[0] == stays[2] && left == empty && moved[2] > 3 * moved[0] && added[1] > 2 * added[0],
        "{stays:?} {left:?}"
    );
    assert!(removed[0] > empty[0] + 10 && removed[0] < stays[0], "{removed:?} on {empty:?}");
}

#[test]
#[ignore = "needs the files in ../shared"]
fn shared_revisions_of_a_floor_have_their_counts() {
    let changes = Folder::new().json(&format!("compare {} {}", shared("floor_1_old.ifc.gz"), shared("floor_1.ifc.gz")));
    let count = |kind: &str| changes[kind].as_array().unwrap().len() as u64;
    let in_place = changes["unchanged"].as_u64().unwrap() + count("relabelled");
    assert_eq!([in_place, count("moved"), count("added"), count("removed"), count("reshaped")], [126, 152, 1, 0, 0]);
}
