//! Opening the model that a command names.

use std::path::Path;

use anyhow::Result;
use catwalk_format::Model;

pub fn model(name: &Path) -> Result<Model> {
    Ok(Model::open(name)?)
}
