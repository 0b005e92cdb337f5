//! glTF and GLB.

use std::io::{Seek, SeekFrom, Write};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytemuck::cast_slice;
use catwalk_format::{DEFAULT_COLOUR, Scene};
use glam::{DVec3, dvec3};
use serde_json::{Value, json};

use crate::support::*;

/// A box of 2 by 3 by 4 with the linear colour (255, 55, 0), packed by Google's Draco encoder.
const DRACO_BOX: &str = "RFJBQ08CAgEBAAAACAwBCwAAA19LFQEBEP8CNUECAAAA/wAAAQICAwEAAQEACQMAAQIBAQEBAm+pOq0C/6+tAgTg7D6D\
    AAAAAP8AAAABAQEAEQMBGAEIMwEgBACKU4L8/w8ABAD4/wcAAAD4////EwBA/78AoAAAQAAAAAD//wAAAAAAAAAAAAAAAAAAAACAQBA=";

/// A document and its one buffer.
#[derive(Clone)]
pub struct Asset {
    pub json: Value,
    buffer: Vec<u8>,
}

pub fn floats(values: &[f64]) -> Vec<u8> {
    values.iter().flat_map(|&value| (value as f32).to_le_bytes()).collect()
}

fn box_indices() -> Vec<u32> {
    box_triangles().as_flattened().iter().map(|&index| index as u32).collect()
}

impl Asset {
    /// One node with the box. Accessor and view 0 are its positions, and 1 its indices.
    pub fn with_box() -> Self {
        let json = json!({
            "asset": {"version": "2.0"}, "scenes": [{"nodes": [0]}], "nodes": [{"mesh": 0}],
            "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1}]}],
            "accessors": [], "bufferViews": [], "buffers": [{}],
        });
        let mut asset = Self { json, buffer: Vec::new() };
        asset.accessor(&floats(CORNERS.as_flattened()), 5126, "VEC3", 8);
        asset.accessor(cast_slice(&box_indices()), 5125, "SCALAR", 36);
        asset
    }

    pub fn push(&mut self, list: &str, item: Value) -> usize {
        let list = self.json[list].as_array_mut().unwrap();
        list.push(item);
        list.len() - 1
    }

    pub fn view(&mut self, bytes: &[u8]) -> usize {
        let view = json!({"buffer": 0, "byteOffset": self.buffer.len(), "byteLength": bytes.len()});
        self.buffer.extend(bytes);
        self.buffer.resize(self.buffer.len().next_multiple_of(4), 0);
        self.push("bufferViews", view)
    }

    pub fn accessor(&mut self, bytes: &[u8], component: u32, shape: &str, count: usize) -> usize {
        let view = self.view(bytes);
        self.push("accessors", json!({"bufferView": view, "componentType": component, "type": shape, "count": count}))
    }

    pub fn primitive(&mut self) -> &mut Value {
        &mut self.json["meshes"][0]["primitives"][0]
    }

    pub fn glb(&self) -> Vec<u8> {
        let mut json = self.json.to_string().into_bytes();
        json.resize(json.len().next_multiple_of(4), b' ');
        let word = |value: usize| (value as u32).to_le_bytes();
        let total = word(28 + json.len() + self.buffer.len());
        let binary_header = [word(self.buffer.len()), *b"BIN\0"].concat();
        [&b"glTF"[..], &word(2), &total, &word(json.len()), b"JSON", &json, &binary_header, &self.buffer].concat()
    }

    pub fn gltf(&self, uri: &str) -> String {
        let mut json = self.json.clone();
        json["buffers"][0]["uri"] = uri.into();
        format!("{json:#}")
    }

    pub fn embedded(&self) -> String {
        self.gltf(&format!("data:application/octet-stream;base64,{}", STANDARD.encode(&self.buffer)))
    }

    pub fn external(&self) -> (String, &[u8]) {
        (self.gltf("data/the%20box.bin"), &self.buffer)
    }

    #[track_caller]
    pub fn read(&self) -> Scene {
        read("a.glb", self.glb())
    }

    /// The box, with both views packed by meshopt.
    pub fn with_meshopt() -> Self {
        let mut asset = Self::with_box();
        let mut words = [[0u32; 3]; 8];
        // One times two to the power of minus one, as the exponential filter has it.
        for (word, value) in words.as_flattened_mut().iter_mut().zip(CORNERS.as_flattened()) {
            *word = 0xff00_0000 | (value * 2.0) as u32;
        }
        let vertices = meshopt::encode_vertex_buffer(&words).unwrap();
        let indices = meshopt::encode_index_buffer(&box_indices(), 8).unwrap();
        asset.buffer = [&vertices[..], &indices].concat();
        asset.push("buffers", json!({"byteLength": 240}));
        let packed = [
            json!({"buffer": 0, "byteLength": vertices.len(), "byteStride": 12, "count": 8, "mode": "ATTRIBUTES",
                "filter": "EXPONENTIAL"}),
            json!({"buffer": 0, "byteOffset": vertices.len(), "byteLength": indices.len(), "byteStride": 4,
                "count": 36, "mode": "TRIANGLES"}),
        ];
        for (view, packed) in packed.into_iter().enumerate() {
            asset.json["bufferViews"][view]["buffer"] = 1.into();
            asset.json["bufferViews"][view]["extensions"] = json!({"EXT_meshopt_compression": packed});
        }
        asset
    }

    pub fn with_draco() -> Self {
        let mut asset = Self::with_box();
        let view = asset.view(&STANDARD.decode(DRACO_BOX).unwrap());
        asset.json["extensionsRequired"] = json!(["KHR_draco_mesh_compression"]);
        let draco = json!({"bufferView": view, "attributes": {"POSITION": 1, "COLOR_0": 0}});
        asset.primitive()["extensions"] = json!({"KHR_draco_mesh_compression": draco});
        asset
    }
}

#[test]
fn buffers_may_be_inside_embedded_or_beside() {
    let mut asset = Asset::with_box();
    // Enough for base64 and its escapes to cross many blocks.
    let mut random = fastrand::Rng::with_seed(4);
    asset.view(&(0..700_000).map(|_| random.u8(..) | 0x3e).collect::<Vec<_>>());
    asset.primitive()["attributes"]["POSITION"] =
        asset.accessor(&floats(CORNERS.as_flattened()), 5126, "VEC3", 8).into();
    assert_boxes(&asset.read(), 1);
    let embedded = asset.embedded();
    assert_boxes(&read("a.gltf", &embedded), 1);
    assert_boxes(&read("a.gltf", embedded.replace('/', "\\/").replace('+', "\\u002B")), 1);
    assert_boxes(&read("a.gltf", format!("\u{feff}{embedded}").replace("\": 36", "\": 3.6e1")), 1);
    assert_boxes(&read("a.gltf", utf16(&embedded, false)), 1);
    let (json, buffer) = asset.external();
    assert_boxes(&read_first(&[("a.gltf", json.as_bytes()), ("Data/The Box.bin", buffer)]), 1);
    assert_refused("a.gltf", json, &["the%20box.bin", "not a regular local file"]);
}

#[test]
fn a_buffer_may_lie_past_4_gib() {
    let mut asset = Asset::with_box();
    let gap = 5u64 << 30;
    asset.json["bufferViews"][0]["byteOffset"] = gap.into();
    let folder =
        folder(&[("a.gltf", asset.gltf("a.bin").as_bytes()), ("a.bin", &asset.buffer), ("b.glb", &asset.glb())]);
    for name in ["a.bin", "b.glb"] {
        let mut file = std::fs::OpenOptions::new().write(true).open(folder.path().join(name)).unwrap();
        // The gap is a hole, which takes no room on disk.
        file.seek(SeekFrom::End(gap as i64 - asset.buffer.len() as i64)).unwrap();
        file.write_all(&asset.buffer).unwrap();
    }
    for name in ["a.gltf", "b.glb"] {
        assert_boxes(&read_path(&folder.path().join(name), &options(|_| {})).unwrap(), 1);
    }
}

#[test]
fn transforms_chain_and_mirrors_keep_the_outside_out() {
    let mut asset = Asset::with_box();
    let quarter_turn = [0.0, 0.0, 0.707, 0.707];
    asset.json["nodes"] = json!([
        {"translation": [6_712_345.678, 0, 0], "rotation": quarter_turn, "children": [1]},
        {"mesh": 0, "matrix": [-1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 10, 1], "children": [2]},
        {"mesh": 0, "scale": [1, 1, -1]},
    ]);
    let scene = asset.read();
    assert_boxes(&scene, 2);
    let [min, max] = bounds(&scene);
    assert!(min.abs_diff_eq(dvec3(6_712_342.178, -2.5, 5.5), 1e-8), "{min}");
    assert!(max.abs_diff_eq(dvec3(6_712_345.178, -0.5, 14.5), 1e-8), "{max}");
}

#[test]
fn nodes_are_parts_and_extras_are_attributes() {
    let mut asset = Asset::with_box();
    asset.json["nodes"] = json!([
        {"name": "plant", "children": [1, 3, 4]},
        {"name": "P-\"101\" Kühler", "children": [2], "extras": "EXTRAS"},
        {"mesh": 0},
        {"mesh": 0},
        {"name": "camera"},
    ]);
    let extras = r#"{"tag": "uri", "duty": {"flow": 1.50, "dry": true}, "ports": [1]}"#;
    let text = asset.embedded().replace("\"EXTRAS\"", extras);
    for bytes in [text.as_bytes(), &encoding_rs::WINDOWS_1252.encode(&text).0] {
        let scene = read("a.gltf", bytes);
        assert_eq!(paths(&scene), ["plant > P-\"101\" Kühler", "plant > node 3"]);
        assert_eq!(scene.parts.len(), 3);
        let wanted = [("tag", "uri"), ("duty.flow", "1.50"), ("duty.dry", "true"), ("ports", "[1]")];
        assert_eq!(scene.parts[1].attributes, wanted.map(|(name, value)| (name.to_owned(), value.to_owned())));
    }
}

#[test]
fn colours_are_turned_from_linear_to_srgb() {
    let mut asset = Asset::with_box();
    assert_eq!(asset.read().triangles[0].colour, DEFAULT_COLOUR);
    let material = json!({"pbrMetallicRoughness": {"baseColorFactor": [0.5, 1, 0.001, 0.5]}, "alphaMode": "BLEND"});
    asset.json["materials"] = json!([material]);
    asset.primitive()["material"] = 0.into();
    assert_eq!(asset.read().triangles[0].colour, [188, 255, 3]);
    assert_warnings(&asset.read(), &[]);

    // Of the first triangle's corners only vertex 0 is green.
    let mut colours = [[255u8, 0, 0, 255]; 8];
    colours[0][1] = 255;
    asset.primitive()["attributes"]["COLOR_0"] = asset.accessor(colours.as_flattened(), 5121, "VEC4", 8).into();
    assert_eq!(asset.read().triangles[0].colour, [188, 156, 0]);
}

#[test]
fn strips_and_fans_keep_their_winding() {
    let mut asset = Asset::with_box();
    let primitives = QUADS.iter().enumerate().map(|(face, &[a, b, c, d])| {
        let (mode, order) = if face % 2 == 0 { (5, [a, b, d, c]) } else { (6, [a, b, c, d]) };
        if face < 3 {
            let indices = asset.accessor(&order.map(|index| index as u8), 5121, "SCALAR", 4);
            json!({"attributes": {"POSITION": 0}, "indices": indices, "mode": mode})
        } else {
            let positions = asset.accessor(&floats(order.map(|at| CORNERS[at]).as_flattened()), 5126, "VEC3", 4);
            json!({"attributes": {"POSITION": positions}, "mode": mode})
        }
    });
    let others = [0, 1].map(|mode| json!({"attributes": {"POSITION": 0}, "mode": mode}));
    asset.json["meshes"][0]["primitives"] = primitives.chain(others).collect();
    assert_boxes(&asset.read(), 1);
    assert_warnings(&asset.read(), &["8 points", "4 lines"]);
}

#[test]
fn positions_may_be_quantised_and_interleaved() {
    for (normalised, scale) in [(false, -0.001), (true, -32.767)] {
        let mut asset = Asset::with_box();
        let rows =
            CORNERS.map(|corner| corner.map(|value| (value * -1000.0) as i16)).map(|[x, y, z]| [7, 7, x, y, z, 7]);
        // The view ends with the last element, before the end of its stride.
        let accessor = asset.accessor(&cast_slice::<_, u8>(&rows)[..94], 5122, "VEC3", 8);
        asset.json["bufferViews"][2]["byteStride"] = 12.into();
        asset.json["accessors"][accessor]["byteOffset"] = 4.into();
        asset.json["accessors"][accessor]["normalized"] = normalised.into();
        asset.primitive()["attributes"]["POSITION"] = accessor.into();
        asset.json["nodes"][0]["scale"] = json!([scale, scale, -scale]);
        assert_near(asset.read().area(), 52.0, 1e-9);
        let found = bounds(&asset.read())[0];
        assert!(found.abs_diff_eq(dvec3(0.5, 0.5, -4.5), 1e-9), "{found}");
    }
}

#[test]
fn sparse_accessors_replace_elements() {
    let mut asset = Asset::with_box();
    let indices = asset.view(&[4, 5, 6, 7]);
    let values = asset.view(&floats(&CORNERS[4..].iter().flat_map(|&[x, y, _]| [x, y, 8.5]).collect::<Vec<_>>()));
    asset.json["accessors"][0]["sparse"] = json!({"count": 4, "indices": {"bufferView": indices, "componentType": 5121}, "values": {"bufferView": values}});
    assert_near(volume(&asset.read().triangles), 48.0, 1e-9);
    // Without a view the other corners are at the origin, which makes a pyramid.
    asset.json["accessors"][0]["bufferView"] = Value::Null;
    assert_near(volume(&asset.read().triangles), 6.0 * 8.5 / 3.0, 1e-9);
}

#[test]
fn gpu_instances_are_placed_and_named() {
    let mut asset = Asset::with_box();
    let attributes = json!({
        "TRANSLATION": asset.accessor(&floats(&[0.0, 0.0, 0.0, 10.0, 0.0, 0.0]), 5126, "VEC3", 2),
        "ROTATION": asset.accessor(&[0, 0, 0, 127, 0, 0, 127, 0], 5120, "VEC4", 2),
        "SCALE": asset.accessor(&floats(&[1.0, 1.0, 1.0, 1.0, 1.0, -1.0]), 5126, "VEC3", 2),
    });
    let extensions = json!({"EXT_mesh_gpu_instancing": {"attributes": attributes}});
    asset.json["nodes"][0] = json!({"name": "bolt", "mesh": 0, "translation": [0, 100, 0], "extensions": extensions});
    let scene = asset.read();
    assert_boxes(&scene, 2);
    assert_eq!(bounds(&scene), [dvec3(0.5, 96.5, -4.5), dvec3(9.5, 103.5, 4.5)]);
    assert_eq!(paths(&scene), ["bolt > bolt 0", "bolt > bolt 1"]);
}

#[test]
fn compressed_meshes_are_decoded() {
    assert_boxes(&Asset::with_meshopt().read(), 1);
    let scene = Asset::with_draco().read();
    assert_boxes(&scene, 1);
    assert_eq!(bounds(&scene)[0], DVec3::ZERO);
    assert_eq!(scene.triangles[0].colour, [255, 128, 0]);
}

#[test]
fn other_scenes_are_counted_or_read() {
    let mut asset = Asset::with_box();
    asset.json["nodes"] = json!([{"name": "a", "mesh": 0}, {"name": "b", "mesh": 0}]);
    asset.json["scenes"] =
        json!([{"name": "first", "nodes": [0]}, {"name": "second", "nodes": [1]}, {"nodes": [0, 1]}]);
    asset.json["scene"] = 1.into();
    assert_eq!(paths(&asset.read()), ["b"]);
    assert_warnings(&asset.read(), &["2 scenes"]);
    let all = try_read(&[("a.glb", &asset.glb())], &options(|it| it.all_scenes = true)).unwrap();
    assert_eq!(paths(&all), ["first > a", "second > b"]);
    asset.json["scenes"] = json!([]);
    assert_eq!(paths(&asset.read()), ["a", "b"]);
}

#[test]
fn a_very_deep_tree_is_walked() {
    let mut asset = Asset::with_box();
    let chain = (1..50_000).map(|child| json!({"children": [child]}));
    asset.json["nodes"] = chain.chain([json!({"mesh": 0})]).collect();
    assert_boxes(&asset.read(), 1);
}

#[test]
fn broken_documents_are_refused_with_the_place() {
    let doubling = (1..60).map(|child| json!({"children": [child, child]})).chain([json!({})]).collect();
    let cases: [(&str, Value, &[&str]); 10] = [
        ("/nodes/0", json!({"children": [0]}), &["node 0", "own ancestor"]),
        ("/nodes", doubling, &["several parents"]),
        ("/nodes/0/mesh", json!(7), &["node 0", "no mesh 7"]),
        ("/accessors/0/count", json!(7), &["mesh 0, primitive 0", "no vertex 7"]),
        ("/accessors/0/count", json!(1u64 << 52), &["accessor 0", "do not fit"]),
        ("/accessors/0/count", json!(-1), &["line 1", "-1 is not a count"]),
        ("/accessors/0/type", json!("VEC2"), &["accessor 0", "3 components"]),
        ("/accessors/1/bufferView", Value::Null, &["no triangles", "indices have no data"]),
        ("/bufferViews/1/byteLength", json!(999), &["buffer view 1", "which has 240"]),
        ("/asset/version", json!("1.0"), &["glTF 1.0"]),
    ];
    for (pointer, value, words) in cases {
        let mut asset = Asset::with_box();
        *asset.json.pointer_mut(pointer).unwrap() = value;
        assert_refused("a.glb", asset.glb(), words);
    }
    let mut asset = Asset::with_box();
    asset.json["extensionsRequired"] = json!(["KHR_materials_unlit", "ACME_compression"]);
    assert_refused("a.glb", asset.glb(), &["ACME_compression"]);
    assert_refused("a.gltf", r#"{"asset": {"version": "1.0"}, "nodes": {"a": {}}}"#, &["glTF 1.0"]);
}

#[test]
fn what_cannot_be_streamed_is_refused_with_the_memory_that_would_do() {
    use catwalk_preprocess::{BuildOptions, build, import::import};
    let mut wordy = Asset::with_box();
    wordy.json["animations"] = vec![json!({}); 400_000].into();
    let mut draco = Asset::with_draco();
    draco.json["accessors"][0]["count"] = 1_000_000.into();
    let long_line = box_obj() + "#" + &"-".repeat(3 << 20) + "\n" + &"# more\n".repeat(100_000);
    let large_face = box_obj() + "f" + &" 1".repeat(100_000);
    for bytes in [wordy.glb(), draco.glb(), long_line.into(), large_face.into()] {
        let folder = folder(&[("model", &bytes)]);
        let build_within = |mebibytes: u64| {
            let mut build_options = BuildOptions::default();
            build_options.memory_bytes = mebibytes << 20;
            build(&folder.path().join("a.hlod"), &build_options, &(), |sink, allowance| {
                let options = options(|it| it.memory_bytes = allowance.memory_bytes);
                import(&[folder.path().into()], &options, sink).map(|imported| imported.up)
            })
        };
        let message = build_within(96).unwrap_err().to_string();
        let advice = message.split_once("--memory ").and_then(|(_, rest)| rest.split_once("MiB")).expect(&message);
        build_within(advice.0.parse().unwrap()).unwrap();
    }
}
