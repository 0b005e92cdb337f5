//! The text format of ISO 10303-21, which IFC and STEP share: statements such as `#12=NAME(#7,'text');`.

pub mod values;

use std::io::BufRead;

use memchr::{memchr2, memchr3, memmem};

use super::blob::{Blob, Reader};
use super::error::{ReadError, ReadResult};
use super::notes::Note;
use super::output::Output;
use super::text::BYTE_ORDER_MARK;
use values::{items, split_word, unescaped, without_trivia};

/// The first statement of every file.
pub(super) const SIGNATURE: &[u8] = b"ISO-10303-21";
/// One statement may take this share of the memory. The buffer that holds it grows by doubling.
const STATEMENT_MEMORY_DIVISOR: u64 = 8;
/// A refusal asks for this many times the longest statement, which is also enough for the triangles that it lists.
const ADVISED_MEMORY_FACTOR: u64 = 16;

/// An entity's number: 12 for `#12`.
pub(super) type Id = u32;

/// One statement, from its first letter to its semicolon.
#[derive(Clone, Copy)]
pub(super) struct Statement<'a> {
    pub text: &'a [u8],
    pub offset: u64,
    /// Whether a string in it holds an apostrophe that should have been doubled. [`repaired`] mends that.
    pub has_stray_quote: bool,
}

impl<'a> Statement<'a> {
    /// The number and the keyword, if this is an entity. The keyword of a complex entity is empty.
    pub fn entity(&self) -> ReadResult<Option<(Id, &'a [u8])>> {
        Ok(self.record()?.map(|(id, record)| (id, split_word(record).0)))
    }

    /// The number, and all from the keyword on.
    pub fn record(&self) -> ReadResult<Option<(Id, &'a [u8])>> {
        let Some(rest) = self.text.strip_prefix(b"#") else { return Ok(None) };
        let entity = number(rest).and_then(|(id, rest)| Some((id, without_trivia(rest).strip_prefix(b"=")?)));
        let (id, rest) = entity.ok_or_else(|| {
            ReadError::in_text(self.offset, "an entity must start with #, a number below 2^32 and an equals sign")
        })?;
        Ok(Some((id, without_trivia(rest))))
    }
}

fn number(text: &[u8]) -> Option<(Id, &[u8])> {
    let mut id = 0 as Id;
    let mut length = 0;
    while let Some(digit) = text.get(length).filter(|byte| byte.is_ascii_digit()) {
        id = id.checked_mul(10)?.checked_add(Id::from(digit - b'0'))?;
        length += 1;
    }
    (length > 0).then(|| (id, &text[length..]))
}

/// The entity that a value such as `#12` refers to.
#[inline]
pub(super) fn reference(value: &[u8]) -> Option<Id> {
    number(value.strip_prefix(b"#")?).filter(|(_, rest)| rest.is_empty()).map(|(id, _)| id)
}

enum Found {
    At(usize),
    /// A string ran on into the next entity. This is the semicolon before that.
    StrayQuote(usize),
    Nothing,
}

/// Finds the next `wanted` byte that is in no string and no comment.
#[inline]
fn find(text: &[u8], mut at: usize, wanted: u8) -> Found {
    while let Some(skipped) = memchr3(wanted, b'\'', b'/', &text[at..]) {
        at += skipped + 1;
        match text[at - 1] {
            b'/' if text.get(at) != Some(&b'*') => {}
            b'/' => match memmem::find(&text[at + 1..], b"*/") {
                Some(length) => at += length + 3,
                None => break,
            },
            // A doubled apostrophe reads as two strings in a row, which comes to the same.
            b'\'' => loop {
                let Some(skipped) = memchr2(b'\'', b'\n', &text[at..]) else { return Found::Nothing };
                let before = &text[..at + skipped];
                at += skipped + 1;
                match text[at - 1] {
                    // `\S\'` is the letter §.
                    b'\'' if !before.ends_with(b"\\S\\") => break,
                    b'\n' if text.get(at) == Some(&b'#') && before.trim_ascii_end().ends_with(b");") => {
                        return Found::StrayQuote(before.trim_ascii_end().len() - 1);
                    }
                    _ => {}
                }
            },
            _ => return Found::At(at - 1),
        }
    }
    Found::Nothing
}

/// The entities that a piece of text refers to, in order.
pub(super) fn references(text: &[u8]) -> impl Iterator<Item = Id> {
    let mut at = 0;
    std::iter::from_fn(move || {
        while let Found::At(hash) = find(text, at, b'#') {
            at = hash + 1;
            if let Some((id, _)) = number(&text[at..]) {
                return Some(id);
            }
        }
        None
    })
}

/// A statement with `shift` added to every entity's number.
pub(super) fn renumbered(text: &[u8], shift: Id) -> Vec<u8> {
    let mut changed = Vec::with_capacity(text.len());
    let mut at = 0;
    while shift > 0
        && let Found::At(hash) = find(text, at, b'#')
    {
        changed.extend_from_slice(&text[at..=hash]);
        at = hash + 1;
        if let Some((id, rest)) = number(&text[at..]) {
            changed.extend_from_slice(id.saturating_add(shift).to_string().as_bytes());
            at = text.len() - rest.len();
        }
    }
    changed.extend_from_slice(&text[at..]);
    changed
}

/// One attribute of an entity, as the file writes it. Empty if the entity has no such attribute.
pub(super) fn attribute(entity: &[u8], index: usize) -> &[u8] {
    let Found::At(list) = find(entity, 0, b'(') else { return &[] };
    items(&entity[list..]).nth(index).unwrap_or_default()
}

/// The text of a string attribute, without its escapes. Empty for any other attribute.
pub(super) fn string(attribute: &[u8], out: &mut Output) -> String {
    let [b'\'', text @ .., b'\''] = attribute else { return String::new() };
    unescaped(out.name(text))
}

/// A statement with each apostrophe doubled that stands within a word and not beside a comma or a bracket.
pub(super) fn repaired(text: &[u8]) -> Vec<u8> {
    let mut mended = Vec::with_capacity(text.len() + 1);
    let mut in_string = false;
    let mut rest = text;
    while let Some(&byte) = rest.split_off_first() {
        mended.push(byte);
        if byte == b'\'' {
            if !in_string || matches!(rest.trim_ascii_start(), [b',' | b')', ..]) {
                in_string = !in_string;
            } else {
                mended.push(byte);
                rest = rest.strip_prefix(b"'").unwrap_or(rest);
            }
        }
    }
    mended
}

/// Passes each statement of a file to `visit`, and refuses a file that is cut short. The pass reports progress from 0
/// to `share`.
pub(super) fn scan(
    blob: &Blob,
    share: f64,
    out: &mut Output,
    mut visit: impl FnMut(&Statement, &mut Output) -> ReadResult,
) -> ReadResult {
    let mut reader = blob.reader();
    if blob.bytes(0, BYTE_ORDER_MARK.len())? == BYTE_ORDER_MARK {
        reader.go_to(BYTE_ORDER_MARK.len() as u64);
    }
    let mut in_data = false;
    let mut has_data = false;
    while let Some(statement) = next(&mut reader, out.options.memory_bytes)? {
        let is =
            |keyword: &[u8]| statement.text.get(..keyword.len()).is_some_and(|it| it.eq_ignore_ascii_case(keyword));
        let is_last = is(b"END-ISO-10303-21");
        if is(b"#") {
            in_data = true;
            has_data = true;
        } else if is(b"ENDSEC") {
            in_data = false;
        } else if in_data && !is_last && !is(b";") {
            out.note_with(Note::DamagedStatements, 1, &format!("byte {}", statement.offset));
        }
        visit(&statement, out)?;
        if is_last {
            let is_followed = next(&mut reader, out.options.memory_bytes)?.is_some();
            out.note(Note::SecondFile, is_followed.into());
            return Ok(());
        }
        out.tick(|| share * reader.fraction())?;
    }
    if in_data || !has_data {
        return Err(ReadError::in_text(blob.len(), "the file ends before its data does, so it is cut short"));
    }
    out.note(Note::MissingEnd, 1);
    Ok(())
}

/// None if no whole statement is left.
fn next(reader: &mut Reader, memory_bytes: u64) -> ReadResult<Option<Statement<'_>>> {
    let start = reader.offset();
    let remaining = reader.remaining();
    let max_bytes = memory_bytes / STATEMENT_MEMORY_DIVISOR;
    let mut wanted = remaining.min(1);
    let (end, has_stray_quote) = loop {
        let text = reader.peek(wanted as usize)?;
        match find(text, 0, b';') {
            Found::At(end) => break (end, false),
            Found::StrayQuote(end) => break (end, true),
            Found::Nothing if text.len() as u64 == remaining => return Ok(None),
            Found::Nothing if text.len() as u64 >= max_bytes => {
                let what = format!("the statement at byte {start}");
                return Err(ReadError::memory(what, longest_statement(reader)?.max(max_bytes) * ADVISED_MEMORY_FACTOR));
            }
            Found::Nothing => wanted = remaining.min(max_bytes).min(2 * text.len() as u64),
        }
    };
    let text = without_trivia(reader.take_bytes(end + 1)?);
    Ok(Some(Statement { text, offset: start + (end + 1 - text.len()) as u64, has_stray_quote }))
}

/// The longest stretch without a semicolon in the rest of the file.
fn longest_statement(reader: &mut Reader) -> ReadResult<u64> {
    let mut longest = 0;
    while reader.remaining() > 0 {
        longest = longest.max(reader.skip_until(b';')? as u64);
    }
    Ok(longest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn references_in_strings_and_comments_do_not_count() {
        let text = br"#1=A(#2,'#3 it''s #4',/* #5 ' */(#6,#77),'\S\' #8',1/2,#4294967296,#9);";
        assert_eq!(references(text).collect::<Vec<_>>(), [1, 2, 6, 77, 9]);
        assert_eq!(renumbered(b"#1=A('#2',#95);", 10), b"#11=A('#2',#105);");
    }

    #[test]
    fn a_stray_apostrophe_is_doubled() {
        assert_eq!(repaired(b"#1=A('','it''s a 6' pipe',('b'));"), b"#1=A('','it''s a 6'' pipe',('b'));");
    }
}
