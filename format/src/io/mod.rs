//! Where bytes come from and go to. Nothing here knows what the bytes mean.
//!
//! - `source` defines `Source`, the trait for reading bytes by range.
//! - `local` is the source for a local file.
//! - `remote` is the source for a URL.
//! - `pending_file` writes a file that appears whole or not at all.
//! - `platform` holds what differs between systems.

pub mod local;
pub mod pending_file;
pub mod platform;
#[cfg(feature = "remote")]
pub mod remote;
pub mod source;
