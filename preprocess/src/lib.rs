//! Catwalk's importers, out-of-core partition and vertex-tree builders.

mod build;
mod chunk;
mod hierarchy;
pub mod import;
mod ingest;
mod limits;
mod normals;
mod partition;
mod patch;
mod pieces;
mod precision;
mod scratch;
mod seams;
mod shells;
mod soup;
mod split;
mod tree;
mod weld;

pub use build::{Allowance, BuildError, BuildOptions, Observer, Stage, build};
