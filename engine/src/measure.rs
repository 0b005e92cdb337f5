//! Measuring at full detail: snapping to corners, edges and circles, the diameter of a pipe, and the shortest distance
//! between two sets of parts. Like [`pick`](crate::pick), it reads the file and needs no device.
//!
//! A model holds only triangles, so curves are found again from their corners. A circle is the one through its
//! polygon's corners, which is the one that the source described.

use catwalk_format::Model;
pub use catwalk_review::measure::{Circle, Measurement, SNAP_PIXELS, Snap, SnapKind};
use catwalk_review::{CachedModel, measure};
use glam::DVec3;

use crate::pick::{Hit, PartSet};
use crate::{Camera, Error, Settings};

/// The cross-section of the round surface that a ray has hit, or `None` if the surface is not round there.
///
/// On a cylinder the circle passes through the hit. On a bend or a cone it is a ring of the facet that was hit.
pub fn diameter(model: &Model, hit: &Hit) -> Result<Option<Circle>, Error> {
    measure::diameter(&CachedModel::without_cache(model), hit)
}

/// The nearest two points on the surfaces of two sets of parts, in the source's coordinates. They are the same point if
/// the surfaces touch or cross, or if a part lies within a solid of the other set. It returns `None` if either set has no surface.
///
/// A model without [locations](Model::has_locations) is read whole to find the parts. The call keeps up to 32 MiB of
/// triangles while it runs.
pub fn distance(
    model: &Model,
    from: &PartSet,
    to: &PartSet,
    keep_going: &dyn Fn() -> bool,
) -> Result<Option<[DVec3; 2]>, Error> {
    measure::distance(&CachedModel::new(model.clone(), CachedModel::share_of(None)), from, to, keep_going)
}

/// What a measurement should take for a point of the picture, given in pixels from its top left corner.
///
/// A corner within [`SNAP_PIXELS`] comes first, then an edge, and then a circle's centre. An edge that is part of a
/// circle gives that circle. Edges are creases, borders and the lines where sections cut, but not the lines between the
/// facets of a curved surface. Only what can be seen with these `settings` counts.
///
/// While it runs, it keeps pages in an eighth of the settings' RAM budget, and in at most 32 MiB.
pub fn snap(model: &Model, camera: &Camera, pixel: [f64; 2], settings: &Settings) -> Result<Option<Snap>, Error> {
    let model = CachedModel::new(model.clone(), CachedModel::share_of(settings.ram_budget_bytes));
    measure::snap(&model, camera, settings.size, pixel, &settings.scope())
}
