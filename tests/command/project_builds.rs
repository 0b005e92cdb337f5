//! Building projects: only what has changed is built, and nothing that the user has done is lost.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::time::{Duration, SystemTime};

use catwalk_engine::Camera;
use catwalk_engine::pick::{self, PartSet};
use catwalk_engine::review::{Presentation, Viewpoint};
use catwalk_format::Model;
use glam::DVec3;
use more_asserts::{assert_gt, assert_lt};
use serde_json::{Value, json};

use crate::common::boxes::{Boxes, point};
use crate::common::process::{Finish, Running};
use crate::common::{Folder, stderr};

const BUILD: &str = "build exports -o p.catwalk";
/// More than are built each by itself.
const MANY_FILES: u64 = 150;

/// Writes `exports/NAME`, whose boxes are called `Box 0` and on.
fn export(folder: &Folder, name: &str, seed: u64, boxes: u32) {
    let boxes = Boxes::scattered(&mut fastrand::Rng::with_seed(seed), boxes, DVec3::ZERO);
    boxes.write_obj(&folder.path(&format!("exports/{name}")), |corner| corner);
}

fn exports(files: u64) -> Folder {
    let folder = Folder::new();
    for seed in 0..files {
        export(&folder, &format!("{seed:03}.obj"), seed, 5);
    }
    folder
}

/// The numbers of files that were built and reused, and of triangles.
fn counts(folder: &Folder, words: &str) -> [u64; 3] {
    let fields = folder.json(words);
    ["built", "reused", "triangles"].map(|name| fields[name].as_u64().unwrap_or(0))
}

/// The bytes of the project and of its models.
fn stored(folder: &Folder) -> BTreeMap<String, Vec<u8>> {
    let models = fs::read_dir(folder.path("p.models")).unwrap().map(|found| found.unwrap().path());
    let models = models.filter(|file| file.extension().is_some_and(|extension| extension == "hlod"));
    let files = models.chain([folder.path("p.catwalk")]);
    files.map(|file| (file.file_name().unwrap().to_str().unwrap().into(), fs::read(file).unwrap())).collect()
}

fn set_date(folder: &Folder, name: &str, date: SystemTime) {
    File::options().write(true).open(folder.path(name)).unwrap().set_modified(date).unwrap();
}

fn edit_project(folder: &Folder, change: impl FnOnce(&mut Value)) {
    let mut project = folder.read_json("p.catwalk");
    change(&mut project["models"]);
    folder.write("p.catwalk", project.to_string());
}

#[test]
fn only_what_has_changed_is_built() {
    let folder = exports(3);
    assert_eq!(counts(&folder, BUILD), [3, 0, 180]);
    let first = stored(&folder);
    set_date(&folder, "exports/000.obj", SystemTime::now() + Duration::from_secs(60));
    assert_eq!(counts(&folder, BUILD), [0, 3, 180]);
    assert!(stored(&folder) == first);

    export(&folder, "001.obj", 9, 6);
    assert_eq!(counts(&folder, BUILD), [1, 2, 192]);
    fs::rename(folder.path("exports/002.obj"), folder.path("exports/renamed.obj")).unwrap();
    assert_eq!(counts(&folder, BUILD), [0, 3, 192]);
    fs::remove_file(folder.path("exports/000.obj")).unwrap();
    assert_eq!(counts(&folder, BUILD), [0, 2, 132]);
    assert_eq!(stored(&folder).len(), 1 + 2, "the models of earlier builds must go");
    assert_eq!(counts(&folder, &format!("{BUILD} --threads 1 --memory 300MiB")), [0, 2, 132]);
    assert_eq!(counts(&folder, &format!("{BUILD} --precision 0.01")), [2, 0, 132]);
}

#[test]
fn a_file_is_read_again_only_if_its_size_or_date_differs() {
    let folder = exports(2);
    counts(&folder, BUILD);
    let found = folder.path("exports/000.obj").metadata().unwrap();
    folder.write("exports/000.obj", vec![b'?'; found.len() as usize]);
    set_date(&folder, "exports/000.obj", found.modified().unwrap());
    assert_eq!(counts(&folder, BUILD), [0, 2, 120]);
}

#[test]
fn side_files_count_and_warnings_name_the_file_as_it_is_called_now() {
    let folder = exports(1);
    folder.write("exports/a.obj", "mtllib m.mtl\nusemtl paint\nv 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n");
    counts(&folder, BUILD);
    fs::rename(folder.path("exports/a.obj"), folder.path("exports/b.obj")).unwrap();
    let warning = stderr(&folder.command(BUILD).finish());
    assert!(warning.contains("b.obj") && warning.contains("m.mtl") && !warning.contains("a.obj"), "{warning}");
    for paint in ["1 0 0", "0 0 1.0"] {
        folder.write("exports/m.mtl", format!("newmtl paint\nKd {paint}\n"));
        assert_eq!(counts(&folder, BUILD), [1, 1, 61]);
    }
    assert_eq!(stderr(&folder.command(BUILD).finish()), "");
}

#[test]
fn a_broken_source_or_a_killed_build_leaves_the_last_project() {
    let folder = exports(2);
    counts(&folder, BUILD);
    let good = stored(&folder);
    let is_whole = || {
        let now = stored(&folder);
        good.iter().all(|(name, bytes)| now.get(name) == Some(bytes))
    };
    folder.write("exports/000.obj", "v 0 0 0\nf 1 2 9\n");
    export(&folder, "001.obj", 7, 6);
    let message = folder.fails(BUILD, 1);
    assert!(message.contains("000.obj") && message.contains("line 2"), "{message}");
    assert!(is_whole());
    export(&folder, "000.obj", 0, 5);
    assert_eq!(counts(&folder, BUILD), [0, 2, 132], "what the failed build made must be kept");

    let good = stored(&folder);
    folder.json("generate rock --triangles 300k -o exports/rock.ply");
    let has_partial = || {
        let mut names = fs::read_dir(folder.path("p.models")).unwrap().map(|found| found.unwrap().file_name());
        names.any(|name| name.to_str().unwrap().ends_with(".partial"))
    };
    Running::captured(&mut folder.command(BUILD)).wait_until("a model to be begun", has_partial);
    assert!(stored(&folder) == good);
    fs::remove_file(folder.path("exports/rock.ply")).unwrap();
    assert_eq!(counts(&folder, BUILD), [0, 2, 132]);
    assert!(!has_partial());
}

#[test]
fn shards_at_once_give_the_bytes_of_one_build() {
    for files in [7, MANY_FILES] {
        let [whole, shared] = [(); 2].map(|()| exports(files));
        counts(&whole, &format!("{BUILD} --threads 1"));
        let shard = |number| Running::captured(&mut shared.command(&format!("{BUILD} --json --shard {number}/3")));
        let outputs = [1, 2, 3].map(shard).map(Running::output);
        let built = outputs.map(|it| serde_json::from_slice::<Value>(&it.stdout).unwrap()["built"].as_u64().unwrap());
        assert_eq!(built.iter().sum::<u64>(), files);
        assert!(!built.contains(&0), "{built:?}");
        assert!(!shared.path("p.catwalk").exists());
        assert_eq!(counts(&shared, BUILD), [0, files, 60 * files]);
        assert!(stored(&shared) == stored(&whole));
    }
}

#[test]
fn two_commands_at_once_share_one_build_in_the_cache() {
    let folder = exports(2);
    folder.json("generate rock --triangles 100k -o exports/rock.ply");
    let outputs = [(); 2].map(|()| Running::captured(&mut folder.command("info exports --json"))).map(Running::output);
    for output in &outputs {
        assert!(output.status.success(), "{}", stderr(output));
    }
    assert_eq!(outputs[0].stdout, outputs[1].stdout);
    assert_eq!(folder.json("parts exports/000.obj")["parts"].as_array().unwrap().len(), 5);
}

#[test]
fn many_files_share_submodels_and_each_can_still_be_moved_and_switched() {
    let folder = exports(MANY_FILES);
    let fields = folder.json(BUILD);
    assert_eq!(fields["models"], MANY_FILES);
    assert_lt!(fields["submodels"].as_u64().unwrap(), MANY_FILES / 8);
    let parts = |name: &str| folder.json(&format!("parts p.catwalk --where Name={name}"))["parts"].clone();
    let corner = |name: &str| point(&parts(name)[0]["bounds"][0]);
    let before = ["070.obj", "072.obj"].map(corner);
    edit_project(&folder, |models| {
        models[70]["offset"] = json!([100, 0, 0]);
        models[71]["shown"] = false.into();
    });
    for is_built_again in [false, true] {
        if is_built_again {
            export(&folder, "010.obj", 1000, 5);
            let [built, reused, _] = counts(&folder, BUILD);
            assert_gt!(reused, 0);
            assert_eq!(built + reused, MANY_FILES);
        }
        assert_lt!(corner("070.obj").distance(before[0] + DVec3::X * 100.0), 0.01);
        assert_lt!(corner("072.obj").distance(before[1]), 0.01);
        assert_eq!(parts("071.obj"), json!([]));
        folder.json("export p.catwalk -o all.ply");
        assert_eq!(folder.json("build all.ply -o all.hlod")["triangles"], 60 * (MANY_FILES - 1));
    }
}

#[test]
fn places_names_and_copies_survive_a_rebuild_and_a_renaming() {
    let folder = exports(2);
    counts(&folder, BUILD);
    edit_project(&folder, |models| {
        models[0]["turn_degrees"] = 12.5.into();
        let mut copy = models[0].clone();
        copy["name"] = "Spare".into();
        copy["offset"] = json!([0.0, 0.0, 50.0]);
        models.as_array_mut().unwrap().push(copy);
    });
    export(&folder, "000.obj", 5, 6);
    counts(&folder, BUILD);
    fs::rename(folder.path("exports/000.obj"), folder.path("exports/skid.obj")).unwrap();
    assert_eq!(counts(&folder, BUILD), [0, 2, 60 + 2 * 72]);
    let models = folder.read_json("p.catwalk")["models"].clone();
    let found = [1, 2].map(|at| json!([models[at]["name"], models[at]["turn_degrees"], models[at]["offset"]]));
    assert_eq!(found, [json!(["skid.obj", 12.5, null]), json!(["Spare", 12.5, [0.0, 0.0, 50.0]])]);
    assert_eq!(stored(&folder).len(), 1 + 2);

    fs::remove_file(folder.path("exports/skid.obj")).unwrap();
    let warning = stderr(&folder.command(BUILD).finish());
    assert!(warning.contains("Spare") && warning.contains("12.5"), "{warning}");
}

#[test]
fn a_finding_keeps_its_part_when_files_are_added_renamed_and_rebuilt() {
    let folder = Folder::new();
    export(&folder, "steel.obj", 1, 5);
    folder.json("build exports -o alone.hlod");
    let select = |model: &Model, query: &str| pick::select(model, query, &|| true).unwrap();
    let finding_in = |model: &Model, selected: PartSet| {
        let mut shown = Presentation::default();
        shown.selected = selected;
        Viewpoint::new(model, "A", &Camera::new(DVec3::Z, DVec3::ZERO), &shown, &|| true).unwrap()
    };
    let alone = Model::open(&folder.path("alone.hlod")).unwrap();
    let mut findings = vec![finding_in(&alone, select(&alone, "Name=Box 3"))];
    let mut check = |file: &str| {
        counts(&folder, BUILD);
        let model = Model::open(&folder.path("p.catwalk")).unwrap();
        let others = select(&model, "Name=Box 3").without(&select(&model, file));
        let wanted = select(&model, "Name=Box 3").without(&others);
        assert_eq!(wanted.len(), 1);
        for finding in &findings {
            let (shown, warnings) = finding.presentation(&model, &|| true).unwrap();
            assert_eq!((&shown.selected, warnings), (&wanted, Vec::new()), "in {file}");
        }
        findings = vec![finding_in(&model, wanted)];
    };
    check("steel.obj");
    // The new file comes first, and has parts of the same names.
    export(&folder, "cables.obj", 2, 7);
    check("steel.obj");
    fs::rename(folder.path("exports/steel.obj"), folder.path("exports/frame.obj")).unwrap();
    check("frame.obj");
    export(&folder, "frame.obj", 3, 9);
    check("frame.obj");
}
