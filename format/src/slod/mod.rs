//! Smooth LOD streams: a model's vertex tree, written in the order of its unfolds. Every prefix is a model.
//!
//! The method is that of Schmalstieg and Schaufler's *Smooth Levels of Detail*. It departs from the paper in using
//! the model's own tree, and an adaptive range coder with contexts from the mesh in place of fixed tags.
//!
//! ```no_run
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! use catwalk_format::{Scene, slod::Decoder};
//!
//! let mut decoder = Decoder::new(1 << 30);
//! for bytes in std::fs::read("pump.slod")?.chunks(4096) {
//!     decoder.push(bytes)?;
//!     let mut so_far = Scene::default();
//!     decoder.send(&mut so_far)?;
//! }
//! assert!(decoder.is_complete());
//! # Ok(()) }
//! ```
//!
//! # Files
//!
//! - `encoder` writes a stream and `decoder` reads one; `error` says why it could not.
//! - `tree` joins the vertex trees of a model's pages into one tree of `cluster`s, and `roots` gives it a single root.
//! - `blocks` frames the stream as checksummed blocks.
//! - `mesh` is the mesh that both sides grow, a vertex at a time.
//! - `unfold` codes one step of that growth, with `offset` for the new position and `material` for parts and colours.
//! - `coder` is the range coder under them.

mod blocks;
mod cluster;
mod coder;
mod decoder;
mod encoder;
mod error;
mod material;
mod mesh;
mod offset;
mod roots;
mod tree;
mod unfold;

pub use blocks::{SIGNATURE, STREAM_VERSION, StreamHeader};
pub use decoder::{Decoder, Detail};
pub use encoder::{EncodeError, EncodeOptions, Encoded, encode};
pub use error::DecodeError;
