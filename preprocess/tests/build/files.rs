//! Builds that read their files on several threads, against the same files read one after another.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use catwalk_datasets::{Dataset, Kind};
use catwalk_format::export::{GlbWriter, ObjWriter, PlyWriter};
use catwalk_format::{Model, Scene, Up};
use catwalk_preprocess::import::{ImportOptions, import};
use catwalk_preprocess::{BuildError, BuildOptions, build_files};
use more_asserts::{assert_ge, assert_gt, assert_le};
use serde_json::Value;

use super::assert_nothing_lost;

fn generate(file: &Path, triangles: u64, seed: u64) {
    let dataset = Dataset::new(Kind::Plant, triangles, seed);
    let (out, scratch) = (std::fs::File::create(file).unwrap(), file.parent().unwrap());
    macro_rules! write_with {
        ($writer:expr) => {{
            let mut writer = $writer.unwrap();
            dataset.stream(&mut writer).unwrap();
            writer.finish().unwrap();
        }};
    }
    match file.extension().unwrap().to_str().unwrap() {
        "ply" => write_with!(PlyWriter::new(out, scratch, false)),
        "glb" => write_with!(GlbWriter::new(out, scratch)),
        _ => write_with!(ObjWriter::new(out, scratch)),
    }
}

/// The file's bytes, and the build's trace.
fn built(input: &Path, output: &Path, threads: usize) -> Result<(Vec<u8>, Value), BuildError> {
    let (mut options, trace) = (BuildOptions::default(), output.with_extension("json"));
    (options.threads, options.trace) = (NonZeroUsize::new(threads), Some(trace.clone()));
    build_files(&[input.into()], output, &ImportOptions::default(), &options, &())?;
    Ok((std::fs::read(output).unwrap(), serde_json::from_slice(&std::fs::read(trace).unwrap()).unwrap()))
}

fn assert_is_as_read_in_turn(input: PathBuf, least_branches: usize) {
    let folder = tempfile::tempdir().unwrap();
    let output = folder.path().join("m.hlod");
    let ((one, _), (many, trace)) = (built(&input, &output, 1).unwrap(), built(&input, &output, 16).unwrap());
    assert!(one == many);
    let mut scene = Scene::default();
    assert_eq!(import(&[input], &ImportOptions::default(), &mut scene).unwrap().up, Up::Y);
    assert_nothing_lost(&scene, &Model::open(&output).unwrap());

    let tasks = Vec::from_iter(trace["traceEvents"].as_array().unwrap().iter().filter(|event| event["ph"] == "X"));
    assert_ge!(tasks.iter().filter(|task| task["name"] == "read a branch").count(), least_branches);
    let number = |value: &Value| value.as_f64().unwrap();
    let mut chains = Vec::<f64>::new();
    for task in &tasks {
        let after = task["args"]["after"].as_array().unwrap().iter().map(|id| number(id) as usize);
        for earlier in after.clone().map(|id| tasks[id]) {
            assert_le!(number(&earlier["ts"]) + number(&earlier["dur"]), number(&task["ts"]) + 1.0, "{task}");
        }
        chains.push(after.map(|id| chains[id]).fold(0.0, f64::max) + number(&task["dur"]) / 1e6);
    }
    let [work, chain] = ["work_seconds", "chain_seconds"].map(|name| number(&trace["otherData"][name]));
    assert_le!((chains.into_iter().fold(0.0, f64::max) - chain).abs(), 1e-6);
    assert_gt!(work, chain);
}

#[test]
fn a_folder_is_read_side_by_side_with_its_parts_in_order() {
    let folder = tempfile::tempdir().unwrap();
    for (seed, name) in (1..).zip(["a.ply", "b.glb", "d.obj", "e.ply"]) {
        generate(&folder.path().join(name), 20_000, seed);
    }
    // This one is too small for a branch, so it is read between two that have one.
    std::fs::write(folder.path().join("c.obj"), "o Lid\nv 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n").unwrap();
    assert_is_as_read_in_turn(folder.path().into(), 4);

    let broken = folder.path().join("e.ply");
    let bytes = std::fs::read(&broken).unwrap();
    std::fs::write(&broken, &bytes[..bytes.len() - 9]).unwrap();
    let message = built(folder.path(), &folder.path().join("m.hlod"), 4).unwrap_err().to_string();
    assert!(message.contains("e.ply") && message.contains("ends too early"), "{message}");
}

#[test]
fn a_large_ply_file_is_read_in_slices() {
    let folder = tempfile::tempdir().unwrap();
    generate(&folder.path().join("a.ply"), 560_000, 1);
    assert_is_as_read_in_turn(folder.path().join("a.ply"), 6);
}
