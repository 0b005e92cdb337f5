//! The `catwalk` command as scripts use it, without a window.

#[path = "../common/mod.rs"]
mod common;

mod basics;
mod bcf;
mod bench;
mod check;
mod experiments;
mod exports;
mod faults;
mod film;
mod findings;
mod parts;
mod paths;
mod project_builds;
mod projects;
#[cfg(unix)]
mod queries;
mod remote;
mod sheet;
mod slod;
mod sweep;
