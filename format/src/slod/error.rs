//! Why a stream cannot be decoded.

use crate::error::Malformed;

/// Why a stream cannot be read on. The caller knows the stream's name, and puts it in front.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    #[error("not a smooth LOD stream (no .slod signature at byte 0)")]
    NotAStream,
    #[error("stream version {found} is newer than this Catwalk, which reads up to {supported}; upgrade it")]
    Newer { found: u32, supported: u32 },
    #[error("the block at byte {offset} is damaged: {cause}")]
    Damaged { offset: u64, cause: Malformed },
    /// `needed_bytes` is for the whole stream, going by its header.
    #[error(
        "the stream needs about {} MiB of memory and may have {} MiB, which ran out at byte {offset}",
        needed_bytes.div_ceil(1 << 20),
        memory_bytes >> 20
    )]
    TooLarge { offset: u64, needed_bytes: u64, memory_bytes: u64 },
}
