//! The window on a machine whose GPU is missing, fails at the start, or is lost during a review.

use std::fs;
use std::path::Path;

use glam::{DVec3, dvec3};

use crate::common::boxes::{Boxes, TestCamera, command};
use crate::common::faulty_driver;
use crate::common::window::{Display, Window};

const CAMERA: TestCamera =
    TestCamera { eye: dvec3(0.0, 2.6, 8.0), target: dvec3(0.0, 2.6, 0.0), size: [640, 480], orthographic: false };
const ON_PUMP: DVec3 = dvec3(-2.0, 1.0, 1.0);
const ON_TANK: DVec3 = dvec3(2.0, 0.5, 1.0);

/// Opens a room on whatever the viewer chooses, with no driver but the folder's. That works until the file `lost` exists.
fn open_room(folder: &Path) -> Window {
    Boxes::room().build(&folder.join("room.hlod"));
    let viewer = command(folder, &format!("view room.hlod {} --events", CAMERA.flags()));
    Window::run(Display::new("900x700"), folder, viewer, |viewer| {
        faulty_driver::choose(viewer, folder).env("LOST_WHEN", folder.join("lost"));
    })
}

fn wait_for_hues(window: &Window, hues: [char; 2]) {
    window.shows(&format!("the pump and the tank as {hues:?}"), |picture| {
        [ON_PUMP, ON_TANK].map(|point| picture.hue(CAMERA.pixel(point))) == hues
    });
}

fn assert_warns_of_the_processor(window: &Window) {
    let warning = window.next("warning");
    assert!(warning["message"].as_str().unwrap().ends_with("drawing on the processor instead"), "{warning}");
}

#[test]
fn linux_without_a_driver_the_processor_draws_and_nothing_is_warned_of() {
    let folder = tempfile::tempdir().unwrap();
    let mut window = open_room(folder.path());
    assert_eq!(window.next("drawing")["backend"], "cpu");
    window.ready();
    wait_for_hues(&window, ['r', 'g']);
    window.quit();
}

#[test]
fn linux_a_gpu_that_fails_at_the_start_is_replaced_with_a_warning() {
    let folder = tempfile::tempdir().unwrap();
    faulty_driver::install(folder.path());
    fs::write(folder.path().join("lost"), "").unwrap();
    let mut window = open_room(folder.path());
    assert_eq!(window.next("drawing")["backend"], "cpu");
    assert_warns_of_the_processor(&window);
    window.ready();
    wait_for_hues(&window, ['r', 'g']);
    window.quit();
}

#[test]
fn linux_a_gpu_that_is_lost_is_replaced_and_the_review_goes_on() {
    let folder = tempfile::tempdir().unwrap();
    faulty_driver::install(folder.path());
    let mut window = open_room(folder.path());
    assert_eq!(window.next("drawing")["backend"], "vulkan");
    window.ready();
    window.click(CAMERA.pixel(ON_PUMP));
    window.next("selected");
    window.keys("h");
    window.until("rest", |rest| rest["hiding"] == true);

    fs::write(folder.path().join("lost"), "").unwrap();
    window.xdotool("mousemove 320 100");
    assert_eq!(window.next("drawing")["backend"], "cpu");
    assert_warns_of_the_processor(&window);
    assert_eq!(window.next("rest")["hiding"], true);
    // The blue wall shows where the pump was.
    wait_for_hues(&window, ['b', 'g']);
    window.keys("u");
    wait_for_hues(&window, ['r', 'g']);
    window.quit();
}
