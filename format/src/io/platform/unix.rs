//! Files on Linux and macOS.
#![allow(unsafe_code)]

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io;
pub use std::os::unix::fs::FileExt;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::Path;

/// Whether `path` still names the open `file`.
pub fn is_same_file(path: &Path, file: &File) -> io::Result<bool> {
    let named = path.metadata()?;
    let open = file.metadata()?;
    Ok((named.dev(), named.ino()) == (open.dev(), open.ino()))
}

/// None, since one handle serves any number of reads at once.
pub fn handle_for_one_read(_file: &File) -> Option<File> {
    None
}

/// Opens or creates a file, and does not follow a link that someone has put in its place.
fn read_write_options() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.read(true).write(true).create(true).truncate(false).custom_flags(libc::O_NOFOLLOW);
    options
}

/// Opens or creates a file as its only writer. `None` if it has another.
pub fn open_as_only_writer(path: &Path) -> io::Result<Option<File>> {
    let file = read_write_options().open(path)?;
    // The other writer may also have finished, and renamed the file, between the opening and the locking.
    if matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
        return Ok(None);
    }
    match is_same_file(path, &file) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        is_same => Ok(is_same?.then_some(file)),
    }
}

/// Raises the limit on open files, which starts as low as 256, to what the system allows. A project keeps all of its
/// files open, so that a build may remove them meanwhile.
pub fn allow_many_open_files() {
    /// macOS refuses more than this, whatever its hard limit says.
    const MAX_FILES: libc::rlim_t = if cfg!(target_os = "macos") { 10_240 } else { 1 << 18 };
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the call writes only to `limit`.
    if unsafe { libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) } == 0 && limit.rlim_cur < MAX_FILES {
        limit.rlim_cur = limit.rlim_max.min(MAX_FILES);
        // SAFETY: the call only reads `limit`. If it fails, the files beyond the old limit are reported.
        unsafe { libc::setrlimit(libc::RLIMIT_NOFILE, &limit) };
    }
}

/// Renames `new` to `destination`. Those who have the old file open go on reading it.
pub fn replace(new: &Path, destination: &Path) -> io::Result<()> {
    fs::rename(new, destination)
}

/// Opens or creates a sparse file, and its folder, so that only this user can read them.
#[cfg(feature = "remote")]
pub fn open_private_sparse_file(folder: &Path, name: &str) -> io::Result<File> {
    std::os::unix::fs::DirBuilderExt::mode(fs::DirBuilder::new().recursive(true), 0o700).create(folder)?;
    read_write_options().mode(0o600).open(folder.join(name))
}

/// Where this system keeps the user's caches.
#[cfg(feature = "remote")]
pub fn user_cache_folder() -> Option<std::path::PathBuf> {
    let below_home = if cfg!(target_os = "macos") { "Library/Caches" } else { ".cache" };
    Some(Path::new(&std::env::var_os("HOME")?).join(below_home))
}

#[cfg(target_os = "linux")]
pub fn evict_from_system_cache(file: &mut File) -> io::Result<()> {
    use std::os::fd::AsRawFd;
    // Pages that are still dirty from a build would stay.
    file.sync_data()?;
    // SAFETY: the descriptor is open, and the call touches no memory of this process.
    let code = unsafe { libc::posix_fadvise(file.as_raw_fd(), 0, 0, libc::POSIX_FADV_DONTNEED) };
    if code == 0 { Ok(()) } else { Err(io::Error::from_raw_os_error(code)) }
}

/// macOS has no `posix_fadvise`, but drops the cached pages behind a map that is invalidated.
#[cfg(not(target_os = "linux"))]
pub fn evict_from_system_cache(file: &mut File) -> io::Result<()> {
    let map = memmap2::MmapOptions::new().map_raw_read_only(&*file)?;
    // SAFETY: the range is a whole live map, to which no reference exists.
    let code = unsafe { libc::msync(map.as_mut_ptr().cast(), map.len(), libc::MS_SYNC | libc::MS_INVALIDATE) };
    if code == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}
