//! Where a model's parts are.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Model;
use crate::project::numbering::Member;
use crate::{Error, PartId, Portion};

/// The portions of this many leaves are remembered, since neighbouring parts mostly share their leaves.
const MAX_REMEMBERED_LEAVES: usize = 1024;

impl Model {
    /// Whether it says where all its parts are. Files from Catwalk 0.1 do not.
    pub fn has_locations(&self) -> bool {
        self.assembly.submodels.iter().all(|submodel| submodel.file.header.locations.is_some())
    }

    /// Visits every portion of `parts`, which are rising ranges, until `keep_going` returns false.
    ///
    /// In a model that [has locations](Model::has_locations) the portions come in the order of their parts. It then
    /// reads no page, except for the leaves of those parts that a project turns by anything but right angles. Of a file
    /// without locations it reads every page, and the portions come leaf by leaf.
    pub fn portions(
        &self,
        parts: &[Range<PartId>],
        keep_going: &dyn Fn() -> bool,
        mut visit: impl FnMut(Portion),
    ) -> Result<(), Error> {
        let mut leaves = FxHashMap::<u64, Vec<Portion>>::default();
        let mut tightened = |rough: Portion| {
            let leaf = rough.leaf.page.offset;
            if !self.assembly.submodel_at(leaf).is_some_and(|submodel| submodel.is_askew()) {
                return Ok(rough);
            }
            if !leaves.contains_key(&leaf) {
                if leaves.len() == MAX_REMEMBERED_LEAVES {
                    leaves.clear();
                }
                leaves.insert(leaf, Portion::all_in(&rough.leaf, &self.page(&rough.leaf)?));
            }
            let exact = &leaves[&leaf];
            Ok(exact.binary_search_by_key(&rough.part, |portion| portion.part).map_or(rough, |at| exact[at]))
        };
        let mut outcome = Ok(());
        self.rough_portions(parts, keep_going, |rough| {
            if outcome.is_ok() {
                outcome = tightened(rough).map(&mut visit);
            }
        })?;
        outcome
    }

    /// As [`Model::portions`], but it reads no page to make the boxes of turned parts tight.
    #[doc(hidden)]
    pub fn rough_portions(
        &self,
        parts: &[Range<PartId>],
        keep_going: &dyn Fn() -> bool,
        mut visit: impl FnMut(Portion),
    ) -> Result<(), Error> {
        for member in self.assembly.members.iter().take_while(|_| keep_going()) {
            let own = &parts[parts.partition_point(|range| range.end <= member.parts.first)..];
            let own = &own[..own.partition_point(|range| range.start < member.parts.end())];
            if !own.is_empty() {
                self.member_portions(member, own, keep_going, &mut visit)?;
            }
        }
        Ok(())
    }

    fn member_portions(
        &self,
        member: &Member,
        parts: &[Range<PartId>],
        keep_going: &dyn Fn() -> bool,
        visit: &mut dyn FnMut(Portion),
    ) -> Result<(), Error> {
        let submodel = &self.assembly.submodels[member.submodel];
        if let Some(directory) = submodel.file.header.locations {
            let stored = Vec::from_iter(parts.iter().map(|range| member.parts.stored_of(range)));
            return submodel.file.portions(directory, &stored, keep_going, &mut |stored| {
                if let Some(portion) = submodel.portion(&stored) {
                    visit(portion);
                }
            });
        }
        let is_wanted = |part: PartId| {
            let next = parts.get(parts.partition_point(|range| range.end <= part));
            member.range().contains(&part) && next.is_some_and(|range| range.start <= part)
        };
        self.walk_from(submodel.root(), |node, _, page| {
            let page = page?;
            if page.children.is_empty() {
                Portion::all_in(node, &page)
                    .into_iter()
                    .filter(|portion| is_wanted(portion.part))
                    .for_each(&mut *visit);
            }
            Ok(if keep_going() { page.children } else { Vec::new() })
        })
    }
}
