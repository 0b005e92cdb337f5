//! Concave polygons, against the shoelace formula.

use glam::{DQuat, DVec2, DVec3, dvec2, dvec3};
use more_asserts::assert_gt;

use crate::support::*;

/// Imports a flat outline, placed in space, from each format that has polygons.
fn check(outline: &[DVec2], rotation: DQuat, origin: DVec3) {
    let count = outline.len();
    let area = (0..count).map(|at| outline[at].perp_dot(outline[(at + 1) % count])).sum::<f64>() / 2.0;
    let points: Vec<_> = outline.iter().map(|point| origin + rotation * point.extend(0.0)).collect();
    let lines =
        |start: &str| points.iter().map(|it| format!("{start}{} {} {}\n", it.x, it.y, it.z)).collect::<String>();
    let numbers = |first: usize| (first..first + count).map(|number| format!(" {number}")).collect::<String>();
    let body = format!("{}{count}{}", lines(""), numbers(0));
    let header = ply_header("ascii", "double", "uchar", "int").replace("face 6", "face 1");
    for (name, text) in [
        ("a.obj", format!("{}f{}", lines("v "), numbers(1))),
        ("a.off", format!("OFF\n{count} 1 0\n{body}")),
        ("a.ply", header.replace("0008", &count.to_string()) + &body),
    ] {
        let scene = read(name, text);
        assert_eq!(scene.triangles.len(), count - 2, "{outline:?}");
        assert_near(scene.area(), area.abs(), 1e-6);
        let facing = rotation * DVec3::Z * area.signum();
        for [a, b, c] in scene.triangles.iter().map(|triangle| triangle.corners) {
            assert_gt!((b - a).cross(c - a).dot(facing), 0.0, "a triangle of {outline:?} is flat or flipped");
        }
    }
}

#[test]
fn random_outlines_keep_their_area_and_winding() {
    let mut random = fastrand::Rng::with_seed(3);
    for round in 0..150 {
        let count = if round % 2 == 0 { random.usize(4..7) } else { random.usize(7..120) };
        let turn = if random.bool() { std::f64::consts::TAU } else { -std::f64::consts::TAU };
        let corner =
            |at| DVec2::from_angle(turn * (at as f64 + 0.9 * random.f64()) / count as f64) * (0.1 + random.f64());
        let outline: Vec<_> = (0..count).map(corner).collect();
        let rotation = DQuat::from_scaled_axis(dvec3(random.f64(), random.f64(), random.f64()) * 6.0);
        check(&outline, rotation, dvec3(512_345.678, 120.5, 6_712_345.678) * f64::from(round % 3));
    }
}

#[test]
fn corners_on_a_straight_edge_stay_corners() {
    let outlines: [&[[i32; 2]]; 3] = [
        &[[0, 0], [1, 0], [2, 0], [1, 1]],
        &[[0, 0], [1, 0], [2, 0], [3, 0], [3, 1], [3, 2], [2, 2], [1, 2], [0, 2], [0, 1]],
        &[[0, 0], [2, 0], [5, 0], [5, 4], [4, 4], [4, 2], [4, 1], [2, 1], [1, 1], [1, 4], [0, 4], [0, 1]],
    ];
    for outline in outlines {
        let mut outline: Vec<_> = outline.iter().map(|&[x, y]| dvec2(x.into(), y.into())).collect();
        for _ in 0..2 {
            outline.reverse();
            for _ in 0..outline.len() {
                outline.rotate_left(1);
                check(&outline, DQuat::IDENTITY, DVec3::ZERO);
            }
        }
    }
}

#[test]
fn a_long_comb_of_thousands_of_corners_has_its_area() {
    let teeth = 1500;
    let top = (0..teeth).rev().flat_map(|x| [(2 * x + 1, 1), (2 * x + 1, 3), (2 * x, 3), (2 * x, 1)]);
    let corners = Vec::from_iter([(-1, 1), (-1, 0), (2 * teeth, 0), (2 * teeth, 1)].into_iter().chain(top));
    let vertices = String::from_iter(corners.iter().map(|(x, y)| format!("v {x} {y} 0\n")));
    let face = String::from_iter((1..=corners.len()).map(|corner| format!(" {corner}")));
    let scene = read("a.obj", format!("{vertices}f{face}\n"));
    assert_eq!(scene.triangles.len(), corners.len() - 2);
    assert_near(scene.area(), f64::from(4 * teeth + 1), 1e-9);
}
