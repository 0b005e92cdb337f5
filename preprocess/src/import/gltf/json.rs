//! Finds the JSON of a glTF or GLB file and parses it within the memory budget.
//!
//! A first pass makes a copy in which each embedded `data:` URI is replaced by where it lies in the source. So only
//! the structure has to fit in memory, however much geometry and how many pictures are embedded.

use std::io::{BufRead, BufReader};

use memchr::memchr2;

use super::schema::Document;
use crate::import::blob::{Blob, Spool};
use crate::import::error::{ReadError, ReadResult};
use crate::import::output::Output;
use crate::import::text;

/// What stands in the copy for an embedded URI, before its offset and length.
const EMBEDDED: &str = "data:@";

/// What a JSON object costs as a struct, beyond its text. The largest, a node, takes a little less.
const OBJECT_BYTES: u64 = 112;

/// Memory for everything but the document: buffers, and the least that accessors' caches need.
const RESERVE_BYTES: u64 = 3 << 20;

const OLD_VERSION: &str = "is glTF 1.0; convert it to 2.0, for example with gltf-pipeline";
/// One string may take an eighth of the memory, since it is copied several times while it is parsed.
const STRING_MEMORY_DIVISOR: u64 = 8;
/// No path of a file is longer than this.
const MAX_URI_BYTES: u64 = 64 << 10;

pub(super) struct Container {
    pub json: Blob,
    pub binary: Option<Blob>,
}

impl Container {
    pub fn open(file: &Blob) -> ReadResult<Self> {
        let head = file.bytes(0, 4)?;
        if head != b"glTF" {
            let skipped = if head.starts_with(text::BYTE_ORDER_MARK) { text::BYTE_ORDER_MARK.len() as u64 } else { 0 };
            return Ok(Self { json: file.slice(skipped, file.len() - skipped).unwrap_or(file.clone()), binary: None });
        }
        let mut reader = file.reader();
        reader.go_to(4);
        match u32::from_le_bytes(reader.take_array()?) {
            2 => reader.go_to(12),
            1 => return Err(ReadError::new(OLD_VERSION)),
            version => return Err(ReadError::at_byte(4, format!("GLB version {version} is not known"))),
        }
        let (mut json, mut binary) = (None, None);
        while binary.is_none() && (json.is_none() || reader.remaining() >= 8) {
            let mut length = u64::from(u32::from_le_bytes(reader.take_array()?));
            let kind: [u8; 4] = reader.take_array()?;
            // Past 4 GiB the length has wrapped round.
            if &kind == b"BIN\0" && reader.remaining() > u32::MAX.into() {
                length = reader.remaining();
            }
            let chunk = file.slice(reader.offset(), length);
            match &kind {
                b"JSON" | b"BIN\0" if chunk.is_none() => {
                    let cause = format!("the file ends {} bytes into a chunk of {length}", reader.remaining());
                    return Err(ReadError::at_byte(file.len(), cause));
                }
                b"JSON" if json.is_none() => json = chunk,
                _ if json.is_none() => break,
                b"BIN\0" => binary = chunk,
                _ => {}
            }
            reader.go_to(reader.offset() + length);
        }
        Ok(Self { json: json.ok_or_else(|| ReadError::at_byte(12, "the first chunk is not JSON"))?, binary })
    }

    /// The text of a `data:` URI, given what stands for it in the document.
    pub fn embedded(&self, uri: &str) -> Option<Blob> {
        let (offset, length) = uri.strip_prefix(EMBEDDED)?.split_once(',')?;
        self.json.slice(offset.parse().ok()?, length.parse().ok()?)
    }

    /// The document, and the memory that it leaves.
    pub fn parse(&self, out: &mut Output) -> ReadResult<(Document, u64)> {
        let options = out.options;
        let mut copy = Spool::new(&options.scratch_dir);
        let (mut held_bytes, mut longest_bytes) = (RESERVE_BYTES, 0);
        scan(&self.json, options.memory_bytes / STRING_MEMORY_DIVISOR, &mut |piece| match piece {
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
                if std::str::from_utf8(bytes).is_ok() {
                    copy.push(bytes)
                } else {
                    copy.push(out.name(bytes).as_bytes())
                }
            }
            Piece::Embedded { offset, length } => copy.push(format!("{EMBEDDED}{offset},{length}").as_bytes()),
            Piece::TooLong(length) => {
                Err(ReadError::memory(format!("a string of {length} bytes"), length * STRING_MEMORY_DIVISOR))
            }
        })?;
        // The parser has a buffer for one string.
        let needed_bytes = held_bytes + longest_bytes;
        if needed_bytes > options.memory_bytes {
            return Err(ReadError::memory("its JSON", needed_bytes));
        }

        let copy = copy.finish()?;
        let mut parser = serde_json::Deserializer::from_reader(BufReader::new(copy.reader()));
        match <Document as serde::Deserialize>::deserialize(&mut parser) {
            Ok(document) if document.asset.version.starts_with('1') => Err(ReadError::new(OLD_VERSION)),
            Ok(document) => Ok((document, options.memory_bytes - held_bytes + RESERVE_BYTES / 2)),
            Err(_) if is_old(&copy) => Err(ReadError::new(OLD_VERSION)),
            Err(error) => {
                let message = error.to_string();
                let cause = message.rsplit_once(" at line ").map_or(message.as_str(), |(cause, _)| cause);
                let place = format!("line {}, column {}", error.line(), error.column());
                Err(ReadError::new(format!("the JSON is not valid glTF: {cause}")).within(place))
            }
        }
    }

    /// The URIs that are not embedded, as far as the JSON can be read.
    pub fn external_uris(&self) -> Vec<String> {
        let mut uris = Vec::new();
        // What came before an error is still of use.
        let _ = scan(&self.json, MAX_URI_BYTES, &mut |piece| {
            if let Piece::Uri(bytes) = piece {
                uris.extend(serde_json::from_str::<String>(&format!("\"{}\"", text::decode(bytes))));
            }
            Ok(())
        });
        uris
    }
}

/// Version 1 keeps its objects in maps, so it fails to parse before its version has been seen.
fn is_old(json: &Blob) -> bool {
    #[derive(serde::Deserialize)]
    struct Versioned {
        asset: super::schema::Asset,
    }
    serde_json::from_reader(BufReader::new(json.reader()))
        .is_ok_and(|json: Versioned| json.asset.version.starts_with('1'))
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
        after_uri_key = string == b"uri";
    }
}
