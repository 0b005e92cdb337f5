//! Takes the rasteriser's picture to a window, under the overlay, through the window system's own images.

use std::any::Any;
use std::num::NonZeroU32;
use std::sync::Arc;

use catwalk_shaders::BACKGROUND;
use parking_lot::Mutex;
use softbuffer::{Context, SoftBufferError, Surface};

use super::colour::packed;
use super::overlay::{self, Rows};
use super::rasteriser::Rasteriser;
use super::targets::Targets;
use crate::backend::{Backend, Picture, Presenter};
use crate::overlay::{ATLAS_SIDE, OverlayMesh, Window};
use crate::{DeviceOptions, Error};

/// A thread takes this many rows of the window at a time.
const STRIP_ROWS: usize = 64;

pub(crate) struct CpuPresenter {
    /// The lock only lets a screen be shared between threads.
    surface: Mutex<Surface<Arc<dyn Window>, Arc<dyn Window>>>,
    atlas: Vec<u8>,
    options: DeviceOptions,
}

fn window_error(cause: SoftBufferError) -> Error {
    Error::Window(cause.to_string())
}

/// From red in the lowest byte to blue there, and without alpha.
fn for_window(colour: i32) -> u32 {
    (colour as u32).swap_bytes() >> 8
}

impl CpuPresenter {
    pub fn new(window: Arc<dyn Window>, options: &DeviceOptions) -> Result<Self, Error> {
        let context = Context::new(window.clone()).map_err(window_error)?;
        let surface = Mutex::new(Surface::new(&context, window).map_err(window_error)?);
        Ok(Self { surface, atlas: vec![0; ATLAS_SIDE * ATLAS_SIDE], options: options.clone() })
    }
}

fn own_rasteriser(backend: &dyn Backend) -> Option<&Rasteriser> {
    (backend as &dyn Any).downcast_ref::<Rasteriser>().filter(|_| backend.capabilities().has_window)
}

/// A picture that is smaller than the window has its last column and row repeated.
fn copy_picture(targets: &Targets, is_shaded: bool, rows: &mut Rows) {
    let [width, height] = targets.grid.size.map(|side| side as usize);
    for (y, row) in (rows.top..).zip(rows.pixels.chunks_mut(rows.width)) {
        targets.copy_row(y.min(height - 1), is_shaded, row, |pixel, colour| *pixel = for_window(colour));
        if let Some([last, beyond @ ..]) = row.get_mut(width - 1..) {
            beyond.fill(*last);
        }
    }
}

impl Presenter for CpuPresenter {
    fn backend(&self) -> Result<Box<dyn Backend>, Error> {
        Ok(Box::new(Rasteriser::new(&self.options, true)?))
    }

    fn owns(&self, backend: &dyn Backend) -> bool {
        own_rasteriser(backend).is_some()
    }

    fn write_atlas(&mut self, first_row: usize, coverage: &[u8]) {
        self.atlas[first_row * ATLAS_SIDE..][..coverage.len()].copy_from_slice(coverage);
    }

    fn present(&mut self, size: [u32; 2], picture: Option<Picture>, meshes: &[OverlayMesh]) -> Result<bool, Error> {
        let [Some(width), Some(height)] = size.map(NonZeroU32::new) else { return Ok(false) };
        let rasteriser = picture.and_then(|picture| own_rasteriser(picture.backend));
        let targets = rasteriser.map(Rasteriser::targets).transpose()?;
        let is_shaded = picture.is_some_and(|picture| picture.is_shaded);
        let surface = self.surface.get_mut();
        surface.resize(width, height).map_err(window_error)?;
        let mut buffer = surface.buffer_mut().map_err(window_error)?;

        let width = size[0] as usize;
        let strips = (0..).step_by(STRIP_ROWS).zip(buffer.chunks_mut(STRIP_ROWS * width));
        let draw_strip = |(top, pixels)| {
            let rows = &mut Rows { pixels, width, top };
            match targets {
                Some(targets) => copy_picture(targets, is_shaded, rows),
                None => rows.pixels.fill(for_window(packed(BACKGROUND))),
            }
            for mesh in meshes {
                overlay::draw(mesh, &self.atlas, rows);
            }
        };
        match rasteriser {
            Some(rasteriser) => rasteriser.threads.for_each(strips, draw_strip),
            None => strips.for_each(draw_strip),
        }
        buffer.present().map_err(window_error).map(|()| true)
    }

    fn close(self: Box<Self>) -> Result<(), Error> {
        Ok(())
    }
}
