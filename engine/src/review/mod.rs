//! What a design review shows and keeps: sections, hidden and selected parts, colours and measurements, the viewpoints
//! that save them, and the BCF files that hand them on.
//!
//! A [`Presentation`] names parts by their numbers, and so belongs to one build of a model. A [`Viewpoint`] names them by
//! their paths, and so outlives it.

pub mod bcf;
mod cutaway;
mod names;
mod presentation;
mod viewpoint;

pub use cutaway::Cutaway;
pub use presentation::Presentation;
pub use viewpoint::Viewpoint;
