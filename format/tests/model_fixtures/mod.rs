//! Scenes and built models for the tests of files, streams and servers.
#![allow(dead_code, reason = "each test file uses some of them")]

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use catwalk_datasets::{Dataset, Kind};
use catwalk_format::{Colour, Model, Part, Scene, Sink, SourceTriangle, Tree, Up};
use catwalk_preprocess::BuildOptions;
use glam::{DVec3, dvec3};

pub const DECK_COLOUR: Colour = [90, 100, 110];
pub const CRATE_COLOURS: [Colour; 3] = [[200, 30, 30], [30, 160, 60], [240, 200, 0]];

/// A deck of `side` by `side` unit squares, with a crate of side 0.5 on each square of its diagonal.
pub fn deck(side: u32) -> Scene {
    let mut scene = Scene::default();
    let group = scene.part(Part::new("Area <1> & \"é\"", None)).unwrap();
    let part = scene.part(Part::new("Deck", Some(group))).unwrap();
    for (x, y) in (0..side).flat_map(|x| (0..side).map(move |y| (x, y))) {
        square(&mut scene, dvec3(x.into(), y.into(), 0.0), [DVec3::X, DVec3::Y], part, DECK_COLOUR);
    }
    for number in 0..side {
        let attributes = vec![("Mass".to_owned(), format!("{} kg", 10 * number))];
        let part = scene.part(Part { attributes, ..Part::new(format!("Crate {number}"), Some(group)) }).unwrap();
        let (corner, colour) = (dvec3(number.into(), number.into(), 0.0) + 0.25, CRATE_COLOURS[number as usize % 3]);
        for axis in 0..3 {
            let [out, u, v] = [0, 1, 2].map(|ahead| DVec3::AXES[(axis + ahead) % 3] * 0.5);
            square(&mut scene, corner, [v, u], part, colour);
            square(&mut scene, corner + out, [u, v], part, colour);
        }
    }
    scene
}

fn square(scene: &mut Scene, at: DVec3, [u, v]: [DVec3; 2], part: u32, colour: Colour) {
    for corners in [[at, at + u, at + u + v], [at, at + u + v, at + v]] {
        scene.triangles.push(SourceTriangle { corners, part, colour });
    }
}

/// Triangles between random points, of any topology, colour and part, some of them twice.
pub fn random_scene(seed: u64) -> Scene {
    let (mut random, mut scene) = (fastrand::Rng::with_seed(seed), Scene::default());
    scene.parts =
        (0..random.u32(1..600)).map(|number| Part::new(format!("P{number}"), number.checked_sub(3))).collect();
    let origin = if random.bool() { DVec3::ZERO } else { dvec3(-512_345.0, 6_123_456.0, 80.0) };
    let points: Vec<_> =
        (0..random.usize(3..500)).map(|_| origin + dvec3(random.f64(), random.f64(), random.f64())).collect();
    for _ in 0..random.usize(20..400) {
        let corners = [(); 3].map(|()| points[random.usize(..points.len())]);
        let (part, colour) = (random.u32(..scene.parts.len() as u32), [(); 3].map(|()| random.u8(..6) * 51));
        scene.triangles.extend(vec![SourceTriangle { corners, part, colour }; 1 + usize::from(random.u8(..9) == 0)]);
    }
    scene
}

pub fn generated(kind: Kind, triangles: u64) -> Scene {
    let mut scene = Scene::default();
    Dataset::new(kind, triangles, 1).stream(&mut scene).unwrap();
    scene
}

/// The bytes of the .hlod file of `scene`.
pub fn built(scene: &Scene, page_triangles: u32, tree: Tree) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let (path, mut options) = (folder.path().join("m.hlod"), BuildOptions::default());
    (options.page_triangles, options.tree, options.threads) = (page_triangles, tree, 1.try_into().ok());
    catwalk_preprocess::build(&path, &options, &(), |sink, _| {
        io::Result::Ok(Up::Z).and_then(|up| scene.replay(sink).map(|()| up))
    })
    .unwrap();
    std::fs::read(path).unwrap()
}

pub fn opened(bytes: &[u8]) -> Result<Model, catwalk_format::Error> {
    Model::from_source("m.hlod", Arc::new(bytes.to_vec()))
}

/// Reads every page and every part.
pub fn extracted(model: &Model) -> Result<Scene, catwalk_format::Error> {
    let mut scene = Scene::default();
    model.extract(None, &mut scene).map(|_| scene)
}

pub fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(name)
}

/// Equal for two lists of the same triangles, whatever their order and first corners.
pub fn canonical(triangles: &[SourceTriangle]) -> Vec<([[u64; 3]; 3], u32, Colour)> {
    let one = |triangle: &SourceTriangle| {
        let [a, b, c] = triangle.corners.map(|corner| (corner + 0.0).to_array().map(f64::to_bits));
        ([a, b, c].min([b, c, a]).min([c, a, b]), triangle.part, triangle.colour)
    };
    let mut all: Vec<_> = triangles.iter().map(one).collect();
    all.sort_unstable();
    all
}

/// Overwrites a few bytes in ways that tend to find the limits of a reader.
pub fn mutate(random: &mut fastrand::Rng, bytes: &mut [u8]) {
    for _ in 0..random.usize(1..4).min(bytes.len()) {
        let at = random.usize(..bytes.len());
        let end = bytes.len().min(at + random.usize(1..10));
        match random.u8(..5) {
            0 => bytes[at] ^= 1 << random.u8(..8),
            1 => bytes[at] = random.u8(..),
            2 => bytes[at] = bytes[at].wrapping_add_signed(random.i8(-2..3)),
            3 => bytes[at..end].fill(0xff),
            _ => bytes[at..end].fill(0),
        }
    }
}
