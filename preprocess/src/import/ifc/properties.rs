//! Turns property sets and quantities into attributes called `SET.NAME`.

use rustc_hash::FxHashSet;

use super::attributes::{Attribute, Attributes, MAX_ATTRIBUTES, text};
use super::entity::{Entity, Value, or_warn};
use super::units::{self, Units};
use crate::import::output::Output;
use crate::import::part21::values::split_word;
use crate::import::solid::meshing::Made;

/// How deeply properties are followed into one another.
const MAX_NESTING: u32 = 4;
/// Complex properties can list one another so as to have any number of values. Only this many are looked at.
const MAX_STEPS: usize = 4 * MAX_ATTRIBUTES;
/// The attributes that every property set starts with.
const COMMON_ATTRIBUTES: usize = 4;

pub struct Properties<'a, 'o> {
    pub attributes: Attributes,
    pub out: &'a mut Output<'o>,
    units: &'a Units,
    steps: usize,
}

impl<'a, 'o> Properties<'a, 'o> {
    pub fn new(units: &'a Units, out: &'a mut Output<'o>) -> Self {
        Self { attributes: Attributes::default(), out, units, steps: 0 }
    }

    pub fn text(&mut self, entity: &Entity, index: usize) -> String {
        text(entity.at(index).text, self.out)
    }

    pub fn add_set(&mut self, set: &Entity) -> Made {
        let name = Some(self.text(set, 2)).filter(|name| !name.is_empty()).unwrap_or_else(|| set.class_name());
        match (set.name, set.class) {
            ("IfcPropertySet", _) => self.add_all(&name, set.at(4), MAX_NESTING),
            ("IfcElementQuantity", _) => self.add_all(&name, set.at(5), MAX_NESTING),
            // A predefined set, such as a door's lining, has its values as attributes of its own.
            (_, Some(class)) if class.is("IfcPropertySetDefinition") => {
                for (value, key) in set.attributes().skip(COMMON_ATTRIBUTES).zip(class.property_names()) {
                    let is_length = ["Depth", "Thickness", "Offset", "Width", "Height", "Length", "OffsetX", "OffsetY"]
                        .iter()
                        .any(|ending| key.ends_with(ending));
                    let is_share = key.contains("Mullion") && key.ends_with("Offset") || key == "PanelWidth";
                    let is_share =
                        is_share || key.contains("Transom") && key != "TransomOffset" && key.ends_with("Offset");
                    let unit = self.units.of("LENGTH").filter(|_| is_length && !is_share).map(String::from);
                    let value = Attribute { text: text(value.text, self.out), members: Vec::new(), unit };
                    self.attributes.set_if_any(&format!("{name}.{key}"), value);
                }
                Ok(())
            }
            _ => set.is_no("a property set"),
        }
    }

    /// A broken property costs only itself.
    fn add_all(&mut self, owner: &str, list: Value, nesting: u32) -> Made {
        let mut seen = FxHashSet::default();
        for property in list.list()? {
            if nesting < MAX_NESTING && !seen.insert(property.text) {
                continue;
            }
            self.steps += 1;
            if self.steps > MAX_STEPS {
                self.attributes.left_out += 1;
                continue;
            }
            let added = property.entity().and_then(|property| self.add(owner, &property, nesting));
            or_warn(added, self.out)?;
        }
        Ok(())
    }

    /// The unit that a property states in one attribute, or else the project's for the type of its value.
    fn unit(&self, property: &Entity, index: usize, value: Value) -> Made<Option<String>> {
        if let Some(own) = property.optional(index)? {
            return units::symbol(&own).map(Some);
        }
        let typed = if value.text.starts_with(b"(") { value.list()?.next().unwrap_or(value) } else { value };
        let measure = split_word(typed.text).0;
        let is_measure = measure.last().is_some_and(|last| last.eq_ignore_ascii_case(&b'E'));
        Ok(is_measure
            .then(|| self.units.of(&String::from_utf8_lossy(measure).to_uppercase()))
            .flatten()
            .map(String::from))
    }

    fn add(&mut self, owner: &str, property: &Entity, nesting: u32) -> Made {
        let name = format!("{owner}.{}", self.text(property, 0));
        let value = match property.name {
            "IfcPropertySingleValue" => {
                Attribute { unit: self.unit(property, 3, property.at(2))?, ..self.text(property, 2).into() }
            }
            "IfcComplexProperty" | "IfcPhysicalComplexQuantity" if nesting == 0 => {
                return property.fault(&format!("lies more than {MAX_NESTING} deep"));
            }
            "IfcComplexProperty" => return self.add_all(&name, property.at(3), nesting - 1),
            "IfcPhysicalComplexQuantity" => return self.add_all(&name, property.at(2), nesting - 1),
            "IfcPropertyListValue" | "IfcPropertyEnumeratedValue" => {
                let members = property.at(2).list()?.map(|member| text(member.text, self.out)).collect();
                let unit = match property.optional(3)?.filter(|it| it.name == "IfcPropertyEnumeration") {
                    Some(enumeration) => self.unit(&enumeration, 2, property.at(2))?,
                    None => self.unit(property, 3, property.at(2))?,
                };
                Attribute { unit, ..Attribute::listing(members) }
            }
            "IfcPropertyBoundedValue" => {
                let text = match [3, 2, 5].map(|index| self.text(property, index)) {
                    [low, high, set_point] if low.is_empty() && high.is_empty() => set_point,
                    [low, high, _] if low.is_empty() => format!("up to {high}"),
                    [low, high, _] if high.is_empty() => format!("from {low}"),
                    [low, high, _] => format!("{low} to {high}"),
                };
                let given = [2, 3, 5].into_iter().find_map(|index| property.at(index).set());
                Attribute { unit: given.map_or(Ok(None), |given| self.unit(property, 4, given))?, ..text.into() }
            }
            "IfcPropertyTableValue" => {
                let units = [self.unit(property, 5, property.at(2))?, self.unit(property, 6, property.at(3))?];
                let unit = units.iter().any(Option::is_some).then(|| units.map(Option::unwrap_or_default).join(" -> "));
                Attribute { unit, ..format!("{} -> {}", self.text(property, 2), self.text(property, 3)).into() }
            }
            "IfcPropertyReferenceValue" => {
                let target = property.optional(3)?;
                let texts = target.iter().flat_map(Entity::attributes).filter(|value| value.text.starts_with(b"'"));
                Vec::from_iter(texts.map(|value| text(value.text, self.out))).join(", ").into()
            }
            _ if property.is("IfcPhysicalSimpleQuantity") => {
                let unit = match property.optional(2)? {
                    Some(own) => Some(units::symbol(&own)?),
                    None => {
                        self.units.of(&property.name.trim_start_matches("IfcQuantity").to_uppercase()).map(String::from)
                    }
                };
                Attribute { unit, ..self.text(property, 3).into() }
            }
            _ => return property.is_no("a property"),
        };
        let unit = value.unit.filter(|unit| !unit.is_empty() && !value.text.is_empty());
        self.attributes.set(name, Attribute { unit, ..value });
        Ok(())
    }
}
