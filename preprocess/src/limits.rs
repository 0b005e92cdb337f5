//! How a build's memory is shared out, and the sizes that follow from it.

use std::num::NonZeroUsize;

/// The least memory in which a build runs.
pub const LEAST_MEMORY_BYTES: u64 = 96 << 20;
/// The program itself, its stacks and the allocator's slack.
const FIXED_BYTES: u64 = 24 << 20;
/// A thread is not worth starting with less.
const LEAST_THREAD_BYTES: u64 = 32 << 20;
/// The peak for a chunk whose triangles share no vertices; a welded one takes about half.
const BYTES_PER_CHUNK_TRIANGLE: u64 = 320;
/// Two full levels of pages. Larger chunks leave the cache and balance badly between threads.
const MOST_CHUNK_PAGES: u64 = 64;

/// The memory that a build needs in order to give its importer `importer_bytes`.
pub(crate) fn memory_for_importer(importer_bytes: u64) -> u64 {
    importer_bytes.saturating_mul(2).saturating_add(FIXED_BYTES).max(LEAST_MEMORY_BYTES)
}

pub(crate) struct Limits {
    pub threads: usize,
    pub page_triangles: u32,
    /// The most triangles that a thread takes into memory at once.
    pub chunk_triangles: u64,
    /// The write buffers of one pass over the scratch files, together.
    pub buffer_bytes: u64,
    /// About the most chunks that one pass deals out to, so that each has a buffer of 32 KiB or more.
    pub fan_out: u64,
    pub sample_pieces: usize,
    pub importer_bytes: u64,
}

impl Limits {
    /// Returns `None` if the memory is too small for any build. Without `threads`, it plans for all cores.
    pub fn new(memory_bytes: u64, threads: Option<NonZeroUsize>, page_triangles: u32) -> Option<Self> {
        if memory_bytes < LEAST_MEMORY_BYTES {
            return None;
        }
        let usable = memory_bytes - FIXED_BYTES;
        let wanted_threads = threads.or(std::thread::available_parallelism().ok()).map_or(1, usize::from);
        let threads = wanted_threads.min((usable / LEAST_THREAD_BYTES) as usize);
        let page_triangles = page_triangles.clamp(16, 16_384);
        let fitting = usable / threads as u64 / BYTES_PER_CHUNK_TRIANGLE;
        let buffer_bytes = (usable / 4).min(256 << 20);
        Some(Self {
            threads,
            page_triangles,
            chunk_triangles: fitting.min(MOST_CHUNK_PAGES * u64::from(page_triangles)),
            buffer_bytes,
            fan_out: buffer_bytes >> 16,
            sample_pieces: (usable >> 11).min(1 << 19) as usize,
            importer_bytes: usable / 2,
        })
    }

    /// The largest piece that is kept whole.
    pub fn piece_triangles(&self) -> u32 {
        self.page_triangles / 2
    }
}
