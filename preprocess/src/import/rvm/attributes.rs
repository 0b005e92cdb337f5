//! Attribute dumps: nested `NEW name` ... `END` blocks of `key:= value` lines.
//!
//! They are often larger than the geometry, so they stay on disk behind an index from names to offsets.

use memchr::memmem;

use crate::import::error::{ReadError, ReadResult, quoted};
use crate::import::names::Names;
use crate::import::notes::Note;
use crate::import::options::ImportOptions;
use crate::import::output::Output;
use crate::import::rows::{SpillMap, key_of};
use crate::import::source::Source;
use crate::import::text::{self, Text};

/// The most text that one element's attributes may have. Real ones have a few kilobytes.
const MAX_ELEMENT_BYTES: u64 = 1 << 20;
/// An index is cached in a quarter of the memory. There are three: of a model's own dump, of the dumps that all models
/// share, and of the model's groups. RVM geometry is streamed and needs little.
pub(super) const INDEX_MEMORY_DIVISOR: u64 = 4;
/// Enough of a file to see its header.
const HEAD_BYTES: usize = 4096;
/// Elements nested more deeply than this lack their `END`, and count as siblings.
const MAX_DEPTH: usize = 1024;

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

/// An element of a dump: the dump's number, and the offset of the end of the line that opens the element.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Element(u64);

impl Element {
    /// Dumps of 16 TiB, and a quarter of a million of them, leave two bits for the flags of `Named`.
    const OFFSET_BITS: u32 = 44;

    fn new(dump: usize, offset: u64) -> Self {
        Self((dump as u64) << Self::OFFSET_BITS | offset)
    }

    /// What stands for the parent of the elements at the top of the same dump.
    pub fn top(self) -> Self {
        Self::new(self.dump(), 0)
    }

    pub fn dump(self) -> usize {
        (self.0 >> Self::OFFSET_BITS) as usize
    }

    fn offset(self) -> u64 {
        self.0 - self.top().0
    }
}

/// The first element of some name in one dump.
#[derive(Clone, Copy)]
pub(super) struct Named {
    pub element: Element,
    pub is_at_top: bool,
    /// Whether the dump has further elements of this name.
    pub is_repeated: bool,
}

impl Named {
    fn packed(self) -> u64 {
        self.element.0 << 2 | u64::from(self.is_at_top) << 1 | u64::from(self.is_repeated)
    }
}

struct Dump {
    source: Source,
    syntax: Syntax,
    names: Names,
    is_used: bool,
}

/// Any number of dumps behind one index.
pub(super) struct Dumps {
    dumps: Vec<Dump>,
    index: SpillMap,
    /// The dump that was read last.
    open: Option<(usize, Text)>,
}

impl Dumps {
    pub fn new(options: &ImportOptions) -> Self {
        let index = SpillMap::new(&options.scratch_dir, options.memory_bytes / INDEX_MEMORY_DIVISOR);
        Self { dumps: Vec::new(), index, open: None }
    }

    pub fn is_empty(&self) -> bool {
        self.dumps.is_empty()
    }

    /// The dumps that have given attributes to a part.
    pub fn used(&self) -> impl Iterator<Item = &Source> {
        self.dumps.iter().filter(|dump| dump.is_used).map(|dump| &dump.source)
    }

    pub fn release_memory(&mut self) -> ReadResult {
        self.open = None;
        self.index.release_memory()
    }

    pub fn add(&mut self, source: Source, out: &mut Output) -> ReadResult {
        self.index(&source, out).map_err(|fault| source.name_in_error(fault))
    }

    fn index(&mut self, source: &Source, out: &mut Output) -> ReadResult {
        let head = source.blob.bytes(0, HEAD_BYTES)?;
        let head = text::decode(head.strip_prefix(text::BYTE_ORDER_MARK).unwrap_or(&head));
        let syntax = Syntax::from_header(head.trim_start().split(['\n', '\r']).next().unwrap_or(""));
        let mut names = Names::new(out.options.encoding);
        names.sample_text(&source.blob);
        let mut text = Text::new(&source.blob, out.options);
        let mut open = Vec::new();
        while text.find_word()? {
            let line = text.rest_of_line();
            match syntax.classify(&line) {
                Line::Start(name) => {
                    let element = Element::new(self.dumps.len(), text.offset());
                    open.truncate(MAX_DEPTH);
                    self.insert(&names.decode(name).0, element, open.last().copied())?;
                    open.push(element);
                }
                Line::End => drop(open.pop()),
                Line::Nonsense if !line.to_ascii_lowercase().starts_with(b"cadc_") => {
                    out.note_with(Note::BadAttributes, 1, &quoted(&line));
                }
                _ => {}
            }
            out.tick(|| 0.0)?;
        }
        self.dumps.push(Dump { source: source.clone(), syntax, names, is_used: false });
        Ok(())
    }

    fn insert(&mut self, name: &str, element: Element, parent: Option<Element>) -> ReadResult {
        let mut earlier = self.named(name)?;
        let first = earlier.pop_if(|named| named.element.dump() == element.dump());
        let own = Named { element, is_at_top: parent.is_none(), is_repeated: false };
        let named = first.map_or(own, |first| Named { is_repeated: true, ..first });
        self.index.set(key_of(("name", name, earlier.len())), named.packed())?;

        let parent = parent.unwrap_or(element.top());
        let siblings = if first.is_some() { self.children_named(parent, name)? } else { 0 };
        if siblings > 0 {
            self.index.set(key_of(("count", parent, name)), siblings + 1)?;
        }
        self.index.set(key_of(("child", parent, name, siblings)), element.0)
    }

    /// The first element called `name` of each dump that has one.
    pub fn named(&mut self, name: &str) -> ReadResult<Vec<Named>> {
        let mut found = Vec::new();
        while found.len() <= self.dumps.len()
            && let Some(bits) = self.index.get(key_of(("name", name, found.len())))?
        {
            found.push(Named { element: Element(bits >> 2), is_at_top: bits & 2 != 0, is_repeated: bits & 1 != 0 });
        }
        Ok(found)
    }

    /// Of the children of `parent` that are called `name`, the one that `skipped` others come before.
    pub fn child(&mut self, parent: Element, name: &str, skipped: u64) -> ReadResult<Option<Element>> {
        Ok(self.index.get(key_of(("child", parent, name, skipped)))?.map(Element))
    }

    pub fn children_named(&mut self, parent: Element, name: &str) -> ReadResult<u64> {
        match self.index.get(key_of(("count", parent, name)))? {
            Some(count) => Ok(count),
            None => Ok(self.child(parent, name, 0)?.is_some().into()),
        }
    }

    /// How the dumps would spell a group's name. `shown` is how the model's own code page has it, which may be another.
    pub fn spelling(&mut self, bytes: &[u8], shown: &str) -> ReadResult<String> {
        if !bytes.is_ascii() && self.named(shown)?.is_empty() {
            let mut pages = Vec::from_iter(self.dumps.iter_mut().filter_map(|dump| dump.names.page()));
            pages.dedup();
            for name in pages.into_iter().map(|page| page.decode(bytes)) {
                if !self.named(&name)?.is_empty() {
                    return Ok(name);
                }
            }
        }
        Ok(shown.to_owned())
    }

    /// The attributes of an element, in the file's order.
    pub fn read(&mut self, element: Element, out: &mut Output) -> ReadResult<Vec<(String, String)>> {
        let dump = &mut self.dumps[element.dump()];
        let text = match &mut self.open {
            Some((number, text)) if *number == element.dump() => text,
            other => &mut other.insert((element.dump(), Text::new(&dump.source.blob, out.options))).1,
        };
        dump.is_used = true;
        dump.read(text, element.offset(), out).map_err(|fault| dump.source.name_in_error(fault))
    }
}

impl Dump {
    fn read(&mut self, text: &mut Text, offset: u64, out: &mut Output) -> ReadResult<Vec<(String, String)>> {
        let mut attributes = Vec::new();
        text.go_to(offset);
        while text.find_word()? {
            if text.offset() - offset > MAX_ELEMENT_BYTES {
                let cause = "an element has more than 1 MiB of attributes; is an END missing?";
                return Err(ReadError::in_text(text.offset(), cause));
            }
            let line = text.rest_of_line();
            if matches!(self.syntax.classify(&line), Line::Start(_) | Line::End) {
                break;
            }
            for field in out.noting_guess(self.names.decode(&line)).split(&self.syntax.separator) {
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
