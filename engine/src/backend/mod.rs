//! What both back ends share. What is drawn, in which order and with which effects is decided here, once.
//!
//! ```text
//! frame ─ waves ─▶ Renderer ─ passes of runs ─▶ Backend ─┬─ vulkan
//!                                                        └─ cpu
//! ```
//!
//! | File | Job |
//! |---|---|
//! | `contract` | What a back end owes, down to its fill rule |
//! | `renderer` | Follows a picture from its first wave to its last pass, and the frames in flight |
//! | `passes` | Lists the passes in their order, and makes them from a wave |
//! | `run` | Divides draws into runs, which a back end draws with one state |
//! | `constants` | Turns a view into the constants that shaders and the rasteriser read |
//! | `plan` | Shares out the GPU budget, and gives up effects when it is tight |
//! | `cost` | Names the stages whose time a back end reports |
//!
//! To add a pass, add a variant to [`Pass`] and make it in `passes`. The compiler then asks for it in
//! `vulkan/lists.rs`, in `vulkan/record.rs` and in `cpu/jobs.rs`.

mod constants;
mod contract;
mod cost;
mod passes;
mod plan;
mod renderer;
mod run;

pub(crate) use constants::{frame_constants, screen_constants};
pub(crate) use contract::{Backend, Capabilities, Kind, Patch, Picture, Presenter};
pub(crate) use cost::{Cost, Measurement, Stage};
pub(crate) use passes::{Cap, Output, Pass, Queries};
pub(crate) use plan::{Effects, MemoryPlan};
pub(crate) use renderer::Renderer;
pub(crate) use run::{Primitive, Run, Storage};
