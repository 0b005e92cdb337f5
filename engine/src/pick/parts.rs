//! The hierarchy of parts and their names. The table is read a block at a time and never held whole.

use std::ops::Range;

use catwalk_format::{Model, Part, PartId};

use crate::Error;

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Listed {
    pub id: PartId,
    pub part: Part,
}

/// The first of some parts, and how many there are in all.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Listing {
    pub first: Vec<Listed>,
    pub total: u64,
}

/// The groups that hold a part, outermost first, and then the part itself.
pub fn lineage(model: &Model, id: PartId) -> Result<Vec<Listed>, Error> {
    let (mut line, mut next) = (Vec::new(), Some(id));
    while let Some(id) = next {
        let part = model.part(id)?;
        next = part.parent;
        line.push(Listed { id, part });
    }
    line.reverse();
    Ok(line)
}

/// A part and all below it, as rising ranges.
pub fn subtree(model: &Model, id: PartId, keep_going: &dyn Fn() -> bool) -> Result<Vec<Range<PartId>>, Error> {
    let mut ranges = Vec::from([id; 1].map(|id| id..id.saturating_add(1)));
    // A group comes before all that it holds.
    scan(model, keep_going, |Listed { id, part }| {
        if part.parent.is_some_and(|parent| gap(&ranges, parent) == 0) {
            match ranges.last_mut().filter(|last| last.end == id) {
                Some(last) => last.end += 1,
                None => ranges.push(id..id + 1),
            }
        }
    })?;
    Ok(ranges)
}

/// What a group holds directly; for `None`, the outermost parts.
pub fn children(
    model: &Model,
    group: Option<PartId>,
    limit: usize,
    keep_going: &dyn Fn() -> bool,
) -> Result<Listing, Error> {
    list(model, limit, keep_going, |part| (part.parent == group).then_some(0))
}

/// The parts whose name or an attribute's value holds `text`, in any case. Whole names come first, and then parts of
/// names.
pub fn search(model: &Model, text: &str, limit: usize, keep_going: &dyn Fn() -> bool) -> Result<Listing, Error> {
    let text = text.trim().to_lowercase();
    list(model, limit, keep_going, |part| match part.name.to_lowercase() {
        name if name == text => Some(0),
        name if name.contains(&text) => Some(1),
        _ => part.attributes.iter().any(|(_, value)| value.to_lowercase().contains(&text)).then_some(2),
    })
}

/// The `limit` parts of lowest rank.
fn list(
    model: &Model,
    limit: usize,
    keep_going: &dyn Fn() -> bool,
    rank: impl Fn(&Part) -> Option<usize>,
) -> Result<Listing, Error> {
    let (mut ranked, mut total) = ([const { Vec::new() }; 3], 0);
    scan(model, keep_going, |listed| {
        if let Some(rank) = rank(&listed.part) {
            total += 1;
            if ranked[rank].len() < limit {
                ranked[rank].push(listed);
            }
        }
    })?;
    Ok(Listing { first: ranked.into_iter().flatten().take(limit).collect(), total })
}

fn scan(model: &Model, keep_going: &dyn Fn() -> bool, mut visit: impl FnMut(Listed)) -> Result<(), Error> {
    for (id, part) in (0..PartId::MAX).zip(model.parts()).take_while(|_| keep_going()) {
        visit(Listed { id, part: part? });
    }
    Ok(())
}

/// How far a number is from the nearest in some rising ranges.
pub(super) fn gap(ranges: &[Range<PartId>], id: PartId) -> u32 {
    let (below, above) = ranges.split_at(ranges.partition_point(|range| range.end <= id));
    let up = above.first().map_or(u32::MAX, |range| range.start.saturating_sub(id));
    up.min(below.last().map_or(u32::MAX, |range| (id - range.end).saturating_add(1)))
}
