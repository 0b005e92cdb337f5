//! Pictures against a ray tracer, and shading against analytic shapes. Every engine runs under validation.
//!
//! Thresholds lie about a tenth beyond what lavapipe measures, or a few pixels beyond where that is nearly nothing.

use catwalk_datasets::Kind;
use catwalk_engine::{Camera, Colouring, Metric, PartStyle};
use catwalk_format::{Part, Scene, SourceTriangle};
use glam::{DVec3, dvec3};
use more_asserts::{assert_gt, assert_le, assert_lt};

use crate::common::tracer::{trace, trace_sized, wrong_share, wrong_share_sized};
use crate::common::{Folder, SIZE, by_snapping, engine, frame, generated, settled, view_named};

fn scene_of(triangles: impl IntoIterator<Item = [DVec3; 3]>) -> Scene {
    let triangles =
        triangles.into_iter().map(|corners| SourceTriangle { corners, part: 0, colour: [200; 3] }).collect();
    Scene { parts: vec![Part::new("shape", None)], triangles, warnings: Vec::new() }
}

/// A closed prism round `axis`, wound outward.
fn rod(base: DVec3, axis: DVec3, radius: f64, sides: u32) -> Vec<[DVec3; 3]> {
    let (u, v) = axis.normalize().any_orthonormal_pair();
    let rim = |side: u32| {
        let (sine, cosine) = (f64::from(side % sides) / f64::from(sides) * std::f64::consts::TAU).sin_cos();
        base + (u * cosine + v * sine) * radius
    };
    let faces = |(a, b): (DVec3, DVec3)| {
        [[a, b, b + axis], [a, b + axis, a + axis], [base, b, a], [base + axis, a + axis, b + axis]]
    };
    (0..sides).map(|side| (rim(side), rim(side + 1))).flat_map(faces).collect()
}

#[test]
fn every_data_set_matches_the_ray_tracer_from_every_view() {
    // The worst view's share of wrong pixels at full detail, with the plain metric and at the defaults. In so small a
    // picture a pixel is four times as wide as at the default size, and more of them are wrong.
    let exact = by_snapping(0.0002, 0.0024);
    for (kind, [plain, default]) in
        [(Kind::Plant, [0.014, 0.025]), (Kind::Ship, [0.018, 0.04]), (Kind::Rock, [0.0032, 0.0033])]
    {
        let (folder, (dataset, scene)) = (Folder::new(), generated(kind, 120_000));
        let model = folder.build(&scene, 512);
        let mut engines =
            [(0.0, Metric::Plain, exact), (1.0, Metric::Plain, plain), (1.0, Metric::Visibility, default)].map(
                |(error, metric, most_wrong)| {
                    (engine(&model, |settings| (settings.error_pixels, settings.metric) = (error, metric)), most_wrong)
                },
            );
        // From ten times its size, a model covers too few of these pixels to judge.
        for view in dataset.views().iter().filter(|view| view.name != "far") {
            let camera = Camera::new(view.eye, view.target);
            let truth = trace(&scene, &camera);
            let triangles = engines.each_mut().map(|(engine, most_wrong)| {
                let (stats, depth) = settled(engine, &camera);
                let wrong = wrong_share(&depth, &truth);
                assert_le!(wrong, *most_wrong, "{kind:?} {}", view.name);
                assert_le!(stats.error_pixels, engine.settings().error_pixels, "{stats:?}");
                stats.triangles
            });
            assert_lt!(triangles[1].max(triangles[2]), triangles[0], "{triangles:?}");
        }
        engines.into_iter().for_each(|(engine, _)| engine.close().unwrap());
    }
}

#[test]
fn a_ship_matches_the_ray_tracer_at_the_default_size_and_settings() {
    let (folder, (dataset, scene), size) = (Folder::new(), generated(Kind::Ship, 120_000), [1280, 720]);
    let mut engine = engine(&folder.build(&scene, 4096), |settings| settings.size = size);
    // Of all the views above, this has the most wrong pixels.
    let camera = view_named(&dataset, "inside");
    let (stats, depth) = settled(&mut engine, &camera);
    assert_lt!(wrong_share_sized(&depth, &trace_sized(&scene, &camera, size), size), 0.0018);
    assert_lt!(stats.triangles as f64 / (scene.triangles.len() as f64), 0.31, "the view must be simplified");
    engine.close().unwrap();
}

#[test]
fn rails_thinner_than_a_pixel_stay_visible() {
    // Each is 0.4 pixels wide and 120 long, in 30 unconnected pieces.
    let piece = |rail: u32, piece: u32| {
        rod(
            dvec3(f64::from(piece) * 4.0 - 60.0, f64::from(rail) * 5.0 - 60.0 + f64::from(piece) * 0.9, 0.0),
            dvec3(4.0, 0.9, 0.0) * 0.999,
            0.2,
            8,
        )
    };
    let scene = scene_of((0..20).flat_map(|rail| (0..30).flat_map(move |index| piece(rail, index))));
    let (folder, camera) = (Folder::new(), Camera::new(dvec3(0.0, 0.0, 156.0), DVec3::ZERO));
    let (stats, depth) = settled(&mut engine(&folder.build(&scene, 512), |_| ()), &camera);
    let covered = |depth: &[f32]| depth.iter().filter(|&&distance| distance > 0.0).count();
    let (kept, all) = (covered(&depth), covered(&trace(&scene, &camera)));
    assert_gt!(kept as f64 / all as f64, 0.8, "{kept} of {all} pixels");
    // Strands merge only within a node, so the least is one for each rail in each node that it crosses.
    assert_lt!(stats.triangles as f64 / (scene.triangles.len() as f64), 0.01, "in {} nodes", stats.nodes);
}

#[test]
fn survey_coordinates_and_a_stray_part_cost_no_precision() {
    let site = dvec3(512_345.0, 100.0, 6_700_123.0);
    let mut shapes = rod(DVec3::ZERO, DVec3::Y, 1.0, 4);
    shapes.extend((0..400).flat_map(|index| {
        rod(site + dvec3(f64::from(index % 20), f64::from(index / 20), 0.0) * 0.004, DVec3::Z * 0.01, 0.0015, 8)
    }));
    let (folder, scene) = (Folder::new(), scene_of(shapes));
    let mut engine = engine(&folder.build(&scene, 256), |settings| settings.error_pixels = 0.0);
    for camera in [
        Camera::new(site + dvec3(0.06, 0.05, 0.09), site + 0.04 * dvec3(1.0, 1.0, 0.0)),
        Camera::new(dvec3(1.0, 2.0, 3.0), DVec3::ZERO),
    ] {
        let wrong = wrong_share(&settled(&mut engine, &camera).1, &trace(&scene, &camera));
        assert_lt!(wrong, by_snapping(0.0006, 0.0008));
    }
}

#[test]
fn a_closed_shell_is_seen_from_inside_and_an_inverted_one_from_outside() {
    let inverted = rod(dvec3(3.0, -1.0, 0.0), DVec3::Y * 2.0, 1.0, 12).into_iter().map(|[a, b, c]| [a, c, b]);
    let (folder, scene) =
        (Folder::new(), scene_of(rod(dvec3(0.0, -2.0, 0.0), DVec3::Y * 4.0, 1.5, 12).into_iter().chain(inverted)));
    let mut engine = engine(&folder.build(&scene, 32), |settings| settings.error_pixels = 0.0);
    for eye in [dvec3(0.2, 0.1, 0.3), dvec3(4.0, 2.0, 5.0)] {
        let camera = Camera::new(eye, dvec3(2.0, 0.0, 0.0));
        assert_eq!(wrong_share(&settled(&mut engine, &camera).1, &trace(&scene, &camera)), 0.0);
    }
}

#[test]
fn no_wall_goes_missing_on_a_walk_through_closed_shells() {
    // Tanks and the eye's path share one node, so it has its back faces culled for part of the way.
    let tanks = (0..5).flat_map(|tank| rod(dvec3(f64::from(tank) * 6.0, -2.0, 0.0), DVec3::Y * 4.0, 1.5, 6));
    let (folder, scene) = (Folder::new(), scene_of(tanks));
    let mut engine = engine(&folder.build(&scene, 512), |settings| settings.error_pixels = 0.01);
    let at = |x: f64| Camera::new(dvec3(x, 0.1, 0.2), dvec3(x + 1.0, 0.3, 0.5));
    for (from, to) in [(3.0, 3.3), (3.0, 6.0), (6.0, 9.0), (9.0, 10.4), (9.0, 11.0), (-9.0, 0.0)] {
        engine.settle(&at(from)).unwrap();
        frame(&mut engine, &at(to));
        assert_eq!(wrong_share(&engine.read_depth().unwrap(), &trace(&scene, &at(to))), 0.0, "{from} to {to}");
    }
}

/// The red of each covered pixel in the middle row.
fn middle_row(shape: Vec<[DVec3; 3]>, eye: DVec3) -> Vec<u8> {
    let folder = Folder::new();
    // With more samples, the pixel on a crease would have some of each side.
    let mut engine = engine(&folder.build(&scene_of(shape), 512), |it| (it.error_pixels, it.samples) = (0.0, Some(1)));
    let (depth, colour) = (settled(&mut engine, &Camera::new(eye, DVec3::ZERO)).1, engine.read_colour().unwrap());
    let start = (SIZE[0] * SIZE[1] / 2) as usize;
    (start..start + SIZE[0] as usize).filter(|&pixel| depth[pixel] > 0.0).map(|pixel| colour[pixel * 4]).collect()
}

#[test]
fn pipes_are_smooth_creases_are_sharp_and_both_sides_are_lit() {
    let largest_step = |row: &[u8]| row.windows(2).map(|pair| pair[0].abs_diff(pair[1])).max().unwrap();
    let (upright, eye) = (|sides| rod(-DVec3::Y, DVec3::Y * 2.0, 1.0, sides), dvec3(1.1, 0.0, 2.4));
    let (pipe, block) = (middle_row(upright(12), eye), middle_row(upright(4), dvec3(0.6, 0.0, 2.6)));
    let range = pipe.iter().max().unwrap() - pipe.iter().min().unwrap();
    assert_gt!(range, 56, "{pipe:?}");
    assert_le!(largest_step(&pipe[8..pipe.len() - 8]), 3, "{pipe:?}");
    assert_gt!(largest_step(&block), 54, "{block:?}");

    let sheet = [dvec3(-1.0, -1.0, 0.0), dvec3(1.0, -1.0, 0.0), dvec3(0.0, 1.0, 0.0)];
    let (front, back) = (middle_row(vec![sheet], eye), middle_row(vec![[sheet[0], sheet[2], sheet[1]]], eye));
    assert_eq!(front.len(), back.len());
    for (front, back) in front.into_iter().zip(back) {
        assert_le!(front.abs_diff(back), 1);
        assert_gt!(front, 140);
    }
}

#[test]
fn silhouettes_can_be_finer_than_the_rest() {
    let (folder, (dataset, scene)) = (Folder::new(), generated(Kind::Rock, 60_000));
    let (model, camera) = (folder.build(&scene, 4096), view_named(&dataset, "outside"));
    let truth = trace(&scene, &camera);
    let [fine, mixed, coarse] = [(0.5, None), (6.0, Some(0.5)), (6.0, None)].map(|errors| {
        let (stats, depth) = settled(
            &mut engine(&model, |settings| (settings.error_pixels, settings.silhouette_error_pixels) = errors),
            &camera,
        );
        (stats.triangles, depth.iter().zip(&truth).filter(|(a, b)| (**a > 0.0) != (**b > 0.0)).count())
    });
    assert_lt!(coarse.0, mixed.0, "{fine:?} {mixed:?} {coarse:?}");
    assert_lt!(mixed.0, fine.0, "{fine:?} {mixed:?} {coarse:?}");
    assert_le!(mixed.1, fine.1 + fine.1 / 10, "{fine:?} {mixed:?} {coarse:?}");
    assert_lt!(mixed.1 * 10, coarse.1, "{fine:?} {mixed:?} {coarse:?}");
}

#[test]
fn styles_colourings_and_resizing_change_the_picture_and_can_be_undone() {
    let (folder, (dataset, scene)) = (Folder::new(), generated(Kind::Plant, 30_000));
    let (mut engine, camera) = (engine(&folder.build(&scene, 512), |_| ()), view_named(&dataset, "outside"));
    let plain = engine.settings().clone();
    let mut picture = |change: &dyn Fn(&mut catwalk_engine::Settings)| {
        let mut settings = plain.clone();
        change(&mut settings);
        engine.set_settings(settings).unwrap();
        engine.settle(&camera).unwrap();
        (frame(&mut engine, &camera).triangles, engine.read_colour().unwrap())
    };
    let (original, all_parts) = (picture(&|_| ()), Vec::from([0..1, 1..u32::MAX]));
    assert_eq!(picture(&|settings| settings.style = PartStyle::new(all_parts.clone(), Vec::new())).0, 0);
    let mut pictures =
        vec![original.1.clone(), picture(&|settings| settings.style = PartStyle::new(Vec::new(), all_parts.clone())).1];
    for colouring in [Colouring::Level, Colouring::Node, Colouring::Frozen, Colouring::Visibility] {
        pictures.push(picture(&|settings| settings.colouring = colouring).1);
    }
    pictures.push(picture(&|settings| settings.node_boxes = true).1);
    for (index, picture) in pictures.iter().enumerate() {
        assert_eq!(pictures.iter().position(|other| other == picture), Some(index), "two pictures are the same");
    }
    assert_eq!(picture(&|settings| settings.size = [50, 30]).1.len(), 50 * 30 * 4);
    let again = picture(&|_| ()).1;
    assert_lt!(again.iter().zip(&original.1).filter(|(a, b)| a != b).count() * 50, again.len());
    engine.close().unwrap();
}
