//! The diameter of a pipe, a bend or a vessel, from a point on its side.

use glam::DVec3;

use super::part_surface::{Bend, Edge, PartSurface, angle};
use super::rings::Graph;
use crate::geometry::circle::Circle;
use crate::geometry::closest::on_triangle;
use crate::pick::Hit;
use crate::{CachedModel, Error};

/// A ring goes round a face if their normals are at least this near to square. It allows for cones and coarse bends.
const MAX_LEAN_COSINE: f64 = 0.5;
/// A face or an edge within this angle of an axis runs along it.
const ALONG_RADIANS: f64 = 0.01;
/// Any three lines lie on a cylinder, and the four of a box do too.
const MIN_CYLINDER_LINES: usize = 5;
/// Beyond the lattice's rounding, a line may miss its cylinder by this fraction of the diameter.
const SLACK_DIAMETERS: f64 = 0.002;
/// A flat end's hub has more edges than this, and so many pairs of them are not worth trying.
const MAX_NEIGHBOURS: usize = 16;

/// The cross-section of the round surface that a ray has hit, or `None` if the surface is not round there.
///
/// On a cylinder the circle passes through the hit. On a bend or a cone it is a ring of the facet that was hit.
pub fn diameter(model: &CachedModel, hit: &Hit) -> Result<Option<Circle>, Error> {
    let surface = PartSurface::read(model, hit.part, hit.point, &[])?;
    let remoteness = surface.faces.iter().map(|face| on_triangle(face.triangle, DVec3::ZERO).length());
    let Some((face, _)) = remoteness.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)) else { return Ok(None) };
    Ok(ring_round(&surface, face).or_else(|| cylinder(&surface, face)).map(|mut circle| {
        if runs_along(&surface, face, circle.axis) {
            circle.centre = circle.centre.reject_from_normalized(circle.axis);
        }
        Circle { centre: circle.centre + hit.point, ..circle }
    }))
}

fn runs_along(surface: &PartSurface, face: usize, axis: DVec3) -> bool {
    surface.faces[face].normal.dot(axis).abs() <= ALONG_RADIANS + surface.faces[face].tilt_radians
}

/// A closed ring through a corner of the face. A torus has two, and its tube's is the smaller.
fn ring_round(surface: &PartSurface, face: usize) -> Option<Circle> {
    let graph = Graph::of_all_edges(surface);
    let normal = surface.faces[face].normal;
    let mut corners =
        Vec::from_iter(surface.edges.iter().filter(|edge| edge.faces.contains(&face)).flat_map(|edge| edge.ends));
    corners.sort_unstable();
    corners.dedup();
    let starts = corners.iter().flat_map(|&corner| graph.neighbours[corner].iter().map(move |&from| (from, corner)));
    let rings = starts.take(corners.len() * MAX_NEIGHBOURS).flat_map(|(from, corner)| graph.rings(from, corner));
    let round = Vec::from_iter(
        (rings.filter(|ring| ring.is_closed).map(|ring| ring.circle))
            .filter(|circle| circle.axis.dot(normal).abs() <= MAX_LEAN_COSINE),
    );
    let smallest = *round.iter().min_by(|a, b| a.diameter.total_cmp(&b.diameter))?;
    // Of the rings at the two ends of a facet, as on a cone, the nearer is meant.
    let alike = round.into_iter().filter(|circle| circle.axis.dot(smallest.axis).abs() > MAX_LEAN_COSINE);
    alike.min_by(|a, b| a.distance(DVec3::ZERO).total_cmp(&b.distance(DVec3::ZERO)))
}

/// A cylinder with slanted or notched ends has no ring, but the lines between its facets still run along its axis.
fn cylinder(surface: &PartSurface, face: usize) -> Option<Circle> {
    let direction = |edge: &Edge| surface.points[edge.ends[1]] - surface.points[edge.ends[0]];
    let lines = |faces: &[bool]| {
        Vec::from_iter(
            surface.edges.iter().filter(|edge| edge.bend == Bend::Facet && edge.faces.iter().any(|&face| faces[face])),
        )
    };
    let facet = spread(surface, face, |edge, _| edge.bend == Bend::Flat);
    let longest = lines(&facet).into_iter().map(direction).max_by(|a, b| a.length().total_cmp(&b.length()))?;
    let axis = longest.try_normalize()?;
    let side = spread(surface, face, |edge, next| edge.bend != Bend::Sharp && runs_along(surface, next, axis));
    let is_along = |edge: &&Edge| {
        let radians = angle(direction(edge), axis).min(angle(direction(edge), -axis));
        radians <= ALONG_RADIANS + surface.rounding / direction(edge).length()
    };
    let mut points = Vec::<DVec3>::new();
    for edge in lines(&side).into_iter().filter(is_along) {
        let point = surface.points[edge.ends[0]].midpoint(surface.points[edge.ends[1]]).reject_from_normalized(axis);
        if points.iter().all(|known| known.distance(point) > 2.0 * surface.rounding) {
            points.push(point);
        }
    }
    let circle = Circle::round(axis, &points).filter(|_| points.len() >= MIN_CYLINDER_LINES)?;
    let slack = surface.rounding + SLACK_DIAMETERS * circle.diameter;
    points.iter().all(|&point| circle.distance(point) <= slack).then_some(circle)
}

/// Marks the faces that can be reached from `start` over the edges, and into the faces, that `may_cross` allows.
fn spread(surface: &PartSurface, start: usize, may_cross: impl Fn(&Edge, usize) -> bool) -> Vec<bool> {
    let mut edges_of = vec![Vec::new(); surface.faces.len()];
    for edge in &surface.edges {
        for &face in &edge.faces {
            edges_of[face].push(edge);
        }
    }
    let mut reached = vec![false; surface.faces.len()];
    let mut waiting = vec![start];
    while let Some(face) = waiting.pop() {
        if !std::mem::replace(&mut reached[face], true) {
            for edge in &edges_of[face] {
                waiting.extend(edge.faces.iter().filter(|&&next| !reached[next] && may_cross(edge, next)));
            }
        }
    }
    reached
}
