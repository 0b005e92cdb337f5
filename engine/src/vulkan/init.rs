//! The instance, the choice of device, and validation.

use std::ffi::{CStr, c_char, c_void};
use std::mem::ManuallyDrop;
use std::sync::Arc;

use ash::ext::debug_utils;
use ash::vk;
use gpu_allocator::vulkan::{Allocator, AllocatorCreateDesc};
use parking_lot::Mutex;

use super::ledger::Ledger;
use crate::{DeviceOptions, Error};

const VALIDATION_LAYER: &CStr = c"VK_LAYER_KHRONOS_validation";

/// What the validation layer has said.
pub(super) type Messages = Arc<Mutex<Vec<String>>>;

pub(super) struct Instance {
    pub handle: ash::Instance,
    pub messages: Messages,
    messenger: Option<(debug_utils::Instance, vk::DebugUtilsMessengerEXT)>,
    /// Keeps the loader in memory.
    pub entry: ash::Entry,
}

/// What the chosen device can do.
#[derive(Clone)]
pub(super) struct Adapter {
    pub handle: vk::PhysicalDevice,
    pub name: String,
    pub kind: vk::PhysicalDeviceType,
    pub queue_family: u32,
    /// Whether that family runs compute shaders too, and corners are snapped as finely as the triangle filter assumes.
    pub can_filter: bool,
    pub precise_queries: bool,
    /// Nanoseconds a tick, and the bits that count.
    pub timestamps: Option<(f64, u32)>,
    pub largest_image: u32,
    pub largest_viewport: u32,
    pub local_heap_bytes: u64,
}

impl Adapter {
    pub fn is_software(&self) -> bool {
        self.kind == vk::PhysicalDeviceType::CPU
    }
}

pub(super) struct Context {
    pub device: ash::Device,
    /// Locked, since an engine and its screen share it.
    pub queue: Mutex<vk::Queue>,
    /// Whether it was made for a window.
    pub presents: bool,
    pub adapter: Adapter,
    pub allocator: ManuallyDrop<Mutex<Allocator>>,
    pub ledger: Mutex<Ledger>,
    pub instance: Instance,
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

impl Instance {
    fn new(validate: bool, surface_extensions: &[*const c_char]) -> Result<Self, Error> {
        // SAFETY: this loads the system's Vulkan loader, which is kept until the instance is gone.
        let entry = unsafe { ash::Entry::load() }.map_err(|cause| Error::NoDriver(cause.to_string()))?;
        let application = vk::ApplicationInfo::default().application_name(c"Catwalk").api_version(vk::API_VERSION_1_3);
        let (mut layers, mut extensions) = (Vec::new(), surface_extensions.to_vec());
        let checks = [vk::ValidationFeatureEnableEXT::SYNCHRONIZATION_VALIDATION];
        let mut features = vk::ValidationFeaturesEXT::default().enabled_validation_features(&checks);
        let mut info = vk::InstanceCreateInfo::default().application_info(&application);
        if validate {
            layers.push(VALIDATION_LAYER.as_ptr());
            extensions.extend([debug_utils::NAME.as_ptr(), ash::ext::validation_features::NAME.as_ptr()]);
            info = info.push_next(&mut features);
        }
        let info = info.enabled_layer_names(&layers).enabled_extension_names(&extensions);
        // SAFETY: everything that `info` points to lives until the call returns.
        let handle = unsafe { entry.create_instance(&info, None) }.map_err(|cause| match cause {
            vk::Result::ERROR_LAYER_NOT_PRESENT => Error::NoValidationLayer,
            other => Error::NoDriver(other.to_string()),
        })?;
        let loader = validate.then(|| debug_utils::Instance::new(&entry, &handle));
        let mut instance = Self { handle, messages: Messages::default(), messenger: None, entry };
        if let Some(loader) = loader {
            use vk::{DebugUtilsMessageSeverityFlagsEXT as Severity, DebugUtilsMessageTypeFlagsEXT as Kind};
            let info = vk::DebugUtilsMessengerCreateInfoEXT::default()
                .message_severity(Severity::ERROR | Severity::WARNING)
                .message_type(Kind::VALIDATION | Kind::PERFORMANCE)
                .pfn_user_callback(Some(collect))
                .user_data(Arc::as_ptr(&instance.messages).cast_mut().cast());
            // SAFETY: the extension is enabled, and the messenger is destroyed before `messages` is dropped.
            let messenger = unsafe { loader.create_debug_utils_messenger(&info, None) }?;
            instance.messenger = Some((loader, messenger));
        }
        Ok(instance)
    }

    /// The device's abilities, or its name and what it lacks.
    fn describe(&self, handle: vk::PhysicalDevice) -> Result<Adapter, String> {
        // SAFETY: the handle came from this instance.
        let (properties, features, memory, families) = unsafe {
            (
                self.handle.get_physical_device_properties(handle),
                self.handle.get_physical_device_features(handle),
                self.handle.get_physical_device_memory_properties(handle),
                self.handle.get_physical_device_queue_family_properties(handle),
            )
        };
        let name = properties.device_name_as_c_str().unwrap_or_default().to_string_lossy().into_owned();
        let graphics = families.iter().position(|family| family.queue_flags.contains(vk::QueueFlags::GRAPHICS));
        let family =
            graphics.filter(|_| properties.api_version >= vk::API_VERSION_1_3 && features.shader_clip_distance != 0);
        let family = family.ok_or_else(|| format!("{name} lacks Vulkan 1.3 graphics with clip distances"))?;
        let local =
            memory.memory_heaps_as_slice().iter().filter(|heap| heap.flags.contains(vk::MemoryHeapFlags::DEVICE_LOCAL));
        let timestamp_bits = families[family].timestamp_valid_bits;
        Ok(Adapter {
            handle,
            name,
            kind: properties.device_type,
            queue_family: family as u32,
            can_filter: families[family].queue_flags.contains(vk::QueueFlags::COMPUTE)
                && properties.limits.sub_pixel_precision_bits >= 8,
            precise_queries: features.occlusion_query_precise != 0,
            timestamps: (timestamp_bits > 0).then_some((properties.limits.timestamp_period.into(), timestamp_bits)),
            largest_image: properties.limits.max_framebuffer_width.min(properties.limits.max_framebuffer_height),
            largest_viewport: properties.limits.max_viewport_dimensions.into_iter().min().unwrap_or(0),
            local_heap_bytes: local.map(|heap| heap.size).max().unwrap_or(0),
        })
    }

    fn choose(&self, wanted: Option<&str>) -> Result<Adapter, Error> {
        // SAFETY: the instance is valid.
        let handles =
            unsafe { self.handle.enumerate_physical_devices() }.map_err(|cause| Error::NoDriver(cause.to_string()))?;
        let (mut adapters, mut reasons) = (Vec::new(), Vec::new());
        for handle in handles {
            self.describe(handle).map_or_else(|reason| reasons.push(reason), |adapter| adapters.push(adapter));
        }
        let best_first = [
            vk::PhysicalDeviceType::DISCRETE_GPU,
            vk::PhysicalDeviceType::INTEGRATED_GPU,
            vk::PhysicalDeviceType::VIRTUAL_GPU,
        ];
        adapters.sort_by_key(|adapter| best_first.iter().position(|&kind| kind == adapter.kind).unwrap_or(usize::MAX));
        if adapters.is_empty() {
            return Err(Error::NoDriver(if reasons.is_empty() {
                "no device was found".into()
            } else {
                reasons.join("; ")
            }));
        }
        // Mesa's software driver is known as lavapipe, and calls itself llvmpipe.
        let part = wanted.unwrap_or("").to_lowercase().replace("lavapipe", "llvmpipe");
        adapters.iter().find(|adapter| adapter.name.to_lowercase().contains(&part)).cloned().ok_or_else(|| {
            Error::NoSuchDevice {
                wanted: wanted.unwrap_or("").into(),
                found: adapters.iter().map(|adapter| adapter.name.clone()).collect(),
            }
        })
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        // SAFETY: the context that owns this instance has destroyed its device.
        unsafe {
            if let Some((loader, messenger)) = &self.messenger {
                loader.destroy_debug_utils_messenger(*messenger, None);
            }
            self.handle.destroy_instance(None);
        }
    }
}

impl Context {
    /// With the extensions that a window system's surfaces need, the device can have a swapchain.
    pub fn new(options: &DeviceOptions, surface_extensions: &[*const c_char]) -> Result<Self, Error> {
        let instance = Instance::new(options.validate, surface_extensions)?;
        let presents = !surface_extensions.is_empty();
        let extensions = Vec::from_iter(presents.then_some(ash::khr::swapchain::NAME.as_ptr()));
        let adapter = instance.choose(options.name.as_deref())?;
        let queues =
            [vk::DeviceQueueCreateInfo::default().queue_family_index(adapter.queue_family).queue_priorities(&[1.0])];
        let features = vk::PhysicalDeviceFeatures::default()
            .shader_clip_distance(true)
            .occlusion_query_precise(adapter.precise_queries);
        // Vulkan 1.3 requires all four of every device.
        let mut features_12 =
            vk::PhysicalDeviceVulkan12Features::default().timeline_semaphore(true).host_query_reset(true);
        let mut features_13 =
            vk::PhysicalDeviceVulkan13Features::default().dynamic_rendering(true).synchronization2(true);
        let info = vk::DeviceCreateInfo::default()
            .queue_create_infos(&queues)
            .enabled_extension_names(&extensions)
            .enabled_features(&features)
            .push_next(&mut features_12)
            .push_next(&mut features_13);
        // SAFETY: the adapter belongs to the instance and has these features and this queue family.
        let device = unsafe { instance.handle.create_device(adapter.handle, &info, None) }?;
        let allocator = Allocator::new(&AllocatorCreateDesc {
            instance: instance.handle.clone(),
            device: device.clone(),
            physical_device: adapter.handle,
            debug_settings: Default::default(),
            buffer_device_address: false,
            allocation_sizes: Default::default(),
        });
        let allocator = allocator.map_err(|cause| {
            // SAFETY: nothing has been made from the device.
            unsafe { device.destroy_device(None) };
            Error::Vulkan(cause.to_string())
        })?;
        // SAFETY: the device was made with this queue.
        let queue = unsafe { device.get_device_queue(adapter.queue_family, 0) };
        Ok(Self {
            device,
            queue: Mutex::new(queue),
            presents,
            adapter,
            allocator: ManuallyDrop::new(Mutex::new(allocator)),
            ledger: Mutex::default(),
            instance,
        })
    }

    /// For before objects are destroyed. After an error there is nothing left to wait for.
    pub fn wait_idle(&self) {
        // SAFETY: the queue is locked until the wait is over.
        let _ = unsafe { self.device.queue_wait_idle(*self.queue.lock()) };
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        // SAFETY: every object made from the device held this context, so all are gone; the allocator is not used again.
        unsafe {
            ManuallyDrop::drop(&mut self.allocator);
            self.device.destroy_device(None);
        }
    }
}

pub(super) fn check_messages(messages: &Messages) -> Result<(), Error> {
    let messages = std::mem::take(&mut *messages.lock());
    if messages.is_empty() { Ok(()) } else { Err(Error::Validation(messages)) }
}

/// Drops what holds the last handle to `context`, which is when the validation layer reports leaks.
pub(super) fn close(context: Arc<Context>, owner: impl Sized) -> Result<(), Error> {
    let messages = context.instance.messages.clone();
    drop((owner, context));
    check_messages(&messages)
}
