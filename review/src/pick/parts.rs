//! The hierarchy of parts and their names. The table is read a block at a time and never held whole.

use std::ops::Range;

use catwalk_format::{Model, Part, PartId, PartRef};

use super::expression::{NamedQueries, Query};
use super::query::Match;
use super::set::add;
use crate::Error;
use crate::style::holds;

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
    let mut line = Vec::new();
    let mut next = Some(id);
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
    model.scan_parts_in(id..model.family_of(id).end, keep_going, |part| {
        if part.parent.is_some_and(|parent| holds(&ranges, parent)) {
            add(&mut ranges, part.id);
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
    let ranges = match group {
        Some(group) => Vec::from([group..model.family_of(group).end; 1]),
        None if model.project().is_some() => model.families().map(|family| family.start..family.start + 1).collect(),
        None => model.families().collect(),
    };
    list(model, ranges, limit, keep_going, |part| (part.parent == group).then_some(0))
}

/// The parts that the query `text` itself finds, without those below them. [`select`](super::select) describes queries.
/// Whole names come first, and then parts of names.
pub fn search(model: &Model, text: &str, limit: usize, keep_going: &dyn Fn() -> bool) -> Result<Listing, Error> {
    search_by(model, Query::new(text, &NamedQueries::new())?, limit, keep_going)
}

pub fn search_by(
    model: &Model,
    mut query: Query,
    limit: usize,
    keep_going: &dyn Fn() -> bool,
) -> Result<Listing, Error> {
    let mut found = Vec::new();
    list(model, model.families().collect(), limit, keep_going, |part| {
        let (true, fit) = query.test(part, true) else { return None };
        let is_outermost = !part.parent.is_some_and(|parent| holds(&found, parent));
        add(&mut found, part.id);
        fit.or(is_outermost.then_some(Match::InAttribute)).map(|fit| fit as usize)
    })
}

/// The `limit` parts of lowest rank in some ranges.
fn list(
    model: &Model,
    ranges: Vec<Range<PartId>>,
    limit: usize,
    keep_going: &dyn Fn() -> bool,
    mut rank: impl FnMut(&PartRef) -> Option<usize>,
) -> Result<Listing, Error> {
    let mut ranked = [const { Vec::new() }; 3];
    let mut total = 0;
    let mut visit = |part: PartRef| {
        if let Some(rank) = rank(&part) {
            total += 1;
            if ranked[rank].len() < limit {
                ranked[rank].push(Listed { id: part.id, part: part.to_part() });
            }
        }
    };
    for range in ranges {
        model.scan_parts_in(range, keep_going, &mut visit)?;
    }
    Ok(Listing { first: ranked.into_iter().flatten().take(limit).collect(), total })
}
