//! What the modeller remembers in order to group and number its parts.

use std::collections::HashMap;

use catwalk_format::PartId;

/// The name of a group of parts within a unit.
pub type System = &'static str;

/// The groups and serial numbers of the unit being drawn.
#[derive(Default)]
pub struct PartRegister {
    pub site: Option<PartId>,
    pub unit: Option<PartId>,
    pub unit_number: usize,
    pub systems: HashMap<System, Option<PartId>>,
    pub serials: HashMap<&'static str, u32>,
}
