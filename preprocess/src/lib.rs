//! Turns source files of any size into a Catwalk model, within a memory budget.
//!
//! [`import::import`] reads files into a stream of parts and triangles. [`build()`] takes such a stream from any
//! source and writes a .hlod file. [`build_files`] does both, and reads on all threads.
//!
//! # Example
//!
//! ```
//! use catwalk_preprocess::import::{ImportOptions, import};
//! use catwalk_preprocess::{BuildOptions, build};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let folder = tempfile::tempdir()?;
//! let (input, output) = (folder.path().join("plate.obj"), folder.path().join("plate.hlod"));
//! std::fs::write(&input, "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nf 1 2 3 4\n")?;
//!
//! // `&()` is an observer that ignores progress and warnings.
//! let header = build(&output, &BuildOptions::default(), &(), |sink, allowance| {
//!     let mut options = ImportOptions::default();
//!     options.memory_bytes = allowance.memory_bytes;
//!     import(&[input], &options, sink).map(|imported| imported.up)
//! })?;
//! assert_eq!(header.source_triangles, 2);
//! # Ok(()) }
//! ```
//!
//! # Modules
//!
//! | Module | What it holds |
//! |---|---|
//! | `job`, `limits`, `scratch` | What all stages share: options and errors, memory limits, and scratch files |
//! | `trace` | The record of a build's tasks |
//! | `mesh` | Indexed meshes, with welding, normals and closed shells |
//! | [`import`] | The readers of source formats |
//! | `ingest` | The first stage, which welds and measures the stream and writes it to disk |
//! | `partition` | The second stage, which divides the triangles into chunks that fit in memory |
//! | `simplify` | The third stage, which builds the vertex trees and writes the pages |
//! | `build` | The function that runs the stages in turn |
//! | `project` | Many builds into one folder, of which only those with changed sources are made |
//!
//! Imports run leftwards only: `job limits scratch trace` < `mesh` < `partition` < `ingest simplify` <
//! `import` < `build` < `project`.

mod build;
pub mod import;
mod ingest;
mod job;
mod limits;
mod mesh;
mod partition;
#[doc(hidden)]
pub mod project;
mod scratch;
mod simplify;
mod trace;

/// The vector library whose types appear in this crate's interface.
pub use glam;

pub use build::{Allowance, build, build_files};
pub use job::{BuildError, BuildOptions, Observer, Stage};
