//! The names of the viewer's inputs, and of the files that a review writes.

use std::path::{Path, PathBuf};

use catwalk_format::project::Project;
use catwalk_format::remote::{self, RemoteOptions};
use catwalk_review::findings::file::is_bcf;
use catwalk_review::session::Files;

use super::args::Args;
use crate::cli::cache;

/// For inputs of which `first` is the first.
pub fn of(first: &Path, args: &Args) -> Files {
    let whole = cache::whole_name(&shown(first));
    let name = whole.file_name().map_or("model".into(), |name| name.to_string_lossy().into_owned());
    let beside = if url(first).is_some() { args.save_to.join(&name) } else { whole };
    // A BCF file is only read, since saving into it would lose what other programs keep there.
    let named = args.draw.parts.viewpoints.clone().filter(|file| !is_bcf(file));
    let viewpoints = named.unwrap_or_else(|| beside.with_added_extension("viewpoints.json"));
    let placements = match Project::is_named(first) && !first.is_dir() {
        _ if url(first).is_some() || args.against.is_some() => None,
        true => Some(first.to_owned()),
        false => Some(cache::placements_file(first)),
    };
    let drafts = RemoteOptions::default().cache_dir.map_or_else(|| args.save_to.clone(), |cache| cache.join("drafts"));
    let clashes = args.clashes.clone().unwrap_or_else(|| beside.with_added_extension("clashes.json"));
    Files { name, viewpoints, clashes, drafts, placements, folder: args.save_to.clone() }
}

pub fn url(input: &Path) -> Option<&str> {
    input.to_str().filter(|text| remote::is_url(text))
}

/// An input as it may be shown: a URL loses its password and its query.
pub fn shown(input: &Path) -> PathBuf {
    url(input).map_or(input.into(), |url| remote::display_name(url).into())
}
