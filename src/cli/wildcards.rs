//! Expands `*` and `?` in the names of inputs, which the shells of Windows leave to the program.
//!
//! Only inputs are expanded, and never other words, since a query such as `Pump*` may happen to match a file.

use std::path::{Component, Path, PathBuf};

use anyhow::{Result, bail};
use catwalk_format::remote;
use wildmatch::WildMatch;

/// Replaces each pattern by the files and folders that it matches, in order. A name that exists is taken as it is.
pub fn expand(inputs: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut expanded = Vec::new();
    for input in inputs {
        if !is_pattern(input) || input.to_str().is_some_and(remote::is_url) || input.symlink_metadata().is_ok() {
            expanded.push(input.clone());
            continue;
        }
        let mut found = vec![PathBuf::new()];
        for component in input.components() {
            found = match pattern_of(component) {
                Some(pattern) => found.iter().flat_map(|folder| matches_in(folder, pattern)).collect(),
                None => found.iter().map(|folder| folder.join(component)).collect(),
            };
        }
        found.retain(|path| path.exists());
        if found.is_empty() {
            bail!("{}: no file matches it", input.display());
        }
        expanded.append(&mut found);
    }
    Ok(expanded)
}

pub fn is_pattern(input: &Path) -> bool {
    input.components().any(|component| pattern_of(component).is_some())
}

/// The question mark in a prefix such as `\\?\C:` is not a wildcard.
fn pattern_of(component: Component<'_>) -> Option<&str> {
    let Component::Normal(name) = component else { return None };
    name.to_str().filter(|name| name.contains(['*', '?']))
}

/// Case does not matter, as on Windows. Hidden names must be asked for with their dot, as on Unix.
fn matches_in(folder: &Path, pattern: &str) -> Vec<PathBuf> {
    let matcher = WildMatch::new_case_insensitive(pattern);
    let listing = if folder.as_os_str().is_empty() { Path::new(".") } else { folder }.read_dir();
    let names = listing.into_iter().flatten().flatten().map(|entry| entry.file_name());
    let mut names = Vec::from_iter(names.filter(|name| {
        let name = name.to_string_lossy();
        matcher.matches(&name) && (pattern.starts_with('.') || !name.starts_with('.'))
    }));
    names.sort();
    names.into_iter().map(|name| folder.join(name)).collect()
}
