//! docs/tutorial.md, key for key, and the tree of parts.

use glam::dvec3;
use more_asserts::assert_gt;
use serde_json::json;

use crate::common::Folder;
use crate::common::boxes::{Boxes, TestCamera};
use crate::common::window::{Picture, Window};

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
fn the_tutorial_goes_on_from_clashes_to_the_next_days_export() {
    let folder = Folder::new();
    let export = |file: &str, boxes: &[(&str, [f64; 3], [f64; 3])]| {
        let mut all = Boxes::default();
        let group = all.group("All", None);
        for &(name, min, max) in boxes {
            all.add(name, group, min.into(), max.into(), [150; 3]);
        }
        all.write_obj(&folder.path(file), |corner| corner);
    };
    let pipe = |name, x: f64, y: f64| (name, [x, y, -2.0], [x + 0.2, y + 0.2, 2.0]);
    for (day, height) in [("monday", 0.1), ("exports", 0.1)] {
        export(&format!("{day}/steel.obj"), &[("Beam", [0.0, 0.0, 0.0], [20.0, 0.4, 0.3])]);
        export(&format!("{day}/pipes.obj"), &[pipe("Steam", 2.0, height), pipe("Water", 9.0, 0.35)]);
    }
    let mut window = Window::open(&folder.path(""), "exports --size 900x600");
    window.until("opened", |opened| opened["partial"] == false);
    window.ready();
    window.keys("shift+z");
    window.until_past_warnings("saved", |saved| saved["what"] == "clashes");
    window.keys("Next");
    assert_eq!(window.next("clash")["a"]["part"], "Steam");
    window.until("rest", |rest| rest["focus"] == true);
    let has = |picture: &Picture, hue| (300..900).any(|x| (200..400).step_by(5).any(|y| picture.hue([x, y]) == hue));
    window.shows("the pipe in red", |picture| has(picture, 'r'));
    window.keys("n");
    assert_eq!(window.next("saved")["what"], "viewpoint");
    window.keys("Next");
    assert_eq!(window.next("clash")["a"]["part"], "Water");
    window.keys("ctrl+s");
    window.until_past_warnings("saved", |saved| saved["what"] == "findings");

    export("exports/pipes.obj", &[pipe("Steam", 2.0, 0.5), pipe("Water", 9.0, 0.35)]);
    window.keys("F5");
    window.next("opened");
    window.keys("shift+z");
    window.until_past_warnings("saved", |saved| saved["what"] == "clashes");
    window.quit();
    let list = folder.read_json("exports.clashes.json");
    let states = [0, 1].map(|place| [&list["clashes"][place]["a"]["part"], &list["clashes"][place]["status"]]);
    assert_eq!(json!(states), json!([["Water", "active"], ["Steam", "resolved"]]));
    let sent = &folder.json("viewpoints exports exports-findings-1.bcf -o back.json")["viewpoints"][0];
    assert_eq!(sent["name"], "Clash: Steam × Beam");

    let mut window = Window::open(&folder.path(""), "exports --against monday --size 900x600");
    window.ready();
    window.shows("the pipe that has moved in blue", |picture| {
        (0..700).any(|x| {
            (80..520).step_by(3).any(|y| matches!(picture.at([x, y]), [red, _, blue] if blue > 120 && blue / 3 > red))
        })
    });
    window.quit();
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

    // What has been typed is saved when the window closes, even if no frame has shown it yet.
    window.keys("--delay 0 shift+n a b c d ctrl+q");
    assert_eq!(window.status(), Some(0));
    assert_eq!(folder.read_json("room.hlod.viewpoints.json")["viewpoints"][0]["name"], "abcd");
}
