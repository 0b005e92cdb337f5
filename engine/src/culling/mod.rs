//! Frustum and occlusion culling. `traversal` goes down the octree from front to back, and `queries` packs the
//! occlusion queries that it asks for.

pub(crate) mod queries;
pub(crate) mod traversal;
