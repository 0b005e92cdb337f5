//! Triangle limits and memory budgets, on the real device.

use catwalk_datasets::Kind;
use catwalk_engine::{Camera, Error, FrameStats, Shading, Tuning};
use more_asserts::{assert_ge, assert_gt, assert_le, assert_lt};

use crate::common::tracer::{trace, wrong_share};
use crate::common::{Folder, SIZE, engine, frame, generated, settled, tuning, view_named};

#[test]
fn a_triangle_limit_holds_in_every_frame_and_is_used() {
    let (folder, (dataset, scene)) = (Folder::new(), generated(Kind::Plant, 200_000));
    let (model, walk) = (folder.build(&scene, 512), dataset.walk());
    for limit in [1, 300, 12_000] {
        let mut engine =
            engine(&model, |settings| (settings.max_triangles, settings.error_pixels) = (Some(limit), 0.0));
        for index in (0..walk.frames()).step_by(12) {
            let (eye, target) = walk.at_frame(index);
            assert_le!(frame(&mut engine, &Camera::new(eye, target)).triangles, limit);
        }
        let triangles = settled(&mut engine, &view_named(&dataset, "outside")).0.triangles;
        assert_le!(triangles, limit);
        if limit >= 1000 {
            // It is from 0.91 to 0.94, with the order in which pages arrive.
            assert_ge!(triangles as f64 / limit as f64, 0.85);
        }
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
            assert_le!(stats.ram_peak_bytes, ram);
            assert_le!(stats.gpu_peak_bytes, gpu);
            if !freeze {
                assert_eq!(stats.frozen_triangles, 0);
            }
            evicted += stats.meshes_evicted;
        }
        let (stats, depth) = settled(&mut engine, &camera);
        assert_gt!(evicted, 0, "{stats:?}");
        assert_gt!(stats.error_pixels, 0.0, "{stats:?}");
        assert_le!(stats.error_pixels, stats.target_error_pixels * 1.15, "{stats:?}");
        // It is from 0.003 to 0.006, with the order in which pages arrive.
        assert_lt!(wrong_share(&depth, &trace(&scene, &camera)), 0.01);
        let read: u64 = (0..30).map(|_| frame(&mut engine, &camera).read_bytes).sum();
        assert_eq!(read, 0);
        // Every visible node is queried again within these frames.
        for _ in 0..12 {
            frame(&mut engine, &camera);
            assert!(engine.is_at_rest());
        }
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
        assert!(with_budget(least_bytes - 1).is_err(), "less than {least_bytes} bytes were accepted");
        with_budget(least_bytes).unwrap();
        let stats = settled(&mut engine, &view_named(&dataset, "outside")).0;
        assert_gt!(stats.triangles, 3000);
        assert_le!(stats.ram_peak_bytes, stats.ram_budget_bytes);
        assert_le!(stats.gpu_peak_bytes, stats.gpu_budget_bytes);
    }
    let is_about_multisampling = |warning: &String| warning.contains("without multisampling");
    let warnings = engine.take_warnings();
    assert!(warnings.iter().all(is_about_multisampling), "{warnings:?}");
    assert_eq!(warnings.len(), usize::from(tuning() == Tuning::Gpu));
    engine.close().unwrap();
}

#[test]
fn a_budget_too_small_for_all_the_stand_ins_thins_them_and_keeps_the_picture() {
    let (folder, (dataset, scene)) = (Folder::new(), generated(Kind::Plant, 600_000));
    let (model, camera) = (folder.build(&scene, 2048), view_named(&dataset, "aisle"));
    let start = |gpu_budget_bytes| {
        let mut engine = engine(&model, |it| {
            it.gpu_budget_bytes = gpu_budget_bytes;
            (it.samples, it.shading) = (Some(1), Some(Shading::Plain));
            // At one pixel, so small a picture fits the least budget that is accepted.
            it.error_pixels = 0.25;
        });
        (settled(&mut engine, &camera), engine)
    };
    let ((roomy, depth), _) = start(None);
    // As the budget falls, the stand-ins must give way before the error does.
    // The rasteriser's bins are left out, since they shrink with the budget.
    let used_bytes: u64 = ["targets", "other", "drawn", "stand_ins"].map(|name| roomy.gpu_uses.get(name)).iter().sum();
    let mut falling = (8..=20).rev().map(|tenths| start(Some(used_bytes * tenths / 10)));
    let is_thinned = |stats: &FrameStats| stats.gpu_uses.get("stand_ins") * 3 < roomy.gpu_uses.get("stand_ins") * 2;
    let ((tight, tight_depth), mut engine) =
        falling.find(|((stats, _), _)| stats.limit.is_some() || is_thinned(stats)).unwrap();
    assert_eq!(tight.limit, None, "{tight:?}");
    assert_le!(wrong_share(&tight_depth, &depth), 0.002);

    // Whatever comes into view is drawn at once, so the first frame after a turn has no hole.
    let behind = Camera::new(camera.eye, 2.0 * camera.eye - camera.target);
    frame(&mut engine, &behind);
    let (first, truth) = (engine.read_depth().unwrap(), trace(&scene, &behind));
    // A sparse strand takes the right share of the pixels, but not the very ones that its bars do.
    let width = SIZE[0] as usize;
    let is_empty_around = |at: usize| [at - width, at, at + width].iter().all(|&at| first[at - 1..=at + 1] == [0.0; 3]);
    let holes = (width + 1..truth.len() - width - 1).filter(|&at| truth[at] > 0.0 && is_empty_around(at)).count();
    assert_le!(holes as f64 / truth.len() as f64, 0.01);
    engine.close().unwrap();
}
