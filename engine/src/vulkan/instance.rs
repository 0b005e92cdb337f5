//! The Vulkan loader, the instance, and validation.

use std::ffi::{CStr, c_char, c_void};
use std::sync::Arc;

use ash::ext::debug_utils;
use ash::{khr, vk};
use parking_lot::Mutex;

use crate::Error;

const VALIDATION_LAYER: &CStr = c"VK_LAYER_KHRONOS_validation";
/// On macOS the loader is not on the default search path. The Vulkan SDK and Homebrew put it in these places.
const OTHER_LOADERS: &[&str] = match cfg!(target_os = "macos") {
    true => &["/usr/local/lib/libvulkan.1.dylib", "/opt/homebrew/lib/libvulkan.1.dylib"],
    false => &[],
};

/// Which devices will do.
#[derive(Clone, Copy)]
pub(crate) enum Wanted<'a> {
    /// Any but a software device. If there is none, not even one that cannot be used, the error is
    /// [`Error::NoSuchDevice`].
    Gpu,
    /// Those whose name contains this.
    Named(&'a str),
}

impl Wanted<'_> {
    /// The error for a machine that has no loader, or no driver that finds a device.
    pub(super) fn without_driver(self, cause: impl ToString) -> Error {
        match self {
            Self::Gpu => Error::NoSuchDevice { wanted: "GPU".into(), found: Vec::new() },
            Self::Named(_) => Error::NoDriver(cause.to_string()),
        }
    }
}

/// What the validation layer has said. Clones share one list.
#[derive(Clone, Default)]
pub(super) struct Messages(Arc<Mutex<Vec<String>>>);

impl Messages {
    /// Fails with the messages since the last call, if there are any.
    pub fn check(&self) -> Result<(), Error> {
        let messages = std::mem::take(&mut *self.0.lock());
        if messages.is_empty() { Ok(()) } else { Err(Error::Validation(messages)) }
    }
}

pub(super) struct Instance {
    pub handle: ash::Instance,
    pub messages: Messages,
    /// Whether objects and passes can be given names, which captures and validation messages then show.
    pub has_debug_utils: bool,
    messenger: Option<(debug_utils::Instance, vk::DebugUtilsMessengerEXT)>,
    /// Keeps the loader in memory.
    pub entry: ash::Entry,
}

unsafe extern "system" fn collect(
    _: vk::DebugUtilsMessageSeverityFlagsEXT,
    _: vk::DebugUtilsMessageTypeFlagsEXT,
    data: *const vk::DebugUtilsMessengerCallbackDataEXT<'_>,
    messages: *mut c_void,
) -> vk::Bool32 {
    // SAFETY: the layer passes valid data, and `messages` is the list that the instance keeps alive.
    let (text, messages) = unsafe { ((*data).message_as_c_str(), &*messages.cast::<Mutex<Vec<String>>>()) };
    messages.lock().push(text.unwrap_or_default().to_string_lossy().into_owned());
    vk::FALSE
}

fn load(wanted: Wanted) -> Result<ash::Entry, Error> {
    // SAFETY: these load the system's Vulkan loader, which the instance keeps until it is gone itself.
    let loaded = unsafe {
        let elsewhere = || OTHER_LOADERS.iter().find_map(|path| ash::Entry::load_from(path).ok());
        ash::Entry::load().or_else(|cause| elsewhere().ok_or(cause))
    };
    loaded.map_err(|cause| wanted.without_driver(cause))
}

pub(super) fn offers(extensions: &[vk::ExtensionProperties], name: &CStr) -> bool {
    extensions.iter().any(|extension| extension.extension_name_as_c_str() == Ok(name))
}

impl Instance {
    /// `surface_extensions` are those that a window system's surfaces need.
    pub fn new(wanted: Wanted, validate: bool, surface_extensions: &[*const c_char]) -> Result<Arc<Self>, Error> {
        let entry = load(wanted)?;
        // SAFETY: the loader is in memory.
        let offered = unsafe { entry.enumerate_instance_extension_properties(None) }.unwrap_or_default();
        let application = vk::ApplicationInfo::default().application_name(c"Catwalk").api_version(vk::API_VERSION_1_3);
        let mut layers = Vec::new();
        let mut extensions = surface_extensions.to_vec();
        let checks = [vk::ValidationFeatureEnableEXT::SYNCHRONIZATION_VALIDATION];
        let mut features = vk::ValidationFeaturesEXT::default().enabled_validation_features(&checks);
        let mut info = vk::InstanceCreateInfo::default().application_info(&application);
        // Without this the loader hides drivers that are layered over another interface, such as MoltenVK.
        if offers(&offered, khr::portability_enumeration::NAME) {
            extensions.push(khr::portability_enumeration::NAME.as_ptr());
            info = info.flags(vk::InstanceCreateFlags::ENUMERATE_PORTABILITY_KHR);
        }
        let has_debug_utils = validate || offers(&offered, debug_utils::NAME);
        extensions.extend(has_debug_utils.then_some(debug_utils::NAME.as_ptr()));
        if validate {
            layers.push(VALIDATION_LAYER.as_ptr());
            extensions.push(ash::ext::validation_features::NAME.as_ptr());
            info = info.push_next(&mut features);
        }
        let info = info.enabled_layer_names(&layers).enabled_extension_names(&extensions);
        // SAFETY: everything that `info` points to lives until the call returns.
        let handle = unsafe { entry.create_instance(&info, None) }.map_err(|cause| match cause {
            vk::Result::ERROR_LAYER_NOT_PRESENT => Error::NoValidationLayer,
            other => wanted.without_driver(other),
        })?;
        let mut instance = Self { handle, messages: Messages::default(), has_debug_utils, messenger: None, entry };
        if validate {
            instance.listen()?;
        }
        Ok(Arc::new(instance))
    }

    fn listen(&mut self) -> Result<(), Error> {
        use vk::{DebugUtilsMessageSeverityFlagsEXT as Severity, DebugUtilsMessageTypeFlagsEXT as Kind};
        let loader = debug_utils::Instance::new(&self.entry, &self.handle);
        let info = vk::DebugUtilsMessengerCreateInfoEXT::default()
            .message_severity(Severity::ERROR | Severity::WARNING)
            .message_type(Kind::VALIDATION | Kind::PERFORMANCE)
            .pfn_user_callback(Some(collect))
            .user_data(Arc::as_ptr(&self.messages.0).cast_mut().cast());
        // SAFETY: the extension is enabled, and the messenger is destroyed before `messages` is dropped.
        let messenger = unsafe { loader.create_debug_utils_messenger(&info, None) }?;
        self.messenger = Some((loader, messenger));
        Ok(())
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        // SAFETY: every device and surface holds the instance, so all are gone.
        unsafe {
            if let Some((loader, messenger)) = &self.messenger {
                loader.destroy_debug_utils_messenger(*messenger, None);
            }
            self.handle.destroy_instance(None);
        }
    }
}
