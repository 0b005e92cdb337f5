//! Why a question cannot be answered, or why the engine cannot start or go on.
//!
//! The engine exports this crate's types together with their methods, so the two crates have one type of error.

/// A message lists at most this many names.
const MAX_NAMED: usize = 12;

const DRIVER_ADVICE: &str = if cfg!(windows) {
    "Install the current driver for your graphics card from NVIDIA, AMD or Intel, which includes Vulkan 1.3. \
     Without Vulkan, `--device cpu` draws on the processor"
} else if cfg!(target_os = "macos") {
    "Install MoltenVK and the Vulkan loader, with `brew install molten-vk vulkan-loader` or from the Vulkan SDK"
} else {
    "Install your graphics card's driver; on Debian or Ubuntu, `sudo apt install libvulkan1 mesa-vulkan-drivers` also \
     brings one that needs no card"
};

const VALIDATION_ADVICE: &str = if cfg!(target_os = "linux") {
    "on Debian or Ubuntu, `sudo apt install vulkan-validationlayers`"
} else {
    "it comes with the Vulkan SDK"
};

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
    #[error("{file}: the {budget} budget is too small; the least that will do is {}MiB", mebibytes_at_least(*least_bytes))]
    BudgetTooSmall { file: String, budget: &'static str, least_bytes: u64 },
    #[error("{0}")]
    Setting(String),
    /// A file of viewpoints, in JSON or BCF, cannot be read or written. It says where and why.
    #[error("{0}")]
    Viewpoints(String),
    #[error("cannot start a thread: {0}")]
    Thread(std::io::Error),
    /// A command of the viewer's review cannot be carried out.
    #[doc(hidden)]
    #[error("{0}")]
    Command(String),
}

#[cfg(feature = "ash")]
impl From<ash::vk::Result> for Error {
    fn from(result: ash::vk::Result) -> Self {
        match result {
            ash::vk::Result::ERROR_DEVICE_LOST => Self::DeviceLost,
            ash::vk::Result::ERROR_OUT_OF_DEVICE_MEMORY | ash::vk::Result::ERROR_OUT_OF_HOST_MEMORY => {
                Self::OutOfMemory
            }
            ash::vk::Result::ERROR_SURFACE_LOST_KHR => Self::Window("its surface was lost".into()),
            other => Self::Vulkan(format!("{other} ({other:?})")),
        }
    }
}

/// Rounded up to a hundredth.
fn mebibytes_at_least(bytes: u64) -> f64 {
    (bytes as f64 * 100.0 / f64::from(1 << 20)).ceil() / 100.0
}

/// The end of a message about a name that does not exist, which says what does.
pub(crate) fn choices<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> String {
    let count = names.len();
    let first = Vec::from_iter(names.take(MAX_NAMED).map(|name| format!("{name:?}"))).join(", ");
    match count {
        0 => "there are none".into(),
        1..=MAX_NAMED => format!("there is {first}"),
        _ => format!("there is {first} and {} more", count - MAX_NAMED),
    }
}
