//! Where a product stands in the world.

use glam::{DAffine3, DVec3};
use rustc_hash::FxHashSet;

use super::entity::Entity;
use super::index::Link;
use super::{axes, curves};
use crate::import::solid::curve::{Curve, SAME_POINT};
use crate::import::solid::meshing::{Made, Meshing};

/// The attribute of a product that places it.
const PLACEMENT: usize = 5;

/// Placements may be relative to one another in a chain of any length. Those that others depend on are remembered.
pub fn of_product(product: &Entity, meshing: Meshing) -> Made<DAffine3> {
    let index = &product.file.index;
    let mut chain = Vec::new();
    let mut seen = FxHashSet::default();
    let mut frame = DAffine3::IDENTITY;
    let mut next = product.at(PLACEMENT).set().map(|it| it.id()).transpose()?;
    while let Some(id) = next {
        if let Some(known) = index.borrow_mut().frame(id)? {
            frame = known;
            break;
        }
        let placement = product.follow(id)?;
        if !chain.is_empty() && !seen.insert(id) {
            return placement.fault("is relative to itself");
        }
        let (parent, relative) = match placement.name {
            "IfcLocalPlacement" => (placement.at(0), axes::frame(&placement.get(1)?)?),
            "IfcLinearPlacement" => (placement.at(0), linear(&placement, meshing)?),
            "IfcGridPlacement" => {
                let (grid, relative) = on_grid(&placement, meshing)?;
                chain.push((id, relative));
                next = grid.at(PLACEMENT).set().map(|it| it.id()).transpose()?;
                continue;
            }
            _ => return placement.is_no("a placement"),
        };
        chain.push((id, relative));
        next = parent.set().map(|it| it.id()).transpose()?;
    }
    while let Some((id, relative)) = chain.pop() {
        frame *= relative;
        // Each element that stands on a doubtful placement must be named.
        if !chain.is_empty() && !meshing.ledger.has_doubt() {
            index.borrow_mut().set_frame(id, frame)?;
        }
    }
    Ok(frame)
}

/// The position that the exporter worked out, if it gives one, and else the place along the curve.
fn linear(placement: &Entity, meshing: Meshing) -> Made<DAffine3> {
    match placement.attributes().skip(2).last().and_then(|last| last.set()) {
        Some(position) => axes::frame(&position.entity()?),
        None => curves::placement(&placement.get(1)?, meshing),
    }
}

/// The grid that a placement refers to, and the frame within that.
fn on_grid<'f>(placement: &Entity<'f>, meshing: Meshing) -> Made<(Entity<'f>, DAffine3)> {
    // IFC 4x3 puts another attribute first.
    let first = placement.attributes().count().saturating_sub(2);
    let location = placement.get(first)?;
    let (origin, axis) = intersection(&location, meshing)?;
    let x = match placement.optional(first + 1)? {
        Some(given) if given.is("IfcDirection") => Some(axes::direction(&given)?),
        Some(other) => (intersection(&other, meshing)?.0 - origin).try_normalize(),
        None => None,
    };
    let grid = axis.first_linked(Link::Grid)?.map_or_else(|| axis.fault("is in no grid"), Ok)?;
    Ok((grid, axes::frame_at(origin, DVec3::Z, x)))
}

/// The point of an `IfcVirtualGridIntersection`, and one of its axes.
fn intersection<'f>(entity: &Entity<'f>, meshing: Meshing) -> Made<(DVec3, Entity<'f>)> {
    const MAX_STEPS: usize = 50;
    let offsets = entity.at(1).vector(|offset| offset.length())?;
    let Ok([first, second]) = <[_; 2]>::try_from(entity.each(0)?.collect::<Made<Vec<_>>>()?) else {
        return entity.fault("lacks two axes");
    };
    let line = |axis: &Entity| -> Made<Curve> {
        let curve = curves::curve(&axis.get(1)?, meshing)?;
        Ok(if axis.at(2).is_false() { curve.reversed() } else { curve })
    };
    let lines = [line(&first)?, line(&second)?];
    // Each step meets the two offset tangents. From the second axis's end, a radial axis finds the near side of a ring.
    let straight = usize::from(!lines[0].spans()[0].is_line());
    let mut point = lines[straight].ends()[1];
    for _ in 0..MAX_STEPS {
        let [(a, along_a), (b, along_b)] = [0, 1].map(|axis| {
            let (span, fraction) = lines[axis].locate(lines[axis].nearest(point));
            let tangent = span.tangent(fraction).truncate();
            (span.point(fraction).truncate() + tangent.perp() * offsets[axis], tangent)
        });
        let next = (a + along_a * ((b - a).perp_dot(along_b) / along_a.perp_dot(along_b))).extend(0.0);
        if next.distance(point) < SAME_POINT {
            return Ok((next.with_z(offsets.z), first));
        }
        if !next.is_finite() {
            break;
        }
        point = next;
    }
    entity.fault("has axes that do not meet")
}

/// The world coordinate system of a representation's context.
pub fn world(representation: &Entity) -> Made<DAffine3> {
    let Some(mut context) = representation.optional(0)? else { return Ok(DAffine3::IDENTITY) };
    while context.name == "IfcGeometricRepresentationSubContext" {
        context = context.get(6)?;
    }
    if context.name == "IfcGeometricRepresentationContext" {
        axes::position(&context, 4)
    } else {
        Ok(DAffine3::IDENTITY)
    }
}
