//! Reading the location index.

use std::ops::Range;

use super::portion::{Entry, MAX_BLOCK_BYTES, Portion, decode_block};
use crate::bytes::stored_limit;
use crate::{Error, Extent, Malformed, Model, PartId};

const WHAT: &str = "the location index";

impl Model {
    /// Whether the file says where its parts are. Files from Catwalk 0.1 do not.
    pub fn has_locations(&self) -> bool {
        self.header().locations.is_some()
    }

    /// Visits every portion of `parts`, which are rising ranges, until `keep_going` returns false.
    ///
    /// In a model that [has locations](Model::has_locations) it reads no page, and the portions come in the order of
    /// their parts. In any other it reads every page, and they come leaf by leaf.
    pub fn portions(
        &self,
        parts: &[Range<PartId>],
        keep_going: &dyn Fn() -> bool,
        mut visit: impl FnMut(Portion),
    ) -> Result<(), Error> {
        let wants_any = |first: PartId, last: PartId| {
            parts.get(parts.partition_point(|range| range.end <= first)).is_some_and(|range| range.start <= last)
        };
        let mut visit_wanted = |portions: Vec<Portion>| {
            portions.into_iter().filter(|portion| wants_any(portion.part, portion.part)).for_each(&mut visit)
        };
        let Some(directory) = self.header().locations else {
            return self.walk(|node, _, page| {
                let page = page?;
                if page.children.is_empty() {
                    visit_wanted(Portion::all_in(node, &page));
                }
                Ok(if keep_going() { page.children } else { Vec::new() })
            });
        };
        let entries = self.decoded(directory, Entry::read_all)?;
        let wanted = entries.iter().filter(|entry| wants_any(*entry.parts.start(), *entry.parts.end()));
        for &Entry { block, .. } in wanted.take_while(|_| keep_going()) {
            if u64::from(block.bytes) > stored_limit(MAX_BLOCK_BYTES as u64) {
                return Err(self.damaged(WHAT, directory.offset, Malformed("a block is too long")));
            }
            visit_wanted(self.decoded(block, |stored| decode_block(stored, self.header().parts))?);
        }
        Ok(())
    }

    fn decoded<T>(&self, extent: Extent, decode: impl FnOnce(&[u8]) -> Result<T, Malformed>) -> Result<T, Error> {
        let stored = self.read(WHAT, extent.offset..extent.end())?;
        decode(&self.checked(WHAT, extent, &stored)?).map_err(|cause| self.damaged(WHAT, extent.offset, cause))
    }
}
