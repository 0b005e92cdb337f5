//! The schema's curves, and places along them.

use std::f64::consts::TAU;
use std::rc::Rc;

use glam::{DAffine3, DVec3};

use super::entity::{Entity, Value};
use super::{alignment, axes};
use crate::import::solid::curve::{Curve, SAME_POINT, SMALL_GAP, Span};
use crate::import::solid::meshing::{Made, Meshing};
use crate::import::solid::spline::{Knots, projected, weighted};

/// How many alignments are kept for the elements that stand along them.
const KEPT_ALIGNMENTS: usize = 16;

pub fn curve(entity: &Entity, meshing: Meshing) -> Made<Curve> {
    let period = TAU / entity.file.radians;
    let made = match entity.name {
        "IfcPolyline" => Curve::polyline(&axes::points(entity.at(0))?),
        "IfcIndexedPolyCurve" => indexed(entity),
        "IfcLine" => {
            let vector = entity.get(1)?;
            Ok(Curve::line(axes::point(&entity.get(0)?)?, axes::direction(&vector.get(0)?)? * vector.length(1)?))
        }
        "IfcCircle" => Ok(Curve::ellipse(axes::position(entity, 0)?, [entity.size(1)?; 2], period)),
        "IfcEllipse" => Ok(Curve::ellipse(axes::position(entity, 0)?, [entity.size(1)?, entity.size(2)?], period)),
        "IfcTrimmedCurve" => trimmed(entity, meshing),
        "IfcGradientCurve" => alignment::gradient(by_distance(entity.at(2), meshing)?, &composite(entity, meshing)?),
        "IfcSegmentedReferenceCurve" => {
            entity.doubt("has a cant, which is left out");
            curve(&entity.get(2)?, meshing)
        }
        "IfcOffsetCurve2D" => curve(&entity.get(0)?, meshing)?.offset(DVec3::Z, entity.length(1)?, meshing.halved()),
        "IfcOffsetCurve3D" => curve(&entity.get(0)?, meshing)?.offset(
            axes::direction(&entity.get(3)?)?,
            entity.length(1)?,
            meshing.halved(),
        ),
        "IfcOffsetCurveByDistances" => {
            let stations = entity.each(1)?.map(|point| station(&point?, meshing).map(|it| (it.along, it.offset)));
            let mut stations = stations.collect::<Made<Vec<_>>>()?;
            stations.sort_by(|a, b| a.0.total_cmp(&b.0));
            alignment::offset(by_distance(entity.at(0), meshing)?, stations)
        }
        _ if entity.is("IfcSurfaceCurve") => curve(&entity.get(0)?, meshing),
        _ if entity.is("IfcCompositeCurve") => composite(entity, meshing),
        _ if entity.is("IfcBSplineCurve") => spline(entity),
        _ => entity.is_no("a curve"),
    };
    let curve = entity.named_in(made)?;
    meshing.ledger.charge(curve.spans().len(), size_of::<Span>())?;
    Ok(curve)
}

fn indexed(entity: &Entity) -> Made<Curve> {
    let points = axes::point_list(entity)?;
    let Some(segments) = entity.at(1).set() else { return Curve::polyline(&points) };
    let mut spans = Vec::new();
    for segment in segments.list()? {
        let corners = segment.bare().list()?.map(|index| Ok(points[index.index_into(points.len())? as usize]));
        let corners = corners.collect::<Made<Vec<_>>>()?;
        match corners[..] {
            [from, middle, to] if segment.has_type("IFCARCINDEX") => spans.push(Span::arc_through([from, middle, to])),
            [_, _, ..] if segment.has_type("IFCLINEINDEX") => {
                spans.extend(corners.array_windows().map(|&[from, to]| Span::line(from, to)));
            }
            _ => return entity.fault("has a segment that is neither a line nor an arc"),
        }
    }
    Curve::chain(spans)
}

fn trimmed(entity: &Entity, meshing: Meshing) -> Made<Curve> {
    let basis_entity = entity.get(0)?;
    let basis = curve(&basis_entity, meshing)?;
    let mut points = [None; 2];
    let mut parameters = [None; 2];
    for end in 0..2 {
        for trim in entity.at(1 + end).list()? {
            match trim.is_reference() {
                true => points[end] = Some(axes::point(&trim.entity()?)?),
                false if trim.has_type("IFCPARAMETERVALUE") => parameters[end] = Some(trim.number()?),
                false => return entity.fault("is trimmed by neither a point nor a parameter"),
            }
        }
    }
    // Files that state radians, or no unit, sometimes mean degrees. No arc needs more than two turns.
    let is_far_round = |angle: &f64| (angle * entity.file.radians).abs() > 2.0 * TAU + SMALL_GAP;
    if basis_entity.is("IfcConic") && entity.file.radians == 1.0 && parameters.iter().flatten().any(is_far_round) {
        parameters = parameters.map(|angle| angle.map(f64::to_radians));
    }
    // A point leaves no doubt about units.
    let end = |end: usize| points[end].map(|point| basis.nearest(point)).or(parameters[end]);
    let Some((from, to)) = end(0).zip(end(1)) else { return entity.fault("lacks an end") };
    let is_sliver = match (points, parameters) {
        (_, [Some(from), Some(to)]) => (from - to).abs() < (basis.range()[1] - basis.range()[0]) / 2.0 && from != to,
        _ => false,
    };
    let ends = [from, to].map(|end| basis.point(end));
    if is_sliver && ends[0].distance(ends[1]) < SMALL_GAP && basis.is_closed() {
        return Curve::polyline(&ends);
    }
    basis.trimmed(from, to, !entity.at(3).is_false())
}

fn composite(entity: &Entity, meshing: Meshing) -> Made<Curve> {
    let mut pieces = Vec::new();
    for segment in entity.each(0)? {
        let segment = segment?;
        if segment.name == "IfcCurveSegment" {
            pieces.extend(placed_segment(&segment, meshing)?);
            continue;
        }
        let segment = segment.expecting("IfcCompositeCurveSegment")?;
        let mut piece = curve(&segment.get(2)?, meshing)?;
        if piece.is_endless {
            return segment.fault("is a line without ends");
        }
        if let Some(length) = segment.at(3).set() {
            piece = piece.with_parameters_to(length.number()?);
        }
        pieces.push(if segment.at(1).is_false() { piece.reversed() } else { piece });
    }
    mend_senses(&mut pieces);
    Curve::chain(pieces.iter().flat_map(|piece| piece.spans().iter().cloned()))
}

/// Exporters get the sense of a segment wrong. One that meets its neighbour only the other way round is turned.
fn mend_senses(pieces: &mut [Curve]) {
    /// Ends that are this many times nearer to one another are the ones that were meant to meet.
    const CLEARLY: f64 = 10.0;
    let is_better = |gap: f64, turned_gap: f64| gap > SMALL_GAP && gap > CLEARLY * turned_gap;
    if let [first, second, ..] = pieces {
        let [turned_gap, gap] =
            first.ends().map(|end| second.ends().map(|other| other.distance(end)).into_iter().fold(f64::MAX, f64::min));
        if is_better(gap, turned_gap) {
            *first = first.clone().reversed();
        }
    }
    for index in 1..pieces.len() {
        let [gap, turned_gap] = pieces[index].ends().map(|end| end.distance(pieces[index - 1].ends()[1]));
        if is_better(gap, turned_gap) {
            pieces[index] = pieces[index].clone().reversed();
        }
    }
}

/// An `IfcCurveSegment`, with the distance along it as its parameter. None if it has no length.
fn placed_segment(segment: &Entity, meshing: Meshing) -> Made<Option<Curve>> {
    let parent = segment.get(4)?;
    let is_by_parameter = segment.at(3).has_type("IFCPARAMETERVALUE");
    let [start, length] = [segment.length(2)?, segment.length(3)?];
    if length.abs() < SAME_POINT {
        return Ok(None);
    }
    let piece = if parent.is("IfcSpiral") {
        alignment::spiral(&parent, start, length)?
    } else if parent.is("IfcPolynomialCurve") {
        alignment::polynomial(&parent, start, length)?
    } else {
        let whole = curve(&parent, meshing)?;
        let (whole, unit) = if is_by_parameter { (whole, segment.file.metres) } else { (whole.by_length(), 1.0) };
        let piece = whole.trimmed(start / unit, (start + length) / unit, length > 0.0)?.by_length();
        let first = &piece.spans()[0];
        let back = axes::frame_at(first.point(0.0), DVec3::Z, first.tangent(0.0).try_normalize()).inverse();
        piece.transformed(back)
    };
    Ok(Some(piece.transformed(placement(&segment.get(1)?, meshing)?)))
}

fn spline(entity: &Entity) -> Made<Curve> {
    let points = axes::points(entity.at(1))?;
    let degree = entity.at(0).number()?;
    let (knots, weights) = if entity.is("IfcBezierCurve") {
        // Its pieces share their end points.
        let pieces = points.len().saturating_sub(1) / (degree as usize).max(1);
        let distinct = Vec::from_iter((0..=pieces).map(|knot| knot as f64));
        let counts = Vec::from_iter((0..=pieces).map(|knot| degree + f64::from(knot == 0 || knot == pieces)));
        (Knots::new(degree, &distinct, &counts, points.len())?, entity.at(5))
    } else {
        (Knots::new(degree, &entity.at(6).numbers()?, &entity.at(5).numbers()?, points.len())?, entity.at(8))
    };
    let origin = points[0];
    let points = weighted(&points, weights.set().map(Value::numbers).transpose()?, origin)?;
    Curve::free(&knots.breaks(), move |at| origin + projected(knots.blend(at, |index| points[index])))
}

/// Whether a curve's parameter is the distance along it, or along its trace on the map.
pub fn is_alignment(entity: &Entity) -> Made<bool> {
    if entity.is("IfcCompositeCurve") {
        return Ok(entity.each(0)?.next().transpose()?.is_some_and(|first| first.name == "IfcCurveSegment"));
    }
    Ok(entity.name == "IfcOffsetCurveByDistances")
}

/// The curve that a value refers to, with the distance in metres as its parameter.
pub fn by_distance(reference: Value, meshing: Meshing) -> Made<Rc<Curve>> {
    let id = reference.id()?;
    let kept = &reference.file().alignments;
    if let Some(curve) = kept.borrow().get(&id) {
        return Ok(curve.clone());
    }
    let entity = reference.entity()?;
    let made = curve(&entity, meshing)?;
    let made = Rc::new(if is_alignment(&entity)? { made } else { made.by_length() });
    // Each element that stands along a doubtful curve must be named.
    if !meshing.ledger.has_doubt() {
        let mut kept = kept.borrow_mut();
        if kept.len() == KEPT_ALIGNMENTS {
            kept.clear();
        }
        kept.insert(id, made.clone());
    }
    Ok(made)
}

/// An `IfcPointByDistanceExpression`.
pub struct Station {
    pub curve: Rc<Curve>,
    pub along: f64,
    /// In the curve's frame there.
    pub offset: DVec3,
}

pub fn station(point: &Entity, meshing: Meshing) -> Made<Station> {
    if point.name != "IfcPointByDistanceExpression" {
        return point.is_no("a place along a curve");
    }
    let measured = by_distance(point.at(4), meshing)?;
    let along = match point.at(0).has_type("IFCPARAMETERVALUE") && !is_alignment(&point.get(4)?)? {
        true => measured.nearest(curve(&point.get(4)?, meshing)?.point(point.at(0).number()?)),
        false => point.length(0)?,
    };
    let offset = DVec3::new(point.length_or_zero(3)?, point.length_or_zero(1)?, point.length_or_zero(2)?);
    Ok(Station { curve: measured, along, offset })
}

/// An axis placement, which may lie along a curve.
pub fn placement(entity: &Entity, meshing: Meshing) -> Made<DAffine3> {
    if entity.name != "IfcAxis2PlacementLinear" {
        return axes::frame(entity);
    }
    let station = station(&entity.get(0)?, meshing)?;
    let frame = alignment::frame(&station.curve, station.along);
    let z = axes::optional_direction(entity, 1)?.unwrap_or(frame.z_axis);
    let x = axes::optional_direction(entity, 2)?.unwrap_or(frame.x_axis);
    Ok(axes::frame_at(frame.transform_point3(station.offset), z, Some(x)))
}
