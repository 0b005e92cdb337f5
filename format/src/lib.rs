//! Catwalk's two file formats: the paged model (.hlod) and the smooth LOD stream (.slod).
//!
//! A [`Model`] is an octree of [`Node`]s. Each node has one [`Page`], which holds a mesh, the piece of the vertex tree
//! that simplifies that mesh, and the records of the node's children. To *fold* a vertex is to merge it into its parent
//! in the vertex tree. Positions are whole numbers of steps on a lattice, and [`Header::step`] is the length of a step
//! in the source's units.
//!
//! # Example
//!
//! This writes a model of one triangle and reads it back. The crate `catwalk-preprocess` builds real models.
//!
//! ```
//! use catwalk_format::glam::DVec3;
//! use catwalk_format::{Model, ModelWriter, Normal, Page, Part, Scene, Summary, Triangle, Vertex};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("plate.hlod");
//!
//! let mut writer = ModelWriter::create(&path)?;
//! let part = writer.add_part(&Part::new("plate", None))?;
//! let mut page = Page::default();
//! for (index, position) in (0..).zip([DVec3::ZERO, DVec3::X * 4.0, DVec3::Y * 4.0]) {
//!     page.vertices.push(Vertex::new(position, [Normal::NONE; 2], index));
//! }
//! page.triangles.push(Triangle { corners: [0, 1, 2], part, ..Triangle::default() });
//! let root = writer.add_siblings(&[(&page, 1)])?[0];
//! let step = 0.5;
//! writer.finish(Summary::new(root, step, 1))?;
//!
//! let model = Model::open(&path)?;
//! let mut scene = Scene::default();
//! model.extract(None, &mut scene)?;
//! assert_eq!(model.part(part)?.name, "plate");
//! assert_eq!(scene.area(), 2.0);
//! # Ok(()) }
//! ```
//!
//! # Modules
//!
//! | Module | What it holds |
//! |---|---|
//! | `bounds`, `box_tree`, `error_level`, `normal` | Boxes and a tree of them, errors in one byte, and normals in two bytes |
//! | `bytes`, `error` | Checked reading of bytes, and the errors of reading |
//! | `ifc_classes` | The classes of IFC and their supertypes |
//! | `scene` | [`Sink`], the stream of parts and triangles that importers produce and exporters take |
//! | `io` | Local and remote sources of bytes, and safe output files |
//! | [`export`] | Writers of PLY, GLB and OBJ |
//! | `hlod` | The paged model: its header, nodes, pages, reader and writer |
//! | `project` | Several such files, placed side by side below one root |
//! | `model` | [`Model`], which is one file or a project |
//! | [`slod`] | The smooth LOD stream: its encoder and decoder |
//! | `remote` | Opening a model at a URL, with the feature `remote` |
//!
//! Imports run leftwards only: `bounds box_tree bytes error error_level ifc_classes normal scene` < `io export` < `hlod`
//! < `project` < `model` < `slod remote`.

mod bounds;
mod box_tree;
mod bytes;
mod error;
mod error_level;
pub mod export;
mod hlod;
#[doc(hidden)]
pub mod ifc_classes;
mod io;
mod model;
mod normal;
#[doc(hidden)]
pub mod project;
#[cfg(feature = "remote")]
pub mod remote;
mod scene;
pub mod slod;

/// The vector library whose types appear in this crate's interface.
pub use glam;

pub use bounds::Bounds;
#[doc(hidden)]
pub use box_tree::BoxTree;
pub use error::{Error, Malformed};
pub use error_level::ErrorLevel;
/// The earlier name of [`ErrorLevel`].
pub use error_level::ErrorLevel as Level;
pub use hlod::cut::StrandCut;
#[doc(hidden)]
pub use hlod::geometry::Retreat;
pub use hlod::geometry::{MAX_COORDINATE_STEPS, Triangle, Vertex};
pub use hlod::header::{FORMAT_VERSION, Header, Tree};
pub use hlod::node::{Extent, MAX_CHILDREN, Node};
pub use hlod::page::Page;
pub use hlod::parts::PartRef;
pub use hlod::portion::Portion;
pub use hlod::strand::Strand;
pub use hlod::writer::{ModelWriter, Summary};
pub use io::pending_file::PendingFile;
/// Reading and writing at an offset, which many threads may do in one file at once.
#[doc(hidden)]
pub use io::platform::FileExt;
pub use io::source::Source;
pub use model::Model;
pub use model::census::{Census, OctreeRow, VertexTreeRow};
#[doc(hidden)]
pub use model::projects::KeptSubmodel;
pub use normal::Normal;
pub use scene::{Colour, DEFAULT_COLOUR, Part, PartId, Recording, Scene, Sink, SourceTriangle, Unit, Up};
