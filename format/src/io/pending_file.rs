//! Output files that appear whole or not at all.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::platform;

/// A small file is written within milliseconds, so another writer that takes this long has stopped.
const MAX_WAIT: Duration = Duration::from_secs(10);
const WAIT_STEP: Duration = Duration::from_millis(20);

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
        let file = platform::open_as_only_writer(&partial)?;
        let file = file.ok_or_else(|| io::Error::new(io::ErrorKind::ResourceBusy, "another process is writing it"))?;
        file.set_len(0)?;
        Ok(Self { file, partial, destination: destination.to_owned(), committed: false })
    }

    /// As [`PendingFile::create`], but it waits a while for another writer to finish.
    #[doc(hidden)]
    pub fn create_in_turn(destination: &Path) -> io::Result<Self> {
        let deadline = Instant::now() + MAX_WAIT;
        loop {
            match Self::create(destination) {
                Err(error) if error.kind() == io::ErrorKind::ResourceBusy && Instant::now() < deadline => {
                    std::thread::sleep(WAIT_STEP)
                }
                created => return created,
            }
        }
    }

    /// Lets `write` fill a file that appears whole or not at all. A device or a pipe, such as /dev/null, cannot be
    /// replaced and is written as it is.
    #[doc(hidden)]
    pub fn write_whole<T, E: From<io::Error>>(path: &Path, write: impl FnOnce(&File) -> Result<T, E>) -> Result<T, E> {
        if path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir()) {
            return write(&File::options().write(true).open(path)?);
        }
        let pending = Self::create(path)?;
        let written = write(pending.file())?;
        pending.commit()?;
        Ok(written)
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    /// Puts the bytes on disk, then the file in place.
    pub fn commit(mut self) -> io::Result<()> {
        self.file.sync_all()?;
        platform::replace(&self.partial, &self.destination)?;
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
