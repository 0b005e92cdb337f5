//! Files that release 0.2.0 wrote, each of which must open with all that it holds.
//!
//! `works.gltf` is the source of most. It holds the boxes of [`solids`], among them a window and a railing of thin posts.
//!
//! | File | Written by |
//! |---|---|
//! | `works.hlod` | `catwalk build works.gltf -o works.hlod --page-triangles 64` |
//! | `works.slod` | `catwalk export works.hlod -o works.slod` |
//! | `works.hlod.viewpoints.json`, `works.pictures/` | `catwalk viewpoints`, from viewpoints that use every field |
//! | `works-2.1.bcf`, `works-3.0.bcf` | `catwalk viewpoints`, from that file |
//! | `works-bench.json` | `catwalk bench works.hlod --json`. `outputs.txt` uses it as a baseline |
//! | `pipe.hlod` | `catwalk build`, from an upright pipe with 12 sides, 1 wide and 4 long |
//!
//! `still.json` is a camera path of one key, for `outputs.txt`.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use catwalk_engine::measure::{self, Measurement};
use catwalk_engine::pick::{self, PartSet, Ray};
use catwalk_engine::review::{Presentation, Viewpoint, bcf};
use catwalk_engine::{Section, Settings};
use catwalk_format::slod::Decoder;
use catwalk_format::{Bounds, Census, Colour, Model, PartId, Recording, Scene, Unit, Up};
use glam::{DVec3, dvec3};
use more_asserts::assert_lt;
use serde_json::Value;

const PUMP: PartId = 1;
const TANK: PartId = 2;
const WINDOW: PartId = 3;
const FLOOR: PartId = 4;
const RAILING: PartId = 5;
const POSTS: u32 = 24;
const WHITE: Colour = [255; 3];

fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/compatibility/v0_2/files").join(name)
}

fn works() -> Model {
    Model::open(&stored("works.hlod")).unwrap()
}

/// Each part that has a surface, with its name, its box and its colour.
fn solids() -> Vec<(PartId, &'static str, Bounds, Colour)> {
    let between = |min: [f64; 3], max: [f64; 3]| Bounds { min: min.into(), max: max.into() };
    let mut solids = vec![
        (PUMP, "Pump P-101", between([-3.0, 0.0, -1.0], [-1.0, 2.0, 1.0]), [255, 0, 0]),
        (TANK, "Tank T-7", between([1.0, 0.0, -1.0], [3.0, 2.0, 1.0]), [0, 255, 0]),
        (WINDOW, "Window", between([-4.0, 0.0, 3.0], [4.0, 3.0, 3.125]), [0, 0, 255]),
        (FLOOR, "Floor", between([-10.0, -1.5, -10.0], [10.0, -0.5, 10.0]), WHITE),
    ];
    for post in 0..POSTS {
        let x = -6.0 + 0.5 * f64::from(post);
        solids.push((RAILING + 1 + post, "Post", between([x, 0.0, 6.0], [x + 0.03125, 4.0, 6.03125]), WHITE));
    }
    solids
}

fn assert_is_the_works(scene: &Scene) {
    assert_eq!((scene.parts.len(), scene.triangles.len()), (30, 12 * solids().len()));
    let attributes = |part: PartId| {
        Vec::from_iter(scene.parts[part as usize].attributes.iter().map(|(key, value)| format!("{key}={value}")))
    };
    assert_eq!(attributes(0), ["Owner=Værk & Søn"]);
    assert_eq!(attributes(PUMP), ["GlobalId=0Pump0000000000000101$", "System=Cooling"]);
    for (id, name, bounds, colour) in solids() {
        let part = &scene.parts[id as usize];
        assert_eq!((part.name.as_str(), part.parent), (name, Some(if id > RAILING { RAILING } else { 0 })));
        let triangles = Vec::from_iter(scene.triangles.iter().filter(|triangle| triangle.part == id));
        assert_eq!(Bounds::around(triangles.iter().flat_map(|triangle| triangle.corners)), bounds, "{name}");
        assert!(triangles.iter().all(|triangle| triangle.colour == colour), "{name}: {triangles:?}");
        // The signed volume is right only if every face is there and wound outward.
        let corners = triangles.iter().map(|triangle| triangle.corners.map(|corner| corner - bounds.centre()));
        let six_volumes: f64 = corners.map(|[a, b, c]| a.dot(b.cross(c))).sum();
        assert_eq!(six_volumes, 6.0 * bounds.size().element_product(), "{name}");
    }
}

#[test]
fn a_model_opens_with_its_triangles_its_glass_and_its_unit() {
    let model = works();
    let header = model.header();
    assert_eq!(
        (header.format_version, header.up, header.unit, header.translucent),
        (2, Up::Y, Some(Unit::Metre), true)
    );
    let mut recording = Recording::default();
    model.extract(None, &mut recording).unwrap();
    assert_is_the_works(&recording.scene);
    assert_eq!(recording.unit, Some(Unit::Metre));
    assert_eq!(recording.opacities.len(), recording.scene.triangles.len());
    for (triangle, &opacity) in recording.scene.triangles.iter().zip(&recording.opacities) {
        assert_eq!(opacity, if triangle.part == WINDOW { 0.4 } else { 1.0 }, "{triangle:?}");
    }
    let census = Census::of(&model).unwrap();
    assert!(census.faults.is_empty(), "{:?}", census.faults);
    assert_eq!(census.octree.iter().map(|row| row.nodes).sum::<u64>(), header.nodes);
}

#[test]
fn a_model_opens_with_a_strand_for_each_post() {
    let model = works();
    let mut strands = Vec::new();
    let outcome = model.walk(|_, _, page| {
        let page = page?;
        strands.extend(page.strands.into_iter().filter(|strand| !strand.triangles.is_empty()));
        Ok(page.children)
    });
    outcome.unwrap();
    for (id, _, bounds, colour) in solids().into_iter().filter(|solid| solid.0 > RAILING) {
        let strand = strands.iter().find(|strand| strand.part == id).unwrap_or_else(|| panic!("{id}: {strands:?}"));
        let step = model.header().step;
        assert_eq!(strand.colour, colour);
        assert_lt!((strand.centre * step).distance(bounds.centre()), 0.01, "{strand:?}");
        assert_lt!((strand.axes[0].abs().as_dvec3() * step).distance(DVec3::Y * 2.0), 0.1, "{strand:?}");
    }
}

#[test]
fn a_model_opens_with_its_location_index() {
    let model = works();
    assert!(model.has_locations());
    for (id, name, bounds, _) in solids() {
        let found = pick::locate(&model, PartSet::from_iter([id]).ranges(), None, &|| true).unwrap();
        assert_eq!(found, Some(bounds), "{name}");
    }
}

#[test]
fn a_pipe_opens_round_and_without_a_unit() {
    let model = Model::open(&stored("pipe.hlod")).unwrap();
    assert_eq!(model.header().unit, None);
    let ray = Ray::new(dvec3(0.1, 0.0, 9.0), DVec3::NEG_Z);
    let hit = pick::cast(&model, &ray, &Settings::default()).unwrap().unwrap();
    assert_lt!((measure::diameter(&model, &hit).unwrap().unwrap().diameter - 1.0).abs(), 1e-4);
}

#[test]
fn a_stream_opens_with_its_groups_attributes_and_triangles() {
    let mut decoder = Decoder::new(1 << 20);
    decoder.push(&fs::read(stored("works.slod")).unwrap()).unwrap();
    assert!(decoder.is_complete());
    let mut scene = Scene::default();
    decoder.send(&mut scene).unwrap();
    assert_is_the_works(&scene);
}

fn presentation(viewpoint: &Viewpoint) -> Presentation {
    let (presentation, warnings) = viewpoint.presentation(&works(), &|| true).unwrap();
    assert_eq!(warnings, [""; 0]);
    presentation
}

/// All that both JSON and BCF keep.
fn assert_are_the_findings(viewpoints: &[Viewpoint]) {
    let [pump, railing] = viewpoints else { panic!("{viewpoints:?}") };
    assert_eq!(
        [&pump.name, &pump.comment, &pump.author],
        ["Pump <too close>", "Move it & check\nthe valve, 0.5 m³", "Åse"]
    );
    let topic = serde_json::to_value(pump).unwrap();
    assert_eq!(
        [&topic["guid"], &topic["date"], &topic["status"]],
        ["6f1d2c3b-4a59-4e68-9b7a-0c1d2e3f4a5b", "2026-03-04T05:06:07Z", "In Progress"]
    );
    let camera = pump.camera();
    assert_eq!((camera.eye, camera.target), (dvec3(-2.0, 1.0, 16.0), dvec3(-2.0, 1.0, 0.0)));
    assert_eq!((camera.fov_degrees, camera.orthographic), (50.0, false));

    let shown = presentation(pump);
    assert_eq!(shown.cutaway.planes, [Section { normal: DVec3::Y, distance: 3.5 }]);
    assert_eq!(shown.cutaway.kept, Some(Bounds { min: dvec3(-8.0, -1.0, -2.0), max: dvec3(8.0, 5.0, 7.0) }));
    assert_eq!(shown.hidden, PartSet::from_iter([FLOOR, RAILING + 2]));
    assert_eq!(shown.selected, PartSet::from_iter([PUMP]));
    assert_eq!(shown.focus, Some(PartSet::from_iter([PUMP, TANK])));
    assert_eq!(shown.legend.as_ref().map(|legend| legend.key()), Some("System"));
    assert_eq!(shown.unit, Some(Unit::Millimetre));
    let [left, right, top] = [dvec3(-3.0, 0.0, 1.0), dvec3(-1.0, 0.0, 1.0), dvec3(-1.0, 2.0, 1.0)];
    let measurements = [
        Measurement::Length { from: left, to: top },
        Measurement::Distance { from: right, to: dvec3(1.0, 0.0, 1.0) },
        Measurement::Diameter { centre: dvec3(2.0, 2.0, 0.0), axis: DVec3::Y, diameter: 1.5 },
        Measurement::Angle { from: left, corner: right, to: top },
    ];
    assert_eq!(shown.measurements, measurements);

    assert_eq!((railing.name.as_str(), railing.camera().orthographic), ("Railing alone", true));
    assert_eq!(presentation(railing).hidden, PartSet::from_iter(RAILING..=RAILING + POSTS).complement());
}

#[test]
fn viewpoints_open_with_every_field_and_are_written_back_with_it() {
    let text = fs::read_to_string(stored("works.hlod.viewpoints.json")).unwrap();
    let viewpoints = Viewpoint::list_from_json(&text).unwrap();
    assert_are_the_findings(&viewpoints);
    assert_eq!(viewpoints[0].picture, "works.pictures/1.png");
    assert_eq!(presentation(&viewpoints[1]).selected, PartSet::from_iter([0]), "a group without its members");

    let [released, written] =
        [text, Viewpoint::list_to_json(&viewpoints).unwrap()].map(|text| serde_json::from_str::<Value>(&text).unwrap());
    for (index, viewpoint) in released["viewpoints"].as_array().unwrap().iter().enumerate() {
        for (field, value) in viewpoint.as_object().unwrap() {
            assert_eq!(&written["viewpoints"][index][field], value, "{field} of viewpoint {index}");
        }
    }
}

#[test]
fn bcf_files_open_with_their_findings_and_pictures() {
    for name in ["works-2.1.bcf", "works-3.0.bcf"] {
        let contents = bcf::read(File::open(stored(name)).unwrap(), &works(), true).unwrap();
        assert_eq!(contents.warnings, [""; 0], "{name}");
        let (viewpoints, pictures): (Vec<_>, Vec<_>) =
            contents.findings.into_iter().map(|finding| (finding.viewpoint, finding.picture)).unzip();
        assert_are_the_findings(&viewpoints);
        let taken = [1, 2].map(|number| fs::read(stored(&format!("works.pictures/{number}.png"))).ok());
        assert!(taken.iter().all(Option::is_some));
        assert_eq!(pictures, taken, "{name}");
    }
}
