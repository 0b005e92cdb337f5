//! The source for a local file, which is read through a memory map where the system makes that safe.

use std::fs::{File, Metadata};
use std::io;
use std::path::{Path, PathBuf};

use parking_lot::{Mutex, RwLock};

use super::platform::{self, FileExt, Map};
use crate::Source;

pub(crate) struct LocalFile {
    path: PathBuf,
    /// Locked only because evicting the file from the system's cache may reopen it.
    file: RwLock<File>,
    /// Further handles that no thread is using, on a system where one handle serves one read at a time.
    spare: Mutex<Vec<File>>,
    opened: Metadata,
    map: Option<Map>,
}

impl LocalFile {
    pub fn open(path: &Path) -> io::Result<Self> {
        // Asked first, because opening a pipe would block.
        if !path.metadata()?.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        let file = File::open(path)?;
        let opened = file.metadata()?;
        Ok(Self {
            path: path.to_owned(),
            opened,
            map: Map::new(&file),
            file: RwLock::new(file),
            spare: Mutex::default(),
        })
    }
}

impl Source for LocalFile {
    fn bytes(&self) -> u64 {
        self.opened.len()
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        if self.map.as_ref().is_some_and(|map| map.copy(offset as usize, out)) {
            return Ok(());
        }
        // A plain read also works where a sandbox forbids the copy, and otherwise tells what went wrong.
        let file = self.file.read();
        let spare = self.spare.lock().pop();
        let Some(own) = spare.or_else(|| platform::handle_for_one_read(&file)) else {
            return file.read_exact_at(out, offset);
        };
        let read = own.read_exact_at(out, offset);
        self.spare.lock().push(own);
        read
    }

    fn change(&self) -> Option<String> {
        let file = self.file.read();
        let now = file.metadata().ok()?;
        if now.len() < self.opened.len() {
            Some(format!("it was shortened from {} to {} bytes while open", self.opened.len(), now.len()))
        } else if now.len() != self.opened.len() || now.modified().ok() != self.opened.modified().ok() {
            Some("it was overwritten while open".into())
        } else if platform::is_same_file(&self.path, &file).is_ok_and(|is_same| !is_same) {
            Some("it was replaced while open; open it again to see the new model".into())
        } else {
            None
        }
    }

    fn evict_from_system_cache(&self) -> io::Result<()> {
        let mut file = self.file.write();
        self.spare.lock().clear();
        platform::evict_from_system_cache(&mut file)
    }
}
