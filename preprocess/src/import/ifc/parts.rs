//! Makes a part of each element and of the places that hold it, with the attributes that people look for it by.

use catwalk_format::ifc_classes::Schema;
use catwalk_format::{Part, PartId};
use rustc_hash::FxHashSet;

use super::attributes::{Attribute, text};
use super::entity::{Entity, File, or_warn, remembered};
use super::index::Link;
use super::properties::Properties;
use super::units::Units;
use super::{shapes, styles};
use crate::import::error::ReadResult;
use crate::import::output::Output;
use crate::import::part21::Id;
use crate::import::solid::meshing::Made;

/// Deeper than any real tree of assemblies. It ends a circle of them.
pub const MAX_DEPTH: usize = 64;

/// The attributes that every object has.
const GLOBAL_ID: usize = 0;
const NAME: usize = 2;
const DESCRIPTION: usize = 3;
const OBJECT_TYPE: usize = 4;
/// An element's tag, or a place's long name.
const TAG: usize = 7;
/// The attributes of a type that list its property sets, and that name a kind which the schema lacks.
const TYPE_PROPERTIES: usize = 5;
const ELEMENT_TYPE: usize = 8;

/// The part of an element, which is declared now if it is new, after the places and assemblies that hold it.
pub fn declare(file: &File, element: Id, units: &Units, out: &mut Output) -> ReadResult<PartId> {
    let mut undeclared: Vec<Entity> = Vec::new();
    let mut next = Some(element);
    let mut parent = None;
    while let Some(id) = next.take() {
        let entry = file.entry(id)?;
        parent = entry.part();
        let is_top = entry.class().is_some_and(|class| class.name() == "IfcProject");
        if parent.is_some() || is_top || undeclared.len() == MAX_DEPTH || undeclared.iter().any(|below| below.id == id)
        {
            break;
        }
        let Some(object) = or_warn(file.entity(id), out)? else { break };
        for link in [Link::Whole, Link::Container, Link::Host] {
            next = next.or(object.linked(link)?.first().copied());
        }
        undeclared.push(object);
    }
    for object in undeclared.into_iter().rev() {
        let part = Reader(Properties::new(units, out)).part(&object, parent)?;
        let part = out.part(part)?;
        file.index.borrow_mut().set_part(object.id, part)?;
        parent = Some(part);
    }
    parent.map_or_else(|| out.file_part(), Ok)
}

/// An element's class, name and identifier, for a message.
pub fn describe(file: &File, element: Id, out: &mut Output) -> ReadResult<String> {
    let Some(entity) = or_warn(file.entity(element), out)? else { return Ok(format!("#{element}")) };
    let [name, global_id] = [NAME, GLOBAL_ID].map(|index| text(entity.at(index).text, out));
    Ok(format!("#{element} {} {name:?} {}", entity.class_name(), global_id.escape_debug()))
}

/// Each name once, and none that is empty.
fn listing(mut names: Vec<String>) -> Attribute {
    let mut seen = FxHashSet::default();
    names.retain(|name| !name.is_empty() && seen.insert(name.clone()));
    Attribute::listing(names)
}

struct Reader<'a, 'o>(Properties<'a, 'o>);

impl Reader<'_, '_> {
    /// The entities that an object's links of one kind lead to. One that is missing gives a warning.
    fn linked<'f>(&mut self, object: &Entity<'f>, link: Link) -> ReadResult<Vec<Entity<'f>>> {
        let found = object.linked(link)?.into_iter().map(|id| or_warn(object.follow(id), self.0.out));
        found.filter_map(Result::transpose).collect()
    }

    fn set_names<'e>(&mut self, key: &str, entities: impl IntoIterator<Item = &'e Entity<'e>>, index: usize) {
        let names = entities.into_iter().map(|entity| self.0.text(entity, index)).collect();
        self.0.attributes.set_if_any(key, listing(names));
    }

    fn part(mut self, object: &Entity, parent: Option<PartId>) -> ReadResult<Part> {
        let class = object.class_name();
        let is_place = !object.is("IfcElement");
        let [name, global_id, description, object_type, tag] =
            [NAME, GLOBAL_ID, DESCRIPTION, OBJECT_TYPE, TAG].map(|index| self.0.text(object, index));
        let names = [&name, if is_place { &tag } else { &object_type }];
        let name = names.into_iter().find(|name| !name.trim().is_empty()).unwrap_or(&class).clone();
        let attributes = &mut self.0.attributes;
        attributes.set_if_any("GlobalId", global_id);
        attributes.set_if_any("Class", class);
        attributes.set_if_any("Description", description);
        attributes.set_if_any("ObjectType", object_type);
        attributes.set_if_any(if is_place { "LongName" } else { "Tag" }, tag);

        let its_type = self.linked(object, Link::Type)?.into_iter().next();
        self.set_names("Type", &its_type, NAME);
        let materials = or_warn(styles::materials(object), self.0.out)?.unwrap_or_default();
        self.set_names("Material", &materials, 0);
        let (systems, groups): (Vec<_>, Vec<_>) =
            self.linked(object, Link::Group)?.into_iter().partition(|group| group.is("IfcSystem"));
        let systems = systems.iter().map(|system| self.0.text(system, NAME)).collect();
        self.0.attributes.set_if_any("System", Attribute::listing(systems));
        self.set_names("Group", &groups, NAME);
        let own_kind = self.predefined_type(object, OBJECT_TYPE);
        let kind = own_kind.or_else(|| self.predefined_type(its_type.as_ref()?, ELEMENT_TYPE));
        self.0.attributes.set_if_any("PredefinedType", kind.unwrap_or_default());
        self.classifications([object].into_iter().chain(&its_type))?;
        let layers = self.layers(object);
        let layers = or_warn(layers, self.0.out)?.unwrap_or_default();
        self.0.attributes.set_if_any("Layer", listing(layers));

        // The element's own properties come last, so that they replace its type's.
        let mut sets = Vec::new();
        if let Some(its_type) = &its_type {
            for set in or_warn(its_type.each(TYPE_PROPERTIES), self.0.out)?.into_iter().flatten() {
                sets.extend(or_warn(set, self.0.out)?);
            }
            sets.extend(self.linked(its_type, Link::Properties)?);
        }
        sets.extend(self.linked(object, Link::Properties)?);
        for set in sets {
            let added = self.0.add_set(&set);
            or_warn(added, self.0.out)?;
        }
        Ok(Part { name, parent, attributes: self.0.attributes.finish(self.0.out) })
    }

    /// A kind that the schema lacks is named in the attribute `own_name`.
    fn predefined_type(&mut self, entity: &Entity, own_name: usize) -> Option<String> {
        let index = entity.class?.predefined_type_attribute(entity.file.schema.unwrap_or(Schema::Ifc4x3))?;
        let kind = Some(entity.at(index).word()).filter(|kind| !kind.is_empty() && kind != "NOTDEFINED")?;
        let own = (kind == "USERDEFINED").then(|| self.0.text(entity, own_name));
        Some(own.filter(|own| !own.is_empty()).unwrap_or(kind))
    }

    fn classifications<'e>(&mut self, holders: impl Iterator<Item = &'e Entity<'e>>) -> ReadResult {
        let mut codes = Vec::new();
        let mut names = Vec::new();
        for holder in holders {
            for reference in self.linked(holder, Link::Classification)? {
                if reference.is("IfcClassificationReference") {
                    let [code, name] = [1, 2].map(|index| self.0.text(&reference, index));
                    codes.push(if code.is_empty() { name.clone() } else { code });
                    names.push(name);
                }
            }
        }
        self.0.attributes.set_if_any("Classification", listing(codes));
        self.0.attributes.set_if_any("ClassificationName", listing(names));
        Ok(())
    }

    /// The names of the layers that an object's bodies, their items and their maps are on.
    fn layers(&mut self, object: &Entity) -> Made<Vec<String>> {
        let file = object.file;
        if !object.is("IfcProduct") || !file.index.borrow().has_layers() {
            return Ok(Vec::new());
        }
        // A fault in the shape has its own warning, and another element's may be waiting.
        let doubt = file.ledger.take_doubt();
        let found = layers_of(object);
        file.ledger.take_doubt();
        if let Some(cause) = doubt {
            file.ledger.doubt(cause);
        }
        let name = |id: Id| remembered(&file.layer_names, id, || Ok(self.0.text(&file.entity(id)?, 0)));
        found?.into_iter().map(name).collect()
    }
}

fn layers_of(product: &Entity) -> Made<Vec<Id>> {
    let file = product.file;
    let mut layers = Vec::new();
    let mut maps = FxHashSet::default();
    let mut waiting = file.ledger.excuse(shapes::bodies(product, false))?.unwrap_or_default();
    while let Some(representation) = waiting.pop() {
        layers.extend(representation.linked(Link::Layer)?);
        for item in representation.at(3).list().into_iter().flatten().filter(|item| item.is_reference()) {
            layers.extend(file.linked(item.id()?, Link::Layer)?);
            if file.entry(item.id()?)?.class().is_some_and(|class| class.name() == "IfcMappedItem") {
                let mapped = file.entity(item.id()?)?;
                if maps.insert(mapped.at(0).id()?) {
                    waiting.extend(file.ledger.excuse(mapped.get(0).and_then(|map| map.get(1)))?);
                }
            }
        }
    }
    layers.sort_unstable();
    layers.dedup();
    Ok(layers)
}
