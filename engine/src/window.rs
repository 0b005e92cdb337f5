//! Showing an engine's picture in a window, under an overlay of plain triangles.
//!
//! The images of the swapchain belong to the window system. Everything else is charged to the engine's GPU budget.

use std::sync::Arc;

use catwalk_format::Model;
use catwalk_shaders::Finish;

use crate::engine::nothing_drawn;
pub use crate::overlay::{ATLAS_SIDE, OverlayMesh, OverlayVertex, Window};
use crate::trace::Tracer;
use crate::vulkan::Presenter;
use crate::{Camera, DeviceOptions, Engine, Error, Settings};

/// In sixteenths of a pixel from its centre. No two share a row or a column; the first is the frame itself.
const SAMPLES: [[i8; 2]; 8] = [[0, 0], [-6, 4], [4, 6], [6, -4], [-4, -6], [-2, 7], [2, -7], [7, 2]];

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
    /// if the window could not take it, being minimised or in the middle of a change: then try again later.
    pub fn present(
        &mut self,
        size: [u32; 2],
        engine: Option<&mut Engine>,
        overlay: &[OverlayMesh],
    ) -> Result<bool, Error> {
        let renderer = engine.filter(|engine| engine.last.is_some()).map(|engine| &mut engine.renderer);
        let shown = self.presenter.present(size, renderer, overlay)?;
        self.presenter.check_validation().map(|()| shown)
    }

    /// Improves the last picture, which `camera` saw, by one more sample a pixel, with edge and ambient `shading` if
    /// asked. A call costs about as much as a frame. Returns whether the picture is finished.
    pub fn polish(&mut self, engine: &mut Engine, camera: &Camera, shading: bool) -> Result<bool, Error> {
        let done = self.presenter.polished_samples(&mut engine.renderer)? as usize;
        let Some(sample) = SAMPLES.get(done) else { return Ok(true) };
        if done > 0 {
            let (up, size) = (engine.model().header().up, engine.settings().size);
            let pixel = [0, 1].map(|axis| f64::from(size[axis]) / 2.0 + f64::from(sample[axis]) / 16.0);
            let (eye, direction) = camera.ray(up, size, pixel);
            engine.redraw_from(&Camera {
                eye,
                target: eye + direction * camera.eye.distance(camera.target),
                ..*camera
            })?;
        }
        let (view, _) = engine.last.as_ref().ok_or_else(nothing_drawn)?;
        let depth_per_step = view.clip_from_eye().row(2).truncate().length();
        let finish = Finish {
            size: view.size.map(|side| side as f32),
            pixels_per_depth: (view.focal_pixels
                / view.orthographic_distance.map_or(1.0, |steps| steps * depth_per_step))
                as f32,
            perspective: view.orthographic_distance.is_none().into(),
            shading: shading.into(),
            samples_before: done as f32,
        };
        self.presenter.polish(&mut engine.renderer, finish)?;
        self.presenter.check_validation().map(|()| done + 1 == SAMPLES.len())
    }

    /// What [`Screen::present`] shows under the overlay, in the form of [`Engine::read_colour`].
    pub fn read_colour(&mut self, engine: &mut Engine) -> Result<Vec<u8>, Error> {
        engine.last.as_ref().ok_or_else(nothing_drawn)?;
        self.presenter.read_colour(&mut engine.renderer)
    }

    /// The distances along the view axis of what the last picture shows within `reach` pixels of `pixel`, nearest
    /// to that pixel first. It is quick enough for every frame, and as exact as the picture.
    pub fn distances_round(&mut self, engine: &mut Engine, pixel: [u32; 2], reach: u32) -> Result<Vec<f64>, Error> {
        let Some((view, _)) = &engine.last else { return Ok(Vec::new()) };
        let pixel = [0, 1].map(|axis| pixel[axis].min(view.size[axis] - 1));
        let corner = pixel.map(|at| at.saturating_sub(reach));
        let size = [0, 1].map(|axis| pixel[axis].saturating_add(reach).min(view.size[axis] - 1) + 1 - corner[axis]);
        let depths = self.presenter.read_depths(&mut engine.renderer, corner, size)?;
        let mut drawn: Vec<_> = (0u32..).zip(depths).filter(|&(_, depth)| depth > 0.0).collect();
        drawn.sort_by_key(|(index, _)| {
            (corner[0] + index % size[0]).abs_diff(pixel[0]) + (corner[1] + index / size[0]).abs_diff(pixel[1])
        });
        Ok(drawn.into_iter().map(|(_, depth)| view.distance_of_depth(depth).into()).collect())
    }

    /// The same as dropping the screen, but with what validation has to say of the clean-up.
    pub fn close(self) -> Result<(), Error> {
        self.presenter.close()
    }
}
