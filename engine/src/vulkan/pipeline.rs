//! Making graphics and compute pipelines, and beginning to render.

use std::sync::Arc;

use ash::vk;
use catwalk_shaders::Shader;

use super::context::Context;
use super::layout::Layout;
use super::resource::Owned;
use crate::Error;

pub(super) const GRAPHICS_STAGES: vk::ShaderStageFlags =
    vk::ShaderStageFlags::from_raw(vk::ShaderStageFlags::VERTEX.as_raw() | vk::ShaderStageFlags::FRAGMENT.as_raw());

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ColourOutput {
    None,
    Replace,
    /// Blends a colour with premultiplied alpha over what is there.
    Over,
    Add,
    /// Dims what is there, its alpha too, by the new alpha.
    Dim,
    /// Scales the new colour by 1 less the alpha that is there, and adds it.
    Under,
}

impl ColourOutput {
    fn state(self) -> vk::PipelineColorBlendAttachmentState {
        use vk::{BlendFactor as Factor, ColorComponentFlags as Components};
        let (new, old) = match self {
            Self::None | Self::Replace => (Factor::ONE, Factor::ZERO),
            Self::Over => (Factor::ONE, Factor::ONE_MINUS_SRC_ALPHA),
            Self::Add => (Factor::ONE, Factor::ONE),
            Self::Dim => (Factor::ZERO, Factor::ONE_MINUS_SRC_ALPHA),
            Self::Under => (Factor::ONE_MINUS_DST_ALPHA, Factor::ONE),
        };
        vk::PipelineColorBlendAttachmentState::default()
            .blend_enable(old != Factor::ZERO)
            .src_color_blend_factor(new)
            .dst_color_blend_factor(old)
            .src_alpha_blend_factor(new)
            .dst_alpha_blend_factor(old)
            .color_write_mask(if self == Self::None { Components::empty() } else { Components::RGBA })
    }
}

/// Depth is reversed, so greater is nearer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Depth {
    Ignore,
    Test,
    TestAndWrite,
}

/// A buffer that the vertex shader's attributes come from.
pub(super) struct Input {
    pub binding: u32,
    pub stride: usize,
    pub rate: vk::VertexInputRate,
    pub first_location: u32,
    /// The format and the offset of the attribute at each location from the first on.
    pub attributes: &'static [(vk::Format, usize)],
}

/// What sets one graphics pipeline apart from the others. The viewport and the cull mode are dynamic.
#[derive(Clone, Copy)]
pub(super) struct Graphics<'a> {
    pub vertex: Shader,
    pub fragment: Option<Shader>,
    pub inputs: &'a [Input],
    pub topology: vk::PrimitiveTopology,
    pub samples: u32,
    /// The colour attachments that the pass has.
    pub colours: [Option<(vk::Format, ColourOutput)>; 2],
    /// Undefined where the pass has no depth.
    pub depth_format: vk::Format,
    pub depth: Depth,
}

impl Graphics<'_> {
    /// One triangle that covers a colour target.
    pub fn full_screen(fragment: Shader, colour_format: vk::Format, colour: ColourOutput) -> Self {
        Self {
            vertex: catwalk_shaders::COVER_VERTEX,
            fragment: Some(fragment),
            inputs: &[],
            topology: vk::PrimitiveTopology::TRIANGLE_LIST,
            samples: 1,
            colours: [Some((colour_format, colour)), None],
            depth_format: vk::Format::UNDEFINED,
            depth: Depth::Ignore,
        }
    }

    pub fn create(&self, context: &Arc<Context>, layout: &Layout) -> Result<Owned<vk::Pipeline>, Error> {
        use vk::ShaderStageFlags as Stage;
        let shaders = [(Stage::VERTEX, self.vertex)].into_iter().chain(self.fragment.map(|it| (Stage::FRAGMENT, it)));
        let modules = shaders.map(|(stage, shader)| Module::new(context, stage, shader));
        let modules = modules.collect::<Result<Vec<_>, _>>()?;
        let stages: Vec<_> = modules.iter().map(Module::stage).collect();

        let mut bindings = Vec::new();
        let mut attributes = Vec::new();
        for &Input { binding, stride, rate, first_location, attributes: listed } in self.inputs {
            bindings.push(vk::VertexInputBindingDescription { binding, stride: stride as u32, input_rate: rate });
            for (location, &(format, offset)) in (first_location..).zip(listed) {
                attributes.push(vk::VertexInputAttributeDescription {
                    location,
                    binding,
                    format,
                    offset: offset as u32,
                });
            }
        }
        let input = vk::PipelineVertexInputStateCreateInfo::default()
            .vertex_binding_descriptions(&bindings)
            .vertex_attribute_descriptions(&attributes);
        let assembly = vk::PipelineInputAssemblyStateCreateInfo::default().topology(self.topology);
        let viewport = vk::PipelineViewportStateCreateInfo::default().viewport_count(1).scissor_count(1);
        let raster = vk::PipelineRasterizationStateCreateInfo::default()
            .front_face(vk::FrontFace::COUNTER_CLOCKWISE)
            .line_width(1.0);
        let samples = vk::PipelineMultisampleStateCreateInfo::default()
            .rasterization_samples(vk::SampleCountFlags::from_raw(self.samples));
        let writes_depth = self.depth == Depth::TestAndWrite;
        let depth = vk::PipelineDepthStencilStateCreateInfo::default()
            .depth_test_enable(self.depth != Depth::Ignore)
            .depth_write_enable(writes_depth)
            .depth_compare_op(if writes_depth { vk::CompareOp::GREATER } else { vk::CompareOp::GREATER_OR_EQUAL });
        let (colour_formats, attachments): (Vec<_>, Vec<_>) =
            self.colours.iter().flatten().map(|&(format, output)| (format, output.state())).unzip();
        let blend = vk::PipelineColorBlendStateCreateInfo::default().attachments(&attachments);
        let dynamic = [vk::DynamicState::VIEWPORT, vk::DynamicState::SCISSOR, vk::DynamicState::CULL_MODE];
        let dynamic = vk::PipelineDynamicStateCreateInfo::default().dynamic_states(&dynamic);
        let mut formats = vk::PipelineRenderingCreateInfo::default()
            .color_attachment_formats(&colour_formats)
            .depth_attachment_format(self.depth_format);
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
            .layout(*layout.pipeline)
            .push_next(&mut formats);
        // SAFETY: everything that `info` points to lives until the call returns, and the pipeline is new.
        unsafe {
            adopt(context, &modules, context.device.create_graphics_pipelines(vk::PipelineCache::null(), &[info], None))
        }
    }
}

pub(super) fn compute(context: &Arc<Context>, layout: &Layout, shader: Shader) -> Result<Owned<vk::Pipeline>, Error> {
    let modules = [Module::new(context, vk::ShaderStageFlags::COMPUTE, shader)?];
    let info = vk::ComputePipelineCreateInfo::default().stage(modules[0].stage()).layout(*layout.pipeline);
    // SAFETY: the module lives until the call returns, and the pipeline is new.
    unsafe {
        adopt(context, &modules, context.device.create_compute_pipelines(vk::PipelineCache::null(), &[info], None))
    }
}

/// Names a pipeline after its shaders, and owns it.
///
/// # Safety
/// `made` must be the result of making one new pipeline on this device.
unsafe fn adopt(
    context: &Arc<Context>,
    modules: &[Module],
    made: Result<Vec<vk::Pipeline>, (Vec<vk::Pipeline>, vk::Result)>,
) -> Result<Owned<vk::Pipeline>, Error> {
    let pipeline = made.map_err(|(_, cause)| cause)?[0];
    let entries: Vec<_> = modules.iter().map(|module| module.shader.entry.to_string_lossy()).collect();
    context.name(pipeline, &entries.join(" + "));
    // SAFETY: by this function's contract.
    Ok(unsafe { Owned::new(context, pipeline, ash::Device::destroy_pipeline) })
}

struct Module {
    handle: Owned<vk::ShaderModule>,
    stage: vk::ShaderStageFlags,
    shader: Shader,
}

impl Module {
    fn new(context: &Arc<Context>, stage: vk::ShaderStageFlags, shader: Shader) -> Result<Self, Error> {
        let info = vk::ShaderModuleCreateInfo::default().code(shader.words);
        // SAFETY: the words are SPIR-V that naga validated at build time, and the module is new.
        let handle = unsafe {
            Owned::new(context, context.device.create_shader_module(&info, None)?, ash::Device::destroy_shader_module)
        };
        Ok(Self { handle, stage, shader })
    }

    fn stage(&self) -> vk::PipelineShaderStageCreateInfo<'static> {
        vk::PipelineShaderStageCreateInfo::default().stage(self.stage).name(self.shader.entry).module(*self.handle)
    }
}

/// An attachment that is loaded, or else cleared to `clear`.
pub(super) fn attachment(view: vk::ImageView, clear: Option<[f32; 4]>) -> vk::RenderingAttachmentInfo<'static> {
    vk::RenderingAttachmentInfo::default()
        .image_view(view)
        .image_layout(vk::ImageLayout::ATTACHMENT_OPTIMAL)
        .load_op(if clear.is_some() { vk::AttachmentLoadOp::CLEAR } else { vk::AttachmentLoadOp::LOAD })
        .clear_value(vk::ClearValue { color: vk::ClearColorValue { float32: clear.unwrap_or_default() } })
}

/// Begins to render into all of some attachments, with no faces culled.
///
/// # Safety
/// `commands` must be recording, outside any rendering, and the attachments must be of `size` and in their layout.
pub(super) unsafe fn begin_rendering(
    device: &ash::Device,
    commands: vk::CommandBuffer,
    size: [u32; 2],
    colours: &[vk::RenderingAttachmentInfo],
    depth: Option<&vk::RenderingAttachmentInfo>,
) {
    let area = vk::Rect2D::from(vk::Extent2D { width: size[0], height: size[1] });
    let info = vk::RenderingInfo::default().render_area(area).layer_count(1).color_attachments(colours);
    let info = depth.map_or(info, |depth| info.depth_attachment(depth));
    let viewport = vk::Viewport::default().width(size[0] as f32).height(size[1] as f32).max_depth(1.0);
    // SAFETY: by this function's contract.
    unsafe {
        device.cmd_begin_rendering(commands, &info);
        device.cmd_set_viewport(commands, 0, &[viewport]);
        device.cmd_set_scissor(commands, 0, &[area]);
        device.cmd_set_cull_mode(commands, vk::CullModeFlags::NONE);
    }
}
