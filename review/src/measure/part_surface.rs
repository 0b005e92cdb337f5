//! The surface of one part round a point, welded across pages, with each edge told apart by how much the surface bends
//! there.

use catwalk_format::{PartId, Triangle};
use glam::DVec3;
use rustc_hash::FxHashMap;

use crate::descent::Descent;
use crate::geometry::clip::{clip, seen_from};
use crate::{CachedModel, Error, Section};

/// No further leaf is read once a surface has this many faces, or has read this many pages. That holds the whole of any
/// ordinary part, and the surroundings of the point on a scan.
const MAX_FACES: usize = 20_000;
const MAX_PAGES: usize = 96;
/// Rounding to the lattice moves a corner by less than this many steps from where its neighbours say it should be.
pub(super) const ROUNDING_STEPS: f64 = 2.0;
/// The builder shades across edges of up to this angle, which it takes for the facets of a curved surface.
const MAX_FACET_RADIANS: f64 = 50f64.to_radians();
/// A gentler bend than this is not seen as an edge, even beside a flat face.
const MIN_SHARP_RADIANS: f64 = 10f64.to_radians();

pub(super) struct Face {
    pub triangle: [DVec3; 3],
    pub normal: DVec3,
    /// How far rounding may have turned the normal.
    pub tilt_radians: f64,
    is_smooth: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Bend {
    Flat,
    /// Between two facets of a curved surface.
    Facet,
    /// A crease, a border or the line of a section.
    Sharp,
}

pub(super) struct Edge {
    pub ends: [usize; 2],
    pub bend: Bend,
    pub faces: Vec<usize>,
}

/// Its points are in the source's units, and relative to the point that it was read round.
pub(super) struct PartSurface {
    pub points: Vec<DVec3>,
    pub faces: Vec<Face>,
    pub edges: Vec<Edge>,
    /// [`ROUNDING_STEPS`] as a length.
    pub rounding: f64,
}

/// One face's side of an edge.
struct HalfEdge {
    ends: [usize; 2],
    face: usize,
    /// The unit vector from the edge into the face.
    inward: DVec3,
}

impl PartSurface {
    /// What `sections` leave of `part`, as far round `origin` as the limits allow.
    pub fn read(model: &CachedModel, part: PartId, origin: DVec3, sections: &[Section]) -> Result<Self, Error> {
        let step = model.header().step;
        let sections = seen_from(origin, sections);
        let rounding = ROUNDING_STEPS * model.model().precision_of(part);
        let mut surface = Self { points: Vec::new(), faces: Vec::new(), edges: Vec::new(), rounding };
        let mut numbers = FxHashMap::default();
        let mut halves = Vec::new();
        let mut polygon = Vec::new();
        let mut descent = descent_towards(model, part)?;
        for _ in 0..MAX_PAGES {
            let nearest = descent.next_node(|node| Some(node.bounds.distance(origin / step)));
            let Some(nearest) = nearest.filter(|_| surface.faces.len() < MAX_FACES) else { break };
            let page = descent.open(&nearest)?;
            for triangle in page.triangles.iter().filter(|triangle| page.children.is_empty() && triangle.part == part) {
                let corners = page.positions(triangle).map(|corner| corner * step - origin);
                polygon.clear();
                polygon.extend(corners);
                clip(&mut polygon, &sections);
                if let Some(face) = Face::new(corners, triangle, surface.rounding).filter(|_| polygon.len() >= 3) {
                    surface.add(face, &polygon, &mut numbers, &mut halves);
                }
            }
        }
        halves.sort_unstable_by_key(|half| (half.ends, half.face));
        let edge = |halves: &[HalfEdge]| Edge {
            ends: halves[0].ends,
            bend: surface.bend(halves),
            faces: halves.iter().map(|half| half.face).collect(),
        };
        surface.edges = halves.chunk_by(|a, b| a.ends == b.ends).map(edge).collect();
        Ok(surface)
    }

    fn add(
        &mut self,
        face: Face,
        polygon: &[DVec3],
        numbers: &mut FxHashMap<[u64; 3], usize>,
        halves: &mut Vec<HalfEdge>,
    ) {
        for (&from, &to) in polygon.iter().zip(polygon.iter().cycle().skip(1)).filter(|(from, to)| from != to) {
            let [a, b] = [from, to].map(|point| {
                // Adding zero turns a negative zero into a plain one.
                *numbers.entry((point + 0.0).to_array().map(f64::to_bits)).or_insert_with(|| {
                    self.points.push(point);
                    self.points.len() - 1
                })
            });
            let inward = face.normal.cross(to - from).normalize_or_zero();
            halves.push(HalfEdge { ends: [a.min(b), a.max(b)], face: self.faces.len(), inward });
        }
        self.faces.push(face);
    }

    /// It does not depend on the winding, and faces that lie on each other count as one.
    fn bend(&self, halves: &[HalfEdge]) -> Bend {
        let doubt = |a: &HalfEdge, b: &HalfEdge| self.faces[a.face].tilt_radians + self.faces[b.face].tilt_radians;
        let differ = |a: &HalfEdge, b: &HalfEdge| angle(a.inward, b.inward) > doubt(a, b).min(MIN_SHARP_RADIANS);
        let first = &halves[0];
        let Some(second) = halves.iter().find(|half| differ(first, half)) else { return Bend::Sharp };
        let is_curved = self.faces[first.face].is_smooth && self.faces[second.face].is_smooth;
        match angle(first.inward, -second.inward) {
            _ if halves.iter().any(|half| differ(first, half) && differ(second, half)) => Bend::Sharp,
            radians if radians <= doubt(first, second).min(MAX_FACET_RADIANS) => Bend::Flat,
            radians if radians <= if is_curved { MAX_FACET_RADIANS } else { MIN_SHARP_RADIANS } => Bend::Facet,
            _ => Bend::Sharp,
        }
    }
}

impl Face {
    fn new(corners @ [a, b, c]: [DVec3; 3], triangle: &Triangle, rounding: f64) -> Option<Self> {
        let cross = (b - a).cross(c - a);
        let longest = a.distance(b).max(b.distance(c)).max(c.distance(a));
        Some(Self {
            triangle: corners,
            normal: cross.try_normalize()?,
            tilt_radians: rounding / 2.0 * longest / cross.length(),
            is_smooth: triangle.is(Triangle::SMOOTH),
        })
    }
}

/// The angle between two vectors, exact also where it is small.
pub(super) fn angle(a: DVec3, b: DVec3) -> f64 {
    a.cross(b).length().atan2(a.dot(b))
}

/// It starts at the leaves that hold the part, or at the root of a model that does not say which they are.
fn descent_towards(model: &CachedModel, part: PartId) -> Result<Descent<'_>, Error> {
    if !model.model().has_locations() {
        return Ok(Descent::from_root(model));
    }
    let own = part..part.saturating_add(1);
    let mut leaves = Vec::new();
    model
        .model()
        .rough_portions(std::slice::from_ref(&own), &|| true, |portion| leaves.push((portion.leaf, portion.bounds)))?;
    Ok(Descent::from_nodes(model, leaves))
}
