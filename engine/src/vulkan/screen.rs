//! The passes that work on every pixel of a drawn picture: blending glass and ghosts over it, and shading it.

use std::sync::Arc;

use ash::vk;
use catwalk_shaders::{self as shaders, ScreenConstants};

use super::barrier::{self, Usage};
use super::context::Context;
use super::layout::{Bound, Layout};
use super::pipeline::{ColourOutput, GRAPHICS_STAGES, Graphics, attachment, begin_rendering};
use super::resource::Image;
use super::targets::{COLOUR_FORMAT, Targets};
use crate::Error;
use crate::backend::{Effects, screen_constants};
use crate::view::View;

#[derive(Clone, Copy)]
pub(super) enum ScreenPass {
    Glass,
    Ghosts,
    /// Adds the picture to the mean of `samples_before` others in the shaded target, with edges and ambient shade if
    /// `shading`.
    Shade {
        shading: bool,
        is_multisampled: bool,
        samples_before: u32,
    },
}

/// The shader of such a pass.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum ScreenProgram {
    Glass,
    Ghosts,
    Shade,
    ShadeMultisampled,
}

impl ScreenPass {
    pub fn program(self) -> ScreenProgram {
        match self {
            Self::Glass => ScreenProgram::Glass,
            Self::Ghosts => ScreenProgram::Ghosts,
            Self::Shade { is_multisampled: false, .. } => ScreenProgram::Shade,
            Self::Shade { is_multisampled: true, .. } => ScreenProgram::ShadeMultisampled,
        }
    }
}

impl ScreenProgram {
    pub fn used_with(effects: Effects) -> impl Iterator<Item = Self> {
        let shades = effects.has_shaded_target();
        let programs = [
            (Self::ShadeMultisampled, shades && effects.multisampling),
            (Self::Shade, shades),
            (Self::Glass, effects.glass),
            (Self::Ghosts, effects.ghosts),
        ];
        programs.into_iter().filter_map(|(program, is_used)| is_used.then_some(program))
    }

    pub fn pipeline(self) -> Graphics<'static> {
        let (fragment, colour) = match self {
            Self::Glass => (shaders::BLEND_GLASS_FRAGMENT, ColourOutput::Under),
            Self::Ghosts => (shaders::BLEND_GHOSTS_FRAGMENT, ColourOutput::Over),
            Self::Shade => (shaders::POLISH_FRAGMENT, ColourOutput::Over),
            Self::ShadeMultisampled => (shaders::POLISH_MULTISAMPLED_FRAGMENT, ColourOutput::Over),
        };
        Graphics::full_screen(fragment, COLOUR_FORMAT, colour)
    }
}

pub(super) fn layout(context: &Arc<Context>) -> Result<Layout, Error> {
    let descriptors = [vk::DescriptorType::SAMPLED_IMAGE; 5];
    Layout::new(context, GRAPHICS_STAGES, &descriptors, size_of::<ScreenConstants>(), 1)
}

pub(super) struct ScreenPasses {
    context: Arc<Context>,
    layout: Layout,
    set: vk::DescriptorSet,
}

/// By binding.
fn sources(targets: &Targets) -> [Option<&Image>; 5] {
    let sample_depths = targets.multisampled.as_ref().map(|[_, depth]| depth);
    [Some(&targets.colour), Some(&targets.depth), sample_depths, targets.sums.as_ref(), targets.ghost_depth.as_ref()]
}

impl ScreenPasses {
    pub fn new(context: &Arc<Context>) -> Result<Self, Error> {
        Ok(Self { context: context.clone(), layout: layout(context)?, set: vk::DescriptorSet::null() })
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

    /// Shading does nothing without a shaded target.
    ///
    /// # Safety
    /// `commands` must be recording, outside any rendering. `targets` must be the attached ones, and those that the
    /// pass reads must be drawn and resolved. `pipeline` must be that of its program.
    pub unsafe fn record(
        &self,
        commands: vk::CommandBuffer,
        pass: ScreenPass,
        pipeline: vk::Pipeline,
        targets: &Targets,
        view: &View,
    ) {
        let mut constants = screen_constants(view);
        let [colour, depth, sample_depths, sums, ghost_depth] = sources(targets);
        let (read, written, keep) = match pass {
            ScreenPass::Glass => ([sums, None, None], colour, true),
            ScreenPass::Ghosts => ([depth, ghost_depth, None], colour, true),
            ScreenPass::Shade { shading, is_multisampled, samples_before } => {
                constants.shading = shading.into();
                constants.samples_before = samples_before as f32;
                (
                    [colour, depth, sample_depths.filter(|_| is_multisampled)],
                    targets.shaded.as_ref(),
                    samples_before > 0,
                )
            }
        };
        let Some(written) = written else { return };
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
    }
}
