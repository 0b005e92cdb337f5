//! docs/tutorial.md, key for key, and the tree of parts.

use glam::dvec3;
use more_asserts::assert_gt;
use serde_json::json;

use crate::common::Folder;
use crate::common::boxes::{Boxes, TestCamera};
use crate::common::window::Window;

#[test]
fn the_tutorial_leads_from_a_plant_to_a_bcf_file() {
    let folder = Folder::new();
    folder.json("generate plant --triangles 300k -o plant.hlod");
    let mut window = Window::open(&folder.path(""), "plant.hlod --size 1280x720");
    let opening = window.ready();
    let typed = |text: &str| window.xdotool(&format!("type --delay 0 {text}"));

    window.drag(1, [640, 360], [500, 300]);
    window.until("rest", |rest| rest["eye"] != opening["eye"]);
    window.keys("Home");
    window.until("rest", |rest| rest["eye"] == opening["eye"]);

    window.keys("slash");
    typed("Type=*pump");
    window.keys("shift+Return g");
    assert_gt!(window.next("selected")["parts"].as_u64().unwrap(), 1);
    window.until("rest", |rest| rest["focus"] == true);
    window.keys("u slash");
    typed("10-P-1001");
    window.keys("Return");
    assert!(window.next("selected")["part"].as_str().unwrap().contains("10-P-1001"));
    window.keys("y");
    typed("Type");
    window.keys("Return");
    assert_eq!(window.next("coloured")["attribute"], "Type");

    window.keys("h");
    window.until("rest", |rest| rest["hiding"] == true);
    window.keys("ctrl+z");
    window.until("rest", |rest| rest["hiding"] == false);
    window.xdotool("mousemove 640 360 key x");
    window.until("rest", |rest| rest["sections"] == 1);
    window.keys("shift+x");
    window.until("rest", |rest| rest["sections"] == 0);

    window.keys("Escape m shift+m shift+m shift+m");
    assert_eq!(window.next("selected")["parts"], 0);
    window.click([640, 360]);
    assert_eq!(window.next("selected")["parts"], 1);
    window.click([400, 660]);
    assert_eq!(window.next("measured")["kind"], "distance");
    window.keys("shift+n");
    typed("Clearance");
    window.keys("Tab");
    typed("Check");
    window.keys("ctrl+Return");
    assert_eq!(window.next("saved")["what"], "viewpoint");

    window.keys("ctrl+s");
    window.until_past_warnings("saved", |saved| saved["what"] == "findings");
    window.quit();
    let sent = &folder.json("viewpoints plant.hlod plant-findings-1.bcf -o back.json")["viewpoints"][0];
    assert_eq!(
        [&sent["name"], &sent["comment"], &sent["status"]],
        [&json!("Clearance"), &json!("Check"), &json!("Open")]
    );
    assert_eq!(sent["measurements"][0]["kind"], "distance");
}

#[test]
fn the_tree_follows_the_selection_and_shows_one_hidden_part_again() {
    const CAMERA: TestCamera =
        TestCamera { eye: dvec3(0.0, 2.6, 8.0), target: dvec3(0.0, 1.0, 0.0), size: [900, 600], orthographic: false };
    let folder = Folder::new();
    Boxes::room().build(&folder.path("room.hlod"));
    let mut window = Window::open(&folder.path(""), &format!("room.hlod {}", CAMERA.flags()));
    window.ready();
    let [pump, tank] = [-2.0, 2.0].map(|x| CAMERA.pixel(dvec3(x, 1.0, 1.0)));
    window.keys("t");
    for part in [tank, pump] {
        window.click(part);
        window.next("selected");
        window.until("rest", |_| true);
        window.keys("h");
    }
    window.shows("neither", |picture| picture.hue(pump) == 'b' && picture.hue(tank) == 'b');
    // The rows are the site, the unit, the pump and the tank.
    window.click([57, 183]);
    window.shows("the tank alone", |picture| picture.hue(pump) == 'b' && picture.hue(tank) == 'g');
    window.click([110, 163]);
    assert_eq!(window.next("selected")["part"], "Pump P-101");

    // What has been typed is saved when the window closes.
    window.keys("--delay 0 shift+n a b c");
    let before = window.shows("anything", |_| true);
    window.keys("d");
    window.shows("the last letter", |picture| picture.pixels != before.pixels);
    window.quit();
    assert_eq!(folder.read_json("room.hlod.viewpoints.json")["viewpoints"][0]["name"], "abcd");
}
