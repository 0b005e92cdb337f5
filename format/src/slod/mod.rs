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

mod blocks;
mod coder;
mod decoder;
mod encoder;
mod material;
mod mesh;
mod offset;
mod roots;
mod tree;
mod unfold;

pub use blocks::{SIGNATURE, STREAM_VERSION, StreamHeader};
pub use decoder::{DecodeError, Decoder, Detail};
pub use encoder::{EncodeError, EncodeOptions, Encoded, encode};
