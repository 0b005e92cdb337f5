//! Words and numbers from text as people really save it: any line ending, tabs, wrapped lines, decimal commas.

use std::borrow::Cow;
use std::io::{self, BufRead};

use memchr::{memchr, memchr_iter, memrchr2};

use super::blob::{BLOCK_BYTES, Blob};
use super::error::{ReadError, ReadResult, quoted};
use super::options::ImportOptions;
use super::scalar;

pub(super) const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";
const NO_BREAK_SPACE: &[u8] = b"\xc2\xa0";

/// One line may take the memory divided by this. A face's corners take four times the size of their text.
const LINE_MEMORY_DIVISOR: u64 = 32;

/// A cursor over a blob. Its buffer holds whole lines only and ends with a line feed, so that scanning within a
/// line never has to refill. `#` starts a comment wherever a word could start.
pub(super) struct Text {
    blob: Blob,
    buffer: Vec<u8>,
    base: u64,
    /// Where the next buffer starts.
    next: u64,
    at: usize,
    memory_bytes: u64,
    /// The first number such as `1,234`, whose comma may separate thousands.
    doubtful_comma: Option<(u64, String)>,
    /// Whether a number such as `0,5` has shown that commas are decimal.
    decimal_commas: bool,
}

/// Control characters count as space, for the sake of DOS's end-of-file mark. NUL does not: it means damage.
#[inline(always)]
fn is_space(byte: u8) -> bool {
    byte.wrapping_sub(1) < b' '
}

impl Text {
    pub fn new(blob: &Blob, options: &ImportOptions) -> Self {
        Self {
            blob: blob.clone(),
            buffer: vec![b'\n'],
            base: 0,
            next: 0,
            at: 0,
            memory_bytes: options.memory_bytes,
            doubtful_comma: None,
            decimal_commas: false,
        }
    }

    /// A second cursor, for looking ahead from `offset`.
    pub fn fork(&self, offset: u64) -> Self {
        let blob = self.blob.clone();
        let buffer = vec![b'\n'];
        Self { blob, buffer, base: offset, next: offset, at: 0, doubtful_comma: None, ..*self }
    }

    pub fn offset(&self) -> u64 {
        (self.base + self.at as u64).min(self.blob.len())
    }

    pub fn fraction(&self) -> f64 {
        self.offset() as f64 / self.blob.len().max(1) as f64
    }

    pub fn go_to(&mut self, offset: u64) {
        if (self.base..self.next).contains(&offset) {
            self.at = (offset - self.base) as usize;
        } else {
            self.buffer.clear();
            self.buffer.push(b'\n');
            self.base = offset;
            self.next = offset;
            self.at = 0;
        }
    }

    /// After `go_to`, makes the rest of that line readable. `find_word` does so by itself.
    pub fn reload(&mut self) -> ReadResult {
        if self.base == self.next { self.fill().map(drop) } else { Ok(()) }
    }

    #[cold]
    pub fn error(&self, cause: impl Into<String>) -> ReadError {
        ReadError::in_text(self.offset(), cause)
    }

    /// False at the end of the blob.
    #[cold]
    fn fill(&mut self) -> ReadResult<bool> {
        let left = self.blob.len().saturating_sub(self.next);
        if left == 0 {
            return Ok(false);
        }
        self.base = self.next;
        self.at = 0;
        let mut wanted = BLOCK_BYTES as u64;
        loop {
            self.buffer.resize(wanted.min(left) as usize, 0);
            self.blob.read_at(self.base, &mut self.buffer)?;
            if let Some(end) = if wanted >= left { Some(self.buffer.len()) } else { whole_lines(&self.buffer) } {
                self.buffer.truncate(end);
                break;
            }
            wanted *= 2;
            if wanted.min(left) > self.memory_bytes / LINE_MEMORY_DIVISOR {
                let what = format!("the very long line at byte {}", self.base);
                return Err(ReadError::memory(what, self.line_bound()? * LINE_MEMORY_DIVISOR));
            }
        }
        self.next = self.base + self.buffer.len() as u64;
        self.buffer.push(b'\n');
        let mut from = 0;
        while let Some(found) = memchr(b'\r', &self.buffer[from..]) {
            from += found + 1;
            if self.buffer[from] != b'\n' {
                self.buffer[from - 1] = b'\n';
            }
        }
        Ok(true)
    }

    /// A buffer size that would hold the line that starts the present buffer.
    fn line_bound(&self) -> io::Result<u64> {
        let mut end = self.base + self.buffer.len() as u64;
        while end < self.blob.len() && whole_lines(&self.blob.bytes(end, BLOCK_BYTES)?).is_none() {
            end += BLOCK_BYTES as u64;
        }
        Ok((end - self.base + BLOCK_BYTES as u64).next_power_of_two())
    }

    /// Moves to the next word, on this line or a later one. False at the end of the blob.
    #[inline(always)]
    pub fn find_word(&mut self) -> ReadResult<bool> {
        self.find::<false>()
    }

    /// As `find_word`, but stops at a comment too. There `word` is empty, and `comment` moves on.
    #[inline(always)]
    pub fn find_word_or_comment(&mut self) -> ReadResult<bool> {
        self.find::<true>()
    }

    #[inline(always)]
    fn find<const COMMENTS: bool>(&mut self) -> ReadResult<bool> {
        while self.line_is_done() && !(COMMENTS && self.buffer[self.at] == b'#') {
            self.skip_line();
            if self.at + 1 < self.buffer.len() {
                self.at += 1;
            } else if !self.fill()? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The rest of the line, as it stands.
    pub fn comment(&mut self) -> &[u8] {
        let start = self.at;
        self.skip_line();
        &self.buffer[start..self.at]
    }

    /// Moves to the next word on this line, and is true if there is none.
    #[inline(always)]
    pub fn line_is_done(&mut self) -> bool {
        loop {
            let byte = self.buffer[self.at];
            match byte {
                b'\n' | b'#' => return true,
                _ if is_space(byte) => self.at += 1,
                b'\\' | 0xc2 | 0xef if self.skip_rare_space() => {}
                _ => return false,
            }
        }
    }

    /// Skips a backslash that joins two lines, a no-break space, or a byte-order mark left by joining files.
    #[cold]
    fn skip_rare_space(&mut self) -> bool {
        let rest = &self.buffer[self.at..];
        let length = match [NO_BREAK_SPACE, BYTE_ORDER_MARK].iter().find(|mark| rest.starts_with(mark)) {
            Some(mark) => mark.len(),
            None => match rest[1..].iter().position(|&byte| byte == b'\n' || !is_space(byte)) {
                Some(gap) if rest[0] == b'\\' && rest[1 + gap] == b'\n' => (gap + 2).min(rest.len() - 1),
                _ => 0,
            },
        };
        self.at += length;
        length > 0
    }

    /// Moves to the end of the line.
    #[inline(always)]
    pub fn skip_line(&mut self) {
        if self.buffer[self.at] != b'\n' {
            self.at += memchr(b'\n', &self.buffer[self.at..]).unwrap_or(0);
        }
    }

    /// Moves to the end of the line, and of those that backslashes join to it.
    #[inline]
    pub fn skip_statement(&mut self) {
        loop {
            let start = self.at;
            self.skip_line();
            let line = self.buffer[start..self.at].trim_ascii_end();
            if !line.ends_with(b"\\") || line.contains(&b'#') || self.at + 1 == self.buffer.len() {
                return;
            }
            self.at += 1;
        }
    }

    /// The rest of the line as a name, in which `#` is a letter, and so is a backslash unless it stands alone.
    pub fn rest_of_line(&mut self) -> Vec<u8> {
        let mut name = Vec::new();
        loop {
            self.line_is_done();
            let start = self.at;
            self.skip_line();
            let line = self.buffer[start..self.at].trim_ascii_end();
            match line.strip_suffix(b" \\").filter(|_| self.at + 1 < self.buffer.len()) {
                Some(piece) => name.extend_from_slice(&line[..=piece.len()]),
                None => return [&name, line].concat(),
            }
            self.at += 1;
        }
    }

    /// The next word on this line; empty if there is none.
    #[inline(always)]
    pub fn word(&mut self) -> &[u8] {
        if self.line_is_done() {
            return &[];
        }
        let start = self.at;
        self.at += 1;
        self.skip_rest_of_word();
        &self.buffer[start..self.at]
    }

    #[inline(always)]
    fn skip_rest_of_word(&mut self) {
        loop {
            match self.buffer[self.at] {
                byte if is_space(byte) || byte == b'\\' => return,
                0xc2 if self.buffer[self.at..].starts_with(NO_BREAK_SPACE) => return,
                _ => self.at += 1,
            }
        }
    }

    /// The next word in lower case, for matching. One too long to be a keyword comes out cut short.
    #[inline(always)]
    pub fn keyword<'k>(&mut self, space: &'k mut [u8; 16]) -> &'k [u8] {
        let word = self.word();
        let length = word.len().min(space.len());
        space.iter_mut().zip(word).for_each(|(lower, letter)| *lower = letter.to_ascii_lowercase());
        &space[..length]
    }

    /// The next number on this line.
    #[inline(always)]
    pub fn number(&mut self) -> ReadResult<f64> {
        if self.line_is_done() {
            return Err(self.error("a number is missing"));
        }
        match fast_float2::parse_partial(&self.buffer[self.at..]) {
            Ok((value, length)) if is_space(self.buffer[self.at + length]) => {
                self.at += length;
                Ok(value)
            }
            _ => self.unusual_number(),
        }
    }

    #[cold]
    fn unusual_number(&mut self) -> ReadResult<f64> {
        let offset = self.offset();
        let word = self.word().to_vec();
        let spelt = String::from_utf8_lossy(&word).to_lowercase().replace('\u{2212}', "-");
        // What the C runtime of Windows prints.
        if ["#qnan", "#snan", "#ind", "#inf", "nan("].iter().any(|mark| spelt.contains(mark)) {
            return Ok(f64::NAN);
        }
        if let Some(comment) = memchr(b'#', &word) {
            self.at -= word.len() - comment;
        }
        // A comma may follow as a separator, and Fortran writes its exponents with a D.
        let spelt = spelt.split('#').next().unwrap_or("").trim_end_matches(',').replace('d', "e");
        let Ok(value) = fast_float2::parse(spelt.replacen(',', ".", 1)) else {
            return Err(self.error(format!("{} is not a number", quoted(&word))));
        };
        if let Some((before, after)) = spelt.trim_start_matches(['-', '+']).split_once(',') {
            let thousands = (1..=3).contains(&before.len()) && !before.starts_with('0') && after.len() == 3;
            self.decimal_commas |= !thousands;
            if thousands && self.doubtful_comma.is_none() {
                self.doubtful_comma = Some((offset, quoted(&word)));
            }
        }
        Ok(value)
    }

    /// Reads the numbers left on this line into `values`, as far as it goes, and returns how many it took.
    #[inline(always)]
    pub fn numbers(&mut self, values: &mut [f64]) -> ReadResult<usize> {
        let mut count = 0;
        while count < values.len() && !self.line_is_done() {
            values[count] = self.number()?;
            count += 1;
        }
        Ok(count)
    }

    /// The next number, on this line or a later one.
    #[inline(always)]
    pub fn number_anywhere(&mut self) -> ReadResult<f64> {
        if self.find_word()? { self.number() } else { Err(self.error("the file ends too early")) }
    }

    /// The whole number that starts the present word. What follows a slash is skipped, as OBJ's corners need.
    #[inline(always)]
    pub fn index(&mut self) -> ReadResult<i64> {
        let rest = &self.buffer[self.at..];
        let sign = usize::from(matches!(rest[0], b'-' | b'+'));
        let mut length = sign;
        let mut value = 0i64;
        while rest[length].is_ascii_digit() && length < 18 {
            value = value * 10 + i64::from(rest[length] - b'0');
            length += 1;
        }
        let negative = rest[0] == b'-';
        let after = rest[length];
        if length == sign || !(is_space(after) || after == b'/') {
            return self.unusual_index();
        }
        self.at += length;
        if after == b'/' {
            self.skip_rest_of_word();
        }
        Ok(if negative { -value } else { value })
    }

    /// A key for the last number of the word that has just been read, if the word has the form `1/2/3` or `1//3`.
    #[inline]
    pub fn normal_key(&self) -> Option<u64> {
        let word = self.buffer[..self.at].rsplit(|&byte| is_space(byte)).next()?;
        let digits = word.splitn(3, |&byte| byte == b'/').nth(2).filter(|digits| !digits.is_empty())?;
        Some(digits.iter().fold(0u64, |value, &digit| value.wrapping_mul(10).wrapping_add(digit.into())))
    }

    #[cold]
    fn unusual_index(&mut self) -> ReadResult<i64> {
        let start = self.at;
        let value = scalar::whole(self.number()?);
        let word = &self.buffer[start..self.at];
        if value == i64::MIN || word[..word.len().saturating_sub(1)].contains(&b',') {
            return Err(self.error(format!("{} is not a whole number", quoted(word))));
        }
        Ok(value)
    }

    /// Call at the end: refuses commas that nothing in the file has shown to be decimal.
    pub fn check_commas(&self) -> ReadResult {
        match &self.doubtful_comma {
            Some((offset, word)) if !self.decimal_commas => Err(ReadError::in_text(
                *offset,
                format!("the comma in {word} may mark decimals or thousands; save the file with decimal points"),
            )),
            _ => Ok(()),
        }
    }
}

/// The length of the whole lines at the start of `bytes`. A line that ends in a backslash is not whole.
fn whole_lines(mut bytes: &[u8]) -> Option<usize> {
    loop {
        let end = memrchr2(b'\n', b'\r', bytes)?;
        bytes = bytes[..end].trim_ascii_end();
        if !bytes.ends_with(b"\\") {
            return Some(end + 1);
        }
    }
}

/// The line, from 1, that holds the byte at `offset`.
pub(super) fn line_number(blob: &Blob, offset: u64) -> io::Result<u64> {
    let mut reader = blob.slice(0, offset.min(blob.len())).ok_or(io::ErrorKind::InvalidInput)?.reader();
    let mut line = 1;
    let mut previous = 0;
    while let block @ &[.., last] = reader.fill_buf()? {
        let before = |at: usize| if at == 0 { previous } else { block[at - 1] };
        line += memchr_iter(b'\r', block).count() + memchr_iter(b'\n', block).filter(|&at| before(at) != b'\r').count();
        previous = last;
        let length = block.len();
        reader.consume(length);
    }
    // The line feed of a CR LF pair belongs to the line that it ends.
    Ok((line - usize::from(previous == b'\r' && blob.bytes(offset, 1)? == b"\n")) as u64)
}

/// UTF-8 if it is that, and otherwise Windows-1252. It loses nothing, so it suits names that are matched.
pub(super) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    std::str::from_utf8(bytes)
        .map_or_else(|_| encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0, Cow::Borrowed)
}
