//! Where triangles cross planes, lines and one another.

use catwalk_format::Bounds;
use glam::DVec3;

/// The exact test takes points to this fraction of a lattice step.
const SUBSTEPS: f64 = 16.0;
/// A segment that passes this share of a triangle's size beside it still meets it, so that none slips between two.
const EDGE_SHARE: f64 = 1e-9;

pub fn unit_normal([a, b, c]: [DVec3; 3]) -> Option<DVec3> {
    (b - a).cross(c - a).try_normalize()
}

pub fn centroid([a, b, c]: [DVec3; 3]) -> DVec3 {
    a + ((b - a) + (c - a)) / 3.0
}

/// The segment in which a triangle crosses the plane through `point` with this normal.
pub fn section(triangle: [DVec3; 3], point: DVec3, normal: DVec3) -> Option<[DVec3; 2]> {
    let heights = triangle.map(|corner| normal.dot(corner - point));
    let is_above = heights.map(|height| height > 0.0);
    let alone = (0..3).find(|&at| is_above[at] != is_above[(at + 1) % 3] && is_above[at] != is_above[(at + 2) % 3])?;
    let towards = |other: usize| {
        let share = heights[alone] / (heights[alone] - heights[other]);
        triangle[alone] + (triangle[other] - triangle[alone]) * share
    };
    Some([towards((alone + 1) % 3), towards((alone + 2) % 3)])
}

/// The middle of the segment in which two triangles with these normals cross.
pub fn middle_of_crossing([a, b]: [[DVec3; 3]; 2], [normal_a, normal_b]: [DVec3; 2]) -> Option<DVec3> {
    let ours = section(a, b[0], normal_b)?;
    let theirs = section(b, a[0], normal_a)?;
    let along = normal_a.cross(normal_b).try_normalize()?;
    let [[our_start, our_end], [their_start, their_end]] =
        [ours, theirs].map(|ends| ends.map(|end| along.dot(end - ours[0])));
    let start = our_start.min(our_end).max(their_start.min(their_end));
    let end = our_start.max(our_end).min(their_start.max(their_end));
    (start < end).then(|| ours[0] + along * start.midpoint(end))
}

/// How far along a segment it meets a triangle, from 0 to 1.
pub fn meeting([from, to]: [DVec3; 2], [a, b, c]: [DVec3; 3]) -> Option<f64> {
    let normal = (b - a).cross(c - a);
    let rate = normal.dot(to - from);
    let share = normal.dot(a - from) / rate;
    let swept = (from - a).cross(to - from) / rate;
    let weights = [swept.dot(a - c), swept.dot(b - a)];
    let is_within = |share: f64| (-EDGE_SHARE..=1.0 + EDGE_SHARE).contains(&share);
    [share, weights[0], weights[1], weights[0] + weights[1]].into_iter().all(is_within).then_some(share)
}

/// What a triangle with its corners on the lattice adds to the winding numbers of the two rays from `point` along an axis.
///
/// Whether the line meets it is decided in whole numbers. A line through an edge or a corner is moved aside by an amount
/// that is too small to name, alike for all triangles, so it meets exactly one of those that share the edge. That is
/// Edelsbrunner and Mücke's *Simulation of Simplicity* (1990).
pub fn windings(triangle: [DVec3; 3], point: DVec3, axis: usize) -> [i32; 2] {
    let mut near = Bounds::around(triangle).padded(1.0 / SUBSTEPS);
    near.min[axis] = f64::NEG_INFINITY;
    near.max[axis] = f64::INFINITY;
    if !near.contains(point) {
        return [0; 2];
    }
    let point = (point * SUBSTEPS).round() / SUBSTEPS;
    let corners = triangle.map(|corner| ((corner - point) * SUBSTEPS).as_i64vec3());
    let flat = corners.map(|corner| [(axis + 1) % 3, (axis + 2) % 3].map(|other| i128::from(corner[other])));
    let opposite_sides = [0, 1, 2].map(|at| {
        let [from, to] = [flat[(at + 1) % 3], flat[(at + 2) % 3]];
        let area = from[0] * to[1] - from[1] * to[0];
        let side = [area, from[1] - to[1], to[0] - from[0]].into_iter().find(|&term| term != 0).unwrap_or(0);
        (area, side.signum() as i32)
    });
    let turn = opposite_sides[0].1;
    if opposite_sides.iter().any(|&(_, side)| side != turn) {
        return [0; 2];
    }
    let height: f64 = (0..3).map(|at| opposite_sides[at].0 as f64 * corners[at][axis] as f64).sum();
    if height * f64::from(turn) > 0.0 { [turn, 0] } else { [0, -turn] }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_through_corners_and_edges_still_wind_once_within_an_octahedron() {
        let faces = Vec::from_iter((0..8).map(|signs: u32| {
            let [a, b, c] = [0, 1, 2].map(|axis| DVec3::AXES[axis] * if signs >> axis & 1 == 0 { 5.0 } else { -5.0 });
            if signs.count_ones().is_multiple_of(2) { [a, b, c] } else { [a, c, b] }
        }));
        for index in 0..13 * 13 * 13 {
            let point = DVec3::from([index % 13, index / 13 % 13, index / 169].map(|at| f64::from(at - 6)));
            let reach = point.abs().element_sum();
            for axis in (0..3).filter(|_| reach != 5.0) {
                let sum = |way: usize| faces.iter().map(|&face| windings(face, point, axis)[way]).sum::<i32>();
                assert_eq!([sum(0), sum(1)], [i32::from(reach < 5.0); 2], "{point} along {axis}");
            }
        }
    }

    #[test]
    fn a_segment_meets_a_triangle_where_it_passes_through() {
        let triangle = [DVec3::ZERO, DVec3::X * 4.0, DVec3::Y * 2.0];
        for (x, y, wanted) in
            [(1.0, 1.0, true), (3.0, 0.5, true), (3.0, 1.0, false), (-1.0, 1.0, false), (1.0, -1.0, false)]
        {
            let segment = [DVec3::new(x - 1.0, y, 1.0), DVec3::new(x + 3.0, y, -3.0)];
            assert_eq!(meeting(segment, triangle), wanted.then_some(0.25), "{x}, {y}");
        }
    }
}
