//! What differs between systems. `unix` and `windows` offer the same functions.

#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(unix)]
pub use unix::*;
#[cfg(windows)]
pub use windows::*;

/// A software driver frees all its working memory after each frame. If glibc hands that back to the system, faulting
/// it in again takes a tenth of the next frame. The allocator serves the whole process, so the engine leaves it alone.
#[allow(unsafe_code)]
pub fn tune_allocator(tuning: catwalk_engine::Tuning) {
    if tuning == catwalk_engine::Tuning::Software {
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
}
