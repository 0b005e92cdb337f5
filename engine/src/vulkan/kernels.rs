//! The triangle filter's two compute pipelines, and their descriptors.

use std::sync::Arc;

use ash::vk::{self, DescriptorType as Kind};
use catwalk_shaders::{self as shaders, Projection};

use super::context::Context;
use super::layout::{Bound, Layout};
use super::pipeline;
use super::resource::Owned;
use crate::Error;

/// Each block of meshes takes a set and a dispatch.
pub(super) const MAX_BLOCKS: usize = 64;

/// What a dispatch reads and writes.
pub(super) struct Resources {
    pub depths: vk::ImageView,
    pub tiles: vk::ImageView,
    pub meshes: Bound,
    /// The lists, the batches and the tallies.
    pub buffers: [vk::Buffer; 3],
}

pub(super) struct Kernels {
    context: Arc<Context>,
    pub reduce_depths: Owned<vk::Pipeline>,
    pub filter_triangles: Owned<vk::Pipeline>,
    pub filter_strands: Owned<vk::Pipeline>,
    layout: Layout,
}

impl Kernels {
    pub fn new(context: &Arc<Context>) -> Result<Self, Error> {
        let stage = vk::ShaderStageFlags::COMPUTE;
        // By binding, as in the shader.
        let inputs = [Kind::SAMPLED_IMAGE, Kind::STORAGE_IMAGE, context.meshes_descriptor(), Kind::SAMPLED_IMAGE];
        let descriptors = [&inputs[..], &[Kind::STORAGE_BUFFER; 3]].concat();
        let layout = Layout::new(context, stage, &descriptors, size_of::<Projection>(), MAX_BLOCKS as u32)?;
        let reduce_depths = pipeline::compute(context, &layout, shaders::REDUCE_DEPTHS)?;
        let filter_triangles = pipeline::compute(context, &layout, shaders::FILTER_TRIANGLES)?;
        let filter_strands = pipeline::compute(context, &layout, shaders::FILTER_STRANDS)?;
        Ok(Self { context: context.clone(), reduce_depths, filter_triangles, filter_strands, layout })
    }

    /// Replaces all earlier sets with one for each of at most [`MAX_BLOCKS`] dispatches.
    ///
    /// # Safety
    /// No command buffer that is recording or in flight may have an earlier set bound.
    pub unsafe fn describe(&self, all: impl Iterator<Item = Resources>) -> Result<Vec<vk::DescriptorSet>, Error> {
        // SAFETY: by this function's contract.
        unsafe { self.layout.free_sets() }?;
        let describe = |Resources { depths, tiles, meshes, buffers }| {
            let set = self.layout.new_set()?;
            let tiles = Bound::Image(tiles, vk::ImageLayout::GENERAL);
            let inputs = [Bound::Image(depths, vk::ImageLayout::READ_ONLY_OPTIMAL), tiles, meshes, tiles];
            // SAFETY: the set is new, and each resource suits its binding.
            unsafe { self.layout.write(set, &[&inputs[..], &buffers.map(Bound::whole)].concat()) };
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
        // SAFETY: by this function's contract.
        unsafe {
            self.layout.bind(commands, kernel, set, bytemuck::bytes_of(projection));
            self.context.device.cmd_dispatch(commands, across, down, 1);
        }
    }
}
