//! Starting without a terminal: files dropped on the program, the empty window, and failures that must be seen.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Stdio;

use more_asserts::assert_gt;
use serde_json::json;

use crate::common::boxes::{command, run};
use crate::common::process::Running;
use crate::common::window::{Display, Picture, Window};

const TRIANGLE: &str = "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n";

/// Starts the viewer on a Linux desktop that has only the programs in the folder `bin`.
fn on_desktop(folder: &Path, line: &str) -> Window {
    let no_portal = format!("unix:path={}", folder.join("no-bus").display());
    Window::start(Display::new("900x700"), folder, &format!("{line} --size 640x480"), |viewer| {
        viewer.env("PATH", folder.join("bin")).env("DBUS_SESSION_BUS_ADDRESS", no_portal);
    })
}

fn install_dialog(folder: &Path, script: &str) {
    fs::create_dir_all(folder.join("bin")).unwrap();
    // Writing a program while another thread starts a process can make it "busy", so another process writes it.
    fs::write(folder.join("script"), format!("#!/bin/sh\n{script}\n")).unwrap();
    let mut copy = std::process::Command::new("cp");
    assert!(Running::start(copy.args(["script", "bin/zenity"]).current_dir(folder)).status().success());
    fs::set_permissions(folder.join("bin/zenity"), PermissionsExt::from_mode(0o755)).unwrap();
}

fn has_card(picture: &Picture) -> bool {
    let card = [26, 29, 35];
    picture.pixels[picture.pixels.len() / 4..][..picture.pixels.len() / 2].iter().filter(|&&at| at == card).count()
        > picture.pixels.len() / 10
}

fn has_failure(picture: &Picture) -> bool {
    picture.pixels.iter().filter(|&&[red, _, blue]| red > blue.saturating_add(60)).count() > 50
}

/// Waits for the card, and presses its button of this number: files, a folder, the demo, and then the recent models.
fn choose(window: &mut Window, number: usize) {
    window.focus("Catwalk$");
    window.shows("the card", has_card);
    for _ in 0..number {
        let before = window.shows("anything", |_| true);
        window.keys("Tab");
        window.shows("the next button lit", |picture| picture.pixels != before.pixels);
    }
    window.keys("Return");
}

#[test]
fn a_path_alone_opens_it_and_it_is_offered_again_later() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fs::create_dir(folder.join("exports")).unwrap();
    for name in ["exports/a.obj", "b.obj"] {
        fs::write(folder.join(name), TRIANGLE).unwrap();
    }
    for input in ["b.obj", "exports", "b.obj"] {
        let mut window = on_desktop(folder, input);
        assert_eq!(window.next("opened")["model"], input);
        window.ready();
        window.quit();
    }
    // The newest comes first, and only once.
    let mut window = on_desktop(folder, "view");
    choose(&mut window, 5);
    let opened = window.next("opened");
    assert_eq!((&opened["model"], &opened["built"]), (&json!("exports"), &json!(false)));
    window.ready();

    // The toolbar's first button brings the card back, and Esc puts it away.
    window.click([25, 14]);
    window.shows("the card", has_card);
    window.keys("Escape");
    window.shows("the model alone", |picture| !has_card(picture));
    window.quit();
}

#[test]
fn a_file_that_cannot_be_opened_is_reported_in_the_window_and_the_demo_still_opens() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fs::write(folder.join("broken.obj"), "v 0 0 0\nf 1 2 9\n").unwrap();
    for input in ["gone.hlod", "broken.obj"] {
        let mut window = on_desktop(folder, input);
        let text = window.next("warning")["message"].as_str().unwrap().to_owned();
        assert!(text.contains(input), "{text}");
        window.focus("Catwalk$");
        window.shows("the failure", has_failure);
        choose(&mut window, 3);
        let opened = window.next("opened");
        assert_eq!(opened["model"], "Demo plant.hlod");
        assert_eq!(opened["built"], input == "gone.hlod", "it is made once");
        assert_gt!(window.ready()["triangles"].as_u64().unwrap(), 1000);
        window.quit();
    }
    assert!(!folder.join("cache/catwalk/recent.json").exists(), "neither a failure nor the demo is listed");
}

#[test]
fn linux_opens_what_the_file_dialog_answers_and_says_if_there_is_none() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fs::create_dir(folder.join("exports")).unwrap();
    for name in ["exports/a.obj", "b.obj", "c.obj"] {
        fs::write(folder.join(name), TRIANGLE).unwrap();
    }
    install_dialog(folder, r#"case "$*" in *--directory*) echo exports;; *) echo b.obj; echo c.obj;; esac"#);
    let mut window = on_desktop(folder, "view");
    choose(&mut window, 1);
    assert_eq!(window.next("opened")["triangles"], 2);
    window.ready();
    window.keys("ctrl+shift+o");
    assert_eq!(window.next("opened")["model"], "exports");

    // A missing dialog is told from a cancelled one by its speed, so a busy machine may need several tries.
    fs::remove_file(folder.join("bin/zenity")).unwrap();
    window.shows("the failure", |picture| {
        window.keys("ctrl+o");
        has_card(picture) && has_failure(picture)
    });
    let text = window.next("warning")["message"].as_str().unwrap().to_owned();
    assert!(text.contains("install zenity"), "{text}");
    window.quit();
}

#[test]
fn linux_shows_a_missing_driver_in_a_dialog_unless_the_message_is_read() {
    let (folder, display) = (tempfile::tempdir().unwrap(), Display::new("900x700"));
    let folder = folder.path();
    install_dialog(folder, r#"echo "$*" > shown.txt"#);
    for (stderr, is_shown) in [(Stdio::piped(), false), (Stdio::null(), true)] {
        // Without a named device, the viewer would draw on the processor.
        let mut bare = command(folder, "plant.hlod --device lavapipe");
        bare.env("DISPLAY", &display.name).env("PATH", folder.join("bin")).stderr(stderr);
        bare.envs(["VK_ICD_FILENAMES", "VK_DRIVER_FILES"].map(|name| (name, folder.join("none.json"))));
        assert_eq!(Running::start(&mut bare).status().code(), Some(1));
        assert_eq!(folder.join("shown.txt").exists(), is_shown);
    }
    let text = fs::read_to_string(folder.join("shown.txt")).unwrap();
    assert!(text.contains("mesa-vulkan-drivers"), "{text}");
}

#[test]
fn linux_without_a_display_prints_the_help_for_no_words_and_the_cause_for_a_path() {
    let folder = tempfile::tempdir().unwrap();
    let text = run(folder.path(), 2, "");
    assert!(text.contains("Usage: catwalk <COMMAND>"), "{text}");
    fs::write(folder.path().join("a.obj"), TRIANGLE).unwrap();
    for line in ["a.obj", "view a.obj"] {
        let text = run(folder.path(), 1, line);
        assert!(text.contains("cannot open a window"), "{text}");
        assert!(text.contains("`catwalk render` draws without a display"), "{text}");
    }
}
