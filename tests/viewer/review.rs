//! A design review in the real window.

use std::time::{Duration, Instant};

use catwalk_datasets::CameraPath;
use glam::{DVec3, dvec3};
use more_asserts::{assert_gt, assert_le, assert_lt};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::common::boxes::{Boxes, TestCamera, point, run};
use crate::common::process::{TIMEOUT, wait_for};
use crate::common::window::{Picture, Window};

/// It keeps the pump and the tank clear of the panels.
const CAMERA: TestCamera =
    TestCamera { eye: dvec3(0.0, 2.6, 8.0), target: dvec3(0.0, 2.6, 0.0), size: [640, 480], orthographic: false };
const ON_PUMP: DVec3 = dvec3(-2.0, 1.0, 1.0);
const ON_TANK: DVec3 = dvec3(2.0, 0.5, 1.0);

fn open_room(flags: &str) -> (TempDir, Window) {
    let folder = tempfile::tempdir().unwrap();
    Boxes::room().build(&folder.path().join("room.hlod"));
    let mut window = Window::open(folder.path(), &format!("room.hlod {} {flags}", CAMERA.flags()));
    window.ready();
    (folder, window)
}

fn camera_at(rest: &Value) -> TestCamera {
    let size = serde_json::from_value(rest["size"].clone()).unwrap();
    TestCamera { eye: point(&rest["eye"]), target: point(&rest["target"]), size, orthographic: false }
}

/// The camera at the next rest that is not `before`.
fn moved(window: &Window, before: TestCamera) -> TestCamera {
    camera_at(
        &window.until("rest", |rest| (camera_at(rest).eye, camera_at(rest).target) != (before.eye, before.target)),
    )
}

fn assert_near(found: [u32; 2], wanted: [u32; 2]) {
    assert_le!(found[0].abs_diff(wanted[0]).max(found[1].abs_diff(wanted[1])), 2, "{found:?} is not {wanted:?}");
}

fn wait_for_hues(window: &Window, pump: char, tank: char) -> Picture {
    let wanted = |picture: &Picture| [ON_PUMP, ON_TANK].map(|point| picture.hue(CAMERA.pixel(point))) == [pump, tank];
    window.shows(&format!("the pump as {pump} and the tank as {tank}"), wanted)
}

#[test]
fn orbit_pan_zoom_and_flight_follow_the_input() {
    navigate("");
}

#[test]
fn orbit_pan_zoom_and_flight_follow_the_input_with_frames_in_flight() {
    navigate("--tuning gpu");
}

fn navigate(flags: &str) {
    let (_folder, window) = open_room(flags);
    let grip = CAMERA.pixel(ON_PUMP);
    wait_for_hues(&window, 'r', 'g');

    window.drag(1, grip, [grip[0] + 60, grip[1]]);
    let orbited = moved(&window, CAMERA);
    assert_near(orbited.pixel(ON_PUMP), grip);
    assert_lt!(orbited.eye.x, -2.0);
    assert_lt!((orbited.eye.distance(ON_PUMP) - CAMERA.eye.distance(ON_PUMP)).abs(), 0.05);

    let dropped = [grip[0] + 150, grip[1] - 100];
    window.drag(3, grip, dropped);
    let panned = moved(&window, orbited);
    assert_near(panned.pixel(ON_PUMP), dropped);
    window.shows("the pump where it was dropped", |picture| picture.hue(dropped) == 'r' && picture.hue(grip) != 'r');

    window.xdotool("click 4");
    let zoomed = moved(&window, panned);
    assert_near(zoomed.pixel(ON_PUMP), dropped);
    assert_lt!(zoomed.eye.distance(ON_PUMP), 0.9 * panned.eye.distance(ON_PUMP));

    window.keys("v w");
    let flown = moved(&window, zoomed);
    assert_gt!((flown.eye - zoomed.eye).normalize().dot((zoomed.target - zoomed.eye).normalize()), 0.999);

    window.keys("o 5");
    let plan =
        camera_at(&window.until("rest", |rest| rest["orthographic"] == true && camera_at(rest).eye != flown.eye));
    assert_lt!((plan.target - plan.eye).normalize().distance(DVec3::NEG_Y), 1e-9);
    window.quit();
}

#[test]
fn the_window_is_resized_and_minimised_within_its_budget() {
    resize_and_minimise("software").1.quit();
}

/// Wine's wait for messages never blocks once a window has been painted, so this cannot hold there.
#[test]
fn linux_leaves_the_frame_thread_asleep_in_an_idle_window() {
    for tuning in ["software", "gpu"] {
        let (_folder, window) = resize_and_minimise(tuning);
        let is_idle = |_| {
            let before = window.context_switches();
            std::thread::sleep(Duration::from_secs(1));
            window.context_switches() == before
        };
        assert!((0..60).any(is_idle), "under {tuning} tuning, the frame thread never slept for a second");
        window.quit();
    }
}

fn resize_and_minimise(tuning: &str) -> (TempDir, Window) {
    let (folder, window) = open_room(&format!("--gpu-budget 14MiB --samples 1 --tuning {tuning}"));
    for size in [[850, 620], [40, 9], [500, 400]] {
        window.xdotool(&format!("windowsize {} {} {}", window.id, size[0], size[1]));
        let rest = window.until("rest", |rest| rest["size"] == json!(size));
        assert_le!(rest["gpu_peak_bytes"].as_u64().unwrap(), 14 << 20);
    }
    let pump = TestCamera { size: [500, 400], ..CAMERA }.pixel(ON_PUMP);
    // What a window manager does to minimise a window and to bring it back.
    window.xdotool(&format!("windowunmap --sync {0} windowmap --sync {0} windowfocus --sync {0}", window.id));
    window.shows("the pump again", |picture| picture.size == [500, 400] && picture.hue(pump) == 'r');
    window.click(pump);
    assert_eq!(window.next("selected")["part"], "Pump P-101");
    window.next("rest");
    (folder, window)
}

#[test]
fn parts_are_named_hidden_isolated_and_found() {
    let (_folder, window) = open_room("");
    let (pump, tank) = (CAMERA.pixel(ON_PUMP), CAMERA.pixel(ON_TANK));
    window.click(pump);
    let selected = window.next("selected");
    assert_eq!(selected["path"], json!(["Site", "Unit 1", "Pump P-101"]));
    assert_eq!(selected["attributes"]["Duty"], "Cooling \"water\"");
    wait_for_hues(&window, 'o', 'g');
    let title = || window.xdotool(&format!("getwindowname {}", window.id));
    wait_for("the part's name in the title", || (title() == "Pump P-101 - room.hlod - Catwalk").then_some(()));

    window.keys("h");
    wait_for_hues(&window, 'b', 'g');
    window.click(pump);
    assert_eq!(window.next("selected")["part"], "Wall");

    window.keys("u");
    window.click(tank);
    window.keys("BackSpace i");
    window.until("selected", |selected| selected["part"] == "Unit 1");
    let wall = CAMERA.pixel(dvec3(0.0, 2.0, -3.0));
    window.shows("the unit alone", |picture| [pump, wall, tank].map(|pixel| picture.hue(pixel)) == ['r', '-', 'g']);
    window.click(wall);
    assert_eq!(window.next("selected")["part"], Value::Null);

    // Typed letters must not reach the camera, though `w` and `a` would move it. The search covers attributes.
    let before = window.shows("anything", |_| true);
    window.keys("slash");
    window.shows("the search field", |picture| picture.at([100, 90]) != before.at([100, 90]));
    window.keys("w a t e r Return");
    assert_eq!(window.next("selected")["part"], "Pump P-101");
    let found = moved(&window, CAMERA);
    assert_lt!(found.target.distance(dvec3(-2.0, 1.0, 0.0)), 1e-4);
    assert_lt!(found.eye.distance(found.target), 7.0);
    window.quit();
}

#[test]
fn lengths_are_measured_and_sections_cut() {
    let (_folder, window) = open_room("");
    let (room, pump, tank) = (Boxes::room(), CAMERA.pixel(ON_PUMP), CAMERA.pixel(ON_TANK));
    let truth = |pixel| CAMERA.eye + CAMERA.ray(pixel).1 * room.first_hit(CAMERA.ray(pixel), &[], |_| true).unwrap().1;
    window.keys("m");
    window.click(pump);
    window.click(tank);
    let length = window.next("measured")["length"].as_f64().unwrap();
    assert_lt!((length - truth(pump).distance(truth(tank))).abs(), 1e-5, "{length}");
    assert_lt!((length - 4.03).abs(), 0.03, "{length}");

    // The pump's front goes, with all that is before it, and a click then meets the inside of its back.
    window.xdotool(&format!("key Escape mousemove {} {} key x", pump[0], pump[1]));
    window.until("rest", |rest| rest["sections"] == 1);
    window.click(pump);
    assert_lt!((point(&window.next("selected")["point"]).z + 1.0).abs(), 1e-5);

    window.keys("shift+x b");
    window.until("rest", |rest| rest["sections"] == 6);
    // The measurement's marks stay in view, on the very pixels that were clicked.
    let hues = |picture: &Picture| [pump, tank].map(|[x, y]| picture.hue([x, y + 20]));
    window.shows("the selected pump alone", |picture| hues(picture) == ['o', '-']);
    window.click(tank);
    assert_eq!(window.next("selected")["part"], Value::Null);
    window.quit();
}

#[test]
fn the_pages_of_the_tools_are_charged_to_the_ram_budget() {
    let folder = tempfile::tempdir().unwrap();
    Boxes::room().build(&folder.path().join("room.hlod"));
    let refusal = run(folder.path(), 1, "render room.hlod -o a.png --ram-budget 1");
    let least_mebibytes: f64 = refusal.trim().trim_end_matches("MiB").rsplit(' ').next().unwrap().parse().unwrap();
    // The engine needs more than its usual share of the first budget, so the tools must do with less.
    for budget_bytes in [(least_mebibytes.ceil() as u64) << 20, 64 << 20] {
        let mut window =
            Window::open(folder.path(), &format!("room.hlod {} --ram-budget {budget_bytes}", CAMERA.flags()));
        let before = window.ready();
        window.click(CAMERA.pixel(ON_PUMP));
        assert_eq!(window.next("selected")["part"], "Pump P-101");
        let after = window.next("rest");
        assert_eq!([&before["ram_budget_bytes"], &after["ram_budget_bytes"]], [budget_bytes; 2]);
        let peaks = [before, after].map(|rest| rest["ram_peak_bytes"].as_u64().unwrap());
        assert_gt!(peaks[1], peaks[0]);
        assert_le!(peaks[1], budget_bytes);
        window.quit();
    }
}

#[test]
fn a_whole_review_ends_in_a_bcf_file() {
    let (folder, window) = open_room("");
    // The keys come without a pause, as they do when frames are slow.
    window.keys("--delay 0 slash d u t y equal c o o l asterisk shift+Return");
    let selected = window.next("selected");
    assert_eq!((&selected["part"], &selected["parts"]), (&json!("Pump P-101"), &json!(1)));
    window.keys("t");
    wait_for_hues(&window, 'o', 'g');
    let [x, y] = CAMERA.pixel(ON_TANK);
    window.xdotool(&format!("keydown ctrl mousemove {x} {y} click 1 keyup ctrl"));
    assert_eq!(window.next("selected")["parts"], 2);

    let wall = CAMERA.pixel(dvec3(0.0, 2.0, -3.0));
    window.keys("g");
    window
        .shows("the wall as a ghost", |picture| picture.hue(wall) == '-' && picture.hue(CAMERA.pixel(ON_PUMP)) == 'r');
    window.click(wall);
    assert_eq!(window.next("selected")["part"], Value::Null);

    window.keys("--delay 0 y d u t y Return");
    assert_eq!(window.next("coloured")["legend"].as_object().unwrap().len(), 1);
    // The legend's first colour is a lighter blue than the wall's.
    let is_blue_at = |picture: &Picture, pixel| {
        let [red, green, blue] = picture.at(pixel).map(u32::from);
        blue > 3 * red && 2 * blue > 3 * green
    };
    let is_legend_blue = |picture: &Picture| is_blue_at(picture, CAMERA.pixel(ON_PUMP));
    window.shows("the pump in the legend's colour", is_legend_blue);

    // Corners snap, so the length is exact although the clicks are not.
    window.keys("m");
    window.click(CAMERA.pixel(dvec3(-1.05, 1.95, 1.0)));
    window.click(CAMERA.pixel(dvec3(1.05, 0.05, 1.0)));
    assert_lt!((window.next("measured")["length"].as_f64().unwrap() - 8f64.sqrt()).abs(), 1e-5);

    let [x, y] = CAMERA.pixel(ON_PUMP);
    window.xdotool(&format!("key Escape mousemove {x} {y} key x"));
    window.until("rest", |rest| rest["sections"] == 1);
    window.shows("the cap in the legend's colour", is_legend_blue);

    window.keys("--delay 0 shift+n g a p Return");
    assert_eq!(window.next("saved")["what"], "viewpoint");
    window.keys("ctrl+s");
    assert!(window.next("warning")["message"].as_str().unwrap().contains("state no unit"));
    assert_eq!(window.next("saved")["what"], "findings");
    window.quit();

    let line = "viewpoints room.hlod room-findings-1.bcf -o back.json --json";
    let finding = &serde_json::from_str::<Value>(&run(folder.path(), 0, line)).unwrap()["viewpoints"][0];
    assert_eq!((&finding["name"], finding["measurements"].as_array().unwrap().len()), (&json!("gap"), 1));
    // The picture of BCF 2.1 is the window's middle square.
    let picture = Picture::read_png(&folder.path().join("back.pictures/1.png"));
    assert_eq!((picture.size, is_blue_at(&picture, [x - (640 - 480) / 2, y])), ([480; 2], true));
}

#[test]
fn a_walker_keeps_eye_height_up_a_step() {
    let (_folder, window) = open_room("--eye-height 1.6");
    window.keys("v v");
    let mut walker = moved(&window, CAMERA);
    assert_lt!(walker.eye.distance(dvec3(0.0, 1.6, 8.0)), 1e-5);
    let start = Instant::now();
    while walker.eye.z > 6.99 {
        assert_lt!(start.elapsed(), TIMEOUT, "the walker is still at {}", walker.eye);
        assert!((walker.eye.y - 1.6).abs() < 1e-5 || walker.eye.z < 7.01, "{}", walker.eye);
        window.xdotool("mousemove 320 240 click 4");
        walker = moved(&window, walker);
    }
    assert_lt!((walker.eye.y - 2.1).abs(), 1e-5, "{}", walker.eye);
    window.quit();
}

#[test]
fn viewpoints_screenshots_and_walks_are_saved_and_load_again() {
    let (folder, window) = open_room("");
    let folder = folder.path();
    window.keys("F12");
    window.next("saved");
    let screenshot = Picture::read_png(&folder.join("room-view-1.png"));
    let row = CAMERA.pixel(ON_PUMP)[1];
    window.shows("the screenshot", |picture| (0..640).all(|x| picture.at([x, row]) == screenshot.at([x, row])));
    // The wall is flat, so only ambient shade can make it darker at its foot; and only anti-aliasing mixes colours.
    let [open, foot] = [1.5, 0.6].map(|y| screenshot.at(CAMERA.pixel(dvec3(-5.5, y - 0.5, -3.0)))[2]);
    assert_lt!(foot + 8, open, "{foot} against {open}");
    assert!(screenshot.pixels.iter().any(|&[red, green, blue]| red.min(blue) > green.saturating_add(30)));

    window.click(CAMERA.pixel(ON_PUMP));
    window.keys("h r");
    window.drag(1, CAMERA.pixel(ON_TANK), [300, 380]);
    let end = moved(&window, CAMERA);
    window.keys("r n");
    assert_eq!([(); 2].map(|()| window.next("saved")["what"].clone()), ["walk", "viewpoint"]);
    window.quit();

    let path = CameraPath::read(&folder.join("room-walk-1.json")).unwrap();
    let assert_is_at = |(eye, target): (DVec3, DVec3), camera: TestCamera| {
        assert_lt!(eye.distance(camera.eye) + target.distance(camera.target), 1e-9, "at {eye}, looking at {target}");
    };
    assert_is_at(path.at_frame(0), CAMERA);
    assert_is_at(path.at_frame(path.frames() - 1), end);
    let benched = run(folder, 0, "bench room.hlod --path room-walk-1.json --size 32x32 --json");
    assert_eq!(serde_json::from_str::<Value>(&benched).unwrap()["frames"], path.frames());

    let mut window = Window::open(folder, "room.hlod --size 320x240 --path room-walk-1.json");
    let played = camera_at(&window.ready());
    assert_is_at((played.eye, played.target), end);
    window.keys("Home Next");
    let restored = camera_at(&window.until("rest", |rest| rest["hiding"] == true));
    assert_is_at((restored.eye, restored.target), end);
    window.quit();
}

#[test]
fn linux_a_window_that_is_destroyed_ends_the_viewer_without_a_crash() {
    let (_folder, window) = open_room("");
    // It is drawing, or about to, when its surface goes.
    window.xdotool(&format!("keydown w windowclose {}", window.id));
    // The next test may have the same display.
    window.xdotool("keyup w");
    assert_eq!(window.status(), Some(1));
}
