//! Primitive solids. Each is a skin over rings of corners, wound outward, and each corner is computed once.

use std::f64::consts::TAU;

use glam::{DQuat, DVec2, DVec3, dvec2};

use super::Modeller;

/// How a skin ends.
#[derive(Clone, Copy, PartialEq)]
pub enum Ends {
    Capped,
    Open,
    /// The last ring is joined to the first.
    Joined,
}

impl Ends {
    fn triangles(self, rings: usize, sides: usize) -> usize {
        match self {
            Self::Capped => 2 * sides * (rings - 1) + 2 * (sides - 2),
            Self::Open => 2 * sides * (rings - 1),
            Self::Joined => 2 * sides * rings,
        }
    }
}

/// Two unit vectors square to `axis`, right-handed with it. The first is level, unless the axis is vertical.
pub fn across(axis: DVec3) -> (DVec3, DVec3) {
    let side = if axis.y.abs() > 0.999 { axis.cross(DVec3::Z) } else { DVec3::Y.cross(axis) }.normalize();
    (side, axis.cross(side))
}

impl Modeller<'_> {
    /// How many sides a round thing has. Larger ones have more, as under a chord tolerance.
    pub fn sides(&self, radius: f64) -> usize {
        (2 * (self.detail.fineness * (4.5 + 22.0 * radius.sqrt())).round() as usize).max(4)
    }

    /// How many segments a quarter turn has.
    pub fn bend_segments(&self) -> usize {
        self.pieces(6.0)
    }

    /// A box between two opposite corners.
    pub fn block(&mut self, corner: DVec3, opposite: DVec3) {
        let min = corner.min(opposite);
        let max = corner.max(opposite);
        let outline = [(min.x, min.y), (max.x, min.y), (max.x, max.y), (min.x, max.y)];
        self.loft(2, 4, Ends::Capped, |ring, side| DVec2::from(outline[side]).extend([min.z, max.z][ring]));
    }

    /// A bar of rectangular section along its centre line.
    pub fn bar(&mut self, from: DVec3, to: DVec3, width: f64, height: f64) {
        let x = width / 2.0;
        let y = height / 2.0;
        self.extrude(from, to, &[dvec2(-x, -y), dvec2(x, -y), dvec2(x, y), dvec2(-x, y)], Ends::Capped);
    }

    /// An I-beam along its centre line.
    pub fn beam(&mut self, from: DVec3, to: DVec3, width: f64, depth: f64) {
        const CAP: [[usize; 3]; 10] = [
            [0, 1, 2],
            [0, 2, 3],
            [0, 3, 10],
            [0, 10, 11],
            [3, 4, 9],
            [3, 9, 10],
            [6, 7, 8],
            [6, 8, 9],
            [6, 9, 4],
            [6, 4, 5],
        ];
        let x = width / 2.0;
        let y = depth / 2.0;
        let web = width * 0.03;
        let inner = depth * 0.45;
        let half = [(-x, -y), (x, -y), (x, -inner), (web, -inner), (web, inner), (x, inner)].map(DVec2::from);
        let outline: [DVec2; 12] = std::array::from_fn(|at| if at < 6 { half[at] } else { -half[at - 6] });
        self.extrude(from, to, &outline, Ends::Open);
        if self.wants(2 * CAP.len()) {
            for [a, b, c] in CAP {
                self.triangle([c, b, a].map(|at| self.rings[at]));
                self.triangle([a, b, c].map(|at| self.rings[12 + at]));
            }
        }
    }

    fn extrude(&mut self, from: DVec3, to: DVec3, outline: &[DVec2], ends: Ends) {
        let (side, up) = across((to - from).normalize());
        self.loft(2, outline.len(), ends, |ring, at| [from, to][ring] + side * outline[at].x + up * outline[at].y);
    }

    /// A skin over `corner(ring, side)`. Rings run anticlockwise seen from the last, and are convex where capped.
    pub fn loft(&mut self, rings: usize, sides: usize, ends: Ends, corner: impl Fn(usize, usize) -> DVec3) {
        if self.wants(ends.triangles(rings, sides)) {
            let world_from_local = self.state.world_from_local;
            self.rings.clear();
            for ring in 0..rings {
                self.rings.extend((0..sides).map(|side| world_from_local.transform_point3(corner(ring, side))));
            }
            self.skin(sides, ends);
        }
    }

    /// A one-sided surface of `rows` by `columns` quadrilaterals, facing along columns × rows.
    pub fn sheet(&mut self, rows: usize, columns: usize, corner: impl Fn(usize, usize) -> DVec3) {
        if self.wants(2 * rows * columns) {
            let world_from_local = self.state.world_from_local;
            let corner = |row, column| world_from_local.transform_point3(corner(row, column));
            for row in 0..rows {
                for column in 0..columns {
                    let next = column + 1;
                    self.quad([corner(row, column), corner(row, next), corner(row + 1, next), corner(row + 1, column)]);
                }
            }
        }
    }

    /// A solid of revolution. The profile gives distances along the unit `axis`, and radii.
    pub fn lathe(&mut self, origin: DVec3, axis: DVec3, profile: &[(f64, f64)]) {
        let widest = profile.iter().fold(0.0, |widest, &(_, radius)| radius.max(widest));
        self.faceted(origin, axis, profile, self.sides(widest), Ends::Capped);
    }

    /// As [`Self::lathe`], with a given number of sides.
    pub fn faceted(&mut self, origin: DVec3, axis: DVec3, profile: &[(f64, f64)], sides: usize, ends: Ends) {
        if self.wants(ends.triangles(profile.len(), sides)) {
            let (side, up) = across(axis);
            self.rings.clear();
            for &(along, radius) in profile {
                self.ring(origin + axis * along, side * radius, up * radius, sides);
            }
            self.skin(sides, ends);
        }
    }

    pub fn rod(&mut self, from: DVec3, to: DVec3, radius: f64) {
        self.pipe(&[from, to], radius);
    }

    /// A drum with dished heads, whose straight part starts at `origin`.
    pub fn drum(&mut self, origin: DVec3, axis: DVec3, length: f64, radius: f64) {
        let head = super::divide(0.0, 1.45, self.bend_segments()).map(|angle| (angle.sin() / 2.0, angle.cos()));
        let head: Vec<_> = head.map(|(rise, width)| (rise * radius, width * radius)).collect();
        let near = head.iter().rev().map(|&(rise, width)| (-rise, width));
        let profile: Vec<_> = near.chain(head.iter().map(|&(rise, width)| (length + rise, width))).collect();
        self.lathe(origin, axis, &profile);
    }

    /// A torus about the unit `axis`.
    pub fn hoop(&mut self, centre: DVec3, axis: DVec3, radius: f64, thickness: f64) {
        let rings = self.sides(radius).max(6);
        let sides = self.sides(thickness * 0.3);
        if self.wants(Ends::Joined.triangles(rings, sides)) {
            let (side, up) = across(axis);
            self.rings.clear();
            for ring in 0..rings {
                let (sin, cos) = (TAU * ring as f64 / rings as f64).sin_cos();
                let outward = side * cos + up * sin;
                self.ring(centre + outward * radius, axis * thickness, outward * thickness, sides);
            }
            self.skin(sides, Ends::Joined);
        }
    }

    /// A closed pipe through `points`, with a long-radius elbow at each turn.
    pub fn pipe(&mut self, points: &[DVec3], radius: f64) {
        self.sweep(points, radius, 3.0 * radius, Ends::Capped);
    }

    /// A tube through `points`, each of which but the ends must be a turn.
    pub fn sweep(&mut self, points: &[DVec3], radius: f64, bend_radius: f64, ends: Ends) {
        let sides = self.sides(radius);
        let segments = self.bend_segments();
        if !self.wants(ends.triangles(2 + (points.len() - 2) * (segments + 1), sides)) {
            return;
        }
        let (side, up) = across((points[1] - points[0]).normalize());
        let mut side = side * radius;
        let mut up = up * radius;
        self.rings.clear();
        self.ring(points[0], side, up, sides);
        for turn in points.windows(3) {
            let before = turn[1] - turn[0];
            let after = turn[2] - turn[1];
            let heading = before.normalize();
            let normal = before.cross(after).normalize();
            let angle = before.angle_between(after);
            let slope = (angle / 2.0).tan();
            // Neighbouring elbows share the straight between them.
            let setback = (bend_radius * slope).min(0.48 * before.length().min(after.length()));
            let mut spoke = heading.cross(normal) * (setback / slope);
            let pivot = turn[1] - heading * setback - spoke;
            let step = DQuat::from_axis_angle(normal, angle / segments as f64);
            self.ring(pivot + spoke, side, up, sides);
            for _ in 0..segments {
                spoke = step * spoke;
                side = step * side;
                up = step * up;
                self.ring(pivot + spoke, side, up, sides);
            }
        }
        self.ring(points[points.len() - 1], side, up, sides);
        self.skin(sides, ends);
    }

    fn ring(&mut self, centre: DVec3, side: DVec3, up: DVec3, sides: usize) {
        if self.circles.len() <= sides {
            self.circles.resize(sides + 1, Vec::new());
        }
        let circle = &mut self.circles[sides];
        if circle.is_empty() {
            circle.extend((0..sides).map(|at| DVec2::from_angle(TAU * at as f64 / sides as f64)));
        }
        let world = self.state.world_from_local;
        let centre = world.transform_point3(centre);
        let side = world.matrix3 * side;
        let up = world.matrix3 * up;
        self.rings.extend(circle.iter().map(|point| centre + side * point.x + up * point.y));
    }

    fn skin(&mut self, sides: usize, ends: Ends) {
        let corners = std::mem::take(&mut self.rings);
        let first = &corners[..sides];
        let last = &corners[corners.len() - sides..];
        let bands = corners.chunks_exact(sides).zip(corners[sides..].chunks_exact(sides));
        for (near, far) in bands.chain((ends == Ends::Joined).then_some((last, first))) {
            let mut before = sides - 1;
            for at in 0..sides {
                self.quad([near[before], near[at], far[at], far[before]]);
                before = at;
            }
        }
        if ends == Ends::Capped {
            for at in 2..sides {
                self.triangle([first[0], first[at], first[at - 1]]);
                self.triangle([last[0], last[at - 1], last[at]]);
            }
        }
        self.rings = corners;
    }

    fn quad(&mut self, [a, b, c, d]: [DVec3; 4]) {
        self.triangle([a, b, c]);
        self.triangle([a, c, d]);
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use catwalk_format::Scene;
    use glam::dvec3;

    use super::*;
    use crate::kit::Detail;

    /// Checks that a finely drawn solid is closed, is wound outward, and was counted as it was drawn.
    fn assert_volume(expected: f64, draw: impl Fn(&mut Modeller)) {
        let mut scene = Scene::default();
        let mut m = Modeller::new(Some(&mut scene), 0, Detail { fineness: 8.0, small_parts: true });
        m.turned(dvec3(3.0, -2.0, 5.0), 0.7, draw);
        m.flush();
        assert_eq!(m.sent, m.triangles_by_rank[0]);
        let corners = || scene.triangles.iter().map(|triangle| triangle.corners);
        let volume: f64 = corners().map(|[a, b, c]| a.dot(b.cross(c)) / 6.0).sum();
        assert!((volume / expected - 1.0).abs() < 0.01, "{volume} is not {expected}");
        let edges = corners().flat_map(|[a, b, c]| [[a, b], [b, c], [c, a]]);
        let edges: Vec<_> = edges.map(|edge| edge.map(|end| end.to_array().map(f64::to_bits))).collect();
        let distinct: std::collections::HashSet<_> = edges.iter().copied().collect();
        assert_eq!(distinct.len(), edges.len());
        assert!(edges.iter().all(|&[from, to]| distinct.contains(&[to, from])));
    }

    #[test]
    fn solids_are_closed_and_have_their_analytic_volumes() {
        assert_volume(6.0, |m| m.block(dvec3(1.0, 0.0, 3.0), dvec3(0.0, 2.0, 0.0)));
        for axis in [DVec3::X, DVec3::Y, DVec3::NEG_Y, dvec3(0.6, 0.0, -0.8)] {
            assert_volume(0.12, |m| m.bar(axis, 3.0 * axis, 0.2, 0.3));
            assert_volume(2.0 * (0.1 + 0.06 * 0.9), |m| m.beam(axis, 3.0 * axis, 1.0, 1.0));
            assert_volume(PI * 7.0, |m| m.lathe(DVec3::ONE, axis, &[(0.0, 2.0), (3.0, 1.0)]));
            assert_volume(PI * (2.0 + 2.0 / 3.0), |m| m.drum(DVec3::ONE, axis, 2.0, 1.0));
            assert_volume(2.0 * PI * PI * 0.04, |m| m.hoop(DVec3::ONE, axis, 1.0, 0.2));
        }
        let route = [DVec3::ZERO, dvec3(2.0, 0.0, 0.0), dvec3(2.0, 2.0, 0.0), dvec3(2.0, 2.0, 2.0)];
        assert_volume(PI * 0.01 * (6.0 - 2.0 * 0.3 * (2.0 - PI / 2.0)), |m| m.pipe(&route, 0.1));
    }
}
