//! Catwalk's paged model file and smooth LOD stream.
//!
//! A [`Model`] is an octree of [`Node`]s. Each node has one [`Page`]: a mesh, the piece of the vertex tree that
//! folds it, and the records of the node's children. Positions in pages and nodes are whole numbers of lattice
//! steps; [`Header::step`] turns them into the source's units.

pub mod export;
#[cfg(feature = "remote")]
pub mod remote;
pub mod slod;

mod bounds;
mod bytes;
mod census;
mod codec;
mod cut;
mod error;
mod extract;
mod header;
mod level;
mod mapped;
mod model;
mod node;
mod normal;
mod page;
mod parts;
mod scene;
mod writer;

pub use bounds::Bounds;
pub use census::{Census, OctreeRow, VertexTreeRow};
pub use error::{Error, Malformed};
pub use header::{FORMAT_VERSION, Header, Tree};
pub use level::Level;
pub use model::{Model, Source};
pub use node::{Extent, MAX_CHILDREN, Node};
pub use normal::Normal;
pub use page::{MAX_COORDINATE_STEPS, Page, Triangle, Vertex};
pub use scene::{Colour, DEFAULT_COLOUR, Part, PartId, Scene, Sink, SourceTriangle, Up};
pub use writer::{ModelWriter, PendingFile, Summary};
