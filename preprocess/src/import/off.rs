//! Geomview's Object File Format, as text.

use catwalk_format::{Colour, DEFAULT_COLOUR};

use super::blob::Blob;
use super::colour::{self, Scale};
use super::error::{ReadError, ReadResult, quoted};
use super::notes::Note;
use super::output::Output;
use super::text::Text;
use super::vertices::{self, ColourSource, Vertices};

/// Splits a lower-case first word into the letters before `off` and what follows. The ModelNet files have no space
/// before the first count.
pub(super) fn split_keyword(word: &[u8]) -> Option<(&[u8], &[u8])> {
    let at = memchr::memmem::find(word, b"off")?;
    let prefix = &word[..at];
    let rest = &word[at + 3..];
    (prefix.iter().all(|letter| b"stcn4".contains(letter)) && rest.iter().all(u8::is_ascii_digit))
        .then_some((prefix, rest))
}

fn whole_number(text: &mut Text) -> ReadResult<i64> {
    if text.find_word()? { text.index() } else { Err(text.error("the file ends too early")) }
}

fn count(text: &mut Text) -> ReadResult<u64> {
    let count = whole_number(text)?;
    count.try_into().map_err(|_| text.error(format!("a count of {count} is negative")))
}

/// A colour from three or four values, and whether it is transparent.
fn colour_of(values: &[f64], scale: Scale) -> (Option<Colour>, bool) {
    let &[red, green, blue, ..] = values else { return (None, false) };
    let transparent = values.get(3).is_some_and(|&alpha| alpha < colour::guess_scale(&[alpha]));
    (scale.colour([red, green, blue]), transparent)
}

/// The colour on a line, after `skipped` other numbers.
fn channels_after(text: &mut Text, skipped: u64) -> Option<[f64; 3]> {
    (0..skipped).try_for_each(|_| text.number().map(drop)).ok()?;
    let mut channels = [0.0; 3];
    (text.numbers(&mut channels).ok()? == 3).then_some(channels)
}

pub(super) fn read(blob: &Blob, out: &mut Output) -> ReadResult {
    let mut text = Text::new(blob, out.options);
    text.find_word()?;
    let start = text.offset();
    let word = text.word().to_vec();
    // The keyword is optional. Its `N` (normals) and `n` (any dimension) differ only in case.
    let prefix = match split_keyword(&word.to_ascii_lowercase()) {
        Some((prefix, _)) => &word[..prefix.len()],
        None if word.first().is_some_and(u8::is_ascii_digit) => &[],
        None => return Err(text.error(format!("an OFF file starts with \"OFF\", not {}", quoted(&word)))),
    };
    let keyword_bytes = if word[0].is_ascii_digit() && prefix.is_empty() { 0 } else { prefix.len() + 3 };
    let any_dimension = prefix.ends_with(b"n") && word[prefix.len()] == b'O';
    let has = |letter: u8| prefix.iter().any(|other| other.eq_ignore_ascii_case(&letter));
    let homogeneous = has(b'4');
    let normal_values = if prefix.contains(&b'N') || (has(b'n') && !any_dimension) { 3 } else { 0 };
    let texture_values = if has(b's') { 2 } else { 0 };
    if text.word().eq_ignore_ascii_case(b"binary") {
        return Err(text.error("binary OFF is not read; save the file as text"));
    }
    text.go_to(start + keyword_bytes as u64);
    if any_dimension && count(&mut text)? != 3 {
        return Err(text.error("only OFF files of three dimensions are read"));
    }
    let vertex_count = count(&mut text)?;
    let face_count = count(&mut text)?;
    text.skip_line();

    let mut vertices = Vertices::new(out.options);
    let mut extra = [0.0; 9];
    let mut transparent_vertices = false;
    let before_colour = 3 + u64::from(homogeneous) + normal_values as u64;
    let coloured_vertices = if has(b'c') { vertex_count } else { 0 };
    let scale = Scale::of_lines(
        text.fork(text.offset()),
        coloured_vertices,
        || out.tick(|| 0.0),
        |it| channels_after(it, before_colour),
    )?;
    for vertex in 0..vertex_count {
        let mut read = || -> ReadResult {
            text.find_word()?;
            let start = text.offset();
            let mut position = [0.0; 3];
            let on_first_line = text.numbers(&mut position)?;
            for value in &mut position[on_first_line..] {
                *value = text.number_anywhere()?;
            }
            if homogeneous {
                let weight = text.number_anywhere()?;
                position = position.map(|value| value / weight);
            }
            let found = text.numbers(&mut extra)?;
            if found > 0 && prefix.is_empty() {
                // The vertex has run into the next one, and every later value would be misread.
                if on_first_line < 3 {
                    return Err(ReadError::in_text(start, "the line has fewer than three numbers"));
                }
                out.note(Note::ExtraValues, 1);
            }
            let channels = extra.get(normal_values..found.saturating_sub(texture_values)).filter(|_| has(b'c'));
            let (colour, transparent) = colour_of(channels.unwrap_or(&[]), scale);
            transparent_vertices |= transparent;
            text.skip_line();
            vertices.push(position, colour)?;
            out.tick(|| text.fraction())
        };
        read().map_err(|fault| fault.within(format!("vertex {vertex} of {vertex_count}")))?;
    }
    out.note(Note::Transparency, u64::from(transparent_vertices));
    out.note(Note::Points, if face_count == 0 { vertex_count } else { 0 });

    let mut indices = Vec::new();
    let mut face_scale = None;
    for face in 0..face_count {
        let mut read = || -> ReadResult {
            let start = text.offset();
            indices.clear();
            for corner in 0..count(&mut text)? {
                let index = whole_number(&mut text)?;
                if index as u64 >= vertex_count {
                    return Err(text.error(vertices::bad_index(index, vertex_count)));
                }
                out.check_corners(corner)?;
                indices.push(index as u64);
            }
            let found = text.numbers(&mut extra)?;
            if found > 4 {
                return Err(text.error("more numbers follow the corners than a colour has"));
            }
            if found >= 3 && face_scale.is_none() {
                face_scale = Some(Scale::of_lines(
                    text.fork(start),
                    face_count - face,
                    || out.tick(|| 0.0),
                    |text| {
                        let corners = count(text).ok()?;
                        channels_after(text, corners)
                    },
                )?);
            }
            let (colour, transparent) = colour_of(&extra[..found], face_scale.unwrap_or(scale));
            if transparent {
                out.note(Note::Transparency, 1);
            }
            let part = out.file_part()?;
            vertices.face(
                &indices,
                part,
                colour.map_or(ColourSource::Vertices(DEFAULT_COLOUR), ColourSource::Face),
                out,
            )?;
            out.tick(|| text.fraction())
        };
        read().map_err(|fault| fault.within(format!("face {face} of {face_count}")))?;
    }
    if text.find_word()? {
        out.note(Note::TrailingBytes, blob.len() - text.offset());
    }
    text.check_commas()
}
