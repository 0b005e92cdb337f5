//! Walking: walls, equipment and stairs.

use catwalk_engine::walk::Walker;
use catwalk_engine::{PartStyle, Settings};
use catwalk_format::Bounds;
use glam::{DVec3, dvec3};
use more_asserts::{assert_ge, assert_gt, assert_le};

use crate::common::Folder;
use crate::common::boxes::{Boxes, random_point};

const EYE_HEIGHT: f64 = 1.7;
/// Half the width of the walker's body.
const RADIUS: f64 = 0.13 * EYE_HEIGHT;

fn walk(walker: &mut Walker, from: DVec3, way: DVec3, collides: bool, settings: &Settings) -> DVec3 {
    (0..20).fold(from, |eye, _| walker.step(eye, EYE_HEIGHT, way / 20.0, collides, settings).unwrap())
}

#[test]
fn a_walker_stops_at_a_wall_slides_along_it_and_passes_when_let_through() {
    let folder = Folder::new();
    let (mut walker, mut settings) = (Walker::new(Boxes::room().build(&folder.path("m.hlod"))), Settings::default());
    let (start, way) = (dvec3(-5.0, EYE_HEIGHT, -2.0), dvec3(3.0, 0.0, -4.0));
    let slid = walk(&mut walker, start, way, true, &settings);
    assert_le!(slid.distance(dvec3(-2.0, EYE_HEIGHT, -3.0 + RADIUS)), 1e-4, "{slid}");
    assert_le!(walk(&mut walker, start, way, false, &settings).distance(start + way), 1e-4);
    // Part 3 is the wall.
    settings.style = PartStyle::new(Vec::from_iter(Some(3..4)), Vec::new());
    assert_le!(walk(&mut walker, start, way, true, &settings).distance(start + way), 1e-4);
}

#[test]
fn a_walker_climbs_a_stair_of_open_treads_and_comes_down_again() {
    let (folder, mut boxes) = (Folder::new(), Boxes::default());
    let site = boxes.group("Site", None);
    boxes.add("Floor", site, dvec3(-5.0, -0.1, -5.0), dvec3(10.0, 0.0, 5.0), [150; 3]);
    for tread in 1..=15 {
        let corner = dvec3(0.25 * f64::from(tread), 0.2 * f64::from(tread), 0.5);
        let run = if tread == 15 { 3.0 } else { 0.25 };
        boxes.add("Tread", site, corner - dvec3(0.0, 0.03, 1.0), corner + DVec3::X * run, [200; 3]);
    }
    let (mut walker, settings) = (Walker::new(boxes.build(&folder.path("m.hlod"))), Settings::default());
    let start = dvec3(-1.0, EYE_HEIGHT, 0.0);
    let top = walk(&mut walker, start, DVec3::X * 6.0, true, &settings);
    assert_le!(top.distance(dvec3(5.0, 3.0 + EYE_HEIGHT, 0.0)), 1e-4, "{top}");
    assert_le!(walk(&mut walker, top, DVec3::X * -6.0, true, &settings).distance(start), 1e-4);
}

#[test]
fn no_random_walk_enters_a_post_however_thin() {
    let (folder, mut random, mut boxes) = (Folder::new(), fastrand::Rng::with_seed(5), Boxes::default());
    let site = boxes.group("Site", None);
    for _ in 0..60 {
        let (foot, size) = (random_point(&mut random).with_y(0.0) * 5.0, random_point(&mut random).abs().powf(4.0));
        if foot.length() > 2.0 {
            boxes.add("Post", site, foot, foot + size.with_y(3.0) + 0.001, [200; 3]);
        }
    }
    let (mut walker, settings) = (Walker::new(boxes.build(&folder.path("m.hlod"))), Settings::default());
    let (mut eye, mut touches) = (DVec3::Y * EYE_HEIGHT, 0);
    for _ in 0..400 {
        let way = random_point(&mut random) * 2.0 - eye * 0.05;
        eye = walker.step(eye, EYE_HEIGHT, way, true, &settings).unwrap();
        let room = boxes.boxes.iter().map(|(_, post, _)| Bounds::distance(post, eye)).fold(f64::INFINITY, f64::min);
        assert_ge!(room, RADIUS - 1e-4, "at {eye}");
        touches += u32::from(room < RADIUS + 1e-4);
    }
    assert_gt!(touches, 10);
}
