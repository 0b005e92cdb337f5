//! Lines, labels and legends over the model, in the window and in saved pictures alike.
//!
//! `painter` lays out lines and labels as egui's shapes. `canvas` fills those shapes into a finished picture, and
//! `annotation` chooses those that a saved picture has. `fonts` adds the system's fonts for other scripts.

mod annotation;
mod canvas;
mod fonts;
mod painter;

pub use annotation::Annotation;
pub use canvas::Canvas;
#[cfg(feature = "viewer")]
pub use fonts::Fallbacks;
#[cfg(feature = "viewer")]
pub use painter::{MEASURE, Marks};
