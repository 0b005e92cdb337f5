//! Level of detail: which state of which node meets the error that a frame allows.
//!
//! - `octree` holds the resident nodes and their meshes.
//! - `selection` decides for one node whether to refine it and which mesh to draw. Errors reach the screen through
//!   [`View::pixels_of`](crate::view::View::pixels_of).
//! - `cut` makes a view-dependent cut of one page's vertex tree, with `cones` for silhouettes.
//! - `control` raises the allowed error until the triangle limit, the frame rate and the budgets hold.
//! - `frame_rate` learns how many triangles there is time for, once `effect_pacer` has left out what it can.
//! - `thinning` makes room in a tight GPU budget before that is needed.
//! - `shown` knows which nodes hold a part that is not hidden.
//! - `request` is what a frame asks the prefetch threads for.

mod cones;
pub(crate) mod control;
pub(crate) mod cut;
pub(crate) mod effect_pacer;
mod frame_rate;
pub(crate) mod octree;
pub(crate) mod request;
pub(crate) mod selection;
pub(crate) mod shown;
pub(crate) mod thinning;
