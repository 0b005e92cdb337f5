//! Opening the model that a command names.

use std::path::Path;

use anyhow::Result;
use catwalk_format::remote::{self, RemoteOptions};
use catwalk_format::{Error, Model};

use super::output::{self, Usage, extension};
use super::progress::Progress;
use super::{cache, values};

const CACHE_VARIABLE: &str = "CATWALK_REMOTE_CACHE";

/// A .hlod file or a project, here or at a URL, or else a source file or a folder, which is built into the cache. What
/// had to be left out is reported.
pub fn model(name: &Path) -> Result<Model> {
    let is_source = |error: &anyhow::Error| {
        let has_other_signature = matches!(error.downcast_ref(), Some(Error::NotAModel { .. }));
        name.is_dir() || name.is_file() && has_other_signature && extension(name) != "hlod"
    };
    let model = match built_model(name) {
        Err(error) if is_source(&error) => from_sources(name)?,
        opened => opened?,
    };
    for warning in model.warnings() {
        output::warn(warning);
    }
    Ok(model)
}

/// The same without source files. Its warnings are for the caller to report.
pub fn built_model(name: &Path) -> Result<Model> {
    Ok(match name.to_str().filter(|name| remote::is_url(name)) {
        Some(url) => remote::open(url, &remote_options()?)?,
        None => Model::open(name)?,
    })
}

fn from_sources(input: &Path) -> Result<Model> {
    let request = cache::Request {
        inputs: &[input.to_owned()],
        reading: Default::default(),
        building: Default::default(),
        limit_bytes: None,
        verifies: false,
        on_arrival: None,
    };
    Ok(request.open(&Progress::start("Reading")?)?.0)
}

pub fn remote_options() -> Result<RemoteOptions> {
    let mut options = RemoteOptions::default();
    if let Some(size) = std::env::var(CACHE_VARIABLE).ok().filter(|size| !size.is_empty()) {
        options.cache_bytes = values::bytes(&size).map_err(|cause| Usage(format!("{CACHE_VARIABLE}: {cause}")))?;
    }
    Ok(options)
}
