//! The numbered vertices of an OBJ, PLY or OFF file, and the faces that refer to them.

use catwalk_format::{Colour, PartId};
use glam::{DVec2, DVec3};

use super::blob::Blob;
use super::colour::{self, Scale};
use super::error::ReadResult;
use super::notes::Note;
use super::options::ImportOptions;
use super::output::Output;
use super::polygon::Triangulator;
use super::rows::Rows;
use super::scalar::Scalar;
use super::texture::Skin;

/// Vertices are cached in half of the memory, since faces look them up in any order.
const VERTEX_MEMORY_DIVISOR: u64 = 2;

/// A number in a row: its offset and type.
pub(super) type Field = (usize, Scalar);

/// Where the values of a vertex lie in a row of the source.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub stride: usize,
    pub big_endian: bool,
    pub position: [Field; 3],
    pub colour: Option<([Field; 3], Scale)>,
}

/// A stored row is three doubles, a colour, and a byte that says whether the colour counts.
const STORED_BYTES: usize = 28;

/// How to read a position. The usual layouts take one load.
#[derive(Clone, Copy)]
enum Packing {
    Floats(usize),
    Doubles(usize),
    Fields([Field; 3], bool),
}

/// What colours a face.
#[derive(Clone, Copy)]
pub(super) enum ColourSource {
    /// Its own colour.
    Face(Colour),
    /// Its vertices' colours, or this one if they have none.
    Vertices(Colour),
}

pub(super) struct Vertices {
    rows: Rows,
    count: u64,
    packing: Packing,
    /// None if the rows are stored ones.
    source: Option<Layout>,
    coloured: bool,
    corners: Vec<DVec3>,
    triangulator: Triangulator,
}

impl Vertices {
    /// An empty store, which spills to a scratch file.
    pub fn new(options: &ImportOptions) -> Self {
        Self::over(Rows::in_scratch(&options.scratch_dir, STORED_BYTES, options.memory_bytes / VERTEX_MEMORY_DIVISOR))
    }

    /// Vertices that are read from the source where they lie.
    pub fn in_place(blob: Blob, layout: Layout, options: &ImportOptions) -> Self {
        let (first, scalar) = layout.position[0];
        let packed = !layout.big_endian
            && cfg!(target_endian = "little")
            && (0..3).all(|axis| layout.position[axis] == (first + axis * scalar.bytes(), scalar));
        let count = blob.len() / layout.stride as u64;
        let rows = Rows::in_blob(blob, layout.stride, options.memory_bytes / VERTEX_MEMORY_DIVISOR);
        let packing = match scalar {
            Scalar::F32 if packed => Packing::Floats(first),
            Scalar::F64 if packed => Packing::Doubles(first),
            _ => Packing::Fields(layout.position, layout.big_endian),
        };
        Self { count, packing, coloured: layout.colour.is_some(), source: Some(layout), ..Self::over(rows) }
    }

    /// What [`Vertices::in_place`] was given, if it made these.
    pub fn source(&self) -> Option<(Blob, Layout)> {
        self.rows.blob().cloned().zip(self.source)
    }

    fn over(rows: Rows) -> Self {
        Self {
            rows,
            count: 0,
            packing: Packing::Doubles(0),
            source: None,
            coloured: false,
            corners: Vec::new(),
            triangulator: Triangulator::default(),
        }
    }

    #[inline]
    pub fn count(&self) -> u64 {
        self.count
    }

    #[inline]
    pub fn push(&mut self, position: [f64; 3], colour: Option<Colour>) -> ReadResult {
        let row = self.rows.row_mut(self.count)?;
        row[..24].copy_from_slice(bytemuck::bytes_of(&position));
        if let Some([red, green, blue]) = colour {
            row[24..].copy_from_slice(&[red, green, blue, 1]);
            self.coloured = true;
        }
        self.count += 1;
        Ok(())
    }

    /// Colours a vertex that was pushed, or one that is still to come.
    pub fn paint(&mut self, index: u64, [red, green, blue]: Colour) -> ReadResult {
        self.coloured = true;
        self.rows.row_mut(index).map(|row| row[24..28].copy_from_slice(&[red, green, blue, 1]))
    }

    #[inline(always)]
    fn position(&mut self, index: u64) -> ReadResult<DVec3> {
        let row = self.rows.row(index)?;
        Ok(DVec3::from_array(match self.packing {
            Packing::Floats(at) => bytemuck::pod_read_unaligned::<[f32; 3]>(&row[at..at + 12]).map(f64::from),
            Packing::Doubles(at) => bytemuck::pod_read_unaligned(&row[at..at + 24]),
            Packing::Fields(fields, big_endian) => fields.map(|(at, scalar)| scalar.real(&row[at..], big_endian)),
        }))
    }

    fn colour(&mut self, index: u64) -> ReadResult<Option<Colour>> {
        let row = self.rows.row(index)?;
        Ok(match &self.source {
            None => (row[27] != 0).then(|| [row[24], row[25], row[26]]),
            Some(layout) => layout.colour.and_then(|(fields, scale)| {
                scale.colour(fields.map(|(at, scalar)| scalar.real(&row[at..], layout.big_endian)))
            }),
        })
    }

    #[inline(always)]
    pub fn triangle(
        &mut self,
        [a, b, c]: [u64; 3],
        part: PartId,
        colour_source: ColourSource,
        out: &mut Output,
    ) -> ReadResult {
        let corners = [self.position(a)?, self.position(b)?, self.position(c)?];
        let colour = match colour_source {
            ColourSource::Vertices(fallback) if self.coloured => {
                colour::mean([self.colour(a)?, self.colour(b)?, self.colour(c)?]).unwrap_or(fallback)
            }
            ColourSource::Face(colour) | ColourSource::Vertices(colour) => colour,
        };
        out.triangle(corners, part, colour)
    }

    /// Sends a face with any number of corners. Every index must be below `count`.
    #[inline(always)]
    pub fn face(&mut self, indices: &[u64], part: PartId, colour_source: ColourSource, out: &mut Output) -> ReadResult {
        match *indices {
            [a, b, c] => self.triangle([a, b, c], part, colour_source, out),
            _ => self.polygon(indices, part, colour_source, out),
        }
    }

    fn polygon(&mut self, indices: &[u64], part: PartId, colour_source: ColourSource, out: &mut Output) -> ReadResult {
        for which in 0..self.triangulate(indices, out)? {
            let triangle = self.triangulator.triangles()[which];
            self.triangle(triangle.map(|corner| indices[corner as usize]), part, colour_source, out)?;
        }
        Ok(())
    }

    /// As `face`, with a pair of texture coordinates for each corner.
    pub fn textured_face(
        &mut self,
        indices: &[u64],
        coordinates: &[DVec2],
        part: PartId,
        (skin, mut colour_source): (&Skin, ColourSource),
        out: &mut Output,
    ) -> ReadResult {
        let is_triangle = indices.len() == 3;
        for which in 0..if is_triangle { 1 } else { self.triangulate(indices, out)? } {
            let corners = if is_triangle { [0, 1, 2] } else { self.triangulator.triangles()[which] };
            let places = corners.map(|corner| *coordinates.get(corner as usize).unwrap_or(&DVec2::NAN));
            if let Some(texture) = &skin.colour {
                let mean = out.textures.mean(texture, places)?;
                colour_source = ColourSource::Face(colour::from_linear(mean.truncate().to_array()));
            }
            if let Some(texture) = &skin.alpha {
                let alpha = out.textures.mean(texture, places)?.w;
                out.set_opacity(skin.opacity * alpha as f32)?;
            }
            self.triangle(corners.map(|corner| indices[corner as usize]), part, colour_source, out)?;
        }
        Ok(())
    }

    /// Leaves a face's triangles in the triangulator, and returns how many they are.
    fn triangulate(&mut self, indices: &[u64], out: &mut Output) -> ReadResult<usize> {
        if indices.len() < 3 {
            out.note(Note::ShortFaces, 1);
            return Ok(0);
        }
        out.check_corners(indices.len() as u64)?;
        self.corners.clear();
        for &index in indices {
            let position = self.position(index)?;
            self.corners.push(position);
        }
        Ok(self.triangulator.simple(&self.corners).len())
    }
}

/// The cause of an error about a face's corner, as the file numbers it.
#[cold]
pub(super) fn bad_index(index: i64, count: u64) -> String {
    match index {
        i64::MIN => "a vertex number is not a whole number".to_owned(),
        _ => format!("there is no vertex {index}: the file has {count} vertices"),
    }
}
