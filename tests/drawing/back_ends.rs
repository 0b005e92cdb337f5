//! The two back ends draw the same picture in every effect, and the processor's is the same on any number of threads.

use std::num::NonZeroUsize;

use catwalk_datasets::Kind;
use catwalk_engine::{Camera, Colouring, Engine, Metric, PartStyle, Section, Settings, Shading, Tuning};
use catwalk_format::Model;
use glam::{DVec3, dvec3};
use more_asserts::{assert_gt, assert_le};

use crate::common::tracer::wrong_share;
use crate::common::{
    Folder, PROCESSOR, by_snapping, engine_with, frame, generated, options, view_named, vulkan_device,
};

type Effect = (&'static str, fn(&mut Settings));

/// The first is what the others are held against, to show that each changes the picture.
const EFFECTS: [Effect; 12] = [
    ("surfaces, strands and glass", |_| ()),
    ("full detail", |it| it.error_pixels = 0.0),
    ("coarse strands", |it| it.error_pixels = 6.0),
    ("four samples", |it| it.samples = Some(4)),
    ("edges and ambient shade", |it| it.shading = Some(Shading::Full)),
    ("sections", cut),
    ("caps", |it| {
        cut(it);
        it.caps = true;
    }),
    ("ghosts", |it| it.style = PartStyle::default().with_focus((0..99).map(|part| 3 * part..3 * part + 1).collect())),
    ("lines", |it| it.node_boxes = true),
    ("colours by level", |it| it.colouring = Colouring::Level),
    ("overdraw", |it| it.colouring = Colouring::Overdraw),
    ("all at once", |it| {
        cut(it);
        it.caps = true;
        it.samples = Some(4);
        it.shading = Some(Shading::Full);
        it.style = PartStyle::default().with_focus((0..99).map(|part| 3 * part..3 * part + 2).collect());
    }),
];

fn cut(settings: &mut Settings) {
    let oblique = Section { normal: dvec3(-1.0, 0.1, 0.3), distance: -1.0 };
    settings.sections = vec![Section { normal: DVec3::Y, distance: 2.3 }, oblique];
}

/// A plant in which every seventh part is glass, and cameras outside it, above it and within it.
fn plant(folder: &Folder) -> (Model, [Camera; 3]) {
    let (dataset, scene) = generated(Kind::OpenPlant, 80_000);
    let model = folder.build_from(1024, |sink| {
        scene.parts.iter().try_for_each(|part| sink.part(part.clone()).map(drop))?;
        scene.triangles.chunk_by(|a, b| a.part == b.part).try_for_each(|triangles| {
            sink.translucent_triangles(triangles, if triangles[0].part % 7 == 3 { 0.4 } else { 1.0 })
        })
    });
    let [outside, aisle] = ["outside", "aisle"].map(|name| view_named(&dataset, name));
    let mut above = Camera::new(outside.target + dvec3(3.0, 14.0, 5.0), outside.target);
    above.orthographic = true;
    (model, [outside, above, aisle])
}

fn plain(settings: &mut Settings) {
    // So that both cut the model alike, whatever their queries count.
    settings.metric = Metric::Plain;
    settings.samples = Some(1);
    settings.shading = Some(Shading::Plain);
    settings.polishing = true;
}

fn picture(engine: &mut Engine, effect: fn(&mut Settings), camera: &Camera) -> Vec<u8> {
    let mut settings = Settings::default();
    settings.size = [333, 187];
    plain(&mut settings);
    effect(&mut settings);
    engine.set_settings(settings).unwrap();
    engine.settle(camera).unwrap();
    frame(engine, camera);
    engine.read_colour().unwrap()
}

/// The share of the pixels in which some channel differs by more than 16 levels.
fn differing_share(one: &[u8], other: &[u8]) -> f64 {
    let differs = |(a, b): &(&[u8], &[u8])| a.iter().zip(*b).any(|(a, b)| a.abs_diff(*b) > 16);
    one.chunks(4).zip(other.chunks(4)).filter(differs).count() as f64 / (one.len() / 4) as f64
}

#[test]
fn vulkan_and_the_processor_draw_the_same_in_every_effect() {
    let folder = Folder::new();
    let (model, cameras) = plant(&folder);
    let mut engines = [options(PROCESSOR, Tuning::Software), options(&vulkan_device(), Tuning::Software)]
        .map(|options| engine_with(&model, &options, plain));
    let most_differing = by_snapping(0.01, 0.03);
    let mut plain_pictures = Vec::new();
    for (name, effect) in EFFECTS {
        let mut changed = 0f64;
        for (index, camera) in cameras.iter().enumerate() {
            let [on_processor, on_vulkan] = engines.each_mut().map(|engine| picture(engine, effect, camera));
            let differing = differing_share(&on_processor, &on_vulkan);
            println!("{name}, camera {index}: {:.3}%", 100.0 * differing);
            assert_le!(differing, most_differing, "{name}, camera {index}");
            plain_pictures.extend((plain_pictures.len() == index).then(|| on_processor.clone()));
            changed = changed.max(differing_share(&on_processor, &plain_pictures[index]));
        }
        if name != EFFECTS[0].0 {
            assert_gt!(changed, most_differing, "{name} could be missing from one back end");
        }
    }
    for camera in &cameras {
        let [on_processor, on_vulkan] = engines.each_mut().map(|engine| {
            engine.set_settings(engine_settings()).unwrap();
            engine.settle(camera).unwrap();
            frame(engine, camera);
            let depth = engine.read_depth().unwrap();
            while !engine.polish(camera, true).unwrap() {}
            (depth, engine.read_colour().unwrap())
        });
        assert_le!(wrong_share(&on_processor.0, &on_vulkan.0), most_differing, "depth");
        assert_le!(differing_share(&on_processor.1, &on_vulkan.1), most_differing, "polished");
    }
    engines.into_iter().for_each(|engine| engine.close().unwrap());
}

fn engine_settings() -> Settings {
    let mut settings = Settings::default();
    settings.size = crate::common::SIZE;
    plain(&mut settings);
    settings
}

#[test]
fn the_processor_draws_the_same_bits_on_any_number_of_threads_and_without_its_filter() {
    let folder = Folder::new();
    let (model, cameras) = plant(&folder);
    let mut engines = [1, 2, 7].map(|threads| {
        let mut options = options(PROCESSOR, Tuning::Software);
        options.draw_threads = NonZeroUsize::new(threads);
        engine_with(&model, &options, plain)
    });
    for ((name, effect), camera) in EFFECTS.into_iter().zip(cameras.iter().cycle()) {
        let [alone, two, seven] = engines.each_mut().map(|engine| picture(engine, effect, camera));
        assert!(alone == two && alone == seven, "{name}");

        let engine = &mut engines[1];
        let filtered = frame(engine, camera);
        assert!((1..filtered.triangles).contains(&filtered.filtered_triangles), "{name}: {filtered:?}");
        let mut settings = engine.settings().clone();
        settings.triangle_filter = Some(false);
        engine.set_settings(settings).unwrap();
        assert_eq!(frame(engine, camera).filtered_triangles, 0, "{name}");
        assert!(engine.read_colour().unwrap() == two, "{name}, without the filter");
    }
}
