//! An index of a file's entities and of the relationships between them. All of it may be larger than memory.

use bytemuck::{Pod, Zeroable};
use ifc_lite_core::{IfcType, StepListItems};
use rustc_hash::FxHashMap;

use crate::import::blob::Blob;
use crate::import::error::{ReadError, ReadResult};
use crate::import::notes::Note;
use crate::import::output::Output;
use crate::import::part21::{self, Id, Statement, attribute, references};
use crate::import::rows::{Rows, SpillMap};

/// Numbers may have gaps of any size, so the index has rows only for the runs of this many that are in use.
const RUN_IDS: u32 = 64;
/// How many runs are remembered, so that most look-ups need no hashing.
const RECENT_RUNS: usize = 1024;
/// The file's text is read in pieces of this size.
const TEXT_ROW_BYTES: u64 = 4096;
/// The shares of the memory that cache the entries, the text, and each of the three smaller tables.
const ENTRY_MEMORY_DIVISOR: u64 = 4;
const TEXT_MEMORY_DIVISOR: u64 = 16;
const TABLE_MEMORY_DIVISOR: u64 = 64;

/// What one entity is to another that does not itself refer to it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Link {
    /// It must go wherever the other goes: a style, or the grid of an axis.
    Companion,
    /// The whole that the other is a part of.
    Whole,
    /// The storey or other place that holds the other.
    Container,
    /// The element that the other is mounted on.
    Host,
    Opening,
    Properties,
    Type,
    Material,
    Group,
}

/// Each row has a keyword, the attributes that list the entities which get the link, and the attribute that the link
/// leads to. Without that attribute, it leads to the entity itself.
const LINKS: &[(&str, Link, &[usize], Option<usize>)] = &[
    ("IFCSTYLEDITEM", Link::Companion, &[0], None),
    ("IFCINDEXEDCOLOURMAP", Link::Companion, &[0], None),
    ("IFCMATERIALDEFINITIONREPRESENTATION", Link::Companion, &[3], None),
    ("IFCGRID", Link::Companion, &[7, 8, 9], None),
    ("IFCRELAGGREGATES", Link::Whole, &[5], Some(4)),
    ("IFCRELCONTAINEDINSPATIALSTRUCTURE", Link::Container, &[4], Some(5)),
    ("IFCRELNESTS", Link::Host, &[5], Some(4)),
    ("IFCRELVOIDSELEMENT", Link::Opening, &[4], Some(5)),
    ("IFCRELDEFINESBYPROPERTIES", Link::Properties, &[4], Some(5)),
    ("IFCRELDEFINESBYTYPE", Link::Type, &[4], Some(5)),
    ("IFCRELASSOCIATESMATERIAL", Link::Material, &[4], Some(5)),
    ("IFCRELASSIGNSTOGROUP", Link::Group, &[4], Some(6)),
];

/// Products that are not things: holes, drawing aids, connections and the members of a structural analysis.
const NOT_PHYSICAL: [IfcType; 10] = [
    IfcType::IfcFeatureElementSubtraction,
    IfcType::IfcVirtualElement,
    IfcType::IfcAnnotation,
    IfcType::IfcGrid,
    IfcType::IfcPositioningElement,
    IfcType::IfcLinearElement,
    IfcType::IfcAlignment,
    IfcType::IfcPort,
    IfcType::IfcStructuralItem,
    IfcType::IfcStructuralActivity,
];
const VOLUMES: [IfcType; 3] = [IfcType::IfcSpace, IfcType::IfcSpatialZone, IfcType::IfcExternalSpatialElement];

/// The attribute of a product that holds its shape.
pub(super) const REPRESENTATION: usize = 6;

/// What the index does with the entities of one keyword.
#[derive(Clone, Copy)]
enum Role {
    Plain,
    Project,
    Element,
    Volume,
    /// From a newer schema, or a program's own. It may be an element.
    Unknown,
    LinearPlacement,
    Texture,
    /// A row of [`LINKS`].
    Linking(usize),
}

impl Role {
    fn of(keyword: &[u8]) -> Self {
        if let Some(row) = LINKS.iter().position(|row| keyword.eq_ignore_ascii_case(row.0.as_bytes())) {
            return Self::Linking(row);
        }
        let class = IfcType::from_str(&String::from_utf8_lossy(keyword));
        let is_any = |kinds: &[IfcType]| kinds.iter().any(|kind| class.is_subtype_of(kind.clone()));
        match class {
            IfcType::IfcProject => Self::Project,
            IfcType::IfcLinearPlacement => Self::LinearPlacement,
            IfcType::Unknown(_) => Self::Unknown,
            _ if is_any(&[IfcType::IfcSurfaceTexture]) => Self::Texture,
            _ if is_any(&VOLUMES) => Self::Volume,
            _ if is_any(&[IfcType::IfcProduct]) && !is_any(&NOT_PHYSICAL) => Self::Element,
            _ => Self::Plain,
        }
    }
}

/// What is known of one number. All zeros means that the file has no such entity.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Entry {
    /// Twice the offset of its text, plus one if that must be repaired.
    place: u64,
    pub length: u32,
    /// The number of its latest link, counting from 1.
    last_link: u32,
    /// The number of the last extract that took it.
    pub extract: u32,
    /// Its part's number plus one, once it has been declared.
    pub part: u32,
}

/// An entity's text.
#[derive(Default)]
pub(super) struct Entity(pub Vec<u8>);

impl Entity {
    fn keyword(&self) -> &[u8] {
        let statement = Statement { text: &self.0, offset: 0, has_stray_quote: false };
        statement.entity().ok().flatten().map_or(&[], |(_, keyword)| keyword)
    }

    pub fn is(&self, keyword: &str) -> bool {
        self.keyword().eq_ignore_ascii_case(keyword.as_bytes())
    }

    pub fn class(&self) -> IfcType {
        IfcType::from_str(&String::from_utf8_lossy(self.keyword()))
    }

    pub fn attributes(&self) -> impl Iterator<Item = &[u8]> {
        StepListItems::of_record(&self.0).into_iter().flatten()
    }

    /// Empty if the entity has no such attribute.
    pub fn attribute(&self, index: usize) -> &[u8] {
        attribute(&self.0, index)
    }

    pub fn reference(&self, index: usize) -> Option<Id> {
        references(self.attribute(index)).next()
    }

    /// The same entity with another value for one attribute.
    pub fn with(&self, index: usize, value: &str) -> Self {
        let Some(old) = self.attributes().nth(index) else { return Self(self.0.clone()) };
        let start = old.as_ptr().addr() - self.0.as_ptr().addr();
        Self([&self.0[..start], value.as_bytes(), &self.0[start + old.len()..]].concat())
    }
}

pub(super) struct Entities {
    /// The statement that names the schema.
    pub schema: Vec<u8>,
    pub project: Option<Id>,
    pub largest_id: Id,
    pub element_count: u64,
    elements: Rows,
    text: Rows,
    entries: Rows,
    /// The first row of each run of numbers.
    runs: SpillMap,
    recent_runs: Vec<(Id, u64)>,
    entry_rows: u64,
    /// Each is its kind, the entity that it leads to, and the number of the link before it from the same entity.
    links: Rows,
    link_count: u32,
}

impl Entities {
    /// Reads the whole file once, and reports progress up to `share`.
    pub fn index(blob: &Blob, share: f64, out: &mut Output) -> ReadResult<Self> {
        let folder = &out.options.scratch_dir;
        let memory_bytes = out.options.memory_bytes;
        let table_bytes = memory_bytes / TABLE_MEMORY_DIVISOR;
        let mut entities = Self {
            schema: Vec::new(),
            project: None,
            largest_id: 0,
            element_count: 0,
            elements: Rows::in_scratch(folder, size_of::<Id>(), table_bytes),
            text: Rows::in_blob(blob.clone(), TEXT_ROW_BYTES as usize, memory_bytes / TEXT_MEMORY_DIVISOR),
            entries: Rows::in_scratch(folder, size_of::<Entry>(), memory_bytes / ENTRY_MEMORY_DIVISOR),
            runs: SpillMap::new(folder, table_bytes),
            recent_runs: vec![(Id::MAX, 0); RECENT_RUNS],
            entry_rows: 0,
            links: Rows::in_scratch(folder, size_of::<[u32; 3]>(), table_bytes),
            link_count: 0,
        };
        // A schema has about a thousand keywords. Damaged text must not fill the memory with more.
        const MAX_KEYWORDS: usize = 4096;
        let mut roles: FxHashMap<Box<[u8]>, Role> = FxHashMap::default();
        let mut warned = false;
        part21::scan(blob, share, out, |statement, out| {
            let Some((id, keyword)) = statement.entity()? else {
                if statement.text.to_ascii_uppercase().starts_with(b"FILE_SCHEMA") {
                    entities.schema = statement.text.to_vec();
                }
                return Ok(());
            };
            let role = roles.get(keyword).copied().unwrap_or_else(|| {
                if roles.len() == MAX_KEYWORDS {
                    roles.clear();
                }
                *roles.entry(keyword.into()).or_insert(Role::of(keyword))
            });
            // The warning cannot wait for the end, since such a file may never get there.
            if matches!(role, Role::LinearPlacement) && !std::mem::replace(&mut warned, true) {
                out.warn_now("places elements along an alignment, which can be slow or go wrong; check their places");
            }
            entities.add(id, role, statement, out)
        })?;
        Ok(entities)
    }

    fn add(&mut self, id: Id, role: Role, statement: &Statement, out: &mut Output) -> ReadResult {
        let length = u32::try_from(statement.text.len())
            .map_err(|_| ReadError::in_text(statement.offset, "an entity is longer than 4 GiB"))?;
        let place = 2 * statement.offset + u64::from(statement.has_stray_quote);
        let is_new = self.update(id, |entry| {
            let is_new = entry.length == 0;
            if is_new {
                entry.place = place;
                entry.length = length;
            }
            is_new
        })?;
        if !is_new {
            out.note_with(Note::RepeatedEntities, 1, &format!("#{id}"));
            return Ok(());
        }
        self.largest_id = self.largest_id.max(id);
        let repaired = statement.has_stray_quote.then(|| part21::repaired(statement.text));
        let text = repaired.as_deref().unwrap_or(statement.text);
        let has_shape = || attribute(text, REPRESENTATION).starts_with(b"#");
        match role {
            Role::Plain | Role::LinearPlacement => {}
            Role::Project => self.project = self.project.or(Some(id)),
            Role::Texture => out.note_with(Note::Textures, 1, "IFC's textures are not read"),
            Role::Volume if !out.options.volumes => out.note(Note::Spaces, has_shape().into()),
            Role::Unknown if !attribute(text, 0).starts_with(b"'") => {}
            Role::Element | Role::Volume | Role::Unknown => {
                if has_shape() {
                    self.elements.row_mut(self.element_count)?.copy_from_slice(&id.to_ne_bytes());
                    self.element_count += 1;
                }
            }
            Role::Linking(row) => {
                let (_, link, sources, target) = LINKS[row];
                let targets = target.map_or(vec![id], |target| references(attribute(text, target)).collect());
                for source in sources.iter().flat_map(|&source| references(attribute(text, source))) {
                    targets.iter().try_for_each(|&target| self.link(source, link, target))?;
                }
            }
        }
        Ok(())
    }

    fn link(&mut self, source: Id, link: Link, target: Id) -> ReadResult {
        let number = self.link_count.checked_add(1).ok_or_else(|| ReadError::new("it has over 2^32 relationships"))?;
        self.link_count = number;
        let previous = self.update(source, |entry| std::mem::replace(&mut entry.last_link, number))?;
        self.links.row_mut(number.into())?.copy_from_slice(bytemuck::bytes_of(&[link as u32, target, previous]));
        Ok(())
    }

    fn row_of(&mut self, id: Id) -> ReadResult<u64> {
        let run = id / RUN_IDS;
        let recent = &mut self.recent_runs[run as usize % RECENT_RUNS];
        if recent.0 != run {
            let first_row = self.runs.get(run.into())?.unwrap_or(self.entry_rows);
            if first_row == self.entry_rows {
                self.runs.insert(run.into(), first_row)?;
                self.entry_rows += u64::from(RUN_IDS);
            }
            *recent = (run, first_row);
        }
        Ok(recent.1 + u64::from(id % RUN_IDS))
    }

    pub fn entry(&mut self, id: Id) -> ReadResult<Entry> {
        let row = self.row_of(id)?;
        Ok(bytemuck::pod_read_unaligned(self.entries.row(row)?))
    }

    pub fn update<T>(&mut self, id: Id, change: impl FnOnce(&mut Entry) -> T) -> ReadResult<T> {
        let row = self.row_of(id)?;
        let row = self.entries.row_mut(row)?;
        let mut entry = bytemuck::pod_read_unaligned(row);
        let result = change(&mut entry);
        row.copy_from_slice(bytemuck::bytes_of(&entry));
        Ok(result)
    }

    /// The elements are the products that have a shape and are to be shown, in the file's order.
    pub fn element(&mut self, index: u64) -> ReadResult<Id> {
        Ok(bytemuck::pod_read_unaligned(self.elements.row(index)?))
    }

    /// Replaces the text of `entity`.
    pub fn read(&mut self, entry: &Entry, entity: &mut Entity) -> ReadResult {
        entity.0.clear();
        let mut at = entry.place / 2;
        let end = entry.place / 2 + u64::from(entry.length);
        while at < end {
            let row = &self.text.row(at / TEXT_ROW_BYTES)?[(at % TEXT_ROW_BYTES) as usize..];
            let piece = &row[..row.len().min((end - at) as usize)];
            entity.0.extend_from_slice(piece);
            at += piece.len() as u64;
        }
        if entry.place % 2 == 1 {
            entity.0 = part21::repaired(&entity.0);
        }
        Ok(())
    }

    /// Empty if the file has no such entity.
    pub fn get(&mut self, id: Id) -> ReadResult<Entity> {
        let entry = self.entry(id)?;
        let mut entity = Entity::default();
        self.read(&entry, &mut entity).map(|()| entity)
    }

    /// Where the links of one kind lead from an entity, in the file's order.
    pub fn linked(&mut self, entry: &Entry, wanted: Link) -> ReadResult<Vec<Id>> {
        let mut targets = Vec::new();
        let mut number = entry.last_link;
        while number != 0 {
            let [link, target, previous]: [u32; 3] = bytemuck::pod_read_unaligned(self.links.row(number.into())?);
            targets.extend((link == wanted as u32).then_some(target));
            number = previous;
        }
        targets.reverse();
        Ok(targets)
    }

    pub fn first_linked(&mut self, id: Id, wanted: Link) -> ReadResult<Option<Id>> {
        let entry = self.entry(id)?;
        Ok(self.linked(&entry, wanted)?.first().copied())
    }

    /// An element's own material, or else its type's.
    pub fn material(&mut self, element: Id) -> ReadResult<Option<Id>> {
        match (self.first_linked(element, Link::Material)?, self.first_linked(element, Link::Type)?) {
            (None, Some(its_type)) => self.first_linked(its_type, Link::Material),
            (own, _) => Ok(own),
        }
    }
}
