//! Reading a stream as its bytes arrive.

use std::io;

use rustc_hash::FxHashMap;

use super::StreamHeader;
use super::blocks::{BlockReader, PartSizes, kind};
use super::coder::{RangeReader, bit_length};
use super::error::DecodeError;
use super::mesh::{Face, Mesh, Point, Unfold};
use super::unfold::{TOO_MANY_TRIANGLES, UnfoldModel};
use crate::bytes::Reader;
use crate::error::{Malformed, ensure};
use crate::hlod::parts::{PARTS_PER_BLOCK, decode_block};
use crate::{Part, PartId, Sink, SourceTriangle};

const BATCH_TRIANGLES: usize = 4096;
const CURVE_BITS: usize = 10;

/// A face's part, its place on the curve and its index.
type SortKey = [u32; 3];

/// Which state of a stream to show. None is finer than what has arrived.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Detail {
    /// All that has arrived.
    #[default]
    Finest,
    /// The state with this many vertices. One more is one unfold.
    Vertices(u64),
    /// The finest state with at most this many triangles.
    Triangles(u64),
    /// The coarsest state with at most this error, in the source's units.
    Error(f64),
}

/// Decodes a stream from pieces of any size, and shows any state from the first vertex to the last that has arrived.
pub struct Decoder {
    memory_bytes: u64,
    blocks: BlockReader,
    header: Option<StreamHeader>,
    model: Box<UnfoldModel>,
    mesh: Mesh,
    parts: Vec<Part>,
    part_bytes: u64,
    detail: Detail,
    complete: bool,
    failure: Option<DecodeError>,
}

impl Decoder {
    /// It holds 64 bytes a vertex, 44 a triangle and the parts' names, and stops before they pass `memory_bytes`.
    pub fn new(memory_bytes: u64) -> Self {
        Self {
            memory_bytes,
            blocks: BlockReader::default(),
            header: None,
            model: Box::new(UnfoldModel::new()),
            mesh: Mesh::default(),
            parts: Vec::new(),
            part_bytes: 0,
            detail: Detail::Finest,
            complete: false,
            failure: None,
        }
    }

    /// Takes the next bytes. After an error it takes no more, but what came before can still be shown.
    pub fn push(&mut self, bytes: &[u8]) -> Result<(), DecodeError> {
        if self.failure.is_none() {
            self.failure = self.read_blocks(bytes).err();
        }
        self.failure.clone().map_or(Ok(()), Err)
    }

    /// `None` until it has arrived.
    pub fn header(&self) -> Option<&StreamHeader> {
        self.header.as_ref()
    }

    /// Whether the stream has come to its end, whole.
    pub fn is_complete(&self) -> bool {
        self.complete
    }

    /// Steps finer or coarser. The choice holds as more arrives.
    pub fn set_detail(&mut self, detail: Detail) {
        self.detail = detail;
    }

    /// The vertices of the state shown.
    pub fn vertices(&self) -> u64 {
        let points = &self.mesh.points;
        let level_step = self.level_step();
        let count = match self.detail {
            Detail::Finest => points.len(),
            Detail::Vertices(count) => count.try_into().unwrap_or(usize::MAX),
            Detail::Triangles(count) => points.partition_point(|point| u64::from(point.faces) <= count),
            Detail::Error(error) => points.partition_point(|point| point.level.steps() * level_step > error),
        };
        count.max(1).min(points.len()) as u64
    }

    /// The triangles of the state shown. Those that coincide in a coarse state each count.
    pub fn triangles(&self) -> u64 {
        self.mesh.points[..self.vertices() as usize].last().map_or(0, |point| point.faces.into())
    }

    /// A bound on the error of the state shown, in the source's units, apart from the rounding to the lattice.
    pub fn error(&self) -> f64 {
        let (Some(header), points) = (&self.header, &self.mesh.points) else { return f64::INFINITY };
        let level = match points.get(self.vertices() as usize) {
            Some(next) => next.level,
            None if points.len() as u64 == header.vertices => header.last_level,
            None if points.len() == 1 => return f64::INFINITY,
            None => points[points.len() - 1].level,
        };
        level.max(header.last_level).steps() * header.level_step
    }

    /// Sends the parts and the state shown to `sink`, in the source's units, a part at a time. A part whose name has
    /// not arrived is called `part N`.
    pub fn send(&self, sink: &mut dyn Sink) -> io::Result<()> {
        let mut named: Vec<PartId> = Vec::with_capacity(self.parts.len());
        for part in &self.parts {
            named.push(sink.part(Part { parent: part.parent.map(|parent| named[parent as usize]), ..part.clone() })?);
        }
        let mut unnamed = FxHashMap::default();
        let vertices = self.vertices();
        let step = self.header.as_ref().map_or(0.0, |header| header.step);
        let proxy = |mut point: u32| {
            while u64::from(point) >= vertices {
                point = self.mesh.points[point as usize].parent;
            }
            self.mesh.points[point as usize].position.as_dvec3() * step
        };
        let faces = self.faces_in_order();
        let mut batch = Vec::new();
        for (index, chunk) in faces.chunks(BATCH_TRIANGLES).enumerate() {
            sink.progress((index * BATCH_TRIANGLES) as f64 / faces.len() as f64);
            batch.clear();
            for Face { corners, material, .. } in chunk.iter().map(|&[.., face]| &self.mesh.faces[face as usize]) {
                let part = match named.get(material.part as usize).or_else(|| unnamed.get(&material.part)) {
                    Some(&part) => part,
                    None => {
                        let part = sink.part(Part::new(format!("part {}", material.part), None))?;
                        *unnamed.entry(material.part).or_insert(part)
                    }
                };
                batch.push(SourceTriangle { corners: corners.map(proxy), part, colour: material.colour });
            }
            sink.triangles(&batch)?;
        }
        sink.progress(1.0);
        Ok(())
    }

    /// The faces shown, by part and then along a Morton curve. In the stream's own order they are scattered all over
    /// the model, which a builder would pay for.
    fn faces_in_order(&self) -> Vec<SortKey> {
        let Some(header) = &self.header else { return Vec::new() };
        let shift = bit_length((header.max - header.min).max_element() as u64).saturating_sub(CURVE_BITS);
        let key = |(index, face): (u32, &Face)| {
            let cell = (self.mesh.points[face.corners[0] as usize].position - header.min) >> shift as u32;
            let octant = |bit: usize| (cell.x >> bit & 1) | (cell.y >> bit & 1) << 1 | (cell.z >> bit & 1) << 2;
            [face.material.part, (0..CURVE_BITS).map(|bit| (octant(bit) as u32) << (3 * bit)).sum(), index]
        };
        let mut keys: Vec<_> = (0..self.triangles() as u32).zip(&self.mesh.faces).map(key).collect();
        keys.sort_unstable();
        keys
    }

    fn level_step(&self) -> f64 {
        self.header.as_ref().map_or(0.0, |header| header.level_step)
    }

    fn read_blocks(&mut self, mut bytes: &[u8]) -> Result<(), DecodeError> {
        while !self.complete {
            let Some((kind, payload)) = self.blocks.next(&mut bytes)? else { return Ok(()) };
            match self.read_block(kind, &payload) {
                Err(Stop::Malformed(cause)) => return Err(self.blocks.damaged(cause)),
                Err(Stop::Full) => return Err(self.too_large()),
                Ok(()) => {}
            }
        }
        ensure(bytes.is_empty(), "it follows the end of the stream")
            .map_err(|cause| DecodeError::Damaged { offset: self.blocks.taken_bytes, cause })
    }

    fn read_block(&mut self, kind: u8, payload: &[u8]) -> Result<(), Stop> {
        let Some(header) = self.header.clone() else {
            ensure(kind == kind::HEADER, "it comes before the header")?;
            self.mesh = Mesh::new(self.header.insert(StreamHeader::decode(payload)?).root);
            return Ok(());
        };
        match kind {
            kind::UNFOLDS => self.read_unfolds(&header, payload)?,
            kind::PARTS => self.read_parts(&header, payload)?,
            kind::END => {
                let found = [self.mesh.points.len(), self.mesh.faces.len(), self.parts.len()].map(|count| count as u64);
                ensure(found == [header.vertices, header.triangles, header.parts], "it ends the stream too early")?;
                self.complete = true;
            }
            _ => ensure(kind >= kind::FIRST_OPTIONAL, "its kind is unknown")?,
        }
        Ok(())
    }

    fn read_unfolds(&mut self, header: &StreamHeader, payload: &[u8]) -> Result<(), Stop> {
        let mut reader = Reader(payload);
        let count = reader.varint()?;
        ensure(
            count <= header.vertices - self.mesh.points.len() as u64,
            "it holds more vertices than the header says",
        )?;
        let mut coder = RangeReader::new(reader.0);
        let unknown = Unfold::default();
        for _ in 0..count {
            let spare_bytes = self.spare_bytes().checked_sub(mesh_bytes(1, 0)).ok_or(Stop::Full)?;
            let fitting = spare_bytes / mesh_bytes(0, 1);
            let left = header.triangles - self.mesh.faces.len() as u64;
            match self.model.code(&mut coder, header, &mut self.mesh, fitting.min(left) as usize, &unknown) {
                Err(TOO_MANY_TRIANGLES) if fitting < left => return Err(Stop::Full),
                coded => coded?,
            }
        }
        Ok(ensure(coder.is_at_end(), "it is longer than its unfolds")?)
    }

    fn read_parts(&mut self, header: &StreamHeader, payload: &[u8]) -> Result<(), Stop> {
        let first = self.parts.len() as u64;
        ensure(first < header.parts, "it holds more parts than the header says")?;
        let mut parts = Vec::new();
        decode_block(first..header.parts.min(first + PARTS_PER_BLOCK), payload, &mut |part| {
            parts.push(part.to_part())
        })?;
        let bytes: u64 = parts.iter().map(|part| PartSizes::of(part).memory_bytes(1)).sum();
        if bytes > self.spare_bytes() {
            return Err(Stop::Full);
        }
        self.part_bytes += bytes;
        self.parts.extend(parts);
        Ok(())
    }

    fn spare_bytes(&self) -> u64 {
        let held_bytes = mesh_bytes(self.mesh.points.len() as u64, self.mesh.faces.len() as u64);
        self.memory_bytes.saturating_sub(held_bytes + self.part_bytes)
    }

    fn too_large(&self) -> DecodeError {
        let needed_bytes = self.header.as_ref().map_or(0, |header| {
            mesh_bytes(header.vertices, header.triangles).saturating_add(header.part_sizes.memory_bytes(header.parts))
        });
        DecodeError::TooLarge { offset: self.blocks.block_offset, needed_bytes, memory_bytes: self.memory_bytes }
    }
}

fn mesh_bytes(points: u64, faces: u64) -> u64 {
    points * size_of::<Point>() as u64 + faces * (size_of::<Face>() + size_of::<SortKey>()) as u64
}

/// Why a block was not taken whole.
enum Stop {
    Malformed(Malformed),
    Full,
}

impl From<Malformed> for Stop {
    fn from(cause: Malformed) -> Self {
        Self::Malformed(cause)
    }
}
