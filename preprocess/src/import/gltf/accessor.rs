//! Reads an accessor's elements by number: interleaved, quantised or sparse, and of any size.

use std::ops::RangeInclusive;

use glam::{DMat4, DVec3, DVec4};

use super::buffers::Buffers;
use super::schema::{self, Index, Primitive, Semantic, WholeNumber};
use crate::import::blob::Blob;
use crate::import::error::{ReadError, ReadResult};
use crate::import::output::Output;
use crate::import::rows::Rows;
use crate::import::scalar::Scalar;

/// What is read in order, as indices are, needs next to no cache.
pub(super) const IN_ORDER_CACHE_BYTES: u64 = 64 << 10;

/// The specification allows 252 bytes.
const MAX_STRIDE_BYTES: u64 = 4096;

/// Elements that replace those of the base, in rising order of their numbers.
struct Replacements {
    numbers: Values,
    rows: Rows,
}

pub(super) struct Values {
    pub count: u64,
    pub components: usize,
    pub scalar: Scalar,
    /// What stored values are divided by.
    pub scale: f64,
    rows: Rows,
    sparse: Option<Box<Replacements>>,
}

fn scalar(Index(code): Index) -> ReadResult<Scalar> {
    Ok(match code {
        5120 => Scalar::I8,
        5121 => Scalar::U8,
        5122 => Scalar::I16,
        5123 => Scalar::U16,
        5124 => Scalar::I32,
        5125 => Scalar::U32,
        5126 => Scalar::F32,
        5130 => Scalar::F64,
        _ => return Err(ReadError::new(format!("{code} is not a component type"))),
    })
}

/// The bytes of `count` elements in a view.
fn elements(
    view: &Blob,
    WholeNumber(offset): WholeNumber,
    count: u64,
    stride: u64,
    element_bytes: u64,
) -> ReadResult<Blob> {
    let length = if count == 0 { 0 } else { (count - 1).saturating_mul(stride).saturating_add(element_bytes) };
    view.slice(offset, length).ok_or_else(|| {
        ReadError::new(format!(
            "{count} elements from byte {offset} do not fit in a buffer view of {} bytes",
            view.len()
        ))
    })
}

impl Values {
    /// Over elements that follow one another without gaps.
    pub fn packed(blob: Blob, scalar: Scalar, components: usize, cache_bytes: u64) -> Self {
        let stride = scalar.bytes() * components;
        let count = blob.len() / stride as u64;
        Self { count, components, scalar, scale: 1.0, rows: Rows::in_blob(blob, stride, cache_bytes), sparse: None }
    }

    /// Opens an attribute of a primitive, if it has it: from its Draco data, or else from its accessor.
    pub fn attribute(
        primitive: &Primitive,
        semantic: Semantic,
        shapes: RangeInclusive<usize>,
        cache_bytes: u64,
        buffers: &mut Buffers,
        out: &mut Output,
    ) -> ReadResult<Option<Self>> {
        let accessor = primitive.attributes.get(semantic);
        let draco = primitive.draco().filter(|draco| draco.attributes.get(semantic).is_some());
        let mesh = draco.map(|draco| buffers.draco(primitive, draco, out)).transpose()?;
        let mut values = match mesh.into_iter().flat_map(|mesh| mesh.attributes).find(|it| it.semantic == semantic) {
            Some(packed) if shapes.contains(&packed.components) => {
                let accessor = accessor.map(|index| index.of(&buffers.document.accessors, "accessor")).transpose()?;
                let is_normalised = semantic == Semantic::Colour || accessor.is_some_and(|it| it.normalized);
                let scale = if is_normalised { packed.full_scale } else { 1.0 };
                Self { scale, ..Self::packed(packed.values, Scalar::F32, packed.components, cache_bytes) }
            }
            Some(_) => return Err(ReadError::new(format!("its Draco data should have {} components", shapes.end()))),
            None => match accessor {
                Some(index) => Self::open(index, shapes, cache_bytes, buffers, out)?,
                None => return Ok(None),
            },
        };
        // Integer colours are normalised whether or not the exporter said so.
        if semantic == Semantic::Colour && values.scalar != Scalar::F32 {
            values.scale = values.scalar.full_scale();
        }
        Ok(Some(values))
    }

    /// Refuses an attribute that some of the `vertices` lack.
    pub fn for_each_of(self, vertices: u64, what: &str) -> ReadResult<Self> {
        match self.count < vertices {
            true => Err(ReadError::new(format!("it has {} {what} for {vertices} vertices", self.count))),
            false => Ok(self),
        }
    }

    /// Opens an accessor whose elements must have a number of components in `shapes`.
    pub fn open(
        index: Index,
        shapes: RangeInclusive<usize>,
        cache_bytes: u64,
        buffers: &mut Buffers,
        out: &mut Output,
    ) -> ReadResult<Self> {
        let accessor = index.of(&buffers.document.accessors, "accessor")?;
        let opened = match accessor.shape as usize {
            components if shapes.contains(&components) => Self::new(accessor, cache_bytes, buffers, out),
            _ => Err(ReadError::new(format!("its type should have {} components", shapes.end()))),
        };
        opened.map_err(|fault| fault.within(format!("accessor {}", index.0)))
    }

    fn new(accessor: &schema::Accessor, cache_bytes: u64, buffers: &mut Buffers, out: &mut Output) -> ReadResult<Self> {
        let count = accessor.count.0;
        let components = accessor.shape as usize;
        let scalar = scalar(accessor.component_type)?;
        let element_bytes = (scalar.bytes() * components) as u64;
        let cache_bytes = if accessor.sparse.is_some() { cache_bytes / 3 } else { cache_bytes };
        let (blob, stride) = match accessor.buffer_view {
            Some(view) => {
                let (view, stride) = buffers.view(view, out)?;
                let stride = if stride == 0 { element_bytes } else { stride.into() };
                if !(element_bytes..=MAX_STRIDE_BYTES).contains(&stride) {
                    return Err(ReadError::new(format!(
                        "a stride of {stride} does not suit elements of {element_bytes} bytes"
                    )));
                }
                (elements(&view, accessor.byte_offset, count, stride, element_bytes)?, stride)
            }
            // Without a view the elements are zeros, which nothing in the file bounds.
            None if count <= out.options.memory_bytes / element_bytes => {
                (Blob::in_memory(vec![0; 4096]), element_bytes)
            }
            None => return Err(ReadError::new(format!("it has no buffer view for its {count} elements"))),
        };
        let mut values = Self {
            count,
            components,
            scalar,
            scale: if accessor.normalized { scalar.full_scale() } else { 1.0 },
            rows: Rows::in_blob(blob, stride as usize, cache_bytes),
            sparse: None,
        };
        if let Some(sparse) = &accessor.sparse {
            values.sparse = Some(Box::new(values.replacements(sparse, cache_bytes, buffers, out)?));
        }
        Ok(values)
    }

    fn replacements(
        &self,
        sparse: &schema::Sparse,
        cache_bytes: u64,
        buffers: &mut Buffers,
        out: &mut Output,
    ) -> ReadResult<Replacements> {
        let mut packed = |data: &schema::SparseData, bytes: usize| {
            let (view, _) = buffers.view(data.buffer_view, out)?;
            elements(&view, data.byte_offset, sparse.count.0, bytes as u64, bytes as u64)
        };
        let number_type = scalar(sparse.indices.component_type)?;
        let mut numbers = Self::packed(packed(&sparse.indices, number_type.bytes())?, number_type, 1, cache_bytes);
        let mut previous = -1;
        for at in 0..numbers.count {
            let number = numbers.integer(at)?;
            if number <= previous || number as u64 >= self.count {
                return Err(ReadError::new(format!(
                    "sparse index {number} is out of order or not below {}",
                    self.count
                )));
            }
            previous = number;
        }
        let element_bytes = self.scalar.bytes() * self.components;
        Ok(Replacements {
            numbers,
            rows: Rows::in_blob(packed(&sparse.values, element_bytes)?, element_bytes, cache_bytes),
        })
    }

    #[inline(always)]
    fn row(&mut self, index: u64) -> ReadResult<&[u8]> {
        if let Some(sparse) = &mut self.sparse
            && let Some(at) = sparse.find(index)?
        {
            return sparse.rows.row(at);
        }
        self.rows.row(index)
    }

    #[inline(always)]
    pub fn integer(&mut self, index: u64) -> ReadResult<i64> {
        let scalar = self.scalar;
        Ok(scalar.integer(self.row(index)?, false))
    }

    /// An element of three or more components.
    #[inline(always)]
    pub fn vec3(&mut self, index: u64) -> ReadResult<DVec3> {
        if self.scalar == Scalar::F32 && self.scale == 1.0 {
            let row = &self.row(index)?[..12];
            return Ok(DVec3::from_array([0, 4, 8].map(|at| Scalar::F32.real(&row[at..], false))));
        }
        Ok(self.vec4(index)?.truncate())
    }

    /// An element of sixteen components.
    pub fn mat4(&mut self, index: u64) -> ReadResult<DMat4> {
        let scalar = self.scalar;
        let scale = self.scale;
        let row = self.row(index)?;
        Ok(DMat4::from_cols_array(&std::array::from_fn(|at| scalar.real(&row[at * scalar.bytes()..], false) / scale)))
    }

    /// Components that the element lacks are 1.
    pub fn vec4(&mut self, index: u64) -> ReadResult<DVec4> {
        let scalar = self.scalar;
        let scale = self.scale;
        let components = self.components;
        let row = self.row(index)?;
        let mut values = DVec4::ONE;
        for component in 0..components.min(4) {
            let value = scalar.real(&row[component * scalar.bytes()..], false);
            // The lowest signed value is -1 too.
            values[component] = if scale == 1.0 { value } else { (value / scale).max(-1.0) };
        }
        Ok(values)
    }
}

impl Replacements {
    #[inline(never)]
    fn find(&mut self, index: u64) -> ReadResult<Option<u64>> {
        let mut low = 0;
        let mut high = self.numbers.count;
        while low < high {
            let middle = low.midpoint(high);
            match (self.numbers.integer(middle)? as u64).cmp(&index) {
                std::cmp::Ordering::Less => low = middle + 1,
                std::cmp::Ordering::Equal => return Ok(Some(middle)),
                std::cmp::Ordering::Greater => high = middle,
            }
        }
        Ok(None)
    }
}
