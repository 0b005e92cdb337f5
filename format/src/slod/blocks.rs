//! The frame of a stream: a signature, a version, and checksummed blocks, of which the first is the header.

use std::io::{self, Write};

use glam::I64Vec3;

use super::DecodeError;
use super::mesh::{MAX_TRIANGLES, MAX_VERTICES};
use crate::bytes::{Reader, put_signed, put_varint};
use crate::error::{Malformed, ensure};
use crate::hlod::parts::MAX_BLOCK_BYTES;
use crate::{Bounds, ErrorLevel, MAX_COORDINATE_STEPS, Part, Up};

/// The first bytes of every stream.
pub const SIGNATURE: [u8; 8] = *b"\x89SLOD\r\n\x1a";
/// The version of the .slod format that this crate writes, and the newest that it reads.
pub const STREAM_VERSION: u32 = 1;

const OPENING_BYTES: usize = SIGNATURE.len() + 4;
/// A block's kind, its length and their checksum. Without that, a damaged length would pass for a stream cut short.
const HEAD_BYTES: usize = 9;
const CHECKSUM_BYTES: usize = 4;
const MAX_PAYLOAD_BYTES: usize = 2 * MAX_BLOCK_BYTES;

pub(super) mod kind {
    pub const HEADER: u8 = 0;
    pub const UNFOLDS: u8 = 1;
    pub const PARTS: u8 = 2;
    pub const END: u8 = 3;
    /// A reader skips the kinds from here up that it does not know.
    pub const FIRST_OPTIONAL: u8 = 128;
}

/// What a stream says of itself. Its counts are claims until the stream is complete.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct StreamHeader {
    pub vertices: u64,
    pub triangles: u64,
    pub parts: u64,
    /// The length of a lattice step in the source's units.
    pub step: f64,
    pub up: Up,
    /// The lattice step of the model that the stream was made from, which is the unit of its levels.
    pub(super) level_step: f64,
    /// The error that is left when every vertex has unfolded.
    pub(super) last_level: ErrorLevel,
    pub(super) part_sizes: PartSizes,
    pub(super) root: I64Vec3,
    pub(super) min: I64Vec3,
    pub(super) max: I64Vec3,
}

/// What parts hold, so that a reader can tell how much memory they will take before they arrive.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct PartSizes {
    attributes: u64,
    text_bytes: u64,
}

impl PartSizes {
    pub fn of(part: &Part) -> Self {
        let texts = part.attributes.iter().map(|(name, value)| name.len() + value.len());
        Self { attributes: part.attributes.len() as u64, text_bytes: (part.name.len() + texts.sum::<usize>()) as u64 }
    }

    pub fn plus(self, other: Self) -> Self {
        Self { attributes: self.attributes + other.attributes, text_bytes: self.text_bytes + other.text_bytes }
    }

    pub fn memory_bytes(self, parts: u64) -> u64 {
        let attribute_bytes = self.attributes.saturating_mul(size_of::<(String, String)>() as u64);
        attribute_bytes.saturating_add(self.text_bytes).saturating_add(parts * size_of::<Part>() as u64)
    }
}

impl StreamHeader {
    /// The bounds of the whole model, in the source's units.
    pub fn bounds(&self) -> Bounds {
        Bounds { min: self.min.as_dvec3(), max: self.max.as_dvec3() }.scaled(self.step)
    }

    pub(super) fn contains(&self, position: I64Vec3) -> bool {
        position.cmpge(self.min).all() && position.cmple(self.max).all()
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let mut out = vec![self.up as u8, self.last_level.0];
        out.extend([self.step, self.level_step].into_iter().flat_map(f64::to_le_bytes));
        let counts =
            [self.vertices, self.triangles, self.parts, self.part_sizes.attributes, self.part_sizes.text_bytes];
        counts.into_iter().for_each(|count| put_varint(&mut out, count));
        [self.root, self.min, self.max].iter().flat_map(I64Vec3::to_array).for_each(|at| put_signed(&mut out, at));
        out
    }

    /// Bytes after the known fields are a later release's, and are ignored.
    pub(super) fn decode(payload: &[u8]) -> Result<Self, Malformed> {
        let mut reader = Reader(payload);
        let [up, last_level] = reader.array()?;
        let up = *[Up::Y, Up::Z].get(usize::from(up)).ok_or(Malformed("its up axis is unknown"))?;
        let step = reader.f64()?;
        let level_step = reader.f64()?;
        let vertices = reader.varint()?;
        let triangles = reader.varint()?;
        let parts = reader.varint()?;
        let part_sizes = PartSizes { attributes: reader.varint()?, text_bytes: reader.varint()? };
        let mut point = || Ok(I64Vec3::new(reader.signed()?, reader.signed()?, reader.signed()?));
        let root = point()?;
        let min = point()?;
        let max = point()?;
        let header = Self {
            vertices,
            triangles,
            parts,
            step,
            up,
            level_step,
            last_level: ErrorLevel(last_level),
            part_sizes,
            root,
            min,
            max,
        };
        let usable = [step, level_step].iter().all(|step| (1e-150..1e170).contains(step));
        ensure(usable, "its precision is not a usable length")?;
        let possible = (1..=MAX_VERTICES).contains(&vertices) && triangles <= MAX_TRIANGLES && parts <= 1 << 32;
        ensure(possible, "its counts are impossible")?;
        let farthest = min.as_dvec3().abs().max(max.as_dvec3().abs()).max_element();
        ensure(farthest <= MAX_COORDINATE_STEPS && header.contains(root), "its box is impossible")?;
        Ok(header)
    }
}

/// Each checksum goes on from the one before, so blocks that are swapped, lost or from another stream show up.
fn checksum(previous: u32, bytes: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(previous);
    hasher.update(bytes);
    hasher.finalize()
}

pub(super) struct BlockWriter<'a> {
    out: &'a mut dyn Write,
    checksum: u32,
    pub bytes: u64,
}

impl<'a> BlockWriter<'a> {
    pub fn new(out: &'a mut dyn Write) -> io::Result<Self> {
        let opening = [&SIGNATURE[..], &STREAM_VERSION.to_le_bytes()].concat();
        out.write_all(&opening)?;
        Ok(Self { out, checksum: checksum(0, &opening), bytes: opening.len() as u64 })
    }

    pub fn write(&mut self, kind: u8, payload: &[u8]) -> io::Result<()> {
        let mut block = Vec::with_capacity(HEAD_BYTES + payload.len() + CHECKSUM_BYTES);
        for checked in [&[&[kind][..], &(payload.len() as u32).to_le_bytes()].concat(), payload] {
            self.checksum = checksum(self.checksum, checked);
            block.extend_from_slice(checked);
            block.extend(self.checksum.to_le_bytes());
        }
        self.bytes += block.len() as u64;
        self.out.write_all(&block)
    }
}

#[derive(Clone, Copy, Default)]
enum Expecting {
    #[default]
    Opening,
    Head,
    Payload {
        kind: u8,
        bytes: usize,
    },
}

/// Puts blocks together from bytes that come in pieces of any size.
#[derive(Default)]
pub(super) struct BlockReader {
    expecting: Expecting,
    pending: Vec<u8>,
    checksum: u32,
    /// Where the block starts that is being read, or was returned last.
    pub block_offset: u64,
    pub taken_bytes: u64,
}

impl BlockReader {
    /// Takes from `bytes` until a block is whole, and returns its kind and its payload.
    pub fn next(&mut self, bytes: &mut &[u8]) -> Result<Option<(u8, Vec<u8>)>, DecodeError> {
        loop {
            match self.expecting {
                Expecting::Opening => {
                    let whole = self.fill(OPENING_BYTES, bytes);
                    if self.pending.iter().zip(SIGNATURE).any(|(&found, wanted)| found != wanted) {
                        return Err(DecodeError::NotAStream);
                    }
                    if !whole {
                        return Ok(None);
                    }
                    let opening = std::mem::take(&mut self.pending);
                    let found = Reader(&opening[SIGNATURE.len()..]).u32().unwrap_or(0);
                    if found > STREAM_VERSION {
                        return Err(DecodeError::Newer { found, supported: STREAM_VERSION });
                    }
                    self.checksum = checksum(0, &opening);
                    self.expecting = Expecting::Head;
                }
                Expecting::Head => {
                    self.block_offset = self.taken_bytes - self.pending.len() as u64;
                    let Some(head) = self.checked(HEAD_BYTES - CHECKSUM_BYTES, bytes)? else { return Ok(None) };
                    let length = Reader(&head[1..]).u32().unwrap_or(0) as usize;
                    ensure(length <= MAX_PAYLOAD_BYTES, "it is too long").map_err(|cause| self.damaged(cause))?;
                    self.expecting = Expecting::Payload { kind: head[0], bytes: length };
                }
                Expecting::Payload { kind, bytes: length } => {
                    let Some(payload) = self.checked(length, bytes)? else { return Ok(None) };
                    self.expecting = Expecting::Head;
                    return Ok(Some((kind, payload)));
                }
            }
        }
    }

    pub fn damaged(&self, cause: Malformed) -> DecodeError {
        DecodeError::Damaged { offset: self.block_offset, cause }
    }

    fn fill(&mut self, wanted: usize, bytes: &mut &[u8]) -> bool {
        let (taken, rest) = bytes.split_at(bytes.len().min(wanted - self.pending.len()));
        self.pending.extend_from_slice(taken);
        self.taken_bytes += taken.len() as u64;
        *bytes = rest;
        self.pending.len() == wanted
    }

    /// The next `length` bytes, once they and their checksum have come.
    fn checked(&mut self, length: usize, bytes: &mut &[u8]) -> Result<Option<Vec<u8>>, DecodeError> {
        if !self.fill(length + CHECKSUM_BYTES, bytes) {
            return Ok(None);
        }
        self.checksum = checksum(self.checksum, &self.pending[..length]);
        ensure(self.pending[length..] == self.checksum.to_le_bytes(), "its checksum does not match")
            .map_err(|cause| self.damaged(cause))?;
        self.pending.truncate(length);
        Ok(Some(std::mem::take(&mut self.pending)))
    }
}
