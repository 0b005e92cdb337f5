//! Elements that share one glTF mesh, and the tables of their properties.

use bytemuck::cast_slice;
use serde_json::{Value, json};

use crate::gltf::{Asset, floats};
use crate::support::*;

/// Two boxes in one primitive, whose vertices have the numbers 0 and 1 in `attribute`.
pub fn merged(attribute: &str) -> Asset {
    let mut asset = Asset::with_box();
    let corners =
        |shift: f64| box_triangles().concat().into_iter().flat_map(move |at| CORNERS[at].map(|it| it + shift));
    let positions = asset.accessor(&floats(&Vec::from_iter(corners(0.0).chain(corners(10.0)))), 5126, "VEC3", 72);
    let numbers = asset.accessor(&floats([[0.0; 36], [1.0; 36]].as_flattened()), 5126, "SCALAR", 72);
    *asset.primitive() = json!({"attributes": {"POSITION": positions, attribute: numbers}});
    asset.json["nodes"][0]["name"] = "floor".into();
    asset
}

fn add_table(asset: &mut Asset) {
    let class = json!({
        "fire": {"type": "BOOLEAN"},
        "hinges": {"type": "SCALAR", "componentType": "UINT8", "array": true},
        "kind": {"type": "ENUM", "enumType": "kinds"},
        "maker": {"type": "STRING", "default": "none"},
        "name": {"type": "STRING"},
        "rating": {"type": "SCALAR", "componentType": "INT16", "noData": -1, "scale": 0.5},
        "size": {"type": "VEC2", "componentType": "FLOAT32"},
    });
    let columns = json!({
        "fire": {"values": asset.view(&[0b10])},
        "hinges": {"values": asset.view(&[1, 2, 3]), "arrayOffsets": asset.view(&[0, 1, 3]), "arrayOffsetType": "UINT8"},
        "kind": {"values": asset.view(cast_slice(&[7u16, 3]))},
        "name": {"values": asset.view(b"Door D1Door D2"), "stringOffsets": asset.view(cast_slice(&[0u32, 7, 14]))},
        "rating": {"values": asset.view(cast_slice(&[-1i16, 61]))},
        "size": {"values": asset.view(&floats(&[0.9, 2.1, 1.0, 2.0]))},
    });
    let kinds = json!({"values": [{"name": "sliding", "value": 3}, {"name": "hinged", "value": 7}]});
    asset.json["extensions"] = json!({"EXT_structural_metadata": {
        "schema": {"id": "s", "classes": {"door": {"properties": class}}, "enums": {"kinds": kinds}},
        "propertyTables": [{"class": "door", "count": 2, "properties": columns}],
    }});
}

fn feature_ids() -> Value {
    json!({"featureIds": [{"featureCount": 2, "attribute": 0, "propertyTable": 0}]})
}

pub fn with_doors() -> Asset {
    let mut asset = merged("_FEATURE_ID_0");
    asset.primitive()["extensions"] = json!({"EXT_mesh_features": feature_ids()});
    add_table(&mut asset);
    asset
}

#[test]
fn each_feature_is_a_part_with_its_properties() {
    let scene = with_doors().read();
    assert_boxes(&scene, 2);
    assert_eq!(paths(&scene), ["floor > Door D1", "floor > Door D2"]);
    let wanted = [
        "fire=false;hinges=[1];kind=hinged;maker=none;name=Door D1;size=[0.9, 2.1];",
        "fire=true;hinges=[2, 3];kind=sliding;maker=none;name=Door D2;rating=30.5;size=[1, 2];",
    ];
    assert_eq!(attributes(&scene), wanted);
    assert_warnings(&scene, &[]);
}

#[test]
fn a_feature_may_be_null_or_span_primitives() {
    let mut asset = with_doors();
    asset.primitive()["extensions"]["EXT_mesh_features"]["featureIds"][0]["nullFeatureId"] = 0.into();
    let primitive = asset.primitive().clone();
    asset.json["meshes"][0]["primitives"] = json!([primitive, primitive]);
    let scene = asset.read();
    assert_eq!(paths(&scene), ["floor", "floor > Door D2", "floor", "floor > Door D2"]);
    assert_eq!(scene.parts.len(), 2);
}

#[test]
fn a_schema_may_have_a_file_of_its_own() {
    let mut asset = with_doors();
    let metadata = &mut asset.json["extensions"]["EXT_structural_metadata"];
    let schema = metadata["schema"].take().to_string();
    metadata["schemaUri"] = "schema.json".into();
    let scene = read_first(&[("a.glb", &asset.glb()), ("schema.json", schema.as_bytes())]);
    assert_eq!(paths(&scene), ["floor > Door D1", "floor > Door D2"]);
    assert_eq!(paths(&asset.read()), ["floor > feature 0", "floor > feature 1"]);
    assert_warnings(&asset.read(), &["feature metadata"]);
}

#[test]
fn instances_are_features_too() {
    let mut asset = Asset::with_box();
    let attributes = json!({"_FEATURE_ID_0": asset.accessor(&[1, 0], 5121, "SCALAR", 2)});
    asset.json["nodes"][0]["extensions"] =
        json!({"EXT_mesh_gpu_instancing": {"attributes": attributes}, "EXT_instance_features": feature_ids()});
    add_table(&mut asset);
    assert_eq!(paths(&asset.read()), ["a.glb > Door D2", "a.glb > Door D1"]);
}

#[test]
fn a_broken_table_is_refused_with_the_place() {
    let mut asset = with_doors();
    let offsets = asset.view(cast_slice(&[0u32, 7, 99]));
    asset.json["extensions"]["EXT_structural_metadata"]["propertyTables"][0]["properties"]["name"]["stringOffsets"] =
        offsets.into();
    assert_refused("a.glb", asset.glb(), &["feature 1", "\"name\"", "do not fit"]);
}
