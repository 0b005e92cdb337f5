//! Decodes the names of one file. No model format declares its code page, so it is guessed from all the names together.

use std::io;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{UTF_8, WINDOWS_1252};

use super::blob::{BLOCK_BYTES, Blob};
use super::code_page::CodePage;

/// The guess stands once this many bytes outside ASCII have been seen.
const SAMPLE_BYTES: usize = 4096;
/// How much of a text file is searched for names. That takes a fraction of a second.
const SEARCHED_BYTES: u64 = 256 << 20;

#[derive(Default)]
pub(super) struct Names {
    /// The user's choice, in place of a guess.
    chosen: Option<CodePage>,
    /// Whether Latin names may be in a page of DOS, as in a zip archive.
    pub may_be_dos: bool,
    /// Text that is to be sampled when the first name outside ASCII comes.
    text: Option<Blob>,
    /// The sampled names that are not UTF-8, a line each: those in the Latin alphabet, and the others.
    latin: Vec<u8>,
    other: Vec<u8>,
    /// The sampled bytes outside ASCII, of names in UTF-8 and of all names.
    utf8_bytes: usize,
    sampled_bytes: usize,
    guess: Option<CodePage>,
}

fn high_bytes(name: &[u8]) -> usize {
    name.iter().filter(|byte| !byte.is_ascii()).count()
}

/// Whether a name is UTF-8 that was cut short or has one stray byte.
fn is_damaged_utf8(name: &[u8]) -> bool {
    let valid: usize = name.utf8_chunks().map(|it| it.valid().chars().filter(|it| !it.is_ascii()).count()).sum();
    valid >= 2 && name.utf8_chunks().filter(|it| !it.invalid().is_empty()).count() == 1
}

/// In the Latin alphabet, bytes outside ASCII stand alone, as Ø and ° do, or between plain letters.
fn looks_latin(name: &[u8]) -> bool {
    let mut words = name.split(|byte| byte.is_ascii() && !byte.is_ascii_alphabetic());
    !name.windows(5).any(|window| high_bytes(window) >= 4)
        && !words.any(|word| word.len() >= 2 && high_bytes(word) == word.len())
}

impl Names {
    pub fn new(chosen: Option<CodePage>) -> Self {
        Self { chosen, ..Self::default() }
    }

    /// Takes a name into account for the guess.
    pub fn sample(&mut self, name: &[u8]) {
        if name.is_ascii() {
            return;
        }
        let is_utf8 = std::str::from_utf8(name).is_ok() || is_damaged_utf8(name);
        if self.sampled_bytes >= SAMPLE_BYTES && (is_utf8 || self.has_legacy_names()) {
            return;
        }
        self.sampled_bytes += high_bytes(name);
        if is_utf8 {
            self.utf8_bytes += high_bytes(name);
        } else {
            let lines = if looks_latin(name) { &mut self.latin } else { &mut self.other };
            lines.extend(name.iter().take(SAMPLE_BYTES).chain(b"\n"));
        }
    }

    /// Takes the lines and the quoted strings of a text file into account, if a guess turns out to be needed.
    pub fn sample_text(&mut self, text: &Blob) {
        self.text = Some(text.clone());
    }

    fn search(&mut self, text: &Blob) -> io::Result<()> {
        let ends_name = |byte: &u8| *byte < b' ' || *byte == b'"';
        let mut offset = 0;
        while offset < text.len().min(SEARCHED_BYTES) && self.sampled_bytes < SAMPLE_BYTES {
            let mut block = text.bytes(offset, BLOCK_BYTES)?;
            if block.len() == BLOCK_BYTES {
                block.truncate(block.iter().rposition(ends_name).map_or(BLOCK_BYTES, |end| end + 1));
            }
            if !block.is_ascii() {
                block.split(ends_name).for_each(|name| self.sample(name));
            }
            offset += block.len() as u64;
        }
        Ok(())
    }

    fn has_legacy_names(&self) -> bool {
        !(self.latin.is_empty() && self.other.is_empty())
    }

    fn latin_page(&self) -> CodePage {
        let letters = |page: CodePage| page.decode(&self.latin).chars().filter(|it| it.is_alphabetic()).count();
        let windows = CodePage::of(WINDOWS_1252);
        let is_dos = self.may_be_dos && letters(CodePage::WESTERN_DOS) >= letters(windows);
        if is_dos { CodePage::WESTERN_DOS } else { windows }
    }

    /// The page of the names that are not UTF-8. None while there are no such names.
    pub fn page(&mut self) -> Option<CodePage> {
        if let Some(text) = self.text.take() {
            // The reader meets the same fault, and reports it.
            let _ = self.search(&text);
        }
        if self.guess.is_none() && self.has_legacy_names() {
            // A lone Ø or ° is too little for the detector to go on.
            self.guess = Some(if high_bytes(&self.other) < high_bytes(&self.latin) {
                self.latin_page()
            } else {
                let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
                detector.feed(&self.other, true);
                CodePage::of(detector.guess(None, Utf8Detection::Deny))
            });
        }
        self.chosen.or(self.guess)
    }

    /// A name as text, and its code page if that was guessed.
    pub fn decode(&mut self, name: &[u8]) -> (String, Option<CodePage>) {
        let utf8 = std::str::from_utf8(name).ok();
        if !name.is_ascii() && self.page().is_none() {
            self.sample(name);
        }
        let Some(page) = (!name.is_ascii()).then(|| self.page()).flatten() else {
            return (String::from_utf8_lossy(name).into_owned(), utf8.is_none().then_some(CodePage::of(UTF_8)));
        };
        let is_mostly_legacy = self.utf8_bytes * 2 < self.sampled_bytes;
        let (text, page) = match (utf8, page.decode_strictly(name)) {
            // One in eight Chinese characters is valid UTF-8 by chance, as a letter of two bytes.
            (Some(_), Some(text)) if is_mostly_legacy && !page.is_single_byte() && name.iter().all(|&it| it < 0xe0) => {
                (text, page)
            }
            (Some(text), _) => return (text.to_owned(), None),
            (None, _) if self.chosen.is_some() => (page.decode(name), page),
            (None, _) if self.other.is_empty() && is_damaged_utf8(name) => {
                (String::from_utf8_lossy(name).into_owned(), CodePage::of(UTF_8))
            }
            (None, None) if looks_latin(name) => (self.latin_page().decode(name), self.latin_page()),
            (None, _) => (page.decode(name), page),
        };
        (text, self.chosen.is_none().then_some(page))
    }
}
