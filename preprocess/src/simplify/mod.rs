//! Simplifying the octree from its leaves up, and writing its pages.
//!
//! - `hierarchy` visits the nodes bottom-up, and decides how far each is simplified.
//! - `chunk` loads one chunk and divides it into leaves.
//! - `shapes` keeps the folds of the shapes that a chunk repeats.
//! - `node_mesh` is a node's mesh while it is built.
//! - `tree` builds a node's vertex tree. The error metric is in `tree/cost.rs`.
//! - `strands` finds thin and small things, and builds their tree.
//! - `neighbours` finds what is near, for both trees.

mod chunk;
pub mod hierarchy;
mod neighbours;
mod node_mesh;
mod shapes;
mod strands;
mod tree;
