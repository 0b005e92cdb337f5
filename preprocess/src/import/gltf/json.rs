//! Parses JSON within the memory budget, and finds what its URIs refer to.
//!
//! A first pass makes a copy in which each embedded `data:` URI is replaced by where it lies in the source. So only
//! the structure has to fit in memory, however much geometry and how many pictures are embedded.

use std::io::{BufRead, BufReader};

use memchr::memchr2;
use serde::de::DeserializeOwned;

use super::repair::repair;
use crate::import::blob::{Blob, Spool};
use crate::import::code_page;
use crate::import::error::{ReadError, ReadResult};
use crate::import::output::Output;
use crate::import::source::{Location, Source};
use crate::import::text;

/// What stands in the copy for an embedded URI, before its offset and length.
const EMBEDDED: &str = "data:@";

/// What a JSON object costs as a struct, beyond its text. The largest, a node, takes a little less.
const OBJECT_BYTES: u64 = 128;

/// Memory for everything but the document: buffers, and the least that accessors' caches need.
const RESERVE_BYTES: u64 = 3 << 20;

/// One string may take an eighth of the memory, since it is copied several times while it is parsed.
const STRING_MEMORY_DIVISOR: u64 = 8;
/// No path of a file is longer than this.
const MAX_URI_BYTES: u64 = 64 << 10;

fn without_byte_order_mark(json: &Blob) -> ReadResult<Blob> {
    let mark = text::BYTE_ORDER_MARK;
    let skipped = if json.bytes(0, mark.len())? == mark { mark.len() as u64 } else { 0 };
    Ok(json.slice(skipped, json.len() - skipped).unwrap_or(json.clone()))
}

/// The text of a `data:` URI, given what stands for it in the document.
pub(super) fn embedded(json: &Blob, uri: &str) -> Option<Blob> {
    let (offset, length) = uri.strip_prefix(EMBEDDED)?.split_once(',')?;
    without_byte_order_mark(json).ok()?.slice(offset.parse().ok()?, length.parse().ok()?)
}

/// The names that a URI may stand for. Some exporters do not escape theirs, and a query belongs to no file's name.
pub(super) fn file_names(uri: &str) -> [Vec<u8>; 3] {
    let uri = uri.trim_matches(|letter| letter <= ' ').replace(['\t', '\n', '\r'], "");
    let path = uri.strip_prefix("file://").unwrap_or(&uri);
    let unescaped = |path: &str| percent_encoding::percent_decode_str(path).collect();
    [unescaped(path), path.into(), unescaped(path.split(['?', '#']).next().unwrap_or(""))]
}

/// Where the file is that `source` refers to by `uri`.
pub(in crate::import) fn locate(source: &Source, uri: &str) -> Option<Location> {
    file_names(uri).iter().find_map(|name| source.locate(name))
}

/// The parsed document, and what it leaves of `memory_bytes`.
pub(in crate::import) fn parse<T: DeserializeOwned>(
    json: &Blob,
    memory_bytes: u64,
    out: &mut Output,
) -> ReadResult<(T, u64)> {
    let options = out.options;
    // An error names the importer's whole budget, of which `memory_bytes` may be a share.
    let too_large = |what: String, needed_bytes: u64| {
        ReadError::memory(what, needed_bytes.saturating_mul(options.memory_bytes.div_ceil(memory_bytes.max(1))))
    };
    let mut copy = Spool::new(&options.scratch_dir);
    let mut held_bytes = RESERVE_BYTES;
    let mut longest_bytes = 0;
    out.names.sample_text(json);
    scan(&without_byte_order_mark(json)?, memory_bytes / STRING_MEMORY_DIVISOR, &mut |piece| match piece {
        Piece::Structure(bytes) => {
            let weight = |&byte: &u8| match byte {
                b'{' => OBJECT_BYTES,
                _ => u64::from(byte > b' '),
            };
            held_bytes += bytes.iter().map(weight).sum::<u64>();
            copy.push(bytes)
        }
        Piece::Text(bytes) | Piece::Uri(bytes) => {
            held_bytes += bytes.len() as u64;
            longest_bytes = longest_bytes.max(bytes.len() as u64);
            match std::str::from_utf8(bytes) {
                Ok(_) => copy.push(bytes),
                Err(_) => copy.push(out.name(bytes).as_bytes()),
            }
        }
        Piece::Embedded { offset, length } => copy.push(format!("{EMBEDDED}{offset},{length}").as_bytes()),
        Piece::TooLong(length) => Err(too_large(format!("a string of {length} bytes"), length * STRING_MEMORY_DIVISOR)),
    })?;
    // The parser has a buffer for one string.
    if held_bytes + longest_bytes > memory_bytes {
        return Err(too_large("its JSON".to_owned(), held_bytes + longest_bytes));
    }

    let deserialize =
        |json: &Blob| T::deserialize(&mut serde_json::Deserializer::from_reader(BufReader::new(json.reader())));
    let copy = copy.finish()?;
    // Few files need mending, and it takes another pass and more memory, so it is only the second try.
    let parsed = match deserialize(&copy) {
        Err(error) if !error.is_eof() && !error.is_io() => {
            let needed_bytes = (held_bytes + longest_bytes).max(copy.len()) + 2 * copy.len();
            if needed_bytes > memory_bytes {
                return Err(too_large(format!("JSON that needs mending ({error})"), needed_bytes));
            }
            let repaired = Blob::in_memory(repair(&copy.bytes(0, usize::MAX)?));
            deserialize(&repaired)
        }
        parsed => parsed,
    };
    parsed.map(|document| (document, memory_bytes - held_bytes + RESERVE_BYTES / 2)).map_err(|error| {
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(message.as_str(), |(cause, _)| cause);
        let place = format!("line {}, column {}", error.line(), error.column());
        ReadError::new(format!("the JSON is not valid: {cause}")).within(place)
    })
}

/// The URIs that are not embedded, as far as the JSON can be read.
pub(super) fn external_uris(json: &Blob) -> Vec<String> {
    let mut uris = Vec::new();
    // What came before an error is still of use.
    let _ = scan(json, MAX_URI_BYTES, &mut |piece| {
        if let Piece::Uri(bytes) = piece {
            let unescaped = |text| serde_json::from_slice::<String>(&repair(format!("\"{text}\"").as_bytes())).ok();
            uris.extend(code_page::readings(bytes).filter_map(unescaped));
        }
        Ok(())
    });
    uris
}

enum Piece<'a> {
    /// What lies between strings, with their quotes.
    Structure(&'a [u8]),
    Text(&'a [u8]),
    Uri(&'a [u8]),
    Embedded {
        offset: u64,
        length: u64,
    },
    TooLong(u64),
}

/// Splits JSON at its strings, holding at most `longest_bytes` of one.
fn scan(json: &Blob, longest_bytes: u64, take: &mut dyn FnMut(Piece) -> ReadResult) -> ReadResult {
    let mut reader = json.reader();
    let mut string = Vec::new();
    let mut after_uri_key = false;
    loop {
        let block = reader.fill_buf()?;
        if block.is_empty() {
            return Ok(());
        }
        let quote = memchr::memchr(b'"', block);
        let length = quote.map_or(block.len(), |quote| quote + 1);
        after_uri_key &= !block[..length].contains(&b',');
        take(Piece::Structure(&block[..length]))?;
        reader.consume(length);
        if quote.is_none() {
            continue;
        }

        string.clear();
        let offset = reader.offset();
        let is_embedded =
            |string: &[u8]| after_uri_key && string.get(..5).is_some_and(|s| s.eq_ignore_ascii_case(b"data:"));
        let mut escaped = false;
        let closed = loop {
            let block = reader.fill_buf()?;
            let stop = if escaped { None } else { memchr2(b'"', b'\\', block) };
            let (length, ends) = match stop.map(|at| (at, block[at])) {
                _ if block.is_empty() => break false,
                Some((at, b'"')) => (at, true),
                Some((at, _)) => (at + 1, false),
                None => (if escaped { 1 } else { block.len() }, false),
            };
            escaped = stop.is_some() && !ends;
            if !is_embedded(&string) && string.len() as u64 <= longest_bytes {
                string.extend_from_slice(&block[..length]);
            }
            reader.consume(length + usize::from(ends));
            if ends {
                break true;
            }
        };
        let length = reader.offset() - offset - u64::from(closed);
        take(match after_uri_key {
            _ if is_embedded(&string) => Piece::Embedded { offset, length },
            _ if length > longest_bytes => Piece::TooLong(length),
            true => Piece::Uri(&string),
            false => Piece::Text(&string),
        })?;
        if closed {
            take(Piece::Structure(b"\""))?;
        }
        after_uri_key = string == b"uri" || string == b"schemaUri";
    }
}
