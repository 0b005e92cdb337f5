//! The pipelines between the engine's picture and a window, and the one descriptor set that they share.

use std::mem::offset_of;
use std::sync::Arc;

use ash::vk;
use catwalk_shaders::{self as shaders, Finish};

use super::init::Context;
use super::layout::Layout;
use super::overlay::ATLAS_BYTES;
use super::pipeline::{STAGES, module};
use super::resource::{Buffer, Image, Owned};
use crate::Error;
use crate::overlay::OverlayVertex;

const IMAGE: vk::DescriptorType = vk::DescriptorType::SAMPLED_IMAGE;
/// By binding: the picture, its depths and the atlas.
const DESCRIPTORS: [vk::DescriptorType; 3] = [IMAGE, IMAGE, vk::DescriptorType::STORAGE_BUFFER];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Step {
    Polish,
    Copy,
    Overlay,
}

pub(super) struct Passes {
    context: Arc<Context>,
    made: Vec<((Step, vk::Format), Owned<vk::Pipeline>)>,
    layout: Layout,
    set: vk::DescriptorSet,
}

impl Passes {
    pub fn new(context: &Arc<Context>) -> Result<Self, Error> {
        let layout = Layout::new(context, STAGES, &DESCRIPTORS, size_of::<Finish>(), 1)?;
        Ok(Self { context: context.clone(), made: Vec::new(), layout, set: vk::DescriptorSet::null() })
    }

    /// Names the atlas, the picture and, if there are two images, its depths. The set is made anew, because lavapipe
    /// crashes on a descriptor whose image is gone, even where no shader reads it.
    ///
    /// # Safety
    /// No command buffer that is recording or in flight may have the set bound.
    pub unsafe fn read_from(&mut self, atlas: &Buffer, images: &[&Image]) -> Result<(), Error> {
        let device = &self.context.device;
        let atlas = [vk::DescriptorBufferInfo::default().buffer(*atlas.handle).range(ATLAS_BYTES as u64)];
        let sampled = vk::DescriptorImageInfo::default().image_layout(vk::ImageLayout::READ_ONLY_OPTIMAL);
        // SAFETY: by this function's contract.
        unsafe {
            self.layout.free_sets()?;
            self.set = self.layout.new_set()?;
            let write = |at: usize| {
                vk::WriteDescriptorSet::default()
                    .dst_set(self.set)
                    .dst_binding(at as u32)
                    .descriptor_type(DESCRIPTORS[at])
            };
            device.update_descriptor_sets(&[write(2).buffer_info(&atlas)], &[]);
            for (at, image) in images.iter().enumerate() {
                device.update_descriptor_sets(&[write(at).image_info(&[sampled.image_view(*image.view)])], &[]);
            }
        }
        Ok(())
    }

    /// Compiles the pipeline if it is new.
    pub fn get(&mut self, step: Step, format: vk::Format) -> Result<vk::Pipeline, Error> {
        if let Some((_, pipeline)) = self.made.iter().find(|made| made.0 == (step, format)) {
            return Ok(**pipeline);
        }
        let pipeline = self.make(step, format)?;
        let handle = *pipeline;
        self.made.push(((step, format), pipeline));
        Ok(handle)
    }

    pub fn bind(&self, commands: vk::CommandBuffer, pipeline: vk::Pipeline, finish: &Finish) {
        let (device, point) = (&self.context.device, vk::PipelineBindPoint::GRAPHICS);
        // SAFETY: `commands` is recording, and every pipeline made here has this layout.
        unsafe {
            device.cmd_bind_pipeline(commands, point, pipeline);
            device.cmd_bind_descriptor_sets(commands, point, *self.layout.pipeline, 0, &[self.set], &[]);
            device.cmd_push_constants(commands, *self.layout.pipeline, STAGES, 0, bytemuck::bytes_of(finish));
        }
    }

    fn make(&self, step: Step, format: vk::Format) -> Result<Owned<vk::Pipeline>, Error> {
        use vk::{BlendFactor as Factor, Format, ShaderStageFlags as Stage};
        let (vertex, fragment) = match step {
            Step::Polish => (shaders::COVER_VERTEX, shaders::POLISH_FRAGMENT),
            Step::Copy => (shaders::COVER_VERTEX, shaders::COPY_FRAGMENT),
            Step::Overlay => (shaders::OVERLAY_VERTEX, shaders::OVERLAY_FRAGMENT),
        };
        let modules = [module(&self.context, vertex)?, module(&self.context, fragment)?];
        let stage = vk::PipelineShaderStageCreateInfo::default();
        let stages = [
            stage.stage(Stage::VERTEX).name(vertex.entry).module(*modules[0]),
            stage.stage(Stage::FRAGMENT).name(fragment.entry).module(*modules[1]),
        ];
        let strides = [vk::VertexInputBindingDescription::default().stride(size_of::<OverlayVertex>() as u32)];
        let field = vk::VertexInputAttributeDescription::default();
        let fields = [
            field.location(0).format(Format::R32G32_SFLOAT).offset(offset_of!(OverlayVertex, pixel) as u32),
            field.location(1).format(Format::R32G32_SFLOAT).offset(offset_of!(OverlayVertex, texel) as u32),
            field.location(2).format(Format::R8G8B8A8_UNORM).offset(offset_of!(OverlayVertex, colour) as u32),
        ];
        let none = vk::PipelineVertexInputStateCreateInfo::default();
        let meshes = none.vertex_binding_descriptions(&strides).vertex_attribute_descriptions(&fields);
        let premultiplied = [vk::PipelineColorBlendAttachmentState::default()
            .blend_enable(step != Step::Copy)
            .src_color_blend_factor(Factor::ONE)
            .dst_color_blend_factor(Factor::ONE_MINUS_SRC_ALPHA)
            .src_alpha_blend_factor(Factor::ONE)
            .dst_alpha_blend_factor(Factor::ONE_MINUS_SRC_ALPHA)
            .color_write_mask(vk::ColorComponentFlags::RGBA)];
        let (formats, changing) = ([format], [vk::DynamicState::VIEWPORT, vk::DynamicState::SCISSOR]);
        let mut target = vk::PipelineRenderingCreateInfo::default().color_attachment_formats(&formats);
        let states = (
            vk::PipelineInputAssemblyStateCreateInfo::default().topology(vk::PrimitiveTopology::TRIANGLE_LIST),
            vk::PipelineViewportStateCreateInfo::default().viewport_count(1).scissor_count(1),
            vk::PipelineRasterizationStateCreateInfo::default().line_width(1.0),
            vk::PipelineMultisampleStateCreateInfo::default().rasterization_samples(vk::SampleCountFlags::TYPE_1),
            vk::PipelineColorBlendStateCreateInfo::default().attachments(&premultiplied),
            vk::PipelineDynamicStateCreateInfo::default().dynamic_states(&changing),
        );
        let info = vk::GraphicsPipelineCreateInfo::default()
            .stages(&stages)
            .vertex_input_state(if step == Step::Overlay { &meshes } else { &none })
            .input_assembly_state(&states.0)
            .viewport_state(&states.1)
            .rasterization_state(&states.2)
            .multisample_state(&states.3)
            .color_blend_state(&states.4)
            .dynamic_state(&states.5)
            .layout(*self.layout.pipeline)
            .push_next(&mut target);
        // SAFETY: everything that `info` points to lives until the call returns, and the pipeline is new.
        unsafe {
            let made = self.context.device.create_graphics_pipelines(vk::PipelineCache::null(), &[info], None);
            Ok(Owned::new(&self.context, made.map_err(|(_, cause)| cause)?[0], ash::Device::destroy_pipeline))
        }
    }
}
