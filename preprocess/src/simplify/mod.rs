//! Simplifying the octree from its leaves up, and writing its pages.
//!
//! - `schedule` gives the chunks to the threads.
//! - `hierarchy` visits the nodes bottom-up, and decides how far each is simplified.
//! - `chunk` divides one chunk into leaves, and `solids` finds what follows from the shells of each.
//! - `catalogue` finds the islands that repeat a `shape`, on which the work is then done once.
//! - `node_mesh` is a node's mesh while it is built.
//! - `tree` builds a node's vertex tree. The error metric is in `tree/cost.rs`.
//! - `strands` finds thin and small things, and builds their tree.
//! - `neighbours` finds what is near, for both trees.

mod catalogue;
mod chunk;
mod hierarchy;
mod neighbours;
mod node_mesh;
pub mod schedule;
mod shape;
mod solids;
mod strands;
mod tree;
