//! Keeps two skins of different colours apart, such as a deck and the lining under it.
//!
//! They may lie much closer together than a pixel, so by distance it costs nothing to merge their vertices. But they would
//! then cross or fight for depth, and the inner colour would show over their whole area.

use glam::{DVec3, Vec3};

use super::folding::{FoldingMesh, StarTriangle};
use super::star::distinctness;

/// A face is parallel to a plane if its other corners are no more than this many times as far from it as the first.
const PARALLEL_SLACK: f32 = 1.25;

/// The area of the faces that a fold would bring onto a parallel face of another colour, weighted by how much the
/// colours differ. It takes the stars of both vertices. Faces within `flush` of one another are in one plane already.
#[inline(never)]
pub(super) fn touching_area(
    mesh: &FoldingMesh,
    positions: &[DVec3],
    [vertex, into]: [u32; 2],
    [moved, stayed]: [&[StarTriangle]; 2],
    flush: f32,
) -> f32 {
    let colour = |incident: &StarTriangle| mesh.surface(incident).1;
    let first = moved.first().map(colour);
    if moved.iter().chain(stayed).all(|incident| Some(colour(incident)) == first) {
        return 0.0;
    }
    let from_into = |vertex: u32| (positions[vertex as usize] - positions[into as usize]).as_vec3();
    let mut area = 0.0;
    for target in stayed.iter().filter(|target| !target.others.contains(&vertex)) {
        let under = target.others.map(from_into);
        let (normal, double_area) = under[0].cross(under[1]).normalize_and_length();
        let gap = from_into(vertex).dot(normal).abs();
        if gap <= flush {
            continue;
        }
        for own in moved.iter().filter(|own| !own.others.contains(&into)) {
            let weight = distinctness(colour(own), colour(target));
            if weight == 0.0 {
                continue;
            }
            let over = own.others.map(from_into);
            let is_parallel = over.iter().all(|corner| corner.dot(normal).abs() <= PARALLEL_SLACK * gap);
            if is_parallel && (holds_middle(under, over, normal) || holds_middle(over, under, normal)) {
                area += weight * over[0].cross(over[1]).dot(normal).abs().min(double_area) / 2.0;
            }
        }
    }
    area
}

/// Whether the angle between two edges holds the bisector of two others, as seen along `normal`.
fn holds_middle([first, second]: [Vec3; 2], others: [Vec3; 2], normal: Vec3) -> bool {
    let middle = others[0].normalize_or_zero() + others[1].normalize_or_zero();
    let turn = |from: Vec3, to: Vec3| from.cross(to).dot(normal);
    let sign = turn(first, second).signum();
    sign * turn(first, middle) > 0.0 && sign * turn(middle, second) > 0.0
}
