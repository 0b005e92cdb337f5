//! The generated models: their counts, their surfaces, and the cameras that go with them.

use std::io;

use catwalk_datasets::{CameraPath, Dataset, Kind};
use catwalk_format::{Part, PartId, Scene, Sink, SourceTriangle};
use glam::DVec3;
use more_asserts::{assert_ge, assert_gt, assert_le, assert_lt};
use rustc_hash::{FxHashMap, FxHashSet};

const KINDS: [Kind; 3] = [Kind::Plant, Kind::Ship, Kind::Rock];

/// Hands each triangle to a function, and checks the rules of a stream.
struct Visitor<Visit> {
    visit: Visit,
    parts: PartId,
    progress: f64,
}

impl<Visit: FnMut(&SourceTriangle) -> io::Result<()>> Sink for Visitor<Visit> {
    fn part(&mut self, part: Part) -> io::Result<PartId> {
        assert!(part.parent.is_none_or(|parent| parent < self.parts));
        self.parts += 1;
        Ok(self.parts - 1)
    }

    fn triangles(&mut self, triangles: &[SourceTriangle]) -> io::Result<()> {
        for triangle in triangles {
            assert_lt!(triangle.part, self.parts, "{triangle:?}");
        }
        triangles.iter().try_for_each(&mut self.visit)
    }

    fn progress(&mut self, share: f64) {
        assert_ge!(share, self.progress);
        assert_le!(share, 1.0);
        self.progress = share;
    }
}

fn for_each_triangle(dataset: &Dataset, mut visit: impl FnMut(&SourceTriangle)) {
    let visit = |triangle: &SourceTriangle| {
        visit(triangle);
        Ok(())
    };
    let mut visitor = Visitor { visit, parts: 0, progress: 0.0 };
    dataset.stream(&mut visitor).unwrap();
    assert_eq!(visitor.progress, 1.0);
}

fn scene(kind: Kind, triangles: u64, seed: u64) -> Scene {
    let mut scene = Scene::default();
    Dataset::new(kind, triangles, seed).stream(&mut scene).unwrap();
    scene
}

type Corner = [u64; 3];

fn edges(triangle: &SourceTriangle) -> [(Corner, Corner); 3] {
    let [a, b, c] = triangle.corners.map(|corner| corner.to_array().map(f64::to_bits));
    [(a, b), (b, c), (c, a)]
}

fn volume(triangles: &[SourceTriangle]) -> f64 {
    triangles.iter().map(|&SourceTriangle { corners: [a, b, c], .. }| a.dot(b.cross(c)) / 6.0).sum()
}

#[test]
fn counts_are_close_to_those_asked_for_and_no_triangle_is_degenerate() {
    let mut rng = fastrand::Rng::with_seed(1);
    for kind in KINDS {
        for size in 0..30 {
            let asked = (1000.0 * 1.32_f64.powi(size)) as u64;
            let (dataset, mut count) = (Dataset::new(kind, asked, rng.u64(..)), 0_u64);
            for_each_triangle(&dataset, |triangle| {
                assert_gt!(triangle.area(), 1e-10, "{dataset:?} has {triangle:?}");
                count += 1;
            });
            let slack = if asked >= 100_000 { asked / 50 } else { 1000 + asked / 30 };
            assert_le!(count.abs_diff(asked), slack, "{dataset:?} has {count}");
        }
    }
}

#[test]
fn a_plant_grows_by_whole_units_of_the_standard_size() {
    let measure = |asked: u64| {
        let (mut count, mut far) = (0_u64, DVec3::ZERO);
        for_each_triangle(&Dataset::new(Kind::Plant, asked, 3), |triangle| {
            count += 1;
            far = triangle.corners.into_iter().fold(far, DVec3::max);
        });
        assert_lt!(count.abs_diff(asked), asked / 50);
        far
    };
    let found = measure(13_000_000);
    assert!(found.abs_diff_eq(DVec3::new(84.0, 45.0, 66.0), 1.0), "{found}");
    let found = measure(26_000_000);
    assert!(found.abs_diff_eq(DVec3::new(174.0, 45.0, 66.0), 1.0), "{found}");
}

#[test]
fn the_seed_alone_decides_the_model() {
    for kind in KINDS {
        let [first, again, other] = [5, 5, 6].map(|seed| scene(kind, 30_000, seed));
        assert_eq!(first.triangles, again.triangles);
        assert_eq!(first.parts, again.parts);
        assert!(first.triangles != other.triangles);
    }
}

#[test]
fn a_sinks_error_ends_the_stream() {
    for kind in KINDS {
        let mut calls = 0;
        let visit = |_: &SourceTriangle| {
            calls += 1;
            Err(io::Error::other("disk full"))
        };
        let result = Dataset::new(kind, 200_000, 0).stream(&mut Visitor { visit, parts: 0, progress: 0.0 });
        assert_eq!((result.unwrap_err().to_string().as_str(), calls), ("disk full", 1));
    }
}

#[test]
fn absurd_counts_do_not_panic() {
    for kind in KINDS {
        assert!(!scene(kind, 0, 0).triangles.is_empty());
        let huge = Dataset::new(kind, u64::MAX, 0);
        for view in &huge.views() {
            assert!(view.eye.is_finite(), "{view:?}");
        }
        assert_gt!(huge.walk().frames(), 1);
        assert_eq!(huge.stream(&mut Scene::default()).unwrap_err().kind(), io::ErrorKind::InvalidInput);
    }
}

#[test]
fn the_rock_is_one_closed_manifold_sphere() {
    for asked in [1000, 5500, 60_000] {
        let triangles = scene(Kind::Rock, asked, asked).triangles;
        let owners = triangles.iter().enumerate().flat_map(|(index, triangle)| edges(triangle).map(|e| (e, index)));
        let owners: FxHashMap<_, _> = owners.collect();
        assert_eq!(owners.len(), 3 * triangles.len());
        let (mut reached, mut frontier) = (FxHashSet::from_iter([0]), vec![0]);
        while let Some(index) = frontier.pop() {
            let neighbours = edges(&triangles[index]).map(|(from, to)| owners[&(to, from)]);
            frontier.extend(neighbours.into_iter().filter(|&neighbour| reached.insert(neighbour)));
        }
        assert_eq!(reached.len(), triangles.len());
        let vertices: FxHashSet<_> = owners.keys().map(|(from, _)| from).collect();
        assert_eq!(vertices.len(), triangles.len() / 2 + 2);
        for triangle in &triangles {
            assert_gt!(volume(&[*triangle]), 0.0, "{triangle:?}");
        }
    }
}

#[test]
fn most_parts_are_closed_and_wound_outward_and_some_are_open() {
    for kind in [Kind::Plant, Kind::Ship] {
        let scene = scene(kind, 200_000, 2);
        let (mut closed, mut open) = (0, 0);
        for run in scene.triangles.chunk_by(|a, b| a.part == b.part) {
            let all: FxHashSet<_> = run.iter().flat_map(edges).collect();
            if all.iter().all(|&(from, to)| all.contains(&(to, from))) {
                assert_gt!(volume(run), 0.0, "{:?}", scene.parts[run[0].part as usize]);
                closed += 1;
            } else {
                open += 1;
            }
        }
        assert_gt!(open, 0, "{closed} closed and {open} open");
        assert_gt!(closed, 5 * open, "{closed} closed and {open} open");
    }
}

#[test]
fn parts_have_unique_tags_in_a_hierarchy_and_valves_have_attributes() {
    for kind in [Kind::Plant, Kind::Ship] {
        let Scene { parts, triangles, .. } = scene(kind, 100_000, 4);
        let drawn: FxHashSet<_> = triangles.iter().map(|triangle| triangle.part).collect();
        let names: FxHashSet<_> = drawn.iter().map(|&id| &parts[id as usize].name).collect();
        assert_eq!(names.len(), drawn.len());
        let depth = |id| std::iter::successors(Some(id), |&id| parts[id as usize].parent).count();
        assert!(drawn.iter().all(|&id| depth(id) == 4));
        let valve = parts.iter().find(|part| part.name.ends_with("-HV-1001")).unwrap();
        assert!(valve.attributes.iter().any(|(name, value)| name == "Size" && value.starts_with("DN")));
    }
}

fn distance(point: DVec3, [a, b, c]: [DVec3; 3]) -> f64 {
    let (normal, sides) = ((b - a).cross(c - a).normalize(), [(a, b), (b, c), (c, a)]);
    if sides.iter().all(|&(from, to)| (to - from).cross(point - from).dot(normal) >= 0.0) {
        return normal.dot(point - a).abs();
    }
    let to_side = |(from, to): (DVec3, DVec3)| {
        point.distance(from.lerp(to, ((point - from).dot(to - from) / from.distance_squared(to)).clamp(0.0, 1.0)))
    };
    sides.map(to_side).into_iter().fold(f64::INFINITY, f64::min)
}

#[test]
fn walks_and_views_keep_clear_of_the_geometry() {
    // Far more than the eye moves between two of the frames checked, so it cannot slip through a wall.
    const CLEARANCE: f64 = 0.45;
    for kind in KINDS {
        for (seed, asked) in [1000, 20_000, 100_000, 300_000, 1_000_000, 2_000_000, 13_000_000].into_iter().enumerate()
        {
            let dataset = Dataset::new(kind, asked, seed as u64);
            let walk = dataset.walk();
            let walked = (0..walk.frames()).step_by(3).map(|frame| walk.at_frame(frame).0);
            let eyes: Vec<_> = walked.chain(dataset.views().iter().map(|view| view.eye)).collect();
            let boxed = |eyes: &[DVec3]| eyes.iter().fold((eyes[0], eyes[0]), |(lo, hi), &e| (lo.min(e), hi.max(e)));
            let stretches: Vec<_> = eyes.chunks(32).map(|eyes| (boxed(eyes), eyes)).collect();
            for_each_triangle(&dataset, |triangle| {
                let (min, max) = boxed(&triangle.corners);
                let near = |(low, high): (DVec3, DVec3)| (min - high).max(low - max).max_element() < CLEARANCE;
                for &eye in stretches.iter().filter(|(bounds, _)| near(*bounds)).flat_map(|(_, eyes)| *eyes) {
                    let clear = !near((eye, eye)) || distance(eye, triangle.corners) > CLEARANCE;
                    assert!(clear, "{dataset:?}: {eye} is beside {triangle:?}");
                }
            });
        }
    }
}

#[test]
fn walks_have_a_persons_pace_and_turn_smoothly() {
    for kind in KINDS {
        for asked in [1000, 100_000, 2_000_000, 13_000_000, 82_000_000, 1_000_000_000] {
            let walk = Dataset::new(kind, asked, 0).walk();
            CameraPath::new(walk.fps(), walk.keys().to_vec()).unwrap();
            assert!((600..=901).contains(&walk.frames()), "{kind:?} {asked}: {} frames", walk.frames());
            for frame in 1..walk.frames() {
                let [(eye, target), (next_eye, next_target)] = [frame - 1, frame].map(|frame| walk.at_frame(frame));
                let speed = 30.0 * eye.distance(next_eye);
                let turn = 30.0 * (target - eye).angle_between(next_target - next_eye).to_degrees();
                assert!((0.7..2.1).contains(&speed), "{kind:?} {asked}: {speed} m/s, {turn} degrees/s");
                assert_lt!(turn, 75.0, "{kind:?} {asked}: {speed} m/s, {turn} degrees/s");
            }
        }
    }
}
