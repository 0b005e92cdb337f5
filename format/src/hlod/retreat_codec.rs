//! The section of a page that stores the [`Retreat`] of each vertex under a skin.

use crate::bytes::{Reader, put_section, put_varint};
use crate::error::Malformed;
use crate::{ErrorLevel, Normal, Retreat, Vertex};

/// Writes nothing if no vertex retreats.
pub(super) fn encode(vertices: &[Vertex], out: &mut Vec<u8>) {
    let mut section = Vec::new();
    let mut next = 0;
    for (index, vertex) in (0..).zip(vertices).filter(|(_, vertex)| vertex.retreat != Retreat::NONE) {
        put_varint(&mut section, index - next);
        section.extend(vertex.retreat.direction.0);
        section.push(vertex.retreat.limit.0);
        next = index + 1;
    }
    if !section.is_empty() {
        put_section(out, &section);
    }
}

pub(super) fn decode(sections: &mut Reader, vertices: &mut [Vertex]) -> Result<(), Malformed> {
    if sections.0.is_empty() {
        return Ok(());
    }
    let mut section = sections.section()?;
    let mut vertices = vertices.iter_mut();
    while !section.0.is_empty() {
        let vertex = vertices.nth(section.varint()? as usize).ok_or(Malformed("a covered vertex does not exist"))?;
        let [first, second, limit] = section.array()?;
        vertex.retreat = Retreat { direction: Normal([first, second]), limit: ErrorLevel(limit) };
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use glam::DVec3;

    use super::*;

    #[test]
    fn retreats_come_back_and_a_section_that_does_not_fit_is_refused() {
        let mut random = fastrand::Rng::with_seed(6);
        let plain = Vec::from_iter((0..400).map(|index| Vertex::new(DVec3::ZERO, [Normal::NONE; 2], index)));
        let mut covered = plain.clone();
        for index in [0, 1, 7, 250, 399] {
            covered[index].retreat =
                Retreat { direction: Normal([random.u8(1..), 9]), limit: ErrorLevel(random.u8(..)) };
        }
        let mut bytes = Vec::new();
        encode(&covered, &mut bytes);
        let mut decoded = plain;
        decode(&mut Reader(&bytes), &mut decoded).unwrap();
        assert_eq!(decoded, covered);
        assert!(decode(&mut Reader(&bytes), &mut decoded[..399]).is_err());
        for length in 1..bytes.len() {
            assert!(decode(&mut Reader(&bytes[..length]), &mut decoded).is_err(), "{length} bytes");
        }
    }
}
