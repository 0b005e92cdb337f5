//! The render targets of the picture.

use std::sync::Arc;

use super::init::Context;
use super::pipeline::{COLOUR_FORMAT, DEPTH_FORMAT};
use super::resource::Image;
use crate::Error;

/// GPUs clip only what is far outside the picture. Lavapipe clips at the viewport, and one vertex outside sends all its
/// neighbours down a slow path, so it gets a viewport this many times as wide and high.
const SOFTWARE_GUARD_BAND: u32 = 3;

pub(super) struct Targets {
    pub colour: Image,
    pub depth: Image,
    pub size: [u32; 2],
    /// The viewport is this many times the picture each way.
    pub guard_band: f32,
    /// For a window: the mean of several shaded pictures, and how many of the present one are in it.
    pub polished: Option<Image>,
    pub polished_samples: u32,
}

impl Targets {
    pub fn new(context: &Arc<Context>, size: [u32; 2]) -> Result<Self, Error> {
        let has_room = size.iter().all(|&side| side <= context.adapter.largest_viewport / SOFTWARE_GUARD_BAND);
        Ok(Self {
            colour: Image::target(context, size, COLOUR_FORMAT)?,
            depth: Image::target(context, size, DEPTH_FORMAT)?,
            size,
            guard_band: if context.adapter.is_software() && has_room { SOFTWARE_GUARD_BAND as f32 } else { 1.0 },
            polished: context.presents.then(|| Image::target(context, size, COLOUR_FORMAT)).transpose()?,
            polished_samples: 0,
        })
    }

    /// The polished picture if there is one, otherwise the plain one.
    pub fn best(&self) -> &Image {
        self.polished.as_ref().filter(|_| self.polished_samples > 0).unwrap_or(&self.colour)
    }
}
