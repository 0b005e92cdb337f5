//! The part table: compressed blocks of parts, found through an index of extents.

use crate::bytes::{Reader, decompress, put_section, put_varint};
use crate::error::{Malformed, ensure};
use crate::{Part, PartId};

pub(crate) const PARTS_PER_BLOCK: u64 = 256;
pub(crate) const INDEX_ENTRY_BYTES: u64 = 16;
pub(crate) const MAX_BLOCK_BYTES: usize = 64 << 20;
/// An attribute can take 2 bytes in a block and takes 48 in memory, so their number has its own limit.
pub(crate) const MAX_BLOCK_ATTRIBUTES: u64 = 1 << 20;

/// A part as it lies in the table, which saves copying its text.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct PartRef<'a> {
    pub id: PartId,
    pub name: &'a str,
    pub parent: Option<PartId>,
    pub attributes: &'a [(&'a str, &'a str)],
}

impl PartRef<'_> {
    pub fn to_part(&self) -> Part {
        let attributes = self.attributes.iter().map(|&(name, value)| (name.into(), value.into())).collect();
        Part { name: self.name.into(), parent: self.parent, attributes }
    }
}

/// Appends part number `id` to an uncompressed block.
pub(crate) fn encode_part(id: u32, part: &Part, block: &mut Vec<u8>) {
    put_varint(block, part.parent.map_or(0, |parent| u64::from(id - parent)));
    put_section(block, part.name.as_bytes());
    put_varint(block, part.attributes.len() as u64);
    for (name, value) in &part.attributes {
        put_section(block, name.as_bytes());
        put_section(block, value.as_bytes());
    }
}

pub(crate) fn decode_block(
    ids: std::ops::Range<u64>,
    stored: &[u8],
    visit: &mut impl FnMut(PartRef),
) -> Result<(), Malformed> {
    let raw = decompress(stored, MAX_BLOCK_BYTES)?;
    let mut reader = Reader(&raw);
    let mut attributes = Vec::new();
    let mut total = 0u64;
    for id in ids {
        let back = reader.varint()?;
        ensure(back <= id, "a part's group does not exist")?;
        let name = reader.str()?;
        let count = reader.varint()?;
        total = total.saturating_add(count);
        ensure(total <= MAX_BLOCK_ATTRIBUTES, "it has too many attributes")?;
        attributes.clear();
        for _ in 0..count {
            attributes.push((reader.str()?, reader.str()?));
        }
        let parent = (back > 0).then(|| (id - back) as PartId);
        visit(PartRef { id: id as PartId, name, parent, attributes: &attributes });
    }
    Ok(())
}
