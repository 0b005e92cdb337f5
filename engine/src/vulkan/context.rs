//! The open device, with its queue and its memory.

use std::ffi::{CStr, CString};
use std::mem::ManuallyDrop;
use std::sync::Arc;

use ash::ext::debug_utils;
use ash::{ext, khr, vk};
use gpu_allocator::vulkan::{Allocator, AllocatorCreateDesc};
use parking_lot::Mutex;

use super::adapter::Adapter;
use super::instance::{Instance, Wanted};
use super::ledger::Ledger;
use super::surface::Surface;
use crate::{DeviceOptions, Error, Tuning};

pub(super) struct Context {
    pub device: ash::Device,
    /// Locked, since an engine and its screen share it.
    pub queue: Mutex<vk::Queue>,
    /// Whether it was made for a window.
    pub presents: bool,
    pub adapter: Adapter,
    pub tuning: Tuning,
    pub allocator: ManuallyDrop<Mutex<Allocator>>,
    pub ledger: Mutex<Ledger>,
    debug_utils: Option<debug_utils::Device>,
    pub instance: Arc<Instance>,
}

impl Context {
    pub fn new(
        instance: Arc<Instance>,
        wanted: Wanted,
        options: &DeviceOptions,
        surface: Option<&Surface>,
    ) -> Result<Arc<Self>, Error> {
        let adapter = Adapter::choose(&instance, wanted, surface)?;
        let extensions = [
            (surface.is_some(), khr::swapchain::NAME),
            (adapter.reports_budget, ext::memory_budget::NAME),
            (adapter.is_portability_subset, khr::portability_subset::NAME),
        ];
        let extensions: Vec<_> = extensions.iter().filter(|(used, _)| *used).map(|(_, name)| name.as_ptr()).collect();
        let queues =
            [vk::DeviceQueueCreateInfo::default().queue_family_index(adapter.queue_family).queue_priorities(&[1.0])];
        let features = vk::PhysicalDeviceFeatures::default()
            .shader_clip_distance(true)
            .independent_blend(true)
            .multi_draw_indirect(adapter.multi_draw)
            .draw_indirect_first_instance(adapter.multi_draw)
            .pipeline_statistics_query(adapter.pipeline_statistics)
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
        // SAFETY: the adapter belongs to the instance and has these features, extensions and this queue family.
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
        Ok(Arc::new(Self {
            debug_utils: instance.has_debug_utils.then(|| debug_utils::Device::new(&instance.handle, &device)),
            device,
            queue: Mutex::new(queue),
            presents: surface.is_some(),
            tuning: options.tuning.unwrap_or(if adapter.is_software() { Tuning::Software } else { Tuning::Gpu }),
            adapter,
            allocator: ManuallyDrop::new(Mutex::new(allocator)),
            ledger: Mutex::default(),
            instance,
        }))
    }

    /// How much device memory this program could have in all, now that others have theirs, if the driver says.
    pub fn available_bytes(&self) -> Option<u64> {
        #[cfg(test)]
        if let Some(bytes) = self.ledger.lock().reported_bytes {
            return Some(bytes);
        }
        if !self.adapter.reports_budget {
            return None;
        }
        let mut budgets = vk::PhysicalDeviceMemoryBudgetPropertiesEXT::default();
        let mut properties = vk::PhysicalDeviceMemoryProperties2::default().push_next(&mut budgets);
        // SAFETY: the adapter is of this instance, and has the extension.
        unsafe { self.instance.handle.get_physical_device_memory_properties2(self.adapter.handle, &mut properties) };
        let total =
            |bytes: [u64; vk::MAX_MEMORY_HEAPS]| self.adapter.memory.heaps.iter().map(|&heap| bytes[heap]).sum::<u64>();
        // The process's usage includes the swapchain and the driver's own memory, which are outside the ledger.
        let uncharged_bytes = total(budgets.heap_usage).saturating_sub(self.ledger.lock().charged_bytes);
        Some(total(budgets.heap_budget).saturating_sub(uncharged_bytes))
    }

    /// Names an object of this device, for captures and validation messages.
    pub fn name(&self, handle: impl vk::Handle, name: &str) {
        if let (Some(debug_utils), Ok(name)) = (&self.debug_utils, CString::new(name)) {
            let info = vk::DebugUtilsObjectNameInfoEXT::default().object_handle(handle).object_name(&name);
            // SAFETY: the object is alive and used by this thread alone. A missing name does no harm.
            let _ = unsafe { debug_utils.set_debug_utils_object_name(&info) };
        }
    }

    /// Runs `record` within a named pass, as captures show it. `commands` must be recording.
    pub fn labelled<T>(&self, commands: vk::CommandBuffer, name: &CStr, record: impl FnOnce() -> T) -> T {
        let Some(debug_utils) = &self.debug_utils else { return record() };
        // SAFETY: the buffer is recording throughout, and the label that is ended is the one begun here.
        unsafe {
            debug_utils.cmd_begin_debug_utils_label(commands, &vk::DebugUtilsLabelEXT::default().label_name(name));
            let recorded = record();
            debug_utils.cmd_end_debug_utils_label(commands);
            recorded
        }
    }

    /// For before objects are destroyed. After an error there is nothing left to wait for.
    pub fn wait_idle(&self) {
        // SAFETY: the queue is locked until the wait is over.
        let _ = unsafe { self.device.queue_wait_idle(*self.queue.lock()) };
    }

    /// Drops `owner`. If that frees the device, the validation layer then reports any leaks.
    pub fn close(self: Arc<Self>, owner: impl Sized) -> Result<(), Error> {
        let messages = self.instance.messages.clone();
        drop((owner, self));
        messages.check()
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
