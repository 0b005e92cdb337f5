//! Regions in the plane of one face, and the sections that solids have with that plane.

use catwalk_format::Bounds;
use glam::{DVec2, DVec3};
use i_overlay::core::fill_rule::FillRule;
use i_overlay::core::overlay::Overlay;
use i_overlay::core::overlay_rule::OverlayRule;
use i_overlay::i_float::int::point::IntPoint;

use super::polyhedron::{Face, Polyhedron};

/// Regions have whole coordinates up to this, which leaves room for the products that clipping takes.
const MAX_COORDINATE: f64 = (1 << 28) as f64;
/// The window reaches this share of a face's size beyond the face.
const WINDOW_MARGIN: f64 = 0.01;
/// Of more loose ends than this in one section, each is joined to a near one and not the nearest.
const LOOSE_ENDS_SEARCHED: usize = 64;

pub type Ring = Vec<IntPoint<i32>>;
/// Outlines run counter-clockwise and holes clockwise. Outlines may overlap.
pub type Region = Vec<Ring>;

/// The pieces of the result, each with its outline first.
pub fn pieces(subject: &[Ring], clip: &[Ring], rule: OverlayRule) -> Vec<Region> {
    Overlay::with_contours(subject, clip).overlay(rule, FillRule::NonZero)
}

pub fn combined(subject: &[Ring], clip: &[Ring], rule: OverlayRule) -> Region {
    pieces(subject, clip, rule).concat()
}

/// The plane of a face, seen along the axis nearest to its normal, and a window round the face in it.
pub struct Plane {
    /// The face's, with room for rounding.
    pub bounds: Bounds,
    origin: DVec3,
    normal: DVec3,
    /// The two axes that are kept, and the one that is dropped.
    axes: [usize; 3],
    /// The window's middle, measured from the origin, and its half sides.
    centre: DVec2,
    half: DVec2,
    scale: f64,
    /// A point within this distance lies in the plane.
    thickness: f64,
}

pub struct Section {
    pub region: Region,
    /// Whether the surface that was cut has a gap there.
    pub is_open: bool,
}

impl Plane {
    /// None if the face has no area.
    pub fn of(face: &Face, thickness: f64) -> Option<Self> {
        let normal = face.area_vector().try_normalize()?;
        let origin = face.points().next()?;
        let dropped = normal.abs().max_position();
        let [next, last] = [1, 2].map(|step| (dropped + step) % 3);
        let axes = if normal[dropped] > 0.0 { [next, last, dropped] } else { [last, next, dropped] };
        let bounds = Bounds::around(face.points()).padded(thickness);
        let flat = |vector: DVec3| DVec2::new(vector[axes[0]], vector[axes[1]]);
        let half = flat(bounds.size()) * (0.5 + WINDOW_MARGIN);
        let centre = flat(bounds.centre() - origin);
        Some(Self { bounds, origin, normal, axes, centre, half, scale: MAX_COORDINATE / half.max_element(), thickness })
    }

    fn flat(&self, point: DVec3) -> DVec2 {
        let step = point - self.origin;
        DVec2::new(step[self.axes[0]], step[self.axes[1]]) - self.centre
    }

    pub fn point(&self, corner: IntPoint<i32>) -> DVec3 {
        let flat = DVec2::new(corner.x.into(), corner.y.into()) / self.scale + self.centre;
        let mut step = DVec3::ZERO;
        step[self.axes[0]] = flat.x;
        step[self.axes[1]] = flat.y;
        step[self.axes[2]] = -step.dot(self.normal) / self.normal[self.axes[2]];
        self.origin + step
    }

    /// What lies within an odd number of rings, and within the window.
    fn region(&self, rings: impl Iterator<Item = Vec<DVec2>>) -> Region {
        let whole = |flat: &DVec2| {
            let rounded = (*flat * self.scale).round();
            IntPoint::new(rounded.x as i32, rounded.y as i32)
        };
        let rings = rings.map(|ring| clipped(ring, self.half)).filter(|ring| ring.len() >= 3);
        let rings = Vec::from_iter(rings.map(|ring| Ring::from_iter(ring.iter().map(whole))));
        if rings.is_empty() {
            return rings;
        }
        Overlay::with_contours(&rings, &[]).overlay(OverlayRule::Subject, FillRule::EvenOdd).concat()
    }

    pub fn region_of(&self, face: &Face, shape: &Polyhedron) -> Region {
        self.region(face.rings().map(|ring| ring.iter().map(|&at| self.flat(shape.points[at as usize])).collect()))
    }

    /// The section of a closed surface, an infinitely small step in front of the plane or behind it. So the two differ
    /// only where the surface lies in the plane.
    pub fn section(&self, shape: &Polyhedron, is_in_front: bool, max_gap: f64) -> Section {
        let height = |point: &DVec3| match self.normal.dot(*point - self.origin) {
            height if height.abs() <= self.thickness => 0.0,
            height if is_in_front => height,
            height => -height,
        };
        let heights = Vec::from_iter(shape.points.iter().map(height));
        let mut ends = Vec::new();
        if heights.iter().any(|&height| height > 0.0) && heights.iter().any(|&height| height <= 0.0) {
            for face in shape.faces() {
                let start = ends.len();
                for ring in face.rings() {
                    for (&a, &b) in ring.iter().zip(ring.iter().cycle().skip(1)) {
                        // Both faces of an edge go from its low end, and so get the same point.
                        let [low, high] = if heights[a as usize] > 0.0 { [b, a] } else { [a, b] }.map(|at| at as usize);
                        if heights[low] <= 0.0 && heights[high] > 0.0 {
                            let [from, to] = [low, high].map(|at| self.flat(shape.points[at]));
                            ends.push(from + (to - from) * (heights[low] / (heights[low] - heights[high])));
                        }
                    }
                }
                if let [first, _, _, ..] = ends[start..] {
                    let spread = ends[start..].iter().map(|end| (*end - first).abs()).sum::<DVec2>();
                    let axis = spread.max_position();
                    ends[start..].sort_by(|a, b| a[axis].total_cmp(&b[axis]));
                }
            }
        }
        let widest_gap = close_gaps(&mut ends);
        Section { region: self.region(rings(&ends).into_iter()), is_open: widest_gap > max_gap }
    }
}

/// The numbers of some points, ordered so that equal points are together.
fn by_place(ends: &[DVec2]) -> Vec<usize> {
    let mut order = Vec::from_iter(0..ends.len());
    order.sort_by(|&a, &b| {
        (ends[a].x + 0.0).total_cmp(&(ends[b].x + 0.0)).then((ends[a].y + 0.0).total_cmp(&(ends[b].y + 0.0)))
    });
    order
}

/// Each two of `ends` are a segment. This adds segments between the ends that meet no other, and returns the longest.
fn close_gaps(ends: &mut Vec<DVec2>) -> f64 {
    let order = by_place(ends);
    let odd = order.chunk_by(|&a, &b| ends[a] == ends[b]).filter(|equal| equal.len() % 2 == 1);
    let mut loose = Vec::from_iter(odd.map(|equal| ends[equal[0]]));
    let mut widest = 0.0f64;
    while let Some(end) = loose.pop() {
        let near = loose.len().saturating_sub(LOOSE_ENDS_SEARCHED)..loose.len();
        let nearest = near.min_by(|&a, &b| loose[a].distance_squared(end).total_cmp(&loose[b].distance_squared(end)));
        let other = nearest.map_or(end, |nearest| loose.remove(nearest));
        widest = widest.max(end.distance(other));
        ends.extend([end, other]);
    }
    widest
}

/// Links segments whose ends meet in even numbers. Any way of linking them bounds the same region by the even-odd rule.
fn rings(ends: &[DVec2]) -> Vec<Vec<DVec2>> {
    let mut partner = vec![0; ends.len()];
    for &[a, b] in by_place(ends).as_chunks().0 {
        partner[a] = b;
        partner[b] = a;
    }
    let mut is_used = vec![false; ends.len() / 2];
    let mut rings = Vec::new();
    for mut at in (0..ends.len()).step_by(2) {
        let mut ring = Vec::new();
        while !std::mem::replace(&mut is_used[at / 2], true) {
            ring.push(ends[at]);
            at = partner[at ^ 1];
        }
        rings.extend((ring.len() >= 3).then_some(ring));
    }
    rings
}

/// Sutherland and Hodgman's clipping to the rectangle from `-half` to `half`.
fn clipped(mut ring: Vec<DVec2>, half: DVec2) -> Vec<DVec2> {
    for (axis, sign) in [(0, 1.0), (0, -1.0), (1, 1.0), (1, -1.0)] {
        let beyond = |point: DVec2| sign * point[axis] - half[axis];
        if ring.iter().all(|&point| beyond(point) <= 0.0) {
            continue;
        }
        let mut kept = Vec::new();
        for (&from, &to) in ring.iter().zip(ring.iter().cycle().skip(1)) {
            kept.extend((beyond(from) <= 0.0).then_some(from));
            if (beyond(from) <= 0.0) != (beyond(to) <= 0.0) {
                kept.push(from + (to - from) * (beyond(from) / (beyond(from) - beyond(to))));
            }
        }
        ring = kept;
    }
    ring.retain(|point| point.abs().cmple(half * (1.0 + WINDOW_MARGIN)).all());
    ring
}
