//! Bringing pages from the file to the device, within the budgets.
//!
//! - `pager` runs the prefetch threads, and `work` is what they make of a page.
//! - `page_cache` keeps decoded pages within the RAM budget.
//! - `residency` uploads finished meshes, freezes steady ones and evicts unused ones.
//! - `handover` keeps the meshes of the submodels that stay when a project changes.
//! - `prefetch` asks for what a moving camera will need soon.

pub(crate) mod handover;
mod page_cache;
pub(crate) mod pager;
pub(crate) mod prefetch;
pub(crate) mod residency;
pub(crate) mod work;
