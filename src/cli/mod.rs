//! What the commands and the viewer share.
//!
//! - `flags` holds the flags of drawing, and `building` those of importing and building.
//! - `values` parses sizes, counts and positions.
//! - `open` opens a model by its path or URL.
//! - `progress` shows a progress bar and handles Ctrl-C.
//! - `output` prints results and writes files, and `image` writes pictures.
//! - `describe` words models, parts and points for printing.
//! - `wildcards` expands patterns among the inputs.
//! - `platform` holds what differs between systems.

pub mod building;
pub mod describe;
pub mod flags;
pub mod image;
pub mod open;
pub mod output;
pub mod platform;
pub mod progress;
pub mod values;
pub mod wildcards;
