//! How a build's memory is shared out, and the sizes that follow from it.

use std::num::NonZeroUsize;

/// The least memory in which a build runs.
pub const MIN_MEMORY_BYTES: u64 = 96 << 20;
/// The program itself, its stacks and the allocator's slack.
const FIXED_BYTES: u64 = 24 << 20;
/// A thread is not worth starting with less.
const MIN_THREAD_BYTES: u64 = 32 << 20;
/// What welding and measuring one block of the source takes.
const BLOCK_BYTES: u64 = 8 << 20;
/// The peak memory for each triangle of a chunk whose triangles share no vertices. A welded chunk takes about half.
const BYTES_PER_CHUNK_TRIANGLE: u64 = 320;
/// The catalogue of shapes holds about as many triangles as a chunk can. Copies lie near one another, so more would find few
/// others.
const CATALOGUE_BYTES_PER_CHUNK_TRIANGLE: u64 = 128;
/// Two full levels of pages. Larger chunks leave the cache and balance badly between threads.
const MAX_CHUNK_PAGES: u64 = 64;
/// Chunks are small enough for this many threads to work at once in any memory.
const MIN_CHUNKS_IN_MEMORY: u64 = 2;
/// Write buffers take a quarter of the memory, which leaves room for the sample and for the blocks being read.
const BUFFER_MEMORY_DIVISOR: u64 = 4;
/// Enough to write 4,096 chunks in one pass.
const MAX_BUFFER_BYTES: u64 = 256 << 20;
/// The write buffer planned for each chunk. A pass can make twice the chunks planned, and writes should stay large.
const BUFFER_BYTES_PER_CHUNK: u64 = 64 << 10;
/// A sampled piece takes under 64 bytes, so this holds the sample of each thread to about 3% of the memory.
const MEMORY_BYTES_PER_SAMPLE_PIECE: u64 = 2 << 10;
/// This gives 128 pieces to each chunk of the widest pass, which is as many as a split looks at.
const MAX_SAMPLE_PIECES: u64 = 1 << 19;
/// The importer gets half of the memory. The first pass runs beside it and uses the rest.
const IMPORTER_MEMORY_DIVISOR: u64 = 2;
/// The range of page sizes. Smaller pages are mostly seams, and larger ones are too coarse a unit to cull and load.
const MIN_PAGE_TRIANGLES: u32 = 16;
const MAX_PAGE_TRIANGLES: u32 = 16_384;

/// The memory that a build needs in order to give its importer `importer_bytes`.
pub(crate) fn memory_for_importer(importer_bytes: u64) -> u64 {
    importer_bytes.saturating_mul(IMPORTER_MEMORY_DIVISOR).saturating_add(FIXED_BYTES).max(MIN_MEMORY_BYTES)
}

pub(crate) struct Limits {
    pub threads: usize,
    pub page_triangles: u32,
    /// The most triangles that a thread takes into memory at once.
    pub chunk_triangles: u64,
    /// For the shapes that later chunks may repeat.
    pub catalogue_bytes: u64,
    /// The write buffers of one pass over the scratch files, together.
    pub buffer_bytes: u64,
    /// Roughly the most chunks that one pass writes to, so that each has a buffer of 32 KiB or more.
    pub fan_out: u64,
    /// The most pieces in the sample that plans a pass.
    pub sample_pieces: usize,
    pub importer_bytes: u64,
    /// For each of the importers that run side by side.
    pub substream_bytes: u64,
}

impl Limits {
    /// Returns `None` if the memory is too small for any build. Without `threads`, it plans for all cores.
    pub fn new(memory_bytes: u64, threads: Option<NonZeroUsize>, page_triangles: u32) -> Option<Self> {
        if memory_bytes < MIN_MEMORY_BYTES {
            return None;
        }
        let usable = memory_bytes - FIXED_BYTES;
        let wanted_threads = threads.or(std::thread::available_parallelism().ok()).map_or(1, usize::from);
        let page_triangles = page_triangles.clamp(MIN_PAGE_TRIANGLES, MAX_PAGE_TRIANGLES);
        // The chunks decide the model, so their size must not depend on the threads. It is the threads that must fit.
        let fitting = usable / (MIN_CHUNKS_IN_MEMORY * BYTES_PER_CHUNK_TRIANGLE + CATALOGUE_BYTES_PER_CHUNK_TRIANGLE);
        let chunk_triangles = fitting.min(MAX_CHUNK_PAGES * u64::from(page_triangles));
        let chunk_bytes = chunk_triangles * BYTES_PER_CHUNK_TRIANGLE;
        let catalogue_bytes = chunk_triangles * CATALOGUE_BYTES_PER_CHUNK_TRIANGLE;
        let thread_bytes = chunk_bytes.max(MIN_THREAD_BYTES);
        let fitting_threads = (usable / thread_bytes).min((usable - catalogue_bytes) / chunk_bytes);
        let threads = wanted_threads.min(fitting_threads as usize);
        let buffer_bytes = (usable / BUFFER_MEMORY_DIVISOR).min(MAX_BUFFER_BYTES);
        Some(Self {
            threads,
            page_triangles,
            chunk_triangles,
            catalogue_bytes,
            buffer_bytes,
            fan_out: buffer_bytes / BUFFER_BYTES_PER_CHUNK,
            sample_pieces: (usable / MEMORY_BYTES_PER_SAMPLE_PIECE).min(MAX_SAMPLE_PIECES) as usize,
            importer_bytes: usable / IMPORTER_MEMORY_DIVISOR,
            substream_bytes: thread_bytes - BLOCK_BYTES,
        })
    }

    /// The most triangles in a piece. At half a page, any two pieces fit in one page.
    pub fn piece_triangles(&self) -> u32 {
        self.page_triangles / 2
    }
}
