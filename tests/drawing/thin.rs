//! Thin things, small things and skins from afar, against a ray tracer and against full detail at a larger size.

use std::f64::consts::TAU;

use catwalk_engine::{Camera, Engine, PartStyle, Section, Settings, Shading};
use catwalk_format::{Colour, Model, Part, Scene, SourceTriangle};
use glam::{DQuat, DVec3, dvec3};
use more_asserts::{assert_ge, assert_gt, assert_le, assert_lt};

use crate::common::boxes::Boxes;
use crate::common::tracer::trace_sized;
use crate::common::{Folder, SIZE, colour_at, engine, quad, settled};

const RED: Colour = [220, 30, 30];
const BLUE: Colour = [30, 30, 220];
const YELLOW: Colour = [240, 200, 20];
/// The truth is taken at this many times the size.
const FINE: [u32; 2] = [6 * SIZE[0], 6 * SIZE[1]];
const FINE_PIXELS: f64 = 36.0;

fn boxes(fill: impl FnOnce(&mut dyn FnMut(DVec3, DVec3, Colour))) -> Scene {
    let mut boxes = Boxes::default();
    let site = boxes.group("Site", None);
    fill(&mut |min, size, colour| _ = boxes.add("Box", site, min, min + size, colour));
    boxes.scene()
}

/// Adds a closed tube of twelve sides as a part of its own.
fn add_tube(scene: &mut Scene, [from, to]: [DVec3; 2], radius: f64, colour: Colour) {
    let (part, (x, y)) = (scene.parts.len() as u32, (to - from).normalize().any_orthonormal_pair());
    scene.parts.push(Part::new("Tube", None));
    let rim = |side: u32| (f64::from(side % 12) * TAU / 12.0).sin_cos();
    for [a, b] in (0..12).map(|side| [rim(side), rim(side + 1)].map(|(sin, cos)| (x * cos + y * sin) * radius)) {
        scene.triangles.extend(quad([from + a, from + b, to + b, to + a], part, colour));
        let caps = [[from, from + b, from + a], [to, to + a, to + b]];
        scene.triangles.extend(caps.map(|corners| SourceTriangle { corners, part, colour }));
    }
}

fn turned(mut scene: Scene, turn: DQuat) -> Scene {
    scene.triangles.iter_mut().for_each(|triangle| triangle.corners = triangle.corners.map(|corner| turn * corner));
    scene
}

fn rails() -> Scene {
    let mut scene = Scene::default();
    for index in 0..60 {
        let foot = dvec3(f64::from(index % 12) * 1.7 - 10.0, 0.0, f64::from(index / 12) * 3.1 - 6.0);
        add_tube(&mut scene, [foot, foot + DVec3::Y * 1.1], 0.02, YELLOW);
        add_tube(&mut scene, [foot + DVec3::Y * 1.15, foot + dvec3(1.6, 1.2, 0.3)], 0.02, YELLOW);
    }
    scene
}

/// One part, of bars that are 5 mm thick, 25 mm high and 34 mm apart.
fn grating() -> Scene {
    let bar = |index| dvec3(f64::from(index) * 0.034 - 5.0, 0.0, -4.0);
    let mut scene = boxes(|add| (0..300).for_each(|index| add(bar(index), dvec3(0.005, 0.025, 8.0), YELLOW)));
    scene.triangles.iter_mut().for_each(|triangle| triangle.part = 1);
    turned(scene, DQuat::from_rotation_y(0.3))
}

fn swarm() -> Scene {
    let mut random = fastrand::Rng::with_seed(5);
    let mut place = || dvec3(random.f64() - 0.5, random.f64() * 0.1, random.f64() - 0.5) * 16.0;
    boxes(|add| (0..3000).for_each(|_| add(place(), DVec3::splat(0.06), YELLOW)))
}

fn plain(model: &Model, choose: impl FnOnce(&mut Settings)) -> Engine {
    engine(model, |it| {
        (it.shading, it.samples) = (Some(Shading::Plain), Some(1));
        choose(it);
    })
}

/// How far the picture's pixels are from the background, summed.
fn light(engine: &mut Engine) -> f64 {
    let rgba = engine.read_colour().unwrap();
    rgba.iter().zip(rgba[..4].iter().cycle()).map(|(&own, &background)| f64::from(own.abs_diff(background))).sum()
}

fn covered(depth: &[f32]) -> f64 {
    depth.iter().filter(|&&distance| distance > 0.0).count() as f64
}

fn red_pixels(engine: &mut Engine) -> f64 {
    engine.read_colour().unwrap().as_chunks().0.iter().filter(|[red, _, blue, _]| red > blue).count() as f64
}

#[test]
fn thin_and_small_things_keep_their_cover_and_their_colour_from_every_side() {
    for (name, scene) in [("rails", rails()), ("grating", grating()), ("swarm", swarm())] {
        let folder = Folder::new();
        let model = folder.build(&scene, 1024);
        let mut coarse = plain(&model, |_| ());
        let mut fine = plain(&model, |it| (it.size, it.error_pixels) = (FINE, 0.0));
        for eye in [dvec3(3.0, 30.0, 5.0), dvec3(25.0, 14.0, 9.0), dvec3(-4.0, -12.0, 26.0)] {
            let camera = Camera::new(eye, DVec3::ZERO);
            let (stats, depth) = settled(&mut coarse, &camera);
            settled(&mut fine, &camera);
            let light = light(&mut coarse) / (light(&mut fine) / FINE_PIXELS);
            let cover = covered(&depth) / (covered(&trace_sized(&scene, &camera, FINE)) / FINE_PIXELS);
            assert!((0.85..1.15).contains(&light), "the {name} from {eye} has {light} of its light");
            assert!((0.7..1.3).contains(&cover), "the {name} from {eye} has {cover} of its cover");
            assert_le!(stats.triangles * 5, scene.triangles.len() as u64, "the {name} from {eye}");
        }
    }
}

#[test]
fn a_grating_from_afar_is_a_few_panels_and_at_no_error_is_its_own_triangles() {
    let (folder, scene, camera) = (Folder::new(), grating(), Camera::new(dvec3(9.0, 40.0, 9.0), DVec3::ZERO));
    let model = folder.build(&scene, 1024);
    assert_le!(settled(&mut plain(&model, |_| ()), &camera).0.triangles, 40);
    assert_eq!(settled(&mut plain(&model, |it| it.error_pixels = 0.0), &camera).0.triangles, 3600);
}

#[test]
fn nothing_pops_on_a_slow_approach() {
    for scene in [rails(), grating()] {
        let folder = Folder::new();
        let model = folder.build(&scene, 1024);
        let largest_jump = |error_pixels| {
            let mut engine = plain(&model, |it| it.error_pixels = error_pixels);
            // Multiplied by the square of the distance, the light of a thing should hardly change.
            let lights = Vec::from_iter((0..40).map(|step| 90.0 * 0.96f64.powi(step)).map(|distance| {
                settled(&mut engine, &Camera::new(dvec3(0.3, 0.8, 0.5) * distance, DVec3::ZERO));
                light(&mut engine) * distance * distance
            }));
            lights.windows(2).map(|pair| (pair[1] / pair[0]).ln().abs()).fold(0.0, f64::max)
        };
        assert_lt!(largest_jump(1.0), largest_jump(0.0).max(0.05));
    }
}

#[test]
fn lagging_hides_its_pipe_until_it_is_hidden_or_cut() {
    let mut scene = Scene::default();
    for index in 0..20 {
        let start = dvec3(-6.0, 0.0, f64::from(index) * 0.6 - 6.0);
        add_tube(&mut scene, [start, start + dvec3(12.0, 0.5, 0.0)], 0.15, BLUE);
        add_tube(&mut scene, [start + dvec3(0.24, 0.01, 0.0), start + dvec3(11.76, 0.49, 0.0)], 0.12, RED);
    }
    let folder = Folder::new();
    let model = folder.build(&scene, 512);
    let red_share = |distance: f64, choose: &dyn Fn(&mut Settings)| {
        let mut engine = plain(&model, choose);
        let depth = settled(&mut engine, &Camera::new(dvec3(0.4, 0.8, 0.45) * distance, DVec3::ZERO)).1;
        red_pixels(&mut engine) / covered(&depth)
    };
    for distance in [8.0, 14.0, 25.0, 45.0, 80.0] {
        assert_le!(red_share(distance, &|_| ()), 0.01, "from {distance}");
    }
    let lagging = Vec::from_iter((0..20).map(|index| 2 * index..2 * index + 1));
    assert_gt!(red_share(45.0, &|it| it.style = PartStyle::new(lagging.clone(), Vec::new())), 0.8);
    let along_the_pipes = Section { normal: dvec3(-0.5, 12.0, 0.0).normalize(), distance: 0.25 };
    assert_gt!(red_share(10.0, &|it| it.sections = vec![along_the_pipes]), 0.4);
}

#[test]
fn a_thin_roof_hides_the_beams_beneath_it() {
    let scene = boxes(|add| {
        add(dvec3(-15.0, 0.0, -10.0), dvec3(30.0, 0.1, 20.0), BLUE);
        (0..18).for_each(|index| add(dvec3(f64::from(index) * 1.5 - 13.0, -0.3, -9.0), dvec3(0.15, 0.3, 18.0), RED));
    });
    let folder = Folder::new();
    let mut engine = plain(&folder.build(&scene, 64), |_| ());
    for distance in [30.0, 60.0, 120.0, 240.0] {
        let depth = settled(&mut engine, &Camera::new(dvec3(0.5, 0.7, 0.5) * distance, DVec3::ZERO)).1;
        assert_le!(red_pixels(&mut engine) / covered(&depth), 0.01, "from {distance}");
    }
}

#[test]
fn the_smaller_of_two_flush_faces_shows_from_every_eye() {
    let plate = |top: f64| {
        boxes(|add| {
            add(dvec3(-8.0, -0.4, -6.0), dvec3(16.0, 0.4, 12.0), BLUE);
            add(dvec3(-2.3, -0.2, -1.9), dvec3(4.0, 0.2 + top, 3.5), RED);
        })
    };
    let folders = [Folder::new(), Folder::new()];
    for turn in [DQuat::IDENTITY, DQuat::from_scaled_axis(dvec3(0.2, 0.5, -0.1))] {
        let start = |index: usize, top| plain(&folders[index].build(&turned(plate(top), turn), 64), |_| ());
        let (mut flush, mut raised) = (start(0, 0.0), start(1, 0.002));
        for eye in [dvec3(6.0, 6.0, 9.0), dvec3(6.05, 6.0, 9.0), dvec3(-7.0, 2.0, 8.0), dvec3(14.0, 20.0, 25.0)] {
            let [flush, raised] = [&mut flush, &mut raised].map(|engine| {
                settled(engine, &Camera::new(turn * eye, DVec3::ZERO));
                red_pixels(engine)
            });
            assert_ge!(flush, 0.97 * raised, "from {eye}");
            assert_gt!(raised, 100.0);
        }
    }
}

#[test]
fn a_ridge_is_hard_if_it_is_steep_or_if_the_source_says_so() {
    let step_at_ridge = |degrees: f64, is_flat: bool| {
        let eave = |x: f64, z| dvec3(x, -x.abs() * (degrees / 2.0).to_radians().tan(), z);
        let side = |from, to| quad([eave(from, -3.0), eave(from, 3.0), eave(to, 3.0), eave(to, -3.0)], 0, [200; 3]);
        let (folder, roof) = (Folder::new(), [side(-4.0, 0.0), side(0.0, 4.0)].concat());
        let model = folder.build_from(64, |sink| {
            sink.part(Part::new("Roof", None))?;
            if is_flat { sink.flat_triangles(&roof) } else { sink.triangles(&roof) }
        });
        let (mut engine, mut camera) = (plain(&model, |_| ()), Camera::new(dvec3(-3.0, 9.0, 0.0), DVec3::ZERO));
        camera.orthographic = true;
        settled(&mut engine, &camera);
        let rgba = engine.read_colour().unwrap();
        let change = |reach: u32| {
            let [near, far] = [SIZE[1] / 2 + reach, SIZE[1] / 2 - reach].map(|y| colour_at(&rgba, [SIZE[0] / 2, y]).x);
            near - far
        };
        change(2) / change(40)
    };
    assert_gt!(step_at_ridge(40.0, false), 0.9);
    assert_gt!(step_at_ridge(20.0, true), 0.9);
    assert_lt!(step_at_ridge(20.0, false), 0.4);
}
