//! Distances, diameters, snapping and the places of parts, against analytic scenes and brute force.

use std::f64::consts::TAU;

use catwalk_engine::measure::{self, SnapKind};
use catwalk_engine::pick::{self, PartSet, Ray};
use catwalk_engine::{Camera, Settings};
use catwalk_format::{Bounds, Model, Part, PartId, Scene, SourceTriangle, Up};
use glam::{DVec3, dvec3};
use more_asserts::{assert_ge, assert_le};

use crate::common::boxes::{Boxes, TestCamera, random_point};
use crate::common::{Folder, quad};

const GREY: [u8; 3] = [190; 3];

fn distance(model: &Model, from: &PartSet, to: &PartSet) -> [DVec3; 2] {
    measure::distance(model, from, to, &|| true).unwrap().unwrap()
}

#[test]
fn the_distance_between_sets_of_boxes_is_that_of_the_nearest_two() {
    let (folder, mut random) = (Folder::new(), fastrand::Rng::with_seed(1));
    let boxes = Boxes::scattered(&mut random, 150, dvec3(512_000.0, 40.0, -6_712_000.0));
    let model = boxes.build(&folder.path("m.hlod"));
    let gap = |a: Bounds, b: Bounds| (a.min - b.max).max(b.min - a.max).max(DVec3::ZERO).length();
    let holds = |outer: Bounds, inner: Bounds| outer.union(inner) == outer;
    let mut touching = 0;
    for _ in 0..60 {
        let [first, second] = [(); 2].map(|()| random.choose_multiple(boxes.boxes.iter().copied(), 4));
        let pairs = Vec::from_iter(first.iter().flat_map(|a| second.iter().map(|b| (a.1, b.1))));
        // The skins of nested boxes are apart, although the boxes overlap.
        if pairs.iter().any(|&(a, b)| a != b && (holds(a, b) || holds(b, a))) {
            continue;
        }
        let wanted = pairs.iter().map(|&(a, b)| gap(a, b)).fold(f64::INFINITY, f64::min);
        let [from, to] =
            distance(&model, &first.iter().map(|it| it.0).collect(), &second.iter().map(|it| it.0).collect());
        assert_le!((from.distance(to) - wanted).abs(), 2.0 * model.header().step);
        assert!(first.iter().any(|it| it.1.distance(from) <= model.header().step), "{from} is on no box");
        touching += u32::from(wanted == 0.0);
    }
    assert!((3..50).contains(&touching), "{touching} pairs of sets touch");
}

#[test]
fn no_points_of_two_random_surfaces_are_nearer_than_their_distance() {
    const STEPS: u32 = 12;
    let (folder, mut random, mut scene) = (Folder::new(), fastrand::Rng::with_seed(2), Scene::default());
    for part in 0..30 {
        scene.parts.push(Part::new(format!("Shard {part}"), None));
        let centre = random_point(&mut random) * 4.0;
        let mut shard =
            || SourceTriangle { corners: [(); 3].map(|()| centre + random_point(&mut random)), part, colour: GREY };
        scene.triangles.extend([shard(), shard(), shard()]);
    }
    let model = folder.build(&scene, 48);
    let samples = |part: PartId| {
        let weights =
            (0..=STEPS).flat_map(|u| (0..=STEPS - u).map(move |v| [u, v].map(|it| f64::from(it) / f64::from(STEPS))));
        let own = scene.triangles.iter().filter(|triangle| triangle.part == part).map(|triangle| triangle.corners);
        Vec::from_iter(own.flat_map(|[a, b, c]| weights.clone().map(move |[u, v]| a + (b - a) * u + (c - a) * v)))
    };
    let is_on = |part: PartId, point: DVec3| {
        let mut own = scene.triangles.iter().filter(|triangle| triangle.part == part);
        own.any(|whole| {
            let [a, b, c] = whole.corners;
            let pieces = [[a, b], [b, c], [c, a]].map(|[from, to]| (from - point).cross(to - point).length() / 2.0);
            pieces.iter().sum::<f64>() - whole.area() < 8.0 * model.header().step
        })
    };
    for first in 0..29 {
        let [from, to] = distance(&model, &PartSet::from_iter([first]), &PartSet::from_iter([first + 1]));
        let (ours, theirs) = (samples(first), samples(first + 1));
        let nearest = ours.iter().flat_map(|a| theirs.iter().map(|b| a.distance(*b))).fold(f64::INFINITY, f64::min);
        assert_ge!(nearest + 2.0 * model.header().step, from.distance(to), "part {first}");
        assert!(is_on(first, from) && is_on(first + 1, to), "part {first}: {from} to {to}");
    }
}

#[test]
fn every_part_is_located_exactly_from_the_index() {
    let (folder, mut random) = (Folder::new(), fastrand::Rng::with_seed(3));
    let mut boxes = Boxes::scattered(&mut random, 400, DVec3::ZERO);
    // A crumb far from the rest of its part shows in no coarse level.
    let (part, main, _) = boxes.boxes[7];
    let crumb = Bounds { min: DVec3::splat(-30.0), max: DVec3::splat(-29.999) };
    boxes.boxes.push((part, crumb, GREY));
    let model = boxes.build(&folder.path("m.hlod"));
    assert!(model.has_locations());
    for &(id, bounds, _) in &boxes.boxes {
        let wanted = if id == part { main.union(crumb) } else { bounds };
        let found = pick::locate(&model, PartSet::from_iter([id]).ranges(), None, &|| true).unwrap().unwrap();
        assert_le!(found.min.distance(wanted.min).max(found.max.distance(wanted.max)), model.header().step, "{id}");
    }
}

/// A closed pipe from `start` along `axis`, whose corners lie on the true surface.
fn pipe(start: DVec3, axis: DVec3, diameter: f64, sides: u32) -> Scene {
    let (across, above) = axis.normalize().any_orthonormal_pair();
    let rim = |side: u32| {
        let (sine, cosine) = (TAU * f64::from(side % sides) / f64::from(sides)).sin_cos();
        start + (across * cosine + above * sine) * diameter / 2.0
    };
    let mut scene = Scene { parts: vec![Part::new("Pipe", None)], ..Scene::default() };
    for (a, b) in (0..sides).map(|side| (rim(side), rim(side + 1))) {
        scene.triangles.extend(quad([a, b, b + axis, a + axis], 0, GREY));
        let ends = [[start, b, a], [start + axis, a + axis, b + axis]];
        scene.triangles.extend(ends.map(|corners| SourceTriangle { corners, part: 0, colour: GREY }));
    }
    scene
}

fn settings_of(camera: &TestCamera) -> (Camera, Settings) {
    let mut settings = Settings::default();
    settings.size = camera.size;
    (Camera::new(camera.eye, camera.target), settings)
}

#[test]
fn a_pipe_has_its_true_diameter_from_its_side_and_from_its_rim() {
    let mut random = fastrand::Rng::with_seed(4);
    for sides in [8, 9, 12, 16, 24, 36, 100] {
        let (folder, diameter) = (Folder::new(), 0.02 + random.f64());
        let (start, way) = (random_point(&mut random) * 100.0, random_point(&mut random).normalize());
        let scene = pipe(start, way * diameter * 6.0, diameter, sides);
        let model = folder.build(&scene, 48);
        let (slack, aside) = (2.0 * model.header().step, way.any_orthonormal_vector());

        let middle = start + way * diameter * 2.5;
        let eye = middle + (aside + way.cross(aside) * 0.37) * diameter * 3.0;
        let (camera, settings) =
            settings_of(&TestCamera { eye, target: middle, size: [640, 480], orthographic: false });
        let hit = pick::cast(&model, &Ray::through(&camera, Up::Y, settings.size, [320.0, 240.0]), &settings);
        let circle = measure::diameter(&model, &hit.unwrap().unwrap()).unwrap().expect("a pipe is round");
        assert_le!((circle.diameter - diameter).abs(), slack, "{sides} sides");
        assert_le!(circle.centre.distance(middle), 10.0 * slack, "{sides} sides");

        let end_on = TestCamera {
            eye: start - (way * 3.0 + aside) * diameter,
            target: start,
            size: [640, 480],
            orthographic: false,
        };
        let (camera, settings) = settings_of(&end_on);
        let pixel = end_on.pixel(scene.triangles[0].corners[0]).map(|at| f64::from(at) + 3.0);
        let snap = measure::snap(&model, &camera, pixel, &settings).unwrap().expect("the rim is near");
        let SnapKind::Circle(rim) = snap.kind else { panic!("{sides} sides: {snap:?}") };
        assert_le!((rim.diameter - diameter).abs().max(snap.point.distance(start)), slack, "{sides} sides");
    }
}

#[test]
fn the_pointer_snaps_to_the_corners_and_edges_that_show() {
    let folder = Folder::new();
    let model = Boxes::room().build(&folder.path("m.hlod"));
    let view = TestCamera { eye: dvec3(0.0, 4.0, 9.0), target: DVec3::Y, size: [640, 480], orthographic: false };
    let (camera, settings) = settings_of(&view);
    let snap_near = |point: DVec3| {
        let pixel = view.pixel(point).map(|at| f64::from(at) + 4.0);
        measure::snap(&model, &camera, pixel, &settings).unwrap().map(|snap| (snap.kind, snap.point))
    };
    let (corner, on_edge) = (dvec3(-1.0, 2.0, 1.0), dvec3(-2.0, 2.0, 1.0));
    let (kind, point) = snap_near(corner).unwrap();
    assert!(kind == SnapKind::Vertex && point.distance(corner) < 1e-5, "{kind:?} at {point}");
    let (kind, point) = snap_near(on_edge).unwrap();
    assert!(kind == SnapKind::Edge && point.with_x(-2.0).distance(on_edge) < 1e-5, "{kind:?} at {point}");
    // The diagonal between a face's two triangles is no edge, and the pump hides its far lower corner.
    assert_eq!(snap_near(dvec3(-2.0, 1.0, 1.0)), None);
    assert_eq!(snap_near(dvec3(-3.0, 0.0, -1.0)), None);

    let flat = pick::cast(
        &model,
        &Ray::through(&camera, Up::Y, view.size, view.pixel(corner - DVec3::X - DVec3::Y).map(f64::from)),
        &settings,
    );
    assert_eq!(measure::diameter(&model, &flat.unwrap().unwrap()).unwrap(), None);
}
