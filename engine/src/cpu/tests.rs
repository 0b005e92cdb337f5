//! Holds the rasteriser against a plain, exact one, with every kind of vector instructions that this processor has.
//!
//! In most of these tests a point's x and y count subpixels, so that both rasterisers have exactly the same corners.

use std::sync::Arc;

use catwalk_shaders::{Frame, OVERDRAW_STEP, Placement, ScreenConstants, Vertex};
use fastrand::Rng;
use fearless_simd::Level;
use glam::{DVec3, IVec3, Vec3, dvec3, ivec3};

use super::bin::Layout;
use super::jobs::{Drawing, Job, Jobs, Source, Target, Work};
use super::meshes::Meshes;
use super::paint::{Other, Paint};
use super::projection::{GUARD_PIXELS, LARGEST_SIDE, Projection, sample_offset};
use super::rounds::{self, Scene, Workers};
use super::targets::{Cell, SAMPLES, Targets};
use super::threads::Threads;
use super::triangles::JOB_TRIANGLES;
use crate::backend::{Effects, Stage};
use crate::mesh::{Indices, Mesh, Slice};

const PIXEL: i32 = 256;
/// In a flat view, a point with this z has the depth 1.
const FULL_DEPTH: i32 = 1 << 20;
/// In perspective, the near plane is this far from the eye.
const NEAR: f64 = 4.0;
/// Counts the triangles that cover each sample.
const COUNT: Paint = Paint::Other(Other::Overdraw { writes_depth: false });

type Triangle = [IVec3; 3];

fn levels() -> Vec<Level> {
    let best = Level::new();
    #[cfg(target_arch = "x86_64")]
    let narrower = [best.as_avx2().map(Level::Avx2), best.as_sse2().map(Level::Sse2)];
    #[cfg(not(target_arch = "x86_64"))]
    let narrower = [None];
    narrower.into_iter().flatten().chain([best]).collect()
}

fn projection(size: [u32; 2], rows: [[f32; 4]; 4], inverse_w: [f32; 2]) -> Projection {
    Projection {
        frame: Frame { to_viewer: [0.0, 0.0, 1.0, 0.0], ..Frame::default() },
        screen: ScreenConstants::default(),
        rows,
        size: size.map(|side| side as f32),
        inverse_w,
        sections: 0,
        picture_axes: [Vec3::X, Vec3::NEG_Y],
    }
}

fn flat_view(size: [u32; 2]) -> Projection {
    let depth = [0.0, 0.0, 1.0 / FULL_DEPTH as f32, 0.0];
    projection(size, [[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], depth, [0.0, 0.0, 0.0, 1.0]], [0.0, 1.0])
}

/// It looks along z, and the middle of the picture lies on that axis.
fn perspective_view(size: [u32; 2], focal_pixels: f32) -> Projection {
    let focal = focal_pixels * PIXEL as f32;
    let [x, y] = size.map(|side| (side as f32 - 1.0) / 2.0 * PIXEL as f32);
    let rows = [[focal, 0.0, x, 0.0], [0.0, focal, y, 0.0], [0.0, 0.0, 0.0, NEAR as f32], [0.0, 0.0, 1.0, 0.0]];
    projection(size, rows, [NEAR.recip() as f32, 0.0])
}

/// Draws triangles, and then queries.
struct Picture<'a> {
    projection: &'a Projection,
    triangles: &'a [Triangle],
    boxes: &'a [Placement],
    paint: Paint,
    culls_backs: bool,
    multisampling: bool,
    threads: usize,
    bin_bytes: usize,
    triangle_filter: bool,
}

impl<'a> Picture<'a> {
    fn new(projection: &'a Projection, triangles: &'a [Triangle], paint: Paint) -> Self {
        Self {
            projection,
            triangles,
            boxes: &[],
            paint,
            culls_backs: false,
            multisampling: false,
            threads: 1,
            bin_bytes: 4 << 20,
            triangle_filter: true,
        }
    }

    fn draw(&self, level: Level) -> (Targets, Vec<u64>) {
        let vertex = |(index, corner): (usize, &IVec3)| {
            let [red, green, ..] = (index / 3 * 37).to_le_bytes();
            Vertex { position: corner.to_array(), normal: [0; 2], colour: [red, green, 99, Vertex::OPAQUE] }
        };
        let vertices = Vec::from_iter(self.triangles.as_flattened().iter().enumerate().map(vertex));
        let indices = Indices::Wide((0..vertices.len() as u32).collect());
        let mut meshes = Meshes::default();
        let mesh = Mesh { vertices, first_strand: 0, indices, slices: Vec::new(), whole: Slice::default(), shift: 0 };
        let mesh = meshes.insert(&Arc::new(mesh));

        let target = if self.multisampling { Target::Samples } else { Target::Picture };
        let triangles = |first: usize| Drawing {
            source: Source::Triangles(mesh),
            items: first..self.triangles.len().min(first + JOB_TRIANGLES),
            placement: Placement { scale: [1.0; 3], ..Placement::default() },
            layout: Layout::TRIANGLE,
            culls_backs: self.culls_backs,
            sections: self.projection.sections,
            paint: self.paint,
            target,
        };
        let mut works = vec![Work::Clear(target, Some(0))];
        works.extend((0..self.triangles.len()).step_by(JOB_TRIANGLES).map(|first| Work::Draw(triangles(first))));
        works.push(Work::Draw(Drawing {
            source: Source::QueryBoxes,
            items: 0..self.boxes.len(),
            layout: Layout::FIGURE,
            culls_backs: true,
            paint: Paint::Query,
            ..triangles(0)
        }));
        let list = works.into_iter().map(|work| Job { stage: Stage::Surfaces, work }).collect();
        let jobs = &mut Jobs { list, cubes: self.boxes.iter().copied().zip(0..).collect(), queries: self.boxes.len() };

        let effects = Effects { multisampling: self.multisampling, ..Effects::default() };
        let mut targets = Targets::new(self.projection.size.map(|side| side as u32), effects);
        let workers = &mut Workers::new(self.threads, self.bin_bytes.max(Workers::least_bytes(self.threads)));
        let threads = &Threads::new(self.threads).unwrap();
        let Self { projection, triangle_filter, .. } = *self;
        let scene = Scene { level, threads, projection, meshes: &meshes, triangle_filter };
        let (_, samples) = rounds::run(scene, jobs, &mut targets, workers).unwrap();
        (targets, samples)
    }
}

/// Each pixel's column and row, and its depth and colour in a layer.
fn pixels<'a>(targets: &'a Targets, layer: &'a [Cell]) -> impl Iterator<Item = ([i32; 2], f32, i32)> + 'a {
    let [width, height] = targets.grid.size;
    (0..height).flat_map(move |y| (0..width).map(move |x| [x, y])).map(|[x, y]| {
        let (cell, block, lane) = targets.grid.place_of(x as usize, y as usize);
        ([x, y], layer[cell].depth[block].float(lane), layer[cell].colour[block].int(lane))
    })
}

/// How many triangles [`COUNT`] has counted in a colour, up to 31.
fn counted(colour: i32) -> usize {
    usize::from(colour.to_le_bytes()[2]) / OVERDRAW_STEP[2] as usize
}

/// The plain rasteriser: a triangle's depth at a sample, in a flat view, if it covers that sample.
fn exact_depth(triangle: &Triangle, [x, y]: [i32; 2], culls_backs: bool) -> Option<f64> {
    let [a, b, c] = triangle.map(|corner| corner.as_i64vec3());
    let area = (b - a).truncate().perp_dot((c - a).truncate());
    if area == 0 || culls_backs && area > 0 {
        return None;
    }
    let mut depth = 0.0;
    for (from, to, opposite) in [(a, b, c), (b, c, a), (c, a, b)] {
        let along = (to - from) * area.signum();
        let weight = along.x * (i64::from(y) - from.y) - along.y * (i64::from(x) - from.x);
        let is_top_or_left = along.y < 0 || along.y == 0 && along.x > 0;
        if weight < 0 || weight == 0 && !is_top_or_left {
            return None;
        }
        depth += weight as f64 / area.abs() as f64 * opposite.z as f64;
    }
    Some(depth / f64::from(FULL_DEPTH))
}

fn centre_of([x, y]: [i32; 2]) -> [i32; 2] {
    [x * PIXEL, y * PIXEL]
}

/// Specks, slivers and sheets that reach as far as the guard. Many corners lie on a sample, or half way between two.
fn random_triangles(random: &mut Rng, size: [u32; 2], count: usize) -> Vec<Triangle> {
    let triangle = |_| {
        let grid = random.choice([1, 1, PIXEL / 8, PIXEL / 2, PIXEL]).unwrap();
        let reach = (random.f64().powi(2) * 10.0).exp2() as i32 * PIXEL;
        let start = ivec3(random.i32(0..size[0] as i32 * PIXEL), random.i32(0..size[1] as i32 * PIXEL), 0);
        let mut near =
            |point: IVec3, reach: i32| point + ivec3(random.i32(-reach..=reach), random.i32(-reach..=reach), 0);
        let (first, second) = (near(start, reach / 2), near(start, reach / 2));
        let thirds = [near(start, reach / 2), near(first, 3), near((first + second) / 2, 2), near(second, PIXEL)];
        let third = random.choice(thirds).unwrap();
        [first, second, third].map(|corner| (corner / grid * grid).with_z(random.i32(FULL_DEPTH / 8..FULL_DEPTH)))
    };
    (0..count).map(triangle).collect()
}

fn random_size(random: &mut Rng) -> [u32; 2] {
    [random.u32(1..150), random.u32(1..150)]
}

#[test]
fn every_sample_is_covered_by_exactly_the_triangles_that_hold_it() {
    let mut covered = 0;
    for seed in 0..24 {
        let random = &mut Rng::with_seed(seed);
        let size = random_size(random);
        let (view, triangles) = (flat_view(size), random_triangles(random, size, 100));
        let (culls_backs, multisampling) = (seed % 2 == 0, seed % 3 == 0);
        let picture = Picture { culls_backs, multisampling, ..Picture::new(&view, &triangles, COUNT) };
        let drawn = Vec::from_iter(levels().into_iter().map(|level| picture.draw(level).0));
        for sample in 0..if multisampling { SAMPLES } else { 1 } {
            let [across, down] = if multisampling { sample_offset(sample) } else { [0; 2] };
            let layer = |targets: &Targets| -> Vec<_> {
                pixels(targets, if multisampling { &targets.samples[sample] } else { &targets.picture }).collect()
            };
            let layers = Vec::from_iter(drawn.iter().map(layer));
            for (index, &([x, y], ..)) in layers[0].iter().enumerate() {
                let at = [x * PIXEL + across, y * PIXEL + down];
                let expected = triangles.iter().filter_map(|triangle| exact_depth(triangle, at, culls_backs)).count();
                for (layer, level) in layers.iter().zip(levels()) {
                    assert_eq!(counted(layer[index].2), expected, "seed {seed}, {level:?}, {x} {y}, sample {sample}");
                }
                covered += expected;
            }
        }
    }
    assert!(covered > 200_000, "{covered}");
}

#[test]
fn every_pixel_has_the_depth_of_its_nearest_triangle_however_thin_that_is() {
    for seed in 0..8 {
        let random = &mut Rng::with_seed(seed);
        let size = random_size(random);
        let (view, triangles) = (flat_view(size), random_triangles(random, size, 600));
        let drawn = levels().into_iter().map(|level| Picture::new(&view, &triangles, Paint::Surface).draw(level).0);
        let layers = Vec::from_iter(drawn.map(|targets| Vec::from_iter(pixels(&targets, &targets.picture))));
        for (index, &(pixel, ..)) in layers[0].iter().enumerate() {
            let covering = triangles.iter().filter_map(|it| Some((exact_depth(it, centre_of(pixel), false)?, it)));
            let (mut least, mut most) = (0f64, 0f64);
            for (depth, [a, b, c]) in covering {
                // A plane is summed in single precision, from steps that grow as its triangle thins.
                let (ab, ac) = ((b - a).truncate().as_dvec2(), (c - a).truncate().as_dvec2());
                let slenderness = (ab.length() + ac.length() + 4.0 * f64::from(PIXEL)).powi(2) / ab.perp_dot(ac).abs();
                let error = 4.0 * f64::from(f32::EPSILON) * slenderness;
                least = least.max(depth - error);
                most = most.max(depth + error);
            }
            for depth in layers.iter().map(|layer| f64::from(layer[index].1)) {
                assert!((least..=most).contains(&depth), "seed {seed}, {pixel:?}: {depth} for {least} to {most}");
            }
        }
    }
}

#[test]
fn a_query_counts_exactly_the_samples_in_which_its_box_is_not_hidden() {
    let mut kinds = [0; 2];
    for seed in 0..12 {
        let random = &mut Rng::with_seed(seed);
        let size = random_size(random);
        // Each triangle is level and at an odd z, and each box's front at an even one, so that no depths tie.
        let level_at = |triangle: Triangle| triangle.map(|corner| corner.with_z(triangle[0].z & !0xff | 0x80));
        let triangles = Vec::from_iter(random_triangles(random, size, 300).into_iter().map(level_at));
        let random_box = |_| {
            let [x, y] = size.map(|side| random.i32(-20..side as i32) * PIXEL + random.choice([0, 128, 77]).unwrap());
            let scale = [random.i32(1..90 * PIXEL), random.i32(1..90 * PIXEL), 256].map(|steps| steps as f32);
            let offset = [x, y, random.i32(0..FULL_DEPTH - 256) & !0xff].map(|steps| steps as f32);
            Placement { scale, offset, ..Placement::default() }
        };
        let (view, boxes) = (flat_view(size), Vec::from_iter((0..40).map(random_box)));
        let mut expected = vec![0; boxes.len()];
        for [x, y] in (0..size[1] as i32).flat_map(|y| (0..size[0] as i32).map(move |x| centre_of([x, y]))) {
            let nearest = triangles.iter().filter_map(|it| exact_depth(it, [x, y], false)).fold(0.0, f64::max);
            for (count, Placement { scale, offset, .. }) in expected.iter_mut().zip(&boxes) {
                let holds = |axis: usize, at: i32| (offset[axis]..offset[axis] + scale[axis]).contains(&(at as f32));
                let is_in_front = f64::from(offset[2] + scale[2]) / f64::from(FULL_DEPTH) > nearest;
                *count += u64::from(holds(0, x) && holds(1, y) && is_in_front);
            }
        }
        // The flat view has y downwards and z towards the viewer, which mirrors it, so the boxes are mirrored too.
        let mirrored = |cube: &Placement| {
            let ([x, y, z], [width, height, depth]) = (cube.offset, cube.scale);
            Placement { offset: [x, y + height, z], scale: [width, -height, depth], ..*cube }
        };
        let boxes = Vec::from_iter(boxes.iter().map(mirrored));
        for level in levels() {
            let picture = Picture { boxes: &boxes, threads: 3, ..Picture::new(&view, &triangles, Paint::Surface) };
            assert_eq!(picture.draw(level).1, expected, "seed {seed}, {level:?}");
        }
        for count in expected {
            kinds[usize::from(count > 0)] += 1;
        }
    }
    assert!(kinds.iter().all(|&boxes| boxes > 50), "{kinds:?} hidden and seen");
}

/// A closed surface that every ray from the origin crosses once: an octahedron that is divided, turned and dented.
fn shell(random: &mut Rng, divisions: u32, radii: std::ops::Range<f64>) -> Vec<Triangle> {
    let turn = glam::DQuat::from_array([(); 4].map(|()| random.f64() - 0.5)).normalize();
    let seed = random.u64(..);
    let side = 1 << divisions;
    let place = |at: IVec3| {
        let random = &mut Rng::with_seed(seed ^ at.dot(ivec3(1, 1 << 10, 1 << 20)) as u64);
        let radius = radii.start * (radii.end / radii.start).powf(random.f64());
        (turn * at.as_dvec3().normalize() * radius).round().as_ivec3()
    };
    let mut triangles = Vec::new();
    for signs in (0..8).map(|octant| ivec3(octant & 1, octant >> 1 & 1, octant >> 2) * 2 - 1) {
        for (i, j) in (0..side).flat_map(|i| (0..side - i).map(move |j| (i, j))) {
            let at = |i, j| place(ivec3(i, j, side - i - j) * signs);
            triangles.push([at(i, j), at(i + 1, j), at(i, j + 1)]);
            triangles.extend((i + j + 1 < side).then(|| [at(i + 1, j), at(i + 1, j + 1), at(i, j + 1)]));
        }
    }
    triangles
}

#[test]
fn a_shell_round_the_eye_covers_every_pixel_once_however_far_its_triangles_reach() {
    let sizes = (0..40).map(|seed| random_size(&mut Rng::with_seed(seed)));
    // The first two are so large that triangles are divided, and the third has the longest edges that there can be.
    for (seed, size) in (0..).zip([[2900, 1700], [1100, 2500], [LARGEST_SIDE, 20]].into_iter().chain(sizes)) {
        let random = &mut Rng::with_seed(seed);
        let focal_pixels = size[0].max(size[1]) as f32 * (random.f32() * 7.0 - 1.5).exp2();
        let view = perspective_view(size, focal_pixels);
        let triangles = shell(random, if seed < 3 { 0 } else { seed as u32 % 5 }, 1e4..1e7);
        for level in levels() {
            let (targets, _) = Picture { threads: 2, ..Picture::new(&view, &triangles, COUNT) }.draw(level);
            let wrong = pixels(&targets, &targets.picture).find(|&(.., colour)| counted(colour) != 1);
            assert_eq!(wrong, None, "seed {seed}, {level:?}");
        }
    }
}

/// How far along a ray from the origin a triangle is, if the ray meets it.
fn ray_distance(triangle: &Triangle, direction: DVec3) -> Option<f64> {
    let [a, b, c] = triangle.map(|corner| corner.as_dvec3());
    let sides = [a.cross(b), b.cross(c), c.cross(a)].map(|normal| normal.dot(direction));
    let is_within = sides.iter().all(|&side| side > 0.0) || sides.iter().all(|&side| side < 0.0);
    is_within.then(|| a.dot(b.cross(c)) / sides.iter().sum::<f64>())
}

/// Whether an edge of a triangle may pass between some rays from the origin, as that of a sliver does.
fn has_edge_between(triangle: &Triangle, rays: [DVec3; 4]) -> bool {
    let [a, b, c] = triangle.map(|corner| corner.as_dvec3());
    let inwards = [a.cross(b), b.cross(c), c.cross(a)].map(|normal| normal * a.dot(b.cross(c)).signum());
    let rays_within = inwards.map(|normal| rays.iter().filter(|ray| normal.dot(**ray) > 0.0).count());
    !rays_within.contains(&0) && rays_within != [rays.len(); 3]
}

#[test]
fn clipping_to_the_near_plane_the_guard_and_sections_leaves_what_a_ray_would_meet() {
    let (mut judged, mut covered) = (0, 0);
    for seed in 0..30 {
        let random = &mut Rng::with_seed(seed);
        let (size, focal_pixels) = ([64, 48], (random.f32() * 8.0 + 4.0).exp2());
        let mut view = perspective_view(size, focal_pixels);
        let mut direction = || dvec3(random.f64() - 0.5, random.f64() - 0.5, random.f64() - 0.5).normalize();
        let planes = Vec::from_iter((0..seed % 9).map(|_| direction().as_vec3().extend(30.0)));
        for (section, plane) in view.frame.sections.iter_mut().zip(&planes) {
            *section = plane.to_array();
        }
        view.sections = (1 << planes.len()) - 1;
        let corner = |_| (direction() * (direction().x.abs() * 9.0 + 2.0).exp2()).as_ivec3();
        let corners = Vec::from_iter((0..3 * 60).map(corner));
        let triangles = corners.as_chunks().0;
        let ray_through = |x: f64, y: f64| dvec3(x - 31.5, y - 23.5, focal_pixels.into()) / f64::from(focal_pixels);
        let met = |ray: DVec3| {
            let is_kept = |z: &f64| planes.iter().all(|it| it.truncate().as_dvec3().dot(ray * z) <= it.w.into());
            Vec::from_iter(
                triangles.iter().filter_map(|it| ray_distance(it, ray)).filter(|&z| z > NEAR).filter(is_kept),
            )
        };
        let draw = |level| [COUNT, Paint::Surface].map(|paint| Picture::new(&view, triangles, paint).draw(level).0);
        let layer = |targets: Targets| Vec::from_iter(pixels(&targets, &targets.picture));
        let drawn = Vec::from_iter(levels().into_iter().map(|level| draw(level).map(layer)));
        for (index, &([x, y], ..)) in drawn[0][0].iter().enumerate() {
            // Snapping may move an edge across a pixel's centre, so only those that are clear of edges are judged.
            let around = [[-0.02, -0.02], [-0.02, 0.02], [0.02, -0.02], [0.02, 0.02]];
            let rays = around.map(|[across, down]| ray_through(f64::from(x) + across, f64::from(y) + down));
            let around = rays.map(met);
            if around.iter().any(|distances| distances.len() != around[0].len())
                || triangles.iter().any(|triangle| has_edge_between(triangle, rays))
            {
                continue;
            }
            let depths = around.each_ref().map(|distances| distances.iter().map(|z| NEAR / z).fold(0.0, f64::max));
            let least = depths.into_iter().fold(1.0, f64::min) * 0.999;
            let most = depths.into_iter().fold(0.0, f64::max) * 1.001;
            for [counts, surfaces] in &drawn {
                assert_eq!(counted(counts[index].2), around[0].len(), "seed {seed}, {x} {y}");
                assert!((least..=most).contains(&surfaces[index].1.into()), "seed {seed}, {x} {y}: {depths:?}");
            }
            judged += 1;
            covered += usize::from(!around[0].is_empty());
        }
    }
    assert!(judged > 80_000 && covered > 40_000, "{judged} judged, {covered} covered");
}

#[test]
fn neither_the_threads_nor_the_size_of_the_bins_nor_the_filter_change_a_bit() {
    for seed in 0..3 {
        let random = &mut Rng::with_seed(seed);
        let size = [300, 400];
        let mut triangles = random_triangles(random, size, 5000);
        // These must be clipped, and make more pieces than the least bin holds. Each comes twice, so that depths tie.
        let far = 8 * GUARD_PIXELS as i32 * PIXEL;
        let long = |corners: &Triangle| [[corners[0], corners[0].with_x(far), corners[0].with_y(-far)]; 2];
        triangles.splice(2000..2000, Vec::from_iter(triangles[..700].iter().flat_map(long)));
        let view = flat_view(size);
        let plain = Picture { triangle_filter: false, ..Picture::new(&view, &triangles, Paint::Surface) };
        let drawn = |picture: Picture| {
            let (targets, _) = picture.draw(Level::new());
            Vec::from_iter(pixels(&targets, &targets.picture))
        };
        let expected = drawn(Picture { ..plain });
        for (threads, bin_bytes) in [(1, 0), (2, 0), (3, 1 << 20), (16, 8 << 20)] {
            let found = drawn(Picture { threads, bin_bytes, triangle_filter: true, ..plain });
            assert!(found == expected, "seed {seed}, {threads} threads, {bin_bytes} bytes");
        }
    }
}
