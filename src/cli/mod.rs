//! What the commands and the viewer share.
//!
//! - `flags` holds the flags of drawing, and `building` those of importing and building.
//! - `showing` holds those that hide, ghost and colour parts, and `viewpoints` reads and writes files of viewpoints.
//! - `values` parses sizes, counts and positions.
//! - `open` opens a model by its path or URL.
//! - `progress` shows a progress bar and handles Ctrl-C.
//! - `output` prints results and writes files, and `image` writes pictures.
//! - `export` writes meshes.
//! - `describe` words models, parts and points for printing, and `lengths` words measurements.
//! - `marks` draws measurements over the model, and `annotate` puts them into a saved picture.
//! - `wildcards` expands patterns among the inputs.
//! - `platform` holds what differs between systems.

pub mod annotate;
pub mod building;
pub mod describe;
pub mod export;
pub mod flags;
pub mod image;
pub mod lengths;
pub mod marks;
pub mod open;
pub mod output;
pub mod platform;
pub mod progress;
pub mod showing;
pub mod values;
pub mod viewpoints;
pub mod wildcards;
