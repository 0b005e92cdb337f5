//! The settings of remote reads.

use std::path::PathBuf;
use std::time::Duration;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RemoteOptions {
    /// Where fetched bytes are kept between runs: by default `catwalk` in the user's cache folder.
    pub cache_dir: Option<PathBuf>,
    /// The most that the cache holds, for all models together. 0 turns it off.
    pub cache_bytes: u64,
    /// How long a read goes on trying while nothing arrives.
    pub timeout: Duration,
}

impl Default for RemoteOptions {
    fn default() -> Self {
        let folder = |name: &str| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
        let caches = folder("XDG_CACHE_HOME").or_else(|| Some(folder("HOME")?.join(".cache")));
        Self {
            cache_dir: caches.map(|caches| caches.join("catwalk")),
            cache_bytes: 2 << 30,
            timeout: Duration::from_secs(5),
        }
    }
}
