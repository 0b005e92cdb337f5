//! Lengths and measurements as text and as JSON, in the unit that the user has chosen.

use catwalk_engine::measure::Measurement;
use catwalk_format::{Header, Unit};
use catwalk_review::session::Review;
use glam::DVec3;
use serde_json::{Value, json};

use super::describe::length_text;

pub const UNITS: &[(&str, Unit)] =
    &[("mm", Unit::Millimetre), ("cm", Unit::Centimetre), ("m", Unit::Metre), ("in", Unit::Inch), ("ft", Unit::Foot)];
/// A length is shown to at most this many figures, however finely the model is stored.
const MAX_FIGURES: i32 = 6;

#[derive(Clone, Copy)]
pub struct Lengths {
    /// `None` if the model's is unknown, and then no other can be chosen.
    pub unit: Option<Unit>,
    /// From the model's unit to that one.
    factor: f64,
    step: f64,
}

impl Lengths {
    pub fn new(header: &Header, chosen: Option<Unit>) -> Self {
        let factor = header.unit.zip(chosen).map_or(1.0, |(own, chosen)| own.metres() / chosen.metres());
        Self { unit: header.unit.map(|own| chosen.unwrap_or(own)), factor, step: header.precision }
    }

    pub fn of(review: &Review) -> Self {
        Self::new(review.model().header(), review.presentation().unit)
    }

    pub fn converted(&self, length: f64) -> f64 {
        length * self.factor
    }

    /// With the decimals that suit a length of `size`.
    fn number(&self, length: f64, size: f64) -> String {
        let step = self.converted(self.step).max(self.converted(size) / 10f64.powi(MAX_FIGURES));
        length_text(self.converted(length), step)
    }

    fn with_unit(&self, numbers: String) -> String {
        self.unit.map_or(numbers.clone(), |unit| format!("{numbers} {}", unit.symbol()))
    }

    pub fn text(&self, length: f64) -> String {
        self.with_unit(self.number(length, length))
    }

    pub fn size_text(&self, size: DVec3) -> String {
        self.with_unit(size.to_array().map(|side| self.number(side, size.max_element())).join(" × "))
    }

    pub fn label(&self, measurement: &Measurement) -> String {
        let value = measurement.value();
        match measurement {
            Measurement::Angle { .. } => format!("{value:.2}°"),
            Measurement::Diameter { .. } => format!("Ø {}", self.text(value)),
            Measurement::Distance { .. } if value == 0.0 => "Touching".into(),
            Measurement::Distance { .. } => format!("Gap {}", self.text(value)),
            _ => self.text(value),
        }
    }

    /// How far a length reaches along each axis.
    pub fn components(&self, measurement: &Measurement) -> Option<String> {
        let [x, y, z] = offset(measurement)?.abs().to_array().map(|along| self.number(along, measurement.value()));
        Some(format!("X {x}   Y {y}   Z {z}"))
    }

    /// Points and `length` are in the model's unit. `value` and `components` are in `unit`.
    pub fn fields(&self, measurement: &Measurement) -> Value {
        let mut fields = json!(measurement);
        let (value, unit) = match measurement {
            Measurement::Angle { .. } => (json!(measurement.value()), json!("degrees")),
            _ => (json!(self.converted(measurement.value())), json!(self.unit.map(Unit::symbol))),
        };
        fields["value"] = value;
        fields["unit"] = unit;
        if let Some(offset) = offset(measurement) {
            fields["length"] = measurement.value().into();
            fields["components"] = json!((offset.abs() * self.factor).to_array());
        }
        fields
    }
}

fn offset(measurement: &Measurement) -> Option<DVec3> {
    match *measurement {
        Measurement::Length { from, to } | Measurement::Distance { from, to } => Some(to - from),
        _ => None,
    }
}
