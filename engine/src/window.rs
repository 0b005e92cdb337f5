//! Showing an engine's picture in a window, under an overlay of plain triangles.
//!
//! The images of the swapchain belong to the window system. Everything else is charged to the engine's GPU budget.

use std::sync::Arc;

use catwalk_format::Model;

pub use crate::overlay::{ATLAS_SIDE, OverlayMesh, OverlayVertex, Window};
use crate::trace::Tracer;
use crate::view::View;
use crate::vulkan::{Patch, Presenter};
use crate::{Camera, DeviceOptions, Engine, Error, Settings, Tuning};

/// A device that draws in one window. It can show an overlay before there is any model.
pub struct Screen {
    presenter: Presenter,
    options: DeviceOptions,
}

impl Screen {
    pub fn new(window: Arc<dyn Window>, options: &DeviceOptions) -> Result<Self, Error> {
        Ok(Self { presenter: Presenter::new(window, options)?, options: options.clone() })
    }

    /// An engine on this screen's device. The device has one budget, so keep one engine at a time.
    pub fn start(&self, model: Model, settings: Settings) -> Result<Engine, Error> {
        let tracer = Tracer::default();
        Engine::on(self.presenter.renderer(&tracer)?, tracer, model, settings, &self.options)
    }

    /// Replaces a rectangle of the atlas with rows of `width` texels. What falls outside the atlas is left out.
    pub fn write_atlas(&mut self, corner: [usize; 2], width: usize, coverage: &[u8]) {
        self.presenter.write_atlas(corner, width, coverage);
    }

    /// Shows the engine's last picture, as far as it has been polished, in a window of `size` pixels. Returns false
    /// if the window could not take it, being minimised or in the middle of a change: then try again later. It does
    /// not wait for the picture to be drawn.
    pub fn present(
        &mut self,
        size: [u32; 2],
        engine: Option<&mut Engine>,
        overlay: &[OverlayMesh],
    ) -> Result<bool, Error> {
        let picture = engine.as_deref().and_then(|engine| Some((&engine.renderer, engine.view.as_ref()?)));
        let shown = self.presenter.present(size, picture, overlay)?;
        self.presenter.check_validation().map(|()| shown)
    }

    /// [`Engine::polish`], for an engine that this screen started.
    pub fn polish(&mut self, engine: &mut Engine, camera: &Camera, shading: bool) -> Result<bool, Error> {
        self.presenter.check_owns(&engine.renderer)?;
        engine.polish(camera, shading)
    }

    /// What [`Screen::present`] shows under the overlay: [`Engine::read_colour`], for an engine that this screen started.
    pub fn read_colour(&mut self, engine: &mut Engine) -> Result<Vec<u8>, Error> {
        self.presenter.check_owns(&engine.renderer)?;
        engine.read_colour()
    }

    /// The distances along the view axis of what the last picture shows within `reach` pixels of `pixel`, nearest
    /// to that pixel first. They are as exact as the picture. It waits until the device has drawn that.
    pub fn distances_round(&mut self, engine: &mut Engine, pixel: [u32; 2], reach: u32) -> Result<Vec<f64>, Error> {
        self.distances(engine, pixel, reach, false)
    }

    /// The same as [`Screen::distances_round`], for asking in every frame. Under [`Tuning::Gpu`] only the first call
    /// waits, and the others answer from the picture of a frame or two ago. `reach` should be under 50 pixels.
    pub fn recent_distances_round(
        &mut self,
        engine: &mut Engine,
        pixel: [u32; 2],
        reach: u32,
    ) -> Result<Vec<f64>, Error> {
        self.distances(engine, pixel, reach, engine.tuning() == Tuning::Gpu)
    }

    fn distances(
        &mut self,
        engine: &mut Engine,
        pixel: [u32; 2],
        reach: u32,
        may_be_old: bool,
    ) -> Result<Vec<f64>, Error> {
        let Engine { view: Some(view), renderer, .. } = engine else { return Ok(Vec::new()) };
        self.presenter.check_owns(renderer)?;
        let pixel = [0, 1].map(|axis| pixel[axis].min(view.size[axis] - 1));
        let patch @ Patch { corner, size } = patch_round(view, pixel, reach);
        let mut read =
            || Ok(renderer.read_depths(corner, size)?.into_iter().map(|depth| view.distance_of_depth(depth)).collect());
        let distances: Vec<f32> = if may_be_old { self.presenter.recent_distances(patch, read) } else { read() }?;
        let mut drawn: Vec<_> = (0u32..).zip(distances).filter(|&(_, distance)| distance != 0.0).collect();
        drawn.sort_by_key(|(index, _)| {
            (corner[0] + index % size[0]).abs_diff(pixel[0]) + (corner[1] + index / size[0]).abs_diff(pixel[1])
        });
        Ok(drawn.into_iter().map(|(_, distance)| distance.into()).collect())
    }

    /// The same as dropping the screen, but with what validation has to say of the clean-up.
    pub fn close(self) -> Result<(), Error> {
        self.presenter.close()
    }
}

/// The pixels of the picture that are within `reach` of one of them.
fn patch_round(view: &View, pixel: [u32; 2], reach: u32) -> Patch {
    let corner = pixel.map(|at| at.saturating_sub(reach));
    let size = [0, 1].map(|axis| pixel[axis].saturating_add(reach).min(view.size[axis] - 1) + 1 - corner[axis]);
    Patch { corner, size }
}
