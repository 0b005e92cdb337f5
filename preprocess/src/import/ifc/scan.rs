//! The one pass over a file, which checks every statement and fills the index.

use catwalk_format::ifc_classes::{Class, Schema};
use rustc_hash::FxHashMap;

use super::index::{Index, Link, TABLE_MEMORY_DIVISOR};
use crate::import::blob::Blob;
use crate::import::error::{ReadResult, quoted};
use crate::import::notes::Note;
use crate::import::output::Output;
use crate::import::part21::values::{self, items};
use crate::import::part21::{self, Id, Statement, reference};
use crate::import::rows::Rows;

/// The attribute of a product that holds its shape.
pub const REPRESENTATION: usize = 6;
/// A schema has about a thousand keywords. Damaged text must not fill the memory with more.
const MAX_KEYWORDS: usize = 4096;

/// Each row has a class, the attributes that list the entities which get the link, and the attribute that the link
/// leads to. Without that attribute, it leads to the entity itself.
const LINKS: &[(&str, Link, &[usize], Option<usize>)] = &[
    ("IfcStyledItem", Link::Style, &[0], None),
    ("IfcMaterialDefinitionRepresentation", Link::Style, &[3], None),
    ("IfcIndexedColourMap", Link::ColourMap, &[0], None),
    ("IfcPresentationLayerAssignment", Link::Layer, &[2], None),
    ("IfcGrid", Link::Grid, &[7, 8, 9], None),
    ("IfcRelAggregates", Link::Whole, &[5], Some(4)),
    ("IfcRelContainedInSpatialStructure", Link::Container, &[4], Some(5)),
    ("IfcRelNests", Link::Host, &[5], Some(4)),
    ("IfcRelVoidsElement", Link::Opening, &[4], Some(5)),
    ("IfcRelDefinesByProperties", Link::Properties, &[4], Some(5)),
    ("IfcRelDefinesByType", Link::Type, &[4], Some(5)),
    ("IfcRelAssociatesMaterial", Link::Material, &[4], Some(5)),
    ("IfcRelAssociatesClassification", Link::Classification, &[4], Some(5)),
    ("IfcRelAssignsToGroup", Link::Group, &[4], Some(6)),
];

/// Products that are not things: holes, drawing aids, connections and the members of a structural analysis.
const NOT_PHYSICAL: [&str; 9] = [
    "IfcFeatureElementSubtraction",
    "IfcVirtualElement",
    "IfcAnnotation",
    "IfcGrid",
    "IfcPositioningElement",
    "IfcLinearElement",
    "IfcPort",
    "IfcStructuralItem",
    "IfcStructuralActivity",
];
const VOLUMES: [&str; 3] = ["IfcSpace", "IfcSpatialZone", "IfcExternalSpatialElement"];

/// What the scan does with the entities of one class.
#[derive(Clone, Copy)]
enum Role {
    Plain,
    Project,
    Element,
    Volume,
    /// From a newer schema, or a program's own. It may be an element.
    Unknown,
    MapConversion,
    PropertySet,
    Texture,
    /// A row of [`LINKS`].
    Linking(usize),
}

impl Role {
    fn of(class: Option<Class>) -> Self {
        let Some(class) = class else { return Self::Unknown };
        if let Some(row) = LINKS.iter().position(|row| class.is(row.0)) {
            return Self::Linking(row);
        }
        let is_any = |names: &[&str]| names.iter().any(|name| class.is(name));
        match class.name() {
            "IfcProject" => Self::Project,
            "IfcPropertySet" => Self::PropertySet,
            _ if class.is("IfcCoordinateOperation") => Self::MapConversion,
            _ if class.is("IfcSurfaceTexture") => Self::Texture,
            _ if is_any(&VOLUMES) => Self::Volume,
            _ if class.is("IfcProduct") && !is_any(&NOT_PHYSICAL) => Self::Element,
            _ => Self::Plain,
        }
    }
}

/// The entities that reading starts from.
pub struct Contents {
    /// None for a draft or an interim version, whose classes differ from those of any release.
    pub schema: Option<Schema>,
    pub project: Option<Id>,
    pub map_conversion: Option<Id>,
    /// IFC 2x3 states a map conversion and its coordinate system in property sets.
    pub map_sets: [Option<Id>; 2],
    pub element_count: u64,
    elements: Rows,
}

impl Contents {
    /// The elements are the products that have a shape and are to be shown, in the file's order.
    pub fn element(&mut self, number: u64) -> ReadResult<Id> {
        Ok(bytemuck::pod_read_unaligned(self.elements.row(number)?))
    }
}

struct Scan {
    index: Index,
    contents: Contents,
    keywords: FxHashMap<Box<[u8]>, (Option<Class>, Role)>,
}

/// Reads the whole file once, and reports progress up to `share`.
pub fn index(blob: &Blob, share: f64, out: &mut Output) -> ReadResult<(Index, Contents)> {
    let table_bytes = out.options.memory_bytes / TABLE_MEMORY_DIVISOR;
    let elements = Rows::in_scratch(&out.options.scratch_dir, size_of::<Id>(), table_bytes);
    let contents =
        Contents { schema: None, project: None, map_conversion: None, map_sets: [None; 2], element_count: 0, elements };
    let mut scan = Scan { index: Index::new(blob, out.options), contents, keywords: FxHashMap::default() };
    part21::scan(blob, share, out, |statement, out| {
        let mut next = Some(*statement);
        while let Some(statement) = next {
            next = scan.take(statement, out)?;
        }
        Ok(())
    })?;
    if let Some((count, first)) = scan.index.missing_sources()? {
        out.note_with(Note::MissingEntities, count, &format!("#{first}"));
    }
    Ok((scan.index, scan.contents))
}

fn schema(statement: &[u8]) -> Option<Schema> {
    match &items(items(statement).next()?).next()?.to_ascii_uppercase()[..] {
        b"'IFC2X3'" => Some(Schema::Ifc2x3),
        b"'IFC4'" => Some(Schema::Ifc4),
        b"'IFC4X3_ADD2'" => Some(Schema::Ifc4x3),
        _ => None,
    }
}

/// The entities in an attribute that is a reference, a list of them, or unset. None stands for anything else.
fn listed(attribute: &[u8]) -> impl Iterator<Item = Option<Id>> {
    let is_typed = attribute.first().is_some_and(u8::is_ascii_alphabetic);
    let attribute = if is_typed { items(attribute).next().unwrap_or_default() } else { attribute };
    let single = (!attribute.ends_with(b")") && attribute != b"$").then_some(attribute);
    single.into_iter().chain(items(attribute)).map(reference)
}

impl Scan {
    #[inline]
    fn class(&mut self, keyword: &[u8]) -> (Option<Class>, Role) {
        self.keywords.get(keyword).copied().unwrap_or_else(|| {
            if self.keywords.len() == MAX_KEYWORDS {
                self.keywords.clear();
            }
            let class = Class::named(keyword);
            *self.keywords.entry(keyword.into()).or_insert((class, Role::of(class)))
        })
    }

    /// Returns the next statement if it has run into this one, for want of a semicolon.
    fn take<'a>(&mut self, statement: Statement<'a>, out: &mut Output) -> ReadResult<Option<Statement<'a>>> {
        let Some((id, record)) = statement.record()? else {
            let keyword = values::split_word(statement.text).0;
            if keyword.eq_ignore_ascii_case(b"FILE_SCHEMA") {
                self.contents.schema = schema(statement.text);
            } else if !statement.text.ends_with(b");") && statement.text.contains(&b'=') {
                out.note_with(Note::DamagedEntities, 1, &format!("the statement at byte {}", statement.offset));
            }
            return Ok(None);
        };
        let repaired = statement.has_stray_quote.then(|| part21::repaired(record));
        let text = repaired.as_deref().unwrap_or(record);
        let (keyword, list) = values::split_word(text);
        let (class, role) = self.class(keyword);
        let mut joined = 0;
        let damage = match values::check(list, |keyword| self.class(keyword).0.is_some()) {
            Err(cause) => Some(cause),
            Ok(_) if repaired.is_some() => Some("has an apostrophe that is not doubled"),
            Ok((_, rest @ [b'#', ..])) => {
                joined = rest.len();
                Some("lacks its semicolon")
            }
            Ok((_, rest)) if rest != b";" => Some("goes on after its closing bracket"),
            Ok((count, _)) => class
                .is_some_and(|class| !class.may_have_attributes(count, self.contents.schema))
                .then_some("has the wrong number of attributes"),
        };
        let end = statement.offset + statement.text.len() as u64;
        let start = end - record.len() as u64;
        if !self.index.add(id, class, start, (record.len() - joined).max(1), statement.has_stray_quote)? {
            out.note_with(Note::RepeatedEntities, 1, &format!("#{id}"));
        } else if let Some(cause) = damage.or(self.apply(id, role, &text[..text.len() - joined], out)?) {
            let name = class.map_or_else(|| quoted(keyword), |class| class.name().into());
            out.note_with(Note::DamagedEntities, 1, &format!("#{id} {name} {cause}"));
        }
        let text = &statement.text[statement.text.len() - joined..];
        Ok((joined > 0).then_some(Statement { text, offset: end - joined as u64, has_stray_quote: false }))
    }

    /// Returns what is wrong with the entity.
    fn apply(&mut self, id: Id, role: Role, text: &[u8], out: &mut Output) -> ReadResult<Option<&'static str>> {
        let attribute = |index: usize| items(text).nth(index).unwrap_or_default();
        let has_shape = || !matches!(attribute(REPRESENTATION), b"$" | b"");
        let contents = &mut self.contents;
        match role {
            Role::Plain => {}
            Role::Project => contents.project = contents.project.or(Some(id)),
            Role::MapConversion => contents.map_conversion = contents.map_conversion.or(Some(id)),
            Role::PropertySet => {
                let name = attribute(2);
                for (set, wanted) in contents.map_sets.iter_mut().zip(["'ePSet_MapConversion'", "'ePSet_ProjectedCRS'"])
                {
                    *set = set.or(name.eq_ignore_ascii_case(wanted.as_bytes()).then_some(id));
                }
            }
            Role::Texture => out.note_with(Note::Textures, 1, "IFC's textures are not read"),
            Role::Volume if !out.options.volumes => out.note(Note::Spaces, has_shape().into()),
            Role::Element | Role::Volume | Role::Unknown => {
                let is_known = !matches!(role, Role::Unknown);
                if !is_known {
                    out.note_with(Note::UnknownClasses, 1, &format!("#{id} {}", quoted(values::split_word(text).0)));
                }
                if has_shape() && (is_known || attribute(0).starts_with(b"'") && attribute(REPRESENTATION)[0] == b'#') {
                    contents.elements.row_mut(contents.element_count)?.copy_from_slice(&id.to_ne_bytes());
                    contents.element_count += 1;
                }
            }
            Role::Linking(row) => {
                let (_, link, sources, target) = LINKS[row];
                let targets = target.map_or(vec![Some(id)], |target| listed(attribute(target)).collect());
                let mut is_sound = !targets.contains(&None);
                for source in sources.iter().flat_map(|&source| listed(attribute(source))) {
                    is_sound &= source.is_some();
                    for (source, target) in targets.iter().filter_map(|&target| source.zip(target)) {
                        self.index.link(source, link, target)?;
                    }
                }
                return Ok((!is_sound).then_some("has a value where a reference belongs"));
            }
        }
        Ok(None)
    }
}
