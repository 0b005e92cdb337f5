//! All of Vulkan: a thin layer under [`Device`](crate::device::Device), with no render graph.
//!
//! Its contract, on which every `unsafe` block here relies:
//! - each object is made from one [`init::Context`], and holds it so that the device outlives the object;
//! - [`Renderer`] is used from one thread at a time, which gives all the external synchronization that Vulkan asks;
//! - nothing that a submission uses is destroyed or overwritten before the timeline has passed that submission.
#![allow(unsafe_code)]

mod command;
mod filter;
mod init;
mod kernels;
mod layout;
mod ledger;
mod meshes;
mod overlay;
mod passes;
mod pipeline;
mod presenter;
mod readback;
mod record;
mod renderer;
mod resource;
mod run;
mod swapchain;
mod targets;

use ash::vk;

use crate::Error;
pub(crate) use presenter::Presenter;
pub(crate) use renderer::Renderer;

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
