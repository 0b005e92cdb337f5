//! Tilesets of 3D Tiles.

use catwalk_preprocess::import::source_files;
use glam::{DMat4, DVec3, dvec3};
use serde_json::{Value, json};

use crate::features::merged;
use crate::files::zip;
use crate::gltf::Asset;
use crate::support::*;

fn tileset(root: Value) -> Vec<u8> {
    json!({"asset": {"version": "1.1"}, "geometricError": 9, "root": root}).to_string().into()
}

fn tile(uri: &str, x: f64, children: Value) -> Value {
    let transform = DMat4::from_translation(DVec3::X * x).to_cols_array();
    json!({"content": {"uri": uri}, "transform": transform, "children": children})
}

pub fn b3dm() -> Vec<u8> {
    let tables =
        [r#"{"BATCH_LENGTH": 2, "RTC_CENTER": [100, 200, 300]}"#, "", r#"{"name": ["a", "b"], "h": [1, 2]}"#, ""];
    let glb = merged("_BATCHID").glb();
    let words = [1, 28 + tables.concat().len() + glb.len()].into_iter().chain(tables.map(str::len));
    let header = Vec::from_iter(words.flat_map(|word| (word as u32).to_le_bytes()));
    [b"b3dm", &header[..], tables.concat().as_bytes(), &glb].concat()
}

#[test]
fn only_the_finest_tiles_are_read_where_the_tileset_puts_them() {
    let glb = Asset::with_box().glb();
    let leaves = json!([tile("left.glb", 0.0, json!([])), tile("more/set.json", 6.0, json!([]))]);
    for (refine, boxes) in [("REPLACE", 2), ("ADD", 3)] {
        let mut root = tile("coarse.glb", 100.0, leaves.clone());
        root["refine"] = refine.into();
        let files: [(&str, &[u8]); 5] = [
            ("tileset.json", &tileset(root)),
            ("coarse.glb", &glb),
            ("left.glb", &glb),
            ("more/set.json", &tileset(tile("right%201.glb", 4.0, json!([])))),
            ("more/right 1.glb", &glb),
        ];
        for scene in [read_first(&files), read_folder(&files), read("a.zip", zip(&files))] {
            assert_boxes(&scene, boxes);
            // The tiles have Y up, and the tileset Z.
            assert_eq!(bounds(&scene), [dvec3(100.5, -4.5, 0.5), dvec3(112.5, -0.5, 3.5)]);
            assert_eq!(paths(&scene)[..2], ["left.glb", "more/right 1.glb"]);
            assert_warnings(&scene, &[]);
        }
        let folder = folder(&files);
        assert_eq!(source_files(&[folder.path().join("tileset.json")]).unwrap().len(), files.len());
    }
}

#[test]
fn a_b3dm_tile_has_an_origin_and_a_batch_table() {
    let scene = read_first(&[("tileset.json", &tileset(tile("a.b3dm", 0.0, json!([])))), ("a.b3dm", &b3dm())]);
    assert_eq!(paths(&scene), ["a.b3dm > floor > a", "a.b3dm > floor > b"]);
    assert_eq!(attributes(&scene), ["h=1;name=a;", "h=2;name=b;"]);
    assert_eq!(bounds(&scene), [dvec3(100.5, 185.5, 300.5), dvec3(112.5, 199.5, 313.5)]);
}

#[test]
fn the_centre_of_a_tile_is_in_the_tiles_frame_whichever_way_is_up() {
    let content = bounds(&read("a.glb", merged("_BATCHID").glb()));
    let set = json!({"asset": {"gltfUpAxis": "Z"}, "geometricError": 9, "root": tile("a.b3dm", 7.0, json!([]))});
    let scene = read_first(&[("tileset.json", set.to_string().as_bytes()), ("a.b3dm", &b3dm())]);
    assert_eq!(bounds(&scene), content.map(|corner| corner + dvec3(107.0, 200.0, 300.0)));
}

#[test]
fn a_tileset_that_cannot_be_read_is_refused_by_name() {
    let refused = |root: Value, words: &str| assert_refused("tileset.json", tileset(root), &[words]);
    refused(tile("gone.glb", 0.0, json!([])), "gone.glb");
    refused(tile("tileset.json", 0.0, json!([])), "refers to itself");
    refused(json!({"implicitTiling": {}}), "implicit tiling");
}
