//! The schema's surfaces, and the faces of those that have bounds of their own.

use std::f64::consts::{FRAC_PI_2, TAU};

use glam::{DAffine3, DVec2, DVec3};

use super::axes;
use super::curves::curve;
use super::entity::{Entity, Value};
use super::profiles::profile;
use crate::import::polygon::direction;
use crate::import::solid::curve::{Curve, SMALL_GAP};
use crate::import::solid::meshing::{Made, Meshing};
use crate::import::solid::patch;
use crate::import::solid::polyhedron::Polyhedron;
use crate::import::solid::spline::{Knots, projected, weighted};
use crate::import::solid::surface::{Axis, Ends, Surface};

const ROUND: Axis = Axis { range: [0.0, TAU], ends: Ends::Periodic, pieces: 4 };
const LATITUDE: Axis = Axis { range: [-FRAC_PI_2, FRAC_PI_2], ends: Ends::Bounded, pieces: 2 };

/// Its lengths are in metres and its angles in radians.
pub fn surface(entity: &Entity, meshing: Meshing) -> Made<Surface> {
    let position = || axes::position(entity, 0);
    let about_z = |angle: f64, radius: f64, z: f64| (direction(angle) * radius).extend(z);
    Ok(match entity.name {
        "IfcPlane" => Surface::plane(position()?),
        "IfcCylindricalSurface" => {
            let radius = entity.size(1)?;
            Surface::new(position()?, [ROUND, Axis::ENDLESS], move |at| about_z(at.x, radius, at.y))
        }
        "IfcSphericalSurface" | "IfcToroidalSurface" => {
            let (across, major, minor) = match entity.name {
                "IfcSphericalSurface" => (LATITUDE, 0.0, entity.size(1)?),
                _ => (ROUND, entity.size(1)?, entity.size(2)?),
            };
            Surface::new(position()?, [ROUND, across], move |at| {
                let section = direction(at.y) * minor;
                about_z(at.x, major + section.x, section.y)
            })
        }
        "IfcSurfaceOfLinearExtrusion" => {
            let (swept, along, frame) = swept_curve(entity, meshing)?;
            let step = axes::direction(&entity.get(2)?)?;
            Surface::new(frame, [along, Axis::ENDLESS], move |at| swept.point(at.x) + step * at.y)
        }
        "IfcSurfaceOfRevolution" => {
            let (swept, along, frame) = swept_curve(entity, meshing)?;
            let axis = axes::position(entity, 2)?;
            let axis = axes::frame_at(
                frame.inverse().transform_point3(axes::position(entity, 1)?.transform_point3(axis.translation)),
                axis.z_axis,
                None,
            );
            let swept = swept.transformed(axis.inverse());
            Surface::new(frame * axis, [ROUND, along], move |at| {
                let point = swept.point(at.y);
                direction(at.x).rotate(point.truncate()).extend(point.z)
            })
        }
        _ if entity.is("IfcBSplineSurfaceWithKnots") => entity.named_in(spline(entity))?,
        _ if entity.is("IfcBoundedSurface") => surface(&entity.get(0)?, meshing)?,
        _ => return entity.is_no("a surface"),
    })
}

/// The curve of a swept surface, its parameter, and its frame, which is moved to its start.
fn swept_curve(entity: &Entity, meshing: Meshing) -> Made<(Curve, Axis, DAffine3)> {
    let swept = profile(&entity.get(0)?, meshing)?.regions.swap_remove(0).swap_remove(0);
    let ends = if swept.is_endless { Ends::Endless } else { Ends::Bounded };
    let pieces = swept.spans().iter().map(|span| if span.is_line() { 1 } else { ROUND.pieces }).sum();
    let along = Axis { range: swept.range(), ends, pieces };
    let start = DAffine3::from_translation(swept.ends()[0]);
    Ok((swept.transformed(start.inverse()), along, axes::position(entity, 1)? * start))
}

fn spline(entity: &Entity) -> Made<Surface> {
    let rows = entity.at(2).list()?.map(axes::points).collect::<Made<Vec<_>>>()?;
    let width = rows.first().map_or(0, Vec::len);
    if rows.iter().any(|row| row.len() != width) {
        return entity.fault("has rows of different lengths");
    }
    let knots = |axis: usize, points: usize| {
        Knots::new(entity.at(axis).number()?, &entity.at(9 + axis).numbers()?, &entity.at(7 + axis).numbers()?, points)
    };
    let [along_u, along_v] = [knots(0, rows.len())?, knots(1, width)?];
    let weights = entity.at(12).set().map(|rows| rows.list()?.map(Value::numbers).collect::<Made<Vec<_>>>());
    let origin = rows[0][0];
    let points = weighted(&rows.concat(), weights.transpose()?.map(|rows| rows.concat()), origin)?;
    let axis = |knots: &Knots, points: usize| {
        let breaks = knots.breaks();
        Axis { range: [breaks[0], breaks[breaks.len() - 1]], ends: Ends::Bounded, pieces: points - 1 }
    };
    let axes = [axis(&along_u, rows.len()), axis(&along_v, width)];
    Ok(Surface::new(DAffine3::from_translation(origin), axes, move |at| {
        projected(along_u.blend(at.x, |row| along_v.blend(at.y, |column| points[row * width + column])))
    }))
}

/// What the file's parameters on a surface are multiplied by.
fn parameter_units(entity: &Entity) -> Made<DVec2> {
    let [metres, radians] = [entity.file.metres, entity.file.radians];
    Ok(DVec2::from(match entity.name {
        "IfcPlane" => [metres, metres],
        "IfcCylindricalSurface" => [radians, metres],
        "IfcSphericalSurface" | "IfcToroidalSurface" => [radians, radians],
        "IfcSurfaceOfLinearExtrusion" => [1.0, entity.length(3)?],
        "IfcSurfaceOfRevolution" => [radians, 1.0],
        _ if entity.is("IfcBSplineSurface") => [1.0, 1.0],
        _ => return parameter_units(&entity.get(0)?),
    }))
}

/// A curve in space, or one that is given by its parameters on a surface.
pub fn curve_on_surface(entity: &Entity, meshing: Meshing) -> Made<Curve> {
    if entity.is("IfcCompositeCurveOnSurface") {
        let mut spans = Vec::new();
        for segment in entity.each(0)? {
            let segment = segment?;
            let piece = curve_on_surface(&segment.get(2)?, meshing)?;
            spans.extend_from_slice(if segment.at(1).is_false() { piece.reversed() } else { piece }.spans());
        }
        return Curve::chain(spans);
    }
    if entity.name != "IfcPcurve" {
        return curve(entity, meshing);
    }
    let basis = entity.get(0)?;
    let units = parameter_units(&basis)? / entity.file.metres;
    let surface = surface(&basis, meshing)?;
    let flat = curve(&entity.get(1)?, meshing)?;
    let mut breaks = Vec::from_iter(flat.spans().iter().flat_map(|span| span.range));
    breaks.dedup();
    Curve::free(&breaks, move |at| surface.point(flat.point(at).truncate() * units))
}

/// The ends of a closed curve's chords, each once.
fn ring(curve: &Curve, meshing: Meshing) -> Made<Vec<DVec3>> {
    let mut points = curve.points(meshing)?;
    let first = points[0];
    points.pop_if(|last| last.distance(first) <= SMALL_GAP);
    Ok(points)
}

/// The faces of an `IfcBoundedSurface`.
pub fn bounded(entity: &Entity, meshing: Meshing) -> Made<Polyhedron> {
    let surface = surface(entity, meshing)?;
    let mut shape = Polyhedron::default();
    match entity.name {
        "IfcCurveBoundedPlane" => {
            for boundary in [entity.get(1)].into_iter().chain(entity.each(2)?) {
                let points = ring(&curve(&boundary?, meshing)?, meshing)?;
                shape.add_ring_of(points.into_iter().map(|point| surface.point(point.truncate())));
            }
            shape.end_face(0);
        }
        "IfcCurveBoundedSurface" => {
            let rings = entity.each(1)?.map(|boundary| ring(&curve_on_surface(&boundary?, meshing)?, meshing));
            let mut rings = rings.collect::<Made<Vec<_>>>()?;
            if entity.at(2).is_true() {
                let [low, high] = corners(&entity.get(0)?, &surface)?;
                let outline = [low, DVec2::new(high.x, low.y), high, DVec2::new(low.x, high.y), low];
                let flat = Curve::polyline(&outline.map(|corner| corner.extend(0.0)))?;
                let copy = self::surface(entity, meshing)?;
                let rim = Curve::free(&[0.0, 1.0, 2.0, 3.0, 4.0], move |at| copy.point(flat.point(at).truncate()))?;
                rings.insert(0, ring(&rim, meshing)?);
            }
            shape.add_mesh(patch::within(&surface, &rings, true, meshing)?);
        }
        _ => shape.add_mesh(patch::between(&surface, corners(entity, &surface)?, meshing)?),
    }
    Ok(shape)
}

/// The least and the greatest parameters of a surface that has an end in each direction.
fn corners(entity: &Entity, surface: &Surface) -> Made<[DVec2; 2]> {
    if entity.name != "IfcRectangularTrimmedSurface" {
        let is_endless = surface.axes.iter().any(|axis| axis.ends == Ends::Endless);
        return if is_endless { entity.fault("has no end") } else { Ok(patch::domain(surface, None)) };
    }
    let units = parameter_units(entity)?;
    let mut corners = [DVec2::ZERO; 2];
    for (index, axis) in surface.axes.iter().enumerate() {
        let mut ends = [entity.at(1 + index).number()?, entity.at(3 + index).number()?].map(|end| end * units[index]);
        if entity.at(5 + index).is_false() {
            ends.reverse();
        }
        if axis.ends == Ends::Periodic && ends[1] <= ends[0] {
            ends[1] += axis.length();
        }
        corners[0][index] = ends[0].min(ends[1]);
        corners[1][index] = ends[0].max(ends[1]);
    }
    Ok(corners)
}
