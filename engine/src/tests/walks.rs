//! Traversal, paging and residency, without Vulkan.

use catwalk_format::Bounds;
use fastrand::Rng;
use glam::{DVec3, dvec3};

use super::fixtures::{FakeDevice, LEAF_STEPS, floor, start};
use crate::frame::FrameLoop;
use crate::view::View;
use crate::{Camera, Culling, FrameStats, Metric, PartStyle, Queries, Settings};

fn looking_along_x(eye: DVec3) -> Camera {
    Camera::new(eye, eye + dvec3(1.0, -0.3, 0.2))
}

/// Every leaf that can be seen is under exactly one drawn node, or more if some were refined again.
fn assert_whole(frames: &FrameLoop, device: &FakeDevice, camera: &Camera, leaves: &[Bounds], rerefined: bool) {
    let view = View::new(camera, &frames.settings, frames.model.header());
    for leaf in leaves.iter().filter(|leaf| view.in_frustum(leaf) && leaf.min.x <= device.wall_x) {
        let over = device.drawn.iter().filter(|drawn| drawn.union(*leaf) == **drawn).count();
        assert!(over == 1 || (over > 1 && rerefined), "{leaf:?} is drawn {over} times");
    }
}

#[test]
fn every_frame_is_whole_and_within_its_limits_whatever_the_camera_does() {
    let (model, source, leaves) = floor(5);
    for seed in 0..40 {
        let random = &mut Rng::with_seed(seed);
        let settings = Settings {
            culling: [Culling::Coherent, Culling::Coherent, Culling::StopAndWait, Culling::Frustum][seed as usize % 4],
            queries: if seed % 8 == 1 { Queries::Paper } else { Queries::Sparing },
            metric: if random.bool() { Metric::Plain } else { Metric::Visibility },
            error_pixels: [0.0, 1.0, 4.0][random.usize(..3)],
            max_triangles: (random.u8(..3) == 0).then(|| random.u64(100..5000)),
            freeze: random.bool(),
            ..Settings::default()
        };
        let (ram_bytes, device) =
            (FrameLoop::min_ram_bytes(&model) * random.u64(1..6), &mut FakeDevice::new(random.u64(20_000..2_000_000)));
        device.is_gpu = seed >= 20;
        let (mut frames, mut camera) =
            (start(&model, settings.clone(), ram_bytes, device), looking_along_x(DVec3::Y * 500.0));
        source.reads.lock().clear();
        for _ in 0..120 {
            let mut point = || dvec3(random.f64() * 32.0, random.f64() * 3.0, random.f64() * 32.0) * LEAF_STEPS;
            let (jump, wall_x) = (Camera::new(point(), point().with_y(0.0)), point().x);
            match random.u8(..16) {
                0 => camera = jump,
                1 => device.wall_x = wall_x,
                2 => frames.settle(&camera, device).unwrap(),
                _ => camera.eye += (camera.target - camera.eye) * 0.02,
            }
            let stats = frames.step(&camera, device);
            assert_whole(&frames, device, &camera, &leaves, stats.rerefined > 0);
            assert!(stats.ram_peak_bytes <= ram_bytes, "{seed}: {stats:?}");
            assert!(stats.triangles <= settings.max_triangles.unwrap_or(u64::MAX), "{seed}: {stats:?}");
            let held = frames
                .residency
                .octree
                .iter()
                .map(|(_, node)| usize::from(node.cut.is_some()) + usize::from(node.children.is_some()));
            assert_eq!(held.sum::<usize>(), device.meshes.len());
        }
        assert!(source.reads.lock().iter().all(|read| read.0 != std::thread::current().id()));

        frames.settle(&camera, device).unwrap();
        frames.step(&camera, device);
        let read_bytes: u64 = (0..20).map(|_| frames.step(&camera, device).read_bytes).sum();
        assert_eq!(read_bytes, 0, "{seed} goes on reading");
        assert!(frames.at_rest, "{seed} does not come to rest");
        assert_eq!(frames.residency.warnings, Vec::<String>::new());
    }
}

#[test]
fn frames_go_on_while_the_source_hangs_and_stale_requests_are_dropped() {
    let (model, source, leaves) = floor(5);
    let device = &mut FakeDevice::new(u64::MAX);
    let mut frames = start(&model, Settings::default(), 1 << 30, device);
    frames.settle(&looking_along_x(dvec3(-1e5, 3e4, 0.0)), device).unwrap();
    source.reads.lock().clear();
    let gate = source.gate.write();
    for step in 0..30 {
        let camera = looking_along_x(dvec3(f64::from(step) * LEAF_STEPS, 300.0, 9000.0));
        assert!(frames.step(&camera, device).pending > 0);
        assert_whole(&frames, device, &camera, &leaves, false);
    }
    let away = Camera::new(DVec3::Y * 1e9, DVec3::Y * 2e9);
    (0..2).for_each(|_| _ = frames.step(&away, device));
    drop(gate);
    frames.settle(&away, device).unwrap();
    assert!(source.reads.lock().len() <= 2, "only the read that each thread had begun");
}

#[test]
fn work_follows_the_view_not_the_model_and_what_is_hidden_is_not_read() {
    let camera = looking_along_x(dvec3(100.0, 300.0, 2000.0));
    let cost = |height, wall_x| {
        let ((model, source, _), device) = (floor(height), &mut FakeDevice::new(u64::MAX));
        device.wall_x = wall_x;
        let mut frames = start(&model, Settings { error_pixels: 4.0, ..Settings::default() }, 1 << 30, device);
        assert_eq!(source.reads.lock().len(), 2, "opening reads the header and the root");
        frames.settle(&camera, device).unwrap();
        let (stats, reads) = (frames.step(&camera, device), source.reads.lock().len() as u64 - 2);
        assert!(reads < stats.pages_read, "neighbours are read together");
        let offsets: Vec<_> = source.reads.lock().iter().map(|read| read.1..read.1 + read.2 as u64).collect();
        let walked = model.walk(|node, _, page| {
            let was_read = offsets.iter().any(|read| read.contains(&node.page.offset));
            assert!(!was_read || node.bounds.min.x <= wall_x + LEAF_STEPS / 100.0, "{node:?} is behind the wall");
            Ok(if was_read { page?.children } else { Vec::new() })
        });
        walked.unwrap();
        (stats.nodes, stats.pages_read)
    };
    let (small, large, open) = (cost(4, 3000.0), cost(6, 3000.0), cost(6, f64::INFINITY));
    assert!(large.0 <= small.0 + 2, "nodes: {small:?} {large:?}");
    assert!(large.1 <= small.1 + 4, "pages: {small:?} {large:?}");
    assert!(large.1 < open.1, "pages: {large:?} {open:?}");
}

#[test]
fn hidden_leaves_under_a_visible_box_stay_undrawn_and_unread_in_a_still_view() {
    let ((model, _, _), device) = (floor(3), &mut FakeDevice::new(u64::MAX));
    device.min_seen_steps = 1.5 * LEAF_STEPS;
    let mut frames = start(&model, Settings { error_pixels: 0.0, ..Settings::default() }, 1 << 30, device);
    let camera = looking_along_x(dvec3(-2000.0, 1500.0, 2000.0));
    frames.settle(&camera, device).unwrap();
    for frame in 0..60 {
        let stats = frames.step(&camera, device);
        assert!(stats.queries > 0, "{frame}: {stats:?}");
        assert_eq!(stats.nodes, 0, "{frame}: {stats:?}");
        assert!(frames.at_rest, "{frame}: {stats:?}");
    }
}

#[test]
fn a_steady_walk_is_mostly_frozen_and_finds_its_pages_ready() {
    let ((model, _, _), device) = (floor(5), &mut FakeDevice::new(u64::MAX));
    let mut frames = start(&model, Settings { error_pixels: 4.0, ..Settings::default() }, 1 << 30, device);
    let camera = |frame: u32| looking_along_x(dvec3(f64::from(frame) * 40.0, 600.0, 9000.0));
    frames.settle(&camera(0), device).unwrap();
    let (mut frozen, mut all, mut worst_pixels) = (0, 0, 0.0f64);
    for frame in 0..300 {
        let stats = frames.step(&camera(frame), device);
        (frozen, all, worst_pixels) =
            (frozen + stats.frozen_triangles, all + stats.triangles, worst_pixels.max(stats.error_pixels));
        frames.wait_for_pages(device).unwrap();
    }
    assert!(frozen * 10 >= all * 9, "{frozen} of {all} triangles were frozen");
    assert!(worst_pixels < 6.0, "{worst_pixels}");
}

#[test]
fn an_outage_is_reported_once_and_lasts_until_a_page_is_read_again() {
    let ((model, source, _), device) = (floor(4), &mut FakeDevice::new(u64::MAX));
    let mut frames = start(&model, Settings { error_pixels: 4.0, ..Settings::default() }, 1 << 30, device);
    let camera = |x: f64| looking_along_x(dvec3(x, 600.0, 2000.0));
    frames.settle(&camera(0.0), device).unwrap();
    *source.outage.write() = true;
    // Pages that are in memory are cut again meanwhile, which says nothing of the source.
    for x in [8000.0, -3000.0, 9000.0, -1000.0] {
        frames.residency.end_pause();
        frames.settle(&camera(x), device).unwrap();
        assert!(frames.residency.source_fault.is_some(), "no fault at {x}");
        assert_eq!(frames.residency.warnings.len(), 1, "{:?}", frames.residency.warnings);
    }
    *source.outage.write() = false;
    frames.residency.end_pause();
    frames.settle(&camera(9000.0), device).unwrap();
    assert_eq!(frames.residency.source_fault, None);
    let stats = frames.step(&camera(9000.0), device);
    assert!(stats.error_pixels <= 4.0, "{stats:?}");
}

#[test]
fn with_frames_in_flight_nothing_is_waited_for_and_what_a_wall_uncovers_is_drawn_at_once() {
    let ((model, _, leaves), device) = (floor(5), &mut FakeDevice::gpu(u64::MAX));
    let mut frames = start(&model, Settings { error_pixels: 4.0, ..Settings::default() }, 1 << 30, device);
    let (mut most_nodes, mut fewest_nodes) = (0, usize::MAX);
    for frame in 0..200 {
        // The camera turns at 90 degrees a second, and the wall comes and goes.
        let (eye, angle) = (dvec3(9000.0, 500.0, 16_000.0), (f64::from(frame) * 3.0).to_radians());
        let camera = Camera::new(eye, eye + dvec3(angle.cos(), -0.3, angle.sin()));
        device.wall_x = if frame % 30 < 20 { 10_000.0 } else { f64::INFINITY };
        let stats = frames.step(&camera, device);
        assert_eq!((stats.waits, device.stalls), (0, 0), "frame {frame}");
        assert_whole(&frames, device, &camera, &leaves, false);
        frames.wait_for_pages(device).unwrap();
        if (110..130).contains(&frame) {
            (most_nodes, fewest_nodes) = (most_nodes.max(device.drawn.len()), fewest_nodes.min(device.drawn.len()));
        }
    }
    assert!(fewest_nodes * 2 < most_nodes, "the wall hides too little: {fewest_nodes} of {most_nodes} nodes");
}

#[test]
fn a_finished_frame_counts_the_conditional_draws_that_were_made() {
    let ((model, _, _), device) = (floor(4), &mut FakeDevice::gpu(u64::MAX));
    let mut frames = start(&model, Settings { error_pixels: 4.0, ..Settings::default() }, 1 << 30, device);
    let camera = looking_along_x(dvec3(100.0, 600.0, 2000.0));
    device.wall_x = 2000.0;
    frames.settle(&camera, device).unwrap();
    device.wall_x = f64::INFINITY;
    let begun = frames.step(&camera, device);
    frames.finish_frames(device).unwrap();
    let finished = frames.finished.pop_back().unwrap();
    assert!(begun.nodes < finished.nodes, "{begun:?} {finished:?}");
    assert_eq!([finished.nodes as usize, frames.draws.len()], [device.drawn.len(); 2]);
    assert!(!frames.at_rest, "what has come into view must be refined");
}

#[test]
fn a_change_of_style_remakes_exactly_the_meshes_that_hold_the_part_and_reads_nothing() {
    let ((model, source, leaves), device) = (floor(4), &mut FakeDevice::new(u64::MAX));
    let settings = Settings { error_pixels: 0.0, culling: Culling::None, ..Settings::default() };
    let (mut frames, camera) = (start(&model, settings.clone(), 1 << 30, device), looking_along_x(DVec3::Y * 500.0));
    frames.settle(&camera, device).unwrap();
    source.reads.lock().clear();
    let (part, uploads_before) = (0, device.uploads);
    frames.set_settings(Settings {
        style: PartStyle::new(Vec::new(), Vec::from([part; 1].map(|part| part..part + 1))),
        ..settings
    });
    for (_, resident) in frames.residency.octree.iter() {
        let holds_part = resident.node.bounds.union(leaves[part as usize]) == resident.node.bounds;
        for parts in resident.cut.iter().map(|cut| &cut.parts).chain(resident.children.iter().map(|all| &all.parts)) {
            assert_eq!(parts.is_stale, holds_part, "{:?}", resident.node);
        }
    }
    frames.settle(&camera, device).unwrap();
    // The sentinel, the four inner nodes above the leaf, and the leaf's own cut.
    assert_eq!(device.uploads - uploads_before, 6);
    assert_eq!(source.reads.lock().len(), 0);
}

#[test]
fn pages_are_read_as_far_ahead_at_any_frame_rate() {
    let farthest_read = |fps: f64, lookahead_seconds: f64| {
        let ((model, _, _), device) = (floor(5), &mut FakeDevice::new(u64::MAX));
        let mut frames =
            start(&model, Settings { error_pixels: 4.0, lookahead_seconds, ..Settings::default() }, 1 << 30, device);
        for seconds in (0..=fps as u32).map(|frame| f64::from(frame) / fps) {
            let eye = dvec3(4000.0 * seconds, 300.0, 16_000.0);
            frames.frame(&Camera::new(eye, eye + dvec3(0.0, -1.0, 0.01)), seconds, device).unwrap();
            frames.wait_for_pages(device).unwrap();
        }
        let leaves = frames
            .residency
            .octree
            .iter()
            .filter(|(_, resident)| resident.node.children == 0 && resident.cut.is_some());
        leaves.map(|(_, leaf)| leaf.node.bounds.min.x).fold(0.0, f64::max)
    };
    let [slow, fast, blind] =
        [(30.0, 1.0), (144.0, 1.0), (30.0, 0.0)].map(|(fps, seconds)| farthest_read(fps, seconds));
    // The two end at the same place, but round differently to the leaves, which are 1,024 steps wide.
    assert!((slow - fast).abs() <= 1024.0, "{slow} at 30 frames a second, and {fast} at 144");
    assert!(slow >= blind + 3000.0, "{slow} with a second's look-ahead, and {blind} with none");
}

#[test]
fn the_pages_of_what_is_in_view_arrive_before_an_approach_needs_them() {
    let late_pages = |lookahead_seconds: f64| {
        let ((model, _, _), device) = (floor(5), &mut FakeDevice::new(u64::MAX));
        let mut frames =
            start(&model, Settings { error_pixels: 4.0, lookahead_seconds, ..Settings::default() }, 1 << 30, device);
        let camera = |seconds: f64| {
            let eye = dvec3(16_000.0, 60_000.0 * 0.5_f64.powf(seconds), 16_000.0);
            Camera::new(eye, eye.with_y(0.0) + DVec3::Z)
        };
        frames.settle(&camera(0.0), device).unwrap();
        let mut late = 0;
        for seconds in (0..150).map(|frame| f64::from(frame) / 30.0) {
            late += frames.frame(&camera(seconds), seconds, device).unwrap().pages_late;
            frames.wait_for_pages(device).unwrap();
        }
        late
    };
    let [ahead, blind] = [Settings::default().lookahead_seconds, 0.0].map(late_pages);
    assert!(blind >= 45 && ahead == 0, "{ahead} late pages with the look-ahead, and {blind} with none");
}

#[test]
fn a_node_is_drawn_by_its_place_in_the_traversal_until_it_has_been_measured() {
    let ((model, _, _), device) = (floor(4), &mut FakeDevice::new(u64::MAX));
    let mut frames = start(&model, Settings { error_pixels: 4.0, ..Settings::default() }, 1 << 30, device);
    let mut totals = FrameStats::default();
    for _ in 0..30 {
        let stats = frames.step(&looking_along_x(dvec3(100.0, 600.0, 2000.0)), device);
        frames.wait_for_pages(device).unwrap();
        totals.mu_predictions += stats.mu_predictions;
        totals.mu_error_sum += stats.mu_error_sum;
        totals.mu_inherited_error_sum += stats.mu_inherited_error_sum;
    }
    // Nothing hides anything here, so every μ is 1: the parent's is right, and 1 − s/S is off by s/S.
    let count = f64::from(totals.mu_predictions);
    assert!(count >= 20.0, "{totals:?}");
    assert!((0.3..1.0).contains(&(totals.mu_error_sum / count)), "{totals:?}");
    assert!(totals.mu_inherited_error_sum / count < 0.01, "{totals:?}");
}

#[test]
fn isolating_a_part_reads_less_and_showing_all_again_leaves_no_hole() {
    let (model, source, leaves) = floor(5);
    assert!(model.has_locations());
    let camera = Camera::new(dvec3(16e3, 4e4, 17e3), dvec3(16e3, 0.0, 16e3));
    for seed in 0..6 {
        let random = &mut Rng::with_seed(seed);
        let device = &mut if seed % 2 == 0 { FakeDevice::new(u64::MAX) } else { FakeDevice::gpu(u64::MAX) };
        let part = random.u32(..leaves.len() as u32);
        let all = Settings { error_pixels: 0.0, ..Settings::default() };
        let style = PartStyle::new(vec![0..part, part + 1..u32::MAX], Vec::new());
        let mut frames = start(&model, Settings { style, ..all.clone() }, 64 << 20, device);
        source.reads.lock().clear();
        frames.settle(&camera, device).unwrap();
        assert_eq!(device.drawn, [leaves[part as usize]]);
        // The index, and one page at each level.
        assert!(source.reads.lock().len() <= 8, "{:?}", source.reads.lock());

        frames.set_settings(all);
        frames.step(&camera, device);
        assert_whole(&frames, device, &camera, &leaves, false);
    }
}
