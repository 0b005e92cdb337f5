//! The records of a PLY body, one at a time, in text or binary.

use std::ops::Range;

use super::header::Element;
use crate::import::blob::{Blob, Reader};
use crate::import::error::{ReadError, ReadResult};
use crate::import::notes::Note;
use crate::import::options::ImportOptions;
use crate::import::output::Output;
use crate::import::scalar::{self, Scalar};
use crate::import::text::Text;

/// One record may take the memory divided by this. Triangle strips can be very long.
const RECORD_MEMORY_DIVISOR: u64 = 16;
/// How much is looked at after the last record, to tell padding from data that the header does not declare.
const TAIL_BYTES: usize = 4096;

/// One record, whose properties are numbered as in its element.
pub(super) trait Record {
    fn real(&self, property: usize) -> f64;
    fn integer(&self, property: usize) -> i64;
    /// Replaces `into` with a list's items. A negative one becomes a very large one.
    fn list(&self, property: usize, into: &mut Vec<u64>);
    /// As `list`, for real numbers.
    fn reals(&self, property: usize, into: &mut Vec<f64>);
    fn error(&self, cause: String) -> ReadError;
}

/// Takes the records of one element.
pub(super) trait Visitor {
    fn visit(&mut self, record: &impl Record, out: &mut Output) -> ReadResult;
}

/// Passes over an element.
impl Visitor for () {
    fn visit(&mut self, _: &impl Record, _: &mut Output) -> ReadResult {
        Ok(())
    }
}

fn describe_record(element: &Element, index: u64) -> String {
    format!("{} {index} of {}", element.name.escape_debug(), element.count)
}

fn check_length(length: i64, item_bytes: usize, before_bytes: usize, options: &ImportOptions) -> ReadResult {
    // Items are widened to eight bytes.
    let needed_bytes = (length as u64).saturating_mul(8).saturating_add((before_bytes + item_bytes) as u64);
    match needed_bytes.saturating_mul(RECORD_MEMORY_DIVISOR) {
        needed if needed <= options.memory_bytes => Ok(()),
        needed => Err(ReadError::memory(format!("a list of {length} items"), needed)),
    }
}

/// A binary record is runs of fixed length, each but the last ending in the length and the items of a list.
struct Run {
    fixed_bytes: usize,
    length: Scalar,
    item_bytes: usize,
}

#[derive(Clone, Copy)]
struct Place {
    run: usize,
    offset: usize,
    scalar: Scalar,
}

struct BinaryRecord<'a, const BIG_ENDIAN: bool> {
    bytes: &'a [u8],
    places: &'a [Place],
    /// Where each run starts.
    starts: &'a [usize],
    offset: u64,
}

impl<const BIG_ENDIAN: bool> Record for BinaryRecord<'_, BIG_ENDIAN> {
    #[inline(always)]
    fn real(&self, property: usize) -> f64 {
        let Place { run, offset, scalar } = self.places[property];
        scalar.real(&self.bytes[self.starts[run] + offset..], BIG_ENDIAN)
    }

    #[inline(always)]
    fn integer(&self, property: usize) -> i64 {
        let Place { run, offset, scalar } = self.places[property];
        scalar.integer(&self.bytes[self.starts[run] + offset..], BIG_ENDIAN)
    }

    #[inline(always)]
    fn list(&self, property: usize, into: &mut Vec<u64>) {
        let Place { run, offset, scalar } = self.places[property];
        let items = &self.bytes[self.starts[run] + offset..self.starts[run + 1]];
        into.clear();
        let words = items.as_chunks::<4>().0.iter();
        match scalar {
            Scalar::I32 => words.for_each(|item| into.push(Scalar::I32.integer(item, BIG_ENDIAN) as u64)),
            Scalar::U32 => words.for_each(|item| into.push(Scalar::U32.integer(item, BIG_ENDIAN) as u64)),
            _ => into.extend(items.chunks_exact(scalar.bytes()).map(|item| scalar.integer(item, BIG_ENDIAN) as u64)),
        }
    }

    fn reals(&self, property: usize, into: &mut Vec<f64>) {
        let Place { run, offset, scalar } = self.places[property];
        let items = &self.bytes[self.starts[run] + offset..self.starts[run + 1]];
        into.clear();
        into.extend(items.chunks_exact(scalar.bytes()).map(|item| scalar.real(item, BIG_ENDIAN)));
    }

    fn error(&self, cause: String) -> ReadError {
        ReadError::at_byte(self.offset, cause)
    }
}

struct TextRecord {
    values: Vec<f64>,
    /// Where each property starts in `values`, and where the last one ends.
    starts: Vec<usize>,
    offset: u64,
}

impl Record for TextRecord {
    #[inline]
    fn real(&self, property: usize) -> f64 {
        self.values[self.starts[property]]
    }

    #[inline]
    fn integer(&self, property: usize) -> i64 {
        scalar::whole(self.real(property))
    }

    #[inline]
    fn list(&self, property: usize, into: &mut Vec<u64>) {
        into.clear();
        let items = &self.values[self.starts[property]..self.starts[property + 1]];
        into.extend(items.iter().map(|&item| scalar::whole(item) as u64));
    }

    fn reals(&self, property: usize, into: &mut Vec<f64>) {
        self.values[self.starts[property]..self.starts[property + 1]].clone_into(into);
    }

    fn error(&self, cause: String) -> ReadError {
        ReadError::in_text(self.offset, cause)
    }
}

/// The body of a PLY file.
pub(super) enum Body {
    Text(Text),
    Binary { reader: Reader, big_endian: bool },
}

impl Body {
    pub fn offset(&self) -> u64 {
        match self {
            Self::Text(text) => text.offset(),
            Self::Binary { reader, .. } => reader.offset(),
        }
    }

    pub fn go_to(&mut self, offset: u64) {
        match self {
            Self::Text(text) => text.go_to(offset),
            Self::Binary { reader, .. } => reader.go_to(offset),
        }
    }

    /// Reads the element that starts here.
    pub fn read(&mut self, element: &Element, visitor: &mut impl Visitor, out: &mut Output) -> ReadResult {
        self.read_some(element, 0..element.count, visitor, out)
    }

    /// Reads some of an element's records, the first of which starts here.
    pub fn read_some(
        &mut self,
        element: &Element,
        mut left: Range<u64>,
        visitor: &mut impl Visitor,
        out: &mut Output,
    ) -> ReadResult {
        let outcome = match self {
            _ if element.properties.is_empty() => Ok(()),
            Self::Text(text) => read_text(text, element, &mut left, visitor, out),
            Self::Binary { reader, big_endian: false } => {
                read_binary::<false>(reader, element, &mut left, visitor, out)
            }
            Self::Binary { reader, big_endian: true } => read_binary::<true>(reader, element, &mut left, visitor, out),
        };
        outcome.map_err(|fault| fault.within(describe_record(element, left.start)))
    }

    /// Call after the last element.
    pub fn finish(&mut self, blob: &Blob, out: &mut Output) -> ReadResult {
        if let Self::Text(text) = self {
            text.find_word()?;
            text.check_commas()?;
        }
        let rest = blob.bytes(self.offset(), TAIL_BYTES)?;
        if !rest.iter().all(|&byte| byte <= b' ') {
            out.note(Note::TrailingBytes, blob.len() - self.offset());
        }
        Ok(())
    }
}

fn read_binary<const BIG_ENDIAN: bool>(
    reader: &mut Reader,
    element: &Element,
    left: &mut Range<u64>,
    visitor: &mut impl Visitor,
    out: &mut Output,
) -> ReadResult {
    let mut runs = Vec::new();
    let mut places = Vec::new();
    let mut fixed_bytes = 0;
    for property in &element.properties {
        let offset = fixed_bytes + property.list.map_or(0, Scalar::bytes);
        places.push(Place { run: runs.len(), offset, scalar: property.scalar });
        fixed_bytes = offset + property.scalar.bytes();
        if let Some(length) = property.list {
            runs.push(Run { fixed_bytes: offset, length, item_bytes: property.scalar.bytes() });
            fixed_bytes = 0;
        }
    }
    let mut starts = vec![0; runs.len() + 1];
    // Vertices are read as faces ask for them, so nearly all the time goes on the element that has lists.
    let progress = |index: u64| if runs.is_empty() { 0.0 } else { index as f64 / element.count as f64 };
    while !left.is_empty() {
        let offset = reader.offset();
        let mut end = 0;
        for (run, start) in runs.iter().zip(&mut starts[1..]) {
            end += run.fixed_bytes;
            let length = run.length.integer(&reader.peek(end)?[end - run.length.bytes()..], BIG_ENDIAN);
            if length as u64 > u8::MAX.into() {
                if length as u64 > reader.remaining() / run.item_bytes as u64 {
                    return Err(ReadError::at_byte(
                        offset,
                        format!("a list of {length} items does not fit in the file"),
                    ));
                }
                check_length(length, run.item_bytes, end, out.options)?;
            }
            end += length as usize * run.item_bytes;
            *start = end;
        }
        let bytes = reader.take_bytes(end + fixed_bytes)?;
        visitor.visit(&BinaryRecord::<BIG_ENDIAN> { bytes, places: &places, starts: &starts, offset }, out)?;
        out.tick(|| progress(left.start))?;
        left.start += 1;
    }
    Ok(())
}

fn read_text(
    text: &mut Text,
    element: &Element,
    left: &mut Range<u64>,
    visitor: &mut impl Visitor,
    out: &mut Output,
) -> ReadResult {
    let mut record = TextRecord { values: Vec::new(), starts: vec![0; element.properties.len() + 1], offset: 0 };
    while !left.is_empty() {
        text.find_word()?;
        record.offset = text.offset();
        record.values.clear();
        let mut wrapped = false;
        let mut next = |text: &mut Text| {
            wrapped |= text.line_is_done();
            text.number_anywhere()
        };
        for (property, end) in element.properties.iter().zip(&mut record.starts[1..]) {
            let mut length = 1;
            if property.list.is_some() {
                let written = next(text)?;
                length = scalar::whole(written);
                if length < 0 {
                    return Err(text.error(format!("{written} is not the length of a list")));
                }
            }
            for item in 0..length {
                record.values.push(next(text)?);
                if item > u8::MAX.into() {
                    check_length(length, 8, 0, out.options)?;
                }
            }
            *end = record.values.len();
        }
        if !text.line_is_done() {
            // The record has run into the next one, and every later value would be misread.
            if wrapped {
                return Err(record.error("the line has fewer values than the header declares".to_owned()));
            }
            out.note(Note::ExtraValues, 1);
            text.skip_line();
        }
        visitor.visit(&record, out)?;
        out.tick(|| text.fraction())?;
        left.start += 1;
    }
    Ok(())
}
