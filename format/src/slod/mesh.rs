//! The mesh that the writer and the reader of a stream both grow, one vertex at a time.

use glam::I64Vec3;

use super::material::Material;
use crate::ErrorLevel;

pub(super) const NONE: u32 = u32::MAX;
/// Corners are numbered four to a triangle, in a `u32`.
pub(super) const MAX_TRIANGLES: u64 = (1 << 30) - 1;
pub(super) const MAX_VERTICES: u64 = NONE as u64 - 1;

#[derive(Clone, Copy)]
pub(super) struct Point {
    pub position: I64Vec3,
    /// Always an earlier point; [`NONE`] for the first.
    pub parent: u32,
    pub level: ErrorLevel,
    /// The number of faces once this point has unfolded.
    pub faces: u32,
    pub last_child: u32,
    /// The parent's child before this one.
    pub previous_sibling: u32,
    /// That of the last face which came back here, or else the parent's.
    pub material: Material,
    /// Its index among the neighbours of the current unfold. It is valid only if that neighbour is this point.
    pub slot: u32,
    first_corner: u32,
}

impl Point {
    fn new(position: I64Vec3, parent: u32, level: ErrorLevel, material: Material) -> Self {
        Self {
            position,
            parent,
            level,
            faces: 0,
            last_child: NONE,
            previous_sibling: NONE,
            material,
            slot: 0,
            first_corner: NONE,
        }
    }
}

pub(super) struct Face {
    pub corners: [u32; 3],
    pub material: Material,
    /// For each corner, the next one at the same point.
    next: [u32; 3],
}

/// One corner of one face.
#[derive(Clone, Copy)]
pub(super) struct Corner(u32);

impl Corner {
    pub fn face(self) -> usize {
        self.0 as usize / 4
    }

    pub fn side(self) -> usize {
        self.0 as usize % 4
    }
}

/// A triangle that an unfold brings back: the parent, the new point and `third`, or the first two `swapped`.
#[derive(Clone, Copy, Default)]
pub(super) struct NewTriangle {
    pub third: u32,
    pub swapped: bool,
    pub material: Material,
    /// The writer's own number for the triangle, which is not in the stream.
    pub source: u32,
}

/// One step of a stream.
#[derive(Default)]
pub(super) struct Unfold {
    pub parent: u32,
    pub level: ErrorLevel,
    pub position: I64Vec3,
    /// The update list: whether each corner of the parent's star goes to the new point.
    pub moves: Vec<bool>,
    pub new_triangles: Vec<NewTriangle>,
}

#[derive(Default)]
pub(super) struct Mesh {
    pub points: Vec<Point>,
    pub faces: Vec<Face>,
}

impl Mesh {
    pub fn new(root: I64Vec3) -> Self {
        Self { points: vec![Point::new(root, NONE, ErrorLevel::NEVER, Material::default())], faces: Vec::new() }
    }

    /// The corners at a point, starting with the one attached most recently.
    pub fn star(&self, point: u32) -> impl Iterator<Item = Corner> {
        let some = |corner: u32| (corner != NONE).then_some(Corner(corner));
        let next = move |corner: &Corner| some(self.faces[corner.face()].next[corner.side()]);
        std::iter::successors(some(self.points[point as usize].first_corner), next)
    }

    /// The face's other two points, in its own order.
    pub fn others(&self, corner: Corner) -> [u32; 2] {
        [1, 2].map(|ahead| self.faces[corner.face()].corners[(corner.side() + ahead) % 3])
    }

    pub fn apply(&mut self, unfold: &Unfold) {
        let parent = unfold.parent;
        let new = self.points.len() as u32;
        let old = &mut self.points[parent as usize];
        old.material = unfold.new_triangles.last().map_or(old.material, |new_triangle| new_triangle.material);
        let mut point = Point::new(unfold.position, parent, unfold.level, old.material);
        point.previous_sibling = std::mem::replace(&mut old.last_child, new);
        point.faces = (self.faces.len() + unfold.new_triangles.len()) as u32;
        let mut corner = Corner(std::mem::replace(&mut old.first_corner, NONE));
        self.points.push(point);

        for &moves in &unfold.moves {
            let next = Corner(self.faces[corner.face()].next[corner.side()]);
            self.attach(corner, if moves { new } else { parent });
            corner = next;
        }
        for new_triangle in &unfold.new_triangles {
            let corners = if new_triangle.swapped {
                [new, parent, new_triangle.third]
            } else {
                [parent, new, new_triangle.third]
            };
            let first_corner = self.faces.len() as u32 * 4;
            self.faces.push(Face { corners, material: new_triangle.material, next: [NONE; 3] });
            (first_corner..).zip(corners).for_each(|(corner, point)| self.attach(Corner(corner), point));
        }
    }

    fn attach(&mut self, corner: Corner, point: u32) {
        let face = &mut self.faces[corner.face()];
        face.corners[corner.side()] = point;
        face.next[corner.side()] = std::mem::replace(&mut self.points[point as usize].first_corner, corner.0);
    }
}
