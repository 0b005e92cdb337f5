//! The engine on a Vulkan device whose budgets change, or that runs out of memory or is lost.

use std::any::Any;
use std::sync::Arc;
use std::time::Instant;

use glam::dvec3;

use super::fixtures::{LoggedSource, floor};
use crate::vulkan::VulkanDevice;
use crate::{Camera, DeviceOptions, Engine, Error, FrameStats, Limit, Section, Settings, Tuning};

const MIB: u64 = 1 << 20;
const TUNINGS: [Tuning; 2] = [Tuning::Software, Tuning::Gpu];

pub(crate) fn options(tuning: Tuning) -> DeviceOptions {
    let name = std::env::var("CATWALK_TEST_DEVICE").unwrap_or_else(|_| "lavapipe".into());
    // Wine offers no layers.
    let validate = std::env::var_os("CATWALK_TEST_VALIDATION").is_none_or(|value| value != "off");
    if validate {
        super::validation::reserve_layer();
    }
    DeviceOptions { validate, name: Some(name), tuning: Some(tuning), ..DeviceOptions::default() }
}

/// The floor at full detail takes about 6 MiB of meshes.
fn start(tuning: Tuning, gpu_bytes: u64) -> (Engine, Camera, Arc<LoggedSource>) {
    let (size, gpu_budget_bytes, (model, source, _)) = ([160, 90], Some(gpu_bytes), floor(5));
    let settings = Settings { size, error_pixels: 0.0, gpu_budget_bytes, ..Settings::default() };
    let camera = Camera::new(dvec3(16e3, 4e4, 17e3), dvec3(16e3, 0.0, 16e3));
    (Engine::new(model, settings, &options(tuning)).unwrap(), camera, source)
}

fn device_of(engine: &mut Engine) -> &mut VulkanDevice {
    (&mut *engine.renderer.backend as &mut dyn Any).downcast_mut().unwrap()
}

fn settled(engine: &mut Engine, camera: &Camera) -> FrameStats {
    engine.settle(camera).unwrap();
    let mut stats = engine.frame(camera).unwrap();
    engine.finish(&mut stats).unwrap();
    stats
}

fn change(engine: &mut Engine, edit: impl FnOnce(&mut Settings)) -> Result<(), Error> {
    let mut settings = engine.settings().clone();
    edit(&mut settings);
    engine.set_settings(settings)
}

#[test]
fn running_out_of_device_memory_lowers_the_budget() {
    let (mut engine, camera, _) = start(Tuning::Software, 8 * MIB);
    device_of(&mut engine).pretend_device_has(3 * MIB, false);
    let (stats, warnings) = (settled(&mut engine, &camera), engine.take_warnings());
    assert!(stats.gpu_budget_bytes <= 3 * MIB, "{stats:?}");
    assert!(stats.triangles > 1000, "{stats:?}");
    assert_eq!(stats.limit, Some(Limit::GpuBudget));
    assert!(engine.is_at_rest(), "{stats:?}");
    assert_eq!(warnings.len(), 1, "{warnings:?}");
    assert!(warnings[0].contains("ran out of memory"), "{warnings:?}");
    engine.close().unwrap();
}

#[test]
fn the_budget_follows_what_other_programs_leave_both_down_and_up() {
    let (mut engine, camera, _) = start(Tuning::Software, 32 * MIB);
    let full = settled(&mut engine, &camera);
    let mut with_available = |bytes| {
        device_of(&mut engine).pretend_device_has(bytes, true);
        engine.device_limit.next_poll = Instant::now();
        engine.frame(&camera).unwrap();
        (settled(&mut engine, &camera), engine.take_warnings())
    };
    let (squeezed, warnings) = with_available(5 * MIB);
    assert_eq!((squeezed.gpu_budget_bytes, squeezed.limit), (4 * MIB, Some(Limit::GpuBudget)));
    assert_eq!(warnings, ["other programs need the device's memory; the GPU budget is now 4MiB"]);
    let (freed, _) = with_available(1000 * MIB);
    assert_eq!((freed.gpu_budget_bytes, freed.triangles), (32 * MIB, full.triangles));
    engine.close().unwrap();
}

#[test]
fn budgets_and_the_size_change_while_the_source_hangs_and_keep_the_meshes_that_fit() {
    for tuning in TUNINGS {
        let (mut engine, camera, source) = start(tuning, 64 * MIB);
        settled(&mut engine, &camera);
        let depth = engine.read_depth().unwrap();
        // Any read from now on blocks until the end, so the test would hang if the frame thread waited for one.
        let gate = source.gate.write();
        for (gpu_mebibytes, size) in [(128, [160, 90]), (24, [320, 180]), (16, [160, 90])] {
            let budgets = (Some(gpu_mebibytes * MIB), Some(gpu_mebibytes * MIB));
            change(&mut engine, |it| ((it.gpu_budget_bytes, it.ram_budget_bytes), it.size) = (budgets, size)).unwrap();
            let stats = engine.frame(&camera).unwrap();
            assert_eq!((stats.pending, stats.meshes_uploaded), (0, 0), "{tuning:?} at {gpu_mebibytes} MiB");
        }
        assert!(engine.read_depth().unwrap() == depth, "{tuning:?}: the meshes that were moved draw another picture");

        for mebibytes in [6, 3, 6, 12] {
            let budgets = (Some(mebibytes * MIB), Some(mebibytes * MIB / 2));
            change(&mut engine, |it| (it.gpu_budget_bytes, it.ram_budget_bytes) = budgets).unwrap();
            for stats in [(); 3].map(|()| engine.frame(&camera).unwrap()) {
                assert!(stats.triangles > 0, "{tuning:?} {stats:?}");
                assert!(stats.gpu_peak_bytes <= mebibytes * MIB, "{tuning:?} {stats:?}");
                assert!(stats.ram_peak_bytes <= mebibytes * MIB / 2, "{tuning:?} {stats:?}");
            }
        }
        drop(gate);
        change(&mut engine, |it| it.ram_budget_bytes = None).unwrap();
        settled(&mut engine, &camera);
        assert!(engine.read_depth().unwrap() == depth, "{tuning:?}: the picture does not come back");
        engine.close().unwrap();
    }
}

#[test]
fn a_model_or_a_size_that_cannot_be_had_leaves_the_engine_as_it_was() {
    let (mut engine, camera, _) = start(Tuning::Software, 64 * MIB);
    let before = settled(&mut engine, &camera);
    let (unreadable, source, _) = floor(1);
    *source.outage.write() = true;
    assert!(matches!(engine.set_model(unreadable), Err(Error::Model(_))));
    let refusal = change(&mut engine, |it| it.size = [4000, 4000]);
    assert!(matches!(refusal, Err(Error::BudgetTooSmall { .. })), "{refusal:?}");
    let after = engine.frame(&camera).unwrap();
    assert_eq!((after.triangles, after.pending), (before.triangles, 0));
    engine.close().unwrap();
}

#[test]
fn effects_are_given_up_before_the_error_rises() {
    let (mut engine, camera, _) = start(Tuning::Gpu, 64 * MIB);
    change(&mut engine, |it| it.size = [480, 270]).unwrap();
    let full = settled(&mut engine, &camera);
    assert_eq!(engine.take_warnings(), [""; 0]);
    // The multisampled targets take 4 MiB.
    change(&mut engine, |it| it.gpu_budget_bytes = Some(11 * MIB)).unwrap();
    let (tight, warnings) = (settled(&mut engine, &camera), engine.take_warnings());
    assert_eq!(warnings, ["the GPU budget of 11MiB is tight, so frames are drawn without multisampling"]);
    assert_eq!((tight.triangles, tight.limit), (full.triangles, None));
    change(&mut engine, |it| it.gpu_budget_bytes = Some(5 * MIB)).unwrap();
    let (tighter, warnings) = (settled(&mut engine, &camera), engine.take_warnings());
    assert_eq!(warnings.len(), 2, "{warnings:?}");
    assert_eq!(tighter.limit, Some(Limit::GpuBudget));
    engine.close().unwrap();
}

#[test]
fn an_effect_that_was_given_up_for_a_large_view_comes_back_for_a_small_one() {
    let (mut engine, camera, _) = start(Tuning::Gpu, 11 * MIB);
    change(&mut engine, |it| it.size = [480, 270]).unwrap();
    let corner = Camera::new(dvec3(500.0, 900.0, 600.0), dvec3(500.0, 0.0, 500.0));
    let target_bytes = [corner, camera, corner, camera].map(|it| settled(&mut engine, &it).gpu_uses.get("targets"));
    assert!(target_bytes[1] + 3 * MIB < target_bytes[0], "{target_bytes:?}");
    assert_eq!(target_bytes[2..], target_bytes[..2]);
    assert_eq!(engine.take_warnings().len(), 1, "one warning is enough");
    engine.close().unwrap();
}

#[test]
fn a_thousand_nodes_are_a_few_commands_and_look_the_same_in_small_pages_and_one_by_one() {
    let (mut engine, camera, _) = start(Tuning::Gpu, 64 * MIB);
    let sections = vec![Section { normal: dvec3(1.0, 0.0, 0.2), distance: 3e4 }];
    change(&mut engine, |it| *it = Settings { sections, caps: true, ..it.clone() }).unwrap();
    let away = Camera::new(camera.eye, 2.0 * camera.eye - camera.target);
    let stats = settled(&mut engine, &camera);
    assert!(stats.nodes > 700 && stats.draw_calls < stats.queries + 10, "{stats:?}");
    let picture = engine.read_colour().unwrap();
    for (page_bytes, multi_draw) in [(60_000, true), (2000, true), (2000, false)] {
        device_of(&mut engine).pretend_lists_are_limited(page_bytes, multi_draw);
        // After looking away nothing is known of the nodes, so all their draws are conditional.
        for (frames, camera) in [(4, away), (1, camera)] {
            for _ in 0..frames {
                engine.frame(&camera).unwrap();
            }
        }
        assert!(engine.read_colour().unwrap() == picture, "pages of {page_bytes} bytes, multi-draw {multi_draw}");
    }
    engine.close().unwrap();
}

#[test]
fn blocks_that_are_allocated_ahead_keep_within_the_budget_and_hold_the_same_picture() {
    let (model, ..) = floor(6);
    let camera = Camera::new(dvec3(32e3, 8e4, 34e3), dvec3(32e3, 0.0, 32e3));
    let [roomy, tight] = [256, 32].map(|mebibytes| {
        let gpu_budget_bytes = Some(mebibytes * MIB);
        let settings = Settings { size: [160, 90], error_pixels: 0.0, gpu_budget_bytes, ..Settings::default() };
        let mut engine = Engine::new(model.clone(), settings, &options(Tuning::Software)).unwrap();
        let stats = settled(&mut engine, &camera);
        assert!(stats.gpu_uses.get("drawn") > 16 * MIB && stats.gpu_peak_bytes <= mebibytes * MIB, "{stats:?}");
        engine.read_colour().unwrap()
    });
    assert!(roomy == tight, "the pictures differ");
}

#[test]
fn a_lost_device_ends_with_a_message() {
    for tuning in TUNINGS {
        let (mut engine, camera, _) = start(tuning, 16 * MIB);
        engine.settle(&camera).unwrap();
        device_of(&mut engine).pretend_device_is_lost();
        for outcome in [(); 10].map(|()| engine.frame(&camera)) {
            assert!(matches!(outcome, Err(Error::DeviceLost)), "{tuning:?}: {outcome:?}");
        }
        engine.close().unwrap();
    }
}
