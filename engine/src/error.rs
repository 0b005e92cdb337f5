//! Why the engine cannot start or go on.

use crate::platform::{DRIVER_ADVICE, VALIDATION_ADVICE};

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error(transparent)]
    Model(#[from] catwalk_format::Error),
    #[error("no usable Vulkan driver ({0}). {DRIVER_ADVICE}")]
    NoDriver(String),
    #[error("no Vulkan device is named {wanted:?}; there is: {}", found.join(", "))]
    NoSuchDevice { wanted: String, found: Vec<String> },
    #[error("the Vulkan validation layer is missing; {VALIDATION_ADVICE}")]
    NoValidationLayer,
    #[error("Vulkan validation failed:\n{}", .0.join("\n"))]
    Validation(Vec<String>),
    #[error("the Vulkan device was lost (a driver reset or a removed card); start again to go on")]
    DeviceLost,
    #[error("the Vulkan device is out of memory; try a smaller picture")]
    OutOfMemory,
    #[error("cannot draw in the window: {0}")]
    Window(String),
    #[error("Vulkan failed: {0}")]
    Vulkan(String),
    #[error("{file}: the {budget} budget is too small; the least that will do is {}MiB", least_bytes.div_ceil(1 << 20))]
    BudgetTooSmall { file: String, budget: &'static str, least_bytes: u64 },
    #[error("{0}")]
    Setting(String),
    /// A file of viewpoints, in JSON or BCF, cannot be read or written. It says where and why, but not which file.
    #[error("{0}")]
    Viewpoints(String),
    #[error("cannot start a thread: {0}")]
    Thread(std::io::Error),
}
