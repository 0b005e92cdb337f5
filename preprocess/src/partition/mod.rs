//! Dividing a model in space, on disk, into chunks that each fit in memory.
//!
//! - `spilled` holds triangles in scratch files.
//! - `pieces` gathers touching triangles into pieces, which are never divided.
//! - `division` divides pieces among the children of an octree node.
//! - `sample` picks the random pieces from which the top of the octree is planned.
//! - `distribute` makes that plan, and sends each triangle to its chunk.
//! - `landmarks` are the largest triangles of each chunk, which the other chunks know of.
//! - `seams` finds the vertices that chunks share.

pub mod distribute;
pub mod division;
mod landmarks;
pub mod pieces;
pub mod sample;
pub mod seams;
pub mod spilled;
