//! Takes the engine's picture to a window, under the overlay.
//!
//! The presenter shares the renderer's queue, so barriers order its passes after the frame's, and semaphores order
//! them against the window system. The host waits only for the presentation before the last.

use std::sync::Arc;

use ash::vk;

use super::barrier::{self, Usage};
use super::command::Commands;
use super::context::Context;
use super::overlay::{OVERLAY_BYTES, Overlay};
use super::passes::WindowPasses;
use super::pipeline::{attachment, begin_rendering};
use super::probe::{Patch, Probe};
use super::renderer::Renderer;
use super::surface::Surface;
use super::swapchain::{PRESENTS_IN_FLIGHT, Swapchain};
use super::targets::BACKGROUND;
use crate::overlay::{OverlayMesh, Window};
use crate::trace::Tracer;
use crate::view::View;
use crate::{DeviceOptions, Error};

pub(crate) struct Presenter {
    /// First, since dropping it waits for the device.
    swapchain: Swapchain,
    passes: WindowPasses,
    overlay: Overlay,
    probe: Probe,
    commands: Commands,
    context: Arc<Context>,
}

impl Presenter {
    pub fn new(window: Arc<dyn Window>, options: &DeviceOptions) -> Result<Self, Error> {
        let (instance, surface) = Surface::new(window, options.validate)?;
        let context = Context::new(instance, options, Some(&surface))?;
        // This holds until an engine sets the real budget. It leaves room for the probe and for rounding.
        context.ledger.lock().budget_bytes = 2 * OVERLAY_BYTES;
        Ok(Self {
            swapchain: Swapchain::new(&context, surface)?,
            passes: WindowPasses::new(&context)?,
            overlay: Overlay::new(&context)?,
            probe: Probe::new(&context)?,
            commands: Commands::new(&context, "presentation")?,
            context,
        })
    }

    pub fn renderer(&self, tracer: &Tracer) -> Result<Renderer, Error> {
        Renderer::on(self.context.clone(), tracer)
    }

    /// Fails unless the renderer is on this presenter's device.
    pub fn check_owns(&self, renderer: &Renderer) -> Result<(), Error> {
        renderer.targets_on(&self.context).map(drop)
    }

    pub fn write_atlas(&mut self, corner: [usize; 2], width: usize, coverage: &[u8]) {
        // This is needed only for a letter's first use. If the device is lost, the next presentation says so.
        let _ = self.commands.wait_all();
        self.overlay.write_atlas(corner, width, coverage);
    }

    /// Shows the picture that a renderer last drew, from its view. Returns whether the window took it.
    pub fn present(
        &mut self,
        size: [u32; 2],
        picture: Option<(&Renderer, &View)>,
        meshes: &[OverlayMesh],
    ) -> Result<bool, Error> {
        let picture =
            picture.map(|(renderer, view)| Ok::<_, Error>((renderer.targets_on(&self.context)?, view))).transpose()?;
        self.commands.wait(self.commands.next().saturating_sub(PRESENTS_IN_FLIGHT as u64))?;
        // SAFETY: that wait has just been made, and the submission below waits for the image.
        let Some(target) = unsafe { self.swapchain.acquire(size) }? else { return Ok(false) };
        if self.overlay.place(meshes) {
            self.commands.wait_all()?;
        }
        let (pipelines, recording) = (self.passes.pipelines(target.format)?, self.commands.begin()?);
        let (device, buffer) = (&self.context.device, recording.buffer);
        let barriers = |[from, to]: [Usage; 2], window: Usage, keep: bool| {
            let window = barrier::image(target.image, vk::ImageAspectFlags::COLOR, Usage::Attachment, window, keep);
            Vec::from_iter(picture.map(|(targets, _)| targets.picture().barrier(from, to)).into_iter().chain([window]))
        };
        // SAFETY: the picture has been drawn and returns to its resting state, the pipelines are for the window's
        // format, and no submission in flight uses the overlay's place or the probe's region.
        self.context.labelled(buffer, c"window", || unsafe {
            self.probe.record(&self.commands, &recording, picture);
            barrier::record(
                device,
                buffer,
                &[],
                &barriers([Usage::Attachment, Usage::Sampled], Usage::Attachment, false),
            );
            begin_rendering(device, buffer, target.size, 1.0, &[attachment(target.view, Some(BACKGROUND))], None);
            if let Some((targets, _)) = picture {
                self.passes.copy(&recording, pipelines, targets.picture(), targets.size);
            }
            self.passes.bind_overlay(&recording, pipelines, &self.overlay.buffer, target.size);
            self.overlay.draw(device, buffer, target.size, meshes);
            device.cmd_end_rendering(buffer);
            barrier::record(device, buffer, &[], &barriers([Usage::Sampled, Usage::Attachment], Usage::Present, true));
        });
        self.commands.submit_between(recording, Some([target.acquired, target.drawn]))?;
        self.swapchain.present(target)
    }

    /// The distances in a patch of a picture that was presented a frame or two ago. Only the first of a series of
    /// calls, one between each two presentations, has to `read` them itself.
    pub fn recent_distances(
        &mut self,
        patch: Patch,
        read: impl FnOnce() -> Result<Vec<f32>, Error>,
    ) -> Result<Vec<f32>, Error> {
        self.commands.poll()?;
        if let Some(distances) = self.probe.ask(patch, &self.commands) {
            return Ok(distances.to_vec());
        }
        let distances = read()?;
        self.probe.start_with(patch, distances.clone());
        Ok(distances)
    }

    pub fn check_validation(&self) -> Result<(), Error> {
        self.context.instance.messages.check()
    }

    pub fn close(self) -> Result<(), Error> {
        self.context.clone().close(self)
    }
}
