//! Models built from source files, kept between runs.
//!
//! An entry's name has two hashes. The first covers the inputs' paths and the flags. The second covers the sources'
//! sizes and times, and the versions of the program and the format. A `.json` file beside the entry holds the build's
//! warnings, and its modification time tells when the entry was last used.

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Context, Result};
use catwalk_format::remote::RemoteOptions;
use catwalk_format::{FORMAT_VERSION, Model};
use catwalk_preprocess::import::source_files;

use crate::cli::building::{BuildFlags, ImportFlags};
use crate::cli::output::extension;
use crate::cli::platform;

pub struct Cache {
    folder: PathBuf,
    limit_bytes: u64,
}

pub struct Entry {
    pub file: PathBuf,
    /// What the names of all states of these inputs begin with.
    prefix: String,
    cache: Cache,
}

fn hash(value: impl Hash) -> String {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    format!("{:016x}", hasher.finish())
}

fn notes(model: &Path) -> PathBuf {
    model.with_extension("json")
}

impl Cache {
    pub fn open(limit_bytes: u64) -> Result<Self> {
        let caches = RemoteOptions::default().cache_dir;
        let folder =
            caches.context("there is no cache folder; set XDG_CACHE_HOME, or use `catwalk build`")?.join("built");
        // Models are often confidential.
        platform::create_private_folder(&folder)
            .with_context(|| format!("{}: cannot make the cache folder", folder.display()))?;
        Ok(Self { folder, limit_bytes })
    }

    pub fn entry(self, inputs: &[PathBuf], reading: &ImportFlags, building: &BuildFlags) -> Result<Entry> {
        let whole = |path: &PathBuf| (path.canonicalize().ok(), path.file_name().map(PathBuf::from));
        let state =
            |path: &PathBuf| (whole(path), path.metadata().ok().map(|found| (found.len(), found.modified().ok())));
        let BuildFlags { up, tree, precision, page_triangles, .. } = building;
        let flags = format!("{:?}", (reading, up, tree, precision, page_triangles));
        let prefix = hash((Vec::from_iter(inputs.iter().map(whole)), flags));
        let mut states = Vec::from_iter(source_files(inputs)?.iter().map(state));
        states.sort();
        let name = format!("{prefix}-{}.hlod", hash((states, env!("CARGO_PKG_VERSION"), FORMAT_VERSION)));
        Ok(Entry { file: self.folder.join(name), prefix, cache: self })
    }
}

impl Entry {
    /// The model and its build's warnings, if it is there and opens.
    pub fn reuse(&self) -> Option<(Model, Vec<String>)> {
        let warnings: Vec<String> = serde_json::from_slice(&fs::read(notes(&self.file)).ok()?).ok()?;
        Some((self.keep(&warnings).ok()?, warnings))
    }

    /// Opens the entry, marks it as used, and makes room for it. It stays even if it alone is over the limit.
    pub fn keep(&self, warnings: &[String]) -> Result<Model> {
        let model = Model::open(&self.file)?;
        // A cache that cannot be written or tidied still serves this model.
        let _ = fs::write(notes(&self.file), serde_json::to_vec(warnings)?);
        let files = fs::read_dir(&self.cache.folder).into_iter().flatten().flatten().map(|found| found.path());
        let mut others = Vec::from_iter(files.filter(|file| extension(file) == "hlod" && *file != self.file));
        let used = |file: &PathBuf| notes(file).metadata().and_then(|found| found.modified());
        others.sort_by_cached_key(|file| std::cmp::Reverse(used(file).unwrap_or_else(|_| SystemTime::now())));
        let mut bytes = model.header().file_bytes;
        for file in others {
            let is_stale = file.file_name().is_some_and(|name| name.to_string_lossy().starts_with(&self.prefix));
            bytes += if is_stale { 0 } else { file.metadata().map_or(0, |found| found.len()) };
            if is_stale || bytes > self.cache.limit_bytes {
                let _ = (fs::remove_file(notes(&file)), fs::remove_file(&file));
            }
        }
        Ok(model)
    }
}
