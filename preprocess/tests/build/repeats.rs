//! Shapes that occur many times, whose normals, strands and folds are worked out once.

use std::collections::{BTreeMap, HashMap};

use catwalk_format::{Bounds, Model, Scene, Tree, Triangle};
use fastrand::Rng;
use glam::{DQuat, DVec3, dvec3};
use more_asserts::{assert_ge, assert_le};

use crate::scenes::{add, built, options, torus};
use crate::{Point, assert_nothing_lost, cut_within, distance_to_triangle, each_page, lattice};

const PAGE_TRIANGLES: u32 = 2048;
const RINGS: u32 = 48;

fn has_spike(part: u32) -> bool {
    part.is_multiple_of(5)
}

/// Rings that are turned at random. Some have one vertex pulled out, which a copy's folds would flatten at once.
fn rings(seed: u64) -> (Scene, Model) {
    let mut random = Rng::with_seed(seed);
    let mut scene = Scene::default();
    let ring = torus(DVec3::ZERO, 1.0, 24, 12);
    for part in 0..RINGS {
        let mut signed = || random.f64() - 0.5;
        let turn = DQuat::from_xyzw(signed(), signed(), signed(), signed()).normalize();
        let place = dvec3((part % 4).into(), (part / 4 % 4).into(), (part / 16).into()) * 4.0 + signed();
        let tip = ring[0][0];
        let spiked = |corner: DVec3| if has_spike(part) && corner == tip { corner * 1.2 } else { corner };
        add(&mut scene, ring.iter().map(|corners| corners.map(|corner| turn * spiked(corner) + place)));
    }
    let mut options = options(Tree::Hybrid);
    options.page_triangles = PAGE_TRIANGLES;
    let model = built(&scene, &options);
    (scene, model)
}

#[test]
fn the_stated_error_holds_for_turned_copies_and_for_those_that_differ() {
    for seed in 0..2 {
        let (scene, model) = rings(seed);
        assert_nothing_lost(&scene, &model);
        for error in [0.06, 0.12] {
            let cut = cut_within(&model, error);
            assert_le!(cut.len(), scene.triangles.len() * 9 / 10, "seed {seed} at {error}");
            for ring in scene.triangles.chunk_by(|a, b| a.part == b.part) {
                let near = Vec::from_iter(cut.iter().filter(|near| near[0].distance(ring[0].corners[0]) < 3.5));
                for point in ring.iter().step_by(16).map(|triangle| triangle.corners[0]) {
                    let gap = near.iter().map(|&&near| distance_to_triangle(point, near)).fold(f64::MAX, f64::min);
                    assert_le!(gap, 1.25 * error, "seed {seed}, part {}", ring[0].part);
                }
            }
        }
    }
}

#[test]
fn copies_share_their_folds_and_fill_their_parents_page() {
    let (_, model) = rings(2);
    let mut shared = 0;
    each_page(&model, |node, page| {
        if node.children > 0 {
            assert!((PAGE_TRIANGLES / 2..=PAGE_TRIANGLES).contains(&node.triangles), "{node:?}");
            return;
        }
        // The first folds of a copy wait until the error covers what the lattice has done to it.
        let late = |vertex: &u32| page.vertices[*vertex as usize].level.steps() > 3.0;
        let mut levels = BTreeMap::<u32, Vec<_>>::new();
        for triangle in page.triangles.iter().filter(|triangle| !has_spike(triangle.part)) {
            let corners = triangle.corners.into_iter().filter(late);
            levels.entry(triangle.part).or_default().extend(corners.map(|it| page.vertices[it as usize].level));
        }
        let levels = Vec::from_iter(levels.into_values());
        shared += levels.windows(2).filter(|pair| pair[0] == pair[1]).count();
    });
    assert_ge!(shared, RINGS as usize / 4);
}

#[test]
fn the_normals_of_a_copy_turn_with_it() {
    let (scene, model) = rings(3);
    let mut outward = HashMap::<Point, DVec3>::new();
    for triangle in scene.triangles.iter().filter(|triangle| !has_spike(triangle.part)) {
        let [a, b, c] = triangle.corners;
        for point in lattice(triangle.corners.map(|corner| corner / model.header().step)) {
            *outward.entry(point).or_default() += (b - a).cross(c - a);
        }
    }
    each_page(&model, |_, page| {
        for vertex in &page.vertices {
            if let Some(outward) = outward.get(&vertex.position().as_i64vec3().to_array()) {
                assert_ge!(vertex.normals[0].vector().as_dvec3().dot(outward.normalize()), 0.9, "{vertex:?}");
            }
        }
    });
}

/// Bars that are turned at random, in many chunks, and in more lengths than the catalogue of shapes has room for.
pub fn bars(seed: u64) -> Scene {
    let mut random = Rng::with_seed(seed);
    let mut scene = Scene::default();
    for _ in 0..2500 {
        let kinds = if random.bool() { 5 } else { 600 };
        let size = dvec3(1.0 + f64::from(random.u32(..kinds)) / 100.0, 0.1, 0.15);
        let mut signed = || random.f64() - 0.5;
        let turn = DQuat::from_xyzw(signed(), signed(), signed(), signed()).normalize();
        let place = dvec3(signed(), signed(), signed()) * 100.0;
        let corners = Bounds { min: DVec3::ZERO, max: size }.corners().map(|at| turn * at + place);
        let sides = [[0, 4, 6, 2], [1, 3, 7, 5], [0, 1, 5, 4], [2, 6, 7, 3], [0, 2, 3, 1], [4, 5, 7, 6]];
        let faces = sides.into_iter().flat_map(|[a, b, c, d]| [[a, b, c], [a, c, d]]);
        add(&mut scene, faces.map(|face| face.map(|corner| corners[corner])));
    }
    scene
}

#[test]
fn a_copy_is_closed_and_has_a_strand_of_its_own_place_part_and_colour() {
    for seed in 0..2 {
        let scene = bars(seed);
        let model = built(&scene, &options(Tree::Hybrid));
        let mut strands = 0;
        each_page(&model, |node, page| {
            for strand in page.strands.iter().filter(|_| node.children == 0) {
                strands += 1;
                let step = model.header().step as f32;
                assert_le!(strand.half_sides().y * step, 0.1, "seed {seed}: {strand:?}");
                assert_eq!(strand.triangles.len(), 12);
                for triangle in &page.triangles[strand.triangles.start as usize..strand.triangles.end as usize] {
                    assert_eq!((strand.part, strand.colour), (triangle.part, triangle.colour));
                    assert!(triangle.is(Triangle::CLOSED), "seed {seed}: {triangle:?}");
                    for corner in triangle.corners.map(|corner| page.vertices[corner as usize].position()) {
                        assert_le!(strand.distance(corner), 0.02 / f64::from(step), "seed {seed}: {strand:?}");
                    }
                }
            }
        });
        // The others are born in the pages above.
        assert_ge!(strands, scene.parts.len() / 2);
    }
}
