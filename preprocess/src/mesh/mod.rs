//! Indexed triangle meshes, and what the builder works out from their geometry alone.
//!
//! - `indexed` is the mesh itself, in memory and as blocks in a scratch file.
//! - `weld` gives equal positions one vertex number.
//! - `stars` lists the triangles at each vertex, in the flat lists of `groups`.
//! - `components` finds the connected triangles of each part.
//! - `islands` tells which connected sets have the same shape.
//! - `normals` finds the smooth surfaces and their vertex normals.
//! - `sheets` finds the sheets that have a different colour on each side.
//! - `shells` finds the closed solids, whose back faces need not be drawn.
//! - `flush` decides which of two flush faces shows, and `clusters` groups the faces for that.
//! - `covered` finds what lies just under a skin.

mod clusters;
pub mod components;
pub mod covered;
pub mod flush;
pub mod groups;
pub mod indexed;
pub mod islands;
pub mod normals;
pub mod sheets;
pub mod shells;
pub mod stars;
pub mod weld;
