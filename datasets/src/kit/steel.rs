//! Access steelwork and walls.

use glam::{DVec3, dvec3};

use super::{Ends, Modeller, compass, divide, paint, spread};

const RAIL_HEIGHT: f64 = 1.1;
const DOOR_HEIGHT: f64 = 2.4;

impl Modeller<'_> {
    /// A handrail whose feet follow `points`, level or sloping.
    pub fn handrail(&mut self, points: &[DVec3]) {
        self.named("Access", "Handrail", paint::SAFETY_YELLOW);
        let pitch = if self.has_small_parts() { 1.5 } else { 3.0 };
        for (leg, ends) in points.windows(2).enumerate() {
            let from = ends[0];
            let to = ends[1];
            for fraction in divide(0.0, 1.0, (from.distance(to) / pitch).ceil() as usize).skip(leg.min(1)) {
                let foot = from.lerp(to, fraction);
                self.rod(foot, foot + DVec3::Y * RAIL_HEIGHT, 0.02);
            }
            for height in [0.55, RAIL_HEIGHT] {
                self.rod(from + DVec3::Y * height, to + DVec3::Y * height, 0.022);
            }
            if self.has_small_parts() {
                self.bar(from + DVec3::Y * 0.08, to + DVec3::Y * 0.08, 0.008, 0.12);
            }
        }
    }

    /// A handrail around a circle.
    pub fn round_handrail(&mut self, centre: DVec3, radius: f64) {
        let posts = (self.sides(radius) / 4).max(6);
        let feet: Vec<_> = compass(posts).cycle().take(posts + 1).map(|out| centre + out * radius).collect();
        self.handrail(&feet);
    }

    /// Open flooring, level with `corner` and reaching `length` along x and `width` along z from it.
    pub fn grating(&mut self, corner: DVec3, length: f64, width: f64) {
        self.named("Access", "Grating", paint::GALVANISED);
        let pitch = (0.06 / self.detail.fineness).max(0.04);
        let panels = if self.has_small_parts() { (length / 3.0).ceil() as usize } else { 1 };
        let panel = length / panels as f64;
        for x in divide(0.0, length, panels).take(panels) {
            for z in spread(0.0, width, (width / pitch).ceil() as usize) {
                let start = corner + dvec3(x + 0.003, -0.04, z - 0.12 * pitch);
                self.block(start, start + dvec3(panel - 0.006, 0.04, 0.24 * pitch));
            }
        }
        for x in spread(0.0, length, (length / pitch / 2.5).ceil() as usize) {
            let start = corner + dvec3(x - 0.08 * pitch, -0.016, 0.0);
            self.block(start, start + dvec3(0.16 * pitch, 0.012, width));
        }
    }

    /// A straight flight, one metre wide, between the middles of its ends.
    pub fn flight(&mut self, foot: DVec3, head: DVec3) {
        let side = DVec3::Y.cross(head - foot).normalize() * 0.5;
        self.named("Access", "Stair", paint::GALVANISED);
        for fraction in spread(0.0, 1.0, ((head.y - foot.y) / 0.19) as usize) {
            let tread = foot.lerp(head, fraction);
            self.bar(tread - side, tread + side, 0.26, 0.04);
        }
        self.paint(paint::STEEL);
        for side in [side, -side] {
            self.bar(foot + side, head + side, 0.03, 0.26);
        }
        for side in [side, -side] {
            self.handrail(&[foot + side, head + side]);
        }
    }

    /// Switchback stairs up one storey, with a landing at the top. They fill 2.4 m along x and 7.2 m along z.
    pub fn stairs(&mut self, rise: f64) {
        self.flight(dvec3(1.85, 0.0, 2.0), dvec3(1.85, rise / 2.0, 6.0));
        self.flight(dvec3(0.55, rise / 2.0, 6.0), dvec3(0.55, rise, 2.0));
        self.grating(dvec3(0.0, rise / 2.0, 6.0), 2.4, 1.2);
        self.grating(dvec3(0.0, rise, 0.0), 2.4, 2.0);
        self.handrail(&[(0.05, 6.0), (0.05, 7.15), (2.35, 7.15), (2.35, 6.0)].map(|(x, z)| dvec3(x, rise / 2.0, z)));
        self.handrail(&[(0.05, 2.0), (0.05, 0.05), (2.35, 0.05)].map(|(x, z)| dvec3(x, rise, z)));
        self.named("Structure", "Stair frame", paint::STEEL);
        for (z, y) in [(-0.08, rise), (7.28, rise / 2.0)] {
            for x in [0.0, 2.4] {
                self.bar(dvec3(x, 0.0, z), dvec3(x, rise, z), 0.14, 0.14);
            }
            self.bar(dvec3(0.0, y - 0.13, z), dvec3(2.4, y - 0.13, z), 0.1, 0.16);
        }
    }

    /// A caged ladder, whose cage is on the side of the level unit vector `out`.
    pub fn ladder(&mut self, foot: DVec3, height: f64, out: DVec3) {
        self.named("Access", "Ladder", paint::SAFETY_YELLOW);
        let side = DVec3::Y.cross(out) * 0.23;
        for side in [side, -side] {
            self.bar(foot + side, foot + side + DVec3::Y * (height + 1.0), 0.04, 0.04);
        }
        for y in spread(0.0, height, (height / 0.3) as usize) {
            self.rod(foot - side + DVec3::Y * y, foot + side + DVec3::Y * y, 0.012);
        }
        if self.has_small_parts() && height > 3.0 {
            let centre = foot + out * 0.3;
            for y in divide(2.3, height + 1.0, (height / 1.2) as usize) {
                self.faceted(centre, DVec3::Y, &[(y - 0.03, 0.38), (y + 0.03, 0.38)], self.sides(0.1), Ends::Open);
            }
            for strap in compass(8).filter(|strap| strap.dot(out) > -0.5).map(|strap| centre + strap * 0.38) {
                self.bar(strap + DVec3::Y * 2.3, strap + DVec3::Y * (height + 1.0), 0.02, 0.02);
            }
        }
    }

    /// A wall that stands on the line between two level points, with doorways `(distance to its middle, width)`.
    pub fn wall(&mut self, from: DVec3, to: DVec3, height: f64, thickness: f64, doorways: &[(f64, f64)]) {
        let heading = (to - from).normalize();
        let mut piece = |start: f64, end: f64, bottom: f64| {
            let middle = from + DVec3::Y * (bottom + height) / 2.0;
            self.bar(middle + heading * start, middle + heading * end, thickness, height - bottom);
        };
        let mut start = 0.0;
        for &(middle, width) in doorways {
            piece(start, middle - width / 2.0, 0.0);
            start = middle + width / 2.0;
            piece(middle - width / 2.0, start, DOOR_HEIGHT);
        }
        piece(start, from.distance(to), 0.0);
    }

    /// A ladder-type cable tray along x, with its cables.
    pub fn cable_tray(&mut self, start: DVec3, length: f64) {
        self.named("Electrical", "Cable tray", paint::GALVANISED);
        let span = DVec3::X * length;
        for side in [-0.2, 0.2].map(|z| start + DVec3::Z * z) {
            self.bar(side, side + span, 0.015, 0.1);
        }
        for x in spread(0.0, length, (length * 3.0 * self.detail.fineness.min(1.0)) as usize) {
            self.bar(start + dvec3(x, -0.03, -0.2), start + dvec3(x, -0.03, 0.2), 0.03, 0.02);
        }
        for z in spread(-0.18, 0.18, 6) {
            let colour = self.pick(&[[40, 40, 44], [40, 40, 44], [214, 110, 40]]);
            self.paint(colour);
            let end = start + dvec3(0.01, 0.0, z);
            self.sweep(&[end, end + span * 0.998], 0.018, 0.0, Ends::Open);
        }
    }
}
