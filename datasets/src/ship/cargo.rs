//! The inside of the cargo tanks, which is large, detailed, and hidden from every view outside them.

use glam::{DVec3, dvec3};

use super::dimensions::{Ship, TANK_TOP};
use super::hull;
use crate::kit::{EXTRA, FIRST, Modeller, SERVICES, USUAL, divide, paint, spread};

const COATING: [u8; 3] = [176, 150, 128];

impl Ship {
    /// Where each pair of tanks starts, and how long they all are.
    pub(super) fn tanks(self) -> (impl Iterator<Item = f64> + Clone, f64) {
        let (aft, forward) = self.cargo_block();
        let count = ((forward - aft) / 19.0).round() as usize;
        (divide(aft, forward, count).take(count), (forward - aft) / count as f64)
    }
}

pub fn draw(m: &mut Modeller, ship: Ship) {
    let (aft, forward) = ship.cargo_block();
    let top = ship.depth() - 0.05;
    let wall = ship.half_breadth(forward, TANK_TOP) - 0.6;
    m.maybe(FIRST, |m| {
        m.named("Hull", "Inner hull", COATING);
        m.block(dvec3(aft, TANK_TOP - 0.03, -wall), dvec3(forward, TANK_TOP, wall));
        for z in [-wall, 0.0, wall] {
            m.block(dvec3(aft, TANK_TOP, z - 0.02), dvec3(forward, top, z + 0.02));
        }
    });
    for side in [-1.0, 1.0] {
        for y in spread(TANK_TOP, top, (ship.depth() / 0.9) as usize) {
            m.maybe(USUAL, |m| {
                m.named("Hull", "Longitudinal", COATING);
                m.beam(dvec3(aft, y, side * (wall + 0.12)), dvec3(forward, y, side * (wall + 0.12)), 0.2, 0.12);
            });
        }
    }
    let (tanks, length) = ship.tanks();
    for x in tanks {
        m.maybe(FIRST, |m| hull::bulkhead(m, ship, x + length));
        for side in [-1.0, 1.0] {
            m.at(dvec3(x, TANK_TOP, 0.0), |m| tank(m, dvec3(length, top - TANK_TOP, side * wall)));
        }
    }
}

/// One tank, between the origin and `far`.
fn tank(m: &mut Modeller, far: DVec3) {
    let steam = SERVICES[1];
    let out = DVec3::Z * far.z.signum();
    for x in spread(0.0, far.x, 5) {
        m.maybe(USUAL, |m| {
            m.named("Hull", "Web frame", COATING);
            let corner = dvec3(x, far.y - 0.6, far.z) - out * 0.5;
            m.beam(corner.with_y(0.0), corner, 0.9, 0.3);
            m.beam(corner.with_z(0.0), corner, 0.4, 1.1);
        });
    }
    m.maybe(USUAL, |m| m.ladder(dvec3(0.3, 0.0, far.z / 2.0), far.y - 1.1, DVec3::X));
    let coils = (far.z.abs() / 2.6) as usize;
    for z in divide(out.z * 0.8, far.z - out.z * 1.2, coils).take(coils) {
        m.maybe(EXTRA, |m| {
            let start = dvec3(1.2, 0.2, z);
            m.line(steam, 0.024);
            m.coil(start, DVec3::X * (far.x - 2.4), out * 1.7, 10, 0.024);
            for end in [start, start + out * 1.7] {
                m.rod(end, end.with_y(far.y), 0.024);
                for y in spread(0.0, far.y, 4) {
                    m.flanges(end.with_y(y), DVec3::Y, 0.024);
                }
            }
            m.paint(paint::DARK_STEEL);
            for x in spread(1.2, far.x - 1.2, 6) {
                m.bar(dvec3(x, 0.09, z) - out * 0.1, dvec3(x, 0.09, z) + out * 1.8, 0.05, 0.18);
            }
        });
    }
}
