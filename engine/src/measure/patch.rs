//! The surface of one part round a point, welded across pages, with each edge told apart by how much the surface bends
//! there.

use catwalk_format::{Bounds, Model, Node, PartId, Triangle};
use glam::DVec3;
use rustc_hash::FxHashMap;

use crate::geometry::clip::{clip, seen_from};
use crate::{Error, Section};

/// No further leaf is read once a patch has this many faces, or has read this many pages. That holds the whole of any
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
pub(super) struct Patch {
    pub points: Vec<DVec3>,
    pub faces: Vec<Face>,
    pub edges: Vec<Edge>,
    /// [`ROUNDING_STEPS`] as a length.
    pub rounding: f64,
}

/// One face's side of an edge.
struct Wing {
    ends: [usize; 2],
    face: usize,
    /// The unit vector from the edge into the face.
    inward: DVec3,
}

impl Patch {
    /// What `sections` leave of `part`, as far round `origin` as the limits allow.
    pub fn read(model: &Model, part: PartId, origin: DVec3, sections: &[Section]) -> Result<Self, Error> {
        let (step, sections) = (model.header().step, seen_from(origin, sections));
        let mut patch =
            Self { points: Vec::new(), faces: Vec::new(), edges: Vec::new(), rounding: ROUNDING_STEPS * step };
        let (mut numbers, mut wings, mut polygon) = (FxHashMap::default(), Vec::new(), Vec::new());
        let mut waiting = likely_nodes(model, part)?;
        for _ in 0..MAX_PAGES {
            let remoteness = |index: &usize| waiting[*index].1.distance(origin / step);
            let nearest = (0..waiting.len()).rev().min_by(|a, b| remoteness(a).total_cmp(&remoteness(b)));
            let Some(nearest) = nearest.filter(|_| patch.faces.len() < MAX_FACES) else { break };
            let page = model.page(&waiting.swap_remove(nearest).0)?;
            waiting.extend(page.children.iter().map(|child| (*child, child.bounds)));
            for triangle in page.triangles.iter().filter(|triangle| page.children.is_empty() && triangle.part == part) {
                let corners = page.positions(triangle).map(|corner| corner * step - origin);
                polygon.clear();
                polygon.extend(corners);
                clip(&mut polygon, &sections);
                if let Some(face) = Face::new(corners, triangle, patch.rounding).filter(|_| polygon.len() >= 3) {
                    patch.add(face, &polygon, &mut numbers, &mut wings);
                }
            }
        }
        wings.sort_unstable_by_key(|wing| (wing.ends, wing.face));
        let edge = |wings: &[Wing]| Edge {
            ends: wings[0].ends,
            bend: patch.bend(wings),
            faces: wings.iter().map(|wing| wing.face).collect(),
        };
        patch.edges = wings.chunk_by(|a, b| a.ends == b.ends).map(edge).collect();
        Ok(patch)
    }

    fn add(&mut self, face: Face, polygon: &[DVec3], numbers: &mut FxHashMap<[u64; 3], usize>, wings: &mut Vec<Wing>) {
        for (&from, &to) in polygon.iter().zip(polygon.iter().cycle().skip(1)).filter(|(from, to)| from != to) {
            let [a, b] = [from, to].map(|point| {
                // Adding zero turns a negative zero into a plain one.
                *numbers.entry((point + 0.0).to_array().map(f64::to_bits)).or_insert_with(|| {
                    self.points.push(point);
                    self.points.len() - 1
                })
            });
            let inward = face.normal.cross(to - from).normalize_or_zero();
            wings.push(Wing { ends: [a.min(b), a.max(b)], face: self.faces.len(), inward });
        }
        self.faces.push(face);
    }

    /// It does not depend on the winding, and faces that lie on each other count as one.
    fn bend(&self, wings: &[Wing]) -> Bend {
        let doubt = |a: &Wing, b: &Wing| self.faces[a.face].tilt_radians + self.faces[b.face].tilt_radians;
        let differ = |a: &Wing, b: &Wing| angle(a.inward, b.inward) > doubt(a, b).min(MIN_SHARP_RADIANS);
        let first = &wings[0];
        let Some(second) = wings.iter().find(|wing| differ(first, wing)) else { return Bend::Sharp };
        let is_curved = self.faces[first.face].is_smooth && self.faces[second.face].is_smooth;
        match angle(first.inward, -second.inward) {
            _ if wings.iter().any(|wing| differ(first, wing) && differ(second, wing)) => Bend::Sharp,
            radians if radians <= doubt(first, second).min(MAX_FACET_RADIANS) => Bend::Flat,
            radians if radians <= if is_curved { MAX_FACET_RADIANS } else { MIN_SHARP_RADIANS } => Bend::Facet,
            _ => Bend::Sharp,
        }
    }
}

impl Face {
    fn new(corners @ [a, b, c]: [DVec3; 3], triangle: &Triangle, rounding: f64) -> Option<Self> {
        let (cross, longest) = ((b - a).cross(c - a), a.distance(b).max(b.distance(c)).max(c.distance(a)));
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

/// The nodes in which to look for a part, each with a box round what it may hold of the part.
fn likely_nodes(model: &Model, part: PartId) -> Result<Vec<(Node, Bounds)>, Error> {
    let root = model.header().root;
    if !model.has_locations() {
        return Ok(vec![(root, root.bounds)]);
    }
    let (mut leaves, own) = (Vec::new(), part..part.saturating_add(1));
    model.portions(std::slice::from_ref(&own), &|| true, |portion| leaves.push((portion.leaf, portion.bounds)))?;
    Ok(leaves)
}
