//! Folders, archives, finding the format, and the contract with the sink.

use std::io::{self, Cursor, Write};

use catwalk_format::{Part, PartId, Scene, Sink, SourceTriangle};
use catwalk_preprocess::import::{ImportError, import, source_files};

use crate::gltf::Asset;
use crate::rvm::Rvm;
use crate::support::*;

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        writer.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        writer.write_all(bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

/// The box in every format, with its extension.
pub fn boxes() -> Vec<(&'static str, Vec<u8>)> {
    vec![
        ("obj", box_obj().into()),
        ("off", box_off().into()),
        ("ply", box_text_ply().into()),
        ("ply", box_binary_ply()),
        ("stl", box_text_stl().into()),
        ("stl", binary_stl(b"", 0, false)),
        ("glb", Asset::with_box().glb()),
        ("gltf", Asset::with_box().embedded().into()),
        ("rvm", Rvm::with_box()),
    ]
}

#[test]
fn the_content_tells_the_format() {
    for (_, bytes) in boxes() {
        for name in ["model", "model.obj", "model.STL", "model.fbx", "model.ply.gz"] {
            assert_boxes(&read(name, &bytes), 1);
            assert_boxes(&read(name, gzip(&bytes)), 1);
        }
        assert_boxes(&read("model", zip(&[("inner", &gzip(&bytes))])), 1);
    }
}

#[test]
fn other_formats_are_named_with_a_way_to_convert_them() {
    let step = "ISO-10303-21;\nHEADER;\nFILE_SCHEMA(('AUTOMOTIVE_DESIGN'));";
    assert_refused("a", step, &["STEP", "cargo install"]);
    assert_refused("a.stl", b"Kaydara FBX Binary  \0\x1a\0", &["FBX", "Blender"]);
    assert_refused("a", b"Version 9.5 JT  DM 7.3.4.0", &["JT", "export"]);
    assert_refused("a.NWD", [1, 2, 3], &["Navisworks", "export"]);
    assert_refused("a.3mf", zip(&[("3D/3dmodel.model", b"<model/>")]), &["convert"]);
    assert_refused("a.glb", "version https://git-lfs.github.com/spec/v1\n", &["git lfs pull"]);
    assert_refused("a.dat", "hello", &["no format that Catwalk reads"]);
    assert_refused("a.ply", "", &["is empty"]);
}

#[test]
fn a_folder_and_its_archive_give_the_same_groups() {
    let obj = format!("mtllib ../paint.mtl\nusemtl red\no pump\n{}", box_obj());
    let asset = Asset::with_box();
    let (gltf, buffer) = asset.external();
    let files: [(&str, &[u8]); 13] = [
        ("b/g0.ply", &box_binary_ply()),
        ("a/g0.ply", &box_binary_ply()),
        ("a/pump.obj.gz", &gzip(obj.as_bytes())),
        ("paint.mtl", b"newmtl red\nKd 1 0 0"),
        ("c/a.gltf", gltf.as_bytes()),
        ("c/data/the box.bin", buffer),
        ("c/settings.json", br#"{"exporter": {"version": "1.1"}}"#),
        ("d.zip", &zip(&[("e/a.off", box_off().as_bytes())])),
        ("a/._g0.ply", b"\0\x05\x16\x07"),
        ("photo.jpg", b"\xff\xd8"),
        ("hull.step", b"ISO-10303-21;"),
        ("mystery.dat", b"?"),
        ("points.obj", b"v 0 0 0"),
    ];
    for scene in [read_path(folder(&files).path(), &options(|_| {})).unwrap(), read("all.zip", zip(&files))] {
        assert_boxes(&scene, 5);
        assert_eq!(paths(&scene), ["a/g0.ply", "a/pump.obj.gz > pump", "b/g0.ply", "c/a.gltf", "d.zip/e/a.off"]);
        assert_eq!(scene.triangles[12].colour, [255, 0, 0]);
        assert_warnings(&scene, &["STEP", "1 file of no known", "no triangles in 1 file", "1 point"]);
    }
}

#[test]
fn several_inputs_are_named_from_the_folder_that_holds_them_and_warn_once() {
    let obj = box_obj() + "l 1 2\n";
    let folder = folder(&[("x/a/m.obj", obj.as_bytes()), ("x/b/m.obj", obj.as_bytes())]);
    let mut scene = Scene::default();
    import(&["x/b/m.obj", "x/a", "x/b"].map(|input| folder.path().join(input)), &options(|_| {}), &mut scene).unwrap();
    assert_eq!(paths(&scene), ["b/m.obj", "a/m.obj"]);
    assert_warnings(&scene, &["m.obj and 1 other file: left out 2 lines"]);
}

#[test]
fn a_broken_file_among_good_ones_is_named() {
    let files: [(&str, &[u8]); 2] = [("a.ply", &box_binary_ply()), ("deck/b.obj", b"v 0 0 0\nv 1 x 0")];
    let text = read_path(folder(&files).path(), &options(|_| {})).unwrap_err();
    assert!(text.contains("b.obj: line 2"), "{text}");
    assert_refused("all.zip", zip(&files), &["all.zip/deck/b.obj: line 2"]);
    assert_refused("a.gz", (0..20).fold(box_binary_ply(), |bytes, _| gzip(&bytes)), &["inside one another"]);
    let empty = folder(&[]);
    let text = read_path(empty.path(), &options(|_| {})).unwrap_err();
    assert!(text.contains("no triangles"), "{text}");
    let text = read_path(&empty.path().join("gone.obj"), &options(|_| {})).unwrap_err();
    assert!(text.contains("gone.obj: cannot be opened"), "{text}");
}

#[cfg(unix)]
#[test]
fn only_regular_files_are_opened() {
    let obj = format!("mtllib pipe.mtl\n{}", box_obj());
    let folder = folder(&[("a.obj", obj.as_bytes()), ("b/a.gltf", Asset::with_box().gltf("../pipe.mtl").as_bytes())]);
    let path = |name: &str| folder.path().join(name);
    // Opening a pipe that nobody writes to would never return.
    assert!(std::process::Command::new("mkfifo").arg(path("pipe.mtl")).status().unwrap().success());
    // An importer that did open the pipe would wait for a writer. One comes now and then, so that the test fails.
    let pipe = path("pipe.mtl");
    std::thread::spawn(move || {
        while pipe.exists() {
            std::thread::sleep(std::time::Duration::from_secs(30));
            let _ = std::fs::File::options().write(true).open(&pipe);
        }
    });
    let read = |name| read_path(&path(name), &options(|_| {}));
    assert_warnings(&read("a.obj").unwrap(), &["pipe.mtl"]);
    let text = read("b/a.gltf").unwrap_err();
    assert!(text.contains("not a regular local file"), "{text}");
    let text = read("pipe.mtl").unwrap_err();
    assert!(text.contains("not a regular file"), "{text}");

    std::fs::remove_file(path("b/a.gltf")).unwrap();
    std::os::unix::fs::symlink(folder.path(), path("b/loop")).unwrap();
    assert_boxes(&read("").unwrap(), 1);
}

#[test]
fn side_files_are_among_the_sources() {
    let asset = Asset::with_box();
    let (gltf, buffer) = asset.external();
    let obj = gzip(format!("mtllib a.mtl\n{}", box_obj()).as_bytes());
    let inputs: [(&str, &[u8]); 3] = [("a.gltf", gltf.as_bytes()), ("a.obj.gz", &obj), ("b.RVM", &Rvm::with_box())];
    let others: [(&str, &[u8]); 4] = [("a.mtl", b""), ("b.txt", b""), ("data/the box.bin", buffer), ("c.mtl", b"")];
    let folder = folder(&[&inputs[..], &others].concat());
    let found = source_files(&inputs.map(|(name, _)| folder.path().join(name))).unwrap();
    let wanted = ["a.gltf", "a.mtl", "a.obj.gz", "b.RVM", "b.txt", "data/the box.bin"];
    assert_eq!(found, wanted.map(|name| folder.path().join(name)));
}

/// Records progress, and fails after a number of calls.
struct Watcher {
    calls_left: usize,
    shares: Vec<f64>,
    largest_batch: usize,
}

impl Watcher {
    fn call(&mut self) -> io::Result<()> {
        self.calls_left = self.calls_left.checked_sub(1).ok_or(io::Error::other("the disk is full"))?;
        Ok(())
    }
}

impl Sink for Watcher {
    fn part(&mut self, _: Part) -> io::Result<PartId> {
        self.call().map(|()| 0)
    }

    fn triangles(&mut self, triangles: &[SourceTriangle]) -> io::Result<()> {
        self.largest_batch = self.largest_batch.max(triangles.len());
        self.call()
    }

    fn progress(&mut self, share: f64) {
        self.shares.push(share);
    }
}

#[test]
fn the_sinks_errors_are_not_blamed_on_the_input() {
    for (_, bytes) in boxes() {
        let folder = folder(&[("a.zip", &zip(&[("a", &gzip(&bytes))]))]);
        for calls_left in 0.. {
            let mut sink = Watcher { calls_left, shares: Vec::new(), largest_batch: 0 };
            let Err(error) = import(&[folder.path().into()], &options(|_| {}), &mut sink) else { break };
            assert!(matches!(error, ImportError::Sink(_)), "{error:?}");
            assert_eq!(error.to_string(), "the disk is full");
        }
    }
}

#[test]
fn a_scratch_folder_that_is_not_there_is_named() {
    let obj = gzip(&"v 0 0 0\n".repeat(100_000).into_bytes());
    let error = try_read(&[("a.obj.gz", &obj)], &options(|it| it.scratch_dir = "no/such/folder".into())).unwrap_err();
    assert!(error.starts_with("cannot use a scratch file in no/such/folder"), "{error}");
}

#[test]
fn progress_rises_steadily_to_one() {
    let obj = box_obj() + &"f 1 2 3\n".repeat(100_000);
    let folder = folder(&[("a.obj", obj.as_bytes()), ("b.obj", obj.as_bytes())]);
    let mut sink = Watcher { calls_left: usize::MAX, shares: vec![0.0], largest_batch: 0 };
    import(&[folder.path().into()], &options(|_| {}), &mut sink).unwrap();
    assert!(sink.shares.windows(2).all(|pair| (0.0..0.1).contains(&(pair[1] - pair[0]))), "{:?}", sink.shares);
    assert_eq!(sink.shares.last(), Some(&1.0));
    let count = sink.largest_batch;
    assert!((1000..10_000).contains(&count), "{count}");
}
