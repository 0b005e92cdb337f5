//! Smooth LOD streams through the command: out of a model and back into one.

use std::fs;

use catwalk_format::{Model, Scene, Up};
use more_asserts::assert_lt;
use serde_json::Value;
use tempfile::TempDir;

use crate::common::process::{Finish, catwalk};

/// A folder that holds a small plant, `m.hlod`.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.run(0, "generate plant --triangles 30k --up z -o m.hlod");
        folder
    }

    /// The JSON that the command prints, and its messages.
    fn run(&self, status: i32, line: &str) -> (Value, String) {
        let output = catwalk(line).arg("--json").current_dir(&self.0).finish();
        let messages = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(status), "{line}: {messages}");
        (serde_json::from_slice(&output.stdout).unwrap_or_default(), messages)
    }

    fn surface(&self, name: &str) -> (Scene, Up) {
        let (model, mut scene) = (Model::open(&self.0.path().join(name)).unwrap(), Scene::default());
        model.extract(None, &mut scene).unwrap();
        (scene, model.header().up)
    }

    fn rewrite(&self, name: &str, change: impl FnOnce(&mut Vec<u8>)) {
        let mut bytes = fs::read(self.0.path().join("m.slod")).unwrap();
        change(&mut bytes);
        fs::write(self.0.path().join(name), bytes).unwrap();
    }
}

#[test]
fn a_stream_builds_back_into_the_same_model() {
    let folder = Folder::new();
    let step = &folder.run(0, "info m.hlod").0["precision"];
    let (exported, messages) = folder.run(0, &format!("export m.hlod -o m.slod --precision {step}"));
    assert_eq!((&exported["precision"], &*messages), (step, ""));
    assert_eq!(exported["file_bytes"], folder.0.path().join("m.slod").metadata().unwrap().len());
    assert_eq!(folder.run(0, &format!("build m.slod -o again.hlod --precision {step}")).1, "");

    let ((first, _), (again, up)) = (folder.surface("m.hlod"), folder.surface("again.hlod"));
    assert_eq!((up, &again.parts), (Up::Z, &first.parts));
    let areas = |scene: &Scene| {
        let mut areas = std::collections::BTreeMap::<_, f64>::new();
        scene.triangles.iter().for_each(|face| *areas.entry((face.part, face.colour)).or_default() += face.area());
        areas
    };
    let (first, again) = (areas(&first), areas(&again));
    assert_eq!(Vec::from_iter(first.keys()), Vec::from_iter(again.keys()));
    for (key, area) in first {
        assert_lt!((again[&key] / area - 1.0).abs(), 1e-9, "{key:?}");
    }
}

#[test]
fn a_stream_cut_short_builds_with_a_warning_and_a_damaged_one_does_not() {
    let folder = Folder::new();
    let whole = folder.run(0, "export m.hlod -o m.slod").0["triangles"].as_u64().unwrap();
    folder.rewrite("half.slod", |bytes| bytes.truncate(bytes.len() / 2));
    let (built, messages) = folder.run(0, "build half.slod -o half.hlod");
    assert!(messages.contains("warning: half.slod"), "{messages}");
    assert!(messages.contains("cut short"), "{messages}");
    let count = built["triangles"].as_u64().unwrap();
    assert!((whole / 8..whole).contains(&count), "{count}");

    folder.rewrite("stub.slod", |bytes| bytes.truncate(20));
    let text = folder.run(1, "build stub.slod -o x.hlod").1;
    assert!(text.contains("stub.slod: byte 20: the stream ends"), "{text}");
    folder.rewrite("bad.slod", |bytes| bytes[5000] ^= 4);
    let messages = folder.run(1, "build bad.slod -o x.hlod").1;
    assert!(messages.contains("bad.slod: the block at byte"), "{messages}");
    assert!(messages.contains("checksum"), "{messages}");
}

#[test]
fn an_export_keeps_to_its_memory_and_warns_of_lost_detail() {
    let folder = Folder::new();
    let messages = folder.run(1, "export m.hlod -o m.slod --memory 17MiB").1;
    assert!(fs::read_dir(&folder.0).unwrap().count() == 1, "something was left behind");
    let advice = messages.split_once("--triangles ").unwrap().1.split(',').next().unwrap();
    let (exported, _) = folder.run(0, &format!("export m.hlod -o m.slod --memory 17MiB --triangles {advice}"));
    let count = exported["triangles"].as_u64().unwrap();
    assert!((1..=advice.parse().unwrap()).contains(&count), "{count}");

    let text = folder.run(0, "export m.hlod -o m.slod --precision 0.5").1;
    assert!(text.contains("lose their area"), "{text}");
    let text = folder.run(0, "export m.hlod -o m.slod --precision 1e-12").1;
    assert!(text.contains("build it again"), "{text}");
    folder.run(2, "export m.hlod -o m.ply --precision 0.5");
}
