//! Seeded scenes with every kind of trouble in them.

use std::f64::consts::TAU;

use catwalk_format::{Model, Part, Scene, SourceTriangle, Tree, Up};
use catwalk_preprocess::{BuildOptions, build};
use fastrand::Rng;
use glam::{DVec3, dvec3};

pub const TREES: [Tree; 3] = [Tree::Hybrid, Tree::TightOctree, Tree::NearestPair];

/// Small pages make chunks small too, so that a few thousand triangles go through the partition on disk.
pub fn options(tree: Tree) -> BuildOptions {
    let mut options = BuildOptions::default();
    (options.tree, options.page_triangles) = (tree, 48);
    options
}

pub fn built(scene: &Scene, options: &BuildOptions) -> Model {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("m.hlod");
    build(&path, options, &(), |sink, _| scene.replay(sink).map(|()| Up::Y)).unwrap();
    Model::open(&path).unwrap()
}

pub fn add(scene: &mut Scene, shape: impl IntoIterator<Item = [DVec3; 3]>) {
    let part = scene.parts.len() as u32;
    scene.parts.push(Part::new(format!("part {part}"), None));
    let colour = [part as u8, (part * 37) as u8, (part * 101) as u8];
    scene.triangles.extend(shape.into_iter().map(|corners| SourceTriangle { corners, part, colour }));
}

pub fn grid(columns: u32, rows: u32, point: impl Fn(u32, u32) -> DVec3) -> Vec<[DVec3; 3]> {
    let cell = |(x, y)| {
        [[point(x, y), point(x + 1, y), point(x + 1, y + 1)], [point(x, y), point(x + 1, y + 1), point(x, y + 1)]]
    };
    (0..rows).flat_map(|y| (0..columns).map(move |x| (x, y))).flat_map(cell).collect()
}

/// Closed, bumpy and wound outward.
pub fn torus(centre: DVec3, radius: f64, around: u32, across: u32) -> Vec<[DVec3; 3]> {
    grid(around, across, |x, y| {
        let (u, v) = (f64::from(x % around) / f64::from(around) * TAU, f64::from(y % across) / f64::from(across) * TAU);
        let tube = 0.35 + 0.04 * (5.0 * u).sin() * (3.0 * v).cos();
        centre + dvec3(u.cos() * (1.0 + tube * v.cos()), u.sin() * (1.0 + tube * v.cos()), tube * v.sin()) * radius
    })
}

fn point(random: &mut Rng) -> DVec3 {
    dvec3(random.f64(), random.f64(), random.f64())
}

pub fn troubled(seed: u64) -> Scene {
    let (mut scene, random) = (Scene::default(), &mut Rng::with_seed(seed));
    add(&mut scene, torus(DVec3::splat(5.0), 3.0, 70, 30));
    for _ in 0..60 {
        // Most in one small clump.
        let spread = if random.f64() < 0.7 { 0.3 } else { 10.0 };
        add(&mut scene, torus(point(random) * spread, 0.02 + random.f64() * 0.1, 6, 4));
    }
    let soup: Vec<_> = (0..1500).map(|_| (point(random) * 10.0, [(); 3].map(|()| point(random) * 0.2))).collect();
    add(&mut scene, soup.iter().map(|(at, corners)| corners.map(|corner| corner + at)));
    // Sheets that meet in T-junctions, one of them huge; a book of pages on one spine; a fan.
    add(&mut scene, grid(20, 20, |x, y| dvec3(f64::from(x) * 0.5, -1.0, f64::from(y) * 0.5)));
    add(&mut scene, grid(1, 1, |x, y| dvec3(f64::from(x) * -300.0, -1.0, f64::from(y) * 10.0)));
    add(&mut scene, (0..150).map(|_| [DVec3::X, DVec3::X + DVec3::Y, point(random) * 2.0]));
    add(
        &mut scene,
        grid(300, 1, |x, y| dvec3((f64::from(x) / 50.0).cos(), 0.0, (f64::from(x) / 50.0).sin()) * f64::from(y) + 8.0),
    );
    // More copies of one triangle than a chunk holds, which no split in space divides.
    add(&mut scene, std::iter::repeat_n([DVec3::ONE, dvec3(1.1, 1.0, 1.0), dvec3(1.0, 1.1, 1.0)], 3500));
    if seed % 2 == 1 {
        random.shuffle(&mut scene.triangles);
    }
    scene
}
