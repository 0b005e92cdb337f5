//! All of Vulkan: a thin layer under [`Device`](crate::device::Device), with no render graph.
//!
//! | Files | Job |
//! |---|---|
//! | `instance`, `adapter`, `context` | Load Vulkan, choose a device and open it |
//! | `ledger`, `resource`, `barrier`, `layout`, `pipeline`, `command`, `profile` | Memory, objects, and submissions with their cost |
//! | `renderer`, `frame_memory`, `targets`, `meshes` | The device as the engine sees it, and what its budget holds |
//! | `run`, `record`, `scene` | Record a wave's draws and queries |
//! | `predicates`, `filter`, `kernels` | Let the device itself decide which draws and triangles to skip |
//! | `caps`, `see_through` | Draw section caps, glass and ghosts |
//! | `screen`, `readback` | Finish the picture, and copy it to the host |
//! | `presenter`, `surface`, `swapchain`, `passes`, `overlay`, `probe` | Show it in a window |
//!
//! Every `unsafe` block here relies on this contract:
//! - Each object is made from one [`context::Context`], and holds it so that the device outlives the object.
//! - [`Renderer`] is used from one thread at a time, which gives all the external synchronization that Vulkan asks.
//! - Nothing that a submission uses is destroyed or overwritten before the timeline has passed that submission.
#![allow(unsafe_code)]

mod adapter;
mod barrier;
mod caps;
mod command;
mod context;
#[cfg(test)]
mod every_pipeline;
mod filter;
mod frame_memory;
mod instance;
mod kernels;
mod layout;
mod ledger;
mod meshes;
mod overlay;
mod passes;
mod pipeline;
mod predicates;
mod presenter;
mod probe;
mod profile;
mod readback;
mod record;
mod renderer;
mod resource;
mod run;
mod scene;
mod screen;
mod see_through;
mod surface;
mod swapchain;
mod targets;

use ash::vk;

use crate::Error;
pub(crate) use frame_memory::MemoryPlan;
pub(crate) use presenter::Presenter;
pub(crate) use probe::Patch;
pub(crate) use renderer::Renderer;
pub(crate) use targets::Effects;

impl From<vk::Result> for Error {
    fn from(result: vk::Result) -> Self {
        match result {
            vk::Result::ERROR_DEVICE_LOST => Self::DeviceLost,
            vk::Result::ERROR_OUT_OF_DEVICE_MEMORY | vk::Result::ERROR_OUT_OF_HOST_MEMORY => Self::OutOfMemory,
            vk::Result::ERROR_SURFACE_LOST_KHR => Self::Window("its surface was lost".into()),
            other => Self::Vulkan(format!("{other} ({other:?})")),
        }
    }
}
