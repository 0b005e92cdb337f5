//! The subcommands, one to a module of the same name. `catwalk view` is large, and has the top-level module `view`.
//!
//! Each module has an `Args` struct, whose doc comments are its `--help` text, and a `run` function that `main` calls.
//! `photographer` takes the pictures for `viewpoints` and `clashes`.

pub mod bench;
pub mod build;
pub mod check;
pub mod clashes;
pub mod compare;
pub mod completions;
pub mod distance;
pub mod export;
pub mod generate;
pub mod info;
pub mod join;
pub mod parts;
mod photographer;
pub mod pick;
pub mod render;
pub mod sheet;
pub mod sweep;
pub mod viewpoints;
