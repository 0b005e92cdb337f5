//! Reads the chunks of a file, and the numbers and names in them.
//!
//! A file is a row of big-endian chunks. Each starts with four letters of one word each, the offset of the next
//! chunk, a word of no known use, and a version.

use crate::import::blob::{Blob, Reader};
use crate::import::error::{ReadError, ReadResult, quoted};

/// Far beyond any real file.
const MAX_NAME_WORDS: u32 = 1024;

/// An offset within a chunk, to come back to.
#[derive(Clone, Copy)]
pub(super) struct Place {
    start: u64,
    end: u64,
    offset: u64,
}

/// It never reads past the end of the present chunk.
pub(super) struct Chunks {
    pub reader: Reader,
    pub start: u64,
    end: u64,
}

impl Chunks {
    pub fn new(blob: &Blob) -> Self {
        Self { reader: blob.reader(), start: 0, end: 0 }
    }

    /// Moves to the body of the next chunk and gives its name. None where the file stops between two chunks.
    pub fn next(&mut self) -> ReadResult<Option<[u8; 4]>> {
        self.start = self.end;
        self.reader.go_to(self.start);
        if self.reader.remaining() == 0 {
            return Ok(None);
        }
        let letters: [u8; 16] = self.reader.take_array()?;
        let letters = letters.as_chunks::<4>().0;
        if !letters.iter().all(|letter| matches!(letter, [0, 0, 0, b' '..=b'~'])) {
            return Err(self.error("no RVM chunk starts here"));
        }
        let name = [0, 1, 2, 3].map(|at| letters[at][3]);
        if &name == b"END:" {
            return Ok(Some(name));
        }
        // Offsets have 32 bits, and wrap round in a file past 4 GiB.
        let next = u32::from_be_bytes(self.reader.take_array()?);
        let length = u64::from(next.wrapping_sub(self.start as u32));
        if length < 24 || length - 20 > self.reader.remaining() {
            let cause = format!("chunk {} ends at byte {next}, so the file is cut short or damaged", quoted(&name));
            return Err(self.error(cause));
        }
        self.end = self.start + length;
        self.skip(4)?;
        Ok(Some(name))
    }

    pub fn place(&self) -> Place {
        Place { start: self.start, end: self.end, offset: self.reader.offset() }
    }

    pub fn go_to(&mut self, place: Place) {
        self.start = place.start;
        self.end = place.end;
        self.reader.go_to(place.offset);
    }

    pub fn error(&self, cause: impl Into<String>) -> ReadError {
        ReadError::at_byte(self.start, cause)
    }

    pub fn remaining(&self) -> u64 {
        self.end - self.reader.offset()
    }

    pub fn bytes(&mut self, count: usize) -> ReadResult<&[u8]> {
        if count as u64 > self.remaining() {
            return Err(self.error("the chunk is too short for what it holds"));
        }
        self.reader.take_bytes(count)
    }

    pub fn skip(&mut self, count: usize) -> ReadResult {
        self.bytes(count).map(drop)
    }

    pub fn word(&mut self) -> ReadResult<u32> {
        Ok(u32::from_be_bytes(self.bytes(4)?.as_chunks().0[0]))
    }

    pub fn floats<const N: usize>(&mut self) -> ReadResult<[f64; N]> {
        let words = self.bytes(4 * N)?.as_chunks().0;
        Ok(std::array::from_fn(|at| f32::from_be_bytes(words[at]).into()))
    }

    pub fn string(&mut self) -> ReadResult<Vec<u8>> {
        let words = self.word()?;
        if words > MAX_NAME_WORDS {
            return Err(self.error(format!("a name of {words} words is too long to be one")));
        }
        let bytes = self.bytes(4 * words as usize)?;
        Ok(bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())].trim_ascii().to_vec())
    }
}
