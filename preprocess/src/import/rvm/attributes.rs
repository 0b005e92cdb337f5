//! The attribute dump beside an RVM file: nested `NEW name` ... `END` blocks of `key:= value` lines.
//!
//! It is often larger than the geometry, so it stays on disk behind an index from names to offsets.

use memchr::memmem;

use crate::import::error::{ReadResult, quoted};
use crate::import::notes::Note;
use crate::import::output::Output;
use crate::import::rows::{SpillMap, key_of};
use crate::import::source::Source;
use crate::import::text::{self, Text};

/// The most text that one element's attributes may have. Real ones have a few kilobytes.
const MAX_ELEMENT_BYTES: u64 = 1 << 20;
/// The index is cached in half of the memory. RVM geometry is streamed and needs little.
const INDEX_MEMORY_DIVISOR: u64 = 2;
/// Enough of a file to see its header or its first attribute.
const HEAD_BYTES: usize = 4096;

/// The words that structure the file. Its first line may choose others than the usual ones.
struct Syntax {
    start: String,
    end: String,
    name_end: String,
    separator: String,
}

enum Line<'a> {
    Start(&'a [u8]),
    End,
    Values,
    Nonsense,
}

impl Syntax {
    fn from_header(header: &str) -> Self {
        let choice = |key: &str, usual: &str| {
            let found = header.split(',').find_map(|field| field.trim().strip_prefix(key));
            found.map(str::trim).filter(|word| !word.is_empty()).unwrap_or(usual).to_owned()
        };
        Self {
            start: choice("start:", "NEW"),
            end: choice("end:", "END"),
            // The usual header reads `name_end: :=`.
            name_end: choice("name_end:", ":="),
            separator: choice("sep:", "&end&"),
        }
    }

    fn classify<'a>(&self, line: &'a [u8]) -> Line<'a> {
        let (first, rest) = line.split_at(line.iter().position(u8::is_ascii_whitespace).unwrap_or(line.len()));
        let rest = rest.trim_ascii();
        if first.eq_ignore_ascii_case(self.start.as_bytes()) && !rest.starts_with(self.name_end.as_bytes()) {
            Line::Start(rest)
        } else if memmem::find(line, self.name_end.as_bytes()).is_some() {
            Line::Values
        } else if first.eq_ignore_ascii_case(self.end.as_bytes()) {
            Line::End
        } else {
            Line::Nonsense
        }
    }
}

pub(super) struct Attributes {
    source: Source,
    text: Text,
    syntax: Syntax,
    /// From an element's name to the end of the line that opens it.
    index: SpillMap,
}

impl Attributes {
    /// Opens the first of `names` that is there and is an attribute dump. A `.txt` may be anything.
    pub fn beside(rvm: &Source, names: &[String], out: &mut Output) -> ReadResult<Option<Self>> {
        for name in names {
            let Some(source) = rvm.sibling_text(name, out)? else { continue };
            let head = source.blob.bytes(0, HEAD_BYTES)?;
            let head = text::decode(head.strip_prefix(text::BYTE_ORDER_MARK).unwrap_or(&head));
            let header = head.trim_start().split(['\n', '\r']).next().unwrap_or("");
            let lower = header.to_lowercase();
            if lower.starts_with("cadc_attributes_file") || (lower.starts_with("new ") && head.contains(":=")) {
                let options = out.options;
                let mut attributes = Self {
                    text: Text::new(&source.blob, options),
                    syntax: Syntax::from_header(header),
                    index: SpillMap::new(&options.scratch_dir, options.memory_bytes / INDEX_MEMORY_DIVISOR),
                    source,
                };
                attributes.build_index(out).map_err(|fault| attributes.source.name_in_error(fault))?;
                return Ok(Some(attributes));
            } else if source.extension() == "att" {
                out.note_with(Note::BadAttributes, 1, &format!("{} is not an attribute dump", source.name));
            }
        }
        Ok(None)
    }

    fn build_index(&mut self, out: &mut Output) -> ReadResult {
        while self.text.find_word()? {
            let line = self.text.rest_of_line();
            match self.syntax.classify(&line) {
                Line::Start(name) => self.index.insert(key_of(&*text::decode(name)), self.text.offset())?,
                Line::Nonsense if !line.to_ascii_lowercase().starts_with(b"cadc_") => {
                    out.note_with(Note::BadAttributes, 1, &quoted(&line));
                }
                _ => {}
            }
            out.tick(|| 0.0)?;
        }
        Ok(())
    }

    /// The attributes of the element called `name`, in the file's order.
    pub fn of(&mut self, name: &[u8], out: &mut Output) -> ReadResult<Vec<(String, String)>> {
        let Some(offset) = self.index.get(key_of(&*text::decode(name)))? else { return Ok(Vec::new()) };
        self.read_at(offset, out).map_err(|fault| self.source.name_in_error(fault))
    }

    fn read_at(&mut self, offset: u64, out: &mut Output) -> ReadResult<Vec<(String, String)>> {
        let mut attributes = Vec::new();
        self.text.go_to(offset);
        while self.text.find_word()? {
            if self.text.offset() - offset > MAX_ELEMENT_BYTES {
                return Err(self.text.error("an element has more than 1 MiB of attributes; is an END missing?"));
            }
            let line = self.text.rest_of_line();
            if matches!(self.syntax.classify(&line), Line::Start(_) | Line::End) {
                break;
            }
            for field in out.name(&line).split(&self.syntax.separator) {
                if let Some((key, value)) = field.split_once(&self.syntax.name_end) {
                    let value = value.trim();
                    let unquoted = value.strip_prefix('\'').and_then(|inner| inner.strip_suffix('\''));
                    attributes.push((key.trim().to_owned(), unquoted.unwrap_or(value).to_owned()));
                }
            }
        }
        Ok(attributes)
    }
}
