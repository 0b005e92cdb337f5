//! Damaged files, a missing driver, and builds that are cut short.

use std::fs;
use std::process::{Command, Output};

use catwalk_datasets::Kind;
use more_asserts::{assert_gt, assert_lt};

use crate::common::process::{Finish, Running};
use crate::common::tracer::wrong_share;
use crate::common::{Folder, engine, generated, read_pfm, settled, stderr, view_named};

#[test]
fn a_damaged_page_is_drawn_coarser_with_one_warning_and_fails_verification() {
    let folder = Folder::new();
    let model = folder.build(&generated(Kind::Rock, 60_000).1, 1024);
    // The comparison allows 2% of a pixel's depth, so the camera is fixed, at a distance where the rock's steep outline
    // is within that.
    let render =
        "render m.hlod -o a.png --depth a.pfm --size 320x180 --eye 10,8,12 --target 0,0,0 --error 0 --culling frustum";
    let (whole, expected) = (folder.json(render), read_pfm(&folder.path("a.pfm")).1);

    let offset = model.page(&model.header().root).unwrap().children[0].page.offset;
    let mut bytes = fs::read(folder.path("m.hlod")).unwrap();
    bytes[offset as usize + 20..][..6].copy_from_slice(b"damage");
    fs::write(folder.path("m.hlod"), bytes).unwrap();
    let output = folder.command(render).arg("--json").finish();
    let (warnings, damaged) = (stderr(&output), serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap());
    assert_eq!(warnings.matches("warning").count(), 1, "{warnings}");
    assert!(warnings.contains(&format!("m.hlod: the page at byte {offset}")), "{warnings}");
    assert_lt!(damaged["triangles"].as_u64(), whole["triangles"].as_u64());
    assert_gt!(damaged["error_pixels"].as_f64(), Some(0.0));
    // The page's share of the rock is coarser, but not missing. Two or three of its 6,000 pixels are wrong.
    let drawn = read_pfm(&folder.path("a.pfm")).1;
    assert_lt!(wrong_share(&drawn, &expected), 0.001);
    let text = folder.fails("info m.hlod --verify", 1);
    assert!(text.contains(&format!("byte {offset}")), "{text}");
    let text = folder.fails("export m.hlod -o a.ply", 1);
    assert!(text.contains("damaged"), "{text}");
    assert!(!folder.path("a.ply").exists());
}

#[test]
fn a_file_that_is_shortened_or_replaced_in_a_walk_gives_one_message() {
    let (dataset, scene) = generated(Kind::Rock, 60_000);
    for change in ["shortened", "replaced"] {
        let folder = Folder::new();
        let mut engine = engine(&folder.build(&scene, 1024), |settings| settings.error_pixels = 0.0);
        if change == "shortened" {
            fs::File::options().write(true).open(folder.path("m.hlod")).unwrap().set_len(100).unwrap();
        } else {
            folder.build(&scene, 2048);
        }
        assert_gt!(settled(&mut engine, &view_named(&dataset, "outside")).0.triangles, 500);
        let warnings = engine.take_warnings();
        assert_eq!(warnings.len(), 1, "{warnings:?}");
        assert!(warnings[0].contains(change), "{warnings:?}");
        assert!(warnings[0].contains("m.hlod"), "{warnings:?}");
        engine.close().unwrap();
    }
}

/// Starts a long build over an old model, does `stop` to it, and checks that the old model is whole.
fn stopped_build(stop: impl FnOnce(&mut Running)) -> (Folder, Output) {
    let folder = Folder::new();
    folder.json("generate rock --triangles 2k -o m.hlod");
    let old = fs::read(folder.path("m.hlod")).unwrap();
    let mut build = Running::captured(&mut folder.command("generate plant --triangles 50M -o m.hlod"));
    build.wait_until("its partial file", || folder.path("m.hlod.partial").exists());
    stop(&mut build);
    let output = build.output();
    assert_eq!(fs::read(folder.path("m.hlod")).unwrap(), old);
    (folder, output)
}

fn assert_cancels_a_build(signal: &str) {
    let (folder, output) = stopped_build(|build| build.signal(signal));
    assert_eq!(output.status.code(), Some(1), "{}", stderr(&output));
    assert!(stderr(&output).contains("cancelled"), "{}", stderr(&output));
    assert_eq!(folder.names(), ["m.hlod"]);
}

#[test]
#[cfg_attr(windows, ignore = "needs kill")]
fn ctrl_c_cancels_a_build_and_leaves_only_the_old_model() {
    assert_cancels_a_build("INT");
}

#[test]
#[cfg_attr(windows, ignore = "needs kill")]
fn sigterm_cancels_a_build_and_leaves_only_the_old_model() {
    assert_cancels_a_build("TERM");
}

#[test]
fn a_killed_build_leaves_the_old_model_and_the_next_build_tidies_up() {
    let (folder, _) = stopped_build(|build| build.child.kill().unwrap());
    assert_eq!(folder.names(), ["m.hlod", "m.hlod.partial"]);
    folder.json("generate rock --triangles 2k -o m.hlod");
    assert_eq!(folder.names(), ["m.hlod"]);
}

#[test]
#[cfg_attr(windows, ignore = "needs ulimit")]
fn a_build_that_runs_out_of_disk_space_says_so_and_leaves_the_old_model() {
    let folder = Folder::new();
    folder.json("generate rock --triangles 2k -o m.hlod");
    let old = fs::read(folder.path("m.hlod")).unwrap();
    // A limit on file size fails a write as a full disk does, and needs no privilege.
    let script = "ulimit -f 200; exec \"$0\" generate rock --triangles 300k -o m.hlod";
    let output =
        Command::new("sh").args(["-c", script, env!("CARGO_BIN_EXE_catwalk")]).current_dir(folder.path("")).finish();
    assert_eq!(output.status.code(), Some(1), "{}", stderr(&output));
    assert!(stderr(&output).contains("m.hlod: cannot build it"), "{}", stderr(&output));
    assert_eq!(fs::read(folder.path("m.hlod")).unwrap(), old);
    assert_eq!(folder.names(), ["m.hlod"]);
}

#[test]
#[cfg_attr(windows, ignore = "under Wine, a Windows program's variables do not reach Linux's Vulkan loader")]
fn without_a_driver_the_processor_draws_unless_vulkan_is_asked_for() {
    let folder = Folder::new();
    folder.json("generate rock --triangles 1k -o m.hlod");
    let without_driver = |words: &str| {
        folder.command(words).envs(["VK_ICD_FILENAMES", "VK_DRIVER_FILES"].map(|name| (name, "none.json"))).finish()
    };
    for words in ["render m.hlod -o a.png", "bench m.hlod --frames 2", "sweep m.hlod --frames 2 --vary error=1"] {
        let output = without_driver(&format!("{words} --size 64x64"));
        assert_eq!((output.status.code(), stderr(&output).as_str()), (Some(0), ""), "{words}");
        let text = String::from_utf8_lossy(&output.stdout);
        assert!(text.contains("on the processor ("), "{text}");
    }
    for flags in ["--device lavapipe", "--validate", "--tuning gpu"] {
        let output = without_driver(&format!("render m.hlod -o a.png {flags}"));
        assert_eq!(output.status.code(), Some(1), "{}", stderr(&output));
        assert!(stderr(&output).contains("mesa-vulkan-drivers"), "{}", stderr(&output));
    }
}
