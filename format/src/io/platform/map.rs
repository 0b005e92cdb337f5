//! A memory map of a file, on Linux.
//!
//! Touching a mapped page that another program has cut off raises SIGBUS. So the map is never dereferenced here:
//! the kernel copies out of it and reports a missing page as an error. Pages are released straight afterwards, so
//! they do not count as this process's memory. Other systems have no such copy, and Windows may refuse to replace a
//! file that is mapped, so they use plain reads.
#![allow(unsafe_code)]

use std::fs::File;

use memmap2::{Advice, MmapOptions, MmapRaw, UncheckedAdvice};

/// The kernel maps neighbours of a faulting page too, within one page table of this size.
const FAULT_AROUND_BYTES: usize = 2 << 20;

pub struct Map(MmapRaw);

impl Map {
    /// `None` where the file is empty or its file system cannot map it.
    pub fn new(file: &File) -> Option<Self> {
        let map = MmapOptions::new().map_raw_read_only(file).ok()?;
        // Only a hint: `copy` asks for exactly the read-ahead that it needs.
        let _ = map.advise(Advice::Random);
        Some(Self(map))
    }

    /// Whether all of `out` was filled.
    pub fn copy(&self, offset: usize, out: &mut [u8]) -> bool {
        let Self(map) = self;
        if offset.saturating_add(out.len()) > map.len() {
            return false;
        }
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

fn kernel_copy(from: *const u8, out: &mut [u8]) -> bool {
    let local = libc::iovec { iov_base: out.as_mut_ptr().cast(), iov_len: out.len() };
    let remote = libc::iovec { iov_base: from.cast_mut().cast(), iov_len: out.len() };
    // SAFETY: the kernel writes only into `out`, which is borrowed mutably, and checks the source itself.
    unsafe { libc::process_vm_readv(libc::getpid(), &local, 1, &remote, 1, 0) == out.len() as isize }
}
