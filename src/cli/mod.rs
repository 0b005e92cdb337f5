//! What the commands and the viewer share.
//!
//! - `flags` holds the flags of drawing, and `building` those of importing and building.
//! - `showing` holds those that hide, ghost and colour parts.
//! - `values` parses sizes, counts and positions.
//! - `open` opens a model by its path or URL, and `cache` builds one from source files.
//! - `progress` shows a progress bar and handles Ctrl-C, and `effort` holds the flags that limit a long search.
//! - `output` prints results and writes files, and `image` writes pictures.
//! - `export` writes meshes.
//! - `describe` words models, parts and points for printing, and `lengths` words measurements.
//! - `wildcards` expands patterns among the inputs.
//! - `platform` holds what differs between systems.

pub mod building;
pub mod cache;
pub mod describe;
pub mod effort;
pub mod export;
pub mod film;
pub mod flags;
pub mod image;
pub mod lengths;
pub mod open;
pub mod output;
pub mod platform;
pub mod progress;
pub mod showing;
pub mod values;
pub mod wildcards;
