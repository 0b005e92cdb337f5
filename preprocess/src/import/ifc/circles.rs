//! Holds round profiles to the tolerance. The mesher gives every circle the same number of sides, which leaves the
//! wall of a tank centimetres out of place.

use std::f64::consts::{PI, TAU};

use glam::DVec2;
use ifc_lite_core::{StepListItems, parse_step_real};

use super::entities::{Entities, Entity};
use crate::import::error::ReadResult;
use crate::import::part21::Id;
use crate::import::polygon::direction;

/// The sides that the mesher gives a circular profile, at its default quality and above.
const MESHERS_SIDES: f64 = 36.0;
/// Cutting openings gets slow with more. It keeps a radius of 100 m within 0.5 mm.
const MAX_SIDES: f64 = 1024.0;
/// The mesher thins any smooth outline to within a centimetre, so a polygon is given this much larger and then shrunk.
const ENLARGEMENT: f64 = 1024.0;

#[derive(Clone, Copy)]
pub(super) struct Circles {
    /// In the file's unit of length.
    pub tolerance: f64,
}

impl Circles {
    /// Replaces a circular profile that needs more sides with a polygon. `invent` writes a new entity.
    pub fn refine(
        self,
        id: Id,
        profile: &mut Entity,
        entities: &mut Entities,
        invent: &mut dyn FnMut(&str) -> ReadResult<Id>,
    ) -> ReadResult {
        let is_hollow = profile.is("IFCCIRCLEHOLLOWPROFILEDEF");
        if !is_hollow && !profile.is("IFCCIRCLEPROFILEDEF") {
            return Ok(());
        }
        let Some(radius) = parse_step_real(profile.attribute(3)) else { return Ok(()) };
        // A multiple of four has corners at the ends of both axes, so the profile keeps its full width.
        let sides = ((PI / libm::acos(1.0 - self.tolerance / radius) / 4.0).ceil() * 4.0).clamp(0.0, MAX_SIDES);
        let bore = parse_step_real(profile.attribute(4)).map(|wall| radius - wall).filter(|&bore| bore > 0.0);
        let Some(centre) = centre(profile, entities)?.filter(|_| sides > MESHERS_SIDES) else { return Ok(()) };
        let mut polygon = |radius: f64| {
            let mut points = Vec::new();
            for side in 0..sides as u32 {
                let DVec2 { x, y } = (centre + radius * direction(TAU * f64::from(side) / sides)) * ENLARGEMENT;
                points.push(format!("#{}", invent(&format!("IFCCARTESIANPOINT(({x:.9},{y:.9}))"))?));
            }
            invent(&format!("IFCPOLYLINE(({},{}))", points.join(","), points[0]))
        };
        let kind = String::from_utf8_lossy(profile.attribute(0));
        let outer = polygon(radius)?;
        let text = match bore.filter(|_| is_hollow) {
            Some(bore) => format!("IFCARBITRARYPROFILEDEFWITHVOIDS({kind},$,#{outer},(#{}))", polygon(bore)?),
            None => format!("IFCARBITRARYCLOSEDPROFILEDEF({kind},$,#{outer})"),
        };
        let enlarged = invent(&text)?;
        let origin = invent("IFCCARTESIANPOINT((0.,0.))")?;
        let shrink = invent(&format!("IFCCARTESIANTRANSFORMATIONOPERATOR2D($,$,#{origin},{})", ENLARGEMENT.recip()))?;
        profile.0 = format!("#{id}=IFCDERIVEDPROFILEDEF({kind},$,#{enlarged},#{shrink},$);").into_bytes();
        Ok(())
    }
}

/// None if the profile's position cannot be read.
fn centre(profile: &Entity, entities: &mut Entities) -> ReadResult<Option<DVec2>> {
    let Some(position) = profile.reference(2) else { return Ok(Some(DVec2::ZERO)) };
    let Some(location) = entities.get(position)?.reference(0) else { return Ok(None) };
    let point = entities.get(location)?;
    let mut coordinates = StepListItems::of_list(point.attribute(0)).into_iter().flatten().map(parse_step_real);
    Ok(coordinates.next().flatten().zip(coordinates.next().flatten()).map(DVec2::from))
}
