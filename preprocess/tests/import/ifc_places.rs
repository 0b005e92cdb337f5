//! Where IFC's elements stand: units, world coordinate systems, grids, alignments and the map.

use catwalk_format::{Bounds, Scene};
use glam::{DVec2, DVec3};
use more_asserts::assert_le;

use crate::ifc::{Ifc, METRES, MILLIMETRES};
use crate::support::*;

fn centre_of(scene: &Scene, name: &str) -> DVec3 {
    let own = scene.triangles.iter().filter(|triangle| scene.parts[triangle.part as usize].name == name);
    Bounds::around(own.flat_map(|triangle| triangle.corners)).centre()
}

#[track_caller]
fn assert_at(scene: &Scene, name: &str, wanted: [f64; 3]) {
    let found = centre_of(scene, name);
    assert_le!(found.distance(wanted.into()), 1e-5, "{name} is at {found}");
}

/// The middle of the cube lies half a unit above the placement.
fn add_cube(ifc: &mut Ifc, name: &str, placement: &str) {
    let solid = ifc.cuboid([1.0; 3]);
    let body = format!("<IFCSHAPEREPRESENTATION(#{},'Body','SweptSolid',(#{solid}))>", ifc.context);
    ifc.rooted("IFCWALL", name, &format!("$,{placement},<IFCPRODUCTDEFINITIONSHAPE($,$,({body}))>,$,$"));
}

#[test]
fn a_unit_may_be_defined_through_other_converted_units() {
    let converted = |name: &str, factor: &str, of: &str| {
        let measure = format!("<IFCMEASUREWITHUNIT(IFCLENGTHMEASURE({factor}),<{of}>)>");
        format!("IFCCONVERSIONBASEDUNIT(<IFCDIMENSIONALEXPONENTS(1,0,0,0,0,0,0)>,.LENGTHUNIT.,'{name}',{measure})")
    };
    let fathom = converted("FATHOM", "6.", &converted("FOOT", "12.", &converted("INCH", "25.4", MILLIMETRES)));
    let mut ifc = Ifc::new("IFC4", |ifc| ifc.add(fathom));
    add_cube(&mut ifc, "A", "$");
    assert_at(&read("a.ifc", ifc.text()), "A", [0.0, 0.0, 0.9144]);
}

#[test]
fn the_world_coordinate_system_moves_and_turns_all() {
    let mut ifc = Ifc::in_metres();
    let world = "<IFCAXIS2PLACEMENT3D(<IFCCARTESIANPOINT((70.,-30.,2.))>,$,<IFCDIRECTION((0.,1.,0.))>)>";
    let parent = format!("<IFCGEOMETRICREPRESENTATIONCONTEXT($,'Model',3,1.E-5,{world},$)>");
    ifc.context =
        ifc.add(format!("IFCGEOMETRICREPRESENTATIONSUBCONTEXT('Body','Model',*,*,*,*,{parent},$,.MODEL_VIEW.,$)"));
    let solid = ifc.cuboid([1.0; 3]);
    ifc.element("IFCWALL", "A", [5.0, 0.0, 0.0], solid);
    assert_at(&read("a.ifc", ifc.text()), "A", [70.0, -25.0, 2.5]);
}

#[test]
fn a_chain_of_placements_may_be_of_any_length() {
    let mut ifc = Ifc::in_metres();
    let step = ifc.axes([2.0, 0.0, 0.0]);
    let mut placement = "$".to_owned();
    for _ in 0..3000 {
        placement = format!("#{}", ifc.add(format!("IFCLOCALPLACEMENT({placement},#{step})")));
    }
    add_cube(&mut ifc, "A", &placement);
    assert_at(&read("a.ifc", ifc.text()), "A", [6000.0, 0.0, 0.5]);
}

#[test]
fn an_element_stands_on_a_grid_or_along_an_alignment() {
    let mut ifc = Ifc::new("IFC4X3_ADD2", |ifc| ifc.add(METRES));
    let point = |x: f64, y: f64| format!("<IFCCARTESIANPOINT(({x:?},{y:?}))>");
    let mut axis = |from: String, to: String| ifc.add(format!("IFCGRIDAXIS('A',<IFCPOLYLINE(({from},{to}))>,.T.)"));
    let [u, v] = [axis(point(0.0, 4.0), point(9.0, 4.0)), axis(point(6.0, 0.0), point(6.0, 9.0))];
    let origin = ifc.axes([100.0, 0.0, 0.0]);
    ifc.rooted("IFCGRID", "Grid", &format!("$,<IFCLOCALPLACEMENT($,#{origin})>,$,(#{u}),(#{v}),$,$"));
    add_cube(
        &mut ifc,
        "On grid",
        &format!("<IFCGRIDPLACEMENT($,<IFCVIRTUALGRIDINTERSECTION((#{u},#{v}),(0.5,0.25,3.))>,$)>"),
    );

    // The line turns right on a circle of 200 m, and rises by 3 in 4.
    let frame = |x, y, heading: &str| format!("<IFCAXIS2PLACEMENT2D({},<IFCDIRECTION(({heading}))>)>", point(x, y));
    let segment = |frame: String, length: f64, parent: &str| {
        format!("(<IFCCURVESEGMENT(.CONTINUOUS.,{frame},IFCLENGTHMEASURE(0.),IFCLENGTHMEASURE({length:?}),{parent})>)")
    };
    let circle = format!("<IFCCIRCLE({},200.)>", frame(0.0, 0.0, "1.,0."));
    let line = format!("<IFCLINE({},<IFCVECTOR(<IFCDIRECTION((1.,0.))>,1.)>)>", point(0.0, 0.0));
    let trace = format!("<IFCCOMPOSITECURVE({},.F.)>", segment(frame(0.0, 200.0, "1.,0."), -300.0, &circle));
    let path = format!("<IFCGRADIENTCURVE({},.F.,{trace},$)>", segment(frame(0.0, 10.0, "4.,3."), 375.0, &line));
    let station = format!("<IFCPOINTBYDISTANCEEXPRESSION(IFCLENGTHMEASURE(100.),3.,$,$,{path})>");
    add_cube(
        &mut ifc,
        "On line",
        &format!("<IFCLINEARPLACEMENT($,<IFCAXIS2PLACEMENTLINEAR({station},<IFCDIRECTION((0.,0.,1.))>,$)>,$)>"),
    );

    let scene = read("a.ifc", ifc.text());
    assert_warnings(&scene, &[]);
    assert_at(&scene, "On grid", [105.75, 4.5, 3.5]);
    assert_at(&scene, "On line", [203.0 * 0.5f64.sin(), 203.0 * 0.5f64.cos(), 85.5]);
}

/// A file with a cube whose middle lies at one place on the map, whatever the file's own origin, heading and unit.
pub fn on_map(name: &str, system: &str, origin: DVec3, radians: f64, metres: f64) -> Vec<u8> {
    let mut ifc = Ifc::new("IFC4", |ifc| ifc.add(if metres == 1.0 { METRES } else { MILLIMETRES }));
    let heading = DVec2::from_angle(radians);
    let step = DVec3::new(450_020.0, 5_400_010.0, 33.0) - origin;
    let local = DVec2::new(heading.x, -heading.y).rotate(step.truncate()).extend(step.z - 0.5) / metres;
    let solid = ifc.cuboid([1.0 / metres; 3]);
    ifc.element("IFCWALL", name, local.into(), solid);
    let numbers = [origin.x, origin.y, origin.z, heading.x, heading.y, metres].map(|it| format!("{it:?}")).join(",");
    ifc.add(format!("IFCMAPCONVERSION(#{},<IFCPROJECTEDCRS('{system}',$,$,$,$,$,<{METRES}>)>,{numbers})", ifc.context));
    ifc.text()
}

#[test]
fn files_meet_where_their_map_conversions_say() {
    let a = on_map("A", "EPSG:25832", DVec3::new(450_000.0, 5_400_000.0, 30.0), 0.0, 1.0);
    let b = on_map("B", "epsg 25832", DVec3::new(449_300.5, 5_400_800.25, 12.0), 2.1, 0.001);
    let c = on_map("C", "EPSG:27700", DVec3::new(450_010.0, 5_400_010.0, 33.0), 0.0, 1.0);
    let files = folder(&[("a.ifc", &a), ("b.ifc", &b), ("c.ifc", &c)]);
    let scene = read_path(files.path(), &options(|_| {})).unwrap();
    assert_at(&scene, "A", [20.0, 10.0, 3.0]);
    assert_at(&scene, "B", [20.0, 10.0, 3.0]);
    assert_at(&scene, "C", [10.0, 0.0, 0.0]);
    assert_warnings(&scene, &["b.ifc: moved 1 file", "c.ifc: could not place 1 file"]);

    let alone = read("b.ifc", b);
    assert_warnings(&alone, &[]);
    assert_near(centre_of(&alone, "B").z, 21.0, 1e-9);
}

#[test]
fn a_project_keeps_its_origin_when_files_come_and_go() {
    use catwalk_preprocess::{BuildOptions, project};
    let b = on_map("B", "", DVec3::new(450_000.0, 5_400_000.0, 30.0), 0.0, 1.0);
    let a = on_map("A", "", DVec3::new(449_900.1, 5_400_100.7, 10.3), 0.7, 0.001);
    let files = folder(&[("in/b.ifc", &b)]);
    let build = |name: &str| {
        let [input, output] = ["in", "p.catwalk"].map(|it| files.path().join(it));
        let built =
            project::build(&[input], &output, &options(|_| {}), &BuildOptions::default(), &Default::default(), &());
        let built = built.unwrap();
        let mut scene = Scene::default();
        built.model.unwrap().extract(None, &mut scene).unwrap();
        assert_le!(centre_of(&scene, name).distance(DVec3::new(20.0, 10.0, 3.0)), 0.001);
        built.built
    };
    assert_eq!(build("B"), 1);
    std::fs::write(files.path().join("in/a.ifc.gz"), crate::files::gzip(&a)).unwrap();
    assert_eq!(build("A"), 1);
    std::fs::remove_file(files.path().join("in/b.ifc")).unwrap();
    assert_eq!(build("A"), 0);
}
