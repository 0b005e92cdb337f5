//! Section caps and outlines, against boxes and sheets whose answers are known.

use catwalk_engine::{Camera, Section, pick};
use catwalk_format::{Part, Scene};
use glam::{DVec3, DVec4, dvec3};
use more_asserts::{assert_gt, assert_le, assert_lt};

use crate::common::boxes::{Boxes, TestCamera, random_point};
use crate::common::tracer::wrong_share;
use crate::common::{Folder, SIZE, colour_at, engine, quad, settled};

fn section(plane: DVec4) -> Section {
    Section { normal: plane.truncate(), distance: plane.w }
}

fn engine_camera(test: &TestCamera) -> Camera {
    let mut camera = Camera::new(test.eye, test.target);
    camera.orthographic = test.orthographic;
    camera
}

/// Where a ray enters what the planes keep, if that is inside a box.
fn cap_distance(boxes: &Boxes, (origin, direction): (DVec3, DVec3), planes: &[DVec4]) -> Option<f64> {
    let entered = planes.iter().filter(|plane| plane.truncate().dot(direction) < 0.0);
    let along = entered.map(|it| (it.w - it.truncate().dot(origin)) / it.truncate().dot(direction)).reduce(f64::max)?;
    let point = origin + direction * along;
    let is_kept = planes.iter().all(|plane| plane.truncate().dot(point) <= plane.w + 1e-9);
    (is_kept && boxes.boxes.iter().any(|solid| solid.1.distance(point) == 0.0)).then_some(along)
}

#[test]
fn every_solid_that_a_plane_cuts_is_closed_in_that_plane() {
    let (folder, mut random, centre) = (Folder::new(), fastrand::Rng::with_seed(8), dvec3(4000.0, 0.0, -70_000.0));
    let boxes = Boxes::scattered(&mut random, 400, centre);
    let model = boxes.build(&folder.path("m.hlod"));
    for (count, orthographic) in [(1, false), (2, true), (3, false)] {
        let towards_eye = (random_point(&mut random) * dvec3(1.0, 0.5, 1.0)).normalize();
        let camera = TestCamera { eye: centre + towards_eye * 24.0, target: centre, size: SIZE, orthographic };
        let normals = (0..count).map(|_| (towards_eye + random_point(&mut random) * 0.5).normalize());
        let planes = Vec::from_iter(normals.map(|normal| normal.extend(normal.dot(centre) + 3.0)));
        let rays = (0..SIZE[0] * SIZE[1]).map(|pixel| camera.ray([pixel % SIZE[0], pixel / SIZE[0]]));
        let open = |ray| boxes.first_hit(ray, &planes, |_| true).map_or(0.0, |hit| hit.1);
        let truth =
            Vec::from_iter(rays.map(|ray| cap_distance(&boxes, ray, &planes).unwrap_or_else(|| open(ray)) as f32));
        let [with_caps, without] = [true, false].map(|caps| {
            let sections = planes.iter().copied().map(section).collect();
            let mut engine = engine(&model, |it| (it.error_pixels, it.sections, it.caps) = (0.0, sections, caps));
            let depth = settled(&mut engine, &engine_camera(&camera)).1;
            engine.close().unwrap();
            wrong_share(&depth, &truth)
        });
        // An outline also marks a sliver of a cut that no pixel's centre sees.
        assert_le!(with_caps, 0.004, "{count} planes");
        assert_gt!(without, 0.04, "{count} planes");
    }
}

#[test]
fn a_plan_shows_a_column_in_its_own_colour_and_a_sheet_as_a_line() {
    let (folder, mut boxes) = (Folder::new(), Boxes::default());
    let site = boxes.group("Site", None);
    boxes.add("Floor", site, dvec3(-9.0, -0.5, -5.0), dvec3(9.0, 0.0, 5.0), [30, 30, 220]);
    // The floor passes through it, so the first surface below the plane is the floor's.
    boxes.add("Column", site, dvec3(-5.0, -3.0, -1.0), dvec3(-3.0, 3.0, 1.0), [220, 30, 30]);
    let mut scene = boxes.scene();
    let wall = [dvec3(4.03, 0.0, -3.0), dvec3(4.03, 0.0, 3.0), dvec3(4.03, 3.0, 3.0), dvec3(4.03, 3.0, -3.0)];
    scene.triangles.extend(quad(wall, site, [30, 220, 30]));
    let (model, plan) = (folder.build(&scene, 48), vec![section(DVec3::Y.extend(1.5))]);
    let mut engine = engine(&model, |it| (it.sections, it.caps) = (plan, true));
    let camera = TestCamera { eye: dvec3(0.0, 12.0, 1e-3), target: DVec3::ZERO, size: SIZE, orthographic: true };
    settled(&mut engine, &engine_camera(&camera));
    let picture = engine.read_colour().unwrap();
    let colour = |x: f64| colour_at(&picture, camera.pixel(dvec3(x, 0.0, 0.0)));
    assert_gt!(colour(-4.0).x, 3.0 * colour(-4.0).z, "the column is {}", colour(-4.0));
    assert_gt!(colour(0.0).z, 3.0 * colour(0.0).x, "the floor is {}", colour(0.0));
    let is_greenish = |x: &u32| colour_at(&picture, [*x, SIZE[1] / 2]).y > colour(0.0).y + 15.0;
    let [first, last] = [3.0, 5.0].map(|x| camera.pixel(dvec3(x, 0.0, 0.0))[0]);
    assert!((1..=2).contains(&(first..last).filter(is_greenish).count()), "the wall is no thin line");
    engine.close().unwrap();
}

#[test]
fn a_face_that_lies_in_the_plane_stays_at_every_height_and_from_every_eye() {
    let (folder, mut random) = (Folder::new(), fastrand::Rng::with_seed(4));
    let heights = [(); 6].map(|()| random.f64() * 50.0);
    let centre = |index: usize| dvec3(10.0 * index as f64, heights[index], 0.0);
    let corners = [dvec3(-4.0, 0.0, -4.0), dvec3(-4.0, 0.0, 4.0), dvec3(4.0, 0.0, 4.0), dvec3(4.0, 0.0, -4.0)];
    let sheets = (0..heights.len()).flat_map(|index| quad(corners.map(|it| it + centre(index)), 0, [200; 3]));
    let scene = Scene { parts: vec![Part::new("sheets", None)], triangles: sheets.collect(), warnings: Vec::new() };
    let model = folder.build(&scene, 48);
    let mut engine = engine(&model, |it| it.error_pixels = 0.0);
    for (index, side) in (0..heights.len()).flat_map(|index| [(index, 1.0), (index, -1.0)]) {
        let mut settings = engine.settings().clone();
        settings.sections = vec![section(DVec3::Y.extend(heights[index]) * side)];
        engine.set_settings(settings.clone()).unwrap();
        let away = (random_point(&mut random) * 0.3 + DVec3::Y * side).normalize() * (5.0 + 100.0 * random.f64());
        let camera = Camera::new(centre(index) + away, centre(index));
        let depth = settled(&mut engine, &camera).1[(SIZE[1] / 2 * SIZE[0] + SIZE[0] / 2) as usize];
        assert_lt!((f64::from(depth) / away.length() - 1.0).abs(), 0.01, "sheet {index} from side {side}");
        let hit = pick::cast(&model, &pick::Ray::new(camera.eye, -away), &settings).unwrap();
        assert_lt!(hit.map_or(f64::INFINITY, |hit| hit.point.distance(centre(index))), 0.01, "sheet {index}");
    }
    engine.close().unwrap();
}
