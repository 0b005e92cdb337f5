//! Files on a web server or an object store. The crate's public `remote` module opens models through these.
//!
//! - `options` holds the settings, and `url` parses URLs and strips their secrets.
//! - `client` makes the HTTP requests, with redirects, time-outs and retries, and `answer` interprets the responses.
//! - `cache` keeps fetched blocks on disk.
//! - `file` reads a file by range requests, through the cache.
//! - `download` reads a file from start to end.

mod answer;
mod cache;
mod client;
mod download;
mod file;
mod options;
mod url;

pub(crate) use client::Client;
pub use download::Download;
pub use file::RemoteFile;
pub use options::RemoteOptions;
pub use url::{display_name, is_url};
