//! Curves, surfaces and solids, and the triangles that stay within a tolerance of them. All is in 64 bits, and nothing
//! here knows a file format.
//!
//! ```text
//!  curve ─▶ profile ─▶ sweep ──┐                ┌─▶ section ─▶ boolean ─▶ stitch ─┐
//!    └────▶ surface ─▶ patch ──┴─▶ polyhedron ──┴─────────────────────────────────┴─▶ triangles
//! ```
//!
//! `meshing` holds the tolerance and the budget of memory, and `spline` evaluates B-splines.

pub mod boolean;
pub mod curve;
pub mod meshing;
pub mod patch;
pub mod polyhedron;
pub mod profile;
mod section;
pub mod spline;
mod stitch;
pub mod surface;
pub mod sweep;
