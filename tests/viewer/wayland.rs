//! The viewer on Wayland. Weston runs inside an X server without a screen, which gives it input and shows its output.

use std::path::Path;
use std::process::{Command, Stdio};

use glam::{DVec3, dvec3};
use serde_json::json;

use crate::common::boxes::{Boxes, TestCamera};
use crate::common::process::Running;
use crate::common::window::{Display, Window};

const SOCKET: &str = "wayland-test";
const ON_PUMP: DVec3 = dvec3(-2.0, 1.0, 1.0);
const ON_TANK: DVec3 = dvec3(2.0, 0.5, 1.0);

/// Starts Weston with an output of `points` at `scale`, and the viewer in it. The viewer is not told of the X server.
fn on_weston(folder: &Path, shell: &str, points: [u32; 2], scale: u32, flags: &str) -> (Window, Running) {
    let [width, height] = points;
    let display = Display::new(&format!("{}x{}", width * scale, height * scale));
    // It draws with OpenGL, because its other renderer crashes in version 10 when a swapchain is replaced.
    let line = format!(
        "--backend=x11-backend.so --no-config --idle-time=0 --shell={shell}-shell.so --socket={SOCKET} \
         --width={width} --height={height} --scale={scale}"
    );
    let mut weston = Command::new("weston");
    weston.args(line.split(' ')).env("DISPLAY", &display.name).env("XDG_RUNTIME_DIR", folder);
    let mut weston = Running::start(weston.env_remove("WAYLAND_DISPLAY").stderr(Stdio::null()));
    weston.wait_until("its socket", || folder.join(SOCKET).exists());

    Boxes::room().build(&folder.join("room.hlod"));
    let window = Window::start(display, folder, &format!("view room.hlod {flags}"), |viewer| {
        viewer.env_remove("DISPLAY").env("XDG_RUNTIME_DIR", folder).env("WAYLAND_DISPLAY", SOCKET);
    });
    (window, weston)
}

/// The kiosk shell gives the window the whole output, so the window's pixels are the screen's.
fn review_at_scale(scale: u32) {
    let (folder, points) = (tempfile::tempdir().unwrap(), [480, 360]);
    let size = points.map(|side| side * scale);
    let camera = TestCamera { eye: dvec3(0.0, 2.6, 8.0), target: dvec3(0.0, 2.6, 0.0), size, orthographic: false };
    let (mut window, _weston) = on_weston(folder.path(), "kiosk", points, scale, &camera.flags());
    window.until("rest", |rest| rest["size"] == json!(size));
    // Weston's window has no title of the kind that is searched, and is the only one beside the root.
    window.focus("^$");
    let (pump, tank) = (camera.pixel(ON_PUMP), camera.pixel(ON_TANK));
    window.shows("the pump and the tank", |picture| [pump, tank].map(|pixel| picture.hue(pixel)) == ['r', 'g']);
    // The toolbar is some 25 points high at any scale.
    window.shows("the toolbar", |picture| {
        let edge = size[0] - 2;
        picture.at([edge, 20 * scale]) == picture.at([edge, 2])
            && picture.at([edge, 2]) != picture.at([edge, 100 * scale])
    });

    window.click(pump);
    assert_eq!(window.next("selected")["part"], "Pump P-101");
    window.keys("h");
    // Weston draws the pointer into its picture, below the pixel that was clicked.
    window.shows("the wall behind the pump", |picture| picture.hue([pump[0], pump[1] - 20 * scale]) == 'b');
    window.quit();
}

#[test]
fn a_part_is_clicked_and_hidden_at_scale_1() {
    review_at_scale(1);
}

#[test]
fn a_part_is_clicked_and_hidden_at_scale_2() {
    review_at_scale(2);
}

#[test]
fn the_default_size_is_in_points_and_a_given_size_is_in_pixels() {
    for (flags, pixels) in [("--shading plain", [2560, 1440]), ("--size 400x300", [400, 300])] {
        let folder = tempfile::tempdir().unwrap();
        let (window, _weston) = on_weston(folder.path(), "desktop", [1600, 900], 2, flags);
        window.until("rest", |rest| rest["size"] == json!(pixels));
    }
}
