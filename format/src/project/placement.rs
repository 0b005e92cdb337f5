//! Moving the geometry of one model onto a project's lattice.
//!
//! A point is rounded by the same arithmetic in every page, so seams stay closed. Each step of that arithmetic keeps the
//! order of its inputs, so a box that is moved by it still holds all that it held.

use glam::{DMat3, DVec3, Mat3};

use crate::{Bounds, ErrorLevel, Node, Normal, Page, Retreat};

/// Adding this and taking it away rounds to a whole number, several times as fast as `round` does on any processor.
const ROUNDER: f64 = (3u64 << 51) as f64;
const LEVELS_PER_DOUBLING: f64 = 4.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Placement {
    rotation: DMat3,
    /// The project's steps in one of the model's.
    scale: f64,
    /// In whole steps of the project.
    offset: DVec3,
    /// What the scale adds to a level of error.
    added_levels: i32,
}

/// A turned box's own box, in any unit.
pub(super) fn turned_bounds(matrix: &DMat3, bounds: &Bounds) -> Bounds {
    let mut turned = Bounds { min: DVec3::ZERO, max: DVec3::ZERO };
    for axis in 0..3 {
        let low = matrix.col(axis) * bounds.min[axis];
        let high = matrix.col(axis) * bounds.max[axis];
        turned.min += low.min(high);
        turned.max += low.max(high);
    }
    turned
}

#[inline]
fn rounded(point: DVec3) -> DVec3 {
    (point + ROUNDER) - ROUNDER
}

impl Placement {
    pub fn new(rotation: DMat3, scale: f64, offset_steps: DVec3) -> Self {
        let added_levels = (libm::log2(scale) * LEVELS_PER_DOUBLING).ceil() as i32;
        Self { rotation, scale, offset: offset_steps.round(), added_levels }
    }

    /// Whether it turns by anything but right angles, so that a moved box is larger than it need be.
    pub fn is_askew(&self) -> bool {
        self.rotation.to_cols_array().iter().any(|entry| entry.fract() != 0.0)
    }

    /// How far apart the points of the model's own lattice are, in the project's steps, with what rounding adds.
    pub fn rounding_steps(&self) -> f64 {
        self.scale.max(1.0) + if self.is_askew() || self.scale.fract() != 0.0 { 1.0 } else { 0.0 }
    }

    #[inline]
    fn point(&self, matrix: &DMat3, point: DVec3) -> DVec3 {
        rounded(matrix.x_axis * point.x + matrix.y_axis * point.y + matrix.z_axis * point.z + self.offset)
    }

    pub fn bounds(&self, bounds: &Bounds) -> Bounds {
        let Bounds { min, max } = turned_bounds(&(self.rotation * self.scale), bounds);
        Bounds { min: rounded(min + self.offset), max: rounded(max + self.offset) }
    }

    #[inline]
    pub fn level(&self, level: ErrorLevel) -> ErrorLevel {
        if level == ErrorLevel::EXACT || level == ErrorLevel::NEVER {
            return level;
        }
        let moved = i32::from(level.0) + self.added_levels;
        ErrorLevel(moved.clamp(ErrorLevel::FINEST.0.into(), ErrorLevel::COARSEST.0.into()) as u8)
    }

    /// Its page's place in the file stays as it is.
    pub fn node(&self, node: &Node) -> Node {
        Node {
            bounds: self.bounds(&node.bounds),
            level: self.level(node.level),
            coarse_level: self.level(node.coarse_level),
            rounding: ErrorLevel::at_least(self.rounding_steps()),
            ..*node
        }
    }

    /// Moves a page's vertices and strands, but not the records of its children.
    pub fn move_page(&self, page: &mut Page) {
        let matrix = self.rotation * self.scale;
        let turn = Some(self.rotation.as_mat3()).filter(|&turn| turn != Mat3::IDENTITY);
        let turned = |normal: Normal| match turn {
            Some(turn) if normal != Normal::NONE => Normal::new(turn * normal.vector()),
            _ => normal,
        };
        for vertex in &mut page.vertices {
            vertex.set_position(self.point(&matrix, vertex.position()));
            vertex.level = self.level(vertex.level);
            vertex.normals = vertex.normals.map(turned);
            let Retreat { direction, limit } = vertex.retreat;
            vertex.retreat = Retreat { direction: turned(direction), limit: self.level(limit) };
        }
        let linear = matrix.as_mat3();
        for strand in &mut page.strands {
            strand.centre = self.point(&matrix, strand.centre);
            strand.axes = strand.axes.map(|axis| linear * axis);
            strand.birth = self.level(strand.birth);
            strand.level = self.level(strand.level);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Up;
    use crate::project::manifest::Place;

    #[test]
    fn a_moved_box_holds_its_moved_corners_and_their_box() {
        let mut random = fastrand::Rng::with_seed(27);
        for round in 0..2000 {
            let reach = 1i64 << random.u32(2..40);
            let mut point = || DVec3::from([(); 3].map(|()| random.i64(-reach..reach) as f64));
            let inner = Bounds::around([point(), point()]);
            let outer = inner.union(Bounds::around([point()]));
            let offset = point() / 3.0;
            let turn_degrees = if round % 4 == 0 { 90.0 * f64::from(random.i8(..)) } else { random.f64() * 360.0 };
            let rotation = Place { turn_degrees, offset }.rotation([Up::Y, Up::Z][round % 2]);
            let placement = Placement::new(rotation, [4.0, 256.0, 0.3048][round % 3], offset);
            assert_eq!(placement.is_askew(), round % 4 != 0);
            let moved = placement.bounds(&inner);
            let corners = inner.corners().map(|corner| placement.point(&(rotation * placement.scale), corner));
            assert_eq!(Bounds::around(corners), moved);
            assert_eq!(moved.union(placement.bounds(&outer)), placement.bounds(&outer));
        }
    }
}
