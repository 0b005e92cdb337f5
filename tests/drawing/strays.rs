//! A stray part spoils neither the first view, nor the precision, nor the depth buffer.

use catwalk_engine::Camera;
use catwalk_engine::pick::{self, Overview};
use catwalk_format::{Bounds, Model, Part, Scene, SourceTriangle};
use glam::{DVec3, dvec3};
use more_asserts::{assert_ge, assert_gt, assert_le, assert_lt};

use crate::common::boxes::{Boxes, TestCamera, random_point};
use crate::common::{Folder, by_snapping, engine, read_pfm, settled};

const SURVEYED: DVec3 = dvec3(512_000.0, 0.0, 6_712_000.0);

fn cuboid(min: DVec3, size: DVec3) -> Bounds {
    Bounds { min, max: min + size }
}

/// With the precision that a build chooses by itself.
fn built(folder: &Folder, boxes: &[Bounds], page_triangles: u32) -> Model {
    let mut scene = Scene { parts: vec![Part::new("site", None)], ..Scene::default() };
    for bounds in boxes {
        for [a, b, c, d] in [[0, 4, 6, 2], [1, 3, 7, 5], [0, 1, 5, 4], [2, 6, 7, 3], [0, 2, 3, 1], [4, 5, 7, 6]] {
            let corners = [[a, b, c], [a, c, d]].map(|face| face.map(|corner| bounds.corners()[corner]));
            scene.triangles.extend(corners.map(|corners| SourceTriangle { corners, part: 0, colour: [200; 3] }));
        }
    }
    folder.build(&scene, page_triangles)
}

/// Boxes in a cube of about 24, and a thin mast.
fn plant(centre: DVec3) -> Vec<Bounds> {
    let boxes = Boxes::scattered(&mut fastrand::Rng::with_seed(5), 150, centre).boxes;
    boxes.iter().map(|solid| solid.1).chain([cuboid(centre, dvec3(0.05, 35.0, 0.05))]).collect()
}

fn around(boxes: &[Bounds]) -> Bounds {
    boxes.iter().copied().fold(Bounds::EMPTY, Bounds::union)
}

#[test]
fn strays_of_every_kind_are_left_out_and_a_second_unit_is_not() {
    let mut random = fastrand::Rng::with_seed(1);
    let marker = |at: DVec3| cuboid(at, DVec3::splat(0.2));
    let strays = [
        vec![marker(dvec3(5000.0, 0.0, 3000.0))],
        vec![marker(-SURVEYED)],
        vec![marker(dvec3(45.0, 0.0, 0.0))],
        (0..20).map(|_| marker(random_point(&mut random) * 5000.0)).collect(),
        // A copy of a large vessel, ground to the horizon, and a line to the origin.
        vec![cuboid(DVec3::splat(900.0), DVec3::splat(60.0))],
        vec![cuboid(dvec3(-5000.0, -11.0, -5000.0), dvec3(10_000.0, 1.0, 10_000.0))],
        vec![cuboid(DVec3::ZERO, dvec3(3000.0, 0.01, 0.01))],
    ];
    let (folder, plant, second) = (Folder::new(), plant(DVec3::ZERO), plant(DVec3::X * 90.0));
    let cases = strays.iter().map(|strays| (strays, around(&plant)));
    for (case, (others, wanted)) in cases.chain([(&second, around(&plant).union(around(&second)))]).enumerate() {
        for page_triangles in [256, 2048] {
            let found = pick::main_bounds(&built(&folder, &[&plant[..], others].concat(), page_triangles)).unwrap();
            let miss = found.min.distance(wanted.min) + found.max.distance(wanted.max);
            assert_lt!(miss, 0.01, "case {case} with pages of {page_triangles}: {found:?}");
        }
    }
}

#[test]
fn the_first_view_is_centred_and_filled() {
    let (folder, mut boxes) = (Folder::new(), plant(SURVEYED));
    boxes.push(cuboid(DVec3::ZERO, DVec3::ONE));
    let overview = Overview::new(&built(&folder, &boxes, 256)).unwrap();
    boxes.pop();
    for size in [[1280, 720], [400, 900]] {
        let Camera { eye, target, .. } = overview.camera(60.0, false, size);
        let camera = TestCamera { eye, target, size, orthographic: false };
        let pixels = Vec::from_iter(boxes.iter().flat_map(Bounds::corners).map(|corner| camera.pixel(corner)));
        let mut least_margin = 1.0f64;
        for axis in 0..2 {
            let fractions = pixels.iter().map(|pixel| f64::from(pixel[axis]) / f64::from(size[axis]));
            let (before, after) = (fractions.clone().fold(1.0, f64::min), 1.0 - fractions.fold(0.0, f64::max));
            assert_gt!(before.min(after), 0.0, "{size:?}, axis {axis}");
            assert_lt!((before - after).abs(), 0.04, "{size:?}, axis {axis}");
            least_margin = least_margin.min(before);
        }
        assert_lt!(least_margin, 0.05, "{size:?}");
    }
}

#[test]
fn the_first_view_holds_a_block_of_small_things() {
    for [columns, rows, floors] in [[24, 24, 24], [60, 20, 8]] {
        let cell = |at: u32| dvec3((at % columns).into(), (at / columns / rows).into(), (at / columns % rows).into());
        let boxes = Vec::from_iter((0..columns * rows * floors).map(|at| cuboid(cell(at), DVec3::splat(0.3))));
        let size = [1280, 720];
        let overview = Overview::new(&built(&Folder::new(), &boxes, 256)).unwrap();
        let Camera { eye, target, .. } = overview.camera(60.0, false, size);
        let camera = TestCamera { eye, target, size, orthographic: false };
        let is_shown = |cuboid: &&Bounds| {
            let pixel = camera.pixel(cuboid.centre());
            (0..2).all(|axis| (0.0..f64::from(size[axis])).contains(&f64::from(pixel[axis])))
        };
        assert_ge!(boxes.iter().filter(is_shown).count(), boxes.len() * 99 / 100, "{columns} columns");
    }
}

#[test]
fn render_without_a_camera_shows_the_model_and_not_the_stray() {
    let (folder, mut boxes) = (Folder::new(), plant(DVec3::ZERO));
    boxes.push(cuboid(dvec3(5000.0, 0.0, 3000.0), DVec3::splat(0.2)));
    built(&folder, &boxes, 2048);
    for projection in ["", " --orthographic"] {
        folder.json(&format!("render m.hlod --size 160x90 -o a.png --depth a.pfm{projection}"));
        let depths = read_pfm(&folder.path("a.pfm")).1;
        assert_gt!(depths.iter().filter(|&&depth| depth != 0.0).count(), depths.len() / 20, "{projection}");
    }
}

#[test]
fn a_thin_plate_is_drawn_where_it_is_however_far_a_stray_lies() {
    let folder = Folder::new();
    let slab = cuboid(SURVEYED - DVec3::Y * 0.3, dvec3(20.0, 0.3, 12.0));
    let plate = cuboid(SURVEYED + dvec3(6.0, 0.0, 3.0), dvec3(8.0, 0.003, 6.0));
    let target = SURVEYED + dvec3(10.0, 0.0, 6.0);
    let from = [dvec3(6.0, 9.0, 12.0), dvec3(-7.0, 14.0, -10.0)];
    let size = by_snapping([64, 36], [1024, 576]);
    // The second stray is straight behind the plate from the first eye.
    for stray in [DVec3::ZERO, target - from[0] * 1e5] {
        let model = built(&folder, &[slab, plate, cuboid(stray, DVec3::splat(0.2))], 2048);
        let mut engine = engine(&model, |settings| (settings.size, settings.error_pixels) = (size, 0.0));
        for (eye, orthographic) in from.into_iter().flat_map(|from| [(target + from, true), (target + from, false)]) {
            let mut camera = Camera::new(eye, target);
            camera.orthographic = orthographic;
            let (truth, mut on_plate) = (TestCamera { eye, target, size, orthographic }, 0);
            for (index, depth) in (0..).zip(settled(&mut engine, &camera).1) {
                let (origin, direction) = truth.ray([index % size[0], index / size[0]]);
                let point = origin + direction * f64::from(depth);
                let hit = origin + direction * ((0.003 - origin.y) / direction.y);
                if (hit - target).abs().cmplt(dvec3(3.9, 1.0, 2.9)).all() {
                    on_plate += 1;
                    assert_le!((point.y - 0.003).abs(), 0.0014, "{stray}, from {eye}, orthographic {orthographic}");
                }
            }
            assert_ge!(on_plate, 40);
        }
    }
}
