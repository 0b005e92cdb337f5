//! The `catwalk` command as scripts use it, without a window.

#[path = "../common/mod.rs"]
mod common;

mod basics;
mod bcf;
mod bench;
mod check;
mod clash_lists;
mod clashes;
mod experiments;
mod exports;
mod faults;
mod film;
mod findings;
mod parts;
mod paths;
mod project_builds;
mod projects;
mod queries;
#[cfg(unix)]
mod remote;
mod revisions;
mod shapes;
mod sheet;
mod slod;
mod sweep;
