//! A finished picture shows what the plain one does, from every side.

use catwalk_datasets::Kind;
use catwalk_engine::{Camera, Shading};
use catwalk_format::{Model, Up};
use glam::{DVec3, dvec3};
use more_asserts::{assert_gt, assert_le};

use crate::common::boxes::Boxes;
use crate::common::{Folder, SIZE, colour_at, engine, frame, generated, settled, view_named};

/// Whether each channel of a pixel is within the range that the plain picture has round it.
fn is_like_its_neighbours(polished: &[u8], plain: &[u8], pixel: usize) -> bool {
    const ROUNDING_LEVELS: u8 = 4;
    let width = SIZE[0] as usize;
    (0..3).all(|channel| {
        let around = || [pixel - width, pixel, pixel + width].into_iter().flat_map(|middle| middle - 1..=middle + 1);
        let found = polished[4 * pixel + channel];
        around().any(|at| plain[4 * at + channel] <= found.saturating_add(ROUNDING_LEVELS))
            && around().any(|at| plain[4 * at + channel] >= found.saturating_sub(ROUNDING_LEVELS))
    })
}

#[test]
fn polishing_moves_nothing_by_a_pixel_even_in_a_view_along_the_up_axis() {
    let (folder, scene) = (Folder::new(), Boxes::room().scene());
    for up in [Up::Y, Up::Z] {
        let file = folder.path("m.hlod");
        catwalk_preprocess::build(&file, &Default::default(), &(), |sink, _| scene.replay(sink).map(|()| up)).unwrap();
        let mut engine = engine(&Model::open(&file).unwrap(), |it| {
            it.shading = Some(Shading::Plain);
            it.polishing = true;
        });
        let sides = [0.0, 0.01, 3.0, 50.0, 180.0].map(|degrees: f64| up.vector().rotate_x(degrees.to_radians()));
        for (side, orthographic) in sides.into_iter().flat_map(|side| [(side, false), (side, true)]) {
            let mut camera = Camera::new(side * 25.0, DVec3::ZERO);
            camera.orthographic = orthographic;
            settled(&mut engine, &camera);
            let plain = engine.read_colour().unwrap();
            while !engine.polish(&camera, false).unwrap() {}
            let polished = engine.read_colour().unwrap();
            let inner = SIZE[0] as usize + 1..(SIZE[0] * (SIZE[1] - 1)) as usize - 1;
            let moved = inner.filter(|&pixel| !is_like_its_neighbours(&polished, &plain, pixel)).count();
            // A face that is seen edge on may show in a shifted sample, although no pixel's centre has it.
            assert_le!(moved, 200, "{up:?} up, from {side}, orthographic: {orthographic}");
        }
        engine.close().unwrap();
    }
}

#[test]
fn reading_the_depth_does_not_change_the_finished_picture() {
    let (folder, (dataset, scene)) = (Folder::new(), generated(Kind::OpenPlant, 60_000));
    let camera = view_named(&dataset, "outside");
    let mut engine = engine(&folder.build(&scene, 1024), |it| it.polishing = true);
    engine.settle(&camera).unwrap();
    let [without, with] = [false, true].map(|reads_depth| {
        frame(&mut engine, &camera);
        if reads_depth {
            engine.read_depth().unwrap();
        }
        while !engine.polish(&camera, true).unwrap() {}
        engine.read_colour().unwrap()
    });
    assert!(without == with);
}

#[test]
fn ambient_shade_has_no_grain_along_a_corner() {
    let mut boxes = Boxes::default();
    let site = boxes.group("Site", None);
    boxes.add("Floor", site, dvec3(-90.0, -1.0, -1.0), dvec3(90.0, 0.0, 20.0), [200; 3]);
    boxes.add("Wall", site, dvec3(-90.0, 0.0, -1.0), dvec3(90.0, 20.0, 0.0), [200; 3]);
    let folder = Folder::new();
    let model = folder.build(&boxes.scene(), 64);
    for eye in [dvec3(0.0, 3.0, 4.0), dvec3(0.0, 5.0, 2.5), dvec3(0.0, 2.0, 5.0)] {
        let [plain, shaded] = [Shading::Plain, Shading::Full].map(|shading| {
            let mut engine = engine(&model, |it| {
                it.shading = Some(shading);
                it.samples = Some(1);
            });
            settled(&mut engine, &Camera::new(eye, DVec3::ZERO));
            engine.read_colour().unwrap()
        });
        // The corner runs along the middle of the picture.
        for y in SIZE[1] / 2 - 6..SIZE[1] / 2 + 6 {
            let steps = (1..SIZE[0]).map(|x| (colour_at(&shaded, [x, y]).x - colour_at(&shaded, [x - 1, y]).x).abs());
            assert_le!(steps.sum::<f64>() / f64::from(SIZE[0] - 1), 1.0, "row {y} from {eye}");
        }
        let brightening = |y: u32| colour_at(&shaded, [SIZE[0] / 2, y]).x / colour_at(&plain, [SIZE[0] / 2, y]).x;
        assert_gt!(brightening(SIZE[1] / 4) - brightening(SIZE[1] / 2 - 1), 0.05, "the corner must be shaded");
    }
}
