//! Projects: ordinary models that are placed side by side, and read as one.
//!
//! Nothing above this module needs to know that there are several files. Each placed model, or *submodel*, gets a
//! range of one address space and of one numbering of parts. Its pages are moved onto one lattice as they are decoded,
//! and its root hangs below a few *top* nodes that exist only in memory:
//!
//! ```text
//!                     top root                      made when the project is opened
//!              ┌─────────┴─────────┐
//!           top node            top node
//!        ┌─────┼─────┐       ┌─────┴─────┐
//!      root   root  root    root        root        in the files, and placed when they are read
//!        └─ skid.hlod ┘   steel.hlod  pipes.hlod
//! ```
//!
//! - `manifest` is the JSON file, `map_origin` its place on the map, and `origin` finds the files that it names.
//! - `placement` moves a page, `numbering` gives its parts their numbers, and `submodel` does both for one file.
//! - `reduce` cuts a page and keeps its coarser folds, and `top` makes the top nodes of such pages.
//! - `stands` opens the files, `frame` chooses the lattice, and `assembly` puts all of that together.

pub(crate) mod assembly;
mod frame;
mod manifest;
mod map_origin;
pub(crate) mod numbering;
pub(crate) mod origin;
mod placement;
mod reduce;
mod stands;
pub(crate) mod submodel;
mod top;

pub use manifest::{EXTENSION, Entry, FORMER_NAME_KEY, MAX_ENTRIES, Place, Project, file_name, is_same_file};
pub use map_origin::MapOrigin;
