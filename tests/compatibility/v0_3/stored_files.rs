//! Files that release 0.3.0 wrote, each of which must open with all that it holds.
//!
//! `yard.catwalk` places the models that the earlier releases stored, so it also joins both versions of .hlod.

use glam::dvec3;
use more_asserts::assert_lt;
use serde_json::json;

use crate::common::boxes::point;
use crate::lists::folder_with_stored_files;

#[test]
fn a_stored_project_opens_with_every_model_in_its_place() {
    let folder = folder_with_stored_files();
    let triangles = |model: &str| folder.json(&format!("info {model} --verify"))["triangles"].as_u64().unwrap();
    assert_eq!(triangles("yard.catwalk"), triangles("site.hlod") + 2 * triangles("pipe.hlod"));
    let bounds = |words: &str| {
        let found = &folder.json(&format!("parts {words}"))["parts"][0]["bounds"];
        [point(&found[0]), point(&found[1])]
    };
    // The pipe is 1 wide and 4 long, and has 12 sides.
    for (query, wanted) in [
        ("Name=Site", bounds("site.hlod").map(|corner| corner - dvec3(0.0, 0.0, 100.0))),
        ("tube", [dvec3(49.5, 0.0, -0.5), dvec3(50.5, 4.0, 0.5)]),
        ("Lying", [dvec3(-50.5, -0.5, -2.0), dvec3(-49.5, 0.5, 2.0)]),
    ] {
        let found = bounds(&format!("yard.catwalk --where {query}"));
        assert_lt!(found[0].distance(wanted[0]) + found[1].distance(wanted[1]), 2e-3, "{query}: {found:?}");
    }
}

#[test]
fn viewpoints_of_version_2_open_with_every_field_and_are_written_back_with_it() {
    let folder = folder_with_stored_files();
    let listed = &folder.json("viewpoints works.hlod issues.json -o again.json --size 32x32")["viewpoints"][0];
    assert_eq!(
        [&listed["assignee"], &listed["thread"][0]["text"]],
        [&json!("Piping"), &json!("A new seal is on order.")]
    );
    let [released, mut written] = ["issues.json", "again.json"].map(|name| folder.read_json(name));
    written["viewpoints"][0].as_object_mut().unwrap().remove("picture");
    assert_eq!(written, released);
}

#[test]
fn a_stored_list_of_clashes_hands_on_all_that_was_said_of_them() {
    let folder = folder_with_stored_files();
    let list = folder.json("clashes works.hlod --from * --to * --clearance 0.5 --previous works.hlod.clashes.json");
    for stored in folder.read_json("works.hlod.clashes.json")["clashes"].as_array().unwrap() {
        let clash = list["clashes"].as_array().unwrap().iter().find(|clash| clash["id"] == stored["id"]).unwrap();
        for field in ["a", "b", "kind", "status", "former_status", "comments"] {
            assert_eq!(clash[field], stored[field], "{field} of {stored}");
        }
    }
}
