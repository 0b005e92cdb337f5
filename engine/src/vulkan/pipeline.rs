//! The graphics pipelines, and the frame's constants that they share.

use std::mem::offset_of;
use std::sync::Arc;

use ash::vk;
use catwalk_shaders::{self as shaders, Frame, Placement, Shader, Vertex};
use gpu_allocator::MemoryLocation;

use super::command::SLOTS;
use super::init::Context;
use super::layout::Layout;
use super::resource::{Buffer, Owned};
use crate::Error;

pub(super) const COLOUR_FORMAT: vk::Format = vk::Format::R8G8B8A8_UNORM;
pub(super) const DEPTH_FORMAT: vk::Format = vk::Format::D32_SFLOAT;
pub(super) const STAGES: vk::ShaderStageFlags =
    vk::ShaderStageFlags::from_raw(vk::ShaderStageFlags::VERTEX.as_raw() | vk::ShaderStageFlags::FRAGMENT.as_raw());
/// No device aligns uniform buffers to more than 256 bytes.
const FRAME_STRIDE: usize = size_of::<Frame>().next_multiple_of(256);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pass {
    Surface,
    SectionedSurface,
    Query,
    Outline,
}

pub(super) struct Pipelines {
    context: Arc<Context>,
    /// Each is made when first used, since compiling takes a while on a software driver.
    made: [Option<Owned<vk::Pipeline>>; 4],
    pub layout: Layout,
    set: vk::DescriptorSet,
    /// One [`Frame`] for each submission in flight.
    constants: Buffer,
}

impl Pipelines {
    pub fn new(context: &Arc<Context>) -> Result<Self, Error> {
        let (device, kind) = (&context.device, vk::DescriptorType::UNIFORM_BUFFER_DYNAMIC);
        let bytes = (SLOTS * FRAME_STRIDE) as u64;
        let constants = Buffer::new(context, bytes, vk::BufferUsageFlags::UNIFORM_BUFFER, MemoryLocation::CpuToGpu)?;
        let layout = Layout::new(context, STAGES, &[kind], size_of::<Placement>(), 1)?;
        let set = layout.new_set()?;
        let buffers =
            [vk::DescriptorBufferInfo { buffer: *constants.handle, offset: 0, range: size_of::<Frame>() as u64 }];
        let write = vk::WriteDescriptorSet::default().dst_set(set).descriptor_type(kind).buffer_info(&buffers);
        // SAFETY: the set is new, and the write suits its binding.
        unsafe { device.update_descriptor_sets(&[write], &[]) };
        Ok(Self { context: context.clone(), made: Default::default(), layout, set, constants })
    }

    /// Writes and binds the constants of the submission that is being recorded in `slot`.
    pub fn bind_frame(&mut self, commands: vk::CommandBuffer, slot: usize, frame: &Frame) {
        self.constants.mapped()[slot * FRAME_STRIDE..][..size_of::<Frame>()].copy_from_slice(bytemuck::bytes_of(frame));
        let (point, offsets) = (vk::PipelineBindPoint::GRAPHICS, [(slot * FRAME_STRIDE) as u32]);
        // SAFETY: `commands` is recording, and the offset is aligned and within the buffer.
        unsafe {
            self.context.device.cmd_bind_descriptor_sets(
                commands,
                point,
                *self.layout.pipeline,
                0,
                &[self.set],
                &offsets,
            )
        };
    }

    pub fn get(&mut self, pass: Pass) -> Result<vk::Pipeline, Error> {
        if let Some(pipeline) = &self.made[pass as usize] {
            return Ok(**pipeline);
        }
        let pipeline = self.make(pass)?;
        Ok(**self.made[pass as usize].insert(pipeline))
    }

    fn make(&self, pass: Pass) -> Result<Owned<vk::Pipeline>, Error> {
        use vk::PrimitiveTopology as Topology;
        let (vertex, fragment, topology) = match pass {
            Pass::Surface => (shaders::SURFACE_VERTEX, Some(shaders::SURFACE_FRAGMENT), Topology::TRIANGLE_LIST),
            Pass::SectionedSurface => {
                (shaders::SECTIONED_VERTEX, Some(shaders::SURFACE_FRAGMENT), Topology::TRIANGLE_LIST)
            }
            Pass::Query => (shaders::BOX_VERTEX, None, Topology::TRIANGLE_STRIP),
            Pass::Outline => (shaders::OUTLINE_VERTEX, Some(shaders::OUTLINE_FRAGMENT), Topology::LINE_LIST),
        };
        let is_surface = topology == Topology::TRIANGLE_LIST;
        let modules = [(vk::ShaderStageFlags::VERTEX, Some(vertex)), (vk::ShaderStageFlags::FRAGMENT, fragment)]
            .into_iter()
            .filter_map(|(stage, shader)| {
                shader.map(|shader| Ok((stage, shader.entry, module(&self.context, shader)?)))
            })
            .collect::<Result<Vec<_>, Error>>()?;
        let stages: Vec<_> = (modules.iter())
            .map(|(stage, entry, module)| {
                vk::PipelineShaderStageCreateInfo::default().stage(*stage).name(entry).module(**module)
            })
            .collect();

        let bindings = [vk::VertexInputBindingDescription::default().stride(size_of::<Vertex>() as u32)];
        let attribute = |location, format, offset: usize| vk::VertexInputAttributeDescription {
            location,
            binding: 0,
            format,
            offset: offset as u32,
        };
        let attributes = [
            attribute(0, vk::Format::R32G32B32_SINT, offset_of!(Vertex, position)),
            attribute(1, vk::Format::R16G16_SNORM, offset_of!(Vertex, normal)),
            attribute(2, vk::Format::R8G8B8A8_UNORM, offset_of!(Vertex, colour)),
        ];
        let mut input = vk::PipelineVertexInputStateCreateInfo::default();
        if is_surface {
            input = input.vertex_binding_descriptions(&bindings).vertex_attribute_descriptions(&attributes);
        }
        let assembly = vk::PipelineInputAssemblyStateCreateInfo::default().topology(topology);
        let viewport = vk::PipelineViewportStateCreateInfo::default().viewport_count(1).scissor_count(1);
        let raster = vk::PipelineRasterizationStateCreateInfo::default()
            .front_face(vk::FrontFace::COUNTER_CLOCKWISE)
            .line_width(1.0);
        let samples =
            vk::PipelineMultisampleStateCreateInfo::default().rasterization_samples(vk::SampleCountFlags::TYPE_1);
        let depth = vk::PipelineDepthStencilStateCreateInfo::default()
            .depth_test_enable(true)
            .depth_write_enable(is_surface)
            .depth_compare_op(if is_surface { vk::CompareOp::GREATER } else { vk::CompareOp::GREATER_OR_EQUAL });
        let written = if fragment.is_some() { vk::ColorComponentFlags::RGBA } else { vk::ColorComponentFlags::empty() };
        let attachments = [vk::PipelineColorBlendAttachmentState::default().color_write_mask(written)];
        let blend = vk::PipelineColorBlendStateCreateInfo::default().attachments(&attachments);
        let dynamic = [vk::DynamicState::VIEWPORT, vk::DynamicState::SCISSOR, vk::DynamicState::CULL_MODE];
        let dynamic = vk::PipelineDynamicStateCreateInfo::default().dynamic_states(&dynamic);
        let mut formats = vk::PipelineRenderingCreateInfo::default()
            .color_attachment_formats(&[COLOUR_FORMAT])
            .depth_attachment_format(DEPTH_FORMAT);
        let info = vk::GraphicsPipelineCreateInfo::default()
            .stages(&stages)
            .vertex_input_state(&input)
            .input_assembly_state(&assembly)
            .viewport_state(&viewport)
            .rasterization_state(&raster)
            .multisample_state(&samples)
            .depth_stencil_state(&depth)
            .color_blend_state(&blend)
            .dynamic_state(&dynamic)
            .layout(*self.layout.pipeline)
            .push_next(&mut formats);
        // SAFETY: everything that `info` points to lives until the call returns, and the pipeline is new.
        unsafe {
            let made = self.context.device.create_graphics_pipelines(vk::PipelineCache::null(), &[info], None);
            Ok(Owned::new(&self.context, made.map_err(|(_, cause)| cause)?[0], ash::Device::destroy_pipeline))
        }
    }
}

pub(super) fn module(context: &Arc<Context>, shader: Shader) -> Result<Owned<vk::ShaderModule>, Error> {
    let info = vk::ShaderModuleCreateInfo::default().code(shader.words);
    // SAFETY: the words are SPIR-V that naga validated at build time, and the module is new.
    unsafe {
        Ok(Owned::new(context, context.device.create_shader_module(&info, None)?, ash::Device::destroy_shader_module))
    }
}
