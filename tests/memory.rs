//! Memory limits, as the allocator and the system count them and not as Catwalk's own ledgers do.
//!
//! This is a program of its own, because its allocator counts every thread. Its tests take turns for the same reason.

mod common;

use std::sync::Mutex;

use catwalk_datasets::Kind;
use catwalk_engine::{Camera, Tuning};
use catwalk_format::Model;
use common::{Folder, PROCESSOR, engine_with, frame, generated, options, view_named, vulkan_device};
use more_asserts::{assert_gt, assert_le};
use peak_alloc::PeakAlloc;

#[global_allocator]
static ALLOCATOR: PeakAlloc = PeakAlloc;

static TURN: Mutex<()> = Mutex::new(());

/// The most that the Rust heap grows while an engine starts, plays a walk and settles, at full detail.
fn heap_peak_of_a_walk(model: &Model, cameras: &[Camera], device: &str, [ram_bytes, gpu_bytes]: [u64; 2]) -> u64 {
    let before = ALLOCATOR.current_usage();
    ALLOCATOR.reset_peak_usage();
    let mut engine = engine_with(model, &options(device, Tuning::Software), |settings| {
        settings.size = [160, 90];
        settings.error_pixels = 0.0;
        settings.ram_budget_bytes = Some(ram_bytes);
        settings.gpu_budget_bytes = Some(gpu_bytes);
    });
    for camera in cameras {
        engine.settle(camera).unwrap();
        frame(&mut engine, camera);
    }
    engine.close().unwrap();
    (ALLOCATOR.peak_usage() - before) as u64
}

#[test]
fn a_walk_allocates_no_more_than_its_budgets() {
    const BUDGET_BYTES: u64 = 3 << 20;
    const AMPLE_BYTES: u64 = 1 << 30;
    let _turn = TURN.lock();
    let (folder, (dataset, scene)) = (Folder::new(), generated(Kind::Plant, 300_000));
    let (model, walk) = (folder.build(&scene, 512), dataset.walk());
    let on_the_walk = (0..walk.frames()).step_by(100).map(|index| walk.at_frame(index));
    let mut cameras: Vec<_> = on_the_walk.map(|(eye, target)| Camera::new(eye, target)).collect();
    cameras.push(view_named(&dataset, "outside"));

    // A Vulkan device keeps what the GPU budget holds outside the heap.
    let on_vulkan = |ram_bytes| heap_peak_of_a_walk(&model, &cameras, &vulkan_device(), [ram_bytes, AMPLE_BYTES]);
    assert_le!(on_vulkan(BUDGET_BYTES), BUDGET_BYTES);
    assert_gt!(on_vulkan(AMPLE_BYTES), 4 * BUDGET_BYTES, "the walk must be one that meets the budget");
    let on_processor = |gpu_bytes| heap_peak_of_a_walk(&model, &cameras, PROCESSOR, [BUDGET_BYTES, gpu_bytes]);
    assert_le!(on_processor(BUDGET_BYTES), 2 * BUDGET_BYTES);
    assert_gt!(on_processor(AMPLE_BYTES), 4 * BUDGET_BYTES, "the walk must be one that meets the budget");
}

/// The command's peak resident memory. The kernel keeps the peak, so only the last moment before the end goes unseen.
#[cfg(target_os = "linux")]
fn resident_peak_bytes(folder: &Folder, words: &str) -> u64 {
    use common::process::{Running, wait_for};

    let command = Running::captured(&mut folder.command(words));
    let (status_file, mut peak_kibibytes) = (format!("/proc/{}/status", command.child.id()), 0);
    wait_for("the end of the build", || {
        let status = std::fs::read_to_string(&status_file).unwrap();
        // A process that has ended has no such line.
        let Some(peak) = status.lines().find_map(|line| line.strip_prefix("VmHWM:")) else { return Some(()) };
        peak_kibibytes = peak.trim_end_matches("kB").trim().parse().unwrap();
        None
    });
    let output = command.output();
    assert!(output.status.success(), "{words}: {}", common::stderr(&output));
    peak_kibibytes << 10
}

#[test]
#[cfg(target_os = "linux")]
fn a_whole_build_stays_within_its_memory() {
    let (_turn, folder) = (TURN.lock(), Folder::new());
    // With these threads and ample memory this build peaks at 180 MiB, so it is one that meets the limit.
    folder.json("generate rock --triangles 1500k -o rock.ply");
    let peak_bytes = resident_peak_bytes(&folder, "build rock.ply -o m.hlod --threads 8 --memory 96MiB");
    assert_le!(peak_bytes, 96 << 20);
    assert_gt!(peak_bytes, 32 << 20, "the peak was not seen");
}
