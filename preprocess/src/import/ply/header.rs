//! The text at the top of a PLY file, which declares its elements.

use crate::import::blob::Blob;
use crate::import::error::{ReadError, ReadResult, quoted};
use crate::import::scalar::Scalar;
use crate::import::text;

/// A header longer than this has lost its end.
const MAX_HEADER_BYTES: usize = 1 << 20;
/// This much is read first, since most headers are short and a folder may hold thousands of files.
const USUAL_HEADER_BYTES: usize = 4096;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Encoding {
    Text,
    Binary { big_endian: bool },
}

#[derive(Clone)]
pub(super) struct Property {
    /// In lower case.
    pub name: String,
    pub scalar: Scalar,
    /// The type of its length, if it is a list.
    pub list: Option<Scalar>,
}

#[derive(Clone)]
pub(super) struct Element {
    /// In lower case.
    pub name: String,
    pub count: u64,
    pub properties: Vec<Property>,
}

impl Element {
    /// The first property that has one of `names` and is a single value.
    pub fn value(&self, names: &[&str]) -> Option<usize> {
        self.properties.iter().position(|property| property.list.is_none() && names.contains(&property.name.as_str()))
    }

    /// Where each property starts and how long a record is, if no property is a list.
    pub fn fixed_layout(&self) -> Option<(Vec<usize>, usize)> {
        let mut stride = 0;
        let mut place = |property: &Property| {
            stride += property.scalar.bytes();
            property.list.is_none().then_some(stride - property.scalar.bytes())
        };
        let offsets = self.properties.iter().map(&mut place).collect::<Option<_>>()?;
        Some((offsets, stride))
    }
}

pub(super) struct Header {
    pub encoding: Encoding,
    pub elements: Vec<Element>,
    /// The names of the image files.
    pub textures: Vec<Vec<u8>>,
    /// Where the first record starts.
    pub body: u64,
}

fn scalar(name: &str) -> Result<Scalar, String> {
    Ok(match name {
        "char" | "int8" => Scalar::I8,
        "uchar" | "uint8" | "byte" => Scalar::U8,
        "short" | "int16" => Scalar::I16,
        "ushort" | "uint16" => Scalar::U16,
        "int" | "int32" => Scalar::I32,
        "uint" | "uint32" => Scalar::U32,
        "int64" => Scalar::I64,
        "uint64" => Scalar::U64,
        "float" | "float32" => Scalar::F32,
        "double" | "float64" => Scalar::F64,
        _ => return Err(format!("{} is not a PLY type", quoted(name.as_bytes()))),
    })
}

/// A line without its first `count` words.
fn after_words(line: &[u8], count: usize) -> &[u8] {
    (0..count).fold(line.trim_ascii(), |rest, _| {
        rest[rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len())..].trim_ascii_start()
    })
}

impl Header {
    pub fn read(blob: &Blob) -> ReadResult<Self> {
        match Self::parse(&blob.bytes(0, USUAL_HEADER_BYTES)?, blob.len()) {
            Ok(header) => Ok(header),
            Err(_) => Self::parse(&blob.bytes(0, MAX_HEADER_BYTES)?, blob.len()),
        }
    }

    fn parse(head: &[u8], file_bytes: u64) -> ReadResult<Self> {
        let mut header = Self { encoding: Encoding::Text, elements: Vec::new(), textures: Vec::new(), body: 0 };
        let mut started = false;
        let mut has_format = false;
        let mut bare_returns = false;
        let mut at = if head.starts_with(text::BYTE_ORDER_MARK) { text::BYTE_ORDER_MARK.len() } else { 0 };
        while at < head.len() {
            let end = memchr::memchr2(b'\n', b'\r', &head[at..]).map_or(head.len(), |length| at + length);
            if end + 2 > head.len() && (head.len() as u64) < file_bytes {
                break;
            }
            let line = text::decode(&head[at..end]).to_lowercase();
            let words: Vec<&str> = line.split_whitespace().collect();
            let fault = |cause: String| ReadError::in_text(at as u64, cause);
            // Where lines end in a bare CR, a line feed after the last one is the first byte of the data.
            let paired = head[end..].starts_with(b"\r\n") && !(bare_returns && words == ["end_header"]);
            bare_returns = head.get(end) == Some(&b'\r') && !paired;
            let next = (end + 1 + usize::from(paired)).min(head.len());
            match words[..] {
                [] => {}
                [first, ..] if first.starts_with('#') => {}
                ["ply", ..] if !started => started = true,
                _ if !started => return Err(fault("a PLY file starts with \"ply\"".to_owned())),
                ["comment", "texturefile", _, ..] => header.textures.push(after_words(&head[at..end], 2).to_vec()),
                ["end_header"] if has_format => return Ok(Self { body: next as u64, ..header }),
                ["end_header"] => return Err(fault("the header has no \"format\" line".to_owned())),
                _ => {
                    has_format |= words[0] == "format";
                    header.declare(&words).map_err(fault)?;
                }
            }
            at = next;
        }
        Err(ReadError::in_text(at as u64, "the header has no \"end_header\" line"))
    }

    fn declare(&mut self, words: &[&str]) -> Result<(), String> {
        let property = match *words {
            ["property", "list", length, item, name, ..] => (name, scalar(item)?, Some(scalar(length)?)),
            ["property", kind, name, ..] => (name, scalar(kind)?, None),
            _ => return self.declare_other(words),
        };
        let element = self.elements.last_mut().ok_or("a property comes before any element")?;
        element.properties.push(Property { name: property.0.to_owned(), scalar: property.1, list: property.2 });
        Ok(())
    }

    fn declare_other(&mut self, words: &[&str]) -> Result<(), String> {
        match *words {
            ["format", "ascii", ..] => self.encoding = Encoding::Text,
            ["format", "binary_little_endian", ..] => self.encoding = Encoding::Binary { big_endian: false },
            ["format", "binary_big_endian", ..] => self.encoding = Encoding::Binary { big_endian: true },
            ["element", name, count] => {
                let count = count.parse().map_err(|_| format!("{} is not a count", quoted(count.as_bytes())))?;
                self.elements.push(Element { name: name.to_owned(), count, properties: Vec::new() });
            }
            // Old versions of Blender wrote "Created by" without "comment" before it.
            [first, ..] if ["comment", "obj_info", "created"].iter().any(|word| first.starts_with(word)) => {}
            _ => return Err(format!("{} does not belong in a PLY header", quoted(words.join(" ").as_bytes()))),
        }
        Ok(())
    }
}
