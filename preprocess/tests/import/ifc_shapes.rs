//! IFC's solids, against their volumes, their bounds and their surfaces.

use std::f64::consts::{PI, SQRT_2};

use catwalk_format::Scene;
use glam::{DQuat, DVec3};
use more_asserts::assert_le;

use crate::ifc::Ifc;
use crate::support::*;

const UP: &str = "<IFCDIRECTION((0.,0.,1.))>";
const TOLERANCE: f64 = 0.002;

fn point(at: impl AsRef<[f64]>) -> String {
    format!("<IFCCARTESIANPOINT(({}))>", Vec::from_iter(at.as_ref().iter().map(|it| format!("{it:?}"))).join(","))
}

fn at(place: [f64; 3]) -> String {
    format!("<IFCAXIS2PLACEMENT3D({},$,$)>", point(place))
}

fn flat_at(place: [f64; 2]) -> String {
    format!("<IFCAXIS2PLACEMENT2D({},$)>", point(place))
}

fn points<const N: usize>(all: &[[f64; N]]) -> String {
    format!("({})", Vec::from_iter(all.iter().map(point)).join(","))
}

fn polyline<const N: usize>(all: &[[f64; N]]) -> String {
    format!("<IFCPOLYLINE({})>", points(all))
}

/// It is 2 high.
fn extruded(profile: &str) -> String {
    format!("IFCEXTRUDEDAREASOLID(<{profile}>,$,{UP},2.)")
}

fn block(low: [f64; 3], [x, y, z]: [f64; 3]) -> String {
    format!("<IFCBLOCK({},{x:?},{y:?},{z:?})>", at(low))
}

pub fn file_of(item: &str) -> Vec<u8> {
    let mut ifc = Ifc::in_metres();
    let solid = ifc.add(item);
    ifc.element("IFCMEMBER", "Thing", [0.0; 3], solid);
    ifc.text()
}

#[track_caller]
fn scene_of(item: &str, tolerance: f64) -> Scene {
    let scene = try_read(&[("a.ifc", &file_of(item))], &options(|it| it.tolerance = tolerance)).unwrap();
    assert_warnings(&scene, &[]);
    scene
}

pub struct Kind {
    pub item: String,
    volume: f64,
    bounds: [[f64; 3]; 2],
}

pub fn kinds() -> Vec<Kind> {
    let kind = |item: String, volume, low, high| Kind { item, volume, bounds: [low, high] };
    let section =
        |profile: &str, area: f64, [x, y]: [f64; 2]| kind(extruded(profile), 2.0 * area, [-x, -y, 0.0], [x, y, 2.0]);
    // What a fillet of radius 1 adds to a right angle.
    let fillet = 1.0 - PI / 4.0;
    let origin = at([0.0; 3]);
    let about_y = format!("<IFCAXIS1PLACEMENT({},<IFCDIRECTION((0.,1.,0.))>)>", point([0.0; 3]));
    let square = |side: f64| format!("<IFCRECTANGLEPROFILEDEF(.AREA.,$,{},{side:?},{side:?})>", flat_at([3.0, 0.0]));
    let corner = polyline(&[[0.0, 0.0, 0.0], [3.0, 0.0, 0.0], [3.0, 2.0, 0.0]]);
    let parabola = points(&[[-1.0, 0.0, 1.0], [0.0, 0.0, -1.0], [1.0, 0.0, 1.0]]);
    let parabola =
        format!("<IFCBSPLINECURVEWITHKNOTS(2,{parabola},.UNSPECIFIED.,.F.,.F.,(3,3),(0.,1.),.UNSPECIFIED.)>");
    let lean = 0.1 / 5f64.sqrt();
    let sloping =
        format!("<IFCPLANE(<IFCAXIS2PLACEMENT3D({},<IFCDIRECTION((-1.,0.,4.))>,$)>)>", point([0.0, 0.0, 1.0]));
    let torus = format!(
        "<IFCADVANCEDFACE((<IFCFACEBOUND(<IFCVERTEXLOOP(<IFCVERTEXPOINT({})>)>,.T.)>),<IFCTOROIDALSURFACE({origin},2.,0.5)>,.T.)>",
        point([2.5, 0.0, 0.0])
    );
    vec![
        section("IFCELLIPSEPROFILEDEF(.AREA.,$,$,1.5,0.7)", PI * 1.05, [1.5, 0.7]),
        section("IFCTRAPEZIUMPROFILEDEF(.AREA.,$,$,2.,1.,0.6,1.5)", 0.9, [1.25, 0.3]),
        section("IFCCIRCLEHOLLOWPROFILEDEF(.AREA.,$,$,1.,0.25)", PI * 0.4375, [1.0, 1.0]),
        section("IFCRECTANGLEHOLLOWPROFILEDEF(.AREA.,$,$,2.,1.,0.1,0.1,0.2)", 0.56 - 0.12 * fillet, [1.0, 0.5]),
        section("IFCISHAPEPROFILEDEF(.AREA.,$,$,1.,2.,0.1,0.2,0.1,$,$)", 0.56 + 0.04 * fillet, [0.5, 1.0]),
        section(&format!("IFCISHAPEPROFILEDEF(.AREA.,$,$,1.,2.,0.2,0.1,$,$,{:?})", 0.25f64.atan()), 0.64, [0.5, 1.0]),
        section(&format!("IFCUSHAPEPROFILEDEF(.AREA.,$,$,2.,1.,0.2,0.2,$,$,{:?})", 0.1f64.atan()), 0.704, [0.5, 1.0]),
        section(&format!("IFCTSHAPEPROFILEDEF(.AREA.,$,$,1.,2.,0.2,0.2,$,$,$,$,{:?})", 0.1f64.atan()), 0.551, [1.0, 0.5]),
        section("IFCLSHAPEPROFILEDEF(.AREA.,$,$,2.,1.,0.2,0.2,0.1,$)", 0.56 + 0.02 * fillet, [0.5, 1.0]),
        section("IFCCSHAPEPROFILEDEF(.AREA.,$,$,2.,1.,0.1,0.5,0.1)", 0.46 - 0.12 * fillet, [0.5, 1.0]),
        kind(
            extruded(&format!("IFCCENTERLINEPROFILEDEF(.AREA.,$,{},0.2)", polyline(&[[0.0, 0.0], [2.0, 0.0], [2.0, 1.0]]))),
            1.2,
            [0.0, -0.1, 0.0],
            [2.1, 1.0, 2.0],
        ),
        kind(format!("IFCRIGHTCIRCULARCYLINDER({origin},4.,0.7)"), PI * 1.96, [-0.7, -0.7, 0.0], [0.7, 0.7, 4.0]),
        kind(format!("IFCCSGSOLID(<IFCRIGHTCIRCULARCONE({origin},3.,1.5)>)"), PI * 2.25, [-1.5, -1.5, 0.0], [1.5, 1.5, 3.0]),
        kind(format!("IFCSPHERE({origin},0.3)"), PI * 0.036, [-0.3; 3], [0.3; 3]),
        kind(format!("IFCRECTANGULARPYRAMID({origin},1.,2.,3.)"), 2.0, [0.0; 3], [1.0, 2.0, 3.0]),
        kind(
            format!("IFCREVOLVEDAREASOLIDTAPERED({},$,{about_y},{:?},{})", square(1.0), PI / 2.0, square(0.4)),
            1.5 * PI * 0.52,
            [0.0, -0.5, -3.2057],
            [3.5, 0.5, 0.0],
        ),
        kind(format!("IFCEXTRUDEDAREASOLIDTAPERED({},$,{UP},3.,{})", square(2.0), square(1.0)), 7.0, [2.0, -1.0, 0.0], [4.0, 1.0, 3.0]),
        kind(format!("IFCSWEPTDISKSOLID({corner},0.2,0.1,$,$)"), PI * 0.15, [0.0, -0.2, -0.2], [3.2, 2.0, 0.2]),
        kind(format!("IFCSWEPTDISKSOLID({corner},0.2,$,0.5,1.5)"), PI * 0.1, [1.5, -0.2, -0.2], [3.2, 1.0, 0.2]),
        kind(
            format!("IFCSWEPTDISKSOLIDPOLYGONAL({corner},0.2,$,$,$,1.)"),
            PI * 0.04 * (3.0 + PI / 2.0),
            [0.0, -0.2, -0.2],
            [3.2, 2.0, 0.2],
        ),
        kind(
            format!("IFCSWEPTDISKSOLID({parabola},0.1,$,$,$)"),
            PI * 0.01 * (5f64.sqrt() + 2f64.asinh() / 2.0),
            [-1.0 - 2.0 * lean, -0.1, -0.1],
            [1.0 + 2.0 * lean, 0.1, 1.0 + lean],
        ),
        kind(
            format!("IFCFIXEDREFERENCESWEPTAREASOLID(<IFCRECTANGLEPROFILEDEF(.AREA.,$,$,0.6,0.2)>,$,{corner},$,$,{UP})"),
            0.6,
            [0.0, -0.1, -0.3],
            [3.1, 2.0, 0.3],
        ),
        kind(
            format!("IFCBOOLEANCLIPPINGRESULT(.DIFFERENCE.,{},<IFCHALFSPACESOLID({sloping},.F.)>)", block([0.0; 3], [4.0, 1.0, 3.0])),
            6.0,
            [0.0; 3],
            [4.0, 1.0, 2.0],
        ),
        kind(format!("IFCADVANCEDBREP(<IFCCLOSEDSHELL(({torus}))>)"), PI * PI, [-2.5, -2.5, -0.5], [2.5, 2.5, 0.5]),
        kind(
            "IFCTRIANGULATEDFACESET(<IFCCARTESIANPOINTLIST3D(((9.,9.,9.),(0.,0.,0.),(1.,0.,0.),(0.,2.,0.),(0.,0.,3.)))>,$,.T.,\
             ((1,3,2),(1,2,4),(2,3,4),(3,1,4)),(2,3,4,5))"
                .into(),
            1.0,
            [0.0; 3],
            [1.0, 2.0, 3.0],
        ),
    ]
}

#[test]
fn every_kind_of_solid_has_its_volume_and_its_bounds() {
    const FINE: f64 = 0.0005;
    for Kind { item, volume: wanted, bounds } in kinds() {
        println!("{item}");
        let scene = scene_of(&item, FINE);
        assert_le!((volume(&scene.triangles) - wanted).abs(), FINE * scene.area());
        assert_bounds(&scene, bounds, 1.01 * FINE);
        assert!(is_closed(&scene.triangles) || item.contains("ADVANCEDBREP"));
    }
}

/// The corners, the middles of the edges and the centre of each triangle.
fn probes(scene: &Scene) -> impl Iterator<Item = DVec3> {
    let of_triangle = |[a, b, c]: [DVec3; 3]| [a, b, c, a.midpoint(b), b.midpoint(c), c.midpoint(a), (a + b + c) / 3.0];
    scene.triangles.iter().flat_map(move |triangle| of_triangle(triangle.corners))
}

#[test]
fn large_arcs_are_within_the_tolerance_however_they_are_written() {
    for radius in [0.9, 37.0, 410.0] {
        let [inner, half] = [radius - 0.4, 0.5 * SQRT_2];
        let corners = [
            (radius, 0.0),
            (radius * half, radius * half),
            (0.0, radius),
            (0.0, inner),
            (inner * half, inner * half),
            (inner, 0.0),
        ];
        let list = corners.map(|(x, y)| format!("({x:?},{y:?})")).join(",");
        let arcs = "(IFCARCINDEX((1,2,3)),IFCLINEINDEX((3,4)),IFCARCINDEX((4,5,6)),IFCLINEINDEX((6,1)))";
        let circle = |radius: f64| format!("<IFCCIRCLE({},{radius:?})>", flat_at([0.0; 2]));
        let upright = format!("<IFCAXIS2PLACEMENT3D({},<IFCDIRECTION((0.,-1.,0.))>,$)>", point([0.0; 3]));
        let wall = format!("<IFCRECTANGLEPROFILEDEF(.AREA.,$,{},0.4,2.)>", flat_at([radius - 0.2, 1.0]));
        let axis = format!("<IFCAXIS1PLACEMENT({},<IFCDIRECTION((0.,1.,0.))>)>", point([0.0; 3]));
        for item in [
            extruded(&format!(
                "IFCARBITRARYCLOSEDPROFILEDEF(.AREA.,$,<IFCINDEXEDPOLYCURVE(<IFCCARTESIANPOINTLIST2D(({list}))>,{arcs},.F.)>)"
            )),
            extruded(&format!("IFCARBITRARYPROFILEDEFWITHVOIDS(.AREA.,$,{},({}))", circle(radius), circle(inner))),
            format!("IFCREVOLVEDAREASOLID({wall},{upright},{axis},{:?})", PI / 2.0),
        ] {
            let scene = scene_of(&item, TOLERANCE);
            let on_walls = probes(&scene).filter(|at| at.z > 0.01 && at.z < 1.99 && at.x.abs().min(at.y.abs()) > 1e-6);
            let misses =
                on_walls.map(|at| at.truncate().length()).map(|it| (it - radius).abs().min((it - inner).abs()));
            assert_le!(misses.reduce(f64::max).unwrap(), TOLERANCE, "{item}");
        }
    }
}

#[test]
fn a_z_profile_has_its_upper_flange_on_the_left() {
    let scene = scene_of(&extruded("IFCZSHAPEPROFILEDEF(.AREA.,$,$,0.3,0.1,0.004,0.004,$,$)"), TOLERANCE);
    let tips = Vec::from_iter(probes(&scene).filter(|at| at.x.abs() > 0.05));
    assert!(!tips.is_empty() && tips.iter().all(|at| at.x * at.y < 0.0));
}

#[test]
fn a_pipe_keeps_its_radius_through_sharp_bends() {
    let mut random = fastrand::Rng::with_seed(7);
    for _ in 0..20 {
        let path = [0.0, 3.0, 6.0, 9.0].map(|x| [x, 4.0 * random.f64(), 4.0 * random.f64()]);
        let radius = 0.02 + 0.2 * random.f64();
        let scene = scene_of(&format!("IFCSWEPTDISKSOLID({},{radius:?},$,$,$)", polyline(&path)), TOLERANCE);
        let legs = Vec::from_iter(path.windows(2).map(|leg| [leg[0], leg[1]].map(DVec3::from)));
        for at in probes(&scene).filter(|at| at.x > 0.5 && at.x < 8.5) {
            let misses = legs.iter().map(|&[from, to]| ((at - from).reject_from(to - from).length() - radius).abs());
            assert_le!(misses.fold(f64::MAX, f64::min), TOLERANCE);
        }
    }
}

#[test]
fn the_seam_of_a_mitre_is_within_the_tolerance() {
    let mut random = fastrand::Rng::with_seed(8);
    for _ in 0..20 {
        let radians = 0.3 + 2.2 * random.f64();
        let radius = 0.1 + 0.4 * random.f64();
        let path = [[-5.0, 0.0, 0.0], [0.0; 3], [5.0 * radians.cos(), 5.0 * radians.sin(), 0.0]];
        let scene = scene_of(&format!("IFCSWEPTDISKSOLID({},{radius:?},$,$,$)", polyline(&path)), TOLERANCE);
        for (sine, cosine) in (0..100).map(|step| (f64::from(step) * PI / 50.0).sin_cos()) {
            let on_seam = DVec3::new(-cosine * (radians / 2.0).tan(), cosine, sine) * radius;
            let edges =
                scene.triangles.iter().flat_map(|it| (0..3).map(|at| [it.corners[at], it.corners[(at + 1) % 3]]));
            let gaps = edges.map(|[from, to]| {
                let share = (on_seam - from).dot(to - from) / from.distance_squared(to);
                on_seam.distance(from.lerp(to, share.clamp(0.0, 1.0)))
            });
            assert_le!(gaps.fold(f64::MAX, f64::min), TOLERANCE, "radius {radius}, {radians} radians");
        }
    }
}

#[test]
fn survey_coordinates_within_a_solid_keep_their_millimetres() {
    let [x, y, z] = [398_765.432, 5_901_234.567, 112.3];
    let ring = polyline(&[[x, y], [x + 0.3, y], [x + 0.3, y + 0.3], [x, y + 0.3], [x, y]]);
    let profile = format!("<IFCRECTANGLEPROFILEDEF(.AREA.,$,{},0.3,0.3)>", flat_at([0.15; 2]));
    for item in [
        format!("IFCEXTRUDEDAREASOLID({profile},{},{UP},2.)", at([x, y, z])),
        format!("IFCEXTRUDEDAREASOLID(<IFCARBITRARYCLOSEDPROFILEDEF(.AREA.,$,{ring})>,{},{UP},2.)", at([0.0, 0.0, z])),
        format!("IFCSWEPTDISKSOLID({},0.15,$,$,$)", polyline(&[z, z + 2.0].map(|z| [x + 0.15, y + 0.15, z]))),
        format!(
            "IFCBOOLEANRESULT(.DIFFERENCE.,{},{})",
            block([x, y, z], [0.3, 0.3, 3.0]),
            block([x, y, z + 2.0], [0.3, 0.3, 1.0])
        ),
    ] {
        assert_bounds(&scene_of(&item, TOLERANCE), [[x, y, z], [x + 0.3, y + 0.3, z + 2.0]], 1e-6);
    }
}

/// A random tree of Boolean results of blocks on a grid of 4 by 4 by 4, and the cells that it fills.
fn random_boolean(random: &mut fastrand::Rng, depth: u32, turn: DQuat) -> (String, u64) {
    if depth == 0 || random.u8(..5) == 0 {
        let low = [(); 3].map(|()| random.u32(..3));
        let size = low.map(|low| random.u32(1..=4 - low));
        let is_in =
            |cell: &u32| (0..3).all(|axis| (low[axis]..low[axis] + size[axis]).contains(&(cell >> (2 * axis) & 3)));
        let [origin, z, x] =
            [DVec3::from(low.map(f64::from)), DVec3::Z, DVec3::X].map(|it| point((turn * it).to_array()));
        let [z, x] = [z, x].map(|axis| axis.replace("CARTESIANPOINT", "DIRECTION"));
        let text = format!("IFCBLOCK(<IFCAXIS2PLACEMENT3D({origin},{z},{x})>,{}.,{}.,{}.)", size[0], size[1], size[2]);
        return (text, (0..64).filter(is_in).map(|cell| 1 << cell).sum());
    }
    let [(first, a), (second, b)] = [(); 2].map(|()| random_boolean(random, depth - 1, turn));
    let (operator, cells) = [("UNION", a | b), ("DIFFERENCE", a & !b), ("INTERSECTION", a & b)][random.usize(..5) / 2];
    (format!("IFCBOOLEANRESULT(.{operator}.,<{first}>,<{second}>)"), cells)
}

#[test]
fn booleans_of_flush_blocks_fill_the_cells_that_they_should() {
    for seed in 0..300 {
        let mut random = fastrand::Rng::with_seed(seed);
        let turn = DQuat::from_scaled_axis(DVec3::new(random.f64(), random.f64(), random.f64()) * (seed % 2) as f64);
        let (item, cells) = random_boolean(&mut random, 3, turn);
        if cells != 0 {
            println!("seed {seed}");
            let scene = scene_of(&item, TOLERANCE);
            let has = |cell: u32| cells >> cell & 1 == 1;
            let is_joined =
                |(cell, axis): &(u32, u32)| cell >> (2 * axis) & 3 < 3 && has(*cell) && has(cell + (1 << (2 * axis)));
            let joints = (0..64).flat_map(|cell| (0..3).map(move |axis| (cell, axis))).filter(is_joined).count();
            assert_near(volume(&scene.triangles), cells.count_ones().into(), 1e-6);
            assert_near(scene.area(), f64::from(6 * cells.count_ones()) - 2.0 * joints as f64, 1e-6);
            assert!(is_closed(&scene.triangles));
        }
    }
}

#[test]
fn a_plane_with_bounds_has_their_area() {
    let outline = polyline(&[[0.0, 0.0], [4.0, 0.0], [4.0, 3.0], [0.0, 0.0]]);
    let hole = polyline(&[[2.0, 0.5], [3.0, 0.5], [3.0, 1.5], [2.0, 0.5]]);
    let scene =
        scene_of(&format!("IFCCURVEBOUNDEDPLANE(<IFCPLANE({})>,{outline},({hole}))", at([1.0, 1.0, 5.0])), TOLERANCE);
    assert_near(scene.area(), 5.5, 1e-9);
    assert_bounds(&scene, [[1.0, 1.0, 5.0], [5.0, 4.0, 5.0]], 1e-9);
}

#[test]
fn a_colour_comes_from_the_first_operand_or_the_layer() {
    let style =
        |colour: &str| format!("<IFCSURFACESTYLE($,.BOTH.,(<IFCSURFACESTYLESHADING(<IFCCOLOURRGB($,{colour})>,$)>))>");
    let mut ifc = Ifc::in_metres();
    let [wall, cutter, plain] = [[2.0, 2.0, 2.0], [1.0, 1.0, 3.0], [1.0; 3]].map(|size| ifc.cuboid(size));
    ifc.add(format!("IFCSTYLEDITEM(#{wall},({}),$)", style("0.2,0.4,0.6")));
    ifc.add(format!("IFCSTYLEDITEM(#{cutter},({}),$)", style("1.,0.,0.")));
    let once = ifc.add(format!("IFCBOOLEANRESULT(.DIFFERENCE.,#{wall},#{cutter})"));
    let twice =
        ifc.add(format!("IFCCSGSOLID(<IFCBOOLEANRESULT(.INTERSECTION.,#{once},{})>)", block([0.0; 3], [5.0; 3])));
    ifc.add(format!("IFCPRESENTATIONLAYERWITHSTYLE('L',$,(#{twice},#{plain}),$,.T.,.F.,.F.,({}))", style("0.,1.,0.")));
    ifc.element("IFCWALL", "Cut", [0.0; 3], twice);
    ifc.element("IFCWALL", "Plain", [5.0; 3], plain);
    assert_eq!(colours(&read("a.ifc", ifc.text())), [[51, 102, 153], [0, 255, 0]]);
}

#[test]
fn the_openings_of_an_assembly_cut_the_members_that_they_reach() {
    let mut ifc = Ifc::in_metres();
    let whole = ifc.rooted("IFCWALL", "Facade", "$,$,$,$,$");
    let [panel, hole] = [[1.0, 1.0, 0.1], [0.5, 0.5, 1.0]].map(|size| ifc.cuboid(size));
    for index in 0..40 {
        let member = ifc.product("IFCPLATE", "Panel", [f64::from(index), 0.0, 0.0], panel);
        ifc.rooted("IFCRELAGGREGATES", "", &format!("#{whole},(#{member})"));
        if index % 4 == 0 {
            let opening = ifc.product("IFCOPENINGELEMENT", "Vent", [f64::from(index) + 0.5, 0.0, -0.5], hole);
            ifc.rooted("IFCRELVOIDSELEMENT", "", &format!("#{whole},#{opening}"));
        }
    }
    let scene = read("a.ifc", ifc.text());
    assert_near(volume(&scene.triangles), 0.1 * (40.0 - 10.0 * 0.25), 1e-6);
    assert_warnings(&scene, &[]);
}

#[test]
fn maps_that_place_too_much_or_themselves_are_refused_at_once() {
    let mut ifc = Ifc::in_metres();
    let mut item = ifc.cuboid([2.0, 3.0, 4.0]);
    ifc.element("IFCWALL", "Sound", [0.0; 3], item);
    let mapped = |ifc: &mut Ifc, items: &str| {
        let shape = format!("<IFCSHAPEREPRESENTATION(#{},'Body','MappedRepresentation',({items}))>", ifc.context);
        let target = format!("<IFCCARTESIANTRANSFORMATIONOPERATOR3D($,$,{},$,$)>", point([1.0; 3]));
        ifc.add(format!("IFCMAPPEDITEM(<IFCREPRESENTATIONMAP({},{shape})>,{target})", at([0.0; 3])))
    };
    for _ in 0..40 {
        item = mapped(&mut ifc, &format!("#{item},#{item}"));
    }
    ifc.element("IFCWALL", "Endless", [0.0; 3], item);
    let itself = 999_999;
    let circle = mapped(&mut ifc, &format!("#{itself},#{itself}"));
    ifc.element("IFCWALL", "Circle", [0.0; 3], circle);
    let text = String::from_utf8(ifc.text())
        .unwrap()
        .replace(&format!("(#{itself},#{itself})"), &format!("(#{circle},#{circle})"));
    let scene = read("a.ifc", text);
    assert_boxes(&scene, 1);
    assert_warnings(&scene, &["left out 2 elements"]);
    assert!(["more than 10000000 items", "circle of references"].iter().all(|cause| scene.warnings[0].contains(cause)));
}

#[test]
fn a_shape_that_is_too_large_names_enough_memory() {
    let side = 330;
    let corners = Vec::from_iter((0..side * side).map(|at| format!("({}.,{}.,0.)", at % side, at / side)));
    let cells = (1..side * (side - 1)).filter(|at| at % side != 0);
    let faces =
        Vec::from_iter(cells.map(|at| format!("({at},{0},{1}),({0},{2},{1})", at + 1, at + side, at + side + 1)));
    let item = format!(
        "IFCTRIANGULATEDFACESET(<IFCCARTESIANPOINTLIST3D(({}))>,$,.F.,({}),$)",
        corners.join(","),
        faces.join(",")
    );
    let folder = folder(&[("a.ifc", &file_of(&item))]);
    let import = |memory_bytes| {
        let mut scene = Scene::default();
        let options = options(|it| it.memory_bytes = memory_bytes);
        catwalk_preprocess::import::import(&[folder.path().join("a.ifc")], &options, &mut scene).map(|_| scene)
    };
    let Err(catwalk_preprocess::import::ImportError::Memory { needed_bytes, .. }) = import(24 << 20) else { panic!() };
    assert_eq!(import(needed_bytes).unwrap().triangles.len(), 2 * (side - 1) * (side - 1));
}
