//! Generated power plants, ships and rocks of any size for Catwalk, with camera paths through them.
//!
//! The same kind, size and seed always give the same model. Y is up and lengths are in metres.
//!
//! # Example
//!
//! ```
//! use catwalk_datasets::{Dataset, Kind};
//! use catwalk_format::Scene;
//!
//! # fn main() -> std::io::Result<()> {
//! let rock = Dataset::new(Kind::Rock, 5_000, 1);
//! let mut scene = Scene::default();
//! rock.stream(&mut scene)?;
//! assert!(scene.area() > 0.0);
//!
//! let (eye, target) = rock.walk().at_frame(0);
//! assert_ne!(eye, target);
//! # Ok(()) }
//! ```
//!
//! # Modules
//!
//! | Module | What it holds |
//! |---|---|
//! | `path` | [`CameraPath`] and its JSON file |
//! | `kit` | The solids, pipes, steelwork and equipment that the plant and the ship are made of |
//! | `generator` | The trait that each kind of data set implements |
//! | `route` | Turns a route over a floor into a camera path |
//! | `plant`, `rock`, `ship` | The three generators |
//! | `dataset` | [`Dataset`], which chooses among them |
//!
//! Imports run leftwards only: `path kit` < `generator route` < `plant rock ship` < `dataset`.

mod dataset;
mod generator;
mod kit;
mod path;
mod plant;
mod rock;
mod route;
mod ship;

/// The vector library whose types appear in this crate's interface.
pub use glam;

pub use dataset::{Dataset, Kind};
pub use generator::View;
pub use path::{CameraPath, Key, PathError};
