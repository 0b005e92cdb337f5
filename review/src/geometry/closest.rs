//! The closest points of segments and triangles.

use glam::DVec3;

pub fn on_segment([from, to]: [DVec3; 2], point: DVec3) -> DVec3 {
    let along = to - from;
    from + along * ((point - from).dot(along) / along.length_squared().max(f64::MIN_POSITIVE)).clamp(0.0, 1.0)
}

pub fn on_triangle(triangle: [DVec3; 3], point: DVec3) -> DVec3 {
    let on_edges = edges(triangle).map(|edge| on_segment(edge, point));
    let nearer = |a: DVec3, b: DVec3| if a.distance_squared(point) <= b.distance_squared(point) { a } else { b };
    foot(triangle, point).unwrap_or(nearer(nearer(on_edges[0], on_edges[1]), on_edges[2]))
}

/// A point of each triangle, as near to each other as any. They are the same point if the triangles cross.
///
/// One of them lies on an edge, so it is enough to try edges that pierce a face, corners above a face, and pairs of
/// edges.
pub fn between_triangles(a: [DVec3; 3], b: [DVec3; 3]) -> [DVec3; 2] {
    let mut piercings = [(a, b), (b, a)].into_iter().flat_map(|(own, other)| edges(own).map(|edge| (edge, other)));
    if let Some(point) = piercings.find_map(|(edge, other)| piercing(edge, other)) {
        return [point; 2];
    }
    let mut best = [a[0], b[0]];
    let mut try_pair = |pair: [DVec3; 2]| {
        if pair[0].distance_squared(pair[1]) < best[0].distance_squared(best[1]) {
            best = pair;
        }
    };
    for corner in a {
        if let Some(foot) = foot(b, corner) {
            try_pair([corner, foot]);
        }
    }
    for corner in b {
        if let Some(foot) = foot(a, corner) {
            try_pair([foot, corner]);
        }
    }
    for own in edges(a) {
        for other in edges(b) {
            try_pair(between_segments(own, other));
        }
    }
    best
}

fn edges([a, b, c]: [DVec3; 3]) -> [[DVec3; 2]; 3] {
    [[a, b], [b, c], [c, a]]
}

fn normal([a, b, c]: [DVec3; 3]) -> DVec3 {
    (b - a).cross(c - a)
}

/// Whether the point lies straight above or below the triangle.
fn covers(triangle: [DVec3; 3], point: DVec3) -> bool {
    let normal = normal(triangle);
    normal != DVec3::ZERO
        && edges(triangle).iter().all(|&[from, to]| (to - from).cross(point - from).dot(normal) >= 0.0)
}

fn foot(triangle: [DVec3; 3], point: DVec3) -> Option<DVec3> {
    covers(triangle, point).then(|| point - (point - triangle[0]).project_onto(normal(triangle)))
}

fn piercing([from, to]: [DVec3; 2], triangle: [DVec3; 3]) -> Option<DVec3> {
    let [start, end] = [from, to].map(|point| normal(triangle).dot(point - triangle[0]));
    (start * end < 0.0).then(|| from.lerp(to, start / (start - end))).filter(|&point| covers(triangle, point))
}

fn between_segments(a: [DVec3; 2], b: [DVec3; 2]) -> [DVec3; 2] {
    let along_a = a[1] - a[0];
    let along_b = b[1] - b[0];
    let across = along_a.cross(along_b);
    // For parallel segments any start will do.
    let share = (b[0] - a[0]).cross(along_b).dot(across) / across.length_squared().max(f64::MIN_POSITIVE);
    let on_b = on_segment(b, a[0] + along_a * share.clamp(0.0, 1.0));
    [on_segment(a, on_b), on_b]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_points_of_two_triangles_are_nearer_than_the_closest() {
        let mut random = fastrand::Rng::with_seed(6);
        for round in 0..3000 {
            // Few values make many triangles parallel, coplanar or without area.
            let values = if round % 2 == 0 { 3 } else { 1000 };
            let mut corner =
                || DVec3::from_array([(); 3].map(|()| f64::from(random.u32(..values)) / f64::from(values)));
            let [a, b] = [(); 2].map(|()| [(); 3].map(|()| corner()));
            let [on_a, on_b] = between_triangles(a, b);
            assert!(on_triangle(a, on_a).distance(on_a) < 1e-9, "{a:?} does not hold {on_a}");
            assert!(on_triangle(b, on_b).distance(on_b) < 1e-9, "{b:?} does not hold {on_b}");
            // Unless they touch, the planes across the line between the points must separate the triangles.
            let way = on_b - on_a;
            assert!(a.iter().all(|&corner| (corner - on_a).dot(way) < 1e-9), "{a:?} and {b:?}");
            assert!(b.iter().all(|&corner| (corner - on_b).dot(way) > -1e-9), "{a:?} and {b:?}");
        }
    }
}
