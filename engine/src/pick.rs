//! Questions about a model at full detail: what a ray meets, which parts a query finds, and where they are.
//!
//! They need no device. They read the file, so ask them off the frame thread. Those that may read much of it call
//! `keep_going` now and then, and give up with what they have when it returns false.

use catwalk_format::Model;
use catwalk_review::CachedModel;
/// Another name for [`main_bounds()`].
pub use catwalk_review::pick::main_bounds as bulk;
/// Another name for [`subtree`].
pub use catwalk_review::pick::subtree as family;
pub use catwalk_review::pick::{
    Hit, Legend, Listed, Listing, Overview, PartSet, Ray, attribute_names, children, inventory, lineage, locate,
    main_bounds, search, select, subtree,
};

use crate::{Error, Settings};

/// The first surface on the ray that `settings` neither hide, cut away nor make a ghost of.
pub fn cast(model: &Model, ray: &Ray, settings: &Settings) -> Result<Option<Hit>, Error> {
    catwalk_review::pick::cast(&CachedModel::without_cache(model), ray, &settings.scope())
}
