//! One scale and one up for files of different formats.

use catwalk_format::{Recording, Unit};
use serde_json::json;

use crate::gltf::Asset;
use crate::ifc::Ifc;
use crate::rvm::Rvm;
use crate::support::*;

fn together(files: &[(&str, &[u8])], unit: Option<Unit>) -> Recording {
    record(folder(files).path(), &options(|it| it.unit = unit))
}

/// The box, in millimetres.
fn large_obj() -> String {
    let vertices = CORNERS.map(|corner| corner.map(|at| at * 1000.0)).map(|[x, y, z]| format!("v {x} {y} {z}\n"));
    vertices.concat() + &box_obj()[box_obj().find('f').unwrap()..]
}

#[test]
fn gltf_stands_upright_beside_formats_with_z_up_and_keeps_its_coordinates_alone() {
    let mut mast = Asset::with_box();
    mast.json["nodes"][0]["scale"] = json!([1, 10, 1]);
    assert_bounds(&mast.read(), [[0.5, 5.0, 0.5], [2.5, 35.0, 4.5]], 0.0);
    // The glTF file comes first in one folder, and last in the other.
    for (name, other) in [("a.rvm", Rvm::with_box()), ("z.ifc", Ifc::with_box())] {
        let mut recording = together(&[("m.glb", &mast.glb()), (name, &other)], None);
        assert_warnings(&recording.scene, &[]);
        assert_eq!(recording.unit, Some(Unit::Metre));
        let scene = recording.scene.clone();
        recording.scene.triangles.retain(|triangle| path(&scene, triangle.part).starts_with("m.glb"));
        assert_bounds(&recording.scene, [[0.5, -4.5, 5.0], [2.5, -0.5, 35.0]], 0.0);
        assert_near(volume(&recording.scene.triangles), 240.0, 1e-9);
    }
}

#[test]
fn a_unit_converts_only_the_files_that_state_none() {
    let recording =
        together(&[("a.glb", &Asset::with_box().glb()), ("b.obj", large_obj().as_bytes())], Some(Unit::Millimetre));
    assert_boxes(&recording.scene, 2);
    assert_warnings(&recording.scene, &[]);
    assert_eq!(recording.unit, Some(Unit::Metre));
}

#[test]
fn sizes_that_suggest_mixed_units_give_a_warning() {
    let deck = Asset::with_box().glb();
    let mixed = together(&[("a.glb", &deck), ("b.obj", large_obj().as_bytes())], None);
    assert_warnings(&mixed.scene, &["units seem to differ; --unit"]);
    assert_eq!(mixed.unit, None);
    assert_warnings(&together(&[("a.glb", &deck), ("b.obj", box_obj().as_bytes())], None).scene, &[]);
    assert_warnings(&read("b.obj", large_obj()), &[]);
}
