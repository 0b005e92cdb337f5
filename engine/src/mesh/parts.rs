//! Which parts a mesh holds, so that hiding or highlighting a part remakes only the meshes that it is in.

use std::ops::Range;

use catwalk_format::PartId;

const DIGIT_BITS: u32 = 7;
/// Marks a byte that is not the last of its number.
const MORE: u8 = 1 << DIGIT_BITS;

/// A set of parts, in about a byte each: the differences between their sorted numbers, as variable-length integers.
#[derive(Clone, Debug, Default)]
pub(crate) struct MeshParts {
    differences: Box<[u8]>,
    /// Whether the style of one of them has changed since the mesh was made.
    pub is_stale: bool,
}

impl MeshParts {
    /// The parts may repeat and come in any order.
    pub fn new(mut parts: Vec<PartId>) -> Self {
        parts.dedup();
        parts.sort_unstable();
        parts.dedup();
        let mut differences = Vec::with_capacity(parts.len());
        let mut last = 0;
        for part in parts {
            let mut difference = part - std::mem::replace(&mut last, part);
            while difference >= MORE.into() {
                differences.push(difference as u8 | MORE);
                difference >>= DIGIT_BITS;
            }
            differences.push(difference as u8);
        }
        Self { differences: differences.into(), is_stale: false }
    }

    pub fn bytes(&self) -> u64 {
        self.differences.len() as u64
    }

    fn iter(&self) -> impl Iterator<Item = PartId> {
        self.differences.split_inclusive(|byte| byte & MORE == 0).scan(0, |part, digits| {
            *part += digits.iter().rev().fold(0, |sum, digit| sum << DIGIT_BITS | PartId::from(digit & !MORE));
            Some(*part)
        })
    }

    /// Adds to the number of each part, with wrapping.
    pub fn shift(&mut self, shift: PartId) {
        self.differences = Self::new(self.iter().map(|part| part.wrapping_add(shift)).collect()).differences;
    }

    /// Becomes stale if it holds a part in `changed`, which are rising ranges.
    pub fn note_change(&mut self, changed: &[Range<PartId>]) {
        let end = changed.last().map_or(0, |last| last.end);
        self.is_stale =
            self.is_stale || self.iter().take_while(|&part| part < end).any(|part| crate::style::holds(changed, part));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mesh_is_stale_exactly_if_it_holds_a_changed_part() {
        let mut random = fastrand::Rng::with_seed(3);
        for bits in (0..500).map(|round| 3 + round % 29) {
            let held: Vec<PartId> = (0..6).map(|_| random.u32(..1 << bits)).collect();
            let start = if random.bool() { held[0] } else { random.u32(..1 << bits) };
            let changed = start..start + 2;
            let mut parts = MeshParts::new(held.clone());
            parts.note_change(std::slice::from_ref(&changed));
            assert_eq!(parts.is_stale, held.iter().any(|part| changed.contains(part)), "{held:?} and {changed:?}");
        }
    }
}
