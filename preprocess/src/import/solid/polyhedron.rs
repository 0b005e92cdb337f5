//! Surfaces of flat faces, which may have holes.

use std::ops::Range;

use catwalk_format::Bounds;
use glam::{DAffine3, DVec3};

use crate::import::polygon::{Triangulator, area_vector};

/// What a point, a face and a corner take, here and in the triangles that are made of them.
pub const POINT_BYTES: usize = 2 * size_of::<DVec3>();
pub const FACE_BYTES: usize = 28;
pub const CORNER_BYTES: usize = 8;

#[derive(Clone, Default)]
pub struct Polyhedron {
    pub points: Vec<DVec3>,
    /// Whether it is meant to be closed.
    pub is_solid: bool,
    corners: Vec<u32>,
    /// Where each ring ends in `corners`.
    ring_ends: Vec<u32>,
    /// Where each face ends in `ring_ends`, and its tag.
    faces: Vec<(u32, u32)>,
}

#[derive(Clone)]
pub struct Face<'a> {
    shape: &'a Polyhedron,
    rings: Range<usize>,
    /// A number of the caller's, which stays with the face and with all that is made of it.
    pub tag: u32,
}

#[derive(Default)]
pub struct Mesh {
    pub points: Vec<DVec3>,
    /// The corners of each, and its face's tag.
    pub triangles: Vec<([u32; 3], u32)>,
}

impl<'a> Face<'a> {
    pub fn rings(&self) -> impl Iterator<Item = &'a [u32]> + use<'a> {
        let Polyhedron { corners, ring_ends, .. } = self.shape;
        let start = |ring: usize| ring.checked_sub(1).map_or(0, |before| ring_ends[before] as usize);
        self.rings.clone().map(move |ring| &corners[start(ring)..ring_ends[ring] as usize])
    }

    pub fn points(&self) -> impl Iterator<Item = DVec3> + use<'a> {
        let points = &self.shape.points;
        self.rings().flatten().map(|&corner| points[corner as usize])
    }

    /// Twice the area of its largest ring, along that ring's normal.
    pub fn area_vector(&self) -> DVec3 {
        let of_ring = |ring: &[u32]| {
            let from_first = |corner: u32| self.shape.points[corner as usize] - self.shape.points[ring[0] as usize];
            ring.array_windows().map(|&[a, b]| from_first(a).cross(from_first(b))).sum::<DVec3>()
        };
        self.rings().map(of_ring).max_by(|a, b| a.length_squared().total_cmp(&b.length_squared())).unwrap_or_default()
    }
}

impl Polyhedron {
    pub fn new(points: Vec<DVec3>, is_solid: bool) -> Self {
        Self { points, is_solid, ..Self::default() }
    }

    pub fn reserve_triangles(&mut self, count: usize) {
        self.corners.reserve_exact(3 * count);
        self.ring_ends.reserve_exact(count);
        self.faces.reserve_exact(count);
    }

    /// Takes the points that its faces use from the list that they were numbered by.
    pub fn take_points(&mut self, all: &[DVec3]) {
        let mut used = self.corners.clone();
        used.sort_unstable();
        used.dedup();
        if used.len() < all.len() {
            self.corners.iter_mut().for_each(|corner| *corner = used.partition_point(|it| it < corner) as u32);
        }
        self.points = used.into_iter().map(|corner| all[corner as usize]).collect();
    }

    /// Adds a ring to the face that is being made, unless it has too few corners.
    pub fn add_ring(&mut self, corners: impl IntoIterator<Item = u32>) {
        let start = self.corners.len();
        self.corners.extend(corners);
        match self.corners.len() - start {
            0..3 => self.corners.truncate(start),
            _ => self.ring_ends.push(self.corners.len() as u32),
        }
    }

    /// The same for a ring of new points.
    pub fn add_ring_of(&mut self, points: impl IntoIterator<Item = DVec3>) {
        let start = self.points.len() as u32;
        self.points.extend(points);
        self.add_ring(start..self.points.len() as u32);
    }

    pub fn end_face(&mut self, tag: u32) {
        let end = self.ring_ends.len() as u32;
        if end > self.faces.last().map_or(0, |last| last.0) {
            self.faces.push((end, tag));
        }
    }

    pub fn add_face(&mut self, corners: impl IntoIterator<Item = u32>, tag: u32) {
        self.add_ring(corners);
        self.end_face(tag);
    }

    pub fn add_mesh(&mut self, mesh: Mesh) {
        let first = self.points.len() as u32;
        self.points.extend(mesh.points);
        for (corners, tag) in mesh.triangles {
            self.add_face(corners.map(|corner| first + corner), tag);
        }
    }

    pub fn faces(&self) -> impl Iterator<Item = Face<'_>> {
        let starts = [0].into_iter().chain(self.faces.iter().map(|face| face.0 as usize));
        starts.zip(&self.faces).map(|(start, &(end, tag))| Face { shape: self, rings: start..end as usize, tag })
    }

    pub fn bounds(&self) -> Bounds {
        Bounds::around(self.points.iter().copied())
    }

    pub fn bytes(&self) -> usize {
        self.points.len() * POINT_BYTES + self.faces.len() * FACE_BYTES + self.corners.len() * CORNER_BYTES
    }

    fn turn_inside_out(&mut self) {
        let mut start = 0;
        for &end in &self.ring_ends {
            self.corners[start + 1..end as usize].reverse();
            start = end as usize;
        }
    }

    /// A mirror image still faces outward.
    pub fn transformed(mut self, transform: DAffine3) -> Self {
        for point in &mut self.points {
            *point = transform.transform_point3(*point);
        }
        if transform.matrix3.determinant() < 0.0 {
            self.turn_inside_out();
        }
        self
    }

    /// A solid that faces inward is turned.
    pub fn facing_outward(mut self) -> Self {
        let six_volumes = |face: Face| {
            let mut rings = face.rings().map(|ring| Vec::from_iter(ring.iter().map(|&at| self.points[at as usize])));
            let outline = face.area_vector();
            // Files wind holes either way.
            let area = match face.rings.len() {
                1 => outline,
                _ => {
                    let all: f64 = rings.by_ref().map(|ring| area_vector(&ring).length()).sum();
                    outline * 2.0 - outline.normalize_or_zero() * all
                }
            };
            face.points().next().map_or(0.0, |point| area.dot(point - self.points[0]))
        };
        if self.is_solid && self.faces().map(six_volumes).sum::<f64>() < 0.0 {
            self.turn_inside_out();
        }
        self
    }

    /// The same surface, in which the faces that are warped by more than `flatness` have become triangles.
    pub fn flattened(&self, flatness: f64) -> Self {
        let mut flat = Self::new(self.points.clone(), self.is_solid);
        let mut splitter = Splitter::default();
        for face in self.faces() {
            let normal = face.area_vector().normalize_or_zero();
            let origin = face.points().next().unwrap_or_default();
            if face.points().all(|point| normal.dot(point - origin).abs() <= flatness) {
                face.rings().for_each(|ring| flat.add_ring(ring.iter().copied()));
                flat.end_face(face.tag);
            } else {
                splitter.split(&face, |corners| flat.add_face(corners, face.tag));
            }
        }
        flat
    }

    pub fn mesh(&self) -> Mesh {
        let mut triangles = Vec::with_capacity(self.corners.len() - 2 * self.faces.len());
        let mut splitter = Splitter::default();
        for face in self.faces() {
            splitter.split(&face, |corners| triangles.push((corners, face.tag)));
        }
        Mesh { points: self.points.clone(), triangles }
    }
}

/// Holds its buffers from one face to the next.
#[derive(Default)]
struct Splitter {
    triangulator: Triangulator,
    corners: Vec<u32>,
    points: Vec<DVec3>,
    rings: Vec<Range<usize>>,
}

impl Splitter {
    fn split(&mut self, face: &Face, mut take: impl FnMut([u32; 3])) {
        self.corners.clear();
        self.rings.clear();
        for ring in face.rings() {
            self.rings.push(self.corners.len()..self.corners.len() + ring.len());
            self.corners.extend(ring);
        }
        self.points.clear();
        self.points.extend(face.points());
        for triangle in self.triangulator.well_shaped(&self.points, &self.rings) {
            let [a, b, c] = triangle.map(|corner| self.points[corner as usize]);
            if a != b && b != c && c != a {
                take(triangle.map(|corner| self.corners[corner as usize]));
            }
        }
    }
}
