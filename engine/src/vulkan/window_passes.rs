//! The pipelines that draw into a window: one copies the engine's picture, and one draws the overlay.

use std::mem::offset_of;
use std::sync::Arc;

use ash::vk::{self, DescriptorType as Kind, Format};
use catwalk_shaders::{self as shaders, ScreenConstants};

use super::command::{Recording, SLOTS};
use super::context::Context;
use super::layout::{Bound, Layout};
use super::overlay::ATLAS_BYTES;
use super::pipeline::{ColourOutput, GRAPHICS_STAGES, Graphics, Input};
use super::resource::{Buffer, Image, Owned};
use crate::Error;
use crate::overlay::OverlayVertex;

const OVERLAY_VERTICES: Input = Input {
    binding: 0,
    stride: size_of::<OverlayVertex>(),
    rate: vk::VertexInputRate::VERTEX,
    first_location: 0,
    attributes: &[
        (Format::R32G32_SFLOAT, offset_of!(OverlayVertex, pixel)),
        (Format::R32G32_SFLOAT, offset_of!(OverlayVertex, texel)),
        (Format::R8G8B8A8_UNORM, offset_of!(OverlayVertex, colour)),
    ],
};

/// One of the two passes, with a descriptor set for each submission in flight.
struct WindowPass {
    layout: Layout,
    sets: Vec<vk::DescriptorSet>,
}

impl WindowPass {
    fn new(context: &Arc<Context>, source: Kind) -> Result<Self, Error> {
        let layout = Layout::new(context, GRAPHICS_STAGES, &[source], size_of::<ScreenConstants>(), SLOTS as u32)?;
        Ok(Self { sets: (0..SLOTS).map(|_| layout.new_set()).collect::<Result<_, _>>()?, layout })
    }

    /// # Safety
    /// `pipeline` and `source` must suit this pass, and it may be bound only once in a submission.
    unsafe fn bind(&self, recording: &Recording, pipeline: vk::Pipeline, source: Bound, size: [u32; 2]) {
        let constants = ScreenConstants { size: size.map(|side| side as f32), ..ScreenConstants::default() };
        // SAFETY: by this function's contract. The slot's last submission has finished with the set.
        unsafe {
            self.layout.write(self.sets[recording.slot], &[source]);
            self.layout.bind(recording.buffer, pipeline, self.sets[recording.slot], bytemuck::bytes_of(&constants));
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct WindowPipelines {
    copy: vk::Pipeline,
    overlay: vk::Pipeline,
}

pub(super) struct WindowPasses {
    context: Arc<Context>,
    made: Vec<(Format, [Owned<vk::Pipeline>; 2])>,
    copy: WindowPass,
    overlay: WindowPass,
}

impl WindowPasses {
    pub fn new(context: &Arc<Context>) -> Result<Self, Error> {
        let copy = WindowPass::new(context, Kind::SAMPLED_IMAGE)?;
        let overlay = WindowPass::new(context, Kind::STORAGE_BUFFER)?;
        Ok(Self { context: context.clone(), made: Vec::new(), copy, overlay })
    }

    /// Compiles the pipelines if the window's format is new.
    pub fn pipelines(&mut self, format: Format) -> Result<WindowPipelines, Error> {
        let index = self.made.iter().position(|made| made.0 == format).unwrap_or(self.made.len());
        if index == self.made.len() {
            let copy = Graphics::full_screen(shaders::COPY_FRAGMENT, format, ColourOutput::Replace);
            let overlay = Graphics {
                vertex: shaders::OVERLAY_VERTEX,
                inputs: &[OVERLAY_VERTICES],
                ..Graphics::full_screen(shaders::OVERLAY_FRAGMENT, format, ColourOutput::Over)
            };
            let made =
                [copy.create(&self.context, &self.copy.layout)?, overlay.create(&self.context, &self.overlay.layout)?];
            self.made.push((format, made));
        }
        let [copy, overlay] = &self.made[index].1;
        Ok(WindowPipelines { copy: **copy, overlay: **overlay })
    }

    /// Draws a picture of `size` over the whole window.
    ///
    /// # Safety
    /// It may be called once in a submission, while rendering in the pipelines' format. `picture` must be ready to be
    /// sampled.
    pub unsafe fn copy(&self, recording: &Recording, pipelines: WindowPipelines, picture: &Image, size: [u32; 2]) {
        // SAFETY: by this function's contract.
        unsafe {
            self.copy.bind(recording, pipelines.copy, Bound::sampled(picture), size);
            self.context.device.cmd_draw(recording.buffer, 3, 1, 0, 0);
        }
    }

    /// Prepares for drawing the overlay in a window of `size`.
    ///
    /// # Safety
    /// It may be called once in a submission, while rendering in the pipelines' format.
    pub unsafe fn bind_overlay(
        &self,
        recording: &Recording,
        pipelines: WindowPipelines,
        atlas: &Buffer,
        size: [u32; 2],
    ) {
        let atlas = Bound::Buffer(*atlas.handle, ATLAS_BYTES as u64);
        // SAFETY: by this function's contract.
        unsafe { self.overlay.bind(recording, pipelines.overlay, atlas, size) };
    }
}
