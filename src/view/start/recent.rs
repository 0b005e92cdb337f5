//! The models that were opened last, newest first. Each is the list of inputs that was opened together.
//!
//! The list is in the cache folder, so it may be missing or damaged at any time, and is then empty.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use catwalk_format::remote::RemoteOptions;

use crate::cli::{output, platform};
use crate::view::files::{shown, url};

const MAX_MODELS: usize = 8;

fn file() -> Option<PathBuf> {
    Some(RemoteOptions::default().cache_dir?.join("recent.json"))
}

pub fn read() -> Vec<Vec<PathBuf>> {
    let text = file().and_then(|file| std::fs::read(file).ok()).unwrap_or_default();
    let models: Vec<Vec<PathBuf>> = serde_json::from_slice(&text).unwrap_or_default();
    models.into_iter().filter(|inputs| !inputs.is_empty()).take(MAX_MODELS).collect()
}

pub fn write(models: &[Vec<PathBuf>]) -> Result<()> {
    let file = file().context("there is no cache folder")?;
    platform::create_private_folder(output::folder_of(&file))?;
    output::write_file(&file, |mut file| Ok(std::io::Write::write_all(&mut file, &serde_json::to_vec(models)?)?))
}

pub fn add(inputs: &[PathBuf]) -> Result<()> {
    let Some(inputs) = inputs.iter().map(|input| storable(input)).collect::<Option<Vec<_>>>() else { return Ok(()) };
    let mut models = read();
    models.retain(|model| *model != inputs);
    models.insert(0, inputs);
    write(&models[..models.len().min(MAX_MODELS)])
}

/// A name that holds in any working folder. A URL with a password or a query has none, since they may be secret.
fn storable(input: &Path) -> Option<PathBuf> {
    match url(input) {
        Some(_) => (shown(input) == input).then(|| input.into()),
        None => std::path::absolute(input).ok(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secrets_in_urls_are_not_stored() {
        let plain = Path::new("https://example.com/ship.hlod");
        assert_eq!(storable(plain).as_deref(), Some(plain));
        assert_eq!(storable(Path::new("https://user:secret@example.com/ship.hlod")), None);
        assert_eq!(storable(Path::new("https://example.com/ship.hlod?token=secret")), None);
    }
}
