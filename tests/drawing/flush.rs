//! Of several flush surfaces, one and the same shows from every eye.

use std::collections::BTreeMap;

use catwalk_engine::{Camera, Shading};
use catwalk_format::{Bounds, Colour, Part, Scene, SourceTriangle};
use fastrand::Rng;
use glam::{DAffine3, DQuat, DVec2, DVec3, Vec3Swizzles, dvec2, dvec3};
use more_asserts::{assert_ge, assert_gt};

use crate::common::boxes::{TestCamera, random_point};
use crate::common::{Folder, SIZE, colour_at, engine, grid, seeds, settled};

/// Each is brightest in a channel of its own.
const COLOURS: [Colour; 3] = [[220, 30, 30], [30, 220, 30], [30, 30, 220]];

/// A rectangle in the plane z = 0, which is a sheet or the face of a slab behind that plane.
struct Panel {
    place: DAffine3,
    half_size: DVec2,
}

impl Panel {
    fn random(random: &mut Rng, scale: f64) -> Self {
        let turn = DQuat::from_rotation_z(if random.bool() { 0.0 } else { random.f64() * 3.0 });
        let place = DAffine3::from_rotation_translation(turn, random_point(random).with_z(0.0));
        Self { place, half_size: (dvec2(random.f64(), random.f64()) + 1.0) * scale }
    }

    /// How far a point of the plane is inside it.
    fn depth_of(&self, point: DVec3) -> f64 {
        (self.half_size - self.place.inverse().transform_point3(point).xy().abs()).min_element()
    }

    fn triangles(&self, random: &mut Rng) -> Vec<[DVec3; 3]> {
        let [columns, rows] = [(); 2].map(|()| if random.bool() { 1 } else { random.u32(2..40) });
        let face = |x: f64, y: f64| ((dvec2(x, y) * 2.0 - 1.0) * self.half_size).extend(0.0);
        let mut triangles = grid(columns, rows, face);
        if random.bool() {
            let thickness = DVec3::Z * (0.05 + random.f64() * 0.4);
            let corners = Bounds { min: face(0.0, 0.0) - thickness, max: face(1.0, 1.0) }.corners();
            for [a, b, c, d] in [[0, 4, 6, 2], [1, 3, 7, 5], [0, 1, 5, 4], [2, 6, 7, 3], [0, 2, 3, 1]] {
                triangles.extend([[a, b, c], [a, c, d]].map(|half| half.map(|corner| corners[corner])));
            }
        } else if random.bool() {
            triangles.iter_mut().for_each(|corners| corners.reverse());
        }
        triangles.into_iter().map(|corners| corners.map(|corner| self.place.transform_point3(corner))).collect()
    }
}

/// Two or three panels in one plane, which `world` places. Their corners are rounded as a file would round them.
fn panels(random: &mut Rng, world: &DAffine3) -> (Vec<Panel>, Scene) {
    let mut scales = Vec::from(&[4.0, 2.5, 1.5][..random.usize(2..=3)]);
    random.shuffle(&mut scales);
    let panels = Vec::from_iter(scales.into_iter().map(|scale| Panel::random(random, scale)));
    let mut scene = Scene::default();
    for ((part, panel), colour) in (0..).zip(&panels).zip(COLOURS) {
        scene.parts.push(Part::new("Panel", None));
        for corners in panel.triangles(random) {
            let corners = corners.map(|corner| world.transform_point3(corner).as_vec3().as_dvec3());
            scene.triangles.push(SourceTriangle { corners, part, colour });
        }
    }
    (panels, scene)
}

#[test]
fn one_of_several_flush_surfaces_wins_from_every_eye() {
    for seed in seeds(0..12) {
        let random = &mut Rng::with_seed(seed);
        let turn = if random.u8(..4) == 0 { DQuat::IDENTITY } else { DQuat::from_scaled_axis(random_point(random)) };
        let world = DAffine3::from_rotation_translation(turn, random_point(random) * 30.0);
        let (panels, scene) = panels(random, &world);
        let folder = Folder::new();
        // With the smallest pages, the panels fall into several chunks.
        let model = folder.build(&scene, random.choice([32, 256, 4096]).unwrap());
        let mut engine = engine(&model, |it| {
            it.shading = Some(Shading::Plain);
            it.samples = Some(1);
        });

        // For each set of panels that overlap, the one that showed first.
        let mut winners = BTreeMap::new();
        for distance in [6.0, 6.05, 12.0, 25.0, 50.0] {
            let from = (random_point(random) * dvec3(2.0, 2.0, 0.3) + DVec3::Z).normalize();
            let [eye, target] = [from * distance, DVec3::ZERO].map(|point| world.transform_point3(point));
            settled(&mut engine, &Camera::new(eye, target));
            let rgba = engine.read_colour().unwrap();
            let camera = TestCamera { eye, target, size: SIZE, orthographic: false };
            for (overlapping, pixels) in shown(&panels, &world, &camera, &rgba) {
                let most = (0..3).max_by_key(|&panel| pixels[panel]).unwrap();
                let winner = *winners.entry(overlapping.clone()).or_insert(most);
                let share = f64::from(pixels[winner]) / f64::from(pixels.iter().sum::<u32>());
                assert_ge!(share, 0.98, "seed {seed}, from {distance}: {pixels:?} where {overlapping:?} overlap");
            }
        }
        assert_gt!(winners.len(), 0, "seed {seed}");
    }
}

/// For each set of panels that overlap, how many pixels show each panel. Those near any edge are left out.
fn shown(panels: &[Panel], world: &DAffine3, camera: &TestCamera, rgba: &[u8]) -> BTreeMap<Vec<usize>, [u32; 3]> {
    let to_plane = world.inverse();
    let in_plane = |pixel: [u32; 2]| {
        let (origin, direction) = camera.ray(pixel);
        let origin = to_plane.transform_point3(origin);
        let direction = to_plane.transform_vector3(direction);
        (direction.z < 0.0).then(|| origin - direction * origin.z / direction.z)
    };
    let mut counts = BTreeMap::<_, [u32; 3]>::new();
    for [x, y] in (0..SIZE[1]).flat_map(|y| (0..SIZE[0]).map(move |x| [x, y])) {
        let [Some(point), Some(right), Some(below)] = [[x, y], [x + 1, y], [x, y + 1]].map(in_plane) else { continue };
        let margin = 1.5 * point.distance(right).max(point.distance(below));
        let depths = Vec::from_iter(panels.iter().map(|panel| panel.depth_of(point)));
        let overlapping = Vec::from_iter((0..panels.len()).filter(|&panel| depths[panel] > 0.0));
        if overlapping.len() > 1 && depths.iter().all(|depth| depth.abs() > margin) {
            counts.entry(overlapping).or_default()[colour_at(rgba, [x, y]).max_position()] += 1;
        }
    }
    counts
}
