//! A Vulkan device that runs out of memory or is lost.

use glam::dvec3;

use super::fixtures::floor;
use crate::{Camera, DeviceOptions, Engine, Error, Settings};

fn engine() -> (Engine, Camera) {
    let settings =
        Settings { size: [160, 90], error_pixels: 0.0, gpu_budget_bytes: Some(8 << 20), ..Settings::default() };
    let options = DeviceOptions { validate: true, name: Some("lavapipe".into()), ..DeviceOptions::default() };
    (Engine::new(floor(5).0, settings, &options).unwrap(), Camera::new(dvec3(16e3, 4e4, 17e3), dvec3(16e3, 0.0, 16e3)))
}

#[test]
fn running_out_of_device_memory_lowers_the_budget() {
    let (mut engine, camera) = engine();
    engine.renderer.pretend_device_has(3 << 20);
    engine.settle(&camera).unwrap();
    let (stats, warnings) = (engine.frame(&camera).unwrap(), engine.take_warnings());
    assert!(stats.gpu_budget_bytes <= 3 << 20, "{stats:?}");
    assert!(stats.triangles > 1000, "{stats:?}");
    assert!(stats.error_pixels > 0.0, "{stats:?}");
    assert!(engine.is_at_rest(), "{stats:?}");
    assert_eq!(warnings.len(), 1, "{warnings:?}");
    assert!(warnings[0].contains("ran out of memory"), "{warnings:?}");
    engine.close().unwrap();
}

#[test]
fn a_lost_device_ends_with_a_message() {
    // The triangle filter takes up only the smaller picture, and must not wait for a submission that failed.
    for size in [[640, 480], [8, 8]] {
        let (mut engine, camera) = engine();
        engine.set_settings(Settings { size, ..engine.settings().clone() }).unwrap();
        engine.settle(&camera).unwrap();
        engine.renderer.pretend_device_is_lost();
        assert!((0..10).all(|_| matches!(engine.frame(&camera), Err(Error::DeviceLost))));
        engine.close().unwrap();
    }
}
