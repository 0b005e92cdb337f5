//! Files on a web server or an object store. The crate's public `remote` module opens models through these.
//!
//! - `options` holds the settings, and `url` recognises URLs and strips their secrets.
//! - `client` makes the HTTP requests, with time-outs and retries.
//! - `cache` keeps fetched blocks on disk.
//! - `file` reads a file by range requests, through the cache.
//! - `download` reads a file from start to end.

mod cache;
mod client;
mod download;
mod file;
mod options;
mod url;

pub use download::Download;
pub use file::RemoteFile;
pub use options::RemoteOptions;
pub use url::{display_name, is_url};
