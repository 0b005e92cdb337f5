//! Queries that combine, compare numbers, and have names.

use crate::common::Folder;
use crate::common::boxes::Boxes;

/// The room, in which `Unit 1` holds the pump and the tank.
fn room() -> Folder {
    let (folder, mut room) = (Folder::new(), Boxes::room());
    for (part, attributes) in [
        (2, &[("Qto.Height", "2500"), ("Qto.Height.Unit", "mm"), ("Pset_Pump.FireRating", "30")][..]),
        (3, &[("Qto.Height", "3"), ("Qto.Height.Unit", "m"), ("Note", "!wet && cold")]),
        (4, &[("Height", "4ft"), ("Pset_Tank.FireRating", "90")]),
    ] {
        room.parts[part].attributes.extend(attributes.iter().map(|&(key, value)| (key.into(), value.into())));
    }
    room.build(&folder.path("m.hlod"));
    folder
}

/// The first letters of the parts that are found, of the pump, the wall and the tank.
fn found(folder: &Folder, queries: &[&str]) -> String {
    let mut command = folder.command("parts m.hlod --json");
    let output = command.args(queries.iter().flat_map(|query| ["--where", query])).output().unwrap();
    let listed: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    let names = listed["parts"].as_array().unwrap().iter().map(|part| part["part"].as_str().unwrap());
    names.filter(|name| !["Floor", "Platform"].contains(name)).map(|name| &name[..1]).collect()
}

#[test]
fn terms_combine_and_numbers_compare_in_metres() {
    let folder = room();
    for (query, wanted) in [
        ("Unit 1 && !Pump", "T"),
        ("Wall || Unit 1 && Tank", "WT"),
        ("!Unit 1 || !!Pump", "PW"),
        ("FireRating=*", "PT"),
        ("FireRating>45", "T"),
        ("Height>2", "PW"),
        ("Height<2.5", "T"),
        ("Qto.Height <= 2.5", "P"),
        ("Height>2600mm && Site", "W"),
        ("!wet && cold", "W"),
        ("Pump &&", "P"),
    ] {
        assert_eq!(found(&folder, &[query]), wanted, "{query}");
    }
    assert_eq!(found(&folder, &["Pump || Wall", "Unit 1"]), "P");
}

#[test]
fn a_saved_query_is_found_by_its_name_in_any_command() {
    let folder = room();
    folder.json("parts m.hlod --where Pump||Tank --save-as machines");
    assert_eq!(found(&folder, &["!@machines"]), "W");
    assert_eq!(found(&folder, &["@machines && Height>2"]), "P");
    assert_eq!(folder.json("export m.hlod --where @machines -o a.ply")["triangles"], 24);
    folder.json("parts m.hlod --where @circle||Pump --save-as circle");
    assert!(folder.fails("parts m.hlod --where @circle", 1).contains("names itself"));
}
