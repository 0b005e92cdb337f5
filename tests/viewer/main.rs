//! The viewer in a real window, driven by real input. The tools for that are X11's.
#![cfg(target_os = "linux")]

#[path = "../common/mod.rs"]
mod common;

mod drivers;
mod projects;
mod review;
mod sources;
mod start;
mod tutorial;
mod wayland;
