//! What differs between systems: reading and writing at an offset, which many threads may do in one file at once.

use std::fs::File;
use std::io::{self, Read, Write};
#[cfg(unix)]
use std::os::unix::fs::FileExt;
#[cfg(windows)]
use std::os::windows::fs::FileExt;

pub(crate) fn read_file_at(file: &File, offset: u64, into: &mut [u8]) -> io::Result<()> {
    Place { file, offset }.read_exact(into)
}

pub(crate) fn write_file_at(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    Place { file, offset }.write_all(bytes)
}

/// A place in a file that is independent of the file's cursor. On Windows, using it moves that cursor.
struct Place<'a> {
    file: &'a File,
    offset: u64,
}

impl Read for Place<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        #[cfg(unix)]
        let count = self.file.read_at(into, self.offset)?;
        #[cfg(windows)]
        let count = self.file.seek_read(into, self.offset)?;
        self.offset += count as u64;
        Ok(count)
    }
}

impl Write for Place<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        #[cfg(unix)]
        let count = self.file.write_at(bytes, self.offset)?;
        #[cfg(windows)]
        let count = self.file.seek_write(bytes, self.offset)?;
        self.offset += count as u64;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
