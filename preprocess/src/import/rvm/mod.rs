//! AVEVA's binary review format, as PDMS and E3D export it. It has no public specification.
//!
//! A file is a row of big-endian chunks. Each starts with four letters of one word each, the offset of the next
//! chunk, a word of no known use, and a version. `CNTB` opens a group and `CNTE` closes it; `PRIM`, `OBST` and `INSU`
//! hold a primitive whose matrix leads from its own millimetres straight to the world's metres.
//!
//! This file reads the chunks. `shapes` tessellates the primitives, and `palette` looks up colour numbers. `pairing`
//! finds a model's attribute dumps, `attributes` reads them, and `matching` finds each group's element in them.

mod attributes;
mod matching;
mod pairing;
mod palette;
mod shapes;

use std::ops::Range;

use catwalk_format::{Colour, DEFAULT_COLOUR, Part, PartId};
use glam::{DAffine3, DVec3};

use super::blob::{Blob, Reader};
use super::error::{ReadError, ReadResult, quoted};
use super::notes::Note;
use super::output::Output;
use super::polygon::{self, Triangulator};
use super::source::Source;
use matching::Matcher;
pub(super) use pairing::{Pairing, side_files};
use palette::Palette;
use shapes::Tessellator;

/// Far beyond any real file, and small enough that the open groups always fit in memory.
const MAX_NAME_WORDS: u32 = 1024;
const MAX_DEPTH: usize = 1024;

const LINE: u32 = 10;
const FACET_GROUP: u32 = 11;
/// How much is looked at after the last chunk, to tell padding from more data.
const TAIL_BYTES: usize = 4096;

/// Reads the chunks of a file, and never past the end of the present one.
struct Chunks {
    reader: Reader,
    start: u64,
    end: u64,
}

impl Chunks {
    fn new(blob: &Blob) -> Self {
        Self { reader: blob.reader(), start: 0, end: 0 }
    }

    /// Moves to the body of the next chunk and gives its name. None where the file stops between two chunks.
    fn next(&mut self) -> ReadResult<Option<[u8; 4]>> {
        self.start = self.end;
        self.reader.go_to(self.start);
        if self.reader.remaining() == 0 {
            return Ok(None);
        }
        let letters: [u8; 16] = self.reader.take_array()?;
        let letters = letters.as_chunks::<4>().0;
        if !letters.iter().all(|letter| matches!(letter, [0, 0, 0, b' '..=b'~'])) {
            return Err(self.error("no RVM chunk starts here"));
        }
        let name = [0, 1, 2, 3].map(|at| letters[at][3]);
        if &name == b"END:" {
            return Ok(Some(name));
        }
        // Offsets have 32 bits, and wrap round in a file past 4 GiB.
        let next = u32::from_be_bytes(self.reader.take_array()?);
        let length = u64::from(next.wrapping_sub(self.start as u32));
        if length < 24 || length - 20 > self.reader.remaining() {
            let cause = format!("chunk {} ends at byte {next}, so the file is cut short or damaged", quoted(&name));
            return Err(self.error(cause));
        }
        self.end = self.start + length;
        self.skip(4)?;
        Ok(Some(name))
    }

    fn error(&self, cause: impl Into<String>) -> ReadError {
        ReadError::at_byte(self.start, cause)
    }

    fn remaining(&self) -> u64 {
        self.end - self.reader.offset()
    }

    fn bytes(&mut self, count: usize) -> ReadResult<&[u8]> {
        if count as u64 > self.remaining() {
            return Err(self.error("the chunk is too short for what it holds"));
        }
        self.reader.take_bytes(count)
    }

    fn skip(&mut self, count: usize) -> ReadResult {
        self.bytes(count).map(drop)
    }

    fn word(&mut self) -> ReadResult<u32> {
        Ok(u32::from_be_bytes(self.bytes(4)?.as_chunks().0[0]))
    }

    fn floats<const N: usize>(&mut self) -> ReadResult<[f64; N]> {
        let words = self.bytes(4 * N)?.as_chunks().0;
        Ok(std::array::from_fn(|at| f32::from_be_bytes(words[at]).into()))
    }

    fn string(&mut self) -> ReadResult<Vec<u8>> {
        let words = self.word()?;
        if words > MAX_NAME_WORDS {
            return Err(self.error(format!("a name of {words} words is too long to be one")));
        }
        let bytes = self.bytes(4 * words as usize)?;
        Ok(bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())].trim_ascii().to_vec())
    }
}

struct Group {
    name: Vec<u8>,
    colour_number: u32,
    /// In per cent.
    transparency: u8,
    /// Declared when the first primitive below it comes, since most groups of a plant hold none.
    part: Option<PartId>,
}

struct Rvm<'a> {
    chunks: Chunks,
    palette: Palette,
    matcher: Matcher<'a>,
    groups: Vec<Group>,
    triangulator: Triangulator,
}

pub(super) fn read(source: &Source, pairing: &mut Pairing, out: &mut Output) -> ReadResult {
    let mut chunks = Chunks::new(&source.blob);
    if chunks.next()? != Some(*b"HEAD") {
        return Err(chunks.error("an RVM file starts with a HEAD chunk"));
    }
    let mut own = pairing.prepare(source, out)?;
    let mut matcher = Matcher::new(&mut own, &mut pairing.shared, out.options);
    let palette = survey(&source.blob, &mut matcher, out)?;
    let rvm = Rvm { chunks, palette, matcher, groups: Vec::new(), triangulator: Triangulator::default() };
    read_chunks(rvm, source, out)?;
    pairing.retire(&own);
    Ok(())
}

fn read_chunks(mut rvm: Rvm, source: &Source, out: &mut Output) -> ReadResult {
    loop {
        match rvm.chunks.next()?.as_ref() {
            Some(b"CNTB") => rvm.open_group(out)?,
            Some(b"CNTE") => {
                out.note(Note::StrayClosings, rvm.groups.pop().is_none().into());
                rvm.matcher.close_group();
            }
            Some(b"PRIM") => rvm.primitive(false, out)?,
            Some(b"OBST" | b"INSU") if out.options.volumes => rvm.primitive(true, out)?,
            Some(b"OBST" | b"INSU") => out.note(Note::Volumes, 1),
            Some(b"HEAD" | b"MODL" | b"COLR") => {}
            Some(b"END:") => break,
            Some(name) => out.note_with(Note::UnknownChunks, 1, &quoted(name)),
            None if rvm.groups.is_empty() => {
                out.note(Note::MissingEnd, 1);
                return Ok(());
            }
            None => return Err(rvm.chunks.error("the file ends inside a group, so it is cut short")),
        }
        out.tick(|| rvm.chunks.reader.fraction())?;
    }
    // The last chunk has three more words, and padding fills the last record.
    let after = rvm.chunks.start + 28;
    if source.blob.bytes(after, TAIL_BYTES)?.iter().any(|&byte| byte > b' ') {
        out.note(Note::TrailingBytes, source.blob.len() - after);
    }
    Ok(())
}

/// A first pass. Colours are defined after the groups that use them, and all the names together tell their code page
/// and which of them repeat.
fn survey(blob: &Blob, matcher: &mut Matcher, out: &mut Output) -> ReadResult<Palette> {
    let mut chunks = Chunks::new(blob);
    let mut palette = Palette::default();
    while let Some(name) = chunks.next()?.filter(|name| name != b"END:") {
        if &name == b"COLR" {
            chunks.skip(4)?;
            let number = chunks.word()?;
            let [red, green, blue, _] = chunks.word()?.to_be_bytes();
            palette.define(number, [red, green, blue]);
        } else if &name == b"CNTB" {
            chunks.skip(4)?;
            let name = chunks.string()?;
            out.names.sample(&name);
            matcher.count_group(&name)?;
        }
        out.tick(|| 0.0)?;
    }
    Ok(palette)
}

impl Rvm<'_> {
    fn open_group(&mut self, out: &mut Output) -> ReadResult {
        if self.groups.len() == MAX_DEPTH {
            return Err(self.chunks.error(format!("groups lie more than {MAX_DEPTH} deep")));
        }
        let version = self.chunks.word()?;
        let name = self.chunks.string()?;
        // The group's position is only a point of reference.
        self.chunks.skip(12)?;
        let colour_number = self.chunks.word()?;
        // Older groups state no transparency, and have that of the group around them.
        let transparency = match version > 2 && self.chunks.remaining() >= 4 {
            true => self.chunks.bytes(4)?[0],
            false => self.groups.last().map_or(0, |outer| outer.transparency),
        };
        self.matcher.open_group(&name, out)?;
        self.groups.push(Group { name, colour_number, transparency, part: None });
        Ok(())
    }

    /// The part and the colour of the innermost group.
    fn style(&mut self, out: &mut Output) -> ReadResult<(PartId, Colour)> {
        let mut parent = None;
        for (depth, group) in self.groups.iter_mut().enumerate() {
            if group.part.is_none() {
                let name = out.name(&group.name);
                let attributes = self.matcher.attributes(depth, out)?;
                group.part = Some(out.part(Part { name, parent, attributes })?);
            }
            parent = group.part;
        }
        let Some(part) = parent else {
            return Ok((out.file_part()?, DEFAULT_COLOUR));
        };
        // Zero is no colour of its own.
        let number = self.groups.iter().rev().map(|group| group.colour_number).find(|&number| number != 0);
        let colour = number.map_or(Some(DEFAULT_COLOUR), |number| self.palette.colour(number));
        if let (None, Some(number)) = (colour, number) {
            out.note_with(Note::UnknownColours, 1, &format!("number {number}"));
        }
        Ok((part, colour.unwrap_or(DEFAULT_COLOUR)))
    }

    fn primitive(&mut self, is_volume: bool, out: &mut Output) -> ReadResult {
        self.chunks.skip(4)?;
        let kind = self.chunks.word()?;
        let world_from_local = DAffine3::from_cols_array(&self.chunks.floats()?);
        // Its box.
        self.chunks.skip(24)?;
        let own = if is_volume { self.chunks.bytes(4)?[0] } else { 0 };
        let transparency = if own > 0 { own } else { self.groups.last().map_or(0, |group| group.transparency) };
        out.set_opacity(1.0 - f32::from(transparency) / 100.0)?;
        if !(1..=FACET_GROUP).contains(&kind) {
            out.note_with(Note::UnknownPrimitives, 1, &format!("kind {kind}"));
            return Ok(());
        } else if kind == LINE {
            out.note(Note::Lines, 1);
            return Ok(());
        }

        let (part, colour) = self.style(out)?;
        let mirrored = world_from_local.matrix3.determinant() < 0.0;
        let fraction = self.chunks.reader.fraction();
        let send = |[a, b, c]: [DVec3; 3], out: &mut Output| {
            // Adding zero turns -0 into 0, so that equal corners have equal bits.
            let place = |corner| world_from_local.transform_point3(corner) + DVec3::ZERO;
            out.triangle(if mirrored { [a, c, b] } else { [a, b, c] }.map(place), part, colour)?;
            out.tick(|| fraction)
        };
        if kind == FACET_GROUP {
            self.facet_group(&send, out)?;
        } else {
            let axes = world_from_local.matrix3;
            let stretch = [axes.x_axis, axes.y_axis, axes.z_axis].map(DVec3::length).into_iter().fold(0.0, f64::max);
            let mut tessellator = Tessellator::new(out.options.tolerance / stretch);
            let chunks = &mut self.chunks;
            let solid = match kind {
                1 => shapes::pyramid(chunks.floats()?),
                2 => shapes::cuboid(chunks.floats()?),
                3 => tessellator.rectangular_torus(chunks.floats()?),
                4 => tessellator.circular_torus(chunks.floats()?),
                5 => tessellator.elliptical_dish(chunks.floats()?),
                6 => tessellator.spherical_dish(chunks.floats()?),
                7 => tessellator.snout(chunks.floats()?),
                8 => tessellator.cylinder(chunks.floats()?),
                _ => tessellator.sphere(chunks.floats()?),
            };
            out.note(Note::CoarseCurves, tessellator.fell_short.into());
            solid.triangles(&mut |corners| send(corners, out))?;
        }
        Ok(())
    }

    /// Polygons, each of contours, each of corners with their normals.
    fn facet_group(&mut self, send: &dyn Fn([DVec3; 3], &mut Output) -> ReadResult, out: &mut Output) -> ReadResult {
        let mut corners = Vec::new();
        let mut rings: Vec<Range<usize>> = Vec::new();
        for _ in 0..self.chunks.word()? {
            corners.clear();
            rings.clear();
            let (mut facing, mut first_normal, mut is_flat) = (DVec3::ZERO, None, true);
            for _ in 0..self.chunks.word()? {
                let start = corners.len();
                for _ in 0..self.chunks.word()? {
                    let values: [f64; 6] = self.chunks.floats()?;
                    corners.push(DVec3::from_slice(&values));
                    let normal = DVec3::from_slice(&values[3..]);
                    is_flat &= polygon::is_same_normal(*first_normal.get_or_insert(normal), normal);
                    facing += normal;
                    out.check_corners(corners.len() as u64)?;
                }
                rings.extend(Some(start..corners.len()).filter(|ring| !ring.is_empty()));
            }
            let triangles = self.triangulator.with_holes(&corners, &rings);
            if triangles.is_empty() {
                out.note(if corners.iter().all(|it| it.is_finite()) { Note::ShortFaces } else { Note::NonFinite }, 1);
            }
            // The normals say which side is out, and the order of the corners does not always agree.
            let placed = |triangle: &[u32; 3]| triangle.map(|corner| corners[corner as usize]);
            let area: DVec3 = triangles.iter().map(|triangle| polygon::area_vector(&placed(triangle))).sum();
            let reversed = area.dot(facing) < 0.0;
            out.set_flat(is_flat)?;
            for [a, b, c] in triangles.iter().map(placed) {
                send(if reversed { [a, c, b] } else { [a, b, c] }, out)?;
            }
        }
        out.set_flat(false)
    }
}
