//! The names and attributes of a model's parts, which are read a block at a time and never held whole.

use std::ops::Range;

use super::Model;
use crate::hlod::parts::PARTS_PER_BLOCK;
use crate::project::FORMER_NAME_KEY;
use crate::project::numbering::Member;
use crate::{Error, Part, PartId, PartRef};

impl Model {
    pub fn part(&self, id: PartId) -> Result<Part, Error> {
        let mut found = None;
        self.scan_parts_in(id..id.saturating_add(1), &|| true, |part| found = Some(part.to_part()))?;
        found.ok_or_else(|| Error::NoSuchPart { file: self.name().into(), part: id, parts: self.header().parts })
    }

    /// Every part in order, read a block at a time. A damaged block yields one error.
    pub fn parts(&self) -> impl Iterator<Item = Result<Part, Error>> {
        self.blocks(0..PartId::MAX).flat_map(|(member, ids)| {
            let mut parts = Vec::new();
            match self.visit_block(member, ids, &mut |part| parts.push(Ok(part.to_part()))) {
                Ok(()) => parts,
                Err(error) => vec![Err(error)],
            }
        })
    }

    /// Visits every part in order, until `keep_going` returns false. It is several times as fast as [`Model::parts`].
    pub fn scan_parts(&self, keep_going: &dyn Fn() -> bool, visit: impl FnMut(PartRef)) -> Result<(), Error> {
        self.scan_parts_in(0..PartId::MAX, keep_going, visit)
    }

    /// As [`Model::scan_parts`], for the parts in a range.
    #[doc(hidden)]
    pub fn scan_parts_in(
        &self,
        ids: Range<PartId>,
        keep_going: &dyn Fn() -> bool,
        mut visit: impl FnMut(PartRef),
    ) -> Result<(), Error> {
        let mut blocks = self.blocks(ids).take_while(|_| keep_going());
        blocks.try_for_each(|(member, ids)| self.visit_block(member, ids, &mut visit))
    }

    /// Rising ranges of parts that no group reaches out of. Each model of a project is one, and begins with its group.
    #[doc(hidden)]
    pub fn families(&self) -> impl Iterator<Item = Range<PartId>> {
        self.assembly.members.iter().map(Member::range)
    }

    /// The family that holds a part. It is empty if there is no such part.
    #[doc(hidden)]
    pub fn family_of(&self, part: PartId) -> Range<PartId> {
        self.assembly.member_of(part).map(Member::range).unwrap_or_default()
    }

    /// Divides some parts into ranges that each lie in one block of one file, or are a group that no file has.
    fn blocks(&self, ids: Range<PartId>) -> impl Iterator<Item = (&Member, Range<PartId>)> {
        let mut start = ids.start;
        std::iter::from_fn(move || {
            let member = self.assembly.member_of(start).filter(|_| start < ids.end)?;
            let end = match start.checked_sub(member.parts.first) {
                Some(within) => {
                    let stored = u64::from(member.parts.stored.start + within);
                    start.saturating_add((PARTS_PER_BLOCK - stored % PARTS_PER_BLOCK) as PartId)
                }
                None => member.parts.first,
            };
            let block = start..end.min(member.parts.end()).min(ids.end);
            start = block.end;
            Some((member, block))
        })
    }

    fn visit_block(&self, member: &Member, ids: Range<PartId>, visit: &mut impl FnMut(PartRef)) -> Result<(), Error> {
        let stored = member.parts.stored_of(&ids);
        if stored.is_empty() {
            self.visit_group(member, &[], visit);
            return Ok(());
        }
        let file = &self.assembly.submodels[member.submodel].file;
        file.visit_part_block(u64::from(stored.start) / PARTS_PER_BLOCK, &mut |part| {
            let Some(id) = member.parts.number_of(part.id).filter(|id| ids.contains(id)) else { return };
            if Some(id) == member.group {
                return self.visit_group(member, part.attributes, visit);
            }
            let parent = part.parent.and_then(|parent| member.parts.number_of(parent)).or(member.group);
            visit(PartRef { id, parent, ..part });
        })
    }

    /// Visits the group of a project's entry, with the attributes that its file gives it.
    fn visit_group(&self, member: &Member, stored: &[(&str, &str)], visit: &mut impl FnMut(PartRef)) {
        let Some((id, project)) = member.group.zip(self.project()) else { return };
        let entry = &project.models[member.entry];
        let former_names = entry.former_names.iter().map(|name| (FORMER_NAME_KEY, name.as_str()));
        let attributes = Vec::from_iter(stored.iter().copied().chain(former_names));
        visit(PartRef { id, name: entry.title(), parent: None, attributes: &attributes });
    }
}
