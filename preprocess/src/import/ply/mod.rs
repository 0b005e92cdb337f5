//! The Stanford polygon format. The vertices of a binary file are read where they lie, as faces ask for them.
//!
//! `header` parses the header, `records` reads the body record by record, and this file makes triangles of the records.
//! `textures` finds their places in the images, and `slices` divides a large file among threads.

mod header;
mod records;
mod slices;
mod textures;

use catwalk_format::{Colour, DEFAULT_COLOUR, Part, PartId};

use super::blob::Blob;
use super::colour::{Scale, Survey};
use super::error::{ReadError, ReadResult};
use super::notes::Note;
use super::output::Output;
use super::rows::SpillMap;
use super::scalar::Scalar;
use super::source::Source;
use super::text::Text;
use super::vertices::{self, ColourSource, Layout, Vertices};
use header::{Element, Encoding, Header};
use records::{Body, Record, Visitor};
use slices::Slices;
use textures::Mapping;

/// The map of part numbers is cached in an eighth of the memory. The vertices take half.
const PART_MAP_MEMORY_DIVISOR: u64 = 8;

/// How many records are surveyed for the scale of their colours at first, and how that grows while they do not show it.
const FIRST_SURVEYED_RECORDS: u64 = 1 << 14;
const SURVEY_GROWTH: u64 = 16;

/// The names of the image files.
pub(super) fn side_files(blob: &Blob) -> ReadResult<Vec<Vec<u8>>> {
    Ok(Header::read(blob)?.textures)
}

pub(super) fn read(source: &Source, out: &mut Output) -> ReadResult {
    let blob = &source.blob;
    let header = Header::read(blob)?;
    let mapping = &mut Mapping::new(&header.textures, source, out)?;
    let mut body = match header.encoding {
        Encoding::Text => Body::Text(Text::new(blob, out.options)),
        Encoding::Binary { big_endian } => Body::Binary { reader: blob.reader(), big_endian },
    };
    body.go_to(header.body);

    let mut vertices = None;
    let mut early_faces = Vec::new();
    let mut has_faces = false;
    for element in header.elements.iter().filter(|element| element.count > 0) {
        match (element.name.as_str(), &mut vertices) {
            ("vertex" | "vertices", None) => vertices = Some(read_vertices(element, &mut body, blob, mapping, out)?),
            ("vertex" | "vertices", _) => return Err(ReadError::new("the header declares vertices twice")),
            ("face" | "faces" | "polygon" | "tristrips", vertices) => {
                has_faces = true;
                if let Some(vertices) = vertices {
                    read_faces(element, &mut body, blob, vertices, mapping, out)?;
                } else {
                    early_faces.push((element, body.offset()));
                    body.read(element, &mut (), out)?;
                }
            }
            (name, _) => {
                out.note(Note::Lines, if name == "edge" { element.count } else { 0 });
                body.read(element, &mut (), out)?;
            }
        }
    }
    body.finish(blob, out)?;

    let mut vertices = vertices.unwrap_or_else(|| Vertices::new(out.options));
    for (element, offset) in early_faces {
        body.go_to(offset);
        read_faces(element, &mut body, blob, &mut vertices, mapping, out)?;
    }
    out.note(Note::Points, if has_faces { 0 } else { vertices.count() });
    Ok(())
}

/// The properties of an element that give a colour.
#[derive(Clone, Copy)]
struct Channels {
    properties: [usize; 3],
    scale: Scale,
}

/// The value of full brightness, or None for floats, which may run to 1 or to 255.
fn full_scale(scalar: Scalar) -> Option<f64> {
    match scalar {
        Scalar::F32 | Scalar::F64 => None,
        Scalar::U16 => Some(scalar.full_scale()),
        _ => Some(255.0),
    }
}

impl Visitor for ([usize; 3], Survey) {
    fn visit(&mut self, record: &impl Record, _: &mut Output) -> ReadResult {
        self.1.add(self.0.map(|property| record.real(property)));
        Ok(())
    }
}

impl Channels {
    /// Call at the start of the element. Where the type leaves the scale open, this looks ahead.
    fn of(element: &Element, body: &mut Body, out: &mut Output) -> Option<Self> {
        let properties = [
            element.value(&["red", "diffuse_red", "r"])?,
            element.value(&["green", "diffuse_green", "g"])?,
            element.value(&["blue", "diffuse_blue", "b"])?,
        ];
        let mut survey = |is_settled: fn(&Survey) -> bool| {
            let start = body.offset();
            let mut head = Element { count: element.count.min(FIRST_SURVEYED_RECORDS), ..element.clone() };
            loop {
                let mut visitor = (properties, Survey::default());
                // The reading proper meets the same fault, and reports it.
                let failed = body.read(&head, &mut visitor, out).is_err();
                body.go_to(start);
                if failed || is_settled(&visitor.1) || head.count == element.count {
                    return visitor.1;
                }
                head.count = element.count.min(head.count.saturating_mul(SURVEY_GROWTH));
            }
        };
        let scale = match full_scale(element.properties[properties[0]].scalar) {
            None => survey(Survey::is_settled).scale(),
            // Scanners' software writes colours of 8 bits in fields of 16.
            Some(full) if full > 255.0 && survey(|it| it.brightest > 255.0).brightest > 255.0 => Scale::Known(full),
            Some(_) => Scale::Known(255.0),
        };
        Some(Self { properties, scale })
    }

    #[inline(always)]
    fn colour(&self, record: &impl Record) -> Option<Colour> {
        self.scale.colour(self.properties.map(|property| record.real(property)))
    }
}

/// An element's alpha property, and its value when opaque.
fn alpha(element: &Element) -> Option<(usize, f64)> {
    let property = element.value(&["alpha", "diffuse_alpha"])?;
    Some((property, full_scale(element.properties[property].scalar).unwrap_or(1.0)))
}

struct VertexReader<'a> {
    mapping: &'a mut Mapping,
    /// None if the vertices stay in the file, and only their transparency and texture coordinates are of interest.
    store: Option<Vertices>,
    position: [usize; 3],
    channels: Option<Channels>,
    alpha: Option<(usize, f64)>,
    transparent: bool,
}

impl Visitor for VertexReader<'_> {
    #[inline]
    fn visit(&mut self, record: &impl Record, _: &mut Output) -> ReadResult {
        self.transparent |= self.alpha.is_some_and(|(alpha, opaque)| record.real(alpha) < opaque);
        self.mapping.take_vertex(record)?;
        let Some(store) = &mut self.store else { return Ok(()) };
        store.push(
            self.position.map(|axis| record.real(axis)),
            self.channels.and_then(|channels| channels.colour(record)),
        )
    }
}

fn read_vertices(
    element: &Element,
    body: &mut Body,
    blob: &Blob,
    mapping: &mut Mapping,
    out: &mut Output,
) -> ReadResult<Vertices> {
    let axis =
        |name| element.value(&[name]).ok_or_else(|| ReadError::new(format!("vertices have no property \"{name}\"")));
    let position = [axis("x")?, axis("y")?, axis("z")?];
    let channels = Channels::of(element, body, out);
    let is_mapped = mapping.expect_vertices(element, out);
    let mut reader =
        VertexReader { mapping, store: None, position, channels, alpha: alpha(element), transparent: false };
    let start = body.offset();

    let vertices = if let (&Body::Binary { big_endian, .. }, Some((offsets, stride))) = (&*body, element.fixed_layout())
    {
        let Some(rows) = blob.slice(start, element.count.saturating_mul(stride as u64)) else {
            let found = (blob.len() - start) / stride as u64;
            let cause = format!("the file ends after {found} of the {} vertices that it declares", element.count);
            return Err(ReadError::at_byte(blob.len(), cause));
        };
        if reader.alpha.is_some() || is_mapped {
            body.read(element, &mut reader, out)?;
        }
        body.go_to(start + rows.len());
        let field = |property: usize| (offsets[property], element.properties[property].scalar);
        let colour = channels.map(|channels| (channels.properties.map(field), channels.scale));
        Vertices::in_place(rows, Layout { stride, big_endian, position: position.map(field), colour }, out.options)
    } else {
        reader.store = Some(Vertices::new(out.options));
        body.read(element, &mut reader, out)?;
        reader.store.unwrap_or_else(|| Vertices::new(out.options))
    };
    out.note(Note::Transparency, reader.transparent.into());
    Ok(vertices)
}

struct Faces<'a> {
    vertices: &'a mut Vertices,
    mapping: &'a mut Mapping,
    strips: bool,
    corners: usize,
    channels: Option<Channels>,
    alpha: Option<(usize, f64)>,
    part_number: Option<usize>,
    /// The last face's part number and its part.
    last_part: Option<(i64, PartId)>,
    parts: SpillMap,
    indices: Vec<u64>,
}

fn read_faces(
    element: &Element,
    body: &mut Body,
    blob: &Blob,
    vertices: &mut Vertices,
    mapping: &mut Mapping,
    out: &mut Output,
) -> ReadResult {
    let channels = Channels::of(element, body, out);
    let start = body.offset();
    let in_place = vertices.source().filter(|_| !mapping.has_images());
    let slices = in_place.as_ref().map(|(_, layout)| Slices::of(element, blob, (start, layout.big_endian), out));
    let mut faces = Faces::new(element, channels, vertices, mapping, out)?;
    let Some(((rows, layout), slices)) = in_place.zip(slices.transpose()?.flatten()) else {
        return body.read(element, &mut faces, out);
    };
    let shares = out.equal_shares(slices.faces.len(), 1.0);
    let substreams = out.branch_out(&shares, slices.substream_bytes, |index, out| {
        let mut vertices = Vertices::in_place(rows.clone(), layout, out.options);
        let mut mapping = Mapping::default();
        let mut body = Body::Binary { reader: blob.reader(), big_endian: layout.big_endian };
        body.go_to(start + slices.faces[index].start * slices.stride);
        let mut faces = Faces::new(element, channels, &mut vertices, &mut mapping, out)?;
        body.read_some(element, slices.faces[index].clone(), &mut faces, out)
    })?;
    for substream in substreams {
        out.join(substream?, |part, out| faces.change_part(part_number(&part), out))?;
    }
    body.go_to(start + element.count * slices.stride);
    Ok(())
}

const PART_PREFIX: &str = "part ";

/// The number that a part was named after, or 0 if the file numbers no parts.
fn part_number(part: &Part) -> i64 {
    part.name.strip_prefix(PART_PREFIX).and_then(|digits| digits.parse().ok()).unwrap_or(0)
}

impl<'a> Faces<'a> {
    fn new(
        element: &Element,
        channels: Option<Channels>,
        vertices: &'a mut Vertices,
        mapping: &'a mut Mapping,
        out: &Output,
    ) -> ReadResult<Self> {
        let lists = || element.properties.iter().enumerate().filter(|(_, property)| property.list.is_some());
        let named = lists().find(|(_, list)| list.name.starts_with("vertex_ind"));
        let Some((corners, _)) = named.or_else(|| lists().next().filter(|_| lists().count() == 1)) else {
            return Err(ReadError::new("faces have no list property \"vertex_indices\""));
        };
        mapping.expect_faces(element);
        Ok(Self {
            vertices,
            mapping,
            strips: element.name == "tristrips",
            corners,
            channels,
            alpha: alpha(element),
            part_number: element.value(&["part"]),
            last_part: None,
            parts: SpillMap::new(&out.options.scratch_dir, out.options.memory_bytes / PART_MAP_MEMORY_DIVISOR),
            indices: Vec::new(),
        })
    }

    #[cold]
    fn change_part(&mut self, number: i64, out: &mut Output) -> ReadResult<PartId> {
        let part = match self.parts.get(number as u64)? {
            Some(part) => part as PartId,
            None if self.part_number.is_none() => out.file_part()?,
            None => {
                let part = out.part(Part::new(format!("{PART_PREFIX}{number}"), None))?;
                self.parts.insert(number as u64, part.into())?;
                part
            }
        };
        self.last_part = Some((number, part));
        Ok(part)
    }

    /// Strips are separated by -1.
    fn send_strips(
        &mut self,
        record: &impl Record,
        part: PartId,
        colour_source: ColourSource,
        out: &mut Output,
    ) -> ReadResult {
        for strip in self.indices.split(|&index| index as u32 == u32::MAX) {
            check_indices(strip, self.vertices.count(), record)?;
            for (step, corners) in strip.windows(3).enumerate() {
                self.vertices.triangle(
                    [corners[step % 2], corners[1 - step % 2], corners[2]],
                    part,
                    colour_source,
                    out,
                )?;
            }
        }
        Ok(())
    }
}

#[inline(always)]
fn check_indices(indices: &[u64], count: u64, record: &impl Record) -> ReadResult {
    match indices.iter().find(|&&index| index >= count) {
        Some(&index) => Err(record.error(vertices::bad_index(index as i64, count))),
        None => Ok(()),
    }
}

impl Visitor for Faces<'_> {
    #[inline(always)]
    fn visit(&mut self, record: &impl Record, out: &mut Output) -> ReadResult {
        let number = self.part_number.map_or(0, |property| record.integer(property));
        let part = match self.last_part {
            Some((last, part)) if last == number => part,
            _ => self.change_part(number, out)?,
        };
        let colour_source = match &self.channels {
            Some(channels) => {
                channels.colour(record).map_or(ColourSource::Vertices(DEFAULT_COLOUR), ColourSource::Face)
            }
            None => ColourSource::Vertices(DEFAULT_COLOUR),
        };
        if self.alpha.is_some_and(|(alpha, opaque)| record.real(alpha) < opaque) {
            out.note(Note::Transparency, 1);
        }
        record.list(self.corners, &mut self.indices);
        if self.strips {
            return self.send_strips(record, part, colour_source, out);
        }
        check_indices(&self.indices, self.vertices.count(), record)?;
        if self.mapping.is_used()
            && let Some(skin) = self.mapping.take_face(record, &self.indices)?
        {
            return self.vertices.textured_face(
                &self.indices,
                &self.mapping.corners,
                part,
                (&skin, colour_source),
                out,
            );
        }
        self.vertices.face(&self.indices, part, colour_source, out)
    }
}
