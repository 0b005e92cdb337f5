//! Snapping the pointer to the corners, edges and circles that show near it.
//!
//! 1. `pointer_rays` finds the parts that show in a small square round the pointer.
//! 2. `part_surface` reads each one's surface nearby, and tells its sharp edges from the facets of curves.
//! 3. Their corners are tried first, then their edges, and then the centres of the circles that `rings` finds among
//!    those edges. The one nearest to the pointer wins, if a ray shows that nothing hides it.

use catwalk_format::PartId;
use glam::DVec3;

use super::part_surface::PartSurface;
use super::pointer_rays::PointerRays;
use super::rings::{Graph, Ring};
use crate::geometry::circle::Circle;
use crate::pick::{Ray, cast};
use crate::{CachedModel, Camera, Error, Scope};

/// How far from the pointer a snap can be.
pub const SNAP_PIXELS: u32 = 10;
/// Only this many of the parts nearest to the pointer are examined. More show only from so far that none can be aimed
/// at.
const MAX_PARTS: usize = 12;
/// At most this many corners, edges and centres each are tested for whether something hides them.
const MAX_TRIES: usize = 24;
/// A line that turns by less than this has no corner.
const MIN_CORNER_RADIANS: f64 = 10f64.to_radians();
/// A closed polygon needs this many corners to be a circle, so that a nut keeps its six. An arc needs fewer, and must
/// be this fraction of a circle, as a fillet is.
const MIN_CIRCLE_CORNERS: usize = 8;
const MIN_ARC_CORNERS: usize = 5;
const MIN_ARC_TURNS: f64 = 0.2;
/// A little over the turn at a corner of an octagon.
const MAX_ARC_TURN_RADIANS: f64 = 46f64.to_radians();

#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum SnapKind {
    Vertex,
    Edge,
    Circle(Circle),
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Snap {
    pub kind: SnapKind,
    /// The corner, the edge's point nearest to the pointer, or the circle's centre.
    pub point: DVec3,
    pub part: PartId,
}

/// What a measurement should take for a point of a picture of `size`, given in pixels from its top left corner.
///
/// A corner within [`SNAP_PIXELS`] comes first, then an edge, and then a circle's centre. Only what can be seen within
/// `scope` counts.
pub fn snap(
    model: &CachedModel,
    camera: &Camera,
    size: [u32; 2],
    pixel: [f64; 2],
    scope: &Scope,
) -> Result<Option<Snap>, Error> {
    camera.check()?;
    let mut rays = PointerRays::new(camera, model.header().up, size, pixel, SNAP_PIXELS as i32, &scope.sections);
    let mut surfaces = Vec::new();
    for (part, point) in rays.trace(model, scope)?.into_iter().take(MAX_PARTS) {
        let origin = camera.eye + point;
        surfaces.push((part, origin, PartSurface::read(model, part, origin, &scope.sections)?));
    }
    let shapes = Vec::from_iter(surfaces.iter().map(|(part, origin, surface)| Shape {
        part: *part,
        origin: *origin,
        offset: *origin - camera.eye,
        graph: Graph::of_sharp_edges(surface),
    }));
    for find in [Shape::corners, Shape::edges, Shape::centres] {
        let mut found = Vec::from_iter(shapes.iter().flat_map(|shape| {
            let near =
                find(shape, &rays).into_iter().filter(|(point, _)| !rays.is_surely_hidden(*point + shape.offset));
            Vec::from_iter(
                near.filter_map(|(point, what)| Some((rays.pixels_to(point + shape.offset)?, shape, point, what))),
            )
        }));
        found.sort_by(|a, b| a.0.total_cmp(&b.0));
        let snaps =
            found.into_iter().filter_map(|(_, shape, point, what)| Some((shape, point, shape.snap(point, what)?)));
        for (shape, point, snap) in snaps.take(MAX_TRIES) {
            if is_visible(model, camera, shape.origin + point, 2.0 * shape.graph.surface.rounding, scope)? {
                return Ok(Some(snap));
            }
        }
    }
    Ok(None)
}

/// Whether nothing lies more than `margin` in front of a point.
fn is_visible(model: &CachedModel, camera: &Camera, point: DVec3, margin: f64, scope: &Scope) -> Result<bool, Error> {
    let (way, start) = match camera.orthographic {
        true => ((camera.target - camera.eye).normalize(), f64::NEG_INFINITY),
        false => ((point - camera.eye).normalize(), -point.distance(camera.eye)),
    };
    Ok(cast(model, &Ray { origin: point, direction: way, span: start..-margin }, scope)?.is_none())
}

/// The sharp edges of one part.
struct Shape<'a> {
    part: PartId,
    /// Where the surface's zero is in the model, and as seen from the eye.
    origin: DVec3,
    offset: DVec3,
    graph: Graph<'a>,
}

/// What a point of a shape is on.
enum Feature {
    Corner(usize),
    Edge([usize; 2]),
    Centre(Circle),
}

impl Shape<'_> {
    fn lines(&self) -> impl Iterator<Item = [usize; 2]> {
        let each = self.graph.neighbours.iter().enumerate();
        each.flat_map(|(from, ends)| ends.iter().filter(move |&&to| from < to).map(move |&to| [from, to]))
    }

    fn corners(&self, _: &PointerRays) -> Vec<(DVec3, Feature)> {
        let is_corner = |&corner: &usize| match self.graph.neighbours[corner][..] {
            [] => false,
            [from, to] => self.graph.turn([from, corner, to]) > MIN_CORNER_RADIANS,
            _ => true,
        };
        let points = &self.graph.surface.points;
        (0..points.len()).filter(is_corner).map(|corner| (points[corner], Feature::Corner(corner))).collect()
    }

    fn edges(&self, rays: &PointerRays) -> Vec<(DVec3, Feature)> {
        let nearest = |ends: [usize; 2]| rays.nearest_on(ends.map(|end| self.graph.surface.points[end] + self.offset));
        self.lines().filter_map(|ends| Some((nearest(ends)? - self.offset, Feature::Edge(ends)))).collect()
    }

    /// Of circles round one centre, the smallest comes first.
    fn centres(&self, _: &PointerRays) -> Vec<(DVec3, Feature)> {
        let mut circles = Vec::<Circle>::new();
        let mut is_traced = vec![false; self.graph.neighbours.len()];
        for [from, to] in self.lines() {
            if !(is_traced[from] && is_traced[to]) {
                for ring in self.graph.rings(from, to) {
                    for &corner in &ring.corners {
                        is_traced[corner] = true;
                    }
                    circles.extend(self.is_round(&ring).then_some(ring.circle));
                }
            }
        }
        circles.sort_by(|a, b| a.diameter.total_cmp(&b.diameter));
        let first_at = |centre: DVec3| {
            let mut centres = circles.iter().map(|circle| circle.centre);
            centres.find(|other| other.distance(centre) <= self.graph.surface.rounding).unwrap_or(centre)
        };
        circles.iter().map(|&circle| (first_at(circle.centre), Feature::Centre(circle))).collect()
    }

    fn is_round(&self, Ring { corners, is_closed, circle }: &Ring) -> bool {
        if *is_closed {
            return corners.len() >= MIN_CIRCLE_CORNERS;
        }
        let point = |corner: usize| self.graph.surface.points[corner];
        let length: f64 = corners.windows(2).map(|pair| point(pair[0]).distance(point(pair[1]))).sum();
        corners.len() >= MIN_ARC_CORNERS
            && length >= MIN_ARC_TURNS * std::f64::consts::PI * circle.diameter
            && corners.array_windows().all(|&three| self.graph.turn(three) <= MAX_ARC_TURN_RADIANS)
    }

    /// A circle that comes from one corner and goes on through the other.
    fn circle(&self, from: usize, through: usize) -> Option<Circle> {
        self.graph.rings(from, through).find(|ring| self.is_round(ring)).map(|ring| ring.circle)
    }

    /// `None` for a corner of a circle's polygon, which is no corner of the thing itself.
    fn snap(&self, point: DVec3, feature: Feature) -> Option<Snap> {
        let circle = match feature {
            Feature::Corner(corner) => {
                let is_real = self.graph.neighbours[corner].iter().all(|&from| self.circle(from, corner).is_none());
                return is_real.then_some(Snap { kind: SnapKind::Vertex, point: self.origin + point, part: self.part });
            }
            Feature::Edge([a, b]) => self.circle(a, b).or_else(|| self.circle(b, a)),
            Feature::Centre(circle) => Some(circle),
        };
        let (kind, point) = circle.map_or((SnapKind::Edge, self.origin + point), |circle| {
            let centre = self.origin + circle.centre;
            (SnapKind::Circle(Circle { centre, ..circle }), centre)
        });
        Some(Snap { kind, point, part: self.part })
    }
}
