//! The machinery spaces: decks of auxiliaries around a well that holds the main engine.

use std::f64::consts::PI;

use glam::{DVec3, dvec3};

use super::dimensions::{AISLE_Z, BAY, CROSS_AISLE, DECK_HEIGHT, Ship, TANK_TOP};
use super::{house, hull};
use crate::kit::{EXTRA, FIRST, Modeller, PLOT, Plot, SERVICES, USUAL, divide, paint, spread};

const WELL_HALF_WIDTH: f64 = 2.3;
const CEILING: f64 = DECK_HEIGHT - 0.04;
const FLOOR_PLATES: [u8; 3] = [104, 128, 112];
/// Each line of plots: how far from the centre line its edge on the aisle is, and whether it reaches outboard.
const PLOT_LINES: [(f64, bool); 3] = [(4.9, true), (12.3, false), (14.9, true)];
const OUTER_AISLE_Z: f64 = 13.6;

pub fn draw(m: &mut Modeller, ship: Ship) {
    let (aft, front) = ship.engine_room();
    for x in [aft, front] {
        hull::bulkhead(m, ship, x);
    }
    let mut phase = m.rng.f64();
    for deck in 0..=ship.decks {
        let y = ship.level(deck);
        if deck < ship.decks {
            m.maybe(FIRST, |m| floor(m, ship, deck));
        }
        // The room to each side of the centre line, which only grows towards the bow and with height.
        let room = |x| if deck < ship.decks { ship.half_breadth(x, y) - 0.3 } else { house::HALF_WIDTH };
        let bays = divide(aft + CROSS_AISLE, front - CROSS_AISLE, ship.bays).take(ship.bays);
        for side in [-1.0, 1.0] {
            for z in [AISLE_Z, OUTER_AISLE_Z] {
                if let Some(x) = bays.clone().find(|&x| room(x) > z + 1.7) {
                    m.at(dvec3(x, y, side * z), |m| m.aisle_rack(front - CROSS_AISLE - x, CEILING));
                }
            }
            for (x, (edge, outboard)) in bays.clone().flat_map(|x| PLOT_LINES.map(|line| (x + 0.3, line))) {
                if room(x) > edge + if outboard { PLOT.z } else { 1.0 } {
                    let plot = Plot::next(&mut phase, 0.42);
                    let (x, turn) = if outboard == (side > 0.0) { (x, 0.0) } else { (x + PLOT.x, PI) };
                    m.turned(dvec3(x, y, side * edge), turn, |m| m.plot(plot, CEILING));
                }
            }
        }
        let x = aft + CROSS_AISLE + BAY * (ship.bays - ship.bays / 3) as f64;
        m.maybe(FIRST, |m| {
            let half = room(x);
            m.named("Hull", "Bulkhead", paint::WALL);
            let doors = [-OUTER_AISLE_Z, -AISLE_Z, AISLE_Z, OUTER_AISLE_Z].into_iter().filter(|z| z.abs() + 1.0 < half);
            let doors: Vec<_> = doors.map(|z| (half + z, 1.4)).collect();
            m.wall(dvec3(x, y, -half), dvec3(x, y, half), CEILING, 0.08, &doors);
        });
        for x in spread(aft, front, 3 * ship.bays + 2) {
            m.maybe(USUAL, |m| {
                m.named("Hull", "Deck beam", paint::WHITE);
                let end = dvec3(x, y + CEILING - 0.21, room(x));
                let inner = if deck + 1 < ship.decks { WELL_HALF_WIDTH + 0.01 } else { 0.0 };
                m.beam(end.with_z(inner), end, 0.2, 0.4);
                m.beam(end.with_z(-inner), end.with_z(-end.z), 0.2, 0.4);
            });
        }
    }

    let length = BAY * (ship.bays - ship.bays / 3) as f64 - 3.0;
    let engine = dvec3(length, ship.level(ship.decks - 1) - TANK_TOP + 0.6, 3.6);
    m.at(dvec3(aft + CROSS_AISLE + 1.5, TANK_TOP, 0.0), |m| diesel(m, "ME", engine));
    for x in divide(aft + CROSS_AISLE, front - CROSS_AISLE, ship.bays).take(ship.bays) {
        m.maybe(FIRST, |m| m.at(dvec3(x + 1.2, ship.depth(), 0.0), |m| generator(m)));
    }
}

fn floor(m: &mut Modeller, ship: Ship, deck: usize) {
    let (aft, front) = ship.engine_room();
    let y = ship.level(deck);
    m.named("Hull", "Machinery deck", FLOOR_PLATES);
    for side in [-1.0, 1.0] {
        hull::flat(m, ship, (aft, front), y, if deck == 0 { 0.0 } else { WELL_HALF_WIDTH }, side);
    }
    if deck > 0 {
        for x in [aft, front - CROSS_AISLE] {
            m.maybe(USUAL, |m| m.grating(dvec3(x, y, -WELL_HALF_WIDTH), CROSS_AISLE, 2.0 * WELL_HALF_WIDTH));
        }
        let near = aft + CROSS_AISLE;
        let far = front - CROSS_AISLE;
        let z = WELL_HALF_WIDTH + 0.05;
        let well = [(near, z), (far, z), (far, -z), (near, -z), (near, z)];
        m.maybe(USUAL, |m| m.handrail(&well.map(|(x, z)| dvec3(x, y, z))));
        let foot = dvec3(far - 0.1, y - DECK_HEIGHT, 0.0);
        m.maybe(USUAL, |m| m.ladder(foot, DECK_HEIGHT, DVec3::NEG_X));
    }
}

fn generator(m: &mut Modeller) {
    diesel(m, "DG", dvec3(4.2, 1.5, 1.5));
    m.motor(dvec3(4.25, 0.75, 0.0), DVec3::X, 0.6);
    m.paint(paint::DARK_STEEL);
    m.block(dvec3(-0.2, 0.0, -0.9), dvec3(6.8, 0.2, 0.9));
}

/// An in-line engine along x from the origin. `size` is its length, the height of its block, and its width.
fn diesel(m: &mut Modeller, code: &'static str, size: DVec3) {
    let scale = size.z / 3.6;
    let half = size.z / 2.0;
    let cylinders = (size.x / (1.7 * scale)) as usize;
    let attributes = [("Type", format_args!("Diesel engine")), ("Cylinders", format_args!("{cylinders}"))];
    m.tagged("Propulsion", code, paint::MACHINE_GREEN, &attributes);
    let section = [(0.0, -half), (0.6, -half), (1.0, -0.6 * half), (1.0, 0.6 * half), (0.6, half), (0.0, half)];
    m.loft(2, section.len(), crate::kit::Ends::Capped, |ring, at| {
        dvec3(size.x * ring as f64, size.y * section[at].0, section[at].1)
    });
    let receiver = dvec3(0.0, size.y + 1.7 * scale, -1.25 * scale);
    m.maybe(FIRST, |m| {
        m.paint(paint::BRIGHT_STEEL);
        m.drum(receiver + DVec3::X * 0.4 * scale, DVec3::X, size.x - 0.8 * scale, 0.5 * scale);
        m.hoop(receiver - DVec3::X * 0.2 * scale, DVec3::X, 0.45 * scale, 0.25 * scale);
    });
    for x in spread(0.0, size.x, cylinders) {
        let head = dvec3(x, size.y, 0.15 * scale);
        m.maybe(USUAL, |m| {
            m.named("Propulsion", "Cylinder", paint::MACHINE_GREEN);
            let cover = [(0.0, 0.6), (0.5, 0.6), (0.5, 0.72), (0.9, 0.72), (0.9, 0.3), (1.9, 0.26), (2.1, 0.12)];
            m.lathe(head, DVec3::Y, &cover.map(|(y, radius)| (y * scale, radius * scale)));
            if m.has_small_parts() {
                m.bolts(head + DVec3::Y * 0.7 * scale, DVec3::Y, 0.6 * scale, 0.2 * scale, 0.035 * scale);
            }
            for (side, y) in [-1.0, 1.0].into_iter().flat_map(|side| [(side, 0.2), (side, 0.45)]) {
                let door = dvec3(x, y * size.y, side * half);
                m.lathe(door, DVec3::Z * side, &[(-0.01, 0.42 * scale), (0.06 * scale, 0.38 * scale)]);
            }
            m.paint(paint::BRIGHT_STEEL);
            m.rod(head + DVec3::Y * 1.4 * scale, receiver.with_x(x), 0.2 * scale);
        });
        for (line, offset) in spread(-0.5, 0.5, 4).enumerate() {
            m.maybe(EXTRA, |m| {
                let route = [(0.85, 0.2), (1.3, 0.2), (1.3, 1.25), (-0.9, 1.25)];
                let route = route.map(|(y, z)| head + dvec3(offset, y, z) * scale);
                m.run(SERVICES[2 + line], &route, 0.035 * scale);
                m.flanges(route[2] - DVec3::Y * 0.5 * scale, DVec3::Y, 0.035 * scale);
            });
        }
    }
}
