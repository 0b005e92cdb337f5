//! The classes and types of IFC 2x3, 4 and 4x3, which buildingSMART defines. Importers and queries both need them.
//!
//! `scripts/ifc_classes.py` writes the table. A row has a name, its supertypes in any schema, its number of attributes in
//! each schema, the place of its `PredefinedType` in each, and the names of a predefined property set's values.

use std::cmp::Ordering;
use std::sync::LazyLock;

const TABLE: &str = include_str!("ifc_classes.txt");

static ROWS: LazyLock<Vec<Row>> = LazyLock::new(|| TABLE.lines().map(Row::parse).collect());
/// For each class, itself and all its supertypes.
static LINEAGES: LazyLock<Vec<Vec<Class>>> = LazyLock::new(|| Class::all().map(Class::trace_lineage).collect());

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Schema {
    Ifc2x3,
    Ifc4,
    Ifc4x3,
}

struct Row {
    name: &'static str,
    parents: &'static str,
    attribute_counts: [Option<u8>; 3],
    predefined_types: [Option<u8>; 3],
    properties: &'static str,
}

impl Row {
    fn parse(line: &'static str) -> Self {
        let mut columns = line.split(' ');
        let mut next = || columns.next().unwrap_or_default();
        let numbers = |column: &str| {
            let mut numbers = column.split(',');
            [(); 3].map(|()| numbers.next()?.parse().ok())
        };
        Self {
            name: next(),
            parents: next(),
            attribute_counts: numbers(next()),
            predefined_types: numbers(next()),
            properties: next(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Class(u16);

impl Class {
    pub fn all() -> impl Iterator<Item = Self> {
        (0..ROWS.len() as u16).map(Self)
    }

    /// Case does not matter.
    pub fn named(name: &[u8]) -> Option<Self> {
        let order = |row: &Row| -> Ordering {
            row.name.bytes().map(|byte| byte.to_ascii_uppercase()).cmp(name.iter().map(u8::to_ascii_uppercase))
        };
        ROWS.binary_search_by(order).ok().map(|place| Self(place as u16))
    }

    /// Its place among [`Class::all`].
    pub fn number(self) -> u16 {
        self.0
    }

    pub fn numbered(number: u16) -> Option<Self> {
        (usize::from(number) < ROWS.len()).then_some(Self(number))
    }

    fn row(self) -> &'static Row {
        &ROWS[usize::from(self.0)]
    }

    pub fn name(self) -> &'static str {
        self.row().name
    }

    fn trace_lineage(self) -> Vec<Self> {
        let mut lineage = vec![self];
        let mut next = 0;
        while let Some(&class) = lineage.get(next) {
            for parent in class.row().parents.split(',').filter_map(|parent| Self::named(parent.as_bytes())) {
                lineage.extend((!lineage.contains(&parent)).then_some(parent));
            }
            next += 1;
        }
        lineage
    }

    /// Itself, and the supertypes that it has in any schema.
    pub fn lineage(self) -> &'static [Self] {
        &LINEAGES[usize::from(self.0)]
    }

    /// Whether it is the class with this name, or a subtype of that.
    pub fn is(self, name: &str) -> bool {
        self.lineage().iter().any(|class| class.name() == name)
    }

    /// Without a schema, or in one that lacks the class, any count will do that some schema has or is below.
    pub fn may_have_attributes(self, count: usize, schema: Option<Schema>) -> bool {
        let counts = self.row().attribute_counts.map(|count| count.map(usize::from));
        match schema.and_then(|schema| counts[schema as usize]) {
            Some(wanted) => count == wanted,
            None => counts.iter().flatten().any(|&least| count >= least),
        }
    }

    pub fn predefined_type_attribute(self, schema: Schema) -> Option<usize> {
        self.row().predefined_types[schema as usize].map(usize::from)
    }

    /// The names of a predefined property set's attributes, from the fifth on.
    pub fn property_names(self) -> impl Iterator<Item = &'static str> {
        self.row().properties.split_terminator(',')
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_class_is_found_by_its_name_and_knows_its_supertypes() {
        for class in Class::all() {
            assert_eq!(Class::named(class.name().to_uppercase().as_bytes()), Some(class));
        }
        let wall = Class::named(b"ifcwallstandardcase").unwrap();
        assert!(["IfcWall", "IfcBuildingElement", "IfcBuiltElement", "IfcRoot"].iter().all(|name| wall.is(name)));
        assert!(!Class::named(b"IfcCurtainWall").unwrap().is("IfcWall"));
        assert!(wall.may_have_attributes(8, Some(Schema::Ifc2x3)) && !wall.may_have_attributes(8, Some(Schema::Ifc4)));
    }
}
