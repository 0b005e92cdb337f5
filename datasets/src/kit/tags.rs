//! The hierarchy of parts (site, unit, system, part) and their tag names.

use std::fmt::Arguments;

use catwalk_format::{Colour, Part, PartId};

use super::Modeller;
use super::register::{PartRegister, System};

/// What a pipe carries.
#[derive(Clone, Copy)]
pub struct Service {
    pub system: System,
    pub code: &'static str,
    pub colour: Colour,
    /// The ASME pressure class of its flanges and valves.
    pub class: u32,
}

pub const SERVICES: [Service; 8] = [
    Service { system: "Feedwater", code: "FW", colour: [62, 142, 88], class: 900 },
    Service { system: "Steam", code: "MS", colour: [200, 203, 208], class: 1500 },
    Service { system: "Cooling water", code: "CW", colour: [58, 122, 182], class: 150 },
    Service { system: "Condensate", code: "CD", colour: [116, 172, 164], class: 300 },
    Service { system: "Fuel", code: "FO", colour: [206, 150, 52], class: 300 },
    Service { system: "Lube oil", code: "LO", colour: [140, 98, 62], class: 150 },
    Service { system: "Compressed air", code: "CA", colour: [146, 188, 220], class: 150 },
    Service { system: "Fire water", code: "FP", colour: [184, 56, 48], class: 150 },
];

impl Modeller<'_> {
    /// Declares the root of the hierarchy.
    pub fn site(&mut self, name: &str) {
        self.register.site = self.declare(Part::new(name, None));
    }

    /// Starts a unit, whose number begins its parts' tags.
    pub fn unit(&mut self, name: Arguments, unit_number: usize) {
        let site = self.register.site;
        let unit = self.declare(Part::new(name.to_string(), site));
        self.register = PartRegister { site, unit, unit_number, ..PartRegister::default() };
    }

    /// Starts a part with a tag such as `10-P-1004`.
    pub fn tagged(&mut self, system: System, code: &'static str, colour: Colour, attributes: &[(&str, Arguments)]) {
        self.start(system, code, colour, attributes, |unit, serial| format!("{unit}-{code}-{serial}"));
    }

    /// Starts a part with a name such as `Handrail 10-1004`.
    pub fn named(&mut self, system: System, noun: &'static str, colour: Colour) {
        self.start(system, noun, colour, &[], |unit, serial| format!("{noun} {unit}-{serial}"));
    }

    /// Starts a pipe with a line number such as `10-DN150-CW-1004`.
    pub fn line(&mut self, service: Service, radius: f64) {
        let Service { system, code, colour, .. } = service;
        self.start(system, code, colour, &[], |unit, serial| format!("{unit}-DN{}-{code}-{serial}", bore(radius)));
    }

    fn start(
        &mut self,
        system: System,
        series: &'static str,
        colour: Colour,
        attributes: &[(&str, Arguments)],
        name: impl FnOnce(usize, u32) -> String,
    ) {
        self.paint(colour);
        if self.sink.is_none() {
            return;
        }
        let parent = self.register.systems.get(system).copied();
        let parent = parent.unwrap_or_else(|| self.declare(Part::new(system, self.register.unit)));
        self.register.systems.insert(system, parent);
        let serial = self.register.serials.entry(series).or_insert(1000);
        *serial += 1;
        let mut part = Part::new(name(self.register.unit_number, *serial), parent);
        part.attributes.extend(attributes.iter().map(|(name, value)| (name.to_string(), value.to_string())));
        self.state.part = self.declare(part).unwrap_or_default();
    }

    fn declare(&mut self, part: Part) -> Option<PartId> {
        self.sink.as_mut()?.part(part).map_err(|error| self.fail(error)).ok()
    }
}

/// The nominal bore in millimetres of a pipe with this outer radius.
pub fn bore(radius: f64) -> u32 {
    const BORES: [u32; 14] = [15, 25, 40, 50, 80, 100, 150, 200, 250, 300, 400, 500, 600, 800];
    BORES.into_iter().rfind(|&bore| f64::from(bore) <= radius * 2000.0).unwrap_or(BORES[0])
}
