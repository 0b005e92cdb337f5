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

mod cache;
mod client;
mod download;
mod file;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

pub use download::Download;
pub use file::RemoteFile;

use crate::{Error, Model};

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RemoteOptions {
    /// Where fetched bytes are kept between runs: by default `catwalk` in the user's cache folder.
    pub cache_dir: Option<PathBuf>,
    /// The most that the cache holds, for all models together. 0 turns it off.
    pub cache_bytes: u64,
    /// How long a read goes on trying while nothing arrives.
    pub timeout: Duration,
}

impl Default for RemoteOptions {
    fn default() -> Self {
        let folder = |name: &str| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
        let caches = folder("XDG_CACHE_HOME").or_else(|| Some(folder("HOME")?.join(".cache")));
        Self {
            cache_dir: caches.map(|caches| caches.join("catwalk")),
            cache_bytes: 2 << 30,
            timeout: Duration::from_secs(5),
        }
    }
}

/// Whether `text` starts with `http://` or `https://`.
pub fn is_url(text: &str) -> bool {
    text.split_once("://").is_some_and(|(scheme, _)| ["http", "https"].contains(&&*scheme.to_ascii_lowercase()))
}

/// A URL as it may be shown: without a password, or a query, which may hold a signature.
pub fn display_name(url: &str) -> String {
    let url = url.split(['?', '#']).next().unwrap_or(url);
    let Some((scheme, rest)) = url.split_once("://") else { return url.to_owned() };
    let host = rest[..rest.find('/').unwrap_or(rest.len())].rfind('@').map_or(0, |at| at + 1);
    format!("{scheme}://{}", &rest[host..])
}

/// Opens the .hlod at `url`, with one request.
pub fn open(url: &str, options: &RemoteOptions) -> Result<Model, Error> {
    let file = display_name(url);
    match RemoteFile::open(url, options) {
        Ok(source) => Model::from_source(&file, Arc::new(source)),
        Err(cause) => Err(Error::Open { file, cause }),
    }
}
