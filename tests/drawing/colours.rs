//! The colours of the frames themselves, against a ray tracer. A picture of depth is drawn anew wherever there are faint
//! strands or several samples, so it cannot vouch for what the user saw.

use catwalk_datasets::Kind;
use catwalk_engine::{Camera, PartStyle, Shading};
use catwalk_format::Scene;
use glam::DVec3;
use more_asserts::{assert_gt, assert_le};

use crate::common::tracer::trace_sized;
use crate::common::{Folder, SIZE, colour_at, engine, frame, generated, view_named};

/// The truth has this many rays across and down each pixel.
const RAYS_A_SIDE: u32 = 3;
/// Pictures are compared in tiles of this many pixels a side, since a strand need not cover the very pixels of its bars.
const TILE_SIDE: u32 = 4;
/// About what a primary colour and the background come to in the picture. Light scales the first, but keeps its hue.
const LIT_PRIMARY: [f64; 2] = [180.0, 12.0];
const BACKGROUND: DVec3 = DVec3::new(41.0, 48.0, 61.0);
/// A tile is wrong if some channel's share of its light is off by this much. A wholly wrong colour is off by 0.8.
const MOST_HUE_ERROR: f64 = 0.25;

/// Each part is red, green or blue, and each of the three scenes has the triangles of one colour.
fn in_primaries(scene: &mut Scene) -> [Scene; 3] {
    for triangle in &mut scene.triangles {
        triangle.colour = std::array::from_fn(|channel| 255 * u8::from(channel == triangle.part as usize % 3));
    }
    std::array::from_fn(|channel| Scene {
        triangles: scene.triangles.iter().copied().filter(|triangle| triangle.colour[channel] > 0).collect(),
        ..Scene::default()
    })
}

/// Each channel's share of the light in each tile, of a picture with `scale` samples across and down each pixel.
fn hues(scale: u32, colour: impl Fn([u32; 2]) -> DVec3) -> Vec<DVec3> {
    let side = scale * TILE_SIDE;
    let hue = |[x, y]: [u32; 2]| {
        let sum: DVec3 = (0..side * side).map(|at| colour([x * side + at % side, y * side + at / side])).sum();
        sum / sum.element_sum()
    };
    (0..SIZE[1] / TILE_SIDE).flat_map(|y| (0..SIZE[0] / TILE_SIDE).map(move |x| [x, y])).map(hue).collect()
}

fn traced_hues(primaries: &[Scene; 3], camera: &Camera) -> Vec<DVec3> {
    let size = SIZE.map(|side| side * RAYS_A_SIDE);
    let depths = primaries.each_ref().map(|scene| trace_sized(scene, camera, size));
    hues(RAYS_A_SIDE, |[x, y]| {
        let hits = (0..3).map(|channel| (depths[channel][(y * size[0] + x) as usize], channel));
        let nearest = hits.filter(|&(distance, _)| distance > 0.0).min_by(|a, b| a.0.total_cmp(&b.0));
        let lit = |(_, own)| DVec3::from_array(std::array::from_fn(|channel| LIT_PRIMARY[usize::from(channel != own)]));
        nearest.map_or(BACKGROUND, lit)
    })
}

fn wrong_tiles(picture: &[u8], truth: &[DVec3]) -> f64 {
    let drawn = hues(1, |pixel| colour_at(picture, pixel));
    let wrong = drawn.iter().zip(truth).filter(|(drawn, truth)| !drawn.abs_diff_eq(**truth, MOST_HUE_ERROR));
    wrong.count() as f64 / truth.len() as f64
}

#[test]
fn frames_at_rest_and_in_motion_have_the_colours_that_a_ray_tracer_finds() {
    const MOST_WRONG: f64 = 0.01;
    for (kind, view) in [(Kind::OpenPlant, "outside"), (Kind::Plant, "aisle"), (Kind::Ship, "inside")] {
        let (folder, (dataset, mut scene)) = (Folder::new(), generated(kind, 60_000));
        let primaries = in_primaries(&mut scene);
        let mut engine = engine(&folder.build(&scene, 1024), |it| it.shading = Some(Shading::Plain));
        let start = view_named(&dataset, view);
        let turned = |degrees: u8| {
            Camera::new(start.eye, start.eye + (start.target - start.eye).rotate_y(f64::from(degrees).to_radians()))
        };
        // All is resident, so what is judged in motion is the culling, and not how quickly pages arrive.
        for degrees in [12, 0] {
            engine.settle(&turned(degrees)).unwrap();
        }
        let mut truth = Vec::new();
        for degrees in 0..=12 {
            frame(&mut engine, &turned(degrees));
            if degrees % 12 == 0 {
                truth = traced_hues(&primaries, &turned(degrees));
                let wrong = wrong_tiles(&engine.read_colour().unwrap(), &truth);
                println!("{kind:?}, after {degrees} degrees: {wrong}");
                assert_le!(wrong, MOST_WRONG, "{kind:?}, after {degrees} degrees");
            }
        }

        let mut settings = engine.settings().clone();
        let every_third = (0..scene.parts.len() as u32).step_by(3).map(|part| part..part + 1).collect();
        settings.style = PartStyle::new(every_third, Vec::new());
        engine.set_settings(settings).unwrap();
        engine.settle(&turned(12)).unwrap();
        assert_gt!(wrong_tiles(&engine.read_colour().unwrap(), &truth), MOST_WRONG, "missing parts go unnoticed");
        engine.close().unwrap();
    }
}
