//! Cones of normals, which tell whether a fold could touch a silhouette (§4.2 of *View-Dependent Simplification of
//! Arbitrary Polygonal Environments*). They are worked out when a cut needs them, so the file does not carry them.

use catwalk_format::{ErrorLevel, Page, Triangle};
use glam::{DVec3, Vec3};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Facing {
    /// No silhouette: all towards the eye, or all away on a surface whose back can be seen.
    Shown,
    Silhouette,
    /// All away from the eye, on closed shells.
    Hidden,
}

/// Bounds the triangles round all the vertices that fold into one.
#[derive(Clone, Copy)]
pub(crate) struct Cone {
    axis: Vec3,
    /// The cosine of the half-angle.
    spread: f32,
    radius_steps: f32,
    closed: bool,
}

impl Cone {
    pub fn of_page(page: &Page) -> Vec<Self> {
        let mut cones =
            vec![Self { axis: Vec3::ZERO, spread: 1.0, radius_steps: 0.0, closed: true }; page.vertices.len()];
        let each_supporter = |visit: &mut dyn FnMut(usize, DVec3, Vec3, &Triangle)| {
            for triangle in &page.triangles {
                let points @ [a, b, c] = page.positions(triangle);
                let normal = (b - a).cross(c - a).normalize_or_zero().as_vec3();
                for (corner, point) in triangle.corners.into_iter().zip(points) {
                    let mut vertex = corner as usize;
                    while page.vertices[vertex].level != ErrorLevel::NEVER {
                        visit(vertex, point, normal, triangle);
                        vertex = page.vertices[vertex].parent as usize;
                    }
                }
            }
        };
        each_supporter(&mut |vertex, _, normal, _| cones[vertex].axis += normal);
        cones.iter_mut().for_each(|cone| cone.axis = cone.axis.normalize_or_zero());
        each_supporter(&mut |vertex, point, normal, triangle| {
            let cone = &mut cones[vertex];
            if normal != Vec3::ZERO {
                cone.spread = cone.spread.min(cone.axis.dot(normal));
            }
            cone.radius_steps = cone.radius_steps.max(point.distance(page.vertices[vertex].position()) as f32);
            cone.closed &= triangle.is(Triangle::CLOSED);
        });
        cones
    }

    /// `from_eye` leads to the vertex from an eye that may be anywhere within `slack_steps`.
    pub fn facing(&self, from_eye: DVec3, slack_steps: f64) -> Facing {
        let distance = from_eye.length();
        let view_angle = ((f64::from(self.radius_steps) + slack_steps) / distance).min(1.0).asin();
        let reach = view_angle + f64::from(self.spread).clamp(-1.0, 1.0).acos();
        // Above zero, the normals lean away from the eye.
        let lean = (self.axis.as_dvec3().dot(from_eye) / distance).clamp(-1.0, 1.0).asin();
        match lean {
            _ if lean > reach && self.closed => Facing::Hidden,
            _ if lean.abs() > reach => Facing::Shown,
            _ => Facing::Silhouette,
        }
    }
}
