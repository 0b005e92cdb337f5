//! Release 0.1.0, commit 8f8cfc9. Nothing in this folder may change.
//!
//! A function that takes or returns `impl Trait` has no type that can be written, so it is called from a closure.
#![allow(deprecated, reason = "a released name may be deprecated, but must stay")]
#![allow(clippy::type_complexity, reason = "signatures are written out as they were released")]

mod datasets;
mod engine;
mod format;
mod preprocess;
mod stored_files;
