//! The passes that work on every pixel of a drawn picture: blending glass and ghosts over it, and shading it.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use ash::vk;
use catwalk_shaders::{self as shaders, ScreenConstants, Shader};
use rustc_hash::FxHashMap;

use super::barrier::{self, Usage};
use super::context::Context;
use super::layout::{Bound, Layout};
use super::pipeline::{ColourOutput, GRAPHICS_STAGES, Graphics, attachment, begin_rendering};
use super::resource::{Image, Owned};
use super::targets::{COLOUR_FORMAT, Targets};
use crate::Error;
use crate::backend::screen_constants;
use crate::view::View;

#[derive(Clone, Copy)]
pub(super) enum ScreenPass {
    Glass,
    Ghosts,
    /// Adds the picture to the mean of `samples_before` others in the shaded target, with edges and ambient shade if
    /// `shading`.
    Shade {
        shading: bool,
        samples_before: u32,
    },
}

impl ScreenPass {
    /// The shader, and how its colour is blended.
    pub fn fragment(self, multisampled: bool) -> (Shader, ColourOutput) {
        match self {
            Self::Glass => (shaders::BLEND_GLASS_FRAGMENT, ColourOutput::Under),
            Self::Ghosts => (shaders::BLEND_GHOSTS_FRAGMENT, ColourOutput::Over),
            Self::Shade { .. } if multisampled => (shaders::POLISH_MULTISAMPLED_FRAGMENT, ColourOutput::Over),
            Self::Shade { .. } => (shaders::POLISH_FRAGMENT, ColourOutput::Over),
        }
    }
}

pub(super) struct ScreenPasses {
    context: Arc<Context>,
    layout: Layout,
    /// By the name of the shader. Each is compiled when it is first needed.
    made: FxHashMap<&'static std::ffi::CStr, Owned<vk::Pipeline>>,
    set: vk::DescriptorSet,
}

/// By binding.
fn sources(targets: &Targets) -> [Option<&Image>; 5] {
    let sample_depths = targets.multisampled.as_ref().map(|[_, depth]| depth);
    [Some(&targets.colour), Some(&targets.depth), sample_depths, targets.sums.as_ref(), targets.ghost_depth.as_ref()]
}

impl ScreenPasses {
    pub fn new(context: &Arc<Context>) -> Result<Self, Error> {
        let descriptors = [vk::DescriptorType::SAMPLED_IMAGE; 5];
        let layout = Layout::new(context, GRAPHICS_STAGES, &descriptors, size_of::<ScreenConstants>(), 1)?;
        Ok(Self { context: context.clone(), layout, made: FxHashMap::default(), set: vk::DescriptorSet::null() })
    }

    /// Makes the passes read new targets. The set is made anew, because lavapipe crashes on a descriptor whose image is
    /// gone, even where no shader reads it.
    ///
    /// # Safety
    /// No submission that ran a pass may be in flight.
    pub unsafe fn attach(&mut self, targets: &Targets) -> Result<(), Error> {
        // SAFETY: by this function's contract. Each image suits its binding.
        unsafe {
            self.layout.free_sets()?;
            self.set = self.layout.new_set()?;
            self.layout.write_some(self.set, sources(targets).map(|source| source.map(Bound::sampled)));
        }
        Ok(())
    }

    /// Compiles the pipeline if it is new.
    pub fn pipeline(&mut self, (fragment, colour): (Shader, ColourOutput)) -> Result<vk::Pipeline, Error> {
        Ok(match self.made.entry(fragment.entry) {
            Entry::Occupied(made) => **made.get(),
            Entry::Vacant(place) => **place
                .insert(Graphics::full_screen(fragment, COLOUR_FORMAT, colour).create(&self.context, &self.layout)?),
        })
    }

    /// Shading does nothing without a shaded target.
    ///
    /// # Safety
    /// `commands` must be recording, outside any rendering. `targets` must be the attached ones, and those that the
    /// pass reads must be drawn and resolved.
    pub unsafe fn record(
        &mut self,
        commands: vk::CommandBuffer,
        pass: ScreenPass,
        targets: &Targets,
        view: &View,
    ) -> Result<(), Error> {
        let mut constants = screen_constants(view);
        let [colour, depth, sample_depths, sums, ghost_depth] = sources(targets);
        let (read, written, keep) = match pass {
            ScreenPass::Glass => ([sums, None, None], colour, true),
            ScreenPass::Ghosts => ([depth, ghost_depth, None], colour, true),
            ScreenPass::Shade { shading, samples_before } => {
                constants.shading = shading.into();
                constants.samples_before = samples_before as f32;
                ([colour, depth, sample_depths], targets.shaded.as_ref(), samples_before > 0)
            }
        };
        let Some(written) = written else { return Ok(()) };
        let pipeline = self.pipeline(pass.fragment(sample_depths.is_some()))?;
        let barriers = |from, to| Vec::from_iter(read.iter().flatten().map(|source| source.barrier(from, to)));
        let mut before = barriers(Usage::Attachment, Usage::Sampled);
        before.push(written.reuse(Usage::Attachment, keep));
        let device = &self.context.device;
        let colours = [attachment(*written.view, (!keep).then_some([0.0; 4]))];
        // SAFETY: by this function's contract. The sources return to their resting state.
        unsafe {
            barrier::record(device, commands, &[], &before);
            begin_rendering(device, commands, targets.size, &colours, None);
            self.layout.bind(commands, pipeline, self.set, bytemuck::bytes_of(&constants));
            device.cmd_draw(commands, 3, 1, 0, 0);
            device.cmd_end_rendering(commands);
            barrier::record(device, commands, &[], &barriers(Usage::Sampled, Usage::Attachment));
        }
        Ok(())
    }
}
