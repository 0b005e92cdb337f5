//! What can go wrong in reading a model.

use std::io;

/// Why some bytes cannot be what they claim to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Malformed(pub(crate) &'static str);

/// A failure to read a model. It names the file, the place and the cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("{file}: cannot open it: {cause}")]
    Open { file: String, cause: io::Error },
    #[error("{file}: cannot read {what} at byte {offset}: {cause}")]
    Read { file: String, what: &'static str, offset: u64, cause: io::Error },
    #[error("{file}: {what} at byte {offset} is damaged: {cause}")]
    Damaged { file: String, what: &'static str, offset: u64, cause: Malformed },
    #[error("{file}: not a Catwalk model (no .hlod signature at byte 0); make one with `catwalk build`")]
    NotAModel { file: String },
    #[error("{file}: format version {found} is newer than this Catwalk, which reads up to {supported}; upgrade it")]
    Newer { file: String, found: u32, supported: u32 },
    #[error("{file}: truncated at byte {found}; it should have at least {expected} bytes")]
    Truncated { file: String, found: u64, expected: u64 },
    #[error("{file}: there is no part {part}; the model has {parts}")]
    NoSuchPart { file: String, part: u32, parts: u64 },
    /// A project's file is not valid, or cannot be used.
    #[error("{file}: {cause}")]
    Project { file: String, cause: String },
    /// The sink that was taking the model's triangles failed.
    #[error(transparent)]
    Sink(io::Error),
}

#[inline]
pub(crate) fn ensure(holds: bool, otherwise: &'static str) -> Result<(), Malformed> {
    if holds { Ok(()) } else { Err(Malformed(otherwise)) }
}
