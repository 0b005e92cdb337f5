//! All of Vulkan: a thin layer under [`Backend`](crate::backend::Backend), with no render graph.
//!
//! | Files | Job |
//! |---|---|
//! | `instance`, `adapter`, `context` | Load Vulkan, choose a device and open it |
//! | `ledger`, `resource`, `barrier`, `layout`, `pipeline`, `command`, `profile` | Memory, objects, and submissions with their cost |
//! | `device`, `targets`, `meshes`, `blocks` | The device as the engine sees it, and what its budget holds |
//! | `helper`, `staging`, `pipelines` | Keep allocating, copying and compiling off the frame thread |
//! | `lists`, `record`, `scene` | Gather the passes that draw the model into a few commands, and record those |
//! | `list_buffer` | Holds those lists on the device, where the results of queries switch their draws |
//! | `screen`, `readback` | Finish the picture, and copy it to the host |
//! | `presenter`, `surface`, `swapchain`, `window_passes`, `overlay`, `probe` | Show it in a window |
//!
//! Every `unsafe` block here relies on this contract:
//! - Each object is made from one [`context::Context`], and holds it so that the device outlives the object.
//! - A [`VulkanDevice`] is used from one thread at a time, which gives all the external synchronization that Vulkan asks.
//!   Its helper threads only make new objects and fill mapped memory, which need none.
//! - Nothing that a submission uses is destroyed or overwritten before the timeline has passed that submission.
#![allow(unsafe_code)]

mod adapter;
mod barrier;
mod blocks;
mod command;
mod context;
mod device;
mod helper;
mod instance;
mod layout;
mod ledger;
mod list_buffer;
mod lists;
mod meshes;
mod overlay;
mod pipeline;
mod pipelines;
mod presenter;
mod probe;
mod profile;
mod readback;
mod record;
mod resource;
mod scene;
mod screen;
mod staging;
mod surface;
mod swapchain;
mod targets;
mod window_passes;

pub(crate) use device::VulkanDevice;
pub(crate) use instance::Wanted;
pub(crate) use presenter::VulkanPresenter;
