//! Findings: the viewpoints that save what a review shows, and the BCF files that hand them on.
//!
//! A [`Presentation`](crate::Presentation) names parts by their numbers, and so belongs to one build of a model. A
//! [`Viewpoint`] names them by their paths, and so outlives it.

pub mod bcf;
#[doc(hidden)]
pub mod file;
mod identity;
mod matching;
mod names;
mod viewpoint;

pub use viewpoint::Viewpoint;
