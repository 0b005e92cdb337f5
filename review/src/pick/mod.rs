//! Questions about a model at full detail: what a ray meets, which parts a query finds, and where they are.
//!
//! They need no device. They read the file, so ask them off the frame thread. Those that may read much of it call
//! `keep_going` now and then, and give up with what they have when it returns false.

mod expression;
mod hierarchy;
mod inventory;
mod legend;
mod locate;
mod main_bounds;
mod overview;
mod parts;
mod quantity;
mod query;
mod ray;
mod set;

pub use expression::select;
#[doc(hidden)]
pub use expression::{NamedQueries, Query};
#[doc(hidden)]
pub use hierarchy::{Hierarchy, Share};
pub use inventory::inventory;
pub use legend::{Legend, attribute_names};
pub use locate::locate;
pub use main_bounds::main_bounds;
pub use overview::Overview;
#[doc(hidden)]
pub use parts::search_by;
pub use parts::{Listed, Listing, children, lineage, search, subtree};
#[doc(hidden)]
pub use ray::cast;
pub(crate) use ray::crossing;
pub use ray::{Hit, Ray};
pub use set::PartSet;
#[cfg(feature = "findings")]
pub(crate) use set::add;
