//! A convex body that is cut down plane by plane, and its least width.

use catwalk_format::Bounds;
use glam::DVec3;

/// The points for which `normal · point ≤ offset`.
#[derive(Clone, Copy)]
pub struct HalfSpace {
    pub normal: DVec3,
    pub offset: f64,
}

impl HalfSpace {
    fn height(&self, point: DVec3) -> f64 {
        self.normal.dot(point) - self.offset
    }
}

struct Edge {
    ends: [DVec3; 2],
    /// The places of its two faces' planes.
    faces: [usize; 2],
}

pub struct Cell {
    planes: Vec<HalfSpace>,
    edges: Vec<Edge>,
}

impl Cell {
    pub fn new(bounds: &Bounds) -> Self {
        let sides = |axis: usize| {
            let normal = DVec3::AXES[axis];
            [HalfSpace { normal: -normal, offset: -bounds.min[axis] }, HalfSpace { normal, offset: bounds.max[axis] }]
        };
        let corners = bounds.corners();
        let mut edges = Vec::new();
        for axis in 0..3 {
            for start in (0..corners.len()).filter(|corner| corner >> axis & 1 == 0) {
                let faces = [(axis + 1) % 3, (axis + 2) % 3].map(|other| 2 * other + (start >> other & 1));
                edges.push(Edge { ends: [corners[start], corners[start | 1 << axis]], faces });
            }
        }
        Self { planes: (0..3).flat_map(sides).collect(), edges }
    }

    /// Each comes once for each of its edges.
    pub fn corners(&self) -> impl Iterator<Item = DVec3> {
        self.edges.iter().flat_map(|edge| edge.ends)
    }

    pub fn centre(&self) -> DVec3 {
        self.corners().sum::<DVec3>() / (2 * self.edges.len()).max(1) as f64
    }

    pub fn holds(&self, point: DVec3, margin: f64) -> bool {
        self.planes.iter().all(|plane| plane.height(point) <= margin)
    }

    pub fn cut(&mut self, kept: HalfSpace) {
        let new_face = self.planes.len();
        self.planes.push(kept);
        // The cut enters and leaves each face once, and the two points make a new edge.
        let mut points = Vec::new();
        self.edges.retain_mut(|edge| {
            let heights = edge.ends.map(|end| kept.height(end));
            if (heights[0] > 0.0) != (heights[1] > 0.0) {
                let point = edge.ends[0].lerp(edge.ends[1], heights[0] / (heights[0] - heights[1]));
                edge.ends[usize::from(heights[1] > 0.0)] = point;
                points.extend(edge.faces.map(|face| (face, point)));
            }
            heights[0].min(heights[1]) <= 0.0
        });
        points.sort_by_key(|&(face, _)| face);
        let edge = |[from, to]: &[(usize, DVec3); 2]| Edge { ends: [from.1, to.1], faces: [from.0, new_face] };
        self.edges.extend(points.as_chunks().0.iter().map(edge));
    }

    /// Whether a triangle reaches further than `slack` into it.
    pub fn is_entered_by(&self, triangle: [DVec3; 3], slack: f64) -> bool {
        let is_beyond = |plane: &HalfSpace| triangle.iter().all(|&corner| plane.height(corner) >= -slack);
        if self.planes.iter().rev().any(is_beyond) {
            return false;
        }
        let mut polygon = Vec::from(triangle);
        let mut clipped = Vec::new();
        for plane in &self.planes {
            clipped.clear();
            for (&from, &to) in polygon.iter().zip(polygon.iter().cycle().skip(1)) {
                let [start, end] = [from, to].map(|point| plane.height(point) + slack);
                clipped.extend((start < 0.0).then_some(from));
                clipped.extend(((start < 0.0) != (end < 0.0)).then(|| from.lerp(to, start / (start - end))));
            }
            std::mem::swap(&mut polygon, &mut clipped);
        }
        !polygon.is_empty()
    }

    fn width_along(&self, direction: DVec3) -> f64 {
        let heights = self.corners().map(|corner| corner.dot(direction));
        let (low, high) = heights.fold((f64::MAX, f64::MIN), |(low, high), height| (low.min(height), high.max(height)));
        (high - low).max(0.0)
    }

    /// The least distance between two parallel planes that hold it. One of them lies on a face, or each on an edge, as
    /// Houle and Toussaint show in *Computing the Width of a Set* (1988).
    pub fn width(&self) -> f64 {
        let mut least = self.planes.iter().map(|plane| self.width_along(plane.normal)).fold(f64::MAX, f64::min);
        let arcs = Vec::from_iter(self.edges.iter().map(|edge| {
            let [left, right] = edge.faces.map(|face| self.planes[face].normal);
            (left, right, right.cross(left), edge.ends[0])
        }));
        for (place, &(a, b, along, point)) in arcs.iter().enumerate() {
            for &(c, d, other_along, other_point) in &arcs[place + 1..] {
                // The edges face away from each other if the arc of one's normals crosses that of the other's opposites.
                let are_opposite = c.dot(along) * d.dot(along) < 0.0
                    && a.dot(other_along) * b.dot(other_along) < 0.0
                    && c.dot(along) * b.dot(other_along) < 0.0;
                if are_opposite
                    && let Some(across) = along.cross(other_along).try_normalize()
                    && across.dot(point - other_point).abs() < least
                {
                    least = least.min(self.width_along(across));
                }
            }
        }
        least
    }
}

#[cfg(test)]
mod tests {
    use more_asserts::{assert_le, assert_lt};

    use super::*;

    fn cube() -> Cell {
        Cell::new(&Bounds { min: DVec3::splat(-9.0), max: DVec3::splat(9.0) })
    }

    #[test]
    fn a_regular_tetrahedron_is_narrowest_between_its_edges() {
        let mut cell = cube();
        for normal in [[1.0, 1.0, 1.0], [1.0, -1.0, -1.0], [-1.0, 1.0, -1.0], [-1.0, -1.0, 1.0]] {
            let turn = glam::DQuat::from_rotation_x(0.4) * glam::DQuat::from_rotation_y(0.7);
            cell.cut(HalfSpace { normal: turn * DVec3::from(normal).normalize(), offset: 1.0 });
        }
        assert_lt!((cell.width() - 12f64.sqrt()).abs(), 1e-9);
    }

    #[test]
    fn no_direction_is_narrower_than_the_width() {
        let mut random = fastrand::Rng::with_seed(31);
        let mut direction = || DVec3::from([(); 3].map(|()| random.f64() - 0.5)).normalize();
        for planes in 0..40 {
            let mut cell = cube();
            for _ in 0..planes {
                cell.cut(HalfSpace { normal: direction(), offset: 1.5 + direction().x });
            }
            assert!(cell.corners().all(|corner| cell.holds(corner, 1e-9)));
            let narrowest = (0..3000).map(|_| cell.width_along(direction())).fold(f64::MAX, f64::min);
            assert_le!(cell.width(), narrowest + 1e-9);
        }
    }
}
