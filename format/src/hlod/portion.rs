//! The location index, which says for each part which leaves hold it, and where. This module has its records and their
//! encoding.

use std::fs::File;
use std::io;
use std::ops::RangeInclusive;

use glam::DVec3;
use rustc_hash::FxHashMap;

use super::node::{read_bounds, write_bounds};
use crate::bytes::{Reader, compress, decompress, put_varint};
use crate::error::{Malformed, ensure};
use crate::io::platform::FileExt;
use crate::{Bounds, Extent, Node, Page, PartId};

/// A block of this many portions takes about 15 KiB, so that finding one part reads little more than one page does.
pub(crate) const PORTIONS_PER_BLOCK: usize = 1024;
/// More than a block takes if each of its portions has a leaf of its own, and numbers of the greatest length.
pub(crate) const MAX_BLOCK_BYTES: usize = PORTIONS_PER_BLOCK * 256;

/// What one leaf holds of one part.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Portion {
    pub part: PartId,
    pub leaf: Node,
    /// The box round the part's triangles in that leaf, in lattice steps.
    pub bounds: Bounds,
}

impl Portion {
    /// The portions of a leaf, in the order of their parts.
    pub(crate) fn all_in(leaf: &Node, page: &Page) -> Vec<Self> {
        let mut portions = Vec::from_iter(page.triangles.chunk_by(|a, b| a.part == b.part).map(|run| Self {
            part: run[0].part,
            leaf: *leaf,
            bounds: Bounds::around(run.iter().flat_map(|triangle| page.positions(triangle))),
        }));
        portions.sort_by_key(|portion| portion.part);
        portions.dedup_by(|next, kept| {
            let is_same = next.part == kept.part;
            if is_same {
                kept.bounds = kept.bounds.union(next.bounds);
            }
            is_same
        });
        portions
    }

    /// The order of the index.
    pub(crate) fn key(&self) -> (PartId, u64) {
        (self.part, self.leaf.page.offset)
    }
}

/// A line of the index's directory: a block, and the first and last parts in it.
pub(crate) struct Entry {
    pub parts: RangeInclusive<PartId>,
    pub block: Extent,
}

impl Entry {
    pub fn write(&self, out: &mut Vec<u8>) {
        out.extend([self.parts.start(), self.parts.end()].into_iter().flat_map(|part| part.to_le_bytes()));
        self.block.write(out);
    }

    pub fn read_all(directory: &[u8]) -> Result<Vec<Self>, Malformed> {
        let mut reader = Reader(directory);
        let mut entries = Vec::new();
        while !reader.0.is_empty() {
            entries.push(Self { parts: reader.u32()?..=reader.u32()?, block: Extent::read(&mut reader)? });
        }
        Ok(entries)
    }
}

/// What waits behind a leaf's page until that has its place: the length of its portions, and then the part and the box of each.
pub(super) fn write_held(leaf: &Node, page: &Page, out: &mut Vec<u8>) {
    let mut records = Vec::new();
    for portion in Portion::all_in(leaf, page) {
        records.extend(portion.part.to_le_bytes());
        write_bounds(&portion.bounds, &mut records);
    }
    out.extend((records.len() as u32).to_le_bytes().into_iter().chain(records));
}

pub(super) fn read_held(held: &File, offset: u64, leaf: &Node) -> io::Result<Vec<Portion>> {
    let mut length = [0; 4];
    held.read_exact_at(&mut length, offset)?;
    let mut records = vec![0; u32::from_le_bytes(length) as usize];
    held.read_exact_at(&mut records, offset + 4)?;
    let mut reader = Reader(&records);
    let read = |reader: &mut Reader| Ok(Portion { part: reader.u32()?, leaf: *leaf, bounds: read_bounds(reader)? });
    let portions = std::iter::from_fn(|| (!reader.0.is_empty()).then(|| read(&mut reader)));
    portions.collect::<Result<_, Malformed>>().map_err(io::Error::other)
}

/// `portions` are in the order of their keys.
pub(crate) fn encode_block(portions: &[Portion]) -> Vec<u8> {
    let mut out = Vec::new();
    let mut leaves = FxHashMap::default();
    let mut last_part = 0;
    for Portion { part, leaf, bounds } in portions {
        put_varint(&mut out, (part - std::mem::replace(&mut last_part, *part)).into());
        let known = leaves.len();
        let number = *leaves.entry(leaf.page.offset).or_insert(known);
        put_varint(&mut out, (known - number) as u64);
        if number == known {
            leaf.write(&mut out);
        }
        for steps in [bounds.min - leaf.bounds.min, bounds.size()].iter().flat_map(DVec3::to_array) {
            put_varint(&mut out, steps as u64);
        }
    }
    compress(&out)
}

pub(crate) fn decode_block(stored: &[u8], model_parts: u64) -> Result<Vec<Portion>, Malformed> {
    let raw = decompress(stored, MAX_BLOCK_BYTES)?;
    let mut reader = Reader(&raw);
    let mut portions = Vec::new();
    let mut leaves = Vec::new();
    let mut part = 0u64;
    while !reader.0.is_empty() {
        part = part.saturating_add(reader.varint()?);
        ensure(part < model_parts, "it names a part that does not exist")?;
        let number =
            (leaves.len() as u64).checked_sub(reader.varint()?).ok_or(Malformed("it names an unknown leaf"))? as usize;
        if number == leaves.len() {
            leaves.push(Node::read(&mut reader)?);
        }
        let leaf = leaves[number];
        let mut steps = || Ok(DVec3::new(reader.varint()? as f64, reader.varint()? as f64, reader.varint()? as f64));
        let min = leaf.bounds.min + steps()?;
        let bounds = Bounds { min, max: min + steps()? };
        ensure(leaf.children == 0 && leaf.bounds.contains(bounds.max), "a part lies outside its leaf")?;
        portions.push(Portion { part: part as PartId, leaf, bounds });
    }
    Ok(portions)
}
