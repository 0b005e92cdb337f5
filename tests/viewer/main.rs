//! The viewer in a real window, driven by real input.

#[path = "../common/mod.rs"]
mod common;

mod review;
mod sources;
