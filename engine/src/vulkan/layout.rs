//! A pipeline layout of one descriptor set and some push constants, with a pool of such sets.

use std::sync::Arc;

use ash::vk;

use super::context::Context;
use super::resource::{Image, Owned};
use crate::Error;

/// What a binding points to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Bound {
    Image(vk::ImageView, vk::ImageLayout),
    /// The first so many bytes of a buffer.
    Buffer(vk::Buffer, u64),
}

impl Bound {
    pub fn sampled(image: &Image) -> Self {
        Self::Image(*image.view, vk::ImageLayout::READ_ONLY_OPTIMAL)
    }

    pub fn whole(buffer: vk::Buffer) -> Self {
        Self::Buffer(buffer, vk::WHOLE_SIZE)
    }
}

pub(super) struct Layout {
    context: Arc<Context>,
    pub pipeline: Owned<vk::PipelineLayout>,
    pool: Owned<vk::DescriptorPool>,
    set: Owned<vk::DescriptorSetLayout>,
    stages: vk::ShaderStageFlags,
    descriptors: Vec<vk::DescriptorType>,
}

impl Layout {
    /// `descriptors` are by binding.
    pub fn new(
        context: &Arc<Context>,
        stages: vk::ShaderStageFlags,
        descriptors: &[vk::DescriptorType],
        pushed_bytes: usize,
        max_sets: u32,
    ) -> Result<Self, Error> {
        let device = &context.device;
        let binding = vk::DescriptorSetLayoutBinding::default().descriptor_count(1);
        let bindings: Vec<_> = (0..)
            .zip(descriptors)
            .map(|(at, &kind)| binding.binding(at).descriptor_type(kind).stage_flags(stages))
            .collect();
        let sizes: Vec<_> =
            descriptors.iter().map(|&ty| vk::DescriptorPoolSize { ty, descriptor_count: max_sets }).collect();
        let pushed = [vk::PushConstantRange::default().stage_flags(stages).size(pushed_bytes as u32)];
        // SAFETY: all these objects are new, and each description's arrays live until its call returns.
        unsafe {
            let info = vk::DescriptorPoolCreateInfo::default().pool_sizes(&sizes).max_sets(max_sets);
            let pool =
                Owned::new(context, device.create_descriptor_pool(&info, None)?, ash::Device::destroy_descriptor_pool);
            let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
            let sets = [device.create_descriptor_set_layout(&info, None)?];
            let set = Owned::new(context, sets[0], ash::Device::destroy_descriptor_set_layout);
            let info = vk::PipelineLayoutCreateInfo::default().push_constant_ranges(&pushed).set_layouts(&sets);
            let pipeline =
                Owned::new(context, device.create_pipeline_layout(&info, None)?, ash::Device::destroy_pipeline_layout);
            Ok(Self { context: context.clone(), pipeline, pool, set, stages, descriptors: descriptors.into() })
        }
    }

    pub fn new_set(&self) -> Result<vk::DescriptorSet, Error> {
        let layouts = [*self.set];
        let info = vk::DescriptorSetAllocateInfo::default().set_layouts(&layouts).descriptor_pool(*self.pool);
        // SAFETY: the pool was made for this layout, and reports it when it is full.
        Ok(unsafe { self.context.device.allocate_descriptor_sets(&info) }?[0])
    }

    /// Points a set's bindings, from the first on, to `resources`.
    ///
    /// # Safety
    /// No command buffer that is recording or in flight may have the set bound, and each resource must suit its binding.
    pub unsafe fn write(&self, set: vk::DescriptorSet, resources: &[Bound]) {
        // SAFETY: by this function's contract.
        unsafe { self.write_some(set, resources.iter().copied().map(Some)) }
    }

    /// Leaves out the bindings that have no resource, which no shader may then read.
    ///
    /// # Safety
    /// As for [`Self::write`].
    pub unsafe fn write_some(&self, set: vk::DescriptorSet, resources: impl IntoIterator<Item = Option<Bound>>) {
        for ((binding, &kind), resource) in (0..).zip(&self.descriptors).zip(resources) {
            let Some(resource) = resource else { continue };
            let write = vk::WriteDescriptorSet::default().dst_set(set).dst_binding(binding).descriptor_type(kind);
            let mut image = [vk::DescriptorImageInfo::default()];
            let mut buffer = [vk::DescriptorBufferInfo::default()];
            let write = match resource {
                Bound::Image(view, layout) => {
                    image[0].image_view = view;
                    image[0].image_layout = layout;
                    write.image_info(&image)
                }
                Bound::Buffer(handle, bytes) => {
                    buffer[0].buffer = handle;
                    buffer[0].range = bytes;
                    write.buffer_info(&buffer)
                }
            };
            // SAFETY: by this function's contract.
            unsafe { self.context.device.update_descriptor_sets(&[write], &[]) };
        }
    }

    /// Binds a pipeline and a set, and pushes its constants.
    ///
    /// # Safety
    /// `commands` must be recording, and the pipeline, the set and the constants must all be of this layout.
    pub unsafe fn bind(
        &self,
        commands: vk::CommandBuffer,
        pipeline: vk::Pipeline,
        set: vk::DescriptorSet,
        pushed: &[u8],
    ) {
        let is_compute = self.stages == vk::ShaderStageFlags::COMPUTE;
        let point = if is_compute { vk::PipelineBindPoint::COMPUTE } else { vk::PipelineBindPoint::GRAPHICS };
        // SAFETY: by this function's contract.
        unsafe {
            self.context.device.cmd_bind_pipeline(commands, point, pipeline);
            self.context.device.cmd_bind_descriptor_sets(commands, point, *self.pipeline, 0, &[set], &[]);
            self.context.device.cmd_push_constants(commands, *self.pipeline, self.stages, 0, pushed);
        }
    }

    /// # Safety
    /// No command buffer that is recording or in flight may have one of the sets bound.
    pub unsafe fn free_sets(&self) -> Result<(), Error> {
        // SAFETY: by this function's contract.
        Ok(unsafe { self.context.device.reset_descriptor_pool(*self.pool, vk::DescriptorPoolResetFlags::empty()) }?)
    }
}
