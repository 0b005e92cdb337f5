//! glTF as exporters write it: placeholders, JSON that is not quite valid, skins, morph targets and hidden nodes.

use glam::{DMat4, DVec3, dvec3};
use serde_json::{Value, json};

use crate::gltf::{Asset, floats};
use crate::support::*;

#[test]
fn an_accessor_without_a_view_is_all_zeros() {
    let mut asset = Asset::with_box();
    let zeros = asset.push("accessors", json!({"componentType": 5126, "type": "VEC3", "count": 3_000_000_000u64}));
    asset.push("meshes", json!({"primitives": [{"attributes": {"POSITION": zeros}}]}));
    asset.push("nodes", json!({"mesh": 1}));
    asset.json["scenes"][0]["nodes"] = json!([1, 0]);
    asset.primitive()["attributes"]["COLOR_0"] =
        asset.push("accessors", json!({"componentType": 5126, "type": "VEC3", "count": 8})).into();
    let scene = asset.read();
    assert_boxes(&scene, 1);
    assert_eq!(colours(&scene), [[0; 3]]);
    assert_warnings(&scene, &["1 mesh primitive"]);
}

#[test]
fn numbers_that_are_not_finite_spoil_nothing_else() {
    let mut asset = Asset::with_box();
    asset.json["accessors"][0]["min"] = json!(["ODD", null, 0]);
    asset.json["nodes"][0]["extras"] = json!({"Mass": "ODD", "Note": "NaN, null]", "Tag": "P-101"});
    asset.json["materials"] = json!([{"alphaCutoff": "ODD", "pbrMetallicRoughness": {"metallicFactor": "ODD"}}]);
    for odd in ["NaN", "Infinity", "-Infinity", "nan", "-nan(ind)", "1.#QNAN"] {
        let scene = read("a.gltf", asset.embedded().replace("\"ODD\"", odd));
        assert_boxes(&scene, 1);
        assert_eq!(attributes(&scene), [format!("Mass={odd};Note=NaN, null];Tag=P-101;")]);
    }
    asset.push("nodes", json!({"mesh": 0, "translation": ["ODD", 0, 0]}));
    asset.json["scenes"][0]["nodes"] = json!([0, 1]);
    let scene = read("a.gltf", asset.embedded().replace("\"ODD\"", "NaN"));
    assert_boxes(&scene, 1);
    assert_warnings(&scene, &["12 triangles with a corner that is not finite"]);
}

#[test]
fn null_stands_for_any_optional_property() {
    let optional = [
        ("", "scene skins textures extensions extensionsRequired extensionsUsed extras"),
        ("/asset", "minVersion generator"),
        ("/scenes/0", "name extras extensions"),
        ("/nodes/0", "name children matrix translation rotation scale skin weights camera extras extensions"),
        ("/meshes/0", "name weights extras"),
        ("/meshes/0/primitives/0", "material mode targets extensions"),
        ("/meshes/0/primitives/0/attributes", "NORMAL COLOR_0"),
        ("/accessors/0", "byteOffset normalized sparse min max"),
        ("/bufferViews/0", "byteOffset byteStride target extensions"),
    ];
    let mut all = Asset::with_box();
    for (object, key) in optional.iter().flat_map(|(object, keys)| keys.split(' ').map(move |key| (object, key))) {
        let mut one = Asset::with_box();
        for asset in [&mut one, &mut all] {
            asset.json.pointer_mut(object).unwrap()[key] = Value::Null;
            let scene = asset.read();
            assert_boxes(&scene, 1);
            assert_eq!(attributes(&scene), [""], "{object}/{key}");
        }
    }
}

#[test]
fn json_that_was_written_by_hand_is_mended() {
    let mut asset = Asset::with_box();
    asset.json["nodes"][0]["name"] = "NAME".into();
    let text = asset.embedded().replace("\"NAME\"", "\"old\", \"name\": \"C:\\plant\\unit\t1\", ");
    assert_eq!(paths(&read("a.gltf", text)), ["C:\\plant\\unit 1"]);
    for (written, wanted) in [("101", "101"), (r#""\ud83d\ude00\ud83d""#, "\u{1f600}\u{fffd}")] {
        assert_eq!(paths(&read("a.gltf", asset.embedded().replace("\"NAME\"", written))), [wanted]);
    }
    asset.primitive()["material"] = (-1).into();
    assert_boxes(&asset.read(), 1);
    assert_refused("a.gltf", "{\"asset\": {\"version\": null},\n\n\"nodes\": [{\"mesh\": x}]}", &["line 3"]);
}

/// The box, whose lower corners follow node 2 and whose upper corners follow node 3.
pub fn skinned() -> Asset {
    let mut asset = Asset::with_box();
    let joints = CORNERS.map(|corner| [u8::from(corner[2] > 1.0), 0, 0, 0]);
    asset.primitive()["attributes"]["JOINTS_0"] = asset.accessor(joints.as_flattened(), 5121, "VEC4", 8).into();
    let weights = asset.accessor(&[255, 0, 0, 0].repeat(8), 5121, "VEC4", 8);
    asset.json["accessors"][weights]["normalized"] = true.into();
    asset.primitive()["attributes"]["WEIGHTS_0"] = weights.into();
    asset.json["skins"] = json!([{"joints": [2, 3]}]);
    asset.json["scenes"][0]["nodes"] = json!([0, 2]);
    asset.json["nodes"] = json!([
        {"children": [1], "scale": [3, 3, -3]}, {"mesh": 0, "skin": 0, "translation": [100, 0, 0]}, {"children": [3]}, {},
    ]);
    asset
}

#[test]
fn a_skinned_mesh_follows_its_joints_and_not_its_node() {
    let mut asset = skinned();
    assert_boxes(&asset.read(), 1);
    assert_eq!(bounds(&asset.read()), [DVec3::splat(0.5), dvec3(2.5, 3.5, 4.5)]);

    asset.json["nodes"][2]["translation"] = json!([10, 0, 0]);
    asset.json["nodes"][3]["translation"] = json!([0, 0, 6]);
    let inverse_binds = [DMat4::IDENTITY, DMat4::from_translation(dvec3(0.0, 0.0, -2.0))].map(|it| it.to_cols_array());
    asset.json["skins"][0]["inverseBindMatrices"] =
        asset.accessor(&floats(inverse_binds.as_flattened()), 5126, "MAT4", 2).into();
    assert_eq!(bounds(&asset.read()), [dvec3(10.5, 0.5, 0.5), dvec3(12.5, 3.5, 8.5)]);

    asset.json["nodes"][2]["scale"] = json!([-1, 1, 1]);
    assert_near(volume(&asset.read().triangles), 48.0, 1e-9);
    asset.json["skins"][0]["joints"] = json!([2]);
    assert_refused("a.glb", asset.glb(), &["node 1", "no joint 1"]);
}

#[test]
fn morph_targets_take_the_weights_of_the_node_or_else_of_the_mesh() {
    let mut asset = Asset::with_box();
    let lift = asset.accessor(&floats(&[0.0, 8.0, 0.0].repeat(8)), 5126, "VEC3", 8);
    asset.primitive()["targets"] = json!([{"NORMAL": lift}, {"POSITION": lift}]);
    assert_eq!(bounds(&asset.read())[0].y, 0.5);
    asset.json["meshes"][0]["weights"] = json!([1, 0.5]);
    assert_eq!(bounds(&asset.read())[0].y, 4.5);
    asset.json["nodes"][0] = json!({"mesh": 0, "weights": [1, 0.25], "scale": [2, 2, 2]});
    assert_eq!(bounds(&asset.read())[0].y, 5.0);
}

#[test]
fn a_hidden_node_hides_all_below_it() {
    let mut asset = Asset::with_box();
    let visible = |visible: bool| json!({"KHR_node_visibility": {"visible": visible}});
    asset.json["extensionsRequired"] = json!(["KHR_node_visibility"]);
    asset.json["scenes"][0]["nodes"] = json!([0, 1, 3]);
    asset.json["nodes"] = json!([
        {"name": "shown", "mesh": 0, "extensions": visible(true)},
        {"name": "hidden", "mesh": 0, "extensions": visible(false), "children": [2]},
        {"name": "below", "mesh": 0, "extensions": visible(true)},
        {"name": "default", "mesh": 0, "extensions": {"KHR_node_visibility": {}}},
    ]);
    assert_eq!(paths(&asset.read()), ["shown", "default"]);
    assert_warnings(&asset.read(), &["1 hidden node"]);
}

#[test]
fn a_file_that_needs_a_later_version_is_refused() {
    let mut asset = Asset::with_box();
    asset.json["asset"] = json!({"version": "2.1"});
    assert_boxes(&asset.read(), 1);
    asset.json["asset"]["minVersion"] = "2.1".into();
    assert_refused("a.glb", asset.glb(), &["needs glTF", "2.1"]);
}
