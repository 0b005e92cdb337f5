//! Catwalk's importers, out-of-core partition and vertex-tree builders.

pub mod import;
