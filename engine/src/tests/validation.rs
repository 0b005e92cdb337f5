//! Vulkan's validation layer in tests. The end-to-end tests include this file too.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Keeps other tests from the layer until the calling one ends. The layer holds all devices in one table without a
/// lock, and crashes if one thread adds a device while another looks one up.
pub fn reserve_layer() {
    static LAYER: Mutex<()> = Mutex::new(());
    thread_local! {
        static TURN: MutexGuard<'static, ()> = LAYER.lock().unwrap_or_else(PoisonError::into_inner);
    }
    TURN.with(|_| ());
}
