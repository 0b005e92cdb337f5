//! Tuning the C library's allocator. It serves the whole process, so that is the command's business and not the engine's.
#![allow(unsafe_code)]

use catwalk_engine::Tuning;

/// A software driver frees all its working memory after each frame. If the C library hands that back to the system,
/// faulting it in again takes a tenth of the next frame.
pub fn suit(tuning: Tuning) {
    if tuning == Tuning::Software {
        keep_freed_memory();
    }
}

fn keep_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        const KEPT_BYTES: i32 = 32 << 20;
        const MIN_MAPPED_BYTES: i32 = 4 << 20;
        // SAFETY: these only change thresholds of the allocator, which takes its own lock.
        unsafe {
            libc::mallopt(libc::M_TRIM_THRESHOLD, KEPT_BYTES);
            libc::mallopt(libc::M_MMAP_THRESHOLD, MIN_MAPPED_BYTES);
        }
    }
}
