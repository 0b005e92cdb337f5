//! The engine's invariants.

mod cuts;
mod fixtures;
mod frame_rate;
mod simulation;
mod views;
mod vulkan;
mod walks;
