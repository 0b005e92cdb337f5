//! The triangle filter must not change the picture. The plain pipeline is its oracle.

use catwalk_datasets::Kind;
use catwalk_engine::{Camera, Engine, Metric, Section, Settings, Tuning};
use catwalk_format::{Model, Part, Scene, SourceTriangle};
use fastrand::Rng;
use glam::DVec3;
use more_asserts::{assert_gt, assert_le, assert_lt};

use crate::common::{Folder, by_snapping, engine_tuned, frame, generated, tuning, view_named};

/// With the filter and without. At full detail both draw the same triangles from every camera.
fn pair(model: &Model, tuning: Tuning, choose: impl Fn(&mut Settings)) -> [Engine; 2] {
    [true, false].map(|filters| {
        engine_tuned(model, tuning, |settings| {
            (settings.error_pixels, settings.metric, settings.triangle_filter) = (0.0, Metric::Plain, Some(filters));
            // The filter tests the centres of pixels, so it is not used with more samples.
            settings.samples = Some(1);
            choose(settings);
        })
    })
}

fn assert_same_depths(engines: &mut [Engine; 2], what: &str) {
    let [filtered, plain] = engines.each_mut().map(|engine| engine.read_depth().unwrap());
    let differing = filtered.iter().zip(&plain).filter(|(filtered, plain)| filtered != plain).count();
    assert_eq!(differing, 0, "{what}");
}

/// Plays the cameras once everything that they need is resident, and returns the share of triangles filtered.
fn play(engines: &mut [Engine; 2], cameras: &[Camera]) -> f64 {
    engines.iter_mut().for_each(|engine| cameras.iter().for_each(|camera| engine.settle(camera).unwrap()));
    let (mut filtered, mut all) = (0, 0);
    for camera in cameras {
        let [with, without] = engines.each_mut().map(|engine| frame(engine, camera));
        assert_same_depths(engines, &format!("{camera:?}"));
        assert_le!(with.filtered_triangles, with.triangles);
        assert_eq!(without.filtered_triangles, 0);
        (filtered, all) = (filtered + with.filtered_triangles, all + with.triangles);
    }
    filtered as f64 / all as f64
}

/// Each camera, and three small steps on from it.
fn drifting(cameras: impl IntoIterator<Item = Camera>) -> Vec<Camera> {
    let step = |mut camera: Camera, number: u8| {
        camera.eye += (camera.target - camera.eye + DVec3::Z) * 0.01 * f64::from(number);
        camera
    };
    cameras.into_iter().flat_map(|camera| (0..4).map(move |number| step(camera, number))).collect()
}

#[test]
fn a_plant_looks_the_same_in_motion_and_after_jumps_with_most_triangles_filtered() {
    let (folder, (dataset, scene)) = (Folder::new(), generated(Kind::Plant, 60_000));
    let mut engines = pair(&folder.build(&scene, 2048), tuning(), |_| ());
    let cameras = drifting(["aisle", "outside", "bay"].map(|name| view_named(&dataset, name)));
    assert_gt!(play(&mut engines, &cameras), by_snapping(0.68, 0.6));
    for (camera, what) in [(cameras[11], "a replay"), (cameras[0], "a look from elsewhere")] {
        engines.iter_mut().for_each(|engine| engine.redraw_from(&camera).unwrap());
        assert_same_depths(&mut engines, what);
    }

    for engine in &mut engines {
        let mut settings = engine.settings().clone();
        (settings.size, settings.sections) = ([203, 117], vec![Section { normal: DVec3::Y, distance: 9.0 }]);
        engine.set_settings(settings).unwrap();
    }
    assert_gt!(play(&mut engines, &cameras), by_snapping(0.65, 0.56));
    engines.into_iter().for_each(|engine| engine.close().unwrap());
}

/// Specks, needles and sheets, in no order, many of which pass the eye.
fn random_triangles(random: &mut Rng) -> Scene {
    let triangle = |_| {
        let [first, second] = [(); 2].map(|()| (random.f64().powi(3) * 9.0 - 5.0).exp2());
        let corner = point(random) * 8.0;
        let corners = [corner, corner + point(random) * first, corner + point(random) * second];
        SourceTriangle { corners, part: 0, colour: [200; 3] }
    };
    Scene { parts: vec![Part::new("all", None)], triangles: (0..6000).map(triangle).collect(), warnings: Vec::new() }
}

fn point(random: &mut Rng) -> DVec3 {
    DVec3::new(random.f64(), random.f64(), random.f64()) * 2.0 - 1.0
}

#[test]
fn no_triangle_of_any_shape_is_lost_from_any_camera() {
    for seed in 0..3 {
        let (folder, random) = (Folder::new(), &mut Rng::with_seed(seed));
        let size = [random.u32(90..300), random.u32(90..300)];
        let mut engines =
            pair(&folder.build(&random_triangles(random), 4096), tuning(), |settings| settings.size = size);
        let cameras = drifting((0..8).map(|index| {
            let mut camera = Camera::new(point(random) * 9.0, point(random) * 4.0);
            (camera.fov_degrees, camera.orthographic) = (5.0 + random.f64() * 140.0, index % 4 == 3);
            camera
        }));
        assert_gt!(play(&mut engines, &cameras), 0.67);
        engines.into_iter().for_each(|engine| engine.close().unwrap());
    }
}

#[test]
fn meshes_that_overflow_the_filters_lists_are_drawn_unfiltered() {
    let (folder, (dataset, scene)) = (Folder::new(), generated(Kind::Plant, 120_000));
    let (model, cameras) = (folder.build(&scene, 2048), drifting([view_named(&dataset, "outside")]));
    // These sizes are for a budget that holds no effects and one frame's buffers.
    let [roomy, tight] = [64 << 20, 11 << 20].map(|bytes| {
        play(&mut pair(&model, Tuning::Software, |settings| settings.gpu_budget_bytes = Some(bytes)), &cameras)
    });
    assert_gt!(tight, by_snapping(0.35, 0.3));
    assert_lt!(tight, 0.55 * roomy);
}
