//! RVM, against the areas and volumes of its solids.

use std::f64::consts::{FRAC_PI_2, PI, SQRT_2, TAU};

use catwalk_format::{Scene, Up};
use catwalk_preprocess::import::import;
use glam::{DAffine3, DMat3, DQuat, DVec3, dvec3};

use crate::support::*;

const MILLIMETRES: DAffine3 = DAffine3 { matrix3: DMat3::from_diagonal(DVec3::splat(1e-3)), translation: DVec3::ZERO };

pub struct Rvm(Vec<u8>);

fn floats(values: &[f64]) -> Vec<u8> {
    values.iter().flat_map(|&value| (value as f32).to_be_bytes()).collect()
}

fn word(value: usize) -> Vec<u8> {
    (value as u32).to_be_bytes().to_vec()
}

fn string(text: impl AsRef<[u8]>) -> Vec<u8> {
    let mut bytes = text.as_ref().to_vec();
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    [word(bytes.len() / 4), bytes].concat()
}

impl Rvm {
    pub fn new() -> Self {
        let head = ["a test", "", "today", "nobody", "Unicode UTF-8"].map(string).concat();
        Self(Vec::new()).chunk("HEAD", 2, &head).chunk("MODL", 1, &["P", "/M"].map(string).concat())
    }

    fn chunk(mut self, name: &str, version: usize, body: &[u8]) -> Self {
        self.0.extend(name.bytes().flat_map(|letter| word(letter.into())));
        self.0.extend([&word(self.0.len() + 12 + body.len()), &word(1), &word(version), body].concat());
        self
    }

    pub fn open(self, name: impl AsRef<[u8]>, colour: usize) -> Self {
        self.chunk("CNTB", 2, &[string(name), floats(&[9.0; 3]), word(colour)].concat())
    }

    /// A group of the newer kind, which states its transparency in per cent.
    pub fn open_translucent(self, name: &str, transparency: u8) -> Self {
        self.chunk("CNTB", 3, &[string(name), floats(&[0.0; 3]), word(2), vec![transparency, 0, 0, 0]].concat())
    }

    pub fn close(self) -> Self {
        self.chunk("CNTE", 2, &[])
    }

    fn shape(self, chunk: &str, kind: usize, placement: DAffine3, data: &[u8]) -> Self {
        let transparency = if chunk == "PRIM" { vec![] } else { vec![50, 0, 0, 0] };
        self.chunk(
            chunk,
            1,
            &[&word(kind), &floats(&placement.to_cols_array()), &floats(&[0.0; 6]), &transparency, data].concat(),
        )
    }

    pub fn cuboid(self, chunk: &str) -> Self {
        self.shape(chunk, 2, MILLIMETRES, &floats(&[2000.0, 3000.0, 4000.0]))
    }

    /// A cylinder, a plate with holes and a box, `offset` metres along the x axis.
    pub fn assortment(self, offset: f64) -> Self {
        let placement = DAffine3::from_translation(DVec3::X * offset) * MILLIMETRES;
        let solids = self.shape("PRIM", 8, placement, &floats(&[20.0, 300.0]));
        solids.shape("PRIM", 11, placement, &facets(&plate())).shape("PRIM", 2, placement, &floats(&[90.0; 3]))
    }

    /// A cylinder whose chunk ends before its height.
    pub fn short_cylinder(self) -> Self {
        self.shape("PRIM", 8, MILLIMETRES, &floats(&[20.0]))
    }

    pub fn end(self) -> Vec<u8> {
        self.chunk("END:", 1, &[]).0
    }

    pub fn with_box() -> Vec<u8> {
        Self::new().open("/BOX", 2).cuboid("PRIM").close().end()
    }

    /// One of each kind of primitive.
    pub fn with_everything() -> Vec<u8> {
        let add = |rvm: Self, solid: &Known| rvm.shape("PRIM", solid.0, MILLIMETRES, &floats(solid.1));
        let solids = known_solids().iter().fold(Self::new().open("/ALL", 2), add);
        solids.shape("PRIM", 11, MILLIMETRES, &facets(&plate())).close().end()
    }
}

/// A primitive whose own unit is `placement`'s, with its tolerance in metres.
fn solid(kind: usize, data: &[u8], placement: DAffine3, tolerance: f64) -> Scene {
    let bytes = Rvm::new().open("/A", 2).shape("PRIM", kind, placement, data).close().end();
    try_read(&[("a.rvm", &bytes)], &options(|it| it.tolerance = tolerance)).unwrap()
}

/// A kind, its parameters, its area and its volume.
type Known = (usize, &'static [f64], f64, f64);

fn known_solids() -> Vec<Known> {
    let eccentricity = 0.75f64.sqrt();
    let half_spheroid = 4.0 * PI * (1.0 + 0.25 / eccentricity * eccentricity.atanh());
    vec![
        (1, &[8.0, 8.0, 2.0, 2.0, 0.0, 0.0, 4.0], 68.0 + 100.0, 112.0),
        (1, &[6.0, 6.0, 0.0, 0.0, 0.0, 0.0, 4.0], 36.0 + 60.0, 48.0),
        (1, &[3.0, 2.0, 0.0, 2.0, 1.5, 0.0, 4.0], 6.0 + 8.0 + 10.0 + 12.0, 12.0),
        (2, &[2.0, 3.0, 4.0], 52.0, 24.0),
        (2, &[2.0, 3.0, -4.0], 52.0, 24.0),
        (3, &[2.0, 3.0, 2.0, FRAC_PI_2], 6.0 * 2.5 * FRAC_PI_2 + 4.0, 5.0 * FRAC_PI_2),
        (3, &[0.0, 3.0, 2.0, PI], 9.0 * PI + 6.0 * PI + 12.0, 9.0 * PI),
        (3, &[2.0, 3.0, 2.0, TAU], 15.0 * TAU, 5.0 * TAU),
        (4, &[3.0, 1.0, FRAC_PI_2], 3.0 * FRAC_PI_2 * TAU + TAU, 3.0 * FRAC_PI_2 * PI),
        (4, &[1.0, 1.0, -PI], PI * TAU + TAU, PI * PI),
        (4, &[3.0, 1.0, TAU], 3.0 * TAU * TAU, 3.0 * TAU * PI),
        (5, &[2.0, 1.0], half_spheroid, 8.0 * PI / 3.0),
        (6, &[3.0, 1.0], 10.0 * PI, 14.0 * PI / 3.0),
        (6, &[3.0, 9.0], 90.0 * PI, 162.0 * PI),
        (7, &[4.0, 1.0, 4.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0], 25.0 * PI + 17.0 * PI, 28.0 * PI),
        (7, &[3.0, 0.0, 4.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0], 24.0 * PI, 12.0 * PI),
        (7, &[1.0, 1.0, 4.0, 0.0, 0.0, PI / 4.0, 0.0, 0.0, PI / 4.0], 8.0 * PI + TAU * SQRT_2, 4.0 * PI),
        (8, &[1.0, 4.0], 10.0 * PI, 4.0 * PI),
        (9, &[4.0], 16.0 * PI, 32.0 * PI / 3.0),
    ]
}

#[test]
fn every_solid_is_outward_of_the_right_size_and_closed_but_for_dishes() {
    let mut random = fastrand::Rng::with_seed(5);
    for (kind, values, area, wanted_volume) in known_solids() {
        let rotation = DQuat::from_scaled_axis(dvec3(random.f64(), random.f64(), random.f64()) * 6.0);
        let turned = DAffine3::from_rotation_translation(rotation, dvec3(120.0, 310.0, 29.0));
        let mirror = DAffine3::from_scale(dvec3(1.0, -1.0, 1.0));
        for placement in [DAffine3::IDENTITY, mirror, turned, turned * mirror] {
            let scene = solid(kind, &floats(values), placement, 0.002);
            assert_eq!(is_closed(&scene.triangles), !matches!(kind, 5 | 6), "{kind} {values:?}");
            assert!(scene.triangles.iter().all(|triangle| triangle.area() > 0.0), "{kind} {values:?}");
            assert_near(scene.area(), area, 0.002);
            // From the origin, which lies in the plane of a dish's open rim.
            let cone = |[a, b, c]: [DVec3; 3]| a.dot(b.cross(c)) / 6.0;
            let cones =
                scene.triangles.iter().map(|each| cone(each.corners.map(|corner| corner - placement.translation)));
            assert_near(cones.sum(), wanted_volume, 0.003);
        }
    }
}

#[test]
fn solids_lie_where_the_format_puts_them() {
    let cases: [(usize, &[f64], [f64; 6]); 8] = [
        (1, &[2.0, 2.0, 4.0, 4.0, 2.0, -6.0, 4.0], [-2.0, -5.0, -2.0, 3.0, 4.0, 2.0]),
        (3, &[2.0, 3.0, 2.0, FRAC_PI_2], [0.0, 0.0, -1.0, 3.0, 3.0, 1.0]),
        (4, &[3.0, 1.0, PI], [-4.0, 0.0, -1.0, 4.0, 4.0, 1.0]),
        (5, &[2.0, 1.0], [-2.0, -2.0, 0.0, 2.0, 2.0, 1.0]),
        (6, &[3.0, 9.0], [-5.0, -5.0, 0.0, 5.0, 5.0, 9.0]),
        (7, &[2.0, 1.0, 4.0, 6.0, 0.0, 0.0, 0.0, PI / 4.0, 0.0], [-5.0, -2.0, -2.0, 4.0, 2.0, 3.0]),
        (8, &[1.0, 4.0], [-1.0, -1.0, -2.0, 1.0, 1.0, 2.0]),
        (9, &[4.0], [-2.0, -2.0, -2.0, 2.0, 2.0, 2.0]),
    ];
    for (kind, values, wanted) in cases {
        let [min, max] = bounds(&solid(kind, &floats(values), DAffine3::IDENTITY, 0.002));
        let near = |found: DVec3, wanted| found.abs_diff_eq(DVec3::from_slice(wanted), 0.002);
        assert!(near(min, &wanted[..3]), "kind {kind}: {min} {max}");
        assert!(near(max, &wanted[3..]), "kind {kind}: {min} {max}");
    }
}

#[test]
fn curved_surfaces_use_their_tolerance_and_no_more() {
    type Depth = fn(DVec3) -> f64;
    let cases: [(usize, &[f64], Depth); 3] = [
        (9, &[1000.0], |point| 0.5 - point.length()),
        (8, &[500.0, 900.0], |point| (0.5 - point.truncate().length()).min(0.45 - point.z.abs())),
        (4, &[900.0, 300.0, TAU], |point| 0.3 - (point.truncate().length() - 0.9).hypot(point.z)),
    ];
    for (kind, values, depth) in cases {
        for tolerance in [0.01, 0.002, 0.0005] {
            let scene = solid(kind, &floats(values), MILLIMETRES, tolerance);
            let samples = |[a, b, c]: [DVec3; 3]| [a.midpoint(b), b.midpoint(c), c.midpoint(a), (a + b + c) / 3.0];
            let points = scene.triangles.iter().flat_map(|triangle| samples(triangle.corners));
            let worst = points.map(|point| depth(point).abs()).fold(0.0, f64::max);
            assert!((0.4 * tolerance..=tolerance).contains(&worst), "kind {kind}: {worst} of {tolerance}");
        }
    }
    assert_warnings(&solid(8, &floats(&[1e9, 1.0]), MILLIMETRES, 0.002), &["could not meet the tolerance on 1"]);
}

/// A polygon's normal and its contours.
type Facet = (DVec3, Vec<Vec<DVec3>>);

fn facets(polygons: &[Facet]) -> Vec<u8> {
    let mut bytes = word(polygons.len());
    for (normal, contours) in polygons {
        bytes.extend(word(contours.len()));
        for contour in contours {
            bytes.extend(word(contour.len()));
            bytes.extend(contour.iter().flat_map(|corner| floats(&[corner.to_array(), normal.to_array()].concat())));
        }
    }
    bytes
}

/// A plate of 10 by 10 by 1 with two holes, and a pillar in one of them. Corners run the same way on both sides.
fn plate() -> Vec<Facet> {
    // The centre, the half width, and whether it is solid inside.
    let squares = [(-2.0, 2.0, false), (0.0, 5.0, true), (-2.0, 1.0, true), (3.0, 1.0, false)];
    let directions = [(-1.0, -1.0), (0.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)];
    let ring = |(centre, half, _): (f64, f64, bool), z| {
        directions.map(|(x, y)| dvec3(centre + x * half, centre / 2.0 + y * half, z))
    };
    let side = |normal, z| (normal, squares.iter().map(|&square| ring(square, z).to_vec()).collect());
    let mut polygons = vec![side(DVec3::Z, 1.0), side(-DVec3::Z, 0.0)];
    for square in squares {
        let (low, high) = (ring(square, 0.0), ring(square, 1.0));
        for (from, to) in (0..5).map(|at| (at, (at + 1) % 5)) {
            let normal = (low[to] - low[from]).cross(DVec3::Z) * if square.2 { 1.0 } else { -1.0 };
            polygons.push((normal, vec![vec![low[from], low[to], high[to], high[from]]]));
        }
    }
    polygons
}

#[test]
fn facet_groups_have_holes_and_face_as_their_normals_say() {
    let scene = solid(11, &facets(&plate()), DAffine3::IDENTITY, 0.002);
    assert_near(scene.area(), 2.0 * 84.0 + 40.0 + 16.0 + 8.0 + 8.0, 1e-9);
    assert_near(volume(&scene.triangles), 84.0, 1e-9);
    assert!(is_closed(&scene.triangles));
}

#[test]
fn groups_are_parts_with_colours_and_attributes() {
    let newer_group = [string("/V-2"), floats(&[0.0; 3]), word(300), vec![40, 0, 0, 0]].concat();
    let rvm = Rvm::new().open("/SITE", 7).open("/EMPTY", 1).close().open("/Kühler", 2).cuboid("PRIM").close();
    let rvm = rvm.chunk("CNTB", 3, &newer_group).cuboid("PRIM").close().open("/V-3", 0).cuboid("PRIM").close().close();
    let bytes = rvm.chunk("COLR", 1, &[word(300), vec![1, 2, 3, 0]].concat()).end();
    let dump = "\u{feff}CADC_Attributes_File v1.0 , start: NEW , end: END , name_end: := , sep: &end&\r\n\
        NEW /SITE\r\n  Type:= 'SITE'\r\n  NEW /V-2\r\n    End:= 2 &end& :Note:= '#3 a:=b'\r\n    Dir:= C:\\\r\n  END\r\n\
        NEW /Kühler\r\n    Size:= 'Ø50'\r\n  END\r\nEND\r\n";
    let legacy = encoding_rs::WINDOWS_1252.encode(&dump[3..]).0.into_owned();
    for (name, dump) in [("a.txt", dump.as_bytes().to_vec()), ("A.ATT", utf16(dump, false)), ("a.att", legacy)] {
        let folder = folder(&[("a.rvm", &bytes), (name, &dump)]);
        let mut scene = Scene::default();
        assert_eq!(import(&[folder.path().join("a.rvm")], &options(|_| {}), &mut scene).unwrap().up, Up::Z);
        assert_boxes(&scene, 3);
        assert_eq!(paths(&scene), ["/SITE > /Kühler", "/SITE > /V-2", "/SITE > /V-3"]);
        assert_eq!([0, 12, 24].map(|at| scene.triangles[at].colour), [[204, 0, 0], [1, 2, 3], [0, 0, 204]]);
        let attributes =
            scene.parts.iter().map(|part| part.attributes.iter().map(|(key, value)| format!("{key}={value};")));
        let wanted = ["Type=SITE;", "Size=Ø50;", "End=2;:Note=#3 a:=b;Dir=C:\\;", ""];
        assert_eq!(attributes.map(String::from_iter).collect::<Vec<_>>(), wanted);
    }
    assert_warnings(&read_first(&[("a.rvm", &Rvm::with_box()), ("a.txt", b"Exported on Monday")]), &[]);
}

#[test]
fn what_an_rvm_loses_is_counted() {
    let rvm = Rvm::new().open("/A", 999).cuboid("OBST").cuboid("INSU").chunk("ODDS", 1, &[7; 12]).cuboid("PRIM");
    let rvm = rvm.shape("PRIM", 10, MILLIMETRES, &floats(&[0.0, 1.0])).shape("PRIM", 12, MILLIMETRES, &[]);
    let bytes = rvm.close().close().end();
    let scene = read("a.rvm", &bytes);
    assert_boxes(&scene, 1);
    assert_warnings(&scene, &["2 insulation", "\"ODDS\"", "1 line", "kind 12", "1 stray closing", "number 999"]);
    assert_boxes(&try_read(&[("a.rvm", &bytes)], &options(|it| it.volumes = true)).unwrap(), 3);
}

#[test]
fn a_broken_rvm_is_refused_with_the_offset() {
    let start = Rvm::new().open("/A", 1);
    let offset = format!("byte {}", start.0.len());
    assert_refused("a.rvm", &start.0, &[&offset, "inside a group"]);
    assert_refused("a.rvm", start.shape("PRIM", 11, MILLIMETRES, &[255; 12]).close().end(), &[&offset, "too short"]);
}
