//! Takes the engine's picture to a window, under the overlay.
//!
//! The presenter shares the device's queue, so barriers order its passes after the frame's, and semaphores order
//! them against the window system. The host waits only for the presentation before the last.

use std::any::Any;
use std::sync::Arc;

use ash::vk;
use catwalk_shaders::BACKGROUND;

use super::barrier::{self, Usage};
use super::command::Commands;
use super::context::Context;
use super::device::VulkanDevice;
use super::instance::Wanted;
use super::overlay::{OVERLAY_BYTES, Overlay};
use super::pipeline::{attachment, begin_rendering};
use super::probe::Probe;
use super::surface::Surface;
use super::swapchain::{PRESENTS_IN_FLIGHT, Swapchain};
use super::window_passes::WindowPasses;
use crate::backend::{Backend, Patch, Picture, Presenter};
use crate::overlay::{OverlayMesh, Window};
use crate::{DeviceOptions, Error};

pub(crate) struct VulkanPresenter {
    /// First, since dropping it waits for the device.
    swapchain: Swapchain,
    passes: WindowPasses,
    overlay: Overlay,
    probe: Probe,
    commands: Commands,
    context: Arc<Context>,
}

impl VulkanPresenter {
    pub fn new(window: Arc<dyn Window>, wanted: Wanted, options: &DeviceOptions) -> Result<Self, Error> {
        let (instance, surface) = Surface::new(window, wanted, options.validate)?;
        let context = Context::new(instance, wanted, options, Some(&surface))?;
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

    fn own_device<'a>(&self, backend: &'a dyn Backend) -> Option<&'a VulkanDevice> {
        (backend as &dyn Any).downcast_ref::<VulkanDevice>().filter(|device| device.is_on(&self.context))
    }
}

impl Presenter for VulkanPresenter {
    fn backend(&self) -> Result<Box<dyn Backend>, Error> {
        Ok(Box::new(VulkanDevice::on(self.context.clone())?))
    }

    fn owns(&self, backend: &dyn Backend) -> bool {
        self.own_device(backend).is_some()
    }

    fn write_atlas(&mut self, first_row: usize, coverage: &[u8]) {
        // This is needed only for a letter's first use. If the device is lost, the next presentation says so.
        let _ = self.commands.wait_all();
        self.overlay.write_atlas(first_row, coverage);
    }

    fn present(&mut self, size: [u32; 2], picture: Option<Picture>, meshes: &[OverlayMesh]) -> Result<bool, Error> {
        let is_shaded = picture.is_some_and(|picture| picture.is_shaded);
        let targets = picture.and_then(|picture| self.own_device(picture.backend)).map(VulkanDevice::targets);
        let picture = targets.transpose()?.zip(picture.map(|picture| picture.view));
        self.commands.wait(self.commands.next().saturating_sub(PRESENTS_IN_FLIGHT as u64))?;
        // SAFETY: that wait has just been made, and the submission below waits for the image.
        let Some(target) = unsafe { self.swapchain.acquire(size) }? else { return Ok(false) };
        if self.overlay.place(meshes) {
            self.commands.wait_all()?;
        }
        let pipelines = self.passes.pipelines(target.format)?;
        let recording = self.commands.begin()?;
        let device = &self.context.device;
        let buffer = recording.buffer;
        let barriers = |[from, to]: [Usage; 2], window: Usage, keep: bool| {
            let window = barrier::image(target.image, vk::ImageAspectFlags::COLOR, Usage::Attachment, window, keep);
            Vec::from_iter(
                picture.map(|(targets, _)| targets.picture(is_shaded).barrier(from, to)).into_iter().chain([window]),
            )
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
            begin_rendering(device, buffer, target.size, &[attachment(target.view, Some(BACKGROUND))], None);
            if let Some((targets, _)) = picture {
                self.passes.copy(&recording, pipelines, targets.picture(is_shaded), targets.size);
            }
            self.passes.bind_overlay(&recording, pipelines, &self.overlay.buffer, target.size);
            self.overlay.draw(device, buffer, target.size, meshes);
            device.cmd_end_rendering(buffer);
            barrier::record(device, buffer, &[], &barriers([Usage::Sampled, Usage::Attachment], Usage::Present, true));
        });
        self.commands.submit_between(recording, Some([target.acquired, target.drawn]))?;
        let is_shown = self.swapchain.present(target)?;
        self.context.instance.messages.check().map(|()| is_shown)
    }

    /// Only the first of a series of calls, one between each two presentations, has to `read` the distances.
    fn recent_distances(
        &mut self,
        patch: Patch,
        read: &mut dyn FnMut() -> Result<Vec<f32>, Error>,
    ) -> Result<Vec<f32>, Error> {
        self.commands.poll()?;
        if let Some(distances) = self.probe.ask(patch, &self.commands) {
            return Ok(distances.to_vec());
        }
        let distances = read()?;
        self.probe.start_with(patch, distances.clone());
        Ok(distances)
    }

    fn close(self: Box<Self>) -> Result<(), Error> {
        self.context.clone().close(self)
    }
}
