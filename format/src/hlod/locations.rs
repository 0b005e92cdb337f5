//! Reading the location index.

use std::ops::Range;

use super::file::ModelFile;
use super::portion::{Entry, MAX_BLOCK_BYTES, Portion, decode_block};
use crate::bytes::stored_limit;
use crate::{Error, Extent, Malformed, PartId};

const WHAT: &str = "the location index";

impl ModelFile {
    /// Visits every portion of `parts`, which are rising ranges, in the index that has this `directory`.
    pub fn portions(
        &self,
        directory: Extent,
        parts: &[Range<PartId>],
        keep_going: &dyn Fn() -> bool,
        visit: &mut dyn FnMut(Portion),
    ) -> Result<(), Error> {
        let wants_any = |first: PartId, last: PartId| {
            parts.get(parts.partition_point(|range| range.end <= first)).is_some_and(|range| range.start <= last)
        };
        let entries = self.decoded(directory, Entry::read_all)?;
        let wanted = entries.iter().filter(|entry| wants_any(*entry.parts.start(), *entry.parts.end()));
        for &Entry { block, .. } in wanted.take_while(|_| keep_going()) {
            if u64::from(block.bytes) > stored_limit(MAX_BLOCK_BYTES as u64) {
                return Err(self.damaged(WHAT, directory.offset, Malformed("a block is too long")));
            }
            for portion in self.decoded(block, |stored| decode_block(stored, self.header.parts))? {
                if wants_any(portion.part, portion.part) {
                    visit(portion);
                }
            }
        }
        Ok(())
    }

    fn decoded<T>(&self, extent: Extent, decode: impl FnOnce(&[u8]) -> Result<T, Malformed>) -> Result<T, Error> {
        let stored = self.read(WHAT, extent.offset..extent.end())?;
        decode(&self.checked(WHAT, extent, &stored)?).map_err(|cause| self.damaged(WHAT, extent.offset, cause))
    }
}
