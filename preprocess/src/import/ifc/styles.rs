//! Colours. An item's own style comes first, then its layer's, then its element's material's, and last its class's.

use std::num::NonZeroU32;

use catwalk_format::Colour;

use super::entity::{Entity, Value, remembered};
use super::index::Link;
use crate::import::solid::meshing::Made;

/// How deeply lists and sets of materials are followed into one another.
const MAX_MATERIAL_NESTING: u32 = 4;
/// Far more than any wall has layers.
const MAX_MATERIALS: usize = 1000;

/// A colour and an opacity, packed so that it can be a face's tag. A face with the tag 0 has none of its own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Paint(NonZeroU32);

impl Paint {
    /// All are fractions.
    pub fn new([red, green, blue]: [f64; 3], opacity: f64) -> Self {
        let [red, green, blue, opacity] = [red, green, blue, opacity].map(|it| (it as f32 * 255.0).round() as u8);
        Self(NonZeroU32::new(u32::from_le_bytes([red, green, blue, opacity.max(1)])).unwrap_or(NonZeroU32::MAX))
    }

    pub fn of_tag(tag: u32) -> Option<Self> {
        NonZeroU32::new(tag).map(Self)
    }

    pub fn tag(paint: Option<Self>) -> u32 {
        paint.map_or(0, |paint| paint.0.get())
    }

    pub fn colour(self) -> Colour {
        let [colour @ .., _] = self.0.get().to_le_bytes();
        colour
    }

    pub fn opacity(self) -> f32 {
        f32::from(self.0.get().to_le_bytes()[3]) / 255.0
    }

    fn of_class(name: &str) -> Self {
        let (colour, opacity) = match name {
            "IfcWall" | "IfcWallStandardCase" => ([0.85; 3], 1.0),
            "IfcSlab" => ([0.7; 3], 1.0),
            "IfcStair" | "IfcStairFlight" => ([0.75; 3], 1.0),
            "IfcBuildingElementProxy" => ([0.6; 3], 1.0),
            "IfcColumn" | "IfcBeam" | "IfcMember" => ([0.6, 0.65, 0.7], 1.0),
            "IfcRailing" => ([0.4, 0.4, 0.45], 1.0),
            "IfcRoof" => ([0.6, 0.5, 0.4], 1.0),
            "IfcDoor" => ([0.6, 0.45, 0.3], 1.0),
            "IfcFurnishingElement" => ([0.7, 0.55, 0.4], 1.0),
            "IfcSite" => ([0.4, 0.8, 0.3], 1.0),
            "IfcWindow" => ([0.6, 0.8, 1.0], 0.4),
            "IfcCurtainWall" => ([0.5, 0.7, 0.9], 0.5),
            "IfcSpace" => ([0.2, 0.85, 1.0], 0.3),
            "IfcSpatialZone" => ([0.72, 0.35, 0.95], 0.28),
            _ => ([0.8; 3], 1.0),
        };
        Self::new(colour, opacity)
    }
}

fn colour(entity: &Entity) -> Made<[f64; 3]> {
    if entity.name != "IfcColourRgb" {
        return entity.is_no("a colour");
    }
    Ok([entity.at(1).number()?, entity.at(2).number()?, entity.at(3).number()?])
}

/// The first colour of a surface that any of some styles gives. `steps` bounds the search in a damaged file.
fn first_paint(list: Value, steps: &mut u32) -> Made<Option<Paint>> {
    for item in list.list()?.filter(|item| !item.has_type("IFCNULLSTYLE") && !item.text.starts_with(b".")) {
        let style = item.entity()?;
        *steps = steps.checked_sub(1).map_or_else(|| style.fault("is among too many styles"), Ok)?;
        let inner = match style.name {
            "IfcSurfaceStyleShading" | "IfcSurfaceStyleRendering" => {
                // The diffuse colour is a share of the surface's, or else one of its own, which is for lighting.
                let diffuse = style.at(2).set().filter(|diffuse| !diffuse.is_reference());
                let share = diffuse.map_or(Ok(1.0), Value::number)?.clamp(0.0, 1.0);
                let colour = colour(&style.get(0)?)?.map(|channel| channel * share);
                return Ok(Some(Paint::new(colour, 1.0 - style.number_or(1, 0.0)?)));
            }
            "IfcPresentationStyleAssignment" => 0,
            "IfcStyledItem" => 1,
            "IfcSurfaceStyle" => 2,
            "IfcStyledRepresentation" => 3,
            _ => continue,
        };
        if let Some(paint) = first_paint(style.at(inner), steps)? {
            return Ok(Some(paint));
        }
    }
    Ok(None)
}

/// The first colour among the entities that have a kind of link to this one. A broken style costs only the colour.
fn linked_paint(entity: &Entity, link: Link) -> Made<Option<Paint>> {
    const MAX_STEPS: u32 = 1000;
    for id in entity.linked(link)? {
        // A layer may list a million items, so it is read only if it has a style.
        let list = match entity.file.entry(id)?.class().map_or("", |class| class.name()) {
            "IfcPresentationLayerAssignment" => continue,
            "IfcPresentationLayerWithStyle" => 7,
            "IfcMaterialDefinitionRepresentation" => 2,
            _ => 1,
        };
        let read = || first_paint(entity.follow(id)?.at(list), &mut { MAX_STEPS });
        let paint = match link {
            Link::Layer => Paint::of_tag(remembered(&entity.file.layer_paints, id, || {
                Ok(Paint::tag(entity.file.ledger.excuse(read())?.flatten()))
            })?),
            _ => entity.file.ledger.excuse(read())?.flatten(),
        };
        if paint.is_some() {
            return Ok(paint);
        }
    }
    Ok(None)
}

/// The style of an item, a shell or a face itself.
pub fn own(item: &Entity) -> Made<Option<Paint>> {
    linked_paint(item, Link::Style)
}

/// The style of the layer that an item or a representation is on.
pub fn of_layer(entity: &Entity) -> Made<Option<Paint>> {
    linked_paint(entity, Link::Layer)
}

/// The attribute that leads from a list, a set, a layer or a profile towards its materials.
fn member_attribute(class: &str) -> Option<usize> {
    let is_named = class.starts_with("IfcMaterialConstituent")
        || class.starts_with("IfcMaterialProfile") && !class.contains("Usage");
    (class.starts_with("IfcMaterial")).then_some(if is_named { 2 } else { 0 })
}

/// The materials of an element, or else of its type, with those in lists and in sets of layers, profiles or constituents.
pub fn materials<'f>(element: &Entity<'f>) -> Made<Vec<Entity<'f>>> {
    let mut given = element.first_linked(Link::Material)?;
    if given.is_none()
        && let Some(&its_type) = element.linked(Link::Type)?.first()
    {
        given = element.file.linked(its_type, Link::Material)?.first().map(|&id| element.follow(id)).transpose()?;
    }
    let mut materials = Vec::new();
    let mut waiting = Vec::from_iter(given.map(|entity| (entity, MAX_MATERIAL_NESTING)));
    let mut steps = 0;
    while let Some((entity, nesting)) = waiting.pop() {
        if entity.name == "IfcMaterial" {
            materials.push(entity);
        } else if let Some(index) = member_attribute(entity.name).filter(|_| nesting > 0) {
            let members = entity.at(index);
            let members = if members.is_reference() { vec![members] } else { members.list()?.collect() };
            let start = waiting.len();
            for member in members {
                steps += 1;
                if steps > MAX_MATERIALS {
                    return entity.fault("lists too many materials");
                }
                waiting.push((member.entity()?, nesting - 1));
            }
            waiting[start..].reverse();
        }
    }
    Ok(materials)
}

/// What an element's items have if they have no style.
pub fn of_element(element: &Entity) -> Made<Paint> {
    for material in element.file.ledger.excuse(materials(element))?.into_iter().flatten() {
        if let Some(paint) = own(&material)? {
            return Ok(paint);
        }
    }
    Ok(Paint::of_class(element.name))
}

/// The tags that an `IfcIndexedColourMap` gives the faces of a face set. They are none if it has no such map.
pub fn face_tags(set: &Entity) -> Made<Vec<u32>> {
    let Some(map) = set.first_linked(Link::ColourMap)? else { return Ok(Vec::new()) };
    let opacity = map.number_or(1, 1.0)?;
    let colours = map.get(2)?;
    let tag = |colour: Value| Ok(Paint::tag(Some(Paint::new(colour.vector(Value::number)?.into(), opacity))));
    let tags = colours.at(0).list()?.map(tag).collect::<Made<Vec<_>>>()?;
    map.at(3).list()?.map(|index| Ok(tags[index.index_into(tags.len())? as usize])).collect()
}
