//! What has changed between two revisions of a model.
//!
//! - `revision` reads a summary of each part's shape and names, in one pass over the model.
//! - `likeness` says whether two parts have the same shape, and `matching` pairs the parts up.
//! - `changes` is the result, and its colours.
//!
//! Memory grows with the number of parts, by about 300 bytes for each, but not with their triangles.

mod changes;
mod likeness;
mod matching;
mod revision;

pub use changes::{Change, Changes};
pub use matching::compare;
