//! A pipeline layout of one descriptor set and some push constants, with a pool of such sets.

use std::sync::Arc;

use ash::vk;

use super::init::Context;
use super::resource::Owned;
use crate::Error;

pub(super) struct Layout {
    context: Arc<Context>,
    pub pipeline: Owned<vk::PipelineLayout>,
    pool: Owned<vk::DescriptorPool>,
    set: Owned<vk::DescriptorSetLayout>,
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
        let (device, binding) = (&context.device, vk::DescriptorSetLayoutBinding::default().descriptor_count(1));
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
            Ok(Self { context: context.clone(), pipeline, pool, set })
        }
    }

    pub fn new_set(&self) -> Result<vk::DescriptorSet, Error> {
        let layouts = [*self.set];
        let info = vk::DescriptorSetAllocateInfo::default().set_layouts(&layouts).descriptor_pool(*self.pool);
        // SAFETY: the pool was made for this layout, and reports it when it is full.
        Ok(unsafe { self.context.device.allocate_descriptor_sets(&info) }?[0])
    }

    /// # Safety
    /// No command buffer that is recording or in flight may have one of the sets bound.
    pub unsafe fn free_sets(&self) -> Result<(), Error> {
        // SAFETY: by this function's contract.
        Ok(unsafe { self.context.device.reset_descriptor_pool(*self.pool, vk::DescriptorPoolResetFlags::empty()) }?)
    }
}
