//! Where some parts are.

use std::ops::Range;

use catwalk_format::{Bounds, Model, PartId};
use glam::DVec3;

use crate::Error;

/// The exact box round `parts`, which are rising ranges, in the source's units; `None` if they have no surface.
///
/// In a model that [has locations](Model::has_locations) it reads no page, and in any other it reads them all. The
/// answer does not depend on `_hint`.
pub fn locate(
    model: &Model,
    parts: &[Range<PartId>],
    _hint: Option<DVec3>,
    keep_going: &dyn Fn() -> bool,
) -> Result<Option<Bounds>, Error> {
    let mut found = Bounds::EMPTY;
    model.portions(parts, keep_going, |portion| found = found.union(portion.bounds))?;
    Ok((found != Bounds::EMPTY).then(|| found.scaled(model.header().step)))
}
