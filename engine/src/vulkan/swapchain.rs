//! A window's swapchain, made anew whenever the window system asks for it.

use std::sync::Arc;

use ash::{khr, vk};

use super::context::Context;
use super::resource::{Owned, semaphore, view};
use super::surface::Surface;
use crate::Error;

/// At most this many presentations are in flight.
pub(super) const PRESENTS_IN_FLIGHT: usize = 2;
/// Pictures are already sRGB, so these are the formats that do not convert.
const FORMATS: [vk::Format; 4] = [
    vk::Format::B8G8R8A8_UNORM,
    vk::Format::R8G8B8A8_UNORM,
    vk::Format::A2R10G10B10_UNORM_PACK32,
    vk::Format::A2B10G10R10_UNORM_PACK32,
];
/// A window that is out of sight may never be given an image.
const ACQUIRE_TIMEOUT_NS: u64 = 250_000_000;

/// An image that can be drawn into once `acquired` is signalled, and is shown once `drawn` is.
#[derive(Clone, Copy)]
pub(super) struct SwapchainImage {
    pub image: vk::Image,
    pub view: vk::ImageView,
    pub format: vk::Format,
    pub size: [u32; 2],
    pub acquired: vk::Semaphore,
    pub drawn: vk::Semaphore,
    index: u32,
}

pub(super) struct Swapchain {
    chains: khr::swapchain::Device,
    chain: vk::SwapchainKHR,
    /// Each image has its own semaphore for presenting, which is known to be free once the image is acquired again.
    images: Vec<(SwapchainImage, Owned<vk::ImageView>, Owned<vk::Semaphore>)>,
    /// The semaphores for acquiring, which take turns.
    acquired: Vec<Owned<vk::Semaphore>>,
    /// The window's size when the chain was made; `None` once the chain no longer suits the window.
    made_for: Option<[u32; 2]>,
    /// The last size for which a chain was called suboptimal. Making it anew may not cure that, so it is tried once.
    suboptimal_for: Option<[u32; 2]>,
    surface: Surface,
    context: Arc<Context>,
}

impl Swapchain {
    pub fn new(context: &Arc<Context>, surface: Surface) -> Result<Self, Error> {
        let acquired = (0..PRESENTS_IN_FLIGHT).map(|_| semaphore(context, vk::SemaphoreType::BINARY));
        Ok(Self {
            chains: khr::swapchain::Device::new(&context.instance.handle, &context.device),
            chain: vk::SwapchainKHR::null(),
            images: Vec::new(),
            acquired: acquired.collect::<Result<_, _>>()?,
            made_for: None,
            suboptimal_for: None,
            surface,
            context: context.clone(),
        })
    }

    /// The next image, or `None` if the window has none to give at present. A lost surface is replaced once.
    ///
    /// # Safety
    /// Each image must be waited for by a submission, and all but the last [`PRESENTS_IN_FLIGHT`] − 1 of those must
    /// have finished.
    pub unsafe fn acquire(&mut self, window_size: [u32; 2]) -> Result<Option<SwapchainImage>, Error> {
        match self.try_acquire(window_size) {
            Err(Error::Window(_)) => {
                self.replace_chain(vk::SwapchainKHR::null());
                // SAFETY: the chain has just been destroyed.
                unsafe { self.surface.renew() }?;
                let adapter = &self.context.adapter;
                if !self.surface.suits(adapter.handle, adapter.queue_family) {
                    return Err(Error::Window(format!("{} can no longer reach this display", adapter.name)));
                }
                self.try_acquire(window_size)
            }
            other => other,
        }
    }

    fn try_acquire(&mut self, window_size: [u32; 2]) -> Result<Option<SwapchainImage>, Error> {
        if self.surface.handle == vk::SurfaceKHR::null() {
            return Err(vk::Result::ERROR_SURFACE_LOST_KHR.into());
        }
        if self.made_for != Some(window_size) && !self.make_chain(window_size)? {
            return Ok(None);
        }
        let acquired = *self.acquired[0];
        // SAFETY: the chain is current, and by the contract of `acquire` the semaphore's last wait has finished.
        match unsafe { self.chains.acquire_next_image(self.chain, ACQUIRE_TIMEOUT_NS, acquired, vk::Fence::null()) } {
            Ok((index, suboptimal)) => {
                self.acquired.rotate_left(1);
                self.note_suboptimal(suboptimal);
                Ok(Some(SwapchainImage { acquired, ..self.images[index as usize].0 }))
            }
            Err(vk::Result::TIMEOUT | vk::Result::NOT_READY) => Ok(None),
            Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => {
                self.made_for = None;
                Ok(None)
            }
            Err(cause) => Err(cause.into()),
        }
    }

    fn note_suboptimal(&mut self, is_suboptimal: bool) {
        if is_suboptimal && self.made_for.is_some() && self.made_for != self.suboptimal_for {
            self.suboptimal_for = self.made_for.take();
        }
    }

    /// Hands back an image whose drawing has been submitted. Returns whether it will be seen.
    pub fn present(&mut self, target: SwapchainImage) -> Result<bool, Error> {
        let chains = [self.chain];
        let indices = [target.index];
        let waits = [target.drawn];
        let info = vk::PresentInfoKHR::default().swapchains(&chains).image_indices(&indices).wait_semaphores(&waits);
        // SAFETY: the image was acquired from this chain, a submission signals the semaphore, and the queue is locked.
        let outcome = unsafe { self.chains.queue_present(*self.context.queue.lock(), &info) };
        self.note_suboptimal(outcome == Ok(true));
        self.made_for.take_if(|_| outcome.is_err());
        match outcome {
            Ok(_) => Ok(true),
            Err(vk::Result::ERROR_OUT_OF_DATE_KHR | vk::Result::ERROR_SURFACE_LOST_KHR) => Ok(false),
            Err(cause) => Err(cause.into()),
        }
    }

    /// Returns false for a window without area, as a minimised one is on some systems.
    fn make_chain(&mut self, window_size: [u32; 2]) -> Result<bool, Error> {
        let adapter = self.context.adapter.handle;
        let surface = &self.surface;
        // SAFETY: the surface is of this instance, and the device supports it.
        let (limits, offered) = unsafe {
            (
                surface.functions.get_physical_device_surface_capabilities(adapter, surface.handle)?,
                surface.functions.get_physical_device_surface_formats(adapter, surface.handle)?,
            )
        };
        let least = limits.min_image_extent;
        let most = limits.max_image_extent;
        let size = [window_size[0].max(least.width).min(most.width), window_size[1].max(least.height).min(most.height)];
        if size.contains(&0) || window_size.contains(&0) {
            return Ok(false);
        }
        let color_space = vk::ColorSpaceKHR::SRGB_NONLINEAR;
        let format =
            FORMATS.into_iter().find(|&format| offered.contains(&vk::SurfaceFormatKHR { format, color_space }));
        let format =
            format.ok_or_else(|| Error::Window("the display offers no plain 8-bit or 10-bit format".into()))?;
        // The lowest bit, which is "opaque" wherever that is offered.
        let alpha =
            vk::CompositeAlphaFlagsKHR::from_raw(1 << limits.supported_composite_alpha.as_raw().trailing_zeros());
        // With only the fewest images, each frame could wait for the window system to give one back.
        let max_images = if limits.max_image_count == 0 { u32::MAX } else { limits.max_image_count };
        let info = vk::SwapchainCreateInfoKHR::default()
            .surface(surface.handle)
            .old_swapchain(self.chain)
            .min_image_count((limits.min_image_count + 1).min(max_images))
            .image_format(format)
            .image_color_space(color_space)
            .image_extent(vk::Extent2D { width: size[0], height: size[1] })
            .image_array_layers(1)
            .image_usage(vk::ImageUsageFlags::COLOR_ATTACHMENT)
            .pre_transform(limits.current_transform)
            .composite_alpha(alpha)
            .present_mode(vk::PresentModeKHR::FIFO)
            .clipped(true);
        // SAFETY: the surface's only chain is the old one, and every choice is one that the surface offers.
        let made = unsafe { self.chains.create_swapchain(&info, None) };
        // The old chain is retired even if that failed.
        self.replace_chain(made.unwrap_or_default());
        if made == Err(vk::Result::ERROR_OUT_OF_DATE_KHR) {
            return Ok(false);
        }
        // SAFETY: the chain is new, and the views go before it.
        unsafe {
            for (index, image) in (0..).zip(self.chains.get_swapchain_images(made?)?) {
                let view = view(&self.context, image, format, vk::ImageAspectFlags::COLOR)?;
                let acquired = vk::Semaphore::null();
                let drawn = semaphore(&self.context, vk::SemaphoreType::BINARY)?;
                let target = SwapchainImage { image, view: *view, format, size, acquired, drawn: *drawn, index };
                self.images.push((target, view, drawn));
            }
        }
        self.made_for = Some(window_size);
        Ok(true)
    }

    fn replace_chain(&mut self, new: vk::SwapchainKHR) {
        self.context.wait_idle();
        self.images.clear();
        self.made_for = None;
        // SAFETY: the queue is idle, and a null chain is allowed.
        unsafe { self.chains.destroy_swapchain(std::mem::replace(&mut self.chain, new), None) };
    }
}

impl Drop for Swapchain {
    fn drop(&mut self) {
        self.replace_chain(vk::SwapchainKHR::null());
    }
}
