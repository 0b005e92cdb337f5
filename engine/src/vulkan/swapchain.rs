//! A window's surface and its swapchain, made anew whenever the window system asks for it.

use std::sync::Arc;

use ash::{khr, vk};

use super::init::Context;
use super::resource::{Owned, view};
use crate::Error;
use crate::overlay::Window;

/// Pictures are already sRGB, so these are the formats that do not convert.
const FORMATS: [vk::Format; 4] = [
    vk::Format::B8G8R8A8_UNORM,
    vk::Format::R8G8B8A8_UNORM,
    vk::Format::A2R10G10B10_UNORM_PACK32,
    vk::Format::A2B10G10R10_UNORM_PACK32,
];
/// A window that is out of sight may never be given an image.
const ACQUIRE_TIMEOUT_NS: u64 = 250_000_000;

/// An image that is ready to be drawn into.
#[derive(Clone, Copy)]
pub(super) struct SwapchainImage {
    pub image: vk::Image,
    pub view: vk::ImageView,
    pub format: vk::Format,
    pub size: [u32; 2],
    index: u32,
}

pub(super) struct Swapchain {
    surfaces: khr::surface::Instance,
    chains: khr::swapchain::Device,
    surface: vk::SurfaceKHR,
    chain: vk::SwapchainKHR,
    images: Vec<(SwapchainImage, Owned<vk::ImageView>)>,
    /// The window's size when the chain was made; `None` once the chain no longer suits the window.
    made_for: Option<[u32; 2]>,
    acquired: Owned<vk::Fence>,
    context: Arc<Context>,
    /// Keeps the window open for as long as it has a surface.
    window: Arc<dyn Window>,
}

pub(super) fn no_handle(cause: raw_window_handle::HandleError) -> Error {
    Error::Window(cause.to_string())
}

impl Swapchain {
    pub fn new(context: &Arc<Context>, window: Arc<dyn Window>) -> Result<Self, Error> {
        let (instance, device) = (&context.instance, &context.device);
        Ok(Self {
            surfaces: khr::surface::Instance::new(&instance.entry, &instance.handle),
            chains: khr::swapchain::Device::new(&instance.handle, device),
            surface: vk::SurfaceKHR::null(),
            chain: vk::SwapchainKHR::null(),
            images: Vec::new(),
            made_for: None,
            // SAFETY: the fence is new.
            acquired: unsafe {
                Owned::new(context, device.create_fence(&Default::default(), None)?, ash::Device::destroy_fence)
            },
            context: context.clone(),
            window,
        })
    }

    /// The next image, or `None` if the window has none to give at present. A lost surface is replaced once.
    pub fn acquire(&mut self, window_size: [u32; 2]) -> Result<Option<SwapchainImage>, Error> {
        match self.try_acquire(window_size) {
            Err(Error::Window(_)) => {
                self.release_surface();
                self.try_acquire(window_size)
            }
            other => other,
        }
    }

    fn try_acquire(&mut self, window_size: [u32; 2]) -> Result<Option<SwapchainImage>, Error> {
        if self.surface == vk::SurfaceKHR::null() {
            self.make_surface()?;
        }
        if self.made_for != Some(window_size) && !self.make_chain(window_size)? {
            return Ok(None);
        }
        let (device, fences) = (&self.context.device, [*self.acquired]);
        // SAFETY: the chain is current, and the fence is unsignalled: it is reset after every use.
        unsafe {
            match self.chains.acquire_next_image(self.chain, ACQUIRE_TIMEOUT_NS, vk::Semaphore::null(), fences[0]) {
                Ok((index, suboptimal)) => {
                    device.wait_for_fences(&fences, true, u64::MAX)?;
                    device.reset_fences(&fences)?;
                    self.made_for.take_if(|_| suboptimal);
                    Ok(Some(self.images[index as usize].0))
                }
                Err(vk::Result::TIMEOUT | vk::Result::NOT_READY) => Ok(None),
                Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => {
                    self.made_for = None;
                    Ok(None)
                }
                Err(cause) => Err(cause.into()),
            }
        }
    }

    /// Hands back an image whose drawing has finished. Returns whether it will be seen.
    pub fn present(&mut self, target: SwapchainImage) -> Result<bool, Error> {
        let (chains, indices) = ([self.chain], [target.index]);
        let info = vk::PresentInfoKHR::default().swapchains(&chains).image_indices(&indices);
        // SAFETY: the image was acquired from this chain and is in the layout for presenting; the queue is locked.
        let outcome = unsafe { self.chains.queue_present(*self.context.queue.lock(), &info) };
        self.made_for.take_if(|_| outcome != Ok(false));
        match outcome {
            Ok(_) => Ok(true),
            Err(vk::Result::ERROR_OUT_OF_DATE_KHR | vk::Result::ERROR_SURFACE_LOST_KHR) => Ok(false),
            Err(cause) => Err(cause.into()),
        }
    }

    fn make_surface(&mut self) -> Result<(), Error> {
        let (instance, adapter) = (&self.context.instance, &self.context.adapter);
        let display = self.window.display_handle().map_err(no_handle)?.as_raw();
        let window = self.window.window_handle().map_err(no_handle)?.as_raw();
        // SAFETY: the instance has this display's extensions, and `self.window` keeps both handles valid.
        let supported = unsafe {
            self.surface = ash_window::create_surface(&instance.entry, &instance.handle, display, window, None)?;
            self.surfaces.get_physical_device_surface_support(adapter.handle, adapter.queue_family, self.surface)?
        };
        if !supported {
            let cause = format!("{} cannot reach this display; choose another device", adapter.name);
            self.release_surface();
            return Err(Error::Window(cause));
        }
        Ok(())
    }

    /// Returns false for a window without area, as a minimised one is on some systems.
    fn make_chain(&mut self, window_size: [u32; 2]) -> Result<bool, Error> {
        self.release_chain();
        let adapter = self.context.adapter.handle;
        // SAFETY: the surface is of this instance, and the device supports it.
        let (limits, offered) = unsafe {
            (
                self.surfaces.get_physical_device_surface_capabilities(adapter, self.surface)?,
                self.surfaces.get_physical_device_surface_formats(adapter, self.surface)?,
            )
        };
        let (least, most) = (limits.min_image_extent, limits.max_image_extent);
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
        let info = vk::SwapchainCreateInfoKHR::default()
            .surface(self.surface)
            .min_image_count(limits.min_image_count)
            .image_format(format)
            .image_color_space(color_space)
            .image_extent(vk::Extent2D { width: size[0], height: size[1] })
            .image_array_layers(1)
            .image_usage(vk::ImageUsageFlags::COLOR_ATTACHMENT)
            .pre_transform(limits.current_transform)
            .composite_alpha(alpha)
            .present_mode(vk::PresentModeKHR::FIFO)
            .clipped(true);
        // SAFETY: the surface has no other chain, every choice is one that it offers, and the views go before the chain.
        unsafe {
            self.chain = match self.chains.create_swapchain(&info, None) {
                Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => return Ok(false),
                made => made?,
            };
            for (index, image) in (0..).zip(self.chains.get_swapchain_images(self.chain)?) {
                let view = view(&self.context, image, format, vk::ImageAspectFlags::COLOR)?;
                self.images.push((SwapchainImage { image, view: *view, format, size, index }, view));
            }
        }
        self.made_for = Some(window_size);
        Ok(true)
    }

    fn release_chain(&mut self) {
        self.context.wait_idle();
        self.images.clear();
        self.made_for = None;
        // SAFETY: the queue is idle, and a null chain is allowed.
        unsafe { self.chains.destroy_swapchain(std::mem::take(&mut self.chain), None) };
    }

    fn release_surface(&mut self) {
        self.release_chain();
        // SAFETY: its chain is gone, and a null surface is allowed.
        unsafe { self.surfaces.destroy_surface(std::mem::take(&mut self.surface), None) };
    }
}

impl Drop for Swapchain {
    fn drop(&mut self) {
        self.release_surface();
    }
}
