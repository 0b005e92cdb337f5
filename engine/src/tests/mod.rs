//! The engine's invariants.

mod cuts;
mod device_faults;
mod fixtures;
mod frame_rate;
mod views;
mod walks;
