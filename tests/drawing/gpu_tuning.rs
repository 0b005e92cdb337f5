//! What a GPU would run: frames in flight, draws that the device switches, multisampling and shading.

use catwalk_datasets::Kind;
use catwalk_engine::{Camera, Culling, Engine, Settings, Shading, Tuning};
use catwalk_format::{Part, Scene, SourceTriangle};
use glam::{DVec3, dvec3};
use more_asserts::{assert_gt, assert_le, assert_lt};

use crate::common::tracer::differing_share;
use crate::common::{Folder, SIZE, device, engine_with, generated, options, settled, view_named, vulkan_device};

#[test]
fn frames_in_flight_never_wait_and_lose_no_pixel_while_the_camera_turns_and_runs() {
    let (folder, (dataset, scene)) = (Folder::new(), generated(Kind::Plant, 100_000));
    let (model, start) = (folder.build(&scene, 256), view_named(&dataset, "aisle"));
    // With one sample a pixel, the depth that is read is the one that the frame itself drew.
    let with_all_resident = |culling| {
        let mut engine = engine_with(&model, &options(&vulkan_device(), Tuning::Gpu), |it| {
            (it.error_pixels, it.culling, it.samples, it.shading) = (0.0, Culling::None, Some(1), Some(Shading::Plain))
        });
        engine.settle(&start).unwrap();
        let mut settings = engine.settings().clone();
        settings.culling = culling;
        engine.set_settings(settings).unwrap();
        engine
    };
    let [mut culled, mut unculled] = [Culling::Coherent, Culling::Frustum].map(with_all_resident);
    let (along, mut triangles) = ((start.target - start.eye).normalize(), [0; 2]);
    for index in 0..60 {
        let (eye, angle) = (start.eye + along * f64::from(index) * 0.1, f64::from(index * 3).to_radians());
        let camera = Camera::new(eye, eye + along.rotate_y(angle));
        let mut stats = culled.frame(&camera).unwrap();
        assert_eq!((stats.waits, stats.submits), (0, 1), "frame {index}");
        if index % 6 == 5 {
            culled.finish(&mut stats).unwrap();
            triangles = [triangles[0] + stats.triangles, triangles[1] + unculled.frame(&camera).unwrap().triangles];
            let [found, expected] = [&mut culled, &mut unculled].map(|engine| engine.read_depth().unwrap());
            assert_le!(differing_share(&found, &expected), 0.0001, "frame {index}");
        }
    }
    assert_lt!(triangles[0] * 10, triangles[1] * 9, "occlusion culling saves too little");
    culled.close().unwrap();
}

/// A white wall at z = 0, which ends at a slanted edge and stands on a white floor.
fn wall_on_floor() -> Scene {
    let wall = [dvec3(-9.0, 0.0, 0.0), dvec3(0.0, 0.0, 0.0), dvec3(0.7, 9.0, 0.0), dvec3(-9.0, 9.0, 0.0)];
    let floor = [dvec3(-9.0, 0.0, 0.0), dvec3(-9.0, 0.0, 9.0), dvec3(0.0, 0.0, 9.0), DVec3::ZERO];
    let triangles = [wall, floor].into_iter().flat_map(|[a, b, c, d]| [[a, b, c], [a, c, d]]);
    let triangles = triangles.map(|corners| SourceTriangle { corners, part: 0, colour: [230; 3] }).collect();
    Scene { parts: vec![Part::new("room", None)], triangles, warnings: Vec::new() }
}

fn red_at(picture: &[u8], x: u32, y: u32) -> u8 {
    picture[4 * (y * SIZE[0] + x) as usize]
}

/// The share of rows in which a pixel on the wall's edge is between the wall's shade and the background's.
fn smoothed_rows(engine: &mut Engine) -> f64 {
    let picture = engine.read_colour().unwrap();
    let is_between =
        |x, y| (red_at(&picture, SIZE[0] - 1, y) + 15..red_at(&picture, 100, y) - 15).contains(&red_at(&picture, x, y));
    (0..80).filter(|&y| (150..200).any(|x| is_between(x, y))).count() as f64 / 80.0
}

#[test]
fn multisampling_and_polishing_smooth_an_edge_and_leave_the_depth_at_the_pixel_centres() {
    let (folder, camera) = (Folder::new(), Camera::new(dvec3(0.0, 1.0, 6.0), DVec3::Y));
    let model = folder.build(&wall_on_floor(), 256);
    let start = |samples| {
        let choose = |it: &mut Settings| (it.samples, it.shading, it.polishing) = (samples, Some(Shading::Plain), true);
        let mut engine = engine_with(&model, &options(&device(), Tuning::Gpu), choose);
        (settled(&mut engine, &camera).1, engine)
    };
    let [(single_depth, mut single), (default_depth, mut by_default)] = [Some(1), None].map(start);
    assert_eq!(differing_share(&default_depth, &single_depth), 0.0);
    assert_eq!(smoothed_rows(&mut single), 0.0);
    // Four samples are a quarter of a pixel apart, so the edge passes between two of them in three rows of four.
    assert_gt!(smoothed_rows(&mut by_default), 0.7);
    while !single.polish(&camera, false).unwrap() {}
    assert_gt!(smoothed_rows(&mut single), 0.7);
}

#[test]
fn full_shading_darkens_the_crease_between_a_wall_and_the_floor_in_every_frame() {
    let (folder, camera) = (Folder::new(), Camera::new(dvec3(-4.0, 2.0, 4.0), dvec3(-4.0, 0.0, 0.0)));
    let model = folder.build(&wall_on_floor(), 256);
    let [plain, full] = [Some(Shading::Plain), None].map(|shading| {
        let mut engine = engine_with(&model, &options(&device(), Tuning::Gpu), |it| it.shading = shading);
        settled(&mut engine, &camera);
        engine.read_colour().unwrap()
    });
    let row_sum = |picture: &[u8], y| (140..180).map(|x| f64::from(red_at(picture, x, y))).sum::<f64>();
    let ratio = |y| row_sum(&full, y) / row_sum(&plain, y);
    assert_lt!(ratio(SIZE[1] / 2), 0.85, "in the crease");
    assert_gt!(ratio(SIZE[1] / 4), 1.0, "on the open wall");
}
