//! Owned Vulkan objects, and memory that is charged to the GPU budget before it is allocated.

use std::ops::Deref;
use std::sync::Arc;

use ash::vk;
use gpu_allocator::vulkan::{Allocation, AllocationCreateDesc, AllocationScheme};
use gpu_allocator::{AllocationError, MemoryLocation};

use super::init::Context;
use crate::Error;

type Destroy<T> = unsafe fn(&ash::Device, T, Option<&vk::AllocationCallbacks<'_>>);

/// A handle that is destroyed on drop.
pub(super) struct Owned<T: Copy> {
    handle: T,
    destroy: Destroy<T>,
    context: Arc<Context>,
}

impl<T: Copy> Owned<T> {
    /// # Safety
    /// `handle` must be a new object of `context`'s device, and `destroy` the function that destroys its kind.
    pub unsafe fn new(context: &Arc<Context>, handle: T, destroy: Destroy<T>) -> Self {
        Self { handle, destroy, context: context.clone() }
    }
}

impl<T: Copy> Deref for Owned<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.handle
    }
}

impl<T: Copy> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: by the contract of `new`, and the module's: no submission still uses the object.
        unsafe { (self.destroy)(&self.context.device, self.handle, None) }
    }
}

/// One allocation for one resource, so that what is charged is exactly what the device gives.
struct Memory {
    allocation: Allocation,
    context: Arc<Context>,
}

impl Memory {
    fn new(
        context: &Arc<Context>,
        requirements: vk::MemoryRequirements,
        location: MemoryLocation,
        scheme: AllocationScheme,
    ) -> Result<Self, Error> {
        let mut ledger = context.ledger.lock();
        let charged_bytes = ledger.charged_bytes + requirements.size;
        if charged_bytes > ledger.budget_bytes {
            return Err(Error::OutOfMemory);
        }
        let linear = matches!(scheme, AllocationScheme::DedicatedBuffer(_));
        let description = AllocationCreateDesc { name: "", requirements, location, linear, allocation_scheme: scheme };
        let allocate = || context.allocator.lock().allocate(&description);
        #[cfg(test)]
        let allocate = || match ledger.device_bytes {
            Some(bytes) if charged_bytes > bytes => Err(AllocationError::OutOfMemory),
            _ => allocate(),
        };
        match allocate() {
            Ok(allocation) => {
                (ledger.charged_bytes, ledger.peak_bytes) = (charged_bytes, ledger.peak_bytes.max(charged_bytes));
                Ok(Self { allocation, context: context.clone() })
            }
            Err(AllocationError::OutOfMemory) => {
                (ledger.budget_bytes, ledger.lowered) = (ledger.charged_bytes, true);
                Err(Error::OutOfMemory)
            }
            Err(cause) => Err(Error::Vulkan(cause.to_string())),
        }
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        self.context.ledger.lock().charged_bytes -= self.allocation.size();
        // It fails only for an allocation of another allocator.
        let _ = self.context.allocator.lock().free(std::mem::take(&mut self.allocation));
    }
}

pub(super) struct Buffer {
    pub handle: Owned<vk::Buffer>,
    memory: Memory,
}

impl Buffer {
    /// Fails with [`Error::OutOfMemory`] if the budget or the device has no room.
    pub fn new(
        context: &Arc<Context>,
        bytes: u64,
        usage: vk::BufferUsageFlags,
        location: MemoryLocation,
    ) -> Result<Self, Error> {
        let (device, info) = (&context.device, vk::BufferCreateInfo::default().size(bytes).usage(usage));
        // SAFETY: the buffer is new, and is bound once, to memory made for its own requirements.
        unsafe {
            let handle = Owned::new(context, device.create_buffer(&info, None)?, ash::Device::destroy_buffer);
            let requirements = device.get_buffer_memory_requirements(*handle);
            let memory = Memory::new(context, requirements, location, AllocationScheme::DedicatedBuffer(*handle))?;
            device.bind_buffer_memory(*handle, memory.allocation.memory(), memory.allocation.offset())?;
            Ok(Self { handle, memory })
        }
    }

    /// The bytes of a host-visible buffer, which gpu-allocator always makes coherent. Empty for any other.
    pub fn mapped(&mut self) -> &mut [u8] {
        self.memory.allocation.mapped_slice_mut().unwrap_or_default()
    }

    /// Replaces the start of a host-visible buffer.
    pub fn write(&mut self, bytes: &[u8]) {
        self.mapped()[..bytes.len()].copy_from_slice(bytes);
    }
}

pub(super) struct Image {
    pub view: Owned<vk::ImageView>,
    pub handle: Owned<vk::Image>,
    pub aspect: vk::ImageAspectFlags,
    _memory: Memory,
}

impl Image {
    /// A target that can be sampled and read back. One of single floats is for compute shaders to write.
    pub fn target(context: &Arc<Context>, [width, height]: [u32; 2], format: vk::Format) -> Result<Self, Error> {
        let (aspect, usage) = match format {
            vk::Format::D32_SFLOAT => (vk::ImageAspectFlags::DEPTH, vk::ImageUsageFlags::DEPTH_STENCIL_ATTACHMENT),
            vk::Format::R32_SFLOAT => (vk::ImageAspectFlags::COLOR, vk::ImageUsageFlags::STORAGE),
            _ => (vk::ImageAspectFlags::COLOR, vk::ImageUsageFlags::COLOR_ATTACHMENT),
        };
        let info = vk::ImageCreateInfo::default()
            .image_type(vk::ImageType::TYPE_2D)
            .format(format)
            .extent(vk::Extent3D { width, height, depth: 1 })
            .mip_levels(1)
            .array_layers(1)
            .samples(vk::SampleCountFlags::TYPE_1)
            .usage(usage | vk::ImageUsageFlags::TRANSFER_SRC | vk::ImageUsageFlags::SAMPLED);
        let device = &context.device;
        // SAFETY: the image is new, is bound once to memory made for it, and its view is dropped before it.
        unsafe {
            let handle = Owned::new(context, device.create_image(&info, None)?, ash::Device::destroy_image);
            let requirements = device.get_image_memory_requirements(*handle);
            let memory =
                Memory::new(context, requirements, MemoryLocation::GpuOnly, AllocationScheme::DedicatedImage(*handle))?;
            device.bind_image_memory(*handle, memory.allocation.memory(), memory.allocation.offset())?;
            let view = view(context, *handle, format, aspect)?;
            Ok(Self { view, handle, aspect, _memory: memory })
        }
    }

    /// Orders everything before against everything after, and changes the layout.
    pub fn barrier(&self, from: vk::ImageLayout, to: vk::ImageLayout) -> vk::ImageMemoryBarrier2<'static> {
        barrier(*self.handle, self.aspect, [from, to])
    }
}

/// [`Image::barrier`] for any image.
pub(super) fn barrier(
    image: vk::Image,
    aspect: vk::ImageAspectFlags,
    [from, to]: [vk::ImageLayout; 2],
) -> vk::ImageMemoryBarrier2<'static> {
    vk::ImageMemoryBarrier2::default()
        .src_stage_mask(vk::PipelineStageFlags2::ALL_COMMANDS)
        .src_access_mask(vk::AccessFlags2::MEMORY_WRITE)
        .dst_stage_mask(vk::PipelineStageFlags2::ALL_COMMANDS)
        .dst_access_mask(vk::AccessFlags2::MEMORY_READ | vk::AccessFlags2::MEMORY_WRITE)
        .old_layout(from)
        .new_layout(to)
        .image(image)
        .subresource_range(whole(aspect))
}

/// # Safety
/// `image` must be of this device, format and aspect, have its memory, and outlive the view.
pub(super) unsafe fn view(
    context: &Arc<Context>,
    image: vk::Image,
    format: vk::Format,
    aspect: vk::ImageAspectFlags,
) -> Result<Owned<vk::ImageView>, Error> {
    let info = vk::ImageViewCreateInfo::default()
        .image(image)
        .view_type(vk::ImageViewType::TYPE_2D)
        .format(format)
        .subresource_range(whole(aspect));
    // SAFETY: by this function's contract; the view is new.
    unsafe { Ok(Owned::new(context, context.device.create_image_view(&info, None)?, ash::Device::destroy_image_view)) }
}

fn whole(aspect_mask: vk::ImageAspectFlags) -> vk::ImageSubresourceRange {
    vk::ImageSubresourceRange { aspect_mask, base_mip_level: 0, level_count: 1, base_array_layer: 0, layer_count: 1 }
}
