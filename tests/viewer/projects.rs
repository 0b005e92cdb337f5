//! Projects in the window: seeing one while it is built, moving a model, and taking in what has changed.

use std::fs::{self, File};

use glam::{DVec3, dvec3};
use more_asserts::assert_lt;

use crate::common::Folder;
use crate::common::boxes::{Boxes, TestCamera, point};
use crate::common::window::Window;

const CAMERA: TestCamera =
    TestCamera { eye: dvec3(0.0, 1.0, 14.0), target: dvec3(0.0, 1.0, 0.0), size: [800, 600], orthographic: false };

/// Writes a cube of side 2 that stands on the ground.
fn export_cube(folder: &Folder, name: &str, x: f64) {
    let mut boxes = Boxes::default();
    let group = boxes.group("", None);
    boxes.add("Cube", group, dvec3(x - 1.0, 0.0, -1.0), dvec3(x + 1.0, 2.0, 1.0), [200; 3]);
    boxes.write_obj(&folder.path(&format!("exports/{name}.obj")), |corner| corner);
}

#[test]
fn a_model_is_moved_by_its_points_and_stays_there_when_it_is_built_again() {
    let folder = Folder::new();
    export_cube(&folder, "skid", -2.0);
    export_cube(&folder, "tank", 2.0);
    let mut window = Window::open(&folder.path(""), &format!("exports {}", CAMERA.flags()));
    window.ready();
    window.click(CAMERA.pixel(dvec3(-2.0, 1.0, 1.0)));
    assert_eq!(window.next("selected")["path"][0], "skid.obj");
    window.keys("shift+j");
    window.click(CAMERA.pixel(dvec3(-2.95, 0.05, 1.0)));
    window.click(CAMERA.pixel(dvec3(1.05, 1.95, 1.0)));
    window.keys("shift+j");
    assert_lt!(point(&window.next("placed")["offset"]).distance(dvec3(4.0, 2.0, 0.0)), 0.01);

    export_cube(&folder, "skid", -2.5);
    window.keys("F5");
    assert_eq!(window.next("opened")["built"], true);
    window.quit();
    let skid = &folder.json("parts exports --where skid")["parts"][0];
    assert_lt!(point(&skid["bounds"][0]).distance(dvec3(0.5, 2.0, -1.0)), 0.01);
}

#[test]
fn linux_the_models_that_are_ready_are_shown_while_another_viewer_builds_the_rest() {
    let folder = Folder::new();
    export_cube(&folder, "a", 0.0);
    export_cube(&folder, "b", 4.0);
    folder.json("info exports");
    let built = fs::read_dir(folder.path("cache/catwalk/built")).unwrap().map(|found| found.unwrap().path());
    let project = built.into_iter().find(|file| file.is_file()).unwrap();
    let listed: serde_json::Value = serde_json::from_slice(&fs::read(&project).unwrap()).unwrap();
    let second = project.with_file_name(listed["models"][1]["path"].as_str().unwrap());
    fs::remove_dir_all(project.with_extension("models")).unwrap();
    fs::create_dir(project.with_extension("models")).unwrap();
    // Whoever holds the lock on a model's unfinished record is building that model.
    let claim = File::create(second.with_extension("json.partial")).unwrap();
    claim.lock().unwrap();

    let mut window = Window::open(&folder.path(""), "exports --size 320x240");
    let first = window.next("opened");
    assert_eq!((&first["partial"], &first["triangles"]), (&true.into(), &12.into()));
    assert_lt!(point(&window.ready()["target"]).distance(DVec3::Y), 0.5);
    drop(claim);
    // The second model may be shown before the project is written.
    assert_eq!(window.until("opened", |opened| opened["partial"] == false)["triangles"], 24);
    window.quit();
}
