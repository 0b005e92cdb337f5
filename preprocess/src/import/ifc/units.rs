//! The project's units: their sizes, and the symbols that measures are shown with.

use std::collections::HashMap;

use super::entity::{Entity, File, or_warn};
use crate::import::error::ReadResult;
use crate::import::notes::Note;
use crate::import::output::Output;
use crate::import::part21::Id;
use crate::import::solid::meshing::Made;

const PROJECT_UNITS: usize = 8;
const MONEY: &str = "MONETARYUNIT";

const PREFIXES: [(&str, &str, f64); 16] = [
    ("EXA", "E", 1e18),
    ("PETA", "P", 1e15),
    ("TERA", "T", 1e12),
    ("GIGA", "G", 1e9),
    ("MEGA", "M", 1e6),
    ("KILO", "k", 1e3),
    ("HECTO", "h", 1e2),
    ("DECA", "da", 1e1),
    ("DECI", "d", 1e-1),
    ("CENTI", "c", 1e-2),
    ("MILLI", "m", 1e-3),
    ("MICRO", "µ", 1e-6),
    ("NANO", "n", 1e-9),
    ("PICO", "p", 1e-12),
    ("FEMTO", "f", 1e-15),
    ("ATTO", "a", 1e-18),
];
const SYMBOLS: &str = "AMPERE A BECQUEREL Bq CANDELA cd COULOMB C CUBIC_METRE m³ DEGREE_CELSIUS °C FARAD F GRAM g GRAY Gy \
                       HENRY H HERTZ Hz JOULE J KELVIN K LUMEN lm LUX lx METRE m MOLE mol NEWTON N OHM Ω PASCAL Pa \
                       RADIAN rad SECOND s SIEMENS S SIEVERT Sv SQUARE_METRE m² STERADIAN sr TESLA T VOLT V WATT W WEBER Wb";

/// The symbol of each kind of unit that the project states, by names such as `LENGTHUNIT`.
#[derive(Default)]
pub struct Units(HashMap<String, String>);

impl Units {
    /// It also gives the file its units of length and of angle.
    pub fn read(file: &mut File, project: Option<Id>, out: &mut Output) -> ReadResult<Self> {
        let mut units = Self::default();
        let mut metres = None;
        let mut radians = None;
        let mut add = |unit: Entity| -> Made {
            let kind = if unit.is("IfcMonetaryUnit") { MONEY.into() } else { unit.at(1).word() };
            match &kind[..] {
                "LENGTHUNIT" if metres.is_none() => metres = Some(size(&unit)?),
                "PLANEANGLEUNIT" if radians.is_none() => radians = Some(size(&unit)?),
                _ => {}
            }
            let symbol = symbol(&unit)?;
            units.0.entry(kind).or_insert(symbol);
            Ok(())
        };
        let assignment = project.map_or(Ok(None), |project| file.entity(project)?.optional(PROJECT_UNITS));
        if let Some(assignment) = or_warn(assignment, out)?.flatten() {
            for unit in or_warn(assignment.each(0), out)?.into_iter().flatten() {
                or_warn(unit.and_then(&mut add), out)?;
            }
        }
        out.note(Note::NoUnit, metres.is_none().into());
        file.metres = metres.unwrap_or(1.0);
        file.radians = radians.unwrap_or(1.0);
        Ok(units)
    }

    /// The project's unit for a quantity such as `LENGTH`, or for a measure such as `IFCPOSITIVELENGTHMEASURE`.
    pub fn of(&self, measure: &str) -> Option<&str> {
        let quantity = measure.strip_prefix("IFC").map_or(Some(measure), |name| name.strip_suffix("MEASURE"))?;
        let quantity = match quantity.trim_start_matches("POSITIVE").trim_start_matches("NONNEGATIVE") {
            "THERMALCONDUCTIVITY" => "THERMALCONDUCTANCE",
            "SECTIONALAREAINTEGRAL" => "SECTIONAREAINTEGRAL",
            "WEIGHT" => "MASS",
            quantity => quantity,
        };
        self.0.get(&format!("{quantity}UNIT")).map(String::as_str)
    }
}

fn prefix(unit: &Entity) -> Made<(&'static str, f64)> {
    let Some(given) = unit.at(2).set().map(|prefix| prefix.word()) else { return Ok(("", 1.0)) };
    let known = PREFIXES.iter().find(|row| row.0 == given);
    known.map_or_else(|| unit.fault("has an unknown prefix"), |&(_, symbol, factor)| Ok((symbol, factor)))
}

/// A unit of length in metres, or one of angle in radians.
pub fn size(unit: &Entity) -> Made<f64> {
    /// No real unit lies outside, and sizes that did would overflow.
    const RANGE: std::ops::RangeInclusive<f64> = 1e-12..=1e12;
    let size = if unit.is("IfcSIUnit") {
        prefix(unit)?.1
    } else if unit.is("IfcConversionBasedUnit") {
        let conversion = unit.get(3)?;
        conversion.at(0).number()? * size(&conversion.get(1)?)?
    } else {
        return unit.is_no("a unit with a size");
    };
    if RANGE.contains(&size) { Ok(size) } else { unit.fault("has a size out of range") }
}

pub fn symbol(unit: &Entity) -> Made<String> {
    if unit.is("IfcMonetaryUnit") {
        return Ok(unit.at(0).word());
    }
    if !unit.is("IfcDerivedUnit") {
        return named_symbol(unit);
    }
    let mut sides = [Vec::new(), Vec::new()];
    for element in unit.each(0)? {
        let element = element?;
        let exponent = element.at(1).number()?;
        let power = match exponent.abs() {
            1.0 => String::new(),
            2.0 => "²".into(),
            3.0 => "³".into(),
            power => format!("^{power}"),
        };
        sides[usize::from(exponent < 0.0)].push(named_symbol(&element.get(0)?)? + &power);
    }
    let above = if sides[0].is_empty() { "1".into() } else { sides[0].join("·") };
    Ok(match &sides[1][..] {
        [] => above,
        [below] => format!("{above}/{below}"),
        below => format!("{above}/({})", below.join("·")),
    })
}

fn named_symbol(unit: &Entity) -> Made<String> {
    if unit.is("IfcSIUnit") {
        let name = unit.at(3).word();
        let known = SYMBOLS.split_whitespace().skip_while(|word| *word != name).nth(1);
        Ok(format!("{}{}", prefix(unit)?.0, known.unwrap_or(&name)))
    } else if unit.is("IfcNamedUnit") {
        Ok(unit.at(2).word().to_lowercase())
    } else {
        unit.is_no("a unit")
    }
}
