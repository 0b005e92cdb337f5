//! Files that release 0.1.0 wrote, each of which must open with all that it holds.
//!
//! `site.gltf` is the source of the others. It holds the boxes of [`SITE`].
//!
//! | File | Written by |
//! |---|---|
//! | `site.hlod` | `catwalk build site.gltf -o site.hlod --page-triangles 16` |
//! | `site.slod` | `catwalk export site.hlod -o site.slod` |
//! | `site.hlod.viewpoints.json` | `catwalk view site.hlod`, with `N` pressed twice |
//! | `rock-walk.json` | `catwalk generate rock --triangles 2k -o rock.hlod --path rock-walk.json` |
//!
//! The crates' own tests keep three more: `deck-1.hlod`, `deck-1.slod` and `path-v1.json`.

use std::fs;
use std::path::{Path, PathBuf};

use catwalk_datasets::CameraPath;
use catwalk_format::slod::Decoder;
use catwalk_format::{Bounds, Census, Colour, Model, Part, PartId, Scene, Up};
use glam::DVec3;
use serde_json::Value;

use crate::common::Folder;
use crate::common::boxes::point;
use crate::common::window::Window;

/// A box's least corner, its greatest and its colour.
type Solid = ([f64; 3], [f64; 3], Colour);

/// Each part's name, group, attributes and box.
const SITE: [(&str, Option<PartId>, &[(&str, &str)], Option<Solid>); 7] = [
    ("Site", None, &[("Owner", "Værk & Søn")], None),
    ("Unit 1", Some(0), &[], None),
    (
        "Pump P-101",
        Some(1),
        &[("Duty", "Cooling \"water\""), ("Mass", "70 kg")],
        Some(([-3.0, 0.0, -1.0], [-1.0, 2.0, 1.0], [255, 0, 0])),
    ),
    ("Tank T-7", Some(1), &[("Volume", "8 m³")], Some(([1.0, 0.0, -1.0], [3.0, 2.0, 1.0], [0, 255, 0]))),
    ("Civil <works>", Some(0), &[], None),
    ("Wall", Some(4), &[], Some(([-6.0, 0.0, -4.0], [6.0, 4.0, -3.0], [0, 0, 255]))),
    ("Floor", Some(4), &[], Some(([-10.0, -1.5, -10.0], [10.0, -0.5, 10.0], [255, 255, 255]))),
];

pub fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/compatibility/v0_1/files").join(name)
}

fn read_json(file: &Path) -> Value {
    serde_json::from_slice(&fs::read(file).unwrap()).unwrap()
}

fn assert_is_the_site(scene: &Scene) {
    assert_eq!(scene.parts.len(), SITE.len(), "{:?}", scene.parts);
    for (id, (name, parent, attributes, solid)) in SITE.into_iter().enumerate() {
        let attributes = attributes.iter().map(|&(key, value)| (key.into(), value.into())).collect();
        assert_eq!(scene.parts[id], Part { name: name.into(), parent, attributes });
        let triangles: Vec<_> = scene.triangles.iter().filter(|triangle| triangle.part as usize == id).collect();
        assert_eq!(triangles.len(), if solid.is_some() { 12 } else { 0 }, "{name}");
        let Some((min, max, colour)) = solid else { continue };

        let bounds = Bounds { min: min.into(), max: max.into() };
        assert_eq!(Bounds::around(triangles.iter().flat_map(|triangle| triangle.corners)), bounds, "{name}");
        triangles.iter().for_each(|triangle| assert_eq!(triangle.colour, colour, "{name}"));
        // The signed volume is right only if every face is there and wound outward.
        let corners = triangles.iter().map(|triangle| triangle.corners.map(|corner| corner - bounds.centre()));
        let six_volumes: f64 = corners.map(|[a, b, c]| a.dot(b.cross(c))).sum();
        assert_eq!(six_volumes, 6.0 * bounds.size().element_product(), "{name}");
    }
}

#[test]
fn a_model_opens_with_its_groups_attributes_and_triangles() {
    let (model, mut scene) = (Model::open(&stored("site.hlod")).unwrap(), Scene::default());
    let header = model.header();
    assert_eq!((header.format_version, header.source_triangles, header.up), (1, 48, Up::Y));
    model.extract(None, &mut scene).unwrap();
    assert_is_the_site(&scene);

    let census = Census::of(&model).unwrap();
    assert!(census.faults.is_empty(), "{:?}", census.faults);
    assert_eq!(census.octree.iter().map(|row| row.nodes).sum::<u64>(), header.nodes);
}

#[test]
fn a_stream_opens_with_its_groups_attributes_and_triangles() {
    let (mut decoder, mut scene) = (Decoder::new(1 << 20), Scene::default());
    decoder.push(&fs::read(stored("site.slod")).unwrap()).unwrap();
    assert!(decoder.is_complete());
    decoder.send(&mut scene).unwrap();
    assert_is_the_site(&scene);
}

#[test]
fn a_camera_path_opens_with_every_key() {
    let (path, text) = (CameraPath::read(&stored("rock-walk.json")).unwrap(), read_json(&stored("rock-walk.json")));
    assert_eq!(Some(path.fps()), text["fps"].as_f64());
    let keys = text["keys"].as_array().unwrap().iter();
    let expected: Vec<(f64, DVec3, DVec3)> =
        keys.map(|key| (key["time"].as_f64().unwrap(), point(&key["eye"]), point(&key["target"]))).collect();
    assert_eq!(path.keys().iter().map(|key| (key.time, key.eye, key.target)).collect::<Vec<_>>(), expected);
}

/// The viewer goes to each viewpoint and saves it anew, so a field that it failed to apply comes back changed.
#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Xvfb and xdotool")]
fn viewpoints_restore_the_camera_the_sections_and_what_is_hidden() {
    let (folder, name) = (Folder::new(), "site.hlod.viewpoints.json");
    for file in ["site.hlod", name] {
        fs::copy(stored(file), folder.path(file)).unwrap();
    }
    let released = read_json(&stored(name))["viewpoints"].as_array().unwrap().clone();
    assert_eq!(released.len(), 2);
    for (index, viewpoint) in released.iter().enumerate() {
        let mut window = Window::open(&folder.path(""), "site.hlod --size 160x120");
        window.ready();
        window.keys(&vec!["Next"; index + 1].join(" "));
        window.until("rest", |rest| point(&rest["eye"]) == point(&viewpoint["eye"]));
        window.keys("n");
        window.next("saved");
        window.quit();

        let saved = &read_json(&folder.path(name))["viewpoints"];
        for (field, value) in viewpoint.as_object().unwrap() {
            assert_eq!(&saved[index][field], value, "{field} of viewpoint {index}, as kept");
            if field != "name" {
                assert_eq!(&saved[released.len() + index][field], value, "{field} of viewpoint {index}, as shown");
            }
        }
    }
}
