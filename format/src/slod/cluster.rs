//! A node of the vertex tree that a stream is written from.

use glam::I64Vec3;

use crate::ErrorLevel;

#[derive(Clone, Copy)]
pub(super) struct Cluster {
    pub position: I64Vec3,
    pub parent: u32,
    /// The error of its fold. For a root, the least error at which a fold would change none of the model's cuts.
    pub level: ErrorLevel,
}
