//! Shading from geometry, unless the source says that a face is flat. The faces around a vertex fall into groups that meet without a crease, and the two
//! largest curved groups give the vertex its normals. Flat faces need none.

use catwalk_format::Triangle;
use glam::{DVec3, Vec3, Vec3A};

use super::indexed::IndexedMesh;
use super::stars::Stars;

/// A triangle has this flag from the source until it is shaded here. It borrows one that is not set before then.
pub(crate) const FLAT_IN_SOURCE: u8 = Triangle::STRANDED;

/// Faces within 32° always join. Faces of about one size join up to 50° if both bend so on another side too, which
/// smooths an eight-sided pipe but leaves a chamfer and a roof's ridge sharp.
const COS_SMOOTH: f32 = 0.848;
const COS_SMOOTH_ALIKE: f32 = 0.642;
const ALIKE_AREA_RATIO: f32 = 1.6;
/// The lattice tilts a face by up to about this many steps over its height. A face that departs further from its
/// group, and by more than a tenth of a degree, is on a curve.
const LATTICE_TILT_STEPS: f64 = 2.0;
const MIN_CURVE_RADIANS: f64 = 0.002;
/// A plate beside a fillet departs from its group too, but by less than this, and the fillet by the next many times as
/// much. It stays flat, or it would take the fillet's shading all over once that is folded away.
const MAX_PLATE_RADIANS: f32 = 0.025;
const FILLET_RATIO: f32 = 12.0;
/// Bounds the work at the hub of a large fan.
const MAX_COMPARISONS: usize = 24;
/// Areas are scaled and capped by these, so that the square of a weight fits in single precision.
const AREA_WEIGHT_SCALE: f32 = 1e-6;
const MAX_AREA_WEIGHT: f32 = 1e15;
/// However uncertain the normals of two slivers are, they are parallel only within 26°.
const MIN_PARALLEL_COSINE: f32 = 0.9;

pub(crate) struct Face {
    pub normal: Vec3A,
    pub double_area: f32,
    /// Whether it departs from its neighbours by more than the lattice can explain.
    pub is_curved: bool,
    /// The square of the angle within which its normal is uncertain.
    tilt_squared: f32,
    /// What it counts for at each corner.
    weights: [f32; 3],
    is_flat: bool,
    /// Whether it bends widely towards two sides.
    is_facet: bool,
}

impl Face {
    #[inline(always)]
    pub fn new([a, b, c]: [DVec3; 3], is_flat: bool) -> Self {
        let cross = (b - a).cross(c - a);
        let edges = [b - a, c - b, a - c];
        let area = cross.length().max(1e-9);
        let longest_squared = edges.iter().map(|edge| edge.length_squared()).fold(0.0, f64::max);
        let tilt_squared = LATTICE_TILT_STEPS.powi(2) * longest_squared / (area * area);
        Self {
            normal: (cross / area).as_vec3a(),
            double_area: area as f32,
            is_curved: false,
            tilt_squared: tilt_squared.max(MIN_CURVE_RADIANS.powi(2)) as f32,
            weights: [0.0; 3],
            is_flat,
            is_facet: false,
        }
    }

    /// The angle makes a quad count the same however it is split; the area keeps a plate flat beside a fillet.
    #[inline(always)]
    fn weighted(self, [a, b, c]: [DVec3; 3]) -> Self {
        let edges = [b - a, c - b, a - c];
        let scaled_area = (self.double_area * AREA_WEIGHT_SCALE).min(MAX_AREA_WEIGHT);
        let cosine = |corner: usize| -edges[corner].dot(edges[(corner + 2) % 3]) as f32;
        Self { weights: std::array::from_fn(|corner| angle(self.double_area, cosine(corner)) * scaled_area), ..self }
    }

    /// Whether the lattice can explain the angle between two faces. With `either_way`, one may be turned over.
    #[inline]
    pub fn is_parallel_to(&self, other: &Self, either_way: bool) -> bool {
        let cosine = self.normal.dot(other.normal);
        (if either_way { cosine.abs() } else { cosine }) > MIN_PARALLEL_COSINE
            && self.normal.cross(other.normal).length_squared() <= 2.0 * (self.tilt_squared + other.tilt_squared)
    }

    #[inline]
    fn bends_widely_to(&self, other: &Self) -> bool {
        let cosine = self.normal.dot(other.normal);
        (cosine > COS_SMOOTH_ALIKE) & (cosine <= COS_SMOOTH)
            && self.double_area.max(other.double_area) < ALIKE_AREA_RATIO * self.double_area.min(other.double_area)
    }

    #[inline]
    fn continues(&self, other: &Self) -> bool {
        !(self.is_flat | other.is_flat)
            && (self.normal.dot(other.normal) > COS_SMOOTH
                || self.is_facet & other.is_facet && self.bends_widely_to(other))
    }
}

/// Finds the faces that bend widely towards two sides. Each star lists the corners at one vertex.
fn mark_facets<'a>(faces: &mut [Face], stars: impl Iterator<Item = &'a [u32]>) {
    let mut first_bends = vec![u32::MAX; faces.len()];
    for star in stars {
        for (member, own) in star.iter().map(|&corner| corner as usize / 3).enumerate() {
            for other in star[member.saturating_sub(MAX_COMPARISONS)..member].iter().map(|&corner| corner as usize / 3)
            {
                if !faces[own].bends_widely_to(&faces[other]) {
                    continue;
                }
                for (face, beyond) in [(own, other), (other, own)] {
                    match faces.get(first_bends[face] as usize) {
                        Some(first) => faces[face].is_facet |= first.normal.dot(faces[beyond].normal) < COS_SMOOTH,
                        None => first_bends[face] = beyond as u32,
                    }
                }
            }
        }
    }
}

pub(crate) struct Shading {
    /// For each vertex, those of its normals. They are zero where it has fewer than two.
    pub directions: Vec<[Vec3; 2]>,
    /// For each triangle.
    pub faces: Vec<Face>,
}

/// Shades the islands whose vertices are wanted, and marks the triangles that use the normals as smooth.
pub(crate) fn shade(mesh: &mut IndexedMesh, stars: &Stars, is_wanted: &[bool]) -> Shading {
    let face = |triangle: &Triangle| {
        let corners = mesh.corners(triangle);
        let face = Face::new(corners, triangle.is(FLAT_IN_SOURCE));
        if is_wanted[triangle.corners[0] as usize] { face.weighted(corners) } else { face }
    };
    let mut faces = Vec::from_iter(mesh.triangles.iter().map(face));
    mesh.triangles.iter_mut().for_each(|triangle| triangle.flags &= !FLAT_IN_SOURCE);
    let vertices = || (0..is_wanted.len() as u32).filter(|&vertex| is_wanted[vertex as usize]);
    let wanted_stars = || vertices().map(|vertex| stars.corners_at(vertex));
    mark_facets(&mut faces, wanted_stars());
    let mut sums = sum_groups(&mut mesh.triangles, &mut faces, wanted_stars()).into_iter();
    let mut directions = vec![[Vec3::ZERO; 2]; mesh.positions.len()];
    for vertex in vertices() {
        let star = stars.triangles_at(vertex).zip(&mut sums);
        let smooth = star.filter(|&(triangle, _)| mesh.triangles[triangle as usize].is(Triangle::SMOOTH));
        directions[vertex as usize] = two_largest(smooth.map(|(_, sum)| sum));
    }
    Shading { directions, faces }
}

/// Marks the curved faces and the smooth triangles. Returns the weighted sum of the normals in its group for each corner
/// of each star.
fn sum_groups<'a>(triangles: &mut [Triangle], faces: &mut [Face], stars: impl Iterator<Item = &'a [u32]>) -> Vec<Vec3> {
    let mut sums = Vec::with_capacity(3 * triangles.len());
    let mut uncreased_corners = vec![0u8; faces.len()];
    let mut group_of = Vec::new();
    let mut groups = Vec::new();
    for star in stars {
        let face = |member: usize| &faces[star[member] as usize / 3];
        group(star.len(), face, &mut group_of);
        groups.clear();
        groups.resize(star.len(), Vec3A::ZERO);
        for (member, &corner) in star.iter().enumerate() {
            groups[group_of[member]] += face(member).normal * face(member).weights[corner as usize % 3];
        }
        let uncreased = star.len() > 3 && group_of.iter().all(|&group| group == 0);
        for (member, &corner) in star.iter().enumerate() {
            let sum = groups[group_of[member]];
            let triangle = corner as usize / 3;
            let departure_squared = |corner: u32| faces[corner as usize / 3].normal.cross(sum).length_squared();
            let own = departure_squared(corner);
            let is_fillet = |other: usize| {
                group_of[other] == group_of[member] && departure_squared(star[other]) > FILLET_RATIO.powi(2) * own
            };
            let is_plate = || {
                own < MAX_PLATE_RADIANS.powi(2) * sum.length_squared()
                    && (0..star.len().min(MAX_COMPARISONS)).any(is_fillet)
            };
            let is_curved =
                faces[triangle].is_curved || own > faces[triangle].tilt_squared * sum.length_squared() && !is_plate();
            faces[triangle].is_curved = is_curved;
            uncreased_corners[triangle] += u8::from(uncreased);
            // A dense surface can curve too gently to show in one step, and shows it once it is simplified.
            if is_curved || uncreased_corners[triangle] == 3 {
                triangles[triangle].flags |= Triangle::SMOOTH;
            }
            sums.push(Vec3::from(sum));
        }
    }
    sums
}

/// The angle with this sine and cosine (both scaled alike), to within a quarter of a degree.
#[inline]
fn angle(sine: f32, cosine: f32) -> f32 {
    use std::f32::consts::FRAC_PI_2;
    let tangent_like = (cosine.abs() - sine) / (cosine.abs() + sine).max(f32::MIN_POSITIVE);
    let acute = FRAC_PI_2 / 2.0 - tangent_like * (1.058 - 0.273 * tangent_like.abs());
    FRAC_PI_2 - (FRAC_PI_2 - acute).copysign(cosine)
}

/// Gives each of `count` faces the number of the first face of its group.
#[inline]
fn group<'a>(count: usize, face: impl Fn(usize) -> &'a Face, group_of: &mut Vec<usize>) {
    group_of.clear();
    for member in 0..count {
        group_of.push(member);
        for other in member.saturating_sub(MAX_COMPARISONS)..member {
            let own = group_of[member];
            let others = group_of[other];
            if own != others && face(member).continues(face(other)) {
                if own == member {
                    group_of[member] = others;
                } else {
                    let later = own.max(others);
                    group_of[later..]
                        .iter_mut()
                        .filter(|group| **group == later)
                        .for_each(|group| *group = own.min(others));
                }
            }
        }
    }
}

fn two_largest(sums: impl Iterator<Item = Vec3>) -> [Vec3; 2] {
    let mut best = [(Vec3::ZERO, 0.0); 2];
    for sum in sums {
        let weight = sum.length_squared();
        if weight > best[0].1 {
            best = [(sum, weight), best[0]];
        } else if weight > best[1].1 && sum != best[0].0 {
            best[1] = (sum, weight);
        }
    }
    best.map(|(sum, _)| sum)
}
