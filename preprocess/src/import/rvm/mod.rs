//! AVEVA's binary review format, as PDMS and E3D export it. It has no public specification.
//!
//! A file is a row of chunks. `CNTB` opens a group and `CNTE` closes it; `PRIM`, `OBST` and `INSU` hold a primitive
//! whose matrix leads from its own millimetres straight to the world's metres.
//!
//! This file follows the groups, which it reads with `chunks`. `primitive` makes a primitive's triangles, with `shapes`
//! for the curved ones, and `palette` looks up colour numbers. `pairing` finds a model's attribute dumps, `attributes`
//! reads them, and `matching` finds each group's element in them.

mod attributes;
mod chunks;
mod matching;
mod pairing;
mod palette;
mod primitive;
mod shapes;

use catwalk_format::{Colour, DEFAULT_COLOUR, Part, PartId};
use glam::DAffine3;

use super::blob::Blob;
use super::deferred::Deferred;
use super::error::{ReadResult, quoted};
use super::notes::Note;
use super::output::Output;
use super::source::Source;
use chunks::Chunks;
use matching::Matcher;
pub(super) use pairing::{Pairing, is_dump_name, place, side_files};
use palette::Palette;
use primitive::{FACET_GROUP, LINE, Mesher, Primitive};

/// Far beyond any real file, and small enough that the open groups always fit in memory.
const MAX_DEPTH: usize = 1024;

/// How much is looked at after the last chunk, to tell padding from more data.
const TAIL_BYTES: usize = 4096;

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
    mesher: Mesher<'a>,
    deferred: Deferred<Primitive>,
}

pub(super) fn read(source: &Source, pairing: &mut Pairing, out: &mut Output) -> ReadResult {
    let mut chunks = Chunks::new(&source.blob);
    if chunks.next()? != Some(*b"HEAD") {
        return Err(chunks.error("an RVM file starts with a HEAD chunk"));
    }
    let mut own = pairing.prepare(source, out)?;
    let mut matcher = Matcher::new(&mut own, &mut pairing.shared, out.options);
    let palette = survey(&source.blob, &mut matcher, out)?;
    let mesher = Mesher::new(&source.blob);
    let deferred = Deferred::new(out);
    let mut rvm = Rvm { chunks, palette, matcher, groups: Vec::new(), mesher, deferred };
    read_chunks(&mut rvm, source, out)?;
    drop(rvm.matcher);
    rvm.deferred.finish(&mut rvm.mesher, out)?;
    pairing.retire(&own);
    Ok(())
}

fn read_chunks(rvm: &mut Rvm, source: &Source, out: &mut Output) -> ReadResult {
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
        // Progress comes with the triangles.
        out.tick(|| 0.0)?;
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
        let opacity = 1.0 - f32::from(transparency) / 100.0;
        if !(1..=FACET_GROUP).contains(&kind) {
            out.note_with(Note::UnknownPrimitives, 1, &format!("kind {kind}"));
            return Ok(());
        } else if kind == LINE {
            out.note(Note::Lines, 1);
            return Ok(());
        }

        let (part, colour) = self.style(out)?;
        let job = Primitive { kind, world_from_local, colour, opacity, data: self.chunks.place() };
        let size = (job.expected_triangles(self.chunks.remaining()), self.chunks.reader.fraction());
        self.deferred.push((job, part), size, &mut self.mesher, out)
    }
}
