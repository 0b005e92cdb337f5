//! Catwalk's paging, level of detail, culling and Vulkan renderer.
//!
//! An [`Engine`] draws a [`Model`](catwalk_format::Model) from a [`Camera`] within the limits of its [`Settings`].
//! Only the `vulkan` module knows Vulkan; the rest is written against a small trait and tested without it.

pub mod pick;
pub mod window;

mod camera;
mod clearance;
mod cones;
mod control;
mod cut;
mod device;
mod engine;
mod error;
mod frame;
mod mesh;
mod octree;
mod page_cache;
mod pager;
mod picture;
mod prefetch;
mod queries;
mod residency;
mod selection;
mod settings;
mod splitter;
mod stats;
mod style;
#[cfg(test)]
mod tests;
mod trace;
mod traversal;
mod view;
mod vulkan;
mod work;

pub use camera::Camera;
pub use engine::Engine;
pub use error::Error;
pub use settings::{Colouring, Culling, DeviceOptions, MAX_SECTIONS, Metric, Queries, Section, Settings};
pub use stats::{FrameStats, StageTimes};
pub use style::PartStyle;
pub use trace::Span;
