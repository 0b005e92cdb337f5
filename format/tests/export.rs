//! Each writer's file is read back by a plain reading of its format, and must hold the stream that went in.

use std::fs::{self, File};
use std::path::Path;

use catwalk_format::export::{GlbWriter, ObjWriter, PlyWriter};
use catwalk_format::{Part, Scene, Sink, SourceTriangle};
use glam::{DVec3, dvec3};
use more_asserts::{assert_le, assert_lt};
use serde_json::Value;

const SURVEY: DVec3 = dvec3(512_345.678, 6_123_456.789, -20.0);
const NAMES: [&str; 3] = ["Unit \"1\"", "Vanne à\nbille\\", "Plate"];

/// A grid too large for one window, whose rows alternate between a group and its child, and a far-flung part.
fn scene(origin: DVec3) -> Scene {
    let mut scene = Scene::default();
    for (name, parent) in NAMES.into_iter().zip([None, Some(0), None]) {
        scene.part(Part::new(name, parent)).unwrap();
    }
    scene.parts[1].attributes = vec![("Size".into(), "2\"".into()), ("Size".into(), "again".into())];
    let at = |x: u32, y: u32| origin + dvec3(x.into(), y.into(), (x * y % 7).into()) * 0.013;
    for (x, y) in (0..200).flat_map(|y| (0..160).map(move |x| (x, y))) {
        for corners in [[at(x, y), at(x + 1, y), at(x, y + 1)], [at(x + 1, y), at(x + 1, y + 1), at(x, y + 1)]] {
            scene.triangles.push(SourceTriangle { corners, part: y / 8 % 2, colour: [y as u8, 128, 255] });
        }
    }
    for shift in [0.0, 40_000.0] {
        let corners = [at(0, 0), at(1, 0), at(0, 1)].map(|corner| corner + shift);
        scene.triangles.push(SourceTriangle { corners, part: 2, colour: [1, 2, 3] });
    }
    scene
}

fn written(scene: &Scene, write: impl Fn(File, &Path) -> u64) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("out");
    assert_eq!(write(File::create(&file).unwrap(), folder.path()), scene.triangles.len() as u64);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    fs::read(file).unwrap()
}

fn word(bytes: &[u8]) -> u32 {
    u32::from_le_bytes(*bytes.first_chunk().unwrap())
}

fn floats(bytes: &[u8]) -> DVec3 {
    DVec3::from([0, 4, 8].map(|at| f64::from(f32::from_bits(word(&bytes[at..])))))
}

#[test]
fn ply_holds_the_stream_with_its_corners_welded() {
    for (scene, doubles) in [(scene(SURVEY), true), (scene(DVec3::ONE), false), (Scene::default(), false)] {
        let bytes = written(&scene, |file, folder| {
            let mut writer = PlyWriter::new(file, folder, doubles).unwrap();
            scene.replay(&mut writer).unwrap();
            writer.finish().unwrap()
        });
        let body = bytes.windows(11).position(|text| text == b"end_header\n").unwrap() + 11;
        let header = str::from_utf8(&bytes[..body]).unwrap();
        let count = |name| header.lines().find_map(|line| line.strip_prefix(name)).unwrap().parse::<usize>().unwrap();
        let (vertices, faces) = (count("element vertex "), count("element face "));
        assert_eq!(header.contains("property double x"), doubles);
        let (points, records) = bytes[body..].split_at(vertices * if doubles { 24 } else { 12 });
        assert_eq!((faces, records.len()), (scene.triangles.len(), 20 * faces));
        assert_le!(vertices, faces * 52 / 100);
        let point = |index: usize| match doubles {
            true => DVec3::from([0, 1, 2].map(|axis| f64::from_le_bytes(points.as_chunks().0[3 * index + axis]))),
            false => floats(&points[12 * index..]),
        };
        for (record, source) in records.chunks(20).zip(&scene.triangles) {
            let expected = source.corners.map(|corner| if doubles { corner } else { corner.as_vec3().as_dvec3() });
            assert_eq!([1, 5, 9].map(|at| point(word(&record[at..]) as usize)), expected);
            assert_eq!((record[0], &record[13..16], word(&record[16..])), (3, &source.colour[..], source.part));
        }
    }
}

#[test]
fn obj_holds_exact_corners_under_their_parts_names() {
    let scene = scene(SURVEY);
    let bytes = written(&scene, |file, folder| {
        let mut writer = ObjWriter::new(file, folder).unwrap();
        scene.replay(&mut writer).unwrap();
        writer.finish().unwrap()
    });
    let (mut points, mut name, mut sources) = (Vec::new(), "", scene.triangles.iter());
    for (keyword, rest) in str::from_utf8(&bytes).unwrap().lines().map(|line| line.split_once(' ').unwrap()) {
        let numbers = || <[f64; 3]>::try_from(Vec::from_iter(rest.split(' ').map(|n| n.parse().unwrap()))).unwrap();
        match keyword {
            "o" => name = rest,
            "v" => points.push(DVec3::from(numbers())),
            "f" => {
                let source = sources.next().unwrap();
                assert_eq!(numbers().map(|number| points[number as usize - 1]), source.corners);
                assert_eq!(name, [NAMES[0], "Vanne à bille", NAMES[2]][source.part as usize]);
            }
            other => assert_eq!(other, "#"),
        }
    }
    assert!(sources.next().is_none());
}

fn glb(scene: &Scene) -> (Value, Vec<u8>) {
    let bytes = written(scene, |file, folder| {
        let mut writer = GlbWriter::new(file, folder).unwrap();
        scene.replay(&mut writer).unwrap();
        writer.finish().unwrap()
    });
    let json_end = 20 + word(&bytes[12..]) as usize;
    assert_eq!((&bytes[..8], word(&bytes[8..]) as usize, json_end % 4), (&b"glTF\x02\0\0\0"[..], bytes.len(), 0));
    (serde_json::from_slice(&bytes[20..json_end]).unwrap(), bytes.get(json_end + 8..).unwrap_or_default().to_vec())
}

/// The corners and linear colours of a node's own mesh.
fn mesh_corners(json: &Value, binary: &[u8], node: &Value) -> Vec<(DVec3, [f64; 3])> {
    let number = |value: &Value| value.as_u64().unwrap_or(0) as usize;
    let vector = |value: &Value| DVec3::from([0, 1, 2].map(|axis| value[axis].as_f64().unwrap()));
    let element = |accessor: &Value, index: usize| {
        let accessor = &json["accessors"][number(accessor)];
        let view = &json["bufferViews"][number(&accessor["bufferView"])];
        assert_lt!(index, number(&accessor["count"]));
        assert_eq!(number(&view["byteOffset"]) % 4, 0);
        let data = &binary[number(&view["byteOffset"])..][..number(&view["byteLength"])];
        &data[number(&accessor["byteOffset"]) + index * number(&view["byteStride"]).max(2)..]
    };
    let short = |bytes: &[u8]| u16::from_le_bytes([bytes[0], bytes[1]]);
    let Some(mesh) = node.get("mesh") else { return Vec::new() };
    // In single precision, as many readers hold it.
    let origin = vector(&node["translation"]).as_vec3().as_dvec3();
    let mut corners = Vec::new();
    for primitive in json["meshes"][number(mesh)]["primitives"].as_array().unwrap() {
        let (position, colour) = (&primitive["attributes"]["POSITION"], &primitive["attributes"]["COLOR_0"]);
        let [min, max] = ["min", "max"].map(|end| vector(&json["accessors"][number(position)][end]).as_vec3());
        for corner in 0..number(&json["accessors"][number(&primitive["indices"])]["count"]) {
            let index = short(element(&primitive["indices"], corner)).into();
            let local = floats(element(position, index));
            assert_eq!(local.as_vec3().clamp(min, max), local.as_vec3());
            corners
                .push((origin + local, [0, 2, 4].map(|at| f64::from(short(&element(colour, index)[at..])) / 65_535.0)));
        }
    }
    corners
}

#[test]
fn glb_keeps_survey_coordinates_colours_and_the_hierarchy() {
    let scene = scene(SURVEY);
    let (json, binary) = glb(&scene);
    let nodes = &json["nodes"];
    assert_eq!(json["buffers"][0]["byteLength"], binary.len());
    assert_eq!(json["scenes"][0]["nodes"], serde_json::json!([0, 2]));
    assert_eq!(nodes[0]["children"][0], 1);
    assert!(nodes[0].get("translation").is_none());
    assert_eq!(nodes[1]["extras"], serde_json::json!({"Size": "2\""}));
    for (part, name) in NAMES.into_iter().enumerate() {
        assert_eq!(nodes[part]["name"], name);
        let children = nodes[part]["children"].as_array().into_iter().flatten();
        let nameless = children.map(|id| &nodes[id.as_u64().unwrap() as usize]).filter(|node| node["name"].is_null());
        let corners: Vec<_> =
            nameless.chain([&nodes[part]]).flat_map(|node| mesh_corners(&json, &binary, node)).collect();
        let sources = scene.triangles.iter().filter(|triangle| triangle.part as usize == part);
        let expected: Vec<_> =
            sources.flat_map(|source| source.corners.map(|corner| (corner, source.colour))).collect();
        assert_eq!(corners.len(), expected.len());
        for ((point, linear), (corner, colour)) in corners.into_iter().zip(expected) {
            assert_lt!(point.distance(corner), 1e-6);
            let srgb = linear.map(|v| if v <= 0.003_130_8 { 12.92 * v } else { 1.055 * v.powf(1.0 / 2.4) - 0.055 });
            assert_eq!(srgb.map(|level| (level * 255.0).round() as u8), colour);
        }
    }
}

#[test]
fn an_empty_glb_has_no_empty_arrays() {
    let (json, binary) = glb(&Scene::default());
    assert!(binary.is_empty(), "{binary:?}");
    assert!(!json.to_string().contains("[]"), "{json}");
}

#[test]
fn what_a_format_cannot_hold_is_refused() {
    let (file, folder) = (|| tempfile::tempfile().unwrap(), std::env::temp_dir());
    let huge = [SourceTriangle { corners: [DVec3::X, DVec3::Y, DVec3::Z * 1e60], part: 0, colour: [0; 3] }];
    let refusal = |sink: &mut dyn Sink| sink.triangles(&huge).unwrap_err().to_string();
    let text = refusal(&mut PlyWriter::new(file(), &folder, false).unwrap());
    assert!(text.contains("single precision"), "{text}");
    let text = refusal(&mut ObjWriter::new(file(), &folder).unwrap());
    assert!(text.contains("before it was declared"), "{text}");
    let text = refusal(&mut GlbWriter::new(file(), &folder).unwrap());
    assert!(text.contains("before it was declared"), "{text}");
}
