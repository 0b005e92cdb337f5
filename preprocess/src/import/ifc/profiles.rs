//! The schema's profiles.

use std::f64::consts::TAU;

use glam::{DAffine3, DVec3};

use super::curves::curve;
use super::entity::Entity;
use super::steel::Corner;
use super::{axes, steel};
use crate::import::polygon::direction;
use crate::import::solid::curve::{Curve, Span};
use crate::import::solid::meshing::{Made, Meshing};
use crate::import::solid::profile::Profile;

pub fn profile(entity: &Entity, meshing: Meshing) -> Made<Profile> {
    let made = match entity.name {
        "IfcArbitraryClosedProfileDef" | "IfcArbitraryProfileDefWithVoids" => {
            let rings = [entity.get(2)].into_iter().chain(entity.each(3)?);
            rings.map(|ring| curve(&ring?, meshing)).collect::<Made<_>>().map(Profile::area)
        }
        "IfcArbitraryOpenProfileDef" => curve(&entity.get(2)?, meshing).map(Profile::open),
        "IfcCenterLineProfileDef" => strip(&curve(&entity.get(2)?, meshing)?, entity.size(3)?, meshing),
        "IfcOpenCrossProfileDef" => cross_section(entity),
        "IfcCompositeProfileDef" => {
            let members = entity.each(2)?.map(|member| profile(&member?, meshing)).collect::<Made<Vec<_>>>()?;
            let Some(is_area) = members.first().map(|first| first.is_area) else { return entity.fault("is empty") };
            Ok(Profile { regions: members.into_iter().flat_map(|member| member.regions).collect(), is_area })
        }
        "IfcDerivedProfileDef" => Ok(profile(&entity.get(2)?, meshing)?.transformed(axes::operator(&entity.get(3)?)?)),
        "IfcMirroredProfileDef" => {
            Ok(profile(&entity.get(2)?, meshing)?.transformed(DAffine3::from_scale(DVec3::new(-1.0, 1.0, 1.0))))
        }
        _ => {
            let rings = entity.named_in(parameterised(entity))?;
            meshing.ledger.charge(rings.iter().map(|ring| ring.spans().len()).sum(), size_of::<Span>())?;
            Ok(Profile::area(rings).transformed(axes::position(entity, 2)?))
        }
    };
    entity.named_in(made)
}

pub fn polygon(corners: &[Corner]) -> Made<Curve> {
    Curve::rounded(&Vec::from_iter(corners.iter().map(|&[x, y, radius]| (DVec3::new(x, y, 0.0), radius))), true)
}

/// It lies about the origin.
fn rectangle([width, depth]: [f64; 2], radius: f64) -> Made<Curve> {
    polygon(
        &[[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]].map(|[x, y]| [x * width / 2.0, y * depth / 2.0, radius]),
    )
}

pub fn circle(radius: f64) -> Curve {
    Curve::ellipse(DAffine3::IDENTITY, [radius; 2], TAU)
}

/// The outline, and any hole.
fn parameterised(entity: &Entity) -> Made<Vec<Curve>> {
    let sides = || -> Made<[f64; 2]> { Ok([entity.size(3)?, entity.size(4)?]) };
    Ok(match entity.name {
        "IfcRectangleProfileDef" => vec![rectangle(sides()?, 0.0)?],
        "IfcRoundedRectangleProfileDef" => vec![rectangle(sides()?, entity.length_or_zero(5)?)?],
        "IfcRectangleHollowProfileDef" => {
            let wall = entity.size(5)?;
            let inner = sides()?.map(|side| side - 2.0 * wall);
            let mut rings = vec![rectangle(sides()?, entity.length_or_zero(7)?)?];
            if inner[0].min(inner[1]) > 0.0 {
                rings.push(rectangle(inner, entity.length_or_zero(6)?)?);
            }
            rings
        }
        "IfcCircleProfileDef" => vec![circle(entity.size(3)?)],
        "IfcCircleHollowProfileDef" => {
            let [radius, wall] = sides()?;
            [radius, radius - wall].into_iter().filter(|&radius| radius > 0.0).map(circle).collect()
        }
        "IfcEllipseProfileDef" => vec![Curve::ellipse(DAffine3::IDENTITY, sides()?, TAU)],
        "IfcTrapeziumProfileDef" => {
            let [bottom, top] = sides()?;
            let [y, offset] = [entity.size(5)? / 2.0, entity.length(6)?];
            let middle = f64::midpoint(offset.min(0.0), bottom.max(offset + top));
            vec![polygon(
                &[[0.0, -y], [bottom, -y], [offset + top, y], [offset, y]].map(|[x, y]| [x - middle, y, 0.0]),
            )?]
        }
        _ => vec![polygon(&steel::outline(entity)?.map_or_else(|| entity.is_no("a profile"), Ok)?)?],
    })
}

/// The area within half a thickness of a curve, with square ends.
fn strip(centre: &Curve, thickness: f64, meshing: Meshing) -> Made<Profile> {
    let side = |sign: f64| centre.offset(DVec3::Z, sign * thickness / 2.0, meshing.halved());
    let [right, left] = [side(-1.0)?, side(1.0)?];
    if centre.is_closed() {
        let mut rings = vec![right, left];
        rings.sort_by(|a, b| b.length().total_cmp(&a.length()));
        return Ok(Profile::area(rings));
    }
    let back = left.reversed();
    let end = Span::line(right.ends()[1], back.ends()[0]);
    let spans = right.spans().iter().chain([&end]).chain(back.spans()).cloned();
    Ok(Profile::area(vec![Curve::chain(spans)?]))
}

/// A road's surface, as a row of widths and slopes.
fn cross_section(entity: &Entity) -> Made<Profile> {
    let mut point = entity.optional(6)?.as_ref().map_or(Ok(DVec3::ZERO), axes::point)?;
    let mut points = vec![point];
    let slopes = entity.at(4).numbers()?;
    if slopes.len() != entity.at(3).list()?.count() {
        return entity.fault("lacks a slope for each width");
    }
    for (width, slope) in entity.at(3).list()?.zip(slopes) {
        let step = direction(slope * entity.file.radians);
        let step = step * width.length()? / if entity.at(2).is_true() { step.x.abs() } else { 1.0 };
        point += step.extend(0.0);
        points.push(point);
    }
    Curve::polyline(&points).map(Profile::open)
}
