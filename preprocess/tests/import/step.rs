//! STEP, in files that the tests write. Those that need `catwalk-step` run under `make test-step`.

use std::f64::consts::PI;

use catwalk_format::{Scene, Unit};
use glam::DVec3;
use more_asserts::{assert_le, assert_lt};

use crate::support::*;

/// A product: its definition and the representation of its shape.
#[derive(Clone, Copy)]
struct Product([usize; 2]);

struct Step {
    schema: &'static str,
    entities: Vec<String>,
    /// The contexts of products, of their definitions and of shapes.
    contexts: [usize; 3],
    origin: usize,
}

impl Step {
    fn new(schema: &'static str, is_in_inches: bool) -> Self {
        let mut step = Self { schema, entities: Vec::new(), contexts: [0; 3], origin: 0 };
        let application = step.add("APPLICATION_CONTEXT('mechanical design')");
        let mut length = step.add("(LENGTH_UNIT()NAMED_UNIT(*)SI_UNIT(.MILLI.,.METRE.))");
        if is_in_inches {
            let inch = step.add(format!("LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#{length})"));
            let exponents = step.add("DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.)");
            length = step.add(format!("(CONVERSION_BASED_UNIT('INCH',#{inch})LENGTH_UNIT()NAMED_UNIT(#{exponents}))"));
        }
        let angle = step.add("(NAMED_UNIT(*)PLANE_ANGLE_UNIT()SI_UNIT($,.RADIAN.))");
        let solid_angle = step.add("(NAMED_UNIT(*)SI_UNIT($,.STERADIAN.)SOLID_ANGLE_UNIT())");
        step.contexts = [
            step.add(format!("PRODUCT_CONTEXT('',#{application},'mechanical')")),
            step.add(format!("PRODUCT_DEFINITION_CONTEXT('part definition',#{application},'design')")),
            step.add(format!(
                "(GEOMETRIC_REPRESENTATION_CONTEXT(3)GLOBAL_UNIT_ASSIGNED_CONTEXT((#{length},#{angle},#{solid_angle}))\
                 REPRESENTATION_CONTEXT('',''))"
            )),
        ];
        step.origin = step.axes([0.0; 3]);
        step
    }

    fn in_millimetres() -> Self {
        Self::new("AUTOMOTIVE_DESIGN", false)
    }

    fn add(&mut self, entity: impl Into<String>) -> usize {
        self.entities.push(entity.into());
        self.entities.len()
    }

    fn axes(&mut self, [x, y, z]: [f64; 3]) -> usize {
        let point = self.add(format!("CARTESIAN_POINT('',({x:?},{y:?},{z:?}))"));
        let [up, ahead] = ["0.,0.,1.", "1.,0.,0."].map(|way| self.add(format!("DIRECTION('',({way}))")));
        self.add(format!("AXIS2_PLACEMENT_3D('',#{point},#{up},#{ahead})"))
    }

    fn product(&mut self, name: &str, class: &str, items: &str) -> Product {
        let [of_product, of_definition, of_shape] = self.contexts;
        let product = self.add(format!("PRODUCT('{name}','{name}','',(#{of_product}))"));
        let formation = self.add(format!("PRODUCT_DEFINITION_FORMATION('','',#{product})"));
        let definition = self.add(format!("PRODUCT_DEFINITION('design','',#{formation},#{of_definition})"));
        let shape = self.add(format!("PRODUCT_DEFINITION_SHAPE('','',#{definition})"));
        let representation = self.add(format!("{class}('',(#{}{items}),#{of_shape})", self.origin));
        self.add(format!("SHAPE_DEFINITION_REPRESENTATION(#{shape},#{representation})"));
        Product([definition, representation])
    }

    /// A red ball round the origin.
    fn ball(&mut self, name: &str, radius: f64) -> Product {
        let surface = self.add(format!("SPHERICAL_SURFACE('',#{},{radius:?})", self.origin));
        let mut last = self.add(format!("CARTESIAN_POINT('',(0.,0.,{:?}))", -radius));
        let mut wrap = |step: &mut Self, entities: &[&str]| {
            entities.iter().for_each(|entity| last = step.add(entity.replace('@', &format!("#{last}"))));
            last
        };
        let face = format!("ADVANCED_FACE('',(@),#{surface},.T.)");
        let bound = ["VERTEX_POINT('',@)", "VERTEX_LOOP('',@)", "FACE_BOUND('',@,.T.)"];
        wrap(self, &bound);
        let solid = wrap(self, &[&face, "CLOSED_SHELL('',(@))", "MANIFOLD_SOLID_BREP('',@)"]);
        let shown = format!("MECHANICAL_DESIGN_GEOMETRIC_PRESENTATION_REPRESENTATION('',(@),#{})", self.contexts[2]);
        let fill = ["COLOUR_RGB('',0.8,0.2,0.2)", "FILL_AREA_STYLE_COLOUR('',@)", "FILL_AREA_STYLE('',(@))"];
        let side = ["SURFACE_STYLE_FILL_AREA(@)", "SURFACE_SIDE_STYLE('',(@))", "SURFACE_STYLE_USAGE(.BOTH.,@)"];
        let item = ["PRESENTATION_STYLE_ASSIGNMENT((@))", &format!("STYLED_ITEM('',(@),#{solid})"), &shown];
        wrap(self, &[fill, side, item].concat());
        self.product(name, "ADVANCED_BREP_SHAPE_REPRESENTATION", &format!(",#{solid}"))
    }

    fn assembly(&mut self, name: &str, components: &[(Product, [f64; 3])]) -> Product {
        let places = Vec::from_iter(components.iter().map(|&(_, at)| self.axes(at)));
        let items = String::from_iter(places.iter().map(|place| format!(",#{place}")));
        let Product([whole, whole_shape]) = self.product(name, "SHAPE_REPRESENTATION", &items);
        for (&(Product([part, part_shape]), _), place) in components.iter().zip(places) {
            let motion = self.add(format!("ITEM_DEFINED_TRANSFORMATION('','',#{},#{place})", self.origin));
            let relation = self.add(format!(
                "(REPRESENTATION_RELATIONSHIP('','',#{part_shape},#{whole_shape})\
                 REPRESENTATION_RELATIONSHIP_WITH_TRANSFORMATION(#{motion})SHAPE_REPRESENTATION_RELATIONSHIP())"
            ));
            let usage = self.add(format!("NEXT_ASSEMBLY_USAGE_OCCURRENCE('1','NAUO{place}','',#{whole},#{part},$)"));
            let shape = self.add(format!("PRODUCT_DEFINITION_SHAPE('','',#{usage})"));
            self.add(format!("CONTEXT_DEPENDENT_SHAPE_REPRESENTATION(#{relation},#{shape})"));
        }
        Product([whole, whole_shape])
    }

    /// A product whose shape is in another file.
    fn external(&mut self, name: &str, file: &str) -> Product {
        let (product, kind) = (self.product(name, "SHAPE_REPRESENTATION", ""), self.add("DOCUMENT_TYPE('geometry')"));
        let document = self.add(format!("DOCUMENT_FILE('{file}','',$,#{kind},'',$)"));
        self.add(format!("APPLIED_DOCUMENT_REFERENCE(#{document},'',(#{}))", product.0[0]));
        product
    }

    fn text(&self) -> Vec<u8> {
        let data = String::from_iter((1..).zip(&self.entities).map(|(id, entity)| format!("#{id}={entity};\n")));
        let header = format!(
            "FILE_DESCRIPTION((''),'2;1');\nFILE_NAME('','',(''),(''),'','','');\nFILE_SCHEMA(('{}'));",
            self.schema
        );
        format!("ISO-10303-21;\nHEADER;\n{header}\nENDSEC;\nDATA;\n{data}ENDSEC;\nEND-ISO-10303-21;\n").into_bytes()
    }
}

fn one_ball(millimetres: f64) -> Vec<u8> {
    let mut step = Step::in_millimetres();
    step.ball("Ball", millimetres);
    step.text()
}

fn convert(path: &std::path::Path) -> Scene {
    read_path(path, &options(|it| it.memory_bytes = 512 << 20)).unwrap()
}

#[test]
#[ignore = "needs catwalk-step"]
fn an_assembly_keeps_its_names_places_and_colours_in_every_schema_and_unit() {
    for (schema, is_in_inches) in [
        ("CONFIG_CONTROL_DESIGN", true),
        ("AUTOMOTIVE_DESIGN", false),
        ("AP242_MANAGED_MODEL_BASED_3D_ENGINEERING_MIM_LF", false),
    ] {
        let (mut step, metres) = (Step::new(schema, is_in_inches), if is_in_inches { 0.0254 } else { 0.001 });
        let ball = step.ball("Ball", 0.1 / metres);
        let pair = step.assembly("Pair", &[(ball, [0.0; 3]), (ball, [1.0 / metres, 0.0, 0.0])]);
        step.assembly("Skid", &[(pair, [0.0, 0.0, 2.0 / metres])]);
        let files = folder(&[("a.stp", &step.text())]);
        let recording = record(&files.path().join("a.stp"), &options(|it| it.memory_bytes = 512 << 20));
        assert_eq!(paths(&recording.scene), ["Skid > Pair > Ball"; 2], "{schema}");
        assert_eq!((colours(&recording.scene), recording.unit), (vec![[204, 51, 51]], Some(Unit::Metre)));
        assert_bounds(&recording.scene, [[-0.1, -0.1, 1.9], [1.1, 0.1, 2.1]], 0.001);
        assert_near(recording.scene.area(), 2.0 * 4.0 * PI * 0.01, 0.01);
    }
}

#[test]
#[ignore = "needs catwalk-step"]
fn the_default_tolerance_suits_a_bead_and_a_gas_holder() {
    for radius in [0.005, 10.0] {
        let scene = convert(&folder(&[("a.step", &one_ball(radius * 1000.0))]).path().join("a.step"));
        assert_near(scene.area(), 4.0 * PI * radius * radius, 0.01);
        let depths = scene.triangles.iter().map(|it| radius - it.corners.iter().sum::<DVec3>().length() / 3.0);
        // Open CASCADE holds the edges to the tolerance, and the middle of a facet only roughly.
        assert_le!(depths.fold(0.0, f64::max), 2.5 * (radius / 250.0).min(0.002));
        assert_lt!(scene.triangles.len(), 200_000);
    }
}

#[test]
#[ignore = "needs catwalk-step"]
fn an_assembly_places_the_files_that_it_refers_to() {
    let mut step = Step::in_millimetres();
    let [found, lost] = [("Float", "ball.stp"), ("Lid", "lid.stp")].map(|(name, file)| step.external(name, file));
    step.assembly("Skid", &[(found, [1000.0, 0.0, 0.0]), (found, [3000.0, 0.0, 0.0]), (lost, [0.0; 3])]);
    let scene = convert(folder(&[("skid.stp", &step.text()), ("ball.stp", &one_ball(100.0))]).path());
    assert_bounds(&scene, [[0.9, -0.1, -0.1], [3.1, 0.1, 0.1]], 0.001);
    assert_near(scene.area(), 2.0 * 4.0 * PI * 0.01, 0.01);
    assert_warnings(&scene, &["lid.stp"]);
}

#[test]
#[ignore = "needs catwalk-step"]
fn a_file_that_is_cut_short_is_refused() {
    let whole = one_ball(100.0);
    assert_refused("cut.stp", &whole[..whole.len() * 3 / 4], &["cut short"]);
}

#[test]
#[ignore = "needs catwalk-step"]
fn a_conversion_that_outgrows_its_memory_says_how_much_to_give() {
    let starved = options(|it| it.tolerance = 1e-6);
    let message = try_read(&[("fine.stp", &one_ball(10_000.0))], &starved).map(|it| it.triangles.len()).unwrap_err();
    assert!(message.contains("fine.stp") && message.contains("--memory"), "{message}");
}
