//! Questions about a model at full detail: what a ray meets, what a part is called, and where it is.
//!
//! They need no device. They read the file, so ask them off the frame thread. Those that may read much of it call
//! `go_on` now and then, and give up with what they have when it returns false.

mod bulk;
mod locate;
mod parts;
mod ray;

pub use bulk::bulk;
pub use locate::locate;
pub use parts::{Listed, Listing, children, family, lineage, search};
pub use ray::{Hit, Ray, cast};
