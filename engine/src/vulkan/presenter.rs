//! The passes that take the engine's picture to a window.
//!
//! Each submission here is waited for before its function returns. So the renderer may replace its targets, and the
//! descriptor set and the overlay may be rewritten, at any other time; and presenting needs no semaphore.

use std::sync::Arc;

use ash::vk::{self, ImageLayout as Layout};
use catwalk_shaders::Finish;

use super::command::Commands;
use super::init::{Context, check_messages, close};
use super::overlay::{OVERLAY_BYTES, Overlay};
use super::passes::{Passes, Step};
use super::pipeline::COLOUR_FORMAT;
use super::renderer::Renderer;
use super::resource::{Image, barrier};
use super::swapchain::{Swapchain, no_handle};
use super::targets::Targets;
use crate::overlay::{OverlayMesh, Window};
use crate::trace::Tracer;
use crate::{DeviceOptions, Error};

/// What a window shows while it has no picture.
const EMPTY: [f32; 4] = [0.16, 0.19, 0.24, 1.0];

pub(crate) struct Presenter {
    /// First, since dropping it waits for the device.
    swapchain: Swapchain,
    passes: Passes,
    overlay: Overlay,
    commands: Commands,
    context: Arc<Context>,
}

/// One rendering: its target, the layouts that the target goes between, and what it samples.
struct Pass<'a> {
    image: vk::Image,
    view: vk::ImageView,
    size: [u32; 2],
    layouts: [Layout; 2],
    sources: &'a [&'a Image],
}

impl Presenter {
    pub fn new(window: Arc<dyn Window>, options: &DeviceOptions) -> Result<Self, Error> {
        let extensions =
            ash_window::enumerate_required_extensions(window.display_handle().map_err(no_handle)?.as_raw())?;
        let context = Arc::new(Context::new(options, extensions)?);
        // Until an engine sets the real budget; drivers may round the buffer up.
        context.ledger.lock().budget_bytes = 2 * OVERLAY_BYTES;
        let overlay = Overlay::new(&context)?;
        Ok(Self {
            swapchain: Swapchain::new(&context, window)?,
            passes: Passes::new(&context)?,
            overlay,
            commands: Commands::new(&context)?,
            context,
        })
    }

    pub fn renderer(&self, tracer: &Tracer) -> Result<Renderer, Error> {
        Renderer::on(self.context.clone(), tracer)
    }

    pub fn write_atlas(&mut self, corner: [usize; 2], width: usize, coverage: &[u8]) {
        self.overlay.write_atlas(corner, width, coverage);
    }

    pub fn polished_samples(&self, renderer: &mut Renderer) -> Result<u32, Error> {
        Ok(renderer.targets_on(&self.context)?.0.polished_samples)
    }

    /// Shades the renderer's picture and adds it to the mean of those before.
    pub fn polish(&mut self, renderer: &mut Renderer, finish: Finish) -> Result<(), Error> {
        let (targets, _) = renderer.targets_on(&self.context)?;
        let Some(polished) = &targets.polished else { return Ok(()) };
        let from = if finish.samples_before == 0.0 { Layout::UNDEFINED } else { Layout::ATTACHMENT_OPTIMAL };
        let pass = Pass {
            image: *polished.handle,
            view: *polished.view,
            size: targets.size,
            layouts: [from, Layout::ATTACHMENT_OPTIMAL],
            sources: &[&targets.colour, &targets.depth],
        };
        let pipeline = self.passes.get(Step::Polish, COLOUR_FORMAT)?;
        self.run(&pass, Some((pipeline, finish)), None)?;
        targets.polished_samples = finish.samples_before as u32 + 1;
        Ok(())
    }

    /// Returns whether the window took the picture.
    pub fn present(
        &mut self,
        size: [u32; 2],
        renderer: Option<&mut Renderer>,
        meshes: &[OverlayMesh],
    ) -> Result<bool, Error> {
        let targets = renderer.map(|renderer| renderer.targets_on(&self.context)).transpose()?.map(|both| &*both.0);
        let Some(target) = self.swapchain.acquire(size)? else { return Ok(false) };
        let pass = Pass {
            image: target.image,
            view: target.view,
            size: target.size,
            layouts: [Layout::UNDEFINED, Layout::PRESENT_SRC_KHR],
            sources: &Vec::from_iter(targets.map(Targets::best)),
        };
        let (copy, overlay) =
            (self.passes.get(Step::Copy, target.format)?, self.passes.get(Step::Overlay, target.format)?);
        self.run(&pass, targets.map(|targets| (copy, sized(targets.size))), Some((overlay, meshes)))?;
        self.swapchain.present(target)
    }

    fn run(
        &mut self,
        pass: &Pass,
        cover: Option<(vk::Pipeline, Finish)>,
        overlay: Option<(vk::Pipeline, &[OverlayMesh])>,
    ) -> Result<(), Error> {
        let (device, [from, to], drawn) = (&self.context.device, pass.layouts, Layout::ATTACHMENT_OPTIMAL);
        let barriers = |target: [Layout; 2], [from, to]: [Layout; 2]| -> Vec<_> {
            let sources = pass.sources.iter().map(|source| source.barrier(from, to));
            sources.chain([barrier(pass.image, vk::ImageAspectFlags::COLOR, target)]).collect()
        };
        let before = barriers([from, drawn], [drawn, Layout::READ_ONLY_OPTIMAL]);
        let after = barriers([drawn, to], [Layout::READ_ONLY_OPTIMAL, drawn]);
        let attachments = [vk::RenderingAttachmentInfo::default()
            .image_view(pass.view)
            .image_layout(drawn)
            .load_op(if from == Layout::UNDEFINED { vk::AttachmentLoadOp::CLEAR } else { vk::AttachmentLoadOp::LOAD })
            .clear_value(vk::ClearValue { color: vk::ClearColorValue { float32: EMPTY } })];
        let area = vk::Rect2D::from(vk::Extent2D { width: pass.size[0], height: pass.size[1] });
        let info = vk::RenderingInfo::default().render_area(area).layer_count(1).color_attachments(&attachments);
        let viewport = vk::Viewport::default().width(pass.size[0] as f32).height(pass.size[1] as f32).max_depth(1.0);
        let recording = self.commands.begin()?;
        let buffer = recording.buffer;
        // SAFETY: nothing of this presenter's is in flight, the sources have been drawn and go back to their resting
        // layout, and the pipelines were made for the target's format.
        unsafe {
            self.passes.read_from(&self.overlay.buffer, pass.sources)?;
            device.cmd_pipeline_barrier2(buffer, &vk::DependencyInfo::default().image_memory_barriers(&before));
            device.cmd_begin_rendering(buffer, &info);
            device.cmd_set_viewport(buffer, 0, &[viewport]);
            device.cmd_set_scissor(buffer, 0, &[area]);
            if let Some((pipeline, finish)) = cover {
                self.passes.bind(buffer, pipeline, &finish);
                device.cmd_draw(buffer, 3, 1, 0, 0);
            }
            if let Some((pipeline, meshes)) = overlay {
                self.passes.bind(buffer, pipeline, &sized(pass.size));
                self.overlay.draw(device, buffer, pass.size, meshes);
            }
            device.cmd_end_rendering(buffer);
            device.cmd_pipeline_barrier2(buffer, &vk::DependencyInfo::default().image_memory_barriers(&after));
        }
        self.commands.submit(recording)?;
        self.commands.wait_all()
    }

    /// The polished picture if there is one, otherwise the plain one.
    pub fn read_colour(&mut self, renderer: &mut Renderer) -> Result<Vec<u8>, Error> {
        let (targets, readback) = renderer.targets_on(&self.context)?;
        readback.read(&mut self.commands, targets.best(), targets.size)
    }

    /// Depths in a rectangle that lies within the picture.
    pub fn read_depths(
        &mut self,
        renderer: &mut Renderer,
        corner: [u32; 2],
        size: [u32; 2],
    ) -> Result<Vec<f32>, Error> {
        let (targets, readback) = renderer.targets_on(&self.context)?;
        let bytes = readback.read_patch(&mut self.commands, &targets.depth, corner, size)?;
        Ok(bytes.chunks_exact(4).map(bytemuck::pod_read_unaligned).collect())
    }

    pub fn check_validation(&self) -> Result<(), Error> {
        check_messages(&self.context.instance.messages)
    }

    pub fn close(self) -> Result<(), Error> {
        close(self.context.clone(), self)
    }
}

fn sized(size: [u32; 2]) -> Finish {
    Finish { size: size.map(|side| side as f32), ..Finish::default() }
}
