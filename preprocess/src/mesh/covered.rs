//! Finds the vertices that lie just under a round skin of another colour, as a vessel's do under its cladding.
//!
//! A simplified skin sags by about its error, which from afar is more than the gap beneath it. No order of folds can
//! prevent that, since the two surfaces may be divided differently and lie in different pages. So each covered vertex
//! gets a [`Retreat`], along which the engine moves it when it draws with an error.
//!
//! 1. A **body** is a connected set of triangles of one part. Only round and opaque ones count, since flat faces fold
//!    without sagging.
//! 2. For each pair whose boxes share much of the smaller, a few short rays leave the smaller along its normals. If
//!    half of them meet a parallel face of the other, the two are a skin and what it covers.
//! 3. The covered one is that which bulges towards the other. Each of its vertices is then tested with such rays.

use std::ops::ControlFlow;

use catwalk_format::{Bounds, BoxTree, Colour, ErrorLevel, Normal, Retreat, Triangle};
use glam::{DVec3, Vec3A};

use super::components::gather;
use super::flush::FLUSH_STEPS;
use super::indexed::IndexedMesh;
use super::normals::Face;
use super::stars::Stars;
use super::weld::mix;

const NONE: u32 = u32::MAX;
/// Fewer triangles have hardly a fold to make.
const MIN_BODY_TRIANGLES: usize = 16;
/// A body is round if this share of it is smooth, and no more than the next faces one way.
const ROUND_SMOOTH_SHARE: f32 = 0.5;
const MAX_ONE_WAY_SHARE: f32 = 0.9;
/// Faces that the source calls flat make a round body too, if no more than this share of them faces along three axes.
const MAX_BOXY_SHARE: f32 = 0.6;
/// Normals are sorted into this many bins by a hash, after they are rounded to a grid with the next many cells to a unit.
const NORMAL_BINS: usize = 64;
const NORMAL_CELLS: f32 = 16.0;
/// A skin and what it covers differ in area by at most this factor.
const MAX_AREA_RATIO: f32 = 16.0;
/// Along each axis, their boxes share this much of the smaller one's.
const MIN_SHARED_EXTENT: f64 = 0.5;
const SAMPLES: usize = 8;
/// How far a skin may lie from a body, and how far the body may retreat, as shares of its radius. Before the error reaches
/// a wider gap, both have become strands.
const REACH_SHARE: f64 = 1.0 / 3.0;
const RETREAT_SHARE: f64 = 0.5;
/// Nor may a flattened body retreat by more than this share of its thickness.
const RETREAT_THICKNESS_SHARE: f64 = 1.0 / 3.0;
/// Folds pay for the area that an edge sweeps, so a long tube hardly sags before it becomes a strand. It sags by at most
/// this many times the square of its radius over the length of its edges.
const LONG_EDGE_SAG: f64 = 5.0;
/// A skin's face is within 37° of the face that it covers.
const PARALLEL_COSINE: f32 = 0.8;
/// A corner is tested this share of the way to its triangle's centre, so that the rim of a skin counts as covering it.
const CORNER_INSET: f64 = 0.05;
/// A vertex is covered if this share of its triangles' area is.
const COVERED_SHARE: f32 = 2.0 / 3.0;
/// Bounds the work among many bodies in one place.
const MAX_RAY_TESTS_PER_TRIANGLE: usize = 512;
const LEAF_BOXES: usize = 4;

struct Body {
    triangles: Vec<u32>,
    bounds: Bounds,
    /// `None` if it has several.
    colour: Option<Colour>,
    double_area: f32,
}

impl Body {
    /// Exact for a sphere and for a long tube.
    fn radius(&self) -> f64 {
        f64::from(self.double_area) / 2.0 / (std::f64::consts::TAU * self.bounds.size().max_element())
    }
}

/// A line from a point of a triangle along its normal, both ways.
#[derive(Clone, Copy)]
struct Ray {
    origin: DVec3,
    normal: Vec3A,
    reach: f64,
}

struct Search<'a> {
    mesh: &'a IndexedMesh,
    faces: &'a [Face],
    stars: &'a Stars,
    /// For each triangle, the first of its body.
    first_of: Vec<u32>,
    tests_left: usize,
    retreats: Vec<Retreat>,
}

/// The retreat of each vertex. Call once the smooth triangles are marked.
pub(crate) fn find_retreats(mesh: &IndexedMesh, faces: &[Face], stars: &Stars) -> Vec<Retreat> {
    let retreats = vec![Retreat::NONE; mesh.positions.len()];
    if mesh.triangles.iter().all(|triangle| triangle.colour == mesh.triangles[0].colour) {
        return retreats;
    }
    let tests_left = MAX_RAY_TESTS_PER_TRIANGLE * mesh.triangles.len();
    let mut search = Search { mesh, faces, stars, first_of: gather(mesh, u32::MAX).0, tests_left, retreats };
    let bodies = search.bodies();
    let boxes = Vec::from_iter(bodies.iter().map(|body| body.bounds.padded(body.radius() * REACH_SHARE / 2.0)));
    _ = BoxTree::new(&boxes, LEAF_BOXES).touching_pairs(&boxes, |a, b| {
        let [smaller, larger] = if bodies[a].double_area <= bodies[b].double_area { [a, b] } else { [b, a] };
        let shared = boxes[a].max.min(boxes[b].max) - boxes[a].min.max(boxes[b].min);
        if shared.cmpge(boxes[smaller].size() * MIN_SHARED_EXTENT).all() {
            search.compare(&bodies[smaller], &bodies[larger]);
        }
        search.tests_left = search.tests_left.saturating_sub(1);
        if search.tests_left == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    search.retreats
}

impl Search<'_> {
    fn corners(&self, triangle: u32) -> [DVec3; 3] {
        self.mesh.corners(&self.mesh.triangles[triangle as usize])
    }

    fn bodies(&self) -> Vec<Body> {
        let mut counts = vec![0u32; self.first_of.len()];
        for &first in &self.first_of {
            counts[first as usize] += 1;
        }
        let mut body_of = vec![NONE; counts.len()];
        let mut bodies = Vec::new();
        for (number, triangle) in self.mesh.triangles.iter().enumerate() {
            let count = counts[number] as usize;
            if count >= MIN_BODY_TRIANGLES {
                body_of[number] = bodies.len() as u32;
                let triangles = Vec::with_capacity(count);
                bodies.push(Body { triangles, bounds: Bounds::EMPTY, colour: Some(triangle.colour), double_area: 0.0 });
            }
            let body = bodies.get_mut(body_of[self.first_of[number] as usize] as usize);
            if let Some(body) = body.filter(|_| !triangle.is_translucent()) {
                body.triangles.push(number as u32);
                body.bounds = body.bounds.union(self.mesh.bounds(triangle));
                body.colour = body.colour.filter(|&colour| colour == triangle.colour);
                body.double_area += self.faces[number].double_area;
            }
        }
        bodies.retain(|body| body.triangles.len() >= MIN_BODY_TRIANGLES);
        bodies
    }

    fn is_round(&self, body: &Body) -> bool {
        let mut smooth_area = 0.0;
        let mut bins = [0.0; NORMAL_BINS];
        for &number in &body.triangles {
            let Face { normal, double_area, .. } = self.faces[number as usize];
            if self.mesh.triangles[number as usize].is(Triangle::SMOOTH) {
                smooth_area += double_area;
            }
            // A normal and its opposite fall in one bin.
            let [x, y, z] = (normal * NORMAL_CELLS).round().to_array().map(|cell| cell as i64);
            bins[mix((x + (y << 16) + (z << 32)).unsigned_abs()) as usize % NORMAL_BINS] += double_area;
        }
        bins.sort_unstable_by(|a, b| b.total_cmp(a));
        smooth_area >= ROUND_SMOOTH_SHARE * body.double_area && bins[0] <= MAX_ONE_WAY_SHARE * body.double_area
            || bins[0] + bins[1] + bins[2] <= MAX_BOXY_SHARE * body.double_area
    }

    fn compare(&mut self, smaller: &Body, larger: &Body) {
        let has_same_colour = smaller.colour.is_some() && smaller.colour == larger.colour;
        if has_same_colour || larger.double_area > MAX_AREA_RATIO * smaller.double_area {
            return;
        }
        let reach = smaller.radius() * REACH_SHARE;
        // For each body, how many more of the rays found the other before its faces than behind them.
        let mut votes = [0.0; 2];
        let mut misses = 0;
        for ray in self.samples(smaller, reach) {
            self.tests_left = self.tests_left.saturating_sub(larger.triangles.len());
            let hits = larger.triangles.iter().filter_map(|&triangle| Some((self.hit(&ray, triangle)?, triangle)));
            if let Some((distance, triangle)) = hits.min_by(|a, b| a.0.abs().total_cmp(&b.0.abs())) {
                let side = distance.signum() as f32;
                votes[0] += side;
                votes[1] -= side * ray.normal.dot(self.faces[triangle as usize].normal).signum();
            } else {
                misses += 1;
            }
            if misses > SAMPLES / 2 {
                return;
            }
        }
        if !(self.is_round(smaller) && self.is_round(larger)) {
            return;
        }
        if votes[0] * self.bulge(smaller) > 0.0 {
            self.cover(smaller, larger, votes[0].signum(), reach);
        } else if votes[1] != 0.0 {
            self.cover(larger, smaller, votes[1].signum(), reach);
        }
    }

    /// Rays from triangles that are spread evenly over a body's area.
    fn samples(&self, body: &Body, reach: f64) -> Vec<Ray> {
        let spacing = body.double_area / SAMPLES as f32;
        let mut rays = Vec::with_capacity(SAMPLES);
        let mut passed = 0.0;
        for &triangle in &body.triangles {
            let Face { normal, double_area, .. } = self.faces[triangle as usize];
            passed += double_area;
            while passed > (rays.len() as f32 + 0.5) * spacing && rays.len() < SAMPLES {
                rays.push(Ray { origin: centre(self.corners(triangle)), normal, reach });
            }
        }
        rays
    }

    /// Above zero if a body bulges the way that its faces look.
    fn bulge(&self, body: &Body) -> f32 {
        let centres = || body.triangles.iter().map(|&it| (centre(self.corners(it)), &self.faces[it as usize]));
        let moment: DVec3 = centres().map(|(centre, face)| centre * f64::from(face.double_area)).sum();
        let middle = moment / centres().map(|(_, face)| f64::from(face.double_area)).sum::<f64>();
        centres().map(|(centre, face)| face.normal.dot((centre - middle).as_vec3a()) * face.double_area).sum()
    }

    /// How far along a ray it meets a triangle that faces along it. One that it starts on does not count.
    #[inline]
    fn hit(&self, ray: &Ray, triangle: u32) -> Option<f64> {
        let normal = self.faces[triangle as usize].normal;
        let cosine = normal.dot(ray.normal);
        if cosine.abs() < PARALLEL_COSINE {
            return None;
        }
        let [a, b, c] = self.corners(triangle).map(|corner| corner - ray.origin);
        let distance = a.dot(normal.as_dvec3()) / f64::from(cosine);
        if !(FLUSH_STEPS..=ray.reach).contains(&distance.abs()) {
            return None;
        }
        let direction = ray.normal.as_dvec3() * f64::from(cosine);
        [a.cross(b), b.cross(c), c.cross(a)].iter().all(|turn| turn.dot(direction) >= 0.0).then_some(distance)
    }

    /// How far a body may retreat.
    fn limit(&self, body: &Body) -> ErrorLevel {
        let thickness = |ray: &Ray| {
            body.triangles.iter().filter_map(|&triangle| self.hit(ray, triangle)).map(f64::abs).reduce(f64::max)
        };
        let least = self.samples(body, f64::INFINITY).iter().filter_map(thickness).fold(f64::INFINITY, f64::min);
        ErrorLevel::at_most((body.radius() * RETREAT_SHARE).min(least * RETREAT_THICKNESS_SHARE))
    }

    /// Gives a retreat to the vertices of `body` that `skin` covers. `side` is 1 if that lies before its faces, or else -1.
    fn cover(&mut self, body: &Body, skin: &Body, side: f32, reach: f64) {
        let bounds = |&triangle: &u32| self.mesh.bounds(&self.mesh.triangles[triangle as usize]);
        let boxes = Vec::from_iter(skin.triangles.iter().map(bounds));
        let tree = BoxTree::new(&boxes, LEAF_BOXES);
        let limit = self.limit(body);
        let first = self.first_of[body.triangles[0] as usize];
        let mut vertices =
            Vec::from_iter(body.triangles.iter().flat_map(|&it| self.mesh.triangles[it as usize].corners));
        vertices.sort_unstable();
        vertices.dedup();
        // The rays round one vertex mostly meet one triangle.
        let mut last_hit = skin.triangles[0];
        for vertex in vertices {
            let mut area = 0.0;
            let mut covered_area = 0.0;
            let mut towards_skin = Vec3A::ZERO;
            let mut tests = 0;
            for triangle in self.stars.triangles_at(vertex).filter(|&it| self.first_of[it as usize] == first) {
                let Face { normal, double_area, .. } = self.faces[triangle as usize];
                let origin = self.mesh.positions[vertex as usize].lerp(centre(self.corners(triangle)), CORNER_INSET);
                let ray = Ray { origin, normal, reach };
                let span = Bounds::around([origin - normal.as_dvec3() * reach, origin + normal.as_dvec3() * reach]);
                let is_covered = self.hit(&ray, last_hit).is_some()
                    || tree
                        .touching(&boxes, &span, |index| {
                            tests += 1;
                            last_hit = skin.triangles[index];
                            self.hit(&ray, last_hit).map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()))
                        })
                        .is_break();
                area += double_area;
                if is_covered {
                    covered_area += double_area;
                    towards_skin += normal * side;
                }
            }
            if covered_area >= COVERED_SHARE * area {
                let edge_steps = self.mesh.bounds(&self.mesh.triangles[last_hit as usize]).size().max_element();
                let limit = limit.min(ErrorLevel::at_most(LONG_EDGE_SAG * skin.radius().powi(2) / edge_steps));
                self.retreats[vertex as usize] = Retreat { direction: Normal::new((-towards_skin).into()), limit };
            }
            self.tests_left = self.tests_left.saturating_sub(tests);
            if self.tests_left == 0 {
                return;
            }
        }
    }
}

fn centre([a, b, c]: [DVec3; 3]) -> DVec3 {
    (a + b + c) / 3.0
}
