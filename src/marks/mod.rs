//! Lines, labels and legends over the model, in the window and in saved pictures alike.
//!
//! `painter` lays out lines and labels as egui's shapes. `annotation` fills those shapes into a finished picture.

mod annotation;
mod painter;

pub use annotation::Annotation;
#[cfg(feature = "viewer")]
pub use painter::{MEASURE, Marks};
