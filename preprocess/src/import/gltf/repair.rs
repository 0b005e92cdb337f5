//! Mends the ways in which exporters' JSON departs from what the parser takes.
//!
//! Members that are null or not finite are left out, as is the earlier of two with one key, and a comma before a
//! closing bracket. In a list, a number that is not finite becomes null. In `extras`, which is shown as it stands, it
//! becomes a string, and so does a name that is a number. An index of -1 stands for none. What is left out turns into spaces, so that an error keeps its line.

use std::ops::Range;

use rustc_hash::FxHashMap;

/// The parser's own limit.
const MAX_DEPTH: usize = 128;
/// The objects of glTF have few members. In a larger one, a repeated key is left to the parser.
const MAX_REMEMBERED_KEYS: usize = 256;

/// The optional indices, for which exporters that are written in C++ leave -1.
const INDEX_KEYS: [&[u8]; 6] =
    [b"\"bufferView\"", b"\"indices\"", b"\"material\"", b"\"mesh\"", b"\"scene\"", b"\"skin\""];

/// An open object or list.
#[derive(Default)]
struct Level<'a> {
    is_object: bool,
    in_extras: bool,
    /// The present member's key, where it starts in the result, and whether it is to be left out.
    member: Option<(&'a [u8], usize, bool)>,
    earlier: FxHashMap<&'a [u8], Range<usize>>,
}

impl Level<'_> {
    fn holds_extras(&self) -> bool {
        self.in_extras || self.member.is_some_and(|(key, ..)| key == b"\"extras\"")
    }

    /// Call after the comma that ends a member, or before the closing brace.
    fn end_member(&mut self, result: &mut [u8]) {
        let Some((key, start, is_void)) = self.member.take().filter(|_| !self.in_extras) else { return };
        let own = start..result.len();
        let replaced = self.earlier.remove(key);
        if !is_void && self.earlier.len() < MAX_REMEMBERED_KEYS {
            self.earlier.insert(key, own.clone());
        }
        for range in replaced.into_iter().chain(is_void.then_some(own)) {
            result[range].iter_mut().filter(|byte| **byte != b'\n').for_each(|byte| *byte = b' ');
        }
    }
}

/// How Python, JavaScript and the C runtimes print numbers that are not finite.
fn is_not_finite(word: &[u8]) -> bool {
    let word = word.strip_prefix(b"-").or(word.strip_prefix(b"+")).unwrap_or(word);
    let starts_with = |start: &[u8]| word.get(..start.len()).is_some_and(|it| it.eq_ignore_ascii_case(start));
    starts_with(b"nan") || starts_with(b"inf") || starts_with(b"1.#")
}

/// Copies the string that starts `json`, with its quotes, and returns its length. Exporters that write JSON by hand
/// leave tabs and the backslashes of paths as they are.
fn copy_string(json: &[u8], result: &mut Vec<u8>) -> usize {
    result.push(b'"');
    let mut at = 1;
    while let Some(&byte) = json.get(at) {
        at += 1;
        match (byte, &json[at..]) {
            (b'\\', [next @ (b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't'), ..]) => {
                result.extend([byte, *next]);
                at += 1;
            }
            // JavaScript cuts names in the middle of a pair of surrogates.
            (b'\\', [b'u', b'd' | b'D', b'8' | b'9' | b'a' | b'b' | b'A' | b'B', _, _, b'"', ..]) => {
                result.extend(b"\\ufffd");
                at += 5;
            }
            (b'\\', [b'u', rest @ ..]) if rest.iter().take(4).all(u8::is_ascii_hexdigit) => result.push(byte),
            (b'\\', _) => result.extend(b"\\\\"),
            _ => result.push(byte.max(b' ')),
        }
        if byte == b'"' {
            break;
        }
    }
    at
}

/// The result is at most twice as long as `json`.
pub(super) fn repair(json: &[u8]) -> Vec<u8> {
    let mut result = Vec::with_capacity(json.len() + json.len() / 16);
    let mut level = Level::default();
    let mut outer = Vec::new();
    let mut at = 0;
    while at < json.len() && outer.len() <= MAX_DEPTH {
        let rest = &json[at..];
        let mut length = 1;
        match rest[0] {
            b'"' => {
                let start = result.len();
                length = copy_string(rest, &mut result);
                if level.is_object && level.member.is_none() {
                    level.member = Some((&rest[..length], start, false));
                }
            }
            byte @ (b'{' | b'[') => {
                let inner = Level { is_object: byte == b'{', in_extras: level.holds_extras(), ..Level::default() };
                outer.push(std::mem::replace(&mut level, inner));
                result.push(byte);
            }
            byte @ (b'}' | b']') => {
                level.end_member(&mut result);
                if let Some(comma @ b',') = result.iter_mut().rfind(|byte| **byte > b' ') {
                    *comma = b' ';
                }
                level = outer.pop().unwrap_or_default();
                result.push(byte);
            }
            b',' => {
                result.push(b',');
                level.end_member(&mut result);
            }
            byte @ (b':' | ..=b' ') => result.push(byte),
            _ => {
                length = rest.iter().position(|byte| *byte <= b' ' || b"\"{}[],:".contains(byte)).unwrap_or(rest.len());
                let word = &rest[..length];
                let key = level.member.map_or(&[][..], |(key, ..)| key);
                match (is_not_finite(word), level.holds_extras()) {
                    (_, false) if key == b"\"name\"" => result.extend([b"\"", word, b"\""].concat()),
                    (true, true) => result.extend([b"\"", word, b"\""].concat()),
                    (true, false) => result.extend(b"null"),
                    (false, _) => result.extend(word),
                }
                if let Some((.., is_void)) = &mut level.member {
                    *is_void = word == b"null" || is_not_finite(word) || (word == b"-1" && INDEX_KEYS.contains(&key));
                }
            }
        }
        at += length;
    }
    result.extend(&json[at..]);
    result
}
