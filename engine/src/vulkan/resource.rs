//! Owned Vulkan objects, and memory that is charged to the GPU budget before it is allocated.

use std::ops::Deref;
use std::sync::Arc;

use ash::vk;
use gpu_allocator::vulkan::{Allocation, AllocationCreateDesc, AllocationScheme};
use gpu_allocator::{AllocationError, MemoryLocation};

use super::barrier::{self, ImageBarrier, Usage};
use super::context::Context;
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

/// A part of the GPU budget, which is given back on drop.
struct Charge {
    bytes: u64,
    context: Arc<Context>,
}

impl Charge {
    fn new(context: &Arc<Context>, bytes: u64) -> Result<Self, Error> {
        let mut ledger = context.ledger.lock();
        if ledger.charged_bytes + bytes > ledger.budget_bytes {
            return Err(Error::OutOfMemory);
        }
        ledger.charged_bytes += bytes;
        ledger.peak_bytes = ledger.peak_bytes.max(ledger.charged_bytes);
        Ok(Self { bytes, context: context.clone() })
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.context.ledger.lock().charged_bytes -= self.bytes;
    }
}

/// What follows if the device refuses memory.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum OnRefusal {
    LowerBudget,
    /// The caller will ask for less.
    Nothing,
}

/// One allocation for one resource, so that what is charged is exactly what the device gives.
struct Memory {
    allocation: Allocation,
    charge: Charge,
}

impl Memory {
    fn new(charge: Charge, mut description: AllocationCreateDesc, on_refusal: OnRefusal) -> Result<Self, Error> {
        let context = &charge.context;
        let allocate = |description: &AllocationCreateDesc| {
            #[cfg(test)]
            if context.ledger.lock().exceeds_device() {
                return Err(AllocationError::OutOfMemory);
            }
            context.allocator.lock().allocate(description)
        };
        let mut allocated = allocate(&description);
        let host_types = description.requirements.memory_type_bits & context.adapter.memory.fallback_types;
        if allocated.as_ref().is_err_and(is_out_of_memory)
            && description.location == MemoryLocation::GpuOnly
            && host_types != 0
        {
            description.requirements.memory_type_bits = host_types;
            description.location = MemoryLocation::Unknown;
            allocated = allocate(&description);
        }
        match allocated {
            Ok(allocation) => Ok(Self { allocation, charge }),
            Err(cause) if !is_out_of_memory(&cause) => Err(Error::Vulkan(cause.to_string())),
            Err(_) => {
                if on_refusal == OnRefusal::LowerBudget {
                    let mut ledger = context.ledger.lock();
                    ledger.budget_bytes = ledger.charged_bytes - charge.bytes;
                    ledger.lowered = true;
                }
                Err(Error::OutOfMemory)
            }
        }
    }
}

fn describe(
    requirements: vk::MemoryRequirements,
    location: MemoryLocation,
    scheme: AllocationScheme,
) -> AllocationCreateDesc<'static> {
    let linear = matches!(scheme, AllocationScheme::DedicatedBuffer(_));
    AllocationCreateDesc { name: "", requirements, location, linear, allocation_scheme: scheme }
}

/// gpu-allocator passes on a lack of host memory only as the text of an internal error.
fn is_out_of_memory(cause: &AllocationError) -> bool {
    match cause {
        AllocationError::Internal(text) => text.contains(&vk::Result::ERROR_OUT_OF_HOST_MEMORY.to_string()),
        other => matches!(other, AllocationError::OutOfMemory),
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        // It fails only for an allocation of another allocator.
        let _ = self.charge.context.allocator.lock().free(std::mem::take(&mut self.allocation));
    }
}

/// A buffer that has been charged to the budget, and has yet to get its memory. That can take milliseconds.
pub(super) struct EmptyBuffer {
    handle: Owned<vk::Buffer>,
    requirements: vk::MemoryRequirements,
    charge: Charge,
}

impl EmptyBuffer {
    /// Fails with [`Error::OutOfMemory`] if the budget has no room.
    pub fn new(context: &Arc<Context>, name: &str, bytes: u64, usage: vk::BufferUsageFlags) -> Result<Self, Error> {
        let device = &context.device;
        let info = vk::BufferCreateInfo::default().size(bytes).usage(usage);
        // SAFETY: the buffer is new.
        let (requirements, handle) = unsafe {
            let handle = Owned::new(context, device.create_buffer(&info, None)?, ash::Device::destroy_buffer);
            (device.get_buffer_memory_requirements(*handle), handle)
        };
        context.name(*handle, name);
        Ok(Self { handle, requirements, charge: Charge::new(context, requirements.size)? })
    }

    pub fn charged_bytes(&self) -> u64 {
        self.charge.bytes
    }

    /// Fails with [`Error::OutOfMemory`] if the device has no room.
    pub fn allocate(self, location: MemoryLocation, on_refusal: OnRefusal) -> Result<Buffer, Error> {
        let Self { handle, requirements, charge } = self;
        let description = describe(requirements, location, AllocationScheme::DedicatedBuffer(*handle));
        let memory = Memory::new(charge, description, on_refusal)?;
        let allocation = &memory.allocation;
        // SAFETY: the buffer is bound once, to memory made for its own requirements.
        unsafe { handle.context.device.bind_buffer_memory(*handle, allocation.memory(), allocation.offset()) }?;
        Ok(Buffer { handle, memory })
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
        name: &str,
        bytes: u64,
        usage: vk::BufferUsageFlags,
        location: MemoryLocation,
    ) -> Result<Self, Error> {
        EmptyBuffer::new(context, name, bytes, usage)?.allocate(location, OnRefusal::LowerBudget)
    }

    /// What it is charged to the budget.
    pub fn charged_bytes(&self) -> u64 {
        self.memory.charge.bytes
    }

    /// Where a host-visible buffer is mapped.
    pub fn address(&self) -> Option<*mut u8> {
        self.memory.allocation.mapped_ptr().map(|address| address.as_ptr().cast())
    }

    /// The bytes of a host-visible buffer, which gpu-allocator always makes coherent. Empty for any other.
    pub fn mapped(&mut self) -> &mut [u8] {
        self.memory.allocation.mapped_slice_mut().unwrap_or_default()
    }
}

/// An image before it is made.
#[derive(Clone, Copy)]
pub(super) struct ImageSpec {
    pub name: &'static str,
    pub size: [u32; 2],
    pub format: vk::Format,
    pub samples: u32,
    pub usage: vk::ImageUsageFlags,
}

impl ImageSpec {
    /// The image without memory, and what memory it needs.
    fn create(&self, context: &Arc<Context>) -> Result<(Owned<vk::Image>, vk::MemoryRequirements), Error> {
        let info = vk::ImageCreateInfo::default()
            .image_type(vk::ImageType::TYPE_2D)
            .format(self.format)
            .extent(vk::Extent3D { width: self.size[0], height: self.size[1], depth: 1 })
            .mip_levels(1)
            .array_layers(1)
            .samples(vk::SampleCountFlags::from_raw(self.samples))
            .usage(self.usage);
        // SAFETY: the image is new.
        unsafe {
            let handle = Owned::new(context, context.device.create_image(&info, None)?, ash::Device::destroy_image);
            let requirements = context.device.get_image_memory_requirements(*handle);
            Ok((handle, requirements))
        }
    }

    /// What it would be charged to the budget.
    pub fn bytes(&self, context: &Arc<Context>) -> Result<u64, Error> {
        Ok(self.create(context)?.1.size)
    }
}

pub(super) struct Image {
    pub view: Owned<vk::ImageView>,
    pub handle: Owned<vk::Image>,
    pub aspect: vk::ImageAspectFlags,
    _memory: Memory,
}

impl Image {
    pub fn new(context: &Arc<Context>, spec: &ImageSpec) -> Result<Self, Error> {
        let is_depth = spec.usage.contains(vk::ImageUsageFlags::DEPTH_STENCIL_ATTACHMENT);
        let aspect = if is_depth { vk::ImageAspectFlags::DEPTH } else { vk::ImageAspectFlags::COLOR };
        let (handle, requirements) = spec.create(context)?;
        context.name(*handle, spec.name);
        let scheme = AllocationScheme::DedicatedImage(*handle);
        let description = describe(requirements, MemoryLocation::GpuOnly, scheme);
        let memory = Memory::new(Charge::new(context, requirements.size)?, description, OnRefusal::LowerBudget)?;
        // SAFETY: the image is bound once to memory made for it, and its view is dropped before it.
        let view = unsafe {
            context.device.bind_image_memory(*handle, memory.allocation.memory(), memory.allocation.offset())?;
            view(context, *handle, spec.format, aspect)?
        };
        Ok(Self { view, handle, aspect, _memory: memory })
    }

    pub fn barrier(&self, from: Usage, to: Usage) -> ImageBarrier {
        barrier::image(*self.handle, self.aspect, from, to, true)
    }

    /// A barrier before the image is used in the same way as last time. Its contents are kept only if `keep`.
    pub fn reuse(&self, usage: Usage, keep: bool) -> ImageBarrier {
        barrier::image(*self.handle, self.aspect, usage, usage, keep)
    }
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
        .subresource_range(barrier::whole(aspect));
    // SAFETY: by this function's contract; the view is new.
    unsafe { Ok(Owned::new(context, context.device.create_image_view(&info, None)?, ash::Device::destroy_image_view)) }
}

/// A pool whose queries are ready for use.
pub(super) fn query_pool(
    context: &Arc<Context>,
    name: &str,
    info: &vk::QueryPoolCreateInfo,
) -> Result<Owned<vk::QueryPool>, Error> {
    // SAFETY: the pool is new, so nothing uses the queries that are reset.
    unsafe {
        let pool = Owned::new(context, context.device.create_query_pool(info, None)?, ash::Device::destroy_query_pool);
        context.device.reset_query_pool(*pool, 0, info.query_count);
        context.name(*pool, name);
        Ok(pool)
    }
}

pub(super) fn semaphore(context: &Arc<Context>, kind: vk::SemaphoreType) -> Result<Owned<vk::Semaphore>, Error> {
    let mut kind = vk::SemaphoreTypeCreateInfo::default().semaphore_type(kind);
    let info = vk::SemaphoreCreateInfo::default().push_next(&mut kind);
    // SAFETY: the semaphore is new.
    unsafe { Ok(Owned::new(context, context.device.create_semaphore(&info, None)?, ash::Device::destroy_semaphore)) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lack_of_host_memory_counts_as_out_of_memory() {
        let internal = |result: vk::Result| AllocationError::Internal(format!("Unexpected error: {result}"));
        assert!(is_out_of_memory(&internal(vk::Result::ERROR_OUT_OF_HOST_MEMORY)));
        assert!(!is_out_of_memory(&internal(vk::Result::ERROR_DEVICE_LOST)));
    }
}
