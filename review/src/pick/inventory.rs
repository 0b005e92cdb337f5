//! A list of parts with their groups and their places, which is never held whole.

use std::collections::BTreeMap;

use catwalk_format::{Bounds, Model, Part, PartId};
use rustc_hash::FxHashMap;

use super::parts::Listed;
use super::set::PartSet;
use crate::Error;

/// The bounds of this many parts are looked up at a time, and this many groups are remembered.
const BATCH_PARTS: PartId = 1 << 16;

/// Visits each of `parts` that has triangles of its own, in order, with its [lineage](super::lineage) and its bounds in
/// the source's units.
pub fn inventory<E: From<Error>>(
    model: &Model,
    parts: &PartSet,
    mut visit: impl FnMut(&[Listed], Bounds) -> Result<(), E>,
) -> Result<(), E> {
    // Without the index each look-up reads every page, so there is only one.
    let batch_parts = if model.has_locations() { BATCH_PARTS } else { PartId::MAX };
    let mut bounds = BTreeMap::new();
    let mut lineage = Vec::<Listed>::new();
    let mut groups = FxHashMap::default();
    for (id, part) in (0..parts.ranges().last().map_or(0, |last| last.end)).zip(model.parts()) {
        if id % batch_parts == 0 {
            let batch = PartSet::new(Vec::from_iter(Some(id..id.saturating_add(batch_parts))));
            bounds = bounds_of_each(model, &parts.without(&batch.complement()))?;
        }
        let part = part.map_err(Error::from)?;
        while lineage.pop_if(|last| Some(last.id) != part.parent).is_some() {}
        let own_bounds = bounds.get(&id);
        lineage.push(Listed { id, part });
        if let Some(bounds) = own_bounds {
            complete(model, &mut lineage, &mut groups)?;
            visit(&lineage, bounds.scaled(model.header().step))?;
        }
    }
    Ok(())
}

fn bounds_of_each(model: &Model, parts: &PartSet) -> Result<BTreeMap<PartId, Bounds>, Error> {
    let mut each = BTreeMap::new();
    model.portions(parts.ranges(), &|| true, |portion| {
        let bounds = each.entry(portion.part).or_insert(Bounds::EMPTY);
        *bounds = bounds.union(portion.bounds);
    })?;
    Ok(each)
}

/// Adds the outer groups that are missing, as they are where a group's members do not follow it directly.
fn complete(model: &Model, lineage: &mut Vec<Listed>, groups: &mut FxHashMap<PartId, Part>) -> Result<(), Error> {
    while let Some(id) = lineage[0].part.parent {
        if groups.len() >= BATCH_PARTS as usize {
            groups.clear();
        }
        let part = groups.remove(&id).map_or_else(|| model.part(id), Ok)?;
        groups.insert(id, part.clone());
        lineage.insert(0, Listed { id, part });
    }
    Ok(())
}
