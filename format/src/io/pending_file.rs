//! Output files that appear whole or not at all.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// A file that is written as `NAME.partial` and takes its name only when complete.
///
/// Dropping it removes it. The name is fixed, so the next try takes over what a killed process left; a lock keeps
/// two live writers apart.
pub struct PendingFile {
    file: File,
    partial: PathBuf,
    destination: PathBuf,
    committed: bool,
}

impl PendingFile {
    pub fn create(destination: &Path) -> io::Result<Self> {
        if destination.metadata().is_ok_and(|found| !found.is_file()) {
            return Err(io::Error::other("it exists and is not a regular file"));
        }
        let partial = destination.with_added_extension("partial");
        let mut options = OpenOptions::new();
        std::os::unix::fs::OpenOptionsExt::custom_flags(&mut options, libc::O_NOFOLLOW);
        let file = options.read(true).write(true).create(true).truncate(false).open(&partial)?;
        // The other writer may also have finished, and renamed the file, between the opening and the locking.
        let busy = matches!(file.try_lock(), Err(TryLockError::WouldBlock));
        if busy || partial.metadata()?.ino() != file.metadata()?.ino() {
            return Err(io::Error::other("another process is writing it"));
        }
        file.set_len(0)?;
        Ok(Self { file, partial, destination: destination.to_owned(), committed: false })
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    /// Puts the bytes on disk, then the file in place.
    pub fn commit(mut self) -> io::Result<()> {
        self.file.sync_all()?;
        fs::rename(&self.partial, &self.destination)?;
        self.committed = true;
        Ok(())
    }
}

impl Drop for PendingFile {
    fn drop(&mut self) {
        if !self.committed {
            let _ = fs::remove_file(&self.partial);
        }
    }
}
