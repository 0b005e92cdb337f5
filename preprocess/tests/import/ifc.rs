//! IFC, in files that the tests write.

use std::f64::consts::PI;

use catwalk_format::Unit;
use more_asserts::{assert_gt, assert_le};

use crate::files::{gzip, zip};
use crate::support::*;

pub const MILLIMETRES: &str = "IFCSIUNIT(*,.LENGTHUNIT.,.MILLI.,.METRE.)";
pub const METRES: &str = "IFCSIUNIT(*,.LENGTHUNIT.,$,.METRE.)";

/// A file with one storey, to which elements are added.
pub struct Ifc {
    schema: &'static str,
    entities: Vec<String>,
    pub context: usize,
    pub storey: usize,
}

impl Ifc {
    pub fn new(schema: &'static str, unit: impl FnOnce(&mut Self) -> usize) -> Self {
        let mut ifc = Self { schema, entities: Vec::new(), context: 0, storey: 0 };
        let (unit, origin) = (unit(&mut ifc), ifc.axes([0.0; 3]));
        let units = ifc.add(format!("IFCUNITASSIGNMENT((#{unit}))"));
        ifc.context = ifc.add(format!("IFCGEOMETRICREPRESENTATIONCONTEXT($,'Model',3,1.E-5,#{origin},$)"));
        ifc.storey = ifc.rooted("IFCPROJECT", "Project", &format!("$,$,$,(#{}),#{units}", ifc.context));
        for (class, name, more) in
            [("IFCSITE", "Site", 5), ("IFCBUILDING", "Hall", 3), ("IFCBUILDINGSTOREY", "Level 1", 1)]
        {
            let place = ifc.rooted(class, name, &format!("$,$,$,$,.ELEMENT.{}", ",$".repeat(more)));
            ifc.rooted("IFCRELAGGREGATES", "", &format!("#{},(#{place})", ifc.storey));
            ifc.storey = place;
        }
        ifc
    }

    pub fn in_metres() -> Self {
        Self::new("IFC4", |ifc| ifc.add(METRES))
    }

    /// A wall of 2 by 3 by 4 metres.
    pub fn with_box() -> Vec<u8> {
        let mut ifc = Self::in_metres();
        let solid = ifc.cuboid([2.0, 3.0, 4.0]);
        ifc.element("IFCWALL", "Wall", [0.0; 3], solid);
        ifc.text()
    }

    /// What stands in angle brackets becomes an entity of its own, and a reference to that.
    pub fn add(&mut self, entity: impl Into<String>) -> usize {
        let mut text = entity.into();
        while let Some(end) = text.find('>') {
            let start = text[..end].rfind('<').unwrap();
            let inner = self.add(&text[start + 1..end]);
            text.replace_range(start..=end, &format!("#{inner}"));
        }
        self.entities.push(text);
        self.entities.len()
    }

    pub fn global_id(number: usize) -> String {
        format!("{number:022}")
    }

    pub fn rooted(&mut self, class: &str, name: &str, rest: &str) -> usize {
        self.add(format!("{class}('{}',$,'{name}',$,{rest})", Self::global_id(self.entities.len() + 1)))
    }

    pub fn axes(&mut self, [x, y, z]: [f64; 3]) -> usize {
        let point = self.add(format!("IFCCARTESIANPOINT(({x:?},{y:?},{z:?}))"));
        self.add(format!("IFCAXIS2PLACEMENT3D(#{point},$,$)"))
    }

    pub fn extruded(&mut self, class: &str, sizes: &str, height: f64) -> usize {
        let centre = self.add("IFCCARTESIANPOINT((0.,0.))");
        let place = self.add(format!("IFCAXIS2PLACEMENT2D(#{centre},$)"));
        let profile = self.add(format!("{class}(.AREA.,$,#{place},{sizes})"));
        let (axes, up) = (self.axes([0.0; 3]), self.add("IFCDIRECTION((0.,0.,1.))"));
        self.add(format!("IFCEXTRUDEDAREASOLID(#{profile},#{axes},#{up},{height:?})"))
    }

    /// It stands on its origin.
    pub fn cuboid(&mut self, [x, y, z]: [f64; 3]) -> usize {
        self.extruded("IFCRECTANGLEPROFILEDEF", &format!("{x:?},{y:?}"), z)
    }

    pub fn product(&mut self, class: &str, name: &str, at: [f64; 3], solid: usize) -> usize {
        let axes = self.axes(at);
        let place = self.add(format!("IFCLOCALPLACEMENT($,#{axes})"));
        let body = self.add(format!("IFCSHAPEREPRESENTATION(#{},'Body','SweptSolid',(#{solid}))", self.context));
        let shape = self.add(format!("IFCPRODUCTDEFINITIONSHAPE($,$,(#{body}))"));
        let more = match (class, self.schema) {
            ("IFCSPACE", _) => 4,
            (_, "IFC2X3") => 1,
            _ => 2,
        };
        self.rooted(class, name, &format!("$,#{place},#{shape}{}", ",$".repeat(more)))
    }

    pub fn element(&mut self, class: &str, name: &str, at: [f64; 3], solid: usize) -> usize {
        let element = self.product(class, name, at, solid);
        self.rooted("IFCRELCONTAINEDINSPATIALSTRUCTURE", "", &format!("(#{element}),#{}", self.storey));
        element
    }

    pub fn properties(&mut self, set: &str, values: &[(&str, &str)]) -> usize {
        let mut single =
            |(name, value): &(&str, &str)| self.add(format!("IFCPROPERTYSINGLEVALUE('{name}',$,{value},$)"));
        let list = Vec::from_iter(values.iter().map(|value| format!("#{}", single(value)))).join(",");
        self.rooted("IFCPROPERTYSET", set, &format!("({list})"))
    }

    pub fn text(&self) -> Vec<u8> {
        let data = String::from_iter((1..).zip(&self.entities).map(|(id, entity)| format!("#{id}={entity};\n")));
        let header = format!(
            "FILE_DESCRIPTION((''),'2;1');\nFILE_NAME('','',(''),(''),'','','');\nFILE_SCHEMA(('{}'));",
            self.schema
        );
        format!("ISO-10303-21;\nHEADER;\n{header}\nENDSEC;\nDATA;\n{data}ENDSEC;\nEND-ISO-10303-21;\n").into_bytes()
    }
}

#[test]
fn every_schema_and_unit_gives_metres_in_the_spatial_tree() {
    let feet = |ifc: &mut Ifc| {
        let (metre, length) = (ifc.add(METRES), ifc.add("IFCDIMENSIONALEXPONENTS(1,0,0,0,0,0,0)"));
        let foot = ifc.add(format!("IFCMEASUREWITHUNIT(IFCLENGTHMEASURE(0.3048),#{metre})"));
        ifc.add(format!("IFCCONVERSIONBASEDUNIT(#{length},.LENGTHUNIT.,'FOOT',#{foot})"))
    };
    for (mut ifc, metres) in [
        (Ifc::new("IFC2X3", |ifc| ifc.add(MILLIMETRES)), 0.001),
        (Ifc::new("IFC4", feet), 0.3048),
        (Ifc::new("IFC4X3_ADD2", |ifc| ifc.add(METRES)), 1.0),
    ] {
        let solid = ifc.cuboid([2.0, 3.0, 4.0].map(|side| side / metres));
        ifc.element("IFCWALL", "Wall", [10.0, 20.0, 30.0].map(|at| at / metres), solid);
        let text = ifc.text();
        for (name, bytes) in
            [("a.ifc", text.clone()), ("a.ifc.gz", gzip(&text)), ("a.ifczip", zip(&[("a.ifc", &text)]))]
        {
            let recording = record_first(&[(name, &bytes)]);
            assert_boxes(&recording.scene, 1);
            assert_bounds(&recording.scene, [[9.0, 18.5, 30.0], [11.0, 21.5, 34.0]], 1e-5);
            assert_eq!(paths(&recording.scene), ["Site > Hall > Level 1 > Wall"], "{name}");
            assert_eq!(recording.unit, Some(Unit::Metre));
            assert_warnings(&recording.scene, &[]);
        }
    }
}

#[test]
fn an_element_has_its_own_properties_and_those_of_its_type() {
    let mut ifc = Ifc::in_metres();
    let solid = ifc.cuboid([2.0, 3.0, 4.0]);
    // An apostrophe is doubled, and \X2\ starts UTF-16.
    let wall = ifc.element("IFCWALL", r"Ann''s \X2\6CF5\X0\; wall", [0.0; 3], solid);
    let of_type = ifc.properties("Common", &[("Rating", "IFCLABEL('R30')"), ("IsExternal", "IFCBOOLEAN(.T.)")]);
    let kind = ifc.rooted("IFCWALLTYPE", "Brick", &format!("$,(#{of_type}),$,$,$,.STANDARD."));
    ifc.rooted("IFCRELDEFINESBYTYPE", "", &format!("(#{wall}),#{kind}"));
    let own = ifc.properties("Common", &[("Rating", "IFCLABEL('R90')"), ("Load", "IFCREAL(2.5E1)")]);
    let height = ifc.add("IFCQUANTITYLENGTH('Height',$,$,4.,$)");
    let quantities = ifc.rooted("IFCELEMENTQUANTITY", "Sizes", &format!("$,(#{height})"));
    for set in [own, quantities] {
        ifc.rooted("IFCRELDEFINESBYPROPERTIES", "", &format!("(#{wall}),#{set}"));
    }
    let scene = read("a.ifc", ifc.text());
    for (key, value) in [
        ("GlobalId", &*Ifc::global_id(wall)),
        ("Class", "IfcWall"),
        ("Type", "Brick"),
        ("Common.Rating", "R90"),
        ("Common.IsExternal", "true"),
        ("Common.Load", "25"),
        ("Sizes.Height", "4"),
    ] {
        assert_eq!(attribute(&scene, "Ann's 泵; wall", key), Some(value), "{key}");
    }
}

#[test]
fn a_style_gives_colour_and_opacity() {
    let mut ifc = Ifc::in_metres();
    let solid = ifc.cuboid([2.0, 3.0, 4.0]);
    let colour = ifc.add("IFCCOLOURRGB($,0.8,0.2,0.2)");
    let shading = ifc.add(format!("IFCSURFACESTYLERENDERING(#{colour},0.75,$,$,$,$,$,$,.FLAT.)"));
    let style = ifc.add(format!("IFCSURFACESTYLE('Glass',.BOTH.,(#{shading}))"));
    ifc.add(format!("IFCSTYLEDITEM(#{solid},(#{style}),$)"));
    ifc.element("IFCPLATE", "Pane", [0.0; 3], solid);
    let recording = record_first(&[("a.ifc", &ifc.text())]);
    assert_eq!((colours(&recording.scene), opacities(&recording)), (vec![[204, 51, 51]], vec![25]));
}

#[test]
fn openings_are_cut_and_spaces_come_only_when_asked_for() {
    let mut ifc = Ifc::in_metres();
    let [slab, hole, room] = [[4.0, 4.0, 0.5], [1.0, 2.0, 2.5], [2.0, 3.0, 4.0]].map(|size| ifc.cuboid(size));
    let slab = ifc.element("IFCSLAB", "Floor", [0.0; 3], slab);
    let hole = ifc.product("IFCOPENINGELEMENT", "Hatch", [0.5, 0.0, -1.0], hole);
    ifc.rooted("IFCRELVOIDSELEMENT", "", &format!("#{slab},#{hole}"));
    let room = ifc.product("IFCSPACE", "Room", [0.0, 0.0, 1.0], room);
    ifc.rooted("IFCRELAGGREGATES", "", &format!("#{},(#{room})", ifc.storey));

    let floor_area = 2.0 * (16.0 - 2.0) + 0.5 * (16.0 + 6.0);
    let scene = read("a.ifc", ifc.text());
    assert_near(scene.area(), floor_area, 1e-5);
    assert_near(volume(&scene.triangles), 7.0, 1e-5);
    assert_warnings(&scene, &["1 space; --volumes"]);
    let with_volumes = try_read(&[("a.ifc", &ifc.text())], &options(|it| it.volumes = true)).unwrap();
    assert_near(with_volumes.area(), floor_area + 52.0, 1e-5);
}

#[test]
fn a_large_tank_is_as_round_as_the_tolerance_asks() {
    let mut ifc = Ifc::in_metres();
    let solid = ifc.extruded("IFCCIRCLEPROFILEDEF", "20.", 10.0);
    ifc.element("IFCTANK", "Tank", [0.0; 3], solid);
    for tolerance in [0.002, 0.02] {
        let scene = try_read(&[("a.ifc", &ifc.text())], &options(|it| it.tolerance = tolerance)).unwrap();
        assert_near(scene.area(), 2.0 * PI * 20.0 * (20.0 + 10.0), 0.002);
        let walls = scene.triangles.iter().map(|it| it.corners).filter(|[a, b, c]| a.z != b.z || a.z != c.z);
        let sags = walls.flat_map(|[a, b, c]| [a + b, b + c, c + a]).map(|sum| 20.0 - sum.truncate().length() / 2.0);
        let sag = sags.fold(0.0, f64::max);
        assert_le!(sag, tolerance);
        assert_gt!(sag, tolerance / 4.0);
    }
}

#[test]
fn a_bolt_at_survey_coordinates_keeps_its_size() {
    let mut ifc = Ifc::in_metres();
    let solid = ifc.cuboid([0.002, 0.003, 0.004]);
    ifc.element("IFCMEMBER", "Bolt", [512_000.0, 6_712_000.0, 40.0], solid);
    assert_near(read("a.ifc", ifc.text()).area(), 52e-6, 1e-4);
}

#[test]
fn an_element_that_fails_is_named_and_the_others_are_kept() {
    let mut ifc = Ifc::in_metres();
    let solid = ifc.cuboid([2.0, 3.0, 4.0]);
    ifc.element("IFCWALL", "Sound", [0.0; 3], solid);
    ifc.element("IFCBEAM", "Broken", [0.0; 3], 9999);
    let scene = read("a.ifc", ifc.text());
    assert_boxes(&scene, 1);
    assert_warnings(&scene, &["1 element whose shape could not be made"]);
    assert!(
        ["IfcBeam \"Broken\"", "#9999"].iter().all(|word| scene.warnings[0].contains(word)),
        "{:?}",
        scene.warnings
    );
}

#[test]
fn a_file_that_is_cut_short_is_refused() {
    let whole = Ifc::with_box();
    // Once its data has ended nothing is lost, and the file is read with a warning.
    let data_end = whole.windows(6).rposition(|word| word == b"ENDSEC").unwrap();
    assert_warnings(&read("cut.ifc", &whole[..data_end + 7]), &["no closing mark"]);
    for length in (whole.len() / 4..data_end).step_by(7) {
        assert_refused("cut.ifc", &whole[..length], &["cut short"]);
    }
}

#[test]
fn a_statement_that_is_no_entity_is_reported() {
    let text = String::from_utf8(Ifc::with_box()).unwrap();
    let data_end = text.rfind("ENDSEC").unwrap();
    let damaged = format!("{}9000=IFCSLAB('a');;\n{}", &text[..data_end], &text[data_end..]);
    assert_warnings(
        &read("a.ifc", damaged),
        &[&format!("1 statement among the data that did not start as an entity does (byte {data_end})")],
    );
}

#[test]
fn a_file_of_several_batches_loses_no_element() {
    let mut ifc = Ifc::in_metres();
    let count = 2000;
    for index in 0..count {
        let solid = ifc.cuboid([2.0, 3.0, 4.0]);
        ifc.element("IFCCOLUMN", &format!("C{index}"), [5.0 * index as f64, 0.0, 0.0], solid);
    }
    // With the least memory, a batch holds about 700 boxes.
    let scene = read("a.ifc", ifc.text());
    assert_boxes(&scene, count);
    assert_eq!(scene.parts.len(), count + 3);
}

#[test]
fn the_model_is_the_same_on_any_number_of_threads() {
    let mut ifc = Ifc::in_metres();
    let shared = ifc.cuboid([0.3, 0.3, 2.0]);
    for index in 0..150 {
        let size = 1.0 + f64::from(index) / 100.0;
        let at = [f64::from(index % 15) * 5.0, f64::from(index / 15) * 5.0, 0.0];
        // Quick elements and slow ones take turns, so that they finish out of order.
        let (class, solid) = match index % 3 {
            0 => ("IFCCOLUMN", shared),
            1 => ("IFCPIPESEGMENT", ifc.extruded("IFCCIRCLEPROFILEDEF", &format!("{:?}", size / 4.0), 3.0)),
            _ => ("IFCWALL", ifc.cuboid([size + 1.0, 0.3, 3.0])),
        };
        let element = ifc.element(class, &format!("Element {index}"), at, solid);
        if class == "IFCWALL" {
            let hole = ifc.cuboid([1.0, 1.0, size]);
            let opening = ifc.product("IFCOPENINGELEMENT", "Door", at, hole);
            ifc.rooted("IFCRELVOIDSELEMENT", "", &format!("#{element},#{opening}"));
        }
    }
    let folder = tempfile::tempdir().unwrap();
    let input = folder.path().join("hall.ifc");
    std::fs::write(&input, ifc.text()).unwrap();

    let (on_one, _) = crate::slices::build(&input, 1).unwrap();
    let header = catwalk_format::Model::open(&input.with_extension("hlod")).unwrap().header().clone();
    assert_eq!(header.parts, 3 + 150);
    assert_gt!(header.source_triangles, 150 * 12);
    for threads in [2, 3, 7] {
        assert!(crate::slices::build(&input, threads).unwrap().0 == on_one, "the bytes differ on {threads} threads");
    }
}
