//! The settings of remote reads.

use std::path::PathBuf;
use std::time::Duration;

use crate::io::platform;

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
        let folders = [std::env::var_os("XDG_CACHE_HOME").map(PathBuf::from), platform::user_cache_folder()];
        let caches = folders.into_iter().flatten().find(|folder| folder.is_absolute());
        Self {
            cache_dir: caches.map(|caches| caches.join("catwalk")),
            cache_bytes: 2 << 30,
            timeout: Duration::from_secs(5),
        }
    }
}
