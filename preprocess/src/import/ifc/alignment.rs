//! The geometry of roads and railways: spirals, gradients, and the frames along them. Parameters are distances.

use std::f64::consts::PI;
use std::rc::Rc;

use glam::{DAffine3, DVec3};

use super::axes;
use super::entity::Entity;
use crate::import::polygon::direction;
use crate::import::solid::curve::{Curve, SAME_POINT};
use crate::import::solid::meshing::Made;

/// Gauss and Legendre's rule of three points on this many stretches integrates a spiral to well below a micrometre.
fn integral(length: f64, function: impl Fn(f64) -> DVec3) -> DVec3 {
    const STRETCHES: usize = 16;
    const RULE: [(f64, f64); 3] = [(0.112_701_665_379_258_3, 5.0), (0.5, 8.0), (0.887_298_334_620_741_7, 5.0)];
    let step = length / STRETCHES as f64;
    let samples = (0..STRETCHES).flat_map(|stretch| RULE.map(|(at, weight)| ((stretch as f64 + at) * step, weight)));
    samples.map(|(at, weight)| function(at) * weight).sum::<DVec3>() * (step / 18.0)
}

/// Where a smooth function that rises reaches `wanted`, by the secant method from two guesses.
fn solve(wanted: f64, [mut earlier, mut latest]: [f64; 2], function: impl Fn(f64) -> f64) -> f64 {
    const MAX_STEPS: usize = 30;
    const CLOSE_ENOUGH: f64 = 1e-10;
    let mut earlier_miss = function(earlier) - wanted;
    for _ in 0..MAX_STEPS {
        let miss = function(latest) - wanted;
        if miss.abs() < CLOSE_ENOUGH || miss == earlier_miss {
            break;
        }
        let next = latest - miss * (latest - earlier) / (miss - earlier_miss);
        earlier = std::mem::replace(&mut latest, next);
        earlier_miss = miss;
    }
    latest
}

/// The piece of an `IfcSpiral` from `start`, over `length`. A negative length runs backwards.
pub fn spiral(entity: &Entity, start: f64, length: f64) -> Made<Curve> {
    // Each term A of order n adds sⁿ / Aⁿ⁺¹ to the curvature, with the sign of A. The highest order comes first.
    let (first, orders): (usize, &[i32]) = match entity.name {
        "IfcClothoid" => (1, &[1]),
        "IfcSecondOrderPolynomialSpiral" => (1, &[2, 1, 0]),
        "IfcThirdOrderPolynomialSpiral" => (1, &[3, 2, 1, 0]),
        "IfcSeventhOrderPolynomialSpiral" => (1, &[7, 6, 5, 4, 3, 2, 1, 0]),
        "IfcCosineSpiral" => (2, &[0]),
        "IfcSineSpiral" => (2, &[1, 0]),
        _ => return entity.is_no("a spiral"),
    };
    let mut terms = Vec::new();
    for (index, &order) in (first..).zip(orders) {
        let term = entity.length_or_zero(index)?;
        terms.extend((term != 0.0).then_some((term, f64::from(order + 1))));
    }
    let wave = if first == 2 { Some(entity.length(1)?).filter(|&term| term != 0.0) } else { None };
    let is_cosine = entity.name == "IfcCosineSpiral";
    let reach = length.abs();
    let heading = move |s: f64| {
        let of_term = |&(term, power): &(f64, f64)| term.signum() * libm::pow(s / term.abs(), power) / power;
        let of_wave = |term: f64| match is_cosine {
            true => reach / (PI * term) * libm::sin(PI * s / reach),
            false => reach / (2.0 * PI * term) * (1.0 - libm::cos(2.0 * PI * s / reach)),
        };
        terms.iter().map(of_term).sum::<f64>() + wave.map_or(0.0, of_wave)
    };
    let turned = move |along: f64| direction(heading(start + along * length.signum()) - heading(start)).extend(0.0);
    Curve::free(&[0.0, reach], move |along| integral(along, &turned))
}

/// The same for an `IfcPolynomialCurve`. It starts at the origin, along x.
pub fn polynomial(entity: &Entity, start: f64, length: f64) -> Made<Curve> {
    let metres = entity.file.metres;
    let coefficients = [entity.at(1).numbers()?, entity.at(2).numbers()?];
    entity.file.ledger.charge(coefficients[0].len() + coefficients[1].len(), size_of::<f64>())?;
    let slopes = coefficients.clone().map(|all| Vec::from_iter((1..all.len()).map(|order| all[order] * order as f64)));
    let value = move |all: &[Vec<f64>; 2], at: f64| {
        let [x, y] = all.each_ref().map(|axis| axis.iter().rfold(0.0, |sum, coefficient| sum * at + coefficient));
        DVec3::new(x, y, 0.0) * metres
    };
    let distance = |to: f64| integral(to, |at| DVec3::X * value(&slopes, at).length()).x;
    let [from, to] = [start, start + length].map(|wanted| solve(wanted, [0.0, wanted / metres], distance));
    let tangent = value(&slopes, from) * length.signum();
    let back = axes::frame_at(value(&coefficients, from), DVec3::Z, tangent.try_normalize()).inverse();
    let reach = length.abs();
    Curve::free(&[0.0, reach], move |along| {
        back.transform_point3(value(&coefficients, from + (to - from) * along / reach))
    })
}

/// The ends of a curve's spans, and `more` places between them.
fn breaks(curve: &Curve, more: impl Iterator<Item = f64>) -> Vec<f64> {
    let [start, end] = curve.range();
    let own = curve.spans().iter().flat_map(|span| span.range);
    let mut breaks = Vec::from_iter(own.chain(more.filter(|at| (start..end).contains(at))));
    breaks.sort_by(f64::total_cmp);
    breaks.dedup_by(|a, b| *a - *b < SAME_POINT);
    breaks
}

/// A curve on the map, raised to the heights that `profile` gives as y over the distance x.
pub fn gradient(base: Rc<Curve>, profile: &Curve) -> Made<Curve> {
    let sloping = profile.spans().iter().filter(|span| span.range[0] < span.range[1]);
    let spans = Vec::from_iter(sloping.map(|span| (span.point(0.0).x, span.clone())));
    let breaks = breaks(&base, spans.iter().map(|span| span.0));
    Curve::free(&breaks, move |along| {
        let place = spans.partition_point(|span| span.0 <= along).saturating_sub(1);
        let height =
            spans.get(place).map_or(0.0, |(_, span)| span.point(solve(along, [0.0, 1.0], |at| span.point(at).x)).y);
        base.point(along).with_z(height)
    })
}

/// At a distance along a curve: x runs along it, y is level and to the left, and z leans with the gradient.
pub fn frame(curve: &Curve, along: f64) -> DAffine3 {
    let (span, fraction) = curve.locate(along);
    let x = span.tangent(fraction).normalize_or(DVec3::X);
    let y = DVec3::Z.cross(x).normalize_or(DVec3::Y);
    DAffine3::from_cols(x, y, x.cross(y), span.point(fraction))
}

/// A curve beside another. Each station has a distance and an offset in the frame there, and they rise.
pub fn offset(base: Rc<Curve>, stations: Vec<(f64, DVec3)>) -> Made<Curve> {
    let breaks = breaks(&base, stations.iter().map(|station| station.0));
    Curve::free(&breaks, move |along| {
        let next = stations.partition_point(|station| station.0 <= along);
        let offset = match (next.checked_sub(1).map(|before| stations[before]), stations.get(next).copied()) {
            (Some(from), Some(to)) => from.1.lerp(to.1, (along - from.0) / (to.0 - from.0)),
            (before, after) => before.or(after).unwrap_or_default().1,
        };
        frame(&base, along).transform_point3(offset)
    })
}
