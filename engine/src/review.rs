//! What a design review shows and keeps: sections, hidden and selected parts, colours and measurements, the viewpoints
//! that save them, and the BCF files that hand them on.
//!
//! A [`Presentation`] names parts by their numbers, and so belongs to one build of a model. A `Viewpoint` names them by
//! their paths, and so outlives it. `Viewpoint` and `bcf` need the feature `findings`, which is on by default.

#[cfg(feature = "findings")]
pub use catwalk_review::findings::{Viewpoint, bcf};
pub use catwalk_review::{Cutaway, Presentation};
