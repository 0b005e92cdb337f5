//! The command's contract with scripts: fields, files, exit statuses and messages.

use std::fs;
use std::path::Path;

use catwalk_datasets::Kind;
use catwalk_format::Scene;
use catwalk_preprocess::import::{ImportOptions, import};
use more_asserts::{assert_gt, assert_lt};

use crate::common::process::Finish;
use crate::common::tracer::{trace, wrong_share};
use crate::common::{Folder, generated, read_pfm, stderr, view_named};

fn read_back(path: &Path) -> Scene {
    let mut scene = Scene::default();
    import(&[path.to_owned()], &ImportOptions::default(), &mut scene).unwrap();
    scene
}

#[test]
fn a_source_goes_through_build_info_export_and_render() {
    let (folder, (dataset, scene)) = (Folder::new(), generated(Kind::Plant, 40_000));
    folder.json("generate plant --triangles 40k -o p.ply --path walk.json");
    let (built, info) =
        (folder.json("build p.ply -o m.hlod --page-triangles 512"), folder.json("info m.hlod --verify"));
    for field in ["triangles", "parts", "nodes", "bounds", "precision", "file_bytes", "format_version"] {
        assert!(!built[field].is_null(), "{field}");
        assert_eq!(built[field], info[field], "{field}");
    }
    assert_eq!(built["triangles"], scene.triangles.len());
    assert_eq!(built["file_bytes"], fs::metadata(folder.path("m.hlod")).unwrap().len());

    for name in ["out.ply", "out.glb", "out.obj"] {
        folder.json(&format!("export m.hlod -o {name}"));
        assert_lt!((read_back(&folder.path(name)).area() / scene.area() - 1.0).abs(), 1e-5, "{name}");
    }
    folder.json("export m.hlod -o few.ply --triangles 5000");
    let few = read_back(&folder.path("few.ply")).triangles.len();
    assert!((4700..=5000).contains(&few), "{few}");

    let camera = view_named(&dataset, "outside");
    let [eye, target] = [camera.eye, camera.target].map(|point| format!("{},{},{}", point.x, point.y, point.z));
    let drawn = folder.json(&format!(
        "render m.hlod --eye {eye} --target {target} -o a.png --depth a.pfm --size 320x180 --error 0 --validate"
    ));
    for field in ["triangles", "nodes", "queries", "error_pixels", "device"] {
        assert!(!drawn[field].is_null(), "{drawn} has no {field}");
    }
    assert_lt!(wrong_share(&read_pfm(&folder.path("a.pfm")).1, &trace(&scene, &camera)), 0.0002);
    assert!(fs::read(folder.path("a.png")).unwrap().starts_with(b"\x89PNG"));
}

#[test]
fn without_a_camera_the_whole_model_is_in_the_picture() {
    let folder = Folder::new();
    folder.json("generate ship --triangles 20k -o m.hlod");
    for flags in ["", "--orthographic", "--fov 20"] {
        folder.json(&format!("render m.hlod -o a.png --depth a.pfm --size 160x90 --validate {flags}"));
        let (width, depth) = read_pfm(&folder.path("a.pfm"));
        let at_edge =
            |pixel: usize| pixel < width || pixel >= depth.len() - width || [0, width - 1].contains(&(pixel % width));
        let covered: Vec<_> = (0..depth.len()).filter(|&pixel| depth[pixel] != 0.0).collect();
        assert_gt!(covered.len(), depth.len() / 10, "{flags}");
        assert!(!covered.into_iter().any(at_edge), "{flags}");
    }
}

#[test]
fn wrong_usage_exits_with_2_and_a_failure_with_1_and_its_cause() {
    let folder = Folder::new();
    folder.json("generate rock --triangles 2k -o m.hlod");
    fs::write(folder.path("t.obj"), "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n").unwrap();
    for flags in [
        "--size 0x5",
        "--error=-1",
        "--fov 180",
        "--eye 1,2,3",
        "--eye 1,2,3 --target 1,2,3",
        "--section 0,0,0,1",
        "--ram-budget much",
    ] {
        folder.fails(&format!("render m.hlod -o a.png {flags}"), 2);
    }
    for words in [
        "export m.hlod -o a.xyz",
        "build t.obj -o t.obj",
        "render m.hlod -o m.hlod",
        "generate plant --triangles 0 -o a.ply",
    ] {
        folder.fails(words, 2);
    }
    fs::copy(folder.path("t.obj"), folder.path("t.hlod")).unwrap();
    let missing = if cfg!(windows) { "not found" } else { "No such file" };
    for (words, causes) in [
        ("info none.hlod", ["none.hlod", missing]),
        ("info t.hlod", ["t.hlod", "catwalk build"]),
        ("build t.obj -o no/m.hlod", ["no/m.hlod", missing]),
        ("build t.obj -o n.hlod --memory 1MiB", ["--memory", "96MiB"]),
        ("build t.obj -o n.hlod --precision 100", ["n.hlod", "precision"]),
        ("render m.hlod -o a.png --gpu-budget 1MiB", ["m.hlod", "the least that will do"]),
        ("render m.hlod -o a.png --device voodoo", ["voodoo", "llvmpipe"]),
    ] {
        let message = folder.fails(words, 1);
        assert!(causes.iter().all(|cause| message.contains(cause)), "{words}: {message}");
    }
    assert_eq!(folder.names(), ["m.hlod", "t.hlod", "t.obj"]);
}

#[test]
#[cfg_attr(windows, ignore = "under Wine, a Windows program's variables do not reach Linux's Vulkan loader")]
fn a_missing_driver_is_reported_with_what_to_install() {
    let folder = Folder::new();
    folder.json("generate rock --triangles 1k -o m.hlod");
    let mut command = folder.command("render m.hlod -o a.png --device lavapipe");
    let output = command.env("VK_ICD_FILENAMES", "none.json").env("VK_DRIVER_FILES", "none.json").finish();
    assert_eq!(output.status.code(), Some(1), "{}", stderr(&output));
    assert!(stderr(&output).contains("mesa-vulkan-drivers"), "{}", stderr(&output));
}
