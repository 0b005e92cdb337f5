//! The BIM Collaboration Format, in which findings pass between reviewers and designers.
//!
//! A file is a zip archive with a folder for each topic. Versions 2.0, 2.1 and 3.0 are read, and 2.1 and 3.0 are
//! written. BCF is in metres with Z up, and a model whose unit is unknown is taken to be in metres.
//!
//! A topic that has been received goes back as the files that it came in. Only its markup is added to.
//!
//! - `read` and `write` go through the topics of an `archive`.
//! - `markup` holds a topic's words, `view` writes its camera and its parts, and `extensions` lists the words in use.
//! - `version`, `space`, `tree` and `xml` are what they share.

mod archive;
mod extensions;
mod markup;
mod read;
mod space;
mod tree;
mod version;
mod view;
mod write;
mod xml;

pub(super) use read::snapshot;
pub use read::{Contents, Finding, read};
pub use version::Version;
pub use write::Writer;
