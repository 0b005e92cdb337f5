//! What differs between systems. `unix` and `windows` offer the same items, and `map` exists only on Linux.

#[cfg(target_os = "linux")]
mod map;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(target_os = "linux")]
pub use map::Map;
#[cfg(unix)]
pub use unix::*;
#[cfg(windows)]
pub use windows::*;

/// Stands for the map on systems where files are not mapped.
#[cfg(not(target_os = "linux"))]
pub enum Map {}

#[cfg(not(target_os = "linux"))]
impl Map {
    pub fn new(_file: &std::fs::File) -> Option<Self> {
        None
    }

    pub fn copy(&self, _offset: usize, _out: &mut [u8]) -> bool {
        match *self {}
    }
}
