//! The scenes of a check: views of one small plant, each with the settings that make one pass matter.

use std::ops::Range;
use std::path::Path;

use anyhow::Result;
use catwalk_datasets::{Dataset, Kind};
use catwalk_engine::{Camera, Colouring, Engine, Error, Metric, PartStyle, Section, Settings, Shading};
use catwalk_format::{Model, PartId, Up};
use catwalk_preprocess::BuildOptions;
use glam::{DVec3, dvec3};

pub const SIZE: [u32; 2] = [480, 270];
/// Small pages give even this small a plant enough nodes for culling to matter.
const TRIANGLES: u64 = 80_000;
const PAGE_TRIANGLES: u32 = 1024;
/// One part in this many is glass, of this opacity.
const GLASS_ONE_IN: PartId = 7;
const GLASS_OPACITY: f32 = 0.4;
/// So many frames are drawn before a turn, in which the engine forgets what is behind the camera.
const FRAMES_BEFORE_TURN: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Eye {
    Outside,
    Aisle,
    /// The first frame after turning round in the aisle.
    Turned,
}

pub struct Scene {
    pub name: &'static str,
    pub shows: &'static str,
    eye: Eye,
    choose: fn(&mut Settings),
}

const fn scene(name: &'static str, shows: &'static str, eye: Eye, choose: fn(&mut Settings)) -> Scene {
    Scene { name, shows, eye, choose }
}

pub static SCENES: [Scene; 13] = [
    scene("surfaces", "Opaque triangles and their light, culled by occlusion queries", Eye::Aisle, |it| {
        it.error_pixels = 0.0
    }),
    scene("faint-strands", "Rails, pipes and gratings that are thinner than a pixel", Eye::Outside, |it| {
        it.error_pixels = 2.0
    }),
    scene("solid-strands", "Wider ones, drawn coarsely", Eye::Aisle, |it| it.error_pixels = 8.0),
    scene("revealed", "Draws that the device switches by its own queries", Eye::Turned, |it| it.error_pixels = 0.0),
    scene("sections", "Two section planes", Eye::Outside, cut),
    scene("caps", "The filled faces and the outlines of a cut", Eye::Outside, |it| {
        it.sections = vec![Section { normal: DVec3::Y, distance: 2.3 }];
        it.caps = true;
    }),
    scene("glass", "Translucent surfaces", Eye::Aisle, |it| it.style = PartStyle::default()),
    scene("ghosts", "Parts that are out of focus", Eye::Aisle, |it| it.style = it.style.clone().with_focus(Vec::new())),
    scene("lines", "The boxes of the nodes", Eye::Outside, |it| it.node_boxes = true),
    scene("overdraw", "Additive blending", Eye::Outside, |it| it.colouring = Colouring::Overdraw),
    scene("samples", "Four samples a pixel", Eye::Aisle, |it| it.samples = Some(4)),
    scene("shading", "Edges and ambient shade", Eye::Aisle, |it| it.shading = Some(Shading::Full)),
    scene("shaded-samples", "Edges that are found for each sample", Eye::Aisle, |it| {
        it.samples = Some(4);
        it.shading = Some(Shading::Full);
    }),
];

fn cut(settings: &mut Settings) {
    let oblique = Section { normal: dvec3(-1.0, 0.1, 0.3), distance: -1.0 };
    settings.sections = vec![Section { normal: DVec3::Y, distance: 8.3 }, oblique];
}

/// A scene as one back end has drawn it.
pub struct Drawn {
    pub rgba: Vec<u8>,
    /// Missing where it depends on the back end.
    pub triangles: Option<u64>,
    pub subpixel_bits: u32,
}

pub struct Plant {
    pub model: Model,
    pub dataset: Dataset,
    glass: Vec<Range<PartId>>,
}

impl Plant {
    pub fn build(file: &Path) -> Result<Self> {
        let dataset = Dataset::new(Kind::OpenPlant, TRIANGLES, 1);
        let mut source = catwalk_format::Scene::default();
        dataset.stream(&mut source)?;
        let is_glass = |part: PartId| part % GLASS_ONE_IN == GLASS_ONE_IN / 2;
        let mut options = BuildOptions::default();
        options.page_triangles = PAGE_TRIANGLES;
        catwalk_preprocess::build(file, &options, &(), |sink, _| {
            for part in &source.parts {
                sink.part(part.clone())?;
            }
            for triangles in source.triangles.chunk_by(|a, b| a.part == b.part) {
                sink.translucent_triangles(triangles, if is_glass(triangles[0].part) { GLASS_OPACITY } else { 1.0 })?;
            }
            anyhow::Ok(Up::Y)
        })?;
        let glass =
            (0..source.parts.len() as PartId).filter(|&part| is_glass(part)).map(|part| part..part + 1).collect();
        Ok(Self { model: Model::open(file)?, dataset, glass })
    }

    /// A scene has no effect but its own, so that a fault shows only where it belongs.
    pub fn settings(&self, scene: &Scene) -> Settings {
        let mut settings = Settings::default();
        settings.size = SIZE;
        // Both back ends then cut the model alike, whatever their queries count.
        settings.metric = Metric::Plain;
        settings.samples = Some(1);
        settings.shading = Some(Shading::Plain);
        settings.style = PartStyle::new(self.glass.clone(), Vec::new());
        (scene.choose)(&mut settings);
        settings
    }

    pub fn draw(&self, scene: &Scene, engine: &mut Engine) -> Result<Drawn, Error> {
        let name = if scene.eye == Eye::Outside { "outside" } else { "aisle" };
        let view = self.dataset.views().into_iter().find(|view| view.name == name);
        let view = view.ok_or_else(|| Error::Setting(format!("the plant has no view named {name}")))?;
        let camera = Camera::new(view.eye, view.target);
        engine.set_settings(self.settings(scene))?;
        engine.settle(&camera)?;
        if scene.eye == Eye::Turned {
            for _ in 0..FRAMES_BEFORE_TURN {
                engine.frame(&Camera::new(view.eye, 2.0 * view.eye - view.target))?;
            }
        }
        let mut stats = engine.frame(&camera)?;
        engine.finish(&mut stats)?;
        Ok(Drawn {
            rgba: engine.read_colour()?,
            triangles: (scene.eye != Eye::Turned).then_some(stats.triangles),
            subpixel_bits: engine.subpixel_bits(),
        })
    }
}
