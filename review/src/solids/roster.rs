//! Where each of many parts is, from the location index.

use catwalk_format::{Bounds, Model, Node, PartId};
use rustc_hash::FxHashMap;

use super::surface::Surface;
use crate::pick::PartSet;
use crate::{CachedModel, Error};

/// Those of some parts that have a surface, in rising order. It knows them by their places in that order.
#[derive(Default)]
pub struct Roster {
    pub parts: Vec<PartId>,
    pub boxes: Vec<Bounds>,
    /// Each with its part, and the place of its leaf. They are in the order of the parts.
    portions: Vec<(PartId, u32, Bounds)>,
    leaves: Vec<Node>,
}

impl Roster {
    pub fn read(model: &Model, parts: &PartSet, keep_going: &dyn Fn() -> bool) -> Result<Self, Error> {
        let mut roster = Self::default();
        let mut places = FxHashMap::default();
        model.rough_portions(parts.ranges(), keep_going, |portion| {
            let leaf = *places.entry(portion.leaf.page.offset).or_insert_with(|| {
                roster.leaves.push(portion.leaf);
                roster.leaves.len() as u32 - 1
            });
            roster.portions.push((portion.part, leaf, portion.bounds));
        })?;
        roster.portions.shrink_to_fit();
        roster.portions.sort_unstable_by_key(|&(part, leaf, _)| (part, roster.leaves[leaf as usize].page.offset));
        for portions in roster.portions.chunk_by(|a, b| a.0 == b.0) {
            roster.parts.push(portions[0].0);
            roster.boxes.push(portions.iter().fold(Bounds::EMPTY, |all, portion| all.union(portion.2)));
        }
        roster.boxes.shrink_to_fit();
        Ok(roster)
    }

    /// The leaves that hold any of the parts.
    pub fn leaves(&self) -> &[Node] {
        &self.leaves
    }

    pub fn surface<'a>(&self, model: &'a CachedModel, place: usize) -> Surface<'a> {
        let part = self.parts[place];
        let later = &self.portions[self.portions.partition_point(|portion| portion.0 < part)..];
        let own = later.iter().take_while(|portion| portion.0 == part);
        Surface::of_part(model, part, own.map(|&(_, leaf, bounds)| (self.leaves[leaf as usize], bounds)))
    }
}
