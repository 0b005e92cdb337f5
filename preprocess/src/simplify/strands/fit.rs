//! The oriented box of some triangles, and how well a strand of that shape stands for them.

use catwalk_format::{ErrorLevel, Strand};
use glam::{DVec3, Mat3A, Vec3, Vec3A};

use crate::mesh::indexed::IndexedMesh;

/// A strand that shows at least this share of its box from each side has the outline of what it stands for.
const FULL_COVER: f32 = 0.95;
/// The error of drawing a strand, as a share of half its width. One with the right outline is wrong only in its shading.
const ERROR_WITH_OUTLINE: f32 = 0.5;
const ERROR_WITHOUT_OUTLINE: f32 = 1.0;
/// A side is oblique if the cosines of its normal with both cross axes pass this, and a strand is round if this share of
/// its sides is.
const OBLIQUE_COSINE: f32 = 0.15;
const ROUND_SHARE: f32 = 0.4;
/// Sides wrap round an axis if their directed areas cancel, but for this share of their sum.
const MAX_UNWRAPPED_SHARE: f32 = 0.1;
/// A sleeve has this share of its box's girth in faces that lie at least this far out.
const SLEEVE_SHARE: f32 = 0.85;
/// Enough to find the long axis of anything that is clearly long.
const POWER_ITERATIONS: usize = 12;

/// The triangles of a piece, about its first corner. It keeps its buffers between pieces.
#[derive(Default)]
pub(super) struct Fitter {
    corners: Vec<[Vec3A; 3]>,
    /// Each one's normal, as long as twice its area.
    normals: Vec<Vec3A>,
}

#[derive(Clone)]
pub(in crate::simplify) struct Fit {
    pub strand: Strand,
    /// Whether its sides go all the way round it.
    pub wraps: bool,
    /// Whether they also lie on its outline, so that they hide what is within.
    pub is_sleeve: bool,
}

/// Three axes, the longest first, and the box along them.
struct Hull {
    directions: [Vec3A; 3],
    centre: Vec3A,
    half_sides: Vec3A,
}

impl Hull {
    fn area(&self) -> f32 {
        self.half_sides.dot(Vec3A::new(self.half_sides.y, self.half_sides.z, self.half_sides.x))
    }
}

fn onto(directions: [Vec3A; 3]) -> Mat3A {
    Mat3A::from_cols(directions[0], directions[1], directions[2]).transpose()
}

impl Fitter {
    /// `triangles` must not be empty.
    pub fn fit(&mut self, mesh: &IndexedMesh, triangles: &[u32]) -> Fit {
        let first = &mesh.triangles[triangles[0] as usize];
        let origin = mesh.positions[first.corners[0] as usize];
        self.corners.clear();
        self.normals.clear();
        let mut colour = Vec3A::ZERO;
        let mut area = f32::MIN_POSITIVE;
        let mut largest = (0.0, 0);
        for (index, triangle) in triangles.iter().map(|&triangle| &mesh.triangles[triangle as usize]).enumerate() {
            let [a, b, c] = mesh.corners(triangle).map(|corner| (corner - origin).as_vec3a());
            let normal = (b - a).cross(c - a);
            let size = normal.length();
            colour += Vec3A::from(triangle.colour.map(f32::from)) * size;
            area += size;
            largest = if size > largest.0 { (size, index) } else { largest };
            self.corners.push([a, b, c]);
            self.normals.push(normal);
        }

        // The largest face of a prism is half of a rectangle, whose longer side runs along the prism.
        let [a, b, c] = self.corners[largest.1];
        let normal = self.normals[largest.1];
        let mut edges = [b - a, c - b, a - c];
        edges.sort_by(|a, b| a.length_squared().total_cmp(&b.length_squared()));
        let hull = self.hull(edges[1], normal);
        let mut fit = self.measure(&hull, origin);
        if !has_outline(&fit.strand) {
            let other = self.hull(self.long_axis(), normal);
            if other.area() < hull.area() {
                fit = self.measure(&other, origin);
            }
        }
        fit.strand.part = first.part;
        fit.strand.colour = (colour / area).round().to_array().map(|channel| channel as u8);
        fit
    }

    /// The direction in which the corners spread most.
    fn long_axis(&self) -> Vec3A {
        let points = self.corners.as_flattened();
        let mean = points.iter().sum::<Vec3A>() / points.len() as f32;
        let mut covariance = Mat3A::ZERO;
        let mut axis = Vec3A::ZERO;
        for point in points.iter().map(|&point| point - mean) {
            covariance += Mat3A::from_cols(point * point.x, point * point.y, point * point.z);
            axis = if point.length_squared() > axis.length_squared() { point } else { axis };
        }
        let covariance = covariance * (axis.length_squared() * points.len() as f32).recip();
        (0..POWER_ITERATIONS).fold(axis, |axis, _| covariance * axis.normalize_or_zero())
    }

    fn hull(&self, along: Vec3A, across: Vec3A) -> Hull {
        let along = along.normalize_or(Vec3A::X);
        let across = along.cross(across.normalize_or_zero()).normalize_or(along.any_orthonormal_vector());
        let directions = [along, across, along.cross(across)];
        let to_own = onto(directions);
        let mut min = Vec3A::INFINITY;
        let mut max = Vec3A::NEG_INFINITY;
        for point in self.corners.as_flattened().iter().map(|&point| to_own * point) {
            min = min.min(point);
            max = max.max(point);
        }
        let half_sides = (max - min) / 2.0;
        let mut order = [0, 1, 2];
        order.sort_by(|&a, &b| half_sides[b].total_cmp(&half_sides[a]));
        Hull {
            directions: order.map(|axis| directions[axis]),
            centre: to_own.transpose() * (min + max) / 2.0,
            half_sides: Vec3A::from(order.map(|axis| half_sides[axis])),
        }
    }

    fn measure(&self, hull: &Hull, origin: DVec3) -> Fit {
        let to_own = onto(hull.directions);
        let half = hull.half_sides;
        let mut forwards = Vec3A::ZERO;
        let mut backwards = Vec3A::ZERO;
        // Areas, as they face away from the axis: of all faces, of oblique ones, and of those far out in a box and a tube.
        let mut sides = 0.0;
        let mut oblique = 0.0;
        let mut on_box = 0.0;
        let mut on_tube = 0.0;
        for (corners, &normal) in self.corners.iter().zip(&self.normals) {
            let area = to_own * normal / 2.0;
            let place = to_own * (corners[0] - hull.centre);
            forwards += area.max(Vec3A::ZERO);
            backwards -= area.min(Vec3A::ZERO);
            let across = area.with_x(0.0);
            let side = area.with_x(0.0).length();
            let height = across.dot(place).abs() / SLEEVE_SHARE;
            let reach = (across * half).abs();
            sides += side;
            oblique += if area.y.abs().min(area.z.abs()) > OBLIQUE_COSINE * side { side } else { 0.0 };
            on_box += if height >= reach.element_sum() { side } else { 0.0 };
            on_tube += if height >= reach.length() { side } else { 0.0 };
        }
        let centre = origin + hull.centre.as_dvec3();
        let mut strand =
            Strand::new(centre, hull.directions.map(Vec3::from), half.into(), forwards.max(backwards).into());
        strand.is_round = oblique > ROUND_SHARE * sides;
        strand.cover = strand.cover.min(Vec3::ONE);
        let error = if has_outline(&strand) { ERROR_WITH_OUTLINE } else { ERROR_WITHOUT_OUTLINE };
        strand.birth = ErrorLevel::at_least((error * half.y).into());
        let (outer, girth) = if strand.is_round { (on_tube, std::f32::consts::PI) } else { (on_box, 4.0) };
        let wraps = (forwards - backwards).with_x(0.0).length() <= MAX_UNWRAPPED_SHARE * sides;
        Fit { strand, wraps, is_sleeve: wraps && outer >= SLEEVE_SHARE * girth * (half.y + half.z) * 2.0 * half.x }
    }
}

pub(super) fn has_outline(strand: &Strand) -> bool {
    strand.cover.y.min(strand.cover.z) >= FULL_COVER
}

/// Whether `inner` lies along and within `sleeve`.
pub(super) fn encloses(sleeve: &Strand, inner: &Strand) -> bool {
    let offset = (inner.centre - sleeve.centre).as_vec3a();
    let outer = sleeve.half_sides();
    if offset.length_squared() > outer.length_squared() {
        return false;
    }
    let to_own = onto(sleeve.axes.map(|axis| axis.normalize().into()));
    let place = (to_own * offset).abs();
    let [along, first, second] = inner.axes.map(|axis| (to_own * Vec3A::from(axis)).abs());
    let section = if inner.is_round { (first * first + second * second).map(f32::sqrt) } else { first + second };
    let reach = place + along + section;
    let gap = match (sleeve.is_round, inner.is_round) {
        (false, _) => (outer.y - reach.y).min(outer.z - reach.z),
        (true, false) => outer.z - reach.with_x(0.0).length(),
        (true, true) => outer.z - (place + along).with_x(0.0).length() - section.y.max(section.z),
    };
    // A stub that is no longer than the gap shows hardly more than a flush end does.
    gap > 0.0 && reach.x <= outer.x + gap
}
