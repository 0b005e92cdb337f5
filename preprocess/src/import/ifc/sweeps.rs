//! The schema's swept solids and surfaces.

use std::cell::Cell;

use glam::{DAffine3, DVec3};

use super::curves::{self, Station};
use super::entity::{Entity, Value};
use super::profiles::{circle, profile};
use super::{alignment, axes, surfaces};
use crate::import::solid::curve::{Curve, SAME_POINT, Span};
use crate::import::solid::meshing::{Made, Meshing};
use crate::import::solid::polyhedron::Polyhedron;
use crate::import::solid::profile::{Profile, divide};
use crate::import::solid::sweep::{self, Loft, blend};

/// An `IfcSweptAreaSolid` or an `IfcSweptSurface`.
pub fn swept(entity: &Entity, meshing: Meshing) -> Made<Polyhedron> {
    let mut start = profile(&entity.get(0)?, meshing)?;
    start.is_area &= !entity.is("IfcSweptSurface");
    let end = || entity.optional(4)?.map(|end| profile(&end, meshing)).transpose();
    let shape = if entity.is("IfcExtrudedAreaSolid") || entity.is("IfcSurfaceOfLinearExtrusion") {
        let step = axes::direction(&entity.get(2)?)? * entity.length(3)?;
        sweep::extrude(&start, end()?.as_ref(), step, meshing)?
    } else if entity.is("IfcRevolvedAreaSolid") || entity.is("IfcSurfaceOfRevolution") {
        let axis = axes::frame(&entity.get(2)?)?;
        let radians = if entity.is("IfcSweptSurface") { std::f64::consts::TAU } else { angle(entity)? };
        sweep::revolve([&start, end()?.as_ref().unwrap_or(&start)], (axis.translation, axis.z_axis), radians, meshing)?
    } else if entity.is("IfcSurfaceCurveSweptAreaSolid") {
        let surface = surfaces::surface(&entity.get(5)?, meshing)?;
        let near = Cell::new(None);
        let normal = |span: &Span, fraction: f64| {
            near.set(Some(surface.locate(span.point(fraction), near.get())));
            near.get().map(|at| surface.normal(at))
        };
        sweep::follow(&start, &directrix(entity, 2, 3, meshing)?, &normal, meshing)?
    } else if entity.is("IfcFixedReferenceSweptAreaSolid") {
        let reference = axes::direction(&entity.get(5)?)?;
        sweep::follow(&start, &directrix(entity, 2, 3, meshing)?, &|_, _| Some(reference), meshing)?
    } else {
        return entity.is_no("a sweep");
    };
    Ok(shape.transformed(axes::position(entity, 1)?))
}

fn angle(revolved: &Entity) -> Made<f64> {
    /// More than a turn and a little, in a file that states radians or no unit, can only be degrees.
    const MOST_RADIANS: f64 = 7.0;
    let angle = revolved.at(3).number()? * revolved.file.radians;
    Ok(if revolved.file.radians == 1.0 && angle.abs() > MOST_RADIANS { angle.to_radians() } else { angle })
}

/// The curve in one attribute, between the ends in another and the next.
fn directrix(sweep: &Entity, index: usize, ends_index: usize, meshing: Meshing) -> Made<Curve> {
    /// Exporters round parameters. An end that is within this share of the curve's is that.
    const SLACK: f64 = 1e-5;
    let entity = sweep.get(index)?;
    let ends = [sweep.at(ends_index).set(), sweep.at(ends_index + 1).set()];
    let is_alignment = curves::is_alignment(&entity)?;
    let is_by_length = is_alignment
        || ends.iter().flatten().any(|end| end.text.to_ascii_uppercase().windows(6).any(|it| it == b"LENGTH"));
    let whole = surfaces::curve_on_surface(&entity, meshing)?;
    let whole = if is_by_length && !is_alignment { whole.by_length() } else { whole };
    let read = |end: Value| if is_by_length { end.length() } else { end.number() };
    let [first, last] = whole.range();
    let [from, to] = [ends[0].map_or(Ok(first), read)?, ends[1].map_or(Ok(last), read)?];
    if whole.is_endless || entity.is("IfcConic") {
        return match ends {
            [Some(_), Some(_)] => whole.trimmed(from, to, true),
            _ => Ok(whole),
        };
    }
    let is_at = |a: f64, b: f64| (a - b).abs() <= SLACK * b.abs().max(1.0);
    // For the end of a curve that is pieced together, exporters also write 1, the number of pieces or the length.
    let means_end = || -> Made<bool> {
        let pieces = if entity.is("IfcCompositeCurve") { entity.at(0).list()?.count() } else { whole.spans().len() };
        let habits = [1.0, pieces as f64, whole.length() / sweep.file.metres];
        Ok(!is_by_length && !entity.is("IfcPolyline") && habits.iter().any(|&habit| is_at(to, habit)))
    };
    let starts_at_start = from <= first || is_at(from, first);
    let lies_outside = from.min(to) >= last || from == to;
    if lies_outside || starts_at_start && (to >= last || is_at(to, last) || means_end()?) {
        return Ok(whole);
    }
    whole.trimmed(from.max(first), to.min(last), true)
}

/// An `IfcSweptDiskSolid`.
pub fn pipe(entity: &Entity, meshing: Meshing) -> Made<Polyhedron> {
    let [radius, inner, fillet] = [entity.size(1)?, entity.length_or_zero(2)?, entity.length_or_zero(5)?];
    if inner > radius {
        return entity.fault("has a bore that is wider than itself");
    }
    let mut path = directrix(entity, 0, 3, meshing)?;
    if fillet > 0.0 && path.spans().iter().all(Span::is_line) {
        let is_closed = path.is_closed();
        let mut corners = Vec::from_iter(path.points(meshing)?.into_iter().map(|corner| (corner, fillet)));
        corners.pop_if(|_| is_closed);
        path = Curve::rounded(&corners, is_closed)?;
    }
    let rings = [radius].into_iter().chain((inner > 0.0 && inner < radius).then_some(inner)).map(circle);
    sweep::follow(&Profile::area(rings.collect()), &path, &|_, _| None, meshing)
}

/// An `IfcSectionedSolidHorizontal` or an `IfcSectionedSurface`: profiles that stand upright along a curve.
pub fn sectioned(entity: &Entity, meshing: Meshing) -> Made<Polyhedron> {
    let meshing = meshing.halved();
    let (profiles, positions) = if entity.is("IfcSectionedSurface") { (2, 1) } else { (1, 2) };
    let path = curves::by_distance(entity.at(0), meshing)?;
    let mut placed = Vec::new();
    let mut distances = Vec::new();
    if entity.at(profiles).list()?.count() != entity.at(positions).list()?.count() {
        return entity.fault("lacks a position for each profile");
    }
    for (section, position) in entity.each(profiles)?.zip(entity.each(positions)?) {
        let position = position?.expecting("IfcAxis2PlacementLinear")?;
        let Station { along, offset, .. } = curves::station(&position.get(0)?, meshing)?;
        // The profile's x points to the left and its y upwards, in the frame of the curve.
        let frame = alignment::frame(&path, along);
        let turn = frame.matrix3.transpose() * curves::placement(&position, meshing)?.matrix3;
        let upright = DAffine3::from_cols(turn.y_axis, turn.z_axis, turn.x_axis, offset);
        placed.push((profile(&section?, meshing)?, upright));
        distances.push(along);
    }
    let (mut loft, sections) = placed_sections(entity, &placed, meshing)?;
    for (ends, &[from, to]) in sections.windows(2).zip(distances.array_windows()) {
        let inner = path
            .spans()
            .iter()
            .map(|span| span.range[1])
            .filter(|&end| end > from + SAME_POINT && end < to - SAME_POINT);
        let breaks = Vec::from_iter([from].into_iter().chain(inner).chain([to]));
        for &[start, end] in breaks.array_windows() {
            let steps = path
                .trimmed(start, end, true)
                .and_then(|piece| piece.segments(meshing))
                .map_or(1, |it| it.iter().sum());
            loft.extend(steps, |fraction| {
                let along = start + (end - start) * fraction;
                let frame = alignment::frame(&path, along);
                let share = if to > from { (along - from) / (to - from) } else { fraction };
                blend(&ends[0], &ends[1], share).map(|point| frame.transform_point3(point)).collect()
            })?;
        }
    }
    loft.finish(false)
}

/// An `IfcSectionedSpine`, whose profiles are joined by straight lines.
pub fn spine(entity: &Entity, meshing: Meshing) -> Made<Polyhedron> {
    let meshing = meshing.halved();
    if !curves::curve(&entity.get(0)?, meshing)?.spans().iter().all(Span::is_line) {
        entity.doubt("is curved, and is drawn straight from each profile to the next");
    }
    let pairs = entity.each(1)?.zip(entity.each(2)?);
    let placed = pairs.map(|(section, position)| Ok((profile(&section?, meshing)?, axes::frame(&position?)?)));
    let (mut loft, sections) = placed_sections(entity, &placed.collect::<Made<Vec<_>>>()?, meshing)?;
    for ends in sections.windows(2) {
        loft.extend(1, |fraction| blend(&ends[0], &ends[1], fraction).collect())?;
    }
    loft.finish(false)
}

/// An empty loft for some profiles, and the points of each where it stands.
fn placed_sections<'a>(
    entity: &Entity,
    placed: &[(Profile, DAffine3)],
    meshing: Meshing<'a>,
) -> Made<(Loft<'a>, Vec<Vec<DVec3>>)> {
    if placed.len() < 2 {
        return entity.fault("has fewer than two profiles");
    }
    let (layout, mut sections) = divide(&Vec::from_iter(placed.iter().map(|(profile, _)| profile)), meshing)?;
    for (section, (_, frame)) in sections.iter_mut().zip(placed) {
        section.iter_mut().for_each(|point| *point = frame.transform_point3(*point));
    }
    Ok((Loft::new(layout, meshing), sections))
}
