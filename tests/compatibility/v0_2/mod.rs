//! What the release after 0.1.0 adds.
#![allow(clippy::type_complexity, reason = "signatures are written out in full")]
#![allow(deprecated, reason = "a released name may be deprecated, but must stay")]

mod finishes;
mod strands;

// Release 0.2.0 is commit 807d8aa. Nothing in this folder may change.
mod datasets;
mod engine;
mod format;
mod preprocess;
mod review;
mod stored_files;
