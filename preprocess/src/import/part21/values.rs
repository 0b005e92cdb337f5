//! The values within a statement: lists, numbers, references and strings.

use encoding_rs::Encoding;
use memchr::{memchr, memmem};

/// No schema nests its lists a quarter as deep.
const MAX_BRACKETS: usize = 32;

/// What follows any white space and comments.
#[inline]
pub fn without_trivia(mut text: &[u8]) -> &[u8] {
    loop {
        text = text.trim_ascii_start();
        match text.strip_prefix(b"/*").and_then(|comment| memmem::find(comment, b"*/")) {
            Some(length) => text = &text[length + 4..],
            None => return text,
        }
    }
}

/// The letters, digits and underscores that some text starts with, and the rest.
#[inline]
pub fn split_word(text: &[u8]) -> (&[u8], &[u8]) {
    let length = text.iter().position(|&byte| !(byte.is_ascii_alphanumeric() || byte == b'_'));
    text.split_at(length.unwrap_or(text.len()))
}

/// Where the string ends whose content starts at `at`. None if it does not.
fn end_of_string(text: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += memchr(b'\'', &text[at..])? + 1;
        // `\S\'` is the letter §.
        if text[..at - 1].ends_with(b"\\S\\") {
            continue;
        }
        if text.get(at) != Some(&b'\'') {
            return Some(at);
        }
        at += 1;
    }
}

/// The items of a list such as `(1,'a',(2,3))`, or of the one in `NAME(1,2)`. Any other text has none.
#[inline]
pub fn items(list: &[u8]) -> Items<'_> {
    let inner = without_trivia(split_word(list).1).strip_prefix(b"(").map(without_trivia);
    Items(inner.filter(|inner| !inner.starts_with(b")")).unwrap_or_default())
}

#[derive(Clone)]
pub struct Items<'a>(&'a [u8]);

impl<'a> Iterator for Items<'a> {
    type Item = &'a [u8];

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        if self.0.is_empty() {
            return None;
        }
        let text = without_trivia(self.0);
        self.0 = &[];
        let mut depth = 0usize;
        let mut at = 0;
        let mut comment = None;
        while let Some(&byte) = text.get(at) {
            // Letters, digits and full stops come after all that matters here, but for the solidus.
            if byte > b',' && byte != b'/' {
                at += 1;
                continue;
            }
            match byte {
                b',' if depth == 0 => {
                    self.0 = &text[at + 1..];
                    break;
                }
                b')' if depth == 0 => break,
                b'(' => depth += 1,
                b')' => depth -= 1,
                b'\'' => at = end_of_string(text, at + 1).unwrap_or(text.len()) - 1,
                b'/' if text.get(at + 1) == Some(&b'*') => {
                    let end = memmem::find(&text[at + 2..], b"*/").map_or(text.len(), |length| at + length + 4);
                    comment = Some((comment.filter(|&(_, end)| end == at).map_or(at, |(start, _)| start), end));
                    at = end - 1;
                }
                _ => {}
            }
            at += 1;
        }
        let item = text[..at].trim_ascii_end();
        Some(comment.filter(|&(_, end)| end == item.len()).map_or(item, |(start, _)| item[..start].trim_ascii_end()))
    }
}

fn after_digits(text: &[u8]) -> &[u8] {
    &text[text.iter().position(|byte| !byte.is_ascii_digit()).unwrap_or(text.len())..]
}

fn after_sign(text: &[u8]) -> &[u8] {
    if let [b'+' | b'-', rest @ ..] = text { rest } else { text }
}

fn after_number(text: &[u8]) -> Option<&[u8]> {
    let unsigned = after_sign(text);
    if !matches!(unsigned, [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..]) {
        return None;
    }
    let rest = after_digits(unsigned);
    let rest = rest.strip_prefix(b".").map_or(rest, after_digits);
    let [b'e' | b'E', exponent @ ..] = rest else { return Some(rest) };
    let digits = after_sign(exponent);
    digits.first()?.is_ascii_digit().then(|| after_digits(digits))
}

/// Checks the list that `text` starts with against the grammar. Returns how many items it has and what follows it, or
/// else what is wrong. `is_type` says whether a keyword may stand before a value.
pub fn check(text: &[u8], mut is_type: impl FnMut(&[u8]) -> bool) -> Result<(usize, &[u8]), &'static str> {
    const BAD_VALUE: &str = "has a value that cannot be read";
    let mut rest = without_trivia(text).strip_prefix(b"(").ok_or("lacks its opening bracket")?;
    let mut depth = 1;
    let mut count = 0;
    let mut is_list_start = true;
    loop {
        rest = without_trivia(rest);
        let is_empty_list = is_list_start && rest.starts_with(b")");
        is_list_start = false;
        count += usize::from(depth == 1 && !is_empty_list);
        if rest.first().is_some_and(u8::is_ascii_alphabetic) {
            let (keyword, after) = split_word(rest);
            rest = Some(without_trivia(after)).filter(|after| after.starts_with(b"(")).ok_or(BAD_VALUE)?;
            if !is_type(keyword) {
                return Err("has a value of an unknown type");
            }
        }
        rest = match rest {
            _ if is_empty_list => rest,
            [b'(', ..] if depth == MAX_BRACKETS => return Err("has lists that lie more than 32 deep"),
            [b'(', inner @ ..] => {
                depth += 1;
                is_list_start = true;
                rest = inner;
                continue;
            }
            [b'$' | b'*', after @ ..] => after,
            [b'#', b'0'..=b'9', after @ ..] => after_digits(after),
            [b'\'', ..] => &rest[end_of_string(rest, 1).ok_or("has a string that does not end")?..],
            [b'"', digits @ ..] => split_word(digits).1.strip_prefix(b"\"").ok_or(BAD_VALUE)?,
            [b'.', b'A'..=b'Z' | b'a'..=b'z' | b'_', word @ ..] => {
                split_word(word).1.strip_prefix(b".").ok_or(BAD_VALUE)?
            }
            _ => after_number(rest).ok_or(BAD_VALUE)?,
        };
        loop {
            match without_trivia(rest) {
                [b',', after @ ..] => break rest = after,
                [b')', after @ ..] if depth == 1 => return Ok((count, without_trivia(after))),
                [b')', after @ ..] => rest = after,
                _ => return Err("lacks a comma or a bracket"),
            }
            depth -= 1;
        }
    }
}

/// The code units that some hexadecimal digits stand for, `width` digits each.
fn code_units(digits: &str, width: usize) -> Option<Vec<u32>> {
    let is_whole = digits.len().is_multiple_of(width) && digits.bytes().all(|digit| digit.is_ascii_hexdigit());
    let unit = |start: usize| u32::from_str_radix(&digits[start..start + width], 16).ok();
    is_whole.then(|| (0..digits.len()).step_by(width).map(unit).collect())?
}

/// Adds what the escape at the start of `text` stands for, and returns the rest. None if there is no such escape.
fn unescape<'a>(text: &'a str, page: &mut Option<&'static Encoding>, into: &mut String) -> Option<&'a str> {
    const END: &str = "\\X0\\";
    let run = |width: usize| {
        let length = text[4..].find('\\')?;
        Some((code_units(&text[4..4 + length], width)?, text[4 + length..].strip_prefix(END)?))
    };
    match text.as_bytes() {
        [b'\\', b'\\', ..] => {
            into.push('\\');
            Some(&text[2..])
        }
        [b'\\', b'P', letter @ b'A'..=b'I', b'\\', ..] => {
            let label = format!("iso-8859-{}", letter - b'A' + 1);
            *page = Encoding::for_label(label.as_bytes()).filter(|_| *letter != b'A');
            Some(&text[4..])
        }
        [b'\\', b'S', b'\\', letter @ b' '..=b'~', ..] => {
            let byte = letter + 0x80;
            match page {
                Some(page) => into.push_str(&page.decode_without_bom_handling(&[byte]).0),
                None => into.push(byte.into()),
            }
            Some(&text[4..])
        }
        [b'\\', b'X', b'\\', ..] => {
            into.push(char::from_u32(code_units(text.get(3..5)?, 2)?[0])?);
            Some(&text[5..])
        }
        [b'\\', b'X', b'2', b'\\', ..] => {
            let (units, rest) = run(4)?;
            into.push_str(&String::from_utf16_lossy(&Vec::from_iter(units.into_iter().map(|unit| unit as u16))));
            Some(rest)
        }
        [b'\\', b'X', b'4', b'\\', ..] => {
            let (units, rest) = run(8)?;
            into.extend(units.into_iter().map(|unit| char::from_u32(unit).unwrap_or(char::REPLACEMENT_CHARACTER)));
            Some(rest)
        }
        _ => None,
    }
}

/// What the content of a string stands for. A backslash that starts no escape stays as it is.
pub fn unescaped(content: String) -> String {
    if !content.bytes().any(|byte| matches!(byte, b'\\' | b'\'' | b'\r' | b'\n')) {
        return content;
    }
    // Some programs wrap long lines, even within a string.
    let content = content.replace("''", "'").replace(['\r', '\n'], "");
    let mut text = String::with_capacity(content.len());
    let mut page = None;
    let mut rest = &content[..];
    while let Some(start) = rest.find('\\') {
        text.push_str(&rest[..start]);
        rest = unescape(&rest[start..], &mut page, &mut text).unwrap_or_else(|| {
            text.push('\\');
            &rest[start + 1..]
        });
    }
    text + rest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_is_split_outside_strings_comments_and_brackets() {
        let list = b"NAME ( 1., 'a,''b)' /* , */ , /* ( */ (2,(3)),B(#4),$ );";
        assert_eq!(Vec::from_iter(items(list)), [&b"1."[..], b"'a,''b)'", b"(2,(3))", b"B(#4)", b"$"]);
        assert_eq!(check(&list[4..], |keyword| keyword == b"B"), Ok((5, &b";"[..])));
        assert_eq!(items(b"( )").count(), 0);
        assert_eq!(check(b"((),())", |_| true), Ok((2, &b""[..])));
    }

    #[test]
    fn lists_that_break_the_grammar_are_found() {
        for list in
            ["1)", "(1", "(1,)", "(,1)", "(1 2)", "(0.0.)", "(1E)", "(.T)", "(T.)", "('a)", "(#)", "(#1#2)", "(C(1))"]
        {
            assert!(check(list.as_bytes(), |keyword| keyword == b"B").is_err(), "{list}");
        }
    }

    #[test]
    fn every_escape_is_decoded() {
        let content = r"\X\E4 \S\d \PE\\S\P \X2\6CF5D83DDE00\X0\ \X4\0001F600\X0\ a\\b C:\X2\new it''s";
        assert_eq!(unescaped(content.into()), r"ä ä а 泵😀 😀 a\b C:\X2\new it's");
    }
}
