//! What a skin covers does not show through it, whatever their shape.

use std::f64::consts::{PI, TAU};

use catwalk_engine::{Camera, Engine, PartStyle, Shading};
use catwalk_format::{Colour, Model, Part, Scene, SourceTriangle};
use fastrand::Rng;
use glam::{DQuat, DVec2, DVec3, dvec3};
use more_asserts::{assert_gt, assert_le};

use crate::common::boxes::random_point;
use crate::common::{Folder, SIZE, engine, grid, seeds, settled};

const RED: Colour = [220, 30, 30];
const BLUE: Colour = [30, 30, 220];
/// These show both colours. Their rims move by the error and by the retreat, so only what is away from a rim is judged.
const OPEN_SHAPES: [&str; 4] = ["bend", "dome", "cone", "wavy sheet"];
const RIM_PIXELS: isize = 2;

/// A surface of about 10 in radius, over the unit square.
type Shape = Box<dyn Fn(f64, f64) -> DVec3>;

fn sphere(around: f64, along: f64) -> DVec3 {
    (DVec2::from_angle(around * TAU) * (along * PI).sin()).extend(-(along * PI).cos())
}

fn random_shape(random: &mut Rng) -> (&'static str, Shape) {
    let [first, second] = [random.f64(), random.f64()];
    let ring = move |around: f64, along: f64, turn: f64| {
        let section = DVec2::from_angle(-around * TAU) * (2.5 + 1.5 * first);
        (DVec2::from_angle(along * turn) * (8.0 + section.x)).extend(section.y)
    };
    match random.u8(..9) {
        0 => ("sphere", Box::new(|u, v| sphere(u, v) * 10.0)),
        1 => ("ellipsoid", Box::new(move |u, v| sphere(u, v) * dvec3(4.0 + 6.0 * first, 4.0 + 6.0 * second, 10.0))),
        2 => (
            "vessel",
            Box::new(move |u, v| sphere(u, v) * 4.0 + DVec3::Z * (8.0 * v - 4.0).tanh() * (3.0 + 5.0 * first)),
        ),
        3 => ("torus", Box::new(move |u, v| ring(u, v, TAU))),
        4 => ("bend", Box::new(move |u, v| ring(u, v, 1.5 + 3.0 * second))),
        5 => ("dome", Box::new(move |u, v| sphere(u, v * (0.3 + 0.3 * first)) * 10.0)),
        6 => (
            "cone",
            Box::new(move |u, v| (DVec2::from_angle(u * TAU) * (7.0 - 5.0 * first * v)).extend(16.0 * v - 8.0)),
        ),
        7 => (
            "blob",
            Box::new(move |u, v| sphere(u, v) * (9.0 + (sphere(u, v) * (2.0 + first)).map(f64::sin).element_sum())),
        ),
        _ => {
            let height = move |u: f64, v: f64| (u * (4.0 + 4.0 * first)).sin() * (v * (3.0 + 4.0 * second)).cos();
            ("wavy sheet", Box::new(move |u, v| dvec3(20.0 * u - 10.0, 20.0 * v - 10.0, 1.5 * height(u, v))))
        }
    }
}

fn normal(shape: &Shape, u: f64, v: f64) -> DVec3 {
    const STEP: f64 = 1e-6;
    // A pole has no tangent of its own.
    let v = v.clamp(STEP, 1.0 - 2.0 * STEP);
    (shape(u + STEP, v) - shape(u, v)).cross(shape(u, v + STEP) - shape(u, v)).normalize()
}

/// The triangles of a shape at a distance from it, and the most by which they depart from that.
fn divided(shape: &Shape, [columns, rows]: [u32; 2], offset: f64) -> (Vec<[DVec3; 3]>, f64) {
    // Rounding joins the seam and the poles.
    let point = |u, v| ((shape(u, v) + normal(shape, u, v) * offset) * 4096.0).round() / 4096.0;
    let flat = grid(columns, rows, |u, v| dvec3(u, v, 0.0));
    let edges = flat.iter().flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)]);
    let sags = edges.map(|(from, to)| {
        let DVec3 { x: u, y: v, .. } = from.midpoint(to);
        (point(from.x, from.y).midpoint(point(to.x, to.y)) - point(u, v)).dot(normal(shape, u, v)).abs()
    });
    (grid(columns, rows, point), sags.fold(0.0, f64::max))
}

/// A red shape and a blue skin, which are divided differently and lie as close as that allows.
fn clad(random: &mut Rng) -> (&'static str, Scene) {
    let (name, shape) = random_shape(random);
    let divisions = [(); 2].map(|()| [random.u32(24..80), random.u32(24..60)]);
    let sags = divisions.map(|division| divided(&shape, division, 0.0).1);
    let gap = (sags[0] + sags[1]) * (1.1 + random.f64());
    let turn = DQuat::from_scaled_axis(random_point(random) * 2.0);
    let mut layers = [(divisions[0], 0.0, RED), (divisions[1], gap, BLUE)];
    random.shuffle(&mut layers);
    let mut scene = Scene::default();
    for (part, (division, offset, colour)) in (0..).zip(layers) {
        scene.parts.push(Part::new("Layer", None));
        let is_inverted = random.u8(..4) == 0;
        for [a, b, c] in divided(&shape, division, offset).0 {
            let corners = if is_inverted { [a, c, b] } else { [a, b, c] };
            scene.triangles.push(SourceTriangle { corners: corners.map(|corner| turn * corner), part, colour });
        }
    }
    (name, scene)
}

fn plain(model: &Model, error_pixels: f64) -> Engine {
    engine(model, |it| {
        it.error_pixels = error_pixels;
        it.shading = Some(Shading::Plain);
        it.samples = Some(1);
    })
}

/// For each pixel, whether it is red; `None` where nothing is drawn.
fn redness(engine: &mut Engine, camera: &Camera) -> Vec<Option<bool>> {
    settled(engine, camera);
    let rgba = engine.read_colour().unwrap();
    let pixels = rgba.as_chunks::<4>().0;
    pixels.iter().map(|pixel| (*pixel != pixels[0]).then_some(pixel[0] > pixel[2])).collect()
}

/// Whether all round a pixel has one colour.
fn is_amid(redness: &[Option<bool>], pixel: usize, is_red: bool) -> bool {
    let reach = || -RIM_PIXELS..=RIM_PIXELS;
    let mut around = reach().flat_map(|y| reach().map(move |x| pixel.wrapping_add_signed(y * SIZE[0] as isize + x)));
    around.all(|other| redness.get(other) == Some(&Some(is_red)))
}

#[test]
fn what_a_skin_covers_never_shows_through_it() {
    for seed in seeds(0..12) {
        let random = &mut Rng::with_seed(seed);
        let (name, scene) = clad(random);
        let folder = Folder::new();
        let model = folder.build(&scene, 4096);
        let mut engines = [plain(&model, 0.0), plain(&model, 1.0)];
        for distance in [25.0, 40.0, 70.0, 120.0] {
            let camera = Camera::new(random_point(random).normalize() * distance, DVec3::ZERO);
            let [exact, drawn] = engines.each_mut().map(|engine| redness(engine, &camera));
            let is_through = |pixel: usize| match drawn[pixel] {
                Some(is_red) if OPEN_SHAPES.contains(&name) => is_amid(&exact, pixel, !is_red),
                is_red => is_red == Some(true),
            };
            let through = (0..drawn.len()).filter(|&pixel| is_through(pixel)).count();
            let share = through as f64 / drawn.iter().flatten().count() as f64;
            assert_le!(share, 0.02, "seed {seed}, a {name} from {distance}");
        }
    }
}

#[test]
fn what_has_retreated_has_no_crack_and_at_no_error_is_in_its_place() {
    let shape: Shape = Box::new(|u, v| sphere(u, v) * 10.0);
    let mut scene = Scene::default();
    for (part, (division, offset, colour)) in (0..).zip([([120, 60], 0.0, RED), ([100, 70], 0.03, BLUE)]) {
        scene.parts.push(Part::new("Layer", None));
        let triangles = divided(&shape, division, offset).0;
        scene.triangles.extend(triangles.into_iter().map(|corners| SourceTriangle { corners, part, colour }));
    }
    let folder = Folder::new();
    let model = folder.build(&scene, 512);
    let camera = Camera::new(dvec3(1.0, 2.0, 5.0), dvec3(-3.0, 1.0, 0.0));
    for error_pixels in [0.0, 0.5, 1.0, 3.0] {
        let mut engine = engine(&model, |it| {
            it.error_pixels = error_pixels;
            it.style = PartStyle::new(vec![1..2, 2..2], Vec::new());
        });
        let depth = settled(&mut engine, &camera).1;
        assert_gt!(depth.iter().copied().fold(f32::INFINITY, f32::min), 0.0, "a crack at {error_pixels}");
        if error_pixels == 0.0 {
            let truth = crate::common::tracer::trace(&scene, &camera);
            assert_le!(depth.iter().zip(truth).map(|(a, b)| (a - b).abs()).fold(0.0, f32::max), 0.005);
        }
    }
}
