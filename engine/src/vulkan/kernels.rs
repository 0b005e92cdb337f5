//! The triangle filter's two compute pipelines, and their descriptors.

use std::sync::Arc;

use ash::vk::{self, DescriptorType as Kind};
use catwalk_shaders::{self as shaders, Projection, Shader};

use super::init::Context;
use super::layout::Layout;
use super::pipeline::module;
use super::resource::Owned;
use crate::Error;

const STAGE: vk::ShaderStageFlags = vk::ShaderStageFlags::COMPUTE;
/// By binding, as in the shader.
const DESCRIPTORS: [Kind; 7] = [
    Kind::SAMPLED_IMAGE,
    Kind::STORAGE_IMAGE,
    Kind::SAMPLED_IMAGE,
    Kind::STORAGE_BUFFER,
    Kind::STORAGE_BUFFER,
    Kind::STORAGE_BUFFER,
    Kind::STORAGE_BUFFER,
];
/// Each block of meshes takes a set and a dispatch.
pub(super) const MAX_BLOCKS: usize = 64;

/// What a dispatch reads and writes.
pub(super) struct Resources {
    pub depths: vk::ImageView,
    pub tiles: vk::ImageView,
    /// The meshes, the lists, the batches and the tallies.
    pub buffers: [vk::Buffer; 4],
}

pub(super) struct Kernels {
    context: Arc<Context>,
    pub reduce_depths: Owned<vk::Pipeline>,
    pub filter_triangles: Owned<vk::Pipeline>,
    layout: Layout,
}

impl Kernels {
    pub fn new(context: &Arc<Context>) -> Result<Self, Error> {
        let layout = Layout::new(context, STAGE, &DESCRIPTORS, size_of::<Projection>(), MAX_BLOCKS as u32)?;
        let make = |shader: Shader| {
            let module = module(context, shader)?;
            let stage = vk::PipelineShaderStageCreateInfo::default().stage(STAGE).name(shader.entry).module(*module);
            let info = vk::ComputePipelineCreateInfo::default().stage(stage).layout(*layout.pipeline);
            // SAFETY: the module lives until the call returns, and the pipeline is new.
            unsafe {
                let made = context.device.create_compute_pipelines(vk::PipelineCache::null(), &[info], None);
                Ok::<_, Error>(Owned::new(context, made.map_err(|(_, cause)| cause)?[0], ash::Device::destroy_pipeline))
            }
        };
        let (reduce_depths, filter_triangles) = (make(shaders::REDUCE_DEPTHS)?, make(shaders::FILTER_TRIANGLES)?);
        Ok(Self { context: context.clone(), reduce_depths, filter_triangles, layout })
    }

    /// Replaces all earlier sets with one for each of at most [`MAX_BLOCKS`] dispatches.
    ///
    /// # Safety
    /// No command buffer that is recording or in flight may have an earlier set bound.
    pub unsafe fn describe(&self, all: impl Iterator<Item = Resources>) -> Result<Vec<vk::DescriptorSet>, Error> {
        // SAFETY: by this function's contract.
        unsafe { self.layout.free_sets() }?;
        let describe = |Resources { depths, tiles, buffers }| {
            let set = self.layout.new_set()?;
            let image = |view, layout| [vk::DescriptorImageInfo::default().image_view(view).image_layout(layout)];
            let tiles = image(tiles, vk::ImageLayout::GENERAL);
            let images = [image(depths, vk::ImageLayout::READ_ONLY_OPTIMAL), tiles, tiles];
            let buffers = buffers.map(|buffer| [vk::DescriptorBufferInfo { buffer, offset: 0, range: vk::WHOLE_SIZE }]);
            let writes: [_; DESCRIPTORS.len()] = std::array::from_fn(|at| {
                let write = vk::WriteDescriptorSet::default().dst_set(set).dst_binding(at as u32);
                match images.get(at) {
                    Some(image) => write.descriptor_type(DESCRIPTORS[at]).image_info(image),
                    None => write.descriptor_type(DESCRIPTORS[at]).buffer_info(&buffers[at - images.len()]),
                }
            });
            // SAFETY: the set is new, and each write suits its binding.
            unsafe { self.context.device.update_descriptor_sets(&writes, &[]) };
            Ok(set)
        };
        all.map(describe).collect()
    }

    /// # Safety
    /// `commands` must be recording, outside any rendering, and `kernel` and `set` must be from here. The shader checks
    /// no index, so every place that the dispatch reads in the batches must lie within its buffer.
    pub unsafe fn dispatch(
        &self,
        commands: vk::CommandBuffer,
        kernel: vk::Pipeline,
        set: vk::DescriptorSet,
        projection: &Projection,
        [across, down]: [u32; 2],
    ) {
        let (device, point, layout) = (&self.context.device, vk::PipelineBindPoint::COMPUTE, *self.layout.pipeline);
        // SAFETY: by this function's contract.
        unsafe {
            device.cmd_bind_pipeline(commands, point, kernel);
            device.cmd_bind_descriptor_sets(commands, point, layout, 0, &[set], &[]);
            device.cmd_push_constants(commands, layout, STAGE, 0, bytemuck::bytes_of(projection));
            device.cmd_dispatch(commands, across, down, 1);
        }
    }
}
