//! Builds that read one large file in slices, against the same file read from start to end.

use std::num::NonZeroUsize;
use std::path::Path;

use catwalk_format::{Bounds, Model, Recording, Scene, SourceTriangle};
use catwalk_preprocess::import::ImportOptions;
use catwalk_preprocess::{BuildOptions, build_files};
use more_asserts::{assert_ge, assert_le};
use serde_json::{Value, json};

use crate::gltf::Asset;
use crate::rvm::Rvm;
use crate::support::*;

/// The model's bytes, and the number of branches that were read.
pub fn build(input: &Path, threads: usize) -> Result<(Vec<u8>, usize), String> {
    let (output, trace) = (input.with_extension("hlod"), input.with_extension("json"));
    let mut options = BuildOptions::default();
    (options.threads, options.trace) = (NonZeroUsize::new(threads), Some(trace.clone()));
    build_files(&[input.into()], &output, &ImportOptions::default(), &options, &()).map_err(|it| it.to_string())?;
    let trace: Value = serde_json::from_slice(&std::fs::read(trace).unwrap()).unwrap();
    let branches = trace["traceEvents"].as_array().unwrap().iter().filter(|task| task["name"] == "read a branch");
    Ok((std::fs::read(output).unwrap(), branches.count()))
}

/// For each part, its number of triangles, the sum of their red channels, and its box.
fn by_part(scene: &Scene) -> Vec<(u64, u64, Bounds)> {
    let mut parts = vec![(0, 0, Bounds::EMPTY); scene.parts.len()];
    for &SourceTriangle { corners, part, colour } in &scene.triangles {
        let (count, red, bounds) = parts[part as usize];
        parts[part as usize] = (count + 1, red + u64::from(colour[0]), bounds.union(Bounds::around(corners)));
    }
    parts
}

fn assert_slices_lose_nothing(name: &str, bytes: &[u8]) {
    let folder = folder(&[(name, bytes)]);
    let input = folder.path().join(name);
    let ((one, _), (many, branches)) = (build(&input, 1).unwrap(), build(&input, 8).unwrap());
    assert!(one == many);
    assert_ge!(branches, 2);

    let (model, mut back) = (Model::open(&input.with_extension("hlod")).unwrap(), Recording::default());
    model.extract(None, &mut back).unwrap();
    let source = record(&input, &ImportOptions::default());
    assert_eq!(back.scene.parts, source.scene.parts);
    let translucent = |recording: &Recording| recording.opacities.iter().filter(|&&it| it < 1.0).count();
    assert_eq!(translucent(&back), translucent(&source));
    for (found, wanted) in by_part(&back.scene).into_iter().zip(by_part(&source.scene)) {
        assert_eq!((found.0, found.1), (wanted.0, wanted.1));
        if wanted.0 > 0 {
            assert_le!(found.2.centre().distance(wanted.2.centre()), 2.0 * model.header().step);
        }
    }
}

fn assert_fails_as_in_turn(name: &str, bytes: &[u8]) {
    let folder = folder(&[(name, bytes)]);
    let input = folder.path().join(name);
    assert_eq!(build(&input, 8).unwrap_err(), read_path(&input, &ImportOptions::default()).unwrap_err());
}

/// Enough groups for two slices, every fifth of them translucent.
fn many_groups() -> Rvm {
    (0..2000).fold(Rvm::new(), |rvm, number| {
        let name = format!("/G{number}");
        let rvm = if number % 5 == 0 { rvm.open_translucent(&name, 50) } else { rvm.open(name, 1 + number % 7) };
        rvm.assortment(number as f64).close()
    })
}

#[test]
fn a_large_rvm_file_is_tessellated_in_slices() {
    assert_slices_lose_nothing("a.rvm", &many_groups().end());
    assert_fails_as_in_turn("a.rvm", &many_groups().open("/BAD", 1).short_cylinder().close().end());
}

/// Repeats the asset's first mesh often enough for two slices.
fn many_nodes(mut asset: Asset) -> Asset {
    let place = |number: u32| [number % 100 * 5, number / 100 * 5, 0];
    let nodes =
        (0..10_000).map(|number| json!({"mesh": 0, "name": format!("N{number}"), "translation": place(number)}));
    asset.json["nodes"] = nodes.collect();
    asset.json["scenes"][0]["nodes"] = (0..10_000).collect();
    asset
}

#[test]
fn a_large_gltf_file_is_read_in_slices() {
    assert_slices_lose_nothing("a.gltf", many_nodes(Asset::with_meshopt()).embedded().as_bytes());
    assert_slices_lose_nothing("a.glb", &many_nodes(Asset::with_draco()).glb());

    let mut broken = many_nodes(Asset::with_box());
    broken.json["nodes"][77]["mesh"] =
        broken.push("meshes", json!({"primitives": [{"attributes": {"POSITION": 9}}]})).into();
    assert_fails_as_in_turn("a.glb", &broken.glb());
}

#[test]
fn a_large_stl_file_is_read_in_slices() {
    const BOXES: u32 = 23_000;
    let one = binary_stl(b"boxes", 0, false);
    let mut bytes = [&one[..80], &(12 * BOXES).to_le_bytes()].concat();
    for number in 0..BOXES {
        for facet in one[84..].chunks(50) {
            let shift = [(number % 150 * 5) as f32, (number / 150 * 5) as f32, 0.0];
            let values = facet[..48].as_chunks().0.iter().zip(shift.into_iter().cycle());
            bytes.extend(values.flat_map(|(value, shift)| (f32::from_le_bytes(*value) + shift).to_le_bytes()));
            bytes.extend((0x8000 | number as u16).to_le_bytes());
        }
    }
    assert_slices_lose_nothing("a.stl", &bytes);
}
