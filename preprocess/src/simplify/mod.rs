//! Simplifying the octree from its leaves up, and writing its pages.
//!
//! - `hierarchy` visits the nodes bottom-up, and decides how far each is simplified.
//! - `chunk` loads one chunk and divides it into leaves.
//! - `node_mesh` is a node's mesh while it is built.
//! - `tree` builds a node's vertex tree. The error metric is in `tree/cost.rs`.

mod chunk;
pub mod hierarchy;
mod node_mesh;
mod tree;
