//! Opening the model that a command names.

use std::path::Path;

use anyhow::Result;
use catwalk_format::Model;
use catwalk_format::remote::{self, RemoteOptions};

use super::output::Usage;
use super::values;

const CACHE_VARIABLE: &str = "CATWALK_REMOTE_CACHE";

/// A .hlod file, or one at an http or https URL.
pub fn model(name: &Path) -> Result<Model> {
    Ok(match name.to_str().filter(|name| remote::is_url(name)) {
        Some(url) => remote::open(url, &remote_options()?)?,
        None => Model::open(name)?,
    })
}

pub fn remote_options() -> Result<RemoteOptions> {
    let mut options = RemoteOptions::default();
    if let Some(size) = std::env::var(CACHE_VARIABLE).ok().filter(|size| !size.is_empty()) {
        options.cache_bytes = values::bytes(&size).map_err(|cause| Usage(format!("{CACHE_VARIABLE}: {cause}")))?;
    }
    Ok(options)
}
