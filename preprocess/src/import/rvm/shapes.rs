//! RVM's solid primitives as closed meshes.
//!
//! Each is one convex section carried through a row of frames. A corner is always computed from the same section
//! point and frame, so triangles that share it have the same bits.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use glam::{DVec2, DVec3, dvec2, dvec3};

use crate::import::polygon::direction;

use crate::import::error::ReadResult;

/// A circle with fewer segments would not look round. The count is a multiple of four, so that a circle reaches its
/// true extent and matches a neighbour that is turned by a right angle.
const MIN_SEGMENTS: f64 = 8.0;

/// Enough for a tank 140 m across at half a millimetre. It bounds what a damaged radius can cost.
const MAX_SEGMENTS: f64 = 1024.0;

/// The fraction of the tolerance that a circular section gets. Bends and domes curve both ways and need the rest for
/// the other way. Cylinders get no more, so that a pipe has as many sides as the bends and ends that it meets.
const CIRCLE_FRACTION: f64 = 0.7;

/// An angle this close to a full turn is one. Files hold single precision.
const FULL_TURN_SLACK: f64 = 1e-5;
/// Keeps an angle that was rounded up to single precision from getting one more step than the exact angle would.
const STEP_SLACK: f64 = 1e-4;

/// Where a section lies: its point (x, y) goes to `origin + x * u + y * v`.
#[derive(Clone, Copy)]
struct Frame {
    origin: DVec3,
    u: DVec3,
    v: DVec3,
}

impl Frame {
    fn level(origin: DVec3, half_x: f64, half_y: f64) -> Self {
        Self { origin, u: DVec3::X * half_x.abs(), v: DVec3::Y * half_y.abs() }
    }
}

pub(super) struct Solid {
    section: Vec<DVec2>,
    frames: Vec<Frame>,
    ends: Ends,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Ends {
    Capped,
    /// The last frame joins the first.
    Joined,
    /// A dish is a shell that closes something else. Its rim lies in a plane through the origin.
    Open,
}

impl Solid {
    /// Gives the triangles, counter-clockwise from outside.
    pub fn triangles(&self, take: &mut dyn FnMut([DVec3; 3]) -> ReadResult) -> ReadResult {
        // A negative height or angle turns the solid inside out, and its volume tells.
        let mut volume = 0.0;
        self.walk(&mut |[a, b, c]| {
            volume += a.dot(b.cross(c));
            Ok(())
        })?;
        self.walk(&mut |[a, b, c]| take(if volume < 0.0 { [a, c, b] } else { [a, b, c] }))
    }

    fn walk(&self, take: &mut impl FnMut([DVec3; 3]) -> ReadResult) -> ReadResult {
        // Where a section shrinks to a point or a line, some triangles have no width.
        let mut take = |[a, b, c]: [DVec3; 3]| if a == b || b == c || c == a { Ok(()) } else { take([a, b, c]) };
        let points = self.section.len();
        let frames = self.frames.len();
        let corner = |frame: usize, point: usize| {
            let Frame { origin, u, v } = self.frames[frame % frames];
            let point = self.section[point % points];
            origin + u * point.x + v * point.y
        };
        for frame in 0..frames - usize::from(self.ends != Ends::Joined) {
            for point in 0..points {
                let near = corner(frame, point);
                let far = corner(frame + 1, point + 1);
                take([near, corner(frame, point + 1), far])?;
                take([near, far, corner(frame + 1, point)])?;
            }
        }
        if self.ends == Ends::Capped {
            // Zigzag across the cap: a fan would give one corner hundreds of slivers.
            for step in 0..points - 2 {
                let low = step.div_ceil(2);
                let high = points - 1 - step / 2;
                let new = if step % 2 == 0 { low + 1 } else { high - 1 };
                take([low, high, new].map(|point| corner(0, point)))?;
                take([low, new, high].map(|point| corner(frames - 1, point)))?;
            }
        }
        Ok(())
    }
}

fn square() -> Vec<DVec2> {
    vec![dvec2(-1.0, -1.0), dvec2(1.0, -1.0), dvec2(1.0, 1.0), dvec2(-1.0, 1.0)]
}

/// The offset is of the top's centre from the bottom's, and the origin lies halfway between them.
pub(super) fn pyramid([bottom_x, bottom_y, top_x, top_y, offset_x, offset_y, height]: [f64; 7]) -> Solid {
    let top = dvec3(offset_x, offset_y, height) / 2.0;
    let frames = vec![Frame::level(-top, bottom_x / 2.0, bottom_y / 2.0), Frame::level(top, top_x / 2.0, top_y / 2.0)];
    Solid { section: square(), frames, ends: Ends::Capped }
}

pub(super) fn cuboid([x, y, z]: [f64; 3]) -> Solid {
    pyramid([x, y, x, y, 0.0, 0.0, z])
}

pub(super) struct Tessellator {
    /// In the primitive's own units.
    tolerance: f64,
    /// Whether a curve needed more segments than it may have.
    pub fell_short: bool,
}

impl Tessellator {
    pub fn new(tolerance: f64) -> Self {
        Self { tolerance, fell_short: false }
    }

    /// The segments for a full turn, such that chords stay within `fraction` of the tolerance.
    fn per_turn(&mut self, radius: f64, fraction: f64) -> f64 {
        let needed = PI / libm::acos((1.0 - self.tolerance * fraction / radius.abs()).max(0.0));
        if !radius.is_finite() || needed.is_nan() || self.tolerance == 0.0 {
            return MIN_SEGMENTS;
        }
        self.fell_short |= needed > MAX_SEGMENTS;
        (needed.clamp(MIN_SEGMENTS, MAX_SEGMENTS) / 4.0).ceil() * 4.0
    }

    fn steps(&mut self, angle: f64, radius: f64, fraction: f64) -> usize {
        ((self.per_turn(radius, fraction) * angle.abs() / TAU - STEP_SLACK).ceil() as usize).max(1)
    }

    fn circle(&mut self, radius: f64) -> Vec<DVec2> {
        let quarter = self.per_turn(radius, CIRCLE_FRACTION) as usize / 4;
        let mut points: Vec<_> = (0..quarter).map(|at| direction(FRAC_PI_2 * at as f64 / quarter as f64)).collect();
        // Turning by right angles is exact.
        for at in 0..3 * quarter {
            points.push(points[at].perp());
        }
        points
    }

    /// Turns a section about Z, from the X axis. Its centre is `distance` from the axis.
    fn revolve(&mut self, section: Vec<DVec2>, distance: f64, half_size: DVec2, angle: f64, fraction: f64) -> Solid {
        let ring = angle.abs() > TAU - FULL_TURN_SLACK;
        let angle = if ring { TAU } else { angle };
        let steps = self.steps(angle, distance.abs() + half_size.x.abs(), fraction);
        let frame = |step: usize| {
            let outward = direction(angle * step as f64 / steps as f64).extend(0.0);
            Frame { origin: outward * distance, u: outward * half_size.x, v: DVec3::Z * half_size.y }
        };
        Solid {
            section,
            frames: (0..steps + usize::from(!ring)).map(frame).collect(),
            ends: if ring { Ends::Joined } else { Ends::Capped },
        }
    }

    pub fn rectangular_torus(&mut self, [inner, outer, height, angle]: [f64; 4]) -> Solid {
        self.revolve(square(), (inner + outer) / 2.0, dvec2(outer - inner, height) / 2.0, angle, 1.0)
    }

    pub fn circular_torus(&mut self, [distance, radius, angle]: [f64; 3]) -> Solid {
        let section = self.circle(radius);
        self.revolve(section, distance, DVec2::splat(radius), angle, 1.0 - CIRCLE_FRACTION)
    }

    /// A cap of a spheroid with these semi-axes, from its pole at `top` to `arc` radians below it.
    fn dome(&mut self, radius: f64, half_height: f64, top: f64, arc: f64) -> Solid {
        let steps = self.steps(arc, radius.abs().max(half_height.abs()), 1.0 - CIRCLE_FRACTION).max(2);
        let frame = |step: usize| {
            let angle = arc * step as f64 / steps as f64;
            let across = if step == steps && arc == PI { 0.0 } else { radius * libm::sin(angle) };
            // The half angle keeps the digits of a very flat dish.
            Frame::level(DVec3::Z * (top - 2.0 * half_height * libm::sin(angle / 2.0).powi(2)), across, across)
        };
        let widest = radius * libm::sin(arc.min(FRAC_PI_2));
        Solid { section: self.circle(widest), frames: (0..=steps).rev().map(frame).collect(), ends: Ends::Open }
    }

    /// Half a spheroid that stands on the XY plane.
    pub fn elliptical_dish(&mut self, [radius, height]: [f64; 2]) -> Solid {
        self.dome(radius, height, height, FRAC_PI_2)
    }

    /// A cap of a sphere that stands on the XY plane. It may be more than half of the sphere.
    pub fn spherical_dish(&mut self, [base_radius, height]: [f64; 2]) -> Solid {
        if height == 0.0 {
            return self.cylinder([base_radius, 0.0]);
        }
        let radius = (base_radius * base_radius + height * height) / (2.0 * height);
        self.dome(radius.abs(), radius, height, 2.0 * libm::atan2(height.abs(), base_radius.abs()))
    }

    pub fn sphere(&mut self, [diameter]: [f64; 1]) -> Solid {
        self.dome(diameter / 2.0, diameter / 2.0, diameter / 2.0, PI)
    }

    /// A cone whose ends may be offset, as a pyramid's are, and tilted by an angle along X and one along Y.
    pub fn snout(&mut self, values: [f64; 9]) -> Solid {
        let [bottom_radius, top_radius, height, offset_x, offset_y, bottom_x, bottom_y, top_x, top_y] = values;
        let top = dvec3(offset_x, offset_y, height) / 2.0;
        let frame = |origin, radius: f64, tilt_x: f64, tilt_y: f64| Frame {
            origin,
            u: dvec3(1.0, 0.0, libm::tan(tilt_x)) * radius.abs(),
            v: dvec3(0.0, 1.0, libm::tan(tilt_y)) * radius.abs(),
        };
        let frames = vec![frame(-top, bottom_radius, bottom_x, bottom_y), frame(top, top_radius, top_x, top_y)];
        Solid { section: self.circle(bottom_radius.abs().max(top_radius.abs())), frames, ends: Ends::Capped }
    }

    pub fn cylinder(&mut self, [radius, height]: [f64; 2]) -> Solid {
        self.snout([radius, radius, height, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0])
    }
}
