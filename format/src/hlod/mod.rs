//! The .hlod file: an octree of pages, which are read one at a time.
//!
//! What the file holds:
//! - `header` is its first bytes.
//! - `node` is the record of an octree node.
//! - `page` is a node's mesh and vertex tree, made of the vertices and triangles of `geometry`.
//! - `strand` stands for thin and small things in a page, and `strand_codec` stores it.
//! - `retreat_codec` stores how the vertices under a skin give way.
//! - `codec` turns a page into bytes and back.
//! - `parts` is the table of part names and attributes.
//! - `portion` is a record of the location index, which `locator` writes and `locations` reads.
//!
//! What is done with it:
//! - `file` reads a file, and `writer` writes one. `ordering` gives its pages a fixed order.
//! - `cut` simplifies one page to a given error.

mod codec;
pub mod cut;
pub mod file;
pub mod geometry;
pub mod header;
mod locations;
mod locator;
pub mod node;
mod ordering;
pub mod page;
pub mod parts;
pub mod portion;
mod retreat_codec;
pub mod strand;
mod strand_codec;
pub mod writer;
