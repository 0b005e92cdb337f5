//! The engine's invariants.

mod cuts;
mod fixtures;
mod frame_rate;
mod validation;
mod views;
pub(crate) mod vulkan;
mod walks;
