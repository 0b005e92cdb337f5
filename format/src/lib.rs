//! Catwalk's paged model file and smooth LOD stream.

mod scene;

pub use scene::{Colour, DEFAULT_COLOUR, Part, PartId, Scene, Sink, SourceTriangle, Up};
