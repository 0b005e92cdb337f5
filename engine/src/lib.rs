//! Catwalk's paging, level of detail, culling, and its two back ends: Vulkan, and a rasteriser for the processor.
//!
//! An [`Engine`] draws a [`Model`](catwalk_format::Model) from a [`Camera`] within the limits of its [`Settings`].
//! [`window`] shows its pictures in a window. [`pick`], [`measure`] and [`walk`] answer questions about the model at
//! full detail, and [`review`] saves what a review has found. Those four need no device, and their code is in the crate
//! `catwalk-review`.
//!
//! ```
//! use catwalk_engine::{Camera, DeviceOptions, Engine, Settings};
//! use catwalk_format::Model;
//!
//! # let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../format/tests/data/deck-1.hlod");
//! let model = Model::open(path.as_ref())?;
//! let mut settings = Settings::default();
//! settings.size = [320, 180];
//! let camera = Camera::overview(&model.header().bounds, model.header().up, 60.0, settings.size);
//!
//! let mut engine = Engine::new(model, settings, &DeviceOptions::default())?;
//! engine.settle(&camera)?; // Waits for the pages. An interactive program just keeps drawing frames.
//! let stats = engine.frame(&camera)?;
//! assert!(stats.triangles > 0);
//! assert_eq!(engine.read_colour()?.len(), 320 * 180 * 4);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Inside
//!
//! | Module | Job |
//! |---|---|
//! | `frame` | One frame: update, traverse, draw, request. Start reading here |
//! | `culling` | Traverses the octree with frustum tests and occlusion queries |
//! | `paging` | Reads and cuts pages on the prefetch threads, and keeps meshes within the budgets |
//! | `lod` | The resident octree, the error metric, and cuts of the vertex tree |
//! | `mesh` | Compiles a cut into vertex and index buffers |
//! | `device` | The small trait through which the modules above reach a device, so that tests need no Vulkan |
//! | `backend` | Implements that trait. It decides the passes and their order, and says what a back end owes |
//! | `vulkan` | The back end for GPUs. No other module knows Vulkan |
//! | `cpu` | The back end for machines without one: a rasteriser in vector code |
//!
//! Imports run leftwards only: `overlay platform review settings stats trace view` < `mesh pick walk` < `device measure`
//! < `backend lod` < `cpu culling paging vulkan` < `frame` < `engine` < `window`.

pub mod measure;
pub mod pick;
pub mod review;
pub mod walk;
pub mod window;

mod backend;
mod cpu;
mod culling;
mod device;
mod engine;
mod frame;
mod lod;
mod mesh;
mod overlay;
mod paging;
mod platform;
mod settings;
mod stats;
#[cfg(test)]
mod tests;
mod trace;
mod view;
mod vulkan;

use catwalk_review::style;
pub use catwalk_review::{Camera, Error, MAX_SECTIONS, PartStyle, Section};
pub use engine::Engine;
/// The version of glam whose vectors the interfaces use.
pub use glam;
pub use settings::{Colouring, Culling, DeviceOptions, Metric, Queries, Settings, Shading, Tuning};
pub use stats::{Breakdown, FrameStats, Limit, StageTimes};
pub use trace::Span;
