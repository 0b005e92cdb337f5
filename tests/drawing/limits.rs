//! Triangle limits and memory budgets, on the real device.

use crate::common::tracer::{trace, wrong_share};
use crate::common::{Folder, engine, frame, generated, settled, view_named};
use catwalk_datasets::Kind;
use catwalk_engine::{Camera, Error};

#[test]
fn a_triangle_limit_holds_in_every_frame_and_is_used() {
    let (folder, (dataset, scene)) = (Folder::new(), generated(Kind::Plant, 200_000));
    let (model, walk) = (folder.build(&scene, 512), dataset.walk());
    for limit in [1, 300, 12_000] {
        let mut engine =
            engine(&model, |settings| (settings.max_triangles, settings.error_pixels) = (Some(limit), 0.0));
        for index in (0..walk.frames()).step_by(12) {
            let (eye, target) = walk.at_frame(index);
            assert!(frame(&mut engine, &Camera::new(eye, target)).triangles <= limit);
        }
        let triangles = settled(&mut engine, &view_named(&dataset, "outside")).0.triangles;
        assert!(triangles <= limit && (limit < 1000 || triangles * 100 >= limit * 85), "{triangles} of {limit}");
        engine.close().unwrap();
    }
}

#[test]
fn tight_budgets_hold_leave_the_picture_whole_and_stop_reading_at_rest() {
    let (folder, (dataset, scene)) = (Folder::new(), generated(Kind::Plant, 300_000));
    let (model, walk, camera) = (folder.build(&scene, 512), dataset.walk(), view_named(&dataset, "outside"));
    for freeze in [true, false] {
        let (ram, gpu) = (2 << 20, 4 << 20);
        let mut engine = engine(&model, |settings| {
            (settings.ram_budget_bytes, settings.gpu_budget_bytes) = (Some(ram), Some(gpu));
            (settings.error_pixels, settings.freeze) = (0.0, freeze);
        });
        let mut evicted = 0;
        for (eye, target) in (0..walk.frames()).step_by(8).map(|index| walk.at_frame(index)) {
            let stats = frame(&mut engine, &Camera::new(eye, target));
            assert!(
                stats.ram_peak_bytes <= ram && stats.gpu_peak_bytes <= gpu && (freeze || stats.frozen_triangles == 0),
                "{stats:?}"
            );
            evicted += stats.meshes_evicted;
        }
        let (stats, depth) = settled(&mut engine, &camera);
        assert!(
            evicted > 0 && stats.error_pixels > 0.0 && stats.error_pixels <= stats.target_error_pixels * 1.15,
            "{stats:?}"
        );
        assert!(wrong_share(&depth, &trace(&scene, &camera)) < 0.03);
        let read: u64 = (0..30).map(|_| frame(&mut engine, &camera).read_bytes).sum();
        assert!(read == 0 && engine.is_at_rest());
        engine.close().unwrap();
    }
}

#[test]
fn a_budget_that_is_too_small_is_refused_with_the_least_that_works() {
    let (folder, (dataset, scene)) = (Folder::new(), generated(Kind::Rock, 40_000));
    let mut engine = engine(&folder.build(&scene, 1024), |_| ());
    for gpu in [false, true] {
        let mut with_budget = |bytes| {
            let mut settings = engine.settings().clone();
            *if gpu { &mut settings.gpu_budget_bytes } else { &mut settings.ram_budget_bytes } = Some(bytes);
            engine.set_settings(settings)
        };
        let Err(Error::BudgetTooSmall { least_bytes, .. }) = with_budget(1000) else { panic!("accepted") };
        assert!(with_budget(least_bytes - 1).is_err() && with_budget(least_bytes).is_ok());
        let stats = settled(&mut engine, &view_named(&dataset, "outside")).0;
        assert!(
            stats.triangles > 500
                && stats.ram_peak_bytes <= stats.ram_budget_bytes
                && stats.gpu_peak_bytes <= stats.gpu_budget_bytes
        );
    }
    assert_eq!(engine.take_warnings(), Vec::<String>::new());
    engine.close().unwrap();
}
