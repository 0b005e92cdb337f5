//! A window's surface. It is made before the device, so that only devices that can present to it are considered.

use std::sync::Arc;

use ash::{khr, vk};
use raw_window_handle::{RawDisplayHandle, RawWindowHandle};

use super::instance::{Instance, Wanted};
use crate::Error;
use crate::overlay::Window;

pub(super) struct Surface {
    pub handle: vk::SurfaceKHR,
    pub functions: khr::surface::Instance,
    instance: Arc<Instance>,
    /// Keeps the window open for as long as it has a surface.
    window: Arc<dyn Window>,
}

fn no_handle(cause: raw_window_handle::HandleError) -> Error {
    Error::Window(cause.to_string())
}

/// # Safety
/// The handles must be valid, and the instance must have the display's extensions.
unsafe fn create(
    instance: &Instance,
    display: RawDisplayHandle,
    window: RawWindowHandle,
) -> Result<vk::SurfaceKHR, Error> {
    // The layer that ash-window makes keeps its first scale. This one follows the window to another display.
    #[cfg(target_os = "macos")]
    if let RawWindowHandle::AppKit(window) = window {
        let surfaces = ash::ext::metal_surface::Instance::new(&instance.entry, &instance.handle);
        // SAFETY: by this function's contract. The surface retains the layer.
        return unsafe {
            let layer = raw_window_metal::Layer::from_ns_view(window.ns_view);
            let info = vk::MetalSurfaceCreateInfoEXT::default().layer(layer.as_ptr().as_ptr());
            Ok(surfaces.create_metal_surface(&info, None)?)
        };
    }
    // SAFETY: by this function's contract.
    Ok(unsafe { ash_window::create_surface(&instance.entry, &instance.handle, display, window, None) }?)
}

impl Surface {
    /// Makes an instance that suits the window's system, and a surface on it.
    pub fn new(window: Arc<dyn Window>, wanted: Wanted, validate: bool) -> Result<(Arc<Instance>, Self), Error> {
        let display = window.display_handle().map_err(no_handle)?.as_raw();
        let instance = Instance::new(wanted, validate, ash_window::enumerate_required_extensions(display)?)?;
        let functions = khr::surface::Instance::new(&instance.entry, &instance.handle);
        let mut surface = Self { handle: vk::SurfaceKHR::null(), functions, instance: instance.clone(), window };
        // SAFETY: there is no swapchain yet.
        unsafe { surface.renew() }?;
        Ok((instance, surface))
    }

    /// Replaces the surface, as is needed once it has been lost.
    ///
    /// # Safety
    /// It must have no swapchain.
    pub unsafe fn renew(&mut self) -> Result<(), Error> {
        let display = self.window.display_handle().map_err(no_handle)?.as_raw();
        let window = self.window.window_handle().map_err(no_handle)?.as_raw();
        // SAFETY: the old surface is unused or null, the instance has this display's extensions, and `self.window`
        // keeps both handles valid.
        unsafe {
            self.functions.destroy_surface(std::mem::take(&mut self.handle), None);
            self.handle = create(&self.instance, display, window)?;
        }
        Ok(())
    }

    /// Whether a queue family of a device of the same instance can present to it.
    pub fn suits(&self, device: vk::PhysicalDevice, family: u32) -> bool {
        // SAFETY: the surface and the device are of one instance.
        unsafe { self.functions.get_physical_device_surface_support(device, family, self.handle) == Ok(true) }
    }
}

impl Drop for Surface {
    fn drop(&mut self) {
        // SAFETY: the swapchain that owns it has destroyed its chain, and a null surface is allowed.
        unsafe { self.functions.destroy_surface(self.handle, None) };
    }
}
