//! Measuring at full detail: snapping to corners, edges and circles, the diameter of a pipe, and the shortest distance
//! between two sets of parts. Like [`pick`](crate::pick), it reads the file and needs no device.
//!
//! A model holds only triangles, so curves are found again from their corners. A circle is the one through its
//! polygon's corners, which is the one that the source described.

mod diameter;
mod distance;
mod measurement;
mod part_surface;
mod pointer_rays;
mod rings;
mod snap;

#[doc(hidden)]
pub use self::{diameter::diameter, distance::distance, snap::snap};
pub use measurement::Measurement;
#[cfg(feature = "findings")]
pub(crate) use measurement::point;
pub use snap::{SNAP_PIXELS, Snap, SnapKind};

pub use crate::geometry::circle::Circle;
