//! The BIM Collaboration Format, in which findings pass between reviewers and designers.
//!
//! A file is a zip archive with a folder for each topic. Versions 2.0, 2.1 and 3.0 are read, and 2.1 and 3.0 are
//! written. BCF is in metres with Z up, and a model whose unit is unknown is taken to be in metres.

mod read;
mod space;
mod write;
mod xml;

pub use read::{Contents, Finding, read};
pub use write::{Version, Writer};
