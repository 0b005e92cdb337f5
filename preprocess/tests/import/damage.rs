//! Files that are cut short or corrupted.

use crate::files::{boxes, gzip, zip};
use crate::gltf::Asset;
use crate::rvm::Rvm;
use crate::support::*;

fn samples() -> Vec<(&'static str, Vec<u8>)> {
    let packed = [
        ("glb", Asset::with_draco().glb()),
        ("glb", Asset::with_meshopt().glb()),
        ("gz", gzip(&box_binary_ply())),
        ("zip", zip(&[("a.ply", &box_binary_ply())])),
    ];
    boxes().into_iter().chain(packed).collect()
}

#[test]
fn no_truncation_loses_triangles_in_silence() {
    let (folder, options) = (folder(&[]), options(|_| {}));
    // An OBJ file has neither counts nor a closing mark, so one that is cut between two faces cannot be told.
    for (extension, bytes) in samples().into_iter().filter(|sample| sample.0 != "obj") {
        let path = folder.path().join(format!("cut.{extension}"));
        for length in 0..bytes.len() {
            std::fs::write(&path, &bytes[..length]).unwrap();
            match read_path(&path, &options) {
                Ok(scene) if scene.warnings.is_empty() => assert_boxes(&scene, 1),
                Ok(_) => {}
                Err(message) => assert!(message.contains("cut."), "{message}"),
            }
        }
    }
}

#[test]
fn corruption_gives_an_error_or_valid_triangles() {
    let (folder, options) = (folder(&[]), options(|it| it.tolerance = 1e6));
    let mut random = fastrand::Rng::with_seed(6);
    for (extension, whole) in samples().into_iter().chain([("rvm", Rvm::with_everything())]) {
        let path = folder.path().join(format!("bad.{extension}"));
        for _ in 0..400 {
            let mut bytes = whole.clone();
            for _ in 0..random.usize(1..4) {
                let choices = [random.u8(..), random.u8(b'0'..=b'9'), 0, 255, b'\n', b'-', b'\\'];
                bytes[random.usize(..whole.len())] = random.choice(choices).unwrap();
            }
            std::fs::write(&path, &bytes).unwrap();
            match read_path(&path, &options) {
                Ok(scene) => assert!(scene.triangles.iter().all(|triangle| {
                    (triangle.part as usize) < scene.parts.len() && triangle.corners.iter().all(|it| it.is_finite())
                })),
                Err(message) => assert!(message.contains("bad."), "{message}"),
            }
        }
    }
}
