//! Decodes Draco primitives and meshopt buffer views. Neither can be streamed, so each must fit in memory.

use bytemuck::Pod;
use draco_core::{DataType, DecodeLimits, DecoderBuffer, ErrorKind, Mesh, MeshDecoder};

use super::schema::{Attributes, Index, Meshopt, Semantic};
use crate::import::blob::{Blob, BlobStore};
use crate::import::error::{ReadError, ReadResult};

/// What the Draco decoder holds at its peak: corner tables for a face, and all its attributes for a point.
const DRACO_FACE_BYTES: u64 = 128;
const DRACO_POINT_BYTES: u64 = 128;
/// No meshopt codec compresses by more than about a thousand to one, so this leaves a wide margin.
const MAX_MESHOPT_RATIO: u64 = 4096;

/// `bytes` is the memory for decoding, and `memory_bytes` the importer's whole budget. Decoding gets half of any
/// increase in that budget.
#[derive(Clone, Copy)]
pub(super) struct DecodeBudget {
    pub bytes: u64,
    pub memory_bytes: u64,
}

impl DecodeBudget {
    fn check(self, what: &str, needed_bytes: u64) -> ReadResult {
        match needed_bytes.saturating_sub(self.bytes) {
            0 => Ok(()),
            short => Err(ReadError::memory(what, self.memory_bytes.saturating_add(short.saturating_mul(2)))),
        }
    }
}

/// Packed little-endian arrays: floats for the attributes, and 32-bit indices.
#[derive(Clone)]
pub(super) struct DracoMesh {
    pub attributes: Vec<DracoAttribute>,
    pub indices: Blob,
}

#[derive(Clone)]
pub(super) struct DracoAttribute {
    pub semantic: Semantic,
    pub values: Blob,
    pub components: usize,
    /// What the values are to be divided by if they are normalised.
    pub full_scale: f64,
}

fn full_scale(data_type: DataType) -> f64 {
    match data_type {
        DataType::Int8 => 127.0,
        DataType::Uint8 => 255.0,
        DataType::Int16 => 32_767.0,
        DataType::Uint16 => 65_535.0,
        _ => 1.0,
    }
}

pub(super) fn decode_draco(
    packed: &Blob,
    attributes: &Attributes,
    (points, indices): (u64, u64),
    budget: DecodeBudget,
    blob_store: &mut BlobStore,
) -> ReadResult<DracoMesh> {
    budget.check("a Draco primitive", packed.len() + points * DRACO_POINT_BYTES + indices / 3 * DRACO_FACE_BYTES)?;
    let limits = DecodeLimits::default()
        .with_max_points(budget.bytes / DRACO_POINT_BYTES)
        .with_max_faces(budget.bytes / DRACO_FACE_BYTES)
        .with_max_decoded_bytes(budget.bytes / 2);
    let bytes = packed.bytes(0, usize::MAX)?;
    let mut mesh = Mesh::new();
    if let Err(error) = MeshDecoder::new().decode(&mut DecoderBuffer::new(&bytes).with_limits(limits), &mut mesh) {
        return Err(ReadError::new(match error.kind() {
            ErrorKind::LimitExceeded => format!("its Draco data holds more than its accessors declare: {error}"),
            _ => format!("its Draco data is damaged: {error}"),
        }));
    }
    budget.check("a Draco primitive", mesh.num_points() as u64 * DRACO_POINT_BYTES)?;

    let mut keep =
        |words: &mut dyn Iterator<Item = [u8; 4]>| blob_store.keep(&Blob::in_memory(words.flatten().collect()));
    let mut decode = |&(semantic, Index(id)): &(Semantic, Index)| {
        let attribute = mesh.attribute_by_unique_id(id);
        let attribute = attribute.ok_or_else(|| ReadError::new(format!("its Draco data has no attribute {id}")))?;
        let components = usize::from(attribute.num_components()).clamp(1, 4);
        let values = keep(&mut attribute.read_f32s(mesh.num_points(), components).into_iter().map(f32::to_le_bytes))?;
        Ok(DracoAttribute { semantic, values, components, full_scale: full_scale(attribute.data_type()) })
    };
    let attributes = attributes.0.iter().map(&mut decode).collect::<ReadResult<_>>()?;
    Ok(DracoMesh { attributes, indices: keep(&mut mesh.faces().iter().flatten().map(|point| point.0.to_le_bytes()))? })
}

/// The bindings take a vertex's size from its type, and want that type to have a default.
#[derive(Clone, Copy)]
struct Vertex<const WORDS: usize>([u32; WORDS]);

impl<const WORDS: usize> Default for Vertex<WORDS> {
    fn default() -> Self {
        Self([0; WORDS])
    }
}

fn decode_vertices(packed: &[u8], count: usize, stride: u32) -> Option<Vec<u32>> {
    fn sized<const WORDS: usize>(packed: &[u8], count: usize) -> Option<Vec<u32>> {
        let vertices = meshopt::decode_vertex_buffer::<Vertex<WORDS>>(packed, count).ok()?;
        Some(vertices.into_iter().map(|vertex| vertex.0).collect::<Vec<_>>().into_flattened())
    }
    macro_rules! by_size {
        ($($words:literal)*) => {
            match stride / 4 {
                $($words => sized::<$words>(packed, count),)*
                _ => None,
            }
        };
    }
    by_size!(
        1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32
        33 34 35 36 37 38 39 40 41 42 43 44 45 46 47 48 49 50 51 52 53 54 55 56 57 58 59 60 61 62 63 64
    )
}

fn bytes_of<T: Pod>(values: Vec<T>) -> Vec<u8> {
    bytemuck::cast_slice(&values).to_vec()
}

pub(super) fn decode_meshopt(packed: &Blob, view: &Meshopt, budget: DecodeBudget) -> ReadResult<Vec<u8>> {
    let count = view.count.0;
    let stride = view.byte_stride.0;
    let decoded_bytes = count.saturating_mul(stride.into());
    // Such a count means that the file is damaged, and more memory would not help.
    if decoded_bytes / MAX_MESHOPT_RATIO > packed.len() {
        return Err(ReadError::new(format!("{} bytes of meshopt data cannot hold {count} items", packed.len())));
    }
    budget.check("a meshopt buffer view", packed.len() + decoded_bytes * 2)?;
    let packed = packed.bytes(0, usize::MAX)?;
    let count = count as usize;
    // The library asserts these conditions, so they are checked here.
    let decoded = match (&*view.mode, stride) {
        ("TRIANGLES", 2) if count.is_multiple_of(3) => {
            meshopt::decode_index_buffer::<u16>(&packed, count).ok().map(bytes_of)
        }
        ("TRIANGLES", 4) if count.is_multiple_of(3) => {
            meshopt::decode_index_buffer::<u32>(&packed, count).ok().map(bytes_of)
        }
        ("INDICES", 2) => meshopt::decode_index_sequence::<u16>(&packed, count).ok().map(bytes_of),
        ("INDICES", 4) => meshopt::decode_index_sequence::<u32>(&packed, count).ok().map(bytes_of),
        ("ATTRIBUTES", 4..=256) if stride.is_multiple_of(4) => match decode_vertices(&packed, count, stride) {
            Some(words) => Some(bytes_of(unfilter(words, view.filter.as_deref().unwrap_or("NONE"), stride)?)),
            None => None,
        },
        (mode, _) => {
            return Err(ReadError::new(format!("meshopt has no mode {mode:?} for {count} items of {stride} bytes")));
        }
    };
    decoded.ok_or_else(|| ReadError::new("its meshopt data is damaged"))
}

fn unfilter(mut words: Vec<u32>, filter: &str, stride: u32) -> ReadResult<Vec<u32>> {
    use bytemuck::cast_slice_mut;
    match (filter, stride) {
        ("NONE", _) => {}
        ("EXPONENTIAL", _) => meshopt::decode_filter_exp::<1>(cast_slice_mut(&mut words)),
        ("QUATERNION", 8) => meshopt::decode_filter_quat(cast_slice_mut(&mut words)),
        ("OCTAHEDRAL", 4) => meshopt::decode_filter_oct::<i8>(cast_slice_mut(&mut words)),
        ("OCTAHEDRAL", 8) => meshopt::decode_filter_oct::<i16>(cast_slice_mut(&mut words)),
        ("COLOR", 4) => meshopt::decode_filter_color::<u8>(cast_slice_mut(&mut words)),
        ("COLOR", 8) => meshopt::decode_filter_color::<u16>(cast_slice_mut(&mut words)),
        _ => return Err(ReadError::new(format!("meshopt has no filter {filter:?} for items of {stride} bytes"))),
    }
    Ok(words)
}
