//! Finds a file by a name that differs from its own in case, accents or code page, in a time that does not grow with
//! the number of files beside it.

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Instant, SystemTime};

use parking_lot::Mutex;

use super::code_page::{folded, readings};

/// How many folders' listings are kept.
const KEPT_FOLDERS: usize = 8;
/// A folder's date may be too coarse to show a change. So a listing is also given up once it is this many times as old
/// as it took to make, which bounds both the time spent listing and the time for which a new file can be missed.
const LIFE_FACTOR: u32 = 20;

static KEPT: Mutex<Vec<Kept>> = Mutex::new(Vec::new());

struct Kept {
    folder: PathBuf,
    modified: SystemTime,
    until: Instant,
    listing: Arc<Listing<OsString>>,
}

/// Things by every folded name that they may have.
pub(super) struct Listing<T>(HashMap<String, T>);

impl<T: Clone> Listing<T> {
    /// Each thing comes with a name that it is stored under. Of several with one folded name, the first counts.
    pub fn new<'a>(things: impl Iterator<Item = (&'a [u8], T)>) -> Self {
        let mut by_name = HashMap::new();
        for (stored, thing) in things {
            let meanings = readings(stored).take(if str::from_utf8(stored).is_ok() { 1 } else { usize::MAX });
            for meaning in meanings {
                by_name.entry(folded(&meaning.replace('\\', "/"))).or_insert_with(|| thing.clone());
            }
        }
        Self(by_name)
    }

    pub fn find(&self, name: &str) -> Option<T> {
        self.0.get(&folded(name)).cloned()
    }
}

/// The names in a folder.
pub(super) fn of_folder(folder: &Path) -> Option<Arc<Listing<OsString>>> {
    let folder = std::path::absolute(Path::new(".").join(folder)).ok()?;
    let modified = folder.metadata().and_then(|found| found.modified()).ok()?;
    let start = Instant::now();
    let mut kept = KEPT.lock();
    kept.retain(|kept| start < kept.until && (kept.folder != folder || kept.modified == modified));
    if let Some(known) = kept.iter().find(|kept| kept.folder == folder) {
        return Some(known.listing.clone());
    }
    let mut names = Vec::from_iter(folder.read_dir().ok()?.flatten().map(|entry| entry.file_name()));
    names.sort();
    let listing = Arc::new(Listing::new(names.iter().map(|name| (name.as_encoded_bytes(), name.clone()))));
    if kept.len() == KEPT_FOLDERS {
        kept.remove(0);
    }
    let life = start.elapsed() * LIFE_FACTOR;
    kept.push(Kept { folder, modified, until: Instant::now() + life, listing: listing.clone() });
    Some(listing)
}
