//! Opacity, two-faced sheets and the unit, through every level of a model.

use catwalk_format::{Model, Recording, Scene, Tree, Triangle, Unit, Up};
use catwalk_preprocess::build;
use glam::{DVec3, dvec3};
use more_asserts::{assert_gt, assert_lt};

use crate::each_page;
use crate::scenes::{TREES, add, built, grid, options, torus, troubled};

fn built_with(scene: &Scene, tree: Tree, opacity: impl Fn(usize) -> f32) -> Model {
    let mut recording = Recording::default();
    (recording.scene, recording.unit) = (scene.clone(), Some(Unit::Metre));
    recording.opacities = (0..scene.triangles.len()).map(opacity).collect();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("m.hlod");
    build(&path, &options(tree), &(), |sink, _| recording.replay(sink).map(|()| Up::Y)).unwrap();
    Model::open(&path).unwrap()
}

fn flat(x: u32, y: u32) -> DVec3 {
    dvec3(x.into(), y.into(), 0.0)
}

#[test]
fn every_level_keeps_each_parts_opacity() {
    let of_part = |part: u32| [1.0, 0.25, 0.4][part as usize % 3];
    for (seed, tree) in (0..).zip(TREES) {
        let scene = troubled(seed);
        let model = built_with(&scene, tree, |index| of_part(scene.triangles[index].part));
        each_page(&model, |_, page| {
            page.triangles.iter().for_each(|each| assert_eq!(each.opacity(), of_part(each.part), "{each:?}"));
        });
        let mut back = Recording::default();
        model.extract(Some(500), &mut back).unwrap();
        let expected: Vec<_> = back.scene.triangles.iter().map(|each| of_part(each.part)).collect();
        assert_eq!(back.opacities, expected);
        assert_eq!(back.unit, Some(Unit::Metre));
        assert!(model.header().translucent);
    }
}

#[test]
fn a_model_of_a_plain_stream_is_opaque_and_has_no_unit() {
    let mut scene = Scene::default();
    add(&mut scene, grid(2, 2, flat));
    let model = built(&scene, &options(Tree::Hybrid));
    assert_eq!((model.header().translucent, model.header().unit), (false, None));
}

#[test]
fn opacity_is_rounded_to_a_twentieth_and_leaves_the_other_flags() {
    for (given, kept) in [(1.0, 1.0), (7.0, 1.0), (f32::NAN, 1.0), (0.99, 1.0), (0.41, 0.4), (0.0, 0.05), (-1.0, 0.05)]
    {
        let mut triangle = Triangle { flags: 0xff, ..Triangle::default() };
        triangle.set_opacity(given);
        assert_eq!((triangle.opacity(), triangle.is_translucent(), triangle.flags & 7), (kept, kept < 1.0, 7));
    }
}

#[test]
fn where_glass_and_a_wall_coincide_the_wall_stays() {
    let mut scene = Scene::default();
    add(&mut scene, grid(2, 2, flat));
    add(&mut scene, grid(2, 2, flat));
    for glass in 0..2 {
        let model = built_with(&scene, Tree::Hybrid, |index| if index / 8 == glass { 0.5 } else { 1.0 });
        let cut = model.page(&model.header().root).unwrap().cut_at(catwalk_format::ErrorLevel::FINEST);
        assert_eq!(cut.iter().map(Triangle::opacity).collect::<Vec<_>>(), [1.0; 8]);
    }
}

#[test]
fn folds_keep_the_edge_of_a_window_in_a_wall_of_its_own_colour() {
    let mut scene = Scene::default();
    add(&mut scene, grid(24, 24, flat));
    let in_window = |index: usize| [index / 2 % 24, index / 48].iter().all(|cell| (8..16).contains(cell));
    let model = built_with(&scene, Tree::Hybrid, |index| if in_window(index) { 0.5 } else { 1.0 });
    let mut back = Recording::default();
    model.extract(Some(120), &mut back).unwrap();
    let glass = back.scene.triangles.iter().zip(&back.opacities).filter(|(_, opacity)| **opacity < 1.0);
    let area: f64 = glass.map(|(triangle, _)| triangle.area()).sum();
    assert_lt!((area - 64.0).abs(), 1.0);
}

#[test]
fn a_solid_with_a_window_keeps_its_back_faces() {
    let mut scene = Scene::default();
    add(&mut scene, torus(DVec3::ZERO, 1.0, 4, 3));
    each_page(&built_with(&scene, Tree::Hybrid, |index| if index == 0 { 0.5 } else { 1.0 }), |_, page| {
        page.triangles.iter().for_each(|each| assert!(!each.is(Triangle::CLOSED), "{each:?}"));
    });
}

#[test]
fn both_faces_of_a_two_faced_sheet_stay_at_every_level() {
    // The back is the front reversed, or has its quads split along the other diagonal.
    for (size, other_diagonal) in [(1, false), (1, true), (3, true), (40, false)] {
        let mut scene = Scene::default();
        let front = grid(size, size, flat);
        let back = match other_diagonal {
            true => grid(size, size, |x, y| flat(size - x, y)),
            false => front.iter().map(|&[a, b, c]| [a, c, b]).collect(),
        };
        add(&mut scene, front.iter().copied().chain(back));
        scene.triangles[front.len()..].iter_mut().for_each(|triangle| triangle.colour = [255; 3]);
        // Pages of 48 triangles would hold only 24 of each side, and be nearly all seams.
        let mut options = options(Tree::Hybrid);
        options.page_triangles = 512;
        let model = built(&scene, &options);
        each_page(&model, |_, page| {
            page.triangles.iter().for_each(|each| assert!(each.is_front_only(), "size {size}: {each:?}"));
        });
        let light = crate::extracted(&model, Some(100));
        for colour in [[0; 3], [255; 3]] {
            let area: f64 = light.triangles.iter().filter(|each| each.colour == colour).map(|each| each.area()).sum();
            assert_gt!(area, 0.99 * f64::from(size * size), "size {size}, colour {colour:?}");
        }
    }
}

#[test]
fn the_faces_where_two_solids_touch_are_not_a_sheet() {
    let mut scene = Scene::default();
    let [a, b, c] = [DVec3::ZERO, DVec3::X, DVec3::Y];
    add(&mut scene, [[a, c, b], [a, b, DVec3::Z], [b, c, DVec3::Z], [c, a, DVec3::Z]]);
    add(&mut scene, [[a, b, c], [b, a, -DVec3::Z], [c, b, -DVec3::Z], [a, c, -DVec3::Z]]);
    each_page(&built(&scene, &options(Tree::Hybrid)), |_, page| {
        page.triangles.iter().for_each(|each| assert!(!each.is_front_only(), "{each:?}"));
    });
}

#[test]
fn plates_stay_flat_beside_a_fillet_and_the_fillet_is_smooth() {
    for (plate, radius, facets) in [(40.0, 1.0, 4), (25.0, 0.5, 6)] {
        // The section of an angle: a plate, a quarter of a circle, and another plate.
        let section = |at: u32| match at {
            0 => dvec3(radius, -plate, 0.0),
            _ if at == facets + 2 => dvec3(-plate, radius, 0.0),
            _ => (DVec3::X * radius).rotate_z(f64::from(at - 1) / f64::from(facets) * std::f64::consts::FRAC_PI_2),
        };
        let mut scene = Scene::default();
        add(&mut scene, grid(facets + 2, 1, |at, end| section(at).with_z(f64::from(end) * 300.0)));
        let model = built(&scene, &options(Tree::Hybrid));
        let page = model.page(&model.header().root).unwrap();
        assert_eq!(page.triangles.len(), scene.triangles.len());
        for triangle in &page.triangles {
            let [a, b, c] = page.positions(triangle).map(|corner| corner * model.header().step);
            let width = (b - a).cross(c - a).length() / 300.0;
            assert_eq!(triangle.is(Triangle::SMOOTH), width < radius, "{width} wide, beside a plate of {plate}");
        }
    }
}
