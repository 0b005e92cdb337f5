//! The lattice that a build chooses.

use catwalk_format::{Bounds, Scene, Tree};
use glam::{DQuat, DVec3, dvec3};
use more_asserts::assert_le;

use crate::scenes::{add, built, options, torus};

fn cuboid(min: DVec3, size: DVec3) -> Vec<[DVec3; 3]> {
    let corners = Bounds { min, max: min + size }.corners();
    let quads = [[0, 4, 6, 2], [1, 3, 7, 5], [0, 1, 5, 4], [2, 6, 7, 3], [0, 2, 3, 1], [4, 5, 7, 6]];
    quads.iter().flat_map(|&[a, b, c, d]| [[a, b, c], [a, c, d]]).map(|face| face.map(|at| corners[at])).collect()
}

fn step(scene: &Scene) -> f64 {
    built(scene, &options(Tree::Hybrid)).header().step
}

#[test]
fn strays_do_not_change_the_step() {
    let mut scene = Scene::default();
    add(&mut scene, torus(DVec3::ZERO, 15.0, 12, 8));
    let alone = step(&scene);
    for at in [dvec3(5000.0, 0.0, 3000.0), dvec3(-512_000.0, 0.0, -6_712_000.0), DVec3::Y * 300.0] {
        add(&mut scene, cuboid(at, DVec3::splat(0.2)));
        assert_eq!(step(&scene), alone, "with a stray at {at}");
    }
}

#[test]
fn a_thin_plate_keeps_its_thickness_in_a_model_that_is_kilometres_wide() {
    let mut site = Scene::default();
    add(&mut site, cuboid(dvec3(0.0, -1.0, 0.0), dvec3(8000.0, 1.0, 8000.0)));
    (0..100).for_each(|at| add(&mut site, cuboid(DVec3::X * 70.0 * f64::from(at), DVec3::splat(9.0))));
    for tilt in [0.0, 0.7] {
        let (mut scene, turn) = (site.clone(), DQuat::from_rotation_z(tilt));
        let plate = cuboid(DVec3::Z * 50.0, dvec3(10.0, 0.003, 10.0));
        add(&mut scene, plate.iter().map(|corners| corners.map(|corner| turn * corner)));
        assert_le!(step(&scene), 0.001, "tilted by {tilt}");
    }

    // A sliver has no thickness to keep.
    let without = step(&site);
    add(&mut site, [[DVec3::Z * 50.0, dvec3(10.0, 0.0, 50.0), dvec3(10.0, 0.003, 50.0)]]);
    assert_eq!(step(&site), without);
}
