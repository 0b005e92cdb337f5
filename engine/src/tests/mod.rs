//! The engine's invariants.

mod cuts;
mod device_faults;
mod fixtures;
mod limits;
mod views;
mod walks;
