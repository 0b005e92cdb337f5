//! Points, directions, and the frames that are made of them.

use std::rc::Rc;

use glam::{DAffine3, DVec3};

use super::entity::{Entity, Value};
use crate::import::solid::meshing::Made;

/// Directions whose sine is below this are parallel.
const LEAST_SINE: f64 = 1e-9;

pub fn point(entity: &Entity) -> Made<DVec3> {
    if entity.name == "IfcCartesianPoint" { entity.at(0).vector(Value::length) } else { entity.is_no("a point") }
}

/// The points that an attribute lists.
pub fn points(list: Value) -> Made<Vec<DVec3>> {
    list.list()?.map(|item| point(&item.entity()?)).collect()
}

/// The points of the `IfcCartesianPointList` that an entity's first attribute names.
pub fn point_list(owner: &Entity) -> Made<Rc<Vec<DVec3>>> {
    let id = owner.at(0).id()?;
    let latest = &owner.file.point_list;
    if let Some(known) = latest.take().filter(|known| known.0 == id) {
        return Ok(latest.borrow_mut().insert(known).1.clone());
    }
    let list = owner.get(0)?.expecting("IfcCartesianPointList")?;
    let items = list.at(0).list()?;
    let mut points = Vec::with_capacity(items.clone().count());
    for item in items {
        points.push(item.vector(Value::length)?);
    }
    Ok(latest.borrow_mut().insert((id, points.into())).1.clone())
}

/// A unit vector.
pub fn direction(entity: &Entity) -> Made<DVec3> {
    if entity.name != "IfcDirection" {
        return entity.is_no("a direction");
    }
    entity.at(0).vector(Value::number)?.try_normalize().map_or_else(|| entity.fault("has no length"), Ok)
}

pub fn optional_direction(entity: &Entity, index: usize) -> Made<Option<DVec3>> {
    entity.optional(index)?.as_ref().map(direction).transpose()
}

/// The schema's `IfcFirstProjAxis`: a unit vector at right angles to `z`, as near to `wanted` as can be.
fn first_axis(z: DVec3, wanted: Option<DVec3>) -> DVec3 {
    let candidates = wanted.into_iter().chain([DVec3::X, DVec3::Y]).map(|axis| axis.reject_from_normalized(z));
    candidates.filter(|axis| axis.length() > LEAST_SINE).map(DVec3::normalize).next().unwrap_or(DVec3::X)
}

pub fn frame_at(origin: DVec3, z: DVec3, x: Option<DVec3>) -> DAffine3 {
    let x = first_axis(z, x);
    DAffine3::from_cols(x, z.cross(x), z, origin)
}

/// An axis placement in the plane or in space.
pub fn frame(entity: &Entity) -> Made<DAffine3> {
    let (z, x) = match entity.name {
        "IfcAxis2Placement3D" => (optional_direction(entity, 1)?, optional_direction(entity, 2)?),
        "IfcAxis2Placement2D" => (None, optional_direction(entity, 1)?),
        "IfcAxis1Placement" => (optional_direction(entity, 1)?, None),
        _ => return entity.is_no("an axis placement"),
    };
    Ok(frame_at(point(&entity.get(0)?)?, z.unwrap_or(DVec3::Z), x))
}

/// The placement in an attribute. An unset one moves nothing.
pub fn position(entity: &Entity, index: usize) -> Made<DAffine3> {
    entity.optional(index)?.as_ref().map_or(Ok(DAffine3::IDENTITY), frame)
}

/// An `IfcCartesianTransformationOperator`, which may scale and mirror.
pub fn operator(entity: &Entity) -> Made<DAffine3> {
    if !entity.is("IfcCartesianTransformationOperator") {
        return entity.is_no("a transformation");
    }
    let is_flat = entity.name.contains("2D");
    let [first, second] = [optional_direction(entity, 0)?, optional_direction(entity, 1)?];
    let z = if is_flat { None } else { optional_direction(entity, 4)? }.unwrap_or(DVec3::Z);
    let x = first_axis(z, first.or(second.filter(|_| is_flat).map(|y| y.cross(z))));
    // In space, an omitted second axis is y even where that makes a mirror image.
    let is_mirror = second.or((!is_flat).then_some(DVec3::Y)).is_some_and(|y| y.dot(z.cross(x)) < -LEAST_SINE);
    let y = if is_mirror { x.cross(z) } else { z.cross(x) };
    let scale = entity.number_or(3, 1.0)?;
    let scales = match is_flat {
        true => DVec3::new(scale, entity.number_or(4, scale)?, 1.0),
        false => DVec3::new(scale, entity.number_or(5, scale)?, entity.number_or(6, scale)?),
    };
    if scales.cmpeq(DVec3::ZERO).any() {
        return entity.fault("has a scale of zero");
    }
    Ok(DAffine3::from_cols(x * scales.x, y * scales.y, z * scales.z, point(&entity.get(2)?)?))
}
