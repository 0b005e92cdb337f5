//! Parts as surfaces at full detail, for the questions that set one part against another. Lengths are in lattice steps.
//!
//! - `surface` reads the triangles of some parts a leaf at a time, so a part may be larger than memory.
//! - `probing` says how near a point or another surface is, and what a surface encloses.
//! - `roster` lists where many parts are, and `neighbours` finds the pairs of them that may meet.

mod neighbours;
mod probing;
mod roster;
mod surface;

pub use neighbours::{Neighbours, Pairs};
pub use roster::Roster;
pub use surface::{Face, Surface};
