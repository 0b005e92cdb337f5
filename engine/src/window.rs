//! Showing an engine's picture in a window, under an overlay of plain triangles.
//!
//! The images that the window shows belong to the window system. Everything else is charged to the engine's GPU budget.

use std::sync::Arc;

use catwalk_format::Model;

use crate::backend::{Kind, Patch, Presenter};
use crate::cpu::CpuPresenter;
use crate::engine::choice::choose;
pub use crate::overlay::{ATLAS_SIDE, OverlayMesh, OverlayVertex, Window};
use crate::view::View;
use crate::vulkan::VulkanPresenter;
use crate::{Camera, DeviceOptions, Engine, Error, Settings};

/// A device that draws in one window. It can show an overlay before there is any model.
pub struct Screen {
    /// Missing only if neither back end could take the window.
    presenter: Option<Box<dyn Presenter>>,
    /// A copy, for the presenter that may have to take over.
    atlas: Vec<u8>,
    /// What the next engine has to tell about the choice of its back end.
    warning: Option<String>,
    is_on_processor: bool,
    options: DeviceOptions,
    window: Arc<dyn Window>,
}

impl Screen {
    pub fn new(window: Arc<dyn Window>, options: &DeviceOptions) -> Result<Self, Error> {
        let ((presenter, kind), warning) = choose::<(Box<dyn Presenter>, Kind)>(
            options,
            |wanted| Ok((Box::new(VulkanPresenter::new(window.clone(), wanted, options)?), Kind::Vulkan)),
            || Ok((Box::new(CpuPresenter::new(window.clone(), options)?), Kind::Cpu)),
        )?;
        Ok(Self {
            presenter: Some(presenter),
            atlas: vec![0; ATLAS_SIDE * ATLAS_SIDE],
            warning,
            is_on_processor: kind == Kind::Cpu,
            options: options.clone(),
            window,
        })
    }

    /// An engine on this screen's device. The device has one budget, so keep one engine at a time.
    pub fn start(&self, model: Model, settings: Settings) -> Result<Engine, Error> {
        let backend = self.presenter.as_ref().ok_or_else(no_presenter)?.backend()?;
        Engine::on(backend, model, settings, &self.options, Vec::from_iter(self.warning.clone()))
    }

    /// Moves the window to the processor's back end if `failure` is one of the GPU or its driver, and returns whether it
    /// has. `engine` then starts again there with its model and its settings, and has a warning to give.
    pub fn recover(&mut self, failure: &Error, engine: Option<&mut Engine>) -> Result<bool, Error> {
        let cause = match failure {
            _ if self.is_on_processor => return Ok(false),
            Error::DeviceLost => "the GPU was lost".into(),
            Error::OutOfMemory => "the GPU is out of memory".into(),
            Error::Vulkan(cause) | Error::Window(cause) => format!("the GPU's driver failed ({cause})"),
            _ => return Ok(false),
        };
        // A window takes pictures from only one source at a time.
        self.presenter = None;
        self.is_on_processor = true;
        self.warning = Some(format!("{cause}; drawing on the processor instead"));
        let presenter = self.presenter.insert(Box::new(CpuPresenter::new(self.window.clone(), &self.options)?));
        presenter.write_atlas(0, &self.atlas);
        if let Some(engine) = engine {
            *engine = self.start(engine.model().clone(), engine.settings().clone())?;
        }
        Ok(true)
    }

    /// Replaces a rectangle of the atlas with rows of `width` texels. What falls outside the atlas is left out.
    pub fn write_atlas(&mut self, corner: [usize; 2], width: usize, coverage: &[u8]) {
        let [left, top] = corner.map(|at| at.min(ATLAS_SIDE));
        let mut end = top;
        for (row, new) in self.atlas.chunks_mut(ATLAS_SIDE).skip(top).zip(coverage.chunks(width.max(1))) {
            let kept = new.len().min(ATLAS_SIDE - left);
            row[left..][..kept].copy_from_slice(&new[..kept]);
            end += 1;
        }
        if let Some(presenter) = &mut self.presenter {
            presenter.write_atlas(top, &self.atlas[top * ATLAS_SIDE..end * ATLAS_SIDE]);
        }
    }

    /// The presenter, unless `engine` was started elsewhere.
    fn presenter_for(&mut self, engine: Option<&Engine>) -> Result<&mut dyn Presenter, Error> {
        let presenter = self.presenter.as_deref_mut().ok_or_else(no_presenter)?;
        if engine.is_some_and(|engine| !presenter.owns(&*engine.renderer.backend)) {
            return Err(Error::Setting("the engine was not started by this screen".into()));
        }
        Ok(presenter)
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
        let engine = engine.as_deref();
        let picture = engine.and_then(|engine| Some(engine.renderer.picture(engine.view.as_ref()?)));
        self.presenter_for(engine.filter(|_| picture.is_some()))?.present(size, picture, overlay)
    }

    /// [`Engine::polish`], for an engine that this screen started.
    pub fn polish(&mut self, engine: &mut Engine, camera: &Camera, shading: bool) -> Result<bool, Error> {
        self.presenter_for(Some(engine))?;
        engine.polish(camera, shading)
    }

    /// What [`Screen::present`] shows under the overlay: [`Engine::read_colour`], for an engine that this screen started.
    pub fn read_colour(&mut self, engine: &mut Engine) -> Result<Vec<u8>, Error> {
        self.presenter_for(Some(engine))?;
        engine.read_colour()
    }

    /// The distances along the view axis of what the last picture shows within `reach` pixels of `pixel`, nearest
    /// to that pixel first. They are as exact as the picture. It waits until the device has drawn that.
    pub fn distances_round(&mut self, engine: &mut Engine, pixel: [u32; 2], reach: u32) -> Result<Vec<f64>, Error> {
        self.distances(engine, pixel, reach, false)
    }

    /// The same as [`Screen::distances_round`], for asking in every frame. With two frames in flight only the first
    /// call waits, and the others answer from the picture of a frame or two ago. `reach` should be under 50 pixels.
    pub fn recent_distances_round(
        &mut self,
        engine: &mut Engine,
        pixel: [u32; 2],
        reach: u32,
    ) -> Result<Vec<f64>, Error> {
        self.distances(engine, pixel, reach, engine.renderer.capabilities().has_conditional_draws)
    }

    fn distances(
        &mut self,
        engine: &mut Engine,
        pixel: [u32; 2],
        reach: u32,
        may_be_old: bool,
    ) -> Result<Vec<f64>, Error> {
        let presenter = self.presenter_for(Some(&*engine).filter(|engine| engine.view.is_some()))?;
        let Engine { view: Some(view), renderer, .. } = engine else { return Ok(Vec::new()) };
        let pixel = [0, 1].map(|axis| pixel[axis].min(view.size[axis] - 1));
        let patch @ Patch { corner, size } = patch_round(view, pixel, reach);
        let mut read = || renderer.read_distances(view, patch);
        let distances = if may_be_old { presenter.recent_distances(patch, &mut read) } else { read() }?;
        let mut drawn: Vec<_> = (0u32..).zip(distances).filter(|&(_, distance)| distance != 0.0).collect();
        drawn.sort_by_key(|(index, _)| {
            (corner[0] + index % size[0]).abs_diff(pixel[0]) + (corner[1] + index / size[0]).abs_diff(pixel[1])
        });
        Ok(drawn.into_iter().map(|(_, distance)| distance.into()).collect())
    }

    /// The same as dropping the screen, but with what validation has to say of the clean-up.
    pub fn close(self) -> Result<(), Error> {
        self.presenter.map_or(Ok(()), |presenter| presenter.close())
    }
}

fn no_presenter() -> Error {
    Error::Window("no back end could take it".into())
}

/// The pixels of the picture that are within `reach` of one of them.
fn patch_round(view: &View, pixel: [u32; 2], reach: u32) -> Patch {
    let corner = pixel.map(|at| at.saturating_sub(reach));
    let size = [0, 1].map(|axis| pixel[axis].saturating_add(reach).min(view.size[axis] - 1) + 1 - corner[axis]);
    Patch { corner, size }
}
