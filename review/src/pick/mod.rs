//! Questions about a model at full detail: what a ray meets, which parts a query finds, and where they are.
//!
//! They need no device. They read the file, so ask them off the frame thread. Those that may read much of it call
//! `keep_going` now and then, and give up with what they have when it returns false.

mod inventory;
mod legend;
mod locate;
mod main_bounds;
mod overview;
mod parts;
mod query;
mod ray;
mod set;

pub use inventory::inventory;
pub use legend::{Legend, attribute_names};
pub use locate::locate;
pub use main_bounds::main_bounds;
pub use overview::Overview;
pub use parts::{Listed, Listing, children, lineage, search, subtree};
pub use query::select;
#[doc(hidden)]
pub use ray::cast;
pub(crate) use ray::crossing;
pub use ray::{Hit, Ray};
pub use set::PartSet;
#[cfg(feature = "findings")]
pub(crate) use set::add;
