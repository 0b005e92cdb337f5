//! Frustum and occlusion culling. `traversal` goes down the octree from front to back, `queries` packs the occlusion
//! queries that it asks for, and `visibility` records what they find.

pub(crate) mod queries;
pub(crate) mod traversal;
pub(crate) mod visibility;
