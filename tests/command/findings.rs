//! Viewpoints and BCF files.

use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;

use catwalk_engine::pick::PartSet;
use catwalk_engine::review::{Presentation, Viewpoint, bcf};
use catwalk_engine::{Camera, Section};
use catwalk_format::Model;
use glam::{DVec3, dvec3};
use more_asserts::{assert_ge, assert_lt};

use crate::common::Folder;
use crate::common::boxes::Boxes;
use crate::common::window::Picture;

const TITLE: &str = "Pump <P-101> & \"tank\"";
const TANK_ID: &str = "0VzptM87L6uOjQj08tTXIQ";
const EYE: DVec3 = dvec3(1.0, 2.0, 8.0);

/// The room as `m.hlod`, and in `a.json` a finding that hides the pump, selects the tank and cuts above 1.5.
fn room_with_finding() -> (Folder, Model) {
    let (folder, mut room) = (Folder::new(), Boxes::room());
    room.parts[4].attributes.push(("GlobalId".into(), TANK_ID.into()));
    let (model, mut shown) = (room.build(&folder.path("m.hlod")), Presentation::default());
    (shown.hidden, shown.selected) = (PartSet::from_iter([2]), PartSet::from_iter([4]));
    shown.cutaway.add_plane(DVec3::Y * 1.5, DVec3::Y).unwrap();
    let mut camera = Camera::new(EYE, EYE - DVec3::Z * 8.0);
    camera.fov_degrees = 75.0;
    let mut finding = Viewpoint::new(&model, TITLE, &camera, &shown, &|| true).unwrap();
    finding.comment = "Too close.\nMove it.".into();
    std::fs::write(folder.path("a.json"), Viewpoint::list_to_json(&[finding]).unwrap()).unwrap();
    (folder, model)
}

/// The text of each member of an archive whose name has this ending.
fn members(file: &Path, ending: &str) -> Vec<String> {
    let mut archive = zip::ZipArchive::new(File::open(file).unwrap()).unwrap();
    let names = Vec::from_iter(archive.file_names().flatten().filter(|name| name.ends_with(ending)).map(String::from));
    let read = |name: &String| {
        let mut text = String::new();
        archive.by_name(name).unwrap().read_to_string(&mut text).map(|_| text).unwrap()
    };
    names.iter().map(read).collect()
}

/// The text within each element of this name.
fn within<'a>(xml: &'a str, name: &str) -> Vec<&'a str> {
    let (opening, closing) = (format!("<{name}>"), format!("</{name}>"));
    xml.split(&opening).skip(1).map(|rest| rest.split(&closing).next().unwrap()).collect()
}

fn number(xml: &str, name: &str) -> f64 {
    within(xml, name)[0].trim().parse().unwrap()
}

fn vector(xml: &str, name: &str) -> DVec3 {
    DVec3::from(["X", "Y", "Z"].map(|axis| number(within(xml, name)[0], axis)))
}

#[test]
fn bcf_is_written_with_z_up_and_within_each_version_s_limits() {
    let (folder, _) = room_with_finding();
    for (version, fov_degrees, aspects) in [("2.1", 60.0, &[][..]), ("3.0", 75.0, &["2"])] {
        folder.json(&format!("viewpoints m.hlod a.json -o a.bcf --size 128x64 --bcf-version {version}"));
        let [stated, markup, view] =
            ["bcf.version", "markup.bcf", ".bcfv"].map(|it| members(&folder.path("a.bcf"), it).remove(0));
        assert!(stated.contains(&format!("VersionId=\"{version}\"")), "{stated}");
        assert!(markup.contains("Pump &lt;P-101&gt; &amp; "), "{markup}");
        assert_eq!(
            (vector(&view, "CameraViewPoint"), vector(&view, "CameraDirection")),
            (dvec3(1.0, -8.0, 2.0), DVec3::Y)
        );
        assert_eq!((number(&view, "FieldOfView"), &within(&view, "AspectRatio")[..]), (fov_degrees, aspects));
        // A plane's direction points to the hidden side.
        assert_eq!((vector(&view, "Direction"), vector(&view, "Location").z), (DVec3::Z, 1.5));
        assert!(within(&view, "Selection")[0].contains(&format!("IfcGuid=\"{TANK_ID}\"")), "{view}");
        assert!(within(&view, "Exceptions")[0].contains("Pump P-101"), "{view}");
    }
}

#[test]
fn a_finding_comes_back_from_bcf_into_a_model_that_has_changed() {
    let (folder, _) = room_with_finding();
    folder.json("viewpoints m.hlod a.json -o a.bcf --size 128x64 --bcf-version 3.0");
    // New parts come first, and the tank has another name.
    let (mut changed, old) = (Boxes::default(), Boxes::room());
    let annex = changed.group("Annex", None);
    changed.add("Pump P-101", annex, DVec3::splat(20.0), DVec3::splat(21.0), [99; 3]);
    changed.parts.extend(
        old.parts.into_iter().map(|part| catwalk_format::Part { parent: part.parent.map(|it| it + 2), ..part }),
    );
    changed.boxes.extend(old.boxes.into_iter().map(|(part, bounds, colour)| (part + 2, bounds, colour)));
    (changed.parts[6].name, changed.parts[6].attributes) = ("Vessel".into(), vec![("GlobalId".into(), TANK_ID.into())]);
    let model = changed.build(&folder.path("new.hlod"));

    folder.json("viewpoints new.hlod a.bcf -o b.json");
    for file in ["a.json", "b.json"] {
        let finding =
            Viewpoint::list_from_json(&std::fs::read_to_string(folder.path(file)).unwrap()).unwrap().remove(0);
        assert_eq!((&*finding.name, &*finding.comment), (TITLE, "Too close.\nMove it."));
        assert_eq!((finding.camera().eye, finding.camera().target), (EYE, EYE - DVec3::Z * 8.0));
        let (shown, warnings) = finding.presentation(&model, &|| true).unwrap();
        assert_eq!(
            (shown.hidden, shown.selected, warnings),
            (PartSet::from_iter([4]), PartSet::from_iter([6]), vec![])
        );
        assert_eq!(shown.cutaway.sections(), [Section { normal: DVec3::Y, distance: 1.5 }]);
    }
    assert_eq!(Picture::read_png(&folder.path("b.pictures/1.png")).size, [128, 64]);
    let through_pump = "pick new.hlod --viewpoints a.bcf --viewpoint 1 --size 200x200 --pixel 44,118";
    assert_eq!(folder.json(through_pump)["part"], "Wall");
}

#[test]
fn a_damaged_bcf_file_is_refused_by_name_or_read_without_a_panic() {
    let (folder, model) = room_with_finding();
    folder.json("viewpoints m.hlod a.json -o a.bcf --size 16x16");
    let (whole, mut random) = (std::fs::read(folder.path("a.bcf")).unwrap(), fastrand::Rng::with_seed(1));
    let mut refused = 0;
    for _ in 0..300 {
        let mut bytes = whole.clone();
        bytes[random.usize(..whole.len())] = random.u8(..);
        refused += u32::from(bcf::read(Cursor::new(bytes), &model, true).is_err());
    }
    assert_ge!(refused, 100);
    std::fs::write(folder.path("cut.bcf"), &whole[..whole.len() / 2]).unwrap();
    assert!(folder.fails("viewpoints m.hlod cut.bcf -o b.json", 1).contains("cut.bcf"));
    assert!(!folder.path("b.json").exists());
}

#[test]
#[ignore = "needs the files in ../shared"]
fn shared_bcf_files_give_their_cameras_and_planes() {
    let (_folder, model) = room_with_finding();
    let y_up = |vector: DVec3| dvec3(vector.x, vector.z, -vector.y);
    let (mut cameras, mut planes) = (0, 0);
    for file in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/bcf")).unwrap() {
        let file = file.unwrap().path();
        let findings = bcf::read(File::open(&file).unwrap(), &model, true).unwrap().findings;
        assert_ge!(findings.len(), members(&file, "markup.bcf").len().max(1), "{}", file.display());
        for view in members(&file, ".bcfv").iter().filter(|view| view.contains("<CameraViewPoint>")) {
            let (eye, way) = (y_up(vector(view, "CameraViewPoint")), y_up(vector(view, "CameraDirection")).normalize());
            let has_camera = |finding: &&bcf::Finding| {
                let camera = finding.viewpoint.camera();
                camera.eye.distance(eye) + (camera.target - camera.eye).normalize().distance(way) < 1e-5
                    && camera.orthographic == view.contains("<OrthogonalCamera>")
                    && (camera.orthographic || camera.fov_degrees == number(view, "FieldOfView"))
            };
            let finding = findings.iter().find(has_camera).unwrap_or_else(|| panic!("{}: {view}", file.display()));
            let sections = finding.viewpoint.presentation(&model, &|| true).unwrap().0.cutaway.sections();
            assert_eq!(sections.len(), within(view, "ClippingPlane").len(), "{}", file.display());
            for plane in within(view, "ClippingPlane") {
                let (normal, on_it) = (y_up(vector(plane, "Direction")).normalize(), y_up(vector(plane, "Location")));
                let misfit = |it: &Section| it.normal.distance(normal) + (it.distance - normal.dot(on_it)).abs();
                assert_lt!(sections.iter().map(misfit).fold(f64::INFINITY, f64::min), 1e-5, "{}", file.display());
                planes += 1;
            }
            cameras += 1;
        }
    }
    assert!(cameras >= 8 && planes >= 1, "{cameras} cameras and {planes} planes");
}
