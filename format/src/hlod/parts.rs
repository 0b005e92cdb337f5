//! The part table: compressed blocks of parts, found through an index of extents.

use crate::Part;
use crate::bytes::{Reader, decompress, put_section, put_varint};
use crate::error::{Malformed, ensure};

pub(crate) const PARTS_PER_BLOCK: u64 = 256;
pub(crate) const INDEX_ENTRY_BYTES: u64 = 16;
pub(crate) const MAX_BLOCK_BYTES: usize = 64 << 20;
/// An attribute can take 2 bytes in a block and takes 48 in memory, so their number has its own limit.
pub(crate) const MAX_BLOCK_ATTRIBUTES: u64 = 1 << 20;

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

pub(crate) fn decode_block(ids: std::ops::Range<u64>, stored: &[u8]) -> Result<Vec<Part>, Malformed> {
    let raw = decompress(stored, MAX_BLOCK_BYTES)?;
    let (mut reader, mut attributes) = (Reader(&raw), 0u64);
    ids.map(|id| {
        let back = reader.varint()?;
        ensure(back <= id, "a part's group does not exist")?;
        let mut part = Part::new(reader.text()?, (back > 0).then(|| (id - back) as u32));
        let count = reader.varint()?;
        attributes = attributes.saturating_add(count);
        ensure(attributes <= MAX_BLOCK_ATTRIBUTES, "it has too many attributes")?;
        for _ in 0..count {
            part.attributes.push((reader.text()?, reader.text()?));
        }
        Ok(part)
    })
    .collect()
}
