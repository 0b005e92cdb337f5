//! Flush faces: those of two colours that overlap in one plane, and would fight for every pixel.
//!
//! The smaller of the two surfaces is marked to be drawn on top, as a plate that is let into a floor should be.

use catwalk_format::Triangle;
use glam::{DVec2, DVec3};
use rustc_hash::FxHashMap;

use super::indexed::IndexedMesh;

/// Faces count as parallel if their normals fall in one cell of a grid with this many cells to a unit.
const NORMAL_CELLS: f32 = 60.0;
/// The lattice leaves faces of one plane up to this far apart, and up to this far over one another's edges.
pub(crate) const FLUSH_STEPS: f64 = 1.5;
/// Each face is compared with at most this many of the largest in its plane.
const MAX_COMPARISONS: usize = 128;

struct Face {
    /// Its distance along the normal of the largest face that is parallel to it.
    height: f64,
    area: f32,
    triangle: u32,
}

/// Call once the smooth triangles are marked. Only flat and opaque ones are compared.
pub(crate) fn mark_on_top(mesh: &mut IndexedMesh) {
    if mesh.triangles.iter().all(|triangle| triangle.colour == mesh.triangles[0].colour) {
        return;
    }
    let is_plain = |it: &Triangle| !(it.is(Triangle::SMOOTH) || it.is_translucent() || it.is_front_only());
    let mut directions = FxHashMap::<[i8; 3], Vec<Face>>::default();
    for (triangle, plain) in (0..).zip(&mesh.triangles).filter(|(_, triangle)| is_plain(triangle)) {
        let [a, b, c] = mesh.corners(plain);
        let (normal, area) = (b - a).cross(c - a).as_vec3().normalize_and_length();
        let direction = (normal * NORMAL_CELLS).round().to_array().map(|part| part as i8);
        directions.entry(direction).or_default().push(Face { height: 0.0, area, triangle });
    }
    for mut faces in directions.into_values() {
        let colour = |face: &Face| mesh.triangles[face.triangle as usize].colour;
        if faces.iter().all(|face| colour(face) == colour(&faces[0])) {
            continue;
        }
        let Some(largest) = faces.iter().max_by(|a, b| a.area.total_cmp(&b.area)) else { continue };
        let [origin, b, c] = mesh.corners(&mesh.triangles[largest.triangle as usize]);
        let normal = (b - origin).cross(c - origin).normalize_or(DVec3::Z);
        for face in &mut faces {
            face.height =
                (mesh.positions[mesh.triangles[face.triangle as usize].corners[0] as usize] - origin).dot(normal);
        }
        faces.sort_unstable_by(|a, b| a.height.total_cmp(&b.height));
        for plane in faces.chunk_by_mut(|a, b| b.height - a.height <= FLUSH_STEPS) {
            mark_in_plane(mesh, plane, (origin, normal));
        }
    }
}

fn mark_in_plane(mesh: &mut IndexedMesh, faces: &mut [Face], (origin, normal): (DVec3, DVec3)) {
    let surface = |face: &Face| {
        let Triangle { part, colour, .. } = mesh.triangles[face.triangle as usize];
        (part, colour)
    };
    if faces.iter().all(|face| surface(face).1 == surface(&faces[0]).1) {
        return;
    }
    faces.sort_unstable_by(|a, b| b.area.total_cmp(&a.area).then(a.triangle.cmp(&b.triangle)));
    // For each surface, its area in this plane and whether it lies on a larger one.
    let mut surfaces = FxHashMap::<_, (f32, bool)>::default();
    faces.iter().for_each(|face| surfaces.entry(surface(face)).or_default().0 += face.area);
    let (right, up) = normal.any_orthonormal_pair();
    let outline = |face: &Face| {
        let corners = mesh.corners(&mesh.triangles[face.triangle as usize]).map(|corner| corner - origin);
        let [a, b, c] = corners.map(|corner| DVec2::new(corner.dot(right), corner.dot(up)));
        ([a, b, c], a.min(b).min(c), a.max(b).max(c), surface(face))
    };
    let largest = Vec::from_iter(faces.iter().take(MAX_COMPARISONS).map(outline));
    for (index, face) in faces.iter().enumerate() {
        let (corners, min, max, own) = outline(face);
        for (larger, (other_corners, other_min, other_max, other)) in faces.iter().zip(&largest).take(index) {
            let may_overlap = (min.cmplt(*other_max) & other_min.cmplt(max)).all() && own.1 != other.1;
            if may_overlap && (face.height - larger.height).abs() <= FLUSH_STEPS && overlap(&corners, other_corners) {
                let smaller = if (surfaces[&own].0, other) < (surfaces[other].0, &own) { own } else { *other };
                surfaces.entry(smaller).or_default().1 = true;
            }
        }
    }
    let on_top = Vec::from_iter(faces.iter().filter(|face| surfaces[&surface(face)].1).map(|face| face.triangle));
    on_top.into_iter().for_each(|triangle| mesh.triangles[triangle as usize].set_on_top());
}

/// Whether no edge of either of two counter-clockwise triangles has the other on its outside.
fn overlap(first: &[DVec2; 3], second: &[DVec2; 3]) -> bool {
    let reaches_into = |triangle: &[DVec2; 3], corners: &[DVec2; 3]| {
        (0..3).all(|side| {
            let start = triangle[side];
            let edge = triangle[(side + 1) % 3] - triangle[side];
            corners.iter().any(|&corner| edge.perp_dot(corner - start) > FLUSH_STEPS * edge.length())
        })
    };
    reaches_into(first, second) && reaches_into(second, first)
}
