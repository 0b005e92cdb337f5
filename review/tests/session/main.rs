//! Whole reviews without a window, on a small plant room whose measures are known.

mod arranging;
mod cache;
mod commands;
mod findings;
mod harness;
mod history;
mod room;
mod storing;
