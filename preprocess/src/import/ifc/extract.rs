//! Copies some elements, and all that their shapes need, into a small IFC file in memory.
//!
//! The mesher needs its whole input in memory, and several times as much again. Extracts keep that small for a file
//! of any size.

use ifc_lite_core::{EntityDecoder, UnitScales};

use super::circles::Circles;
use super::entities::{Entities, Entity, Link, REPRESENTATION};
use crate::import::error::{ReadError, ReadResult};
use crate::import::notes::Note;
use crate::import::output::Output;
use crate::import::part21::{Id, references};

/// Deeper than any real tree of assemblies. It ends a circle of them.
pub(super) const MAX_DEPTH: usize = 64;
/// The attribute of a product that places it.
const PLACEMENT: usize = 5;

/// The purposes of representations that are not the thing itself.
const NOT_BODIES: [&str; 11] = [
    "Annotation",
    "Axis",
    "Box",
    "Clearance",
    "CoG",
    "FootPrint",
    "Lighting",
    "Outline",
    "Plan",
    "Profile",
    "Reference",
];
/// The starts of the types of representations that have no surface.
const NOT_SURFACES: [&str; 9] = [
    "Annotation",
    "BoundingBox",
    "Curve",
    "Edge",
    "GeometricCurveSet",
    "GeometricSet",
    "LightSource",
    "Point",
    "Vertex",
];
const MAPPED: &str = "MappedRepresentation";
/// The types of representations that the mesher tries. It skips all others without a word.
const MESHED_TYPES: [&str; 11] = [
    "AdvancedBrep",
    "AdvancedSweptSolid",
    "Brep",
    "CSG",
    "Clipping",
    MAPPED,
    "SolidModel",
    "Surface3D",
    "SurfaceModel",
    "SweptSolid",
    "Tessellation",
];

pub(super) struct Element {
    pub id: Id,
    /// An entity that its shape refers to and the file lacks.
    pub missing: Option<Id>,
}

#[derive(Default)]
pub(super) struct Extract {
    pub text: Vec<u8>,
    pub elements: Vec<Element>,
    /// The length of the text, or the length that it would have if it had not passed its limit.
    pub bytes: u64,
}

pub(super) struct Extractor {
    /// Text beyond this length is only counted.
    max_bytes: u64,
    circles: Option<Circles>,
    /// Counts extracts from 1.
    number: u32,
    /// The last number given to an entity that is not in the file.
    last_id: Id,
    extract: Extract,
    pending: Vec<Id>,
}

/// The text of a string attribute that is a plain word.
fn word(attribute: &[u8]) -> &str {
    str::from_utf8(attribute).unwrap_or_default().trim_matches('\'')
}

impl Extractor {
    pub fn new(entities: &mut Entities, max_bytes: u64, out: &mut Output) -> ReadResult<Self> {
        let mut extractor =
            Self { max_bytes, circles: None, number: 0, last_id: 0, extract: Extract::default(), pending: Vec::new() };
        extractor.begin(entities)?;
        let text = extractor.finish().text;
        let has_unit = memchr::memmem::find(&text.to_ascii_uppercase(), b".LENGTHUNIT.").is_some();
        out.note(Note::NoUnit, (!has_unit).into());
        let metres = UnitScales::resolve(&text, entities.project, &mut EntityDecoder::new(&text)).length_unit_scale;
        extractor.circles = Some(Circles { tolerance: out.options.tolerance / metres });
        Ok(extractor)
    }

    /// Starts an extract with the project, which holds the units.
    pub fn begin(&mut self, entities: &mut Entities) -> ReadResult {
        self.number += 1;
        self.last_id = entities.largest_id;
        self.write(&[b"ISO-10303-21;\nHEADER;\n", &entities.schema[..], b"\nENDSEC;\nDATA;"].concat());
        self.pending.extend(entities.project);
        self.copy_pending(entities).map(drop)
    }

    pub fn bytes(&self) -> u64 {
        self.extract.bytes
    }

    pub fn finish(&mut self) -> Extract {
        self.write(b"ENDSEC;\nEND-ISO-10303-21;");
        std::mem::take(&mut self.extract)
    }

    /// Adds an element with its openings and its material. False if it has no surface to show.
    pub fn add(&mut self, id: Id, entities: &mut Entities, volumes: bool) -> ReadResult<bool> {
        if !self.add_product(id, entities, volumes)? {
            return Ok(false);
        }
        // An opening in a whole goes through all its parts.
        let mut hosts = vec![id];
        while let Some(whole) = entities.first_linked(hosts[hosts.len() - 1], Link::Whole)?
            && hosts.len() < MAX_DEPTH
            && !hosts.contains(&whole)
        {
            hosts.push(whole);
        }
        for host in hosts {
            let entry = entities.entry(host)?;
            for opening in entities.linked(&entry, Link::Opening)? {
                if self.add_product(opening, entities, false)? {
                    self.invent(&format!("IFCRELVOIDSELEMENT('',$,$,$,#{id},#{opening})"))?;
                }
            }
        }
        if let Some(material) = entities.material(id)? {
            self.invent(&format!("IFCRELASSOCIATESMATERIAL('',$,$,$,(#{id}),#{material})"))?;
            self.pending.push(material);
        }
        let missing = self.copy_pending(entities)?;
        self.extract.elements.push(Element { id, missing });
        Ok(true)
    }

    /// Adds a product with only those of its representations that show its body. False if there are none.
    fn add_product(&mut self, id: Id, entities: &mut Entities, volumes: bool) -> ReadResult<bool> {
        let product = entities.get(id)?;
        let Some(shape_id) = product.reference(REPRESENTATION) else { return Ok(false) };
        let shape = entities.get(shape_id)?;
        let bodies = bodies(&shape, entities, volumes)?;
        if bodies.is_empty() && !shape.0.is_empty() {
            return Ok(false);
        }
        if !self.claim(id, entities)? {
            return Ok(true);
        }
        self.write(&product.0);
        self.pending.extend(product.reference(PLACEMENT));
        if shape.0.is_empty() {
            self.pending.push(shape_id);
        } else if self.claim(shape_id, entities)? {
            let list: Vec<_> = bodies.iter().map(|(id, _)| format!("#{id}")).collect();
            self.write(&shape.with(2, &format!("({})", list.join(","))).0);
            for (id, body) in bodies {
                // It also skips a mapped representation that stands beside one of another type.
                let kind = word(body.attribute(2));
                if body.0.is_empty() || (MESHED_TYPES.contains(&kind) && (list.len() == 1 || kind != MAPPED)) {
                    self.pending.push(id);
                } else if self.claim(id, entities)? {
                    self.write(&body.with(2, "'SurfaceModel'").0);
                    self.pending.extend(references(&body.0));
                }
            }
        }
        Ok(true)
    }

    /// True if the entity is not in this extract yet, and the caller is to write it.
    fn claim(&mut self, id: Id, entities: &mut Entities) -> ReadResult<bool> {
        entities.update(id, |entry| std::mem::replace(&mut entry.extract, self.number) != self.number)
    }

    /// Copies the pending entities and all that they lead to. Returns one that the file lacks, if any.
    fn copy_pending(&mut self, entities: &mut Entities) -> ReadResult<Option<Id>> {
        let mut entity = Entity::default();
        let mut missing = None;
        while let Some(id) = self.pending.pop() {
            let entry = entities.entry(id)?;
            if entry.length == 0 {
                missing = Some(id);
            } else if self.claim(id, entities)? {
                entities.read(&entry, &mut entity)?;
                let start = self.pending.len();
                self.pending.extend(references(&entity.0).skip(1));
                // Taking them in the file's order keeps its reads close together.
                self.pending[start..].reverse();
                self.pending.extend(entities.linked(&entry, Link::Companion)?);
                if let Some(circles) = self.circles {
                    circles.refine(id, &mut entity, entities, &mut |text| self.invent(text))?;
                }
                self.write(&entity.0);
            }
        }
        Ok(missing)
    }

    /// Writes an entity that is not in the file, and returns its number.
    fn invent(&mut self, text: &str) -> ReadResult<Id> {
        let id =
            self.last_id.checked_add(1).ok_or_else(|| ReadError::new("its entities' numbers are too near 2^32"))?;
        self.last_id = id;
        self.write(format!("#{id}={text};").as_bytes());
        Ok(id)
    }

    fn write(&mut self, line: &[u8]) {
        self.extract.bytes += line.len() as u64 + 1;
        if self.extract.bytes <= self.max_bytes {
            self.extract.text.extend_from_slice(line);
            self.extract.text.push(b'\n');
        }
    }
}

/// The representations of a product's shape that show it: those called `Body` if there are any, and otherwise all that
/// have a surface and no other purpose. With `volumes`, the room that it needs is shown as well.
fn bodies(shape: &Entity, entities: &mut Entities, volumes: bool) -> ReadResult<Vec<(Id, Entity)>> {
    let mut bodies = Vec::new();
    let mut others = Vec::new();
    let mut clearances = Vec::new();
    for id in references(shape.attribute(2)) {
        let representation = entities.get(id)?;
        let purpose = word(representation.attribute(1));
        let kind = word(representation.attribute(2));
        if NOT_SURFACES.iter().any(|start| kind.starts_with(start)) {
            continue;
        } else if purpose.eq_ignore_ascii_case("Body") {
            bodies.push((id, representation));
        } else if volumes && purpose.eq_ignore_ascii_case("Clearance") {
            clearances.push((id, representation));
        } else if !NOT_BODIES.iter().any(|other| purpose.eq_ignore_ascii_case(other)) {
            others.push((id, representation));
        }
    }
    clearances.append(if bodies.is_empty() { &mut others } else { &mut bodies });
    Ok(clearances)
}
