//! Sets of parts from scripts: listing, hiding, colouring, measuring and exporting them.

use glam::dvec3;
use more_asserts::assert_lt;
use serde_json::{Value, json};

use crate::common::Folder;
use crate::common::boxes::{Boxes, TestCamera, point};
use crate::common::window::Picture;

const CAMERA: TestCamera =
    TestCamera { eye: dvec3(0.0, 2.6, 8.0), target: dvec3(0.0, 1.0, 0.0), size: [320, 240], orthographic: false };

/// The room, where the pump and the tank carry steam and the wall has a name that a spreadsheet would run.
fn room() -> Folder {
    let (folder, mut room) = (Folder::new(), Boxes::room());
    room.parts[2].attributes.push(("System".into(), "Steam high".into()));
    room.parts[4].attributes.push(("System".into(), "Steam low".into()));
    room.parts[3].name = "=1+1".into();
    room.build(&folder.path("m.hlod"));
    folder
}

fn pixel_of(x: f64) -> [u32; 2] {
    CAMERA.pixel(dvec3(x, 1.0, 1.0))
}

#[test]
fn a_query_finds_names_values_and_all_below_a_group() {
    let folder = room();
    for (query, wanted) in [
        ("p-101", &["Pump P-101"][..]),
        ("cooling", &["Pump P-101"]),
        ("system=STEAM*", &["Pump P-101", "Tank T-7"]),
        ("System=*low", &["Tank T-7"]),
        ("System=Steam", &[]),
        ("unit", &["Pump P-101", "Tank T-7"]),
    ] {
        let listed = folder.json(&format!("parts m.hlod --where {query}"));
        let names = Vec::from_iter(listed["parts"].as_array().unwrap().iter().map(|part| &part["part"]));
        assert_eq!(
            names,
            wanted.iter().copied().map(Value::from).collect::<Vec<_>>().iter().collect::<Vec<_>>(),
            "{query}"
        );
    }
    let tank = &folder.json("parts m.hlod --where T-7")["parts"][0];
    assert_eq!(tank["path"], json!(["Site", "Unit 1", "Tank T-7"]));
    assert_eq!(tank["attributes"], json!({"System": "Steam low"}));
    let [low, high] = [0, 1].map(|end| point(&tank["bounds"][end]));
    assert_lt!(low.distance(dvec3(1.0, 0.0, -1.0)) + high.distance(dvec3(3.0, 2.0, 1.0)), 1e-5);
    for command in
        ["render m.hlod -o a.png --hide", "export m.hlod -o a.ply --where", "distance m.hlod --to Pump --from"]
    {
        assert!(folder.fails(&format!("{command} boiler"), 1).contains("no part matches \"boiler\""), "{command}");
    }
}

/// The room's parts, with the attributes that IFC would give them.
fn room_of_ifc() -> Folder {
    let (folder, mut room) = (Folder::new(), Boxes::room());
    for (part, attributes) in [
        (0, &[("Class", "IfcSpace"), ("Qto.Area", "37.5"), ("Qto.Area.Unit", "m²"), ("Pset.Use", "Plant")][..]),
        (2, &[("Class", "IfcWallStandardCase"), ("GlobalId", "0aB"), ("Fluid", "Oil, Gas"), ("Fluid.2", "Gas")]),
        (3, &[("Class", "IfcCurtainWall"), ("GlobalId", "0ab"), ("Fluid", "Gas oil")]),
        (4, &[("Class", "IfcWall"), ("Fluid", "Gas"), ("Qto.Area", "4.25")]),
    ] {
        room.parts[part].attributes.extend(attributes.iter().map(|&(key, value)| (key.into(), value.into())));
    }
    room.build(&folder.path("m.hlod"));
    folder
}

#[test]
fn a_query_knows_subtypes_and_several_values_and_heeds_the_case_of_an_id() {
    let folder = room_of_ifc();
    for (query, count) in [
        ("class=ifcwall", 2),
        ("Class=IfcBuildingElement", 3),
        ("Class=IfcWallStandardCase", 1),
        ("Fluid=gas", 2),
        ("GlobalId=0aB", 1),
        ("GlobalId=0AB", 0),
        ("0ab", 1),
    ] {
        let found = folder.json(&format!("parts m.hlod --where {query}"));
        assert_eq!(found["parts"].as_array().unwrap().len(), count, "{query}");
    }
}

#[test]
fn an_element_does_not_repeat_the_measures_of_its_room() {
    let folder = room_of_ifc();
    folder.json("parts m.hlod --where Class=IfcWall --csv parts.csv");
    let table = std::fs::read_to_string(folder.path("parts.csv")).unwrap();
    assert_eq!(["37.5", "4.25", ",Plant"].map(|text| table.matches(text).count()), [0, 1, 2], "{table}");
}

#[test]
fn the_table_of_parts_holds_no_formula() {
    let folder = room();
    folder.json("parts m.hlod --csv parts.csv");
    let table = std::fs::read_to_string(folder.path("parts.csv")).unwrap();
    assert_eq!(table.lines().count(), 6, "{table}");
    assert!(table.contains("\"Cooling \"\"water\"\"\"") && table.contains("'=1+1"), "{table}");
    assert!(table.split([',', '\n']).all(|cell| !cell.trim_start_matches('"').starts_with('=')), "{table}");
}

#[test]
fn clicks_pass_through_hidden_parts_and_ghosts() {
    let (folder, [x, y]) = (room(), pixel_of(-2.0));
    let picked =
        |flags: &str| folder.json(&format!("pick m.hlod {} --pixel {x},{y} {flags}", CAMERA.flags()))["part"].clone();
    assert_eq!(picked(""), "Pump P-101");
    assert_eq!(picked("--hide pump --hide floor"), "=1+1");
    assert_eq!(picked("--isolate tank --isolate pump"), "Pump P-101");
    assert_eq!(picked("--isolate tank"), Value::Null);
    assert_eq!(picked("--focus tank"), Value::Null);
}

#[test]
fn parts_take_the_colours_of_the_legend_at_every_level_of_detail() {
    let folder = room();
    for error in [0, 12] {
        let line = format!("render m.hlod -o a.png {} --colour-by attribute:system --error {error}", CAMERA.flags());
        let (legend, picture) = (folder.json(&line)["legend"].clone(), Picture::read_png(&folder.path("a.png")));
        assert_eq!(legend.as_object().unwrap().len(), 2, "{legend}");
        let strongest = |colour: [u8; 3]| (0..3).max_by_key(|&channel| colour[channel]);
        for (value, x) in [("Steam high", -2.0), ("Steam low", 2.0)] {
            let colour = serde_json::from_value(legend[value].clone()).unwrap();
            assert_eq!(strongest(picture.at(pixel_of(x))), strongest(colour), "{value}");
        }
        assert_eq!([pixel_of(-2.0), pixel_of(2.0)].map(|pixel| picture.hue(pixel)).map(|hue| hue == 'g'), [false; 2]);
        assert_eq!(picture.hue(CAMERA.pixel(dvec3(0.0, 3.0, -3.0))), '-', "the wall has no value, and so is grey");
    }
    assert!(folder.fails("render m.hlod -o a.png --colour-by attribute:Bore", 1).contains("\"System\""));
}

#[test]
fn a_distance_comes_with_its_ends_and_a_snap_with_its_kind() {
    let folder = room();
    let gap = folder.json("distance m.hlod --from pump --to tank");
    assert_lt!((gap["distance"].as_f64().unwrap() - 2.0).abs(), 1e-5);
    assert_lt!((point(&gap["from"]).x + 1.0).abs() + (point(&gap["to"]).x - 1.0).abs(), 1e-5);
    assert_eq!(folder.json("distance m.hlod --from pump --to floor")["distance"], 0.0);

    let (corner, [x, y]) = (dvec3(1.0, 2.0, 1.0), CAMERA.pixel(dvec3(1.1, 1.9, 1.0)));
    let snap = &folder.json(&format!("pick m.hlod {} --pixel {x},{y} --snap", CAMERA.flags()))["snap"];
    assert_eq!(snap["kind"], "vertex");
    assert_lt!(point(&snap["point"]).distance(corner), 1e-5);
}

#[test]
fn an_export_holds_only_the_parts_found() {
    let folder = room();
    folder.json("export m.hlod --where System=Steam* -o steam.glb");
    folder.json("build steam.glb -o steam.hlod");
    let paths = Vec::from_iter(
        folder.json("parts steam.hlod")["parts"].as_array().unwrap().iter().map(|it| it["path"].clone()),
    );
    assert_eq!(paths, ["Pump P-101", "Tank T-7"].map(|name| json!(["Site", "Unit 1", name])));
}

#[test]
fn a_path_becomes_one_picture_for_each_of_its_frames() {
    let folder = room();
    let keys = [-2.0, 2.0].map(|x| (dvec3(x, 1.0, 3.0), dvec3(x, 1.0, 0.0)));
    let path = json!({"version": 1, "fps": 2, "keys": [
        {"time": 0, "eye": keys[0].0.to_array(), "target": keys[0].1.to_array()},
        {"time": 1, "eye": keys[1].0.to_array(), "target": keys[1].1.to_array()},
    ]});
    std::fs::write(folder.path("walk.json"), path.to_string()).unwrap();
    assert_eq!(folder.json("render m.hlod --path walk.json --size 64x64 -o film")["frames"], 3);
    let hue = |frame: u32| Picture::read_png(&folder.path(&format!("film/frame-{frame:05}.png"))).hue([32, 32]);
    assert_eq!([0, 1, 2].map(hue), ['r', 'b', 'g']);
}
