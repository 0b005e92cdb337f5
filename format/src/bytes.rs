//! Little-endian numbers, variable-length integers and lz4 blocks, with every read checked.

use crate::error::{Malformed, ensure};

const ENDS_EARLY: Malformed = Malformed("its data ends early");
/// No lz4 block expands more than this.
const LZ4_MAX_RATIO: usize = 255;

pub(crate) struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn take(&mut self, count: usize) -> Result<&'a [u8], Malformed> {
        let (head, rest) = self.0.split_at_checked(count).ok_or(ENDS_EARLY)?;
        self.0 = rest;
        Ok(head)
    }

    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], Malformed> {
        let (head, rest) = self.0.split_first_chunk().ok_or(ENDS_EARLY)?;
        self.0 = rest;
        Ok(*head)
    }

    pub fn u32(&mut self) -> Result<u32, Malformed> {
        self.array().map(u32::from_le_bytes)
    }

    pub fn u64(&mut self) -> Result<u64, Malformed> {
        self.array().map(u64::from_le_bytes)
    }

    pub fn f64(&mut self) -> Result<f64, Malformed> {
        self.array().map(f64::from_le_bytes)
    }

    #[inline(always)]
    pub fn varint(&mut self) -> Result<u64, Malformed> {
        let value;
        (value, self.0) = match *self.0 {
            [a @ ..0x80, ref rest @ ..] => (a.into(), rest),
            [a, b @ ..0x80, ref rest @ ..] => (u64::from(a & 0x7f) | u64::from(b) << 7, rest),
            [a, b, c @ ..0x80, ref rest @ ..] => {
                (u64::from(a & 0x7f) | u64::from(b & 0x7f) << 7 | u64::from(c) << 14, rest)
            }
            _ => long_varint(self.0)?,
        };
        Ok(value)
    }

    #[inline(always)]
    pub fn signed(&mut self) -> Result<i64, Malformed> {
        self.varint().map(|zigzag| (zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
    }

    /// A run of bytes with its length in front.
    pub fn section(&mut self) -> Result<Reader<'a>, Malformed> {
        let length = self.varint()?;
        self.take(usize::try_from(length).map_err(|_| ENDS_EARLY)?).map(Reader)
    }

    pub fn str(&mut self) -> Result<&'a str, Malformed> {
        str::from_utf8(self.section()?.0).map_err(|_| Malformed("a name is not UTF-8"))
    }
}

/// Any varint, and what follows it.
#[cold]
fn long_varint(bytes: &[u8]) -> Result<(u64, &[u8]), Malformed> {
    let mut value = 0;
    for index in 0..10 {
        let byte = *bytes.get(index).ok_or(ENDS_EARLY)?;
        value |= u64::from(byte & 0x7f) << (7 * index);
        if byte < 0x80 {
            return Ok((value, &bytes[index + 1..]));
        }
    }
    Err(Malformed("a number is too long"))
}

#[inline]
pub(crate) fn put_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

#[inline]
pub(crate) fn put_signed(out: &mut Vec<u8>, value: i64) {
    put_varint(out, ((value << 1) ^ (value >> 63)) as u64);
}

pub(crate) fn put_section(out: &mut Vec<u8>, bytes: &[u8]) {
    put_varint(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

pub(crate) fn compress(raw: &[u8]) -> Vec<u8> {
    lz4_flex::block::compress_prepend_size(raw)
}

/// More than [`compress`] ever makes of `raw_bytes`.
pub(crate) fn stored_limit(raw_bytes: u64) -> u64 {
    raw_bytes + raw_bytes / 128 + 64
}

/// The inverse of [`compress`], for data of at most `limit_bytes`.
pub(crate) fn decompress(stored: &[u8], limit_bytes: usize) -> Result<Vec<u8>, Malformed> {
    let mut reader = Reader(stored);
    let length = reader.u32()? as usize;
    ensure(length <= limit_bytes.min(stored.len().saturating_mul(LZ4_MAX_RATIO)), "its stated size is impossible")?;
    let mut raw = vec![0; length];
    let written = lz4_flex::block::decompress_into(reader.0, &mut raw);
    ensure(written.is_ok_and(|written| written == length), "it does not decompress")?;
    Ok(raw)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn varints_of_every_length_come_back_and_no_prefix_of_one_does() {
        let mut random = fastrand::Rng::with_seed(1);
        for shift in 0..64 {
            let value = (random.u64(..) | 1 << 63) >> shift;
            let mut bytes = Vec::new();
            put_varint(&mut bytes, value);
            assert!((0..bytes.len()).all(|length| Reader(&bytes[..length]).varint().is_err()));
            bytes.push(7);
            let mut reader = Reader(&bytes);
            assert_eq!((reader.varint().unwrap(), reader.0), (value, &[7][..]));
        }
    }
}
