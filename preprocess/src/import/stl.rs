//! STL, binary and text.

use std::ops::Range;

use catwalk_format::{Colour, DEFAULT_COLOUR, Part, PartId};
use glam::DVec3;
use memchr::memmem;

use super::blob::Blob;
use super::colour::Scale;
use super::deferred::{Deferred, SLICE_TRIANGLES, Worker};
use super::error::{ReadError, ReadResult, quoted};
use super::notes::Note;
use super::options::ImportOptions;
use super::output::Output;
use super::polygon::Triangulator;
use super::scalar::Scalar;
use super::text::Text;

const HEADER_BYTES: u64 = 84;
const FACET_BYTES: u64 = 50;

fn declared_count(header: &[u8], big_endian: bool) -> u64 {
    Scalar::U32.integer(&header[80..], big_endian) as u64
}

fn fits(header: &[u8], file_bytes: u64, big_endian: bool) -> bool {
    HEADER_BYTES + declared_count(header, big_endian) * FACET_BYTES == file_bytes
}

/// Whether a file that starts with `head` is exactly as long as it would be as a binary STL.
pub(super) fn length_fits(head: &[u8], file_bytes: u64) -> bool {
    file_bytes > HEADER_BYTES && (fits(head, file_bytes, false) || fits(head, file_bytes, true))
}

pub(super) fn read_binary(blob: &Blob, out: &mut Output) -> ReadResult {
    let mut reader = blob.reader();
    let header: [u8; HEADER_BYTES as usize] = reader.take_array()?;
    let big_endian = !fits(&header, blob.len(), false) && fits(&header, blob.len(), true);
    let room = reader.remaining() / FACET_BYTES;
    let count = match declared_count(&header, big_endian) {
        // Programs that write to a pipe cannot go back to fill in the count.
        0 if reader.remaining().is_multiple_of(FACET_BYTES) => room,
        count if count > room => {
            let cause = format!("the file ends after {room} of the {count} triangles that its header declares");
            return Err(ReadError::at_byte(blob.len(), cause));
        }
        count => count,
    };
    let magics_colour = memmem::find(&header[..77], b"COLOR=").map(|at| [6, 7, 8].map(|step| header[at + step]));
    let mut facets = Facets { blob: blob.clone(), big_endian, magics_colour };
    let mut deferred = Deferred::new(out);
    for first in (0..count).step_by(SLICE_TRIANGLES as usize) {
        let end = count.min(first + SLICE_TRIANGLES);
        deferred.push((first..end, out.file_part()?), (end - first, end as f64 / count as f64), &mut facets, out)?;
    }
    deferred.finish(&mut facets, out)?;
    out.note(Note::TrailingBytes, reader.remaining() - count * FACET_BYTES);
    Ok(())
}

/// The facets of a binary file.
#[derive(Clone)]
struct Facets {
    blob: Blob,
    big_endian: bool,
    magics_colour: Option<Colour>,
}

impl Worker<Range<u64>> for Facets {
    fn send(&mut self, facets: &Range<u64>, part: PartId, out: &mut Output) -> ReadResult {
        let mut reader = self.blob.reader();
        reader.go_to(HEADER_BYTES + facets.start * FACET_BYTES);
        for _ in facets.clone() {
            let facet: [u8; FACET_BYTES as usize] = reader.take_array()?;
            let value = |at: usize| Scalar::F32.real(&facet[4 * at..], self.big_endian);
            let corners = [3, 6, 9].map(|at| DVec3::new(value(at), value(at + 1), value(at + 2)));
            let bits = Scalar::U16.integer(&facet[48..], self.big_endian) as u16;
            out.triangle(corners, part, facet_colour(bits, self.magics_colour))?;
            out.tick(|| reader.fraction())?;
        }
        Ok(())
    }

    fn fork<'a>(&'a self, _: &'a ImportOptions) -> impl Worker<Range<u64>> {
        self.clone()
    }
}

/// Materialise Magics puts the object's colour in the header, and red first with the top bit clear in a facet that
/// has its own. VisCAM and SolidView put blue first with the top bit set.
#[inline]
fn facet_colour(bits: u16, magics_colour: Option<Colour>) -> Colour {
    let channel = |shift: u32| (u32::from(bits >> shift & 31) * 255 / 31) as u8;
    match (magics_colour, bits >> 15 == 1) {
        // Many programs leave the bits at zero under a copied header; that does not mean black.
        (Some(_), false) if bits != 0 => [0, 5, 10].map(channel),
        (Some(colour), _) => colour,
        (None, true) => [10, 5, 0].map(channel),
        (None, false) => DEFAULT_COLOUR,
    }
}

pub(super) fn read_text(blob: &Blob, out: &mut Output) -> ReadResult {
    let mut text = Text::new(blob, out.options);
    let mut triangulator = Triangulator::default();
    let mut name = String::new();
    let mut part = None;
    let mut colour = DEFAULT_COLOUR;
    let mut in_solid = false;
    let mut in_facet = false;
    let mut in_normal = false;
    let mut corners = Vec::new();
    let mut space = [0; 16];
    let mut scale = None;
    out.names.sample_text(blob);
    while text.find_word()? {
        let start = text.offset();
        match text.keyword(&mut space) {
            b"vertex" => {
                corners.push(DVec3::new(text.number_anywhere()?, text.number_anywhere()?, text.number_anywhere()?));
                out.check_corners(corners.len() as u64)?;
                in_normal = false;
            }
            b"facet" if corners.is_empty() => (in_facet, in_normal) = (true, true),
            b"outer" | b"loop" => in_normal = false,
            // Normals are not used, and those of flat triangles are spelt in many ways.
            _ if in_normal => {}
            word @ (b"endloop" | b"endfacet" | b"end") => {
                in_facet &= word == b"endloop";
                if word == b"end" {
                    // The words are apart in some files.
                    in_solid &= text.keyword(&mut space) != b"solid";
                    text.skip_line();
                }
                if (1..3).contains(&corners.len()) {
                    return Err(text.error(format!("a facet has {} vertices, not 3", corners.len())));
                }
                for triangle in triangulator.simple(&corners) {
                    let part = match part {
                        Some(part) => part,
                        None if name.is_empty() => out.file_part()?,
                        None => *part.insert(out.part(Part::new(&name, None))?),
                    };
                    out.triangle(triangle.map(|corner| corners[corner as usize]), part, colour)?;
                }
                corners.clear();
                out.tick(|| text.fraction())?;
            }
            b"facet" => return Err(text.error("a facet starts before the last one has ended")),
            b"color" => {
                let channels = |text: &mut Text| ReadResult::Ok([text.number()?, text.number()?, text.number()?]);
                let scale = match scale {
                    Some(scale) => scale,
                    None => *scale.insert(Scale::of_lines(
                        text.fork(start),
                        u64::MAX,
                        || out.tick(|| 0.0),
                        |text| text.word().eq_ignore_ascii_case(b"color").then(|| channels(text).ok())?,
                    )?),
                };
                colour = scale.colour(channels(&mut text)?).unwrap_or(DEFAULT_COLOUR);
                text.skip_line();
            }
            word if word.starts_with(b"solid") && !in_facet => {
                text.go_to(start + 5);
                let line = text.rest_of_line();
                // A file without line breaks has its first facet on this line.
                let end = memmem::find(&line.to_ascii_lowercase(), b"facet normal");
                if let Some(end) = end {
                    text.go_to(start + 5);
                    text.line_is_done();
                    text.go_to(text.offset() + end as u64);
                }
                name = out.name(line[..end.unwrap_or(line.len())].trim_ascii());
                part = None;
                colour = DEFAULT_COLOUR;
                in_solid = true;
            }
            word if word.starts_with(b"endsolid") && !in_facet => {
                text.skip_line();
                in_solid = false;
            }
            word if word.iter().all(|&byte| byte == 0) && !in_solid => {}
            word => return Err(text.error(format!("{} does not belong here in an STL file", quoted(word)))),
        }
    }
    if in_facet || !corners.is_empty() {
        return Err(text.error("the file ends inside a facet"));
    }
    out.note(Note::MissingEnd, u64::from(in_solid));
    text.check_commas()
}
