//! The trait through which a model reads its bytes, wherever they are.

use std::io;

/// Where a model's bytes come from. Reads may block, and come from several threads at once.
pub trait Source: Send + Sync {
    /// The size when it was opened.
    fn bytes(&self) -> u64;

    /// Fills all of `out`. An error of kind [`io::ErrorKind::TimedOut`] means that a later try may succeed.
    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<()>;

    /// What has happened to the file since it was opened, if anything is known to have.
    fn change(&self) -> Option<String> {
        None
    }

    /// Tells the source that these bytes failed their checksum, so that it can drop them from any cache. Returns
    /// whether reading them again may give different bytes.
    fn distrust(&self, _range: std::ops::Range<u64>) -> bool {
        false
    }

    /// Drops the file from caches, so that a benchmark can measure a cold start.
    fn evict_from_system_cache(&self) -> io::Result<()> {
        Ok(())
    }
}

impl Source for Vec<u8> {
    fn bytes(&self) -> u64 {
        self.len() as u64
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        io::Read::read_exact(&mut self.get(offset as usize..).unwrap_or_default(), out)
    }
}
