//! Makes a solid of any item of a representation.

use std::f64::consts::{PI, TAU};

use catwalk_format::Bounds;
use glam::{DAffine3, DVec3};
use rustc_hash::FxHashSet;

use super::curves::curve;
use super::entity::Entity;
use super::faces::{self, Shell};
use super::profiles::{circle, polygon};
use super::styles::{self, Paint};
use super::{axes, surfaces, sweeps};
use crate::import::solid::boolean::{Operation, Solid};
use crate::import::solid::curve::Curve;
use crate::import::solid::meshing::{Made, Meshing};
use crate::import::solid::polyhedron::Polyhedron;
use crate::import::solid::profile::Profile;
use crate::import::solid::sweep::{extrude, revolve};

/// The box that stands for a half-space reaches this many metres beyond what it cuts.
const MARGIN: f64 = 0.1;

#[derive(Clone, Copy)]
pub struct Maker<'a> {
    pub meshing: Meshing<'a>,
    /// What cuts has no colours of its own: the faces that it leaves have those of what is cut.
    pub is_painted: bool,
}

impl Maker<'_> {
    /// The solid, and the colour that the item has or takes from its first operand.
    pub fn solid(self, item: &Entity) -> Made<(Solid, Option<Paint>)> {
        let paint = if self.is_painted { styles::own(item)? } else { None };
        let made = match item.name {
            "IfcCsgSolid" => self.solid(&item.get(0)?),
            "IfcBooleanResult" | "IfcBooleanClippingResult" => self.boolean(item),
            _ if item.is("IfcManifoldSolidBrep") => self.brep(item).map(|solid| (solid, None)),
            _ => self.faces(item).map(|shape| (Solid::Faces(shape), None)),
        };
        let (solid, inner_paint) = item.named_in(made)?;
        Ok((solid, paint.or(inner_paint)))
    }

    fn faces(self, item: &Entity) -> Made<Polyhedron> {
        let meshing = self.meshing;
        let mut shell = Shell::new(false, self.is_painted, meshing);
        match item.name {
            _ if item.is("IfcSweptAreaSolid") || item.is("IfcSweptSurface") => return sweeps::swept(item, meshing),
            _ if item.is("IfcTessellatedFaceSet") => return faces::indexed(item, self.is_painted, meshing),
            _ if item.is("IfcSweptDiskSolid") => return sweeps::pipe(item, meshing),
            _ if item.is("IfcBoundedSurface") => return surfaces::bounded(item, meshing),
            _ if item.is("IfcCsgPrimitive3D") => {
                return Ok(primitive(item, meshing)?.transformed(axes::position(item, 0)?));
            }
            "IfcSectionedSolidHorizontal" | "IfcSectionedSurface" => return sweeps::sectioned(item, meshing),
            "IfcSectionedSpine" => return sweeps::spine(item, meshing),
            "IfcShellBasedSurfaceModel" | "IfcFaceBasedSurfaceModel" => {
                for set in item.each(0)? {
                    meshing.ledger.excuse(set.and_then(|set| shell.add_faces(&set)))?;
                }
            }
            _ if item.is("IfcConnectedFaceSet") => shell.add_faces(item)?,
            _ if item.is("IfcFace") => shell.add_face(item, None)?,
            _ => return item.is_no("a shape"),
        }
        Ok(shell.finish())
    }

    fn brep(self, item: &Entity) -> Made<Solid> {
        let mut shells = Vec::new();
        for set in [item.get(0)].into_iter().chain(item.each(1)?) {
            let mut shell = Shell::new(true, self.is_painted, self.meshing);
            shell.add_faces(&set?)?;
            shells.push(Solid::Faces(shell.finish()));
        }
        Ok(if shells.len() == 1 { shells.remove(0) } else { Solid::Boolean(Operation::Difference, shells) })
    }

    /// A chain of results with one operator becomes one operation, so it may be of any length.
    fn boolean(self, item: &Entity) -> Made<(Solid, Option<Paint>)> {
        let operator = item.at(0).word();
        let operation = match &operator[..] {
            "DIFFERENCE" => Operation::Difference,
            "UNION" => Operation::Union,
            "INTERSECTION" => Operation::Intersection,
            _ => return item.fault("has an unknown operator"),
        };
        let mut others = vec![item.at(2).id()?];
        let mut seen = FxHashSet::default();
        let mut paint = None;
        let mut first = item.get(1)?;
        while first.is("IfcBooleanResult") && first.at(0).word() == operator {
            if !seen.insert(first.id) {
                return first.fault("is its own operand");
            }
            if paint.is_none() && self.is_painted {
                paint = styles::own(&first)?;
            }
            others.push(first.at(2).id()?);
            first = first.get(1)?.beside(&first);
        }
        if operation == Operation::Intersection && first.is("IfcHalfSpaceSolid") {
            let last = others.len() - 1;
            first = item.follow(std::mem::replace(&mut others[last], first.id))?;
        }
        let (first, first_paint) = self.solid(&first)?;
        let bounds = first.bounds();
        let mut operands = vec![first];
        let maker = Self { is_painted: self.is_painted && operation == Operation::Union, ..self };
        for id in others.into_iter().rev() {
            let operand = item.follow(id).and_then(|other| {
                match other.is("IfcHalfSpaceSolid") && operation != Operation::Union {
                    true => other.named_in(half_space(&other, &bounds, self.meshing)),
                    false => Ok(maker.solid(&other)?.0),
                }
            });
            operands.extend(self.meshing.ledger.excuse(operand)?);
        }
        Ok((Solid::Boolean(operation, operands), paint.or(first_paint)))
    }
}

fn block(low: DVec3, high: DVec3, meshing: Meshing) -> Made<Polyhedron> {
    let base =
        polygon(&[[low.x, low.y], [high.x, low.y], [high.x, high.y], [low.x, high.y]].map(|[x, y]| [x, y, 0.0]))?;
    prism(base, [low.z, high.z], meshing)
}

fn prism(outline: Curve, [bottom, top]: [f64; 2], meshing: Meshing) -> Made<Polyhedron> {
    let shape = extrude(&Profile::area(vec![outline]), None, DVec3::Z * (top - bottom), meshing)?;
    Ok(shape.transformed(DAffine3::from_translation(DVec3::Z * bottom)))
}

/// As much of an `IfcHalfSpaceSolid` as reaches into some bounds.
fn half_space(entity: &Entity, within: &Bounds, meshing: Meshing) -> Made<Solid> {
    let reach = |frame: DAffine3| {
        let back = frame.inverse();
        Bounds::around(within.corners().map(|corner| back.transform_point3(corner))).padded(MARGIN)
    };
    if !within.size().is_finite() {
        return entity.fault("has nothing to cut");
    }
    let mut base = entity.get(0)?;
    while matches!(base.name, "IfcRectangularTrimmedSurface" | "IfcCurveBoundedPlane") {
        base = base.get(0)?;
    }
    let frame = axes::position(&base.expecting("IfcPlane")?, 0)?;
    let Bounds { min, max } = reach(frame);
    // If the flag is true, the plane's normal points away from the material.
    let [bottom, top] = if entity.at(1).is_false() { [0.0, max.z.max(MARGIN)] } else { [min.z.min(-MARGIN), 0.0] };
    let side = Solid::Faces(block(min.with_z(bottom), max.with_z(top), meshing)?.transformed(frame));
    if entity.name != "IfcPolygonalBoundedHalfSpace" {
        return Ok(side);
    }
    let frame = axes::position(entity, 2)?;
    let Bounds { min, max } = reach(frame);
    let bounded = prism(curve(&entity.get(3)?, meshing)?, [min.z, max.z], meshing)?.transformed(frame);
    Ok(Solid::Boolean(Operation::Intersection, vec![Solid::Faces(bounded), side]))
}

/// An `IfcCsgPrimitive3D`, in its own frame.
fn primitive(item: &Entity, meshing: Meshing) -> Made<Polyhedron> {
    // The outline lies in the plane of x and y, and its y becomes z.
    let turned = |outline: Curve| {
        let half = Profile::area(vec![outline]);
        let shape = revolve([&half, &half], (DVec3::ZERO, DVec3::Y), TAU, meshing)?;
        Ok(shape.transformed(DAffine3::from_cols(DVec3::X, DVec3::Z, -DVec3::Y, DVec3::ZERO)))
    };
    let sizes = || -> Made<DVec3> { Ok(DVec3::new(item.size(1)?, item.size(2)?, item.size(3)?)) };
    match item.name {
        "IfcBlock" => block(DVec3::ZERO, sizes()?, meshing),
        "IfcRightCircularCylinder" => prism(circle(item.size(2)?), [0.0, item.size(1)?], meshing),
        "IfcRightCircularCone" => turned(polygon(&[[0.0; 3], [item.size(2)?, 0.0, 0.0], [0.0, item.size(1)?, 0.0]])?),
        "IfcSphere" => turned(circle(item.size(1)?).trimmed(-PI / 2.0, PI / 2.0, true)?),
        "IfcRectangularPyramid" => {
            let size = sizes()?;
            let corners = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 1.0, 0.0], [0.5, 0.5, 1.0]];
            let mut shape = Polyhedron::new(corners.map(|corner| DVec3::from(corner) * size).to_vec(), true);
            meshing.ledger.charge(1, shape.bytes())?;
            shape.add_face([3, 2, 1, 0], 0);
            (0..4).for_each(|side| shape.add_face([side, (side + 1) % 4, 4], 0));
            Ok(shape)
        }
        _ => item.is_no("a primitive"),
    }
}
