//! What a part's attributes say of its identity.

use catwalk_format::PartRef;

/// An IFC `GlobalId` is this many characters of IFC's own base 64.
const GLOBAL_ID_LENGTH: usize = 22;
/// The classes of IFC that are places. Elements stand in them without being part of them, so hiding a site's ground or
/// a room's volume must not hide the building or the furniture.
const PLACES: [&str; 15] = [
    "IfcProject",
    "IfcSite",
    "IfcBuilding",
    "IfcBuildingStorey",
    "IfcSpace",
    "IfcFacility",
    "IfcFacilityPart",
    "IfcBridge",
    "IfcBridgePart",
    "IfcRoad",
    "IfcRoadPart",
    "IfcRailway",
    "IfcRailwayPart",
    "IfcMarineFacility",
    "IfcMarinePart",
];

pub(super) fn is_global_id(text: &str) -> bool {
    text.len() == GLOBAL_ID_LENGTH
        && text.bytes().all(|letter| letter.is_ascii_alphanumeric() || b"_$".contains(&letter))
}

fn attribute<'a>(part: &PartRef<'a>, wanted: &str) -> Option<&'a str> {
    part.attributes.iter().find(|(name, _)| *name == wanted).map(|&(_, value)| value)
}

pub(super) fn global_id<'a>(part: &PartRef<'a>) -> Option<&'a str> {
    attribute(part, "GlobalId").filter(|value| is_global_id(value))
}

pub(super) fn is_place(part: &PartRef) -> bool {
    attribute(part, "Class").is_some_and(|class| PLACES.iter().any(|place| place.eq_ignore_ascii_case(class)))
}

pub(super) fn is_space(part: &PartRef) -> bool {
    attribute(part, "Class").is_some_and(|class| class.eq_ignore_ascii_case("IfcSpace"))
}
