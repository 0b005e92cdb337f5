//! Models on any static web server or object store: a [`RemoteFile`] reads a .hlod by range requests, and a
//! [`Download`] reads a .slod from end to end.
//!
//! ```no_run
//! # fn main() -> Result<(), catwalk_format::Error> {
//! use catwalk_format::remote::{RemoteOptions, open};
//!
//! let model = open("https://example.com/plant.hlod", &RemoteOptions::default())?;
//! println!("{} triangles", model.header().leaf_triangles);
//! # Ok(()) }
//! ```

use std::sync::Arc;

pub use crate::io::remote::{Download, RemoteFile, RemoteOptions, display_name, is_url};
use crate::{Error, Header, Model};

impl RemoteFile {
    /// Makes one request. If the cache cannot be used, it does without.
    pub fn open(url: &str, options: &RemoteOptions) -> std::io::Result<Self> {
        Self::open_sized(url, options, |head| Some(Header::decode(head.first_chunk()?).ok()?.file_bytes))
    }
}

/// Opens the .hlod at `url`, with one request.
pub fn open(url: &str, options: &RemoteOptions) -> Result<Model, Error> {
    let file = display_name(url);
    match RemoteFile::open(url, options) {
        Ok(source) => Model::from_source(&file, Arc::new(source)),
        Err(cause) => Err(Error::Open { file, cause }),
    }
}
