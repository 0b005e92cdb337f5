//! Makes a part of each element and of the places that hold it, with their properties as attributes.

use catwalk_format::{Part, PartId};
use ifc_lite_core::{IfcType, StepListItems, parse_step_real};
use rustc_hash::FxHashMap;

use super::entities::{Entities, Entity, Link};
use super::extract::MAX_DEPTH;
use crate::import::error::ReadResult;
use crate::import::notes::Note;
use crate::import::output::Output;
use crate::import::part21::{Id, references, string};

/// Far more than any program writes, and few enough that a model can hold 256 such parts in a block.
const MAX_ATTRIBUTES: usize = 4000;
/// How deeply properties, values and materials are followed into one another.
const MAX_NESTING: u32 = 4;

/// The attributes that every object has.
const GLOBAL_ID: usize = 0;
const NAME: usize = 2;
const DESCRIPTION: usize = 3;
const OBJECT_TYPE: usize = 4;
/// An element's tag, or a place's long name.
const TAG: usize = 7;
/// The attribute of a type that lists its property sets.
const TYPE_PROPERTIES: usize = 5;

/// The part of an element, which is declared now if it is new, after the places and assemblies that hold it.
pub(super) fn declare(element: Id, entities: &mut Entities, out: &mut Output) -> ReadResult<PartId> {
    let mut undeclared = Vec::new();
    let mut next = Some(element);
    let mut parent = None;
    while let Some(id) = next {
        parent = entities.entry(id)?.part.checked_sub(1);
        if parent.is_some() {
            break;
        }
        undeclared.push(id);
        next = None;
        for link in [Link::Whole, Link::Container, Link::Host] {
            next = next.or(entities.first_linked(id, link)?);
        }
        if let Some(above) = next {
            let holder = entities.get(above)?;
            let is_top = holder.0.is_empty() || holder.is("IFCPROJECT");
            next = next.filter(|_| !is_top && undeclared.len() < MAX_DEPTH && !undeclared.contains(&above));
        }
    }
    for id in undeclared.into_iter().rev() {
        let part = Reader { entities, out, attributes: Vec::new(), places: FxHashMap::default() }.part(id, parent)?;
        let part = out.part(part)?;
        entities.update(id, |entry| entry.part = part + 1)?;
        parent = Some(part);
    }
    parent.map_or_else(|| out.file_part(), Ok)
}

/// An element's class, name and identifier, for a message.
pub(super) fn describe(element: Id, entities: &mut Entities, out: &mut Output) -> ReadResult<String> {
    let entity = entities.get(element)?;
    let [name, global_id] = [NAME, GLOBAL_ID].map(|attribute| value(entity.attribute(attribute), MAX_NESTING, out));
    Ok(format!("#{element} {} {name:?} {}", entity.class().name(), global_id.escape_debug()))
}

/// An attribute as people would write it. It is empty if it is unset, or is a reference.
fn value(attribute: &[u8], nesting: u32, out: &mut Output) -> String {
    match attribute {
        [] | [b'$' | b'*' | b'#', ..] => String::new(),
        [b'\'', ..] => string(attribute, out),
        b".T." => "true".to_owned(),
        b".F." => "false".to_owned(),
        b".U." => "unknown".to_owned(),
        [b'.', word @ .., b'.'] => String::from_utf8_lossy(word).into_owned(),
        // A list, or a value with its type, such as `IFCLABEL('a')`.
        [.., b')'] if nesting > 0 => {
            let list = &attribute[attribute.iter().position(|&byte| byte == b'(').unwrap_or(0)..];
            let items = StepListItems::of_list(list).into_iter().flatten();
            items.map(|item| value(item, nesting - 1, out)).collect::<Vec<_>>().join(", ")
        }
        _ => match parse_step_real(attribute).filter(|_| attribute.contains(&b'.')) {
            Some(number) if number != 0.0 && !(1e-6..1e15).contains(&number.abs()) => format!("{number:e}"),
            Some(number) => number.to_string(),
            None => String::from_utf8_lossy(attribute).into_owned(),
        },
    }
}

/// Gathers the attributes of one part.
struct Reader<'a, 'o> {
    entities: &'a mut Entities,
    out: &'a mut Output<'o>,
    attributes: Vec<(String, String)>,
    /// Where each name is in `attributes`.
    places: FxHashMap<String, usize>,
}

impl Reader<'_, '_> {
    fn text(&mut self, entity: &Entity, attribute: usize) -> String {
        value(entity.attribute(attribute), MAX_NESTING, self.out)
    }

    /// A later value replaces an earlier one.
    fn set(&mut self, name: String, value: String) {
        match self.places.get(&name) {
            Some(&place) => self.attributes[place].1 = value,
            None if self.attributes.len() == MAX_ATTRIBUTES => self.out.note(Note::ExcessProperties, 1),
            None => {
                self.places.insert(name.clone(), self.attributes.len());
                self.attributes.push((name, value));
            }
        }
    }

    fn set_if_any(&mut self, name: &str, value: String) {
        if !value.is_empty() {
            self.set(name.to_owned(), value);
        }
    }

    fn part(mut self, id: Id, parent: Option<PartId>) -> ReadResult<Part> {
        let entry = self.entities.entry(id)?;
        let object = self.entities.get(id)?;
        let class = object.class();
        let is_place = !class.is_subtype_of(IfcType::IfcElement);
        let [name, global_id, description, object_type, tag] =
            [NAME, GLOBAL_ID, DESCRIPTION, OBJECT_TYPE, TAG].map(|attribute| self.text(&object, attribute));
        let names = [&name, if is_place { &tag } else { &object_type }];
        let name = names.into_iter().find(|name| !name.trim().is_empty()).map_or(class.name(), |name| name).to_owned();
        self.set_if_any("GlobalId", global_id);
        self.set_if_any("Class", class.name().to_owned());
        self.set_if_any("Description", description);
        self.set_if_any("ObjectType", object_type);
        self.set_if_any(if is_place { "LongName" } else { "Tag" }, tag);

        let mut sets = Vec::new();
        if let Some(its_type) = self.entities.first_linked(id, Link::Type)? {
            let type_entry = self.entities.entry(its_type)?;
            let its_type = self.entities.get(its_type)?;
            let type_name = self.text(&its_type, NAME);
            self.set_if_any("Type", type_name);
            sets.extend(references(its_type.attribute(TYPE_PROPERTIES)));
            sets.extend(self.entities.linked(&type_entry, Link::Properties)?);
        }
        let mut materials = Vec::new();
        if let Some(material) = self.entities.material(id)? {
            self.materials(material, MAX_NESTING, &mut materials)?;
        }
        self.set_if_any("Material", materials.join(", "));
        let mut systems = Vec::new();
        for group in self.entities.linked(&entry, Link::Group)? {
            let group = self.entities.get(group)?;
            if group.class().is_subtype_of(IfcType::IfcSystem) {
                systems.push(self.text(&group, NAME));
            }
        }
        self.set_if_any("System", systems.join(", "));

        // The element's own properties come last, so that they replace its type's.
        sets.extend(self.entities.linked(&entry, Link::Properties)?);
        sets.into_iter().try_for_each(|set| self.property_set(set))?;
        Ok(Part { name, parent, attributes: self.attributes })
    }

    /// Adds the names of the materials in a material, or in a list or a set of layers, profiles or constituents.
    fn materials(&mut self, id: Id, nesting: u32, names: &mut Vec<String>) -> ReadResult {
        let entity = self.entities.get(id)?;
        if entity.is("IFCMATERIAL") {
            let name = self.text(&entity, 0);
            if !name.is_empty() && !names.contains(&name) {
                names.push(name);
            }
        } else if nesting > 0 && entity.class().as_str().starts_with("IFCMATERIAL") {
            references(&entity.0).skip(1).try_for_each(|inner| self.materials(inner, nesting - 1, names))?;
        }
        Ok(())
    }

    fn property_set(&mut self, id: Id) -> ReadResult {
        let set = self.entities.get(id)?;
        let class = set.class();
        let name = self.text(&set, NAME);
        let name = if name.is_empty() { class.name() } else { &name };
        let list = match class {
            IfcType::IfcPropertySet => set.attribute(4),
            IfcType::IfcElementQuantity => set.attribute(5),
            // A predefined set, such as a door's lining, has its values as attributes of its own.
            _ => {
                for (attribute, key) in set.attributes().zip(class.attribute_names()).skip(DESCRIPTION + 1) {
                    let value = value(attribute, MAX_NESTING, self.out);
                    self.set_if_any(&format!("{name}.{key}"), value);
                }
                return Ok(());
            }
        };
        references(list).try_for_each(|property| self.property(name, property, MAX_NESTING))
    }

    fn property(&mut self, set: &str, id: Id, nesting: u32) -> ReadResult {
        let property = self.entities.get(id)?;
        if property.0.is_empty() {
            return Ok(());
        }
        let name = format!("{set}.{}", self.text(&property, 0));
        let value = match property.class() {
            class @ (IfcType::IfcComplexProperty | IfcType::IfcPhysicalComplexQuantity) => {
                let list = property.attribute(if class == IfcType::IfcComplexProperty { 3 } else { 2 });
                let mut inner = references(list).filter(|_| nesting > 0);
                return inner.try_for_each(|inner| self.property(&name, inner, nesting - 1));
            }
            IfcType::IfcPropertyBoundedValue => match [3, 2, 5].map(|attribute| self.text(&property, attribute)) {
                [low, high, set_point] if low.is_empty() && high.is_empty() => set_point,
                [low, high, _] if low.is_empty() => format!("up to {high}"),
                [low, high, _] if high.is_empty() => format!("from {low}"),
                [low, high, _] => format!("{low} to {high}"),
            },
            IfcType::IfcPropertyTableValue => format!("{} -> {}", self.text(&property, 2), self.text(&property, 3)),
            IfcType::IfcPropertyReferenceValue => {
                let target = property.reference(3).map(|target| self.entities.get(target)).transpose()?;
                let target = target.unwrap_or_default();
                let texts = target.attributes().filter(|attribute| attribute.starts_with(b"'"));
                texts.map(|text| value(text, MAX_NESTING, self.out)).collect::<Vec<_>>().join(", ")
            }
            class if class.is_subtype_of(IfcType::IfcPhysicalSimpleQuantity) => self.text(&property, 3),
            _ => self.text(&property, 2),
        };
        self.set(name, value);
        Ok(())
    }
}
