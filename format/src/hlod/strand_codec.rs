//! A page's strands as bytes, with one stream for each kind of value.

use glam::{I64Vec3, Vec3};

use super::page::check_tree;
use crate::bytes::{Reader, put_section, put_signed, put_varint};
use crate::error::{Malformed, ensure};
use crate::{ErrorLevel, Node, Strand};

/// An upper bound on the uncompressed size of one strand.
pub(super) const MAX_STRAND_BYTES: usize = 128;

/// Axes are stored in quarters of a step.
const AXIS_UNITS_PER_STEP: f32 = 4.0;
/// A cover is one byte on a logarithmic scale, with this many codes to a doubling, and this code for a cover of 1.
const COVER_CODES_PER_OCTAVE: f32 = 10.0;
const FULL_COVER_CODE: f32 = 160.0;
const ROUND: u8 = 1;
const ENCLOSED: u8 = 2;
const CHILD_SHIFT: u8 = 2;

pub(super) fn encode(strands: &[Strand], raw: &mut Vec<u8>) {
    let mut sections: [Vec<u8>; 6] = Default::default();
    let [centres, shapes, looks, parts, runs, merges] = &mut sections;
    let mut last_centre = I64Vec3::ZERO;
    let mut last_part = 0;
    let mut last_end = 0;
    for (index, strand) in (0..).zip(strands) {
        let centre = strand.centre.round().as_i64vec3();
        (centre - std::mem::replace(&mut last_centre, centre))
            .to_array()
            .into_iter()
            .for_each(|it| put_signed(centres, it));
        let [along, across, thickness] = strand.axes.map(|axis| axis * AXIS_UNITS_PER_STEP);
        for value in along.to_array().into_iter().chain(across.to_array()).chain([thickness.length()]) {
            put_signed(shapes, value.round() as i64);
        }
        // The systems' own logarithms differ in their last bit.
        let code = |cover: f32| (libm::log2f(cover) * COVER_CODES_PER_OCTAVE + FULL_COVER_CODE).round() as u8;
        shapes.extend(strand.cover.to_array().map(code));
        let flags = u8::from(strand.is_round) * ROUND + u8::from(strand.is_enclosed) * ENCLOSED;
        looks.extend([flags | strand.child << CHILD_SHIFT, strand.birth.0].into_iter().chain(strand.colour));
        put_signed(parts, i64::from(strand.part) - std::mem::replace(&mut last_part, strand.part.into()));
        put_varint(runs, strand.triangles.len() as u64);
        if !strand.triangles.is_empty() {
            let last_end = std::mem::replace(&mut last_end, strand.triangles.end.into());
            put_signed(runs, i64::from(strand.triangles.start) - last_end);
        }
        merges.push(strand.level.0);
        if strand.level != ErrorLevel::NEVER {
            put_signed(merges, i64::from(strand.parent) - index);
        }
    }
    put_varint(raw, strands.len() as u64);
    sections.iter().for_each(|section| put_section(raw, section));
}

pub(super) fn decode(node: &Node, sections: &mut Reader) -> Result<Vec<Strand>, Malformed> {
    let count = sections.varint()?;
    ensure(count <= node.max_strands().into(), "it has too many strands")?;
    let mut centres = sections.section()?;
    let mut shapes = sections.section()?;
    let mut looks = sections.section()?;
    let mut parts = sections.section()?;
    let mut runs = sections.section()?;
    let mut merges = sections.section()?;
    let mut strands = Vec::with_capacity(count as usize);
    let mut centre = I64Vec3::ZERO;
    let mut part = 0i64;
    let mut end = 0u64;
    // A merged strand spreads its contents evenly, and so can reach a little beyond them.
    let reach_steps = 2.0 * node.bounds.size().length() + 1.0;
    for index in 0..count {
        centre = centre.wrapping_add(I64Vec3::new(centres.signed()?, centres.signed()?, centres.signed()?));
        let mut strand = Strand { centre: centre.as_dvec3(), ..decode_shape(&mut shapes)? };
        let reach = node.bounds.distance(strand.centre).max(strand.half_sides().max_element().into());
        ensure(reach <= reach_steps, "a strand lies outside its box")?;

        let [flags, birth, colour @ ..] = looks.array::<5>()?;
        strand.is_round = flags & ROUND != 0;
        strand.is_enclosed = flags & ENCLOSED != 0;
        strand.child = flags >> CHILD_SHIFT;
        strand.birth = ErrorLevel(birth);
        strand.colour = colour;
        ensure(strand.child < node.children.max(1), "a strand comes from a child that does not exist")?;
        part = part.wrapping_add(parts.signed()?);
        strand.part = u32::try_from(part).map_err(|_| Malformed("a part number is out of range"))?;

        let triangles = runs.varint()?;
        if triangles > 0 {
            // Runs rise and never overlap, so that a cut stays linear in the page's size.
            let gap = u64::try_from(runs.signed()?).map_err(|_| Malformed("strands share triangles"))?;
            let start = end.saturating_add(gap);
            end = start.saturating_add(triangles);
            ensure(end <= node.triangles.into(), "a strand stands for triangles that do not exist")?;
            strand.triangles = start as u32..end as u32;
        }

        strand.level = ErrorLevel(merges.array::<1>()?[0]);
        let is_root = strand.level == ErrorLevel::NEVER;
        let parent = if is_root { index } else { index.wrapping_add_signed(merges.signed()?) };
        ensure(parent < count, "a strand merges into one that does not exist")?;
        let last = if is_root { strand.birth } else { strand.level };
        ensure(strand.birth <= last && last <= node.coarse_level, "a strand's error is out of range")?;
        strands.push(Strand { parent: parent as u32, ..strand });
    }
    check_tree(strands.len(), |index| (strands[index].parent, strands[index].level))?;
    Ok(strands)
}

fn decode_shape(shapes: &mut Reader) -> Result<Strand, Malformed> {
    let mut length = || shapes.signed().map(|units| units as f32 / AXIS_UNITS_PER_STEP);
    let along = Vec3::new(length()?, length()?, length()?);
    let across = Vec3::new(length()?, length()?, length()?);
    let half_sides = Vec3::new(along.length(), across.length(), length()?);
    // Rounding has turned the shorter of the two the most, so that one is set at right angles to the other.
    let pair = |long: Vec3, short: Vec3| {
        let long = long.normalize_or(Vec3::X);
        (long, short.reject_from_normalized(long).normalize_or(long.any_orthonormal_vector()))
    };
    let (first, second) = match half_sides.x >= half_sides.y {
        true => pair(along, across),
        false => (pair(across, along).1, pair(across, along).0),
    };
    let cover = shapes.array()?.map(|code| ((f32::from(code) - FULL_COVER_CODE) / COVER_CODES_PER_OCTAVE).exp2());
    let directions = [first, second, first.cross(second).normalize_or(Vec3::Z)];
    Ok(Strand { cover: Vec3::from(cover), ..Strand::new(Default::default(), directions, half_sides, Vec3::ZERO) })
}
