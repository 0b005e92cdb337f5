//! What an export keeps besides the triangles: colours, opacity, the scale and the way up.

use std::path::Path;

use catwalk_format::{Bounds, Part, Recording, Sink, SourceTriangle, Unit, Up};
use catwalk_preprocess::BuildOptions;
use catwalk_preprocess::import::{ImportOptions, import};
use glam::{DVec3, dvec3};
use more_asserts::assert_lt;

use crate::common::process::Finish;
use crate::common::{Folder, stderr};

const COLOURS: [[u8; 3]; 2] = [[204, 51, 51], [1, 1, 1]];

/// A wall 2 m wide and 30 m high along Z, at y = 5 m, in millimetres. One of its two triangles is glass.
fn build_tower(folder: &Folder) {
    let mut tower = Recording::default();
    tower.unit(Unit::Millimetre);
    let part = tower.part(Part::new("tower", None)).unwrap();
    let [a, b, c, d] = [[0.0, 0.0], [2e3, 0.0], [2e3, 30e3], [0.0, 30e3]].map(|[x, z]| dvec3(x, 5e3, z));
    tower.triangles(&[SourceTriangle { corners: [a, b, c], part, colour: COLOURS[0] }]).unwrap();
    tower.translucent_triangles(&[SourceTriangle { corners: [a, c, d], part, colour: COLOURS[1] }], 0.4).unwrap();
    let options = BuildOptions::default();
    catwalk_preprocess::build(&folder.path("m.hlod"), &options, &(), |sink, _| tower.replay(sink).map(|()| Up::Z))
        .unwrap();
}

fn read_back(path: &Path) -> Recording {
    let mut recording = Recording::default();
    import(&[path.to_owned()], &ImportOptions::default(), &mut recording).unwrap();
    recording
}

#[test]
fn a_glb_export_is_in_metres_with_y_up() {
    let folder = Folder::new();
    build_tower(&folder);
    assert_eq!(folder.json("info m.hlod")["unit"], "mm");
    folder.json("export m.hlod -o m.glb");
    let back = read_back(&folder.path("m.glb")).scene;
    let bounds = Bounds::around(back.triangles.iter().flat_map(|triangle| triangle.corners));
    assert_lt!(bounds.min.distance(dvec3(0.0, 0.0, -5.0)), 1e-3, "{bounds:?}");
    assert_lt!(bounds.max.distance(dvec3(2.0, 30.0, -5.0)), 1e-3, "{bounds:?}");
    // The wall faced -Y. A mirror image would face the other way.
    let [a, b, c] = back.triangles[0].corners;
    assert_lt!((b - a).cross(c - a).normalize().distance(DVec3::Z), 1e-6);
}

#[test]
fn every_export_keeps_its_colours_and_says_when_it_loses_opacity() {
    let folder = Folder::new();
    build_tower(&folder);
    for name in ["m.obj", "m.ply", "m.glb", "m.slod"] {
        let warnings = stderr(&folder.command(&format!("export m.hlod -o {name}")).finish());
        assert_eq!(warnings.contains("opaque"), name != "m.glb", "{name}: {warnings}");
        let mut colours = Vec::from_iter(read_back(&folder.path(name)).scene.triangles.iter().map(|it| it.colour));
        colours.sort_by(|a, b| b.cmp(a));
        assert_eq!(colours, COLOURS, "{name}");
    }
}

#[test]
fn pick_gives_the_opacity() {
    let folder = Folder::new();
    build_tower(&folder);
    for (z, opacity) in [(5, 1.0), (25, 0.4)] {
        let words = format!("pick m.hlod --size 9x9 --pixel 4,4 --eye 1000,0,{z}000 --target 1000,5000,{z}000");
        assert_eq!(folder.json(&words)["opacity"], opacity);
    }
}
