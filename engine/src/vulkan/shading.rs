//! The pass that adds edges and ambient shade to a picture, from its depth, and averages jittered pictures.

use std::sync::Arc;

use ash::vk;
use catwalk_shaders::{self as shaders, Finish};

use super::barrier::{self, Usage};
use super::context::Context;
use super::layout::{Bound, Layout};
use super::pipeline::{ColourOutput, GRAPHICS_STAGES, Graphics, attachment, begin_rendering};
use super::resource::{Image, Owned};
use super::targets::{COLOUR_FORMAT, Targets};
use crate::Error;
use crate::view::View;

pub(super) struct ShadingPass {
    context: Arc<Context>,
    layout: Layout,
    /// With one sample a pixel and with several. Each is compiled when it is first needed.
    pipelines: [Option<Owned<vk::Pipeline>>; 2],
    set: vk::DescriptorSet,
}

/// By binding: the colour, the depth, and the depth with all its samples.
fn sources(targets: &Targets) -> Vec<&Image> {
    [&targets.colour, &targets.depth].into_iter().chain(targets.multisampled.as_ref().map(|[_, depth]| depth)).collect()
}

impl ShadingPass {
    pub fn new(context: &Arc<Context>) -> Result<Self, Error> {
        let descriptors = [vk::DescriptorType::SAMPLED_IMAGE; 3];
        let layout = Layout::new(context, GRAPHICS_STAGES, &descriptors, size_of::<Finish>(), 1)?;
        Ok(Self { context: context.clone(), layout, pipelines: [None, None], set: vk::DescriptorSet::null() })
    }

    /// Makes the pass read new targets. The set is made anew, because lavapipe crashes on a descriptor whose image is
    /// gone, even where no shader reads it.
    ///
    /// # Safety
    /// No submission that ran the pass may be in flight.
    pub unsafe fn attach(&mut self, targets: &Targets) -> Result<(), Error> {
        // SAFETY: by this function's contract. Each image suits its binding.
        unsafe {
            self.layout.free_sets()?;
            self.set = self.layout.new_set()?;
            self.layout.write(self.set, &Vec::from_iter(sources(targets).into_iter().map(Bound::sampled)));
        }
        Ok(())
    }

    /// Compiles the pipeline if it is new.
    pub fn pipeline(&mut self, multisampled: bool) -> Result<vk::Pipeline, Error> {
        let place = &mut self.pipelines[usize::from(multisampled)];
        if let Some(made) = place {
            return Ok(**made);
        }
        let fragment = if multisampled { shaders::POLISH_MULTISAMPLED_FRAGMENT } else { shaders::POLISH_FRAGMENT };
        let made =
            Graphics::full_screen(fragment, COLOUR_FORMAT, ColourOutput::Over).create(&self.context, &self.layout)?;
        Ok(**place.insert(made))
    }

    /// Shades the picture, if `shading`, and adds it to the mean of `samples_before` others in the shaded target.
    /// Without such a target it does nothing.
    ///
    /// # Safety
    /// `commands` must be recording, outside any rendering. `targets` must be the attached ones, drawn and resolved.
    pub unsafe fn record(
        &mut self,
        commands: vk::CommandBuffer,
        targets: &mut Targets,
        view: &View,
        shading: bool,
        samples_before: u32,
    ) -> Result<(), Error> {
        let Some(shaded) = &targets.shaded else { return Ok(()) };
        let pipeline = self.pipeline(targets.multisampled.is_some())?;
        let depth_per_step = view.clip_from_eye().row(2).truncate().length();
        let depth_scale = view.orthographic_distance.map_or(1.0, |steps| steps * depth_per_step);
        let finish = Finish {
            size: view.size.map(|side| side as f32),
            pixels_per_depth: (view.focal_pixels / depth_scale) as f32,
            perspective: view.orthographic_distance.is_none().into(),
            shading: shading.into(),
            samples_before: samples_before as f32,
        };
        let barriers = |from, to| Vec::from_iter(sources(targets).iter().map(|source| source.barrier(from, to)));
        let mut before = barriers(Usage::Attachment, Usage::Sampled);
        before.push(shaded.reuse(Usage::Attachment, samples_before > 0));
        let colours = [attachment(*shaded.view, (samples_before == 0).then_some([0.0; 4]))];
        let device = &self.context.device;
        // SAFETY: by this function's contract. The sources return to their resting state.
        self.context.labelled(commands, c"shading", || unsafe {
            barrier::record(device, commands, &[], &before);
            begin_rendering(device, commands, targets.size, 1.0, &colours, None);
            self.layout.bind(commands, pipeline, self.set, bytemuck::bytes_of(&finish));
            device.cmd_draw(commands, 3, 1, 0, 0);
            device.cmd_end_rendering(commands);
            barrier::record(device, commands, &[], &barriers(Usage::Sampled, Usage::Attachment));
        });
        targets.is_shaded = true;
        Ok(())
    }
}
