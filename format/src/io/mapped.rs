//! A local file behind a memory map.
//!
//! Touching a mapped page that another program has cut off raises SIGBUS. So the map is never dereferenced here:
//! the kernel copies out of it and reports a missing page as an error. Pages are released straight afterwards, so
//! they do not count as this process's memory.
#![allow(unsafe_code)]

use std::fs::{File, Metadata};
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use memmap2::{Advice, MmapOptions, MmapRaw, UncheckedAdvice};

use crate::Source;

/// The kernel maps neighbours of a faulting page too, within one page table of this size.
const FAULT_AROUND_BYTES: usize = 2 << 20;

pub(crate) struct MappedFile {
    path: PathBuf,
    file: File,
    opened: Metadata,
    /// `None` where the file is empty or its file system cannot map it.
    map: Option<MmapRaw>,
}

impl MappedFile {
    pub fn open(path: &Path) -> io::Result<Self> {
        // Asked first, because opening a pipe would block.
        if !path.metadata()?.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        let file = File::open(path)?;
        let map = MmapOptions::new().map_raw_read_only(&file).ok();
        if let Some(map) = &map {
            // Only a hint: `read_at` asks for exactly the read-ahead that it needs.
            let _ = map.advise(Advice::Random);
        }
        Ok(Self { path: path.to_owned(), opened: file.metadata()?, file, map })
    }

    /// Whether all of `out` was filled from the map.
    fn copy_from_map(&self, offset: usize, out: &mut [u8]) -> bool {
        let Some(map) = self.map.as_ref().filter(|map| offset.saturating_add(out.len()) <= map.len()) else {
            return false;
        };
        let _ = map.advise_range(Advice::WillNeed, offset, out.len());
        let copied = kernel_copy(map.as_ptr().wrapping_add(offset), out);
        let start = offset.saturating_sub(FAULT_AROUND_BYTES);
        let end = (offset + out.len() + FAULT_AROUND_BYTES).min(map.len());
        // SAFETY: the range lies in a read-only, shared map of a file, to which no reference exists; its pages
        // are simply read again when next needed.
        let _ = unsafe { map.unchecked_advise_range(UncheckedAdvice::DontNeed, start, end - start) };
        copied
    }
}

#[cfg(target_os = "linux")]
fn kernel_copy(from: *const u8, out: &mut [u8]) -> bool {
    let local = libc::iovec { iov_base: out.as_mut_ptr().cast(), iov_len: out.len() };
    let remote = libc::iovec { iov_base: from.cast_mut().cast(), iov_len: out.len() };
    // SAFETY: the kernel writes only into `out`, which is borrowed mutably, and checks the source itself.
    unsafe { libc::process_vm_readv(libc::getpid(), &local, 1, &remote, 1, 0) == out.len() as isize }
}

#[cfg(not(target_os = "linux"))]
fn kernel_copy(_from: *const u8, _out: &mut [u8]) -> bool {
    false
}

impl Source for MappedFile {
    fn bytes(&self) -> u64 {
        self.opened.len()
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        if self.copy_from_map(offset as usize, out) {
            return Ok(());
        }
        // A plain read works where a sandbox forbids the copy, and otherwise tells what went wrong.
        self.file.read_exact_at(out, offset)
    }

    fn change(&self) -> Option<String> {
        let now = self.file.metadata().ok()?;
        if now.len() < self.opened.len() {
            Some(format!("it was shortened from {} to {} bytes while open", self.opened.len(), now.len()))
        } else if now.len() != self.opened.len() || now.modified().ok() != self.opened.modified().ok() {
            Some("it was overwritten while open".into())
        } else if self.path.metadata().is_ok_and(|named| (named.dev(), named.ino()) != (now.dev(), now.ino())) {
            Some("it was replaced while open; open it again to see the new model".into())
        } else {
            None
        }
    }

    fn evict_from_system_cache(&self) -> io::Result<()> {
        // Pages that are still dirty from a build would stay.
        self.file.sync_data()?;
        #[cfg(target_os = "linux")]
        {
            use std::os::fd::AsRawFd;
            // SAFETY: the descriptor is open, and the call touches no memory of this process.
            let code = unsafe { libc::posix_fadvise(self.file.as_raw_fd(), 0, 0, libc::POSIX_FADV_DONTNEED) };
            if code == 0 { Ok(()) } else { Err(io::Error::from_raw_os_error(code)) }
        }
        #[cfg(not(target_os = "linux"))]
        Err(io::ErrorKind::Unsupported.into())
    }
}
